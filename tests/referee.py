"""Right answers for small, well-scaled problems. Nothing here imports infoblend.

With no risk, every vertex is found in rational arithmetic. With risk, a plain cone program goes
straight to Clarabel. A problem is a dict of the arguments of `Problem`.
"""

import itertools
from fractions import Fraction
from functools import cache, cached_property

import clarabel
import numpy as np
from scipy import sparse, stats


@cache
def quantizer(points):
    """Lloyd's iteration for the standard normal: outcomes and probabilities."""
    t = stats.norm.ppf((np.arange(points) + 0.5) / points)
    for _ in range(100 * points**2):
        edges = np.concatenate([[-np.inf], (t[1:] + t[:-1]) / 2, [np.inf]])
        mass = np.diff(stats.norm._cdf(edges))
        t, before = -np.diff(stats.norm._pdf(edges)) / mass, t
        if np.abs(t - before).max() < 1e-14:
            break
    return t, mass


def exact(values):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(values, float))


def _solved(system):
    """The one solution of the augmented rows, by Gauss–Jordan elimination; or None."""
    rows, size = [list(row) for row in system], len(system[0]) - 1
    for j in range(size):
        pivot = next((i for i in range(j, len(rows)) if rows[i][j]), None)
        if pivot is None:
            return None
        rows[j], rows[pivot] = rows[pivot], rows[j]
        rows[j] = [entry / rows[j][j] for entry in rows[j]]
        for i, row in enumerate(rows):
            if i != j and row[j]:
                rows[i] = [a - row[j] * b for a, b in zip(row, rows[j], strict=True)]
    return None if any(row[-1] for row in rows[size:]) else tuple(row[-1] for row in rows[:size])


class Referee:
    """Values are rewards: they are negated for a problem of costs.

    The risk is that of `anchor + x`, so that a shifted problem has a well-scaled twin.
    """

    def __init__(self, given, anchor=0.0):
        self.sign = -1 if given.get("sense") == "min" else 1
        self.mean = self.sign * np.asarray(given["mean"], float)
        self.covariance, n = np.asarray(given["covariance"], float), len(self.mean)
        self.alpha, self.noise = given.get("alpha", 0.0), given.get("noise_variance")
        self.anchor = np.broadcast_to(anchor, n)
        self.equalities, rows = (
            np.column_stack([np.reshape(given.get(A, []), (-1, n)), np.ravel(given.get(b, []))])
            for A, b in (("A_eq", "b_eq"), ("A_ub", "b_ub"))
        )
        lower = np.broadcast_to(given.get("lower", 0.0), n)
        upper = np.broadcast_to(given.get("upper", np.inf), n)
        bounds = np.column_stack([np.vstack([-np.eye(n), np.eye(n)]), np.append(-lower, upper)])
        rows = np.vstack([rows, bounds])
        self.halfspaces = rows[np.isfinite(rows[:, -1])]

    @cached_property
    def exact_vertices(self):
        equalities, rows, found = exact(self.equalities), exact(self.halfspaces), set()
        rank = np.linalg.matrix_rank(self.equalities[:, :-1]) if len(equalities) else 0
        for tight in itertools.combinations(rows, len(self.mean) - rank):
            x = _solved([*equalities, *tight])
            if x is not None and x not in found and (rows[:, :-1] @ x <= rows[:, -1]).all():
                found.add(x)
        return np.array(sorted(found), object)

    @cached_property
    def vertices(self):
        return self.exact_vertices.astype(float)

    @cached_property
    def _from_best_vertex(self):
        """The best value, then each vertex's loss and move from the best one, rounded last."""
        levels = self.exact_vertices @ exact(self.mean)
        best = levels.argmax()
        moves = self.exact_vertices - self.exact_vertices[best]
        return float(levels[best]), (levels - levels[best]).astype(float), moves

    @cached_property
    def value(self):
        """The prior's robust value, less the anchor's mean."""
        if not self.alpha:
            return self._from_best_vertex[0]
        return self.optimum(self.mean, self.covariance)

    def optimum(self, mean, covariance):
        values, vectors = np.linalg.eigh(covariance)
        values[values < 1e-14 * np.trace(self.covariance)] = 0.0
        root, n = np.sqrt(values)[:, None] * vectors.T, len(mean)
        rows = np.vstack([self.equalities, self.halfspaces])
        matrix = np.pad(np.vstack([rows[:, :-1], np.zeros(n), -root]), ((0, 0), (0, 1)))
        matrix[len(rows), n] = -1
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
        result = clarabel.DefaultSolver(
            sparse.csc_matrix((n + 1, n + 1)),
            np.append(-mean, self.alpha),
            sparse.csc_matrix(matrix),
            np.concatenate([rows[:, -1], [0.0], root @ self.anchor]),
            [
                clarabel.ZeroConeT(len(self.equalities)),
                clarabel.NonnegativeConeT(len(self.halfspaces)),
                clarabel.SecondOrderConeT(n + 1),
            ],
            settings,
        ).solve()
        if "DualInfeasible" in str(result.status):
            return np.inf
        assert abs(result.obj_val - result.obj_val_dual) < 1e-7 * (1 + abs(result.obj_val))
        return -result.obj_val

    def gain(self, u):
        """Σd: how far the mean moves for each standard deviation of the result."""
        pull = self.covariance @ u
        return pull / np.sqrt(u @ pull + self.noise)

    def _lines(self, u):
        _, losses, moves = self._from_best_vertex
        pull = exact(self.covariance) @ exact(u)
        return losses, (moves @ pull).astype(float) / np.sqrt(float(pull @ exact(u)) + self.noise)

    def gains_at(self, u, outcomes):
        """What each outcome adds to the value, leaving out a term that is linear in it."""
        if not self.alpha:
            losses, slopes = self._lines(u)
            return (losses + np.outer(outcomes, slopes)).max(axis=1)
        gain = self.gain(u)
        after = self.covariance - np.outer(gain, gain)
        return np.array([self.optimum(self.mean + t * gain, after) for t in outcomes]) - self.value

    def improvement(self, u, points):
        outcomes, probabilities = quantizer(points)
        return float(probabilities @ self.gains_at(np.asarray(u, float), outcomes))

    def true_improvement(self, u, cells=61):
        """Limits on the expectation: exact with no risk, and otherwise by quadrature.

        A convex function lies above its value at each cell's mean, and below its chords.
        """
        u, normal = np.asarray(u, float), stats.norm
        if not self.alpha:
            losses, slopes = self._lines(u)
            with np.errstate(all="ignore"):
                crossings = -np.subtract.outer(losses, losses) / np.subtract.outer(slopes, slopes)
            edges = np.unique([-40, *crossings[np.abs(crossings) < 40], 40])
            best = (losses + np.outer((edges[1:] + edges[:-1]) / 2, slopes)).argmax(axis=1)
            mean = losses[best] @ np.diff(normal.cdf(edges))
            return (float(mean - slopes[best] @ np.diff(normal.pdf(edges))),) * 2
        edges = np.concatenate([[-7.5], 3**0.5 * normal.ppf(np.arange(1, cells) / cells), [7.5]])
        mass = np.diff(normal.cdf(edges))
        means = -np.diff(normal.pdf(edges)) / mass
        chords = np.interp(means, edges, self.gains_at(u, edges))
        return float(mass @ self.gains_at(u, means)), float(mass @ chords)

    def best_on(self, blends, points):
        """The best improvement among the blends, and that blend.

        With risk, only the leaders over a fixed cloud of decisions get cone programs.
        """
        outcomes, probabilities = quantizer(points)
        cloud, rng = self.vertices, np.random.default_rng(0)
        if self.alpha:
            shares = [rng.dirichlet(np.full(len(cloud), size), 150) for size in (0.2, 1.0)]
            cloud = np.vstack([cloud, np.vstack(shares) @ cloud])
        pulls, x = blends @ self.covariance, cloud + self.anchor
        gains = pulls / np.sqrt((pulls * blends).sum(axis=1) + self.noise)[:, None]
        variances = ((x @ self.covariance) * x).sum(axis=1) - (gains @ x.T) ** 2
        levels = cloud @ self.mean - self.alpha * np.sqrt(np.maximum(variances, 0))
        rough = probabilities @ [(levels + t * gains @ cloud.T).max(axis=1) for t in outcomes]
        leaders = blends[np.argsort(-rough)[: 3 if self.alpha else 1]]
        scores = [self.improvement(u, points) for u in leaders]
        return max(scores), leaders[np.argmax(scores)]

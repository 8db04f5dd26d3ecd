"""Which few parts a blend should hold, to maximise a linear function of d."""

from itertools import combinations
from math import comb

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._problem.blends.cones import Projection, homogenised
from infoblend._problem.blends.oracles import Maximiser
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import TOLERANCE, Mixtures, NonNegative, Sphere
from infoblend._problem.covariance import Covariance

# Each of these has `cone(parts)`: the cone over its blends that hold only those parts.
Conic = Sphere | NonNegative | Mixtures | Polyhedral

# Up to this many choices of parts, each is tried, so the step is exact. Beyond, each gradient has
# its own shortlist of parts, and only the most promising few choices among those are solved.
_MOST_CHOICES = 500
_SHORTLIST_CHOICES = 60
_SHORTLIST_SOLVES = 3
_DIVING_TRIALS = 12
_EXCHANGED = 8  # the most parts that are tried for entering, and for leaving


class PartChoice:
    """Chooses the parts that maximise ∇ᵀd, trying choices in the order of their upper bounds.

    Blends are those of `whole` that hold the `needed` parts, and at most `max_parts` in all.
    """

    def __init__(
        self, whole: Conic, max_parts: int, needed: Array, covariance: Covariance, noise: float
    ) -> None:
        self._blends, self._covariance, self._noise = whole, covariance, noise
        self._max_parts, self._needed = max_parts, needed
        self._optional = np.delete(np.arange(covariance.size), needed)
        self._projections: dict[bytes, Projection] = {}
        optional = len(self._optional)
        free = min(self._max_parts - len(self._needed), optional)
        self._exact = comb(optional, free) <= _MOST_CHOICES
        listed = optional if self._exact else free + 1
        while listed < optional and comb(listed + 1, free) <= _SHORTLIST_CHOICES:
            listed += 1
        self._listed = listed
        self._picks = np.array(list(combinations(range(listed), free)), dtype=int)

    def best(self, gradients: Array, guide: Maximiser | None = None) -> tuple[Array, Array]:
        """Find each row's best blend and its value. `guide` does so for any number of parts."""
        blends, rows = self._blends, np.arange(len(gradients))
        guides = None if self._exact or guide is None else guide(gradients)
        choices, bounds = (
            self._all(gradients) if self._exact else self._shortlist(gradients, guides)
        )
        found, values = np.zeros(gradients.shape), np.zeros(len(gradients))
        ranked = np.argsort(-bounds, axis=1, kind="stable")
        for tried, ranks in enumerate(ranked.T):
            hopeful = bounds[rows, ranks] > values * (1 + TOLERANCE)
            if not self._exact and tried >= _SHORTLIST_SOLVES:
                hopeful &= values == 0
            groups: dict[bytes, list[int]] = {}
            for row in np.flatnonzero(hopeful).tolist():
                groups.setdefault(choices[row, ranks[row]].tobytes(), []).append(row)
            if not groups:
                break
            trials, trial_values = np.zeros(found.shape), np.zeros(len(values))
            for group in groups.values():
                parts = choices[group[0], ranks[group[0]]]
                places = np.array(group)[:, None], parts
                solved = self._projection(parts).best(homogenised(gradients[places]))
                trials[places], trial_values[group] = solved
            better = np.flatnonzero(trial_values > values)
            trials = np.clip(trials, blends.lower, blends.upper)
            better = better[blends.contains(trials[better])]
            found[better], values[better] = trials[better], trial_values[better]
        # Under rules, the parts that are best alone may not make a blend together.
        if guides is not None and isinstance(blends, Polyhedral):
            for row, gradient in enumerate(gradients):
                blend, value = self._dive(gradient, guides[row])
                if value > values[row]:
                    found[row], values[row] = blend, value
        if not self._exact and len(gradients) == 1 and values[0]:  # too dear for a whole batch
            found[0], values[0] = self._exchange(gradients[0], found[0], values[0])
        return found, values

    def _solve(self, gradient: Array, parts: Array) -> tuple[Array, float]:
        """The best blend of just these parts, and its value; which is 0 if they make none."""
        blend, parts = np.zeros(len(gradient)), np.sort(parts)
        (blend[parts],), (value,) = self._projection(parts).best(homogenised(gradient[None, parts]))
        blend = np.clip(blend, self._blends.lower, self._blends.upper)
        return blend, float(value) if value and self._blends.contains(blend[None])[0] else 0.0

    def _dive(self, gradient: Array, blend: Array) -> tuple[Array, float]:
        """Diving: from the best blend of any parts, drop the least that the rules can spare."""
        blends, value = self._blends, float(gradient @ blend) / self._deviation(blend)
        while len(parts := self._parts_of(blend)) > self._max_parts:
            optional = np.setdiff1d(parts, self._needed)
            shares = np.abs(blend / blends.units)[optional]
            least_first = optional[np.argsort(shares, kind="stable")]
            half_the_excess = least_first[: (len(parts) - self._max_parts + 1) // 2]
            for dropped in (half_the_excess, *least_first[:_DIVING_TRIALS]):
                blend, value = self._solve(gradient, np.setdiff1d(parts, dropped))
                if value:
                    break
            else:
                return blend, 0.0
        return blend, value

    def _exchange(self, gradient: Array, blend: Array, value: float) -> tuple[Array, float]:
        """Local search: swap one part for another while that gains, trying the likeliest to."""
        blends = self._blends
        for _ in range(self._max_parts):
            parts = self._parts_of(blend)
            normal = value / self._deviation(blend) * self._covariance.times(blend)
            slopes = (gradient - normal) * blends.units
            slopes = np.abs(slopes) if blends.signed else slopes
            outside = np.setdiff1d(self._optional, parts)
            entering = outside[np.argsort(-slopes[outside], kind="stable")[:_EXCHANGED]]
            kept = [parts]
            if len(parts) == self._max_parts:
                leaving = np.setdiff1d(parts, self._needed)[:_EXCHANGED]
                kept = [parts[parts != j] for j in leaving]
            trials = [self._solve(gradient, np.append(rest, j)) for j in entering for rest in kept]
            best = max(trials, key=lambda trial: trial[1], default=(blend, value))
            if best[1] <= value * (1 + TOLERANCE):
                break
            blend, value = best
        return blend, value

    def _parts_of(self, blend: Array) -> Array:
        return np.flatnonzero(np.abs(blend) > TOLERANCE * self._blends.units)

    def _deviation(self, blend: Array) -> float:
        return float(np.sqrt(self._covariance.variance(blend) + self._noise))

    def _all(self, gradients: Array) -> tuple[Array, Array]:
        choices = self._choices(self._optional[None])[0]
        bounds = [
            self._projection(parts).upper_bounds(homogenised(gradients[:, parts]))
            for parts in choices
        ]
        return np.broadcast_to(choices, (len(gradients), *choices.shape)), np.array(bounds).T

    def _shortlist(self, gradients: Array, guides: Array | None) -> tuple[Array, Array]:
        blends, covariance = self._blends, self._covariance
        noise = np.broadcast_to(self._noise / blends.units**2, covariance.size)
        deviations = np.sqrt(covariance.diagonal() + noise)
        # A part earns its place by its worth alone, or by its share in the guide's blend.
        shares = [] if guides is None else [guides * deviations]
        merits = np.stack([gradients / deviations, *shares])[:, :, self._optional]
        merits = np.abs(merits) if blends.signed else merits
        ranks = np.argsort(np.argsort(-merits, axis=2), axis=2).min(axis=0)
        shortlists = np.argsort(ranks, axis=1, kind="stable")[:, : self._listed]
        choices = self._choices(self._optional[shortlists])
        flat = choices.reshape(-1, choices.shape[2])
        metrics = covariance.blocks(flat) + noise[flat][:, None] * np.eye(flat.shape[1])
        aims = np.take_along_axis(gradients[:, None], choices, axis=2).reshape(flat.shape)
        solved = np.linalg.solve(metrics, aims[:, :, None])[:, :, 0]
        solved = solved if blends.signed else np.maximum(solved, 0.0)
        spread = row_dots(solved, (metrics @ solved[:, :, None])[:, :, 0])
        promise = row_dots(aims, solved) / np.sqrt(np.where(spread > 0, spread, np.inf))
        # These only rank the choices, and bound nothing, so none may be passed over.
        order = np.argsort(-promise.reshape(choices.shape[:2]), axis=1, kind="stable")
        return np.take_along_axis(choices, order[:, :, None], axis=1), np.full(order.shape, np.inf)

    def _choices(self, shortlists: Array) -> Array:
        """For each shortlist, every way to fill the places that the needed parts leave."""
        picked, needed = shortlists[:, self._picks], self._needed
        always = np.broadcast_to(needed, (*picked.shape[:2], len(needed)))
        return np.sort(np.concatenate([picked, always], axis=2), axis=2)

    def _projection(self, parts: Array) -> Projection:
        if (key := parts.tobytes()) not in self._projections:
            block = self._covariance.blocks(parts[None])[0]
            self._projections[key] = Projection(self._blends.cone(parts), block, self._noise)
        return self._projections[key]

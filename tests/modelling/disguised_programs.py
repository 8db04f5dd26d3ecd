"""Small convex programs with known answers, and disguises that round nothing.

Every number is a small multiple of a power of two. Each program is built around a point that meets
the KKT conditions, or around a ray, so its answer is known without any solver.
"""

from dataclasses import dataclass, field

import numpy as np

import infoblend as ib
from infoblend.modelling import Builder, norm, psd, sum_squares

KINDS = ("lp", "qp", "qcqp", "socp", "sdp")
DISGUISES = ("neighbour", "shift", "rows", "columns", "distant bounds")


@dataclass
class Twin:
    """minimise ‖root·v‖²/2 + costs·v, where each constraint is (cone, matrix, constant)."""

    costs: np.ndarray
    root: np.ndarray
    constraints: list = field(default_factory=list)
    status: str = "optimal"
    optimum: float = np.nan

    def objective(self, v):
        return ((self.root @ v) ** 2).sum() / 2 + self.costs @ v

    def violation(self, v):
        worst = 0.0
        for cone, matrix, constant in self.constraints:
            y = matrix @ v + constant
            if cone == "psd":
                missed = -np.linalg.eigvalsh(y)[0]
            elif cone in ("norm", "ball"):
                missed = np.linalg.norm(y[1:]) - y[0]
            else:
                missed = (np.abs(y) if cone == "zero" else -y).max()
            worst = max(worst, missed)
        return worst


def twin(rng, kind, status="optimal"):
    n = int(rng.integers(2, 7))

    def whole(*shape, most=4):
        return rng.integers(-most, most + 1, shape).astype(float)

    best, ray = whole(n, most=12) / 4, np.append(1.0, whole(n - 1, most=1))
    found = Twin(np.zeros(n), whole(n - 1 if kind == "qp" else 0, n, most=2), status=status)

    def flat(matrix):
        """For an unbounded program, rows that do not change along the ray."""
        if status == "unbounded":
            matrix[..., 0] -= matrix @ ray
        return matrix

    def add(cone, matrix, value, dual):
        found.constraints.append((cone, matrix, value - matrix @ best))
        found.costs += np.tensordot(dual, matrix, np.ndim(dual))

    found.root = flat(found.root)
    active, idle = int(rng.integers(1, n + 1)), int(rng.integers(0, n + 1))
    add("nonnegative", flat(whole(active, n)), np.zeros(active), rng.integers(0, 5, active) / 2)
    if idle:
        add("nonnegative", flat(whole(idle, n)), rng.integers(1, 17, idle) / 4, np.zeros(idle))
    if rng.random() < 0.4:
        add("zero", flat(whole(1, n)), np.zeros(1), whole(1))
    if status != "unbounded" and rng.random() < 0.6:
        box = np.vstack([np.eye(n), -np.eye(n)])
        add("nonnegative", box, rng.integers(1, 17, 2 * n) / 4, np.zeros(2 * n))
    if kind in ("socp", "qcqp"):
        matrix = flat(whole(3, n))
        matrix[0] *= kind == "socp"
        size = 2.0 ** rng.integers(-2, 2)
        dual = rng.integers(1, 4) * np.array([5.0, -3, -4]) / 4
        add("norm" if kind == "socp" else "ball", matrix, size * np.array([5.0, 3, 4]), dual)
    if kind == "sdp":
        half, kernel = whole(3, 3, n, most=2), np.array([1.0, -1, 1])
        image = np.array([[1.0, 1, 0], [0, 1, 1]])
        add("psd", flat(half + half.transpose(1, 0, 2)), image.T @ image, np.outer(kernel, kernel))
    found.costs -= found.root.T @ (found.root @ best)
    found.optimum = found.objective(best)
    if status == "unbounded":
        found.costs[0] -= 1
    if status == "infeasible":  # two rows hold, and their sum must fall short by a margin
        rows, margin = whole(2, n), 2.0 ** -rng.integers(0, 7)
        matrix = np.vstack([rows, -rows.sum(axis=0)])
        add("nonnegative", matrix, np.array([0, 0, -margin]), np.zeros(3))
    return found


@dataclass
class Disguised:
    program: object
    to_twin: object  # from x to the twin's variables
    added: float  # to the twin's optimum


def disguised(rng, plain, disguises):
    """The twin's variables are v = x / units − shift."""
    n, model = len(plain.costs), Builder()
    units = 2.0 ** rng.integers(-17, 18, n) if "columns" in disguises else np.ones(n)
    shift = np.zeros(n)
    if "shift" in disguises:
        shift = np.round(10 ** rng.uniform(2, 8, n)) * rng.choice([-1, 0, 1, 1], n)
    v = model.variable(n) / units - shift
    for cone, matrix, constant in plain.constraints:
        count = len(constant) if cone in ("zero", "nonnegative") else 1
        factors = 2.0 ** rng.integers(-20, 21, count) if "rows" in disguises else np.ones(count)
        y = ((matrix.reshape(-1, n) @ v).reshape(constant.shape) + constant) * factors
        if cone == "psd":
            model.require(psd(y))
        elif cone == "norm":
            model.require(norm(y[1:]) <= y[0])
        elif cone == "ball":
            model.require(sum_squares(y[1:]) <= (constant[0] * factors[0]) ** 2)
        else:
            model.require(y == 0 if cone == "zero" else y >= 0)
    if "distant bounds" in disguises and plain.status != "unbounded":
        model.require(v >= -np.maximum(np.abs(shift), 2.0 ** rng.integers(10, 30)))
    objective, added = plain.costs @ v, 0.0
    if len(plain.root):
        objective = sum_squares(plain.root @ v) / 2 + objective
    if "neighbour" in disguises:
        big, size, price = model.variable(), np.round(10 ** rng.uniform(4, 12)), rng.integers(2)
        model.require(big >= size, [big <= 2 * size] * int(rng.integers(2)))
        objective, added = objective + price * big, price * size
    return Disguised(model.minimise(objective), v.at, added)


def fault(plain, to_twin, status, x):
    """What is wrong with an answer, in the twin's units; or None, also for a refusal."""
    if status not in ("optimal", "locally_optimal", "infeasible", "unbounded"):
        return None
    if status.removeprefix("locally_") != plain.status:
        return f"{status}, not {plain.status}"
    if plain.status != "optimal":
        return None
    v, scale = to_twin(x), 1 + np.abs(plain.costs).sum() + (plain.root**2).sum()
    if plain.violation(v) > 1e-4:
        return f"misses a constraint by {plain.violation(v):.2g}"
    error = plain.objective(v) - plain.optimum
    return f"is off by {error:.2g}" if abs(error) > 1e-5 * scale else None


def disguised_problem(rng, plain, disguises, alpha):
    """A linear twin as the arguments of a `Problem`, and the way from its x to the twin's v.

    Only one more variable is uncertain, so the twin's best point is still the best.
    """
    n = len(plain.costs)
    units = 2.0 ** rng.integers(-17, 18, n) if "columns" in disguises else np.ones(n)
    shift = (
        np.round(10 ** rng.uniform(2, 8, n)) * rng.choice([-1, 0, 1], n) * ("shift" in disguises)
    )
    size = np.round(10 ** rng.uniform(4, 12)) if "neighbour" in disguises else 1.0
    rows = {"zero": [np.zeros((0, n + 2))], "nonnegative": [np.append(np.zeros(n), [-1, -size])]}
    for cone, matrix, constant in plain.constraints:
        factors = 2.0 ** rng.integers(-20, 21, (len(constant), 1)) if "rows" in disguises else 1.0
        sides = [-matrix / units, 0 * constant, constant - matrix @ shift]
        rows[cone].append(factors * np.column_stack(sides))
    equal, below = np.vstack(rows["zero"]), np.vstack(rows["nonnegative"])
    arguments = {
        "mean": np.append(plain.costs / units, 1.0),
        "std": np.append(np.zeros(n), 0.125),
        "alpha": alpha,
        "sense": "min",
        "A_eq": equal[:, :-1],
        "b_eq": equal[:, -1],
        "A_ub": below[:, :-1],
        "b_ub": below[:, -1],
        "lower": -np.inf,
    }
    return arguments, lambda x: x[:n] / units - shift


def decided(arguments, backend=None):
    """The verdict of `decide`, and its point."""
    try:
        return "optimal", ib.decide(ib.Problem(**arguments), backend=backend).x
    except ib.InfeasibleError:
        return "infeasible", None
    except ib.UnboundedError:
        return "unbounded", None
    except ib.SolverError:
        return "refused", None

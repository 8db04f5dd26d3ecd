"""From a model's first line to its checked answer, beside CVXPY, with Clarabel under both."""

from common import describe_machine, heading, row  # isort: skip

import argparse
import time
import warnings
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

from infoblend import modelling


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


# Each takes a language and a factor on its number of nonzeros, and gives a cost and constraints.
def tiny(m, factor):
    x = m.variable(5 * factor)
    return normal(5 * factor) @ x + m.norm(x), [x >= 0, x.sum() == 1]


def least_squares(m, factor):
    x = m.variable(n := round(200 * factor**0.5))
    return m.sum_squares(normal(3 * n, n) @ x - normal(3 * n)), [x >= 0]


def portfolio(m, factor):
    x, exposure = m.variable(n := 3000 * factor), m.variable(30)
    risk = m.sum_squares(exposure) + m.sum_squares(x)
    return risk - normal(n) @ x, [exposure == normal(30, n) @ x, x >= 0, x.sum() == 1]


def transport(m, factor):
    x = m.variable(n := round(120 * factor**0.5), n)
    cost = m.multiply(1 + np.abs(normal(n, n)), x).sum()
    return cost, [x >= 0, x.sum(axis=0) == 1, x.sum(axis=1) == 1]


def control_loop(m, factor):
    steps, dynamics = 300 * factor, 0.98 * np.eye(4) + 0.01 * normal(4, 4)
    x, u = m.variable(steps + 1, 4), m.variable(steps, 4)
    moves = [x[t + 1] == dynamics @ x[t] + u[t] for t in range(steps)]
    cost = sum(m.sum_squares(x[t + 1]) + m.sum_squares(u[t]) for t in range(steps))
    return cost, [x[0] == 1, u <= 0.2, u >= -0.2, *moves]


def scalar_loop(m, factor):
    needs = 1 + np.abs(normal(3000 * factor))
    x = m.variable(len(needs) + 1)
    return x.sum(), [x >= 0, *(x[j] + x[j + 1] >= need for j, need in enumerate(needs))]


def cut(m, factor):
    x = m.symmetric(n := round(30 * factor**0.25))  # the solver's matrix grows as n⁴
    cost = m.multiply(np.triu(np.abs(normal(n, n)), 1), x).sum()
    return cost, [m.psd(x), *(x[j, j] == 1 for j in range(n))]


MODELS = (tiny, least_squares, portfolio, transport, control_loop, scalar_loop, cut)
CVXPY = SimpleNamespace(
    variable=lambda *shape: cp.Variable(shape),
    symmetric=lambda n: cp.Variable((n, n), symmetric=True),
    psd=lambda x: x >> 0,
    **{name: getattr(cp, name) for name in ("norm", "sum_squares", "multiply")},
)


def with_us(make, factor):
    model = modelling.Builder()
    language = SimpleNamespace(
        variable=model.variable,
        symmetric=model.symmetric,
        multiply=lambda weights, x: weights * x,
        **{name: getattr(modelling, name) for name in ("norm", "sum_squares", "psd")},
    )
    cost, constraints = make(language, factor)
    model.require(constraints)
    found = modelling.solve(model.minimise(cost), backend="clarabel")
    assert found.status == "optimal", found
    return found.objective


def with_cvxpy(make, factor):
    cost, constraints = make(CVXPY, factor)
    return cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL")


def quickest(solve, make, factor):
    """Processor seconds, the least of as many runs as fit in about a second; and the optimum."""
    times = []
    while sum(times) < 1 and len(times) < 30:
        start = time.process_time()
        value = solve(make, factor)
        times.append(time.process_time() - start)
    return min(times), value


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--factors", type=int, nargs="+", default=[1, 10])
    warnings.simplefilter("ignore")
    describe_machine()
    heading("model", "size", "ours, s", "CVXPY, s", "ratio")
    for solve in (with_us, with_cvxpy):
        solve(tiny, 1), solve(portfolio, 1)  # load what is imported late
    for factor in parser.parse_args().factors:
        for make in MODELS:
            ours, value = quickest(with_us, make, factor)
            theirs, other = quickest(with_cvxpy, make, factor)
            assert abs(value - other) <= 1e-5 * (1 + abs(other)), (value, other)
            row([make.__name__, f"×{factor}", ours, theirs, ours / theirs])

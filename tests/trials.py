"""Ask infoblend about a disguised problem, and set each answer against the referee's.

Each trial raises AssertionError for a wrong answer, and lets a refusal through as it is.
"""

import numpy as np

import infoblend as ib
from support import grid_of_blends

RELAXATIONS = (
    "compact",
    "cuts",
    "disjunctive",
    "disjunctive+wedge",
    "best",
    "printed",
    "printed-reduced",
    "compact+wedge+ball-cuts+sign-products",
)
SETS = ("sphere", "nonnegative", "mixture")
POINTS = 3


def allowance(case):
    """With risk, a shift makes the improvement itself that much larger."""
    return 2e-6 * (1 + case.referee.alpha * np.abs(case.shift).max()) + 10 * case.blur


def referees_error(case):
    return allowance(case) / 10 if case.referee.alpha else 1e-14


def telling_blend(case, seed):
    """A blend that weighs each of the twin's variables about alike."""
    sizes = np.abs(case.to_twin).max(axis=0)
    return np.random.default_rng(seed).standard_normal(len(sizes)) / np.where(sizes, sizes, np.inf)


def try_decide(case, backend):
    decision = ib.decide(ib.Problem(**case.arguments), backend=backend)
    missed, regret = case.regret(decision.x)
    assert missed <= 2e-6 + 10 * case.blur
    assert regret <= allowance(case)
    assert abs(decision.value - case.value) <= allowance(case) + 1e-12 * abs(case.value)


def try_evaluate(case, backend, seed):
    u, risky = telling_blend(case, seed), case.referee.alpha > 0
    width = 1e-2 * (1 + np.abs(case.shift).max()) if risky else 1e-9
    result = ib.evaluate(
        ib.Problem(**case.arguments), u, points=POINTS, width=width, backend=backend
    )
    assert abs(result.improvement - case.improvement(u, POINTS)) <= allowance(case)
    least, most = case.true_improvement(u, cells=9)
    assert result.lower - referees_error(case) <= most
    assert least <= result.upper + referees_error(case)
    assert result.upper - result.lower <= width or "bracket stopped" in " ".join(result.notes)


def rival(case, problem):
    """The best of a coarse grid of permitted blends, and its improvement."""
    blends = grid_of_blends(problem, 8 if problem.size < 5 else 3)
    twins = blends @ case.to_twin.T
    value, best = case.referee.best_on(twins, POINTS)
    return blends[np.abs(twins - best).sum(axis=1).argmin()], value


def try_suggest(case, backend, measurements):
    problem = ib.Problem(**case.arguments, measurements=measurements)
    result = ib.suggest(problem, points=POINTS, backend=backend)
    assert abs(result.improvement - case.improvement(result.u, POINTS)) <= allowance(case)
    return result.improvement, rival(case, problem)[1]


def try_bound(case, backend, measurements, relaxation, true):
    problem = ib.Problem(**case.arguments, measurements=measurements)
    options = {"true": true, "gap": 0.2, "time_limit": 2, "lemma8_cuts": 1}
    points = None if true and relaxation in ("best", "compact") else POINTS
    result = ib.bound(problem, relaxation=relaxation, points=points, backend=backend, **options)
    if true:
        check_true_bound(case, problem, result)
    else:
        own = case.improvement(result.u, POINTS)
        assert abs(result.improvement - own) <= allowance(case)
        assert max(own, rival(case, problem)[1]) <= result.bound + referees_error(case)


def check_true_bound(case, problem, result):
    least, most = case.true_improvement(result.u, cells=9)
    other = case.true_improvement(rival(case, problem)[0], cells=9)[0]
    assert result.improvement <= most + referees_error(case)
    assert max(least, other) <= result.bound + referees_error(case)

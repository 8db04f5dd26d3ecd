"""Families that hold only at an optimum, and families with variables of their own."""

import numpy as np
import pytest

import infoblend as ib
from infoblend.families import at_optimum, check_family
from infoblend.modelling import psd
from support import grid_optimum, random_problem


def no_worse_than_now(m):
    """The present decision's deviation can only fall, so its prior one is safe to charge."""
    problem, now = m.problem, ib.decide(m.problem).x
    gain = (problem.covariance * m.xd).sum() - now @ problem.covariance @ m.d
    relief = np.sqrt(now @ problem.covariance @ now) - m.risk
    sign = 1 if problem.sense == "max" else -1
    return [sign * problem.mean @ (m.x - now) + m.t * gain + problem.alpha * relief >= 0]


@pytest.mark.parametrize(
    ("relaxation", "options"),
    [("compact", {"rank": 1}), ("best", {"measurements": "mixture", "sense": "min"})],
)
def test_a_family_that_holds_at_every_optimum_gives_a_bound_once_declared(relaxation, options):
    problem = random_problem(1, 3, shape="simplex", **options)
    with pytest.raises(ib.InputError, match="at_optimum"):
        ib.bound(problem, points=3, families={"mine": no_worse_than_now})
    families = {"mine": at_optimum(no_worse_than_now)}
    found = ib.bound(problem, relaxation=relaxation, points=3, gap=0.5, families=families)
    assert found.own_families == ("mine",)
    assert grid_optimum(problem, 3, 12) <= found.bound


def test_a_declared_family_is_still_refuted_by_an_optimal_decision():
    (check,) = check_family(at_optimum(lambda m: [m.x <= 0.4]), ib.example("drug", n=3))
    assert (check.outcome, "is optimal for its outcome" in check.detail) == ("failed", True)


def test_a_family_can_have_a_symmetric_variable():
    def squares(scale):
        def family(m):
            Q = m.symmetric(3, limit=9, value=lambda at: scale * np.outer(at.x, at.x))
            return [psd(Q - m.xx), Q.sum(axis=1) <= m.x]

        return check_family(family, random_problem(0, 3, shape="simplex"))[0].outcome

    assert (squares(1.0), squares(0.5)) == ("passed", "failed")

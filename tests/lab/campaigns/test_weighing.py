import itertools

import numpy as np
import pytest

import infoblend as ib
from infoblend._problem.weighing import AmountRounder
from support import random_problem

RULES = ["x2 >= 0.45 x1", "x3 <= 27%"]
MIXED = random_problem(3, 3, shape="simplex", measurements=ib.Mixture(upper=0.83, rules=RULES))


def test_rounding_is_the_nearest_that_keeps_the_rules():
    grid = np.array([p for p in itertools.product(range(0, 101, 5), repeat=3) if sum(p) == 100])
    grid = grid[(grid[:, 1] >= 0.45 * grid[:, 0]) & (grid[:, 2] <= 27) & (grid[:, 1] <= 83)]
    blends = MIXED.measurements.nearest(np.random.default_rng(0).uniform(size=(12, 3)) ** 3)
    rounded, amounts = AmountRounder(MIXED, 100, 5).weigh(blends)
    assert rounded == pytest.approx(amounts / 100)
    for blend, weighed in zip(100 * blends, amounts, strict=True):
        assert (grid == weighed).all(axis=1).any()
        assert np.abs(weighed - blend).sum() == pytest.approx(np.abs(grid - blend).sum(1).min())


def test_a_suggestion_is_scored_as_rounded():
    suggestion = ib.suggest(MIXED, total=20, increment=2.5)
    assert (suggestion.amounts % 2.5 == 0).all()
    assert suggestion.improvement == ib.evaluate(MIXED, suggestion.amounts / 20).improvement
    assert suggestion.improvement < ib.suggest(MIXED).improvement


def test_a_setting_is_neither_scaled_nor_rounded_and_no_part_is_added():
    blends = ib.BlendPolytope(lower={"x4": 20}, upper=90, rules=["x1 + x2 + x3 = 100"])
    problem = random_problem(0, 4, measurements=blends, max_parts=3)
    amounts = AmountRounder(problem, 10, 1).weigh(np.array([[64, 36, 0, 22.25]]))[1]
    assert amounts.tolist() == [[6, 4, 0, 22.25]]


@pytest.mark.parametrize(
    ("blends", "total", "increment", "message"),
    [
        ("sphere", 100, None, "not amounts that can be weighed"),
        (ib.BlendPolytope(upper=1), 100, None, "fixed sum"),
        ("mixture", 100, 3, "not a whole number of steps"),
        ("mixture", 0, None, "greater than 0"),
        (ib.Mixture(rules=["x1 = x2", "x2 = x3"]), 100, 1, "Use a finer step"),
    ],
)
def test_what_cannot_be_weighed_is_refused(blends, total, increment, message):
    with pytest.raises(ib.InputError, match=message):
        ib.suggest(MIXED.replace(measurements=blends), total=total, increment=increment)


def test_a_batch_names_its_items_and_repeats_none_if_asked():
    items = {"useful": [1, -1, 0], "weak": [0.1, 0, 0], "weaker": [0, 0.05, 0]}
    problem = ib.Problem([1, 1, 0], std=1, noise_variance=9, A_eq=[1, 1, 1], b_eq=1)
    free = ib.suggest_batch(problem.replace(measurements=ib.Menu(items)), 2, samples=8)
    assert free.items == ("useful", "useful")
    once = problem.replace(measurements=ib.Menu(items, repeats=False))
    assert set(ib.suggest_batch(once, 2, samples=8).items) == {"useful", "weak"}
    assert ib.suggest(once.observe("useful", 0.0)).item == "weak"
    with pytest.raises(ib.InputError, match="every item of the menu"):
        ib.suggest_batch(once, 4)


def test_rounding_never_adds_a_part_to_make_up_the_total():
    """In steps of 10 the limits leave 40, 50 and 0, so another part would have to join."""
    blends, blend = ib.Mixture(upper=[0.45, 0.52, 0.03, 1]), np.array([[0.45, 0.52, 0.03, 0]])
    free = random_problem(0, 4, measurements=blends)
    assert AmountRounder(free, 100, 10).weigh(blend)[1].tolist() == [[40, 50, 0, 10]]
    with pytest.raises(ib.InputError, match="no blend in steps of 10"):
        AmountRounder(free.replace(max_parts=3), 100, 10).weigh(blend)

"""Limits on other responses: how they are read, met, and looked for."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import infoblend as ib
from infoblend._problem.limits import parsed_limits
from support import published


def crack_at(heat, filler):
    return 10 * heat**2 + 2 * filler


def fired(limits, response="linear", **changes):
    """Strength rises with both settings, and so does cracking."""
    rng = np.random.default_rng(5)
    runs = pd.DataFrame(rng.uniform(size=(30, 2)), columns=["heat", "filler"])
    strength = 20 + 8 * runs.heat + 4 * runs.filler + rng.normal(0, 0.3, 30)
    others = {
        "crack (mm)": crack_at(runs.heat, runs.filler) + rng.normal(0, 0.2, 30),
        "gloss": (50 + 30 * runs.heat + rng.normal(0, 0.5, 30)).mask(runs.index < 2),
    }
    prior = ib.regression_prior(runs, strength, intercept=True, others=others, response=response)
    stated = {"upper": 1, "confidence": 0.9, "measurements": "feasible", "limits": limits}
    return ib.Problem(prior, **stated | changes)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["crack<5"], "crack <= 5"),
        (["5% ≥ crack (%)"], "crack (%) <= 5"),
        (["`L*` at least -2.5e1"], "L* >= -25"),
        (["600 >= stretch >= 400"], "400 <= stretch <= 600"),
        (["stretch >= 400", "Stretch <= 600", "stretch <= 700"], "400 <= stretch <= 600"),
    ],
)
def test_spellings(texts, expected):
    assert list(map(str, parsed_limits(texts))) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        "crack",
        "crack = 5",
        "crack <= gloss",
        "crack <= 1,5",
        "1 <= 2",
        "6 <= crack <= 4",
        "haze <= 1",
    ],
)
def test_a_limit_that_cannot_be_read_is_refused(text):
    with pytest.raises(ib.InputError, match="limit"):
        fired([text])


@pytest.mark.parametrize("response", ["linear", "smooth"])
def test_the_decision_is_near_the_true_optimum_and_inside(response):
    decision = ib.decide(fired(["crack <= 5"], response))
    # The true optimum has all the filler, and 10 heat² = 3.
    assert decision.x[:2] == pytest.approx([0.3**0.5, 1], abs=0.05)
    assert crack_at(*decision.x[:2]) <= 5
    assert decision.meets_limits
    assert decision.limits["crack (mm)"]["probability"] == pytest.approx(0.9, abs=1e-3)


def test_both_sides_count_in_the_probability():
    fit = ib.decide(fired(["59.2 <= gloss <= 60.8"])).limits["gloss"]
    below, above = norm.cdf([59.2, 60.8], fit["expected_value"], fit["standard_deviation"])
    assert below > 1e-3
    assert fit["probability"] == pytest.approx(above - below)
    assert above - below >= 0.9


def test_a_limit_that_nothing_meets_is_named_with_the_nearest_recipe():
    decision = ib.decide(fired(["gloss >= 75", "crack <= 5"]))
    assert decision.meets_limits is False
    assert sorted(fit["probability"] >= 0.9 for fit in decision.limits.values()) == [False, True]
    assert "together with" in decision.notes[-1]
    alone = ib.decide(fired(["gloss >= 83", "crack <= 50"]))
    assert "90% sure of gloss >= 83" in alone.notes[-1]
    assert "only " in str(alone)
    assert alone.x[0] == pytest.approx(1)


def test_the_nearest_recipe_is_not_merely_the_least_known():
    assert ib.decide(fired(["crack <= -500"])).x[:2] == pytest.approx([0, 0], abs=0.1)
    assert ib.decide(fired(["crack >= 500"])).x[:2] == pytest.approx([1, 1], abs=0.1)


def test_choices_and_steps_keep_to_the_limits():
    stock = {"hot": [0.9, 1], "warm": [0.5, 1], "cool": [0.1, 1]}
    assert ib.decide(fired(["crack <= 5"], choices=stock)).item == "warm"
    for most in (4.6, 5, 5.4):
        assert ib.decide(fired([f"crack <= {most}"]), increment=0.02).meets_limits


@pytest.mark.parametrize("policy", ["ascent", "thompson"])
def test_suggestions_look_where_the_limits_may_hold(policy):
    suggestion = ib.suggest(fired(["crack <= 5"], "smooth"), policy=policy)
    assert 3 < crack_at(*suggestion.u[:2]) < 5.5


def test_a_reading_moves_the_decision_and_is_saved(tmp_path):
    problem = fired(["crack <= 5", "gloss >= 55"])
    before = ib.decide(problem).x
    for _ in range(3):
        problem = problem.observe(before, 28.3, others={"Crack": 5.6})
    after = ib.decide(problem)
    assert after.x[0] < before[0] - 0.01
    ib.save(problem, tmp_path / "fired.toml")
    assert ib.decide(ib.load(tmp_path / "fired.toml")).limits == after.limits


def test_a_limit_needs_readings_and_sane_units():
    with pytest.raises(ib.InputError, match="needs readings"):
        ib.decide(ib.Problem([1, 2], std=1, upper=1, limits=["crack <= 5"]))
    assert any("Check its units" in note for note in ib.decide(fired(["crack <= 5000"])).notes)


def test_the_tyre_meets_its_limits_under_a_quadratic_fit():
    table = pd.read_csv(published("designs/tyre.csv"))
    settings = table.iloc[:, 1:4]
    prior = ib.regression_prior(
        settings,
        table["Abrasion index"],
        intercept=True,
        response="smooth",
        others=table.iloc[:, 5:],
    )
    bounds = {"lower": settings.min(), "upper": settings.max()}
    x = ib.decide(
        ib.Problem(prior, confidence=0.9, limits=["400 <= elongation <= 600"], **bounds)
    ).x
    first, second = np.triu_indices(4)
    design = np.column_stack([settings, np.ones(20)])
    fits = np.linalg.lstsq(design[:, first] * design[:, second], table.iloc[:, [4, 6]])[0]
    abrasion, elongation = (x[first] * x[second]) @ fits
    assert 400 <= elongation <= 600
    assert abrasion > 135

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import infoblend as ib

NAMES = ["z$x$", "_a", "m"]
PROBLEM = ib.Problem(
    pd.Series([1.0, 1.2, -5], NAMES), std=[1, 2, 0], noise_variance=1, A_eq=[1, 1, 1], b_eq=1
)


def test_results_come_by_name_and_as_pandas_objects():
    decision = ib.decide(PROBLEM, worst_case=True)
    assert decision.by_name() == dict(zip(NAMES, [0, 1, 0], strict=True))
    assert decision.to_pandas("worst_case").equals(pd.Series([1, 1.2, -5], NAMES))
    batch = ib.suggest_batch(PROBLEM, 2, samples=8)
    assert batch.to_pandas().equals(pd.DataFrame(batch.blends, columns=NAMES))
    with pytest.raises(ib.InputError, match="several rows"):
        batch.by_name()
    with pytest.raises(ib.InputError, match="Choose from: x, worst_case"):
        decision.by_name("u")


def test_a_suggestion_prints_its_blend_first_and_without_zeros():
    lines = repr(ib.suggest(PROBLEM, policy="unit")).splitlines()
    assert lines[:3] == ["Measure next:", "  _a   1", "  (the rest are 0)"]
    assert lines[-1].startswith("(policy unit at 21 points")
    assert lines[-1].endswith("maximised with risk aversion 0, solved by active-set)")
    assert repr(ib.suggest_batch(PROBLEM, 2, samples=8)).startswith("Blend 1 of 2:")


def test_a_blend_prints_four_digits_and_amounts_print_in_full():
    thirds = ib.suggest(PROBLEM, policy=lambda problem, rng: [1 / 3, 2 / 3, 2 / 3])
    assert repr(thirds).splitlines()[1].split() == ["z$x$", "0.3333"]
    weighed = replace(thirds, amounts=np.array([123.25, 246.5, 246.5]))
    assert repr(weighed).splitlines()[1].split() == ["z$x$", "123.25"]


def test_warnings_print_before_routine_notes():
    decision = replace(ib.decide(PROBLEM), notes=("Left out row 3.", "Warning: row 4 is odd."))
    assert repr(decision).splitlines()[-3:-1] == ["Warning: row 4 is odd.", "Note: Left out row 3."]


def test_a_plot_is_a_figure_of_the_answer_that_a_notebook_can_show(tmp_path):
    suggestion = ib.suggest(PROBLEM)
    figure = suggestion.plot(tmp_path / "s.svg")
    bars = [[bar.get_width() for bar in axes.patches] for axes in figure.axes]
    assert bars == [suggestion.u.tolist(), suggestion.decision.x.tolist()]
    assert (tmp_path / "s.svg").exists()
    assert suggestion.decision.plot()._repr_png_().startswith(b"\x89PNG")


def test_suggest_takes_a_policy_of_ones_own():
    def second(problem, rng):
        return {"_a": -1}

    suggestion = ib.suggest(PROBLEM, policy=second)
    assert (suggestion.policy, suggestion.u.tolist()) == ("second", [0, -1, 0])
    assert suggestion.improvement == pytest.approx(ib.evaluate(PROBLEM, [0, 1, 0]).improvement)
    with pytest.raises(ib.InputError, match="not in the set sphere"):
        ib.suggest(PROBLEM, policy=lambda problem, rng: np.ones(3))

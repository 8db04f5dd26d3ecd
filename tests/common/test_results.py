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


def test_a_blend_prints_whole_and_in_order():
    lines = repr(ib.suggest(PROBLEM, policy="unit")).partition("Measure next:\n")[2].splitlines()
    assert [line.split() for line in lines[:3]] == [["z$x$", "0"], ["_a", "1"], ["m", "0"]]
    assert lines[-1].startswith("(policy unit, 21 points")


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

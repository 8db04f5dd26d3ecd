import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import infoblend as ib
from infoblend._lab.problem_files.writer import document_of

STATED = {
    "mean": {"a": 1.0, "b": -2.0, "c": 3.0},
    "std": [1, 2, 3],
    "noise_variance": 2,
    "confidence": 0.9,
    "A_ub": [[1, 1, 0]],
    "b_ub": {"cap": 3},
    "upper": 2,
    "rules": ["a >= 0.5 c", "a + b + c = 3"],
    "measurements": "feasible",
    "max_parts": 2,
    "outcome": "gloss",
}


@pytest.mark.parametrize(
    ("change", "displaced"),
    [
        ({"mean": [3, 2, 1], "variables": ["a", "b", "c"]}, ""),
        ({"relative_std": 0.2}, "std"),
        ({"covariance": np.eye(3)}, "std"),
        ({"correlation": [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]}, ""),
        ({"alpha": 2}, "confidence"),
        ({"rule": "ellipsoid"}, ""),
        ({"sense": "min", "offset": 4, "outcome": None}, ""),
        ({"b_ub": {"cap": 2.5}}, ""),
        ({"A_ub": None}, "b_ub"),
        ({"rules": ["b <= a"]}, ""),
        ({"bounds": (0, 2.5)}, "upper"),
        ({"max_parts": None}, ""),
        ({"measurements": ib.Mixture(upper=0.8, rules=["a >= b"])}, ""),
        ({"measurements": ib.BlendPolytope(upper=1, A_eq=[1, 1, 0], b_eq=1)}, ""),
        ({"measurements": ib.Menu(np.eye(3), repeats=False), "max_parts": None}, ""),
        ({"mean": [3, 2, 1, 9], "variables": ["a", "b", "c"], "std": 1, "intercept": True}, ""),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_replacing_is_stating_afresh_and_saving_keeps_it(tmp_path, change, displaced):
    fresh = ib.Problem(**{key: STATED[key] for key in STATED.keys() - {displaced}} | change)
    changed = ib.Problem(**STATED).replace(**change)
    assert document_of(changed) == document_of(fresh)
    ib.save(changed, tmp_path / "p.toml")
    loaded, rng = ib.load(tmp_path / "p.toml"), np.random.default_rng
    assert ib.decide(loaded).value == pytest.approx(ib.decide(fresh).value)
    assert loaded.measurements.sample(rng(0), 5, fresh.size) == pytest.approx(
        fresh.measurements.sample(rng(0), 5, fresh.size)
    )


def test_the_feasible_set_follows_new_constraints():
    problem, blend = ib.Problem(**STATED), np.array([[2.0, 0, 1]])
    assert problem.measurements.contains(blend)
    assert not problem.replace(upper=1.8).measurements.contains(blend)


@pytest.mark.parametrize("bounds", [(None, 2), [(-1, 4), (None, 1), (0, None)], np.array([[0, 2]])])
def test_a_problem_reads_and_takes_what_linprog_does(bounds):
    rows = {"A_ub": [[1, -1, 0], [0, -1, 0]], "b_ub": [1, 2], "A_eq": [[1, 1, 1]], "b_eq": [2]}
    problem = ib.Problem([-1, 2, 0.5], std=1, sense="min", bounds=bounds, **rows)
    read = {key: getattr(problem, key) for key in rows}
    expected = linprog([-1, 2, 0.5], bounds=bounds, **rows).fun
    again = linprog(problem.mean, bounds=np.column_stack([problem.lower, problem.upper]), **read)
    assert [ib.decide(problem).value, again.fun] == pytest.approx([expected] * 2)


def test_a_prior_brings_its_names_noise_and_outcome():
    runs = pd.DataFrame({"b": [0, 1, 1.0], "a": [1, 0, 1.0], "gloss": [3, 4, 7.3]})
    prior = ib.regression_prior(runs[["b", "a"]], runs.gloss)
    problem = ib.Problem({"a": 0, "b": 0}, std=1, upper=[1, 2]).replace(mean=prior)
    assert (problem.outcome, problem.noise_variance) == ("gloss", pytest.approx(0.03))
    assert problem.mean == pytest.approx([3.1, 4.1])
    assert ib.decide(problem).by_name() == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"uper": 1}, "Did you mean 'upper'"),
        ({"std": 1, "relative_std": 1}, "one of covariance, std and relative_std"),
        ({"bounds": [(0, 1)] * 2}, "2 pairs for 3"),
        ({"bounds": (0, 1), "upper": 1}, "only one form"),
        ({"measurements": [[1, 0, 0]]}, "Mixture, Menu or BlendPolytope, not list"),
    ],
)
def test_a_wrong_change_is_named(change, message):
    with pytest.raises(ib.InputError, match=message):
        ib.Problem(**STATED).replace(**change)

"""The same small problem gets the same answers in any units, or is refused."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import infoblend as ib
from disguises import KINDS, disguised
from infoblend._common.accurate import residual
from infoblend._search.decisions.fast_path import FastPath
from infoblend_backends._clarabel import Clarabel
from referee import Referee, exact
from support import CONIC, seeds
from trials import try_decide, try_evaluate

cases = st.builds(disguised, seeds, st.sets(st.sampled_from(KINDS), min_size=1))
routes = pytest.mark.parametrize("backend", [None, *CONIC])


@given(seeds)
def test_a_residual_keeps_the_digits_that_cancel(seed):
    rng = np.random.default_rng(seed)
    matrix, x = rng.standard_normal((3, 5)), 1e9 * rng.standard_normal(5)
    wanted = exact(matrix @ x) - exact(matrix) @ exact(x)
    found = residual(matrix @ x, sparse.csr_array(matrix), x)
    assert found == pytest.approx(wanted.astype(float), rel=1e-12, abs=1e-20)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=seeds)
def test_each_disguise_alone(kind, seed):
    try_decide(case := disguised(seed, {kind}), None)
    try_evaluate(case, None, seed)


@settings(max_examples=2 * settings.default.max_examples)
@given(cases, seeds)
def test_disguises_together(case, seed):
    try_decide(case, None)
    try_evaluate(case, None, seed)


@pytest.mark.parametrize("backend", [*CONIC, "highs"])
def test_a_named_backend_is_right_or_refuses(backend):
    refused = 0
    for seed in range(settings.default.max_examples):
        kinds = np.random.default_rng(seed).choice(KINDS, 3)
        case = disguised(seed, set(kinds), alpha=0.0 if backend == "highs" else None)
        try:
            try_decide(case, backend)
            try_evaluate(case, backend, seed)
        except ib.SolverError:
            refused += 1
    assert refused <= 0.1 * settings.default.max_examples


@routes
@pytest.mark.parametrize("limit", [1e6, 1e9, 1e12, 1e15])
def test_wide_bounds_around_a_curved_optimum(backend, limit):
    # With x = (½ + w, ½ − w), the value is 2 + w − √(½ + 2w²), largest at w = ½.
    problem = ib.Problem(
        [2.5, 1.5], np.eye(2), alpha=1, A_eq=[1, 1], b_eq=1, lower=-limit, upper=limit
    )
    assert ib.decide(problem, backend=backend).value == pytest.approx(1.5, abs=1e-7)


@pytest.mark.parametrize("common", [1e4, 1e7, 1e9, 1e13])
@pytest.mark.parametrize(("kind", "alpha"), [("eq", 0), ("eq", 1), ("ub", 0), ("ub", 1)])
def test_a_rows_common_part_changes_nothing(common, kind, alpha):
    def given(common):
        rows = {"A_eq": [[1, 1, 1]], "b_eq": [1], "A_ub": [[0, 0, 1]], "b_ub": [5]}
        rows[f"A_{kind}"].append(common + np.array([0, 3, 1]))
        rows[f"b_{kind}"].append(common + 0.75)
        return {
            "mean": [0, 4, 2],
            "covariance": np.eye(3),
            "noise_variance": 1,
            "alpha": alpha,
        } | rows

    problem, referee = ib.Problem(**given(common)), Referee(given(0))
    decision, (least, most) = ib.decide(problem), referee.true_improvement([0, 1, 0])
    assert decision.value == pytest.approx(referee.value, abs=1e-7)
    assert ("only after six digits" in repr(decision)) == (common > 1e6)
    bracket = ib.evaluate(problem, [0, 1, 0], width=1e-4)
    assert least - 1e-4 <= bracket.lower <= most + 1e-9
    assert least - 1e-9 <= ib.bound(problem, true=True).bound


def test_a_repeat_of_the_equalities_is_left_alone():
    rows = np.array([[1, 1, 1, 0], [0, 0.1, 0.7, 1], [0, 0, 0, 0]])
    rows[2] = rows[0] / 3 + rows[1] / 7
    decision = ib.decide(ib.Problem([1, 2, 3, 0], std=1, A_eq=rows, b_eq=[1, 1, 1 / 3 + 1 / 7]))
    assert (decision.value, decision.notes) == (pytest.approx(3), ())


def test_a_slight_slope_on_a_long_edge_is_found_or_owned_up_to():
    given = {"mean": [1, -1 + 1e-10, 1], "std": [0, 0, 1], "A_ub": [1, -1, 0], "b_ub": 1}
    decision = ib.decide(ib.Problem(**given, upper=[None, 1e12, 1]))
    assert decision.value == pytest.approx(102, abs=0.01) or "up to 1e+02" in decision.notes[0]
    assert not ib.decide(ib.Problem(**given, upper=[None, 10, 1])).notes


def test_a_rounding_error_at_a_huge_price_does_not_pass():
    """Two opposed rows make an equality, whose common mean leaves both with huge multipliers."""
    try_evaluate(disguised(2582, {"common-mean", "fixed", "idle", "rows", "slab"}), None, 2582)


@routes
def test_wide_bounds_around_a_vertex(backend):
    given = {"mean": [4, 7, 3], "covariance": np.zeros((3, 3)), "sense": "min"}
    given |= {
        "A_eq": [[1, 1, 1]],
        "b_eq": [9.7],
        "A_ub": [[1, -1, 0], [-0.4, 0, 1]],
        "b_ub": [0.9, 1.3],
    }
    problem = ib.Problem(**given, lower=-1e12, upper=1e12)
    decision = ib.decide(problem, backend=backend, settings=ib.Settings(tolerance=1e-9))
    assert decision.value == pytest.approx(-Referee(given | {"lower": -99}).value, rel=1e-9)
    assert decision.x.sum() == pytest.approx(9.7, abs=1e-9)


@routes
def test_the_bracket_holds_the_answer_for_the_mean_as_it_was_typed(backend):
    given = {
        "covariance": [[0.7, -0.3], [-0.3, 1.2]],
        "A_eq": [[2, 1]],
        "b_eq": [1],
        "noise_variance": 1,
    }
    problem = ib.Problem([39999999.35, 20000000.21], **given)
    typed = [float(Fraction("39999999.35") - 40_000_000), 0.21]
    true = Referee(given | {"mean": typed}).true_improvement([1, 0])[0]
    result = ib.evaluate(problem, [1, 0], width=1e-7, backend=backend)
    assert true - 1e-7 <= result.lower <= true <= result.upper <= true + 1e-7


def test_a_width_that_cannot_be_reached_is_said():
    result = ib.evaluate(ib.example("drug", n=3, alpha=0), [1, 0, 0], width=1e-18)
    assert 1e-18 < result.upper - result.lower < 1e-12
    assert "because of the solver's accuracy" in result.notes[-1]


def test_the_risk_of_a_large_fixed_holding_does_not_hide_the_choice():
    # The holding's risk is so large that a unit of x adds just its covariance with it.
    covariance = [[1, 0, 0.6], [0, 1, -0.2], [0.6, -0.2, 1]]
    problem = ib.Problem([0.5, -0.1, 0], covariance, alpha=1, lower=[0, 0, 1e9], upper=[1, 1, 1e9])
    for backend in (None, "clarabel"):
        assert ib.decide(problem, backend=backend).x[:2] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("error", ["infeasible", "suboptimal"])
def test_a_wrong_answer_is_never_shown_whoever_found_it(monkeypatch, error):
    """Beside a variable of 10⁹ and a limit of 10¹⁵, neither of which may excuse it."""
    problem = ib.Problem(
        [1, 2, 3],
        np.eye(3),
        alpha=0,
        A_eq=[1, 1, 0],
        b_eq=1,
        lower=[0, 0, 1e9],
        upper=[1e15, 1e15, 1e9],
    )
    wrong = np.array([0, 1.001, 0] if error == "infeasible" else [0.001, 0.999, 0])
    solve, load = FastPath.solve, Clarabel.load

    def misled(self, *arguments):
        answers, finished = solve(self, *arguments)
        answers.points[:, :2] = (wrong - self.form.centred.origin)[:2]
        return answers, finished

    monkeypatch.setattr(FastPath, "solve", misled)
    monkeypatch.setattr(FastPath, "restore", lambda *_: None)
    decision = ib.decide(problem)
    assert (decision.x.tolist(), decision.backend) == ([0, 1, 1e9], "highs")
    assert "could not confirm" in decision.notes[0]

    def stuck(self, program, options):
        load(self, replace(program, objective=-program.objective), options)

    monkeypatch.setattr(Clarabel, "load", stuck)
    with pytest.raises(ib.SolverError, match="no usable answer"):
        ib.decide(problem, backend="clarabel")


@given(seeds, st.sampled_from([1e6, 1e8]), st.sampled_from([1e-6, 1e-8]))
def test_deviations_twelve_digits_apart_leave_the_safe_variable_alone(seed, huge, tiny):
    rng = np.random.default_rng(seed)
    mean, rows = rng.uniform(1, 5, 3), rng.uniform(0.1, 1, (2, 3))
    problem = ib.Problem(mean, std=[huge, tiny, huge], alpha=0.5, A_ub=rows, b_ub=[1, 1])
    assert ib.decide(problem).value == pytest.approx(
        (mean[1] - tiny / 2) / rows[:, 1].max(), rel=1e-6
    )


def test_a_covariance_of_condition_1e12_keeps_its_small_variances():
    """Along (4, 0, −3) the huge part vanishes, and every entry is exact in binary."""
    common, x = np.array([3.0, -3.0, 4.0]), np.array([4.0, 0.0, -3.0])
    covariance = 2.0**36 * np.outer(common, common) + 0.5 * np.eye(3)
    problem = ib.Problem(np.zeros(3), covariance)
    assert ib.predict(problem, x).standard_deviation == pytest.approx(12.5**0.5, rel=1e-8)
    assert np.array_equal(problem.covariance, covariance)

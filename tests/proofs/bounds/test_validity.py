"""A bound below a feasible value is the worst fault that this project can have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infoblend as ib
from infoblend._formulations.lifting.families import FAMILIES
from infoblend._formulations.lifting.regions import within
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.sdp import moment_relaxation
from infoblend._problem.quantizer import lower_rule
from infoblend.modelling import certified_bound, solve
from support import (
    CONIC,
    criterion_of,
    grid_optimum,
    problems,
    random_arguments,
    referee_of,
    seeds,
)

SETS = ("sphere", "nonnegative", "mixture", ib.Mixture(0.125, 0.625))
tiny = problems(most=3, sets=SETS, noises=(1e-4, 0.05, 1.0))


@pytest.mark.parametrize("relaxation", ["cuts", "best"])
@given(problem=tiny)
def test_each_relaxation_lies_between_brute_force_and_compact(relaxation, problem):
    result, compact = (
        ib.bound(problem, relaxation=name, points=3, gap=0.02, time_limit=20)
        for name in (relaxation, "compact")
    )
    assert max(grid_optimum(problem, 3), result.improvement) <= result.bound + 1e-8
    assert result.bound <= compact.bound + 2e-4 * (1 + compact.bound)


@given(problems(sets=SETS))
def test_rounded_then_polished_then_bound(problem):
    result = ib.bound(problem, points=3)
    rounding, slack = result.rounding, 1e-8
    assert rounding.eigenvector <= rounding.eigenvector_polished <= result.improvement + slack
    assert rounding.randomised <= rounding.randomised_polished <= result.improvement + slack
    assert result.improvement <= result.bound + slack
    assert sum(rounding.spectrum) == pytest.approx(1)


@given(
    tiny,
    st.sampled_from(["compact", "cuts", "printed-reduced"]),
    st.sampled_from(
        [("scs", "max_iters", 7), ("clarabel", "max_iter", 1), ("picos", "max_iterations", 1)]
    ),
    st.integers(1, 5),
)
def test_no_blend_beats_a_bound_from_a_solver_stopped_early(problem, relaxation, limit, multiple):
    backend, option, iterations = limit
    stopped = ib.Settings({"sdp": backend}, options={backend: {option: multiple * iterations}})
    result = ib.bound(problem, relaxation=relaxation, points=3, lemma8_cuts=1, settings=stopped)
    assert max(grid_optimum(problem, 3), result.improvement) <= result.bound + 1e-8


@given(tiny, seeds, st.sampled_from([1e-6, 1e-3, 1.0]))
def test_any_dual_point_at_all_gives_a_valid_bound(problem, seed, noise):
    program = ib.formulate(problem, "cuts", points=2)
    dual = solve(program).dual
    dual = 0.98 * dual + noise * np.random.default_rng(seed).standard_normal(len(dual))
    assert grid_optimum(problem, 2) <= certified_bound(program, dual) + 1e-8 < np.inf


@pytest.mark.parametrize("relaxation", ["best", "disjunctive"])
@pytest.mark.parametrize("seconds", [1e-4, 0.2])
def test_a_time_limit_still_gives_a_bound(relaxation, seconds):
    result = ib.bound(ib.example("drug", n=12), relaxation=relaxation, time_limit=seconds)
    assert 0.401267 <= result.bound < np.inf


@given(problems(sets=SETS, alphas=(0.5, 2.0)), seeds)
def test_a_cell_is_bounded_above_every_blend_in_it(problem, seed):
    """Without help from the search, which could hide a cell that wrongly cut off its best."""
    criterion, rng = criterion_of(problem), np.random.default_rng(seed)
    formulator, u = (
        Formulator(criterion),
        criterion.blends.sample(rng, 1, len(problem.variables))[0],
    )
    whitened = formulator.whitened
    e = whitened.metric @ whitened.directions.of(u)
    normals, axes = (
        rng.standard_normal((4, len(e))),
        np.linalg.qr(rng.standard_normal((len(e), 1)))[0].T,
    )
    region = within(whitened, np.column_stack([0.02 - normals @ e, normals]), axes)
    relaxation = moment_relaxation(whitened, lower_rule(3), region, FAMILIES)
    bound = certified_bound(relaxation.program, solve(relaxation.program, backend="clarabel").dual)
    assert referee_of(problem).improvement(u, 3) <= bound + 1e-8


@pytest.mark.parametrize("backend", CONIC)
def test_best_closes_the_gap_on_every_conic_backend(backend):
    problem = ib.example("mdp", n=6)
    result = ib.bound(problem, relaxation="best", points=3, settings=ib.Settings({"sdp": backend}))
    assert result.backend == backend
    assert 0 <= result.gap <= 0.01 < 0.2 < ib.bound(problem, points=3).gap


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("relaxation", ["printed-reduced", "cuts"])
def test_bounds_scale_with_the_problem(relaxation, scale):
    given = random_arguments(1, 3, shape="mixed")
    plain = ib.bound(ib.Problem(**given), relaxation=relaxation, points=3).bound
    richer = given | {
        "mean": scale * given["mean"],
        "covariance": scale**2 * given["covariance"],
        "noise_variance": scale**2,
    }
    larger = given | {key: scale * np.array(given[key]) for key in ("b_eq", "b_ub")}
    for changed in (richer, larger):
        assert ib.bound(
            ib.Problem(**changed), relaxation=relaxation, points=3
        ).bound / scale == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("relaxation", ["printed-reduced", "compact", "disjunctive", "best"])
def test_a_single_point_or_no_variance_has_a_closed_form(relaxation):
    point = ib.Problem([1, 2], np.eye(2), noise_variance=1, alpha=1, lower=0.5, A_ub=[1, 1], b_ub=1)
    assert ib.bound(point, relaxation=relaxation).bound == pytest.approx(0.5**0.5 - 0.5, abs=3e-3)
    certain = ib.Problem([1, 2], np.zeros((2, 2)), noise_variance=1, alpha=1, upper=1)
    assert ib.bound(certain, relaxation=relaxation).bound == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("share", [0.0, 1 - 1e-7])
def test_a_bound_below_a_blend_is_an_error_and_is_never_raised(monkeypatch, share):
    problem = ib.example("mdp", n=4)
    wrong = share * ib.suggest(problem, points=5).improvement
    monkeypatch.setattr("infoblend._proofs.bounds.dual_bound.certified_bound", lambda *_: wrong)
    with pytest.raises(ib.SolverError, match="is below"):
        ib.bound(problem)


def test_certify_says_how_far_the_suggestion_can_be():
    problem = ib.example("mdp", n=6)
    result = ib.suggest(problem, policy="eig", certify=True)
    certificate = result.certificate
    assert certificate.improvement == pytest.approx(
        ib.evaluate(problem, result.u, points=5).improvement
    )
    assert certificate.bound >= ib.suggest(problem, points=5).improvement
    assert f"{certificate.gap:.2%} above" in repr(result)


@pytest.mark.parametrize("backend", CONIC)
@pytest.mark.parametrize("shape", ["flat", "degenerate"])
def test_implied_equalities_are_found_through_any_backend(backend, shape):
    problem = ib.Problem(**random_arguments(2, 3, shape=shape))
    expected = ib.bound(problem, relaxation="cuts", points=2).bound
    result = ib.bound(problem, relaxation="cuts", points=2, backend=backend)
    assert result.bound == pytest.approx(expected, rel=1e-4)

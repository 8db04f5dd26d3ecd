"""The disjunctive relaxation holds every real measurement, and is tighter than the cuts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from disguises import KINDS, disguised
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._problem.quantizer import lower_rule, upper_rule
from infoblend.modelling import read_program, solve, write_program
from infoblend.modelling._global.splitting import rounds
from support import CONIC, criterion_of, grid_optimum, problems, referee_of, seeds
from trials import SETS, try_bound

few = settings(max_examples=settings.default.max_examples // 3)
ALL_SETS = (*SETS, ib.Mixture(0.125, 0.625))
MDP = ib.example("mdp", n=4)


@few
@given(
    problems(sets=ALL_SETS, alphas=(0.0, 0.5, 2.0)),
    seeds,
    st.sampled_from([lower_rule, upper_rule]),
)
def test_a_cell_with_any_bands_holds_every_blend_in_it(problem, seed, kind):
    """Without help from the search, which could hide a cell that wrongly cut off its best."""
    criterion, rng, rule = criterion_of(problem), np.random.default_rng(seed), kind(3)
    formulator, u = Formulator(criterion), criterion.blends.sample(rng, 1, problem.size)[0]
    whitened, forms = formulator.whitened, formulator.banded
    e = whitened.metric @ whitened.directions.of(u)
    normals = rng.standard_normal((3, len(e)))
    cuts = np.column_stack([0.02 - normals @ e, normals])
    expected = rng.standard_normal((2, len(rule.weights)))
    bands = forms.bands(*expected, edged=seed % 2 == 0)
    formulator.witnesses.led_by(u, formulator.witnesses.points).check_bands(
        whitened, forms, rule, cuts, bands
    )
    found = next(rounds(forms.program(rule, cuts, bands)))[0]
    assert (
        referee_of(problem).improvement(u, 3)
        <= forms.unit * (found.value + forms.charge(rule)) + 1e-8
    )


@few
@given(seeds, st.sets(st.sampled_from(KINDS)), st.sampled_from(SETS), st.booleans())
def test_no_blend_beats_it_in_awkward_units(seed, kinds, measurements, true):
    try_bound(disguised(seed, kinds, n=2 + seed % 2), None, measurements, "disjunctive", true)


@few
@given(
    st.integers(2, 4), st.sampled_from([1, 2, 4]), st.sampled_from([1, 2]), st.sampled_from(SETS)
)
def test_it_leaves_less_than_half_the_gap_of_the_cuts_with_the_wedge(std, noise, alpha, blends):
    given = {"A_eq": [1, 1], "b_eq": 1, "alpha": alpha, "noise_variance": noise}
    problem = ib.Problem([1, 1], std=[1, std], measurements=blends, **given)
    ours, cuts = (
        ib.bound(problem, relaxation=name, points=2) for name in ("disjunctive", "cuts+wedge")
    )
    assert grid_optimum(problem, 2) <= ours.bound + 1e-8
    assert ours.gap < cuts.gap / 2


@pytest.mark.parametrize("blends", SETS)
def test_without_risk_it_is_the_products_with_the_ball(blends):
    problem = ib.example("drug", n=4, alpha=0).replace(measurements=blends)
    ours, cuts = (
        ib.bound(problem, relaxation=name, points=4) for name in ("disjunctive", "cuts+ball-cuts")
    )
    assert ours.improvement <= ours.bound <= cuts.bound * (1 + 1e-4)
    assert blends == "sphere" or ours.bound == pytest.approx(cuts.bound, rel=1e-4)


def test_the_splitting_solver_reaches_clarabels_optimum(monkeypatch):
    problem = ib.example("drug", n=4)
    theirs = ib.bound(problem, relaxation="disjunctive", points=3, backend="clarabel")
    monkeypatch.setattr("infoblend._proofs.bounds.solver._SMALL_ORDER", 0)
    ours = ib.bound(problem, relaxation="disjunctive", points=3)
    assert ours.backend == "splitting"
    assert ours.bound == pytest.approx(theirs.bound, rel=1e-3)
    assert ours.rounding.eigenvector_polished <= ours.improvement


@pytest.mark.parametrize("backend", CONIC)
def test_it_runs_on_every_backend_from_a_file(backend, tmp_path):
    program = ib.formulate(MDP, "disjunctive", points=2)
    write_program(program, tmp_path / "bands.cbf")
    found = solve(
        read_program(tmp_path / "bands.cbf"), backend=backend, settings=ib.Settings(tolerance=1e-5)
    )
    assert found.objective == pytest.approx(solve(program).objective, rel=1e-3)


def test_its_solution_is_read_in_the_problems_own_variables():
    reading = ib.read_relaxation(MDP, "disjunctive", points=3)
    best = ib.suggest(MDP, points=3).improvement
    assert reading.improvement == pytest.approx(best, rel=0.01)
    assert best <= reading.estimate == pytest.approx(reading.bound, rel=1e-4)


def test_a_program_that_is_too_large_is_refused_with_the_cure():
    with pytest.raises(ib.InputError, match="Use best"):
        ib.formulate(ib.example("drug"), "disjunctive")

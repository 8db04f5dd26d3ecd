"""Order 2, and reading relaxations in the problem's own variables."""

from dataclasses import astuple

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import solve
from support import grid_optimum, random_problem

MDP = ib.example("mdp", n=4)


@pytest.mark.parametrize(
    ("measurements", "options"),
    [("sphere", {}), ("nonnegative", {"sense": "min", "alpha": 0.0}), ("mixture", {"rank": 1})],
)
def test_order_2_lies_between_a_grids_best_blend_and_order_1(measurements, options):
    problem = random_problem(3, 2, shape="simplex", measurements=measurements, **options)
    found, best = ib.bound(problem, relaxation="order-2", points=3), grid_optimum(problem, 3, 100)
    first = ib.bound(problem, relaxation="cuts+ball-cuts+wedge", points=3)
    assert best <= found.bound <= first.bound + 1e-4


def test_order_2_bounds_the_true_criterion():
    problem = random_problem(3, 2, shape="simplex")
    found = ib.bound(problem, relaxation="order-2", true=True, points=3)
    assert grid_optimum(problem, 21) <= found.bound
    assert sum(astuple(found.gap_terms)) == pytest.approx(found.bound - found.improvement)
    assert found.gap_terms.quantizer > 0


def test_order_2_closes_the_papers_gap_and_its_moments_are_a_real_measurements():
    reading = ib.read_relaxation(MDP, "order-2", points=3)
    assert reading.tight
    assert [reading.bound, reading.improvement] == pytest.approx([2.149637] * 2, rel=1e-4)
    deviation = np.sqrt(reading.u @ MDP.covariance @ reading.u + MDP.noise_variance)
    u = reading.u * np.sign(reading.u @ reading.d)
    assert reading.d == pytest.approx(u / deviation, abs=2e-3)
    for t, x, xd in zip(reading.outcomes, reading.x, reading.xd, strict=True):
        after = ib.decide(MDP.observe(u, MDP.mean @ u + t * deviation))
        assert x == pytest.approx(after.x, abs=2e-2)
        assert xd == pytest.approx(np.outer(x, reading.d), abs=2e-2)


def test_order_2_refuses_what_it_cannot_do():
    with pytest.raises(ib.InputError, match=r"order 2,016 here, and need about [\d.e+]+ GiB"):
        ib.bound(ib.example("drug", n=30), relaxation="order-2")
    with pytest.raises(ib.InputError, match="takes no families"):
        ib.formulate(MDP, "order-2+wedge")


def test_one_point_is_tight_and_gives_its_blend(cli):
    for name in ("sdp1", "compact"):
        solution = solve(ib.formulate(MDP, name, points=1))
        reading = ib.read_relaxation(MDP, name, solution, points=1)
        top = np.linalg.eigh(reading.dd)[1][:, -1]
        assert ib.evaluate(MDP, top, points=1).improvement == pytest.approx(1.844, abs=1e-3)
        assert (reading.tight, reading.estimate) == (True, pytest.approx(1.844, abs=1e-3))
    found = cli("bound", "example:mdp,n=4", "--points", 1, "--json").json
    assert found["tight"]
    assert found["rounding"]["eigenvector"] == pytest.approx(1.844, abs=1e-3)
    assert "is tight" in cli("show", "example:mdp,n=4", "--formulation", "sdp1", "--solve").out


@pytest.mark.parametrize("name", ["compact", "printed-reduced", "cuts+ball-cuts"])
def test_the_moments_give_back_the_objective(name):
    """With no risk it is Σ pᵢ(c̄ᵀxᵢ + tᵢ·trace(Σ·xdᵢ)), less the prior's value."""
    problem = ib.example("drug", n=3, alpha=0)
    reading, rule = ib.read_relaxation(problem, name, points=3), ib.quantizer(3)
    gains = np.trace(problem.covariance @ reading.xd, axis1=1, axis2=2)
    value = rule.probabilities @ (reading.x @ problem.mean + rule.points * gains)
    assert value - ib.decide(problem).value == pytest.approx(reading.estimate, abs=1e-5)
    noisy = problem.covariance + problem.noise_variance * np.eye(3)
    assert np.trace(noisy @ reading.dd) == pytest.approx(1)
    assert reading.gap_terms.risk == 0


def test_the_gaps_terms_add_up_and_the_wedge_lowers_the_risk_that_is_not_charged():
    plain, wedged = (ib.bound(MDP, relaxation=name, points=3) for name in ("compact", "cuts+wedge"))
    true = ib.evaluate(MDP, plain.u, points=400).improvement
    for found in (plain, wedged):
        terms = found.gap_terms
        assert found.improvement - terms.quantizer == pytest.approx(true, rel=1e-3)
        assert terms.risk + terms.moments == pytest.approx(found.bound - 2.149637, abs=1e-4)
        assert not found.tight
    assert 0 < wedged.gap_terms.risk < 0.8 * plain.gap_terms.risk


def test_another_programs_solution_is_refused():
    with pytest.raises(ib.InputError, match="another program"):
        ib.read_relaxation(MDP, "cuts", solve(ib.formulate(MDP, "compact")))
    with pytest.raises(ib.InputError, match="Choose from"):
        ib.read_relaxation(MDP, "robust")


def test_bound_says_how_to_narrow_a_gap_and_keeps_its_diagnostics_for_verbose(cli):
    command = "bound", "example:mdp,n=4", "--points"
    brief, verbose = cli(*command, 3).out, cli(*command, 3, "--verbose").out
    assert "--relaxation best" in brief.splitlines()[1]
    assert "eigenvector" not in brief
    assert "1.77 is from understated risk" in verbose
    assert "To narrow" not in cli(*command, 1).out

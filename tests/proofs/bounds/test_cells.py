"""The conditions on which the largest bound among some cells is a bound on every blend."""

import numpy as np
import pytest
from scipy import stats

import infoblend as ib
from infoblend._problem.quantizer import upper_rule
from infoblend._proofs.bounds import shor_cells
from infoblend._proofs.bounds.cells import Cell
from infoblend._search.improvement import bracket


def test_a_cell_is_cut_through_its_mean_and_across_its_spread():
    mean, spread = np.array([1, 0.6, 0.2]), np.diag([0, 0.01, 0.25])
    halves = Cell(np.zeros((0, 3)), 2.0, None).halves(
        np.outer(mean, mean) + spread, np.eye(2), "hint"
    )
    ((above,), (below,)) = (half.cuts for half in halves)
    assert above / above[2] == pytest.approx([-0.2, 0, 1])
    assert (above == -below).all()
    assert [(half.bound, half.hint) for half in halves] == [(2.0, "hint")] * 2


def test_each_tail_is_weighed_by_its_mean_overshoot():
    knot = (2 / np.pi) ** 0.5
    tail = stats.norm.pdf(knot) - knot * stats.norm.sf(knot)
    assert upper_rule(2).slopes[[0, -1]] == pytest.approx([-tail, tail])


def test_a_bracket_counts_what_lies_beyond_its_knots(monkeypatch):
    monkeypatch.setattr(bracket, "_FIRST_KNOTS", np.array([-1.0, 0.0, 1.0]))
    found = ib.evaluate(ib.Problem([-2], std=2**0.5, noise_variance=2, upper=1), [1], width=1)
    assert found.upper >= stats.norm.pdf(2) - 2 * stats.norm.sf(2)


@pytest.mark.parametrize("size", [2, 3])
def test_the_cells_cover_a_blend_that_is_a_corner(size):
    """The decision is one variable alone, so the best non-negative blend is a corner."""
    problem = ib.Problem(
        3 * np.eye(size)[0],
        std=1,
        noise_variance=1,
        alpha=1,
        A_eq=np.ones(size),
        b_eq=1,
        measurements="nonnegative",
    )
    found = ib.bound(problem, relaxation="best", points=2)
    assert found.bound >= ib.evaluate(problem, np.eye(size)[0], points=2).improvement > 0


def test_a_large_search_that_is_cut_short_is_no_worse_than_compact(monkeypatch):
    """As when the time is up during the first cell, whose multipliers are then of no use."""
    monkeypatch.setattr("infoblend._proofs.bounds.branching.Branching.run", lambda *_: None)
    found = ib.bound(ib.example("drug", n=24), relaxation="best", points=2)
    assert found.programs == 1
    assert found.improvement <= found.bound < np.inf


def test_a_measurement_that_is_nearly_all_noise_has_a_small_bound(tmp_path):
    """The improvement is then too small a part of the risk for single precision."""
    factors = np.array([[2, -2.5, 0.4], [-0.6, -0.5, -0.2], [-2, -0.2, -0.9]])
    stated = {"alpha": 1, "A_eq": np.ones(3), "b_eq": 1, "measurements": "nonnegative"}
    problem = ib.Problem([1.3, 0.1, -0.1], factors @ factors.T, noise_variance=1e6, **stated)
    path = tmp_path / "proof.json"
    found = ib.bound(problem, relaxation="best", gap=2, time_limit=60, certificate=path)
    assert found.improvement <= ib.verify(problem, path).bound < 4 * found.improvement
    assert found.programs < 20


def test_a_cell_with_a_choice_of_families_starts_where_its_parent_ended(monkeypatch):
    solved, solve = [], shor_cells.solve_relaxation

    def twice(*arguments, **options):
        if len(solved) == 2:
            raise KeyboardInterrupt
        solved.append(solve(*arguments, **options))
        return solved[-1]

    monkeypatch.setattr(shor_cells, "solve_relaxation", twice)
    with pytest.raises(KeyboardInterrupt):
        ib.bound(ib.example("drug", n=9), relaxation="best", points=3, families={"wedge": False})
    parent, child = solved[0].solution, solved[1].relaxation.program
    assert len(child.dual_start) > len(parent.dual)
    assert child.objective @ child.start == pytest.approx(
        solved[0].relaxation.program.objective @ parent.x
    )
    assert np.linalg.norm(child.dual_start) == pytest.approx(np.linalg.norm(parent.dual))

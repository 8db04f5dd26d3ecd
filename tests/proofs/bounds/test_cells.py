"""The conditions on which the largest bound among some cells is a bound on every blend."""

import itertools

import numpy as np
import pytest
from scipy import stats

import infoblend as ib
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._problem.quantizer import chord_rule, upper_rule
from infoblend._proofs.bounds.cells import Cell
from infoblend._proofs.bounds.slicing import first_slices, halved
from infoblend._proofs.bounds.splitting import Splitter
from infoblend._proofs.bounds.tree import Tree
from infoblend._search.improvement import bracket
from support import criterion_of


def sliced(measurements):
    criterion = criterion_of(ib.example("drug", n=3).replace(measurements=measurements))
    whitened = Formulator(criterion).whitened
    return whitened, first_slices(whitened, criterion)


def test_a_cell_that_is_being_solved_still_counts():
    tree = Tree([Cell(None, 2.0), Cell(None, 1.0)])
    tree.take()
    assert tree.bound == 2.0


def test_a_new_corner_does_not_inherit_its_parents_bound():
    whitened, slices = sliced("sphere")
    children = Splitter(whitened, 1.0).narrower_slices(Cell(slices[1], 0.5), overall=0.9)
    assert [child.bound for child in children] == [0.9, 0.9]


@pytest.mark.parametrize("seed", range(4))
def test_the_corners_enclose_the_circle_however_they_are_halved(seed):
    (whitened, slices), rng = sliced("nonnegative"), np.random.default_rng(seed)
    for _ in range(25):
        slices += halved(whitened, slices.pop(rng.integers(len(slices))))
    corners = [one.stretch * np.exp(1j * sum(one.arc) / 2) for one in slices]
    for angle in rng.uniform(0, np.pi, 100):
        serving = [
            corner / np.exp(1j * angle)
            for corner, one in zip(corners, slices, strict=True)
            if one.covered[0] <= angle <= one.covered[1]
        ]
        crossings = [
            (p.real * q.imag - q.real * p.imag) / (q.imag - p.imag)
            for p, q in itertools.product(serving, serving)
            if p.imag < 0 < q.imag
        ]
        assert max(crossings) >= 1 - 1e-12


def test_the_tails_of_a_slice_are_charged_at_its_stretch():
    whitened, rule = sliced("sphere")[0], chord_rule(np.array([-1.0, 1.0]))
    assert whitened.charge(rule, 1.5) == pytest.approx(1.5 * whitened.charge(rule))


def test_each_tail_is_weighed_by_its_mean_overshoot():
    knot = (2 / np.pi) ** 0.5
    tail = stats.norm.pdf(knot) - knot * stats.norm.sf(knot)
    assert upper_rule(2).slopes[[0, -1]] == pytest.approx([-tail, tail])


def test_a_bracket_counts_what_lies_beyond_its_knots(monkeypatch):
    monkeypatch.setattr(bracket, "_FIRST_KNOTS", np.array([-1.0, 0.0, 1.0]))
    found = ib.evaluate(ib.Problem([-2], std=2**0.5, noise_variance=2, upper=1), [1], width=1)
    assert found.upper >= stats.norm.pdf(2) - 2 * stats.norm.sf(2)


@pytest.mark.parametrize("size", [2, 3])
def test_slices_cover_a_blend_that_lies_along_their_axis(size):
    """The decision is one variable alone, so the axis is a corner of the non-negative blends."""
    problem = ib.Problem(
        3 * np.eye(size)[0],
        std=1,
        noise_variance=1,
        alpha=1,
        A_eq=np.ones(size),
        b_eq=1,
        measurements="nonnegative",
    )
    found = ib.bound(problem, relaxation="slices", points=2)
    assert found.bound >= ib.evaluate(problem, np.eye(size)[0], points=2).improvement > 0

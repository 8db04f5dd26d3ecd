"""Polynomial expressions, against NumPy on the same numbers."""

from dataclasses import replace

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import Builder, Polynomial, Quadratic, solve
from infoblend.modelling._reductions.epigraphs import with_whole_start
from support import needs

FORMULAS = {
    "entry by entry": lambda x, m: x * x[::-1] - 2 * x**3 + 1,
    "a power of a sum": lambda x, m: (x[0] - x[1] ** 2 + 3) ** 3,
    "a product of sums": lambda x, m: (x[0] ** 2 - 1) * (x @ x + x[2]) / 4,
    "a square of a square": lambda x, m: (x[0] ** 2) ** 2 - x[1] ** 0,
    "matrices": lambda x, m: m @ m.T @ m - m * x,
    "a form": lambda x, m: x @ m @ x + (m**2).trace(),
    "constants on either side": lambda x, m: np.eye(3)[::-1] @ x**2 @ np.ones((3, 2)),
    "sums and indices": lambda x, m: (m**3).sum(axis=0)[1:] * (x**2).sum() + (m * m)[0, 1],
    "a quadratic and a vector": lambda x, m: (x @ x) * np.arange(3) + (x[0] * x[1] - x),
    "a long quadratic": lambda x, m: (m.reshape(-1) @ m.reshape(-1)) ** 2,
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_values_before_and_after_lifting(formula):
    model, point = Builder(), np.random.default_rng(1).normal(size=12)
    expression = formula(model.variable(3), model.variable(3, 3))
    wanted = formula(point[:3], point[3:].reshape(3, 3))
    assert expression.at(point) == pytest.approx(wanted)
    model.require(expression >= 0, name="own")
    program = with_whole_start(replace(model.minimise(0), start=point))
    values = {"own": [], "lifted product": []}
    for part, one in zip(program.constraints, program.quadratics, strict=True):
        values[part.name].append(one.value(program.start))
    assert values["own"] == pytest.approx(np.ravel(wanted))
    assert not np.round(values["lifted product"], 9).any()


def test_a_scalar_of_degree_2_is_a_quadratic_and_stays_convex():
    model = Builder()
    x = model.variable(3)
    objective = ((x - [1, 2, 3]) ** 2).sum()
    assert isinstance(objective, Quadratic)
    assert isinstance(x**2, Polynomial)
    model.require(x**2 <= 4)
    assert solve(model.minimise(objective), backend="clarabel").objective == pytest.approx(1, 1e-5)


def test_powers_share_their_variables():
    model = Builder()
    x = model.variable()
    assert model.minimise(x**8 - 3 * x**4 + x**3).size == 4  # x, x², x⁴ and the objective's


@needs("cyipopt")
def test_a_local_solver_takes_any_degree_and_the_answer_points_to_the_global_one():
    model = Builder()
    x = model.variable()
    found = solve(replace(model.minimise(3 * x**4 - 4 * x**3 - 12 * x**2), start=np.array([-1.2])))
    assert (found.status, found.objective) == ("locally_optimal", pytest.approx(-5))
    assert "branch-and-bound" in found.notes[-1]


@pytest.mark.parametrize("power", [-1, 0.5, 101, np.nan, "2", [2, 3]])
def test_a_power_must_be_a_small_whole_number(power):
    with pytest.raises(ib.InputError, match="whole number from 0 to 100"):
        Builder().variable(2) ** power


def test_slips():
    model = Builder()
    x = model.variable(2)
    with pytest.raises(ib.InputError, match="degree 400"):
        (x**20) ** 20
    with pytest.raises(ib.InputError, match="must be a scalar"):
        model.minimise(x**3)
    with pytest.raises(ib.InputError, match="two builders"):
        model.minimise(x[0] ** 2 * Builder().variable() ** 2)

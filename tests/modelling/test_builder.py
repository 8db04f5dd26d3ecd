import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import infoblend as ib
from infoblend.modelling import (
    Builder,
    block,
    certified_bound,
    concatenate,
    dot,
    norm,
    pack,
    psd,
    solve,
    sum_squares,
    unpack,
)
from support import seeds


@given(seeds)
def test_expressions_behave_like_arrays(seed):
    rng, model = np.random.default_rng(seed), Builder()
    vector, matrix = model.variable(3), model.variable(3, 2)
    point = rng.standard_normal(9)
    left = rng.standard_normal((4, 3))
    right = rng.standard_normal((2, 2))
    for formula in (
        lambda v, m: left @ v - 2,
        lambda v, m: sparse.csr_array(left) @ m @ right,
        lambda v, m: (m.T * left[0] + v) / 3,
        lambda v, m: 1 - m[::-1, [1, 1]].reshape(6),
        lambda v, m: (left[:2] @ m).trace() + v.sum() * right,
        lambda v, m: v @ left.T,
    ):
        assert formula(vector, matrix).at(point) == pytest.approx(
            formula(point[:3], point[3:].reshape(3, 2))
        )
    assert block([[1.0, vector[:2]], [vector.reshape(3, 1), matrix]]).at(point)[1] == pytest.approx(
        point[[0, 3, 4]]
    )
    assert concatenate([5, vector]).at(point) == pytest.approx([5, *point[:3]])


@given(seeds)
def test_quadratic_constraints_expand_correctly(seed):
    model, (x, a) = Builder(), np.random.default_rng(seed).standard_normal((2, 3))
    v = model.variable(3)
    model.require(2 * dot(v + a, v[::-1] - 1) + v[0] <= sum_squares(a * v) + 4)
    (constraint,) = model.minimise(v[0]).quadratics
    assert constraint.value(x) == pytest.approx(
        ((a * x) ** 2).sum() + 4 - 2 * (x + a) @ (x[::-1] - 1) - x[0]
    )


def test_packing_keeps_inner_products():
    a, b = np.array([[1.0, 2], [2, 3]]), np.array([[4.0, -1], [-1, 5]])
    assert pack(a) @ pack(b) == pytest.approx(np.trace(a @ b))
    assert unpack(pack(a)) == pytest.approx(a)


def test_rows_find_a_constraints_dual():
    model = Builder()
    x = model.variable(2)
    ball, floor = norm(x) <= 5, x[0] >= 4
    model.require(ball, floor)
    assert solve(model.maximise(x[1])).dual[model.rows(floor)] == pytest.approx([4 / 3], abs=1e-3)


def test_misuse_is_explained():
    x = Builder().variable(2)
    for misuse in (lambda: 0 <= x <= 1, lambda: x / x, lambda: psd(x), lambda: dot(x, x[0])):
        with pytest.raises(ib.InputError):
            misuse()


def test_a_bound_needs_limits_unless_the_dual_is_exact():
    def bound_with(limit):
        model = Builder()
        x = model.variable(limit=limit)
        model.require(x <= 1)
        return certified_bound(model.maximise(x), np.array([0.9]))

    assert bound_with(np.inf) == np.inf
    assert bound_with(2.0) == pytest.approx(0.9 + 0.1 * 2)


def test_expressions_and_programs_print_as_what_they_are():
    from infoblend.modelling import norm, sum_squares

    model = Builder()
    x, n = model.variable(2, name="x"), model.variable(name="n", integer=True)
    assert str(2 * x[0] - n + 1) == "2 x[0] - n + 1"
    assert str(x <= 3) == "[-x[0] + 3, -x[1] + 3] >= 0"
    assert str(x[0] * n - 2) == "(x[0])·(n) - 2"
    assert str(2 * norm(x) + n) == "2 norm([x[0], x[1]]) + n"
    assert str(np.ones((9, 2)) @ x).endswith("x[0] + x[1], …] of shape (9,)")
    model.require(x >= 0)
    assert str(model.minimise(n)) == "<milp: 3 variables (1 whole), 2 rows>"
    assert str(model.minimise(sum_squares(x))) == "<miqp: 3 variables (1 whole), 2 rows>"

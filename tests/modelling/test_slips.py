"""Slips that people make in modelling layers. Each is right, warned of or refused."""

import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import infoblend as ib
from infoblend.modelling import (
    Builder,
    ModellingWarning,
    block,
    certified_bound,
    concatenate,
    dot,
    norm,
    psd,
    solve,
    sum_squares,
)

HERMITIAN = np.array([[1, 2j], [-2j, 1]])


@pytest.fixture(autouse=True)
def no_stray_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModellingWarning)
        yield


@pytest.mark.parametrize(
    "use",
    [
        lambda m, x, y: m.require(y <= 1),
        lambda m, x, y: m.require(norm(y) <= 1),
        lambda m, x, y: m.require(sum_squares(x) + sum_squares(y) <= 1),
        lambda m, x, y: m.require(psd(y[0] * np.eye(2))),
        lambda m, x, y: m.minimise(y.sum()),
        lambda m, x, y: m.minimise(norm(y)),
        lambda m, x, y: m.minimise(sum_squares(y)),
        lambda m, x, y: x + np.eye(2) @ y.T,
        lambda m, x, y: concatenate([x, y]),
        lambda m, x, y: dot(x, y),
    ],
)
def test_a_variable_of_another_builder_is_refused(use):
    model = Builder()
    with pytest.raises(ib.InputError, match="two builders"):
        use(model, model.variable(2), Builder().variable(2))


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda m, x: psd(x[0] * np.eye(2) - HERMITIAN), "complex"),
        (lambda m, x: HERMITIAN @ x, "complex"),
        (lambda m, x: x @ sparse.csr_array(HERMITIAN), "complex"),
        (lambda m, x: 1j * sum_squares(x), "complex"),
        (lambda m, x: block([[x], [1, 1j]]), "complex"),
        (lambda m, x: x <= None, "numbers"),
        (lambda m, x: x <= "1", "numbers"),
        (lambda m, x: x <= np.ma.masked_invalid([1, np.nan]), "masked"),
        (lambda m, x: x <= np.ones(3), "do not match"),
        (lambda m, x: np.ones((2, 3)) @ x, "fit"),
        (lambda m, x: np.ones((2, 2, 2)) @ x, "fit"),
        (lambda m, x: sparse.csr_matrix(np.eye(2)) * x, "use @"),
        (lambda m, x: x < 1, ">="),
        (lambda m, x: x != 1, ">="),
        (lambda m, x: max(x[0], x[1]), "max"),
        (lambda m, x: abs(x), "-y <= t"),
        (lambda m, x: m.symmetric(2) >> 0, "psd"),
        (lambda m, x: x**0.5, "whole number"),
        (lambda m, x: norm(x) * x[0], "one number"),
        (lambda m, x: x / 0, "not zero"),
        (lambda m, x: 1 / x, "multiply through"),
        (lambda m, x: x.trace(), "matrix"),
        (lambda m, x: norm(x) >= 1, "sum_squares"),
        (lambda m, x: norm(x) == 1, "sum_squares"),
        (lambda m, x: norm(x) <= [1, 2], "shape"),
        (lambda m, x: norm(x) + norm(x - 1) <= 3, "each norm"),
        (lambda m, x: norm(sum_squares(x)), "affine"),
        (lambda m, x: norm(x**2), "affine"),
        (lambda m, x: block([[x, 1], [x]]), "do not fit"),
        (lambda m, x: m.minimise(norm(m.variable(2, 2))), "reshape"),
        (lambda m, x: m.variable("y"), "name="),
        (lambda m, x: m.variable(2, limit=(-1, 1)), "constraints"),
        (lambda m, x: m.require(x), "comparison"),
        (lambda m, x: m.require(1 <= 2), "comparison"),
        (lambda m, x: x.at(None), "solution.x"),
        (lambda m, x: np.ones(2).dot(x) <= 1, "A @ x"),
        (lambda m, x: x + np.ones(2).dot(x), "numbers"),
        (lambda m, x: certified_bound(m.minimise(x[0]), np.ones(3)), "solution.dual"),
        (lambda m, x: solve(replace(m.minimise(x[0]), start=np.ones(3))), "each of the 2"),
        (lambda m, x: solve(m.minimise(sum_squares(x - np.nan))), "NaN"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_the_cure(slip, cure):
    model = Builder()
    with pytest.raises(ib.InputError, match=cure):
        slip(model, model.variable(2))


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda m, x: psd(m.variable(2, 2)), "symmetric"),
        (lambda m, x: psd(block([[1, x[0]], [0, 1]])), "symmetric"),
        (lambda m, x: psd(block([[1, 2], [3, x[0]]])), "symmetric"),
        (lambda m, x: np.eye(2) @ x >= np.ones((2, 1)), "reshape"),
        (lambda m, x: x.reshape(2, 1) - x, "reshape"),
        (lambda m, x: (np.ones((2, 1)) * x).sum(), "reshape"),
        (lambda m, x: norm(x.reshape(2, 1)) <= 1, "reshape"),
        (lambda m, x: dot(m.variable(2, 3), m.variable(3, 2)), "no @"),
    ],
)
def test_what_is_seldom_meant_is_warned_of_at_the_users_line(slip, cure):
    model = Builder()
    with pytest.warns(ModellingWarning, match=cure) as caught:
        slip(model, model.variable(2))
    assert caught[0].filename == __file__


def test_a_lower_triangle_alone_and_a_congruence_pass_in_silence():
    model = Builder()
    x, root = model.variable(), np.random.default_rng(0).standard_normal((3, 3)) * [1e-6, 1, 1e6]
    model.require(psd(block([[4, 0], [x, 1]])))
    assert solve(model.maximise(x)).objective == pytest.approx(2)
    assert psd(root @ model.symmetric(3) @ root.T).cone == "semidefinite"


@pytest.mark.parametrize(
    "formula",
    [
        lambda v, m: m.sum(axis=1),
        lambda v, m: m.sum(axis=-2) + np.sum(m),
        lambda v, m: np.sum(m.reshape((3, 1, 2)), axis=(0, 1)),
        lambda v, m: m.trace() + sum(v),
        lambda v, m: np.mean(v) + np.average(m, axis=1, weights=[1, 3]),
        lambda v, m: np.cumsum(v) + np.dot(np.arange(9).reshape(3, 3), v) + np.inner([1, 2, 3], v),
        lambda v, m: np.transpose(m) + np.vstack([v, np.flip(v)]) + np.trace(np.diag(v)),
        lambda v, m: np.dot(v, v) + np.dot(2, v[0]) + np.ones(2) @ np.hstack([v[0], m[1, 1]]),
        lambda v, m: m[:2] + [[v[0], 1], [1, v[1]]] + np.array([v[2], v[0]]),  # noqa: RUF005
        lambda v, m: np.where([True, False, True], v, 0) + np.size(m) + np.ndim(m),
        lambda v, m: v + [v[2], 1, v[0]],  # noqa: RUF005
        lambda v, m: v[0] * v[1] + v[2] ** 2 - v @ np.diag([1, 2, 3]) @ v,
        lambda v, m: (1 + 0j) * v[0] * float(Fraction(1, 2)),
    ],
)
def test_what_numpy_allows_means_the_same(formula):
    model, point = Builder(), np.random.default_rng(0).standard_normal(9)
    found = formula(model.variable(3), model.variable((3, 2))).at(point)
    assert found == pytest.approx(formula(point[:3], point[3:].reshape(3, 2)))


def test_lists_and_series_are_taken():
    model = Builder()
    x = model.variable(2)
    model.require([pd.Series([3, 9]) >= x, norm([x[0], x[1]]) <= 5], (x[j] >= 0 for j in (0, 1)))
    assert solve(model.maximise(100 * x[0] + x[1])).objective == pytest.approx(304)

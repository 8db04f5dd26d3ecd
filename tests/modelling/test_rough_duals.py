"""What makes a rough solve of a large program quick, and its certificate close."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import infoblend as ib
from infoblend.modelling import Builder, block, certified_bound, norm, psd, solve
from infoblend.modelling._language.sparse_rows import chosen_rows, kronecker
from support import seeds

sides = st.tuples(st.integers(0, 4), st.integers(1, 4))


@given(seeds, sides, sides)
def test_sparse_rows_agree_with_numpy(seed, first, second):
    rng = np.random.default_rng(seed)
    left, right = (rng.integers(-1, 2, shape) * 0.5 for shape in (first, second))
    assert np.array_equal(kronecker(left, right).toarray(), np.kron(left, right))
    assert np.array_equal(kronecker(sparse.coo_array(left), 3).toarray(), np.kron(left, np.eye(3)))
    rows = rng.integers(len(left), size=5) if len(left) else np.zeros(0, int)
    assert np.array_equal(chosen_rows(sparse.csr_array(left), rows).toarray(), left[rows])


def disc():
    """max 2x − ‖(x, 1)‖ on x² ≤ 1 is 2 − √2. The norm's variable has a very loose limit."""
    model = Builder()
    x, square, length = model.variable(limit=1), model.variable(limit=1), model.variable(limit=1e4)
    model.require(square <= 1, norm(block([[x, 1]]).reshape(2)) <= length)
    model.require(psd(block([[1, x], [x, square]]), trace=2))
    return model.maximise(2 * x - length)


@given(seeds)
def test_a_loose_limit_does_not_spoil_the_certificate(seed):
    program = disc()
    dual = solve(program).dual
    dual = dual + 1e-3 * np.random.default_rng(seed).standard_normal(len(dual))
    assert 2 - 2**0.5 <= certified_bound(program, dual) <= 2 - 2**0.5 + 0.01


def test_a_warm_start_changes_no_optimum():
    program = ib.formulate(ib.example("drug", n=6), "cuts", points=2)
    cold = solve(program, backend="clarabel")
    warm = replace(program, start=cold.x, dual_start=cold.dual)
    assert solve(warm, backend="scs").objective == pytest.approx(cold.objective, rel=1e-4)

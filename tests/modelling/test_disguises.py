"""Neither a large neighbour, nor a shift, nor other units change a verdict or an optimum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infoblend as ib
from infoblend.modelling import Builder, norm, solve, sum_squares
from modelling.disguised_programs import (
    DISGUISES,
    KINDS,
    decided,
    disguised,
    disguised_problem,
    fault,
    twin,
)
from support import CONIC, seeds

statuses = st.sampled_from(["optimal", "optimal", "infeasible", "unbounded"])
disguises = st.sets(st.sampled_from(DISGUISES))


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, statuses, disguises)
def test_no_disguise_gives_another_answer(kind, seed, status, chosen):
    plain = twin(rng := np.random.default_rng(seed), kind, status)
    hidden = disguised(rng, plain, chosen)
    found = solve(hidden.program, backend="clarabel")
    assert fault(plain, hidden.to_twin, found.status, found.x) is None
    assert len(chosen) > 1 or found.status == status


@given(seeds, statuses, disguises, st.sampled_from([0, 1]), st.sampled_from([None, "clarabel"]))
def test_nor_another_decision(seed, status, chosen, alpha, backend):
    plain = twin(rng := np.random.default_rng(seed), "lp", status)
    arguments, to_twin = disguised_problem(rng, plain, chosen, alpha)
    verdict, x = decided(arguments, backend)
    assert fault(plain, to_twin, verdict, x) is None
    assert len(chosen) > 1 or verdict == status


@pytest.mark.parametrize("backend", ["highs", *CONIC])
@pytest.mark.parametrize("size", [1e7, 1e8, 1e12])
def test_shares_that_cannot_add_up_are_infeasible_beside_any_demand(backend, size):
    rules = [f"demand >= {size}", "a + b <= 1", "a >= 0.6", "b >= 0.6"]
    problem = ib.Problem({"demand": 1, "a": 1, "b": 1}, std=0, sense="min", rules=rules)
    assert solve(ib.formulate(problem, "robust"), backend=backend).status == "infeasible"
    for named in (None, backend):
        with pytest.raises(ib.InfeasibleError, match=r"a \+ b <= 1"):
            ib.decide(problem, backend=named)


@pytest.mark.parametrize("lowest", [0, -np.inf])
def test_a_budget_far_from_the_origin_is_kept(lowest):
    model = Builder()
    spent, extra = x = model.variable(2)
    model.require(spent >= 1e9, spent + extra <= 1e9 + 1, extra >= 10, x >= lowest)
    assert solve(model.maximise(extra)).status == "infeasible"


@pytest.mark.parametrize("ball", [lambda y: norm(y) <= 1, lambda y: sum_squares(y) <= 1])
@pytest.mark.parametrize("centre", [1e6, 1e9])
def test_a_distant_ball(ball, centre):
    model = Builder()
    y = model.variable(2) - [centre, 0]
    model.require(ball(y))
    assert solve(model.minimise(-y.sum())).objective == pytest.approx(-(2**0.5), abs=1e-6)


@pytest.mark.parametrize("backend", ["highs", "clarabel"])
@pytest.mark.parametrize("price", [1, 1e3, 1e9])
def test_a_large_variable_in_a_shared_row_hides_no_ray(backend, price):
    model = Builder()
    big, x, y = model.variable(3)
    model.require(big + x >= y, big >= 1e9, x >= 0, y >= 0, y <= 1)
    status = solve(model.minimise(price * big - x / 1024), backend=backend).status
    assert status not in ("optimal", "infeasible")


def test_a_thin_wedge_is_not_empty():
    model = Builder()
    x, y = v = model.variable(2)
    model.require(x - y <= 1, y <= (1 - 2**-24) * x, v >= 0)
    assert solve(model.maximise(x), backend="clarabel").status != "infeasible"


def test_a_far_vertex_hides_no_contradiction_between_rows_with_large_coefficients():
    rng = np.random.default_rng(402270)
    rng.choice(7)  # with the next draw, the benchmark's program of this seed
    plain = twin(rng, "lp", "infeasible")
    rng.random(len(DISGUISES))
    hidden = disguised(rng, plain, ["columns", "distant bounds"])
    assert solve(hidden.program).status == "infeasible"

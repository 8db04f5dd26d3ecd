"""Solvers behind a front end, and what every backend says when it is stopped."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import infoblend as ib
from infoblend.modelling import Builder, norm, solve, sum_squares, write_program
from infoblend.modelling._reductions.reduction import Chain
from infoblend_backends._clarabel import Clarabel
from infoblend_backends._shared import interruptibly
from support import needs

TWO_ITERATIONS = {
    "clarabel": {"max_iter": 2},
    "scs": {"max_iters": 2},
    "highs": {"simplex_iteration_limit": 2},
    "cvxopt": {"max_iters": 2},
    "gurobi": {"IterationLimit": 2, "BarIterLimit": 2},
    "cplex": {"cplex_params": {"simplex.limits.iterations": 2}},
}
COMMERCIAL = {"gurobi": "gurobipy", "cplex": "cplex", "copt": "coptpy"}


def behind_cvxpy(solvers):
    return [
        pytest.param(name, marks=[needs("cvxpy"), needs(COMMERCIAL.get(name, "cvxpy"))])
        for name in solvers
    ]


def random_lp(size, density):
    rng, model = np.random.default_rng(0), Builder()
    x = model.variable(size)
    rows = sparse.random(size, size, density, rng=rng, data_rvs=rng.standard_normal).tocsr()
    model.require(rows @ x <= 1, x <= 1, x >= -1)
    return model.maximise(rng.standard_normal(size) @ x)


@pytest.mark.parametrize("solver", behind_cvxpy(TWO_ITERATIONS))
def test_cvxpy_reports_limits_as_limits_and_refuses_unknown_options(solver):
    program, backend = random_lp(200, 0.2), f"cvxpy:{solver}"

    def status(**settings):
        return solve(program, backend=backend, settings=ib.Settings(**settings)).status

    assert status(options={backend: TWO_ITERATIONS[solver]}) == "iteration_limit"
    assert status(time_limit=1e-4) == "time_limit"
    with pytest.raises(ib.InputError, match="no_such_option"):
        status(options={"cvxpy": {"no_such_option": 1}})


@pytest.mark.parametrize("solver", behind_cvxpy(["cvxopt", *COMMERCIAL]))
def test_cvxpy_gives_the_small_example_decisions(solver):
    for family in ("drug", "mdp", "polytope", "portfolio"):
        problem = ib.example(family, n=10)
        decision = ib.decide(problem, backend=f"cvxpy:{solver}")
        assert decision.value == pytest.approx(ib.decide(problem).value, rel=1e-6)


@pytest.mark.parametrize("front_end", ["picos", pytest.param("cvxpy", marks=needs("cvxpy"))])
def test_a_known_solver_that_is_absent_says_how_to_get_it(front_end, monkeypatch):
    monkeypatch.setattr("picos.available_solvers", list)
    if front_end == "cvxpy":
        monkeypatch.setattr("cvxpy.reductions.solvers.defines.INSTALLED_CONIC_SOLVERS", [])
    with pytest.raises(ib.InputError, match=r"gurobi is not installed.*pip install gurobipy"):
        ib.decide(ib.example("drug"), backend=f"{front_end}:gurobi")


def spoil(monkeypatch, change):
    run = Clarabel.run
    monkeypatch.setattr(Clarabel, "run", lambda self: change(run(self)))


def ball():
    model = Builder()
    x = model.variable(2)
    model.require(norm(x) <= 1)
    return model.maximise(np.array([3, 4]) @ x)


def test_duals_that_are_off_along_the_cone_are_mended(monkeypatch):
    def turned(claim):
        head, first, second = claim.dual
        return replace(claim, dual=np.array([head, first + 1e-4 * second, second - 1e-4 * first]))

    spoil(monkeypatch, turned)
    solution = solve(ball(), backend="clarabel")
    assert solution.status == "optimal"
    assert solution.dual == pytest.approx([5, -3, -4], abs=1e-6)
    assert "refined" in solution.notes[-1]


def test_a_rough_point_becomes_the_origin_of_a_second_solve(monkeypatch):
    spoil(monkeypatch, lambda claim: replace(claim, x=claim.x * (1 - 1e-5)))
    solution = solve(ball(), backend="clarabel")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(5, rel=1e-7))
    assert "ran again" in solution.notes[0]


def test_a_poor_point_is_not_mended_and_the_error_says_what_would_pass(monkeypatch, cli):
    invert = Chain.invert
    monkeypatch.setattr(
        Chain, "invert", lambda *given: replace(c := invert(*given), x=c.x * (1 - 5e-6))
    )
    write_program(ball(), "ball.cbf")
    command = ["solve", "ball.cbf", "--backend", "clarabel"]
    assert "would pass with --tolerance 1e-05" in cli(*command, code=3).err
    assert cli(*command, "--tolerance", "1e-5", "--json").json["status"] == "optimal"


@needs("pyscipopt")
@pytest.mark.parametrize(
    ("option", "status"),
    [({"limits/gap": 0.5}, "inaccurate"), ({"limits/solutions": 1}, "iteration_limit")],
)
def test_scip_stopped_early_keeps_its_point_and_is_not_optimal(option, status):
    rng, model = np.random.default_rng(0), Builder()
    x = model.variable(10)
    height = model.variable()
    bowl = sum_squares(rng.standard_normal((10, 10)) @ x)
    model.require(x >= -1, x <= 1, height <= bowl)
    solution = solve(
        model.maximise(height), backend="scip", settings=ib.Settings(options={"scip": option})
    )
    assert solution.status == status
    assert solution.residuals.primal < 1e-6


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_is_heard_while_native_code_runs_and_stops_it():
    stopped, heard_in_time = threading.Event(), []

    def deaf():
        os.kill(os.getpid(), signal.SIGINT)
        heard_in_time.append(stopped.wait(60))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptibly(deaf, random_lp(200, 0.2), stopped.set)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert heard_in_time == [True]

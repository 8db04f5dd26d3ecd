from dataclasses import replace

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import Builder, Claim, Options, Status, conformance, psd, solve
from infoblend.modelling._solving.choice import chain_for
from infoblend.modelling._solving.session import Session
from infoblend.modelling._solving.settings import named_solver
from infoblend.modelling._solving.solver import Solver
from infoblend_backends._clarabel import Clarabel
from support import CONIC, needs

EXTRAS = [
    pytest.param(name, marks=needs(module))
    for name, module in (
        ("cvxpy", "cvxpy"),
        ("cvxpy:scs", "cvxpy"),
        ("cvxpy:highs", "cvxpy"),
        ("cvxpy:cvxopt", "cvxpy"),
        ("scip", "pyscipopt"),
        ("pyomo", "cyipopt"),
    )
]
ITERATIONS = {"clarabel": "max_iter", "scs": "max_iters", "picos:cvxopt": "max_iterations"}


@pytest.fixture(scope="module")
def program():
    return ib.formulate(ib.example("mdp", n=8), "compact")


@pytest.mark.parametrize("backend", [*CONIC, "highs", *EXTRAS])
def test_conformance(backend):
    checks = conformance(backend)
    assert [check for check in checks if check.outcome == "failed"] == []
    assert any(check.outcome == "passed" for check in checks)


def test_conformance_catches_duals_of_the_wrong_sign(monkeypatch):
    run = Clarabel.run
    monkeypatch.setattr(Clarabel, "run", lambda self: replace(claim := run(self), dual=-claim.dual))
    assert conformance("clarabel")[0].outcome == "failed"


@pytest.mark.parametrize("backend", CONIC)
def test_a_solution_carries_its_provenance(backend, program):
    solution = solve(program, backend=backend)
    assert solution.status == solution.claimed == "optimal"
    assert solution.objective == pytest.approx(program.objective @ solution.x + program.offset)
    assert solution.dual @ program.matrix == pytest.approx(-program.objective, abs=1e-4)
    assert backend.partition(":")[0] in solution.version
    assert solution.message
    assert min(solution.build_seconds, solution.solve_seconds) > 0


@pytest.mark.parametrize("backend", CONIC)
def test_limits_keep_the_reason_and_the_last_point_and_do_not_leak(backend, program):
    import cvxopt.solvers

    for limited, status in (
        (ib.Settings(options={backend: {ITERATIONS[backend]: 2}}), "iteration_limit"),
        (ib.Settings(time_limit=1e-4), "time_limit"),
    ):
        solution = solve(program, backend=backend, settings=limited)
        assert solution.status == status
        assert solution.x is not None
    assert cvxopt.solvers.options == {}
    assert solve(program, backend=backend).status == "optimal"


@pytest.mark.parametrize(
    ("status", "verdict"),
    [("optimal", "inaccurate"), ("infeasible", "failed"), ("unbounded", "failed")],
)
def test_a_false_claim_is_caught(monkeypatch, program, status, verdict):
    def lie(self):
        return Claim(
            Status(status),
            "trust me",
            np.ones(self._program.size),
            np.ones(self._program.cones.rows),
        )

    monkeypatch.setattr(Clarabel, "run", lie)
    solution = solve(program, backend="clarabel")
    assert (solution.claimed, solution.status, solution.backend) == (status, verdict, "clarabel")


def test_a_chain_falls_back_and_says_so(monkeypatch, program):
    class Panic(BaseException):
        pass

    def panic(self):
        raise Panic("in Rust")

    monkeypatch.setattr(Clarabel, "run", panic)
    solution = solve(program, settings=ib.Settings({"sdp": ["clarabel", "scs"]}))
    assert (solution.status, solution.backend) == ("optimal", "scs")
    assert "in Rust" in solution.notes[0]
    with pytest.raises(ib.SolverError, match="in Rust"):
        ib.decide(ib.example("drug"), backend="clarabel")


def test_the_default_follows_the_programs_size(program):
    assert chain_for(ib.Settings(), program)[0] == "clarabel"
    assert chain_for(ib.Settings(), ib.formulate(ib.example("drug"), "compact"))[0] == "scs"


@pytest.mark.parametrize("backend", [*CONIC, "highs"])
def test_rows_and_variables_that_never_reach_the_solver(backend):
    model = Builder()
    x = model.variable(2)
    model.require(x[0] <= 1, 0 * x[0] <= 1)
    assert solve(model.maximise(x[0]), backend=backend).objective == pytest.approx(1)
    assert solve(model.maximise(x[1]), backend=backend).status == "unbounded"
    model.require(0 * x[0] == 1)
    assert solve(model.maximise(x[0]), backend=backend).status == "infeasible"


@pytest.mark.parametrize("backend", [*CONIC, "highs"])
def test_an_unknown_native_option_is_an_error(backend):
    with pytest.raises(ib.InputError, match="no_such_option"):
        ib.decide(
            ib.example("drug", alpha=0),
            backend=backend,
            settings=ib.Settings(options={backend: {"no_such_option": 1}}),
        )


def test_unknown_and_missing_backends_name_the_cure(monkeypatch):
    with pytest.raises(ib.InputError, match="Did you mean 'clarabel'"):
        ib.Settings({"socp": "clarable"})
    with pytest.raises(ib.InputError, match="unknown solver for picos"):
        ib.decide(ib.example("drug"), backend="picos:absent")
    monkeypatch.setattr("infoblend_backends._scip.Scip.requires", ("absent_module",))
    (scip,) = [info for info in ib.backends() if info.name == "scip"]
    assert not scip.available
    assert '".[scip]"' in scip.cure


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: ib.Settings("scs"), "backends must be a dict"),
        (lambda: ib.Settings({"lp": 3}), "a name such as"),
        (lambda: ib.Settings(options={"scs": 3}), "options.scs must be a dict"),
        (lambda: ib.decide(ib.example("drug"), settings="solvers.toml"), "load_settings"),
        (lambda: ib.decide(ib.example("drug"), backend=["scs"]), "a name such as"),
        (lambda: solve(ib.example("drug")), "formulate"),
    ],
)
def test_a_wrong_kind_of_argument_says_what_to_pass(call, cure):
    with pytest.raises(ib.InputError, match=cure):
        call()


def test_highs_keeps_its_basis_for_new_costs_under_a_time_limit():
    rng, model = np.random.default_rng(0), Builder()
    x = model.variable(30)
    model.require(rng.standard_normal((20, 30)) @ x <= 1, 3 * x <= 2, x >= -1, x >= -5)
    first = model.maximise(rng.standard_normal(30) @ x)
    solver = Solver(ib.Settings({"lp": "highs"}, time_limit=60))
    cold, warm = solver.solve(first), solver.solve(replace(first, objective=2 * first.objective))
    assert (warm.status, warm.iterations) == ("optimal", 0)
    assert cold.iterations > 0
    assert warm.dual == pytest.approx(2 * solve(first, backend="clarabel").dual, abs=1e-5)


@pytest.mark.parametrize("backend", [*CONIC, "highs"])
@pytest.mark.parametrize(("most", "status"), [(2, "infeasible"), (4, "unbounded")])
def test_an_improving_ray_proves_nothing_without_a_feasible_point(backend, most, status):
    model = Builder()
    x, y, z, w = (model.variable() for _ in range(4))
    model.require(x >= 0, y >= 0, z >= 0, w >= 0, y + z >= 3, y + z <= most, x - w + y >= 0)
    program = model.maximise(x)
    solution = solve(program, backend=backend)
    assert solution.status == status
    if status == "infeasible":
        assert (
            solution.dual @ program.constant < -1e4 * np.abs(solution.dual @ program.matrix).max()
        )


def test_a_large_sparse_block_goes_to_a_solver_that_splits_it():
    """A path is bipartite, so the bound on its largest cut is exact: all of its edges."""
    n, model = 150, Builder()
    edges, y = np.eye(n, k=1) + np.eye(n, k=-1), model.variable(n)
    model.require(psd(y * np.eye(n) - (np.diag(edges.sum(axis=1)) - edges) / 4))
    solution = solve(model.minimise(y.sum()))
    assert (solution.backend, solution.status) == ("clarabel", "optimal")
    assert solution.objective == pytest.approx(n - 1)


def test_highs_gives_each_solve_the_whole_of_its_own_time_limit(monkeypatch):
    import highspy

    model = Builder()
    x = model.variable(2)
    model.require(x >= 0, x.sum() <= 1)
    session = Session(named_solver(ib.Settings(options={"highs": {"time_limit": 5}}), "highs"))
    session.run(model.maximise(x[0]), Options(1e-7))
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 100.0)
    session.run(model.maximise(x[1]), Options(1e-7))
    assert session._loaded._solver.getOptionValue("time_limit")[1] == 105


@pytest.mark.parametrize(
    ("backend", "each"),
    [
        ("highs", [{"threads": 1}, {"threads": 3}, {}]),
        ("highs", [{"solver": "pdlp", "presolve": "off"}]),
        ("scs", [{"normalize": 0}]),
    ],
)
def test_options_that_solvers_take_in_their_own_way(backend, each):
    program = ib.formulate(ib.example("mdp", n=6, alpha=0), "robust")
    for options in each:
        settings = ib.Settings(options={backend: options}, tolerance=1e-5)
        solution = solve(program, backend=backend, settings=settings)
        assert solution.status == "optimal"
        assert solution.iterations or "threads" in options or not options

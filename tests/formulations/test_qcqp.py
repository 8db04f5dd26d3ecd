import numpy as np
import pytest
from hypothesis import given, settings

import infoblend as ib
from infoblend.modelling import Options, solve
from infoblend.modelling._reductions.presolve import presolve
from infoblend.modelling._solving.registry import open_backend
from support import grid_optimum, needs, problems, random_arguments

pytestmark = needs("cyipopt")


@needs("pyscipopt")
@settings(max_examples=settings.default.max_examples // 2)
@given(problems(most=2, sets=("sphere", "nonnegative"), noises=(1.0,)))
def test_a_grid_and_scip_agree_between_our_blend_and_our_bound(problem):
    proved = solve(
        ib.formulate(problem, "qcqp", points=2),
        backend="scip",
        settings=ib.Settings(
            tolerance=1e-6, options={"scip": {"limits/absgap": 2e-4, "limits/nodes": 200}}
        ),
    )
    ours = ib.bound(problem, relaxation="cuts", points=2)
    assert proved.claimed in ("optimal", "iteration_limit") or "gaplimit" in proved.message
    assert proved.claimed_bound >= ours.improvement - 1e-5
    # A squared constraint met to 1e-7 lets a standard deviation near zero be off by its root.
    assert proved.objective == pytest.approx(grid_optimum(problem, 2, steps=400), abs=2e-3)
    assert ours.improvement - 2e-3 <= proved.objective <= ours.bound + 2e-3


@needs("pyscipopt")
def test_only_a_global_solver_claims_a_global_optimum():
    problem = ib.example("drug", n=2)
    assert solve(ib.formulate(problem, "qcqp", points=2)).status == "locally_optimal"
    assert "local optimum" in ib.suggest(problem, policy="qcqp", points=2).notes[-1]
    assert (
        "proved this globally optimal"
        in ib.suggest(problem, policy="qcqp", points=2, backend="scip").notes[-1]
    )


@pytest.mark.parametrize("name", ["mdp,n=8,alpha=0", "mdp,n=8", "drug,n=6"])
def test_ipopt_reaches_the_ascents_blend(name):
    problem = ib.example(name)
    assert (
        ib.suggest(problem, policy="qcqp", points=9).improvement
        >= 0.99 * ib.suggest(problem, points=9).improvement
    )


def test_a_budget_of_a_million():
    given = random_arguments(0, 4, shape="simplex")
    large = ib.Problem(**given | {"b_eq": [1e6]})
    assert solve(ib.formulate(large, "qcqp", points=3)).residuals.primal < 1e-7
    expected = 1e6 * ib.suggest(ib.Problem(**given), points=5).improvement
    assert ib.suggest(large, policy="qcqp", points=5).improvement == pytest.approx(
        expected, rel=1e-4
    )


def loaded(**native):
    backend = open_backend("pyomo:ipopt")
    program = ib.formulate(ib.example("drug", n=3), "qcqp", points=2)
    backend.load(presolve(program, conic=False).reduced, Options(1e-7, native=native))
    return backend


def test_ipopts_own_derivative_checker_passes(tmp_path):
    log = tmp_path / "ipopt.txt"
    backend = loaded(derivative_test="second-order", output_file=str(log), file_print_level=5)
    backend.run()
    backend.interface.close()
    assert "No errors detected by derivative checker" in log.read_text()


def test_it_is_a_real_pyomo_model():
    import pyomo.environ as pyo

    backend = loaded()
    bodies = [pyo.value(row.body) for row in backend.model.rows.values()]
    assert bodies == pytest.approx(backend.interface.constraints(backend.interface.x_init()))


@pytest.mark.parametrize("callback", ["gradient", "constraints", "jacobian", "hessian"])
def test_an_exception_in_a_callback_is_raised(monkeypatch, callback):
    from infoblend_backends._ipopt_interface import QuadraticInterface

    monkeypatch.setattr(QuadraticInterface, callback, lambda *_: np.ones(3) @ np.ones(2))
    with pytest.raises(ValueError, match="matmul"):
        loaded().run()

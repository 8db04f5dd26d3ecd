"""Other people's solvers read each export, and find the optimum that we do."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache

import pytest

import infoblend as ib
from infoblend.modelling import Builder, read_program, solve, write_program
from support import needs

CONIC = ["robust", "dual", "one-point", "sdp1", "printed", "printed-reduced", "compact", "cuts"]
LINEAR = ["robust", "one-point"]  # when α = 0


def needs_command(name):
    return pytest.mark.skipif(shutil.which(name) is None, reason=f"{name} is not installed")


def output_of(*command):
    """In Python's own environment, as Gurobi adds a variable to the real one that crashes COPT."""
    ran = subprocess.run(command, capture_output=True, text=True, timeout=60, env=os.environ)
    return ran.stdout


def by_gurobi(path):
    import gurobipy

    model = gurobipy.read(str(path))
    model.setParam("MIPGap", 1e-6)
    model.optimize()
    return model.ObjVal


def by_scip(path):
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/gap", 1e-4)
    model.optimize()
    return model.getObjVal()


def by_glpk(path):
    report = output_of("glpsol", "--lp", path, "-o", "/dev/stdout")
    return float(re.search(r"Objective: +objective = (\S+)", report)[1])


def by_csdp(path):
    """The first line says how the objective follows from the file's minimum."""
    offset, sign = re.search(r"= (\S+) ([+-]) the minimum", path.read_text()).groups()
    minimum = re.search(r"Dual objective value: (\S+)", output_of("csdp", path))[1]
    return float(offset) + float(f"{sign}1") * float(minimum)


def by_copt(path):
    lines = "m = coptpy.Envr().createModel(); m.read(sys.argv[1]); m.solve(); print(m.objval)"
    return float(output_of(sys.executable, "-c", f"import coptpy, sys; {lines}", path).split()[-1])


def by_us(path):
    program = read_program(path)
    return solve(program, backend="scip" if program.quadratics else None).objective


@cache
def solved(formulation, alpha):
    problem = ib.example(
        "drug,n=2" if formulation in ("qcqp", "order-2") else "mdp,n=4", alpha=alpha
    )
    program = ib.formulate(problem.replace(offset=7.5), formulation, points=2)
    if formulation == "qcqp":
        return program, ib.suggest(problem, points=2).improvement
    return program, solve(program).objective


def cases(reader, mark, suffix, formulations, alpha):
    return [pytest.param(reader, suffix, one, alpha, marks=mark) for one in formulations]


@pytest.mark.parametrize(
    ("reader", "suffix", "formulation", "alpha"),
    [
        *cases(by_csdp, needs_command("csdp"), "dat-s", CONIC, 1),
        *cases(by_csdp, needs_command("csdp"), "dat-s", ["order-2"], 0),
        *cases(by_copt, needs("coptpy"), "cbf", ["order-2"], 0),
        *cases(by_copt, needs("coptpy"), "cbf", CONIC, 1),
        *cases(by_glpk, needs_command("glpsol"), "lp", LINEAR, 0),
        *cases(by_gurobi, needs("gurobipy"), "lp", [*LINEAR, "qcqp"], 0),
        *cases(by_gurobi, needs("gurobipy"), "lp", ["qcqp"], 1),
        *cases(by_scip, needs("pyscipopt"), "lp", [*LINEAR, "qcqp"], 0),
        *cases(by_scip, needs("pyscipopt"), "lp", ["qcqp"], 1),
        *cases(by_us, needs("pyscipopt"), "lp", [*LINEAR, "qcqp"], 0),
    ],
)
def test_an_export_has_the_same_optimum_elsewhere(tmp_path, reader, suffix, formulation, alpha):
    program, optimum = solved(formulation, alpha)
    write_program(program, tmp_path / f"p.{suffix}")
    # With no interior, the objective has only half the digits of the residuals.
    error = 1e-3 if formulation == "printed" else 1e-4
    assert reader(tmp_path / f"p.{suffix}") == pytest.approx(optimum, rel=error)


def test_an_lp_file_has_no_bare_constant(tmp_path):
    write_program(solved("robust", 0)[0], tmp_path / "p.lp")
    assert re.search(r"\d Constant\nSubject To", (tmp_path / "p.lp").read_text())
    assert ib.load(tmp_path / "p.lp").offset == solved("robust", 0)[0].offset != 0


@pytest.mark.parametrize(("cost", "status"), [(0, "optimal"), (1, "unbounded"), (-1, "unbounded")])
def test_an_sdpa_file_has_no_empty_matrix(tmp_path, cost, status):
    model = Builder()
    x = model.variable(2)
    model.require(x[0] <= 3)
    write_program(model.maximise(x[0] + cost * x[1]), tmp_path / "p.dat-s")
    entries = (tmp_path / "p.dat-s").read_text().splitlines()[5:]
    assert {line.split()[0] for line in entries} == {"0", "1", "2"}
    assert solve(read_program(tmp_path / "p.dat-s")).status == status

from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import Builder, dot, read_program, solve, sum_squares, write_program
from support import needs

SDPA = """"min x + y with [[x, 1], [1, y]] semidefinite and x ≥ 2
2 = variables
2 = blocks
(2, -1) = sizes
{1.0, 1.0}
0 1 1 2 -1
1 1 1 1 1
2 1 2 2 1
1 2 1 1 1
0 2 1 1 2
"""
CBF = """# min p + q + trace X with 2pq ≥ r², r = 2 and X₁₀ = 3
VER
3
OBJSENSE
MIN
PSDVAR
1
2
VAR
3 1
QR 3
CON
2 1
L= 2
OBJFCOORD
2
0 0 0 1
0 1 1 1
OBJACOORD
2
0 1
1 1
FCOORD
1
1 0 1 0 0.5
ACOORD
1
0 2 1
BCOORD
2
0 -2
1 -3
"""
ABOVE_THE_DIAGONAL = (
    CBF.replace("PSDVAR\n1\n2", "PSDVAR\n1\n3")
    .replace("0 1 1 1\n", "0 2 2 1\n")
    .replace("1 0 1 0 0.5", "1 0 0 2 0.5")
)


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("a.dat-s", SDPA, 2.5),
        ("a.dat-s", SDPA.replace("(2, -1)", "(3, -1)") + "0 1 3 1 -2\n0 1 3 3 -1", 6),
        ("a.cbf", CBF, 6 + 8**0.5),
        ("a.cbf", ABOVE_THE_DIAGONAL, 6 + 8**0.5),
        ("a.cbf", CBF.replace("2 1\nL= 2", "2 2\nL- 1\nL+ 1"), 6),  # r ≤ 2, so r = 0
    ],
    ids=range(5),
)
def test_programs_with_closed_forms(tmp_path, name, text, optimum):
    (tmp_path / name).write_text(text)
    assert solve(read_program(tmp_path / name)).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("suffix", ["cbf", "dat-s", "cbf.gz"])
@pytest.mark.parametrize(
    "formulation", ["robust", "dual", "one-point", "sdp1", "printed-reduced", "compact", "cuts"]
)
def test_an_export_reads_back_with_the_same_optimum(tmp_path, formulation, suffix):
    program = ib.formulate(ib.example("mdp", n=4), formulation, points=2)
    write_program(program, tmp_path / f"p.{suffix}")
    again = solve(read_program(tmp_path / f"p.{suffix}"))
    assert again.status == "optimal"
    assert again.objective == pytest.approx(solve(program).objective, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dat-s", SDPA.replace("(2, -1)", "(99999, -1)"), "the limit is"),
        ("a.dat-s", SDPA.replace("2 = variables", "9999999999"), "number of variables"),
        ("a.dat-s", SDPA.replace("2 1 2 2 1", "2 1 3 2 1"), "line 8: an index"),
        ("a.dat-s", SDPA.replace("(2, -1)", "(-2, -1)"), "off its diagonal"),
        ("a.cbf", CBF.replace("3 1\nQR", "3000000000 1\nQR"), "size of VAR"),
        ("a.cbf", CBF.replace("PSDVAR\n1\n2", "PSDVAR\n1\n90000"), "the limit is"),
        ("a.cbf", CBF.replace("QR", "EXP"), "'EXP' is not supported"),
        ("a.cbf", CBF + "INT\n1\n99\n", "an index"),
        ("a.txt", CBF, "must end in"),
    ],
)
def test_bad_files_are_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ib.InputError, match=message):
        read_program(tmp_path / name)


# min x² + xy + y² − 3x + 1 with x + y ≥ 2 is at (2.5, −0.5).
# Within x² + y² ≤ 4 it is at (2, 0).
QP_LP = """Minimize
 - 3 x + [ 2 x ^ 2 + 2 x * y + 2 y^2 ] / 2 + 1
Subject To
 sum: x + y >= 2
Bounds
 y free
End
"""
QP_MPS = """NAME
ROWS
 N cost
 G sum
COLUMNS
 x cost -3 sum 1
 y sum 1
RHS
 r sum 2 cost -1
BOUNDS
 FR b y
QUADOBJ
 x x 2
 x y 1
 y y 2
ENDATA
"""
WITH_A_ROW = QP_MPS.replace("COLUMNS", " L disc\nCOLUMNS").replace("BOUNDS", " r disc 4\nBOUNDS")
QUADRATIC = {
    "a.lp": (QP_LP, -1.25),
    "negated.lp": (QP_LP.replace("Minimize\n -", "Maximize\n").replace(" + [", " - ["), 3.25),
    "row.lp": (QP_LP.replace("Bounds", " disc: [ x^2 + y^2 ] <= 4\nBounds"), -1),
    "triangle.mps": (QP_MPS, -1.25),
    "section.mps": (QP_MPS.replace("QUADOBJ", "QSECTION cost"), -1.25),
    "whole.mps": (QP_MPS.replace("QUADOBJ", "QMATRIX\n y x 1"), -1.25),
    "row.mps": (WITH_A_ROW.replace("ENDATA", "QCMATRIX disc\n x x 1\n y y 1\nENDATA"), -1),
}


@pytest.mark.parametrize("name", QUADRATIC)
def test_quadratic_terms_follow_each_formats_convention(tmp_path, name):
    text, optimum = QUADRATIC[name]
    (tmp_path / name).write_text(text)
    assert solve(read_program(tmp_path / name)).objective == pytest.approx(optimum, abs=1e-5)


@needs("cyipopt")
def test_a_local_optimum_of_a_file_is_an_answer_that_says_so(cli):
    Path("a.lp").write_text("Maximize\n [ 2 x^2 ] / 2\nSubject To\n x <= 3\nEnd\n")
    answer = cli("solve", "a.lp", "--json").json
    assert (answer["status"], answer["objective"]) == ("locally_optimal", pytest.approx(9))


def test_a_doubtful_reading_of_a_program_is_said(tmp_path):
    (tmp_path / "a.mps").write_text(QP_MPS.replace("BOUNDS", " other sum 5\nBOUNDS"))
    with pytest.warns(ib.RepairWarning, match="Only the first RHS set"):
        read_program(tmp_path / "a.mps")


@needs("pyscipopt")
def test_scip_reads_back_a_quadratic_program(tmp_path):
    from pyscipopt import Model

    def optimum(program):
        write_program(program, tmp_path / "q.lp")
        model = Model()
        model.hideOutput()
        model.readProblem(str(tmp_path / "q.lp"))
        model.setParam("limits/gap", 1e-5)
        model.optimize()
        return model.getObjVal()

    model = Builder()
    x = model.variable(3)
    model.require(sum_squares(x[:2]) == 4e-2, x[2] >= dot(x[0], x[1]), x[0] <= 0)
    assert optimum(model.minimise(x[2] + 7)) == pytest.approx(7 - 0.02, abs=1e-4)

    problem = ib.Problem([1, 1.2], [[1, 0], [0, 2]], noise_variance=1, A_eq=[1, 1], b_eq=1)
    angles = np.linspace(0, np.pi, 10_001)
    first, second = np.cos(angles), np.sin(angles)
    slope = np.abs(first - 2 * second) / np.sqrt(first**2 + 2 * second**2 + 1)
    best = (np.sqrt(2 / np.pi) * slope.max() - 0.2) / 2  # at two points, ±√(2/π)
    assert optimum(ib.formulate(problem, "qcqp", points=2)) == pytest.approx(best, rel=1e-3)

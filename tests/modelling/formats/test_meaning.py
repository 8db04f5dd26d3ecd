"""Nothing that changes a program's meaning is passed over, and whole numbers are written."""

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import Builder, read_program, solve, write_program

# Minimise y with 4y ≥ 5.
SDPA = "1\n1\n-1\n1\n0 1 1 1 5 * a remark\n1 1 1 1 4\n"
CBF = "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\n{}CON\n1 1\nL+ 1\nOBJACOORD\n1\n0 1\n"
CBF += "ACOORD\n1\n0 0 4\nBCOORD\n1\n0 -5\n"
LP = "Minimize\n y\nSubject To\n 4 y >= 5\n{}End\n"
MPS = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n{0} y cost 1 need 4\n{1}RHS\n b need 5\n{2}ENDATA\n"
MARKED = " m 'MARKER' 'INTORG'\n", " m 'MARKER' 'INTEND'\n"
BOWL = "Minimize\n - 6 a - 6 b + [ 4 a ^ 2 + 4 a * b + 4 b ^ 2 ]{}\nSubject To\n a <= 9\nEnd\n"


@pytest.fixture
def read(tmp_path):
    def from_text(name, text):
        (tmp_path / name).write_text(text)
        return read_program(tmp_path / name)

    return from_text


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("p.dat-s", SDPA, 1.25),
        ("p.dat-s", "* integer data\n" + SDPA, 1.25),
        ("p.dat-s", SDPA + "*INTEGER\n*1\n", 2),
        ("p.dat-s", SDPA + "*INTEGER variables\n*1\n", 2),
        ("p.cbf", CBF.format("INT\n0\n"), 1.25),
        ("p.cbf", CBF.format("INT\n1\n0\n"), 2),
        ("p.lp", LP.format("General\n y\n"), 2),
        ("p.lp", LP.format("Binary\n y\nBounds\n y <= 7\n"), None),
        ("p.lp", "\\ SCIP STATISTICS\n" + LP.format("Bounds\n 0 <= spare <= 3\n"), 1.25),
        ("p.QPS", MPS.format("", "", "QUADOBJ\n y y 32\n"), 26.25),
        ("p.mps", MPS.format(*MARKED, "BOUNDS\n PL b y\n"), 2),
        ("p.mps", MPS.format("", "", "BOUNDS\n UI b y 9\n"), 2),
        ("p.mps", MPS.format("", "", "BOUNDS\n LI b y 3\n"), 3),
        ("p.mps", MPS.format("", "", "BOUNDS\n BV b y\n"), None),
        *(("p.lp", BOWL.format(half), -6) for half in ("/2", " / 2.0", "\n / 2", " /\n 2")),
    ],
)
def test_the_optimum_that_the_file_means(read, name, text, optimum):
    solution = solve(read(name, text))
    assert solution.status == ("infeasible" if optimum is None else "optimal")
    assert solution.objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.dat-s", SDPA + "*RANK1\n*1\n", "rank 1"),
        ("p.dat-s", SDPA + "*INTEGER\n*2\n", "line 8: a variable's number"),
        ("p.cbf", CBF.format("PSDCON\n1\n2\n") + "DCOORD\n2\n0 1 0 1\n0 0 1 1\n", "transpose"),
        ("p.mps", MPS.format("", "", "QMATRIX\n y y 2\n y z 1\n z z 2\n"), "symmetric"),
        ("p.mps", MPS.format("", "", "BOUNDS\n SC b y 9\n"), "semi-continuous"),
        ("p.lp", LP.format("Semi-continuous\n y\n"), "not supported"),
        ("p.lp", LP.format("General\n why\n"), "spelling"),
        ("p.lp", LP.format(" y + bin <= 9\nGeneral\n bin\n y\n"), "also starts a section"),
        ("p.lp", BOWL.format(" / 3"), "the only divisor"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(read, name, text, cause):
    with pytest.raises(ib.InputError, match=cause):
        read(name, text)


def test_a_note_says_where_readers_disagree(read):
    with pytest.warns(ib.RepairWarning, match="Readers disagree"):
        assert solve(read("p.lp", BOWL.format(""))).objective == pytest.approx(-3)
    with pytest.warns(ib.RepairWarning, match="QUADOBJ came after ENDATA"):
        read("p.mps", MPS.format("", "", "") + "QUADOBJ\n y y 2\nENDATA\n")
    with pytest.warns(ib.RepairWarning, match="read as 0 or 1"):
        assert solve(read("p.mps", MPS.format(*MARKED, ""))).status == "infeasible"


@pytest.mark.parametrize("name", ["p.lp", "p.cbf", "p.dat-s"])
def test_whole_numbers_are_written(tmp_path, name):
    model = Builder()
    part, count = model.variable(), model.variable(integer=True)
    model.require(part >= 0, part <= 0.25, part + count <= 3.9, count >= -4)
    write_program(model.maximise(part + count), tmp_path / name)
    again = read_program(tmp_path / name)
    assert np.array_equal(again.integers, [False, True])
    assert solve(again).objective == pytest.approx(3.25)


def test_an_export_never_replaces_its_input(cli, tmp_path):
    (tmp_path / "p.lp").write_text(LP.format(""))
    ran = cli("export", "p.lp", "--formulation", "robust", "--out", "./p.lp", code=2)
    assert "another" in ran.err
    assert (tmp_path / "p.lp").read_text() == LP.format("")

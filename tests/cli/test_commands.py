import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from support import needs

SOLVERS = {
    "clarabel",
    "scs",
    "highspy",
    "picos",
    "cvxopt",
    "pyomo",
    "cyipopt",
    "cvxpy",
    "pyscipopt",
}


@pytest.fixture
def starter(cli):
    Path("p.toml").write_text(cli("example").out, encoding="utf-8")
    return "p.toml"


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["decide"], "value x backend"),
        (["evaluate", "--measure", "0.6,0.8,0"], "improvement points"),
        (["suggest"], "u improvement points policy seconds decision"),
        (["bound"], "bound certified u improvement gap backend seconds"),
    ],
)
def test_json_has_the_promised_keys_and_text_has_the_names(cli, starter, arguments, keys):
    assert set(keys.split()) <= cli(*arguments, starter, "--json").json.keys()
    assert arguments[0] == "evaluate" or "\n  a  " in cli(*arguments, starter).out


def test_a_blend_by_position_name_or_file(cli, starter):
    Path("u.csv").write_text("b,0.8\na,0.6\n")
    Path("u.json").write_text('{"u": [0.6, 0.8, 0]}')
    scores = {
        cli("evaluate", starter, "--measure", u, "--json").json["improvement"]
        for u in ("0.6,0.8,0", "b=0.8, A=0.6", "u.csv", "u.json")
    }
    assert scores == {ib.evaluate(ib.load(starter), [0.6, 0.8, 0]).improvement}
    assert "scored as given" in cli("evaluate", starter, "--measure", "3,4,0").out


@pytest.mark.parametrize("name", ["drug,n=4", "mdp,n=4", "polytope,n=4", "portfolio,n=4"])
def test_a_printed_example_is_the_built_in_one(cli, name):
    Path("e.toml").write_text(cli("example", name).out, encoding="utf-8")
    assert cli("decide", "e.toml", "--json").json["x"] == pytest.approx(
        ib.decide(ib.example(name)).x, abs=1e-7
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["decide", "absent.toml"], "absent.toml: No such file"),
        (["decide", "."], "directory"),
        (["decide", "example:drag"], "Did you mean 'drug'"),
        (["decide", "p.toml", "--backend", "gurobi"], "unknown backend"),
        (["decide", "p.toml", "--tolerance", "0"], "tolerance"),
        (["suggest", "p.toml", "--policy", "accent"], "Did you mean 'ascent'"),
        (["suggest", "p.toml", "--policy", "eig"], "cannot respect"),
        (["suggest", "p.toml", "--seed", "-1"], "seed"),
        (["suggest", "p.toml", "--batch", "0"], "batch size"),
        (["evaluate", "p.toml", "--measure", "1,2"], "list of 3 numbers"),
        (["evaluate", "p.toml", "--measure", "1,x,2"], "must look like"),
        (["evaluate", "p.toml", "--measure", "1,0,0", "--points", "0"], "points"),
        (["bound", "p.toml", "--with", "lemma8"], "unknown family"),
        (["export", "p.toml", "--formulation", "qcqp", "--out", "q.cbf"], "conic programs only"),
        (["status", "p.toml"], "not a campaign"),
    ],
)
def test_bad_input_exits_with_2(cli, starter, arguments, message):
    ran = cli(*arguments, "--json", code=2)
    assert message in ran.err
    assert ran.out == ""


def test_flags_override_the_config_and_no_answer_exits_with_3(cli, starter):
    Path("c.toml").write_text(
        '[backends]\nsocp = "scs"\n[options]\ntolerance = 1e-8\n[options.scs]\nmax_iters = 2\n'
    )
    assert "iteration_limit" in cli("decide", starter, "--config", "c.toml", code=3).err
    assert (
        cli("decide", starter, "--config", "c.toml", "--backend", "picos", "--json").json["backend"]
        == "picos:cvxopt"
    )
    with pytest.raises(ib.SolverError):
        cli("decide", starter, "--config", "c.toml", "--debug")


def test_export_then_solve_keeps_the_problems_own_sense(cli, starter):
    Path("min.toml").write_text(
        "offset = 7\n"
        + Path(starter)
        .read_text("utf-8")
        .replace('"max"', '"min"', 1)
        .replace("lower = 0.0", "lower = 0.1"),
        "utf-8",
    )
    cli("export", "min.toml", "--formulation", "robust", "--out", "r.dat-s")
    solved = cli("solve", "r.dat-s", "--json").json
    assert solved["status"] == "optimal"
    assert solved["objective"] == pytest.approx(ib.decide(ib.load("min.toml")).value, rel=1e-6)
    Path("empty.dat-s").write_text("1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -2\n")
    assert cli("solve", "empty.dat-s", "--json", code=2).json["status"] == "infeasible"


def test_warnings_and_names_stay_text(cli):
    Path("p.json").write_text(
        json.dumps(
            {
                "variables": ["\x1b[2J[bold]", "b"],
                "belief": {"mean": [1, 1], "covariance": [[1, 1.0001], [1.0001, 1]]},
                "constraints": {"upper": 1},
            }
        )
    )
    ran = cli("decide", "p.json")
    assert r"\x1b[2J[bold]" in ran.out
    assert ran.err.startswith("warning: covariance")


@pytest.mark.parametrize(
    ("arguments", "allowed"),
    [
        (["--help"], set()),
        (["backends"], {"numpy"}),
        (["suggest", "example:drug"], {"numpy"}),
        (["decide", "example:drug", "--backend", "scs"], {"numpy", "scs"}),
    ],
)
def test_a_command_imports_only_what_it_uses(arguments, allowed):
    script = (
        f"import sys; from infoblend._cli.main import run; assert run({arguments}) == 0; "
        "print(*sys.modules)"
    )
    loaded = set(
        subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split()
    )
    assert loaded & (SOLVERS | {"numpy", "pandas", "matplotlib", "rich"}) == allowed


@needs("cyipopt")
def test_no_solver_prints_into_the_json(cli, starter):
    Path("c.toml").write_text(
        "[options.pyomo]\nprint_level = 5\nsb = 'no'\n[options.clarabel]\nverbose = true\n"
    )
    command = [
        sys.executable,
        "-m",
        "infoblend",
        "suggest",
        starter,
        "--policy",
        "qcqp",
        "--points",
        "3",
        "--config",
        "c.toml",
        "--json",
    ]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert np.linalg.norm(json.loads(ran.stdout)["u"]) == pytest.approx(1)
    assert "Ipopt" in ran.stderr


def test_progress_shows_on_a_terminal():
    reader, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "infoblend", "suggest", "example:drug", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    assert json.loads(process.communicate()[0])["policy"] == "ascent"
    assert b"best so far" in os.read(reader, 1 << 16)


def test_show_lists_the_reductions_for_a_backend(cli):
    command = ["show", "example:drug,n=3", "--formulation", "robust", "--reductions", "--json"]
    assert "scaled by powers of two" in cli(*command, "--backend", "picos").json["reductions"]
    assert "scaled by powers of two" not in cli(*command).json["reductions"]

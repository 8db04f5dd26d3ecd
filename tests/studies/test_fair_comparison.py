"""Variants, nonconvex programs, known optima, and studies that grow."""

import html
import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import infoblend as ib
from infoblend import studies
from infoblend.modelling import Builder, dot
from infoblend.studies._comparison.backend_ranking import ranking
from infoblend.studies._comparison.comparison_report import (
    _OPTIONAL,
    _RESIDUALS,
    _solves,
    analyse_comparison,
)
from infoblend.studies._comparison.known_optima import known_optima, program_name
from infoblend.studies._comparison.timed_solve import seeded_start
from infoblend.studies._shared.compared_solvers import compared_solvers
from infoblend.studies._shared.runner import Job, run
from infoblend_backends._clarabel import Clarabel
from support import ROOT, needs, published

QUICK = {"tolerances": [1e-6], "repeats": 1}
FILES = {
    "diet.lp": "Minimize\n 2 a + 3 b\nSubject To\n a + b >= 4\nBounds\n a <= 1\nEnd\n",  # 11
    "bowl.lp": "Minimize\n - 4 a + [ 2 a^2 ] / 2\nSubject To\n a <= 9\nEnd\n",  # −4
    "none.dat-s": "1\n1\n-2\n1\n0 1 1 1 2\n1 1 1 1 1\n0 1 2 2 -1\n1 1 2 2 -1\n",  # 2 ≤ x ≤ 1
    "whole.lp": "Minimize\n a\nSubject To\n a >= 1\nGenerals\n a\nEnd\n",
    "notes.txt": "not a program",
}


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    """Tasks run in this process, which has the solvers imported already. No figure is saved."""
    from infoblend._common.workers import supervisor, worker

    monkeypatch.setattr(supervisor.Supervisor, "run", lambda _, task: worker._outcome(task.payload))
    monkeypatch.setattr("infoblend._common.workers.pool.cores", lambda: 1)
    monkeypatch.setattr("infoblend.studies._shared.report._saved_figure", lambda *_: None)


def page(folder):
    return html.unescape(Path(folder, "report.html").read_text("utf-8"))


def journal(folder):
    return Path(folder, "journal.jsonl").read_text().splitlines()


def square():
    """x² on [−1, 1.01] has a local maximum of 1, and a global one of 1.0201."""
    model = Builder()
    x = model.variable()
    model.require(x >= -1, x <= 1.01)
    return model.maximise(dot(x, x))


@needs("cyipopt")
@needs("pyscipopt")
def test_the_objective_counts_before_the_time_and_starts_are_shared(tmp_path):
    trapped = replace(square(), start=np.array([-0.9, 0.8]))
    settings = ib.Settings(variants={"eager": {"backend": "pyomo", "options": {"mu_init": 1e-5}}})
    grid = {"out": tmp_path, "settings": settings, "tolerances": [1e-4], "repeats": 1}
    study = studies.compare(trapped, backends=["pyomo", "scip"], **grid)
    assert "use scip. It reached the best value on 1 of 1" in study.findings[0]
    assert study.table.objective.tolist() == pytest.approx([1, 1.0201], abs=1e-3)
    assert study.table.dual_bound.tolist() == pytest.approx([np.nan, 1.0201], 1e-3, nan_ok=True)

    grid |= {"repeats": 1, "optima": {"program 1": 1.0201}}
    table = studies.compare(trapped, starts=6, **grid).table
    assert table.start[table.backend == "scip"].isna().tolist() == [True]
    uphill = [seeded_start(trapped, number)[0] > 0 for number in range(1, 7)]
    assert 0 < sum(uphill) < 6
    for backend in ("pyomo:ipopt", "eager"):
        assert table.solved[table.backend == backend].tolist() == uphill
    assert f">{sum(uphill)} of 6<" in page(tmp_path)
    assert table.agrees.notna().equals(table.solved)  # a lesser local optimum says nothing of it


def test_a_folder_is_a_benchmark(cli):
    Path("set").mkdir()
    for name, text in FILES.items():
        Path("set", name).write_text(text)
    Path("optima.csv").write_text(
        "name,optimum\ndiet,11\nbowl.lp,-4.01\nnone,infeasible\nother,3\n"
    )
    command = "compare set --backends clarabel,scs --tolerances 1e-6 --repeats 1 --out o --json"
    findings = cli(*command.split(), "--optima", "optima.csv").json["findings"]
    table = pd.read_csv("o/results.csv").set_index("instance")
    assert table.kind.to_dict() == {"bowl": "qp", "diet": "lp", "none": "lp"}
    assert table.objective["bowl"].tolist() == pytest.approx([-4, -4], abs=1e-4)
    assert table.agrees.to_dict() == {"bowl": False, "diet": True, "none": True}
    assert findings[-1].startswith("4 of 6 checked answers agree")
    assert "clarabel on bowl" in findings[-1]
    assert "Check the figure given for bowl" in findings[-1]
    assert "No backend here solves whole" in page("o")

    before = journal("o")
    Path("optima.csv").write_text("=opt= diet 11\n=opt= bowl -4\n=inf= none\n")
    findings = cli(*command.split(), "--optima", "optima.csv").json["findings"]
    assert findings[-1] == "6 of 6 checked answers agree with the known optima."
    assert journal("o") == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nb,two\n", "line 2 must hold"),
        ("a,1,5\n", "line 1 must hold"),
        ("a 1\na 2\n", "another optimum"),
        ("c;1,5\n", "no optimum is for any"),
        ("a,nan\n", "a number, infeasible or unbounded"),
    ],
)
def test_a_wrong_table_of_optima_is_refused(tmp_path, text, message):
    (tmp_path / "optima.csv").write_text(text)
    with pytest.raises(ib.InputError, match=message):
        known_optima(tmp_path / "optima.csv", ["a", "b"])


@pytest.mark.parametrize(
    "text",
    [
        "My library\n\nrows,Optimum,Problem\n7,-1.5,A.mps.gz\n9,Dual infeasible,b\n",
        '"a";-1,5\r\nb;unbounded;\r\n',
        "# published\na  −1.5e0\nb  dual infeasible\n",
    ],
    ids=range(3),
)
def test_optima_are_read_however_they_were_saved(tmp_path, text):
    (tmp_path / "optima.csv").write_text(text, "utf-8")
    assert known_optima(tmp_path / "optima.csv", ["a", "b"]) == {"a": -1.5, "b": "unbounded"}


def test_a_solver_is_compared_with_itself(cli):
    Path("grid.toml").write_text(
        'instances = ["example:drug,n=4"]\nformulations = ["robust"]\nrepeats = 1\n'
        'backends = ["scs", "hasty"]\n[variants.hasty]\nbackend = "scs"\noptions.max_iters = 3\n'
    )
    Path("c.toml").write_text(
        "backends.socp = 'picos'\n[options]\ntolerance = 1e-5\ntime_limit = 9"
    )
    command = ["compare", "--grid", "grid.toml", "--config", "c.toml", "--out", "o"]
    assert "at tolerance 1e-05, use scs" in cli(*command).out
    hasty = pd.read_csv("o/results.csv").set_index("backend").loc["hasty"]
    assert (hasty.status, hasty.charged_seconds, hasty.attempts) == ("iteration_limit", 9, 1)
    assert json.loads(hasty.options).items() >= {"max_iters": 3, "verbose": False}.items()
    assert "The settings name picos:cvxopt, but" in page("o")

    Path("grid.toml").write_text(Path("grid.toml").read_text().replace("= 3", "= 4"))
    assert "compared: hasty" in cli(*command, code=2).err
    Path("grid.toml").write_text(Path("grid.toml").read_text().replace("max_iters", "max_itrs"))
    assert "max_itrs" in cli(*command[:-1], "other", code=2).err
    assert not Path("other").exists()


@needs("cvxpy")
def test_a_solver_that_the_config_names_takes_part():
    settings = ib.Settings({"sdp": "cvxpy:cvxopt"}, options={"cvxpy:scs": {}, "cvxpy:nag": {}})
    solvers, notes = compared_solvers(None, settings)
    assert {"clarabel", "cvxpy:cvxopt", "cvxpy:scs"} <= {one.label for one in solvers}
    assert any(note.startswith("cvxpy:nag is not installed") for note in notes)
    assert "with cvxopt 1." in solvers[-1].open().version()


def test_a_study_grows_by_what_is_new_and_forgets_nothing(tmp_path):
    def compare(instances, backends, **changes):
        grid = {"formulations": ["robust"], **QUICK, **changes}
        return studies.compare(instances, out=tmp_path, backends=backends, **grid).table

    first = compare({"a": "example:drug,n=3"}, ["scs", "clarabel"])
    assert compare({"a": "example:drug,n=3"}, ["clarabel", "scs"]).equals(
        first[::-1].reset_index(drop=True)
    )
    before = journal(tmp_path)
    assert len(compare({"b": "example:drug,n=4"}, ["scs"])) == 1
    assert "also holds 2 finished tasks" in page(tmp_path)
    with pytest.raises(ib.InputError, match="instances: a"):
        compare({"a": "example:drug,n=5"}, ["scs"])
    with pytest.raises(ib.InputError, match="time_limit"):
        compare({"a": "example:drug,n=3"}, ["scs"], time_limit=1)
    both = {"a": "example:drug,n=3", "b": "example:drug,n=4"}
    assert len(compare(both, ["picos", "scs", "clarabel"])) == len(journal(tmp_path)) == 6
    assert journal(tmp_path)[:2] == before
    assert "added later" in page(tmp_path)


@pytest.mark.parametrize("folder", ["format-1/comparison", "format-2/comparison"])
def test_a_stored_comparison_opens_and_keeps_its_options(tmp_path, folder):
    shutil.copytree(ROOT / "tests" / "stored" / folder, tmp_path / "o")
    assert studies.load_study(tmp_path / "o").table.status.tolist() == ["optimal"] * 2
    grid = {
        "out": tmp_path / "o",
        "formulations": ["robust"],
        "backends": ["picos", "scs"],
        **QUICK,
    }
    same = {"picos": {"max_iterations": 50}}
    studies.compare("example:drug,n=3", settings=ib.Settings(options=same), **grid)
    assert len(journal(tmp_path / "o")) == 2
    settings = ib.Settings(options=same | {"scs": {"alpha": 1.1}})
    with pytest.raises(ib.InputError, match="compared: scs"):
        studies.compare("example:drug,n=3", settings=settings, **grid)


def test_a_setting_that_a_release_adds_does_not_stop_a_resume(tmp_path):
    jobs = [Job({"job": 0}, lambda: [{"status": "ok"}], 60)]
    run("test", {"solvers": {"tolerance": 1}}, jobs, tmp_path, None)
    run("test", {"solvers": {"tolerance": 1, "variants": {}}}, jobs, tmp_path, None)
    assert len(journal(tmp_path)) == 1


def test_verdicts_on_sdplib_agree_with_the_published_ones(tmp_path):
    optima = {"truss1": -8.999996, "infp1": "primal infeasible", "infd1": "dual infeasible"}
    files = [published(f"sdplib/{name}.dat-s") for name in optima]
    study = studies.compare(files, out=tmp_path, optima=optima, backends=["scs"], **QUICK)
    assert study.table.agrees.tolist() == [True] * 3


def test_a_solver_that_stops_too_soon_gets_a_second_run_and_pays_for_it(tmp_path, monkeypatch):
    def careless(self, program, options):
        load(self, program, replace(options, tolerance=1e3 * options.tolerance))

    load = Clarabel.load
    monkeypatch.setattr(Clarabel, "load", careless)
    grid = {"formulations": ["robust"], "backends": ["clarabel"], **QUICK}
    (row,) = studies.compare("example:mdp,n=4", out=tmp_path, **grid).table.itertuples()
    assert (row.status, row.attempts, row.retries) == ("optimal", 2, "clarabel, at first: Solved")
    assert "clarabel, at first" in page(tmp_path)


def findings_of(folder, kind, answers, optimum=None):
    """Of a study of one minimisation, given how each backend's row differs from a quick success."""
    usual = {
        "status": "optimal", "claimed": "optimal", "objective": 100.0, "objective_scale": 101.0,
        "objective_doubt": 1e6, "primal_residual": 1e-14, "dual_residual": 0.0, "gap_residual": 0.0,
        "build_seconds": 0.0, "solve_seconds": 1.0, "attempts": 1,
    }  # fmt: skip
    labels = {"instance": "p", "formulation": "file", "kind": kind, "tolerance": 1e-4}
    jobs = [
        Job(labels | {"backend": name}, partial(list, [usual | row]), 60)
        for name, row in answers.items()
    ]
    settings = {"time_limit": 10, "backends": list(answers), "optima": optimum and {"p": optimum}}
    return " ".join(analyse_comparison(run("compare", settings, jobs, folder, None)).findings)


@pytest.mark.parametrize("optimum", [None, 100.0])
@pytest.mark.parametrize(("objective", "verdict"), [(94.0, "use a"), (99.99, "no backend is")])
def test_small_residuals_do_not_excuse_a_wrong_objective(tmp_path, optimum, objective, verdict):
    answers = {
        "a": {},
        "b": {"objective": objective, "objective_scale": 1e5, "primal_residual": 1e-5},
    }
    said = findings_of(tmp_path, "lp", answers, optimum)
    assert verdict in said
    assert ("count as misses: b on p" in said) == (verdict == "use a")


def test_a_solver_gains_nothing_by_ignoring_the_time_limit(tmp_path):
    stopped = {"status": "time_limit", "claimed": "time_limit", "solve_seconds": 10.0}
    said = findings_of(tmp_path, "sdp", {"deaf": {"solve_seconds": 25.0}, "obedient": stopped})
    assert "no backend solved any" in said
    assert "after the time limit, and count as misses: deaf on p" in said


def test_a_miss_that_overruns_is_charged_the_limit():
    row = {"instance": "p", "formulation": "f", "kind": "lp", "backend": "deaf", "tolerance": 1e-4}
    row |= {
        "status": "time_limit",
        "claimed": "time_limit",
        "solve_seconds": 25,
        "build_seconds": 0,
    }
    rows = pd.DataFrame([row]).reindex(columns=[*row, *(set(_OPTIONAL) - set(row)), *_RESIDUALS])
    assert _solves(rows, 10, {})[0].charged_seconds.tolist() == [10]


def test_the_finding_names_only_the_leaders():
    names = ["quick", "as quick", "slow", "slower"]
    solves = pd.DataFrame({"backend": names, "solved": True})
    timings = pd.DataFrame([[seconds] * 3 for seconds in (1, 1.1, 5, 9)])
    finding = ranking(solves, timings, lambda _: {})[1]
    assert "best: as quick and quick each solved" in finding
    assert "slow" not in finding


def test_an_idle_backend_and_a_twin_are_named(tmp_path):
    settings = ib.Settings(variants={"twin": {"backend": "clarabel"}})
    grid = {"formulations": ["robust"], "backends": ["clarabel", "twin", "highs"], **QUICK}
    said = " ".join(
        studies.compare("example:drug,n=3", out=tmp_path, settings=settings, **grid).findings
    )
    assert "unable to solve any of these: highs" in said
    assert "twin has the same backend and options as clarabel" in said
    assert ">iterations<" in page(tmp_path)


def test_checked_answers_that_conflict_are_named(tmp_path):
    proof = {"status": "infeasible", "claimed": "infeasible", "objective": None}
    said = findings_of(tmp_path, "lp", {"a": proof, "b": {"primal_residual": 1e-5}})
    assert "differ on whether there is an optimum of p" in said


@pytest.mark.parametrize(
    ("rivals", "optimum", "verdict"),
    [
        (["global"], "unbounded", "use global"),
        (["global", "stopped"], None, "no backend reached"),
        (["stopped"], None, "no backend reached"),
    ],
)
def test_a_run_that_diverges_has_not_reached_the_best_value(tmp_path, rivals, optimum, verdict):
    answers = {
        "diverging": {"status": "failed", "claimed": "failed", "objective": -1e24},
        "stopped": {"status": "iteration_limit", "claimed": "iteration_limit", "objective": -1e8},
        "global": {"status": "failed", "claimed": "unbounded", "objective": None},
    }
    chosen = {name: answers[name] for name in ["diverging", *rivals]}
    assert verdict in findings_of(tmp_path, "qcqp", chosen, optimum)


@pytest.mark.parametrize(
    "study",
    [
        partial(studies.relaxations, relaxations=["compact"], sweeps=[], points=2),
        partial(studies.simulate, policies=["eig"], paths=1, steps=1),
    ],
    ids=["relaxations", "simulate"],
)
def test_every_study_checks_and_records_the_variants_that_it_uses(tmp_path, study):
    def run_with(options, **others):
        variants = {"mine": {"backend": "clarabel", "options": options}, **others}
        settings = ib.Settings({"socp": "mine", "sdp": "mine"}, variants=variants)
        study("example:drug,n=2", out=tmp_path / "o", settings=settings)

    with pytest.raises(ib.InputError, match="max_itr"):
        run_with({"max_itr": 90})
    assert not (tmp_path / "o").exists()
    run_with({"max_iter": 90})
    run_with({"max_iter": 90}, unused={"backend": "scs"})
    assert len(journal(tmp_path / "o")) == 1
    with pytest.raises(ib.InputError, match="different settings"):
        run_with({"max_iter": 91})


@needs("cyipopt")
def test_a_changed_file_of_options_is_not_mixed_in(tmp_path):
    file = tmp_path / "mine.opt"
    settings = ib.Settings(options={"pyomo": {"option_file_name": str(file)}})
    grid = {"out": tmp_path / "o", "backends": ["pyomo"], "settings": settings, **QUICK}
    file.write_text("max_iter 1")
    assert studies.compare(square(), **grid).table.iterations.tolist() == [1]
    file.write_text("max_iter 99")
    with pytest.raises(ib.InputError, match="compared: pyomo:ipopt"):
        studies.compare(square(), **grid)


def test_files_of_one_name_are_told_apart_in_any_order_and_none_counts_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    least = {"one/a.lp": 1, "two/a.lp": 2, "two/b.lp": 3, "two/._b.lp": 4, "two/c.lp": 5}
    for name, value in least.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(f"Minimize\n x\nSubject To\n x >= {value}\nEnd\n")
    grid = {"out": "o", "backends": ["highs"], "optima": {"a": 1, "b": 3}, **QUICK}
    for sources in (["one", "two", "two/c.lp"], ["two/c.lp", "two", "one"]):
        table = studies.compare(sources, **grid).table.set_index("instance")
        names = [str(Path("one/a.lp")), str(Path("two/a.lp")), "b", "c"]
        assert table.objective.to_dict() == dict(zip(names, [1, 2, 3, 5], strict=True))
        assert table.known_optimum.dropna().to_dict() == {"b": 3}
    assert len(journal("o")) == 4


@needs("cyipopt")
@pytest.mark.parametrize(("unit", "penalty"), [(1e-6, 1), (1e6, 1e9)])
def test_a_lesser_optimum_is_told_from_the_best_in_any_units(tmp_path, unit, penalty):
    file = tmp_path / "p.lp"
    file.write_text(
        f"Maximize\n {-penalty / unit} y + [ {2 / unit**2} x^2 ] / 2\nSubject To\n"
        f" x <= {1.1 * unit}\nBounds\n x >= {-unit}\n y <= {unit}\nEnd\n"
    )
    grid = {"backends": ["pyomo"], "tolerances": [1e-5], "repeats": 1, "starts": 4}
    table = studies.compare(file, out=tmp_path / "o", **grid).table
    assert set(table.objective.round(2)) == {1, 1.21}
    assert table.solved.equals(table.objective > 1.1)


@pytest.mark.parametrize("costs", [[1, 1, 0], [1, 0, -1]], ids=["vanishing", "cancelling"])
def test_an_optimum_of_zero_can_be_agreed_with(tmp_path, costs):
    model = Builder()
    x = model.variable(3)
    model.require(x >= 0, x <= 2, x.sum() >= 1, x[0] + x[1] * costs[1] >= -costs[2] * x[2])
    grid = {"backends": ["clarabel", "scs"], "tolerances": [1e-4], "repeats": 1}
    programs = {"p": model.minimise(1e6 * np.array(costs) @ x)}
    assert studies.compare(programs, out=tmp_path, optima={"p": 0}, **grid).table.agrees.all()


def test_a_known_optimum_is_matched_to_a_qps_file():
    assert program_name("HS21.QPS") == "HS21"

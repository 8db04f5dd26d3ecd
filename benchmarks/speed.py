"""Speed against a CVXPY script, on one thread, with the answers checked to agree."""

from common import describe_machine, heading, problem_named, quickest, row  # isort: skip

import argparse
import copy
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import cvxpy_models
import infoblend
from baseline import Baseline
from infoblend._formulations.one_point import floor_covariance
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.spec import chosen
from infoblend._problem.blends.cones import Projection, homogenised, project_on_orthant
from infoblend._problem.blends.sets import NonNegative
from infoblend._problem.problem import belief_of
from infoblend._problem.quantizer import QuadratureRule, lower_rule
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling import Options, Program, solve
from infoblend.modelling._reductions.presolve import presolve
from infoblend.modelling._solving.registry import open_backend

AGREEMENT = 1e-6
DENSE = "dense portfolio,n=225,alpha=1.645"


def agree(ours: float, theirs: float, tolerance: float = AGREEMENT) -> float:
    error = abs(ours - theirs) / max(1.0, abs(theirs))
    if not error <= tolerance:
        raise SystemExit(f"the two sides disagree: {ours} and {theirs}")
    return error


def cold_suggest(problem: infoblend.Problem, policy: str) -> infoblend.Suggestion:
    """On a copy, so that nothing is remembered from the last run."""
    return infoblend.suggest(copy.deepcopy(problem), policy=policy)


def unit() -> None:
    heading("instance", "programs", "baseline, s", "`unit`, s", "ratio", "largest difference")
    for name, sampled in (("drug,alpha=0", 40), ("drug", 40), ("mdp20", 20), (DENSE, 5)):
        problem = problem_named(name)
        size, baseline = len(problem.variables), Baseline(problem)
        blends = np.eye(size)[np.linspace(0, size - 1, sampled).astype(int)]
        ours = Criterion(problem, infoblend.Settings()).improvements(blends, 21)
        error = max(
            agree(mine, baseline.improvement(u)) for mine, u in zip(ours, blends, strict=True)
        )
        slow, fast = quickest(
            lambda b=baseline, us=blends: [b.improvement(u) for u in us],
            partial(cold_suggest, problem, "unit"),
            repeats=3,
        )
        slow *= size / sampled
        row([name, 21 * size, slow, fast, slow / fast, error])


def ascent() -> None:
    heading("instance", "blends", "baseline scoring them, s", "whole `suggest`, s", "improvement")
    for name, count in (("drug", 5), ("mdp20", 5), (DENSE, 1)):
        problem = problem_named(name)
        baseline, best = Baseline(problem), infoblend.suggest(problem)
        agree(best.improvement, baseline.improvement(best.u))
        slow, fast = quickest(
            lambda b=baseline, u=best.u, k=count: [b.improvement(u) for _ in range(k)],
            partial(cold_suggest, problem, "ascent"),
        )
        row([name, count, slow, fast, f"{best.improvement:.6f}"])


def relaxations() -> None:
    heading("instance", "relaxation", "backend", "status", "certified bound", "seconds")
    for name, relaxation, backend in (
        ("mdp20", "printed", "clarabel"),
        ("mdp20", "compact", "clarabel"),
        ("drug", "compact", "scs"),
    ):
        result = infoblend.bound(
            problem_named(name),
            relaxation=relaxation,
            settings=infoblend.Settings({"sdp": backend}),
        )
        row([name, relaxation, backend, result.status, f"{result.bound:.5f}", result.seconds])


def projection() -> None:
    """Why the orthant has a projection of its own, beside the one for any cone."""
    heading("96 gradients, n", "block pivoting, ms", "any cone, ms")
    for n in (10, 40, 200):
        covariance = infoblend.example("drug", n=n).covariance
        aims = np.random.default_rng(0).standard_normal((96, n)) @ covariance
        general = Projection(NonNegative().cone(np.arange(n)), covariance, 1.0)
        pivoting = partial(project_on_orthant, covariance + np.eye(n), aims)
        row([n, *(1e3 * t for t in quickest(pivoting, partial(general.best, homogenised(aims))))])


def building() -> None:
    """Our side includes the solver's own set-up, which CVXPY leaves until it solves."""
    heading(
        "instance",
        "program",
        "solver",
        "CVXPY compiles, ms",
        "ours to solver data, ms",
        "with the solver's set-up, ms",
    )
    for name in ("mdp20", "drug"):
        problem, rule = problem_named(name), lower_rule(5)
        formulator = Formulator(Criterion(problem, infoblend.Settings()))
        roots = [
            np.linalg.qr(c.root_matrix(), mode="r")
            for c in (belief_of(problem).covariance, floor_covariance(problem))
        ]
        pairs = {
            "robust": (
                partial(cvxpy_models.robust, problem, roots[0]),
                partial(infoblend.formulate, problem, "robust"),
            ),
            "one-point": (
                partial(cvxpy_models.robust, problem, roots[1]),
                partial(infoblend.formulate, problem, "one-point"),
            ),
            "sdp1": (
                partial(cvxpy_models.one_point_sdp, problem),
                partial(infoblend.formulate, problem, "sdp1"),
            ),
        }
        for form in ("compact", "cuts"):
            if form == "compact" or formulator.whitened.signed:
                pairs[form] = (
                    partial(
                        cvxpy_models.relaxation, formulator.whitened, rule, risk_cuts=form == "cuts"
                    ),
                    partial(_relaxation_program, formulator, form, rule),
                )
        for form, (theirs, ours) in pairs.items():
            if name == "mdp20":
                agree(
                    solve(ours(), settings=infoblend.Settings(tolerance=1e-7)).objective,
                    theirs().solve("CLARABEL"),
                )
            for solver in ("clarabel", "scs"):
                times = quickest(
                    lambda make=theirs, to=solver: make().get_problem_data(to.upper()),
                    lambda make=ours: presolve(make()).reduced.matrix.tocsc(),
                    lambda make=ours, to=solver: open_backend(to).load(
                        presolve(make()).reduced, Options(1e-7)
                    ),
                    repeats=7 if name == "mdp20" or form in ("robust", "one-point") else 2,
                )
                row([name, form, solver, *(round(1e3 * seconds, 1) for seconds in times)])


def _relaxation_program(formulator: Formulator, form: str, rule: QuadratureRule) -> Program:
    return formulator.relaxation(chosen(form), rule).program


def scale() -> None:
    heading("n", "`suggest`, s", "peak MiB", "assets held")
    script = (
        "import json, sys, infoblend; from infoblend._common.machine import peak_mebibytes;"
        "s = infoblend.suggest(infoblend.example('portfolio', n=int(sys.argv[1])));"
        "print(json.dumps([s.seconds, round(peak_mebibytes()), int((s.decision.x > 0).sum())]))"
    )
    for size in (200, 2_000, 20_000, 200_000):
        row(
            [
                f"{size:,}",
                *json.loads(subprocess.check_output([sys.executable, "-c", script, str(size)])),
            ]
        )


def start_up() -> None:
    heading("`import numpy`, s", "`infoblend --help`, s", "ratio")
    commands = (
        [sys.executable, "-c", "import numpy"],
        [str(Path(sys.executable).with_name("infoblend")), "--help"],
    )
    numpy, ours = quickest(
        *(partial(subprocess.check_output, command) for command in commands), repeats=15
    )
    row([numpy, ours, ours / numpy])


if __name__ == "__main__":
    each = (unit, ascent, relaxations, projection, building, scale, start_up)
    parts = {part.__name__: part for part in each}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    given = arguments.parse_args()
    describe_machine()
    for part in given.only:
        parts[part]()

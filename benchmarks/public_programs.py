"""Maros–Mészáros QPs beside a direct call of Clarabel, and MIPLIB files, at their published optima.

Pass a folder with the subfolders `qps` and `miplib`, each holding its files and an optima.csv.
"""

from common import describe_machine, heading, row  # isort: skip

import csv
import sys
import time
import warnings
from pathlib import Path

import clarabel
import numpy as np
from scipy import sparse

from infoblend.modelling import read_program, solve

SHIFT = 0.01  # seconds, in the shifted geometric mean


def published(folder):
    with (folder / "optima.csv").open() as table:
        for name, optimum in csv.reader(table):
            yield name, read_program(next(folder.glob(f"{name}.*"))), float(optimum)


def agrees(value, optimum):
    return value is not None and abs(value - optimum) <= 2e-6 * max(1, abs(optimum))


def quickest(call):
    times = []
    while sum(times) < 0.3 and len(times) < 5:
        start = time.process_time()
        found = call()
        times.append(time.process_time() - start)
    return min(times), found


def direct_call(program):
    """At Clarabel's own defaults, on arrays that are ready. The last column is the epigraph's."""
    (bowl,), unit = program.quadratics, program.objective[-1] / program.quadratics[0].linear[-1]
    hessian = sparse.triu(-2 * unit * sparse.csr_array(bowl.matrix)[:-1, :-1], format="csc")
    data = hessian, program.objective[:-1], sparse.csc_array(-program.matrix[:, :-1])
    cones = [
        clarabel.ZeroConeT(program.cones.zero),
        clarabel.NonnegativeConeT(program.cones.nonnegative),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return lambda: clarabel.DefaultSolver(*data, program.constant, cones, settings).solve()


def quadratic(folder):
    heading("QP", "direct", "s", "ours", "s", "runs", "any backend")
    times = []
    for name, program, optimum in published(folder):
        theirs, direct = quickest(direct_call(program))
        said = str(direct.status) if agrees(direct.obj_val + program.offset, optimum) else "wrong"
        try:
            ours, found = quickest(lambda program=program: solve(program, backend="clarabel"))
            verdict = found.status if agrees(found.objective, optimum) else f"{found.status}, off"
            times.append((ours, theirs))
        except ValueError as error:
            ours, found, verdict = np.nan, None, str(error)[:30]
        best = found if verdict == "optimal" else solve(program, time_limit=10)
        somewhere = (
            best.backend if agrees(best.objective, optimum) and "optimal" in best.status else "none"
        )
        row([name, said, theirs, verdict, ours, 1 + len(found.retries) if found else 0, somewhere])
    ours, theirs = np.exp(np.log(np.array(times) + SHIFT).mean(axis=0))
    print(f"\nShifted geometric means: {ours - SHIFT:.4f} s against {theirs - SHIFT:.4f} s")


def integer(folder):
    heading("MILP", "backend", "status", "at the optimum", "s")
    for name, program, optimum in published(folder):
        for backend in ("highs", "scip"):
            start, found = time.process_time(), solve(program, backend=backend)
            seconds = time.process_time() - start
            row([name, backend, found.status, agrees(found.objective, optimum), seconds])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    quadratic(Path(sys.argv[1]) / "qps")
    integer(Path(sys.argv[1]) / "miplib")

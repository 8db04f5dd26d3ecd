"""Processor seconds to a gap of 1e-4 on one core, for branch-and-bound, Gurobi and SCIP.

    python benchmarks/global_optima.py DATA [--solvers ours gurobi scip] [--seconds 15] [--seeded]

DATA has the folders boxqp and qplib of docs/development.md. Each solver reads the same LP file, and
reading is not timed. Our time includes writing and checking the certificate.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import common
from infoblend.modelling import read_program, solve, verify

GAP = 1e-4
PUBLISHED = {
    "spar020-100-1": 706.5,
    "spar020-100-2": 856.5,
    "spar030-070-1": 654.0,
    "spar040-060-1": 1322.66667,
    "spar050-050-1": 1198.40909,
    "spar060-020-3": 1483.0,
    "spar070-025-1": 2538.90909,
    "QPLIB_0018": -6.386014982,
    "QPLIB_1157": -10.94820362,
    "QPLIB_1493": -43.16043152,
}


def write_box_qp(path, slope, curvature):
    linear = " ".join(f"{c:+g} x{i}" for i, c in enumerate(slope))
    upper = np.triu(curvature) + np.tril(curvature, -1).T
    products = "\n".join(
        f" {upper[i, j]:+g} x{i}{'^2' if i == j else f' * x{j}'}" for i, j in np.argwhere(upper)
    )
    bounds = "\n".join(f" 0 <= x{i} <= 1" for i in range(len(slope)))
    path.write_text(
        f"Maximize\n obj: {linear} + [\n{products} ] / 2\nSubject To\nBounds\n{bounds}\nEnd\n"
    )
    return path


def published_box_qps(data, folder):
    for source in sorted((data / "boxqp").glob("*.in")):
        size, *numbers = map(int, source.read_text().split())
        curvature = np.reshape(numbers[size:], (size, size))
        yield write_box_qp(folder / f"{source.stem}.lp", numbers[:size], curvature)


def seeded_box_qps(folder):
    """Drawn as the published ones were."""
    for seed, (size, density) in enumerate(
        [(30, 0.9), (40, 0.4), (40, 1), (50, 0.3), (60, 0.5), (80, 0.25)]
    ):
        rng = np.random.default_rng(seed)
        upper = np.triu(rng.integers(-50, 51, (size, size)) * (rng.random((size, size)) < density))
        slope = rng.integers(-100, 101, size) * (rng.random(size) < density)
        yield write_box_qp(
            folder / f"seeded-{size}-{density}.lp", slope, upper + np.triu(upper, 1).T
        )


def ours(path, seconds):
    program = read_program(path)
    with tempfile.TemporaryDirectory() as folder:
        start, proof = time.process_time(), Path(folder) / "proof.json"
        found = solve(program, gap=GAP, certificate=proof, time_limit=4 * seconds)
        spent = time.process_time() - start
        assert verify(program, proof).bound == found.bound
    optimum = PUBLISHED.get(path.stem, found.objective)
    assert abs(found.objective / optimum - 1) < 1e-6, (path, found)
    return spent, found.gap


def gurobi(path, seconds):
    import gurobipy

    model = gurobipy.read(str(path), gurobipy.Env(params={"OutputFlag": 0}))
    model.Params.Threads, model.Params.MIPGap, model.Params.NonConvex = 1, GAP, 2
    start = time.process_time()
    model.optimize(lambda model, _: time.process_time() - start > seconds and model.terminate())
    return time.process_time() - start, model.MIPGap


def scip(path, seconds):
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/gap": GAP, "timing/clocktype": 1, "limits/time": seconds})
    start = time.process_time()
    model.optimize()
    return time.process_time() - start, abs(model.getDualbound() / model.getPrimalbound() - 1)


def main():
    solvers = {"ours": ours, "gurobi": gurobi, "scip": scip}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=list(solvers))
    parser.add_argument("--seconds", type=float, default=15.0)
    parser.add_argument("--seeded", action="store_true", help="seeded box QPs, and nothing else")
    given = parser.parse_args()
    common.describe_machine()
    with tempfile.TemporaryDirectory() as name:
        groups = [seeded_box_qps(Path(name))]
        if not given.seeded:
            groups = [
                published_box_qps(given.data, Path(name)),
                sorted(given.data.glob("qplib/*.lp")),
            ]
        if "ours" in given.solvers:  # so that no import is timed
            ours(write_box_qp(Path(name) / "first.lp", [1.0, 2.0], np.eye(2)), given.seconds)
        for paths in groups:
            common.heading("program", *given.solvers)
            times = []
            for path in paths:
                runs = [solvers[one](path, given.seconds) for one in given.solvers]
                times.append([spent for spent, _ in runs])
                common.row(
                    [path.stem, *(t if gap <= GAP else f"{gap:.2%} left" for t, gap in runs)]
                )
            common.row(["geometric mean", *np.exp(np.log(times).mean(axis=0)).tolist()])


if __name__ == "__main__":
    main()

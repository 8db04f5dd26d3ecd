"""What the search for a blend costs, how often it misses the best one, and how far it scales."""

from common import describe_machine, heading, quickest, row  # isort: skip

import argparse
import copy
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import infoblend
from infoblend._common.machine import peak_mebibytes
from random_problems import HARD_FAMILIES, sparse_program, with_uncertain_costs

GOOD_ENOUGH = 0.995  # of the best improvement known
LONG_SEARCH = 512  # starts
AGREEMENT = 1e-6  # of the objective; the baseline solves for all of it, not for its change
NETLIB = ("kb2", "recipe", "share2b", "grow7", "adlittle", "stocfor1", "seba", "degen2", "pilot4")


def costed_problems(netlib: Path | None) -> Iterator[tuple[str, infoblend.Problem]]:
    if netlib is None:
        yield from ((name, infoblend.example(name)) for name in ("drug", "mdp", "polytope"))
        yield "portfolio", infoblend.example("portfolio")
        for rows, uncertain in ((100, 20), (300, 300), (1_000, 50)):
            yield f"{rows:,} rows, {uncertain} uncertain", sparse_program(rows, uncertain)
    else:
        for name in NETLIB:
            yield name, with_uncertain_costs(infoblend.load(min(netlib.glob(f"{name}.mps*"))))


def cost(given: argparse.Namespace) -> None:
    from baseline import Baseline  # CVXPY would count in the peak memory of `large`

    heading("problem", "α", "`suggest`, s", "evaluation, s", "ratio", "Clarabel alone, s", "ratio")
    ratios = []
    for (name, stated), alpha in itertools.product(costed_problems(given.netlib), (0, 1)):
        problem = stated.replace(alpha=alpha)
        baseline, found, inside = Baseline(problem, cold=True), [], []

        def suggest(problem=problem, found=found) -> None:
            found.append(infoblend.suggest(copy.deepcopy(problem)))

        def evaluate(baseline=baseline, found=found, inside=inside) -> None:
            before, best = baseline.solver_seconds, found[-1]
            error = abs(baseline.improvement(best.u) - best.improvement)
            inside.append(baseline.solver_seconds - before)
            if not error <= AGREEMENT * (abs(baseline.prior) + best.improvement):
                raise SystemExit(f"the two sides disagree by {error}")

        ours, theirs = quickest(suggest, evaluate, repeats=given.repeats)
        ratios.append((ours / theirs, ours / min(inside)))
        row([name, alpha, ours, theirs, ratios[-1][0], min(inside), ratios[-1][1]])
    for label, summary in (("median", np.median), ("largest", np.max)):
        whole, alone = summary(ratios, axis=0).tolist()
        row([label, "", "", "", whole, "", alone])


def misses(given: argparse.Namespace) -> None:
    """The best known is that of these runs and of one long search."""
    heading("family", "runs", "misses", "worst share of the best", "mean seconds")
    for name, family in HARD_FAMILIES.items():
        shares, seconds = [], []
        for alpha, blends, seed in itertools.product(
            (0, 1), ("sphere", "nonnegative", "mixture"), range(given.problems)
        ):
            problem = family(alpha, seed).replace(measurements=blends)
            runs = [
                infoblend.suggest(problem, seed=run, backend=given.backend)
                for run in range(given.repeats)
            ]
            long = infoblend.suggest(problem, seed=given.repeats, samples=LONG_SEARCH)
            best = max(run.improvement for run in (*runs, long))
            shares += [run.improvement / best if best else 1.0 for run in runs]
            seconds += [run.seconds for run in runs]
        missed = sum(share < GOOD_ENOUGH for share in shares)
        row([name, len(shares), missed, f"{min(shares):.4f}", float(np.mean(seconds))])


def large(_: argparse.Namespace) -> None:
    heading("10,000 rows, α", "`suggest`, s", "CPU, s", "peak MiB", "improvement")
    for alpha in (0, 1):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row([alpha, *fresh.submit(_large_run, alpha).result()])


def _large_run(alpha: float) -> list[object]:
    problem, start = sparse_program(10_000, 50).replace(alpha=alpha), time.process_time()
    found = infoblend.suggest(problem)
    used = time.process_time() - start
    return [found.seconds, used, round(peak_mebibytes()), f"{found.improvement:.6g}"]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cost, misses, large)}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments.add_argument("--netlib", type=Path, help="for cost: a folder of NAME.mps[.gz] files")
    arguments.add_argument("--problems", type=int, default=5, help="for misses: of each kind")
    arguments.add_argument("--backend", help="for misses: solve every program with this")
    arguments.add_argument("--repeats", type=int, default=3, help="runs on each problem")
    chosen = arguments.parse_args()
    describe_machine()
    for part in chosen.only:
        parts[part](chosen)

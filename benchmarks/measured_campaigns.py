"""Campaigns on tables of measured mixtures or settings, where every result is a real one.

Each table has no header: the amounts, and then the result. A campaign sees 400 random rows. It
starts from n + 6 of them, measures 15 more one at a time, and then names the row that it is 90%
sure to be best. Its figure is that row's distance from the best, in standard deviations.

BayBE is not a dependency. For its row, install it with: pip install baybe
"""

import argparse
import json
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import pandas as pd

ROWS, STEPS, SPARE_RUNS = 400, 15, 6
ALPHA = 1.2815515655446004  # 90% sure


@dataclass(frozen=True)
class Trial:
    """More is better in `results`, which are in the whole table's standard deviations."""

    recipes: np.ndarray
    results: np.ndarray
    first: list[int]
    seed: int
    is_mixture: bool


def trial_of(path: Path, maximise: bool, seed: int) -> Trial:
    table = np.loadtxt(path, delimiter=",")
    recipes, totals = table[:, :-1], table[:, :-1].sum(axis=1, keepdims=True)
    if is_mixture := bool(np.ptp(totals) < 0.05 * totals.mean()):
        recipes = (recipes / totals).round(6)
    results = (table[:, -1] if maximise else -table[:, -1]) / table[:, -1].std()
    distinct = np.sort(np.unique(recipes, axis=0, return_index=True)[1])
    rng = np.random.default_rng(seed)
    rows = rng.permutation(distinct)[:ROWS]
    size = recipes.shape[1]
    while True:  # the first runs must tell the ingredients apart
        first = rng.permutation(len(rows))[: size + SPARE_RUNS]
        if np.linalg.matrix_rank(recipes[rows[first]]) == size:
            return Trial(recipes[rows], results[rows], first.tolist(), seed, is_mixture)


def by_baybe(trial: Trial) -> int:
    from baybe import Campaign
    from baybe.searchspace import SearchSpace, SubspaceDiscrete
    from baybe.targets import NumericalTarget
    from baybe.utils.random import set_random_seed

    set_random_seed(trial.seed)
    table = pd.DataFrame(trial.recipes).add_prefix("x")
    space = SearchSpace(discrete=SubspaceDiscrete.from_dataframe(table))
    campaign = Campaign(
        space, NumericalTarget("y").to_objective(), allow_recommending_already_measured=False
    )
    measured = table.assign(y=trial.results)
    campaign.add_measurements(measured.iloc[trial.first])
    for _ in range(STEPS):
        wanted = campaign.recommend(1)[table.columns].to_numpy()
        campaign.add_measurements(measured.iloc[[row_of(trial, wanted)]])
    belief = campaign.posterior_stats(table)
    return int((belief.y_mean - ALPHA * belief.y_std).to_numpy().argmax())


def by_infoblend(trial: Trial, response: str) -> int:
    import infoblend as ib

    first = trial.recipes[trial.first], trial.results[trial.first]
    prior = ib.regression_prior(*first, response=response, intercept=not trial.is_mixture)
    untried = ib.Menu(np.delete(trial.recipes, trial.first, axis=0), repeats=False)
    problem = ib.Problem(prior, choices=trial.recipes, confidence=0.9, measurements=untried)
    for step in range(STEPS):
        blend = ib.suggest(problem, seed=trial.seed, step=step).u
        problem = problem.observe(blend, trial.results[row_of(trial, blend)])
    return row_of(trial, ib.decide(problem).x)


def row_of(trial: Trial, recipe: np.ndarray) -> int:
    return int(
        np.abs(trial.recipes - recipe.ravel()[: trial.recipes.shape[1]]).sum(axis=1).argmin()
    )


METHODS: dict[str, Callable[[Trial], int]] = {
    "smooth": partial(by_infoblend, response="smooth"),
    "linear": partial(by_infoblend, response="linear"),
    "baybe": by_baybe,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--least", nargs="*", type=Path, default=[], help="less is better in these")
    parser.add_argument("--most", nargs="*", type=Path, default=[], help="more is better in these")
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--log", type=Path, help="keep each campaign here, and skip those it has")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    done = []
    if given.log and given.log.exists():
        done = [json.loads(line) for line in given.log.read_text().splitlines()]
    for seed in range(given.seeds):
        for path in given.least + given.most:
            trial = trial_of(path, path in given.most, seed)
            for method in given.methods:
                key = {"method": method, "table": path.stem, "seed": seed}
                if any(key.items() <= record.items() for record in done):
                    continue
                start = time.process_time()
                chosen = METHODS[method](trial)
                seconds = (time.process_time() - start) / STEPS
                distance = trial.results.max() - trial.results[chosen]
                done.append(key | {"distance": distance, "seconds": seconds})
                if given.log:
                    with given.log.open("a") as log:
                        print(json.dumps(done[-1]), file=log)
    records = pd.DataFrame(done).query("seed < @given.seeds")
    summary = records.pivot_table("distance", "method", "table")
    summary["mean"] = summary.mean(axis=1)
    by_seed = records.pivot_table("distance", "seed", "method")
    summary["standard error"] = by_seed.sem()
    summary["CPU seconds a step"] = records.groupby("method").seconds.median()
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()

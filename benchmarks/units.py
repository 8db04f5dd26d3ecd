"""Small problems in awkward units against the tests' referee: how many are wrong, or refused."""

from common import describe_machine, heading, row  # isort: skip

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import infoblend

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import trials
from disguises import KINDS, disguised

QUESTIONS = ("decide", "evaluate", "suggest", "bound")
BACKENDS = ("highs", "clarabel", "scs", "picos:cvxopt")
DEFAULT = "default"


def ask(seed: int, route: str, questions: list[str], every: int) -> list[tuple[str, str, str]]:
    """Each question with its outcome. Every disguise is drawn alone, and in any company."""
    rng = np.random.default_rng(seed)
    kinds = {kind for kind in KINDS if rng.random() < (0.0, 0.3, 0.7)[seed % 3]}
    case = disguised(seed, kinds or {rng.choice(KINDS)}, alpha=0.0 if route == "highs" else None)
    backend, blends = None if route == DEFAULT else route, str(rng.choice(trials.SETS))
    relaxation, true = str(rng.choice(trials.RELAXATIONS)), rng.random() < 0.3
    calls = {
        "decide": partial(trials.try_decide, case, backend),
        "evaluate": partial(trials.try_evaluate, case, backend, seed),
        "suggest": partial(trials.try_suggest, case, backend, blends),
        "bound": partial(trials.try_bound, case, backend, blends, relaxation, true),
    }
    outcomes = []
    for question in questions:
        if question == "bound" and (route == "highs" or seed % every):
            continue
        try:
            calls[question]()
            outcomes.append((question, "right", ""))
        except infoblend.InfoblendError as refusal:
            outcomes.append((question, "refused", f"{sorted(kinds)} {refusal}"))
        except Exception:
            outcomes.append((question, "wrong", f"{sorted(kinds)} {traceback.format_exc(-1)}"))
    return outcomes


def run(route: str, seeds: range, questions: list[str], every: int, workers: int) -> int:
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor(workers) as pool:
        answers = pool.map(
            partial(ask, route=route, questions=questions, every=every), seeds, chunksize=10
        )
        for seed, outcomes in zip(seeds, answers, strict=True):
            counts.update(outcome for _, outcome, _ in outcomes)
            counts["problems refused"] += any(outcome == "refused" for _, outcome, _ in outcomes)
            for question, outcome, detail in outcomes:
                if detail:
                    print(route, seed, question, outcome, detail, file=sys.stderr, flush=True)
    row(
        [
            route,
            len(seeds),
            *(counts[key] for key in ("right", "wrong", "refused", "problems refused")),
        ]
    )
    return counts["wrong"]


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--problems", type=int, default=5000, help="for the default route")
    arguments.add_argument("--each", type=int, default=150, help="problems for each backend")
    arguments.add_argument("--first", type=int, default=0, help="the first seed")
    arguments.add_argument("--routes", nargs="+", default=[DEFAULT, *BACKENDS])
    arguments.add_argument("--questions", nargs="+", choices=QUESTIONS, default=list(QUESTIONS))
    arguments.add_argument("--every", type=int, default=4, help="bound one problem in so many")
    arguments.add_argument("--workers", type=int, default=2)
    given = arguments.parse_args()
    describe_machine()
    heading("route", "problems", "answers right", "wrong", "refused", "problems with a refusal")
    wrong = 0
    for route in given.routes:
        count = given.problems if route == DEFAULT else given.each
        wrong += run(
            route,
            range(given.first, given.first + count),
            given.questions,
            given.every,
            given.workers,
        )
    sys.exit(bool(wrong))

"""What an exact certificate costs: in the bound, in time and in bytes."""

from common import describe_machine, heading, problem_named, row  # isort: skip

import argparse
import tempfile
from pathlib import Path

import infoblend

NAMES = ("mdp8", "mdp20", "drug,n=12", "drug,alpha=0", "drug")

if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("names", nargs="*", default=NAMES, help="instances or examples")
    arguments.add_argument("--seconds", type=float, default=60.0)
    arguments.add_argument("--workers", type=int, default=2)
    given = arguments.parse_args()
    describe_machine()
    heading(
        "problem", "exact gap", "loss", "cells", "finding, s", "writing, s", "checking, s", "MB"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.json"
        options = {"gap": 0, "time_limit": given.seconds, "workers": given.workers}
        for name in given.names:
            problem = problem_named(name)
            found = infoblend.bound(
                problem, relaxation="best", true=True, certificate=path, **options
            )
            checked, finding = infoblend.verify(problem, path), found.history[-2].seconds
            loss = found.bound / found.floating_point_bound - 1
            times = finding, found.seconds - finding, checked.seconds
            row(
                [
                    name,
                    f"{found.gap:.2%}",
                    f"{loss:+.4%}",
                    checked.cells,
                    *times,
                    path.stat().st_size / 1e6,
                ]
            )

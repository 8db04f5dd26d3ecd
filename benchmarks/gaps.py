"""The gaps that `best` proves exactly, beside another installation's; or its gaps beside SCIP's."""

from common import describe_machine, heading, row  # isort: skip

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import infoblend
from infoblend.modelling import solve

AT_POINTS = ("mdp8@5", "drug,n=12@5", "mdp20@5", "drug@5")
TRUE = ("mdp8", "mdp20", "drug,n=12", "drug,alpha=0", "drug,alpha=0.5", "drug", "polytope20")
EARLY = 10  # seconds
# Each run has a process of its own, in whichever installation.
RUN = """
import json, sys, infoblend
source, options = sys.argv[1], json.loads(sys.argv[2])
found = infoblend.bound(infoblend.load(source), relaxation="best", **options)
history = [(one.seconds, one.bound / one.improvement - 1) for one in found.history]
print(json.dumps([history, found.improvement, found.programs, found.points]))
"""


def run(python: str, case: str, options: dict[str, object]) -> list:
    """The seconds and gaps as they fell, the best blend's worth, the programs and the knots."""
    name, _, points = case.partition("@")
    path = Path(__file__).parent / "instances" / f"{name}.json"
    options = options | ({"points": int(points)} if points else {"true": True})
    command = [python, "-c", RUN, str(path) if path.exists() else f"example:{name}"]
    return json.loads(subprocess.check_output([*command, json.dumps(options)]))


def gaps(history: list[list[float]]) -> list[str]:
    early = [gap for seconds, gap in history if seconds <= EARLY]
    return [f"{100 * early[-1]:.2g}%" if early else "none", f"{100 * history[-1][1]:.2g}%"]


def proved_gaps(cases: list[str], other: str | None, options: dict[str, object]) -> None:
    """The other installation writes no certificate, which could only widen its gaps."""
    theirs = (f"their gap at {EARLY} s", "their last gap") if other else ()
    ours = f"gap at {EARLY} s", "proved gap", "search, s", "writing, s", "programs", "knots"
    heading("problem", "best blend", *ours, *theirs)
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            proof = {"certificate": str(Path(folder) / "proof.json")}
            history, best, *counts = run(sys.executable, case, options | proof)
        (searched, _), (written, _) = history[-2:]
        beside = gaps(run(other, case, options)[0]) if other else []
        row([case, f"{best:.5g}", *gaps(history), searched, written - searched, *counts, *beside])


def beside_scip(seconds: float, gap: float) -> None:
    heading(
        "problem", "our blend", "our gap", "our s", "SCIP's blend", "SCIP's own gap", "SCIP's s"
    )
    settings = infoblend.Settings(time_limit=seconds, options={"scip": {"limits/gap": gap}})
    for name in (f"{family},n={n}" for n in (4, 12) for family in ("mdp", "drug")):
        problem = infoblend.example(name)
        ours = infoblend.bound(problem, relaxation="best", gap=gap, time_limit=seconds)
        theirs = solve(infoblend.formulate(problem, "qcqp"), backend="scip", settings=settings)
        if theirs.objective is not None and theirs.objective > ours.bound * (1 + 1e-5):
            raise SystemExit(f"SCIP's blend {theirs.objective} beats the bound {ours.bound}")
        # Both gaps are measured from the better blend.
        their_gap = (theirs.claimed_bound or float("inf")) / max(
            ours.improvement, theirs.objective or 0
        ) - 1
        found = "none" if theirs.objective is None else f"{theirs.objective:.4f}"
        row(
            [
                name,
                f"{ours.improvement:.4f}",
                f"{ours.gap:.1%}",
                ours.seconds,
                found,
                f"{their_gap:.1%}",
                theirs.solve_seconds,
            ]
        )


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    names = "instances or examples, on the true criterion or, after @, at so many points"
    arguments.add_argument("names", nargs="*", default=(*AT_POINTS, *TRUE), help=names)
    arguments.add_argument("--beside", metavar="PYTHON", help="another installation's interpreter")
    arguments.add_argument("--scip", action="store_true", help="compare with SCIP instead")
    arguments.add_argument("--seconds", type=float, default=60.0)
    arguments.add_argument("--gap", type=float, help="where to stop: 5e-5, or 0.01 with --scip")
    arguments.add_argument("--workers", type=int, default=2)
    given = arguments.parse_args()
    describe_machine()
    if given.scip:
        beside_scip(given.seconds, given.gap or 0.01)
    else:
        gap = 5e-5 if given.gap is None else given.gap
        chosen = {"gap": gap, "time_limit": given.seconds, "workers": given.workers}
        proved_gaps(given.names, given.beside, chosen)

"""Certified gaps at 5 points: `best` on named instances, or beside SCIP with equal time."""

from common import describe_machine, heading, parser, problem_named, row  # isort: skip

from pathlib import Path

import infoblend
from infoblend.modelling import solve

NAMES = ("mdp4", "mdp10", "mdp10b", "polytope20", "drug12", "drug-a0", "drug-a05", "drug-a1")


def named(names: list[str], folder: Path | None, seconds: float, gap: float) -> None:
    heading("instance", "best blend", "bound", "gap", "programs", "seconds")
    for name in names:
        result = infoblend.bound(
            problem_named(name, folder), relaxation="best", gap=gap, time_limit=seconds
        )
        row(
            [
                name,
                f"{result.improvement:.5f}",
                f"{result.bound:.5f}",
                f"{result.gap:.2%}",
                result.programs,
                result.seconds,
            ]
        )


def beside_scip(seconds: float, gap: float) -> None:
    heading(
        "problem", "our blend", "our gap", "our s", "SCIP's blend", "SCIP's own gap", "SCIP's s"
    )
    settings = infoblend.Settings(time_limit=seconds, options={"scip": {"limits/gap": gap}})
    for name in (f"{family},n={n}" for n in (4, 8, 12, 20) for family in ("mdp", "drug")):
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
    arguments = parser(__doc__)
    arguments.add_argument("names", nargs="*", default=NAMES)
    arguments.add_argument("--scip", action="store_true", help="compare with SCIP instead")
    arguments.add_argument("--seconds", type=float, default=300.0)
    arguments.add_argument("--gap", type=float, default=0.01)
    given = arguments.parse_args()
    describe_machine()
    if given.scip:
        beside_scip(given.seconds, given.gap)
    else:
        named(given.names, given.instances, given.seconds, given.gap)

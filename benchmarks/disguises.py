"""Convex programs with known answers, in disguises that round nothing, beside CVXPY on Clarabel."""

from common import describe_machine, heading, row  # isort: skip

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import cvxpy as cp
import numpy as np

from infoblend.modelling import solve, unpacking

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from modelling.disguised_programs import (
    DISGUISES,
    KINDS,
    decided,
    disguised,
    disguised_problem,
    fault,
    twin,
)

STATUSES = ["optimal"] * 4 + ["infeasible"] * 2 + ["unbounded"]
VERDICTS = ("optimal", "infeasible", "unbounded")


def with_cvxpy(program):
    x, cones = cp.Variable(program.size), program.cones
    y, objective = program.matrix @ x + program.constant, program.objective @ x
    constraints = [y[: cones.zero] == 0] * bool(cones.zero) + [y[cones.zero : cones.linear] >= 0]
    constraints += [cp.SOC(y[rows][0], y[rows][1:]) for rows in cones.second_order_rows()]
    for order, rows in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
        constraints.append(cp.reshape(unpacking(order) @ y[rows], (order, order), "C") >> 0)
    for part, one in zip(program.constraints[::-1], program.quadratics[::-1], strict=False):
        bowl = (
            cp.quad_form(x, -one.matrix.toarray(), assume_PSD=True) - one.linear @ x - one.constant
        )
        if part.name == "objective":
            objective += program.objective[-1] / one.linear[-1] * bowl
        else:
            constraints.append(bowl <= 0)
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        problem.solve(solver="CLARABEL")
    except (cp.SolverError, ValueError):
        return "refused", None
    return problem.status, x.value


def outcome(plain, to_twin, status, x):
    return (
        "refused"
        if status not in VERDICTS
        else "wrong"
        if fault(plain, to_twin, status, x)
        else "right"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--count", type=int, default=3000, help="programs, and a fifth as many decisions"
    )
    parser.add_argument("--seed", type=int, default=100_000)
    given, tally = parser.parse_args(), Counter()
    warnings.simplefilter("ignore")
    for seed in range(given.seed, given.seed + given.count):
        rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
        plain = twin(rng, kind, str(rng.choice(STATUSES)))
        chosen = [name for name in DISGUISES if rng.random() < 0.4]
        hidden = disguised(rng, plain, chosen)
        found = solve(hidden.program, time_limit=1)
        ours = outcome(plain, hidden.to_twin, found.status, found.x)
        theirs = outcome(plain, hidden.to_twin, *with_cvxpy(hidden.program))
        tally.update([("solve", ours), ("CVXPY", theirs)])
        tally["solve, where CVXPY is right", ours] += theirs == "right"
        if ours == "wrong":
            print(seed, kind, chosen, fault(plain, hidden.to_twin, found.status, found.x))
        if kind == "lp":
            arguments, to_twin = disguised_problem(rng, plain, chosen, alpha=seed % 2)
            tally["decide", outcome(plain, to_twin, *decided(arguments))] += 1
    describe_machine()
    heading("", "right", "wrong", "refused")
    for name in ("solve", "solve, where CVXPY is right", "decide", "CVXPY"):
        row([name, *(tally[name, one] for one in ("right", "wrong", "refused"))])

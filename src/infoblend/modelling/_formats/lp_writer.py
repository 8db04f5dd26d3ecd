"""Programs with linear and quadratic constraints, in the LP format that SCIP and Gurobi read."""

import textwrap
from collections.abc import Iterable

from infoblend._common.errors import InputError
from infoblend.modelling._program.program import Program, split_bounds

_WIDTH = 200  # some readers stop at 255 characters


def format_lp(program: Program) -> str:
    """Variable j is called xj, row i is ri, and quadratic constraint k is qk. `Constant` is 1."""
    cones, matrix = program.cones, program.matrix
    if cones.rows > cones.linear:
        raise InputError("an LP file holds no cones. End the name in .cbf or .dat-s.")
    # Every variable is listed in the objective, so that a reader keeps their order.
    objective = [f"{cost:+} x{j}" for j, cost in enumerate(program.objective.tolist())]
    if program.offset:  # Gurobi takes a bare number for a name, and GLPK refuses one
        objective.append(f"{program.offset:+} Constant")
    lines = ["Maximize" if program.maximise else "Minimize", _wrapped("objective:", *objective)]
    lines.append("Subject To")
    for i, constant in enumerate(program.constant.tolist()):
        span = slice(*matrix.indptr[i : i + 2])
        terms = _linear(zip(matrix.indices[span], matrix.data[span].tolist(), strict=True))
        lines.append(_wrapped(f"r{i}:", *terms, _side(constant, equality=i < cones.zero)))
    for k, quadratic in enumerate(program.quadratics):
        entries = quadratic.matrix
        products = [
            f"{weight:+} x{i}^2" if i == j else f"{2 * weight:+} x{i} * x{j}"
            for i, j, weight in zip(entries.row, entries.col, entries.data.tolist(), strict=True)
            if i <= j and weight
        ]
        terms = _linear(enumerate(quadratic.linear.tolist()))
        if products:
            terms += ["+ [", *products, "]"]
        side = _side(float(quadratic.constant), equality=quadratic.equality)
        lines.append(_wrapped(f"q{k}:", *terms, side))
    lower, upper, _ = split_bounds(program)
    bounds = zip(lower.tolist(), upper.tolist(), strict=True)
    lines += ["Bounds", *(f" {low:+} <= x{j} <= {high:+}" for j, (low, high) in enumerate(bounds))]
    if program.offset:
        lines.append(" Constant = 1")
    if program.integers is not None:
        lines += ["General", _wrapped(*(f"x{j}" for j in program.integers.nonzero()[0]))]
    return "\n".join([*lines, "End", ""])


def _linear(terms: Iterable[tuple[int, float]]) -> list[str]:
    return [f"{weight:+} x{j}" for j, weight in terms if weight] or ["0 x0"]


def _side(constant: float, *, equality: bool) -> str:
    return f"{'=' if equality else '>='} {0.0 - constant}"


def _wrapped(*words: str) -> str:
    """Lines break between words, never within one."""
    glued = " ".join(word.replace(" ", "\0") for word in words)
    lines = textwrap.wrap(glued, _WIDTH, break_on_hyphens=False)
    return "\n".join(f" {line}" for line in lines).replace("\0", " ")

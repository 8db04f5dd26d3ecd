"""A program in words: its named parts, and the rows of one of them."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.errors import unknown
from infoblend._common.text import columns
from infoblend.modelling._program.cones import triangle
from infoblend.modelling._program.parts import Activity, Part
from infoblend.modelling._program.program import Program

_MOST_ROWS, _MOST_TERMS = 200, 24
_CONES = {
    "zero": "= 0",
    "nonnegative": "≥ 0",
    "second_order": "second-order cones",
    "semidefinite": "semidefinite",
    "quadratic": "quadratic",
}


def outline(program: Program) -> str:
    """The objective, then a line for each variable and for each constraint."""
    variables = [
        [part.name, _shape(part), part.kind, f"{part.size:,}"] for part in program.variables
    ]
    constraints = [_summary(program, part) for part in program.constraints if part.size]
    used = np.flatnonzero(program.objective)
    objective = written_sum(
        program.objective[used], entry_names(program.variables)[used], program.offset
    )
    return "\n\n".join(
        [
            f"{program}\n{'maximise' if program.maximise else 'minimise'} {objective}",
            columns([["variable", "shape", "kind", "entries"], *variables], ""),
            columns([["constraint", "shape", "cone", "rows", "nonzeros"], *constraints], ""),
        ]
    )


def usage(found: Mapping[str, Activity]) -> str:
    rows = [
        [
            name,
            f"{len(one.binding):,}",
            f"{one.binding.sum():,}",
            f"{one.slacks.min():.3g}",
            f"{largest(one.duals):.3g}",
        ]
        for name, one in found.items()
    ]
    if not rows:
        return "The solver gave no dual point, so nothing says what binds."
    return columns([["family", "constraints", "binding", "least slack", "largest dual"], *rows], "")


def written_out(program: Program, name: str) -> str:
    """The rows of the constraints with this name, with or without its outcome."""
    parts = [part for part in program.constraints if part.size and name in (part.name, part.family)]
    if not parts:
        raise unknown(
            "constraint", name, dict.fromkeys(part.family for part in program.constraints)
        )
    names, lines = entry_names(program.variables), []
    for part in parts:
        lines += [f"{part.name}:", *(f"  {row}" for row in _rows(program, part, names))]
        if len(lines) > _MOST_ROWS:
            return "\n".join([*lines[:_MOST_ROWS], "… (export writes them all)"])
    return "\n".join(lines)


def _rows(program: Program, part: Part, names: Array) -> Iterator[str]:
    if part.kind == "quadratic":
        one = program.quadratics[part.start - program.cones.rows]
        entries, linear = one.matrix, np.flatnonzero(one.linear)
        lower = entries.row >= entries.col
        row, column = entries.row[lower], entries.col[lower]
        weights = np.append(entries.data[lower] * np.where(row == column, 1, 2), one.linear[linear])
        terms = np.append(names[row] + "·" + names[column], names[linear])
        yield f"{written_sum(weights, terms, one.constant)} {'=' if one.equality else '≥'} 0"
        return
    matrix = program.matrix
    high, low, factors = triangle(part.shape[0] if part.kind == "semidefinite" else 0)
    for place in range(min(part.size, _MOST_ROWS)):
        row, factor = part.start + place, factors[place] if len(factors) else 1.0
        span = slice(*matrix.indptr[row : row + 2])
        text = written_sum(
            matrix.data[span] / factor, names[matrix.indices[span]], program.constant[row] / factor
        )
        if part.kind == "semidefinite":
            yield f"({high[place]}, {low[place]}): {text}"
        elif part.kind == "second_order":
            yield f"  {text}" if place % part.shape[1] else f"{text} ≥ the length of"
        else:
            yield f"{text} {_CONES[part.kind]}"


def entry_names(variables: Iterable[Part]) -> Array:
    """A name for each column, such as `x[2]`."""
    names = []
    for part in variables:
        places = np.ndindex(part.shape)
        if part.kind == "symmetric":
            places = zip(*np.tril_indices(part.shape[0]), strict=True)  # type: ignore[assignment]
        names += [
            part.name + (f"[{','.join(map(str, place))}]" if place else "") for place in places
        ]
    return np.array(names, object)


def written_sum(weights: Array, names: Array, constant: float) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.6g} '}{name}"
        for weight, name in zip(weights[:_MOST_TERMS], names, strict=False)
    ]
    if len(weights) > _MOST_TERMS:
        terms.append(f"+ … ({len(weights) - _MOST_TERMS:,} more)")
    if constant or not terms:
        terms.append(f"{'-' if constant < 0 else '+'} {abs(constant):.6g}")
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else "-" + text[2:]


def _shape(part: Part) -> str:
    return "×".join(map(str, part.shape)) or "scalar"


def _summary(program: Program, part: Part) -> list[str]:
    if part.kind == "quadratic":
        one = program.quadratics[part.start - program.cones.rows]
        nonzeros = one.matrix.nnz + np.count_nonzero(one.linear)
    else:
        nonzeros = program.matrix.indptr[part.span.stop] - program.matrix.indptr[part.start]
    return [part.name, _shape(part), _CONES[part.kind], f"{part.size:,}", f"{nonzeros:,}"]

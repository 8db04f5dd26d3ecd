"""Published optima, to judge answers by."""

import csv
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from infoblend._common.documents import read_document
from infoblend._common.errors import InputError, listing, wrong_kind
from infoblend._common.files import naming, read_text, suffix_of
from infoblend._common.labels import label_key
from infoblend.studies._shared.instances import program_name

Optimum: TypeAlias = float | str  # or "infeasible" or "unbounded"
Optima: TypeAlias = Mapping[str, Optimum] | str | os.PathLike[str]

_WORDS = {
    "infeasible": "infeasible",
    "primal infeasible": "infeasible",
    "unbounded": "unbounded",
    "dual infeasible": "unbounded",
}
_SOLU = {"=inf=": "infeasible", "=unbd=": "unbounded"}  # as MIPLIB and QPLIB write them
_NAME_HEADINGS = ("name", "instance", "problem", "program", "file")
_OPTIMUM_HEADINGS = ("optimum", "optimal value", "objective", "value")
_FEWEST_DIGITS = 1e-4  # a value such as 0.5 is taken to have at least five


def known_optima(given: Optima | None, names: list[str]) -> dict[str, Optimum]:
    """Those of the programs with these names. The table may hold a whole library's."""
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike):
        with naming(path := Path(given)):
            is_document = suffix_of(path) in (".toml", ".json")
            return known_optima(read_document(path) if is_document else _lines(path), names)
    if not isinstance(given, Mapping):
        raise wrong_kind("optima", 'a file, or a dict such as {"afiro": -464.75}', given)
    table = {label_key(str(name)): _optimum(name, value) for name, value in given.items()}
    table = {program_name(name): value for name, value in table.items()} | table
    found = {}
    for name in names:
        for key in (program_name(label_key(name)), label_key(name)):
            if key in table:
                found[name] = table[key]
    if not found:
        listed = listing(given) or "none"
        raise InputError(f"no optimum is for any of {listing(names)}. It has: {listed}.")
    return found


def rounding_of(optimum: float) -> float:
    """One unit in its last digit, as tables cut figures short too. A whole number is exact."""
    if optimum.is_integer():
        return 0.0
    return min(
        10.0 ** int(Decimal(repr(optimum)).as_tuple().exponent), _FEWEST_DIGITS * abs(optimum)
    )


def _optimum(name: object, value: Any) -> Optimum:
    if isinstance(value, str) and label_key(value) in _WORDS:
        return _WORDS[label_key(value)]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise wrong_kind(f"the optimum of {name}", "a number, infeasible or unbounded", value)
    return float(value)


def _lines(path: Path) -> dict[str, Optimum]:
    """A name and a value on each line, as in a CSV or .solu file, below any titles and header."""
    found: dict[str, Optimum] = {}
    columns = None
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        delimiter = next((mark for mark in "\t;," if mark in line), None)
        cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split(None, 1)
        cells = [cell.strip() for cell in cells]
        if not any(cells) or cells[0].startswith(("#", "=best", "=unkn=", "=feas=")):
            continue
        if not found and (header := _columns(cells)):
            columns = header
            continue
        if cells[0] in ("=opt=", *_SOLU):
            cells = [*" ".join(cells[1:]).split(), _SOLU.get(cells[0], "")][:2]
        elif columns and len(cells) == columns[2]:
            cells = [cells[columns[0]], cells[columns[1]]]
        cells = [cell for cell in cells if cell]
        value = _value(cells[1], delimiter) if len(cells) == 2 else None
        if value is not None and cells[0] in found and found[cells[0]] != value:
            raise InputError(f"line {number}: {cells[0]} has another optimum above. Keep one.")
        if value is not None:
            found[cells[0]] = value
        elif found or any(_value(cell, delimiter) is not None for cell in cells):
            raise InputError(
                f"line {number} must hold a name, and then a number, infeasible or unbounded. "
                "Among other columns, head these two with name and optimum."
            )
    return found


def _columns(cells: list[str]) -> tuple[int, int, int] | None:
    """If this is a header: the places of the name and of the optimum, and its length."""
    keys = list(map(label_key, cells))
    names = [place for place, key in enumerate(keys) if key in _NAME_HEADINGS]
    optima = [place for place, key in enumerate(keys) if key in _OPTIMUM_HEADINGS]
    return (names[0], optima[0], len(keys)) if names and len(optima) == 1 else None


def _value(text: str, delimiter: str | None) -> Optimum | None:
    try:
        return float(text.replace("−", "-").replace(",", "." if delimiter == ";" else ","))
    except ValueError:
        return _WORDS.get(label_key(text))

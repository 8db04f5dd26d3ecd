"""MPS files, free or fixed. docs/linear-programs.md lists the conventions that we follow."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from infoblend._common.errors import InputError, listing, unknown
from infoblend.modelling._formats.linear_model import (
    NUMBER,
    Column,
    LinearModel,
    Row,
    stray_bound_error,
    unsupported,
)

_NUMBER = re.compile(rf"[+-]?(?:{NUMBER}|inf|infinity)")
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}).*")
_FIXED_WIDTH = 61
_AS_ABOVE = " "  # in fixed columns, a blank name repeats the one on the line above
_HEADINGS = ("NAME", "OBJSENSE", "OBJNAME")  # whose content may stand on their own line
# The weights of an entry on the diagonal and off it. An objective is ½xᵀQx, and a row xᵀQx.
# QUADOBJ and QSECTION list one triangle of Q, and the others all of it.
_QUADRATIC = {
    "QUADOBJ": (0.5, 1.0),
    "QSECTION": (0.5, 1.0),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}
_BOUNDS = ("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI")
_UNSUPPORTED = {
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    "USERCUTS": "user cuts",
}
_SECTIONS = (
    *_HEADINGS, "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_QUADRATIC,
    *_UNSUPPORTED,
)  # fmt: skip
_GLPK_HEADER = re.compile(r"^\* Non-zeros: .*\n\* Format: +(Free|Fixed) MPS", re.MULTILINE)
_PULP_MAXIMUM = re.compile(r"^\*SENSE:\s*Max", re.IGNORECASE | re.MULTILINE)
_PULP_EXPONENTS = {3: re.compile(r"[+-][0-9]{2,3}"), 4: re.compile(r"0|-?[1-9][0-9]*")}


def parse_mps(text: str, number: Callable[[str], float] = float) -> LinearModel:
    """Only fixed columns allow blank names, and spaces in names, so they are the second try."""
    failures = []
    for split in (str.split, _fixed_fields):
        reader = _Reader(number)
        try:
            reader.read(text, split)
        except InputError as error:
            failures.append((reader.line, error))
        else:
            return reader.finished(text)
    line, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(f"line {line}: {cause}")


def _fixed_fields(line: str) -> list[str]:
    if match := _FIXED_FIELDS.fullmatch(line.replace("\xa0", " ").ljust(_FIXED_WIDTH)):
        code, name, *others = (field.strip() for field in match.groups())
        if any(others) and not others[0].startswith("$"):
            name = name or _AS_ABOVE
        return [field for field in (code, name, *others) if field]
    return line.split()


def _number(word: str, convert: Callable[[str], float]) -> float:
    plain = word.lower().replace("d", "e")  # as Fortran writes exponents
    if not _NUMBER.fullmatch(plain):
        raise InputError(f"{word[:40]!r} is not a number. Write it as in 1.5.")
    return convert(plain)


class _Reader:
    def __init__(self, number: Callable[[str], float]) -> None:
        self.line, self._value = 0, number
        self._model, self._section = LinearModel(), ""
        self._sense_stated, self._objective_name = False, ""
        self._rows: dict[str, Row] = {}
        self._kinds: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, dict[str, None]] = {}  # the names met in each section, in order
        self._lower_stated: set[str] = set()
        self._bounds: dict[tuple[str, str], float] = {}
        self._name_above = ""
        self._in_integers = False
        self._products = self._model.products  # those that the present section adds to
        self._triangle: dict[str, float] = {}
        self._whole_matrices: list[dict[tuple[str, str], float]] = []

    def read(self, text: str, split: Callable[[str], list[str]]) -> None:
        starred_names = text.startswith("*SENSE:")  # PuLP allows them, and indents no comment
        lines = text.rstrip().split("\n")
        for line in lines:
            self.line += 1
            words = line.split()
            if not words or (line if starred_names else words[0]).startswith("*"):
                continue
            if not self._starts_section(line, words):
                self._entry(self._uncommented(self._with_name(split(line))))
                continue
            self._section, self._name_above = words[0].upper(), ""
            if self._section == "ENDATA":
                after = {word.upper() for rest in lines[self.line :] for word in rest.split()[:1]}
                if lost := sorted(after & {*_SECTIONS} - {"ENDATA"}):
                    self._model.notes.append(
                        f"{listing(lost)} came after ENDATA, and was not read."
                    )
                return
            if self._section in _UNSUPPORTED:
                raise unsupported(_UNSUPPORTED[self._section], [" ".join(words)])
            if self._section in _HEADINGS and words[1:]:
                self._entry(words[1:])
            if self._section in _QUADRATIC:
                self._start_products(line.strip()[len(self._section) :].strip())
        raise InputError("the line ENDATA is missing, so the file may be cut short.")

    def finished(self, text: str) -> LinearModel:
        model = self._model
        self._check_symmetry()
        bounded = {name for _, name in self._bounds}
        if bare := [
            name for name, one in model.columns.items() if one.integer and name not in bounded
        ]:
            for name in bare:
                model.columns[name].upper = 1.0
            model.notes.append(
                "Whole-number columns with no bounds were read as 0 or 1, as HiGHS and SCIP read "
                f"them. Others take any from 0 up: {listing(bare)}."
            )
        for name, column in model.columns.items():
            if column.upper < 0 and name not in self._lower_stated:
                raise InputError(
                    f"{name!r} has a negative upper bound and no lower one, which some readers "
                    "take for 0 and others for −∞. Add an MI or LO line."
                )
        free = [name for name, kind in self._kinds.items() if kind == "N"]
        objective = self._objective_name or next(iter(free), "")
        if self._objective_name and objective not in free:
            raise unknown("row in OBJNAME", objective, free)
        for name, cost in self._rows.get(objective, Row("")).terms.items():
            model.columns[name].cost = cost
        model.products += self._rows.get(objective, Row("")).products
        constant = self._sides["RHS"].get(objective, 0.0)
        model.offset = constant if _GLPK_HEADER.search(text) else 0.0 - constant
        model.rows = [self._limited(row) for row in self._rows.values() if row.name not in free]
        for section, names in self._sets.items():
            if len(names) > 1:
                model.notes.append(
                    f"Only the first {section} set, {next(iter(names))!r}, was read."
                )
        if not self._sense_stated and _PULP_MAXIMUM.search(text):
            _maximise_as_pulp_means(model, text)
        return model

    def _starts_section(self, line: str, words: list[str]) -> bool:
        """A free file need not indent its data, and a column may be called NAME or RHS."""
        word = words[0].upper()
        if word not in _SECTIONS or len(words) == 1:
            return word in _SECTIONS
        if word in _HEADINGS and self._section in ("", *_HEADINGS):
            return True
        titled = len(words) == 2 and not _NUMBER.fullmatch(words[1].lower())
        return not line[0].isspace() and (titled or word in _UNSUPPORTED)

    def _with_name(self, words: list[str]) -> list[str]:
        place = 1 if self._section == "BOUNDS" else 0
        if _AS_ABOVE not in words:
            self._name_above = words[place] if len(words) > place else ""
        return [name for word in words if (name := word.strip() or self._name_above)]

    def _uncommented(self, words: list[str]) -> list[str]:
        for place, word in enumerate(words[2:], start=2):
            if word.startswith("$") and word not in self._rows and word not in self._model.columns:
                return words[:place]
        return words

    def _entry(self, words: list[str]) -> None:
        match self._section, words:
            case "NAME", _:
                pass
            case "OBJSENSE", [word] if word[:3].upper() in ("MAX", "MIN"):
                self._model.sense = "max" if word[:3].upper() == "MAX" else "min"
                self._sense_stated = True
            case "OBJNAME", [name]:
                self._objective_name = name
            case "ROWS" | "LAZYCONS", [kind, name] if kind.upper() in ("N", "E", "L", "G"):
                if name in self._rows:
                    raise InputError(f"the row {name!r} appears twice. Rename one.")
                self._rows[name], self._kinds[name] = Row(name), kind.upper()
            case "COLUMNS", [*_, "'MARKER'", marker]:
                if (kind := marker.strip("'").upper()) not in ("INTORG", "INTEND"):
                    raise unsupported("special ordered sets and other markers", [marker])
                self._in_integers = kind == "INTORG"
            case "COLUMNS", [name, *pairs] if len(pairs) in (2, 4):
                self._model.columns.setdefault(name, Column()).integer |= self._in_integers
                for row, value in self._pairs(pairs):
                    if value and row.terms.get(name):  # SCIP repeats zeros in quadratic rows
                        raise _repeated(f"{name!r} in the row {row.name!r}")
                    row.terms[name] = row.terms.get(name) or value
            case "RHS" | "RANGES", _ if 2 <= len(words) <= 5:
                named = len(words) % 2
                if self._in_first_set(words[0] if named else ""):
                    for row, value in self._pairs(words[named:]):
                        _set_once(self._sides[self._section], row.name, value, repr(row.name))
            case "BOUNDS", [kind, *rest] if 1 <= len(rest) <= 3:
                self._bound(kind.upper(), rest)
            case section, [first, second, value] if section in _QUADRATIC:
                self._product(first, second, _number(value, self._value))
            case _:
                where = f"in {self._section}" if self._section else "before any section"
                raise InputError(f"{' '.join(words)[:60]!r} is not valid MPS {where}.")

    def _start_products(self, row: str) -> None:
        self._products, self._triangle = self._model.products, {}
        self._whole_matrices.append(defaultdict(float))
        if row or self._section == "QCMATRIX":
            self._products = self._row(row).products

    def _product(self, first: str, second: str, value: float) -> None:
        for name in (first, second):
            self._model.columns.setdefault(name, Column())
        on_diagonal, off_diagonal = _QUADRATIC[self._section]
        if on_diagonal != off_diagonal:
            pair = " × ".join(map(repr, sorted((first, second))))
            _set_once(self._triangle, pair, value, f"{self._section} lists one triangle, so {pair}")
        else:
            self._whole_matrices[-1][first, second] += value
        weight = on_diagonal if first == second else off_diagonal
        self._products.append((first, second, weight * value))

    def _check_symmetry(self) -> None:
        for entries in self._whole_matrices:
            for (first, second), value in entries.items():
                if not math.isclose(value, mirror := entries.get((second, first), 0.0)):
                    raise InputError(
                        f"QMATRIX and QCMATRIX list all of a symmetric matrix, but {first!r} × "
                        f"{second!r} is {value:g} one way and {mirror:g} the other. List both "
                        "triangles, or for one triangle of an objective use QUADOBJ."
                    )

    def _pairs(self, words: list[str]) -> list[tuple[Row, float]]:
        return [
            (self._row(words[i]), _number(words[i + 1], self._value))
            for i in range(0, len(words), 2)
        ]

    def _row(self, name: str) -> Row:
        if name not in self._rows:
            raise unknown("row", name, self._rows)
        return self._rows[name]

    def _in_first_set(self, name: str) -> bool:
        names = self._sets.setdefault(self._section, {})
        if not name:  # it goes on with the set above
            return len(names) <= 1
        names[name] = None
        return name == next(iter(names))

    def _bound(self, kind: str, words: list[str]) -> None:
        columns = self._model.columns
        # The set's name may be missing, and a kind that needs no value may still have one.
        unnamed = len(words) == 2 and words[0] in columns and words[1] not in columns
        valued = kind in ("UP", "LO", "FX", "UI", "LI") or len(words) == 3 or unnamed
        if valued and len(words) == 1:
            raise InputError(f"the bound on {words[0]!r} has no value.")
        value = _number(words.pop(), self._value) if valued else math.nan
        if (name := words[-1]) not in columns:
            raise stray_bound_error(name)
        if not self._in_first_set(words[0] if words[1:] else ""):
            return
        if kind in ("SC", "SI"):
            raise unsupported("semi-continuous variables", [name])
        if kind not in _BOUNDS:
            raise unknown("kind of bound", kind, _BOUNDS)
        columns[name].integer |= kind in ("BV", "LI", "UI")
        if kind == "BV":
            columns[name].lower, columns[name].upper = 0.0, 1.0
        kind = {"LI": "LO", "UI": "UP"}.get(kind, kind)
        if self._bounds.setdefault((kind, name), value) != value and valued:
            self._model.notes.append(f"{name!r} has several {kind} bounds. The last was read.")
        if kind in ("LO", "FX", "FR", "MI"):
            columns[name].lower = value if kind in ("LO", "FX") else -math.inf
            self._lower_stated.add(name)
        if kind in ("UP", "FX", "FR", "PL"):
            columns[name].upper = value if kind in ("UP", "FX") else math.inf

    def _limited(self, row: Row) -> Row:
        kind, side = self._kinds[row.name], self._sides["RHS"].get(row.name, 0.0)
        width = self._sides["RANGES"].get(row.name, 0.0 if kind == "E" else math.inf)
        upwards = kind == "G" or (kind == "E" and width > 0)
        step = abs(width) if upwards else -abs(width)  # a range's sign counts on an E row alone
        row.lower, row.upper = sorted((side, step if math.isinf(step) else side + step))
        return row


def _set_once(values: dict[str, float], key: str, value: float, what: str) -> None:
    if key in values:
        raise _repeated(what)
    values[key] = value


def _repeated(what: str) -> InputError:
    return InputError(f"{what} has a value already. Keep one.")


def _maximise_as_pulp_means(model: LinearModel, text: str) -> None:
    """Under one comment PuLP 4 negates the costs, and PuLP 3 does not. Their exponents differ."""
    exponents = re.findall(r"[0-9]\.[0-9]{12}e([+-]?[0-9]+)\s", text)
    writers = {
        writer for writer, form in _PULP_EXPONENTS.items() if all(map(form.fullmatch, exponents))
    }
    if exponents and len(writers) != 1:
        raise InputError(
            "PuLP 4 negates the costs under *SENSE:Maximize and PuLP 3 does not, and we cannot "
            "tell which wrote this. Write it with writeMPS(..., with_objsense=True), or writeLP."
        )
    model.sense = "max"
    reading = "with the costs as they stand, as PuLP 3 writes them"
    if writers == {4}:
        reading = "with the costs negated, as PuLP 4 writes them"
        model.offset = 0.0 - model.offset
        for column in model.columns.values():
            column.cost = 0.0 - column.cost
    model.notes.append(f"*SENSE:Maximize was read {reading}.")

"""LP files in CPLEX's format, with the additions of Gurobi and GLPK."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from infoblend._common.errors import InputError, listing
from infoblend.modelling._formats.linear_model import (
    NUMBER,
    Column,
    LinearModel,
    Product,
    Row,
    stray_bound_error,
    unsupported,
)

_INDEX = r"\[[^\s\]]*\]"  # as in x[0,-1]
_TOKEN = re.compile(
    rf"""(?P<label>(?:[^\s:\[<>=]|{_INDEX}){{1,255}})[ \t]*:
    | (?P<misspelt>[0-9.]+,[0-9]+|->)
    | (?P<number>{NUMBER}|(?i:inf(?:inity)?)(?![^\s<>=]))
    | (?P<name>[^\s:\[\]<>=+*^,.;/-](?:[^\s:\[\]<>=+*^-]|{_INDEX})*)
    | (?P<sign>[+-])
    | (?P<relation>[<>]=?|=[<>=]?)
    | (?P<open>\[) | (?P<close>\]) | (?P<over>/)
    | (?P<squared>\^\s*2(?![0-9.])) | (?P<times>\*)
    | (?P<other>\S)""",
    re.VERBOSE,
)
_HEADING = re.compile(
    r"""\s*(?: (?P<max>max(?:imi[sz]e|imum)?) | (?P<min>min(?:imi[sz]e|imum)?)
    | (?P<rows>subject\s+to|such\s+that|s\.?t\.?|lazy\s+constraints) | (?P<bounds>bounds?)
    | (?P<refused>sos|general\s+constraints|user\s+cuts|pwlobj|semi(?:s|-continuous)?)
    | (?P<integers>gen(?:erals?)?|integers?) | (?P<binaries>bin(?:ary|aries)?) | (?P<end>end)
    )(?=[\s:]|$)""",
    re.VERBOSE | re.IGNORECASE,
)
_COMMENT = re.compile(r"\\.*|(?<!\S)(?:/\*(?s:.*?)\*/|//.*)")
# One that is no part of a name ends a statement. What follows is a remark unless it is another.
_SEMICOLON = re.compile(r"^[ \t]*;.*|(?:(?<!\S);|;(?!\S))(?:[^<>=\n]*$)?", re.MULTILINE)
_ARITHMETIC = re.compile(r"/[0-9.]+$|[–—]")
_PULP_HEADER = re.compile(r"\\\* .* \*\\\r?\n(Minimize|Maximize)\s")
_GLUED = re.compile(rf"(?<!\S)(?>{NUMBER})[^\s:<>=+-][^\s:]*(?!\S)")
_GLPK_CONSTANT = re.compile(rf"^\\\* constant term = ([+-]?{NUMBER}) \*\\", re.MULTILINE)
# These list a variable that nothing uses among the bounds alone. By hand, that is a slip.
_MACHINE_WRITTEN = re.compile(
    r"^\\ ?(File written by HiGHS|Problem name:|LP format|SCIP STATISTICS)", re.MULTILINE
)

_UNHALVED = (
    "The objective's [ … ] has no / 2, and was read as it stands. Readers disagree: CPLEX halves "
    "it anyway. To be safe, double its terms and write [ … ] / 2."
)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_lp(text: str, number: Callable[[str], float] = float) -> LinearModel:
    model = LinearModel(offset=sum(map(number, _GLPK_CONSTANT.findall(text)), 0.0))
    declares, binaries = bool(_MACHINE_WRITTEN.search(text[:200])), []
    before = ""
    for section, heading, tokens in _sections(text):
        reader = _Reader(tokens, model, number)
        if heading in model.columns and before in ("integers", "binaries"):
            raise InputError(f"{heading!r} is a variable, but also starts a section. Rename it.")
        before = section
        if section in ("max", "min"):
            model.sense = "max" if section == "max" else "min"
            reader.objective()
        elif section == "rows":
            while not reader.done:
                reader.row()
        elif section == "bounds":
            while not reader.done:
                reader.bound(declares=declares)
        elif section in ("integers", "binaries"):
            whole = reader.whole_numbers(declares=declares)
            binaries += whole if section == "binaries" else []
        elif tokens:
            raise InputError(f"the section {heading} is not supported. Remove it.")
    for column in binaries:
        column.lower, column.upper = max(column.lower, 0.0), min(column.upper, 1.0)
    if doubtful := [name for name in model.columns if _ARITHMETIC.search(name)]:
        model.notes.append(f"These were read as names, not as arithmetic: {listing(doubtful)}.")
    if _PULP_HEADER.match(text) and (glued := _GLUED.findall(_COMMENT.sub("", text))):
        raise InputError(
            f"in an LP file, a name cannot start with a digit: {listing(dict.fromkeys(glued))}. "
            "Rename it; or if the number is a coefficient, put a space after it."
        )
    return model


def _sections(text: str) -> list[tuple[str, str, list[_Token]]]:
    sections: list[tuple[str, str, list[_Token]]] = []
    code = _COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text).replace("−", "-")
    code = _SEMICOLON.sub(" ", code)
    for number, line in enumerate(code.split("\n"), start=1):
        heading = _HEADING.match(line)
        if heading and _starts_section(heading, sections[-1][2] if sections else None):
            sections.append((str(heading.lastgroup), heading[0].strip(), []))
            line = line[heading.end() :].lstrip().removeprefix(":")
        tokens = [
            _Token(match.lastgroup, match[match.lastgroup], number)
            for match in _TOKEN.finditer(line)
            if match.lastgroup
        ]
        if tokens and not sections:
            raise InputError(f"line {number}: an LP file starts with Minimize or Maximize.")
        if tokens:
            sections[-1][2].extend(tokens)
    if not sections or sections[-1][0] != "end" or sections[-1][2]:
        raise InputError("the last line, End, is missing, so the file may be cut short.")
    return sections


def _starts_section(heading: re.Match[str], before: list[_Token] | None) -> bool:
    """A variable or a row may be called bin, max or st."""
    rest = heading.string[heading.end() :].strip()
    if before is None or " " in heading[0].strip():
        return True
    if heading.lastgroup in ("max", "min") or (before and before[-1].kind == "sign"):
        return False
    if not rest:
        return True
    if before and before[-1].kind == "label":
        return False
    if heading.lastgroup == "rows" and not any(token.kind == "relation" for token in before):
        return True  # the objective ends here
    return rest[0] not in ":<>=+-" and rest.lower() != "free"


class _Reader:
    def __init__(
        self, tokens: list[_Token], model: LinearModel, number: Callable[[str], float]
    ) -> None:
        self._value = number
        self._tokens, self._next, self._model = tokens, 0, model

    @property
    def done(self) -> bool:
        return self._next == len(self._tokens)

    def objective(self) -> None:
        self._take("label")
        terms, constant = self._expression(self._model.products)
        self._model.offset += constant
        for name, cost in terms.items():
            self._model.columns[name].cost = cost
        if not self.done:
            self._fail("+, − or Subject To")

    def row(self) -> None:
        """`terms ≤ number`, `number ≤ terms`, or `number ≤ terms ≤ number`."""
        row = Row(self._take("label") or f"row {len(self._model.rows) + 1}")
        start = self._next
        row.terms, constant = self._expression(row.products)
        leads_with_number = not (row.terms or row.products) and self._next > start
        relation = self._need("relation", "+, −, <=, >= or =")
        if leads_with_number and self._names_on_this_line():
            side = constant
            row.terms, constant = self._expression(row.products, one_line=True)
            _limit(row, relation, side - constant, mirrored=True)
            relation = self._second_relation(relation)
        if relation:
            _limit(row, relation, self._number() - constant)
        if self._on_this_line() and self._peek().kind != "label":
            self._fail("a new line. Variables belong on the left, and one number on the right")
        self._model.rows.append(row)

    def bound(self, *, declares: bool) -> None:
        leading = None
        if self._peek().kind != "name":
            leading = self._number(), self._need("relation", "<=, >= or =")
        name = self._need("name", "a variable")
        if name not in self._model.columns and not declares:
            raise stray_bound_error(name)
        column = self._model.columns.setdefault(name, Column())
        if leading is not None:
            _limit(column, leading[1], leading[0], mirrored=True)
        if relation := self._second_relation(leading[1] if leading else ""):
            _limit(column, relation, self._number())
        elif leading is None:
            if self._peek().text.lower() != "free":
                self._fail("<=, >=, = or free")
            self._next += 1
            column.lower, column.upper = -math.inf, math.inf

    def whole_numbers(self, *, declares: bool) -> list[Column]:
        columns = []
        while not self.done:
            name = self._need("name", "a variable")
            if name not in self._model.columns and not declares:
                raise InputError(f"{name!r} is whole but appears nowhere else. Check its spelling.")
            columns.append(self._model.columns.setdefault(name, Column()))
            columns[-1].integer = True
        return columns

    def _second_relation(self, first: str) -> str:
        """Two limits must point one way, or one would replace the other."""
        ways = {relation.strip("=") for relation in (first, self._peek().text)}
        if first and self._peek().kind == "relation" and ways not in ({"<"}, {">"}):
            self._fail(f"a new line, or a limit on the other side after {first}")
        return self._take("relation")

    def _expression(
        self, products: list[Product], *, one_line: bool = False
    ) -> tuple[dict[str, float], float]:
        """The linear terms and the constant. Quadratic terms are added to `products`."""
        terms: dict[str, float] = {}
        constant, start = 0.0, self._next
        while self._peek().kind == "sign" or (
            self._next == start and self._peek().kind in ("number", "name", "open")
        ):
            if one_line and not self._on_this_line():
                break
            sign = self._sign()
            if self._take("open"):
                products += self._bracket(sign, in_objective=products is self._model.products)
                continue
            number = self._take("number")
            value = sign * self._value(number or "1")
            if name := self._take("name"):
                if name.count("(") != name.count(")"):
                    raise InputError(f"{name!r} is not a name. Multiply out the brackets.")
                if name.endswith(","):
                    raise InputError(f"{name!r} is not a name. Leave out the comma.")
                self._model.columns.setdefault(name, Column())
                terms[name] = terms.get(name, 0.0) + value
            elif number:
                constant += value
            else:
                self._fail("a number or a variable")
        return terms, constant

    def _bracket(self, sign: float, *, in_objective: bool) -> list[Product]:
        """The rest of `[ 2 x ^ 2 - x * y ]`, or in an objective of `[ … ] / 2`."""
        found = []
        while not self._take("close"):
            weight = sign * self._sign() * self._value(self._take("number") or "1")
            first = second = self._need("name", "a variable or ]")
            if not self._take("squared"):
                self._need("times", "^ 2, or * and a variable")
                second = self._need("name", "a variable")
            for name in (first, second):
                self._model.columns.setdefault(name, Column())
            found.append((first, second, weight))
            if self._peek().kind not in ("sign", "close"):
                self._fail("+, − or ]")
        divisor = 2 if self._take("over") else 1
        if divisor == 2:
            if self._peek().kind != "number" or float(self._peek().text) != 2:
                self._fail("2, the only divisor of [ … ]")
            self._next += 1
        elif in_objective and _UNHALVED not in self._model.notes:
            self._model.notes.append(_UNHALVED)
        return [(first, second, weight / divisor) for first, second, weight in found]

    def _sign(self) -> float:
        sign = 1.0
        while word := self._take("sign"):
            sign = -sign if word == "-" else sign
        return sign

    def _number(self) -> float:
        return self._sign() * self._value(self._need("number", "a number"))

    def _peek(self, ahead: int = 0) -> _Token:
        place = self._next + ahead
        return self._tokens[place] if place < len(self._tokens) else _Token("", "", 0)

    def _take(self, kind: str) -> str:
        token = self._peek()
        if token.kind != kind:
            return ""
        self._next += 1
        return token.text

    def _need(self, kind: str, wanted: str) -> str:
        return self._take(kind) or self._fail(wanted)

    def _on_this_line(self, ahead: int = 0) -> bool:
        return self._peek(ahead).line == self._tokens[self._next - 1].line

    def _names_on_this_line(self) -> bool:
        ahead = 0
        while self._peek(ahead).kind in ("sign", "number"):
            ahead += 1
        return self._peek(ahead).kind == "name" and self._on_this_line(ahead)

    def _fail(self, wanted: str) -> NoReturn:
        token, rest = self._peek(), self._tokens[self._next :]
        if token.text == "->":
            raise unsupported("indicator constraints", [f"line {token.line}"])
        if token.kind == "misspelt":
            raise InputError(
                f"line {token.line}: {token.text!r} is not a number. Write it as in 1.5."
            )
        found = repr(token.text[:40]) if rest else "the end of the section"
        line = token.line or self._tokens[-1].line
        raise InputError(f"line {line}: found {found}, but expected {wanted}.")


def _limit(part: Row | Column, relation: str, value: float, *, mirrored: bool = False) -> None:
    at_most, at_least = "<" in relation, ">" in relation
    if mirrored:
        at_most, at_least = at_least, at_most
    if not at_least:
        part.upper = value
    if not at_most:
        part.lower = value

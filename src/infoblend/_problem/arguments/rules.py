"""Linear rules in words, such as `hardener >= 0.4 resin`. They are parsed, never evaluated.

The arithmetic is in exact fractions, so rules that agree in words agree in numbers too.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.labels import Names
from infoblend._common.units import without_unit
from infoblend._problem import inputs

_DEEPEST = 40  # brackets and signs within one another; far below Python's own limit
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(\s*%(\s*of\b)?)?", re.IGNORECASE | re.ASCII)
_QUOTED = re.compile(r"`[^`]+`|\"[^\"]+\"|'[^']+'")
_WORD = re.compile(r"\w+")
_GRADE = re.compile(r"-\d\w*")
_SPACE = re.compile(r"\s*")
_RELATIONS = {
    **dict.fromkeys(["<=", "=<", "≤", "<", "at most"], "<="),
    **dict.fromkeys([">=", "=>", "≥", ">", "at least"], ">="),
    **dict.fromkeys(["==", "="], "="),
}
_SYMBOLS = _RELATIONS | {"−": "-", "–": "-", "×": "*", "·": "*"} | {sign: sign for sign in "+-*/()"}
_SYMBOL = re.compile(
    "|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))), re.IGNORECASE | re.ASCII
)


_Form = dict[int, Fraction]  # each coefficient that is not zero, by its variable's place
_CONSTANT = -1  # the place of a form's constant


@dataclass(frozen=True, eq=False)
class Rule:
    """row·x ≤ limit, or = limit. `share` says that the limit was written as a percentage.

    Those are the nearest doubles to `exact`, which has the row's entries and, at −1, the limit.
    """

    text: str
    row: Array
    limit: float
    exact: _Form
    equal: bool
    share: bool


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the symbol itself
    start: int
    stop: int
    value: Fraction | int = 0  # the number, or the variable's place


class _Side(NamedTuple):
    """A linear form, over another in a ratio."""

    form: _Form
    over: _Form | None = None

    @property
    def constant(self) -> bool:
        return self.over is None and self.form.keys() <= {_CONSTANT}

    @property
    def number(self) -> Fraction:
        return self.form.get(_CONSTANT, Fraction(0))

    def times(self, factor: Fraction | int) -> "_Side":
        return _Side(_added({}, self.form, factor), self.over)


def _added(form: _Form, other: _Form, factor: Fraction | int) -> _Form:
    """form + factor·other."""
    total = form.copy()
    for place, entry in other.items():
        total[place] = total.get(place, 0) + factor * entry
        if not total[place]:
            del total[place]
    return total


def parsed_rules(rules: object, names: Names, lower: Array, field: str) -> list[Rule]:
    """One rule for each comparison. `lower` tells which ratios can be multiplied out."""
    texts = [rules] if isinstance(rules, str) else rules
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise wrong_kind(field, 'a list of texts such as ["a >= 0.4 b"]', rules)
    if not texts:
        return []
    spelled, found = _spellings(names), dict[str, Rule]()
    for number, text in enumerate(texts, start=1):
        parser = _Parser(text, names, spelled, f"{field}, rule {number}")
        found |= {rule.text: rule for rule in parser.rules(lower)}
    return list(found.values())


def written(name: str) -> str:
    """The name as a rule must spell it: in quotes, if it could be read as something else."""
    if re.fullmatch(r"[^\W\d][\w ]*(\([^()+=<>]*\))?", name):
        return name
    mark = next((mark for mark in "`'\"" if mark not in name), "")
    return f"{mark}{name}{mark}"


def _spellings(names: Names) -> re.Pattern[str]:
    """Any variable's name, with or without its unit. The longest that fits is taken."""
    short = Counter(map(without_unit, names))
    words = {*names, *(name for name, count in short.items() if count == 1)}
    patterns = (
        r"\s+".join(map(re.escape, unicodedata.normalize("NFC", word).split()))
        + (r"(?!\w)" if _WORD.match(word[-1]) else "")
        for word in sorted(words, key=len, reverse=True)
    )
    return re.compile("|".join(patterns), re.IGNORECASE)


class _Parser:
    """Recursive descent: a rule compares sums of products of numbers, names and brackets."""

    def __init__(self, text: str, names: Names, spelled: re.Pattern[str], where: str):
        self._text = unicodedata.normalize("NFC", text)
        self._names, self._spelled, self._where = names, spelled, where
        self._read_to = 0
        self._next = self._token(0)

    def rules(self, lower: Array) -> list[Rule]:
        rules, start, left = [], self._next.start, self._sum(0)
        while self._next.kind in ("<=", ">=", "="):
            relation = self._take()
            following, right = self._next.start, self._sum(0)
            rules.append(self._compared(left, relation, right, start, lower))
            start, left = following, right
        if self._next.kind != "end" or not rules:
            self._refuse(self._next.start, "expected +, -, <=, >= or =")
        return rules

    def _compared(
        self, left: _Side, relation: _Token, right: _Side, start: int, lower: Array
    ) -> Rule:
        form, text = _added(left.form, right.form, -1), self._text[start : self._read_to]
        for ratio, other, sign in ((left, right, 1), (right, left, -1)):
            if ratio.over is None:
                continue
            used = [place for place in ratio.over if place != _CONSTANT]
            if not other.constant or min(ratio.over.values()) < 0 or (lower[used] < 0).any():
                self._refuse(
                    relation.start,
                    "a ratio must be compared with a number, and divide by what cannot be "
                    "negative. Multiply it out",
                )
            form = _added(ratio.times(sign).form, ratio.over, -sign * other.number)
        sign = -1 if relation.kind == ">=" else 1
        exact = {j: (-sign if j == _CONSTANT else sign) * entry for j, entry in form.items()}
        if any(abs(entry) >= inputs.LARGEST for entry in exact.values()):
            self._refuse(start, "a number is too large")
        rounded = np.zeros(len(self._names) + 1)
        rounded[list(exact)] = list(map(float, exact.values()))
        if not rounded[:-1].any():
            self._refuse(start, "no variable is left in this comparison")
        share = bool(rounded[-1] and re.search(r"\d\s*%\s*($|[<>=≤≥+)-]|at )", text))
        return Rule(text, rounded[:-1], rounded[-1], exact, relation.kind == "=", share)

    def _sum(self, depth: int) -> _Side:
        total = self._product(depth)
        while self._next.kind in ("+", "-"):
            sign, term = self._take(), self._product(depth)
            if total.over is not None or term.over is not None:
                self._refuse(sign.start, "a ratio must stand alone on its side")
            total = _Side(_added(total.form, term.form, 1 if sign.kind == "+" else -1))
        return total

    def _product(self, depth: int) -> _Side:
        left = self._factor(depth)
        while self._next.kind in ("*", "/") or (left.constant and self._next.kind in ("name", "(")):
            place, dividing = self._next.start, self._next.kind == "/"
            if self._next.kind in ("*", "/"):
                self._take()
            right = self._factor(depth)
            if dividing and not right.form:
                self._refuse(place, "this divides by zero")
            if right.constant:
                left = left.times(1 / right.number if dividing else right.number)
            elif dividing and left.over is None and right.over is None:
                left = _Side(left.form, right.form)
            elif left.constant and not dividing:
                left = right.times(left.number)
            else:
                self._refuse(place, "a rule must be linear, so it cannot multiply variables")
        return left

    def _factor(self, depth: int) -> _Side:
        token = self._take()
        if depth > _DEEPEST:
            self._refuse(token.start, "this is nested too deeply")
        match token.kind:
            case "number":
                return _Side({_CONSTANT: Fraction(token.value)} if token.value else {})
            case "name":
                return _Side({int(token.value): Fraction(1)})
            case "+" | "-":
                return self._factor(depth + 1).times(1 if token.kind == "+" else -1)
            case "(":
                inner = self._sum(depth + 1)
                if (closing := self._take()).kind != ")":
                    self._refuse(closing.start, "expected a closing bracket")
                return inner
        return self._refuse(token.start, "expected a number or a name")

    def _take(self) -> _Token:
        token = self._next
        self._read_to, self._next = token.stop, self._token(token.stop)
        return token

    def _token(self, start: int) -> _Token:
        text = self._text
        start = space.end() if (space := _SPACE.match(text, start)) else start
        if start == len(text):
            return _Token("end", start, start)
        if quoted := _QUOTED.match(text, start):
            return self._name(quoted, quoted[0][1:-1])
        name = self._spelled.match(text, start)
        other = _NUMBER.match(text, start) or _SYMBOL.match(text, start)
        if name and (other is None or name.end() > other.end()):
            # Beside PEG-400 and PEG, PEG-4000 is a mistyped grade, and not PEG less 4000.
            graded = _GRADE.match(text, name.end())
            start_of_a_grade = re.compile(re.escape(name[0]) + r"-\d", re.IGNORECASE)
            if graded and any(map(start_of_a_grade.match, self._names)):
                return self._name(name, name[0] + graded[0])
            return self._name(name, name[0])
        if other and other.re is _SYMBOL:
            return _Token(_SYMBOLS[other[0].lower()], start, other.end())
        if other:
            digits = other[1] + (other[2] or "")
            if math.isinf(nearest := float(digits)):  # its exact value could fill the memory
                self._refuse(start, "a number is too large")
            value = Fraction(Decimal(digits) if nearest else 0)
            return _Token("number", start, other.end(), value / 100 if other[3] else value)
        if (word := _WORD.match(text, start)) is None:
            cure = ". Use decimal points, and one text for each rule" if text[start] in ",;" else ""
            self._refuse(start, f"{text[start]!r} has no meaning in a rule{cure}")
        return self._name(word, word[0])

    def _name(self, found: re.Match[str], label: str) -> _Token:
        place = inputs.positions((label,), self._names, self._at(found.start()), complete=False)
        return _Token("name", found.start(), found.end(), place[0])

    def _at(self, place: int) -> str:
        shown = self._text if len(self._text) <= 80 else self._text[max(place - 40, 0) : place + 40]
        spot = "its end" if place == len(self._text) else f"character {place + 1}"
        return f"{self._where} ({shown!r}), at {spot}"

    def _refuse(self, place: int, cause: str) -> NoReturn:
        raise InputError(f"{self._at(place)}: {cause}.")

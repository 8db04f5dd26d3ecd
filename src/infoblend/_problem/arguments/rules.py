"""Linear rules in words, such as `hardener >= 0.4 resin`. They are parsed, never evaluated."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Rule:
    """row·x ≤ limit, or = limit. `share` says that the limit was written as a percentage."""

    text: str
    row: Array
    limit: float
    equal: bool
    share: bool


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the symbol itself
    start: int
    stop: int
    value: float = 0.0  # the number, or the variable's place


class _Side(NamedTuple):
    """A coefficient for each variable and then a constant, over another such form in a ratio."""

    form: Array
    over: Array | None = None

    @property
    def constant(self) -> bool:
        return self.over is None and not self.form[:-1].any()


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
        with np.errstate(all="ignore"):  # an overflow is refused with the rule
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
        form, text = left.form - right.form, self._text[start : self._read_to]
        for ratio, other, sign in ((left, right, 1), (right, left, -1)):
            if ratio.over is None:
                continue
            used = np.flatnonzero(ratio.over[:-1])
            if not other.constant or (ratio.over < 0).any() or (lower[used] < 0).any():
                self._refuse(
                    relation.start,
                    "a ratio must be compared with a number, and divide by what cannot be "
                    "negative. Multiply it out",
                )
            form = sign * (ratio.form - other.form[-1] * ratio.over)
        if inputs.out_of_range(form, infinite=False).any():
            self._refuse(start, "a number is too large")
        if not form[:-1].any():
            self._refuse(start, "no variable is left in this comparison")
        form = (-form if relation.kind == ">=" else form) + 0.0
        share = bool(form[-1] and re.search(r"\d\s*%\s*($|[<>=≤≥+)-]|at )", text))
        return Rule(text, form[:-1], 0.0 - form[-1], relation.kind == "=", share)

    def _sum(self, depth: int) -> _Side:
        total = self._product(depth)
        while self._next.kind in ("+", "-"):
            sign, term = self._take(), self._product(depth)
            if total.over is not None or term.over is not None:
                self._refuse(sign.start, "a ratio must stand alone on its side")
            total = _Side(total.form + (term.form if sign.kind == "+" else -term.form))
        return total

    def _product(self, depth: int) -> _Side:
        left = self._factor(depth)
        while self._next.kind in ("*", "/") or (left.constant and self._next.kind in ("name", "(")):
            place, dividing = self._next.start, self._next.kind == "/"
            if self._next.kind in ("*", "/"):
                self._take()
            right = self._factor(depth)
            if dividing and not right.form.any():
                self._refuse(place, "this divides by zero")
            if right.constant:
                left = _Side(left.form * right.form[-1] ** (-1 if dividing else 1), left.over)
            elif dividing and left.over is None and right.over is None:
                left = _Side(left.form, right.form)
            elif left.constant and not dividing:
                left = _Side(right.form * left.form[-1], right.over)
            else:
                self._refuse(place, "a rule must be linear, so it cannot multiply variables")
        return left

    def _factor(self, depth: int) -> _Side:
        token, form = self._take(), np.zeros(len(self._names) + 1)
        if depth > _DEEPEST:
            self._refuse(token.start, "this is nested too deeply")
        match token.kind:
            case "number":
                form[-1] = token.value
            case "name":
                form[int(token.value)] = 1.0
            case "+" | "-":
                inner = self._factor(depth + 1)
                return inner if token.kind == "+" else _Side(-inner.form, inner.over)
            case "(":
                inner = self._sum(depth + 1)
                if (closing := self._take()).kind != ")":
                    self._refuse(closing.start, "expected a closing bracket")
                return inner
            case _:
                self._refuse(token.start, "expected a number or a name")
        return _Side(form)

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
            value = float(other[1] + (other[2] or ""))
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

"""What a column of a sheet can be, and how the signs of that are weighed into a role."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal[
    "ingredient", "setting", "category", "block", "outcome", "error", "count", "response", "label"
]
# What a user has said of a column. A "variable" is an ingredient, a setting or a category.
Settled: TypeAlias = Mapping[int, Kind | Literal["variable"]]
# Where a sign is found. "effect" is a fit of the outcome, and "others" one of the other columns.
Source: TypeAlias = Literal["user", "name", "unit", "cells", "place", "others", "effect"]
AS_ASKED = "as you asked"
CONCLUSIVE = 100  # the weight of a sign that no others can outweigh
_LEFT_OUT: tuple[Kind, ...] = ("response", "label")


class Content(StrEnum):
    """What a column that is left out holds."""

    NOTHING = "an empty column"
    DATES = "dates"
    RUN_NUMBERS = "run numbers"
    CODES = "codes"
    TEXT = "text"
    POINT_TYPES = "the kind of design point"
    CONSTANT = "never varied"
    TOTAL = "a total"
    COPY = "a copy"
    CALCULATION = "a calculation"
    OTHER_ERROR = "another column's error"


class Sign(NamedTuple):
    """One piece of evidence for a kind. The `words` are only ever shown."""

    kind: Kind
    weight: int
    source: Source
    words: str
    content: Content | None = None


@dataclass(frozen=True)
class Role:
    """`rivals` are the other plausible kinds, and `sources` are those of the signs that count.

    With `together`, the doubt is whether several columns are the parts of one batch.
    """

    kind: Kind
    evidence: str
    rivals: tuple[Kind, ...] = ()
    content: Content | None = None
    together: bool = False
    sources: frozenset[Source] = frozenset()

    @property
    def is_number_to_choose(self) -> bool:
        return self.kind in ("ingredient", "setting")

    @property
    def description(self) -> str:
        return str(self.content or _DESCRIPTIONS[self.kind])


def weigh(signs: Iterable[Sign]) -> Role | None:
    """Find the kind whose signs weigh most, and its rivals. None if there is no sign.

    A tie leaves the column out, or else goes to the first sign. A rival is a kind that ties; or,
    as a column is not lightly left out, one that is a point behind such a role.
    """
    by_kind: dict[Kind, list[Sign]] = {}
    for sign in signs:
        if sign.weight >= CONCLUSIVE:  # so later signs, which may be slow to find, are not sought
            by_kind = {sign.kind: [sign]}
            break
        by_kind.setdefault(sign.kind, []).append(sign)
    if not by_kind:
        return None
    totals = {kind: sum(sign.weight for sign in own) for kind, own in by_kind.items()}
    best = max(totals, key=lambda kind: (totals[kind], kind in _LEFT_OUT))
    least = totals[best] - (best in _LEFT_OUT)
    rivals = tuple(kind for kind in totals if kind != best and totals[kind] >= least)
    counted = [[sign for sign in by_kind[kind] if sign.weight] for kind in (best, *rivals)]
    return Role(
        best,
        ", though ".join(", and ".join(sign.words for sign in own) for own in counted if own),
        rivals,
        by_kind[best][0].content,
        sources=frozenset(sign.source for own in counted for sign in own),
    )


_DESCRIPTIONS: dict[Kind, str] = {
    "ingredient": "an ingredient",
    "setting": "a setting",
    "category": "a category to choose from",
    "block": "a block to allow for",
    "outcome": "the outcome",
    "error": "the outcome's error",
    "count": "the number of readings",
    "response": "another response",
    "label": "a label",
}

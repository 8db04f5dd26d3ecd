"""What a column of a sheet can be, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal[
    "ingredient", "setting", "category", "block", "outcome", "error", "count", "response", "label"
]
# What a user has said of a column. A "variable" is an ingredient, a setting or a category.
Settled: TypeAlias = Mapping[int, Kind | Literal["variable"]]
AS_ASKED = "as you asked"
LIKE_AN_INPUT = "its name, though it acts like an input"


@dataclass(frozen=True)
class Role:
    """`rivals` are the other plausible kinds. `what` says what sort of label or response it is.

    With `together`, the doubt is whether several columns are the parts of one batch.
    """

    kind: Kind
    evidence: str
    rivals: tuple[Kind, ...] = ()
    what: str = ""
    together: bool = False

    @property
    def is_number_to_choose(self) -> bool:
        return self.kind in ("ingredient", "setting")

    @property
    def description(self) -> str:
        return self.what or _DESCRIPTIONS[self.kind]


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

"""The unit in a heading, however it is spelled: `silica (g)`, `silica_g`, `silica / grams`."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

# "parts" are amounts for a fixed quantity of something, and "process" is what a dial is set to.
Quantity: TypeAlias = Literal[
    "mass", "volume", "moles", "parts", "percent", "concentration", "process", "other"
]


@dataclass(frozen=True)
class Unit:
    """`size` is in grams, millilitres or moles, for those three quantities."""

    symbol: str
    quantity: Quantity
    size: float = 1.0

    @property
    def is_weighed_out(self) -> bool:
        """Whether twice the batch needs twice as much."""
        return self.quantity in ("mass", "volume", "moles")

    @property
    def is_amount(self) -> bool:
        return self.is_weighed_out or self.quantity in ("parts", "percent")


_SPELLINGS = {
    Unit("g", "mass"): "g|gr|gms?|gram(me)?s?|gramm",
    Unit("kg", "mass", 1e3): "kgs?|kilo(gram(me)?)?s?",
    Unit("mg", "mass", 1e-3): "mg|milligram(me)?s?",
    Unit("µg", "mass", 1e-6): "[μu]g|mcg",
    Unit("t", "mass", 1e6): "tonnes?",
    Unit("lb", "mass", 453.59237): "lbs?|pounds?",
    Unit("oz", "mass", 28.349523125): "oz|ounces?",
    Unit("ml", "volume"): "ml|cc|millilit(re|er)s?",
    Unit("l", "volume", 1e3): "l|lit(re|er)s?",
    Unit("dl", "volume", 1e2): "dl",
    Unit("cl", "volume", 1e1): "cl",
    Unit("µl", "volume", 1e-3): "[μu]l",
    Unit("mol", "moles"): "mol(es?)?",
    Unit("mmol", "moles", 1e-3): "mmol",
    Unit("µmol", "moles", 1e-6): "[μu]mol",
    Unit("parts", "parts"): "parts|pbw",
    Unit("phr", "parts"): "phr|pph",
    Unit("kg/m3", "parts"): r"kg(/|_|per)?m(\^?-?3)",
    Unit("%", "percent"): r"(wt|vol|mol|at|mass|weight|gew|w/w|v/v|w/v|m/m)?[._-]*(%|pct|percent)"
    r"(wt|vol|w/w|v/v|w/v|m/m|byweight|bymass)?",
    Unit("°C", "process"): "[°o][cfk]|deg(rees?)?_?[cf]?|celsius|kelvin",
    Unit("min", "process"): "mins|minutes?|hrs?|hours?|secs?|seconds?|days|weeks",
    Unit("rpm", "process"): "rpm|m?bar|psi|atm|torr|k?hz|kw|sccm|m?l/min|equiv|eq",
    Unit("g/l", "concentration"): "ppm|m?g/m?l",
}
# These are also words, or letters of a name, so they are units only in brackets.
_IN_BRACKETS = re.compile(r"[cfkhsdwv]|min|day")
_MOLAR = re.compile(r"[mμun]?M|m?mol/[lL]")  # not mm, which is a length
_KNOWN = [(re.compile(pattern), unit) for unit, pattern in _SPELLINGS.items()]
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[{（［【]([^()\[\]{}（）［］【】]*)[)\]}）］】]$")
_SEPARATOR = re.compile(r"[\s_,，/／:.-]+(in[\s_]+)?|(?=[%％°℃])")
_LEADING_PERCENT = re.compile(r"((?:wt|vol|mol)?\.? ?%)[ _]+(\S.*)", re.IGNORECASE)
_SETTING = re.compile(
    r"(?<![a-z])(temp\w*|time|pressure|speed|ph|age|rate)(?![a-z])", re.IGNORECASE
)
_LONGEST_UNIT = 16


@lru_cache(maxsize=4096)
def split_unit(label: str) -> tuple[str, Unit | None]:
    """The name and its unit. Anything in final brackets is a unit; elsewhere it must be known."""
    if found := _BRACKETS.search(label):
        text = _plain(found[1]).removeprefix("in ")
        quantity: Quantity = "process" if _IN_BRACKETS.fullmatch(text.casefold()) else "other"
        return label[: found.start()], _known(text) or Unit(text.casefold(), quantity)
    for gap in _SEPARATOR.finditer(label, max(1, len(label) - _LONGEST_UNIT)):
        text = _plain(label[gap.end() :])
        is_a_grade = text in ("G", "L", "M") and not label.isupper()  # as in Resin L
        if text != "M" and not is_a_grade and (unit := _known(text)):
            return label[: gap.start()], unit
    if leading := _LEADING_PERCENT.fullmatch(label):
        return leading[2], _known(leading[1])
    return label, None


def without_unit(label: str) -> str:
    """`Resin` for `Resin (g)`."""
    return split_unit(label)[0]


def unit_of(label: str) -> Unit | None:
    return split_unit(label)[1]


def is_amount(label: str) -> bool:
    """Whether the unit is one that ingredients are given in."""
    unit = unit_of(label)
    return unit is not None and unit.is_amount


def is_percent(label: str) -> bool:
    unit = unit_of(label)
    return unit is not None and unit.quantity == "percent"


def names_a_setting(label: str) -> bool:
    """Whether it is plainly nothing to weigh out: a temperature, say, or a dose in percent."""
    unit = unit_of(label)
    if unit is None or unit.quantity == "other":
        return bool(_SETTING.search(label))
    return unit.quantity in ("process", "concentration", "percent")


def is_known_unit(text: str) -> bool:
    return _known(_plain(text)) is not None or bool(_IN_BRACKETS.fullmatch(text.casefold()))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().rstrip(".")


def _known(text: str) -> Unit | None:
    if _MOLAR.fullmatch(text):
        return Unit(text, "concentration")
    squeezed = "".join(text.casefold().split())
    return next((unit for pattern, unit in _KNOWN if pattern.fullmatch(squeezed)), None)

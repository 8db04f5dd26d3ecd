"""Users' text shown as text, and plain tables."""

import unicodedata
from collections.abc import Sequence


def printable(text: str, keep: str = "") -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(
        ascii(char)[1:-1]
        if char not in keep and unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else char
        for char in text
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def four_digits(value: float) -> str:
    """Four significant digits, or the whole number where they would need an exponent."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}".rstrip(".")


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    """Rows of cells as aligned lines."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

"""A report's tables as LaTeX, for the package booktabs."""

from collections.abc import Callable
from typing import Any

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # which would be read as part of a line's end
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "–": "--",
        "−": "$-$",
        "α": r"$\alpha$",
    }
)


def latex_table(title: str, table: Any, cell: Callable[[Any], str]) -> str:
    """`cell` gives a value's text."""

    def line(values: Any) -> str:
        return " & ".join(cell(value).translate(_ESCAPES) for value in values) + r" \\"

    sides = "".join("r" if kind.kind in "iuf" else "l" for kind in table.dtypes)
    return "\n".join(
        [
            rf"\begin{{table}}\centering\caption{{{title.translate(_ESCAPES)}}}",
            rf"\begin{{tabular}}{{{sides}}}\toprule",
            line(table.columns) + r" \midrule",
            *map(line, table.itertuples(index=False)),
            r"\bottomrule\end{tabular}\end{table}" + "\n",
        ]
    )

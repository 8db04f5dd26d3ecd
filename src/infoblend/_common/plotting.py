"""One look for every figure, without touching Matplotlib's global state."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from infoblend._common.text import printable

# Colours that stay apart for colour-blind readers, and markers for print.
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888",
    "#882255", "#999933",
)  # fmt: skip
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 7.5, height: float = 3.4
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width, height), dpi=150, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def series_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4,
    }


def layered_style(index: int, count: int) -> dict[str, Any]:
    """For curves that may coincide: each is thinner than the last, so all of them still show."""
    above = (count - 1 - index) / max(count - 1, 3)
    return series_style(index) | {
        "linewidth": 1.0 + 3.6 * above,
        "linestyle": "-" if index % 2 == 0 else (0, (2.5, 1.0)),
        "markersize": 3.5 + 7 * above,
    }


def log_ticks(axis: Any) -> None:
    """Plain numbers on a logarithmic axis: at 1, 2 and 5, or at powers of ten if it is long."""
    low, high = axis.get_view_interval()
    steps = (1, 1.5, 2, 3, 5, 7) if high < 5 * low else (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def plain_label(text: str) -> str:
    """Matplotlib reads $…$ as mathematics, and hides a label that starts with an underscore."""
    label = printable(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label

"""Draw docs/gap-against-cost.svg: each relaxation's certified gap against its time, on one core."""

import argparse
from pathlib import Path

from matplotlib import rc_context

import infoblend
from common import describe_machine, heading, row
from infoblend._common.plotting import COLOURS, log_ticks, new_figure

EXAMPLE, POINTS, REPEATS = "mdp,n=4", 3, 3
LEAST_SHOWN = 0.01  # percent; a logarithmic axis has no zero
# Each relaxation's caption, and how far that stands from its marker, in points.
CAPTIONS = {
    "printed-reduced": ("the paper's SDP", (9, 3)),
    "cuts+ball-cuts+wedge": ("cuts+ball-cuts+wedge", (-6, -19)),
    "disjunctive": ("disjunctive", (9, -4)),
    "best": ("best, asked for 1%", (9, -4)),
    "order-2": ("order 2", (-9, -4)),
}


def quickest_bound(relaxation: str) -> infoblend.Bound:
    problem = infoblend.example(EXAMPLE)
    runs = (infoblend.bound(problem, relaxation=relaxation, points=POINTS) for _ in range(REPEATS))
    return min(runs, key=lambda run: run.seconds)


def draw(bounds: dict[str, infoblend.Bound], path: Path) -> None:
    figure, (axes,) = new_figure(width=6.4, height=3.0)
    for (name, found), colour in zip(bounds.items(), COLOURS, strict=False):
        caption, offset = CAPTIONS[name]
        gap = 100 * (found.gap or 0.0)
        shown = f"{gap:.3g}%" if gap > 10 else f"{gap:.2g}%"
        if gap < LEAST_SHOWN:
            gap, shown = LEAST_SHOWN, f"under {LEAST_SHOWN}%"
        axes.plot(found.seconds, gap, "o", color=colour, markersize=8)
        axes.annotate(
            f"{caption}: {shown}",
            (found.seconds, gap),
            offset,
            textcoords="offset points",
            ha="right" if offset[0] < -6 else "left",
        )
    axes.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="certified gap, %")
    axes.set_title(f"example:{EXAMPLE}, at {POINTS} points", loc="left", fontsize="medium")
    axes.margins(0.08, 0.12)
    log_ticks(axes.xaxis)
    log_ticks(axes.yaxis)
    figure.savefig(path, facecolor="white", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[1] / "docs" / "gap-against-cost.svg"
    arguments.add_argument("--out", type=Path, default=default)
    out = arguments.parse_args().out
    describe_machine()
    heading("relaxation", "gap, %", "seconds")
    bounds = {name: quickest_bound(name) for name in CAPTIONS}
    for name, found in bounds.items():
        row([name, 100 * (found.gap or 0.0), found.seconds])
    # Text stays text, which keeps the file small.
    style = {"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 11}
    with rc_context(style):
        draw(bounds, out)

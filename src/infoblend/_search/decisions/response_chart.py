"""A picture of the fitted response and its doubt, with the runs, the decision and any blends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._common.plotting import COLOURS, new_figure, plain_label
from infoblend._problem.arguments.polytope import fixed_total
from infoblend._problem.problem import Problem, background_of, ingredients_of, levels_in
from infoblend._problem.regression.kernel import Coordinates
from infoblend._problem.regression.smooth import smooth_response
from infoblend._problem.runs import Runs
from infoblend._problem.surfaces import present_noise, surface_of

_MOST_SECTIONS, _ACROSS = 8, 3
_POINTS = 41
_BAND = 2.0  # standard deviations
_NEAR = 0.3  # a run this far from a section, as a share of the range, is drawn faintly
_FIT, _DECISION, _BLEND = COLOURS[0], COLOURS[1], COLOURS[2]
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 3**0.5 / 2]])


def response_chart(problem: Problem, x: Array, blends: Array) -> Figure:
    if (runs := background_of(problem).runs) is None:
        raise InputError("a picture of the response needs a belief that was fitted to runs.")
    chart = _Chart(problem, runs, x, blends)
    numbers, categories = chart.most_telling(), levels_in(problem)[:_MOST_SECTIONS]
    mapped = chart.mapped(numbers)
    count = (2 if mapped else 0) + 1 + len(numbers) + len(categories)
    rows = -(-count // _ACROSS)
    figure, panels = new_figure(rows, _ACROSS, width=11, height=0.5 + 3.1 * rows)
    free = iter(panels)
    if mapped:
        chart.draw_maps(next(free), next(free), mapped)
    chart.draw_left_out(next(free))
    sections = [next(free) for _ in range(len(numbers) + len(categories))]
    for axes, j in zip(sections, numbers, strict=False):
        chart.draw_section(axes, j)
    for axes, places in zip(sections[len(numbers) :], categories, strict=True):
        chart.draw_levels(axes, list(places))
    for axes in free:
        axes.remove()
    handles, labels = sections[0].get_legend_handles_labels() if sections else ((), ())
    figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels) or 1, frameon=False
    )
    return figure


@dataclass(frozen=True, eq=False)
class _Chart:
    """A section passes through the decision x. As an ingredient rises, the others keep their
    proportions, which is Cox's direction."""

    problem: Problem
    runs: Runs
    x: Array
    blends: Array

    @property
    def _parts(self) -> list[int]:
        batch = fixed_total(self.problem.constraints)
        return list(background_of(self.problem).fractions or ([] if batch is None else batch[0]))

    @property
    def _outcome(self) -> str:
        return plain_label(self.problem.outcome or "outcome")

    def most_telling(self) -> list[int]:
        """The variables that are numbers, and along which the response changes most."""
        levels = {j for places in levels_in(self.problem) for j in places}
        varied = np.ptp(self._shown(), axis=0)[: len(ingredients_of(self.problem))]
        numbers = [int(j) for j in np.flatnonzero(varied > 0) if j not in levels]
        changes = {j: np.ptp(self._moments(self._along(j, self._span(j)))[0]) for j in numbers}
        return sorted(sorted(numbers, key=lambda j: -changes[j])[:_MOST_SECTIONS])

    def mapped(self, numbers: list[int]) -> list[int]:
        """Three ingredients for a triangle, or two settings for a rectangle, or nothing."""
        if len(self._parts) == 3:
            return self._parts
        return numbers if not self._parts and len(numbers) == 2 else []

    def draw_maps(self, for_mean: Any, for_doubt: Any, places: list[int]) -> None:
        first, second = (side.ravel() for side in np.meshgrid(*map(self._span, places[:2])))
        recipes = np.tile(self.x, (len(first), 1))
        recipes[:, places[0]], recipes[:, places[1]] = first, second
        frame = np.eye(2)
        if len(places) == 3:
            total, last = self.x[places].sum(), self._span(places[2])
            recipes[:, places[2]] = third = total - first - second
            slack = CHAIN_ROUNDING * total
            recipes = recipes[(third >= last[0] - slack) & (third <= last[-1] + slack)]
            frame = _CORNERS / total
        recipes = np.vstack([recipes, self.x])
        titles = (f"Fitted {self._outcome}", "Its standard deviation")
        for axes, values, title, colours in zip(
            (for_mean, for_doubt), self._moments(recipes), titles, ("viridis", "Greys"), strict=True
        ):
            if np.linalg.matrix_rank(recipes[:, places] - self.x[places]) > 1:
                drawn = axes.tricontourf(*(recipes[:, places] @ frame).T, values, 12, cmap=colours)
                axes.figure.colorbar(drawn, ax=axes, shrink=0.8)
            ran = self.runs.blends[:, places] @ frame
            axes.scatter(*ran.T, s=14, c="white", edgecolors="black", linewidths=0.6, clip_on=False)
            self._mark(axes, self.x[places] @ frame, self.blends[:, places] @ frame)
            axes.set_title(title, fontsize=10, pad=20)
            self._label_map(axes, [plain_label(self.problem.variables[j]) for j in places])

    def draw_left_out(self, axes: Any) -> None:
        predicted, results = self._left_out(), self.runs.results
        known = np.isfinite(predicted)
        axes.axline((results[0], results[0]), slope=1, color="#888888", linewidth=0.8)
        axes.scatter(predicted[known], results[known], s=14, color=_FIT)
        axes.set(xlabel="predicted from the other runs", ylabel=f"measured {self._outcome}")
        axes.set_title("Each run left out in turn", fontsize=10)

    def draw_section(self, axes: Any, j: int) -> None:
        amounts = self._span(j)
        means, deviations = self._moments(self._along(j, amounts))
        band = means - _BAND * deviations, means + _BAND * deviations
        axes.fill_between(amounts, *band, color=_FIT, alpha=0.18, lw=0, label="± 2 deviations")
        axes.plot(amounts, means, color=_FIT, label="fit, through the decision")
        self._draw_points(
            axes, lambda recipes: recipes[:, j], self._along(j, self.runs.blends[:, j])
        )
        axes.set(xlabel=plain_label(self.problem.variables[j]), ylabel=self._outcome)

    def draw_levels(self, axes: Any, places: list[int]) -> None:
        recipes, ticks = np.tile(self.x, (len(places), 1)), np.arange(len(places))
        recipes[:, places] = np.eye(len(places))
        means, deviations = self._moments(recipes)
        axes.errorbar(
            ticks, means, _BAND * deviations, fmt="_", color=_FIT, label="fit ± 2 deviations"
        )
        nearest = recipes[self.runs.blends[:, places].argmax(axis=1)]
        self._draw_points(axes, lambda rows: rows[:, places].argmax(axis=1), nearest)
        names = [self.problem.variables[j].partition("=") for j in places]
        axes.set_xticks(ticks, [plain_label(level) for _, _, level in names], rotation=45)
        axes.set(xlabel=plain_label(names[0][0]), ylabel=self._outcome)

    def _draw_points(self, axes: Any, position: Any, on_section: Array) -> None:
        """`on_section` has the recipe of the section at each run's position."""
        scaled = Coordinates.of(self.runs.blends, levels_in(self.problem))
        distances = np.linalg.norm(scaled(self.runs.blends) - scaled(on_section), axis=1)
        shades = 0.15 + 0.85 * np.exp(-((distances / _NEAR) ** 2))
        axes.scatter([], [], s=14, color="black", label="runs, fainter if off this section")
        axes.scatter(
            position(self.runs.blends), self.runs.results, s=14, c="black", alpha=shades, lw=0
        )
        marked = np.vstack([self.x, self.blends])
        points = np.column_stack([position(marked), self._moments(marked)[0]])
        self._mark(axes, points[0], points[1:])

    def _mark(self, axes: Any, decision: Array, blends: Array) -> None:
        style = {"edgecolors": "white", "zorder": 3, "clip_on": False}
        if len(blends):
            axes.scatter(*blends.T, s=80, marker="D", color=_BLEND, label="measure next", **style)
        axes.scatter(*decision, s=170, marker="*", color=_DECISION, label="decision", **style)

    def _label_map(self, axes: Any, names: list[str]) -> None:
        if len(names) == 2:
            axes.set(xlabel=names[0], ylabel=names[1])
            return
        axes.fill(*_CORNERS.T, fill=False, edgecolor="#888888", linewidth=0.6)
        for name, corner, shift in zip(names, _CORNERS, (-13, -13, 7), strict=True):
            axes.annotate(
                name, corner, (0, shift), textcoords="offset points", ha="center", fontsize=9
            )
        axes.set_aspect("equal")
        axes.set_axis_off()

    def _shown(self) -> Array:
        return np.vstack([self.runs.blends, self.x, self.blends])

    def _span(self, j: int) -> Array:
        return np.linspace(self._shown()[:, j].min(), self._shown()[:, j].max(), _POINTS)

    def _along(self, j: int, amounts: Array) -> Array:
        recipes = np.tile(self.x, (len(amounts), 1))
        recipes[:, j] = amounts
        if j in self._parts and (others := [k for k in self._parts if k != j]):
            rest = (
                self.x[others] if self.x[others].any() else self.runs.blends[:, others].mean(axis=0)
            )
            recipes[:, others] = np.outer(self.x[self._parts].sum() - amounts, rest / rest.sum())
        return recipes

    def _moments(self, recipes: Array) -> tuple[Array, Array]:
        means, variances = surface_of(self.problem).moments(recipes)
        return means, np.sqrt(variances)

    def _left_out(self) -> Array:
        """For least squares, a residual grows by 1 / (1 − leverage). NaN if the rest cannot say."""
        runs = self.runs
        if self.problem.response == "smooth":
            return smooth_response(runs, levels_in(self.problem)).left_out()[0]
        weights = runs.noises(present_noise(self.problem)) ** -0.5
        design = np.hstack([runs.blends, runs.block_contrasts()]) * weights[:, None]
        design /= np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        inverse = np.linalg.pinv(design, CHAIN_ROUNDING)
        residuals = runs.results - design @ (inverse @ (runs.results * weights)) / weights
        freedom = 1 - (design * inverse.T).sum(axis=1)
        return np.asarray(
            runs.results - residuals / np.where(freedom > CHAIN_ROUNDING, freedom, np.nan)
        )

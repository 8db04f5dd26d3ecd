"""Where a campaign stands, and how it got there."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from infoblend._common.arrays import Array, frozen, largest
from infoblend._common.errors import InputError
from infoblend._common.results import Result, lines_of
from infoblend._common.text import columns
from infoblend._decisions.deciding import decide
from infoblend._decisions.decision import Decision
from infoblend._files.campaign_file import Opened, StoredObservation
from infoblend._files.text import naming
from infoblend._model.measurements import TYPED_TOLERANCE
from infoblend._model.problem import Problem, belief_of
from infoblend._solving.settings import Settings

UNLIKELY = 3.0  # standard deviations; chance alone gets that far once in 370 results
_LARGEST_COVARIANCE = 2_000
_ROWS_SHOWN = 25


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observation(Result):
    """One result. `surprise` is its distance from `predicted`, in standard deviations."""

    number: int
    u: Array
    value: float
    noise_variance: float
    time: str
    predicted: float
    surprise: float

    def _body(self) -> list[str]:
        return [
            f"Observation {self.number}: {self.value:.8g}, where {self.predicted:.6g} was expected "
            f"({self.surprise:+.1f} standard deviations), for the blend",
            self._table(self.u),
        ]


@dataclass(frozen=True, eq=False)
class Stage:
    """The decision after some observations, and the total variance left."""

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    trace: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CampaignStatus(Result):
    """`history[k]` follows k observations. `covariance` is None above 2,000 variables."""

    mean: Array
    covariance: Array | None
    standard_deviations: Array
    observations: tuple[Observation, ...]
    pending: Array
    history: tuple[Stage, ...]
    decision: Decision

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the value and the decision against the number of observations."""
        from infoblend._common.plotting import new_figure, plain_label

        figure, (top, bottom) = new_figure(2, 1, height=5.5)
        steps = np.arange(len(self.history))
        centre, spread = np.array(
            [(s.expected_value, s.standard_deviation) for s in self.history]
        ).T
        top.fill_between(
            steps, centre - spread, centre + spread, alpha=0.2, label="± 1 standard deviation"
        )
        top.plot(steps, centre, "o-", label="expected value")
        top.plot(steps, [stage.value for stage in self.history], "s--", label="robust value")
        decisions = np.array([stage.x for stage in self.history])
        for j in np.argsort(-np.abs(decisions).max(axis=0), kind="stable")[:8]:
            bottom.plot(steps, decisions[:, j], "o-", label=plain_label(self.variables[j]))
        for axes, label in ((top, "value of the decision"), (bottom, "decision (largest entries)")):
            axes.set(xlabel="observations", ylabel=label)
            axes.locator_params(axis="x", integer=True)
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        with naming(Path(path)):
            if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
                raise InputError("the plot's name must end in .png, .svg or .pdf.")
            figure.savefig(path)

    def _body(self) -> list[str]:
        rows = [
            [
                "observations",
                "result",
                "surprise",
                "robust value",
                "std of value",
                "total variance",
                "x moved by",
            ]
        ]
        for k, stage in enumerate(self.history):
            seen = self.observations[k - 1] if k else None
            change = np.abs(stage.x - self.history[k - 1].x)
            moved = change[change > 1e-12 * largest(stage.x)].sum()  # rounding is no move
            rows.append(
                [
                    str(k),
                    *([f"{seen.value:.6g}", f"{seen.surprise:+.1f}"] if seen else ["", ""]),
                    *(
                        f"{number:.6g}"
                        for number in (stage.value, stage.standard_deviation, stage.trace)
                    ),
                    f"{moved:.3g}" if seen else "",
                ]
            )
        if len(rows) > _ROWS_SHOWN:
            rows[2 : 3 - _ROWS_SHOWN] = [["…"] * len(rows[0])]
        lines = [columns(rows, ""), "", *lines_of(self.decision)]
        for blend in self.pending:
            lines += ["Awaiting the result of:", self._table(blend)]
        return lines


def observation_of(seen: StoredObservation, number: int, before: Problem) -> Observation:
    blend = frozen(seen.u)
    predicted, deviation = belief_of(before).predict(blend, seen.noise_variance)
    surprise = (seen.value - predicted) / deviation
    notes = []
    if abs(surprise) > UNLIKELY:
        notes.append(
            f"Warning: observation {number} is very unlikely under the belief, {abs(surprise):.1f} "
            "standard deviations from what was expected. Check the value, its units and the blend."
        )
    if not before.measurements.contains(blend[None], TYPED_TOLERANCE)[0]:
        notes.append(
            f"The blend of observation {number} is outside the set "
            f"{before.measurements.name}, and was taken as given."
        )
    return Observation(
        variables=before.variables,
        notes=tuple(notes),
        number=number,
        u=blend,
        value=seen.value,
        noise_variance=seen.noise_variance,
        time=seen.time,
        predicted=predicted,
        surprise=surprise,
    )


def status_of(opened: Opened, backend: str | None, settings: Settings | None) -> CampaignStatus:
    history, observations, notes = [], [], list[str]()
    for number, problem in enumerate(opened.beliefs(), start=1):
        decision = decide(problem, backend=backend, settings=settings)
        trace = float((problem.standard_deviations**2).sum())
        history.append(
            Stage(
                decision.x,
                decision.value,
                decision.expected_value,
                decision.standard_deviation,
                trace,
            )
        )
        notes += decision.notes
        for seen in opened.file.observations[number - 1 : number]:
            observations.append(observation_of(seen, number, problem))
            notes += observations[-1].notes
    return CampaignStatus(
        variables=problem.variables,
        notes=tuple(dict.fromkeys(notes)),
        mean=problem.mean,
        covariance=problem.covariance if problem.size <= _LARGEST_COVARIANCE else None,
        standard_deviations=problem.standard_deviations,
        observations=tuple(observations),
        pending=frozen(opened.file.pending),
        history=tuple(history),
        decision=decision,
    )

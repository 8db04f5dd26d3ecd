"""What is known of the data behind a belief."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np

from infoblend._common.accurate import SAFETY_MARGIN
from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._problem import inputs
from infoblend._problem.blends.sets import WEIGHED_TOLERANCE, MeasurementSet
from infoblend._problem.levels import level_named
from infoblend._problem.runs import (
    FEWEST_RUNS,
    MOST_RUNS,
    Others,
    Response,
    Runs,
    check_smooth_size,
)

_SUM_TOLERANCE = 1e-6  # a total this near to 1 is not worth a note


@dataclass(frozen=True, eq=False)
class Background:
    """`fractions` lists the variables that are shares of a batch.

    `tried` has two rows: the least and the most of each variable in the runs so far. `results`
    has the least and the most that they gave. `runs` has the runs themselves, if known, and
    `awaited` the blends that are planned around as if they gave their predicted results.
    """

    outcome: str | None = None
    notes: tuple[str, ...] = ()
    fractions: tuple[int, ...] = ()
    tried: Array | None = None
    results: Array | None = None
    runs: Runs | None = None
    response: Response = "linear"
    categories: tuple[str, ...] = ()
    awaited: Array | None = None
    fit_notes: tuple[str, ...] = ()  # like `notes`, but true only of this response
    shared: Mapping[str, Sequence[str]] | None = None  # a model's parameter, and the costs it is in

    def after(
        self,
        blends: Array,
        results: Sequence[float],
        noises: Sequence[float],
        usual: float,
        others: Sequence[Others],
    ) -> "Background":
        """`usual` is the problem's own noise. With no results, the blends are only awaited."""
        runs, awaited = self.runs, self.awaited
        if len(blends) > len(results):
            awaited = blends if awaited is None else np.vstack([awaited, blends])
        elif runs is not None and len(results):
            others = others or [{}] * len(results)
            runs = runs.followed_by(blends, np.array(results), np.array(noises), usual, others)
        return replace(
            self,
            runs=runs,
            awaited=awaited,
            tried=None if self.tried is None else span(np.vstack([self.tried, blends])),
            results=None if self.results is None else span(np.append(self.results, results)),
        )

    @property
    def other_columns(self) -> tuple[str, ...]:
        """Name what a run records beside its outcome."""
        return () if self.runs is None else (*self.runs.responses, *self.runs.block_levels)

    def checked_others(self, given: object) -> dict[str, float | str]:
        """Spell a run's entries in the other columns as those are named here."""
        if not isinstance(given, Mapping | None):
            raise wrong_kind("others", 'a dict such as {"crack": 3}', given)
        if not given:
            return {}
        if not (names := self.other_columns):
            raise InputError("this problem records only its outcome. Give nothing beside it.")
        places = inputs.positions(tuple(map(str, given)), names, "others", complete=False)
        entries = zip((names[j] for j in places), given.values(), strict=True)
        blocks = self.runs.block_levels if self.runs else {}
        return {
            name: level_named(entry) if name in blocks else real(entry, name)
            for name, entry in entries
        }

    def with_noise(self, variance: float) -> "Background":
        """Record the noise, so that a smooth response takes it as known."""
        return replace(self, runs=self.runs and replace(self.runs, noise=variance))

    def with_response(self, response: object) -> "Background":
        """Switch the response, and drop what was said of the other one's fit."""
        if response not in get_args(Response):
            raise unknown("response", response, get_args(Response))
        if response == "smooth":
            if self.runs is None:
                raise InputError(
                    "a smooth response needs the runs themselves, up to "
                    f"{MOST_RUNS:,} of them. Give belief.experiments, or use regression_prior."
                )
            check_smooth_size(self.runs.blends, 0 if self.tried is None else FEWEST_RUNS)
        if response == self.response:
            return self
        return replace(self, response=cast(Response, response), fit_notes=())

    def in_fractions(self, blend: Array, blends: MeasurementSet) -> tuple[Array, tuple[str, ...]]:
        """Amounts divided by their total, as the runs were, and a note if that changed them."""
        parts = list(self.fractions)
        total = blend[parts].sum()
        negative = (blend[parts] < 0).any()
        if negative and not blends.signed:
            raise InputError("the blend has a negative amount, so it has no fractions. Correct it.")
        if total <= 0 or negative or abs(total - 1) <= SAFETY_MARGIN:
            return blend, ()
        shares = blend.copy()
        shares[parts] /= total
        # A set such as the sphere suggests blends that are not fractions.
        divided, given = blends.contains(np.array([shares, blend]), WEIGHED_TOLERANCE)
        if (given and not divided) or blends.contains(blend[None])[0]:
            return blend, ()
        note = (
            f"The amounts were divided by their total, {total:.6g}, as the model is in fractions."
        )
        return shares, (note,) if abs(total - 1) > _SUM_TOLERANCE else ()


def span(rows: Array) -> Array:
    return frozen([rows.min(axis=0), rows.max(axis=0)])

"""The runs behind a belief."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InputError
from infoblend._common.labels import Names, label_key

Response: TypeAlias = Literal["linear", "smooth"]
Others: TypeAlias = Mapping[str, float | str]  # a run's entries in columns beside the outcome
MOST_RUNS = 2_000  # of a smooth response, whose work grows with their cube
FEWEST_RUNS, _MOST_VARIABLES = 3, 60
NEWEST_FIT = 2
OWN_BLOCK = -1  # of a run whose block is not known
TOO_FEW_RUNS = (
    f"nothing is known of the outcome until {FEWEST_RUNS} runs have results. Plan a first design "
    "with suggest --batch, or give a belief."
)


def fits_a_smooth_response(blends: Array, fewest: int = FEWEST_RUNS) -> bool:
    return fewest <= len(blends) <= MOST_RUNS and _chosen_count(blends) <= _MOST_VARIABLES


def check_smooth_size(blends: Array, fewest: int = FEWEST_RUNS) -> None:
    if not fits_a_smooth_response(blends, fewest):
        raise InputError(
            f"a smooth response takes {FEWEST_RUNS} to {MOST_RUNS:,} runs and at most "
            f"{_MOST_VARIABLES} variables, not {len(blends):,} and {_chosen_count(blends):,}. Use "
            "fewer, or a linear response."
        )


def _chosen_count(blends: Array) -> int:
    """Count the variables but for an intercept."""
    return int(blends.shape[1] - (blends[:, -1] == 1).all())


@dataclass(frozen=True, eq=False)
class Runs:
    """A result's noise has its own stated variance, or else the common one over its count.

    `blends` is runs × variables, and `blocks` is runs × kinds of block, with a number for each
    level. `variances` is 0 where none was stated. `noise` is the common variance, if it is known.
    `responses` has the readings of other measured columns, with NaN where a run has none.
    `block_levels` names the kinds of block and their levels. `between` is the variance of a block's
    effect, which an estimated noise includes once for each kind. `fit_version` chooses the
    priors of a smooth fit, so that a stored one gives what it always gave.
    """

    blends: Array
    results: Array
    variances: Array
    counts: Array
    blocks: Array
    noise: float | None = None
    responses: Mapping[str, Array] = field(default_factory=dict)
    block_levels: Mapping[str, Names] = field(default_factory=dict)
    between: float = 0.0
    fit_version: int = NEWEST_FIT

    @classmethod
    def none(cls, variables: int, responses: Iterable[str]) -> "Runs":
        """No runs yet, of a project that will record these other responses."""
        nothing, recorded = np.zeros(0), dict.fromkeys(responses, np.zeros(0))
        blends, blocks = np.zeros((0, variables)), np.zeros((0, 0), int)
        return cls(blends, nothing, nothing, nothing, blocks, responses=recorded)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, rows: Array | slice) -> "Runs":
        arrays = {name: item for name, item in vars(self).items() if isinstance(item, np.ndarray)}
        changes: dict[str, Any] = {name: array[rows] for name, array in arrays.items()}
        responses = {name: readings[rows] for name, readings in self.responses.items()}
        return replace(self, responses=responses, **changes)

    def of_response(self, name: str) -> "Runs":
        """The runs that measured another response, with that for their result."""
        runs = self[~np.isnan(self.responses[name])]
        return Runs(
            runs.blends, runs.responses[name], np.zeros(len(runs)), np.ones(len(runs)), runs.blocks
        )

    @property
    def known_noise(self) -> float | None:
        """Of one reading: as given, or else the median of the runs' own if most have one."""
        stated = self.variances > 0
        if self.noise is None and 2 * stated.sum() > len(self):
            return float(np.median((self.variances * self.counts)[stated]))
        return self.noise

    def noises(self, common: Array | float) -> Array:
        return np.where(self.variances > 0, self.variances, common / self.counts)

    def followed_by(
        self, blends: Array, results: Array, noises: Array, usual: float, others: Sequence[Others]
    ) -> "Runs":
        """A noise of `usual` over a whole number is that of a mean of so many readings.

        A noise of 0 is that of one reading, while it is not known.
        """
        counts = np.maximum(np.round(usual / np.where(noises > 0, noises, np.inf)), 1)
        is_usual = np.isclose(counts * noises, usual, atol=0) | (noises == 0)
        codes, levels = np.full((len(blends), self.blocks.shape[1]), OWN_BLOCK), {}
        for j, (name, labels) in enumerate(self.block_levels.items()):
            known = {label_key(label): label for label in labels}
            for i in (i for i, run in enumerate(others) if name in run):
                known.setdefault(key := label_key(str(others[i][name])), str(others[i][name]))
                codes[i, j] = list(known).index(key)
            levels[name] = tuple(known.values())
        return replace(
            self,
            blends=frozen(np.vstack([self.blends, blends])),
            results=frozen(np.append(self.results, results)),
            variances=np.append(self.variances, np.where(is_usual, 0.0, noises)),
            counts=np.append(self.counts, np.where(is_usual, counts, 1.0)),
            blocks=np.vstack([self.blocks, codes]),
            block_levels=levels,
            responses={
                name: np.append(readings, [float(run.get(name, np.nan)) for run in others])
                for name, readings in self.responses.items()
            },
        )

    def own_noises(self, usual: float) -> Array:
        """Each run's noise, without the effects of the blocks that it is known to be in."""
        included = 0.0 if self.noise else self.between * (self.blocks != OWN_BLOCK).sum(axis=1)
        return self.noises(usual - included)

    def innovation(self, k: int, usual: float) -> tuple[Array, float, float]:
        """Restate run k as a blend, a result and a noise that are independent of earlier runs.

        Runs of one block share its effect, so what the earlier ones predict of that is taken off.
        """
        shared = (self.blocks[: k + 1] == self.blocks[k]) & (self.blocks[k] != OWN_BLOCK)
        rows = np.union1d(np.flatnonzero(shared.any(axis=1)), [k])
        codes = self.blocks[rows]
        together = ((codes[:, None] == codes) & (codes != OWN_BLOCK)).sum(axis=2)
        covariance = self.between * together + np.diag(self.own_noises(usual)[rows])
        weights = np.append(-np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1]), 1.0)
        return weights @ self.blends[rows], weights @ self.results[rows], weights @ covariance[-1]

    def block_contrasts(self) -> Array:
        """Columns whose effects sum to 0 over the levels, so the fit is an average block's."""
        contrasts = [levels[:, 1:] - levels[:, :1] for levels in self.block_indicators()]
        return np.hstack([np.zeros((len(self), 0)), *contrasts])

    def block_indicators(self) -> list[Array]:
        """For each kind of block, a column of 0 and 1 for each level."""
        return [
            np.asarray(codes[:, None] == np.unique(codes[codes != OWN_BLOCK]), float)
            for codes in self.blocks.T
        ]

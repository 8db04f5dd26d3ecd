"""Weighted linear regression, from a flat belief or from a Gaussian one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from infoblend._common.accurate import SAFETY_MARGIN
from infoblend._common.arrays import Array, largest, triangular_root
from infoblend._common.errors import InputError, listing
from infoblend._common.labels import Names
from infoblend._common.results import INTERCEPT
from infoblend._problem.levels import Levels
from infoblend._problem.regression.fit_checks import (
    FALSE_ALARMS,
    RANK_TOLERANCE,
    missing_terms,
    outliers,
    rank_of,
)
from infoblend._problem.runs import Runs

_UNDETERMINED = 1e-6  # a variable with this much of its axis in the null space
_VAGUE = 1e3  # times the results' size: the deviation of a block's effect before the data


class Undetermined(InputError):
    """The runs alone cannot give the coefficients, or the noise."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The covariance is rootᵀ·root. `source` says where the noise came from.

    `between` is the variance of a block's effect.
    """

    mean: Array
    root: Array
    noise: float
    source: str
    r_squared: float | None
    outliers: Array
    notes: tuple[str, ...]
    between: float = 0.0


def linear_fit(runs: Runs, names: Names, levels: Levels, before: tuple[Array, Array] | None) -> Fit:
    """`before` has the mean and the covariance's root of a belief to start from.

    Each run is divided by the root of its relative variance, which makes the noise equal. The
    blocks' effects are fitted too, and then integrated out. If they would hide a variable, as the
    whole plots of a split-plot design do, they are taken as random.
    """
    fixed = [] if before is not None else _reference_columns(runs.blends, names, levels)
    free = [j for j in range(len(names)) if j not in fixed]
    contrasts = runs.block_contrasts()
    terms = np.hstack([runs.blends[:, free], contrasts])
    noise, source = _stated_noise(runs)
    weights = np.sqrt((noise or 1.0) / runs.noises(noise or 1.0))
    design, results = terms * weights[:, None], runs.results * weights
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
    rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
    basis = left[:, :rank]
    is_confounded = before is None and rank < design.shape[1]
    if is_confounded and not rank > rank_of(design[:, : len(free)]) == len(free):
        loose = np.flatnonzero((right[:rank] ** 2).sum(axis=0) < 1 - _UNDETERMINED)
        raise _cannot_tell([names[free[k]] if k < len(free) else "the blocks" for k in loose])
    notes = [
        f"{names[j]} is {runs.blends[0, j]:.4g} in every run, so its effect is not known. "
        "Hold it there."
        for j in fixed
        if not any(j in places for places in levels)
    ]
    if noise is None:
        noise = _residual_variance(basis, results)
    elif runs.variances.any() and (excess := _excess_scatter(basis, results, noise)):
        noise, source = noise * excess, "from the runs' errors and their scatter"
        notes.append(
            f"Warning: the runs scatter {excess**0.5:.2g} times as much as their errors say, so "
            "every error was enlarged by that."
        )
    if is_confounded:
        design = np.hstack([runs.blends[:, free], *runs.block_indicators()]) * weights[:, None]
        centre, root, between = _with_random_effects(design, len(free), results, noise)
        notes.append("The blocks are taken as random, as some variable changes only between them.")
    elif before is None:
        inverse = right.T / singular / lengths[:, None]
        centre, root = inverse @ (left.T @ results), noise**0.5 * inverse.T
    else:
        centre, root = _with_vague_effects(*before, contrasts.shape[1], largest(results))
        triangle = triangular_root(np.vstack([design @ root.T / noise**0.5, np.eye(len(root))]))
        root = np.linalg.solve(triangle.T, root)
        centre = centre + root.T @ (root @ (design.T @ (results - design @ centre))) / noise
    average = np.average(runs.results, weights=weights**2)
    spread = float(np.mean((results - average * weights) ** 2))
    fit = 1 - float(np.mean((results - design @ centre) ** 2)) / spread if spread else None
    notes += missing_terms(
        runs.blends[:, free], basis, results, tuple(names[j] for j in free), weights
    )
    mean, full_root = np.zeros(len(names)), np.zeros((len(root), len(names)))
    mean[free], full_root[:, free] = centre[: len(free)], root[:, : len(free)]
    found = Fit(mean, full_root, noise, source, fit, outliers(basis, results), tuple(notes))
    if not contrasts.size:
        return found
    kinds = runs.blocks.shape[1]
    if not is_confounded:
        between = float(np.var(contrasts @ centre[len(free) :], ddof=1)) / kinds
    if runs.noise is None:
        noise, source = noise + between * kinds, f"{source}, with that between blocks"
    return replace(found, noise=noise, source=source, between=between)


def _with_random_effects(
    design: Array, count: int, results: Array, noise: float
) -> tuple[Array, Array, float]:
    """Fit a mixed model whose first `count` terms are fixed: the mean, the root and the variance.

    The other terms' variance is by Henderson's (1953) third method, and is then taken as known.
    """
    fixed, effects = design[:, :count], design[:, count:]
    lengths = np.linalg.norm(fixed, axis=0)
    basis = np.linalg.qr(fixed / lengths)[0]
    fresh = effects - basis @ (basis.T @ effects)
    fit, _, rank, _ = np.linalg.lstsq(fresh, results, RANK_TOLERANCE)
    between = max(float((((fresh @ fit) ** 2).sum() - rank * noise) / (fresh**2).sum()), 0.0)
    scales = np.append(noise**0.5 / lengths, np.full(effects.shape[1], between**0.5))
    scaled = design * scales / noise**0.5
    root = (
        np.linalg.inv(triangular_root(np.vstack([scaled, np.eye(len(scales))[count:]]))).T * scales
    )
    return root.T @ (root @ (design.T @ results)) / noise, root, between


def _reference_columns(design: Array, names: Names, levels: Levels) -> list[int]:
    """The columns whose coefficient can be 0 with no loss, as the rest span them.

    These are the first level of a category, against which the others are measured, and an
    ingredient that never varied.
    """
    in_a_category = {j for places in levels for j in places}
    constant = np.flatnonzero(
        (np.ptp(design, axis=0) <= RANK_TOLERANCE * np.abs(design[0])) & (design[0] != 0)
    )
    held = [int(j) for j in constant if names[j] != INTERCEPT and j not in in_a_category]
    fixed: list[int] = []
    for j in [*held, *(places[0] for places in reversed(levels))] if len(design) > 1 else ():
        if rank_of(np.delete(design, [*fixed, j], axis=1)) == rank_of(design):
            fixed.append(j)
    return fixed


def _cannot_tell(names: list[str]) -> Undetermined:
    hint = " Fractions that sum to 1 need no intercept." if INTERCEPT in names else ""
    return Undetermined(
        f"the experiments cannot tell apart {listing(dict.fromkeys(names))}. Add experiments, or "
        f"give a belief to start from (std or covariance).{hint}"
    )


def _stated_noise(runs: Runs) -> tuple[float | None, str]:
    if runs.noise is not None:
        return runs.noise, "as given"
    if (stated := runs.variances > 0).any():
        return float(np.median((runs.variances * runs.counts)[stated])), "the runs' median"
    return None, "estimated"


def _residual_variance(basis: Array, results: Array) -> float:
    residuals = results - basis @ (basis.T @ results)
    spare = len(results) - basis.shape[1]
    if spare < 1 or largest(residuals) <= SAFETY_MARGIN * largest(results):
        raise Undetermined(
            "the experiments are fitted exactly, so they say nothing of the noise. "
            "Give noise_variance, or add experiments."
        )
    return float(residuals @ residuals / spare)


def _excess_scatter(basis: Array, results: Array, noise: float) -> float | None:
    """The reduced χ², if it is too large to be chance. Its root is the Birge ratio."""
    residuals, spare = results - basis @ (basis.T @ results), len(results) - basis.shape[1]
    squares = float(residuals @ residuals) / noise
    return squares / spare if spare and chdtrc(spare, squares) < FALSE_ALARMS else None


def _with_vague_effects(mean: Array, root: Array, count: int, size: float) -> tuple[Array, Array]:
    wider = np.pad(root, (0, count))
    wider[len(root) :, len(mean) :] = _VAGUE * size * np.eye(count)
    return np.pad(mean, (0, count)), wider

"""Whether a least-squares fit can be believed: its outliers, and the terms that it lacks."""

import numpy as np
from scipy.special import betainc, stdtr

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, largest, row_dots
from infoblend._common.labels import Names

RANK_TOLERANCE = 1e-10  # of the largest singular value, once the columns have length 1
FALSE_ALARMS = 0.01  # the chance that a check warns of data that are linear with Gaussian noise
_WORTH_SAYING = 0.1  # a missing term must also explain this share of what the fit leaves
_ALL_PRODUCTS = 2_000_000  # runs times products; beyond this only the squares are tried


def outliers(basis: Array, results: Array) -> Array:
    """The rows that the other rows cannot explain. `basis` is orthonormal, and spans the fit."""
    residuals, freedom = _beyond(basis, results), 1 - row_dots(basis, basis)
    if _is_exact(residuals, results):
        return np.zeros(0, int)
    shares = (
        residuals**2 / np.where(freedom > CHAIN_ROUNDING, freedom, np.inf) / (residuals @ residuals)
    )
    return np.flatnonzero(_significant(shares, basis))


def explained(design: Array, terms: Array, results: Array) -> tuple[float, float]:
    """The share of what the fit leaves that these further terms explain, and the chance of that
    much if they had no effect, by Fisher's F test. The chance is 1 if the data cannot tell."""
    (before, used), (after, needed) = (
        _squares_and_rank(columns, results) for columns in (design, np.hstack([design, terms]))
    )
    return _f_test(before, after, needed - used, len(results) - needed, results)


class GrowingFit:
    """A least-squares design with a constant, which takes each further term in one pass."""

    def __init__(self, design: Array) -> None:
        self._basis = np.zeros((len(design), 0))
        for term in design.T:
            self.add(term)

    def add(self, term: Array) -> None:
        fresh = _beyond(self._basis, _beyond(self._basis, term))  # twice, to stay orthogonal
        if (length := np.linalg.norm(fresh)) > RANK_TOLERANCE * np.linalg.norm(term):
            self._basis = np.column_stack([self._basis, fresh / length])

    def explained(self, values: Array) -> tuple[float, float]:
        """As `explained`, for all the terms against the constant alone."""
        (rows, rank), left = self._basis.shape, _beyond(self._basis, values)
        return _f_test(rows * values.var(), float(left @ left), rank - 1, rows - rank, values)


def _f_test(
    before: float, after: float, added: int, spare: int, results: Array
) -> tuple[float, float]:
    if added < 1 or spare < 1 or before <= CHAIN_ROUNDING**2 * (results @ results):
        return 0.0, 1.0
    return 1 - after / before, float(betainc(spare / 2, added / 2, min(after / before, 1.0)))


def information_criterion(design: Array, results: Array) -> float:
    """Schwarz's (BIC). Less is better, and a difference of 10 is odds of about 150 to 1."""
    squares, rank = _squares_and_rank(design, results)
    floor = CHAIN_ROUNDING**2 * (results @ results) + np.finfo(float).tiny
    return float(len(results) * np.log(squares + floor) + rank * np.log(len(results)))


def rank_of(design: Array) -> int:
    return _squares_and_rank(design, np.zeros(len(design)))[1]


def _squares_and_rank(design: Array, results: Array) -> tuple[float, int]:
    lengths = np.linalg.norm(design, axis=0)
    scaled = design / np.where(lengths > 0, lengths, 1.0)
    fit, _, rank, _ = np.linalg.lstsq(scaled, results, RANK_TOLERANCE)
    return float(((results - scaled @ fit) ** 2).sum()), int(rank)


def missing_terms(
    design: Array, basis: Array, results: Array, names: Names, ones: Array
) -> list[str]:
    """A warning if the data want an intercept, and one if they are plainly not linear.

    Each row of `basis` and `results` has been multiplied by that entry of `ones`, as its weight.
    """
    warnings, constant = [], _beyond(basis, ones)
    if wanted := _best_term(basis, results, ones[:, None]):
        warnings.append(
            f"Warning: the data need an intercept: a constant explains {wanted[1]:.0%} of what "
            "the fit leaves. Set intercept = true, or as_fractions = true for a mixture."
        )
    if largest(constant) > CHAIN_ROUNDING:
        basis = np.column_stack([basis, constant / np.linalg.norm(constant)])
    size = len(names)
    few = len(design) * size**2 <= 2 * _ALL_PRODUCTS
    first, second = np.triu_indices(size) if few else np.diag_indices(size)
    centred = design - design.mean(axis=0)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)
    if wanted := _best_term(basis, results, ones[:, None] * centred[:, first] * centred[:, second]):
        left, right = names[first[wanted[0]]], names[second[wanted[0]]]
        term = f"the square of {left}" if left == right else f"{left} × {right}"
        warnings.append(
            f"Warning: the outcome is not linear in the blend: {term} explains {wanted[1]:.0%} of "
            'what the fit leaves. Set response = "smooth", or use only the runs near the limits.'
        )
    return warnings


def _best_term(basis: Array, results: Array, terms: Array) -> tuple[int, float] | None:
    """The column that would help most and the share of the residual that it explains, if any."""
    residuals, fresh = _beyond(basis, results), _beyond(basis, terms)
    if _is_exact(residuals, results):
        return None
    lengths = row_dots(fresh.T, fresh.T)
    lengths[lengths <= CHAIN_ROUNDING * row_dots(terms.T, terms.T)] = np.inf
    shares = (residuals @ fresh) ** 2 / lengths / (residuals @ residuals)
    best = int(shares.argmax())
    plain = shares[best] >= _WORTH_SAYING and _significant(shares, basis)[best]
    return (best, float(shares[best])) if plain else None


def _significant(shares: Array, basis: Array) -> Array:
    """Student's test of one more term that explains each share, with Bonferroni's correction."""
    spare = len(basis) - basis.shape[1] - 1
    if spare < 1:
        return np.zeros(len(shares), bool)
    statistic = np.sqrt(spare * shares / np.maximum(1 - shares, 1e-16))
    return np.asarray(2 * stdtr(spare, -statistic) * len(shares) < FALSE_ALARMS)


def _beyond(basis: Array, values: Array) -> Array:
    return np.asarray(values - basis @ (basis.T @ values))


def _is_exact(residuals: Array, results: Array) -> bool:
    return largest(residuals) <= CHAIN_ROUNDING * largest(results)

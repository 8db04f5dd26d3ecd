"""The relaxation of §6.2 and §6.3 as the paper prints it, with its own families.

It has a block for every outcome, and charges the risk through a matrix W as in (23).
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.families import nonnegative_y, products
from infoblend._formulations.lifting.moments import Block, Family, Moments, RealPoint, block_name
from infoblend._formulations.lifting.regions import everywhere
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.one_point import Spectrum
from infoblend._formulations.sdp import ShorSdp, bordered
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._language.expressions import Affine, Constraint
from infoblend.modelling._language.functions import psd


@dataclass(frozen=True, eq=False)
class Lemma8:
    """Positive vectors ν as rows, and for each a γ ≥ νᵀv over the polytope's slacks v."""

    directions: Array
    heights: Array


class _PaperMoments(Moments):
    equations: Array  # forms that are zero on the polytope
    lemma8: Lemma8
    spectrum: Spectrum
    scaled_direction: Array  # d, in the spectrum's unit
    weights: Affine | None = None  # W, in the eigenvector basis


def equality_products(m: _PaperMoments) -> list[Constraint]:
    """AZAᵀ = bbᵀ: the product of any two equalities is zero."""
    return [m.expect(m.equations, m.equations)[np.tril_indices(len(m.equations))] == 0]


def lemma8(m: _PaperMoments) -> list[Constraint]:
    """vvᵀ ⪯ γ·diag(v / ν), by the Cauchy–Schwarz inequality."""
    v, squares = m.expect(m.slacks), m.expect(m.slacks, m.slacks)
    cuts = zip(m.lemma8.directions, m.lemma8.heights, strict=True)
    return [psd(v * np.diag(gamma / nu) - squares) for nu, gamma in cuts]


def coupling(m: _PaperMoments) -> list[Constraint]:
    """A vector w with wwᵀ ⪯ W and wwᵀ ⪯ trace(PW)·Y, which w = 0 always is."""
    if m.weights is None:
        return []
    size, spectrum = m.weights.shape[0], m.spectrum
    w = m.variable(size, limit=1.0, value=lambda _: 0.0)
    trace = (spectrum.values + spectrum.noise) @ m.weights[np.diag_indices(size)]
    Y = m.expect(m.scaled_direction, m.scaled_direction)
    return [psd(bordered(1.0, w, m.weights)), psd(bordered(trace, spectrum.vectors @ w, Y))]


PRINTED_FAMILIES: dict[str, Family] = {
    "products": products,
    "equality-products": equality_products,  # type: ignore[dict-item]
    "lemma8": lemma8,  # type: ignore[dict-item]
    "coupling": coupling,  # type: ignore[dict-item]
    "nonnegative-y": nonnegative_y,
}


class PrintedSdp(ShorSdp):
    def __init__(
        self,
        whitened: WhitenedProblem,
        rule: QuadratureRule,
        families: Mapping[str, Family],
        cuts: Lemma8,
    ) -> None:
        super().__init__(whitened, rule, everywhere(whitened), families)
        self._cuts, self._spectrum = cuts, Spectrum(whitened.problem)

    def _ours(self) -> Iterable[Family]:
        return PRINTED_FAMILIES.values()

    def _is_even(self) -> bool:
        return False

    def _needs_block(self, weight: float, slope: float) -> bool:
        return True

    def _moments(self, block: Block) -> Moments:
        m = _PaperMoments(block)
        m.equations = self.forms.of_decision(self.reduced.equations)
        m.lemma8, m.spectrum = self._cuts, self._spectrum
        to_blend = np.pad(self.whitened.directions.to_blend, ((0, 0), (1, 0)))
        m.scaled_direction = self._spectrum.unit * self.forms.of_direction(to_blend)
        return m

    def _risk(self, m: Moments, index: int) -> Affine:
        """W stands for s·uuᵀ/σ², where u is the blend at length 1."""
        assert isinstance(m, _PaperMoments)
        spectrum, unit = self._spectrum, self.whitened.unit

        def weights_at(at: RealPoint) -> Array:
            u = at.d @ spectrum.vectors / np.linalg.norm(at.d)
            return np.asarray(at.risk / unit * np.outer(u, u))

        s = self._deviation(index, "risk", m.t, lambda at: at.risk)
        m.risk, m.weights = (
            unit * s,
            self.model.symmetric_moment(
                index,
                block_name("W", m.t),
                len(spectrum.values),
                limit=self.deviation_limit,
                value=weights_at,
            ),
        )
        rooted = self.forms.of_decision(spectrum.in_eigenbasis(self.whitened.rooted))
        stated = spectrum.risk(s, m.weights, m.expect(rooted))
        alone = [] if "coupling" in self.families else [psd(m.weights)]
        self.model.require(*stated, *alone, name=block_name("risk", m.t))
        return s

"""The disjunctive relaxation as one program, for any backend and any families."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from infoblend._common.arrays import Array
from infoblend._formulations.bands import BandedForms, Bands
from infoblend._formulations.evidence import BandEvidence
from infoblend._formulations.lifting.moments import Block, Family, RealPoint, block_name
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.regions import within
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.sdp import Relaxation, ShorSdp
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._global.products import Multipliers
from infoblend.modelling._global.stating import StatedProducts
from infoblend.modelling._language.expressions import Affine, sandwich


class DisjunctiveSdp(ShorSdp):
    """Shor's matrix for each outcome is the sum of its bands', and families constrain that sum."""

    def __init__(
        self,
        whitened: WhitenedProblem,
        forms: BandedForms,
        rule: QuadratureRule,
        cuts: Array,
        bands: Bands,
        families: Mapping[str, Family],
    ) -> None:
        self._banded, self._bands, self._cuts = forms, bands, cuts
        self._products = forms.program(rule, cuts, bands)
        # [1, z, f], as forms of a band's variables
        self._coordinates = block_diag(np.eye(len(forms.y)), np.linalg.inv(whitened.metric))
        self._coordinates = self._coordinates @ np.vstack([forms.y, forms.e])
        super().__init__(whitened, rule, within(whitened, cuts), families)
        self.families = dict(families)  # the cuts are among the bands' factors already

    def relaxation(self) -> Relaxation:
        return replace(super().relaxation(), evidence=self._evidence)

    def _evidence(self, dual: Array | None) -> BandEvidence:
        found = Multipliers.zero(self._products)
        if dual is not None:
            found = self._stated.multipliers(dual / self.whitened.unit)
        return BandEvidence.of(self._banded, self.rule, self._cuts, self._bands, found, 0.0)

    def _is_even(self) -> bool:
        return False

    def _direction_moments(self) -> Affine:
        products, outcomes, matrices = self._products, self.rule.outcomes, []
        for piece, radii in enumerate(products.ellipsoid**-0.5):
            index, band = divmod(piece, products.pieces)
            name, value = block_name("band", outcomes[index]), partial(self._lifted, index, band)
            limit = np.outer(radii, radii)
            matrices.append(
                self.model.symmetric_moment(index, name, len(radii), limit=limit, value=value)
            )
        self._stated = StatedProducts(
            self.model, products, matrices, lambda kind, i: block_name(f"band-{kind}", outcomes[i])
        )
        direction = np.delete(self._coordinates, slice(1, self.forms.split), axis=0)
        return sandwich(direction, self._stated.sums[0], direction)

    def _lifted(self, index: int, band: int, at: RealPoint) -> Array:
        y, f = np.split(at.coordinates, [self.forms.split])
        point = self._banded.lifted(y, self.whitened.metric @ f)
        point *= self._banded.band_of(point, self._bands, index) == band
        return np.outer(point, point)

    def _outcome(self, index: int, t: float, weight: float, slope: float) -> list[Affine]:
        banded, total = self._banded, self._stated.sums[index]
        joint = sandwich(self._coordinates, total, self._coordinates)
        self._joints.append(joint)
        if self.families:
            limits = np.concatenate([[1.0], np.full(self.reduced.dimension, MARGIN), self.limits])
            m = self._moments(Block(self.model, self.forms, index, t, joint, limits))
            if banded.risky and weight:
                self._require(index, "risk", self._risk(m, index) == total[0] @ banded.s)
            for name, family in self.families.items():
                self._state(index, name, family, m)
        self.model.blocks += 1
        return [(total * banded.level).sum(), (total * banded.rate).sum()]

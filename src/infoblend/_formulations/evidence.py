"""What an exact certificate needs of one solved relaxation."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.bands import BandedForms, Bands
from infoblend._formulations.lifting.regions import Region
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._global.packing import PackedProof
from infoblend.modelling._global.products import Multipliers

_BYTES_A_BAND = 250  # beside its multipliers


@dataclass(frozen=True, eq=False)
class ShorEvidence:
    """Enough to build the program again, and a dual point of it."""

    region: Region
    rule: QuadratureRule
    families: tuple[str, ...]
    dual: Array

    @staticmethod
    def of(
        region: Region, rule: QuadratureRule, families: Iterable[str], rows: int, dual: Array | None
    ) -> "ShorEvidence":
        """In single precision, as every cell keeps one. With no dual point, zero will do."""
        dual = np.zeros(rows) if dual is None else dual
        return ShorEvidence(region, rule, tuple(families), dual.astype(np.float32))

    @property
    def depth(self) -> int:
        return len(self.region.cuts)

    @property
    def size(self) -> int:
        """About how many bytes it takes in a certificate."""
        return 12 * int(np.count_nonzero(self.dual))


@dataclass(frozen=True, eq=False)
class BandEvidence:
    """A disjunctive relaxation's outcomes as the certificate has them, and what they prove."""

    depth: int  # how many cuts it has
    rule: QuadratureRule
    outcomes: list[dict[str, Any]]
    bound: float
    size: int

    @staticmethod
    def of(
        forms: BandedForms,
        rule: QuadratureRule,
        cuts: Array,
        bands: Bands,
        multipliers: Multipliers,
        loss: float,
    ) -> "BandEvidence":
        """Rounding the multipliers may raise the bound by about `loss`."""
        program = forms.program(rule, cuts, bands)
        packed, size = PackedProof(program, multipliers, loss / forms.unit), 0
        outcomes: list[dict[str, Any]] = [
            {"shared": packed.shared(i)} for i in range(program.groups)
        ]
        for piece, (index, band) in enumerate(np.ndindex(bands.sides.shape)):
            identity = packed.identity(piece, forms.sizes)
            if (edge := float(bands.highs[index, band])) < forms.radii.s:
                identity["edge"] = edge
            side = "positive" if bands.sides[index, band] > 0 else "negative"
            outcomes[index].setdefault(side, []).append(identity)
            size += len(identity["multipliers"][1]) + _BYTES_A_BAND
        size += sum(len(outcome["shared"][1]) for outcome in outcomes)
        bound = forms.unit * (packed.bound.value + forms.charge(rule))
        return BandEvidence(len(cuts), rule, outcomes, bound, size)


Evidence: TypeAlias = ShorEvidence | BandEvidence

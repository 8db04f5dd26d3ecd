"""What an exact certificate needs of one solved relaxation."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import QuadratureRule


@dataclass(frozen=True, eq=False)
class Evidence:
    """Enough to build the program again, and a dual point of it."""

    region: Region
    rule: QuadratureRule
    families: tuple[str, ...]
    dual: Array

    @staticmethod
    def of(relaxation: Relaxation, families: Iterable[str], dual: Array | None) -> "Evidence":
        """In single precision, as every cell keeps one. With no dual point, zero will do."""
        dual = np.zeros(relaxation.program.cones.rows) if dual is None else dual
        return Evidence(
            relaxation.region, relaxation.rule, tuple(families), dual.astype(np.float32)
        )

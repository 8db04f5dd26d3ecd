"""Multipliers as a certificate holds them: whole multiples of one step, compressed.

`_verifier/identities.py` reads what is written here, and docs/certificates.md specifies it.
"""

import base64
import math
import zlib
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend.modelling._global.products import Multipliers, ProductProgram, safe_bound

_MOST_STEPS = 2.0**29  # so that sums of two fit in 32 bits


class PackedProof:
    """The multipliers, rounded so as to raise their bound by about `loss` at most."""

    def __init__(self, program: ProductProgram, given: Multipliers, loss: float) -> None:
        self._program, count = program, program.factors.shape[1]
        products = given.products.copy()
        plain = products[:, :, :count]
        plain[:] = np.triu(plain) + np.tril(plain, -1).mT
        for cone in program.cones:  # a head is stored as its excess over the tail's length
            products[:, :, cone.start] -= _tail_lengths(products, cone)
        shared = np.triu(given.shared) + np.tril(given.shared, -1).mT
        parts = products, given.equalities, shared

        # Each rounding error is multiplied by two forms, and they add up like random ones.
        reach = (program.partners() ** 2 / program.ellipsoid[:, None]).sum(axis=(1, 2)).max()
        step = max(loss / (program.groups * reach), max(map(largest, parts)) / _MOST_STEPS, 1e-300)
        self._step = 2.0 ** math.ceil(math.log2(step))
        self._products, self._equalities, self._shared = (np.rint(p / self._step) for p in parts)
        self._shared[len(shared) // 2] -= self._shared.sum(axis=0)

        products = self._products * self._step
        for cone in program.cones:
            products[:, :, cone.start] += _tail_lengths(products, cone)
        rest = self._equalities * self._step, self._shared * self._step
        self.bound = safe_bound(program, Multipliers(products, *rest, given.levels))

    def identity(self, piece: int, sizes: tuple[int, ...]) -> dict[str, Any]:
        """The ellipsoid must be round in each run of so many variables, and the first run is 1."""
        program, bound = self._program, self.bound
        firsts = np.cumsum(sizes) - sizes
        shifts = bound.shifts[piece] * np.append(program.ellipsoid[piece], 0.0)[firsts]
        shifts[0] += bound.multipliers.levels[piece // program.pieces]
        steps = np.append(self._products[piece], self._equalities[piece])
        return {"multipliers": packed(steps, self._step), "shifts": shifts.tolist()}

    def shared(self, group: int) -> list[Any]:
        return packed(self._shared[group], self._step)


def packed(steps: Array, step: float) -> list[Any]:
    """Signs go in the lowest bit, and like bytes together, as most of the high ones are 0."""
    whole = steps.astype(np.int64).ravel()
    planes = ((whole << 1) ^ (whole >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return [step, base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()]


def _tail_lengths(products: Array, cone: slice) -> Array:
    return np.asarray(np.linalg.norm(products[:, :, cone.start + 1 : cone.stop], axis=2))

"""Arrays of intervals in double precision, as midpoints and radii (Rump, 1999).

A sum of n products that is computed in any order, with each step rounded to nearest, is off by less
than (n + 1)·2⁻⁵³ times the sum of the products' sizes, apart from underflow (Higham, 2002, §3.1).
Each radius takes in more than that, and is then widened for its own rounding. An overflow leaves a
radius that is infinite or no number, and so fails `upper`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, arb_mat

from infoblend._verifier.arithmetic import require

_UNIT = 2.0**-52
_UNDERFLOW = 2.0**-500  # far above the least double, so that no radius is slow to work with


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each true entry is within `radius` of `middle`. They broadcast and index as arrays do."""

    middle: Any
    radius: Any

    @staticmethod
    def of(values: Any) -> "Intervals":
        """Exactly these doubles; or a ball, or a matrix of balls."""
        if isinstance(values, Intervals):
            return values
        if isinstance(values, arb | arb_mat):
            single = isinstance(values, arb)
            balls: Any = [values] if isinstance(values, arb) else values.entries()
            pairs = [(float(ball), float(abs(ball - float(ball)).upper())) for ball in balls]
            shape = () if single else (values.nrows(), values.ncols())  # type: ignore[union-attr]
            middle, radius = np.reshape(pairs, (-1, 2)).T
            return _rounded(middle.reshape(shape), radius.reshape(shape), 0)
        middle = np.asarray(values, float)
        return Intervals(middle, np.zeros_like(middle))

    def __len__(self) -> int:
        return len(self.middle)

    def __getitem__(self, key: Any) -> "Intervals":
        return Intervals(self.middle[key], self.radius[key])

    @property
    def T(self) -> "Intervals":
        return Intervals(self.middle.T, self.radius.T)

    def __neg__(self) -> "Intervals":
        return Intervals(-self.middle, self.radius)

    def __add__(self, given: Any) -> "Intervals":
        other = Intervals.of(given)
        middle = self.middle + other.middle
        return _rounded(middle, self.radius + other.radius + _UNIT * np.abs(middle), 0)

    def __sub__(self, other: Any) -> "Intervals":
        return self + -Intervals.of(other)

    def __mul__(self, other: Any) -> "Intervals":
        return self._product(Intervals.of(other), np.multiply, 1)

    def __matmul__(self, other: Any) -> "Intervals":
        return self._product(Intervals.of(other), np.matmul, self.middle.shape[-1])

    def sizes(self) -> Any:
        """Doubles that no entry exceeds in size."""
        return np.nextafter(np.abs(self.middle) + self.radius, np.inf)

    def upper(self) -> Any:
        """Doubles that no entry exceeds."""
        above = np.nextafter(self.middle + self.radius, np.inf)
        require(np.isfinite(above).all(), "a number overflows")
        return above

    def _product(self, other: "Intervals", times: Any, terms: int) -> "Intervals":
        size = np.abs(other.middle)
        radius = times(np.abs(self.middle), (terms + 1) * _UNIT * size + other.radius + _UNDERFLOW)
        if self.radius.any():
            radius = radius + times(self.radius, size + other.radius)
        return _rounded(times(self.middle, other.middle), radius, terms)


def joined(*parts: Intervals) -> Intervals:
    """One above another."""
    return Intervals(np.vstack([p.middle for p in parts]), np.vstack([p.radius for p in parts]))


def _rounded(middle: Any, radius: Any, terms: int) -> Intervals:
    return Intervals(middle, radius * (1 + (terms + 8) * _UNIT) + _UNDERFLOW)

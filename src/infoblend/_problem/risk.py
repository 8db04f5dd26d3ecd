"""The risk term of a batch of robust programs: α times the deviation after each row's blend."""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance


@dataclass(frozen=True, eq=False)
class Risk:
    """α‖L′x‖, where L′ is the covariance's root after the row's blend, if there is one."""

    alpha: float
    covariance: Covariance
    effects: Effects | None = None

    def __getitem__(self, rows: Array | slice) -> "Risk":
        return self if self.effects is None else replace(self, effects=self.effects[rows])

    def contract(self, root_x: Array) -> Array:
        return root_x if self.effects is None else self.effects.contract(root_x)

    def root(self, x: Array) -> Array:
        return self.contract(self.covariance.root(x))

    def root_transposed(self, w: Array) -> Array:
        return self.covariance.root_transposed(self.contract(w))

    def root_from(self, origin: Array, moves: Array) -> Array:
        """L′(origin + move), without the digits that the sum would lose."""
        return self.contract(np.add(self.covariance.root(moves), self.covariance.root(origin)))

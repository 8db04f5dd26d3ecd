"""The robust decision as a second-order cone program, (3) in the paper:

    maximise c̄ᵀx − α‖Lx‖ subject to Ax = b and Gx ≤ h.

`formulate` hands it out as it stands, and `local_programs` solves it for a move δ from a point x₀.

For the move, let v = L′x₀ + L′δ, with s₀ and w₀ the length and direction of L′x₀, and a = w₀ᵀL′δ.
Then ‖v‖ ≤ s₀ + a + η is the rotated cone ‖L′δ − a·w₀‖² ≤ η(2s₀ + 2a + η). Its two factors are
scaled to like size, so a risk far larger than a move can change does not drown that change.
"""

from infoblend._common.arrays import Array, Sparse
from infoblend._problem.covariance import SparseRoot
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, concatenate
from infoblend.modelling._language.functions import norm
from infoblend.modelling._language.parameters import Parameters


class Socp:
    """States the polytope, and the risk if there is any. The caller maximises."""

    cone: Constraint
    parameters: Parameters

    def __init__(self, size: int) -> None:
        self.model = Builder()
        self.x = self.model.variable(size, name="x")

    def add_polytope(self, a: Sparse, b: Array, g: Sparse, h: Array) -> None:
        """Require Ax = b and Gx ≤ h."""
        self.equalities, self.inequalities = a @ self.x == b, g @ self.x <= h
        self.model.require(self.equalities, name="equalities")
        self.model.require(self.inequalities, name="inequalities")

    def add_risk(self, root: SparseRoot) -> Affine:
        """Add a variable s ≥ ‖Lx‖, and return it."""
        s = self.model.variable(name="risk")
        self._require_cone(self._times_root(root, self.x), s)
        return s

    def add_risk_change(self, root: SparseRoot, moves: Affine, boost: float) -> tuple[Affine, ...]:
        """Add the variables a and boost·η, and return them. The risk rises by at most a + η.

        After a measurement L′δ = Lδ − g·βe, where g is the gain Σd times δ (see `Effects`). So the
        parameters are the rows [Σd; L′ᵀw₀], the columns [βe, w₀], and 2s₀/boost.
        """
        gain, along, excess = (self.model.variable() for _ in range(3))
        image, projections = self._times_root(root, moves), concatenate([gain, along])
        self.parameters = parameters = Parameters(self.model)
        self.model.require(parameters.matrix_times(2, moves) == projections)
        across = image - parameters.matrix_times(image.size, projections)
        other = (2 * along + excess / boost) / boost + parameters.scalar()
        self._require_cone(concatenate([excess - other, 2 * across]), excess + other)
        return along, excess

    def _times_root(self, root: SparseRoot, x: Affine) -> Affine:
        """Lx, with a new variable for each stored update so that the rows stay sparse."""
        image: Affine = root.base @ x
        if len(root.right):
            updates = self.model.variable(len(root.right), name="updates")
            self.model.require(updates == root.right @ x, name="updates")
            image = image - root.left @ updates
        return image

    def _require_cone(self, vector: Affine, length: Affine) -> None:
        self.cone = norm(vector) <= length
        self.model.require(self.cone, name="risk")

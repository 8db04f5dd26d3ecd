"""Linear limits on decisions or on blends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.labels import Names


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear constraints of one kind, as a `Polytope` holds them.

    Attributes:
        matrix: A SciPy sparse array, with a row for each constraint.
        rhs: The right-hand sides.
        names: Each row's name; for a rule, its text.

    Examples:
        >>> import infoblend as ib
        >>> rows = ib.example("drug", n=3).constraints.inequalities
        >>> rows.names, rows.matrix.toarray(), rows.rhs
        (('toxicity',), array([[2. , 2.5, 3. ]]), array([4.]))
    """

    matrix: Sparse
    rhs: Array
    names: Names

    def __len__(self) -> int:
        return len(self.rhs)

    def followed_by(self, other: "Rows") -> "Rows":
        """These rows, and then the other ones."""
        return Rows(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.concatenate([self.rhs, other.rhs]),
            self.names + other.names,
        )


@dataclass(frozen=True, eq=False)
class Polytope:
    """The feasible decisions, as `Problem.constraints` holds them.

    Members that are not listed here are infoblend's own, and may change.

    Attributes:
        variables: The names.
        equalities: The rows that hold with =.
        inequalities: The rows that hold with ≤.
        lower: Each variable's lower bound, which may be −∞.
        upper: Each variable's upper bound, which may be ∞.
        rules: The rules in words. Each is one of the rows too.
        halfspaces: The inequalities and the finite bounds together, as rows that hold with ≤.

    Examples:
        >>> import infoblend as ib
        >>> ib.example("drug", n=2).constraints.halfspaces.names
        ('toxicity', 'drug1 ≥ 0', 'drug2 ≥ 0', 'drug1 ≤ 1', 'drug2 ≤ 1')
    """

    variables: Names
    equalities: Rows
    inequalities: Rows
    lower: Array
    upper: Array
    rules: Names = ()

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def row_count(self) -> int:
        return len(self.equalities) + len(self.inequalities)

    @cached_property
    def halfspaces(self) -> Rows:
        """The inequalities and the finite bounds together, as rows of Gx ≤ h."""
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (self.lower, self.upper))
        signs = np.repeat([-1.0, 1.0], [len(below), len(above)])
        entries = signs, np.concatenate([below, above]), np.arange(len(signs) + 1)
        names = [f"{self.variables[j]} ≥ {self.lower[j]:g}" for j in below]
        names += [f"{self.variables[j]} ≤ {self.upper[j]:g}" for j in above]
        bounds = Rows(
            sparse.csr_array(entries, (len(signs), self.size)),
            np.concatenate([-self.lower[below], self.upper[above]]),
            tuple(names),
        )
        return self.inequalities.followed_by(bounds)

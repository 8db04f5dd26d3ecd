"""What a family of constraints is written over: the moments of one outcome's block."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, sandwich


@dataclass(frozen=True, eq=False)
class RealPoint:
    """One real measurement and one decision, at which a new variable is given its value.

    Attributes:
        x: The decision.
        d: The blend u, divided by the standard deviation of its result.
        risk: The standard deviation of the decision's value after the measurement.
        coordinates: What a form is applied to: its value here is `form @ coordinates`.

    Examples:
        >>> import infoblend as ib
        >>> from infoblend.families import check_family
        >>> def squared_total(m):
        ...     w = m.variable(limit=9, value=lambda point: point.x.sum() ** 2)
        ...     return [w == m.xx.sum()]
        >>> check_family(squared_total, ib.example("drug", n=3))[0].outcome
        'passed'
    """

    x: Array
    d: Array
    risk: float
    coordinates: Array


Value: TypeAlias = Callable[[RealPoint], ArrayLike]


class NoRealDirectionError(Exception):
    """A family asked for d in a program whose directions are not all real blends."""


class MomentBuilder(Builder):
    """A builder that also knows each variable's value at a real point of its block."""

    def __init__(self) -> None:
        super().__init__()
        self.values: list[tuple[int, Value]] = []
        self.blocks = 0  # how many have been finished

    def point(self, real: list[RealPoint]) -> Array:
        """The variables, given a real point for each block."""
        return np.concatenate([np.ravel(value(real[index])) for index, value in self.values])

    def scratch(self) -> "MomentBuilder":
        """A builder whose next variables are numbered as this one's would be."""
        other = MomentBuilder()
        vars(other)["_owner"] = self._owner
        other.variable(self._width)
        return other

    def moment(self, block: int, name: str, *shape: int, limit: ArrayLike, value: Value) -> Affine:
        self.values.append((block, lambda point: np.broadcast_to(value(point), shape)))
        return self.variable(*shape, limit=limit, name=name)

    def symmetric_moment(
        self, block: int, name: str, order: int, *, limit: ArrayLike, value: Value
    ) -> Affine:
        triangle = np.tril_indices(order)
        self.values.append((block, lambda point: np.asarray(value(point))[triangle]))
        return self.symmetric(order, limit=limit, name=name)


class Forms:
    """Affine functions of a decision and a direction, as rows over the coordinates [1, z, f]."""

    def __init__(self, whitened: WhitenedProblem, region: Region) -> None:
        self.whitened, self.region = whitened, region
        self.split = 1 + whitened.reduced.dimension
        self.width = self.split + len(whitened.metric)

    def of_decision(self, rows: Array) -> Array:
        """From rows over [1, z]."""
        return np.hstack([rows, np.zeros((len(rows), self.width - self.split))])

    def of_direction(self, rows: Array) -> Array:
        """From rows over [1, f]."""
        return np.hstack([rows[:, :1], np.zeros((len(rows), self.split - 1)), rows[:, 1:]])


class Block(NamedTuple):
    """One outcome's matrix of moments, and where it stands in its program."""

    model: MomentBuilder
    forms: Forms
    number: int
    t: float
    joint: Affine
    limits: Array


class Moments:
    """The moments of one outcome's decision x and of the direction d, for a family to constrain.

    A family is a function from this to a list of constraints. They must hold for every feasible x
    and every permitted blend when each E[·] is replaced by the thing itself. For a blend u, d is
    u / √(uᵀΣu + σ²). Everything is in the problem's own variables and units.

    A *form* is an affine function of x and d, held as a row of numbers. Forms can be stacked,
    added and multiplied by matrices, and `expect` gives the moments of their products.

    Attributes:
        problem: The problem.
        t: The outcome, in standard deviations; larger is better. It is infinite in a tail.
        first: Whether this is the first block, where constraints on d alone belong.
        floor_risk: E[‖floor‖], the part of `risk` that no measurement can remove. None if the
            block has no such variable.
        sure_risk: E[r], for the part r of s that the block has charged already: `floor_risk`.
        one: The form of the constant 1.
        limits: A bound on the size of each coordinate.
        risk_limit: A bound on the standard deviation of any decision.
        risk_unit: A typical one. Solvers do best if a new variable is about 1 in size.
        decision: The forms of x.
        slacks: Forms that are non-negative on the polytope and describe it, each at most about 1.
        signs: Forms that are non-negative for every permitted blend.
        cuts: Forms that are non-negative in this cell of a branch and bound.
        unit: Forms of d that make a vector of length 1.
        floor: Forms of x whose length is the deviation that no measurement can remove.
        removable: Forms v of x such that s² = ‖r‖² + ‖v‖² − (eᵀv)².
        whitened: The forms of e, which has length 1.
        family: The name of the family that is being called.
        axes: Orthonormal rows along which e mostly lies in this cell, or None.

    Examples:
        >>> import infoblend as ib
        >>> def at_most_one(m):
        ...     "On the simplex, x times (1 − x) is never negative."
        ...     return [m.expect(m.decision, m.one - m.decision) >= 0]
        >>> problem = ib.Problem([1, 1], [[1, 0], [0, 2]], noise_variance=1, A_eq=[1, 1], b_eq=1)
        >>> ib.bound(problem, families={"at-most-one": at_most_one}).own_families
        ('at-most-one',)
    """

    def __init__(self, _block: Block) -> None:
        self._model, forms, self._block, t, self._joint, limits = _block
        whitened, region = forms.whitened, forms.region
        self.problem, self.t, self.first = whitened.problem, t, not self._model.blocks
        self._risk: Affine | None = None
        self._for_real_blends = False  # a user's family is, and ours hold for any direction
        self.floor_risk: Affine | None = None
        self.sure_risk: Affine | None = None
        self.one, self.limits = np.eye(1, forms.width)[0], limits
        self.risk_unit = whitened.unit
        self.risk_limit = 2 * whitened.unit * (whitened.reduced.longest(whitened.prior_root) or 1.0)
        self.decision = forms.of_decision(whitened.decision)
        self.slacks = forms.of_decision(whitened.reduced.rows)
        self.signs, self.cuts = forms.of_direction(region.signs), forms.of_direction(region.cuts)
        self.unit = forms.of_direction(np.pad(whitened.metric, ((0, 0), (1, 0))))
        self.floor = whitened.unit * forms.of_decision(whitened.floor)
        self.removable = whitened.unit * forms.of_decision(whitened.removable)
        self.whitened = self.unit
        self.axes, self.family = region.axes, ""
        self._direction = None
        if whitened.directions.real:
            self._direction = forms.of_direction(
                np.pad(whitened.directions.to_blend, ((0, 0), (1, 0)))
            )

    @property
    def direction(self) -> Array:
        """The forms of d. A family that uses them is left out if the program adds directions."""
        if self._direction is None:
            raise NoRealDirectionError
        return self._direction

    @property
    def risk(self) -> Affine | None:
        """E[s], for the decision's standard deviation s after the measurement.

        None if the block does not charge for risk. Using it is using d.
        """
        if self._for_real_blends and self._direction is None:
            raise NoRealDirectionError
        return self._risk

    @risk.setter
    def risk(self, value: Affine) -> None:
        self._risk = value

    @cached_property
    def x(self) -> Affine:
        """E[x]."""
        return self.expect(self.decision)

    @cached_property
    def d(self) -> Affine:
        """E[d]."""
        return self.expect(self.direction)

    @cached_property
    def xx(self) -> Affine:
        """E[xxᵀ]."""
        return self.expect(self.decision, self.decision)

    @cached_property
    def xd(self) -> Affine:
        """E[xdᵀ]."""
        return self.expect(self.decision, self.direction)

    @cached_property
    def dd(self) -> Affine:
        """E[ddᵀ]."""
        return self.expect(self.direction, self.direction)

    def expect(self, left: Array, right: Array | None = None) -> Affine:
        """E[a] for each form a, or E[ab] for each a and b.

        Args:
            left: One form, or several as rows.
            right: Likewise, or None for the constant 1.

        Returns:
            An expression with an axis for each argument that has rows.
        """
        right = self.one if right is None else right
        if isinstance(left, Affine) or isinstance(right, Affine):
            raise InputError(
                "expect takes forms, such as m.slacks. m.x and m.d are means already, and the "
                "means of their products are m.xx, m.xd and m.dd."
            )
        return sandwich(np.asarray(left, float), self._joint, np.asarray(right, float))

    def pairs(self, forms: Array) -> Affine:
        """E[ab] for each pair of different forms among these rows."""
        return self.expect(forms, forms)[np.tril_indices(len(forms), -1)]

    def inner(self, left: Array, right: Array) -> Affine:
        """E[aᵀb], for the forms a in `left` and as many b in `right`."""
        weights = left.T @ right
        places = np.nonzero(weights)
        total: Affine = weights[places] @ self._joint[places]
        return total

    def variable(self, *shape: int, limit: ArrayLike, value: Value, name: str = "w") -> Affine:
        """A new variable, which stands for the mean of some function of x and d.

        Args:
            *shape: Nothing for a scalar.
            limit: A bound on that function's size. The certificate rests on it.
            value: The function itself, so that real measurements can check the family.
            name: What `infoblend show` calls it.

        Returns:
            The variable.
        """
        name = block_name(f"{self.family}/{name}", self.t)
        return self._model.moment(self._block, name, *shape, limit=limit, value=value)

    def symmetric(self, order: int, *, limit: ArrayLike, value: Value, name: str = "w") -> Affine:
        """A new symmetric matrix, which stands for the mean of some function of x and d.

        Args:
            order: Its number of rows.
            limit: As for `variable`.
            value: Likewise.
            name: Likewise.

        Returns:
            The whole matrix.
        """
        name = block_name(f"{self.family}/{name}", self.t)
        return self._model.symmetric_moment(self._block, name, order, limit=limit, value=value)


def block_name(name: str, t: float) -> str:
    return f"{name}[t={t:+.3g}]"


Family: TypeAlias = Callable[[Moments], Iterable[Constraint] | Constraint]


def for_real_blends(m: Moments) -> Moments:
    """A copy for a family that is only known to hold for the blends that can be measured."""
    twin = copy.copy(m)
    vars(twin)["_for_real_blends"] = True
    return twin


def disturbed(m: Moments, share: float) -> Moments:
    """A copy whose forms are off by about this share, and whose new variables go nowhere."""
    rng, twin = np.random.default_rng(0), copy.copy(m)
    state = vars(twin)
    for name in ("x", "d", "xx", "xd", "dd"):
        state.pop(name, None)
    for name in ("decision", "slacks", "signs", "_direction"):
        if state[name] is not None:
            state[name] = state[name] * (1 + share * rng.uniform(-1, 1, state[name].shape))
    state["_model"] = state["_model"].scratch()
    return twin

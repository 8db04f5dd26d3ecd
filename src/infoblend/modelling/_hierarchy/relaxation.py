"""`relax`, and reading its solution in the original variables."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, SolverError, listing, wrong_kind
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._checks.safe_bound import certified_bound
from infoblend.modelling._hierarchy.assembly import Assembly, expected_bytes
from infoblend.modelling._hierarchy.cliques import cliques
from infoblend.modelling._hierarchy.rounding import rank, rounded
from infoblend.modelling._hierarchy.standard_form import (
    Condition,
    StandardForm,
    in_v,
    standard_form,
)
from infoblend.modelling._language.builder import Builder, expanded
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Quadratic,
    affine,
    concatenate,
    substituted,
)
from infoblend.modelling._program.program import Program, finite_program
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._reductions.epigraphs import on_epigraphs

_FEASIBLE, _WELL_BEYOND = 1e-6, 1.001

Moments = TypeVar("Moments", Array, Affine)

_ALL_PAIRS = 40  # with this few variables, order 1 can afford the product of every pair
_MOST_VARIABLES = 50_000  # the fourth power of this still fits the integer that names a monomial


@dataclass(frozen=True, eq=False)
class MomentSolution:
    """A solved moment relaxation, in the variables of the program that was relaxed.

    Attributes:
        bound: On that program's optimum, certified from the dual point. It is infinite unless
            every variable is limited, by the constraints or by its `limit`.
        estimate: The relaxation's own objective, which is no proof.
        mean: E[x].
        moments: For each clique, E[[1, x][1, x]ᵀ] over its variables.
        ranks: Of each of those. If all are 1, the moments are those of `point`.
        point: The best of the mean and some draws with these moments. It need not be feasible:
            start a local search from it.

    Examples:
        >>> from infoblend.modelling import Builder, relax, solve
        >>> model = Builder()
        >>> x = model.variable()
        >>> model.require(x >= -1, x <= 2)
        >>> relaxed = relax(model.maximise(x * x))
        >>> found = relaxed.read(solve(relaxed.program))
        >>> round(found.bound, 4), found.ranks, x.at(found.point).round(4).item()
        (4.0, (1,), 2.0)
    """

    bound: float
    estimate: float
    mean: Array
    moments: tuple[Array, ...]
    ranks: tuple[int, ...]
    point: Array


@dataclass(frozen=True, eq=False)
class MomentRelaxation:
    """What `relax` returns.

    Attributes:
        program: The semidefinite program, whose optimum bounds the original's.
        cliques: The columns of the original that share each moment matrix.

    Examples:
        >>> from infoblend.modelling import Builder, dot, relax
        >>> model = Builder()
        >>> x = model.variable(3, limit=1)
        >>> sorted(relax(model.minimise(dot(x[:-1], x[1:]))).cliques)
        [(0, 1), (1, 2)]
    """

    program: Program
    cliques: tuple[tuple[int, ...], ...]
    _original: Program
    _form: StandardForm
    _assembly: Assembly
    _model: Builder
    _means: Affine  # E[x]
    _matrices: tuple[Affine, ...]  # E[[1, v][1, v]ᵀ] for each clique

    def __repr__(self) -> str:
        largest = max(map(len, self.cliques), default=0)
        return f"<{len(self.cliques):,} cliques of up to {largest:,} variables: {self.program}>"

    def lift(self, x: Array) -> Array:
        """The moments of one point.

        Args:
            x: A point of the original program.

        Returns:
            A point of `program`. It is feasible if x is, and has the same objective.
        """
        v = np.append(1.0, (x - self._form.centre) / self._form.radius)
        return np.asarray(v[self._assembly.index.monomials[1:]].prod(axis=1))

    def expect(self, expression: Affine | Quadratic) -> Affine:
        """The mean of an expression, in the variables of `program`.

        Args:
            expression: In the variables of the original. The two factors of each product must
                share a clique.
        """
        if not isinstance(expression, Quadratic):
            return substituted(affine(expression), self._means)
        form = self._form
        polynomial = in_v(expanded(expression, len(form.centre)), form.centre, form.radius)
        if not self._assembly.index.holds(polynomial):
            raise InputError("this multiplies two variables that share no clique.")
        return self._assembly.mean(polynomial)

    def moments(self, columns: Sequence[int]) -> Affine:
        """E[[1, x][1, x]ᵀ], as an expression in the variables of `program`.

        Args:
            columns: Which variables of the original x stands for. One clique must hold them all.
        """
        columns = list(columns)
        if not all(isinstance(column, int | np.integer) for column in columns):
            raise InputError("moments() takes the numbers of columns. For x, use expect().")
        for clique, matrix in zip(self.cliques, self._matrices, strict=True):
            if set(columns) <= set(clique):
                places = np.append(0, 1 + np.searchsorted(clique, columns))
                return _unscaled(self._form, columns, matrix[np.ix_(places, places)])
        raise InputError(f"no clique holds all of the columns {listing(columns)}.")

    def requiring(self, *constraints: Constraint, name: str = "") -> "MomentRelaxation":
        """This relaxation with more constraints. Its bound holds only if they are true.

        Args:
            *constraints: On expressions from `expect` and `moments`.
            name: What the program calls them.
        """
        model = copy.copy(self._model)
        model.require(*constraints, name=name)
        program = self._assembly.program(model, maximise=self.program.maximise)
        return replace(self, program=program, _model=model)

    def read(self, solution: Solution) -> MomentSolution:
        """The bound, the moments and a point.

        Args:
            solution: From `solve(relaxed.program)`.

        Raises:
            SolverError: If it has no point. An infeasible relaxation proves the original so.
            InputError: If the rounded point is feasible, and so shows that a `limit` is false.
        """
        x = point_of(solution, self.program)
        form, matrices = self._form, [matrix.at(x) for matrix in self._matrices]
        mean, point = (
            frozen(on_epigraphs(self._original, form.centre + form.radius * v))
            for v in rounded(form, self._original.sign, self.cliques, matrices)
        )
        _refuse_false_limit(self._original, point)
        return MomentSolution(
            certified_bound(self.program, solution.dual),
            float(self.program.objective @ x + self.program.offset),
            mean,
            tuple(
                frozen(_unscaled(form, *pair)) for pair in zip(self.cliques, matrices, strict=True)
            ),
            tuple(map(rank, matrices)),
            point,
        )


def _refuse_false_limit(program: Program, point: Array) -> None:
    if program.limits is None or PointCheck(program, point).residuals().primal > _FEASIBLE:
        return
    beyond = np.flatnonzero(np.abs(point) > _WELL_BEYOND * program.limits)
    if len(beyond):
        size, limit = abs(point[beyond[0]]), program.limits[beyond[0]]
        raise InputError(
            f"a variable has limit={limit:g}, but is of size {size:.6g} at a feasible point, so no "
            "bound is given. A limit must be true: correct it, or require it as a constraint."
        )


def _unscaled(form: StandardForm, columns: Sequence[int], matrix: Moments) -> Moments:
    """From the moments of [1, v] to those of [1, x]."""
    change = np.diag(np.append(1.0, form.radius[list(columns)]))
    change[1:, 0] = form.centre[list(columns)]
    return cast(Moments, change @ matrix @ change.T)


def point_of(solution: Solution, program: Program) -> Array:
    """The point of a relaxation's solution, or an error that says why there is none."""
    if not isinstance(solution, Solution):
        raise wrong_kind("solution", "what solve(relaxed.program) returns", solution)
    if solution.status == Status.UNBOUNDED:
        raise SolverError(
            "the relaxation is unbounded, though the original may not be. Require bounds on the "
            "variables, as a limit= is not imposed; or use products or a higher order."
        )
    x, dual = solution.x, solution.dual
    if x is None or solution.objective is None:
        raise SolverError(f"there are no moments to read, as the status is {solution.status}.")
    if len(x) == program.size and (dual is None or len(dual) == program.cones.rows):
        terms = np.append(program.objective * x, program.offset)
        if abs(terms.sum() - solution.objective) <= CHAIN_ROUNDING * np.abs(terms).sum():
            return x
    raise InputError("this solution is of another program. Solve the relaxation's own.")


def relax(
    program: Program, order: int = 1, products: bool = False, *, memory_limit: float = 4.0
) -> MomentRelaxation:
    """The moment relaxation of a program with quadratics, convex or not.

    A variable that the constraints keep in [l, u] also gets (x − l)(u − x) ≥ 0. Cones hold for the
    means, and a second-order cone's square counts as a quadratic too.

    Args:
        program: From a `Builder` or `infoblend.formulate`.
        order: 1 for Shor's relaxation, with moments of degree 2; or 2, with those of degree 4.
        products: Also multiply each pair of linear inequalities in a clique.
        memory_limit: A relaxation that is expected to need more GiB than this is refused.

    Returns:
        The semidefinite program, and the way to read its solution.

    Raises:
        InputError: If an argument is wrong, or the relaxation would not fit.

    Examples:
        >>> from infoblend.modelling import Builder, relax, solve, sum_squares
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(sum_squares(x) == 2)
        >>> relaxed = relax(model.maximise(x[0] * x[1]))
        >>> round(relaxed.read(solve(relaxed.program)).bound, 4)
        1.0
    """
    if not isinstance(program, Program):
        raise wrong_kind("program", "a Program", program, "Call minimise or maximise first.")
    if not isinstance(products, bool | np.bool_):
        raise wrong_kind("products", "True or False", products)
    order, limit = whole(order, "order", 1, 2), real(memory_limit, "memory_limit", positive=True)
    return relax_in_groups(finite_program(program), [], order, limit, products=bool(products))


def relax_in_groups(
    program: Program,
    together: Sequence[Sequence[int]],
    order: int,
    memory_limit: float,
    *,
    products: bool,
) -> MomentRelaxation:
    """Each group of columns in `together` shares a clique, even if the program is sparser."""

    def check(needed: float, size: int) -> None:
        if needed > memory_limit * 2**30:
            raise InputError(
                f"the relaxation of order {order} has a clique of {size:,} variables, with "
                f"{math.comb(size + 2 * order, size):,} moments, and needs about "
                f"{needed / 2**30:.3g} GiB of memory or more. The limit is {memory_limit:g}. Use "
                "a lower order, no products or a sparser program, or raise memory_limit."
            )

    if program.size > _MOST_VARIABLES:
        raise InputError(f"relax takes up to {_MOST_VARIABLES:,} variables, not {program.size:,}.")
    form = standard_form(program)
    found = cliques(
        form.variables,
        [*_groups(form, order, products=products), *({j + 1 for j in one} for one in together)],
        order,
        lambda size: check(expected_bytes(size, order, [], pairs=False), size),
    )
    members = _members(found, form.conditions)
    each = zip(map(len, found), members, strict=True)
    needed = sum(expected_bytes(size, order, inside, pairs=products) for size, inside in each)
    check(needed, max(map(len, found), default=0))
    assembly = Assembly(form, found, order)
    assembly.require(program.cones, members, pairs=products)
    return MomentRelaxation(
        assembly.program(assembly.model, maximise=program.maximise),
        tuple(tuple(j - 1 for j in sorted(clique)) for clique in found),
        program,
        form,
        assembly,
        assembly.model,
        _means(form, assembly),
        tuple(map(assembly.moment_matrix, found)),
    )


def _means(form: StandardForm, assembly: Assembly) -> Affine:
    """E[x]. The variable of an epigraph has the mean of the quadratic that it stands for."""
    size = len(form.centre)
    plain = form.centre + form.radius * assembly.means()[1:]
    places = np.arange(size)
    places[list(form.epigraphs)] = size + np.arange(len(form.epigraphs))
    return concatenate([plain, *map(assembly.mean, form.epigraphs.values())])[places]


def _groups(form: StandardForm, order: int, *, products: bool) -> Iterator[frozenset[int]]:
    """The sets of variables that must share a clique.

    A constraint that is multiplied by others needs all its variables in one. Otherwise only the two
    factors of each of its terms do.
    """
    termwise = [form.objective]
    for one in form.conditions:
        if order == 2 or (products and one.polynomial.degree == 1):
            yield one.polynomial.variables
        elif one.polynomial.degree == 2:
            termwise.append(one.polynomial)
    for polynomial in termwise:
        yield from (frozenset(pair) - {0} for pair in polynomial.monomials.tolist())
    if order == 1 and products and len(form.variables) <= _ALL_PAIRS:
        yield frozenset(form.variables)


def _members(found: list[frozenset[int]], conditions: list[Condition]) -> list[list[Condition]]:
    """For each clique, the conditions whose variables all lie in it."""
    holding = defaultdict(list)
    for number, clique in enumerate(found):
        for j in clique:
            holding[j].append(number)
    members: list[list[Condition]] = [[] for _ in found]
    for one in conditions:
        variables = one.polynomial.variables
        for number in holding[min(variables)] if variables else range(len(found))[:1]:
            if variables <= found[number]:
                members[number].append(one)
    return members

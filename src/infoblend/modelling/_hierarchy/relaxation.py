"""`relax`, and reading its solution in the original variables."""

import copy
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, SolverError, listing, wrong_kind
from infoblend._common.text import counted
from infoblend.modelling._checks.residuals import gap_unit
from infoblend.modelling._exact.box import enclosing_box, provable_box, refuse_unlimited
from infoblend.modelling._exact.statement import Statement, expression_terms, statement_of
from infoblend.modelling._exact.terms import degree
from infoblend.modelling._hierarchy.assembly import Assembly, expected_bytes
from infoblend.modelling._hierarchy.cliques import cliques as chordal_cliques
from infoblend.modelling._hierarchy.identity import identity_of
from infoblend.modelling._hierarchy.local_search import LocalSearch
from infoblend.modelling._hierarchy.minimisers import atoms
from infoblend.modelling._hierarchy.reading import (
    MomentSolution,
    best_point,
    charged_bound,
    moment_limits,
    optimal_points,
    point_of,
    refuse_false_limit,
)
from infoblend.modelling._hierarchy.rounding import draws, rank
from infoblend.modelling._hierarchy.standard_form import (
    Condition,
    StandardForm,
    implied_conditions,
    standard_form,
)
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Quadratic,
    affine,
    columns_of,
    concatenate,
    substituted,
)
from infoblend.modelling._language.polynomials import Polynomial, scalars_of
from infoblend.modelling._program.program import Program, finite_program
from infoblend.modelling._program.solution import Solution, Status

Moments = TypeVar("Moments", Array, Affine)

_ALL_PAIRS = 40  # with this few variables, order 1 can afford the product of every pair
_MOST_VARIABLES, _HIGHEST_ORDER = 50_000, 50
_ROOM = 0.01  # of the objective, by which a level set reaches beyond the estimate
_ADVICE = "Put them in one of relax's cliques=."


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
    _lifted: Statement  # in which more ranges follow from a level set
    _form: StandardForm
    _assembly: Assembly
    _model: Builder
    _means: Affine  # E[x]
    _matrices: tuple[Affine, ...]  # E[[1, v][1, v]ᵀ] for each clique

    def __repr__(self) -> str:
        largest = max(map(len, self.cliques), default=0)
        count = counted(len(self.cliques), "clique")
        return f"<{count} of up to {largest:,} variables: {self.program}>"

    @property
    def order(self) -> int:
        """Half the highest degree of a moment."""
        return self._assembly.order

    def lift(self, x: Array) -> Array:
        """The moments of one point.

        Args:
            x: A point of the original program.

        Returns:
            A point of `program`. It is feasible if x is, and has the same objective.
        """
        v = np.append(1.0, (x - self._form.centre) / self._form.radius)
        return np.asarray(v[self._assembly.index.monomials[1:]].prod(axis=1))

    def expect(self, expression: Affine | Quadratic | Polynomial) -> Affine:
        """The mean of an expression, in the variables of `program`.

        Args:
            expression: In the variables of the original. The factors of each product must
                share a clique.
        """
        if not isinstance(expression, Quadratic | Polynomial):
            return substituted(affine(expression), self._means)
        form, means = self._form, []
        for scalar in (
            scalars_of(expression) if isinstance(expression, Polynomial) else [expression]
        ):
            polynomial = form.in_v(expression_terms(scalar, len(form.centre)))
            if polynomial.degree > 2 * self.order:
                raise InputError(
                    f"this has degree {polynomial.degree}, so it needs a higher order."
                )
            if not self._assembly.index.holds(polynomial):
                raise InputError(f"this multiplies variables that share no clique. {_ADVICE}")
            means.append(self._assembly.mean(polynomial))
        return concatenate(means).reshape(getattr(expression, "shape", ()))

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
        raise InputError(f"no clique holds all of the columns {listing(columns)}. {_ADVICE}")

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

    def read(
        self, solution: Solution, *, certificate: str | os.PathLike[str] | None = None
    ) -> MomentSolution:
        """The bound, the moments, a point, and the minimisers if the ranks are flat.

        Args:
            solution: From `solve(relaxed.program)`.
            certificate: Prove the bound exactly, and write the proof to this file for `verify`.

        Raises:
            SolverError: If it has no point. An infeasible relaxation proves the original so.
            InputError: If the rounded point is feasible, and so shows that a `limit` is false.
        """
        x, original, form = point_of(solution, self.program), self._original, self._form
        estimate, sign = float(self.program.objective @ x + self.program.offset), original.sign
        matrices, search = [one.at(x) for one in self._matrices], LocalSearch(original, form)
        drawn, index = draws(form, self.cliques, matrices), self._assembly.index
        mixed = atoms(index, np.append(1.0, x), self.cliques, self.order, original.size)
        optimal = optimal_points(search, original, mixed, estimate)
        point = best_point(search, sign, drawn, optimal)
        refuse_false_limit(original, point)

        # Outside a level set the objective is worse than its cutoff, and inside x may be limited.
        cutoff, notes = -sign * estimate - _ROOM * abs(estimate) - _ROOM**2, list(solution.notes)
        if certificate is None:
            bound = self._bound(solution.dual, cutoff)
        else:
            bound = self._proved(
                solution.dual, cutoff, point.x if point.feasible else None, certificate
            )
        if solution.status != Status.OPTIMAL:
            notes.append(f"The solve ended as {solution.status}, so the bound may be loose.")
        if math.isinf(bound):
            notes.append("No bound is certified. Require a finite range for every variable.")
        if not point.feasible:
            notes.append("The point is not feasible. Try the backend branch-and-bound.")
        gap = sign * (point.objective - bound) / gap_unit(original, point.x)
        return MomentSolution(
            bound,
            estimate,
            frozen(form.statement.completed(form.centre + form.radius * drawn[0])),
            tuple(
                frozen(_unscaled(form, *pair)) for pair in zip(self.cliques, matrices, strict=True)
            ),
            tuple(map(rank, matrices)),
            frozen(point.x),
            point.feasible,
            point.objective,
            gap if point.feasible else math.inf,
            tuple(one.x for one in optimal),
            solution.status,
            tuple(notes),
        )

    def _bound(self, dual: Array | None, cutoff: float) -> float:
        form, original, sign = self._form, self._original, self._original.sign
        bound = charged_bound(self.program, dual)
        if form.limited[form.statement.variables].all():
            return bound
        box = enclosing_box(original, self._lifted, cutoff, original.limits)
        limits = moment_limits(form, self._assembly.index.monomials[1:], box)
        within = sign * charged_bound(self.program, dual, limits)
        return sign * max(sign * bound, min(within, -cutoff))

    def _proved(
        self, dual: Array | None, level: float, point: Array | None, given: object
    ) -> float:
        from infoblend.modelling._exact import certificates  # slow to import

        form, original = self._form, self._original
        path = certificates.certificate_path(original, given)
        if self._model is not self._assembly.model:
            raise InputError(
                "a certificate cannot rest on constraints of your own from requiring()."
            )
        if dual is None:
            raise SolverError("the backend gave no dual point, so there is nothing to prove with.")
        box, cutoff = provable_box(original, self._lifted, form.box, level)
        refuse_unlimited(original, form.statement.variables, box, "a certificate")
        limits = moment_limits(form, self._assembly.index.monomials[1:], box)
        proof = {"identity": identity_of(form, self._assembly, self.program, dual, limits)}
        return certificates.write_certificate(
            path, original, self._lifted, box, cutoff, point, proof
        )


def _unscaled(form: StandardForm, columns: Sequence[int], matrix: Moments) -> Moments:
    """From the moments of [1, v] to those of [1, x]."""
    change = np.diag(np.append(1.0, form.radius[list(columns)]))
    change[1:, 0] = form.centre[list(columns)]
    return cast(Moments, change @ matrix @ change.T)


def relax(
    program: Program,
    order: int | None = None,
    products: bool = False,
    *,
    cliques: Iterable[Sequence[int] | Affine] = (),
    box_products: bool = True,
    memory_limit: float = 4.0,
) -> MomentRelaxation:
    """The moment relaxation of a polynomial program (Lasserre 2001, SIAM J. Optim. 11).

    Cones hold for the means, and a second-order cone's square counts as a quadratic too. A whole
    number with a range gets the polynomials that vanish, or are not negative, at its values.

    Args:
        program: From a `Builder`, `read_program` or `infoblend.formulate`.
        order: The moments have degrees up to twice this, and 1 gives Shor's relaxation. By default
            it is the least that the program's degree allows.
        products: Also multiply each linear inequality by each other one, and by each cone, within
            a clique.
        cliques: Groups of variables, or of their columns, that share a moment matrix. They are used
            as they are if they hold every product that is needed, and are extended otherwise.
        box_products: A variable that the constraints keep in [l, u] also gets (x − l)(u − x) ≥ 0.
            Without this and `products`, the hierarchy is the textbook's.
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
    for name, flag in ("products", products), ("box_products", box_products):
        if not isinstance(flag, bool | np.bool_):
            raise wrong_kind(name, "True or False", flag)
    if not isinstance(cliques, Iterable) or isinstance(cliques, str | Affine):
        raise wrong_kind("cliques", "a list of groups of variables", cliques)
    return relax_in_groups(
        finite_program(program),
        [_clique_columns(one, program.size) for one in cliques],
        None if order is None else whole(order, "order", 1, _HIGHEST_ORDER),
        real(memory_limit, "memory_limit", positive=True),
        products=bool(products),
        box_products=bool(box_products),
        as_given=True,
    )


def _clique_columns(given: Any, size: int) -> list[int]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise wrong_kind("each of the cliques", "some variables, or a list of columns", given)
    parts = [given] if isinstance(given, Affine) else given
    columns = [j for one in parts for j in (columns_of(one) if isinstance(one, Affine) else [one])]
    return [whole(j, "each column of the cliques", 0, size - 1) for j in columns]


def relax_in_groups(
    program: Program,
    together: Sequence[Sequence[int]],
    order: int | None,
    memory_limit: float,
    *,
    products: bool,
    box_products: bool = True,
    as_given: bool = False,
) -> MomentRelaxation:
    """Each group of columns in `together` shares a clique, even if the program is sparser."""
    if program.size > _MOST_VARIABLES:
        raise InputError(f"relax takes up to {_MOST_VARIABLES:,} variables, not {program.size:,}.")
    lifted = statement_of(program)
    statement = lifted.unlifted()
    highest = max(map(degree, [statement.gain, *(one.terms for one in statement.relations)]))
    least = max((highest + 1) // 2, 1)
    if (order := order or least) < least:
        raise InputError(f"this program has degree {highest}, so order must be {least} or more.")

    def check(needed: float, size: int) -> None:
        if needed > memory_limit * 2**30:
            raise InputError(
                f"the relaxation of order {order} has a clique of {size:,} variables, with "
                f"{math.comb(size + 2 * order, size):,} moments, and needs about "
                f"{needed / 2**30:.3g} GiB of memory or more. The limit is {memory_limit:g}. Use "
                "a lower order, no products or a sparser program, or raise memory_limit."
            )

    form = standard_form(program, statement, enclosing_box(program, lifted))
    implied = implied_conditions(form, order, ranges=box_products)
    form = replace(form, conditions=[*form.conditions, *implied])
    groups, kept = set(_groups(form, order, products=products)), frozenset(form.variables)
    found = [group for one in together if (group := kept & {j + 1 for j in one})]
    found += [frozenset([j]) for j in kept.difference(*found)] if found and as_given else []
    if not (found and as_given and all(any(one <= own for own in found) for one in groups)):
        if order == 1 and products and len(kept) <= _ALL_PAIRS:
            groups.add(kept)
        found = chordal_cliques(
            form.variables,
            [*groups, *found],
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
        lifted,
        form,
        assembly,
        assembly.model,
        _means(form, assembly),
        tuple(map(assembly.moment_matrix, found)),
    )


def _means(form: StandardForm, assembly: Assembly) -> Affine:
    """E[x]. A variable that stands for a polynomial has the mean of that, where it is known."""
    size, defined = len(form.centre), form.statement.defined
    plain = form.centre + form.radius * assembly.means()[1:]
    polynomials = {j: form.in_v(terms) for j, terms in defined.items()}
    known = {j: one for j, one in polynomials.items() if assembly.index.holds(one)}
    places = np.arange(size)
    places[list(known)] = size + np.arange(len(known))
    return concatenate([plain, *map(assembly.mean, known.values())])[places]


def _groups(form: StandardForm, order: int, *, products: bool) -> Iterator[frozenset[int]]:
    """The sets of variables that must share a clique.

    A constraint that is multiplied by others needs all its variables in one. Otherwise only the
    factors of each of its terms do.
    """
    termwise = [form.objective]
    for one in form.conditions:
        if order > 1 or (products and one.polynomial.degree == 1):
            yield one.polynomial.variables
        elif one.polynomial.degree == 2:
            termwise.append(one.polynomial)
    for polynomial in termwise:
        yield from (frozenset(term) - {0} for term in polynomial.monomials.tolist())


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

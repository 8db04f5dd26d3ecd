"""`relax`: choose the order and the cliques, refuse what would not fit, and assemble."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, wrong_kind
from infoblend.modelling._exact.box import enclosing_box
from infoblend.modelling._exact.statement import statement_of
from infoblend.modelling._exact.terms import degree
from infoblend.modelling._hierarchy.assembly import Assembly, expected_bytes
from infoblend.modelling._hierarchy.cliques import cliques as chordal_cliques
from infoblend.modelling._hierarchy.relaxation import MomentRelaxation
from infoblend.modelling._hierarchy.standard_form import (
    Condition,
    StandardForm,
    implied_conditions,
    standard_form,
)
from infoblend.modelling._language.expressions import (
    Affine,
    columns_of,
    concatenate,
)
from infoblend.modelling._program.program import Program, finite_program

_ALL_PAIRS = 40  # with this few variables, order 1 can afford the product of every pair
_MOST_VARIABLES, _HIGHEST_ORDER = 50_000, 50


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

"""A moment relaxation, and reading its solution in the original variables."""

import copy
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InputError, SolverError, listing
from infoblend._common.text import counted
from infoblend.modelling._checks.residuals import gap_unit
from infoblend.modelling._exact.box import enclosing_box, provable_box, refuse_unlimited
from infoblend.modelling._exact.statement import Statement, expression_terms
from infoblend.modelling._hierarchy.assembly import Assembly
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
    StandardForm,
)
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import (
    Affine,
    Constraint,
    Quadratic,
    affine,
    concatenate,
    substituted,
)
from infoblend.modelling._language.polynomials import Polynomial, scalars_of
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution, Status

Moments = TypeVar("Moments", Array, Affine)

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

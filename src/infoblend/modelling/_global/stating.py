"""A `ProductProgram` as rows, for any backend that takes semidefinite programs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend.modelling._global.products import (
    Multipliers,
    ProductProgram,
    SafeBound,
    Vectors,
    safe_bound,
)
from infoblend.modelling._global.splitting import Iterate
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, concatenate, sandwich
from infoblend.modelling._language.functions import norm, psd
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.settings import Settings
from infoblend.modelling._solving.solver import Solver

RAY_LENGTHS = (1e3, 1e6, 1e9)  # a ray that proves a region empty proves any bound, if long enough


def solve_on_backend(
    program: ProductProgram, settings: Settings, clock: Clock
) -> tuple[SafeBound, Iterate, Solution]:
    """The bound from a backend's dual point, or from none at all if that is lower."""
    model, iterate = Builder(), Iterate.cold(program)
    matrices = [model.symmetric(len(r), limit=np.outer(r, r)) for r in program.ellipsoid**-0.5]
    stated = StatedProducts(model, program, matrices)
    rows = model.maximise(stated.objective)
    solution = Solver(replace(settings, time_limit=clock.limit()), refine=False).solve(rows)
    candidates = [iterate.multipliers]
    if solution.dual is not None:
        lengths = RAY_LENGTHS if solution.claimed == Status.INFEASIBLE else (1.0,)
        candidates += [stated.multipliers(length * solution.dual) for length in lengths]
    found = min((safe_bound(program, one) for one in candidates), key=lambda one: one.value)
    if solution.x is not None and solution.objective is not None:
        moments = np.array([matrix.at(solution.x) for matrix in matrices])
        iterate = Iterate(moments, found.multipliers, iterate.scales)
    return found, iterate, solution


class StatedProducts:
    """Requires the relaxation's constraints of a symmetric matrix for each piece.

    `name` gives a constraint's name from its kind and its group.
    """

    def __init__(
        self,
        model: Builder,
        program: ProductProgram,
        matrices: Sequence[Affine],
        name: Callable[[str, int], str] = lambda kind, group: f"{kind}[{group}]",
    ) -> None:
        self._model, self._program, self._name = model, program, name
        vectors, pieces, partners = program.vectors, program.pieces, program.partners()
        self._pairs = np.triu_indices(program.factors.shape[1], 1)
        self._shared = _free_entries(vectors)
        self._of_pieces: list[list[Constraint]] = []
        for index, matrix in enumerate(matrices):
            group, products = (
                index // pieces,
                sandwich(program.factors[index], matrix, partners[index]),
            )
            trace = float(1 / program.ellipsoid[index].min())
            self._require("moments", group, psd(matrix, trace=trace))
            cones = [products[:, cone] for cone in program.cones]
            self._of_pieces.append(
                [
                    self._require("products", group, products[self._pairs] >= 0),
                    self._require(
                        "identities", group, vectors.on_moments @ matrix.reshape(-1) == 0
                    ),
                    *(
                        self._require("cones", group, norm(one[:, 1:]) <= one[:, 0])
                        for one in cones
                    ),
                ]
            )
        self.sums = [
            sum(matrices[start + 1 : start + pieces], matrices[start])
            for start in range(0, len(matrices), pieces)
        ]
        self._masses = [self._require("mass", g, one[0, 0] == 1) for g, one in enumerate(self.sums)]
        shared = [sandwich(vectors.shared, one, vectors.shared)[self._shared] for one in self.sums]
        self._agreements = [
            self._require("shared", g, one == shared[0]) for g, one in enumerate(shared) if g
        ]
        each = zip(matrices, program.objective, strict=True)
        self.objective = concatenate([(matrix * weights).sum() for matrix, weights in each]).sum()

    def multipliers(self, dual: Array) -> Multipliers:
        """From a dual point of the program that maximises `objective`."""
        found, rows = Multipliers.zero(self._program), self._model.rows
        for index, (pairs, equalities, *cones) in enumerate(self._of_pieces):
            products = found.products[index]
            products[self._pairs] = dual[rows(pairs)]
            found.equalities[index] = dual[rows(equalities)]
            for span, cone in zip(self._program.cones, cones, strict=True):
                products[:, span] = dual[rows(cone)].reshape(len(products), -1)
        found.levels[:] = [-dual[rows(mass)][0] for mass in self._masses]
        for shared, agreement in zip(found.shared[1:], self._agreements, strict=True):
            shared[self._shared] = -dual[rows(agreement)]
        found.shared[0] = -found.shared.sum(axis=0)
        found.shared[:] = (found.shared + found.shared.mT) / 2
        return found

    def _require(self, kind: str, group: int, constraint: Constraint) -> Constraint:
        self._model.require(constraint, name=self._name(kind, group))
        return constraint


def _free_entries(vectors: Vectors) -> tuple[Array, Array]:
    """The shared moments that the masses and the equalities leave free. Solvers dislike repeats."""
    side = len(vectors.shared)
    free = np.triu(np.ones((side, side), bool))
    free[:1, :1] = vectors.shared[:1, 1:].any()
    for one in vectors.equalities:
        if max(*one.left, *one.right) < side:
            free[min(one.left[-1], one.right[-1]), max(one.left[-1], one.right[-1])] = False
    rows, columns = np.nonzero(free)
    return rows, columns

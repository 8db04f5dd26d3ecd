"""Coordinates for a polytope, and the multipliers that bound linear functions over it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat

from infoblend._common.arrays import Array
from infoblend._verifier.polytope import Coordinates, exact_rows
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import concatenate
from infoblend.modelling._language.functions import norm
from infoblend.modelling._program.program import Program
from infoblend.modelling._solving.solver import Solver, no_answer

Pairs = list[list[float]]

_NEGLIGIBLE = 1e-12  # of a row; a smaller entry would only upset a solver's scaling
_CONSTANT = 1e-9  # a norm that varies by less than this share has its tangent at v = 0
_IDLE = 1e9  # a slack this far from zero, in the coordinates' own scale, is no use to a solver


def doubles(balls: arb_mat) -> Array:
    entries = [0.0 if ball.contains(0) else float(ball) for ball in balls.entries()]
    return np.array(entries).reshape(balls.nrows(), balls.ncols())


def independent(rows: Sequence[Sequence[fmpq]]) -> list[int]:
    """The first of the rows that are linearly independent, exactly."""
    if not rows:
        return []
    echelon, rank = fmpq_mat(rows).transpose().rref()
    return [next(j for j, a in enumerate(row) if a) for row in echelon.tolist()[:rank]]


class ProposedPolytope:
    """Coordinates and limits for a polytope, as the certificate will propose them.

    Each of `wanted` and `spare` is [index of a variable or slack, offset, scale].
    All the wanted become coordinates, and the spare fill what the equalities then leave open.
    """

    def __init__(
        self, stated: dict[str, Any], origin: Array, wanted: Pairs, spare: Pairs, solver: Solver
    ) -> None:
        n, (equal, slacks) = len(origin), exact_rows(stated)
        forms = np.eye(n, dtype=int).tolist() + [row[1:] for row in slacks]
        first, last = ([forms[int(one[0])] for one in group] for group in (wanted, spare))
        kept = np.array(independent(first + [row[1:] for row in equal] + last)) - len(wanted)
        self.document: dict[str, Any] = {
            "origin": origin.tolist(),
            "coordinates": wanted + [spare[k - len(equal)] for k in kept[kept >= len(equal)]],
            "equalities": kept[(kept >= 0) & (kept < len(equal))].tolist(),
        }
        self.exact = Coordinates(stated, self.document)
        self.point, self.slacks = doubles(self.exact.point), doubles(self.exact.slacks)
        self.slacks_at_origin = np.array(slacks, float).reshape(-1, n + 1) @ np.append(1.0, origin)
        self._lengths = np.abs(self.slacks[:, 1:]).sum(axis=1)
        self._used = np.flatnonzero(np.abs(self.slacks[:, 0]) < _IDLE * self._lengths)
        self._solver = solver
        units = np.eye(self.exact.width)[1:]
        self.document["limits"] = [[self.multipliers(v), self.multipliers(-v)] for v in units]

    def multipliers(self, form: Array) -> Pairs:
        """The multipliers that bound form·v from below."""
        return self.with_tangent(form, np.zeros((0, len(form))))[1]

    def with_tangent(self, form: Array, rooted: Array) -> tuple[Array, Pairs]:
        """A tangent for the norm, and multipliers, that bound form·v + ‖rooted·v‖ from below."""
        scale = np.abs(form[1:]).sum() + np.abs(rooted[:, 1:]).sum()
        if scale <= _CONSTANT * np.linalg.norm(rooted[:, 0]):
            return rooted[:, 0] / (np.linalg.norm(rooted[:, 0]) or 1.0), []
        model, lengths = Builder(), self._lengths[self._used]
        v = concatenate([1.0, model.variable(len(form) - 1)])
        rows = self.slacks[self._used] / lengths[:, None]
        inside = np.where(np.abs(rows) > _NEGLIGIBLE, rows, 0.0) @ v >= 0
        model.require(inside)
        objective, cone = form[1:] / scale @ v[1:], None
        if rooted.any():
            deviation = model.variable()
            model.require(cone := norm(rooted / scale @ v) <= deviation)
            objective += deviation
        dual = _optimal_dual(model.minimise(objective), self._solver)
        weights = dual[model.rows(inside)] * scale / lengths
        pairs = [[int(i), float(w)] for i, w in zip(self._used, weights, strict=True) if w > 0]
        tangent = np.zeros(len(rooted)) if cone is None else -dual[model.rows(cone)][1:]
        return tangent, pairs


def conic_weights(form: Array, rules: Array, solver: Solver) -> Pairs:
    """The form as a non-negative combination of the rules, with the least remainder in 1-norm."""
    lengths, scale = np.abs(rules).sum(axis=1), np.abs(form).sum()
    used, model = np.flatnonzero(lengths), Builder()
    if not (len(used) and scale):
        return []
    p = model.variable(len(form))
    model.require(inside := rules[used] / lengths[used, None] @ p >= 0, p >= -1, p <= 1)
    weights = _optimal_dual(model.minimise(form / scale @ p), solver)[model.rows(inside)] * scale
    return [[int(i), float(w / lengths[i])] for i, w in zip(used, weights, strict=True) if w > 0]


def _optimal_dual(program: Program, solver: Solver) -> Array:
    solution = solver.solve(replace(program, scales=np.ones(program.size)))
    if solution.dual is None or solution.objective is None:
        raise no_answer(solution, "the multipliers of a certificate")
    return solution.dual

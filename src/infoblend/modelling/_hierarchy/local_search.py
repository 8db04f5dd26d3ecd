"""From a guess to a feasible point, by SciPy's local solvers and then our own check."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from infoblend._common.arrays import Array, largest
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._hierarchy.polynomials import Polynomial
from infoblend.modelling._hierarchy.standard_form import StandardForm
from infoblend.modelling._program.program import Program, split_bounds

_FEASIBLE = 1e-7  # as `solve` measures it
_PENALTY = 10.0  # on a constraint's miss, where it and the objective have weights up to 1
_LARGEST = 300  # variables; each step of SLSQP takes the cube of this
_STEPS, _NEWTON_STEPS = 100, 3
_ROUNDING, _ACTIVE, _NEARLY = 1e-14, 1e-12, 1e-3  # values of a constraint with weights up to 1


class Point(NamedTuple):
    x: Array
    objective: float
    feasible: bool


class _System:
    """Several polynomials, to evaluate together at [1, v]."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        width, self.count = max((one.degree for one in polynomials), default=1), len(polynomials)
        padded = [np.pad(p.monomials, ((0, 0), (width - p.degree, 0))) for p in polynomials]
        self._numbers = np.vstack([np.zeros((0, width), int), *padded]).T.copy()
        self._weights = np.concatenate([np.zeros(0), *(one.weights for one in polynomials)])
        self._owners = np.repeat(np.arange(self.count), [len(one) for one in padded])

    def values(self, point: Array) -> Array:
        terms = self._weights * point[self._numbers].prod(axis=0)
        return np.bincount(self._owners, terms, self.count)

    def jacobian(self, point: Array) -> Array:
        factors, slopes = point[self._numbers], np.zeros(self.count * len(point))
        for place, numbers in enumerate(self._numbers):
            others = self._weights * np.delete(factors, place, axis=0).prod(axis=0)
            slopes += np.bincount(self._owners * len(point) + numbers, others, len(slopes))
        return slopes.reshape(self.count, len(point))


class LocalSearch:
    """It works in the form's variables v. Whole numbers are rounded, and then stay."""

    def __init__(self, program: Program, form: StandardForm) -> None:
        self._program, self._form = program, form
        varying = form.objective.weights[form.objective.monomials.any(axis=1)]
        self._cost = _System([form.objective.times(program.sign / (largest(varying) or 1.0))])
        self._bounds = split_bounds(program)[:2]
        others = [
            one
            for one in form.conditions
            if one.origin[0] == "stated"
            and (one.equality or one.polynomial.degree > 1 or len(one.polynomial.variables) > 1)
        ]
        self._systems = {
            kind: _System([one.polynomial for one in others if one.equality == (kind == "eq")])
            for kind in ("eq", "ineq")
        }
        self._free = np.setdiff1d(form.statement.variables, form.statement.integers).astype(int)

    def merit(self, v: Array) -> float:
        """The objective to minimise, plus a penalty for each miss."""
        point = np.append(1.0, v)
        equal, above = (system.values(point) for system in self._systems.values())
        missed = np.abs(equal).sum() - above.clip(None, 0).sum()
        return float(self._cost.values(point)[0] + _PENALTY * missed)

    def snapped(self, v: Array) -> Array:
        """Within the variables' bounds, with whole numbers where they are required."""
        form, whole = self._form, self._form.statement.integers
        x = np.clip(form.centre + form.radius * v, *self._bounds)
        x[..., whole] = np.clip(np.round(x[..., whole]), form.box[0][whole], form.box[1][whole])
        return np.asarray((x - form.centre) / form.radius)

    def descended(self, guess: Array) -> Array:
        """Near a local optimum, if the search goes well."""
        form, free, point = self._form, self._free, np.append(1.0, self.snapped(guess))
        constrained = [(kind, one) for kind, one in self._systems.items() if one.count]
        if not len(free) or (constrained and len(free) > _LARGEST):
            return point[1:]

        def at(moved: Array) -> Array:
            whole = point.copy()
            whole[free + 1] = moved
            return whole

        # A constraint on the fixed variables alone would make the solver's systems singular.
        probe = at(point[free + 1] + np.sqrt(np.arange(2.0, len(free) + 2)) / 7)
        live = {k: one.jacobian(probe)[:, free + 1].any(axis=1) for k, one in constrained}
        constraints = [
            {
                "type": kind,
                "fun": lambda v, one=one, rows=live[kind]: one.values(at(v))[rows],
                "jac": lambda v, one=one, rows=live[kind]: one.jacobian(at(v))[rows][:, free + 1],
            }
            for kind, one in constrained
            if live[kind].any()
        ]
        lower, upper = (((ends - form.centre) / form.radius)[free] for ends in self._bounds)
        with warnings.catch_warnings(action="ignore"):  # its point is checked
            found = minimize(
                lambda v: self._cost.values(at(v))[0],
                point[free + 1],
                jac=lambda v: self._cost.jacobian(at(v))[0, free + 1],
                bounds=np.column_stack([np.minimum(lower, upper), upper]),
                method="SLSQP" if constraints else "L-BFGS-B",
                constraints=constraints,
                options={"maxiter": _STEPS, "ftol": 1e-15, **({} if constraints else {"gtol": 0})},
            ).x
        return self._restored(at(found))[1:] if largest(found) < 1e20 else point[1:]

    def _restored(self, point: Array) -> Array:
        """Newton's steps back to the constraints, as SLSQP can stop a little outside them."""
        equal, above = self._systems.values()
        for _ in range(_NEWTON_STEPS):
            values = np.append(equal.values(point), above.values(point))
            active = (np.arange(len(values)) < equal.count) | (values < _ACTIVE)
            if not _ROUNDING < largest(values[active]) < _NEARLY:
                break
            slopes = np.vstack([equal.jacobian(point), above.jacobian(point)])[active]
            x, (lower, upper) = self._form.centre + self._form.radius * point[1:], self._bounds
            inside = np.minimum(x - lower, upper - x) > _ACTIVE * self._form.radius
            moving = 1 + self._free[inside[self._free]]
            point[moving] -= np.linalg.lstsq(slopes[:, moving], values[active], rcond=1e-10)[0]
            point[1:] = self.snapped(point[1:])
        return point

    def checked(self, v: Array) -> Point:
        """In the program's own variables."""
        check = PointCheck(self._program, self._form.point(v))
        return Point(check.at.x, check.objective, check.residuals().primal <= _FEASIBLE)

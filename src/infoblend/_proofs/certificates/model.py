"""The part of a certificate that leads from the problem to its whitened model."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array, triangular_root
from infoblend._formulations.bands import BandedForms
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.problem import belief_of, noise_of
from infoblend._proofs.certificates.coordinates import (
    Pairs,
    ProposedPolytope,
    conic_weights,
    doubles,
)
from infoblend._proofs.certificates.feasible_points import exactly_feasible
from infoblend._search.decisions.centred import CentredProblem, Ranges
from infoblend._verifier.arithmetic import selector
from infoblend._verifier.reduction import Problem
from infoblend.modelling._solving.solver import Solver

_THIN = 1e-12  # of an ordinary move: the least width that a spare coordinate is given
_STILL = 1e-8  # of a slack's terms: a range so short is an equality in disguise
_SAMPLES = 16


class ProposedDecisions:
    """The polytope in coordinates that start with the entries `chosen` of a centred point."""

    def __init__(
        self,
        stated: dict[str, Any],
        centred: CentredProblem,
        ranges: Ranges,
        chosen: Array,
        x: Array,
        solver: Solver,
    ) -> None:
        n, widths = centred.size, ranges.highest - ranges.lowest
        scales = np.maximum(widths, _THIN * centred.primal_scale * centred.column_scales)
        scales[chosen] = widths[chosen]
        # An inequality with no right-hand side is not among the stated ones.
        listed = np.append(np.ones(n, bool), np.isfinite(centred.lower[n:]))
        indices = np.cumsum(listed) - 1
        each = [
            [int(i), float(a), float(b)]
            for i, a, b in zip(indices, ranges.lowest, scales, strict=True)
        ]
        thinnest_first = np.argsort(widths / centred.column_scales, kind="stable")
        spare = [each[j] for j in thinnest_first if listed[j]]
        inner, shares = (
            centred.decisions(ranges.points.mean(axis=0)),
            widths / centred.column_scales,
        )
        present = exactly_feasible(stated["constraints"], x, inner, shares[:n], "decision")
        self.polytope = ProposedPolytope(
            stated["constraints"], centred.origin, [each[j] for j in chosen], spare, solver
        )
        self.document = {"present": present, "decisions": self.polytope.document}
        self.exact = Problem(stated, self.document)


class ProposedModel:
    """The whitened model, as the certificate will propose it.

    `slacks` are the reduced polytope's rows, then the limits that a dual point's repair needs.
    `rows`, `above_zero`, `below_one` and `mass` say where each kind stands among them. For `banded`
    cells, the slacks and the signs are instead the forms that those multiply.
    """

    def __init__(
        self,
        stated: dict[str, Any],
        whitened: WhitenedProblem,
        decisions: ProposedDecisions,
        solver: Solver,
        banded: BandedForms | None = None,
    ) -> None:
        reduced, unit, self._whitened = whitened.reduced, whitened.unit, whitened
        one, z = np.split(np.eye(1 + reduced.dimension), [1])
        forms = np.vstack([reduced.rows, z, one - z, reduced.mass * one - z.sum(axis=0)])
        self.slacks, places = np.unique(forms + 0.0, axis=0, return_inverse=True)
        self.rows, self.above_zero, self.below_one, self.mass = np.split(
            places, np.cumsum([len(reduced.rows), len(z), len(z)])
        )
        self.unit = unit
        self.mean, self.gain = unit * whitened.mean, unit * whitened.gain
        self.floor, self.removable = unit * whitened.floor, unit * whitened.removable
        self.signs = self.of_e(whitened.directions.cone)
        if banded is not None:
            self.slacks, self.signs = np.vstack([banded.slacks, banded.box]), banded.signs

        polytope, width = decisions.polytope, decisions.polytope.exact.width
        y = np.eye(len(self.mean), width)
        excess = self.mean @ y - doubles(decisions.exact.reward * selector(0, width, width))[0]
        direction = whitened.metric @ whitened.directions.from_blend
        blends, lift, rules = self._blends(stated["blends"], solver)
        scales = np.array(blends["scales"])  # the checker charges a remainder at these
        self.document = {
            "blends": blends,
            "model": {
                "mean": self.mean.tolist(),
                "mean_multipliers": polytope.multipliers(excess),
                "floor": self.floor.tolist(),
                "removable": self.removable.tolist(),
                "anchor": reduced.coordinates(np.zeros(len(reduced.embed))).tolist(),
                "direction": direction.tolist(),
                "slacks": [[row.tolist(), polytope.multipliers(row @ y)] for row in self.slacks],
                "signs": [
                    [
                        row.tolist(),
                        conic_weights(row @ direction @ lift * scales, rules * scales, solver),
                    ]
                    for row in self.signs
                ],
            },
        }

    def of_e(self, forms: Array) -> Array:
        """Forms of e, from the forms of f that the programs hold."""
        return np.asarray(np.linalg.solve(self._whitened.metric.T, forms.T).T)

    def _blends(
        self, stated: dict[str, Any], solver: Solver
    ) -> tuple[dict[str, Any], Array, Array]:
        """The document; the forms of (d, τ); and the forms that are non-negative for any blend."""
        problem = self._whitened.problem
        n, blends = problem.size, problem.measurements.without_max_parts()
        root, noise = belief_of(problem).covariance.root_matrix(), noise_of(problem) ** 0.5
        if stated["set"] != "polytope":
            scales = _enclosing_scales(np.vstack([root, noise * np.eye(n)]))
            return {"scales": scales}, np.eye(n + 1, n), np.eye(n)
        # The entries of most variance are coordinates, as those of d are then the smallest.
        origin = np.clip(0.0, blends.lower, blends.upper)
        extents = np.maximum(blends.upper - origin, origin - blends.lower)
        extents = np.where(extents > 0, extents, blends.units)
        order = np.argsort(problem.standard_deviations * extents, kind="stable")[::-1]
        inside = blends.sample(np.random.default_rng(0), _SAMPLES, n)
        member = exactly_feasible(
            stated, inside[0], inside.mean(axis=0), blends.upper - blends.lower, "blend"
        )
        entries = [[int(j), 0.0, float(extents[j])] for j in order]
        polytope = ProposedPolytope(stated, origin, [], entries, solver)
        if still := _held_still(polytope, n):
            polytope = ProposedPolytope(stated, origin, [], still + entries, solver)
        one, box = np.eye(1, polytope.exact.width), np.eye(polytope.exact.width) / 3
        scales = _enclosing_scales(np.vstack([root @ polytope.point, noise * one, noise * box]))
        return (
            {**polytope.document, "scales": scales, "member": member},
            np.vstack([polytope.point, one]),
            polytope.slacks,
        )


def _held_still(polytope: ProposedPolytope, size: int) -> Pairs:
    """As coordinates, the slacks that are zero for every blend. The model has no room for them."""
    found = []
    for i, slack in enumerate(polytope.slacks):
        terms = np.abs(slack[1:]).sum()
        if terms and abs(slack[0]) < 2 * terms:
            pairs = polytope.multipliers(-slack)
            most = slack[0] + sum(weight * polytope.slacks[int(j), 0] for j, weight in pairs)
            if most < _STILL * terms:
                found.append([size + i, -float(polytope.slacks_at_origin[i]), float(terms)])
    return found


def _enclosing_scales(root: Array) -> list[float]:
    """Scales such that ‖p / scales‖² ≤ ½ wherever ‖root·p‖ = 1."""
    extents = np.linalg.norm(np.linalg.inv(triangular_root(root)), axis=1)
    return list(map(float, (2 * len(extents)) ** 0.5 * extents))

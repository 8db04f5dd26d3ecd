"""A whole certificate, from the dual points that a search for a bound has kept."""

import gzip
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from flint import ctx

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._common.files import write_atomically
from infoblend._formulations.bands import BandedForms
from infoblend._formulations.evidence import BandEvidence, Evidence
from infoblend._formulations.lifting.reduced_polytope import reduce_polytope
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.spec import RelaxationSpec
from infoblend._formulations.sdp import moment_relaxation
from infoblend._problem.quantizer import QuadratureRule, quantizer
from infoblend._proofs.certificates.cells import cell_document
from infoblend._proofs.certificates.menus import menu_document
from infoblend._proofs.certificates.model import ProposedDecisions, ProposedModel
from infoblend._proofs.certificates.statement import notes_on, statement_of
from infoblend._proofs.certificates.verification import rounded_up
from infoblend._search.decisions.ranges import solved_ranges
from infoblend._search.improvement.criterion import Criterion
from infoblend._verifier.arithmetic import PRECISION, NotProvedError
from infoblend._verifier.proof import proved
from infoblend.modelling._solving.solver import Solver

_SPARE, _DIGITS = 1e-8, 9
_TOLERANCE = 1e-9  # of the linear programs that give multipliers

Leaf = tuple[Array, Evidence]  # a cell's cuts, and what gave it or an ancestor its bound


class CertificateWriter:
    """Writes a proof of the floating-point bound `aim`. `points` is None on the true criterion."""

    def __init__(self, criterion: Criterion, path: Path, aim: float, points: int | None) -> None:
        self._criterion, self._path, self._aim, self._true = criterion, path, aim, points is None
        self._stated = statement_of(criterion.problem)
        self.notes = notes_on(self._stated)
        self._solver = Solver(replace(criterion.settings, tolerance=_TOLERANCE, time_limit=None))
        self._document: dict[str, Any] = {"format": 1, "criterion": "true", "assumptions": []}
        if points is not None:
            t = quantizer(points).points
            self._document |= {"criterion": "quantized", "edges": ((t[:-1] + t[1:]) / 2).tolist()}

    def for_menu(self, rule: QuadratureRule | None) -> float:
        """Write it, and return the bound that it proves."""
        polytope = self._criterion.polytope
        with _exactly():
            ranges, centred = solved_ranges(polytope.engine), polytope.centred
            chosen = reduce_polytope(
                centred, ranges, lambda _: math.inf, centred.primal_scale
            ).chosen
            decisions = ProposedDecisions(
                self._stated, centred, ranges, chosen, polytope.x[0], self._solver
            )
            problem = self._criterion.problem
            menu = menu_document(problem, decisions, rule, self._aim, true=self._true)
            return self._written(decisions.document | menu)

    def for_cells(
        self, formulator: Formulator, spec: RelaxationSpec, leaves: Sequence[Leaf]
    ) -> float:
        polytope, whitened = self._criterion.polytope, formulator.whitened
        assumed: set[str] = set()
        banded = formulator.banded if isinstance(leaves[0][1], BandEvidence) else None

        def cell(evidence: Evidence) -> dict[str, Any]:
            self._criterion.clock.report("writing the certificate")
            if isinstance(evidence, BandEvidence):
                return _banded_cell(evidence, true=self._true)
            families = {name: spec.families[name] for name in evidence.families}
            relaxation = moment_relaxation(whitened, evidence.rule, evidence.region, families)
            assumed.update(relaxation.own - relaxation.left_out)
            return cell_document(
                model, relaxation, evidence.dual.astype(float), self._aim, true=self._true
            )

        with _exactly():
            chosen = formulator.reduced.chosen
            decisions = ProposedDecisions(
                self._stated,
                polytope.centred,
                formulator.ranges,
                chosen,
                polytope.x[0],
                self._solver,
            )
            model = ProposedModel(self._stated, whitened, decisions, self._solver, banded)
            cells = {"cells": _tree(leaves, 0, cell), "assumptions": sorted(assumed)}
            if banded is not None:
                cells |= {"format": 2, "bands": _band_constants(banded)}
            return self._written(decisions.document | model.document | cells)

    def _written(self, proof: dict[str, Any]) -> float:
        self._criterion.clock.report("checking the certificate")
        found = proved(self._stated, self._document | proof)
        # Another machine's guesses round differently, and must still prove what is claimed.
        bound = rounded_up(found.bound + _SPARE * abs(found.bound) + found.charge / 2, _DIGITS)
        head = {"format": None, "bound": bound, **self._document, "problem": self._stated}
        text = json.dumps(head | proof, separators=(",", ":"), allow_nan=False).encode()
        packed = self._path.suffix.lower() == ".gz"
        write_atomically(self._path, gzip.compress(text, 1, mtime=0) if packed else text)
        return bound


def _band_constants(forms: BandedForms) -> dict[str, Any]:
    sizes = forms.sizes[:2]
    radii = [
        forms.radii_proof.identity(i, sizes) | {"radius": r} for i, r in enumerate(forms.radii)
    ]
    return {"unit": forms.unit, "slacks": len(forms.slacks), "radii": radii}


def _banded_cell(evidence: BandEvidence, *, true: bool) -> dict[str, Any]:
    rule, knots = evidence.rule, {"knots": evidence.rule.knots.tolist()} if true else {}
    if not rule.overshoot:
        return {**knots, "weights": rule.weights.tolist(), "outcomes": evidence.outcomes}
    outcomes = [None, *evidence.outcomes, None]  # the tails are charged at the steepest slope
    return {**knots, "weights": np.pad(rule.weights, 1).tolist(), "outcomes": outcomes}


def _tree(
    leaves: Sequence[Leaf],
    depth: int,
    cell: Callable[[Evidence], dict[str, Any]],
) -> Any:
    """The subtree of leaves that share `depth` cuts. Evidence with no further cut covers all."""
    if not leaves:
        return "mirror"
    for _, evidence in leaves:
        if evidence.depth == depth:
            return cell(evidence)
    cut = leaves[0][0][depth]
    above = [leaf for leaf in leaves if np.array_equal(leaf[0][depth], cut)]
    below = [leaf for leaf in leaves if not np.array_equal(leaf[0][depth], cut)]
    return {
        "cut": cut.tolist(),
        "above": _tree(above, depth + 1, cell),
        "below": _tree(below, depth + 1, cell),
    }


@contextmanager
def _exactly() -> Iterator[None]:
    try:
        with ctx.workprec(PRECISION):
            yield
    except (NotProvedError, ZeroDivisionError) as failure:
        raise SolverError(
            f"no certificate was written, as the exact proof failed: {failure}. The problem may be "
            "too ill-conditioned; please report it."
        ) from None

"""What a certificate proves about a problem."""

import math
from typing import Any, NamedTuple

from flint import arb, ctx

from infoblend._verifier.arithmetic import PRECISION, decimal, require
from infoblend._verifier.cells import Cells
from infoblend._verifier.menu import menu_bound
from infoblend._verifier.reduction import Directions, Model, Problem
from infoblend._verifier.scenarios import quantizer


class Proved(NamedTuple):
    """No blend improves by more than `bound`, if the certificate's assumptions hold."""

    bound: float
    points: int
    cells: int
    charge: float  # the part that pays for rounding in the model, and varies with the guesses


def proved(stated: dict[str, Any], certificate: dict[str, Any]) -> Proved:
    """The least bound that follows for the problem `stated`, whatever the certificate claims."""
    with ctx.workprec(PRECISION):
        problem, blends = Problem(stated, certificate), stated["blends"]
        if certificate["criterion"] not in ("true", "quantized"):
            raise ValueError("its criterion must be 'true' or 'quantized'")
        true = certificate["criterion"] == "true"
        quantized = None if true else quantizer(certificate["edges"])
        if blends["set"] == "menu":
            bound, points, charge = menu_bound(
                problem, blends["menu"], certificate["menu"], quantized
            )
            count = len(blends["menu"])
        else:
            directions = Directions(problem, blends, certificate["blends"])
            model = Model(problem, directions, certificate["model"])
            cells = Cells(model, quantized, list(certificate["assumptions"]))
            bound = cells.bound(certificate["cells"]) + model.charge
            points, count, charge = cells.points, cells.count, model.rounding
        require(bound.is_finite(), "the bound is not finite")
        above = math.nextafter(float(bound.upper()), math.inf)
        above = math.nextafter(above, math.inf)  # so that its shortest decimal is above too
        require(math.isfinite(above) and arb(decimal(above)) >= bound, "the bound is not finite")
    return Proved(above, points - 2 if true else points, count, float(charge))  # tails are no knots

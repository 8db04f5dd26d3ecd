"""What a certificate proves about a problem."""

import math
from typing import Any, NamedTuple

from flint import arb, ctx

from infoblend._verifier.arithmetic import PRECISION, decimal, require
from infoblend._verifier.bands import BandedCells
from infoblend._verifier.cells import Cells
from infoblend._verifier.menu import menu_bound
from infoblend._verifier.reduction import Directions, Model, Problem
from infoblend._verifier.scenarios import quantizer
from infoblend._verifier.tree import greatest_leaf


class Proved(NamedTuple):
    """No blend improves by more than `bound`, if the certificate's assumptions hold."""

    bound: float
    points: int
    cells: int
    charge: float  # the part that pays for rounding in the model, and varies with the guesses


def proved(stated: dict[str, Any], certificate: dict[str, Any], most: float = math.inf) -> Proved:
    """The least bound that follows for the problem `stated`, if no cell exceeds `most`."""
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
            cells: Cells | BandedCells
            if certificate["format"] == 1:
                cells = Cells(model, quantized, list(certificate["assumptions"]))
            else:
                cells = BandedCells(model, quantized, certificate["bands"])

            def leaf(cell: Any, cuts: Any) -> arb:
                found = cells.cell(cell, cuts) + model.charge
                # So that a long file with a false claim is refused at its first wrong cell.
                require(
                    not found > most,
                    f"it claims {most!r}, but only {float(found)!r} or more follows",
                )
                return found

            bound = greatest_leaf(certificate["cells"], model, leaf)
            points, count, charge = cells.points, cells.count, model.rounding
        require(bound.is_finite(), "the bound is not finite")
        above = math.nextafter(float(bound.upper()), math.inf)
        above = math.nextafter(above, math.inf)  # so that its shortest decimal is above too
        require(math.isfinite(above) and arb(decimal(above)) >= bound, "the bound is not finite")
    return Proved(above, points - 2 if true else points, count, float(charge))  # tails are no knots

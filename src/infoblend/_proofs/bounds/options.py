"""What to bound and how, checked before any work starts."""

import os
from dataclasses import replace

from infoblend._common.certificate_files import writable_certificate
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.workers.resources import Resources
from infoblend._formulations.relaxations.spec import Switches, chosen
from infoblend._problem.quantizer import LIFTED_POINTS, MOST_LIFTED_POINTS, lower_rule, upper_rule

_SCORING_POINTS = 21  # at which blends are compared when the true criterion is asked for


class BoundOptions:
    """`rule` is None where each program is to tune its own knots."""

    def __init__(
        self,
        relaxation: str,
        points: int | None,
        true: bool = False,
        gap: float = 0.01,
        switches: Switches | None = None,
        lemma8_cuts: int = 5,
        workers: int | None = 1,
        dask: str | None = None,
        certificate: str | os.PathLike[str] | None = None,
    ) -> None:
        if isinstance(true, str):
            raise wrong_kind("true", "True or False", true)
        self.spec, self.true = chosen(relaxation, switches), bool(true)
        count = LIFTED_POINTS if points is None else whole(points, "points", 1, MOST_LIFTED_POINTS)
        tuned = true and points is None
        self.rule = None if tuned else (upper_rule if true else lower_rule)(count)
        self.scoring_points = max(count, _SCORING_POINTS) if true else count
        self.gap = real(gap, "gap", least=0.0)
        self.lemma8_cuts = whole(lemma8_cuts, "lemma8_cuts", 0, 100)
        self.resources = Resources(workers, dask)
        self.points = None if true else count
        self.certificate = None if certificate is None else writable_certificate(certificate)
        self.notes: list[str] = []
        if relaxation.partition("+")[0].strip() == "slices":
            self.notes.append("slices now gives the bound of best, which is tighter.")
        if self.certificate is not None:
            self._keep_to_exact_proofs()

    def _keep_to_exact_proofs(self) -> None:
        spec = self.spec
        if spec.base.startswith("printed"):
            self.spec = replace(spec.within("compact"), base="compact")
            self.notes.append(
                f"The certificate is that of compact, as no bound of {spec.base} is lower."
            )
        elif spec.base == "disjunctive" and spec.families:
            raise InputError(
                "disjunctive has an exact certificate only without more families. Add them to best."
            )
        elif spec.base == "order-2":
            raise InputError(
                f"{spec.base} has no exact certificate. Leave certificate out, or use best."
            )

    @property
    def is_anytime(self) -> bool:
        return self.spec.base == "best"

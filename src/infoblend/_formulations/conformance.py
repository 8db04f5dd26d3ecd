"""Programs that we really emit, registered as further cases of the conformance suite."""

from collections.abc import Iterator

import infoblend
from infoblend.modelling._program.solution import Status
from infoblend.modelling._solving.conformance import Expected


def our_robust_decisions() -> Iterator[Expected]:
    for family in ("drug", "mdp", "polytope", "portfolio"):
        problem = infoblend.example(family, n=12)
        yield Expected(infoblend.formulate(problem, "robust"), infoblend.decide(problem).value)


def our_relaxations() -> Iterator[Expected]:
    for family, formulation in (("mdp", "compact"), ("drug", "cuts")):
        program = infoblend.formulate(infoblend.example(family, n=4), formulation, points=3)
        yield Expected(program, Status.OPTIMAL)


CASES = (our_robust_decisions, our_relaxations)

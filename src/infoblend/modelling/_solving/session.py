"""One backend's runs: reduce a program, hand it over, and carry the claim back."""

import time
from dataclasses import replace
from typing import get_args

from infoblend._common.errors import Interrupted
from infoblend.modelling._program.program import Feature, Program, objective_at
from infoblend.modelling._program.solution import CONCLUSIVE, UNCHECKED, Claim, Solution, Status
from infoblend.modelling._reductions.epigraphs import on_epigraphs
from infoblend.modelling._reductions.presolve import has_structure_of, presolve
from infoblend.modelling._reductions.reduction import Chain
from infoblend.modelling._reductions.standardising import Substitution
from infoblend.modelling._solving.backend import Backend, Options
from infoblend.modelling._solving.named import NamedSolver
from infoblend.modelling._solving.registry import version_of
from infoblend.modelling._solving.running import has_crashed, refuse_bad_options, run_backend
from infoblend.modelling._solving.verdict import judge_search

# Each solver measures its error in its own way, so we ask for more than we check.
_MARGIN = 10


class Session:
    """A program with the last one's structure keeps its reductions, and is only updated."""

    def __init__(self, named: NamedSolver, *, may_retry: bool = False) -> None:
        self.named, self._may_retry = named, may_retry
        self.chain: Chain | None = None  # of the last run
        self._loaded: Backend | None = None

    def run(
        self, program: Program, options: Options, around: Substitution | None = None
    ) -> Solution:
        """The solver's claim in the program's own terms. Its status is not checked yet."""
        start, named = time.perf_counter(), self.named
        chain, adapter, self._loaded = self.chain, self._loaded, None
        if adapter and chain and not around and has_structure_of(program, chain.programs[0]):
            chain.apply(program)
            loaded = True
        else:
            adapter, loaded = named.open(), False
            start = time.perf_counter()
            self.chain = chain = reductions_for(adapter, program, around, may_retry=self._may_retry)
        reducing = time.perf_counter() - start
        asked = replace(options, tolerance=options.tolerance / _MARGIN, native=named.options)
        try:
            claim, building, solving = run_backend(adapter, chain.reduced, asked, loaded=loaded)
        except Interrupted as stop:
            solution = self._as_solution(program, stop.result, 0.0, time.perf_counter() - start)
            raise Interrupted(judge_search(solution, program, options.tolerance)) from None
        if has_crashed(claim):
            refuse_bad_options(named, chain.reduced.kind)
        if claim.status in CONCLUSIVE and around is None:
            self._loaded = adapter
        claim = chain.invert(
            claim if claim.options is not None else replace(claim, options=named.options)
        )
        return self._as_solution(program, claim, reducing + building, solving)

    def _as_solution(
        self, program: Program, claim: Claim, building: float, solving: float
    ) -> Solution:
        x, objective, label = claim.x, None, self.named.label
        if x is not None and claim.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            x = on_epigraphs(program, x)
            objective = objective_at(program, x)
        return Solution(
            status=claim.status,
            claimed=claim.status,
            message=claim.message,
            x=x,
            dual=claim.dual,
            objective=objective,
            residuals=UNCHECKED,
            backend=label,
            version=version_of(self.named.backend),
            build_seconds=building,
            solve_seconds=solving,
            iterations=claim.iterations,
            claimed_bound=claim.bound,
            notes=(f"{label} ran its solver {len(claim.retries) + 1} times.",)
            * bool(claim.retries),
            options=claim.options or {},
            retries=claim.retries,
        )


def takes_quadratics(adapter: Backend, program: Program) -> bool:
    """Whether the backend gets this program as a QCQP, with any quadratics as they are."""
    if program.cones.semidefinite or not adapter.supports("qcqp"):
        return False
    return bool(program.quadratics) or (
        program.integers is not None and not adapter.supports(program.kind)
    )


def reductions_for(
    adapter: Backend,
    program: Program,
    around: Substitution | None = None,
    *,
    may_retry: bool = True,
) -> Chain:
    """A solver gets an unscaled program only if a scaled one can follow, should that fail."""
    features = {feature for feature in get_args(Feature) if adapter.takes(feature, program)}
    if adapter.certifies:
        return Chain(program)
    if not may_retry:
        features.discard("unscaled")
    return presolve(program, features, conic=not takes_quadratics(adapter, program), around=around)


def charged_with(solution: Solution, other: Solution, purpose: str) -> Solution:
    """The solution, charged with another run that was made for its sake."""
    ending = f"{other.backend}, {purpose}: {other.message}"
    return replace(
        solution,
        build_seconds=solution.build_seconds + other.build_seconds,
        solve_seconds=solution.solve_seconds + other.solve_seconds,
        retries=(*solution.retries, *other.retries, ending),
    )

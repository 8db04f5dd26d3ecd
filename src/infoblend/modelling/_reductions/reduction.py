"""A reduction changes a program into an equivalent one, and carries a solver's claim back.

A `Chain` is several in a row. Backends see only the program at its end.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim


class Reduction(ABC):
    """One such change. It is chosen for one program, and suits any other of that structure."""

    summary: ClassVar[str]

    @abstractmethod
    def apply(self, program: Program) -> Program:
        """The equivalent program."""

    @abstractmethod
    def invert(self, claim: Claim) -> Claim:
        """A claim about the program that `apply` last returned, as one about its argument."""


class Chain(Reduction):
    """Reductions in a row, with the program before and after each."""

    def __init__(self, program: Program) -> None:
        self.steps: list[Reduction] = []
        self.programs = [program]

    @property
    def reduced(self) -> Program:
        return self.programs[-1]

    def append(self, step: Reduction) -> None:
        self.steps.append(step)
        self.programs.append(step.apply(self.reduced))

    def apply(self, program: Program) -> Program:
        self.programs = [program]
        for step in self.steps:
            self.programs.append(step.apply(self.reduced))
        return self.reduced

    def invert(self, claim: Claim) -> Claim:
        for step in reversed(self.steps):
            claim = step.invert(claim)
        return claim

    def without_last(self) -> "Chain":
        shorter = Chain(self.programs[0])
        shorter.steps, shorter.programs = self.steps[:-1], self.programs[:-1]
        return shorter

    def outline(self) -> list[tuple[str, str]]:
        """What each step does, and the program that it leaves."""
        summaries = ["as stated", *(step.summary for step in self.steps)]
        return list(zip(summaries, map(repr, self.programs), strict=True))

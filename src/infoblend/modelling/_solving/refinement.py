"""Iterative refinement: an answer that fails its check becomes the origin of the next solve.

What is left to correct is then solved for at its own scale, as Gleixner, Steffy and Wolter (2016,
INFORMS J. Comput. 28) do for linear programs. This is the one loop that retries a solve.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

from infoblend.modelling._program.solution import STOPPED, Solution, Status
from infoblend.modelling._solving.settings import TIGHTEST

Answer = TypeVar("Answer")

_TIGHTER = 100


def stricter(tolerance: float) -> float:
    """What every second round asks for."""
    return max(tolerance / _TIGHTER, TIGHTEST)


class Refinement(ABC, Generic[Answer]):
    """Each backend in turn has some rounds. A subclass says how to pose a program, and to move."""

    def answers(self, backends: Sequence[str], tolerance: float, rounds: int) -> Iterator[Answer]:
        """Ever more careful answers, for as long as the caller finds them wanting."""
        for name in backends:
            self.restart(name)
            stops = 0
            for number in range(rounds):
                solution = self.solve(
                    name, stricter(tolerance) if number % 2 else tolerance, number
                )
                yield from self.recentre(solution)
                stops += solution.status in STOPPED
                if solution.status == Status.TIME_LIMIT or stops > 1 or self.is_stuck():
                    break

    @abstractmethod
    def restart(self, backend: str) -> None:
        """Go back to the program as it was stated, for this backend's first round."""

    @abstractmethod
    def solve(self, backend: str, tolerance: float, number: int) -> Solution:
        """Solve around the present origin, in the round with this number."""

    @abstractmethod
    def recentre(self, solution: Solution) -> Iterator[Answer]:
        """Give the answer that the solution holds, if any, and choose the next origin and scale."""

    def is_stuck(self) -> bool:
        """Whether another round on this backend would be in vain."""
        return False

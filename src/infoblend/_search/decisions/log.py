"""Who solved how many programs, and what the user should be told."""

from collections import Counter

from infoblend._common.text import counted
from infoblend.modelling._program.solution import Solution, Status

FAST_PATH, ENUMERATION = "active-set", "enumeration"
_MOST_SOLVER_NOTES = 8  # a long search would repeat much the same thing


class Log:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.fallbacks = self._remarks = 0
        self._notes: dict[str, None] = {}

    def note(self, *notes: str) -> None:
        self._notes.update(dict.fromkeys(notes))

    def remark(self, *notes: str) -> None:
        """Add notes about one solve among many, up to a limit."""
        fresh = [note for note in notes if note not in self._notes]
        if self._remarks < _MOST_SOLVER_NOTES:
            self._remarks += len(fresh)
            self.note(*fresh)

    def record(self, solution: Solution) -> None:
        self.counts[solution.backend] += 1
        if solution.status != Status.INFEASIBLE:  # an empty cell is no news of the user's problem
            self.remark(*solution.notes)

    @property
    def backends(self) -> str:
        return ", ".join(name for name, count in self.counts.most_common() if count)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.fallbacks:
            return tuple(self._notes)
        unconfirmed = f"The fast path could not confirm {counted(self.fallbacks, 'program')}"
        return (*self._notes, f"{unconfirmed}; a backend solved them.")

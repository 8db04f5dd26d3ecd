"""A campaign's numbered runs, as they follow from its events. No event is ever removed."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from infoblend._common.documents import Section
from infoblend._common.errors import InputError

State: TypeAlias = Literal["waiting", "done", "set aside", "dropped"]
Action: TypeAlias = Literal["suggest", "set aside", "observe", "amend", "drop", "undo", "revise"]


class Event(Section):
    """`problem` holds the tables of a problem file that a revision puts in force.

    `others` has the run's entries in the columns beside its outcome.
    """

    action: Action
    run: int | None = None
    u: list[float] | None = None
    amounts: list[float] | None = None
    value: float | None = None
    noise_variance: float | None = None
    others: dict[str, float | str] | None = None
    problem: dict[str, Any] | None = None
    time: str = ""


@dataclass(eq=False)
class Entry:
    """One run. `values` has each result that it was ever given, the latest last."""

    number: int
    u: list[float]
    state: State = "dropped"
    state_before_result: State = "dropped"
    amounts: list[float] | None = None
    values: list[float] = field(default_factory=list)
    noise_variance: float | None = None
    others: dict[str, float | str] = field(default_factory=dict)
    time: str = ""


class Ledger:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.runs: list[Entry] = []
        self.revision: dict[str, Any] | None = None
        self._waiting: dict[Entry, None] = {}
        self._done: dict[Entry, None] = {}

    @property
    def waiting(self) -> list[Entry]:
        """In the order in which they take results."""
        return list(self._waiting)

    @property
    def done(self) -> list[Entry]:
        """The runs that count, in the order in which their results came."""
        return list(self._done)

    @property
    def set_aside(self) -> list[Entry]:
        return [run for run in self.runs if run.state == "set aside"]

    @property
    def next_number(self) -> int:
        return len(self.runs) + 1

    def run(self, number: int | None) -> Entry:
        if number is None or not 1 <= number <= len(self.runs):
            known = f"The last is run {len(self.runs)}." if self.runs else "There are none yet."
            raise InputError(f"there is no run {number}. {known}")
        return self.runs[number - 1]

    def add(self, event: Event) -> None:
        if event.action == "revise":
            # A change of response brings its own belief, which later changes of rules keep.
            belief = {key: table for key, table in (self.revision or {}).items() if key == "belief"}
            self.revision = belief | (event.problem or {})
        elif event.action in ("suggest", "observe") and event.run == self.next_number:
            if event.u is None:
                raise InputError(f"run {event.run} has no blend.")
            run = Entry(self.next_number, event.u, amounts=event.amounts, time=event.time)
            self.runs.append(run)
            if event.action == "suggest":
                run.noise_variance = event.noise_variance  # if the menu's item has its own
                self._move(run, "waiting")
            else:
                self._give_result(run, event)
        elif event.action == "suggest":
            raise InputError(f"the next run is {self.next_number}, not {event.run}.")
        else:
            self._apply(event, self.run(event.run))
        self.events.append(event)

    def _apply(self, event: Event, run: Entry) -> None:
        match event.action, run.state:
            case "set aside", "waiting":
                self._move(run, "set aside")
            case "drop", "waiting" | "set aside" | "done":
                self._move(run, "dropped")
            case "undo", "done":
                self._move(run, run.state_before_result)
                if run.state_before_result == "waiting":
                    self._waiting = {run: None} | self._waiting
            case "observe", "done" | "dropped":
                raise InputError(f"run {run.number} is {run.state}. Use amend to give it a result.")
            case "observe" | "amend", _:
                self._give_result(run, event)
            case _:
                raise InputError(f"run {run.number} is {run.state} already.")
        run.time = event.time

    def _give_result(self, run: Entry, event: Event) -> None:
        run.noise_variance = event.noise_variance or run.noise_variance
        # A result that follows one which was taken back keeps nothing of it.
        run.others = (run.others if event.action == "amend" else {}) | (event.others or {})
        if event.value is not None:
            run.values.append(event.value)
        if not run.values:
            raise InputError(f"run {run.number} has no result yet. Give its value.")
        if event.u is not None and event.u != run.u:
            run.u, run.amounts = event.u, event.amounts
        if run.state != "done":
            run.state_before_result = run.state
            self._move(run, "done")

    def _move(self, run: Entry, state: State) -> None:
        run.state = state
        for name, members in (("waiting", self._waiting), ("done", self._done)):
            members.pop(run, None)
            if state == name:
                members[run] = None

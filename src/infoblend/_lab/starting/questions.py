"""The doubts about a sheet that would change its recipe."""

import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from infoblend._common.errors import InfoblendError, listing
from infoblend._common.text import printable
from infoblend._lab.sheets.roles import Kind, Role
from infoblend._lab.sheets.tables import Table
from infoblend._problem.problem import Problem, background_of, noise_of
from infoblend._search.deciding import decide
from infoblend._search.decisions.decision import Decision

_SAME_AMOUNT = 0.02  # of the range that the runs span
_SAME_NOISE = 1.5  # a ratio of variances
_SAME_VALUE = 0.05  # of the range of their results


@dataclass(frozen=True)
class Option:
    """One answer: in words, as flags, and as the role that it gives each column."""

    words: str
    flags: str
    kinds: dict[int, Kind]


@dataclass(frozen=True)
class Question:
    text: str
    options: tuple[Option, ...]

    def __str__(self) -> str:
        ways = ", or ".join(f"{option.flags} if {option.words}" for option in self.options)
        return printable(f"{self.text} Add {ways}.")


def doubts(table: Table, roles: dict[int, Role]) -> Iterator[Question]:
    """Each doubt, with the likeliest answer first."""
    groups: dict[object, list[int]] = {}
    for j, role in roles.items():
        if role.rivals:
            groups.setdefault((role.kind, role.rivals) if role.together else j, []).append(j)
    for places in groups.values():
        role, names = roles[places[0]], [table.heading(j) for j in places]
        subject = "it is" if len(places) == 1 else "they are"
        options = tuple(
            Option(
                f"{subject} {_IN_WORDS[kind]}",
                _flags(kind, names, role),
                dict.fromkeys(places, kind),
            )
            for kind in (role.kind, *role.rivals)
        )
        asked = f"What {'is' if len(places) == 1 else 'are'} {listing(map(repr, names), 12)}?"
        yield Question(
            f"{asked} The recipe depends on it, and the sheet cannot settle it: {role.evidence}.",
            options,
        )


def matters(question: Question, problem_if: Callable[[Option], Problem]) -> bool:
    """Whether the answers give different recipes. One that gives none is no plausible answer."""
    found = []
    for option in question.options:
        try:
            problem = problem_if(option)
            found.append((problem, decide(problem)))
        except InfoblendError:
            if not found:
                return True
    (problem, first), *others = found
    # What explains much of the noise belongs in a recipe, even if this one does not move.
    if any(noise_of(problem) > _SAME_NOISE * noise_of(other) for other, _ in others):
        return True
    return not all(_agree(problem, first, other) for _, other in others)


def _agree(problem: Problem, first: Decision, second: Decision) -> bool:
    """A recipe that says more than the first, and gains nothing by it, still agrees with it."""
    background = background_of(problem)
    assert background.tried is not None
    assert background.results is not None
    others = second.by_name()
    for name, amount, width in zip(
        first.variables, first.x, np.ptp(background.tried, axis=0), strict=True
    ):
        if width and not abs(amount - others.get(name, np.inf)) <= _SAME_AMOUNT * width:
            return False
    return bool(abs(first.value - second.value) <= _SAME_VALUE * np.ptp(background.results))


_IN_WORDS: dict[Kind, str] = {
    "ingredient": "part of the batch",
    "setting": "something that you set",
    "category": "a choice among levels",
    "block": "to be allowed for",
    "outcome": "the same outcome, measured again",
    "error": "the outcome's error",
    "count": "a number of readings",
    "response": "measured, and not set",
    "label": "only a label",
}


def _flags(kind: Kind, names: list[str], role: Role) -> str:
    if role.together and "ingredient" in role.rivals:
        return "--fractions" if kind == "ingredient" else "--amounts"
    own = {
        "response": "leave-out",
        "label": "leave-out",
        "category": "category",
        "block": "block",
        "outcome": "outcome",
    }
    if kind in own:
        return " ".join(f"--{own[kind]} {shlex.quote(name)}" for name in names)
    if not role.is_number_to_choose and kind == "setting":
        return " ".join(f"--use {shlex.quote(name)}" for name in names)
    return " ".join(f"--role {shlex.quote(f'{name}={kind}')}" for name in names)

"""Settle what each column is, and write the problem file."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast, get_args

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import real
from infoblend._common.documents import parsed_document
from infoblend._common.errors import InputError, unknown
from infoblend._common.files import naming, suffix_of, write_atomically
from infoblend._common.results import Result
from infoblend._common.text import columns, printable
from infoblend._common.units import is_amount
from infoblend._lab.problem_files.reader import problem_from
from infoblend._lab.sheets.cells import has_heading, is_number
from infoblend._lab.sheets.columns import columns_of
from infoblend._lab.sheets.companions import replicates_of
from infoblend._lab.sheets.facts import is_a_count
from infoblend._lab.sheets.judging import roles_of
from infoblend._lab.sheets.roles import AS_ASKED, Kind, Role, Settled
from infoblend._lab.sheets.runs import read_sheet
from infoblend._lab.sheets.tables import Table, read_table
from infoblend._lab.starting.draft import Draft
from infoblend._lab.starting.questions import Option, Question, doubts, matters
from infoblend._problem.limits import parsed_limits
from infoblend._problem.problem import Problem, background_of, levels_in
from infoblend._problem.regression.responses import chosen_response
from infoblend._problem.runs import MOST_RUNS, Response, check_smooth_size


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Started(Result):
    """What `init` wrote. For each column, `roles` has one word, and `columns` a phrase."""

    path: str
    outcome: str
    columns: dict[str, str]
    roles: dict[str, str]
    evidence: dict[str, str]
    rows: int
    mean: Array
    noise_variance: float | None
    as_fractions: bool
    intercept: bool
    response: Response
    response_evidence: str

    def _body(self) -> list[str]:
        return [
            f"Wrote {printable(self.path)}, from {self.rows:,} runs. The columns were taken for:",
            columns([[name, role, self.evidence[name]] for name, role in self.columns.items()]),
            f"The response is {self.response}. {self.response_evidence}",
            f"Check its limits, then: infoblend start {printable(self.path)} campaign.json",
        ]


@dataclass(frozen=True)
class Answers:
    """What the user has settled, so that it need not be guessed. `roles` has names and roles."""

    outcomes: Sequence[str]
    sheet: str | None = None
    roles: Sequence[tuple[str, str]] = ()
    fractions: bool | None = None
    minimise: bool = False
    noise_variance: float | None = None
    response: str | None = None
    limits: Sequence[str] = ()
    integers: Sequence[str] = ()


def write_starting_problem(
    source: Path, out: Path, answers: Answers, ask: Callable[[Question], Option] | None = None
) -> Started:
    """With nobody to `ask`, a question is an error that names the flags which settle it."""
    if os.path.lexists(out):
        raise InputError(f"{out} already exists, and was left as it is. Choose another name.")
    if suffix_of(out) != ".toml":
        raise InputError(f"{out}: the file has comments, so its name must end in .toml.")
    if answers.response not in (None, *get_args(Response)):
        raise unknown("response", answers.response, get_args(Response))
    with naming(source):
        reader = _Reader(source, out.resolve().parent, answers)
        draft = reader.settled_draft(ask)
        sheet = read_sheet(draft.table, draft.layout())
    draft = reader.with_its_response(draft)
    problem = reader.problem(draft)
    with naming(out):
        write_atomically(out, draft.text())
    rows = draft.role_rows()
    return Started(
        variables=problem.variables,
        notes=(
            *draft.notes(),
            *problem.notes,
            *map(_passed_over, doubts(draft.table, draft.roles)),
        ),
        path=str(out),
        outcome=problem.outcome or "",
        columns={name: role for name, role, _ in rows},
        roles={row[0]: role.kind for row, role in zip(rows, draft.roles.values(), strict=True)},
        evidence={name: evidence for name, _, evidence in rows},
        rows=len(sheet.blends.values),
        mean=problem.mean,
        noise_variance=problem.noise_variance,
        as_fractions=bool(background_of(problem).fractions),
        intercept=problem.intercept,
        response=draft.response,
        response_evidence=draft.why,
    )


class _Reader:
    """Reads one sheet under different answers."""

    def __init__(self, source: Path, folder: Path, answers: Answers) -> None:
        self._answers, self._folder = answers, folder
        self._table = read_table(source, answers.sheet, answers.outcomes[0]).with_units()
        every = range(len(self._table.rows[0]))
        self._table = self._table.with_cell_units(every)
        unused = {self._table.column(name) for name, kind in answers.roles if kind == "label"}
        self._table.refuse_unsaved_formulas([j for j in every if j not in unused])
        self._columns = columns_of(self._table)
        self._limits = parsed_limits(answers.limits, self._table.header or ())
        place = os.path.relpath(source.resolve(), folder)
        self._place = place if answers.sheet is None else {"file": place, "sheet": answers.sheet}

    def settled_draft(self, ask: Callable[[Question], Option] | None) -> Draft:
        settled = _stated(self._table, self._answers)
        if self._answers.response == "smooth":  # refused before a long sheet is judged
            results = [self._table.cells(j) for j, kind in settled.items() if kind == "outcome"]
            if (runs := sum(map(is_number, results[0]))) > 2 * MOST_RUNS:
                check_smooth_size(np.zeros((runs, len(self._table.rows[0]) - len(results))))
        self._refuse_limits_on_inputs(settled)
        while True:
            draft = self._draft(settled)
            read_sheet(self._table, draft.layout(), strict=True)  # a bad cell comes first
            questions = [
                question
                for question in doubts(self._table, draft.roles)
                if matters(question, lambda one: self.problem(self._draft(settled | one.kinds)))
            ]
            if not questions:
                return draft
            if ask is None:
                raise InputError(" ".join(map(str, questions)))
            settled.update(ask(questions[0]).kinds)

    def _refuse_limits_on_inputs(self, settled: Settled) -> None:
        """A limit makes its column a response, so an input would drop out of the recipe."""
        limited = {self._table.column(limit.response) for limit in self._limits}
        limited -= {self._table.column(name) for name, _ in self._answers.roles}
        if not limited:
            return
        roles = self._draft({j: kind for j, kind in settled.items() if j not in limited}).roles
        for j in sorted(limited):
            role, name = roles[j], self._table.heading(j)
            is_plain = role.kind == "ingredient" or "name" in role.sources
            is_an_input = role.is_number_to_choose and "response" not in role.rivals
            if is_an_input and (is_plain or self._columns[j].has_few_levels):
                flag = shlex.quote(f"{name}=response")
                raise InputError(
                    printable(
                        f"a limit is for a measured column, and {name!r} looks like "
                        f"{role.description}. Leave that limit out, and edit lower and upper in "
                        f"the file. If it is measured, add --role {flag}."
                    )
                )

    def with_its_response(self, draft: Draft) -> Draft:
        if self._answers.response is not None:
            return draft.with_response(cast(Response, self._answers.response), "You asked for it.")
        problem = self.problem(draft)
        return draft.with_response(
            *chosen_response(background_of(problem).runs, levels_in(problem))
        )

    def problem(self, draft: Draft) -> Problem:
        return problem_from(parsed_document(draft.text(), as_json=False), self._folder)

    def _draft(self, settled: Settled) -> Draft:
        answers, noise = self._answers, self._answers.noise_variance
        outcomes = [j for j, kind in settled.items() if kind == "outcome"]
        roles = roles_of(self._table, outcomes, settled)
        if answers.fractions is not None:
            roles = _with_fractions(self._table, roles, settled, answers.fractions)
        noise = None if noise is None else real(noise, "noise_variance", positive=True)
        named = set(map(self._table.column, answers.integers))
        integers = tuple(
            j
            for j, role in roles.items()
            if role.kind == "setting" and (j in named or is_a_count(self._columns[j]))
        )
        return Draft(
            self._table, roles, self._place, answers.minimise, noise, self._limits, integers
        )


def _stated(table: Table, answers: Answers) -> dict[int, Kind | Literal["variable"]]:
    settled: dict[int, Kind | Literal["variable"]] = {}
    header = list(table.header or ())
    for name in answers.outcomes:
        replicates = [] if has_heading(header, name) else replicates_of(name, header)
        settled |= dict.fromkeys(replicates or [table.column(name)], "outcome")
    limited = [(limit.response, "response") for limit in parsed_limits(answers.limits)]
    whole = [(name, "setting") for name in answers.integers]
    for name, kind in (*whole, *answers.roles, *limited):
        if kind not in (*get_args(Kind), "variable"):
            raise unknown("role", kind, get_args(Kind))
        earlier = settled.setdefault(table.column(name), cast(Kind, kind))
        if earlier != kind and (earlier, kind) != ("setting", "variable"):
            raise InputError(
                f"{name!r} is given two roles, {settled[table.column(name)]} and {kind}. Keep one."
            )
    for single in ("error", "count"):
        if list(settled.values()).count(single) > 1:
            raise InputError(f"only one column can be the {single}.")
    return settled


def _with_fractions(
    table: Table, roles: dict[int, Role], settled: Settled, wanted: bool
) -> dict[int, Role]:
    """Under --fractions or --amounts. With no batch in sight, the amounts and bare numbers are."""
    free = [j for j, role in roles.items() if settled.get(j, "variable") == "variable"]
    group = [j for j in free if roles[j].kind == "ingredient"]
    group = group or [j for j in free if roles[j].together and roles[j].kind == "setting"]
    if wanted and not group:
        settings = [j for j in free if roles[j].kind == "setting"]
        group = [
            j for j in settings if "name" not in roles[j].sources or is_amount(table.heading(j))
        ]
    kind: Kind = "ingredient" if wanted else "setting"
    return roles | {
        j: Role(kind, AS_ASKED) for j in group if roles[j].kind != kind or roles[j].together
    }


def _passed_over(question: Question) -> str:
    other = question.options[1]
    return f"The recipe would be the same with {other.flags}, so that was not asked about."

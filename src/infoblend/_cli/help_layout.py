"""Lay out `--help`: commands by their use, and flags by the need that they meet."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

USES = {
    "Solve and compare": "solve relax compare backends",
    "Study relaxations": "bound verify relaxations show export families reproduce",
    "Choose an experiment": "suggest decide evaluate predict init example simulate",
    "Run a campaign": "start observe amend drop undo revise status",
}
# A flag that is not listed is one of its command's own, and comes first.
_NEEDS = {
    "Roles of the columns": "use leave-out category block role integer limit fractions",
    "Several experiments, and their cost": "batch design budget cost perfect-information add",
    "Amounts to weigh": "total step worksheet",
    "Bounds and proofs": "certify true gap certificate relaxation-points",
    "Families of constraints": "with without lemma8-cuts",
    "Solvers": "backend config tolerance",
    "Effort": "seed samples time-limit memory-limit workers dask",
    "Output": "plot verbose json help",
}
_FEW_FLAGS = 8  # up to this many are easier to read as one list


class CommandsByUse(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for use, names in USES.items():
            known = [name for name in names.split() if name in self.commands]
            rows = [(name, _first_sentence(self.commands[name].help or "")) for name in known]
            _write_section(formatter, use, rows)


class FlagsByNeed(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        need_of = {f"--{flag}": need for need, flags in _NEEDS.items() for flag in flags.split()}
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *_NEEDS)}
        for parameter in parameters:
            if parameter.param_type_name == "argument":
                heading = "Arguments"
            elif len(parameters) <= _FEW_FLAGS:
                heading = "Options"
            else:
                heading = need_of.get(max(parameter.opts, key=len), "Options")
            sections[heading].append(parameter.get_help_record(ctx))
        for heading, rows in sections.items():
            _write_section(formatter, heading, [row for row in rows if row])


def _first_sentence(text: str) -> str:
    return " ".join(text.split()).partition(". ")[0].removesuffix(".") + "."


def _write_section(formatter: Any, heading: str, rows: list[Any]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows)

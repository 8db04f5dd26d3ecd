"""The entry point: the commands, and how errors become exit statuses."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

import infoblend
from infoblend._cli import (
    bound_commands,
    campaign_commands,
    problem_commands,
    relax_command,
    solver_commands,
    study_commands,
)
from infoblend._cli.help_layout import CommandsByUse, FlagsByNeed
from infoblend._cli.output import complain
from infoblend._common.errors import InfoblendError, InputError, RepairWarning
from infoblend._common.workers import ONE_THREAD

_GROUPS = (
    problem_commands,
    bound_commands,
    campaign_commands,
    study_commands,
    solver_commands,
    relax_command,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"infoblend {infoblend.__version__}")
        raise typer.Exit


def _root(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve, relax and check programs on any solver, and choose which blend to measure next.

    Try: infoblend suggest example:drug
    """


def application() -> typer.Typer:
    # Plain help needs no import of rich, which would double the start-up time.
    app = typer.Typer(
        cls=CommandsByUse,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for group in _GROUPS:
        for command in group.COMMANDS:
            app.command(cls=FlagsByNeed)(command)
    return app


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default" if "--debug" in arguments else "ignore")
            warnings.simplefilter("default", RepairWarning)
            warnings.showwarning = lambda message, *_, **__: complain("warning", message)
            application()([word for word in arguments if word != "--debug"], prog_name="infoblend")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except Exception as error:
        if "--debug" in arguments:
            raise
        if isinstance(error, InfoblendError | OSError):
            complain("error", error)
        elif isinstance(error, MemoryError):
            complain("error", "there is not enough memory for this problem.")
        else:
            complain("internal error", f"{error!r}. Run again with --debug, and please report it.")
        return 2 if isinstance(error, InputError | OSError) else 3
    return 0


def main() -> None:
    # The matrices are small, so more BLAS threads only get in each other's way.
    for name in ONE_THREAD.keys() - {"RAYON_NUM_THREADS"}:
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))

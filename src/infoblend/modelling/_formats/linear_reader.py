"""Constraints and an objective from MPS and LP files."""

from collections.abc import Callable
from pathlib import Path

from infoblend._common.errors import InputError, listing
from infoblend._common.files import read_text, suffix_of
from infoblend.modelling._formats.helper_columns import without_helper_columns
from infoblend.modelling._formats.linear_model import LinearModel, LinearProgram, as_arrays
from infoblend.modelling._formats.lp import parse_lp
from infoblend.modelling._formats.mps import parse_mps

SUFFIXES = (".mps", ".qps", ".lp")


def parser_for(path: Path) -> Callable[..., LinearModel]:
    if suffix_of(path) not in SUFFIXES:
        raise InputError("the name must end in .mps, .qps or .lp, with or without .gz.")
    return parse_lp if suffix_of(path) == ".lp" else parse_mps


def read_model(path: Path) -> LinearModel:
    return parser_for(path)(read_text(path))


def read_linear_program(path: Path, *, as_written: bool = False) -> LinearProgram:
    """`as_written` keeps as variables the columns that stand for a constant or a range."""
    model = read_model(path)
    resolved = without_helper_columns(model)
    if as_written and (helpers := [name for name in model.columns if name not in resolved.columns]):
        model.notes.append(
            "These columns stand for a constant or a range, but stay variables as the problem "
            f"file has entries for them: {listing(helpers)}."
        )
    return as_arrays(model if as_written else resolved)

"""Programs as SDPA sparse or CBF files, told apart by their names."""

import gzip
import os
from pathlib import Path

from infoblend._common.errors import InputError
from infoblend._files.cbf import format_cbf, parse_cbf
from infoblend._files.sdpa import format_sdpa, parse_sdpa
from infoblend._files.text import naming, read_text, suffix_of, write_atomically
from infoblend._programs.presolve import finite_program
from infoblend._programs.program import Program


def is_program_file(path: Path) -> bool:
    return suffix_of(path) in (".cbf", ".dat-s", ".sdpa", ".dat")


def _is_cbf(path: Path) -> bool:
    if not is_program_file(path):
        raise InputError("the name must end in .cbf or, for SDPA, .dat-s or .sdpa.")
    return suffix_of(path) == ".cbf"


def read_program(path: str | os.PathLike[str]) -> Program:
    """Read a `.cbf` file, or an SDPA sparse file (`.dat-s`, `.sdpa`), gzipped or not."""
    with naming(file := Path(path)):
        return (parse_cbf if _is_cbf(file) else parse_sdpa)(read_text(file))


def write_program(program: Program, path: str | os.PathLike[str]) -> None:
    """Write a conic program in the format that the file's name says."""
    with naming(file := Path(path)):
        if program.quadratics:
            raise InputError("SDPA and CBF hold conic programs only, and this one is quadratic.")
        data = (format_cbf if _is_cbf(file) else format_sdpa)(finite_program(program)).encode()
        write_atomically(file, gzip.compress(data) if file.suffix.lower() == ".gz" else data)

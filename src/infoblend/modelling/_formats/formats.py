"""Programs as SDPA sparse, CBF, MPS or LP files, told apart by their names."""

import gzip
import os
from pathlib import Path

from infoblend._common.checks import file_path
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.files import naming, read_text, suffix_of, write_atomically
from infoblend.modelling._formats.cbf import format_cbf, parse_cbf
from infoblend.modelling._formats.linear_reader import SUFFIXES
from infoblend.modelling._formats.lp_reader import read_lp_or_mps
from infoblend.modelling._formats.lp_writer import format_lp
from infoblend.modelling._formats.sdpa import format_sdpa, parse_sdpa
from infoblend.modelling._program.program import Program, finite_program


def is_program_file(path: Path) -> bool:
    return suffix_of(path) in (".cbf", ".dat-s", ".sdpa", ".dat", *SUFFIXES)


def _is_cbf(path: Path) -> bool:
    if not is_program_file(path):
        raise InputError(
            "the name must end in .cbf, .lp, .mps, .qps or, for SDPA, .dat-s or .sdpa."
        )
    return suffix_of(path) == ".cbf"


def read_program(path: str | os.PathLike[str]) -> Program:
    """Read a program that another tool wrote.

    Args:
        path: A CBF (`.cbf`), SDPA sparse (`.dat-s`, `.sdpa`), MPS or LP file, gzipped or not.
            The last two may have quadratic terms, and any may have whole-number variables.

    Returns:
        The program, ready for `solve`.

    Raises:
        InputError: If the file is damaged, or has other cones than ours.

    Examples:
        >>> from pathlib import Path
        >>> from infoblend.modelling import read_program
        >>> lines = ["1", "1", "2", "1.0", "0 1 1 2 1", "1 1 1 1 1", "1 1 2 2 1"]
        >>> _ = Path("tiny.dat-s").write_text("\\n".join(lines))
        >>> read_program("tiny.dat-s").kind
        'sdp'
    """
    with naming(file := file_path(path)):
        if suffix_of(file) in SUFFIXES:
            return read_lp_or_mps(file)
        return (parse_cbf if _is_cbf(file) else parse_sdpa)(read_text(file))


def write_program(program: Program, path: str | os.PathLike[str]) -> None:
    """Write a program for another tool, in the format that the file's name says.

    Args:
        program: From a `Builder`, `infoblend.formulate` or `read_program`.
        path: `.cbf` and `.dat-s` (SDPA) hold cones. `.lp` holds linear and quadratic constraints,
            as Gurobi, SCIP and GLPK read them. Add `.gz` to compress.

    Raises:
        InputError: If the format cannot hold the program, or the file cannot be written.

    Examples:
        >>> import infoblend as ib
        >>> from infoblend.modelling import read_program, write_program
        >>> write_program(ib.formulate(ib.example("drug", n=3), "robust"), "robust.cbf")
        >>> read_program("robust.cbf").kind
        'socp'
    """
    if not isinstance(program, Program):
        raise wrong_kind("program", "a Program", program, "The program comes first, then the path.")
    with naming(file := file_path(path)):
        if suffix_of(file) == ".lp":
            formatted = format_lp
        elif suffix_of(file) in SUFFIXES:
            raise InputError("MPS is read but not written. End the name in .lp.")
        elif program.quadratics:
            raise InputError("SDPA and CBF hold conic programs only. End the name in .lp.")
        else:
            formatted = format_cbf if _is_cbf(file) else format_sdpa
        data = formatted(finite_program(program)).encode()
        write_atomically(file, gzip.compress(data) if file.suffix.lower() == ".gz" else data)

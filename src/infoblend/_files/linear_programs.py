"""Constraints and an objective from MPS and LP files, parsed by HiGHS."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, listing
from infoblend._files.text import read_text, suffix_of
from infoblend._model.inputs import Labelled, Names

SUFFIXES = (".mps", ".lp")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_BOUNDS = re.compile(r"^\s*bounds?\s*$", re.IGNORECASE | re.MULTILINE)
_HARMLESS = ("fixed format", "less than or equal to")


@dataclass(frozen=True, eq=False)
class LinearProgram:
    variables: Names
    costs: Array
    offset: float
    sense: str
    constraints: dict[str, Any]  # as arguments of `Problem`


def read_linear_program(path: Path) -> LinearProgram:
    import highspy

    suffix, text = suffix_of(path), read_text(path)
    if suffix not in SUFFIXES:
        raise InputError("the name must end in .mps or .lp, with or without .gz.")
    (_check_mps if suffix == ".mps" else _check_lp)(text)
    text = _with_plain_sense(text) if suffix == ".mps" else text
    solver = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model{suffix}"), Path(folder, "log")
        copy.write_text(text + "\n", encoding="utf-8")
        solver.setOptionValue("log_to_console", False)
        solver.setOptionValue("log_file", str(log))
        status = solver.readModel(str(copy))
        solver.setOptionValue("log_file", "")
        said = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), "the file")
    # HiGHS skips what it does not understand with a mere warning, which would change the problem.
    complaints = [
        " ".join(line.split()[1:])
        for line in said.splitlines()
        if line.startswith(("WARNING", "ERROR"))
    ]
    complaints = [line for line in complaints if not any(part in line for part in _HARMLESS)]
    if complaints or status == highspy.HighsStatus.kError:
        raise InputError(
            f"this is not a valid {suffix[1:].upper()} file: "
            f"{listing(complaints, 2) or 'HiGHS cannot parse it'}"
        )

    model = solver.getModel()
    lp = model.lp_
    try:
        names, row_names = tuple(lp.col_names_), tuple(lp.row_names_)
    except UnicodeDecodeError as error:
        raise InputError("a name is cut in the middle of a character. Use plain names.") from error
    if not lp.num_col_ or len(names) != lp.num_col_:
        raise InputError("it holds no variables, or repeats a variable's name.")
    declared = np.diff(lp.a_matrix_.start_).astype(bool) | np.array(lp.col_cost_, bool)
    for name, used in zip(names, declared, strict=True):
        if name.count("(") != name.count(")"):
            raise InputError(f"{name!r} is not a name. Multiply out the brackets.")
        if not used and not re.search(
            rf"(?<![\w.]){re.escape(name)}(?![\w.])", _BOUNDS.split(text)[0]
        ):
            raise InputError(f"{name!r} has a bound but appears nowhere else. Check its spelling.")
    integers = [
        name
        for name, kind in zip(names, lp.integrality_, strict=False)
        if kind.name != "kContinuous"
    ]
    if integers:
        raise InputError(
            f"integer variables are not supported: {listing(integers)}. Make them continuous."
        )
    if model.hessian_.dim_:
        squared = [
            names[j]
            for j in np.unique(
                np.array(model.hessian_.index_)[np.array(model.hessian_.value_) != 0]
            )
        ]
        raise InputError(f"quadratic terms are not supported: {listing(squared)}. Remove them.")
    sense = "max" if lp.sense_.name == "kMaximize" else "min"
    return LinearProgram(
        names, np.array(lp.col_cost_), lp.offset_, sense, _constraints(lp, row_names)
    )


def _constraints(lp: Any, names: Names) -> dict[str, Any]:
    stored = lp.a_matrix_
    arrays = (
        np.array(stored.value_, float),
        np.array(stored.index_, int),
        np.array(stored.start_, int),
    )
    matrix = sparse.csc_array(arrays, (lp.num_row_, lp.num_col_)).tocsr()
    low, high = np.array(lp.row_lower_), np.array(lp.row_upper_)
    if len(set(names)) != lp.num_row_:
        names = tuple(f"row {i + 1}" for i in range(lp.num_row_))
    equal = np.flatnonzero(low == high)
    below, above = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (high, low))
    labels = (*(names[i] for i in below), *(f"{names[i]} (at least)" for i in above))
    return {
        "A_eq": Labelled(matrix[equal], tuple(names[i] for i in equal)),
        "b_eq": high[equal],
        "A_ub": Labelled(sparse.vstack([matrix[below], -matrix[above]], format="csr"), labels),
        "b_ub": np.concatenate([high[below], -low[above]]),
        "lower": np.array(lp.col_lower_),
        "upper": np.array(lp.col_upper_),
    }


def _check_mps(text: str) -> None:
    """HiGHS reads 1,5 as 1 and a word as 0, so check each data line's last field first."""
    section = ""
    for row, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if words[0].upper() in ("QCMATRIX", "CSECTION") and not line[0].isspace():
            raise InputError(f"quadratic terms are not supported: row {words[-1]}. Remove them.")
        if len(words) == 1 or (not line[0].isspace() and len(words) == 2 and words[0].isalpha()):
            section = words[0].upper()
        elif (section in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in words) or (
            section == "BOUNDS" and words[0].upper() in ("UP", "LO", "FX")
        ):
            for word in words[-1:] + (words[2:3] if len(words) == 5 and "," in words[2] else []):
                if not _NUMBER.fullmatch(word):
                    raise InputError(f"line {row}: {word!r} is not a number. Write it as in 1.5.")
        if section == "ENDATA":
            return
    raise InputError("the line ENDATA is missing, so the file may be cut short.")


def _with_plain_sense(text: str) -> str:
    """HiGHS misses OBJSENSE MAXIMIZE on one line, and the sense in PuLP's comment."""
    flags = re.IGNORECASE | re.MULTILINE
    text, count = re.subn(
        r"^OBJSENSE\s+(MAX|MIN)\w*", lambda m: f"OBJSENSE\n    {m[1].upper()}", text, flags=flags
    )
    if not count and re.search(r"^\*SENSE:\s*Max", text, flags):
        return re.sub(r"^ROWS", "OBJSENSE\n    MAX\nROWS", text, count=1, flags=flags)
    return text


def _check_lp(text: str) -> None:
    code = re.sub(r"\\.*", "", text)
    if match := re.search(r"(?<![\w(\[,.])\d+,\d+", code):
        line = code.count("\n", 0, match.start()) + 1
        raise InputError(f"line {line}: {match[0]!r} is not a number. Write it as in 1.5.")
    if match := re.search(r"(?<!\w)\[([^\]]*[*^][^\]]*)\]", code):
        names = dict.fromkeys(re.findall(r"(?<![\d.])[A-Za-z_][\w.]*", match[1]))
        raise InputError(f"quadratic terms are not supported: {listing(names)}. Remove them.")
    if not re.search(r"\bend\s*$", code, re.IGNORECASE):
        raise InputError("the last line, End, is missing, so the file may be cut short.")

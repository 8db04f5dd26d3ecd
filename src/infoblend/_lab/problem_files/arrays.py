"""The ways that a document can give an array: inline, by name, sparse, or in another file."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.documents import Section
from infoblend._common.errors import InputError
from infoblend._common.files import naming, read_bytes, suffix_of
from infoblend._common.labels import Labelled, label_key
from infoblend._lab.sheets.tables import Table, read_table
from infoblend._problem.inputs import numbers
from infoblend._problem.levels import named_levels

_LONGEST_SIDE = 2_000_000
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


class _FileReference(Section):
    file: str
    sheet: str | None = None
    column: str | None = None


class _Triplets(Section):
    """A sparse matrix, counting rows and columns from 0."""

    shape: list[int]
    rows: list[int]
    columns: list[int]
    values: list[float]


class Arrays:
    """Reads the array values of one document. With no folder, other files are not allowed."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self.has_a_folder = folder, folder is not None

    def read(
        self, value: Any, field: str, *, null: float | None = None, symmetric: bool = False
    ) -> Any:
        """Something that `Problem` accepts.

        A limit gives `null`, the infinity that a JSON null stands for. Only its table may hold one.
        The table of a `symmetric` matrix may hold only one triangle.
        """
        with naming(field):
            if isinstance(value, str) and label_key(value) in _INFINITIES:
                return _INFINITIES[label_key(value)]
            if reference := self._reference(value):
                path = self.path(reference.file)
                with naming(path):
                    return _array_file(
                        path, reference, infinite=null is not None, symmetric=symmetric
                    )
            if isinstance(value, dict) and all(
                isinstance(value.get(key), list) for key in ("shape", "values")
            ):
                return _sparse(_Triplets.checked(value))
            return None if value is None else _plain(value, null)

    def recipes(self, value: Any, field: str, categories: Sequence[str]) -> Any:
        """As `read`, for rows in which a category may have the name of its level."""
        if categories and self._reference(value):
            table, path = self.table(value, field)
            with naming(path):
                levels = [
                    j
                    for j, name in enumerate(table.header or ())
                    if label_key(name) in map(label_key, categories)
                ]
                amounts = [j for j in table.number_columns() if j not in levels]
                labels = [table.cells(j) for j in table.name_columns() if j not in levels]
                cells = np.hstack(
                    [table.numbers(amounts).astype(object), np.array(table.rows, object)[:, levels]]
                )
            headings = tuple(map(table.heading, amounts + levels))
            return Labelled(cells, tuple(labels[0]) if labels else None, headings)
        if categories and isinstance(value, list):
            value = [named_levels(row) for row in value]
        elif categories and isinstance(value, dict):
            value = {name: named_levels(row) for name, row in value.items()}
        return self.read(value, field)

    def table(self, value: Any, field: str, heading: str | None = None) -> tuple[Table, Path]:
        with naming(field):
            if (reference := self._reference(value)) is None:
                raise InputError("give the name of a CSV, TSV or xlsx file.")
            path = self.path(reference.file)
            with naming(path):
                return read_table(path, reference.sheet, heading), path

    def path(self, name: str) -> Path:
        if self._folder is None:
            raise InputError(
                f"a campaign holds all its data itself, so it cannot refer to {name!r}."
            )
        return self._folder / name.strip().replace("\\", "/")

    @staticmethod
    def _reference(value: Any) -> _FileReference | None:
        if isinstance(value, str):
            return _FileReference(file=value)
        if isinstance(value, dict) and any(
            label_key(k) == "file" and isinstance(v, str) for k, v in value.items()
        ):
            return _FileReference.checked(value)
        return None


def _array_file(path: Path, reference: _FileReference, *, infinite: bool, symmetric: bool) -> Any:
    if suffix_of(path) == ".npy":
        return _npy(read_bytes(path))
    table = read_table(path, reference.sheet)
    return (table.mirrored() if symmetric else table).labelled(reference.column, infinite=infinite)


def _npy(data: bytes) -> Array:
    """Check the declared shape against the file's size before allocating anything."""
    stream = io.BytesIO(data)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)
        if dtype.kind not in "iuf" or math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
            raise ValueError(
                f"it declares {dtype} of shape {shape}, which it does not hold as numbers"
            )
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except Exception as error:  # the header is Python source, and fails in as many ways
        raise InputError(f"this is not a readable NPY file: {error}.") from error


def _sparse(given: _Triplets) -> Sparse:
    if len(given.shape) != 2 or not all(0 <= side <= _LONGEST_SIDE for side in given.shape):
        raise InputError(
            f"shape must be two numbers of at most {_LONGEST_SIDE:,}, not {given.shape}."
        )
    if not len(given.rows) == len(given.columns) == len(given.values):
        raise InputError("rows, columns and values must have the same length.")
    for name, indices, side in zip(
        ("rows", "columns"), (given.rows, given.columns), given.shape, strict=True
    ):
        if not all(0 <= index < side for index in indices):
            raise InputError(f"{name} must count from 0 and stay below {side}.")
    return sparse.csr_array((given.values, (given.rows, given.columns)), tuple(given.shape), float)


def _plain(value: Any, null: float | None, depth: int = 0) -> Any:
    """Numbers in lists or by name, and nothing that only looks like one."""
    if isinstance(value, dict) and depth < 2:
        return {name: _plain(item, null, depth + 1) for name, item in value.items()}
    if isinstance(value, list) and depth < 3:
        return [item if type(item) is float else _plain(item, null, depth + 1) for item in value]
    if value is None and null is not None:
        return null
    if isinstance(value, str) and label_key(value) in _INFINITIES:
        return _INFINITIES[label_key(value)]
    if type(value) not in (int, float):
        raise InputError(f"{repr(value)[:40]} is not a number. Write numbers without quotes.")
    return value if type(value) is float else float(numbers(value, "a number"))

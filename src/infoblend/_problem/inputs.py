"""Turn what users pass (lists, arrays, dicts, pandas objects, tables) into checked arrays."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.errors import InputError, listing, unknown, wrong_kind
from infoblend._common.labels import Labelled, Names, label_key
from infoblend._common.units import without_unit

LARGEST = 1e150  # squares of larger numbers overflow


def labelled(given: Any, names: Names = ()) -> Labelled:
    """Separate the labels of a dict or a pandas object from its numbers.

    Labels that only count 0, 1, 2… or 1, 2, 3… are positions, unless they are the names.
    """
    source = with_labels(given)
    rows, columns = (
        None if labels and is_counting(labels) and not set(labels) <= set(names) else labels
        for labels in (source.rows, source.columns)
    )
    return replace(source, rows=rows, columns=columns)


def is_counting(labels: Sequence[str]) -> bool:
    return labels[0] in ("0", "1") and all(
        label == str(place) for place, label in enumerate(labels, int(labels[0]))
    )


def with_labels(given: Any) -> Labelled:
    if isinstance(given, Labelled):
        return given
    if _is_pandas(given):
        down, *across = (tuple(map(str, axis)) for axis in given.axes)
        return Labelled(given.to_numpy(), down, across[0] if across else None)
    labels = tuple(map(str, given)) if isinstance(given, Mapping) else None
    items = list(given.values()) if isinstance(given, Mapping) else given
    if (
        isinstance(items, list | tuple)
        and items
        and all(isinstance(item, Mapping) or _is_pandas(item) for item in items)
    ):
        rows = [{str(name): value for name, value in item.items()} for item in items]
        columns = tuple(dict.fromkeys(name for row in rows for name in row))
        return Labelled([[row.get(name, 0.0) for name in columns] for row in rows], labels, columns)
    return Labelled(items, labels)


def _is_pandas(given: Any) -> bool:
    return hasattr(given, "to_numpy") and hasattr(given, "axes")


def _refuse_skipped(source: Labelled, labels: Names, names: Names, field: str) -> None:
    """Where names may be left out, one with a bad value must not pass for a title or a remark."""
    absent = set(map(label_key, names)) - set(map(label_key, labels))
    for word in source.skipped:
        if label_key(word) in absent:
            raise InputError(f"{field}: the value of {word!r} is not a number. Correct it.")


def distinct_names(names: Sequence[Any], field: str) -> Names:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise wrong_kind(field, "a list of names", names)
    cleaned = tuple(str(name).strip() for name in names)
    if not all(cleaned):
        raise InputError(f"{field}: name {cleaned.index('') + 1} is empty. Give each a name.")
    repeated = [name for name, count in Counter(cleaned).items() if count > 1]
    if repeated:
        raise InputError(f"{field}: {listing(map(repr, repeated))} appears twice. Rename one.")
    return cleaned


def positions(labels: Names, names: Names, field: str, *, complete: bool = True) -> Array:
    """Where each label stands among the names: exactly, or ignoring case, or else units too."""
    exact = {name: place for place, name in enumerate(names)}
    loose: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        loose.setdefault(label_key(name), []).append(place)
    found = []
    for label in labels:
        matches = [exact[label]] if label in exact else loose.get(label_key(label), [])
        matches = matches or [
            place
            for place in range(len(names))
            if label_key(without_unit(names[place])) == label_key(label)
        ]
        if len(matches) != 1:
            raise InputError(f"{field}: {unknown('name', label, names)}")
        found.append(matches[0])
    distinct_names([names[place] for place in found], field)
    if complete and len(found) < len(names):
        missing = [names[place] for place in sorted(set(range(len(names))) - set(found))]
        raise InputError(f"{field} has no entry for {listing(map(repr, missing))}. Add it.")
    return np.array(found, dtype=int)


def out_of_range(array: Array, *, infinite: bool) -> Array:
    bad = ~(np.abs(array) < LARGEST)
    return np.asarray(bad & ~np.isinf(array) if infinite else bad)


def numbers(given: Any, field: str, *, infinite: bool = False) -> Array:
    """A float array with no NaN, and no infinity unless that is allowed."""
    try:
        array = given.toarray() if sparse.issparse(given) else np.asarray(given)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(array, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field} must hold only real numbers, in rows of one length.") from None
    bad = out_of_range(array, infinite=infinite)
    if bad.any():
        where = ", ".join(str(index + 1) for index in np.argwhere(np.atleast_1d(bad))[0])
        raise InputError(
            f"{field}: entry {where} is {array[bad].flat[0]} (NaN, infinite or above "
            f"{LARGEST:g}). Replace it with a finite number."
        )
    return np.asarray(array)


def vector(
    given: Any, names: Names, field: str, *, default: float | None = None, infinite: bool = False
) -> Array:
    """One number for each name. With a default, a scalar or a partial dict will do."""
    source = labelled(default if given is None else given, names)
    values = numbers(source.values, field, infinite=infinite)
    labels = source.rows
    if values.ndim == 2 and 1 in values.shape:
        labels = source.columns if values.shape[1] > 1 else source.rows
        values = values.ravel()
    if values.ndim == 0 and (default is not None or len(names) == 1):
        return np.full(len(names), float(values))
    if values.ndim != 1 or len(values) != len(names if labels is None else labels):
        raise InputError(
            f"{field} must be a list of {len(names)} numbers, but has shape {values.shape}."
        )
    if labels is None:
        return values
    _refuse_skipped(source, labels, names, field)
    result = np.full(len(names), 0.0 if default is None else default)
    result[positions(labels, names, field, complete=default is None)] = values
    return result


def square(given: Any, names: Names, field: str) -> Array:
    """A matrix with one row and one column for each name."""
    source = labelled(given, names)
    values = numbers(source.values, field)
    size = len(names)
    if values.shape != (size, size):
        raise InputError(
            f"{field} must be {size}×{size}, one row and column for each variable, "
            f"but has shape {values.shape}."
        )
    rows, columns = source.rows or source.columns, source.columns or source.rows
    if rows is None or columns is None:
        return values
    result = np.empty_like(values)
    result[np.ix_(positions(rows, names, field), positions(columns, names, field))] = values
    return result


def row_matrix(given: Any, names: Names, field: str) -> tuple[Sparse, Names | None]:
    """Sparse rows with one column for each name, and the rows' own labels.

    Labelled columns may leave names out, whose entries are then zero.
    """
    source = labelled(given, names)
    if sparse.issparse(source.values) and source.values.ndim == 2:
        matrix = sparse.csr_array(source.values, copy=True)
        matrix.data = numbers(matrix.data, f"{field} (stored values)")
    else:
        values = numbers(source.values, field)
        if values.size == 0:
            return sparse.csr_array((0, len(names))), None
        if values.ndim == 1:
            source, values = Labelled(None, None, source.rows), values[None]
        if values.ndim != 2:
            raise InputError(f"{field} must be a list of rows, but has shape {values.shape}.")
        matrix = sparse.csr_array(values)
    if source.columns is not None:
        _refuse_skipped(source, source.columns, names, field)
        places = positions(source.columns, names, field, complete=False)
        matrix = sparse.csr_array(
            (matrix.data, places[matrix.indices], matrix.indptr), (matrix.shape[0], len(names))
        )
    if matrix.shape[1] != len(names):
        raise InputError(
            f"{field} must have {len(names)} columns, one for each variable, "
            f"but has {matrix.shape[1]}."
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, source.rows

"""Categories. Each level is a variable such as `catalyst=B`, which is 1 if it is used, or 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._common.labels import Labelled, Names, label_key
from infoblend._problem import inputs

Levels = tuple[tuple[int, ...], ...]  # for each category, the places of its variables
MOST_LEVELS = 200


def levels_of(categories: Sequence[str], names: Names) -> Levels:
    found = []
    for category in inputs.distinct_names(categories, "categories"):
        start = label_key(f"{category}=")
        places = [j for j, name in enumerate(names) if label_key(name).startswith(start)]
        if not places:
            raise InputError(f"the category {category!r} needs variables such as {category}=A.")
        found.append(tuple(places))
    return tuple(found)


def with_levels(
    given: Any, categories: Sequence[str], blocks: Sequence[str]
) -> tuple[Labelled, Names, Array, dict[str, Names]]:
    """The table with a column for each level of a category, and without its blocks.

    Also returns the categories as the table spells them, the number of each run's blocks, and the
    levels that those numbers stand for.
    """
    source = inputs.labelled(given)
    asked = inputs.distinct_names(categories, "categories")
    nuisances = inputs.distinct_names(blocks, "blocks")
    if not asked and not nuisances:
        return source, (), np.zeros((0, 0), int), {}
    cells = np.asarray(source.values, object)
    if source.columns is None or cells.ndim != 2:
        raise InputError("categories and blocks need a table whose columns have names.")
    encoded = {name.partition("=")[0] for name in source.columns if "=" in name}
    named = (*(name for name in asked if name not in encoded), *nuisances)
    places = inputs.positions(named, source.columns, "categories and blocks", complete=False)
    names = [name for j, name in enumerate(source.columns) if j not in places]
    numbers, codes = [np.delete(cells, places, axis=1)], []
    block_levels = {}
    spelled = [name for name in asked if name in encoded]
    for name, j in zip(named, places, strict=True):
        labels, numbered = _numbered(cells[:, j], source.columns[j])
        if name in nuisances:
            codes.append(numbered)
            block_levels[source.columns[j]] = tuple(labels)
            continue
        spelled.append(source.columns[j])
        names += [f"{source.columns[j]}={label}" for label in labels]
        numbers.append(np.asarray(numbered[:, None] == np.arange(len(labels)), float))
    table = replace(source, values=np.hstack(numbers), columns=tuple(names))
    return table, tuple(spelled), np.array(codes, int).reshape(-1, len(cells)).T, block_levels


def named_levels(given: Any) -> Any:
    """A blend by name, with `{"catalyst": "B"}` spelled as `{"catalyst=B": 1}`."""
    if not isinstance(given, Mapping):
        return given
    return dict(
        (f"{name}={value}", 1.0) if isinstance(value, str) else (name, value)
        for name, value in given.items()
    )


def check_levels(blend: Array, levels: Levels, names: Names) -> None:
    for places in levels:
        if sorted(blend[list(places)]) != [0] * (len(places) - 1) + [1]:
            raise InputError(
                f"the blend must have one level of each category, as in {names[places[0]]}."
            )


def level_named(cell: object) -> str:
    """Spell a level, with a whole number the same whether or not it came as a float."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _numbered(cells: Array, heading: str) -> tuple[list[str], Array]:
    """Each level as it was first spelled, and each cell's place among them."""
    spellings: dict[str, str] = {}
    for cell in cells:
        spellings.setdefault(label_key(str(cell)), str(cell).strip())
    if len(spellings) > MOST_LEVELS:
        raise InputError(f"{heading!r} has {len(spellings):,} levels; the limit is {MOST_LEVELS}.")
    places = {key: place for place, key in enumerate(spellings)}
    return list(spellings.values()), np.array([places[label_key(str(c))] for c in cells])

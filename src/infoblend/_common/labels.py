"""Names of variables and rows, and numbers that carry them."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoblend._common.arrays import Array

Names = tuple[str, ...]


@dataclass(frozen=True)
class Labelled:
    """Numbers with the labels that came with them, if any."""

    values: Any
    rows: Names | None = None
    columns: Names | None = None
    skipped: Names = ()  # words in a table that were taken for titles or remarks
    name: str | None = None  # of the whole, as a pandas Series has

    def __array__(self) -> Array:  # so that it can be passed wherever users pass arrays
        return np.asarray(self.values)


def label_key(label: str) -> str:
    """A label without the differences that people do not mean: case, spaces, encodings of é."""
    return " ".join(unicodedata.normalize("NFKC", label).split()).casefold()

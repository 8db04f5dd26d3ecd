"""Options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from infoblend._common.errors import InputError

if TYPE_CHECKING:
    from infoblend import Settings

File = Annotated[
    str, Argument(metavar="FILE", help="A problem, a campaign, an MPS or LP file, or example:NAME.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Backend = Annotated[
    str | None, Option(metavar="NAME[:SOLVER]", help="Use it for every program that it can solve.")
]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="The choice of backends and their options.")
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop then, with the best answer so far.")
]
Tolerance = Annotated[
    float | None, Option(help="The largest relative residual that counts as solved.")
]
Points = Annotated[int, Option(help="Quantizer points.")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Workers = Annotated[int | None, Option(help="Local processes; all cores by default.")]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
Certificate = Annotated[
    Path | None,
    Option(metavar="OUT", help="Prove the bound exactly, and write the proof: .json or .json.gz."),
]
Gap = Annotated[float, Option(help="Stop when the bound is within this share of the best blend.")]


def settings_from(
    config: Path | None, backend: str | None = None, **overrides: float | None
) -> "Settings":
    from infoblend.modelling._solving.settings import resolve

    stated = None
    if config is not None:
        from infoblend import load_settings

        stated = load_settings(config)
    return resolve(stated, backend, (), **overrides)


def blend_from(text: str) -> Any:
    """`0.6,0.8,0`, `a=0.6,b=0.8`, a file, or else the name of a menu item."""
    import os

    from infoblend._common.documents import read_document
    from infoblend._common.files import naming
    from infoblend._common.labels import Labelled
    from infoblend._lab.problem_files.arrays import Arrays
    from infoblend._lab.sheets.cells import number

    if os.path.isfile(text):  # noqa: PTH113 (Path raises on a long list of numbers)
        path = Path(text)
        if path.suffix.lower() != ".json":
            return Arrays(Path()).read(text, "--measure")
        with naming(path):
            document = read_document(path)
        return Arrays(None).read(document.get("u", document), "--measure")
    # A name may hold a comma, as 1,4-butanediol does, so only one after a value ends a pair.
    bare = text.strip().removeprefix("[").removesuffix("]")
    parts = re.findall(r"(.+?=[^,=]*|.+)(?:,|$)", bare) if "=" in text else bare.split(",")
    pairs = [part.rpartition("=") for part in parts]
    names = [name.strip() for name, _, _ in pairs]
    values = [number(value.strip(), ".") for _, _, value in pairs]
    for i, (name, _, level) in enumerate(pairs):  # catalyst=B is the variable of that name, at 1
        if name and values[i] is None and any(map(str.isalpha, level)):
            names[i], values[i] = f"{name.strip()}={level.strip()}", 1.0
    if len(pairs) == 1 and values[0] is None and not names[0]:
        return text
    if None in values or any(names) != all(names):
        raise InputError(
            f"--measure must look like 0.6,0.8,0 or a=0.6,b=0.8, or name a file; not {text!r}."
        )
    return Labelled(values, tuple(names) if all(names) else None)

"""The problems of a study, with their names, and checks of its lists of settings."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from infoblend._common.checks import whole
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._lab.loading import load
from infoblend._problem.examples import PREFIX, split_example
from infoblend._problem.inputs import distinct_names
from infoblend._problem.problem import Problem
from infoblend.modelling._formats.formats import is_program_file
from infoblend.modelling._program.program import Program

Source: TypeAlias = str | os.PathLike[str] | Problem
Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
T = TypeVar("T")

_SUFFIXES = re.compile(r"(\.(cbf|dat-s|sdpa|dat|mps|qps|lp))?(\.gz)?$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Instance:
    name: str
    problem: Problem
    example: str | None  # how to make it again at another size


def named_sources(sources: Any, seeds: int = 1, *, programs: bool = False) -> dict[str, Any]:
    """A random family stands for `seeds` of its members, unless it names its own seed."""
    whole(seeds, "seeds", 1, 10_000)
    listed = list(sources.values()) if isinstance(sources, Mapping) else _listed(sources)
    for source in listed:
        if not isinstance(source, str | os.PathLike | Problem) and not (
            programs and isinstance(source, Program)
        ):
            objects = "a Problem or a Program" if programs else "a Problem"
            raise wrong_kind("an instance", f"a file, an example's name or {objects}", source)
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    named: dict[str, Any] = {}
    for number, source in enumerate(listed, start=1):
        if isinstance(source, Problem | Program):
            named[f"{type(source).__name__.lower()} {number}"] = source
        elif str(source).startswith(PREFIX):
            family, parameters = split_example(str(source))
            random = seeds > 1 and family != "drug" and "seed" not in parameters
            for name in (
                [f"{source},seed={seed}" for seed in range(seeds)] if random else [str(source)]
            ):
                named[name.removeprefix(PREFIX)] = name
        else:
            name = Path(source).stem
            named[str(source) if name in named or not name else name] = source
    return named


def with_folders_opened(sources: dict[str, Any]) -> Iterator[tuple[str, Any, bool]]:
    """Each source's name, itself, and whether it was found in a folder. A file found so has the
    shortest name that no other could have, whatever their order."""
    single = {name: one for name, one in sources.items() if not _is_folder(one)}
    seen = {os.path.realpath(one) for one in single.values() if isinstance(one, str | os.PathLike)}
    found: dict[str, list[Path]] = {name: [] for name in sources if name not in single}
    for name, files in found.items():
        for file in _program_files(Path(sources[name])):
            if (real := os.path.realpath(file)) not in seen:
                seen.add(real)
                files.append(file)
    uses = Counter(single.keys())
    uses.update(name for files in found.values() for file in files for name in _short_names(file))
    for name, source in sources.items():
        if name in single:
            yield name, source, False
        for file in found.get(name, ()):
            yield next((one for one in _short_names(file) if uses[one] == 1), str(file)), file, True


def _short_names(file: Path) -> tuple[str, str]:
    return program_name(file.name), file.name


def _program_files(folder: Path) -> list[Path]:
    visible = (one for one in folder.iterdir() if not one.name.startswith("."))
    if not (files := sorted(one for one in visible if is_program_file(one) and one.is_file())):
        raise InputError(f"{folder} holds no SDPA, CBF, MPS or LP file.")
    return files


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112


def program_name(file_name: str) -> str:
    return _SUFFIXES.sub("", file_name)


def instance(name: str, source: Source) -> Instance:
    if isinstance(source, Problem):
        return Instance(name, source, None)
    return Instance(name, load(source), str(source) if str(source).startswith(PREFIX) else None)


def instances_of(sources: Sources, seeds: int = 1) -> list[Instance]:
    return [instance(name, source) for name, source in named_sources(sources, seeds).items()]


def each(values: Any, field: str, check: Callable[[Any, str], T]) -> list[T]:
    """One value or a list of them, checked, with no repeats."""
    return list(dict.fromkeys(check(value, field) for value in _listed(values)))


def by_name(given: Any, field: str) -> dict[str, Any]:
    """Names and functions, as a list or by name. A function goes by its own name."""
    if isinstance(given, Mapping):
        return {str(name): one for name, one in given.items()}
    listed = _listed(given)
    listed = [one for place, one in enumerate(listed) if one not in listed[:place]]
    names = [one if isinstance(one, str) else getattr(one, "__name__", "own") for one in listed]
    return dict(zip(distinct_names(names, field), listed, strict=True))


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def one_of(choices: Iterable[str]) -> Callable[[Any, str], str]:
    def check(value: Any, field: str) -> str:
        if not isinstance(value, str) or value not in choices:
            raise unknown(f"entry of {field}", value, choices)
        return value

    return check

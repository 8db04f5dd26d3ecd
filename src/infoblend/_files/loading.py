"""Open whatever a user names: a problem, a campaign, an LP, a built-in example, a config."""

import json
import os
from pathlib import Path
from typing import Any

from infoblend._common.errors import InputError, unknown
from infoblend._files.campaign_file import campaign_from, is_campaign
from infoblend._files.documents import Versioned, read_document
from infoblend._files.linear_programs import SUFFIXES
from infoblend._files.problem_writer import document_of, toml_of
from infoblend._files.problems import problem_from
from infoblend._files.text import naming, suffix_of, write_atomically
from infoblend._model.examples import PREFIX, example
from infoblend._model.inputs import label_key
from infoblend._model.problem import Problem
from infoblend._solving.settings import Settings

_SHARED_OPTIONS = ("tolerance", "time_limit", "memory_limit")


def load(source: str | os.PathLike[str]) -> Problem:
    """A problem file, an MPS or LP file, a campaign's present state, or `example:NAME`."""
    return load_any(source)[0]


def load_any(source: str | os.PathLike[str]) -> tuple[Problem, int | None]:
    """The problem, and the number of observations if it is a campaign."""
    if isinstance(source, str) and source.startswith(PREFIX):
        return example(source), None
    path = Path(source)
    if suffix_of(path) in SUFFIXES:
        return problem_from({"constraints": {"file": path.name}}, path.parent), None
    with naming(path):
        document = read_document(path)
        if is_campaign(document):
            campaign = campaign_from(document)
            return campaign.latest(), len(campaign.file.observations)
        return problem_from(document, path.parent), None


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a self-contained problem file: JSON if the name ends in `.json`, or else TOML."""
    as_json = suffix_of(Path(path)) == ".json"
    with naming(Path(path)):
        write_atomically(
            Path(path), json.dumps(document_of(problem)) if as_json else toml_of(problem)
        )


class _ConfigFile(Versioned):
    backends: dict[str, Any] | None = None
    options: dict[str, Any] | None = None


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """The choice of backends in a config file."""
    with naming(Path(path)):
        file = _ConfigFile.checked(read_document(Path(path)))
        backends = {label_key(kind): names for kind, names in (file.backends or {}).items()}
        for kind, names in backends.items():
            if not all(
                isinstance(name, str) for name in (names if isinstance(names, list) else [names])
            ):
                raise InputError(f"backends.{kind} must be a backend's name, or a list of names.")
        options = {label_key(key): value for key, value in (file.options or {}).items()}
        native = {key: value for key, value in options.items() if isinstance(value, dict)}
        shared = {key: value for key, value in options.items() if key not in native}
        for key in shared.keys() - set(_SHARED_OPTIONS):
            raise unknown("key in options", key, _SHARED_OPTIONS)
        return Settings(backends, options=native, **shared)

"""Open whatever a user names: a problem, a campaign, an LP, a built-in example, a config."""

import json
import os
from pathlib import Path
from typing import Any

from infoblend._common.checks import file_path
from infoblend._common.documents import Versioned, read_document
from infoblend._common.errors import InputError, unknown
from infoblend._common.files import naming, suffix_of, write_atomically
from infoblend._common.labels import label_key
from infoblend._lab.campaigns.file import Opened, campaign_from, is_campaign
from infoblend._lab.problem_files.reader import problem_from
from infoblend._lab.problem_files.writer import document_of, toml_of
from infoblend._problem.examples import PREFIX, example
from infoblend._problem.problem import Problem, checked_problem
from infoblend.modelling._formats.linear_reader import SUFFIXES
from infoblend.modelling._solving.settings import Settings, check_default_options

_SHARED_OPTIONS = ("tolerance", "time_limit", "memory_limit")


def load(source: str | os.PathLike[str]) -> Problem:
    """Read a problem.

    Args:
        source: A problem file, an MPS or LP file, a campaign, or `example:NAME`.

    Returns:
        The problem. That of a campaign has the belief that its results lead to.

    Raises:
        InputError: The file is missing or wrong. The message names the place.

    Examples:
        >>> import infoblend as ib
        >>> ib.load("example:drug,n=3").variables
        ('drug1', 'drug2', 'drug3')
    """
    found = problem_or_campaign(source)
    if isinstance(found, Problem):
        return found
    with naming(Path(source)):
        return found.replay().problem


def problem_or_campaign(source: str | os.PathLike[str]) -> Problem | Opened:
    if isinstance(source, str) and source.startswith(PREFIX):
        return example(source)
    path = file_path(source, "source")
    if suffix_of(path) in SUFFIXES:
        return problem_from({"constraints": {"file": path.name}}, path.parent)
    with naming(path):
        document = read_document(path)
        if is_campaign(document):
            return campaign_from(document)
        return problem_from(document, path.parent)


def load_rules(source: str, campaign: Problem) -> Problem:
    """As `load`, but a file that has only rules takes its other tables from the campaign."""
    path = Path(source)
    if source.startswith(PREFIX) or suffix_of(path) in SUFFIXES:
        return load(source)
    with naming(path):
        document = read_document(path)
        given = set(map(label_key, document))
        if given <= {"format", "risk", "constraints", "measurement"}:
            kept = {key: table for key, table in document_of(campaign).items() if key not in given}
            return problem_from(kept | document, path.parent)
    return load(source)


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem file that needs nothing beside it.

    Args:
        problem: What to write.
        path: JSON if it ends in `.json`, or else TOML. A file that is there is replaced.

    Examples:
        >>> import infoblend as ib
        >>> ib.save(ib.example("drug", n=3), "drugs.toml")
        >>> ib.load("drugs.toml").mean
        array([3. , 3.5, 4. ])
    """
    if isinstance(path, Problem):
        raise InputError("the arguments look swapped. It is save(problem, path).")
    checked_problem(problem)
    as_json = suffix_of(file_path(path)) == ".json"
    with naming(Path(path)):
        write_atomically(
            Path(path), json.dumps(document_of(problem)) if as_json else toml_of(problem)
        )


class _ConfigFile(Versioned):
    backends: dict[str, Any] | None = None
    options: dict[str, Any] | None = None
    variants: dict[str, Any] | None = None


def load_settings(path: str | os.PathLike[str]) -> Settings:
    """Read a config file.

    Args:
        path: A TOML or JSON file with the tables `backends`, `options` and `variants`.

    Returns:
        The choice of backends, to pass as `settings`.

    Examples:
        >>> from pathlib import Path
        >>> import infoblend as ib
        >>> _ = Path("config.toml").write_text("options.tolerance = 1e-8")
        >>> ib.load_settings("config.toml").tolerance
        1e-08
    """
    with naming(file_path(path)):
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
        settings = Settings(backends, options=native, variants=file.variants or {}, **shared)
        check_default_options(settings)
        return settings

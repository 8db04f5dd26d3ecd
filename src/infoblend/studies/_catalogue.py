"""Studies by name: open a stored one, or read the arguments of one from a grid file."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from infoblend._common.checks import file_path
from infoblend._common.documents import Versioned, read_document
from infoblend._common.errors import InputError, unknown
from infoblend._common.files import naming
from infoblend._common.labels import label_key
from infoblend._problem.examples import PREFIX
from infoblend.modelling._solving.named import checked_variants
from infoblend.studies._comparison.comparison_report import analyse_comparison
from infoblend.studies._relaxations.relaxation_report import analyse_relaxations
from infoblend.studies._reproduction.reproduction_report import analyse_reproduction
from infoblend.studies._shared.report import Study
from infoblend.studies._shared.store import Store
from infoblend.studies._simulation.simulation_report import analyse_simulation

_ANALYSES = {
    "compare": analyse_comparison,
    "relaxations": analyse_relaxations,
    "simulate": analyse_simulation,
    "reproduce": analyse_reproduction,
}


def load_study(folder: str | os.PathLike[str]) -> Study:
    """The results in a study's folder, finished or not. Nothing is run or written.

    Args:
        folder: What was given as `out`.

    Returns:
        The rows so far, and what they show.

    Raises:
        InputError: If the folder holds no study, or no finished task.

    Examples:
        >>> from infoblend.studies import load_study, simulate
        >>> _ = simulate("example:mdp,n=4", out="kept", policies=["eig"], paths=1, steps=1)
        >>> len(load_study("kept").table)
        2
    """
    store = Store(file_path(folder, "folder"))
    manifest = store.manifest()
    done = len(store.finished().keys() & manifest.tasks)
    if manifest.study not in _ANALYSES:
        raise unknown("study", manifest.study, _ANALYSES)
    if not done:
        raise InputError(f"{folder} holds no finished task yet.")
    analysis = _ANALYSES[manifest.study](store)
    findings = tuple(analysis.findings)
    if done < len(manifest.tasks):
        findings = (f"Only {done} of {len(manifest.tasks)} tasks have finished.", *findings)
    return Study(store.folder, analysis.table, findings)


def grid_arguments(path: Path, study: Callable[..., Study]) -> dict[str, Any]:
    """A grid file's keys are the study's arguments. Its instances are relative to the file.

    It may also have `variants`, as a config file does.
    """
    known = [
        name
        for name in inspect.signature(study).parameters
        if name not in ("out", "settings", "resources", "families")
    ]
    with naming(path):
        arguments = {label_key(key): value for key, value in read_document(path).items()}
        Versioned.checked({"format": arguments.pop("format", 1)})
        for key in arguments.keys() - {*known, "variants"}:
            raise unknown("key", key, [*known, "variants"])
        if "variants" in arguments:
            arguments["variants"] = checked_variants(arguments["variants"])
        if isinstance(arguments.get("optima"), str):
            arguments["optima"] = path.parent / arguments["optima"]
        if "instances" in arguments:
            names = arguments["instances"]
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise InputError("instances must be a list of file names and examples.")
            arguments["instances"] = [
                name if name.startswith(PREFIX) else path.parent / name for name in names
            ]
    return arguments

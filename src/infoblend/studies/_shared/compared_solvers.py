"""The solvers of a study: who takes part, and what is recorded of them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from infoblend._common.workers.pool import open_pool
from infoblend._common.workers.resources import Resources
from infoblend.modelling._solving import registry
from infoblend.modelling._solving.named import NamedSolver, label_of
from infoblend.modelling._solving.running import refuse_bad_options
from infoblend.modelling._solving.settings import Settings, check_default_options, named_solver
from infoblend.studies._shared.fingerprints import digest
from infoblend.studies._shared.instances import each
from infoblend.studies._shared.report import in_words

_CHECK_SECONDS = 300.0


def compared_solvers(
    backends: Sequence[str] | None, settings: Settings
) -> tuple[list[NamedSolver], list[str]]:
    """Those asked for, or else all that are installed or that the settings name; and notes."""
    stated = [*_chosen(settings), *settings.variants]
    if backends is not None:
        labels = each(backends, "backends", lambda name, _: label_of(name, settings.variants))
        idle = [name for name in dict.fromkeys(stated) if name not in labels]
        notes = (
            [f"The settings name {in_words(idle)}, but the list of backends does not."]
            if idle
            else []
        )
        return [named_solver(settings, label) for label in labels], notes
    tuned = [label_of(name, settings.variants) for name in settings.options]
    # Options may be kept for a solver that this machine lacks. A choice of one is an error.
    found = [
        *registry.backends(),
        *(registry.described(name, name) for name in tuned if ":" in name),
    ]
    labels = list(dict.fromkeys([*(one.name for one in found if one.available), *stated]))
    absent = {one.name: one.cure.rstrip(".") for one in reversed(found) if not one.available}
    notes = [f"{name} is not installed: {cure}." for name, cure in sorted(absent.items())]
    return [named_solver(settings, label) for label in labels], notes


def check_options(solvers: Sequence[NamedSolver], resources: Resources) -> None:
    """Refuse a bad option before the study starts. The solvers run, and print, in a worker."""
    if tuned := [one for one in solvers if one.options]:
        with open_pool(resources) as pool:
            for one in tuned:
                pool.submit(partial(refuse_bad_options, one), _CHECK_SECONDS).result()


def check_chosen_options(settings: Settings, resources: Resources | None) -> None:
    """For a study that uses the settings' choice of solvers, and does not compare them."""
    check_default_options(settings)
    solvers = [named_solver(settings, label) for label in _chosen(settings)]
    check_options(solvers, resources or Resources())


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """Without the variants that are not chosen, so that a config file may gain some."""
    idle = {label.lower() for label in settings.variants if label not in _chosen(settings)}
    return asdict(settings) | {
        "options": {
            name: recorded_options(options)
            for name, options in settings.options.items()
            if name.strip().lower() not in idle
        },
        "variants": {
            label: {**variant, "options": recorded_options(variant["options"])}
            for label, variant in settings.variants.items()
            if label.lower() not in idle
        },
    }


def recorded_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """What Ipopt's file of options says must not change between runs either."""
    if (path := options.get("option_file_name")) and Path(str(path)).is_file():
        return {**options, "option_file_name": f"{path}, {digest(Path(str(path)).read_bytes())}"}
    return dict(options)


def _chosen(settings: Settings) -> list[str]:
    return list(dict.fromkeys(name for chain in settings.backends.values() for name in chain))

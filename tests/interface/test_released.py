"""What each release offered still works. Each list was made from its release: never edit one."""

import inspect
import json
import pkgutil
import shutil

import pytest
import typer

import infoblend as ib
from infoblend._cli.main import application
from infoblend._lab.campaigns.planning import BatchOptions, SuggestOptions
from support import ROOT

RELEASES = {
    path.stem.removeprefix("released-"): json.loads(path.read_text())
    for path in sorted((ROOT / "tests" / "stored").glob("released-*.json"))
}
PASSED_ON = {
    "infoblend:Campaign.suggest": ib.suggest,
    "infoblend:Campaign.suggest_batch": ib.suggest_batch,
}


def promised(kind):
    return [(release, name) for release, lists in RELEASES.items() for name in lists[kind]]


@pytest.mark.parametrize(("release", "name"), promised("calls"))
def test_arguments_keep_their_names_places_and_defaults(release, name):
    """In the list, * marks an argument that goes by keyword, and ... any default."""
    now = dict(inspect.signature(PASSED_ON.get(name) or pkgutil.resolve_name(name)).parameters)
    for own in ("self", *["problem"] * (name in PASSED_ON)):
        now.pop(own, None)
    order = list(now)
    for place, argument in enumerate(RELEASES[release]["calls"][name].split()):
        key, _, default = argument.lstrip("*").partition("=")
        parameter = now.pop(key)
        if not argument.startswith("*"):
            assert (order[place], parameter.kind) == (key, parameter.POSITIONAL_OR_KEYWORD)
        # None stands for a default that is now worked out from the other arguments.
        assert default in ("", "...", repr(parameter.default)) or parameter.default is None
        assert not default or parameter.default is not parameter.empty
    assert all(p.default is not p.empty or "*" in str(p) for p in now.values())


@pytest.mark.parametrize(("release", "name"), promised("attributes"))
def test_classes_keep_their_attributes(release, name):
    kind = pkgutil.resolve_name(name)
    declared = {key for base in kind.__mro__ for key in inspect.get_annotations(base)}
    assert set(RELEASES[release]["attributes"][name].split()) <= {*dir(kind), *declared}


@pytest.mark.parametrize("release", RELEASES)
def test_names_stay_public(release):
    for module, names in RELEASES[release].get("names", {}).items():
        assert set(names.split()) <= set(pkgutil.resolve_name(module).__all__)
    for name in {*RELEASES[release]["calls"], *RELEASES[release]["attributes"]}:
        module, _, member = name.partition(":")
        assert member.partition(".")[0] in pkgutil.resolve_name(module).__all__


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_flags(release):
    group = typer.main.get_command(application())
    for name, flags in RELEASES[release]["flags"].items():
        options = (group.commands[name] if name else group).params
        assert set(flags.split()) <= {flag for option in options for flag in option.opts}


def keys(document, prefix=""):
    for key, value in document.items():
        yield prefix + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from keys(inner, f"{prefix}{key}.")


@pytest.mark.parametrize("release", RELEASES)
def test_json_keeps_its_keys(cli, release):
    shutil.copy(ROOT / "docs" / "examples" / "firings.csv", ".")
    commands = RELEASES[release]["json"]
    for line, expected in commands.items() if isinstance(commands, dict) else commands:
        assert set(expected.split()) <= set(keys(cli(*line.split(), "--json").json)), line


@pytest.mark.parametrize(
    ("function", "options"), [(ib.suggest, SuggestOptions), (ib.suggest_batch, BatchOptions)]
)
def test_a_campaign_declares_every_option_that_it_passes_on(function, options):
    parameters = inspect.signature(function).parameters.values()
    assert options.__optional_keys__ == {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}

"""What release 0.1.0 offered still works. The list was made from that release: never edit it."""

import inspect
import json
import pkgutil

import pytest
import typer

import infoblend as ib
from infoblend._campaigns.planning import BatchOptions, SuggestOptions
from infoblend._cli.main import application
from support import ROOT

RELEASED = json.loads((ROOT / "tests" / "stored" / "released-0.1.0.json").read_text())
PASSED_ON = {
    "infoblend:Campaign.suggest": ib.suggest,
    "infoblend:Campaign.suggest_batch": ib.suggest_batch,
}


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_arguments_keep_their_names_places_and_defaults(name):
    """In the list, * marks an argument that goes by keyword, and ... any default."""
    now = dict(inspect.signature(PASSED_ON.get(name) or pkgutil.resolve_name(name)).parameters)
    for own in ("self", *["problem"] * (name in PASSED_ON)):
        now.pop(own, None)
    order = list(now)
    for place, argument in enumerate(RELEASED["calls"][name].split()):
        key, _, default = argument.lstrip("*").partition("=")
        parameter = now.pop(key)
        if not argument.startswith("*"):
            assert (order[place], parameter.kind) == (key, parameter.POSITIONAL_OR_KEYWORD)
        # None stands for a default that is now worked out from the other arguments.
        assert default in ("", "...", repr(parameter.default)) or parameter.default is None
        assert not default or parameter.default is not parameter.empty
    assert all(p.default is not p.empty or "*" in str(p) for p in now.values())


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_classes_keep_their_attributes(name):
    kind = pkgutil.resolve_name(name)
    declared = {key for base in kind.__mro__ for key in inspect.get_annotations(base)}
    assert set(RELEASED["attributes"][name].split()) <= {*dir(kind), *declared}


def test_names_stay_public():
    for name in {*RELEASED["calls"], *RELEASED["attributes"]}:
        module, _, member = name.partition(":")
        assert member.partition(".")[0] in pkgutil.resolve_name(module).__all__


def test_commands_keep_their_flags():
    group = typer.main.get_command(application())
    for name, flags in RELEASED["flags"].items():
        options = (group.commands[name] if name else group).params
        assert set(flags.split()) <= {flag for option in options for flag in option.opts}


def keys(document, prefix=""):
    for key, value in document.items():
        yield prefix + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from keys(inner, f"{prefix}{key}.")


def test_json_keeps_its_keys(cli):
    for line, promised in RELEASED["json"].items():
        assert set(promised.split()) <= set(keys(cli(*line.split(), "--json").json)), line


@pytest.mark.parametrize(
    ("function", "options"), [(ib.suggest, SuggestOptions), (ib.suggest_batch, BatchOptions)]
)
def test_a_campaign_declares_every_option_that_it_passes_on(function, options):
    parameters = inspect.signature(function).parameters.values()
    assert options.__optional_keys__ == {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}

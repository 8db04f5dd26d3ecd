import re

import pytest
import typer

from infoblend._cli.main import application

COMMANDS = typer.main.get_command(application()).commands


def test_every_command_is_listed_once_under_a_use_with_a_whole_summary(cli):
    listing = cli("--help").out.partition("Solve and compare:")[2]
    assert sorted(re.findall(r"^  (\w+)", listing, re.MULTILINE)) == sorted(COMMANDS)
    assert "..." not in listing
    assert "and keep the prior and every result." in " ".join(listing.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_listed_once(cli, name):
    listed = re.findall(r"^  (--[\w-]+)", cli(name, "--help").out, re.MULTILINE)
    flags = [one.opts[0] for one in COMMANDS[name].params if one.param_type_name == "option"]
    assert sorted(listed) == sorted([*flags, "--help"])


def test_flags_stand_under_the_need_that_they_meet(cli):
    sections = {part.split(":")[0]: part for part in cli("suggest", "--help").out.split("\n\n")}
    assert "--total" in sections["Amounts to weigh"]
    assert "--certify" in sections["Bounds and proofs"]

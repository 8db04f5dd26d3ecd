from pathlib import Path

import pytest

import infoblend as ib
from infoblend._model.problem import checked_problem


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ("plan.toml", r"load\('plan.toml'\)"),
        (Path("plan.toml"), r"load\('plan.toml'\)"),
        (ib.Campaign("absent.json"), r"campaign\.problem"),
        ({"mean": [1]}, "not dict"),
    ],
)
def test_what_is_not_a_problem_is_told_how_to_become_one(given, cure):
    with pytest.raises(ib.InputError, match=cure):
        checked_problem(given)

"""`solve`, `relax` and `verify` on a nonconvex program's file."""

import json
from pathlib import Path

import pytest

from support import ROOT

FILE = ROOT / "tests" / "stored" / "program-certificate-1" / "mixed.lp"


@pytest.mark.parametrize(
    "command", [["solve", "--backend", "branch-and-bound", "--gap", 0.01], ["relax", "--order", 2]]
)
def test_a_bound_is_written_and_proved_again(cli, command):
    found = json.loads(cli(*command, FILE, "--certificate", "proof.json.gz", "--json").out)
    assert found["objective"] == pytest.approx(6.624)
    assert 0 <= found["gap"] == pytest.approx(found["bound"] / 6.624 - 1, abs=1e-9)
    assert found["gap"] <= 0.01
    assert json.loads(cli("verify", FILE, "proof.json.gz", "--json").out)["bound"] == found["bound"]
    Path("better.lp").write_text(FILE.read_text().replace("0.7 x", "0.9 x"))
    assert "does not hold" in cli("verify", "better.lp", "proof.json.gz", code=3).err

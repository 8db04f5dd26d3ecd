from mypy import api

from support import ROOT


def test_a_script_passes_strict_mypy_and_its_mistakes_do_not(monkeypatch):
    monkeypatch.chdir(ROOT)  # where mypy has its settings, and what it cached of the source
    report, errors, status = api.run(["--strict", "tests/interface/typed_script.py"])
    assert status == 0, report + errors

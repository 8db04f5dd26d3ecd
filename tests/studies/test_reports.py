from pathlib import Path

from infoblend import studies
from infoblend.studies._reproduction import reproduction


def test_a_grid_file_with_a_wrong_key_or_value_is_refused(cli):
    for text, message in (
        ("step = 3", "Did you mean 'steps'"),
        ('steps = "3"', "steps must be a whole number"),
        ("policies = 3", "policy"),
        ("format = 2", "newer"),
    ):
        Path("grid.toml").write_text(text)
        assert message in cli("simulate", "--grid", "grid.toml", "--out", "o", code=2).err
    assert not Path("o").exists()


def test_reproduce_sets_our_figures_beside_the_printed_ones(tmp_path, monkeypatch):
    monkeypatch.setitem(reproduction.QUICK, "paths", 1)
    monkeypatch.setitem(reproduction.QUICK, "random_blends", 10)
    monkeypatch.setitem(reproduction.QUICK, "thompson_draws", 3)
    monkeypatch.setattr(reproduction, "_STEPS", 1)
    monkeypatch.setattr(reproduction, "TABLE_3_POLICIES", ("ascent", "unit", "rand", "thompson"))
    findings = " ".join(studies.reproduce(out=tmp_path, quick=True).findings)
    for expected in (
        "it beats every entry of Table 3",
        "UNIT 3 of 3",
        "6 of 6 means",
        "Cannot be matched",
        "Cut by --quick",
    ):
        assert expected in findings
    drawn = {path.stem for path in tmp_path.glob("figures/*.pdf")}
    assert drawn == {"table-2", "figures-1-6", "figure-7", "figures-8-9"}

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import infoblend as ib

NAMES = ["=1+1", "result", "-é"]
SUGGEST = ("suggest", "c.json", "--batch", 3, "--samples", 8, "--total", 200, "--step", 0.5)


@pytest.fixture
def campaign(cli):
    problem = ib.Problem([5, 6, 4], std=2, noise_variance=1, alpha=1, A_eq=[1, 1, 1], b_eq=1)
    return ib.Campaign.start(
        problem.replace(variables=NAMES, measurements=ib.Mixture(0.1)), "c.json"
    )


def cells(name):
    if name.endswith(".csv"):
        lines = Path(name).read_text("utf-8-sig").splitlines()
        return list(csv.reader(lines, delimiter=lines[0][len("run")]))
    return [list(row) for row in openpyxl.load_workbook(name).active.values]


def fill(name, changes):
    rows = cells(name)
    for (row, column), value in changes.items():
        rows[row][column] = value
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["B1"].data_type = "s"
    lines = (";".join(str(cell).replace(".", ",") for cell in row) for row in rows)
    return Path(name).write_text("\n".join(lines), "utf-8") if ".csv" in name else book.save(name)


@pytest.mark.parametrize("name", ["w.csv", "w.xlsx"])
def test_a_worksheet_goes_to_the_lab_and_back(cli, campaign, name):
    batch = cli(*SUGGEST, "--worksheet", name, "--json").json
    header, *rows = cells(name)
    assert (header[0], header[-1], [row[-1] or "" for row in rows]) == ("run", "result", [""] * 3)
    assert np.array([row[1:-1] for row in rows], float).tolist() == batch["amounts"]
    assert "holds something" in cli(*SUGGEST, "--worksheet", name, code=2).err

    weighed = np.add(batch["amounts"][2], [2, 0, 0])
    fill(name, {(1, 4): 5.25, (3, 4): 4.5, (3, 1): weighed[0]})
    assert "No result yet: run 2" in cli("observe", "c.json", "--from", name).out
    first, third = campaign.status().observations
    assert (first.value, first.u.tolist(), third.run) == (5.25, batch["blends"][0], 3)
    assert third.u == pytest.approx(weighed / 202)

    campaign.amend(1, 5.5)
    fill(name, {(2, 4): 6})
    for new in ([6], []):
        assert [seen.value for seen in campaign.observe_worksheet(name).observations] == new
    assert [seen.value for seen in campaign.status().observations] == [5.5, 4.5, 6]
    assert cli(*SUGGEST, "--worksheet", name, "--json").json["runs"] == [4, 5, 6]


def test_names_that_look_like_formulas_stay_text(cli, campaign):
    campaign.suggest(worksheet="w.csv")
    campaign.suggest(worksheet="w.xlsx")
    assert cells("w.csv")[0][1:4] == ["'=1+1", "amount of result", "'-é"]
    cell = openpyxl.load_workbook("w.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({(2, 4): "5,x"}, "row 3, column 'result'"),
        ({(2, 4): "spilt"}, "row 3: the result 'spilt'"),
        ({(2, 0): 1}, "row 3 repeats run 1"),
        ({(2, 0): 8}, "row 3: there is no run 8"),
        ({(2, 0): ""}, "row 3: '' is not a run's number"),
        ({(2, 1): 999}, "row 3: these are not the amounts of run 2"),
        ({(3, 4): 7}, "row 4: run 3 has the result 4 already"),
        ({(0, 3): "sand"}, "unknown name '-é'"),
    ],
)
def test_a_bad_row_is_named_and_records_none(cli, campaign, change, message):
    cli(*SUGGEST, "--worksheet", "w.csv")
    campaign.observe(4, run=3)
    fill("w.csv", {(1, 4): 5, (2, 4): 6} | change)
    before = Path("c.json").read_bytes()
    assert message in cli("observe", "c.json", "--from", "w.csv", code=2).err
    assert Path("c.json").read_bytes() == before


@pytest.mark.parametrize("name", ["w.pdf", "absent/w.csv", "c.json"])
def test_a_worksheet_that_cannot_be_written_plans_nothing(cli, campaign, name):
    cli(*SUGGEST, "--worksheet", name, code=2)
    assert not campaign.status().runs


@pytest.fixture
def cakes(cli):
    """Run 1 waits, for 150 g of flour and 50 g of sugar."""
    limits = {"flour (g)": 0.75, "sugar (g)": 0.25}
    problem = ib.Problem(dict.fromkeys(limits, 5), std=1, noise_variance=1, upper=1)
    campaign = ib.Campaign.start(problem.replace(measurements=ib.Mixture(limits)), "c.json")
    campaign.suggest(total=200, increment=1)
    return campaign


def test_the_worksheet_of_another_campaign_is_refused(cakes):
    Path("w.csv").write_text("run,cement,sand,result\n1,150,50,41\n")
    with pytest.raises(ib.InputError, match="amounts of cement, sand, but this campaign has flour"):
        cakes.observe_worksheet("w.csv")


def test_amounts_are_read_under_headings_that_lost_their_units(cakes):
    Path("w.csv").write_text("run,Flour,Sugar,result,density\n1,140,60,5,0.6\n")
    recorded = cakes.observe_worksheet("w.csv")
    assert recorded.blends[0] == pytest.approx([0.7, 0.3])
    assert "not the numbers in density" in " ".join(recorded.notes)


@pytest.mark.parametrize("addition", ["remark", "title", "amount", "sheet", "comment", None])
def test_a_worksheet_is_written_over_only_if_nothing_was_added_to_it(cakes, addition):
    cakes.observe(5)
    book = openpyxl.Workbook()
    rows = [["run", "flour (g)", "sugar (g)", "result"], [1, 150 + (addition == "amount"), 50, 5]]
    for row in [["Oven too hot"]] * (addition == "title") + rows:
        book.active.append(row)
    if addition == "remark":
        book.active.append(["Oven too hot"])
    if addition == "sheet":
        book.create_sheet("readings").append([4.9, 5.1])
    if addition == "comment":
        book.active["D2"].comment = openpyxl.comments.Comment("Oven too hot", "lab")
    book.save("w.xlsx")
    assert "Recorded before" in " ".join(cakes.observe_worksheet("w.xlsx").notes)
    if addition is None:
        assert cakes.suggest(worksheet="w.xlsx").run == 2
    else:
        with pytest.raises(ib.InputError, match="holds something"):
            cakes.suggest(worksheet="w.xlsx")


@pytest.mark.parametrize("run", [1, None])
def test_another_blend_in_grams_is_not_taken_for_fractions(cakes, run):
    assert cakes.observe(5, [60, 180], run=run).u == pytest.approx([0.25, 0.75])
    assert cakes.observe(5, [0.5, 0.6]).u.tolist() == [0.5, 0.6]

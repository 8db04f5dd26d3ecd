import codecs
import io

import numpy as np
import openpyxl
import pytest

import infoblend as ib

NAMES = ["crème", "b", "c"]
COVARIANCE = np.array([[1.5, 0.25, 0], [0.25, 2, -0.5], [0, -0.5, 1000]])
CLEAN = ",crème,b,c\ncrème,1.5,0.25,0\nb,0.25,2,-0.5\nc,0,-0.5,1000\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def with_file(content, name="t.csv", key="covariance", value=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        belief = {"mean": "[1, 2, 3]", "covariance": COVARIANCE.tolist(), key: value or f'"{name}"'}
        lines = "\n".join(f"{key} = {value}" for key, value in belief.items())
        (tmp_path / "p.toml").write_text(
            f"variables = {NAMES}\n[belief]\n{lines}", encoding="utf-8"
        )
        return ib.load(tmp_path / "p.toml")

    return with_file


AS_SAVED = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands marks": SEMICOLONS.replace("1000", "1.000,0"),
    "quoted thousands": CLEAN.replace("1000", '"1,000"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Covariance of 2024, final,,\n\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\nb", "\n,,,\n\nb") + ",,,\n",
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "spaces and case": CLEAN.upper().replace(",", " , "),
    "typographic minus": CLEAN.replace("-", "−"),
    "another order": "x,c,b,crème\nb,-0.5,2,0.25\nc,1000,-0.5,0\ncrème,0,0.25,1.5\n",
    "header only": "crème,b,c\n1.5,0.25,0\n0.25,2,-0.5\n0,-0.5,1e3\n",
    "from R": CLEAN[1:],
    "from pandas": ",0,1,2\n0,1.5,0.25,0\n1,0.25,2,-0.5\n2,0,-0.5,1000\n",
    "bare with spaces": "1.5 0.25 0\n0.25  2 -0.5\n0 -0.5 1000",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_matrix_as_people_save_it(load, form):
    assert load(AS_SAVED[form]).covariance == pytest.approx(COVARIANCE, abs=1e-10)


def test_a_windows_code_page_is_read_with_a_warning(load):
    with pytest.warns(ib.RepairWarning, match="Windows-1252"):
        assert load(CLEAN.encode("cp1252")).covariance == pytest.approx(COVARIANCE, abs=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n3",
        "mean\n1.5\n2\n3",
        "1.5,2,3",
        "name,mean\nc,3\nb,2\ncrème,1.5",
        "c,3\nb,2\ncrème,1.5",
        "b;c;crème\n2;3;1,5",
        "mean\n1,5\n2\n3",
        "150%\n2\n3",
        "mean,name,remark\n3,c,\n2,b,checked\n1.5,cre\u0300me,",
    ],
)
def test_a_vector_as_people_save_it(load, text):
    assert load(text, key="mean").mean.tolist() == [1.5, 2, 3]


def test_one_column_of_a_wider_table(load):
    text = "name,note,mean\nb,dry,2\nc,,3\ncrème,see p. 4,1"
    assert load(text, key="mean", value='{ file = "t.csv", column = "Mean" }').mean.tolist() == [
        1,
        2,
        3,
    ]


def test_xlsx_and_npy(load):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["A title"],
        [],
        [None, *NAMES],
        *([name, *row] for name, row in zip(NAMES, COVARIANCE, strict=True)),
    ):
        book.active.append(row)
    book.create_sheet("Other").append([1])
    book.save(data)
    with pytest.raises(ib.InputError, match="sheets Sheet, Other"):
        load(data.getvalue(), "t.xlsx")
    assert load(
        data.getvalue(), "t.xlsx", value='{ file = "t.xlsx", sheet = "sheet" }'
    ).covariance == pytest.approx(COVARIANCE, abs=1e-10)
    np.save(data := io.BytesIO(), COVARIANCE)
    assert load(data.getvalue(), "t.npy").covariance == pytest.approx(COVARIANCE, abs=1e-10)
    with pytest.raises(ib.InputError, match="declares"):
        load(
            data.getvalue().replace(b"(3, 3), }" + b" " * 16, b"(999999999, 999999999), }"), "t.npy"
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2,", "two,"), r"t\.csv: row 3, column 'b': 'two' is not a number"),
        (CLEAN.replace("2,", ","), "row 3, column 'b': the value is missing"),
        (CLEAN.replace("1000", "1,000"), "row 4 has 5 cells"),
        (SEMICOLONS.replace("1,5", "1.5"), "row 2.*'1.5' is not a number like the others"),
        ("1;0;0\n0;1;0\n0;0;1.000", "row 3.*decimal mark or a thousands mark"),
        (CLEAN.replace("\nb,", "\nd,"), "unknown name 'd'"),
        ("", "no numbers"),
    ],
)
def test_what_is_wrong_or_ambiguous_names_the_file_row_and_cause(load, text, message):
    with pytest.raises(ib.InputError, match=message):
        load(text)


@pytest.mark.parametrize("first", ["", "n/a", "NaN", "#DIV/0!", "about 1.5"])
def test_a_bad_first_row_is_not_taken_for_the_header(load, first):
    with pytest.raises(ib.InputError, match="row 2, column 'mean'"):
        load(f"name,mean\ncrème,{first}\nb,2\nc,3", key="mean")

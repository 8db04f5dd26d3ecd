"""Whatever is done to a file, its reader gives an answer or a clear error."""

import contextlib
import gzip
import io
import json
import tomllib
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from infoblend.modelling import read_program
from lab.files.samples import LP, MPS, TOML, TRANSITIONS
from modelling.formats.test_program_files import CBF, SDPA
from support import ROOT

STORED = ROOT / "tests" / "stored" / "format-1"
JUNK = [
    b"",
    b"\x00",
    b"\xff\xfe",
    b"nan",
    b"-inf",
    b"1e999",
    b"9" * 400,
    b"-1",
    b"0",
    b",",
    b";",
    b'"',
    b"\n",
    b"[",
    b"{}",
    b"null",
    b"true",
    b" ",
    "é".encode(),
]
many = settings(max_examples=4 * settings.default.max_examples)


def binary(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def workbook(stream):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.save(stream)


def through(template):
    def read(path):
        path.with_name("outer.toml").write_text(template.replace("FILE", path.name))
        return ib.load(path.with_name("outer.toml"))

    return read


as_mean = through('[belief]\nmean = "FILE"\nstd = 1')
READERS = {
    "p.toml": (TOML.encode(), ib.load),
    "p.json": (json.dumps(tomllib.loads(TOML)).encode(), ib.load),
    "campaign.json": ((STORED / "campaign.json").read_bytes(), ib.load),
    "campaign-2.json": ((STORED.parent / "format-2" / "campaign.json").read_bytes(), ib.load),
    "config.toml": ((STORED / "config.toml").read_bytes(), ib.load_settings),
    "a.mps": (MPS.encode(), ib.load),
    "a.mps.gz": (gzip.compress(MPS.encode(), mtime=0), ib.load),
    "a.lp": (LP.encode(), ib.load),
    "a.cbf": (CBF.encode(), read_program),
    "a.dat-s": (SDPA.encode(), read_program),
    "mean.csv": (b"name;mean\na;1,5\nb;2\n", as_mean),
    "mean.npy": (binary(lambda stream: np.save(stream, [1.0, 2.0])), as_mean),
    "mean.xlsx": (binary(workbook), as_mean),
    "past.csv": (
        b"a,b,y\n1,0,1\n0,1,2\n1,1,4\n",
        through('[belief]\nexperiments = "FILE"\noutcome = "y"'),
    ),
    "moves.csv": (
        TRANSITIONS.encode(),
        through('[belief]\nmean = [1, 2, 3]\nstd = 1\n[mdp]\ntransitions = "FILE"\ndiscount = 0.5'),
    ),
}


def answer_or_error(read, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return read(path)
        except ib.InputError as error:
            return str(error)


@pytest.mark.parametrize("name", READERS)
@many
@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 12, 10**6]), st.sampled_from(JUNK)),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_bytes(tmp_path, name, edits):
    data, read = READERS[name]
    for where, length, junk in edits:
        start = int(where * len(data))
        data = data[:start] + junk + data[start + length :]
    (tmp_path / name).write_bytes(data)
    result = answer_or_error(read, tmp_path / name)
    assert not isinstance(result, str) or str(tmp_path) in result  # an error names its file


def places(node):
    with contextlib.suppress(TypeError):
        for key in node if isinstance(node, dict) else range(len(node) * isinstance(node, list)):
            yield node, key
            yield from places(node[key])


VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 0.5, 1e308, 10**400, "", "a", "inf", "\0"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["a", "b", "file", "shape"]), inner, max_size=2)
    ),
    max_leaves=4,
)
RICH = {
    "offset": 1,
    "belief": {"mean": {"a": 1, "b": 2}, "factors": [[1], [2]], "diagonal": 1},
    "risk": {"confidence": 0.9, "rule": "value"},
    "constraints": {
        "A_eq": {"shape": [1, 2], "rows": [0], "columns": [0], "values": [1]},
        "b_eq": [1],
        "upper": [1, None],
    },
    "measurement": {"menu": {"one": {"a": 1}}},
}
MDP = {
    "belief": {"mean": [1], "std": [1], "correlation": [[1]]},
    "mdp": {"transitions": [[[1]]], "discount": 0.5, "initial": [1], "states": ["s"]},
    "measurement": {"set": "mixture", "lower": 0},
}


@pytest.mark.parametrize(
    "text",
    [READERS["campaign.json"][0], READERS["campaign-2.json"][0], json.dumps(RICH), json.dumps(MDP)],
    ids=["campaign", "campaign-2", "rich", "mdp"],
)
@many
@given(st.data())
def test_values_of_the_wrong_kind(tmp_path, text, data):
    document = json.loads(text)
    node, key = data.draw(st.sampled_from(list(places(document))))
    node[key] = data.draw(VALUES)
    (tmp_path / "p.json").write_text(json.dumps(document))
    result = answer_or_error(ib.load, tmp_path / "p.json")
    assert "p.json" in result if isinstance(result, str) else np.isfinite(result.mean).all()

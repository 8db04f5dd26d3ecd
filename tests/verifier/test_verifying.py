"""A stored certificate, whole and damaged."""

import copy
import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from infoblend._proofs.certificates.statement import statement_of
from infoblend._verifier.arithmetic import NotProvedError
from infoblend._verifier.proof import proved
from support import ROOT, referee_of

STORED = ROOT / "tests" / "stored" / "certificate-1"
PROBLEM, TEXT = STORED / "problem.toml", (STORED / "proof.json").read_text()


def first_cell(document):
    node = document["cells"]
    while "cut" in node:
        node = node["above"]
    return node


def first_with(document, key):
    return next(one[key] for one in first_cell(document)["outcomes"] if key in one)


def test_format_1_still_verifies(cli):
    found = cli("verify", PROBLEM, STORED / "proof.json", "--json").json
    assert (found["bound"], found["criterion"]) == (json.loads(TEXT)["bound"], "true")
    assert referee_of(ib.load(PROBLEM)).true_improvement([0, 1, 0], 9)[0] < found["bound"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.update(bound=d["bound"] * (1 - 1e-4)), "but only"),
        (lambda d: d["problem"].update(alpha=2.0), "another problem, whose 'alpha'"),
        (lambda d: d["problem"]["constraints"].update(b_ub=[0.6]), "whose 'b_ub'"),
        (lambda d: d["cells"].pop("below"), "a cell is missing"),
        (lambda d: d["cells"].update(below="mirror"), "no mirror image"),
        (lambda d: first_with(d, "products")[0].__setitem__(2, -1e-9), "multiplier is negative"),
        (lambda d: first_with(d, "floors")[0].__setitem__(1, 0.0), "outside its cone"),
        (lambda d: first_with(d, "wedge").__setitem__(0, 9.0), "more risk than there is"),
        (
            lambda d: d["decisions"]["limits"][0][0][0].__setitem__(1, -1.0),
            "multiplier is negative",
        ),
        (lambda d: first_cell(d)["weights"].__setitem__(1, 0.5), "weights are not those"),
        (lambda d: first_cell(d)["outcomes"].pop(), "an outcome is missing"),
        (lambda d: d.update(present=["1/3", "1/3", "1/4"]), "not feasible"),
        (lambda d: d["blends"].update(member=["0", "0", "0"]), "the blend is not feasible"),
        (
            lambda d: first_cell(d)["outcomes"][0].update(assumed=[["mine", [], 0, 0]]),
            "not declared",
        ),
        (lambda d: d.update(assumptions=["wedge"]), "assumes 'wedge', which is ours"),
        (lambda d: d.update(criterion="quantized", edges=[-1, 1]), "not the optimal one"),
    ],
)
def test_what_does_not_follow_exits_with_3(cli, damage, cause):
    document = json.loads(TEXT)
    damage(document)
    Path("proof.json").write_text(json.dumps(document))
    assert cause in cli("verify", PROBLEM, "proof.json", code=3).err


def test_a_script_can_tell_an_assumption_from_a_proof(cli):
    assert cli("verify", PROBLEM, STORED / "proof.json", "--json").json["proved"]
    Path("proof.json").write_text(json.dumps(json.loads(TEXT) | {"assumptions": ["mine"]}))
    found = cli("verify", PROBLEM, "proof.json", "--json", code=4).json
    assert not found["proved"]
    assert "nobody has compared them with any family" in found["notes"][0]


def test_another_problem_is_refused_and_a_rounded_one_is_proved_on_its_own_numbers():
    problem = ib.load(PROBLEM)
    for change in ({"measurements": "sphere"}, {"sense": "min"}, {"noise_variance": 0.4}):
        with pytest.raises(ib.CertificateError, match="another problem"):
            ib.verify(problem.replace(**change), STORED / "proof.json")
    assert (
        ib.verify(problem.replace(mean=problem.mean * (1 + 1e-15)), STORED / "proof.json").cells > 1
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT[:-200].encode(), "cut short"),
        (gzip.compress(TEXT.encode())[:-200], "gzip data is damaged"),
        (gzip.compress(b" " * 2_000_000), "larger than the limit"),
        (b"[" * 100_000, "not whole JSON"),
        (b"[1, 2]", "no certificate"),
        (TEXT.replace('"format":1', '"format":3').encode(), "format 3"),
        (TEXT.replace('"anchor"', '"other"').encode(), "lacks 'anchor'"),
        (TEXT.replace('"level":', '"level":NaN,"was":').encode(), "NaN is no number"),
        (TEXT.replace('"level":', '"level":-1e999,"was":').encode(), "malformed"),
        (TEXT.replace('"anchor":[', '"anchor":[1,').encode(), "malformed"),
        (TEXT.replace('"bound":', '"bound":"inf","was":').encode(), "a finite number"),
        (TEXT.replace('"bound":', '"bound":true,"was":').encode(), "a finite number"),
        (TEXT.replace('"bound":', '"bound":1e999,"was":').encode(), "a finite number"),
        (TEXT.replace('"true"', '"exact"').encode(), "'true' or 'quantized'"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_broken_file_is_bad_input(cli, monkeypatch, content, cause):
    monkeypatch.setattr("infoblend._common.certificate_files.LARGEST", 1 << 20)
    Path("proof.json").write_bytes(content)
    assert cause in cli("verify", PROBLEM, "proof.json", code=2).err


def deepened(document):
    for _ in range(201):
        document["cells"] = {"cut": [1, 0, 0, 0], "above": document["cells"]}


@pytest.mark.parametrize(
    "grow",
    [
        lambda d: d["model"].update(slacks=d["model"]["slacks"] * 2_000),
        lambda d: d["model"].update(signs=d["model"]["signs"] * 2_000),
        lambda d: d["model"].update(floor=d["model"]["floor"] * 2_000),
        lambda d: d["decisions"].update(coordinates=d["decisions"]["coordinates"] * 2_000),
        deepened,
    ],
)
def test_a_small_file_cannot_ask_for_endless_work(cli, grow):
    document = json.loads(TEXT)
    grow(document)
    Path("proof.json").write_text(json.dumps(document))
    assert "it has more than" in cli("verify", PROBLEM, "proof.json", code=2).err


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def changed(value, rng):
    if isinstance(value, dict):
        return {key: changed(one, rng) for key, one in value.items()}
    if isinstance(value, list):
        factor = rng.choice([0.0, 0.5, 0.9, 1.1, 2.0, -1.0])
        return [one * factor if isinstance(one, float) else changed(one, rng) for one in value]
    return value * rng.choice([0.5, -1.0]) if isinstance(value, float) else value


@pytest.mark.parametrize("blends", ["sphere", "mixture", ib.Menu([[0.0, 1.0], [1.0, 0.5]])])
def test_no_change_to_a_tight_certificate_proves_less_than_a_real_blend(tmp_path, blends):
    """The bound is within 1% of a blend, so a hole in the checker has little room to hide."""
    problem = ib.Problem(
        [1, 1.2], std=[1, 2], alpha=0.5, A_eq=[1, 1], b_eq=1, noise_variance=1, measurements=blends
    )
    found = ib.bound(problem, relaxation="best", points=2, certificate=tmp_path / "p.json")
    best, whole = (
        referee_of(problem).improvement(found.u, 2),
        json.loads((tmp_path / "p.json").read_text()),
    )
    stated, rng, accepted = statement_of(problem), np.random.default_rng(0), 0
    del whole["problem"]
    assert found.bound < 1.011 * best
    for _ in range(80):
        document = copy.deepcopy(whole)
        for _ in range(rng.integers(1, 3)):
            # Parts near the top are few, and each is as likely as all of a cell's numbers.
            part = document[rng.choice([k for k, v in document.items() if isinstance(v, dict)])]
            node, key = (listed := list(places(part)))[rng.integers(len(listed))]
            node[key] = changed(node[key], rng)
        try:
            bound = proved(stated, document).bound
        except (NotProvedError, ValueError, ZeroDivisionError):
            continue
        accepted += 1
        assert bound >= best - 1e-8
    assert accepted > 25

"""Each term and each condition of format 2, on a stored certificate that is nearly tight."""

import copy
import json

import numpy as np
import pytest

import infoblend as ib
from infoblend._proofs.certificates.statement import statement_of
from infoblend._verifier.arithmetic import NotProvedError
from infoblend._verifier.identities import unpacked
from infoblend._verifier.proof import proved
from infoblend.modelling._global.packing import packed
from support import ROOT, referee_of

FOLDER = ROOT / "tests" / "stored" / "certificate-2"
PROBLEM = ib.load(FOLDER / "problem.toml")
STORED = json.loads((FOLDER / "proof.json").read_text())
UNIT = STORED["bands"]["unit"]


def leaves(node):
    if "cut" not in node:
        return [node]
    return [
        leaf for side in ("above", "below") if node[side] != "mirror" for leaf in leaves(node[side])
    ]


def after(change):
    """The bound once the change is made in every cell."""
    document = copy.deepcopy(STORED)
    for leaf in leaves(document["cells"]):
        change(leaf, document)
    return proved(statement_of(PROBLEM), document).bound


BOUND = after(lambda *_: None)


def test_it_still_verifies_and_is_close_above_the_best_blend():
    best = referee_of(PROBLEM).true_improvement(ib.suggest(PROBLEM).u)[0]
    assert best <= BOUND <= ib.verify(PROBLEM, FOLDER / "proof.json").bound < 1.03 * best
    assert STORED["bound"] == pytest.approx(BOUND, rel=1e-6)
    assert len(leaves(STORED["cells"])) > 1


@pytest.mark.parametrize("side", ["positive", "negative"])
@pytest.mark.parametrize("band", [0, -1])
@pytest.mark.parametrize("outcome", [1, -2])
def test_every_band_of_every_outcome_counts(outcome, side, band):
    def raised(leaf, _):
        leaf["outcomes"][outcome][side][band]["shifts"][0] += 1

    assert after(raised) == pytest.approx(BOUND + UNIT, abs=0.05 * UNIT)


def test_a_shared_quadratic_that_does_not_cancel_is_charged():
    def moved(leaf, document):
        outcome, side = leaf["outcomes"][2], len(document["model"]["removable"]) + 1
        q, step = unpacked(outcome["shared"], side**2), outcome["shared"][0]
        q[0] += 2**-6
        outcome["shared"] = packed(q / step, step)
        for band in (*outcome["positive"], *outcome["negative"]):
            band["shifts"][0] -= 2**-6

    assert after(moved) == pytest.approx(BOUND, rel=1e-6)


def test_a_radius_is_never_less_than_is_proved():
    def shrunk(_, document):
        for radius in document["bands"]["radii"]:
            radius["radius"] = 0.0

    assert after(shrunk) > BOUND * (1 - 1e-4)


@pytest.mark.parametrize("which", range(4))
def test_each_radius_is_charged(which):
    def widened(_, document):
        document["bands"]["radii"][which]["shifts"][0] = 1e8

    assert after(widened) > 1.001 * BOUND


@pytest.mark.parametrize("factor", [0.0, 0.7, 1.5, -1.0])
def test_moving_an_edge_leaves_no_deviation_out(factor):
    def moved(leaf, _):
        for outcome in leaf["outcomes"][1:-1]:
            for band in (*outcome["positive"][:-1], *outcome["negative"][:-1]):
                band["edge"] *= factor

    assert after(moved) > BOUND


def test_the_last_band_reaches_the_largest_deviation_whatever_its_edge():
    def dropped(leaf, _):
        for outcome in leaf["outcomes"][1:-1]:
            del outcome["positive"][1:], outcome["negative"][1:]

    assert after(dropped) > 1.1 * BOUND


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda leaf, _: leaf["outcomes"].__setitem__(2, None), NotProvedError),
        (lambda leaf, _: leaf["outcomes"].pop(), NotProvedError),
        (lambda _, whole: whole["bands"].update(unit=-UNIT), NotProvedError),
        (lambda _, whole: whole["bands"].update(slacks=10**9), ValueError),
        (lambda _, whole: whole["bands"]["radii"].pop(), ValueError),
        (lambda leaf, _: leaf["outcomes"][1].pop("negative"), KeyError),
        (lambda leaf, _: leaf["outcomes"][1].update(negative=[]), ValueError),
        (lambda leaf, _: leaf["outcomes"][1].update(negative=[{"edge": 1}] * 10**5), ValueError),
        (lambda leaf, _: leaf["outcomes"][1].update(shared=packed(np.zeros(2), 1.0)), ValueError),
    ],
)
def test_what_is_missing_or_out_of_range_is_refused(change, error):
    with pytest.raises(error):
        after(change)


def test_a_false_claim_is_refused_at_the_first_cell_that_exceeds_it(tmp_path):
    document = copy.deepcopy(STORED) | {"bound": 0.0}
    leaves(document["cells"])[-1].clear()
    (tmp_path / "false.json").write_text(json.dumps(document))
    with pytest.raises(ib.CertificateError, match="or more follows"):
        ib.verify(PROBLEM, tmp_path / "false.json")

"""A certificate is about the set that the user wrote, and that `decide` searches."""

import json
from fractions import Fraction

import numpy as np
import pytest

import infoblend as ib
from infoblend._problem.arguments import rules
from infoblend._proofs.certificates import statement
from infoblend._proofs.certificates.feasible_points import with_points_moved
from infoblend._proofs.certificates.statement import statement_of
from infoblend._verifier import proof
from support import grid_optimum, referee_of

BELIEF = {"mean": {"oil": 6, "wax": 6.5, "clay": 5}, "std": [2, 3, 0.2], "noise_variance": 1}
WHOLE = "oil + wax + clay = 1"


def shares(k):
    return [f"oil = {k}% of (oil + wax)", f"wax = {100 - k}% of (oil + wax)"]


def proved(problem, path):
    found = ib.bound(problem, points=2, certificate=path)
    assert ib.verify(problem, path).bound == found.bound
    assert found.bound == pytest.approx(found.floating_point_bound, rel=1e-3)
    return found


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


@pytest.mark.parametrize("k", [7, 64, 99])
def test_two_shares_of_a_whole_are_one_rule(path, k):
    problem = ib.Problem(**BELIEF, rules=[WHOLE, *shares(k)])
    found = proved(problem, path)
    assert found.bound >= grid_optimum(problem, 2) > 0.01
    assert not found.notes
    blends = ib.Problem(**BELIEF, rules=[WHOLE], measurements=ib.Mixture(rules=shares(k)))
    blend = np.array([k, 100 - k, 0]) / 100
    assert proved(blends, path).bound >= referee_of(blends).improvement(blend, 2)


def test_fractions_survive_saving_campaigns_and_replace(tmp_path):
    thirds = ["oil <= 1/3", "wax / (oil + clay) >= 10% * 2/7"]
    problem = ib.Problem(**BELIEF, rules=thirds, upper=1, measurements=ib.Mixture(rules=thirds))
    ib.save(problem, tmp_path / "p.toml")
    campaign = ib.Campaign.start(problem, tmp_path / "c.json")
    campaign.observe(6.0, [0.25, 0.25, 0.5])
    for one in (problem.replace(alpha=1), *(ib.load(tmp_path / n) for n in ("p.toml", "c.json"))):
        for limits in (statement_of(one)[key] for key in ("constraints", "blends")):
            assert limits["A_ub"] == [[1, 0, 0], ["1/35", -1, "1/35"]]
            assert limits["b_ub"] == ["1/3", 0]


NEARLY = [[1 - 0.7, -0.7, 0], [-0.3, 0.7, 0]]  # the first entry is not 0.3


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"A_eq": NEARLY, "b_eq": [0, 0]}, "A_eq row 2"),
        ({"A_ub": NEARLY, "b_ub": [0, 0]}, "A_ub row 2"),
        ({"A_eq": NEARLY[1:], "b_eq": 0, "A_ub": NEARLY[:1], "b_ub": 0}, "A_ub row 1"),
        ({"A_eq": NEARLY[1:], "b_eq": 0, "A_ub": -np.array(NEARLY[:1]), "b_ub": 0}, "A_ub row 1"),
    ],
)
def test_a_row_that_repeats_another_up_to_rounding_cuts_nothing_off(path, limits, named):
    problem = ib.Problem(**BELIEF, rules=[WHOLE], **limits)
    found, in_words = proved(problem, path), ib.Problem(**BELIEF, rules=[WHOLE, *shares(70)])
    assert found.bound >= grid_optimum(in_words, 2)
    for answer in (found, ib.verify(problem, path)):
        assert f"{named!r} repeats others up to rounding" in answer.notes[-1]


@pytest.mark.parametrize("units", [np.ones(6), 10.0 ** np.array([-6, 0, 3, 5, -2, 1])])
def test_a_balanced_transport_problem_has_a_proof(path, units):
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    sides = [0.7, 0.4, 0.3, 0.6, 0.7 + 0.4 - 0.3 - 0.6]
    costs = np.array([4, 5, 6, 5, 5, 4]) * units
    problem = ib.Problem(
        costs, std=units, sense="min", A_eq=rows * units, b_eq=sides, noise_variance=1
    )
    assert "'A_eq row 5' repeats others" in proved(problem, path).notes[-1]


@pytest.mark.parametrize(
    "limits",
    [
        {"A_eq": [[1, 0, 0], [1, 1e-15, 0]], "b_eq": [1, 1]},
        {"A_eq": [[1, 1, 0], [1, 1 + 1e-10, 0]], "b_eq": [1, 1]},
        {"A_eq": [[1e-20, 1, 1], [1, 1, 0], [1, 0, 1]], "b_eq": [2, 2, 2]},
        {"lower": 1e8, "upper": np.nextafter(1e8, 2e8)},
        {"A_ub": [[1, 1, 1], [-2, -2, -2]], "b_ub": [1, -2]},
    ],
)
def test_small_entries_thin_slabs_and_exact_repeats_are_read_as_written(limits):
    assert "repeats" not in statement_of(ib.Problem(**BELIEF, **limits))["constraints"]


def written_with_rounded_rules(problem_of, path):
    """As by a release that read rules in floating point, with no search to contradict it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rules, "Fraction", float)
        patch.setattr(statement, "parsed_rules", lambda *_: [])
        patch.setattr(statement, "find_repeats", lambda *_: [])
        ib.bound(problem_of(), points=2, certificate=path)


def test_a_sound_certificate_with_rounded_rules_still_verifies(path):
    def problem_of():
        blends = ib.Mixture(rules=["clay = 1/3"])
        return ib.Problem(**BELIEF, rules=[WHOLE, shares(70)[0]], measurements=blends)

    written_with_rounded_rules(problem_of, path)
    written = json.loads(path.read_text())
    assert written["problem"]["constraints"]["A_eq"][1][0] == 1 - 0.7
    assert Fraction(written["blends"]["member"][2]) != Fraction(1, 3)
    assert ib.verify(problem_of(), path).bound == written["bound"]


def test_a_claim_that_only_the_rounding_of_rules_breaks_is_raised_with_a_note(path):
    def problem_of():
        blends = ib.Mixture(rules=[shares(93)[0], "clay >= 1/7"])
        return ib.Problem(**BELIEF, alpha=1, rules=[WHOLE], measurements=blends)

    written_with_rounded_rules(problem_of, path)
    written = json.loads(path.read_text())
    least = proof.proved(
        statement_of(problem_of()), with_points_moved(statement_of(problem_of()), written)
    )
    path.write_text(json.dumps(written | {"bound": least.bound - least.charge / 2}))
    checked = ib.verify(problem_of(), path)
    assert checked.bound == least.bound
    assert "for rounded rules" in checked.notes[0]
    path.write_text(json.dumps(written | {"bound": least.bound - 2 * least.charge}))
    with pytest.raises(ib.CertificateError, match="but only"):
        ib.verify(problem_of(), path)


def test_a_certificate_about_the_one_point_that_rounding_leaves_is_refused(path):
    only_clay = ib.Problem(**BELIEF, rules=[WHOLE, "oil = 0", "wax = 0"])
    assert ib.bound(only_clay, points=2, certificate=path).bound < 1e-6
    problem, forged = ib.Problem(**BELIEF, rules=[WHOLE, *shares(70)]), json.loads(path.read_text())
    forged["problem"]["constraints"]["A_eq"][1:] = NEARLY
    path.write_text(json.dumps(forged))
    with pytest.raises(ib.CertificateError, match="do not determine a point"):
        ib.verify(problem, path)


@pytest.mark.parametrize("k", [4, 53, 70])
def test_with_one_decision_no_blend_is_worth_anything(path, k):
    fixed = [f"oil = {k}%", f"wax = {100 - k}%", f"oil >= {k}% of (oil + wax + clay)"]
    problem = ib.Problem(**BELIEF, rules=[WHOLE, *fixed])
    assert 0 <= ib.bound(problem).bound < 1e-11
    assert 0 <= ib.bound(problem, certificate=path).bound < 1e-11

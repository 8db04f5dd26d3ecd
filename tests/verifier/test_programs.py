"""No edit to a program's certificate, or to its program, proves a false bound."""

import copy
import json
from fractions import Fraction

import numpy as np
import pytest

import infoblend as ib
import known_programs as known
from infoblend.modelling import Builder, psd, read_program, relax, solve, verify
from support import ROOT

STORED = ROOT / "tests" / "stored" / "program-certificate-1"
REFUSED = (ib.CertificateError, ib.InputError)


@pytest.fixture
def check(tmp_path):
    def checked(program, document):
        (tmp_path / "edited.json").write_text(json.dumps(document))
        return verify(program, tmp_path / "edited.json")

    return checked


def certificate(program, path, order=None):
    if order is None:
        solve(program, certificate=path / "proof.json")
    else:
        relaxed = relax(program, order, True)
        relaxed.read(solve(relaxed.program), certificate=path / "proof.json")
    return json.loads((path / "proof.json").read_text())


def on_a_range(low, high, objective, rules=lambda x: [], integer=False):
    model = Builder()
    x = model.variable(integer=integer)
    model.require(x >= low, x <= high, rules(x))
    return model.maximise(objective(x))


@pytest.mark.parametrize("name", ["tree", "identity"])
def test_stored_certificates_hold(name):
    """By hand, the best is at x = 1.3, y = −0.9, z = −1 and k = 0."""
    found = verify(read_program(STORED / "mixed.lp"), STORED / f"{name}.json")
    assert found.objective == pytest.approx(6.624)
    assert found.feasible
    assert 6.624 <= found.bound < 6.8


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.mark.parametrize(
    ("make", "order"),
    [
        (known.haverly_pooling, None),
        (known.cut_disc, None),
        (known.cut_disc, 1),
        (known.six_hump_camel, 3),
    ],
)
def test_no_random_edit_proves_a_false_bound(make, order, tmp_path, check):
    (program, _, optimum), rng = make(), np.random.default_rng(0)
    honest = certificate(program, tmp_path, order)
    assert check(program, honest).bound == honest["bound"]
    for _ in range(40):
        edited = copy.deepcopy(honest)
        found = list(places(edited))
        node, key = found[rng.integers(len(found))]
        value = node[key]
        others = [None, [], 0, -1, 1e308, "x"]
        if isinstance(value, float):
            others += [-value, value / 2, 2 * value, value - 1, value + 1] * 3
        elif isinstance(value, list):
            others += [value[1:], value[:-1], value[::-1], value * 2] * 3
        node[key] = others[rng.integers(len(others))]
        edited["bound"] = optimum + program.sign * 1e-3 * abs(optimum)
        with pytest.raises(REFUSED):
            check(program, edited)


def leaf(variables, quadratics=(), binaries=()):
    """No products, so the bound is that of the gain's own terms."""
    from infoblend.modelling._global.packing import packed

    return [
        "bound",
        {
            "multipliers": packed(np.zeros((2 * variables + 1) ** 2), 1.0),
            "shifts": [0, 0],
            "quadratics": list(quadratics),
            "binaries": list(binaries),
            "equalities": [],
        },
    ]


def forged(bound, box, cutoff=None, **proof):
    return {
        "format": 1,
        "bound": bound,
        "sense": "max",
        "point": None,
        "cutoff": cutoff,
        "box": [box],
        **proof,
    }


def identity(factors=(), multiples=(), radius=1):
    terms = {"factors": factors, "multiples": multiples, "squares": [], "cones": []}
    return {"centre": [0], "radius": [radius], **terms}


HILL = on_a_range(0, 2, lambda x: x * (2 - x))  # whose top is 1
WHOLE_HILL = on_a_range(0, 2, lambda x: x * (2 - x), integer=True)
CAPPED = on_a_range(0, 2, lambda x: x + 0, lambda x: [x * x <= 4])  # whose top is 2
RING = on_a_range(0, 2, lambda x: x * x, lambda x: [(x - 2) ** 2 >= 1])  # whose top is 1


@pytest.mark.parametrize(
    ("program", "document", "failure"),
    [
        (HILL, forged(0.1, [0, 0], tree=[leaf(0)]), "range of variable 0"),
        (HILL, forged(0.1, [0, 0], 5.0, tree=[leaf(0)]), "only 5.0 follows"),
        (HILL, forged(0.1, [0, 2], tree=[["ends", 0], leaf(0), leaf(0)]), "need not lie at an end"),
        (RING, forged(0.1, [0, 2], tree=[["ends", 0], leaf(0, [0]), ["empty"]]), "need not lie"),
        (HILL, forged(0.1, [0, 2], tree=[["split", 0, 0], leaf(0)]), "leaves a cell out"),
        (HILL, forged(0.1, [0, 2], tree=[["split", 0, 0], leaf(0), ["empty"]]), "not shown"),
        (HILL, forged(0.1, [0, 2], tree=[["narrow", [[0], [0]]], leaf(0)]), "narrower box"),
        (HILL, forged(None, [0, 2], tree=[]), "leaves a cell out"),
        (WHOLE_HILL, forged(0.9, [0, 2], tree=[["split", 0, 0.5]]), "split is not whole"),
        (WHOLE_HILL, forged(0.9, [-0.5, 2], tree=[]), "range is not whole"),
        (CAPPED, forged(1.9, [0, 2], tree=[leaf(1, [-1])]), "multiplier is negative"),
        (
            HILL,
            forged(0.1, [0, 2], identity=identity([["ranges", 0, 0, 2]], [[[0], [], -1]])),
            "negative",
        ),
        (HILL, forged(0.1, [0, 2], identity=identity([["ranges", 0, 0, 1]])), "too narrow"),
        (HILL, forged(0.1, [0, 2], identity=identity([["steps", 0, 0, 1]])), "not a whole number"),
        (
            WHOLE_HILL,
            forged(0.1, [0, 2], identity=identity([["steps", 0, 0, 2]], [[[0], [], 1]])),
            "skips",
        ),
        (WHOLE_HILL, forged(0.1, [0, 2], identity=identity([["values", 0, 0, 1]])), "too narrow"),
        (HILL, forged(0.1, [0, 2], identity=identity([], [[[], [0], 1]])), "may be negative"),
        (HILL, forged(0.1, [0, 2], identity=identity(radius=0)), "radius"),
    ],
)
def test_each_false_step_is_caught(program, document, failure, check):
    with pytest.raises(ib.CertificateError, match=failure):
        check(program, document)


def test_a_range_of_three_huge_numbers_is_not_binary(check):
    low = 2.0**53 + 2  # where low + 1 rounds to low + 2
    hill = on_a_range(low, low + 2, lambda x: (x - low) * (low + 2 - x), integer=True)
    with pytest.raises(REFUSED):
        check(hill, forged(0.1, [low, low + 2], tree=[leaf(1, binaries=[1])]))


def test_a_proof_by_hand(check):
    """x(2 − x) + (x − 1)² = 1, and with no squares the terms are worth 4 + 4."""
    squares = {"squares": [[[], [[], [0]], [[-1, 1]]]]}
    assert check(HILL, forged(1, [0, 2], identity=identity() | squares)).bound == 1
    assert check(HILL, forged(8, [0, 2], identity=identity())).bound == 8
    with pytest.raises(ib.CertificateError, match=r"only 8\.0 follows"):
        check(HILL, forged(7.99, [0, 2], identity=identity()))


def test_sums_prove_a_range_only_if_every_side_has_one(check):
    model = Builder()
    x = model.variable(2)
    model.require(np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]]) @ x <= 1)
    sums = [[[first, 1], [second, 1]] for first in (0, 1) for second in (2, 3)]
    document = forged(1, None, identity=identity() | {"centre": [0, 0], "radius": [1, 1]})
    document |= {"box": [[-1, 1]] * 2, "sums": sums}
    assert check(model.maximise(x[0]), document).bound == 1
    for edit in (
        {"sums": [*sums[1:], sums[1]]},
        {"sums": [[[k, -1] for k, _ in one] for one in sums]},
        {"box": [[-0.9, 0.9]] * 2},
    ):
        with pytest.raises(ib.CertificateError):
            check(model.maximise(x[0]), document | edit)


def test_a_cones_multiplier_must_lie_in_it(tmp_path, check):
    program = known.cut_disc()[0]
    document = certificate(program, tmp_path, 1)
    document["identity"]["cones"][-1][2][0] = 0.0
    with pytest.raises(ib.CertificateError, match="outside its cone"):
        check(program, document)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: x[0] ** 2 + x[1] ** 2 - 2 * x[0] * x[1] <= 1,
        lambda x: x[0] ** 4 + x[1] ** 4 - 3 * x[0] ** 2 * x[1] ** 2 <= 1,
        lambda x: x[0] ** 4 + x[1] ** 3 <= 1,
        lambda x: x[0] ** 2 + x[1] ** 2 + 1.9 * x[0] * x[1] <= 1,  # which reaches 3.2
        lambda x: x[0] ** 4 + x[1] ** 4 <= 82,
    ],
)
def test_a_box_that_misses_feasible_points_is_not_proved(rule, check):
    model = Builder()
    x = model.variable(2)
    model.require(rule(x))
    document = forged(99, [-3, 3], identity=identity() | {"centre": [0, 0], "radius": [1, 1]})
    with pytest.raises(ib.CertificateError, match="range of variable"):
        check(model.maximise(x[0]), document | {"box": [[-3, 3]] * 2})


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_files_decimals_are_read_exactly(suffix, tmp_path, check):
    """Each limit is a little above the double that a reader rounds it to."""
    limit, path = "1.00000000000000000001", tmp_path / f"tiny.{suffix}"
    rows = "NAME\nOBJSENSE\n MAX\nROWS\n N gain\n L top\nCOLUMNS\n x gain 1 top 1\n"
    rows += f"RHS\n r top {limit}\nENDATA"
    path.write_text(
        f"Maximize\n x\nSubject To\n top: x <= {limit}\nEnd" if suffix == "lp" else rows
    )
    assert float(limit) == 1 < Fraction(limit)
    with pytest.raises(ib.CertificateError, match="range of variable"):
        check(read_program(path), forged(1, [0, 1], identity=identity()))
    assert (
        check(
            on_a_range(0, float(limit), lambda x: x), forged(1, [0, 1], identity=identity())
        ).bound
        == 1
    )
    assert check(read_program(path), forged(1.1, [0, 1.1], identity=identity())).bound == 1.1


def test_a_point_that_misses_is_said_to(check):
    found = check(HILL, forged(8, [0, 2], identity=identity()) | {"point": [2.25]})
    assert (found.feasible, found.violation, found.objective) == (False, 0.25, -0.5625)


@pytest.mark.parametrize(
    "proof",
    [
        {"identity": identity() | {"squares": [[[], [[0]] * 10**4, []]]}},
        {"identity": identity() | {"squares": [[[], [[0]] * 500, []]] * 100}},
        {"identity": identity([], [[[], [0] * 10**4, 0]])},
        {"tree": [["bound", leaf(300)[1]]]},
        {"tree": [["grow"]]},
        {"tree": [["split", 0, 0]] * 10**5},
        {"tree": 5},
        {},
    ],
)
def test_a_huge_or_malformed_one_is_refused(proof, check):
    with pytest.raises(REFUSED):
        check(HILL, forged(8, [0, 2], **proof))


def test_what_has_no_certificate_says_so(tmp_path):
    model = Builder()
    x = model.variable(2, limit=1)
    model.require(x[0] ** 2 <= x[1] ** 2)
    relaxed = relax(model.minimise((x[0] - x[1]) ** 2))
    with pytest.raises(ib.InputError, match="not a limit="):
        relaxed.read(solve(relaxed.program), certificate=tmp_path / "p.json")
    cut = relaxed.requiring(relaxed.expect(x[0]) >= 0)
    with pytest.raises(ib.InputError, match="of your own"):
        cut.read(solve(cut.program), certificate=tmp_path / "p.json")
    model.require(psd(x[0] * np.eye(2)))
    relaxed = relax(model.minimise(x[0]))
    with pytest.raises(ib.InputError, match="semidefinite"):
        relaxed.read(solve(relaxed.program), certificate=tmp_path / "p.json")

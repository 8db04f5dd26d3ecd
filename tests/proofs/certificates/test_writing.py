"""Every kind of bound gets a certificate, which the referee's best blend does not beat."""

import contextlib
import gzip
import inspect
import itertools
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from disguises import BLEND_KINDS, KINDS, disguised, disguised_blends
from infoblend._formulations import sdp
from infoblend._formulations.bands import BandedForms
from infoblend._formulations.lifting import directions, families
from infoblend._formulations.relaxations import spec
from infoblend._formulations.relaxations.witnesses import Witnesses
from infoblend._proofs.bounds import shor_cells
from infoblend.modelling._global import workers
from infoblend.modelling._global.products import Vectors
from referee import Referee
from support import grid_optimum, random_arguments, random_problem, referee_of, seeds
from trials import SETS, check_true_bound, referees_error, rival

few = settings(max_examples=settings.default.max_examples // 2)
BOX = random_problem(4, 3, shape="box", measurements="nonnegative")
SHOR = {"ball-cuts": False}  # with a choice of families, the cells of best have no bands


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates") / "proof.json"


def proved(problem, path, **options):
    found = ib.bound(problem, certificate=path, **options)
    assert found.exact
    assert ib.verify(problem, path).bound == found.bound
    return found


@few
@given(seeds, st.sets(st.sampled_from(KINDS), max_size=2), st.sampled_from(SETS), st.booleans())
def test_a_certificate_holds_in_awkward_units(path, seed, kinds, measurements, true):
    case = disguised(seed, kinds, n=2 + seed % 2)
    problem = ib.Problem(**case.arguments, measurements=measurements)
    found = proved(problem, path, relaxation="cuts+wedge+ball-cuts", points=3, true=true)
    if true:
        check_true_bound(case, problem, found)
    else:
        assert rival(case, problem)[1] <= found.bound + referees_error(case)
    if "slab" not in kinds:
        assert found.bound <= 1.002 * found.floating_point_bound + 1e-3


@few
@given(seeds, st.sets(st.sampled_from(KINDS), max_size=2), st.sampled_from(SETS), st.booleans())
def test_a_certificate_of_bands_holds_in_awkward_units(path, seed, kinds, measurements, true):
    case = disguised(seed, kinds, n=2 + seed % 2)
    problem = ib.Problem(**case.arguments, measurements=measurements)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("infoblend._proofs.bounds.solver._SMALL_ORDER", 0)
        points = None if true else 3
        found = proved(
            problem, path, relaxation="best", points=points, true=true, gap=0.1, time_limit=2
        )
    assert json.loads(path.read_text())["format"] == 2
    if true:
        check_true_bound(case, problem, found)
    else:
        assert rival(case, problem)[1] <= found.bound + referees_error(case)
    if "slab" not in kinds:
        assert found.bound <= 1.002 * found.floating_point_bound + 1e-3


def test_the_search_ends_before_its_certificate_is_too_large_to_read(path, monkeypatch):
    monkeypatch.setattr("infoblend._proofs.bounds.branching.LARGEST", 1)
    monkeypatch.setattr("infoblend._proofs.bounds.branching._STOCKTAKING", 3)
    found = proved(BOX, path, relaxation="best", points=3, gap=0)
    assert "so that verify can read" in found.notes[0]


@few
@given(seeds, st.sets(st.sampled_from(BLEND_KINDS)))
def test_a_certificate_holds_on_a_disguised_polytope_of_blends(path, seed, kinds):
    given, (limits, plain) = random_arguments(seed, 2), disguised_blends(seed, kinds, 2)
    found = proved(ib.Problem(**given, measurements=ib.BlendPolytope(**limits)), path, points=2)
    assert Referee(given).best_on(plain.vertices, 2)[0] <= found.bound + 1e-7
    assert found.bound <= 1.002 * found.floating_point_bound + 1e-4


@pytest.mark.parametrize(
    "name", ["printed", "printed-reduced", "compact", "cuts", "disjunctive", "slices", "best"]
)
def test_each_relaxation_has_one_and_says_what_stands_in(path, name):
    found = proved(BOX, path, relaxation=name, points=3, gap=0.1)
    assert grid_optimum(BOX, 3, 8) <= found.bound <= 1.002 * found.floating_point_bound
    assert ("certificate" in " ".join(found.notes)) == name.startswith("printed")
    assert ("slices now gives" in " ".join(found.notes)) == (name == "slices")
    assert "(proved exactly)" in str(found)


def test_the_wedge_along_axes_and_the_mirror_are_followed(path, monkeypatch):
    monkeypatch.setattr(shor_cells, "_WHOLE_WEDGE", 1)
    problem = BOX.replace(measurements="sphere")
    found = proved(problem, path, relaxation="best", points=3, gap=0.15, families=SHOR)
    assert json.loads(path.read_text())["cells"]["below"] == "mirror"
    assert grid_optimum(problem, 3, 8) <= found.bound <= 1.002 * found.floating_point_bound


def test_the_order_of_a_familys_constraints_does_not_matter(path, monkeypatch):
    require = sdp.ShorSdp._require
    monkeypatch.setattr(
        sdp.ShorSdp, "_require", lambda self, i, name, *rows: require(self, i, name, *rows[::-1])
    )
    found = proved(
        BOX, path, relaxation="best", points=3, gap=0.05, families={"sign-products": False}
    )
    assert "cut" in json.loads(path.read_text())["cells"]
    assert found.bound <= 1.002 * found.floating_point_bound


@pytest.mark.parametrize("options", [{"points": 3}, {"true": True, "points": 2}, {"true": True}])
def test_a_menu_is_proved_item_by_item(path, options):
    items = np.array([[1.0, 0.5, 0.0], [0.0, 0.2, 0.1]])
    problem = BOX.replace(measurements=ib.Menu(items))
    found, referee = proved(problem, path, **options), referee_of(problem)
    best = (
        referee.true_improvement(items[0], 9)[0]
        if found.criterion == "true"
        else referee.best_on(items, 3)[0]
    )
    assert best - 1e-7 <= found.bound <= 1.002 * found.floating_point_bound


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_leaves_one_also_from_workers(path, monkeypatch, count):
    seen = itertools.count()

    def interrupt(line):
        if "cells" in line and next(seen) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(workers, "_PATIENCE", 0)
    with pytest.raises(KeyboardInterrupt) as stop:
        ib.bound(BOX, relaxation="best", gap=0, workers=count, certificate=path, progress=interrupt)
    assert grid_optimum(BOX, 5, 6) <= ib.verify(BOX, path).bound == stop.value.result.bound


def three_shares(**changes):
    arguments = {"std": [1, 1.4, 1.2], "alpha": 1, "A_eq": [1, 1, 1], "b_eq": 1}
    return ib.Problem([1, 1.1, 0.9], noise_variance=0.5, **arguments | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"measurements": ib.Mixture(lower=[0.25, 0.25, 0.5])},
        {"measurements": ib.Mixture(rules=["x1 + 2 x2 <= 0.7", "x1 + 2 x2 >= 0.7"])},
        {"measurements": ib.Menu([[1, 0, 0], [0.2, 0.3, 0.5]]), "lower": [0.25, 0.25, 0.5]},
    ],
)
def test_limits_that_leave_no_room_cost_the_proof_nothing(path, changes):
    found = ib.bound(three_shares(**changes), certificate=path)
    assert found.bound == pytest.approx(found.floating_point_bound, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "what"),
    [({"measurements": ib.Mixture(upper=1 / 3)}, "blend"), ({"upper": 1 / 3}, "decision")],
)
def test_rules_that_hold_only_up_to_rounding_prove_nothing(path, changes, what):
    """Three doubles below a third leave an empty set, about which any claim would be true."""
    with pytest.raises(ib.SolverError, match=f"no {what} was found that meets its rules exactly"):
        ib.bound(three_shares(**changes), certificate=path)


def test_a_users_family_is_an_assumption_in_both_headlines(path):
    def capped(m):
        w = m.variable(limit=1, value=lambda at: at.d[0] ** 2)
        return [w == m.dd[0, 0], w <= 1, m.expect(m.signs, m.slacks) >= 0, m.risk >= 0]

    found = proved(BOX, path, points=3, families={"capped": capped})
    checked = ib.verify(BOX, path)
    assert (checked.assumptions, checked.proved) == (("capped",), False)
    assert found.bound == pytest.approx(found.floating_point_bound, rel=2e-3)
    for answer in (found, checked, ib.bound(BOX, points=3, families={"capped": capped})):
        assert "(conditional on your 'capped'" in str(answer).splitlines()[0]


def test_a_suggestion_writes_one_gzipped_and_replaces_no_other_file(cli, tmp_path):
    problem = "example:drug,n=3"
    asked = "suggest", problem, "--certify", "--gap", "0.5", "--certificate"
    found = cli(*asked, "p.json.gz", "--json").json["certificate"]
    assert json.loads(gzip.decompress((tmp_path / "p.json.gz").read_bytes()))["format"] in (1, 2)
    checked = cli("verify", problem, "p.json.gz", "--json").json
    assert (checked["bound"], checked["criterion"], checked["points"]) == (
        found["bound"],
        "quantized",
        5,
    )
    (tmp_path / "mine.json").write_text("{}")
    assert "is no certificate" in cli(*asked, "mine.json", code=2).err
    assert "cannot be written" in cli(*asked, "nowhere/p.json", code=2).err
    assert (
        "no exact certificate"
        in cli("bound", problem, "--relaxation=order-2", "--certificate=o.json", code=2).err
    )


def test_the_sentence_is_about_the_item_when_rounding_takes_it_off_the_menu():
    menu = ib.Menu([[0.58, 0.21, 0.21], [0.3, 0.4, 0.3]])
    problem = ib.Problem(
        [1, 1, 1], std=1, A_eq=[1, 1, 1], b_eq=1, noise_variance=1, measurements=menu
    )
    found = ib.suggest(problem, total=100, increment=5, certify=True)
    assert found.certificate.u.tolist() == [0.58, 0.21, 0.21]
    assert found.certificate.gap >= 0
    assert "the menu's item before it was rounded" in str(found)


def never_false(problem, path, best, **options):
    """Whatever is wrong with the search, a file that verifies is true."""
    path.unlink(missing_ok=True)
    with contextlib.suppress(ib.SolverError):
        ib.bound(problem, certificate=path, **options)
    assert not path.exists() or best <= ib.verify(problem, path).bound


@pytest.fixture
def unguarded(monkeypatch):
    """No witness and no known blend stands between a false relaxation and its certificate."""
    monkeypatch.setattr(Witnesses, "lifted_into", lambda *_: -np.inf)
    monkeypatch.setattr(Witnesses, "check_bands", lambda *_: None)
    monkeypatch.setattr(Witnesses, "are_covered", lambda *_: True)
    monkeypatch.setattr("infoblend._proofs.bounds.incumbent.Incumbent.value", 1e-9)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("products", "Factors(m)", "Factors(m); h.forms[h.slacks[0]] *= -1"),
        ("nonnegative-y", "Factors(m)", "Factors(m); h.forms[h.signs[0]] *= -1"),
        ("sign-products", "Factors(m)", "Factors(m); h.forms[h.signs] *= -1"),
        ("risk-cuts", "<= h.forms[factors]", "<= -h.forms[factors]"),
        ("ball-cuts", "Factors(m)", "Factors(m); h.forms[h.slacks] *= -1"),
        ("wedge", "] - cross[", "] + cross["),
        ("cell", "Factors(m)", "Factors(m); h.forms[h.slacks] *= -1"),
    ],
)
@pytest.mark.usefixtures("unguarded")
def test_no_false_bound_verifies_with_a_sign_flipped(path, monkeypatch, name, right, wrong):
    family = spec.BUILT_IN.get(name, families.cell)
    source, scope = inspect.getsource(family), dict(vars(sys.modules[family.__module__]))
    assert right in source
    exec(source.replace(right, wrong), scope)
    if name == "cell":
        monkeypatch.setattr(sdp, "cell", scope["cell"])
    else:
        for table in (spec.BUILT_IN, families.FAMILIES):
            monkeypatch.setitem(table, name, scope[family.__name__])
    options = {"relaxation": "cuts+wedge+ball-cuts"}
    if name == "cell":
        options = {"relaxation": "best", "families": SHOR}
    never_false(BOX, path, grid_optimum(BOX, 3, 8), points=3, time_limit=0.5, **options)


def flipped(original, part, row):
    """The bands' program, with the sign of a factor, a cone or an equality's term changed."""

    def program(forms, *arguments):
        right = original(forms, *arguments)
        factors, scales, equalities = (
            right.factors.copy(),
            right.scales.copy(),
            forms.vectors.equalities[:],
        )
        if part == "factor":
            factors[:, row] *= -1
        elif part == "cone":
            scales[:, row - 3] *= -1
        else:
            equalities[row] = equalities[row]._replace(
                weights=np.append(-1, equalities[row].weights[1:])
            )
        vectors = [forms.vectors.forms[span] for span in forms.vectors.spans]
        vectors = Vectors(len(forms.one), vectors, 3, equalities, shared=True)
        return replace(right, factors=factors, scales=scales, vectors=vectors)

    return program


@pytest.mark.parametrize(
    ("part", "row"),
    [
        *(("factor", row) for row in (1, 2, 3, -2, -1)),
        *(("cone", row) for row in range(3)),
        *(("equality", row) for row in range(7)),
    ],
)
@pytest.mark.parametrize("guarded", [True, False])
def test_no_false_bound_comes_of_a_sign_flipped_in_the_bands(
    path, monkeypatch, request, guarded, part, row
):
    problem = three_shares(measurements="sphere")
    monkeypatch.setattr(BandedForms, "program", flipped(BandedForms.program, part, row))
    monkeypatch.setattr("infoblend._proofs.bounds.solver._SMALL_ORDER", 0)
    monkeypatch.setattr("infoblend._proofs.bounds.band_cells._MOST_ROUNDS", 0)
    if guarded:
        with pytest.raises(ib.SolverError, match="misses its band"):
            ib.bound(problem, relaxation="disjunctive", points=2)
    else:
        request.getfixturevalue("unguarded")
        never_false(problem, path, grid_optimum(problem, 2, 8), relaxation="disjunctive", points=2)


@pytest.mark.usefixtures("unguarded")
def test_no_false_bound_verifies_if_an_equality_loses_its_right_side(path, monkeypatch):
    """As it did when idle limits set the blends' scale."""
    blends = ib.BlendPolytope(lower=-1e15, upper=1e15, rules=["b - a = 2", "-6 <= 2 a + b <= 6"])
    problem = ib.Problem(
        {"a": 1, "b": 1}, std=[0.5, 2], rules=["a + b = 1"], noise_variance=100, measurements=blends
    )
    best, of_polytope = referee_of(problem).improvement([4 / 3, 10 / 3], 5), directions._of_polytope

    def in_idle_units(root, noise, blends, room):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(blends, "units", np.full(2, 1e15))
            return of_polytope(root, noise, blends, room)

    monkeypatch.setattr(directions, "_of_polytope", in_idle_units)
    assert ib.bound(problem, relaxation="cuts").bound < best
    never_false(problem, path, best, relaxation="cuts")

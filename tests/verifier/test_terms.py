"""Each term and condition of the checker, on cases small enough to work out by hand.

A certificate from the writer has tiny errors, so it verifies even if their charges are lost. Here
every error is large. The expected values follow docs/certificates.md.
"""

import math
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb, arb_mat, ctx, fmpq

from infoblend._verifier import arithmetic as ar
from infoblend._verifier.arithmetic import NotProvedError
from infoblend._verifier.cells import Cells
from infoblend._verifier.menu import menu_bound
from infoblend._verifier.polytope import Polytope, exact_rows, member
from infoblend._verifier.proof import proved
from infoblend._verifier.reduction import Directions, Model, Problem
from infoblend._verifier.scenarios import chords, quantizer, scenarios_of
from infoblend._verifier.tree import greatest_leaf

NORMAL = NormalDist()


def equal(balls, expected):
    found = np.array(balls.tolist() if isinstance(balls, arb_mat) else balls, float)
    return found.shape == np.shape(expected) and np.allclose(found, expected, 1e-9, 1e-12)


def refused(cause, function, *arguments, error=NotProvedError):
    with pytest.raises(error, match=cause):
        function(*arguments)


def box(lower, upper, **rows):
    return {"A_eq": [], "b_eq": [], "A_ub": [], "b_ub": [], "lower": lower, "upper": upper, **rows}


def test_each_bound_takes_the_safe_end_of_a_ball():
    wide, one = arb(3, 1), arb_mat([[1]])
    for bound in (ar.size([-wide]), ar.greatest([arb(1), wide]), ar.root(arb(15, 1))):
        assert bound >= 4
    assert ar.least_linear(arb_mat([[wide]]), one) <= 2
    assert ar.deficit(arb_mat([[arb(0, 1)]]), one) >= 1
    assert not ar.greatest([arb(1), arb("nan")]).is_finite()
    assert ar.root(arb(-4)) == ar.greatest([]) == ar.size([]) == ar.length([]) == 0


def test_bounds_on_lengths_forms_and_quadratics():
    limits = arb_mat([[1, 0], [0, 3]])
    assert equal(ar.longest(arb_mat([[3, -5], [4, 12]]), limits), 5 + 3 * 13)
    assert equal(ar.least_linear(arb_mat([[7, -2]]), limits), 1)
    assert equal(ar.deficit(arb_mat([[5, 0], [0, -2]]), limits), 18)
    assert equal(ar.deficit(arb_mat([[0, 4], [0, 0]]), limits), 12)


def test_numbers_are_read_strictly():
    assert (ar.decimal(0.1), ar.decimal("1/3")) == (fmpq(1, 10), fmpq(1, 3))
    for numbers in ([1, math.inf], [1, math.nan], [1], [1, 2, 3]):
        refused("finite numbers", ar.floats, numbers, 2, error=ValueError)
    for index in (-1, 0.5, 2, 3):
        refused("no index", ar.place, index, 2, error=ValueError)
    assert ar.at_most([0, 0], 2, "rows")
    refused("more than 2 rows", ar.at_most, [0, 0, 0], 2, "rows", error=ValueError)


SLICE = box([1, 2, None], [5, 2, 7], A_eq=[[1, 0, 3]], b_eq=[4], A_ub=[["1/2", 1, 0]], b_ub=[4])


def test_a_polytopes_rows_are_its_equalities_and_then_its_slacks():
    zero, slacks = exact_rows(SLICE)
    assert zero == [[4, -1, 0, -3], [-2, 0, 1, 0]]
    assert slacks == [[4, fmpq(-1, 2), -1, 0], [-1, 1, 0, 0], [5, -1, 0, 0], [7, 0, 0, -1]]
    repeats = [{"row": 3, "of": 4, "times": "-2"}]
    assert exact_rows(SLICE | {"repeats": repeats})[1][1] == [-10, 2, 0, 0]
    assert exact_rows(box([2], [1])) == ([], [[-2, 1], [1, -1]])


def test_a_member_meets_every_row_exactly():
    assert member(SLICE, ["4", "2", "0"], "it") == [4, 2, 0]
    for x in (["2", "2", "1"], ["2", "2", "0"], ["1", "1", "1"], ["9/2", "2", "-1/6"]):
        refused("not feasible", member, SLICE, x, "it")


def test_coordinates_are_shifted_and_scaled_slacks():
    proposed = {"origin": [2, 0, 0], "coordinates": [[5, 0.5, 2]], "equalities": [0, 1]}
    found = Polytope(SLICE, proposed | {"limits": [[[[0, 1]], [[1, 0.5]]]]})
    assert equal(found.point, [[1.5, -2], [2, 0], [5 / 6, 2 / 3]])  # v = (5 − x − 3 − ½) / 2
    assert equal(found.slacks, [[1.25, 1], [0.5, -2], [3.5, 2], [37 / 6, -2 / 3]])
    refused("do not determine", Polytope, SLICE, proposed | {"equalities": [0, 0]})


def test_rough_multipliers_give_wider_limits():
    def polytope(weight):
        limits = [[[[0, 0.75]], [[1, 1]]], [[[2, 1]], [[3, weight]]]]
        coordinates = {"origin": [0, 0], "coordinates": [[0, 0, 1], [1, 0, 1]], "equalities": []}
        return Polytope(box([-2, -1], [3, 4]), coordinates | {"limits": limits})

    # |x| ≤ 3 + ρ/4 and |y| ≤ 3/2 + 5ρ/8, so ρ ≤ 8.
    assert equal(polytope(0.375).limits, np.diag([1, 5, 6.5]))
    assert equal(polytope(0.375).least(arb_mat([[1, 3, -1]]), [[0, 2]]), 1 - 4 - 5 - 6.5)
    for weight in (0, 2.5):
        refused("no proved limit", polytope, weight)
    refused("negative", polytope, -1e-300)
    with pytest.raises(ValueError, match="shorter"):  # a limit on one side alone
        Polytope(box([-1], [3]), AXIS | {"origin": [0], "limits": [[[[0, 1]]]]})


# One variable x = 1 + v in [−1, 3], so |v| ≤ 2. The present decision is worth 3/2 − 1/2.
STATED = {"sense": "max", "mean": [3], "covariance": [[4]], "alpha": 0.5, "noise_variance": 5}
STATED |= {"constraints": box([-1], [3]), "blends": {"set": "nonnegative"}}
AXIS = {"coordinates": [[0, 0, 1]], "equalities": [], "limits": [[[[0, 1]], [[1, 1]]]]}
DECISIONS = {"present": ["1/2"], "decisions": AXIS | {"origin": [1]}}
MODEL = {"mean": [1, 5], "mean_multipliers": [[0, 0.5]], "floor": [[1, 1]], "removable": [[3, 3]]}
MODEL |= {"anchor": [1, 0.5], "direction": [[6, 7]], "slacks": [[[1, 3], [[0, 2]]]]}
MODEL |= {"signs": [[[-2], [[0, 3]]]]}


def problem(**changes):
    return Problem(STATED | changes, DECISIONS)


def model(**changes):
    directions = Directions(problem(), STATED["blends"], {"scales": [0.25]})
    return Model(problem(), directions, MODEL | changes)


def test_the_reward_is_the_mean_less_the_present_value():
    assert equal(problem().reward, [[2, 3]])
    assert equal(problem(covariance=[[36]]).reward, [[3 - (1.5 - 0.5 * 3), 3]])
    assert equal(problem(sense="min").reward, [[-3 + 2, -3]])
    factored = {key: value for key, value in STATED.items() if key != "covariance"}
    assert equal(
        Problem(factored | {"factors": [[2, 3]], "diagonal": [5]}, DECISIONS).covariance, [[18]]
    )
    refused("decision is not feasible", Problem, STATED, DECISIONS | {"present": ["4"]})


def test_blends_of_length_one_have_limits():
    def directions(name, scale):
        return Directions(problem(), {"set": name}, {"scales": [scale]})

    assert equal(directions("sphere", -0.25).limits, [[1 / 3]])  # as 9d² = 1
    assert equal(directions("sphere", 2).lift, [[1], [0]])
    assert directions("sphere", 1).signs.nrows() == 0
    assert equal(directions("nonnegative", 1).signs, [[1]])
    refused("no proved limit", directions, "sphere", 0)
    refused(
        "no proved limit",
        Directions,
        problem(covariance=[[-6]]),
        {"set": "sphere"},
        {"scales": [0.5]},
    )


def test_a_polytope_of_blends_has_limits():
    def directions(variance, scales, blend="0"):
        proposed = AXIS | {"origin": [0], "scales": scales, "member": [blend]}
        stated = box([-2], [2], set="polytope")
        return Directions(problem(covariance=[[variance]]), stated, proposed)

    # Q + B² is diag(5 + 5/4, 400 + 5/9), and only one of its entries falls short in each case.
    found = directions(400, [0.25, 1 / 16])
    assert equal(found.limits, np.diag([5**-0.5, (3 / 6.25) ** 0.5 / 4]))
    assert equal(directions(400, [1, 1 / 32]).limits[1, 1], (3 / (400 + 5 / 9)) ** 0.5)
    assert equal(found.unit, np.diag([5, 400]))
    assert equal(found.lift, [[0, 1], [1, 0]])
    assert equal(found.signs, [[2, 1], [2, -1]])
    assert equal(found.deficit(arb_mat([[5, 0], [0, -1]])), 0)
    for constant in (3, 4):
        assert equal(found.deficit(arb_mat([[constant, 0], [0, -1]])), 3 / 6.25 / 16)
    assert equal(directions(-1 / 64, [2, 2]).limits, np.diag([1, 2]) / (5 - 4 / 64) ** 0.5)
    for variance in (-1.25, -1.375):
        refused("noise is lost", directions, variance, [1, 1])
    refused("blend is not feasible", directions, 4, [1, 1], "3")


def test_a_poor_model_is_charged_for_each_of_its_errors():
    found = model()  # e = 6d where |d| ≤ 1/3, so ν = 2; and ‖Vy‖ ≤ 9
    in_gain = 14 * 2 / 3 + (2 - 1) * 9  # xΣd − νeVy = −14(1 + v)d
    in_all, in_variance = in_gain + 14 / 3, (1 + 9 - 4) * 3**2
    rounding = in_gain + 0.5 * math.sqrt(in_variance + in_all**2 + 2 * in_all * 9)
    assert equal(found.rounding, rounding)
    assert equal(found.charge, rounding + 5)  # the mean's error is at least −2 + 3v/2
    assert equal(found.gain, [[-1.5, 3]])
    assert equal(found.limits, np.diag([1, 2]))
    assert equal(found.slacks, [[6, 3]])


def test_a_sign_is_loosened_by_what_its_multipliers_leave():
    assert equal(model().signs, [[9 / 3 / 0.5**0.5, -2]])
    assert equal(model(direction=[[1.5, 0]], signs=[[[2], [[0, 6]]]]).signs, [[3 / 3 / 0.5, 2]])
    refused("may vanish", lambda: model(direction=[[0, 0]]))
    refused("too many", lambda: model(mean=[1, 2, 3]), error=ValueError)
    refused("wrong length", lambda: model(direction=[[1, 0]] * 2), error=ValueError)


def test_the_quantizers_outcomes_are_its_cells_masses_and_moments():
    edge = 0.6120031809624809  # Max (1960) gives 0.6120
    mass, moment = NORMAL.cdf(-edge), NORMAL.pdf(edge)
    assert equal(quantizer([-edge, edge]), [[mass, -moment], [1 - 2 * mass, 0], [mass, moment]])
    for other in (edge - 1e-8, edge + 1e-8):
        refused("not the optimal", quantizer, [-other, other])
    for edges in ([-edge, edge + 1e-12], [-edge - 1e-12, edge]):
        refused("not symmetric", quantizer, edges)


def test_the_chords_weights_integrate_hat_functions():
    knots, t = np.array([-0.75, 0.5, 1.25, 2]), np.linspace(-8, 8, 6401)
    density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi) * (t[1] - t[0])
    weights = [np.interp(t, knots, hat) @ density for hat in np.eye(4)]
    left, right = (t - knots[0]).clip(None, 0) @ density, (t - knots[-1]).clip(0) @ density
    expected = [(0, left), *zip(weights, weights * knots, strict=True), (0, right)]
    assert np.array(chords(knots), float) == pytest.approx(np.array(expected), abs=1e-6)
    for knots in ([1, 0], [1, 1], range(1001)):
        refused("ascending", chords, knots, error=ValueError)


def test_stated_weights_and_outcomes_must_match_the_rule():
    halves = quantizer([0])
    for weight in (0.5 - 1e-8, 0.5 + 1e-8):
        refused(
            "weights are not", scenarios_of, {"weights": [0.5, weight], "outcomes": [0, 0]}, halves
        )
    for outcomes in ([0], [0, 0, 0]):
        refused("missing", scenarios_of, {"weights": [0.5, 0.5], "outcomes": outcomes}, halves)


# A model over y = (1, y₁) and e = (e₁, e₂, e₃), and one outcome that has every kind of term.
SHAPES = {"mean": (1, 2), "floor": (2, 2), "removable": (3, 2), "gain": (3, 2), "slacks": (1, 2)}
RNG = np.random.default_rng(0)
M = {key: RNG.normal(size=shape) for key, shape in (SHAPES | {"signs": (1, 4)}).items()}
M["limits"] = np.diag([1, 2.5])
ALPHA, WEIGHT, SLOPE, LIMITS = 8, 0.75, -0.375, np.array([1, 2.5, 1, 1, 1])
OUTCOME = {
    "quadratic": RNG.normal(size=(4, 4)),
    "products": [[1, 2, 0.7], [0, 1, 0.0], [2, 0, 1.3]],
    "balls": [[1, 7, 2, -3, 6]],
    "floors": [[2, 5, 3, -4]],
    "wedge": [0.5, -1.5, 0.25],
    "assumed": [["mine", RNG.normal(size=(5, 5)), 0.6, 1.7]],
}
LEAF = {"weights": [WEIGHT], "level": 1.5, "sphere": -0.4, "outcomes": [OUTCOME]}


def cells(alpha=ALPHA, **changes):
    balls = {key: ar.matrix(rows, rows.shape[1]) for key, rows in (M | changes).items()}
    return tree_of(
        SimpleNamespace(alpha=arb(alpha), **balls), [(arb(WEIGHT), arb(SLOPE))], ["mine"]
    )


def tree_of(model, scenarios, assumptions):
    leaf = Cells(model, scenarios, assumptions).cell
    return SimpleNamespace(bound=lambda root: greatest_leaf(root, model, leaf))


def leaf(**changes):
    return LEAF | {"outcomes": [OUTCOME | changes]}


def deficit(function, limits):
    """Of a quadratic form that is given by its values."""
    axes = np.diag(limits)
    square = [[(function(a + b) - function(a - b)) / 4 for a in axes] for b in axes]
    values, vectors = np.linalg.eigh(square)
    return np.abs(vectors * values.clip(None, 0) @ vectors.T).sum()


def leaf_bound(cell, *cuts):
    (one,) = cell["outcomes"]
    ((_, assumed, of_floor, of_risk),), (m12, m13, m23) = one["assumed"], one["wedge"]
    omega = math.sqrt((ALPHA * WEIGHT - of_risk) ** 2 - m12**2 - m13**2 - m23**2)

    def left(v, s0):
        y, e, one_e = v[:2], v[2:], np.delete(v, 1)
        h = [v[0], *M["slacks"] @ y, *(form @ one_e for form in (*M["signs"], *cuts)), s0]
        terms = sum(weight * h[i] * h[j] for i, j, weight in one["products"])
        terms += sum(h[i] * (ball @ one_e) for i, *ball in one["balls"])
        terms += sum(h[i] * (mu * s0 + a @ M["floor"] @ y) for i, mu, *a in one["floors"])
        terms += v @ assumed @ v + (of_floor - omega) * s0 * v[0]
        terms -= e @ [[0, m12, m13], [-m12, 0, m23], [-m13, -m23, 0]] @ M["removable"] @ y
        worth = WEIGHT * v[0] * M["mean"][0] @ y + SLOPE * e @ M["gain"] @ y
        return one_e @ one["quadratic"] @ one_e - worth - terms

    def on_sphere(u):
        level, sphere = cell["level"], cell["sphere"]
        return (level - sphere) * u[0] ** 2 + sphere * u[1:] @ u[1:] - u @ one["quadratic"] @ u

    constant, *rest = (left(v, 1) - left(v, 0) for v in np.diag(LIMITS))
    most_floor = np.linalg.norm(M["floor"], axis=0) @ LIMITS[:2]
    excess = (
        deficit(lambda v: left(v, 0), LIMITS) + max(np.abs(rest).sum() - constant, 0) * most_floor
    )
    return cell["level"] + excess + deficit(on_sphere, np.ones(4))


def test_a_leaf_is_charged_for_all_that_its_terms_leave():
    times_floor_risk = [[3, 3, 1, 2, -2]]
    for cell in (leaf(), leaf(floors=[]), leaf(balls=times_floor_risk), leaf(wedge=[1, -1, 4])):
        assert equal(cells().bound(cell), leaf_bound(cell))


def test_a_cut_is_a_factor_on_each_side_and_the_worse_side_counts():
    cut, cell = np.array([0.5, 1, -2, 3]), leaf(products=[[3, 1, 2.0]])
    high = cell | {"level": 500}
    assert equal(cells().bound({"cut": cut, "above": high, "below": cell}), leaf_bound(high, cut))
    assert equal(cells().bound({"cut": cut, "above": cell, "below": high}), leaf_bound(high, -cut))
    for below in (None, "anything", "the rest"):
        tree = {"cut": [0, 1, 0, 0], "above": leaf(floors=[]), "below": below}
        refused("a cell is missing$", cells(signs=np.zeros((0, 4))).bound, tree)


def test_only_a_cut_through_the_origin_of_the_whole_sphere_has_a_mirror():
    def mirrored(constant):
        return {"cut": [constant, 1, 0, 0], "above": LEAF, "below": "mirror"}

    signless = cells(signs=np.zeros((0, 4)))
    assert signless.bound(mirrored(0)).is_finite()
    for tree in (mirrored(-1e-9), mirrored(1), mirrored(0) | {"above": mirrored(0)}):
        refused("no mirror image", signless.bound, tree)
    refused("no mirror image", cells().bound, mirrored(0))


def test_a_term_that_could_be_negative_is_refused():
    refused("negative", cells().bound, leaf(products=[[0, 1, -1e-300]]))
    refused("outside its cone", cells().bound, leaf(balls=[[1, 7 - 1e-9, 2, -3, 6]]))
    refused("outside its cone", cells().bound, leaf(floors=[[1, -5, 3, 4]]))
    refused("more risk", cells().bound, leaf(wedge=[-3, 3, 0.75]))  # of length 4.308, for 4.3
    refused("more risk", cells().bound, leaf(wedge=[0] * 3, assumed=[["mine", np.eye(5), 0, 7]]))
    refused("not declared", cells().bound, leaf(assumed=[["other", np.eye(5), 0, 0]]))


def test_rounding_only_ever_raises_a_bound():
    assert cells(arb(ALPHA, 1)).bound(LEAF) >= cells(ALPHA - 1).bound(LEAF)
    with ctx.workprec(10):
        rough = AXIS | {"origin": [0], "limits": [[[[0, 1]], [[1, 1 - 2**-20]]]]}
        assert Polytope(box([-2], [2]), rough).limits[1, 1] >= 2
    forms, bare = [], {"quadratic": np.zeros((4, 4)), "wedge": [1, 0, 0]}
    with pytest.MonkeyPatch.context() as patch:  # wide balls in place of narrow ones
        patch.setattr("infoblend._verifier.cells.deficit", lambda *_: arb(0, 1))
        patch.setattr(
            "infoblend._verifier.cells.least_linear", lambda form, _: forms.append(form) or arb(0)
        )
        assert cells().bound(LEAF | {"outcomes": [bare]}) >= LEAF["level"] + 2
        patch.setattr("infoblend._verifier.reduction.root", lambda _: arb(3, 1))
        proposed = AXIS | {"origin": [0], "scales": [1, 1], "member": ["0"]}
        assert Directions(problem(), box([-2], [2], set="polytope"), proposed).limits[0, 0] >= 4
    with ctx.workprec(400):
        assert forms[0][0, 0] ** 2 <= (ALPHA * WEIGHT) ** 2 - 1  # ω²


def menu(*tangents):
    outcomes = [[[tangent, [[0, 0.25]]], [[0.5, 0], [[1, 2]]]] for tangent in tangents]
    items = [{"direction": [3, 4], "weights": [0.5, 0.5], "outcomes": each} for each in outcomes]
    return {"removable": [[3, 3], [1, 1]], "items": items}


def test_a_menus_bound_is_that_of_its_best_item():
    e, rooted, limits = np.array([0.6, 0.8]), np.array([[3, 3], [1, 1]]), np.array([1, 2])
    miss = abs(4 * -2 / math.sqrt(16 + 5) - e @ [3, 1])  # for the blend −2
    expected = 2 * miss + 0.5 * math.sqrt(6 * 9 + 9 * miss**2 + 2 * 3 * miss * 3 * 10**0.5)
    for sign, tangent, slacks in ((-1, [0, -1], [0.5, 0.25]), (1, [0.5, 0], [4, -2])):
        risk = 0.5 * (tangent - (tangent @ e) * e) @ rooted
        worth = ([2, 3] - risk) / 2 + sign * NORMAL.pdf(0) * (e @ rooted) * [0, 1] + slacks
        expected += worth[0] + abs(worth[1]) * limits[1]
    for blends in ([[-2], [1]], [[1], [-2]]):
        bound, points, _ = menu_bound(problem(), blends, menu([0, -1], [0, -1]), quantizer([0]))
        assert (equal(bound, expected), points) == (True, 2)
    refused("longer than 1", menu_bound, problem(), [[1]], menu([1, 1e-7]), quantizer([0]))
    for blends in ([], [[1], [2]]):
        refused("item of the menu", menu_bound, problem(), blends, menu([0, 1]), None)


def test_the_whole_bound_is_the_cells_plus_the_models_charge():
    def whole(count, **changes):
        cell = {"weights": [0, 1, 0] if count > 1 else [1], "knots": [0], "level": 1, "sphere": 0}
        cell["outcomes"] = [{"quadratic": np.eye(2)}] * count
        document = {"assumptions": [], "blends": {"scales": [0.25]}, "model": MODEL, "cells": cell}
        return DECISIONS | document | {"format": 1, "edges": []} | changes

    for criterion, count, rule in (("quantized", 1, quantizer([])), ("true", 3, None)):
        document = whole(count, criterion=criterion)
        expected = tree_of(model(), rule, []).bound(document["cells"]) + model().charge
        assert proved(STATED, document)[:3] == (pytest.approx(float(expected), rel=1e-12), 1, 1)
    refused("criterion", proved, STATED, whole(1, criterion="other"), error=ValueError)
    huge = whole(1, criterion="quantized")
    huge["cells"] |= {
        "level": 1.7e308,
        "sphere": -1e300,
        "outcomes": [{"quadratic": [[0, 0], [0, 8e307]]}],
    }
    refused("not finite", proved, STATED, huge)

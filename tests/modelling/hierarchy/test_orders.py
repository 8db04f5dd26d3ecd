"""Higher orders, their minimisers and their options, against published answers."""

import itertools

import numpy as np
import pytest

import infoblend as ib
import known_programs as known
from infoblend.modelling import Builder, relax, solve, sum_squares


def read(program, *arguments, backend="clarabel", **options):
    relaxed = relax(program, *arguments, **options)
    return relaxed.read(solve(relaxed.program, backend=backend))


def test_the_textbook_sequence_of_orders():
    """Floudas et al.'s problem 3.5, as in the manual of GloptiPoly 3 (Henrion et al. 2009)."""
    model = Builder()
    x = model.variable(3)
    a, b, c = x
    curved = 24 - 20 * a + 9 * b - 13 * c + 4 * a**2 - 4 * a * b + 4 * a * c
    model.require(curved + 2 * b**2 - 2 * b * c + 2 * c**2 >= 0)
    model.require(x.sum() <= 4, 3 * b + c <= 6, x >= 0, a <= 2, c <= 3)
    program = model.minimise(-2 * a + b - c)
    found = [read(program, order, box_products=False, backend="picos") for order in (1, 2, 3, 4)]
    assert [one.bound for one in found] == pytest.approx([-6, -5.6923, -4.0685, -4], abs=1e-4)
    assert [len(one.minimisers) for one in found[:3]] == [0, 0, 0]
    assert np.array(found[3].minimisers) == pytest.approx(
        np.array([[0.5, 0, 3], [2, 0, 0]]), abs=1e-6
    )


@pytest.mark.parametrize("bounded", [False, True])
def test_the_six_hump_camel_has_two_minimisers(bounded):
    program, x, least = known.six_hump_camel(bounded)
    found = read(program)
    assert least - 1e-4 < found.bound < least + 1e-7
    points = np.array([x.at(one) for one in found.minimisers])
    assert points == pytest.approx(np.array([[-0.0898, 0.7127], [0.0898, -0.7127]]), abs=1e-4)
    assert (found.status, found.feasible) == ("optimal", True)
    assert 0 <= found.gap < 1e-4


@pytest.mark.parametrize("binary", [False, True])
def test_petersens_cut(binary):
    program, x, most = known.petersen_cut(binary)
    shor = read(program)
    assert shor.bound == pytest.approx(12.5, abs=1e-5)
    assert (shor.objective, shor.gap) == pytest.approx((most, 0.5 / 12), abs=1e-5)
    assert set(x.at(shor.point).round(8)) == {0 if binary else -1, 1}
    assert not shor.minimisers
    assert binary or read(program, 2).bound == pytest.approx(most, abs=1e-5)


@pytest.mark.parametrize(
    ("make", "order"), [(known.two_buses, 2), (known.cut_disc, 1), (known.haverly_pooling, 2)]
)
def test_an_exact_relaxation(make, order):
    program, _, optimum = make()
    found = read(program, order, make is known.cut_disc)
    assert (found.bound, found.objective) == pytest.approx((optimum, optimum), rel=1e-5)


def test_whole_numbers_tighten_the_bound():
    model = Builder()
    x = model.variable(2, integer=True)
    model.require(x >= -3.5, x <= 3.5)
    objective = (x[0] - 0.5) ** 2 + (x[1] - 1.25) ** 2
    found = read(model.minimise(objective))
    assert (found.bound, found.objective) == pytest.approx((0.3125, 0.3125), abs=1e-5)


def test_a_level_set_limits_the_variables():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] * x[1] == 1)
    assert 2 - 1e-6 < read(model.minimise(sum_squares(x))).bound <= 2


def test_rosenbrocks_valley_is_bounded_with_no_limits():
    model = Builder()
    x, y = model.variable(2)
    found = read(model.minimise(100 * (y - x**2) ** 2 + (1 - x) ** 2))
    assert -1e-5 < found.bound <= 0
    assert [one[:2] for one in found.minimisers] == [pytest.approx([1, 1], abs=1e-5)]


def test_a_point_that_is_not_feasible_says_so():
    model = Builder()
    x = model.variable(3)
    model.require(x**2 == 1, x.sum() == 0)
    found = read(model.minimise(x[0]))
    assert (found.feasible, found.gap) == (False, np.inf)
    assert "not feasible" in found.notes[-1]


def test_minimisers_are_joined_across_cliques():
    model = Builder()
    x = model.variable(6)
    model.require(x**2 <= 1)
    relaxed = relax(model.minimise(x[:-1] @ x[1:]), 2)
    assert len(relaxed.cliques) > 1
    points = [
        x.at(one).round(5).tolist() for one in relaxed.read(solve(relaxed.program)).minimisers
    ]
    assert points == [[-1, 1] * 3, [1, -1] * 3]


def test_the_users_cliques_give_a_triangle_its_moments():
    program, x, _ = known.petersen_cut()
    with pytest.raises(ib.InputError, match="cliques="):
        relax(program).expect(sum(a * b for a, b in itertools.combinations(x, 2)))
    relaxed = relax(program, cliques=[x[[0, 2, 8]]])
    triangle = relaxed.expect(x[0] * x[2] + x[2] * x[8] + x[0] * x[8])
    assert triangle.at(relaxed.lift(np.ones(11))) == pytest.approx(3)
    edges = relax(program, cliques=known.PETERSEN)
    assert edges.cliques == tuple(tuple(sorted(edge)) for edge in known.PETERSEN)
    assert edges.read(solve(edges.program)).bound == pytest.approx(15, abs=1e-5)


def test_the_mean_of_a_polynomial():
    program, x, _ = known.six_hump_camel()
    relaxed, point = relax(program), np.append([2.0, 3.0], np.zeros(program.size - 2))
    assert relaxed.expect(x**3 * x[0]).at(relaxed.lift(point)) == pytest.approx([16, 54])
    with pytest.raises(ib.InputError, match="higher order"):
        relaxed.expect(x[0] ** 7)


def test_what_would_not_fit_is_refused_with_its_size():
    model = Builder()
    x = model.variable(30)
    model.require(x.sum() == 1)
    with pytest.raises(
        ib.InputError, match=r"order 9 has a clique of 30 .* 7,309,837,001,104 moments"
    ):
        relax(model.minimise(x[0] * x[1]), 9)
    with pytest.raises(ib.InputError, match=r"degree \d+ takes [\d,]+ products"):
        relax(model.minimise(x.sum() ** 16))
    with pytest.raises(ib.InputError, match="degree 5, so order must be 3"):
        relax(model.minimise(x[0] ** 5), 2)
    for cliques in (3, [[0, 99]], ["ab"]):
        with pytest.raises(ib.InputError, match="cliques"):
            relax(model.minimise(x[0]), cliques=cliques)

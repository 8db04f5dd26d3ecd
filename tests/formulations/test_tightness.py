"""Each family closes a gap that its absence leaves, so none can do nothing unnoticed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from infoblend._formulations import second_order
from infoblend.modelling import Builder, relax, solve
from support import grid_optimum, random_problem

few = settings(max_examples=settings.default.max_examples // 5)


def test_the_wedge_makes_the_second_order_tight(monkeypatch):
    problem = random_problem(2, 2, shape="simplex", alpha=2.0, noise=0.01)
    best = grid_optimum(problem, 2, 400)
    assert best <= ib.bound(problem, relaxation="order-2", points=2).bound < 1.001 * best
    monkeypatch.setattr(second_order, "_wedge", lambda _, moments: moments[0, -1] >= 0)
    assert ib.bound(problem, relaxation="order-2", points=2).bound > 1.005 * best


@pytest.mark.parametrize(
    ("family", "beside"),
    [
        ("nonnegative-y", "compact"),
        ("sign-products", "compact"),
        ("risk-cuts", "compact"),
        ("ball-cuts", "compact"),
        ("wedge", "compact+sign-products"),
    ],
)
@few
@given(st.integers(2, 4), st.sampled_from([1, 2, 4]), st.sampled_from([1, 2]))
def test_between_a_safe_option_and_a_risky_one_each_family_tightens(
    family, beside, std, noise, alpha
):
    problem = ib.Problem(
        [1, 1],
        std=[1, std],
        A_eq=[1, 1],
        b_eq=1,
        alpha=alpha,
        noise_variance=noise,
        measurements="nonnegative",
    )
    kept, dropped = (
        ib.bound(problem, relaxation=beside, points=2, families={family: on}).bound
        for on in (True, False)
    )
    assert grid_optimum(problem, 2) <= kept < 0.999 * dropped


def test_the_second_order_sees_a_product_of_limits_times_a_square():
    """xy(x − y)² is never negative on the unit square, and only the product xy shows that."""
    model = Builder()
    x, y, product, square = model.variable(4, limit=1)
    model.require(x >= 0, y >= 0, x <= 1, y <= 1, product == x * y, square == (x - y) ** 2)
    program = model.minimise(product * square)
    kept, dropped = (solve(relax(program, order=2, products=on).program) for on in (True, False))
    assert kept.objective == pytest.approx(0, abs=1e-5)
    assert dropped.objective < -1e-4

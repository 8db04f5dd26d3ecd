"""What Pyomo's own writers accept is read, and what they warn of is said."""

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port

import infoblend as ib
from infoblend.modelling import ModellingWarning


@pytest.fixture
def model():
    """The cheapest way to 10 is 8 at 2 and 2 at 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 8))
    m.cost = pyo.Objective(expr=2 * m.x[1] + 3 * m.x[2])
    m.demand = pyo.Constraint(expr=m.x[1] + m.x[2] >= 10)
    return m


def value(model):
    return ib.decide(ib.from_pyomo(model)).value


def test_parts_that_constrain_nothing_are_passed_over(model):
    model.flag, model.logic = pyo.BooleanVar(), pyo.LogicalConstraintList()
    model.outside, model.time = pyo.ExternalFunction(abs), ContinuousSet(bounds=(0, 1))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    x, y = model.x.values()
    model.cancelled = pyo.Constraint(expr=x * y - y * x + x <= 7)
    assert ib.from_pyomo(model).notes == ()
    assert value(model) == pytest.approx(23)


def test_arcs_and_derivatives_are_read_once_they_are_transformed(model):
    model.first, model.second = (Port(initialize={"flow": one}) for one in model.x.values())
    model.pipe = Arc(source=model.first, destination=model.second)
    model.time = ContinuousSet(bounds=(0, 1))
    model.level = pyo.Var(model.time)
    model.rate = DerivativeVar(model.level)
    with pytest.raises(ib.InputError, match=r"pipe \(Arc\), rate \(DerivativeVar\)"):
        ib.from_pyomo(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=2)
    assert value(model) == pytest.approx(25)


def test_doubtful_parts_get_a_warning_and_a_note(model):
    model.x[2].fix(9, skip_validation=True)
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.priority[model.x[1]] = 3
    model.gone = pyo.Var(bounds=(0, 1))
    model.uses = pyo.Constraint(expr=model.gone <= model.x[1])
    model.del_component(model.gone)
    with pytest.warns(ModellingWarning):
        decision = ib.decide(ib.from_pyomo(model))
    assert decision.value == pytest.approx(29)
    for words in ("x[2] is fixed at 9", "no part: priority", "another model's: gone"):
        assert words in " ".join(decision.notes)


def test_a_kernel_model():
    model = pmo.block()
    model.x, model.y = pmo.variable(lb=0, ub=3), pmo.variable(lb=0)
    model.gain = pmo.objective(2 * model.x + model.y, sense=pmo.maximize)
    model.budget = pmo.constraint(model.x + model.y <= 4)
    assert value(model) == pytest.approx(7)
    model.either = pmo.sos1([model.x, model.y])
    with pytest.raises(ib.InputError, match="either"):
        ib.from_pyomo(model)


@pytest.fixture
def fuels():
    """Each price holds in all four weeks."""
    m = pyo.ConcreteModel()
    m.price = pyo.Param(["coal", "wood"], initialize={"coal": 20, "wood": 23}, mutable=True)
    m.burn = pyo.Var(["coal", "wood"], range(4), bounds=(0, 5))
    m.bill = pyo.Expression(expr=sum((m.price[f] + t) * m.burn[f, t] for f, t in m.burn))
    m.cost = pyo.Objective(expr=m.bill)
    m.heat = pyo.Constraint(range(4), rule=lambda m, t: m.burn["coal", t] + m.burn["wood", t] == 5)
    return m


def test_a_shared_price_matches_the_factor_covariance_by_hand(fuels):
    changes = {"confidence": 0.9, "noise_variance": 2.0}
    factors = np.kron(np.diag([6.0, 3.0]), np.ones((4, 1)))
    by_hand = ib.from_pyomo(fuels).replace(covariance=factors @ factors.T, **changes)
    problem = ib.from_pyomo(fuels, std={"price[coal]": 6, "price": 3}).replace(**changes)
    assert ib.decide(problem).value == pytest.approx(ib.decide(by_hand).value)
    assert not ib.decide(by_hand).notes
    coal = {"price[coal]": 1}, {"burn[coal,0]": 1}
    assert ib.evaluate(problem, coal[0]).improvement == pytest.approx(
        ib.evaluate(by_hand, coal[1]).improvement
    )
    assert ib.decide(problem.observe(coal[0], 31)).value == pytest.approx(
        ib.decide(by_hand.observe(coal[1], 31)).value
    )
    for blends in ("sphere", "mixture"):
        found = ib.suggest(problem.replace(measurements=blends))
        assert found.u[:8] == pytest.approx(0, abs=1e-9)
        assert "burn" not in repr(found).partition("Expected improvement")[0]


def test_a_parameter_on_its_own_adds_its_risk(fuels):
    fuels.fee = pyo.Param(initialize=3, mutable=True)
    fuels.cost.expr += 2 * fuels.fee
    fuels.cap = pyo.Constraint(expr=fuels.burn["wood", 0] <= fuels.fee)
    with pytest.warns(ModellingWarning, match="certain, so there fee"):
        problem = ib.from_pyomo(fuels, std={"fee": 4})
    assert ib.decide(problem.replace(alpha=1)).value == pytest.approx(430 + 2 * (3 + 4))


def test_independent_doubts_about_a_shared_price_get_a_warning(fuels):
    assert not ib.decide(ib.from_pyomo(fuels)).notes
    (note,) = ib.decide(ib.from_pyomo(fuels).replace(relative_std=0.1)).notes
    assert "shared by several costs (price[coal]" in note


def test_doubts_that_cannot_be_taken_are_named(fuels):
    fuels.rate, fuels.fixed = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=2)
    fuels.cost.expr *= fuels.rate
    for std, message in (
        ({"fixed": 1}, "mutable=True"),
        ({"rate": -1}, "std of rate"),
        ({"rate": 1, "price": 1}, "not linear in"),
        ([1], "a dict"),
    ):
        with pytest.raises(ib.InputError, match=message):
            ib.from_pyomo(fuels, std=std)

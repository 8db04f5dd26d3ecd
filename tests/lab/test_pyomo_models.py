"""What Pyomo's own writers accept is read, and what they warn of is said."""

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

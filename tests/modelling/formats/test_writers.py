"""Random programs, through each real tool's writer and back, against SciPy's optimum."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import infoblend as ib
from infoblend._lab.pyomo_models import from_pyomo
from support import needs

SIZE = 5
INF = np.inf


def random_program(seed):
    """Every kind of bound and row, feasible near the origin, and bounded."""
    rng = np.random.default_rng(seed)
    program = SimpleNamespace(
        costs=rng.normal(size=SIZE).round(3),
        offset=12.5,
        maximise=bool(seed % 2),
        bounds=[(0, 4), (-2, -0.5), (-INF, INF), (-INF, 3), (0, INF)],
        matrix=np.vstack([rng.normal(size=(3, SIZE)).round(3), np.eye(SIZE)[2:]]),
        sides=[(-INF, 5), (-5, INF), (0.25, 0.25), (-6, 7), (-8, 2), (1, 9)],
    )
    sign = -1 if program.maximise else 1
    rows = LinearConstraint(program.matrix, *np.transpose(program.sides))
    best = milp(
        sign * program.costs, constraints=rows, bounds=Bounds(*np.transpose(program.bounds))
    )
    program.value = sign * best.fun + program.offset
    return program


def finite(pair):
    return tuple(None if np.isinf(side) else side for side in pair)


def dot(weights, variables):
    return sum(w * x for w, x in zip(weights.tolist(), variables, strict=True) if w)


def pyomo_model(program):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a b"], range(SIZE), bounds=lambda _, __, j: finite(program.bounds[j]))
    x = list(model.x.values())
    sense = pyo.maximize if program.maximise else pyo.minimize
    model.cost = pyo.Objective(expr=dot(program.costs, x) + program.offset, sense=sense)
    model.rows = pyo.ConstraintList()
    for weights, (lower, upper) in zip(program.matrix, map(finite, program.sides), strict=True):
        model.rows.add((lower, dot(weights, x), upper))
    return model


def by_pyomo(program, path):
    pyomo_model(program).write(path, io_options={"symbolic_solver_labels": True})


def by_pulp(program, path):
    import pulp

    model = pulp.LpProblem("t", pulp.LpMaximize if program.maximise else pulp.LpMinimize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x = [variable(f"x_({j},1)", *finite(pair)) for j, pair in enumerate(program.bounds)]
    model += dot(program.costs, x)
    model += pulp.lpSum([]) <= 1
    for weights, (lower, upper) in zip(program.matrix, program.sides, strict=True):
        if lower > -INF:
            model += dot(weights, x) >= lower
        if upper < INF:
            model += dot(weights, x) <= upper
    (model.writeLP if path.endswith("lp") else model.writeMPS)(path)
    program.value -= program.offset  # PuLP writes no constant


def by_highs(program, path):
    import highspy

    model = highspy.Highs()
    model.silent()
    model.addVars(SIZE, *np.transpose(program.bounds))
    model.changeColsCost(SIZE, np.arange(SIZE), program.costs)
    for weights, sides in zip(program.matrix, program.sides, strict=True):
        model.addRow(*sides, SIZE, np.arange(SIZE), weights)
    model.changeObjectiveOffset(program.offset)
    if program.maximise:
        model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.writeModel(path)


def by_gurobi(program, path):
    import gurobipy

    model = gurobipy.Model()
    x = [model.addVar(*pair, name=f"x[{j},1]") for j, pair in enumerate(program.bounds)]
    model.setObjective(dot(program.costs, x) + program.offset, -1 if program.maximise else 1)
    for weights, sides in zip(program.matrix, program.sides, strict=True):
        model.addRange(dot(weights, x), *sides)
    model.write(path)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    "write", [by_pyomo, by_pulp, by_highs, pytest.param(by_gurobi, marks=needs("gurobipy"))]
)
def test_a_written_file_gives_the_same_optimum_and_no_new_variable(tmp_path, write, suffix):
    for seed in range(4):
        program, path = random_program(seed), str(tmp_path / f"{seed}.{suffix}")
        write(program, path)
        problem = ib.load(path)
        assert len(problem.variables) == SIZE
        assert ib.decide(problem).value == pytest.approx(program.value)


@pytest.mark.parametrize("seed", range(2))
def test_a_pyomo_model_needs_no_file(seed):
    program = random_program(seed)
    model = pyomo_model(program)
    model.spare = pyo.Var()
    model.switch = pyo.Var(domain=pyo.Binary)
    model.switch.fix(1)
    model.cost.expr += 3 * model.switch
    model.retired = pyo.Constraint(expr=model.x["a b", 0] ** 2 <= -1)
    model.retired.deactivate()
    problem = from_pyomo(model)
    assert problem.variables == tuple(f"x[a b,{j}]" for j in range(SIZE))
    assert ib.decide(problem).value == pytest.approx(program.value + 3)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m, x: pyo.Constraint(expr=pyo.exp(x) <= 2), r"nonlinear .*x\[a b,0\] in part"),
        (lambda m, x: pyo.Objective(expr=x), "several objectives .*: cost, part"),
        (lambda m, x: pyo.SOSConstraint(var=m.x, sos=1), r"part \(SOSConstraint\)"),
        (lambda m, x: pyo.Constraint(expr=m.unset * x <= 1), "part cannot be evaluated"),
    ],
)
def test_other_parts_of_a_pyomo_model_are_refused_by_name(part, message):
    model = pyomo_model(random_program(0))
    model.count, model.unset = pyo.Var(domain=pyo.Integers), pyo.Param(mutable=True)
    model.part = part(model, model.x["a b", 0])
    with pytest.raises(ib.InputError, match=message):
        from_pyomo(model)


@pytest.mark.parametrize(("model", "cure"), [("a.lp", "load"), (pyo.AbstractModel(), "instance")])
def test_what_is_no_concrete_model_says_what_to_pass(model, cure):
    with pytest.raises(ib.InputError, match=cure):
        from_pyomo(model)


def test_a_pyomo_variable_of_another_model_or_with_no_value_is_named():
    model, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    model.x, model.y, other.x = pyo.Var(bounds=(0, 1)), pyo.Var(), pyo.Var(bounds=(2, 3))
    model.cost = pyo.Objective(expr=model.x + other.x)
    with pytest.raises(ib.InputError, match="two variables are called 'x'"):
        ib.from_pyomo(model)
    model.y.fixed, model.cost.expr = True, model.x + 2 * model.y
    with pytest.raises(ib.InputError, match="y is fixed, but has no value"):
        ib.from_pyomo(model)

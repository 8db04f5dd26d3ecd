"""Figures from an independent implementation, on the examples and the benchmarks' instances."""

import pytest

import infoblend as ib
from support import CONIC, ROOT, needs

COLUMNS = ("value", "unit_21", "best_21", "best_5", "paper_bound_5")
FIGURES = {
    "drug,alpha=0": (5.987342, 0.669972, 0.930165, 0.889231, 0.8931),
    "drug,alpha=0.5": (5.886294, 0.382097, 0.709163, 0.702714, 0.9376),
    "drug": (5.818945, 0.215299, 0.559972, 0.547949, 0.963),
    "drug,n=12": (5.590858, 0.232438, 0.429177, 0.401267, 0.8854),
    "mdp8": (67.458126, 2.778294, 4.91983, 4.727297, 8.4106),
    "mdp20,alpha=0": (60.576081, 1.536545, 2.76382, 2.643532, 2.7503),
    "mdp20": (56.757733, 0.861437, 2.268167, 2.208258, 3.9745),
    "mdp20b": (64.41013, 1.45982, 3.465723, 3.428427, 5.3304),
    "polytope20,alpha=0": (12.755, 29.085446, 38.460641, 36.909142, 43.9096),
    "polytope20": (-5.558791, 23.716753, 34.397531, 33.476717, 56.79),
}
EXPECTED = {name: dict(zip(COLUMNS, row, strict=True)) for name, row in FIGURES.items()}
each_instance = pytest.mark.parametrize("name", EXPECTED)


def instance(name):
    if name.startswith("drug"):
        return ib.example(name)
    stem, _, riskless = name.partition(",")
    problem = ib.load(ROOT / "benchmarks" / "instances" / f"{stem}.json")
    return problem.replace(alpha=0) if riskless else problem


@each_instance
@pytest.mark.parametrize("backend", [None, *CONIC, pytest.param("cvxpy", marks=needs("cvxpy"))])
def test_decide(name, backend):
    problem = instance(name)
    for used in {backend, "highs" if problem.alpha == 0 else backend}:
        assert ib.decide(problem, backend=used).value == pytest.approx(
            EXPECTED[name]["value"], rel=2e-6, abs=2e-6
        )


@each_instance
def test_unit(name):
    assert ib.suggest(instance(name), policy="unit").improvement == pytest.approx(
        EXPECTED[name]["unit_21"], rel=1e-5, abs=1e-5
    )


@each_instance
def test_suggest(name):
    assert ib.suggest(instance(name)).improvement >= 0.995 * EXPECTED[name]["best_21"]


@each_instance
def test_compact(name):
    problem = instance(name)
    result = ib.bound(problem)
    assert result.bound == pytest.approx(EXPECTED[name]["paper_bound_5"], rel=1e-3)
    assert result.status == "optimal"
    assert result.improvement >= 0.995 * EXPECTED[name]["best_5"]
    for backend in set(CONIC) - {result.backend} if len(problem.variables) <= 20 else ():
        assert ib.bound(problem, settings=ib.Settings({"sdp": backend})).bound == pytest.approx(
            result.bound, rel=1e-4
        )


@needs("cyipopt")
@pytest.mark.parametrize("name", ["mdp20", "mdp20,alpha=0", "drug,n=12", "drug"])
def test_qcqp(name):
    assert (
        ib.suggest(instance(name), policy="qcqp", backend="pyomo:ipopt").improvement
        >= 0.99 * EXPECTED[name]["best_21"]
    )


def test_best_closes_mdp8():
    result = ib.bound(instance("mdp8"), relaxation="best")
    assert EXPECTED["mdp8"]["best_5"] <= result.bound <= 1.01 * EXPECTED["mdp8"]["best_5"]

"""Figures from an independent implementation, and published optima."""

import json

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import read_program, solve
from support import CONIC, SHARED, needs, needs_shared

pytestmark = needs_shared
EXPECTED = json.loads((SHARED / "expected.json").read_text()) if SHARED.is_dir() else {}
DATA = SHARED / "data"


def having(key):
    return pytest.mark.parametrize("name", [name for name in EXPECTED if key in EXPECTED[name]])


def instance(name):
    return ib.load(SHARED / "instances" / f"{name}.json")


@having("value")
@pytest.mark.parametrize("backend", [None, *CONIC, pytest.param("cvxpy", marks=needs("cvxpy"))])
def test_decide(name, backend):
    problem = instance(name)
    for used in {backend, "highs" if problem.alpha == 0 else backend}:
        assert ib.decide(problem, backend=used).value == pytest.approx(
            EXPECTED[name]["value"], rel=2e-6, abs=2e-6
        )


@having("unit_21")
def test_unit(name):
    assert ib.suggest(instance(name), policy="unit").improvement == pytest.approx(
        EXPECTED[name]["unit_21"], rel=1e-5, abs=1e-5
    )


@having("best_21")
def test_suggest(name):
    assert ib.suggest(instance(name)).improvement >= 0.995 * EXPECTED[name]["best_21"]


@having("paper_bound_5")
def test_compact(name):
    problem = instance(name)
    result = ib.bound(problem)
    assert result.bound == pytest.approx(EXPECTED[name]["paper_bound_5"], rel=1e-3)
    assert result.improvement >= 0.995 * EXPECTED[name]["best_5"]
    for backend in set(CONIC) - {result.backend} if len(problem.variables) <= 20 else ():
        assert ib.bound(problem, settings=ib.Settings({"sdp": backend})).bound == pytest.approx(
            result.bound, rel=1e-4
        )


@needs("cyipopt")
@pytest.mark.parametrize("name", ["mdp10", "mdp10-a0", "drug12", "drug-a1"])
def test_qcqp(name):
    assert (
        ib.suggest(instance(name), policy="qcqp", backend="pyomo:ipopt").improvement
        >= 0.99 * EXPECTED[name]["best_21"]
    )


def test_best_closes_mdp4():
    result = ib.bound(instance("mdp4"), relaxation="best")
    assert EXPECTED["mdp4"]["best_5"] <= result.bound <= 1.01 * EXPECTED["mdp4"]["best_5"]


@pytest.mark.parametrize("number", [1, 2, 5])
@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.25, 1, 3])
def test_decisions_lie_on_the_published_frontier(number, alpha):
    means, variances = np.loadtxt(DATA / "orlib" / f"portef{number}.txt")[::-1].T
    decision = ib.decide(instance(f"port{number}").replace(alpha=alpha))
    assert (decision.standard_deviation / 100) ** 2 == pytest.approx(
        np.interp(decision.expected_value / 100, means, variances), rel=2e-5
    )
    assert decision.value / 100 == pytest.approx(
        (means - alpha * np.sqrt(variances)).max(), abs=1e-6
    )


NETLIB = {
    "netlib/afiro.mps": -464.75314286,
    "netlib/afiro.mps.gz": -464.75314286,
    "netlib/sc50a.mps": -64.575077059,
    "netlib/kb2.mps": -1749.9001299,
    "netlib/boeing2.mps": -315.01872802,
    "netlib/blend.mps": -30.812149846,
    "netlib/recipe.mps": -266.616,
    "netlib/e226.mps": -11.638929,  # with its objective constant
    "lp/plan.lp": 296.2166,
}


@pytest.mark.parametrize("path", NETLIB)
@pytest.mark.parametrize("backend", [None, "clarabel"])
def test_published_linear_programs(path, backend):
    assert ib.decide(ib.load(DATA / path), backend=backend).value == pytest.approx(
        NETLIB[path], rel=2e-7
    )


@pytest.mark.parametrize(
    "path",
    ["netlib/afiro.mps", "netlib/sc50a.mps", "netlib/kb2.mps", "netlib/boeing2.mps", "lp/plan.lp"],
)
def test_suggest_on_a_linear_program_with_uncertain_costs(tmp_path, path):
    document = {
        "belief": {"relative_std": 0.5},
        "risk": {"alpha": 1},
        "constraints": {"file": str(DATA / path)},
        "measurement": {"noise_variance": 0.01},
    }
    (tmp_path / "p.json").write_text(json.dumps(document))
    problem = ib.load(tmp_path / "p.json")
    result = ib.suggest(problem, points=5, samples=8)
    assert result.improvement > 0
    assert result.improvement == pytest.approx(
        ib.evaluate(problem, result.u, points=5, backend="clarabel").improvement, rel=1e-4
    )


def with_uncertain_costs(name, alpha, noise):
    program = ib.load(min((DATA / "netlib").glob(f"{name}.mps*")))
    return program.replace(relative_std=0.2, alpha=alpha, noise_variance=noise)


@pytest.mark.parametrize("name", ["kb2-a0", "grow7-a0", "adlittle-a0", "share2b-a1", "stocfor1-a1"])
def test_suggest_reaches_the_best_blend_known_for_a_linear_program(name):
    known = json.loads((SHARED / "netlib_expected.json").read_text())[name]
    problem = with_uncertain_costs(name[:-3], int(name[-1]), known["noise_variance"])
    assert ib.suggest(problem).improvement >= 0.995 * known["best_21"]


def test_lotfi_is_refused_for_a_free_variable_that_was_split_in_two():
    with pytest.raises(ib.UnboundedError, match=r"'Z[PM]1' can grow .* 'Z[PM]1' by \+1"):
        ib.suggest(with_uncertain_costs("lotfi", 0, 0.01))


@pytest.mark.parametrize(
    ("name", "message"),
    [("exmip1.mps", "integer variables.*COL03"), ("qjh.lp", "quadratic terms.*x1")],
)
def test_what_is_not_linear_is_refused_by_name(name, message):
    with pytest.raises(ib.InputError, match=message):
        ib.load(DATA / "lp" / name)


SDPLIB = {
    "truss1": -8.999996,
    "truss4": -9.009996,
    "control1": 17.78463,
    "theta1": 23,
    "hinf1": 2.0326,
    "qap5": -436,
    "infp1": "infeasible",
    "infd1": "unbounded",
}


@pytest.mark.parametrize("name", SDPLIB)
def test_sdplib_gives_the_published_answer_or_an_honest_failure(name):
    program, published = read_program(DATA / "sdplib" / f"{name}.dat-s"), SDPLIB[name]
    solutions = [
        solve(program, backend=backend, settings=ib.Settings(time_limit=4)) for backend in CONIC
    ]
    conclusive = [one for one in solutions if one.status in ("optimal", "infeasible", "unbounded")]
    assert conclusive
    for solution in conclusive:
        answer = solution.objective if solution.status == "optimal" else solution.status
        assert answer == (
            published if isinstance(published, str) else pytest.approx(published, rel=1e-5)
        )
    assert len(conclusive) == len(CONIC) or not isinstance(published, str)


def test_fifty_iterations_of_scs_are_never_called_optimal():
    program = read_program(DATA / "sdplib" / "control1.dat-s")
    assert (
        solve(
            program, backend="scs", settings=ib.Settings(options={"scs": {"max_iters": 50}})
        ).status
        == "iteration_limit"
    )


@pytest.mark.parametrize("name", ["hinf1", "qap5"])
def test_cvxopt_at_a_tight_tolerance_gives_a_status_and_its_message(name):
    solution = solve(
        read_program(DATA / "sdplib" / f"{name}.dat-s"),
        backend="picos",
        settings=ib.Settings(tolerance=1e-12),
    )
    assert solution.status in ("inaccurate", "failed", "iteration_limit")
    assert solution.message


@pytest.mark.parametrize(
    ("name", "optimum"), [("example1", 0.70571), ("example3", 5.0), ("example4", 984 / 193)]
)
def test_the_cbf_examples(name, optimum):
    assert solve(read_program(DATA / "cbf" / f"{name}.cbf")).objective == pytest.approx(
        optimum, rel=1e-5
    )


def test_a_whole_concrete_campaign_equals_one_regression(cli, tmp_path):
    path = DATA / "tables" / "concrete.csv"
    (tmp_path / "p.toml").write_text(
        f"""
        [belief]
        experiments = {json.dumps(str(path))}
        outcome = "strength"
        where = {{ age = 28 }}
        as_fractions = true
        [risk]
        confidence = 0.95
        [constraints]
        A_eq = [[1, 1, 1, 1, 1, 1, 1]]
        b_eq = [1]
        lower = {{ water = 0.06, coarseagg = 0.35, fineagg = 0.25 }}
        upper = {{ cement = 0.2, slag = 0.1, ash = 0.08, superplastic = 0.01 }}
        [measurement]
        set = "mixture"
        lower = {{ cement = 0.05, water = 0.06, coarseagg = 0.3, fineagg = 0.2 }}
        upper = {{ superplastic = 0.015 }}
        """
    )
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    table = table[table[:, 7] == 28]
    blends, outcomes = table[:, :7] / table[:, :7].sum(axis=1, keepdims=True), table[:, 8]
    noise = np.linalg.lstsq(blends, outcomes)[1][0] / (len(blends) - 7)
    cli("start", "p.toml", "c.json")
    for value in (60.0, 48.5, 71.0):
        blends = np.vstack([blends, cli("suggest", "c.json", "--json").json["u"]])
        outcomes = np.append(outcomes, value)
        cli("observe", "c.json", "--value", value)
    status = cli("status", "c.json", "--json").json
    assert status["mean"] == pytest.approx(np.linalg.lstsq(blends, outcomes)[0], rel=1e-8)
    assert status["covariance"] == pytest.approx(noise * np.linalg.inv(blends.T @ blends), rel=1e-7)
    assert sum(cli("decide", "c.json", "--json").json["x"]) == pytest.approx(1)

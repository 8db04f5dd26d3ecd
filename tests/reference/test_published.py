"""Published data sets, with their published optima. Each test skips without its data."""

import json

import numpy as np
import pytest

import infoblend as ib
from infoblend.modelling import read_program, solve
from support import CONIC, published


def portfolio(number):
    """In percent. A file has the count, each mean and deviation, and then the correlations."""
    size, *numbers = np.array(published(f"orlib/port{number}.txt").read_text().split(), float)
    n = int(size)
    means, deviations = 100 * np.reshape(numbers[: 2 * n], (n, 2)).T
    correlations = np.eye(n)
    for i, j, value in np.reshape(numbers[2 * n :], (-1, 3)):
        correlations[int(i) - 1, int(j) - 1] = correlations[int(j) - 1, int(i) - 1] = value
    covariance = correlations * np.outer(deviations, deviations)
    return ib.Problem(means, covariance, alpha=1, noise_variance=4, A_eq=np.ones(n), b_eq=1)


@pytest.mark.parametrize(
    ("number", "alpha", "value", "best"),
    [
        (1, 1.645, -3.845521, 3.848942),
        (2, 0.25, 0.231869, 2.517173),
        (5, 1.645, -2.843348, 2.965923),
    ],
)
def test_portfolios_agree_with_an_independent_implementation(number, alpha, value, best):
    found = ib.suggest(portfolio(number).replace(alpha=alpha))
    assert found.decision.value == pytest.approx(value, rel=2e-6, abs=2e-6)
    assert found.improvement >= 0.995 * best


@pytest.mark.parametrize("number", [1, 2, 5])
@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.25, 1, 3])
def test_decisions_lie_on_the_published_frontier(number, alpha):
    means, variances = np.loadtxt(published(f"orlib/portef{number}.txt"))[::-1].T
    decision = ib.decide(portfolio(number).replace(alpha=alpha))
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
    assert ib.decide(ib.load(published(path)), backend=backend).value == pytest.approx(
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
        "constraints": {"file": str(published(path))},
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
    program = ib.load(min(published("netlib").glob(f"{name}.mps*")))
    return program.replace(relative_std=0.2, alpha=alpha, noise_variance=noise)


@pytest.mark.parametrize(
    ("name", "alpha", "noise", "best"),
    [
        ("kb2", 0, 5.8, 5.42976),
        ("grow7", 0, 0.64, 51341.1),
        ("adlittle", 0, 10000.0, 15026.1),
        ("share2b", 1, 0.0004, 27.9457),
        ("stocfor1", 1, 1000.0, 476.73),
    ],
)
def test_suggest_reaches_the_best_blend_known_for_a_linear_program(name, alpha, noise, best):
    assert ib.suggest(with_uncertain_costs(name, alpha, noise)).improvement >= 0.995 * best


def test_lotfi_is_refused_for_a_free_variable_that_was_split_in_two():
    with pytest.raises(ib.UnboundedError, match=r"'Z[PM]1' can grow .* 'Z[PM]1' by \+1"):
        ib.suggest(with_uncertain_costs("lotfi", 0, 0.01))


def test_what_is_not_linear_is_refused_by_name():
    with pytest.raises(ib.InputError, match=r"quadratic terms.*x1"):
        ib.load(published("lp/qjh.lp"))


@pytest.mark.parametrize(
    ("name", "optimum"), [("lp/exmip1.mps", 3.236842), ("miplib/p0033.mps.gz", 3089)]
)
def test_decisions_in_whole_numbers(name, optimum):
    assert ib.decide(ib.load(published(name))).value == pytest.approx(optimum)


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
    program, optimum = read_program(published(f"sdplib/{name}.dat-s")), SDPLIB[name]
    solutions = [
        solve(program, backend=backend, settings=ib.Settings(time_limit=4)) for backend in CONIC
    ]
    conclusive = [one for one in solutions if one.status in ("optimal", "infeasible", "unbounded")]
    assert conclusive
    for solution in conclusive:
        answer = solution.objective if solution.status == "optimal" else solution.status
        assert answer == (optimum if isinstance(optimum, str) else pytest.approx(optimum, rel=1e-5))
    assert len(conclusive) == len(CONIC) or not isinstance(optimum, str)


def test_fifty_iterations_of_scs_are_never_called_optimal():
    program = read_program(published("sdplib/control1.dat-s"))
    assert (
        solve(
            program, backend="scs", settings=ib.Settings(options={"scs": {"max_iters": 50}})
        ).status
        == "iteration_limit"
    )


@pytest.mark.parametrize("name", ["hinf1", "qap5"])
def test_cvxopt_at_a_tight_tolerance_gives_a_status_and_its_message(name):
    solution = solve(
        read_program(published(f"sdplib/{name}.dat-s")),
        backend="picos",
        settings=ib.Settings(tolerance=1e-12),
    )
    assert solution.status in ("inaccurate", "failed", "iteration_limit")
    assert solution.message


@pytest.mark.parametrize(
    ("name", "optimum"), [("example1", 0.70571), ("example3", 5.0), ("example4", 984 / 193)]
)
def test_the_cbf_examples(name, optimum):
    assert solve(read_program(published(f"cbf/{name}.cbf"))).objective == pytest.approx(
        optimum, rel=1e-5
    )


def test_a_whole_concrete_campaign_equals_one_regression(cli, tmp_path):
    path = published("tables/concrete.csv")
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


@pytest.mark.parametrize(
    ("name", "optimum"), [("QFORPLAN", 7456631500), ("QCAPRI", 66793293), ("QGROW7", -42798714)]
)
def test_maros_and_meszaros_on_clarabel(name, optimum):
    solution = solve(read_program(published(f"qps/{name}.QPS")), backend="clarabel")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=2e-7))

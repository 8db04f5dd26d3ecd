"""A smooth response, against its textbook formulas and against truths that are known."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import infoblend as ib
from infoblend import studies
from infoblend._problem.regression.kernel import Coordinates, Likelihood
from infoblend._problem.regression.responses import chosen_response
from infoblend._problem.surfaces import surface_of
from support import ROOT, published


def lattice(steps):
    return (
        np.array([p for p in itertools.product(range(steps + 1), repeat=3) if sum(p) == steps])
        / steps
    )


def truth(x):
    """Its peak is 20 at (0.5, 0.3, 0.2)."""
    return 20 - 30 * ((np.asarray(x) - [0.5, 0.3, 0.2]) ** 2).sum(axis=-1)


RUNS = lattice(4)
RESULTS = truth(RUNS) + 0.3 * np.random.default_rng(0).standard_normal(len(RUNS))
LIMITS = {"rules": ["x1 + x2 + x3 = 1"], "confidence": 0.9, "measurements": "feasible"}
PRIOR = ib.regression_prior(RUNS, RESULTS, response="smooth")
HILL = ib.Problem(PRIOR, **LIMITS)


def test_the_likelihood_and_its_gradient_match_their_definitions():
    runs = PRIOR._runs
    likelihood = Likelihood(runs, Coordinates.of(RUNS, ()), 0.0, 1.0)
    parameters = np.log([2, 3, 5, 0.2, 1, 0.4, 0.7, 1.5])
    z = RUNS - RUNS.mean(axis=0)
    r = np.linalg.norm((z[:, None] - z) / [0.4, 0.7, 1.5], axis=2) * 5**0.5
    dots = z @ z.T / (z**2).sum(axis=1).mean()
    covariance = 4 + 2 * dots + 3 * dots**2 + 5 * (1 + r + r**2 / 3) * np.exp(-r) + 0.2 * np.eye(15)
    misfit = -stats.multivariate_normal(cov=covariance).logpdf(RESULTS) - 7.5 * np.log(2 * np.pi)
    value, gradient, *_ = likelihood.expansion(parameters)
    assert [value, *likelihood.misfits(parameters[None])] == pytest.approx([misfit] * 2)
    slopes = optimize.approx_fprime(parameters, lambda p: likelihood.expansion(p)[0], 1e-6)
    assert gradient == pytest.approx(slopes, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("sense", "rule"), [("max", "x1 <= 1"), ("max", "x2 >= 2 x1"), ("min", "x3 <= 0.6")]
)
def test_no_recipe_on_a_grid_beats_the_decision(sense, rule):
    problem = HILL.replace(sense=sense, rules=[*LIMITS["rules"], rule])
    decision, grid, sign = ib.decide(problem), lattice(60), 1 if sense == "max" else -1
    grid = grid[(problem.A_ub @ grid.T <= problem.b_ub[:, None] + 1e-12).all(axis=0)]
    means, variances = surface_of(problem).moments(grid)
    assert sign * decision.value >= (sign * means - problem.alpha * variances**0.5).max() - 1e-9
    assert (problem.A_ub @ decision.x <= problem.b_ub + 1e-7).all()
    assert decision.expected_value == pytest.approx(truth(decision.x), abs=0.8)
    assert "not proved" in decision.notes[-1]


def test_the_improvement_is_that_of_brute_force_and_no_blend_on_a_grid_beats_the_suggestion():
    suggestion, grid, surface = ib.suggest(HILL), lattice(90), surface_of(HILL)
    rule, (means, variances) = ib.quantizer(21), surface.moments(grid)

    def brute(blend):
        gains = (
            surface.covariance(grid, blend[None])[:, 0] / ib.predict(HILL, blend).result_deviation
        )
        values = means + rule.points[:, None] * gains - HILL.alpha * np.sqrt(variances - gains**2)
        return rule.probabilities @ values.max(axis=1) - suggestion.decision.value

    assert suggestion.improvement == pytest.approx(brute(suggestion.u), rel=0.05)
    assert suggestion.improvement >= 0.95 * max(map(brute, lattice(5)))
    assert ib.evaluate(HILL, suggestion.u).improvement == pytest.approx(suggestion.improvement)


def test_units_change_nothing_but_the_units():
    prior = ib.regression_prior(1e4 * RUNS, 1e-6 * RESULTS + 3, response="smooth")
    decision = ib.decide(ib.Problem(prior, rules=["x1 + x2 + x3 = 1e4"], confidence=0.9))
    assert decision.x / 1e4 == pytest.approx(ib.decide(HILL).x, abs=1e-3)
    assert (decision.value - 3) / 1e-6 == pytest.approx(ib.decide(HILL).value, abs=1e-3)


def test_blends_keep_to_their_limits_in_every_policy_and_in_a_batch():
    few = HILL.replace(measurements=ib.Mixture(upper=0.8), max_parts=2)
    blends = [ib.suggest(few, policy=name).u for name in ("ascent", "rand", "thompson", "eig")]
    batch = ib.suggest_batch(few, 2, samples=200, total=50, increment=5)
    for blend in (*blends, *batch.blends):
        assert (np.count_nonzero(blend), blend.sum()) == (2, pytest.approx(1))
        assert blend.max() <= 0.8 + 1e-9
    assert (batch.amounts % 5 == 0).all()
    assert batch.improvement >= 0


def test_what_cannot_be_proved_is_refused():
    for call in (
        lambda: ib.bound(HILL),
        lambda: ib.suggest(HILL, certify=True),
        lambda: ib.formulate(HILL, "robust"),
        lambda: ib.evaluate(HILL, RUNS[0], width=0),
        lambda: ib.suggest(HILL, policy="sdp2"),
        lambda: ib.decide(HILL, worst_case=True),
    ):
        with pytest.raises(ib.InputError, match="needs a linear response"):
            call()
    with pytest.raises(ib.InputError, match="2,000 runs"):
        ib.regression_prior(np.ones((2001, 2)), np.ones(2001), response="smooth")
    with pytest.raises(ib.InputError, match="needs the runs"):
        ib.example("drug", n=3).replace(response="smooth")
    with pytest.raises(ib.InputError, match="limit on every variable"):
        ib.decide(ib.Problem(PRIOR))


def test_the_runs_choose_the_response():
    assert chosen_response(PRIOR._runs, ())[0] == "smooth"
    many, rng = lattice(6), np.random.default_rng(0)
    flat = ib.regression_prior(many, many @ [20, 9, 14] + rng.normal(0, 0.3, len(many)))
    assert (chosen_response(flat._runs, ())[0], ib.Problem(flat).response) == ("linear", "linear")


def test_promises_hold_on_seeded_peaks():
    held = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        recipes, centre = rng.dirichlet(np.ones(3), 200), rng.dirichlet(np.ones(3))
        values = np.exp(-((recipes - centre) ** 2).sum(axis=1) / 0.2)
        results = values[:14] + 0.4 * values.std() * rng.standard_normal(14)
        prior = ib.regression_prior(recipes[:14], results, response="smooth")
        decision = ib.decide(ib.Problem(prior, choices=recipes, confidence=0.9))
        held += np.exp(-((decision.x - centre) ** 2).sum() / 0.2) >= decision.value
    assert held >= 33  # 90% falls below this once in 25 times


def test_a_recipe_between_two_clusters_of_runs_is_said_to_be_far():
    ends = np.array([0, 0.02, 0.04, 0.06, 0.94, 0.96, 0.98, 1])
    runs = np.column_stack([ends, 1 - ends])
    problem = ib.Problem(ib.regression_prior(runs, np.sin(3 * ends), response="smooth"))
    assert "none was near it" in ib.predict(problem, [0.5, 0.5]).notes[-1]
    assert "Warning" not in ib.predict(problem, [0.05, 0.95]).notes[-1]


def test_a_linear_campaign_is_contradicted_and_switches_with_nothing_lost(cli):
    first = np.tile(np.eye(3), (2, 1))
    results = truth(first) + np.repeat([0.2, -0.2], 3)
    campaign = ib.Campaign.start(
        ib.Problem(ib.regression_prior(first, results), **LIMITS), "c.json"
    )
    later = RUNS[[6, 7, 10]]
    assert "--response smooth" in " ".join(campaign.observe_many(truth(later), later).notes)
    cli("revise", "c.json", "--response", "smooth")
    Path("rules.toml").write_text("[risk]\nconfidence = 0.8")
    cli("revise", "c.json", "rules.toml")
    every = np.vstack([first, later]), np.append(results, truth(later))
    fresh = ib.Problem(
        ib.regression_prior(*every, response="smooth"), **LIMITS | {"confidence": 0.8}
    )
    status = campaign.status()
    assert status.decision.value == pytest.approx(ib.decide(fresh).value)
    assert (len(status.history), "contradict" in " ".join(status.notes)) == (4, False)
    predicted = ib.predict(campaign.problem, RUNS[9]).mean
    assert campaign.observe(18, RUNS[9]).predicted == pytest.approx(predicted)
    campaign.suggest()
    assert "Planned around run 5" in " ".join(campaign.suggest(add=True).notes)


def test_a_campaign_that_lacks_its_runs_takes_them_from_its_problem_file(cli):
    shutil.copy(ROOT / "docs" / "examples" / "firings.csv", ".")
    cli("init", "firings.csv", "--outcome", "hardness", "--out", "p.toml")
    cli("start", "p.toml", "c.json")
    stored = json.loads(Path("c.json").read_text())
    del stored["problem"]["belief"]["runs"]
    Path("c.json").write_text(json.dumps(stored))
    assert "problem file" in cli("revise", "c.json", "--response", "smooth", code=2).err
    found = cli("revise", "c.json", "p.toml", "--response", "smooth", "--json").json
    assert found["value"] == pytest.approx(
        ib.decide(ib.load("p.toml").replace(response="smooth")).value
    )


def test_it_is_saved_drawn_and_weighed(cli):
    ib.save(HILL, "p.toml")
    found = cli("decide", "p.toml", "--total", 200, "--step", 10, "--json").json
    assert (sum(found["amounts"]), np.array(found["amounts"]) % 10) == (200, pytest.approx([0] * 3))
    assert found["expected_value"] == pytest.approx(
        ib.predict(HILL, np.array(found["amounts"]) / 200).mean
    )
    figure = ib.decide(HILL).plot_response(blends=RUNS[3])
    (left_out,) = (axes for axes in figure.axes if "left out" in axes.get_title())
    predicted, measured = left_out.collections[0].get_offsets().T
    assert (measured.tolist(), np.corrcoef(predicted, measured)[0, 1] > 0.95) == (
        RESULTS.tolist(),
        True,
    )


def test_a_simulation_draws_a_curved_truth(tmp_path):
    options = {"out": tmp_path, "resources": studies.Resources(workers=1)}
    table = studies.simulate(HILL, policies=["thompson"], paths=2, steps=1, **options).table
    assert table.true_optimum.tolist() == pytest.approx([20] * 4, abs=1.5)
    assert table.regret.between(-1e-6, 1.5).all()


@pytest.mark.parametrize(
    ("name", "least", "most"), [("etch", 700, 850), ("polvdat", 6.1, 6.8), ("reizman", 75, 99)]
)
def test_published_designs_get_a_promise_that_their_runs_bear_out(cli, name, least, most):
    sheet = published(f"designs/{name}.csv")
    outcome = sheet.read_text().partition("\n")[0].rpartition(",")[2]
    cli("init", sheet, "--outcome", outcome, "--out", "p.toml")
    assert least < ib.decide(ib.load("p.toml")).value < most

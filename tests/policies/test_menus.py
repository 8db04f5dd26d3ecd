"""Menus with a noise and a cost for each item, budgets, and perfect information."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import infoblend as ib

BLENDS = {"quick": [1, 0], "full": [1, 0], "other": [0, 1]}
NOISES, COSTS = {"full": 1, "quick": 9, "other": 4}, [0.1, 0.9, 0.2]


def bets(**changes):
    """Two bets to take or leave, so a test is worth E max(0, posterior mean) − max(0, mean)."""
    stated = {"measurements": ib.Menu(BLENDS), "noise_variance": NOISES, "cost": COSTS}
    return ib.Problem([-0.5, 1], std=[4, 2], upper=1, **stated | changes)


def closed_form(mean, variance, noise):
    spread = variance / np.sqrt(variance + noise)
    return spread * norm.pdf(mean / spread) - abs(mean) * norm.cdf(-abs(mean) / spread)


def test_the_ranking_matches_closed_forms():
    found = ib.suggest(bets(), points=201)
    right = [closed_form(-0.5, 16, 9), closed_form(-0.5, 16, 1), closed_form(1, 4, 4)]
    assert [(one["item"], one["cost"]) for one in found.ranking] == [
        *zip(BLENDS, COSTS, strict=True)
    ]
    assert [one["improvement"] for one in found.ranking] == pytest.approx(right, abs=1e-4)
    assert (found.item, found.cost, found.noise_variance) == ("quick", 0.1, 9)
    assert ib.suggest(bets(), cost=0.1).item == ib.suggest(bets(cost=None)).item == "full"
    for item, value in zip(BLENDS, right, strict=True):
        assert ib.evaluate(bets(), item, width=0).lower == pytest.approx(value)


def test_a_result_has_the_noise_of_its_item():
    assert bets().observe("quick", 4.5).mean[0] == pytest.approx(-0.5 + 5 * 16 / 25)
    assert bets().observe([0, 1], 3).mean[1] == pytest.approx(2)
    assert bets().replace(noise_variance=16).observe("quick", 4.5).mean[0] == pytest.approx(2)
    left = bets(measurements=ib.Menu(BLENDS, repeats=False)).observe("full", -0.5)
    assert {one["item"] for one in ib.suggest(left.replace(alpha=1)).ranking} == {"quick", "other"}


def test_the_item_that_was_bought_is_the_one_that_is_spent(cli):
    problem = bets(measurements=ib.Menu(BLENDS, repeats=False), cost=[0.9, 0.1, 0.2])
    left = ib.suggest(problem.observe("quick", 0.0, noise_variance=1)).ranking
    assert {one["item"] for one in left} == {"full", "other"}
    ib.save(problem.replace(noise_variance=4), "bets.toml")
    cli("start", "bets.toml", "c.json")
    campaign = ib.Campaign("c.json")
    assert campaign.suggest().item == "full"
    campaign.observe(0.0)
    assert {one["item"] for one in campaign.suggest().ranking} == {"quick", "other"}


def test_a_campaign_uses_each_items_noise(cli):
    ib.save(bets(measurements=ib.Menu(BLENDS, repeats=False)), "bets.toml")
    cli("start", "bets.toml", "c.json")
    campaign = ib.Campaign("c.json")
    batch = campaign.suggest_batch(2)
    assert campaign.suggest(add=True).item == ({*BLENDS} - {*batch.items}).pop()
    assert campaign.observe(1.0, "full").noise_variance == 1
    campaign.observe_many([2.0, 3.0])
    status = campaign.status()
    items = {run.run: run.item for run in status.runs}
    assert {items[seen.run]: seen.noise_variance for seen in status.observations} == NOISES
    campaign.revise(bets(noise_variance=[2, 3, 5]))
    assert campaign.observe(1.0, "other").noise_variance == 5


def test_the_command_reads_a_table_and_prints_the_ranking(cli):
    Path("tests.csv").write_text("test,variance,price\nfull,1,0.9\nquick,9,0.1\n")
    Path("p.toml").write_text(
        "belief = { mean = [-0.5], std = 4 }\nconstraints.upper = 1\n[measurement]\n"
        "menu = { quick = [1], full = [1] }\n"
        'noise_variance = { file = "tests.csv", column = "variance" }\n'
        'cost = { file = "tests.csv", column = "price" }\n'
    )
    assert [one["item"] for one in cli("suggest", "p.toml", "--json").json["ranking"]] == [
        "quick",
        "full",
    ]
    assert cli("suggest", "p.toml", "--budget", "0.15", "--json").json["items"] == ["quick"]
    assert "less cost" in repr(ib.suggest(ib.load("p.toml")))


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_buys_nearly_the_best_subset(seed):
    rng, alpha = np.random.default_rng(seed), seed % 2
    root, mean, blends = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(7, 4))
    blends[1], sigma = blends[0], root @ root.T
    noises, costs = rng.uniform(0.3, 6, 7), rng.uniform(0.02, 0.12, 7)
    corners = np.array(list(itertools.product((0, 1), repeat=4)))
    menu = {"measurements": ib.Menu(blends, repeats=False), "noise_variance": noises, "cost": costs}
    decisions = {"choices": corners} if alpha else {"upper": 1}
    problem = ib.Problem(mean, sigma, alpha=alpha, **decisions, **menu)
    draws = rng.normal(size=(20_000, 7))

    def robust(covariance):
        return corners @ mean - alpha * np.sqrt(((corners @ covariance) * corners).sum(axis=1))

    def net(subset):
        u = blends[subset]
        gains = np.linalg.solve(
            np.linalg.cholesky(u @ sigma @ u.T + np.diag(noises[subset])), u @ sigma
        )
        moves = np.vstack([draws, -draws])[:, subset] @ gains @ corners.T
        after = (moves + robust(sigma - gains.T @ gains)).max(axis=1).mean()
        return after - robust(sigma).max() - costs[subset].sum()

    subsets = (list(one) for k in range(1, 8) for one in itertools.combinations(range(7), k))
    best = max(net(one) for one in subsets if costs[one].sum() <= 0.22)
    batch = ib.suggest_batch(problem, budget=0.22)
    chosen = [int(item.split()[1]) - 1 for item in batch.items]
    assert batch.cost == pytest.approx(costs[chosen].sum())
    assert batch.cost <= 0.22
    assert net(chosen) >= 0.98 * best > 0
    assert batch.improvement - batch.cost == pytest.approx(
        net(chosen), abs=5 * batch.standard_error
    )


def test_tests_that_pay_only_together_are_bought():
    """The mean of one is all but hidden by a nuisance, which the other measures."""
    menu = ib.Menu({"sample": [1, 1], "blank": [0, 1]})
    problem = ib.Problem([-0.5, 0], std=[1, 50], upper=[1, 0], measurements=menu)
    problem = problem.replace(noise_variance=1e-4, cost=0.02)
    assert not ib.suggest(problem).worthwhile
    assert ib.suggest_batch(problem, budget=1).items == ("sample", "blank")


def test_a_gain_beyond_the_points_is_told():
    problem = ib.Problem([-3.3], std=1, upper=1e6, measurements=ib.Menu([[1]]))
    found = ib.suggest(problem.replace(noise_variance=[1e-6], cost=1))
    assert "'item 1' improves by at least 127" in " ".join(found.notes)


@pytest.mark.parametrize(("alpha", "sense"), [(0, "max"), (1, "max"), (0.1, "min")])
def test_perfect_information_matches_its_closed_form(alpha, sense):
    problem = bets(alpha=alpha, sense=sense)
    found, sign = ib.suggest(problem, perfect_information=True), 1 if sense == "max" else -1
    known = closed_form(-0.5, 16, 0) + closed_form(1, 4, 0) + max(sign, -0.5 * sign)
    assert 0 < found.perfect_information_error < 0.02 * found.perfect_information
    assert found.perfect_information == pytest.approx(
        known - sign * found.decision.value, abs=4 * found.perfect_information_error
    )


def test_perfect_information_has_no_limit_if_the_decision_has_none():
    problem = ib.Problem([-9], std=1, noise_variance=1)
    assert ib.suggest(problem, perfect_information=True).perfect_information == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bets(cost=[1, 2]), "cost must be a list of 3"),
        (lambda: bets(cost={"quick": 1, "full": 2}), "no entry for 'other'"),
        (lambda: bets(cost=[1, -2, 3]), "cost of 'full'"),
        (lambda: bets(noise_variance=[1, 0, 3]), "noise_variance of 'full'"),
        (lambda: bets(measurements="sphere"), "unless the blends are a menu"),
        (lambda: bets().observe([1, 0], 2.0), "'quick', 'full'. Name the item"),
        (lambda: ib.evaluate(bets(), [1, 1]), "no item"),
        (lambda: ib.bound(bets()), "one noise_variance for all"),
        (lambda: ib.suggest_batch(bets(), budget=0.05), "cheapest item costs 0.1"),
        (lambda: ib.suggest_batch(bets(cost=None), budget=1), "a menu with costs"),
        (lambda: ib.suggest_batch(bets()), "batch size"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ib.InputError, match=message):
        call()


def test_a_long_list_is_ranked_before_it_is_scored():
    choices = np.random.default_rng(5).dirichlet(np.ones(4), 1200)
    mean, std = np.array([1, 1.2, 0.8, 1.1]), np.array([1, 0.5, 2, 1])
    problem = ib.Problem(mean, std=std, noise_variance=0.3, choices=choices)
    found = ib.suggest(problem.replace(measurements="feasible"), points=2)
    gains = choices * std**2 / np.sqrt(choices**2 @ std**2 + 0.3)[:, None]
    moves = np.sqrt(2 / np.pi) * gains @ choices.T
    after = sum((choices @ mean + sign * moves).max(axis=1) for sign in (-1, 1)) / 2
    assert found.improvement == pytest.approx(after.max() - (choices @ mean).max())
    assert "Of the 1,200 items" in " ".join(found.notes)


def test_a_decision_that_cannot_be_a_mixture_is_not_told_to_be_one():
    demand = ib.Problem([1, 2], std=1, sense="min", rules=["x1 + 2 x2 >= 9"])
    for problem in (ib.example("mdp", n=4), demand):
        assert not ib.decide(problem.replace(measurements="mixture", max_parts=1)).notes

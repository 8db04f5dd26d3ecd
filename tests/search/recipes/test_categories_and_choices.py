"""Decisions that are no polytope, against trying each possibility in turn."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import infoblend as ib
from support import random_arguments

LEVELS = ["heat", "ink=red", "ink=blue", "ink=black"]
PRESS = ib.Problem(
    [0.02, 3, 3.6, 3.2],
    std=[0.01, 0.5, 1, 0.6],
    noise_variance=0.3,
    confidence=0.9,
    upper={"heat": 90},
    rules=["heat + 60 `ink=black` <= 100"],
    variables=LEVELS,
    categories=["ink"],
    measurements="feasible",
)


def test_one_level_is_chosen_though_a_mix_would_be_safer():
    relaxed = PRESS.replace(categories=())
    each = [ib.decide(relaxed.replace(lower={level: 1})) for level in LEVELS[1:]]
    best, decision = max(each, key=lambda one: one.value), ib.decide(PRESS)
    assert ib.decide(relaxed).value > best.value + 0.1
    assert [*decision.x, decision.value] == pytest.approx([*best.x, best.value], abs=1e-5)
    assert ib.decide(
        PRESS.replace(upper={"heat": 90, "ink=red": 0, "ink=blue": 0})
    ).x == pytest.approx([40, 0, 0, 1])


def test_a_worksheet_names_each_level(cli):
    campaign = ib.Campaign.start(PRESS, "c.json")
    (blend,) = campaign.suggest_batch(1, samples=8, increment=5, worksheet="w.csv").blends
    header, row = Path("w.csv").read_text().splitlines()
    assert (header, row) == (
        "run,heat,ink,result",
        f"1,{blend[0]},{LEVELS[1 + blend[1:].argmax()][4:]},",
    )
    Path("w.csv").write_text(f"{header}\n{row}4.5")
    assert campaign.observe_worksheet("w.csv").blends[0] == pytest.approx(blend)
    cli("observe", "c.json", "--value", 4, "--measure", "heat=10,ink=black")
    assert cli("status", "c.json").out.splitlines()[2].split() == ["2", "done", "4", "10", "black"]
    assert (
        "one level"
        in cli("observe", "c.json", "--value", 4, "--measure", "9,0.5,0.5,0", code=2).err
    )


def test_one_substituent_for_each_site():
    effects = {"H": 0, "F": 0.4, "Cl": 1}
    table = pd.DataFrame(list(itertools.product(effects, effects))[:-1], columns=["left", "right"])
    results = table.left.map(effects) + 2 * table.right.map(effects) + np.resize([0.01, -0.01], 8)
    prior = ib.regression_prior(table, results, categories=["left", "right"], intercept=True)
    decision = ib.decide(ib.Problem(prior))
    assert [name for name, used in decision.by_name().items() if used] == [
        "left=Cl",
        "right=Cl",
        "intercept",
    ]
    assert (decision.value, decision.backend) == (pytest.approx(3, abs=0.05), "enumeration")


@pytest.mark.parametrize("sense", ["max", "min"])
def test_a_choice_and_a_blends_worth_are_those_of_trying_each(sense):
    given = random_arguments(4, 3, shape="box", sense=sense)
    choices = np.random.default_rng(0).uniform(given["lower"], given["upper"], (9, 3))
    problem, sign = ib.Problem(**given, choices=choices), 1 if sense == "max" else -1

    def best(mean, covariance):
        return (sign * choices @ mean - np.sqrt(np.diag(choices @ covariance @ choices.T))).max()

    suggestion, rule = ib.suggest(problem), ib.quantizer(21)
    mean, covariance, u = given["mean"], given["covariance"], suggestion.u
    gain = covariance @ u / np.sqrt(u @ covariance @ u + 1)
    after = [best(mean + t * gain, covariance - np.outer(gain, gain)) for t in rule.points]
    assert sign * suggestion.decision.value == pytest.approx(best(mean, covariance))
    assert suggestion.improvement == pytest.approx(
        rule.probabilities @ after - best(mean, covariance)
    )
    assert ib.evaluate(problem, u, width=1e-3).upper >= suggestion.improvement > 0
    with pytest.raises(ib.InputError, match="needs a linear response"):
        ib.bound(problem)


def test_choices_come_from_a_table_keep_to_the_rules_and_are_saved(cli):
    Path("stock.csv").write_text("name,ink,heat\nwarm,red,50\nhot,black,80\nmild,black,30")
    ib.save(PRESS, "p.toml")
    text = (
        Path("p.toml").read_text().replace("[constraints]", '[constraints]\nchoices = "stock.csv"')
    )
    Path("p.toml").write_text(text)
    campaign = ib.Campaign.start(ib.load("p.toml"), "c.json")
    suggestion = campaign.suggest()
    assert (suggestion.decision.item, suggestion.item in ("warm", "mild")) == ("warm", True)
    assert "leave out 1 of the choices" in " ".join(suggestion.notes)
    assert campaign.revise(campaign.problem.replace(rules=None)).item == "hot"
    with pytest.raises(ib.InfeasibleError, match="none of the choices"):
        campaign.problem.replace(upper={"heat": 10})

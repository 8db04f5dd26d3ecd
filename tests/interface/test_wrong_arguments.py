from functools import partial
from pathlib import Path

import pytest

import infoblend as ib

PROBLEM = ib.example("drug", n=3)
TAKE_A_PROBLEM = [
    ib.decide,
    ib.suggest,
    ib.bound,
    partial(ib.suggest_batch, size=2),
    partial(ib.evaluate, u=[1, 0, 0]),
    partial(ib.predict, u=[1, 0, 0]),
    partial(ib.formulate, formulation="robust"),
    partial(ib.save, path="p.toml"),
    partial(ib.Campaign.start, path="c.json"),
]


@pytest.mark.parametrize("function", TAKE_A_PROBLEM)
def test_what_is_not_a_problem_is_told_how_to_become_one(cli, function):
    for given, cure in (
        ("plan.toml", r"load\('plan.toml'\)"),
        (Path("plan.toml"), r"load\('plan.toml'\)"),
        (ib.Campaign("absent.json"), r"campaign\.problem"),
        ({"mean": [1]}, "not dict"),
    ):
        with pytest.raises(ib.InputError, match=cure):
            function(given)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: PROBLEM.observe(2.5, [1, 0, 0]), r"swapped. It is Problem.observe\(u, value\)"),
        (lambda c: c.observe([1, 0, 0], 2.5), r"swapped. It is Campaign.observe\(value, u\)"),
        (lambda c: c.observe([2.5, 3]), "observe_many"),
        (lambda c: c.observe_many(2.5), "values must be a list"),
        (lambda c: c.drop("first"), "run must be a whole number"),
        (lambda c: c.revise("p.toml"), "load"),
        (lambda c: c.suggest(polcy="eig"), "Did you mean 'policy'"),
        (lambda c: ib.save("p.toml", PROBLEM), "swapped"),
        (lambda c: ib.Campaign(PROBLEM), r"Campaign.start\(problem, path\)"),
        (lambda c: ib.load(PROBLEM), "a file's name, not Problem"),
        (lambda c: ib.example(3), "the name of an example"),
        (lambda c: ib.suggest(PROBLEM, policy=3), "a name, or a function"),
        (lambda c: ib.suggest(PROBLEM, progress=True), "progress must be a function"),
        (lambda c: ib.suggest(PROBLEM, settings="config.toml"), "load_settings"),
        (lambda c: ib.evaluate(PROBLEM, ib.suggest(PROBLEM)), "Pass its u"),
        (lambda c: ib.bound(PROBLEM, families=["rlt"]), "families"),
        (lambda c: PROBLEM.replace(mdp=[[[1]]]), "a MarkovDecisionProcess"),
        (lambda c: PROBLEM.replace(variables=3), "a list of names"),
        (lambda c: PROBLEM.replace(variables=PROBLEM.variables[::-1]), "renames them in order"),
        (lambda c: PROBLEM.measurements.contains({"drug1": 1}), "numbers in the variables' order"),
        (lambda c: ib.suggest(PROBLEM, policy=lambda problem: [1, 0, 0]), "two arguments"),
        (lambda c: PROBLEM.replace(rules=[1]), "a list of texts"),
    ],
)
def test_a_wrong_kind_of_argument_says_what_to_pass(cli, call, message):
    with pytest.raises(ib.InputError, match=message):
        call(ib.Campaign.start(PROBLEM, "c.json"))


@pytest.mark.parametrize("blends", ["sphere", "mixture", ib.Menu([[1, 0, 0]])])
def test_a_set_of_blends_takes_a_list(blends):
    measurements = PROBLEM.replace(measurements=blends).measurements
    assert measurements.contains([[1, 0, 0], [2, 0, 0]]).tolist() == [True, False]
    assert measurements.nearest([2, 0, 0]) == pytest.approx([1, 0, 0])

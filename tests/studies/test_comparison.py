import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import infoblend as ib
from infoblend import studies
from infoblend.modelling import Builder
from infoblend.studies._comparison.backend_ranking import ranking, shifted_geometric_mean


def test_compare_charges_a_failure_and_checks_every_claim(cli):
    Path("grid.toml").write_text(
        'format = 1\ninstances = ["example:mdp,n=4"]\nformulations = '
        '["robust"]\ntolerances = [1e-6]\ntime_limit = 7'
    )
    Path("c.toml").write_text("[options.scs]\neps_abs = 0.1\neps_rel = 0.1")
    ran = cli(
        "compare",
        "--grid",
        "grid.toml",
        "--config",
        "c.toml",
        "--backends",
        "clarabel,scs,highs",
        "--out",
        "o",
        "--json",
    )
    table = pd.read_csv("o/results.csv").set_index("backend")
    assert list(table.index) == ["clarabel", "scs"]
    assert table.best_objective.scs == pytest.approx(ib.decide(ib.example("mdp", n=4)).value)
    assert (table.claimed.scs, table.status.scs, table.charged_seconds.scs) == (
        "optimal",
        "inaccurate",
        7,
    )
    assert table.distance.scs > table.distance.clarabel == 0
    assert table.peak_mib.min() > 10
    assert "use clarabel" in ran.json["findings"][0]
    assert table.repeats.tolist() == [5, 1]  # a failure is not timed again
    assert table.fastest_seconds.clarabel <= table.charged_seconds.clarabel
    page = html.unescape(Path("o/report.html").read_text("utf-8"))
    assert "highs does not solve second-order cone programs" in page
    assert "median" not in page
    command = re.search("<pre>infoblend (.*)</pre>", page)[1]
    assert cli(*shlex.split(command), "--json").json == ran.json
    assert Path("o/figures/profiles.pdf").read_bytes().startswith(b"%PDF")


def finding(**rounds):
    """For one program, given each backend's seconds in each round."""
    solves = pd.DataFrame({"backend": list(rounds)}).assign(
        solved=True, late=False, claimed_success=True, build_seconds=1.0, solve_seconds=1.0,
        worst_residual=0.0, distance=0.0, peak_mib=1.0, attempts=1, iterations=9,
    )  # fmt: skip
    return ranking(solves, pd.DataFrame(rounds.values()))[1]


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ({"b": [1, 1.2, 1], "a": [3, 2, 4]}, "use b. It solved 1 of 1, and a took 3.0 times"),
        ({"b": [2e-4] * 5, "a": [9e-4] * 5}, "too quick to rank"),
        ({"b": [1, 1, 1], "a": [1.2, 1.2, 1.2], "c": [9, 9, 9]}, "no backend is clearly best"),
        ({"b": [1, 1, 5], "a": [3, 3, 3]}, "no backend is clearly best"),  # it lost a round
        ({"b": [1], "a": [3]}, "That takes 3 repeats"),
        ({"b": [1, 1, 1]}, "only b was tried"),
    ],
)
def test_a_backend_is_recommended_only_if_the_timings_can_tell(rounds, expected):
    assert expected in finding(**rounds)


def test_the_mean_matches_its_definition():
    assert shifted_geometric_mean([0.09, 9.99]) == pytest.approx(0.99)


def test_compare_takes_programs_and_a_function_that_makes_them(tmp_path):
    def boxed(costs):
        model = Builder()
        x = model.variable(len(costs))
        model.require(x >= 0, x <= 1)
        return model.maximise(np.array(costs) @ x)

    def greedy(problem):
        return boxed(problem.mean)

    def compare(function):
        instances = {"given": boxed([4, -1]), "made": ib.Problem([1, 2], np.eye(2), upper=9)}
        grid = {"backends": ["highs"], "tolerances": [1e-7], "repeats": 1}
        return studies.compare(instances, out=tmp_path, formulations=[function], **grid)

    table = compare(greedy).table
    assert table[["formulation", "objective"]].to_numpy().tolist() == [["given", 4], ["greedy", 3]]

    def greedy(problem):
        return boxed(-problem.mean)

    with pytest.raises(ib.InputError, match=r"different settings .functions: greedy"):
        compare(greedy)
    with pytest.raises(ib.InputError, match="must be a Program"):
        compare(lambda problem: problem)

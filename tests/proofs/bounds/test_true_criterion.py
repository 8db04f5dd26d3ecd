"""Bounds on the expectation itself, against the referee's quadrature."""

import itertools
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import infoblend as ib
from disguises import KINDS, disguised
from infoblend._common.workers.supervisor import Supervisor, TaskLostError
from infoblend._problem.quantizer import chord_rule
from infoblend._proofs.bounds import knots
from infoblend.modelling._global import workers
from support import grid_of_blends, problems, referee_of, seeds
from trials import SETS, check_true_bound

cases = st.builds(disguised, seeds, st.sets(st.sampled_from(KINDS)), n=st.integers(2, 3))
any_knots = st.lists(st.integers(-60, 60), min_size=1, max_size=6, unique=True).map(
    lambda tenths: np.sort(tenths) / 10
)
few = settings(max_examples=settings.default.max_examples // 2)
MDP = ib.example("mdp", n=4)


def true_optimum(problem):
    referee = referee_of(problem)
    return referee.true_improvement(referee.best_on(grid_of_blends(problem, 8), 9)[1], 21)[0]


@few
@given(cases, st.sampled_from(SETS), st.lists(any_knots, min_size=3, max_size=3), st.integers(1, 9))
def test_any_knots_in_each_cell_and_any_stop_give_a_bound(case, measurements, rules, reports):
    """In awkward units. Ctrl-C comes at one of the first reports of a bound."""
    problem, rules = ib.Problem(**case.arguments, measurements=measurements), itertools.cycle(rules)
    seen = itertools.count(1)

    def interrupt(line):
        if ", bound " in line and next(seen) == reports:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(knots.TunedRule, "at", lambda *_, **__: chord_rule(next(rules)))
        try:
            result = ib.bound(problem, relaxation="best", true=True, gap=0, progress=interrupt)
        except KeyboardInterrupt as stop:
            result = stop.result
    check_true_bound(case, problem, result)


@few
@given(problems(most=3, sets=SETS, noises=(1e-4, 0.05, 1.0)), st.sampled_from([None, 4]))
def test_one_program_bounds_the_true_optimum(problem, points):
    result = ib.bound(problem, points=points, true=True)
    assert result.criterion == "true"
    assert true_optimum(problem) <= result.bound + 1e-8
    assert result.improvement <= referee_of(problem).true_improvement(result.u, 21)[1] + 1e-8


@settings(max_examples=3)
@given(st.builds(disguised, seeds, st.sets(st.sampled_from(KINDS)), n=st.just(3), alpha=st.just(2)))
def test_cells_in_parallel_bound_it_in_any_units(case):
    problem = ib.Problem(**case.arguments)

    def interrupt(line):
        if "cells" in line and int(line.split()[-2]) > 6:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_PATIENCE", 0)
        try:
            result = ib.bound(problem, relaxation="best", true=True, workers=2, progress=interrupt)
        except KeyboardInterrupt as stop:
            result = stop.result
    check_true_bound(case, problem, result)


def test_tuned_knots_close_a_gap_that_the_quantizers_cannot():
    tuned = ib.bound(MDP, relaxation="best", true=True, gap=0.02)
    assert true_optimum(MDP) <= tuned.bound <= 1.02 * tuned.improvement + 1e-5
    assert ib.bound(MDP, relaxation="cuts", true=True, points=5).points == 5
    bounds, seconds = ([getattr(one, key) for one in tuned.history] for key in ("bound", "seconds"))
    assert (bounds, seconds) == (sorted(bounds, reverse=True), sorted(seconds))
    assert bounds[0] > 1.2 * tuned.bound == 1.2 * bounds[-1]


def test_the_tuner_finds_a_kink_and_keeps_its_word():
    def value(t):
        return np.maximum(t - 0.5, 0) + 0.05 * np.hypot(t, 1)

    exact = integrate.quad(lambda t: value(t) * stats.norm.pdf(t), -9, 9, points=[0.5])[0]
    for excess, symmetric in itertools.product((1e-2, 1e-3), (False, True)):
        rule = knots.TunedRule(2.0).at(value(knots._GRID), excess, symmetric=symmetric)
        assert rule.symmetric or not symmetric
        assert symmetric or np.abs(rule.knots - 0.5).min() < 0.03
        assert exact < rule.weights @ value(rule.knots) + 2 * rule.overshoot
        assert (
            symmetric
            or rule.weights @ value(rule.knots) + 2 * rule.overshoot < exact + 1.2 * excess
        )


def test_a_tail_that_is_charged_too_little_is_caught(monkeypatch):
    monkeypatch.setattr("infoblend._formulations.lifting.whitened.WhitenedProblem.steepest", 0.0)
    monkeypatch.setattr(knots.TunedRule, "at", lambda *_, **__: chord_rule(np.array([-1.0, 1])))
    with pytest.raises(ib.SolverError, match="failed its check"):
        ib.bound(MDP, true=True)


def test_a_menu_is_bracketed():
    problem = MDP.replace(measurements=ib.Menu(np.eye(4)))
    least, most = np.max([referee_of(problem).true_improvement(u) for u in np.eye(4)], axis=0)
    assert least <= ib.bound(problem, true=True).bound <= 1.001 * most


def test_a_menu_at_few_knots_is_charged_for_the_tails():
    """Choose 0 or 1 of a reward that is worth taking only after a result beyond both knots."""
    problem = ib.Problem([-2], std=2**0.5, noise_variance=2, upper=1, measurements=ib.Menu([[1]]))
    knot = (2 / np.pi) ** 0.5
    tail = stats.norm.pdf(knot) - knot * stats.norm.sf(knot)
    assert ib.bound(problem, true=True, points=2).bound == pytest.approx(tail, rel=1e-6)


def test_a_suggestion_is_certified_on_the_true_criterion(cli):
    arguments = "suggest", "example:mdp,n=4", "--certify", "--true", "--gap", "0.05"
    result = ib.suggest(MDP, policy="eig", certify=True, true=True, gap=0.05)
    least, most = referee_of(MDP).true_improvement(result.u)
    assert 0.999 * least <= result.certificate.improvement <= most
    assert true_optimum(MDP) <= result.certificate.bound
    assert "With no quantization, no blend can improve by more than" in cli(*arguments).out
    with pytest.raises(ib.InputError, match="true goes with certify"):
        ib.suggest(MDP, true=True)


def test_a_lost_worker_leaves_the_bound_so_far(monkeypatch):
    def lose(*_):
        raise TaskLostError("out_of_memory", "stopped above 4 GiB")

    monkeypatch.setattr(workers, "_PATIENCE", 0)
    monkeypatch.setattr(Supervisor, "run", lose)
    result = ib.bound(MDP, relaxation="best", true=True, gap=0, workers=2)
    assert true_optimum(MDP) <= result.bound
    assert "a worker was lost (out_of_memory)" in result.notes[0]


def test_cells_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with distributed.LocalCluster(**options, dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        result = ib.bound(MDP, relaxation="best", true=True, gap=0.1, dask=address)
        assert cluster.scheduler.n_tasks >= result.programs - 2 > 0
    assert true_optimum(MDP) <= result.bound <= 1.1 * result.improvement + 1e-5


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_prints_the_bound_so_far_and_exits_with_130():
    announcing = (
        # A shell starts a background job with SIGINT ignored, and its children inherit that.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "import sys; from infoblend._cli.main import main;"
        "from infoblend._proofs.bounds import branching;"
        "take = branching.Branching.report;"
        "branching.Branching.report = lambda *a: (take(*a), print('cell', file=sys.stderr));"
        "main()"
    )
    arguments = ["bound", "example:mdp,n=4", "--relaxation=best", "--true", "--gap=0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", announcing, *arguments], **pipes) as process:
        assert process.stderr.readline() == "cell\n"
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 130
    assert answer["notes"] == ["Interrupted. This is the bound that was proved by then."]
    assert true_optimum(MDP) <= answer["bound"]

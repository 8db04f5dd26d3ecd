import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from infoblend._search.decisions import active_set
from infoblend._search.decisions.fast_path import FastPath
from support import (
    arguments,
    criterion_of,
    problems,
    random_problem,
    referee_of,
    seeds,
    unit_vector,
)


@settings(max_examples=4 * settings.default.max_examples)
@given(problems(most=9, noises=(1e-6, 0.01, 1.0)), seeds)
def test_it_agrees_with_the_referee_on_degenerate_and_singular_problems(problem, seed):
    n = len(problem.variables)
    blends, outcomes = np.array([unit_vector(seed, n), np.eye(n)[0]]), np.array([-3, 0, 1.0])
    criterion, referee = criterion_of(problem), referee_of(problem)
    found = criterion.optima(blends, outcomes)[0]
    x = criterion.polytope.centred.decisions(found.points)
    for row, (u, t) in enumerate(itertools.product(blends, outcomes)):
        gain = referee.gain(u)
        mean, after = referee.mean + t * gain, referee.covariance - np.outer(gain, gain)
        value = mean @ x[row] - problem.alpha * max(x[row] @ after @ x[row], 0) ** 0.5
        assert value == pytest.approx(referee.optimum(mean, after), rel=1e-6, abs=1e-6)
    assert (x @ referee.halfspaces[:, :-1].T <= referee.halfspaces[:, -1] + 1e-7).all()


@pytest.mark.parametrize("shape", ["simplex", "budget", "box", "mixed", "degenerate"])
@pytest.mark.parametrize(("n", "rank", "alpha"), [(8, 8, 0), (8, 2, 1), (8, 8, 3), (70, 70, 2)])
def test_it_seldom_needs_the_fallback(shape, n, rank, alpha):
    problem = random_problem(1, n, shape=shape, rank=rank, alpha=alpha)
    criterion, u = criterion_of(problem), np.eye(n)[:3]
    scores = criterion.improvements(u, 5)
    assert criterion.log.fallbacks <= 1
    assert scores == pytest.approx(criterion_of(problem, "clarabel").improvements(u, 5), abs=1e-5)


def test_a_wrong_point_fails_its_checks_and_the_fallback_is_reported(monkeypatch):
    problem = ib.example("mdp", n=8)
    right, solve = ib.decide(problem).value, FastPath.solve

    def misled(self, faces, costs, *rest):
        return solve(self, faces, costs[:, ::-1], *rest)

    monkeypatch.setattr(FastPath, "solve", misled)
    decision = ib.decide(problem)
    assert decision.backend == "clarabel"
    assert decision.value == pytest.approx(right, rel=1e-7)
    assert "fast path could not confirm" in decision.notes[0]


@pytest.mark.parametrize(("backend", "alpha"), [("scs", 1), ("highs", 0)])
def test_a_named_backend_is_never_bypassed(monkeypatch, backend, alpha):
    monkeypatch.setattr(active_set._Method, "solve", None)
    result = ib.suggest(ib.example("mdp", n=4, alpha=alpha), points=3, backend=backend)
    assert result.backend == result.decision.backend == backend


def test_a_named_backend_loads_its_program_once(monkeypatch):
    from infoblend_backends._clarabel import Clarabel

    loads, load = [], Clarabel.load
    criterion = criterion_of(ib.example("drug", n=6), "clarabel")
    monkeypatch.setattr(Clarabel, "load", lambda *given: loads.append(load(*given)))
    criterion.improvements(np.eye(6), 5)
    assert criterion.log.counts["clarabel"] > 30
    assert len(loads) <= 2  # one more if a solve had to be repeated for more digits


@settings(max_examples=4 * settings.default.max_examples)
@given(arguments(), seeds, st.sampled_from([None, "clarabel"]))
def test_the_units_of_the_variables_change_nothing(given, seed, backend):
    units = 10.0 ** np.random.default_rng(seed).integers(-5, 6, len(given["mean"]))
    changed = given | {
        key: np.asarray(given[key]) / units for key in {"mean", "A_ub", "A_eq"} & given.keys()
    }
    changed |= {key: given[key] * units for key in {"lower", "upper"} & given.keys()}
    changed["covariance"] = given["covariance"] / np.outer(units, units)
    decision, plain = ib.decide(ib.Problem(**changed), backend=backend), ib.Problem(**given)
    assert decision.value == pytest.approx(ib.decide(plain).value, rel=2e-6, abs=2e-6)
    rows = plain.constraints.halfspaces
    assert (rows.matrix @ (decision.x / units) <= rows.rhs + 1e-6).all()


@pytest.mark.parametrize("backend", [None, "clarabel", "picos"])
@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize("penalty", [1e6, 1e10])
def test_a_huge_penalty_does_not_hide_the_other_costs(backend, alpha, penalty):
    def problem(first):
        covariance = [[0.5, 0.1, 0], [0.1, 1, 0.2], [0, 0.2, 2]]
        return ib.Problem(
            [first, 3.2, 3.5], covariance, alpha=alpha, A_ub=[2, 2.5, 3], b_ub=4, upper=1
        )

    assert ib.decide(problem(-penalty), backend=backend).value == pytest.approx(
        ib.decide(problem(-10)).value, rel=1e-5
    )


def test_a_start_at_the_origin_does_not_shrink_the_scale_of_the_checks():
    # Doing nothing is best before the measurement, and not after it.
    problem = ib.Problem([0.1, 0.2], np.eye(2), noise_variance=1e-4, alpha=2, lower=-1, upper=1)
    assert ib.decide(problem).x.tolist() == [0, 0]
    for u in ([1, 0], [0.6, -0.8]):
        expected = ib.evaluate(problem, u, backend="clarabel").improvement
        assert ib.evaluate(problem, u).improvement == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("lower", [0, 1])
def test_a_distant_bound_does_not_blur_a_small_decision(lower):
    problem = ib.Problem([0.5, 0.5], np.eye(2), alpha=1, lower=lower, upper=1e12)
    assert ib.decide(problem).value == pytest.approx(lower * (1 - 2**0.5), abs=1e-8)

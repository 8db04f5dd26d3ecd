import numpy as np
import pandas as pd
import pytest

import infoblend as ib
from support import random_arguments

GOOD = {"mean": [1, 2], "covariance": np.eye(2), "noise_variance": 1, "upper": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": [1, np.nan]}, "mean: entry 2"),
        ({"mean": []}, "number of variables"),
        ({"mean": ["1", "2"]}, "mean must hold only real numbers"),
        ({"covariance": np.eye(3)}, "covariance must be 2×2"),
        ({"covariance": [[1, 0], [0]]}, "covariance.*one length"),
        ({"covariance": [[1, 0.5], [0.1, 1]]}, "not symmetric"),
        ({"covariance": [[1, 2], [2, 1]]}, "eigenvalue is -1.*repair"),
        ({"covariance": [[1, 0], [0, -1]]}, "'x2' is -1"),
        ({"covariance": ib.FactorCovariance(np.ones((3, 1)))}, "factors must have 2 rows"),
        ({"noise_variance": 0}, "noise_variance must be greater than 0"),
        ({"alpha": -1}, "alpha must be at least 0"),
        ({"alpha": 1, "confidence": 0.9}, "only one"),
        ({"confidence": 0.3}, "confidence must be at least 0.5"),
        ({"A_ub": [[1, 1, 1]], "b_ub": [1]}, "A_ub must have 2 columns"),
        ({"A_eq": [[1, 1]]}, "b_eq go together"),
        ({"A_eq": [[1, 1]], "b_eq": [1, 2]}, "b_eq must be a list of 1"),
        ({"lower": [0, 2]}, "'x2' has lower bound 2"),
        ({"sense": "maxx"}, "Did you mean 'max'"),
        ({"variables": ["a", "a"]}, "'a' appears twice"),
        ({"measurements": ib.Mixture(upper=0.3)}, "no mixture sums to 1"),
        ({"measurements": ib.Menu([[0, 0]])}, "all zeros"),
    ],
)
def test_bad_input_names_the_field(change, message):
    with pytest.raises(ib.InputError, match=message):
        ib.Problem(**GOOD | change)


def test_both_confidence_rules():
    assert ib.Problem(**GOOD, confidence=0.95).alpha == pytest.approx(1.6448536)
    ellipsoid = ib.Problem(**GOOD, confidence=0.95, rule="ellipsoid")
    assert ellipsoid.alpha == pytest.approx(np.sqrt(-2 * np.log(0.05)))


def test_a_rounded_covariance_is_repaired_with_a_warning():
    given = random_arguments(0, 12, rank=3)
    rounded = np.round(given["covariance"], 4)
    with pytest.warns(ib.RepairWarning, match="smallest eigenvalue"):
        repaired = ib.Problem(**given | {"covariance": rounded})
    assert ib.decide(repaired).value == pytest.approx(
        ib.decide(ib.Problem(**given)).value, abs=0.02
    )


def test_repair_on_request_gives_the_nearest_matrix():
    with pytest.warns(ib.RepairWarning):
        problem = ib.Problem([0, 0], [[1, 2], [2, 1]], repair=True)
    assert problem.covariance == pytest.approx(np.full((2, 2), 1.5))


def test_a_tiny_variance_survives_beside_a_huge_one():
    deviations = np.array([1e8, 1e-8])
    problem = ib.Problem([0, 0], np.outer(deviations, deviations) * [[1, 0.5], [0.5, 1]])
    assert problem.standard_deviations / deviations == pytest.approx([1, 1])


def test_labels_are_matched_by_name():
    problem = ib.Problem(
        pd.Series({"a": 1.0, "b": 2.0}),
        pd.DataFrame([[0.5, 4.0], [1.0, 0.5]], index=["B", "a "], columns=["a", "b"]),
        A_ub=pd.DataFrame({"b": [2.0]}, index=["cap"]),
        b_ub={"cap": 1},
        upper={"a": 3},
    )
    assert problem.variables == ("a", "b")
    assert problem.covariance == pytest.approx(np.array([[1, 0.5], [0.5, 4]]))
    assert ib.decide(problem).x == pytest.approx([3, 0.5])


def test_problems_and_results_are_immutable_and_print_safely():
    problem = ib.Problem(**GOOD, variables=["<b>x</b>", "\x1b[31m"])
    decision = ib.decide(problem)
    for owner, name in ((problem, "alpha"), (decision, "value")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 0)
    assert not decision.x.flags.writeable
    assert "&lt;b&gt;x" in decision._repr_html_()
    assert "\x1b" not in repr(decision)


def test_a_risk_neutral_mdp_matches_value_iteration():
    problem = ib.example("mdp", n=12, actions=3, alpha=0)
    mdp, values = problem.mdp, np.zeros(4)
    for _ in range(800):
        worth = problem.mean.reshape(4, 3) + mdp.discount * mdp.transitions @ values
        values = worth.max(axis=1)
    decision = ib.decide(problem)
    assert decision.value == pytest.approx(mdp.initial @ values)
    assert [max(mix, key=mix.get) for mix in decision.policy.values()] == [
        mdp.actions[a] for a in worth.argmax(axis=1)
    ]


def test_a_robust_mdp_policy_is_stochastic_and_earns_its_expected_value():
    problem = ib.example("mdp", alpha=3)
    decision, mdp = ib.decide(problem), problem.mdp
    policy = np.array([list(mix.values()) for mix in decision.policy.values()])
    moves = np.einsum("sa,saj->sj", policy, mdp.transitions)
    values = np.linalg.solve(
        np.eye(10) - mdp.discount * moves, (policy * problem.mean.reshape(10, 2)).sum(axis=1)
    )
    assert mdp.initial @ values == pytest.approx(decision.expected_value)
    assert policy.max(axis=1).min() < 0.99


def test_examples_are_seeded():
    assert (ib.example("polytope,seed=3").mean == ib.example("polytope", seed=3).mean).all()
    assert (ib.example("polytope,seed=3").mean != ib.example("polytope").mean).all()
    with pytest.raises(ib.InputError, match="Did you mean 'seed'"):
        ib.example("mdp,sed=3")


def test_regression_prior_is_least_squares_or_a_run_of_updates():
    rng = np.random.default_rng(1)
    blends, outcomes = rng.standard_normal((12, 3)), rng.standard_normal(12)
    fit, (squares,), *_ = np.linalg.lstsq(blends, outcomes)
    flat = ib.regression_prior(blends, outcomes)
    assert flat.mean == pytest.approx(fit)
    assert flat.covariance == pytest.approx(squares / 9 * np.linalg.inv(blends.T @ blends))
    problem = ib.Problem([1, 0, 0], np.diag([2, 1, 0]), noise_variance=0.5)
    informed = ib.regression_prior(
        blends[:2],
        outcomes[:2],
        noise_variance=0.5,
        mean=problem.mean,
        covariance=problem.covariance,
    )
    problem = problem.observe(blends[0], outcomes[0]).observe(blends[1], outcomes[1])
    assert informed.mean == pytest.approx(problem.mean)
    assert informed.covariance == pytest.approx(problem.covariance)
    with pytest.raises(ib.InputError, match="cannot tell apart x1, x3"):
        ib.regression_prior(blends[:, [0, 1, 0]], outcomes)


def test_sample_prior_tells_spread_from_standard_error():
    rows = [[1, 0], [3, 4]]
    assert ib.sample_prior(rows, uncertainty="spread").covariance.tolist() == [[2, 4], [4, 8]]
    assert ib.sample_prior(rows, uncertainty="standard-error").covariance.tolist() == [
        [1, 2],
        [2, 4],
    ]


@pytest.mark.parametrize(
    "limits", [(0, 1), (0.1, 0.4), (0.25, 1), (0, 0.25), ([0.3, 0, 0, 0], [0.3, 1, 1, 0])]
)
def test_the_nearest_mixture_is_the_euclidean_projection(limits):
    mixtures = ib.example("drug", n=4).replace(measurements=ib.Mixture(*limits)).measurements
    points = np.random.default_rng(0).standard_normal((40, 4))
    projected = mixtures.projected(points)
    assert projected.sum(axis=1) == pytest.approx(np.ones(40))
    # No other member lies on the point's side of the plane through its projection.
    assert np.einsum("ij,ikj->ik", points - projected, projected - projected[:, None]).max() < 1e-12


def test_labels_count_wherever_they_are_given():
    blends = pd.DataFrame({"a": [1, 0, 1.0], "b": [0, 1, 1.0]}, index=list("pqr"))
    outcomes = pd.Series([3, 4, 7.3], index=list("pqr"))
    assert ib.regression_prior(blends, outcomes[::-1]).mean == pytest.approx([3.1, 4.1])
    shuffled = ib.Problem(pd.Series([1.0, 3, 2]).sort_values(), pd.DataFrame(np.diag([1, 4, 9])))
    assert shuffled.standard_deviations == pytest.approx([1, 3, 2])
    for row in ({"b": 1, "a": 10}, pd.Series({"b": 1, "a": 10})):
        problem = ib.Problem({"a": 1, "b": 0}, {"b": {"b": 4}, "a": {"a": 1}}, A_ub=[row], b_ub=5)
        assert ib.decide(problem).x == pytest.approx([0.5, 0])


@pytest.mark.parametrize(
    ("block", "message"),
    [([[1, 0.9], [0, 1]], "not symmetric"), ([[1, 5], [5, 1]], "not positive")],
)
def test_a_huge_variance_excuses_nothing(block, message):
    covariance = np.diag([1e10, 0, 0])
    covariance[1:, 1:] = block
    with pytest.raises(ib.InputError, match=message):
        ib.Problem([0, 0, 0], covariance)


def test_a_small_entry_beside_a_huge_one_is_printed():
    problem = ib.Problem({"dollars": 0.01, "plants": 5e4}, np.zeros((2, 2)), upper=[5e6, 3])
    assert "plants    3" in repr(ib.decide(problem))

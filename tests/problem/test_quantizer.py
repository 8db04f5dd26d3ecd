import numpy as np
import pytest
from scipy import integrate, stats

import infoblend as ib
from infoblend._problem.quantizer import lower_rule, upper_rule


@pytest.mark.parametrize(
    ("count", "positive"),
    [
        (1, []),
        (2, [(2 / np.pi) ** 0.5]),
        (4, [0.4528, 1.510]),
        (5, [0.7646, 1.724]),
        (8, [0.2451, 0.7560, 1.344, 2.152]),
    ],
)
def test_points_are_those_published_by_max_in_1960(count, positive):
    points = ib.quantizer(count).points
    assert points[points > 0] == pytest.approx(positive, abs=5e-4)


@pytest.mark.parametrize("count", [3, 21, 200, 500])
def test_each_point_is_the_mean_of_its_cell(count):
    rule = ib.quantizer(count)
    edges = np.concatenate([[-np.inf], (rule.points[1:] + rule.points[:-1]) / 2, [np.inf]])
    assert stats.truncnorm.mean(edges[:-1], edges[1:]) == pytest.approx(rule.points, abs=1e-8)
    assert np.diff(stats.norm.cdf(edges)) == pytest.approx(rule.probabilities, abs=1e-12)


@pytest.mark.parametrize("count", [1, 2, 5, 21])
def test_the_two_rules_enclose_a_convex_expectation(count):
    levels, slopes = np.array([0.0, -1.0, -2.5]), np.array([0.2, 1.5, -2.0])
    true = integrate.quad(
        lambda t: (levels + t * slopes).max() * stats.norm.pdf(t), -12, 12, limit=200
    )[0]
    low, high = (
        (np.outer(r.weights, levels) + np.outer(r.slopes, slopes)).max(axis=1).sum()
        for r in (lower_rule(count), upper_rule(count))
    )
    assert low < true < high
    assert count < 21 or high - low < 0.01


@pytest.mark.parametrize("count", [0, 1001, 2.5])
def test_a_bad_count_is_refused(count):
    with pytest.raises(ib.InputError, match="points"):
        ib.quantizer(count)

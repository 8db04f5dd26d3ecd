"""Tables of returns that are gappy, short, or really prices."""

from pathlib import Path

import numpy as np
import pytest

import infoblend as ib

RETURNS = np.random.default_rng(3).normal(0.01, 0.03, (40, 3))


def loaded(rows, more=""):
    lines = (",".join("" if np.isnan(v) else str(v) for v in row) for row in rows)
    Path("r.csv").write_text(
        "\n".join(["week,a,b,c", *(f"w{i},{line}" for i, line in enumerate(lines))])
    )
    Path("p.toml").write_text(f'[belief]\nsamples = "r.csv"\nuncertainty = "spread"\n{more}')
    return ib.load("p.toml")


def test_only_complete_rows_count(cli):
    gappy = RETURNS.copy()
    gappy[0], gappy[:5, 2] = np.nan, np.nan
    problem = loaded(gappy)
    assert problem.covariance == pytest.approx(np.cov(RETURNS[5:].T))
    assert "rows 2, 3, 4, 5, 6, for want of a value" in " ".join(problem.notes)
    assert "Warning" not in " ".join(problem.notes)


def test_too_few_rows_are_warned_of(cli):
    assert "3 rows cannot show the risk of 3 variables" in " ".join(loaded(RETURNS[:3]).notes)


def test_prices_are_warned_of_and_can_be_turned_into_returns(cli):
    prices = 50 * np.cumprod(1 + RETURNS, axis=0)
    assert "look like prices" in " ".join(loaded(prices).notes)
    assert "Warning" not in " ".join(loaded(1 + RETURNS).notes)
    assert loaded(prices, "prices = true").mean == pytest.approx(RETURNS[1:].mean(axis=0))

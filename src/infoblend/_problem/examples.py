"""Seeded families of example problems."""

import inspect
from collections.abc import Callable

import numpy as np

from infoblend._common.checks import real, seed_value, whole
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._problem.arguments.belief import MOST_VARIABLES
from infoblend._problem.arguments.covariance import FactorCovariance
from infoblend._problem.covariance import DENSE_LIMIT
from infoblend._problem.mdp import MarkovDecisionProcess
from infoblend._problem.problem import Problem

PREFIX = "example:"


def drug(n: int = 40, alpha: float = 1.0, noise: float = 1.0, decay: float = 3.0) -> Problem:
    """Doses of n drugs under a toxicity limit (§8.2 of the paper), with non-negative blends.

    Correlations alternate in sign and fall as exp(−decay·|i − j|/n).
    """
    order = np.arange(whole(n, "n", 2, DENSE_LIMIT))
    ramp = order / (n - 1)
    apart = np.abs(order - order[:, None])
    deviations = np.sqrt(0.5 + 1.5 * ramp)
    correlation = (-1.0) ** apart * np.exp(-real(decay, "decay", least=0.0) * apart / n)
    return Problem(
        3 + ramp,
        correlation * np.outer(deviations, deviations),
        noise_variance=noise,
        alpha=alpha,
        A_ub=[2 + ramp],
        b_ub={"toxicity": 4.0},
        upper=1.0,
        measurements="nonnegative",
        variables=[f"drug{j + 1}" for j in order],
    )


def mdp(
    n: int = 20,
    alpha: float = 1.0,
    noise: float = 1.0,
    seed: int = 0,
    actions: int = 2,
    discount: float = 0.95,
) -> Problem:
    """A random discounted MDP with n state-action pairs and correlated rewards (§8.1)."""
    states, extra = divmod(whole(n, "n", 1, 2_000), whole(actions, "actions", 1, 2_000))
    if extra:
        raise InputError(f"n counts state-action pairs, so it must be a multiple of {actions}.")
    rng = np.random.default_rng(seed_value(seed))
    process = MarkovDecisionProcess(rng.dirichlet(np.ones(states), (states, actions)), discount)
    root = rng.standard_normal((n, n)) / np.sqrt(n)
    return Problem(
        rng.uniform(2, 4, n), root @ root.T, noise_variance=noise, alpha=alpha, mdp=process
    )


def polytope(
    n: int = 20, alpha: float = 1.0, noise: float = 1.0, seed: int = 0, rows: int | None = None
) -> Problem:
    """A random polytope Ax = b, x ≥ 0, with n/4 rows and a covariance far above the noise."""
    whole(n, "n", 2, DENSE_LIMIT)
    rng = np.random.default_rng(seed_value(seed))
    matrix = rng.uniform(size=(whole(max(1, n // 4) if rows is None else rows, "rows", 1, n), n))
    square = rng.standard_normal((n, n))
    root = square + square.T
    return Problem(
        rng.standard_normal(n),
        root @ root,
        noise_variance=noise,
        alpha=alpha,
        A_eq=matrix,
        b_eq=matrix @ np.abs(rng.standard_normal(n)),
    )


def portfolio(
    n: int = 200, alpha: float = 1.0, noise: float = 4.0, seed: int = 0, factors: int = 10
) -> Problem:
    """A long-only portfolio whose covariance is a market, other factors and a diagonal."""
    whole(n, "n", 1, MOST_VARIABLES)
    rng = np.random.default_rng(seed_value(seed))
    loadings = 0.6 * rng.standard_normal((n, whole(factors, "factors", 1, 200)))
    loadings[:, 0] = rng.uniform(0.5, 2.5, n)
    return Problem(
        0.15 * loadings[:, 0] + 0.3 * rng.standard_normal(n),
        FactorCovariance(loadings, rng.uniform(1.5, 4.0, n) ** 2),
        noise_variance=noise,
        alpha=alpha,
        A_eq=np.ones((1, n)),
        b_eq={"budget": 1.0},
        variables=[f"asset{j + 1}" for j in range(n)],
    )


FAMILIES: dict[str, Callable[..., Problem]] = {
    family.__name__: family for family in (drug, mdp, polytope, portfolio)
}


def example(name: str, **parameters: float) -> Problem:
    """A built-in problem.

    Args:
        name: `drug`, `mdp`, `polytope` or `portfolio`. Parameters may follow, as in `"mdp,n=8"`.
        **parameters: All take `n`, `alpha` and `noise`. `drug` takes `decay` too; `mdp` takes
            `seed`, `actions` and `discount`; `polytope` `seed` and `rows`; `portfolio` `seed`
            and `factors`.

    Returns:
        The problem, which is the same each time.

    Examples:
        >>> import infoblend as ib
        >>> ib.example("mdp", n=8, seed=3)
        <Problem: max over 8 variables and 4 constraints, alpha=1, measurements=sphere>
    """
    if not isinstance(name, str):
        raise wrong_kind("name", 'the name of an example, such as "drug"', name)
    family, given = split_example(name)
    known = inspect.signature(FAMILIES[family]).parameters
    for key in (given := given | parameters).keys() - known:
        raise unknown(f"parameter of example {family}", key, known)
    return FAMILIES[family](**given)


def split_example(name: str) -> tuple[str, dict[str, float]]:
    """The family and the parameters in a name such as `example:mdp,n=8`."""
    family, *pairs = (part.strip() for part in name.removeprefix(PREFIX).split(","))
    if family not in FAMILIES:
        raise unknown("example", family, FAMILIES)
    parameters: dict[str, float] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        try:
            parameters[key] = int(text) if text.isdecimal() else float(text)
        except ValueError:
            raise InputError(f"write example parameters as name=number, not {pair!r}.") from None
    return family, parameters

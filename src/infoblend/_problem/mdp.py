"""Discounted Markov decision processes as polytopes of occupation measures (Appendix A)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infoblend._common.arrays import Array, VectorLike, frozen
from infoblend._common.checks import real
from infoblend._common.errors import InputError
from infoblend._common.labels import Labelled, Names
from infoblend._problem import inputs

_SUM_TOLERANCE = 1e-6


class MarkovDecisionProcess:
    """Known transitions; the rewards are the problem's uncertain coefficients.

    Args:
        transitions: `transitions[s, a, j]` is the probability of moving from state s to j under
            action a. A row of zeros means that the action is not available in that state.
        discount: What a reward one step later is worth; below 1.
        initial: The probability of starting in each state. Uniform by default.
        states: Their names.
        actions: Their names.

    Attributes:
        variables: `state:action` for each available pair, ordered by state.

    Examples:
        >>> import infoblend as ib
        >>> mdp = ib.MarkovDecisionProcess([[[1], [1]]], 0.5, states=["on"], actions=["a", "b"])
        >>> ib.decide(ib.Problem({"on:a": 1, "on:b": 3}, std=1, mdp=mdp)).policy
        {'on': {'a': 0.0, 'b': 1.0}}
    """

    def __init__(
        self,
        transitions: ArrayLike,
        discount: float,
        *,
        initial: VectorLike | None = None,
        states: Sequence[str] | None = None,
        actions: Sequence[str] | None = None,
    ) -> None:
        self.transitions = frozen(inputs.numbers(transitions, "transitions"))
        shape = self.transitions.shape
        if len(shape) != 3 or shape[0] != shape[2] or 0 in shape:
            raise InputError(f"transitions must have shape (states, actions, states), not {shape}.")
        self.discount = real(discount, "discount", least=0.0)
        if self.discount >= 1:
            raise InputError(f"discount must be below 1, not {discount}.")
        self.states = _names(states, shape[0], "states")
        self.actions = _names(actions, shape[1], "actions")
        start = 1 / shape[0] if initial is None else initial
        self.initial = frozen(inputs.vector(start, self.states, "initial", default=0.0))
        _check_distribution(self.initial, "initial")
        available = np.asarray(self.transitions.any(axis=2))
        for s in np.flatnonzero(~available.any(axis=1))[:1]:
            raise InputError(f"transitions: state {self.states[s]!r} has no action. Add one.")
        self._pairs = np.argwhere(available)
        self.variables = tuple(f"{self.states[s]}:{self.actions[a]}" for s, a in self._pairs)
        for name, (s, a) in zip(self.variables, self._pairs, strict=True):
            _check_distribution(self.transitions[s, a], f"transitions from {name!r}")

    def policy(self, x: VectorLike) -> dict[str, dict[str, float]]:
        """Each action's probability in each state (A2).

        Args:
            x: A decision, which says how often each pair occurs.

        Returns:
            The probabilities by state and action. A state never reached has no entry.
        """
        occupation = np.maximum(inputs.vector(x, self.variables, "x"), 0.0)
        visits = np.bincount(self._pairs[:, 0], occupation)
        policy: dict[str, dict[str, float]] = {}
        for (s, a), share in zip(self._pairs, occupation, strict=True):
            if visits[s] > 1e-8 * visits.sum():
                policy.setdefault(self.states[s], {})[self.actions[a]] = float(share / visits[s])
        return policy

    def _flow_balance(self) -> dict[str, Any]:
        """The equalities of (A1)."""
        state, action = self._pairs.T
        leaving = np.arange(len(self.states))[:, None] == state
        matrix = leaving - self.discount * self.transitions[state, action].T
        names = tuple(f"flow through {name}" for name in self.states)
        return {"A_eq": Labelled(matrix, names), "b_eq": self.initial}


def _names(given: Sequence[str] | None, count: int, field: str) -> Names:
    if given is None:
        return tuple(f"{field[0]}{i + 1}" for i in range(count))
    names = inputs.distinct_names(given, field)
    if len(names) != count:
        raise InputError(f"{field} has {len(names)} names, but transitions has {count} {field}.")
    return names


def _check_distribution(probabilities: Array, field: str) -> None:
    if probabilities.min() < 0 or abs(probabilities.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"{field} must be probabilities that sum to 1, but they sum to "
            f"{probabilities.sum():.8g} and the least is {probabilities.min():g}."
        )

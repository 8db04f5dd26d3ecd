"""The robust decision as an answer."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from infoblend._common.arrays import Array
from infoblend._common.results import Result
from infoblend._common.text import columns, printable
from infoblend._model.problem_arguments import Sense
from infoblend._programs.solution import Residuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHOLE_RECIPE = 20  # a longer decision prints without its zeros


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """The robust decision, from `decide`. Values are in the problem's own sense.

    Attributes:
        x: The decision.
        value: Its robust value: the expected value, made worse by alpha standard deviations.
        expected_value: mean·x, with the problem's offset.
        standard_deviation: Of that value, under the belief.
        alpha: The risk aversion.
        sense: Whether the value is maximised or minimised.
        backend: What solved it.
        residuals: The checks of a backend's answer. None for the fast path, which has its own.
        worst_case: The least favourable coefficients in the confidence ellipsoid, if asked for.
        policy: For an MDP, each action's probability in each state.
        confidence: The probability of reaching `value`, if the risk was stated that way.
        outcome: The name of what is measured, if the problem has one.

    Examples:
        >>> import infoblend as ib
        >>> decision = ib.decide(ib.Problem({"tea": 5}, std=2, alpha=1, upper=1))
        >>> decision.value, decision.expected_value, decision.by_name()
        (3.0, 5.0, {'tea': 1.0})
    """

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    alpha: float
    sense: Sense
    backend: str
    residuals: Residuals | None = None
    worst_case: Array | None = None
    policy: Mapping[str, Mapping[str, float]] | None = None
    confidence: float | None = None
    outcome: str | None = None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the decision as bars.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.

        Returns:
            The figure, which shows in a notebook.
        """
        from infoblend._common.charts import bar_chart, delivered

        panel = f"Robust decision: {claim_of(self)}", self.x
        return delivered(bar_chart(self.variables, [panel]), path)

    def _details(self) -> str:
        return f"{self.sense}, alpha {self.alpha:g}, by {self.backend}"

    def _body(self) -> list[str]:
        lines = [
            f"Robust decision: {claim_of(self)}",
            f"  expected {self.expected_value:.7g}, standard deviation "
            f"{self.standard_deviation:.4g}",
        ]
        if self.policy is None:
            lines.append(self._table(self.x, _WHOLE_RECIPE))
        else:
            mixes = [
                [
                    state,
                    ", ".join(f"{name} {share:.1%}" for name, share in mix.items() if share > 5e-4),
                ]
                for state, mix in self.policy.items()
            ]
            lines += ["Policy, by state:", columns(mixes)]
        if self.worst_case is not None:
            lines += ["Worst-case coefficients:", self._table(self.worst_case, _WHOLE_RECIPE)]
        return lines


def claim_of(decision: Decision) -> str:
    """The robust value in the user's own words."""
    name, value = printable(decision.outcome or "value"), f"{decision.value:.7g}"
    if decision.confidence is None:
        return f"{name} {value}"
    aim = f"reach {name} {value}" if decision.sense == "max" else f"keep {name} within {value}"
    return f"{100 * decision.confidence:.10g}% sure to {aim}"

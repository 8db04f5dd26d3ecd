"""The robust decision as an answer."""

from collections.abc import Mapping
from dataclasses import dataclass

from infoblend._common.arrays import Array
from infoblend._common.results import Result
from infoblend._common.text import columns
from infoblend._programs.solution import Residuals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """The robust decision `x` and its `value`, in the problem's own sense.

    `worst_case` holds the least favourable coefficients in the confidence ellipsoid, if asked for.
    `policy` is for MDPs. `residuals` is None when the fast path answered; it has its own checks.
    """

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    alpha: float
    sense: str
    backend: str
    residuals: Residuals | None = None
    worst_case: Array | None = None
    policy: Mapping[str, Mapping[str, float]] | None = None

    def _body(self) -> list[str]:
        lines = [
            f"Robust decision ({self.sense}, alpha {self.alpha:g}, by {self.backend}): "
            f"value {self.value:.7g}",
            f"  expected {self.expected_value:.7g}, standard deviation "
            f"{self.standard_deviation:.4g}",
        ]
        if self.policy is None:
            lines.append(self._table(self.x))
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
            lines += ["Worst-case coefficients:", self._table(self.worst_case)]
        return lines

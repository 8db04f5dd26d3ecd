"""What the belief says that a blend would give."""

from dataclasses import dataclass

from infoblend._common.arrays import Array, VectorLike, frozen
from infoblend._common.results import Result
from infoblend._common.text import printable
from infoblend._problem.cautions import far_from_runs
from infoblend._problem.levels import check_levels
from infoblend._problem.problem import Problem, checked_problem, item_noise, levels_in, recipe_of
from infoblend._problem.surfaces import present_noise, surface_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction(Result):
    """What a blend would give, from `predict`.

    Attributes:
        u: The blend.
        mean: The expected value of uᵀc.
        standard_deviation: Of uᵀc, without the noise.
        result_deviation: The standard deviation of one measurement of it, if the noise is known.
        outcome: The name of what is measured, if the problem has one.

    Examples:
        >>> import infoblend as ib
        >>> ib.predict(ib.Problem([10], std=3, noise_variance=16), [1]).result_deviation
        5.0
    """

    u: Array
    mean: float
    standard_deviation: float
    result_deviation: float | None
    outcome: str | None

    def _body(self) -> list[str]:
        single = self.result_deviation
        return [
            f"Predicted {printable(self.outcome or 'result')}: {self.mean:.6g}, standard deviation "
            f"{self.standard_deviation:.4g}"
            + ("" if single is None else f" ({single:.4g} for one measurement, with its noise)"),
            self._table(self.u),
        ]


def predict(problem: Problem, u: VectorLike) -> Prediction:
    """What any blend or recipe would give, whether or not it could be measured or chosen.

    Args:
        problem: Its belief is used.
        u: Numbers, some numbers by name, or the name of a menu's item. If the belief came from
            fractions, amounts are divided by their total.

    Returns:
        The mean and the standard deviation of uᵀc.

    Examples:
        >>> import infoblend as ib
        >>> prediction = ib.predict(ib.Problem({"a": 10, "b": 20}, std=[6, 8]), [0.5, 0.5])
        >>> prediction.mean, prediction.standard_deviation
        (15.0, 5.0)
    """
    blend, notes = recipe_of(checked_problem(problem), u)
    check_levels(blend, levels_in(problem), problem.variables)
    means, variances = surface_of(problem).moments(blend[None])
    mean, deviation = float(means[0]), float(variances[0]) ** 0.5
    if problem.offset:
        notes += (f"A decision's value would add the objective's constant {problem.offset:g}.",)
    noise = problem.noise_variance and present_noise(problem)
    if isinstance(u, str):
        noise = item_noise(problem, u, blend) or noise
    return Prediction(
        variables=problem.variables,
        notes=(*problem.notes, *notes, *far_from_runs(problem, blend)),
        u=frozen(blend),
        mean=mean,
        standard_deviation=deviation,
        result_deviation=None if noise is None else (deviation**2 + noise) ** 0.5,
        outcome=problem.outcome,
    )

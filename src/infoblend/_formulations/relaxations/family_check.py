"""Try a family of constraints on real measurements of seeded problems."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from infoblend._common.errors import InputError, SolverError, wrong_kind
from infoblend._formulations.lifting.moments import Family
from infoblend._formulations.relaxations.formulate import formulate
from infoblend._formulations.relaxations.spec import chosen
from infoblend._problem.examples import example
from infoblend._problem.problem import Problem
from infoblend.modelling._solving.conformance import Check

_SETS: tuple[Literal["sphere", "nonnegative", "mixture"], ...] = (
    "sphere",
    "nonnegative",
    "mixture",
)
_POINTS = 3


def check_family(family: str | Family, *problems: Problem) -> tuple[Check, ...]:
    """Look for a real measurement that breaks a family of constraints. No solver is run on it.

    Args:
        family: A function of `Moments`, or a name as `bound` takes it.
        *problems: Where to try it. By default, seeded problems of several shapes with each kind
            of blend. A family that suits only some problems will fail on the others.

    Returns:
        One check for each problem. A failure gives the measurement. Passing is no proof.

    Examples:
        >>> import infoblend as ib
        >>> from infoblend.families import check_family
        >>> (check,) = check_family(lambda m: [m.x <= 0.5], ib.example("drug", n=3))
        >>> check.outcome
        'failed'
    """
    if not (isinstance(family, str) or callable(family)):
        raise wrong_kind("family", "a function or a name", family)
    label = family if isinstance(family, str) else getattr(family, "__name__", "own") + "()"
    families = {label: True if isinstance(family, str) else family}
    base = "printed" if family in chosen("printed").families else "compact"
    chosen(base, families)  # refuses an unknown name once, not for each problem
    cases = [(f"problem {k}", one) for k, one in enumerate(problems, 1)] or list(_seeded())
    checks = []
    for name, problem in cases:
        try:
            formulate(problem, base, points=_POINTS, families=families)
        except (InputError, SolverError) as error:
            checks.append(Check(name, "failed", str(error)))
        else:
            checks.append(Check(name, "passed"))
    return tuple(checks)


def _seeded() -> Iterator[tuple[str, Problem]]:
    names = "drug,n=4", "mdp,n=6", "polytope,n=5", "portfolio,n=4"
    shapes = {name: example(name) for name in names}
    box = shapes["drug,n=4"]
    shapes["a box around zero"] = Problem(
        box.mean - 3.5, box.covariance, alpha=1, noise_variance=0.1, lower=-np.arange(1, 5), upper=2
    )
    for name, problem in shapes.items():
        for measurements in _SETS:
            yield f"{name}, {measurements}", problem.replace(measurements=measurements)

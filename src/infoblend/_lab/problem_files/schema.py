"""The keys of a problem file. docs/files.md explains each."""

from typing import Any, Literal

from infoblend._common.documents import Section, Versioned, Word


class RunsSection(Section):
    blends: list[list[float]]
    results: list[float]
    variances: list[float] | None = None
    counts: list[float] | None = None
    blocks: list[list[int]] | None = None
    block_levels: dict[str, list[str]] | None = None
    block_variance: float = 0.0
    others: dict[str, list[float | Literal["none"]]] | None = None
    noise_variance: float | None = None


class BeliefSection(Section):
    mean: Any = None
    covariance: Any = None
    factors: Any = None
    diagonal: Any = None
    std: Any = None
    relative_std: Any = None
    correlation: Any = None
    repair: bool = False
    experiments: Any = None
    outcome: str | list[str] | None = None
    error: str | None = None
    count: str | None = None
    categories: list[str] | None = None
    blocks: list[str] | None = None
    response: Word | None = None
    fit_version: Literal[1, 2] | None = None
    runs: RunsSection | None = None
    where: dict[str, float | str] | None = None
    as_fractions: bool | list[str] = False
    intercept: bool = False
    notes: list[str] | None = None
    fit_notes: list[str] | None = None
    tried: Any = None
    results: list[float] | None = None
    samples: Any = None
    prices: bool = False
    uncertainty: Word | None = None


class RiskSection(Section):
    alpha: float | None = None
    confidence: float | None = None
    rule: Word = "value"


class LimitsSection(Section):
    A_ub: Any = None
    b_ub: Any = None
    A_eq: Any = None
    b_eq: Any = None
    lower: Any = None
    upper: Any = None
    rules: Any = None


class ConstraintsSection(LimitsSection):
    file: str | None = None
    choices: Any = None
    integers: list[str] | None = None
    limits: list[str] | str | None = None


class MdpSection(Section):
    transitions: Any
    discount: float
    initial: Any = None
    states: list[str] | None = None
    actions: list[str] | None = None


class MeasurementSection(LimitsSection):
    noise_variance: Any = None
    cost: Any = None
    set: Word | None = None
    menu: Any = None
    repeats: bool | None = None
    max_parts: int | None = None


class ProblemFile(Versioned):
    variables: list[str] | None = None
    sense: Word | None = None
    offset: float | None = None
    belief: BeliefSection | None = None
    risk: RiskSection | None = None
    constraints: ConstraintsSection | None = None
    mdp: MdpSection | None = None
    measurement: MeasurementSection | None = None

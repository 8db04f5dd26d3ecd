"""Problem files, read into a `Problem`."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from infoblend._common.accurate import SAFETY_MARGIN
from infoblend._common.errors import InputError
from infoblend._common.files import naming, suffix_of
from infoblend._common.labels import label_key
from infoblend._lab.problem_files.arrays import Arrays
from infoblend._lab.problem_files.beliefs import StatedBelief, read_belief
from infoblend._lab.problem_files.rule_units import slips_of_units
from infoblend._lab.problem_files.schema import (
    BeliefSection,
    ConstraintsSection,
    LimitsSection,
    MdpSection,
    MeasurementSection,
    ProblemFile,
    RiskSection,
)
from infoblend._problem.arguments.blend_set import BlendPolytope, Menu, Mixture, is_one_each
from infoblend._problem.arguments.choices import integer_places, stated_choices
from infoblend._problem.arguments.polytope import LIMIT_KEYS
from infoblend._problem.inputs import distinct_names, labelled, positions, vector
from infoblend._problem.limits import parsed_limits
from infoblend._problem.mdp import MarkovDecisionProcess
from infoblend._problem.problem import Problem, with_background
from infoblend.modelling._formats.linear_model import LinearProgram
from infoblend.modelling._formats.linear_reader import read_linear_program

_SENSES = {"maximise": "max", "maximize": "max", "minimise": "min", "minimize": "min"}
_MOST_TRANSITIONS = 50_000_000
_SETS_THAT_TAKE = {
    **dict.fromkeys(LIMIT_KEYS, ("polytope",)),
    **dict.fromkeys(("lower", "upper", "rules"), ("mixture", "polytope")),
    **dict.fromkeys(("menu", "repeats"), ("menu",)),
}
_NEXT_STATE = ("next", "next_state", "next state", "next-state", "nextstate", "to")


def problem_from(document: dict[str, Any], folder: Path | None) -> Problem:
    """Paths in the document are relative to the folder; with none, they are not allowed."""
    file, arrays = ProblemFile.checked(document), Arrays(folder)
    try:
        return _problem(file, arrays, as_written=False)
    except InputError:
        if file.constraints is not None and file.constraints.file is not None:
            # The file may list, or name, the columns that stand for a constant or a range.
            with contextlib.suppress(InputError):
                return _problem(file, arrays, as_written=True)
        raise


def _problem(file: ProblemFile, arrays: Arrays, *, as_written: bool) -> Problem:
    risk, measurement = file.risk or RiskSection(), file.measurement or MeasurementSection()
    constraints, program = _constraints(
        file.constraints or ConstraintsSection(), arrays, as_written
    )
    mdp = None if file.mdp is None else _mdp(file.mdp, arrays)
    sources = [source.variables for source in (program, mdp) if source is not None]
    if len(sources) + (file.variables is not None) > 1:
        raise InputError("variables, constraints.file and [mdp] each name the variables. Keep one.")
    names = sources[0] if sources else None
    if file.variables is not None:
        names = distinct_names(file.variables, "variables")
    limits = (file.constraints or ConstraintsSection()).limits
    noise = arrays.read(measurement.noise_variance, "measurement.noise_variance")
    belief = read_belief(
        file.belief or BeliefSection(),
        arrays,
        names,
        program and program.costs,
        None if is_one_each(noise) else noise,
        [limit.response for limit in parsed_limits(limits)],
    )
    sense = file.sense or (program.sense if program else "max")
    stated: dict[str, Any] = {
        **belief.arguments,
        **({"noise_variance": noise} if is_one_each(noise) else {}),
        "cost": arrays.read(measurement.cost, "measurement.cost"),
        **dict(risk),
        **constraints,
        "sense": _SENSES.get(sense, sense),
        "offset": (program.offset if program else 0.0) if file.offset is None else file.offset,
    }
    sections = [constraints, _limits(measurement, "measurement", arrays)]
    slips = list(slips_of_units(belief.chosen, belief.background.fractions, sections))
    if slips and arrays.has_a_folder:  # a campaign has none, and must open whatever it holds
        raise InputError(slips[0])
    problem = Problem(
        **stated,
        mdp=mdp,
        measurements=_measurements(measurement, arrays, belief),
        max_parts=measurement.max_parts,
        choices=_recipes(
            (file.constraints or ConstraintsSection()).choices,
            "constraints.choices",
            arrays,
            belief,
        ),
        limits=limits,
        variables=None if mdp else belief.variables,
    )
    notes = (*belief.background.notes, *(program.notes if program else ()))
    notes += tuple(f"Warning: {slip}" for slip in slips if f"Warning: {slip}" not in notes)
    return with_background(problem, **vars(belief.background) | {"notes": notes})


def _limits(section: LimitsSection, name: str, arrays: Arrays) -> dict[str, Any]:
    nulls = {"lower": -math.inf, "upper": math.inf, "b_ub": math.inf}
    return {
        key: value if key == "rules" else arrays.read(value, f"{name}.{key}", null=nulls.get(key))
        for key, value in section
        if key in LIMIT_KEYS and value is not None
    }


def _constraints(
    section: ConstraintsSection, arrays: Arrays, as_written: bool
) -> tuple[dict[str, Any], LinearProgram | None]:
    stated = _limits(section, "constraints", arrays)
    if section.file is None:
        return stated | {"integers": section.integers}, None
    if stated.keys() - {"lower", "upper", "rules"}:
        raise InputError(
            "constraints.file holds all the rows. Only lower, upper and rules can go beside it."
        )
    path = arrays.path(section.file)
    with naming(path):
        program = read_linear_program(path, as_written=as_written)
    constraints = {**program.constraints, "rules": section.rules}
    named = integer_places(section.integers, program.variables)
    constraints["integers"] = [*{*constraints["integers"], *(program.variables[j] for j in named)}]
    for key, tighter, none in (("lower", np.maximum, -math.inf), ("upper", np.minimum, math.inf)):
        if key in stated:
            extra = vector(
                stated[key], program.variables, f"constraints.{key}", default=none, infinite=True
            )
            constraints[key] = tighter(constraints[key], extra)
    return constraints, program


def _recipes(given: Any, field: str, arrays: Arrays, belief: StatedBelief) -> Any:
    """Rows that may name a category's level in words, or give a batch in grams."""
    background = belief.background
    if given is None:
        return None
    rows = stated_choices(
        arrays.recipes(given, field, background.categories), belief.chosen, background.categories
    )
    if parts := list(background.fractions):
        totals = rows.values[:, parts].sum(axis=1, keepdims=True)
        is_scaled = (totals > 0) & (np.abs(totals - 1) > SAFETY_MARGIN)
        rows.values[:, parts] /= np.where(is_scaled, totals, 1.0)
    return rows


def _measurements(section: MeasurementSection, arrays: Arrays, belief: StatedBelief) -> Any:
    usual = (
        "sphere" if belief.background.runs is None or len(belief.background.runs) else "feasible"
    )
    name = (section.set or (usual if section.menu is None else "menu")).replace("non-neg", "nonneg")
    for key, sets in _SETS_THAT_TAKE.items():
        if getattr(section, key) is not None and name not in sets:
            wanted = " or ".join(f'"{option}"' for option in sets)
            raise InputError(f"measurement.{key} needs set = {wanted}, not {name!r}.")
    if name in ("mixture", "polytope"):
        limits = _limits(section, "measurement", arrays)
        return Mixture(**limits) if name == "mixture" else BlendPolytope(**limits)
    if section.menu is None:
        return name
    if belief.background.categories:
        menu = _recipes(section.menu, "measurement.menu", arrays, belief)
        return Menu(menu, section.repeats is not False)
    return Menu(arrays.read(section.menu, "measurement.menu"), section.repeats is not False)


def _mdp(section: MdpSection, arrays: Arrays) -> MarkovDecisionProcess:
    given, states, actions = section.transitions, section.states, section.actions
    if isinstance(given, list) or (isinstance(given, str) and suffix_of(Path(given)) == ".npy"):
        transitions = labelled(arrays.read(given, "mdp.transitions")).values
    else:
        transitions, states, actions = _transition_table(section, arrays)
    initial = arrays.read(section.initial, "mdp.initial")
    return MarkovDecisionProcess(
        transitions, section.discount, initial=initial, states=states, actions=actions
    )


def _transition_table(section: MdpSection, arrays: Arrays) -> tuple[Any, list[str], list[str]]:
    """One row for each state, action, next state and probability."""
    table, path = arrays.table(section.transitions, "mdp.transitions")
    with naming(path):
        headings = set(map(label_key, table.header or ()))
        after = next((name for name in _NEXT_STATE if name in headings), "next")
        if not {"state", "action", after, "probability"} <= headings:
            raise InputError("its header must name state, action, next and probability.")
        origin, action, target = (
            [row[table.column(name)] for row in table.rows] for name in ("state", "action", after)
        )
        states = section.states or _in_order(origin + target)
        actions = section.actions or _in_order(action)
        if len(states) ** 2 * len(actions) > _MOST_TRANSITIONS:
            raise InputError(f"states² × actions is limited to {_MOST_TRANSITIONS:,}.")
        places = [
            _numbered(column, names)
            for column, names in ((origin, states), (action, actions), (target, states))
        ]
        transitions = np.full((len(states), len(actions), len(states)), np.nan)
        probabilities = table.numbers([table.column("probability")])[:, 0]
        for line, probability, *place in zip(table.lines, probabilities, *places, strict=True):
            if not np.isnan(transitions[*place]):
                raise InputError(f"row {line} repeats an earlier transition. Keep one.")
            transitions[*place] = probability
    return np.nan_to_num(transitions), states, actions


def _in_order(labels: list[str]) -> list[str]:
    """Each label once, as it was first spelled."""
    spellings: dict[str, str] = {}
    for label in labels:
        spellings.setdefault(label_key(label), label)
    return list(spellings.values())


def _numbered(labels: list[str], names: list[str]) -> list[int]:
    index = {
        label: int(positions((label,), tuple(names), "transitions", complete=False)[0])
        for label in set(labels)
    }
    return [index[label] for label in labels]

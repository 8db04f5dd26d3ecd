"""The programs that `compare` times: ours, a user's own, and those in files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, cast

from infoblend._common.checks import imported_function
from infoblend._common.errors import InfoblendError, InputError, wrong_kind
from infoblend._common.files import read_bytes, suffix_of
from infoblend._formulations.relaxations.formulate import base_of, formulate, kind_of
from infoblend._problem.problem import Problem
from infoblend.modelling._formats.formats import is_program_file, read_program
from infoblend.modelling._formats.linear_reader import SUFFIXES
from infoblend.modelling._program.program import Kind, Program, finite_program
from infoblend.modelling._reductions.hidden_cones import hidden_cones
from infoblend.modelling._solving.backend import Backend
from infoblend.modelling._solving.choice import class_of, refusal
from infoblend.studies._shared.fingerprints import (
    digest,
    fingerprint,
    function_fingerprint,
    program_fingerprint,
)
from infoblend.studies._shared.instances import (
    by_name,
    instance,
    named_sources,
    with_folders_opened,
)
from infoblend.studies._shared.store import Row
from infoblend.studies._shared.variants import Added, family_fingerprints, variants

CONVEX_QUADRATIC = "qp"
_FORMULATIONS = ("robust", "sdp1", "compact")
Formulation: TypeAlias = str | Callable[[Problem], Program]
_RELAXATIONS = ("printed", "printed-reduced", "compact", "cuts")


@dataclass(frozen=True, eq=False)
class Compared:
    instance: str
    formulation: str
    kind: str  # a program's own, or CONVEX_QUADRATIC, or mip
    source: Program | Callable[[], Program]

    @property
    def labels(self) -> Row:
        return {"instance": self.instance, "formulation": self.formulation, "kind": self.kind}

    def suits(self, name: str, adapter: Backend) -> bool:
        """Whether a backend can take part."""
        if not isinstance(self.source, Program):
            return adapter.supports(cast(Kind, self.kind))
        program = finite_program(self.source) if self.kind == "qcqp" else _as_solved(self.source)
        return refusal(name, adapter, program, class_of(program)) is None


def compared_programs(
    instances: Any,
    seeds: int,
    formulations: Any,
    families: Added | None,
    points: int,
) -> tuple[list[Compared], dict[str, Any], list[str]]:
    """The programs, what must not change between the runs of one study, and what was left out."""
    as_problems = formulations is not None  # whether a linear MPS or LP file stands for one
    formulations = _FORMULATIONS if formulations is None else formulations
    given = {name: _resolved(one) for name, one in by_name(formulations, "formulations").items()}
    own = {name: one for name, one in given.items() if callable(one)}
    ours = {name: one for name, one in given.items() if isinstance(one, str)}
    relaxed = variants(
        {n: one for n, one in ours.items() if base_of(one) in _RELAXATIONS}, families
    )
    programs, prints, notes = [], {}, []
    for name, source, in_folder in with_folders_opened(
        named_sources(instances, seeds, programs=True)
    ):
        try:
            program = _as_it_stands(source, as_problems and not in_folder)
        except InputError as error:
            if not in_folder:
                raise
            notes.append(f"Skipped {error}")
            continue
        if isinstance(source, Program):
            programs.append(Compared(name, "given", _class_of(source), source))
            prints[name] = program_fingerprint(source)
        elif program is not None:
            programs.append(Compared(name, "file", _class_of(program), program))
            prints[name] = digest(read_bytes(Path(source)))
        else:
            problem = instance(name, source).problem
            prints[name] = fingerprint(problem)
            # What may rest on a user's code is built once, here, so each backend gets the same.
            for label in dict.fromkeys([*given, *relaxed]):
                if label in own:
                    program = _own_program(label, own[label], problem)
                elif label in relaxed and (variant := relaxed[label]).families:
                    program = formulate(
                        problem, variant.base, points=points, families=variant.families
                    )
                else:
                    build = partial(formulate, problem, ours[label], points=points)
                    programs.append(Compared(name, label, kind_of(problem, ours[label]), build))
                    continue
                programs.append(Compared(name, label, _class_of(program), program))
    functions = family_fingerprints(relaxed) | {n: function_fingerprint(f) for n, f in own.items()}
    if not programs:
        raise InputError(f"there is no program to compare on. {' '.join(notes[:3])}".strip())
    made = {one.formulation for one in programs}
    described = {
        "instances": prints,
        "formulations": [name for name in dict.fromkeys([*given, *relaxed]) if name in made]
        or None,
        "functions": functions or None,
    }
    return programs, described, notes


def _as_it_stands(source: Any, linear_is_problem: bool) -> Program | None:
    if isinstance(source, Program):
        return source
    if isinstance(source, Problem) or not is_program_file(Path(source)):
        return None
    program = read_program(source)
    is_problem = linear_is_problem and suffix_of(Path(source)) in SUFFIXES and program.kind == "lp"
    return None if is_problem else program


def _as_solved(program: Program) -> Program:
    program = finite_program(program)
    cones = hidden_cones(program)
    return program if cones is None else cones.apply(program)


def _class_of(program: Program) -> str:
    """A report ranks all convex programs with quadratics and no semidefinite block together."""
    kind = class_of(_as_solved(program))
    return CONVEX_QUADRATIC if program.quadratics and kind == "socp" else kind


def _resolved(formulation: Any) -> Formulation:
    if isinstance(formulation, str) and ":" in formulation.partition("+")[0]:
        return imported_function(formulation, "formulation")
    if not (callable(formulation) or isinstance(formulation, str)):
        raise wrong_kind("a formulation", "a name, or a function problem -> Program", formulation)
    resolved: Formulation = formulation
    return resolved


def _own_program(name: str, function: Callable[[Problem], Program], problem: Problem) -> Program:
    try:
        program = function(problem)
    except InfoblendError:
        raise
    except Exception as error:
        raise InputError(f"the formulation {name!r} failed: {error!r}.") from error
    if not isinstance(program, Program):
        raise wrong_kind(f"what {name!r} returns", "a Program", program, "Try model.maximise(…).")
    return program

"""What a backend has to provide."""

import importlib
import importlib.metadata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from infoblend._common.clock import Progress
from infoblend._common.errors import InputError, unknown
from infoblend.modelling._program.program import Feature, Kind, Program
from infoblend.modelling._program.solution import Claim


@dataclass(frozen=True)
class Options:
    """What one solve may spend.

    Attributes:
        tolerance: The relative accuracy to ask the solver for.
        time_limit: In seconds, or None for no limit.
        native: The solver's own options, from the user. They override the others.
        iterations: If set, a rough answer is wanted after about so many first-order iterations.
        gap: For a backend that `certifies`: the relative gap to stop at.
        certificate: Likewise, where to write the proof of its bound.
        progress: Likewise, a function to call with a line of text as it goes on.

    Examples:
        >>> from infoblend.modelling import Options
        >>> Options(1e-8, native={"max_iter": 50}).time_limit is None
        True
    """

    tolerance: float
    time_limit: float | None = None
    native: Mapping[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    gap: float | None = None
    certificate: Path | None = None
    progress: Progress | None = None


class Backend(ABC):
    """An adapter to a solver, registered under the entry-point group `infoblend.backends`.

    Programs arrive as scaled minimisations with no offset, empty rows or dependent equalities,
    unless its `features` ask for them nearer to how they were stated.
    Import the solver inside the methods, so that listing backends loads no native code. An
    exception becomes the status `failed`, except `InputError`, which is for a bad option.

    Args:
        solver: For a front end, the part of `backend:solver` after the colon.

    Examples:
        >>> from infoblend.modelling import Backend, Claim, Status
        >>> class Stub(Backend):
        ...     kinds = ("lp",)
        ...
        ...     def load(self, program, options):
        ...         self.program = program
        ...
        ...     def run(self):
        ...         return Claim(Status.FAILED, "not written yet")
        >>> Stub().supports("sdp")
        False
    """

    kinds: ClassVar[tuple[Kind, ...]]
    """The classes of program that it solves."""
    features: ClassVar[tuple[Feature, ...]] = ()
    """What else it takes: a convex `quadratic_objective` as `Program.curvature`, `integers`,
    `dependent_rows`, or a program that is `unscaled` because the solver does that itself."""
    requires: ClassVar[tuple[str, ...]] = ()
    """The modules that it needs."""
    install: ClassVar[str] = ""
    """How to get them."""
    default_solver: ClassVar[str | None] = None
    """Set this if the backend is a front end to several solvers, which users then name."""
    is_global: ClassVar[bool] = False
    """Whether it searches all of a nonconvex program, and so needs no more than one start."""
    certifies: ClassVar[bool] = False
    """Whether it takes a program with no reductions, and certifies its own bound on that."""
    is_first_order: ClassVar[bool] = False
    """Whether it stops at `Options.iterations`, and goes on from a program's start."""

    def __init__(self, solver: str | None = None) -> None:
        self.solver = solver or self.default_solver

    @abstractmethod
    def load(self, program: Program, options: Options) -> None:
        """Hand the program to the solver. This counts as build time.

        Args:
            program: A scaled minimisation.
            options: The tolerance, the time limit and the solver's own options.

        Raises:
            InputError: If the solver has no such option as one in `options.native`, would ignore
                it, or cannot take its value.
        """

    @abstractmethod
    def run(self) -> Claim:
        """Solve what was loaded. This counts as solve time.

        Returns:
            What the solver says, with its last point even if it stopped early.
        """

    def update(self, program: Program, options: Options) -> None:
        """Take new numbers for the structure last loaded. Override it to reuse work.

        Args:
            program: It has the cones and the pattern of non-zeros of the last one.
            options: As for `load`.
        """
        self.load(program, options)

    def supports(self, kind: Kind) -> bool:
        """Whether the chosen solver handles this class of program.

        Args:
            kind: The class of program.
        """
        return kind in self.kinds

    def takes(self, feature: Feature, program: Program) -> bool:
        """Whether the chosen solver has a feature. A front end's answer depends on its solver.

        Args:
            feature: One of those that `features` describes.
            program: As it was stated, for a solver that cannot combine all its features.
        """
        return feature in self.features

    def require_solver(
        self, installed: Iterable[str], cures: Mapping[str, str] | None = None
    ) -> None:
        """For a front end: refuse a solver that it does not have.

        Args:
            installed: The solvers that it can use on this machine.
            cures: For each other solver that it knows, how to get it.

        Raises:
            InputError: With the cure, or with the nearest name if the solver is unknown.
        """
        installed, cures, solver = list(installed), cures or {}, str(self.solver)
        if solver in installed:
            return
        if solver in cures:
            raise InputError(f"{solver} is not installed. {cures[solver]}") from ImportError(solver)
        front_end = type(self).__name__.lower()
        raise unknown(f"solver for {front_end}", solver, dict.fromkeys([*installed, *cures]))

    def memory(self, program: Program) -> float:
        """The bytes that a solve is expected to need.

        Args:
            program: The program as the user gave it, before scaling.
        """
        return 200.0 * (int(program.matrix.nnz) + program.cones.rows)

    def version(self) -> str:
        """The versions of the packages in use."""
        return ", ".join(f"{module} {_package_version(module)}" for module in self.requires)


def _package_version(module: str) -> str:
    """The version that a module states, or else that of its distribution."""
    stated = getattr(importlib.import_module(module), "__version__", None)
    try:
        return str(stated or importlib.metadata.version(module))
    except importlib.metadata.PackageNotFoundError:
        return "of unknown version"

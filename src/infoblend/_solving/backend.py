"""What a backend has to provide."""

import importlib
import importlib.metadata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from infoblend._programs.program import Kind, Program
from infoblend._programs.solution import Claim


@dataclass(frozen=True)
class Options:
    """What one solve may spend. `native` holds the solver's own options, which win."""

    tolerance: float
    time_limit: float | None = None
    native: Mapping[str, Any] = field(default_factory=dict)


class Backend(ABC):
    """An adapter to a solver, registered under the entry-point group `infoblend.backends`.

    Programs arrive as scaled minimisations with no offset, empty rows or dependent equalities.
    Import the solver inside the methods, so that listing backends loads no native code. An
    exception becomes the status `failed`, except `InputError`, which is for a bad option.
    """

    kinds: ClassVar[tuple[Kind, ...]]
    """The classes of program that it solves."""
    requires: ClassVar[tuple[str, ...]] = ()
    """The modules that it needs."""
    install: ClassVar[str] = ""
    """How to get them."""
    default_solver: ClassVar[str | None] = None
    """Set this if the backend is a front end to several solvers, named as `backend:solver`."""

    def __init__(self, solver: str | None = None) -> None:
        self.solver = solver or self.default_solver

    @abstractmethod
    def load(self, program: Program, options: Options) -> None:
        """Hand the program to the solver. This counts as build time."""

    @abstractmethod
    def run(self) -> Claim:
        """Solve what was loaded. This counts as solve time."""

    def update(self, program: Program, options: Options) -> None:
        """Take new numbers for the structure last loaded. Override it to reuse work."""
        self.load(program, options)

    def supports(self, kind: Kind) -> bool:
        """Whether the chosen solver handles this class of program."""
        return kind in self.kinds

    def memory(self, program: Program) -> float:
        """The bytes that a solve is expected to need."""
        return 200.0 * (int(program.matrix.nnz) + program.cones.rows)

    def version(self) -> str:
        """The versions of the packages in use."""
        return ", ".join(f"{module} {package_version(module)}" for module in self.requires)


def package_version(module: str) -> str:
    """The version that a module states, or else that of its distribution."""
    stated = getattr(importlib.import_module(module), "__version__", None)
    try:
        return str(stated or importlib.metadata.version(module))
    except importlib.metadata.PackageNotFoundError:
        return "of unknown version"

"""The modelling layer: write a program once, solve it on any backend, or add a backend."""

from infoblend._files.program_files import read_program, write_program
from infoblend._programs.builder import Builder
from infoblend._programs.certificate import certified_bound
from infoblend._programs.cones import Cones, pack, unpack
from infoblend._programs.expressions import block, concatenate, dot, norm, psd, sum_squares
from infoblend._programs.program import Program
from infoblend._programs.solution import Claim, Solution, Status
from infoblend._solving.backend import Backend, Options
from infoblend._solving.conformance import conformance
from infoblend._solving.solver import solve

__all__ = [
    "Backend",
    "Builder",
    "Claim",
    "Cones",
    "Options",
    "Program",
    "Solution",
    "Status",
    "block",
    "certified_bound",
    "concatenate",
    "conformance",
    "dot",
    "norm",
    "pack",
    "psd",
    "read_program",
    "solve",
    "sum_squares",
    "unpack",
    "write_program",
]

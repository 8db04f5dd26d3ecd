"""The modelling layer: write a program once, solve it on any backend, or add a backend.

It knows nothing of beliefs or blends. Follow a program through its folders in this order:

    _language     `Builder` and expressions, which emit a `Program`
    _program      `Program`, the arrays that every solver sees, and `Solution`
    _solving      `solve`, which chooses a `Backend`, runs it and gives the verdict
    _reductions   the changes that a program goes through on its way to a backend
    _checks       residuals, rays and safe bounds, from a program's data alone
    _exact        a program in rational numbers, and its certificates
    _hierarchy    `relax`, the moment relaxations of a nonconvex program
    _global       a splitting solver, and branch and bound
    _formats      LP, MPS, CBF and SDPA files
"""

from typing import TYPE_CHECKING

from infoblend._common.lazy_names import LazyNames as _LazyNames

# The public names. Each is imported on first use.
if TYPE_CHECKING:
    from infoblend.modelling._checks.safe_bound import certified_bound as certified_bound
    from infoblend.modelling._exact.certificates import ProgramVerification as ProgramVerification
    from infoblend.modelling._exact.certificates import verify as verify
    from infoblend.modelling._formats.formats import read_program as read_program
    from infoblend.modelling._formats.formats import write_program as write_program
    from infoblend.modelling._hierarchy.building import relax as relax
    from infoblend.modelling._hierarchy.reading import MomentSolution as MomentSolution
    from infoblend.modelling._hierarchy.relaxation import MomentRelaxation as MomentRelaxation
    from infoblend.modelling._language.builder import Builder as Builder
    from infoblend.modelling._language.expressions import Affine as Affine
    from infoblend.modelling._language.expressions import Constraint as Constraint
    from infoblend.modelling._language.expressions import Quadratic as Quadratic
    from infoblend.modelling._language.expressions import concatenate as concatenate
    from infoblend.modelling._language.functions import block as block
    from infoblend.modelling._language.functions import dot as dot
    from infoblend.modelling._language.functions import norm as norm
    from infoblend.modelling._language.functions import psd as psd
    from infoblend.modelling._language.functions import sum_squares as sum_squares
    from infoblend.modelling._language.norms import Norm as Norm
    from infoblend.modelling._language.operands import ModellingWarning as ModellingWarning
    from infoblend.modelling._language.polynomials import Polynomial as Polynomial
    from infoblend.modelling._program.cones import Cones as Cones
    from infoblend.modelling._program.cones import pack as pack
    from infoblend.modelling._program.cones import unpack as unpack
    from infoblend.modelling._program.cones import unpacking as unpacking
    from infoblend.modelling._program.parts import Activity as Activity
    from infoblend.modelling._program.parts import Part as Part
    from infoblend.modelling._program.program import Feature as Feature
    from infoblend.modelling._program.program import Kind as Kind
    from infoblend.modelling._program.program import Program as Program
    from infoblend.modelling._program.program import split_bounds as split_bounds
    from infoblend.modelling._program.quadratics import QuadraticConstraint as QuadraticConstraint
    from infoblend.modelling._program.solution import Claim as Claim
    from infoblend.modelling._program.solution import Solution as Solution
    from infoblend.modelling._program.solution import Status as Status
    from infoblend.modelling._program.sparsity import clique_orders as clique_orders
    from infoblend.modelling._solving.backend import Backend as Backend
    from infoblend.modelling._solving.backend import Options as Options
    from infoblend.modelling._solving.conformance import Check as Check
    from infoblend.modelling._solving.conformance import conformance as conformance
    from infoblend.modelling._solving.solver import solve as solve
else:
    _names = _LazyNames(globals())
    __getattr__, __dir__ = _names.find, _names.listed

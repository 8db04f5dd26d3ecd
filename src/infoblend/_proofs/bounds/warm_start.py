"""Start a relaxation where a related one ended: one with fewer cuts, or with other knots."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.moments import RealPoint, block_name
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._program.cones import unpack
from infoblend.modelling._program.parts import Part

_HALF_NORMAL_MEAN = (2 / np.pi) ** 0.5


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A solution, with the names that say what its entries are."""

    x: Array
    dual: Array
    variables: tuple[Part, ...]
    constraints: tuple[Part, ...]
    rule: QuadratureRule
    cuts: int

    @staticmethod
    def of(relaxation: Relaxation, x: Array, dual: Array) -> "WarmStart":
        """In single precision, as every open cell keeps one."""
        program, (x, dual) = relaxation.program, (part.astype(np.float32) for part in (x, dual))
        cuts = len(relaxation.region.cuts)
        return WarmStart(x, dual, program.variables, program.constraints, relaxation.rule, cuts)

    def applied(self, relaxation: Relaxation) -> Relaxation:
        """Each block starts from the nearest old one, with multipliers in step with its weight."""
        program, old, new = relaxation.program, self.rule, relaxation.rule
        nearest, shares = np.arange(len(new.weights)), np.ones(len(new.weights))
        if len(old.weights) != len(new.weights):
            # The first block also holds the constraints on the direction alone, so it stays first.
            distances = np.abs(new.outcomes[:, None] - old.outcomes)
            if relaxation.mirrored:  # only outcomes above 0 have blocks
                nearest = np.where(old.slopes > 0, distances, np.inf).argmin(axis=1)
            else:
                later = np.clip(distances[1:].argmin(axis=1), 1, len(old.weights) - 1)
                nearest = np.append(0, later)
        np.divide(new.weights, old.weights[nearest], out=shares, where=new.weights > 0)
        shares[0] = 1.0
        tags = [block_name("", t) for t in new.outcomes]
        sources = dict(zip(tags, (block_name("", t) for t in old.outcomes[nearest]), strict=True))
        x = _carried(self.x, self.variables, program.variables, sources, {})
        if len(relaxation.region.cuts) > self.cuts:
            x += _move_across(relaxation, x, relaxation.region.cuts[-1])
        # An equality defines the last of its variables, which may be new.
        rows = program.matrix[: program.cones.zero]
        last = rows.indptr[1:][np.diff(rows.indptr) > 0] - 1
        missed = (rows @ x + program.constant[: rows.shape[0]])[np.diff(rows.indptr) > 0]
        x[rows.indices[last]] -= missed / rows.data[last]
        factors = dict(zip(tags, shares.tolist(), strict=True))
        dual = _carried(self.dual, self.constraints, program.constraints, sources, factors)
        return replace(relaxation, program=replace(program, start=x, dual_start=dual))


def _move_across(relaxation: Relaxation, x: Array, cut: Array) -> Array:
    """How the moments would change, were they a Gaussian's that is conditioned on a new cut."""
    program, whitened = relaxation.program, relaxation.whitened
    values, split = program.matrix @ x + program.constant, 1 + whitened.reduced.dimension
    form = np.concatenate([cut[:1], np.zeros(split - 1), cut[1:]])
    blocks = {part.name: part.span for part in program.constraints if part.kind == "semidefinite"}
    sides: list[list[RealPoint]] = [[], []]
    for t in relaxation.rule.outcomes:
        rows = blocks.get(block_name("moments", t))
        moments = np.zeros((len(form),) * 2) if rows is None else unpack(values[rows])
        variance = form @ moments @ form
        step = moments @ form / np.sqrt(variance) if variance > 0 else 0 * form
        for side, at in zip(sides, (moments[0] + step, moments[0] - step), strict=True):
            d = relaxation.to_blend @ np.append(1.0, at[split:])
            side.append(RealPoint(whitened.decision @ at[:split], d, 0.0, at))
    ahead, behind = map(relaxation.point, sides)
    return np.asarray(_HALF_NORMAL_MEAN * (ahead - behind) / 2)


def _carried(
    values: Array,
    old: tuple[Part, ...],
    new: tuple[Part, ...],
    sources: dict[str, str],
    factors: dict[str, float],
) -> Array:
    """Parts of one name and kind are matched in order, and new rows come last in each."""
    known: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for part in old:
        known[part.name, part.kind].append(part)
    carried = np.zeros(sum(part.size for part in new))
    seen: Counter[tuple[str, str]] = Counter()
    for part in new:
        tag = part.name.removeprefix(part.family)
        matches = known[part.family + sources.get(tag, tag), part.kind]
        for match in matches[seen[part.name, part.kind] :][:1]:
            entries = values[match.span][: part.size]
            carried[part.start : part.start + len(entries)] = factors.get(tag, 1.0) * entries
        seen[part.name, part.kind] += 1
    return carried

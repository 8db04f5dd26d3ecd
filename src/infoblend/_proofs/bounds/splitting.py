"""The first cells, and the children of each."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.lifting.regions import Region, Slice, everywhere
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._proofs.bounds.cells import Cell
from infoblend._proofs.bounds.slicing import halved

# Up to this many directions the whole wedge is cheap. Beyond, it is taken along a few axes.
_WHOLE_WEDGE, _AXES = 24, 2
# Shares of a cell's excess over the best blend. A solve that is less sure than the first is run
# again; between the others, its children keep its effort.
_TOO_ROUGH, _ROUGH, _FINE = 0.4, 0.12, 0.03
_MORE_EFFORT, _MOST_EFFORT = 1.4, 60.0
_STRETCH_SHARE = 0.3  # an arc is halved once its corner's stretch explains this much of the excess


class Splitter:
    """`sensitivity` is about how fast the criterion grows with the length of the direction."""

    def __init__(self, whitened: WhitenedProblem, sensitivity: float) -> None:
        self._whitened, self._sensitivity = whitened, sensitivity

    def halves(self, axis: Array, moments: Array | None) -> list[Region]:
        """Each side of an axis. On the sphere one will do, as d and −d are worth the same."""
        whole, whitened = everywhere(self._whitened), self._whitened
        normal = np.append(0.0, axis @ whitened.metric)
        spread = np.outer(axis, axis) + (0 if moments is None else _weight(whole, moments))
        axes = _axes(whole, spread)
        return [whole.cut(sign * normal, axes) for sign in ((1,) if whitened.signed else (1, -1))]

    def narrower_slices(self, cell: Cell, overall: float) -> list[Cell]:
        """A new corner lies between the old one and its neighbour's. By convexity it is worth no
        more than the better of those, so it starts from `overall` and not from the cell's bound."""
        old = cell.region
        assert isinstance(old, Slice)
        slices = [replace(new, cuts=old.cuts, axes=old.axes) for new in halved(self._whitened, old)]
        return [replace(cell, region=new, bound=overall, solved=False) for new in slices]

    def children(self, cell: Cell, value: float, overall: float) -> list[Cell]:
        """A rough cell again, or two that cover it. `overall` is a bound on every blend."""
        region, excess = cell.region, cell.bound - value
        roughness = cell.uncertainty / excess
        if roughness > _TOO_ROUGH and cell.effort < _MOST_EFFORT:
            return [replace(cell, solved=False, effort=2 * cell.effort)]
        child = replace(cell, solved=False)
        if roughness > _ROUGH:
            child = replace(child, effort=min(cell.effort * _MORE_EFFORT, _MOST_EFFORT))
        elif roughness < _FINE:
            child = replace(child, effort=max(cell.effort / _MORE_EFFORT, 1.0))
        moments = cell.moments
        if moments is None:
            sizes = np.random.default_rng(len(region.cuts)).uniform(size=len(region.shape))
            moments = np.diag(np.append(1.0, sizes))
        axes = _axes(region, _weight(region, moments))
        stretching = (region.stretch - 1) * self._sensitivity
        if isinstance(region, Slice) and stretching > _STRETCH_SHARE * excess:
            return self.narrower_slices(replace(child, region=replace(region, axes=axes)), overall)
        # Cut through the mean direction, across the widest spread.
        centre, to_e = moments[0, 1:], region.to_e
        spread = to_e @ (moments[1:, 1:] - np.outer(centre, centre)) @ to_e.T
        normal = np.linalg.eigh(spread)[1][:, -1] @ to_e
        halfspace = np.append(-normal @ centre, normal)
        return [replace(child, region=region.cut(sign * halfspace, axes)) for sign in (1, -1)]


def _weight(region: Region, moments: Array) -> Array:
    centre = moments[0, 1:]
    return np.asarray(region.to_e @ (moments[1:, 1:] + np.outer(centre, centre)) @ region.to_e.T)


def _axes(region: Region, weight: Array) -> Array | None:
    """Where e mostly lies, in the basis nearest to the region's own, to keep a warm start good."""
    if len(weight) <= _WHOLE_WEDGE:
        return None
    axes = np.linalg.eigh(weight)[1].T[-_AXES:]
    if region.axes is None:
        return np.asarray(axes)
    left, _, right = np.linalg.svd(region.axes @ axes.T)
    return np.asarray(left @ right @ axes)

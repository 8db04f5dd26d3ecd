"""A tree of half-spaces, which covers the sphere by its shape."""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb

from infoblend._verifier.arithmetic import at_most, floats, require
from infoblend._verifier.reduction import Model

_DEEPEST = 200


def greatest_leaf(root: Any, model: Model, leaf: Callable[[Any, Any], arb]) -> arb:
    """`leaf` bounds a cell, given its cuts from the root down as forms of (1, e)."""
    width = model.removable.nrows() + 1

    def bound(node: Any, cuts: Any) -> arb:
        require(isinstance(node, dict), "a cell is missing")
        if "cut" not in node:
            return leaf(node, cuts)
        at_most(cuts, _DEEPEST - 1, "cuts around a cell")
        cut = floats(node["cut"], width)
        above = bound(node.get("above"), np.vstack([cuts, cut]))
        if node.get("below") != "mirror":
            return above.max(bound(node.get("below"), np.vstack([cuts, -cut])))
        # The improvement is the same for e and −e, and one of the two is above the cut.
        free = not len(cuts) and not model.signs.nrows() and cut[0] == 0
        require(free, "a cell is missing, as it is no mirror image")
        return above

    return bound(root, np.zeros((0, width)))

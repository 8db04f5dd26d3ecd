"""Groups of variables that share a moment matrix: the cliques of a chordal graph.

Variables are neighbours if they meet in a product or a constraint. This is the correlative sparsity
of Waki, Kim, Kojima and Muramatsu (2006, SIAM J. Optim. 17). A set of variables is held as the
bits of one integer, as filling in a graph takes many unions.
"""

import heapq
import math
from collections.abc import Callable, Iterable

import numpy as np


def cliques(
    variables: list[int], groups: Iterable[Iterable[int]], order: int, check: Callable[[int], None]
) -> list[frozenset[int]]:
    """Each group lies within a clique. What a clique shares with those before it lies in one.

    `check` is given the size of each as it is found, so that it can end a hopeless search.
    """
    neighbours = {j: 1 << j for j in variables}  # each is its own too
    for group in groups:
        bits = sum(1 << j for j in set(group))
        for j in group:
            neighbours[j] |= bits

    # Eliminate by minimum degree. Each variable's neighbours then are a clique.
    queue = [(bits.bit_count(), j) for j, bits in neighbours.items()]
    heapq.heapify(queue)
    eliminated: list[tuple[int, int]] = []
    while neighbours:
        size, j = heapq.heappop(queue)
        if j not in neighbours or size != neighbours[j].bit_count():
            continue
        check(size)
        eliminated.append((j, neighbours.pop(j)))
        if size > len(neighbours):  # all that are left
            break
        clique = eliminated[-1][1]
        for k in _members(clique) - {j}:
            neighbours[k] = (neighbours[k] | clique) ^ (1 << j)
            heapq.heappush(queue, (neighbours[k].bit_count(), k))

    # Backwards, each joins its parent's clique if one matrix costs no more than two.
    found: list[int] = []
    home = dict.fromkeys(neighbours, 0)
    for j, clique in reversed(eliminated):
        parent = max((home[k] for k in _members(clique) - {j}), default=None) if found else None
        if parent is not None and _pays_to_merge(found[parent], clique, order):
            found[parent] |= clique
            home[j] = parent
        else:
            home[j] = len(found)
            found.append(clique)
    return [_members(clique) for clique in found]


def _pays_to_merge(first: int, second: int, order: int) -> bool:
    """A semidefinite block costs about the cube of its order."""
    one, other, both = (
        math.comb(bits.bit_count() + order, order) ** 3 for bits in (first, second, first | second)
    )
    return both <= one + other


def _members(bits: int) -> frozenset[int]:
    octets = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return frozenset(np.flatnonzero(np.unpackbits(octets, bitorder="little")).tolist())

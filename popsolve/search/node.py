"""A node of the search, as one vector of floats that Python and the kernels both read.

It has the fields below, then the lower and the upper bounds, and then whatever its relaxator starts warm from.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Floats, Ints, floats, ints
from popsolve.runtime.compilation import inner
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record

BOUND, DEPTH, STATE, ORIGIN, VARIABLE, SIDE, DISTANCE, VALUE, PATH, BOX = range(10)
"""`ORIGIN` to `DISTANCE` say how the node was made, and `VALUE` is its parent's relaxation's, which is no bound.
`PATH` names the node on a trail."""

ROOT, WHOLE, SPATIAL, ZERO, NARROWED = range(5)
"""Origins: a split between two whole numbers or at a point, where `SIDE` is 1 for the upper part; one factor of a
vanishing product set to 0; or the parent again, after bound tightening."""

OPEN, FEASIBLE, STUCK = range(3)
"""States. `FEASIBLE`: the judge has seen its relaxation's point, which seemed feasible. `STUCK`: it cannot be split."""


class OpenNode(NamedTuple):
    """Nodes come up by least bound, and among equals the newest first.

    Tuples compare without running Python code, so Ctrl-C cannot leave a heap of them half sorted.
    """

    bound: float
    order: int
    data: Floats


def root_node(box: Box, bound: float, path: float = 0.0) -> Floats:
    data = np.concatenate([np.zeros(BOX), *box])
    data[BOUND], data[VARIABLE], data[VALUE], data[PATH] = bound, -1, -np.inf, path
    return data


def box_of(data: Floats, count: int) -> Box:
    return Box(data[BOX : BOX + count], data[BOX + count : BOX + 2 * count])


class Stack(Record):
    """Nodes, one after another. Node k lies from `starts[k]` up to `starts[k + 1]`."""

    data: Floats
    starts: Ints
    count: int
    room: int

    def __init__(self, room: int) -> None:
        super().__init__(data=floats(room), starts=ints(room // BOX + 2), room=room)

    def fill(self, nodes: list[Floats]) -> None:
        self.count = len(nodes)
        np.cumsum([len(node) for node in nodes], out=self.starts[1 : len(nodes) + 1])
        np.concatenate(nodes, out=self.data[: self.starts[len(nodes)]])

    def drain(self) -> list[Floats]:
        starts, self.count = self.starts[: self.count + 1].tolist(), 0
        return [self.data[a:b].copy() for a, b in pairwise(starts)]


@inner
def push(stack: Stack, node: Pointer, length: int) -> Pointer:
    """Add a copy, and return it."""
    copy = at(stack.data, stack.starts[stack.count])
    for k in range(length):
        copy[k] = node[k]
    stack.starts[stack.count + 1] = stack.starts[stack.count] + length
    stack.count += 1
    return copy

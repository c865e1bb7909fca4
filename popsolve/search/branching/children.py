"""The children of a node that a relaxator in Python has bounded."""

import numpy as np

from popsolve.runtime.arrays import Floats
from popsolve.search.branching.candidates import Splitter, split
from popsolve.search.node import Stack
from popsolve.search.tasks import Snapshot


def children(
    splitter: Splitter, node: Floats, snapshot: Snapshot, x: Floats | None, blame: Floats | None
) -> list[Floats]:
    """Nodes that together hold all feasible points of this one. It comes back as stuck if it cannot be split.

    `x` is a relaxation's point and `blame` says what keeps it from being a true one, both for the first variables.
    """
    snapshot.inform(splitter)
    splitter.x[:], splitter.blame[:] = snapshot.near, 0.0
    if x is not None:
        splitter.x[: len(x)] = x
    if blame is not None:
        splitter.blame[: len(blame)] = np.nan_to_num(blame)
    stack = Stack(splitter.most_children * len(node))
    split(splitter, node, x is not None, stack)
    return stack.drain()

"""The work model: nominal seconds from counts, never from the clock, so that a search takes the same path each time.

`benchmarks/calibrate.py` measures how far each rate is from a machine's own.
"""

OPERATION = 1.5e-9
"""An entry that the simplex method, a separator or propagation goes over."""
TASK = 1.5e-4
"""Giving a task out, and merging its outcome."""
OPEN_PROOF = 1.5e-3
"""A proof for columns without ranges."""
OPEN_PROOF_ENTRY = 3e-7
"""And each entry of its rows."""

CONE_CUBE, CONE_SQUARE = 2.2e-10, 3e-8
"""An iteration of a strong node, for the cube and the square of each block's size."""
CONE_ENTRY = 1.5e-9
"""And for each entry of its rows, in each sweep."""
CONE_CHECK, CONE_CHECK_ITERATIONS = 4e-4, 3.0
"""Proving its bound: in seconds, and in iterations."""
CONE_NODE, CONE_COLUMN = 2e-3, 1e-7
"""Starting and ending such a node. The second is for each column, there and in each proof."""


def operations_in(seconds: float) -> int:
    return int(min(seconds, 1e9) / OPERATION)

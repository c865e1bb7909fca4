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


def operations_in(seconds: float) -> int:
    return int(min(seconds, 1e9) / OPERATION)

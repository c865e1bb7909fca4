"""Array types, and the few index manipulations that several stages share."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Singles = NDArray[np.float32]
Bools = NDArray[np.bool_]
Sparse = Any
"""A scipy.sparse array, which has no usable annotations."""

# In a kernel's signature, `Floats`, `Ints` and `Bools` are vectors, and `Ints` has 64 bits. These name the others.
Ints32 = Annotated[Ints, "a vector of int32"]
Table = Annotated[Ints, "a matrix of int64"]
Table32 = Annotated[Ints, "a matrix of int32"]


def offsets(counts: Any) -> Ints:
    """Where each of a run of consecutive segments starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def segment_of(starts: Ints) -> Ints:
    """For every position, the number of the segment that holds it."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def position_in_segment(starts: Ints) -> Ints:
    """For every position, its distance from the start of its segment."""
    return np.arange(starts[0], starts[-1]) - np.repeat(starts[:-1], np.diff(starts))


def inverse(order: Ints) -> Ints:
    """The inverse of a permutation."""
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return rank


def parts(matrix: Sparse) -> tuple[Ints, Ints32, Floats]:
    """The three arrays of a compressed matrix, in the types that the kernels take."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


def largest(values: Floats) -> float:
    """The largest absolute value, or 0 when there is none."""
    return float(np.abs(values).max(initial=0.0))


def floats(count: int) -> Floats:
    """Zeros for a kernel to work in. The system gives them memory only once they are used."""
    return np.zeros(count)


def ints(count: int) -> Ints:
    return np.zeros(count, np.int64)


def bools(count: int) -> Bools:
    return np.zeros(count, np.bool_)

"""A linear program's constraints, in arrays that grow and shrink in place."""

import numpy as np
import scipy.sparse

from popsolve.runtime.arrays import Bools, Floats, Ints, Sparse, bools, floats, ints
from popsolve.runtime.records import Record

ENDS = 6
"""The most bounds that a row is made from."""


class LinearRows(Record):
    """`count` rows over `width` columns z, with `lower` <= z <= `upper`. Each is at least its side, or equal to it.

    `units` are the columns' sizes, and 0 for a fixed one. A row's key, anchor and `ends` say how it was made,
    and a feasible point may miss it by its leeway.
    """

    width: int
    lower: Floats
    upper: Floats
    units: Floats
    count: int
    room: int
    entry_room: int
    starts: Ints
    columns: Ints
    values: Floats
    sides: Floats
    leeways: Floats
    equality: Bools
    keys: Ints
    anchors: Floats
    ends: Floats

    def __init__(self, width: int, room: int, entry_room: int) -> None:
        super().__init__(width=width, room=room, entry_room=entry_room)
        self.lower, self.upper, self.units = floats(width), floats(width), floats(width)
        self.starts, self.columns, self.values = ints(room + 1), ints(entry_room), floats(entry_room)
        self.sides, self.equality, self.keys, self.anchors = floats(room), bools(room), ints(room), floats(room)
        self.leeways, self.ends = floats(room), floats(ENDS * room)

    @staticmethod
    def of(matrix: Sparse, sides: Floats, equality: Bools, lower: Floats, upper: Floats, units: Floats) -> "LinearRows":
        """From a matrix in compressed rows."""
        rows = LinearRows(matrix.shape[1], matrix.shape[0], matrix.nnz)
        rows.count, rows.starts[:], rows.columns[:], rows.values[:] = (
            rows.room,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        rows.sides[:], rows.equality[:], rows.lower[:], rows.upper[:], rows.units[:] = (
            sides,
            equality,
            lower,
            upper,
            units,
        )
        return rows

    @property
    def matrix(self) -> Sparse:
        end = self.starts[self.count]
        layout = (self.values[:end], self.columns[:end], self.starts[: self.count + 1])
        return scipy.sparse.csr_array(tuple(map(np.copy, layout)), shape=(self.count, self.width))

"""From a relaxation to its SDP, by comparing coefficients (EEM paper, 2.4; invariance paper, 2.8)."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from popsolve.model.monomials import Monomials, graded_order
from popsolve.relaxations.sos.products import expand
from popsolve.relaxations.sos.relaxation import Relaxation
from popsolve.runtime.arrays import Ints, Sparse, inverse, offsets, segment_of
from popsolve.runtime.limits import spend
from popsolve.sdp.form import SDP, Cone


@dataclass(frozen=True, eq=False)
class Assembly:
    """An SDP with the monomial of each row, and the first column of each multiplier.

    x holds the multipliers' Gram matrices, and -y the moments. The constant monomial has no row: it
    gives the bound, rho = f_0 - c'x. `sizes` is A with the absolute value of each term, which decides its rounding.
    """

    sdp: SDP
    monomials: Monomials
    columns: Ints
    sizes: Sparse


@dataclass(frozen=True, eq=False)
class _Layout:
    """All of an assembly but its numbers. Entry k of the matrix (c; A) is the relaxation's coefficient `terms[k]`."""

    cone: Cone
    monomials: Monomials
    columns: Ints
    terms: Ints
    rows: Ints
    at: Ints
    objective_rows: Ints


class Assembler:
    """Keeps the last layout, for a relaxation that differs from the last in its coefficients alone."""

    def __init__(self) -> None:
        self._last: tuple[list[object], _Layout] | None = None

    def __call__(self, relaxation: Relaxation, scale: float = 1.0) -> Assembly:
        shape: list[object] = [relaxation.width, relaxation.signs, relaxation.binary.tobytes()]
        shape.append(relaxation.objective.monomials.tobytes())
        for kind, factor, basis, components, *_ in relaxation.multipliers:
            shape += [
                kind,
                *(p if p is None else p.tobytes() for p in (factor.monomials, factor.cells, basis, components)),
            ]
        if self._last is None or self._last[0] != shape:
            self._last = shape, _lay_out(relaxation)
        return _filled(self._last[1], relaxation, scale)


def assemble(relaxation: Relaxation, scale: float = 1.0) -> Assembly:
    """`scale` turns the relaxation's objective into the model's."""
    return _filled(_lay_out(relaxation), relaxation, scale)


def _lay_out(relaxation: Relaxation) -> _Layout:
    products = expand(relaxation)
    sizes = np.diff(products.starts)
    free = np.array([multiplier.kind == "free" for multiplier in relaxation.multipliers], dtype=bool)
    cone = Cone(int(sizes[free].sum()), int((sizes[~free] == 1).sum()), tuple(sizes[~free & (sizes > 1)].tolist()))
    placing = np.argsort(np.where(free, 0, np.where(sizes == 1, 1, 2)), kind="stable")
    columns = offsets(np.where(free, sizes, sizes**2)[placing])[inverse(placing)]

    # The column of the entry (i, j) is line[i] + local[j].
    owner = segment_of(products.starts)
    local = np.append(np.arange(len(owner)) - products.starts[owner], 0)
    line = columns[owner] + local[:-1] * np.where(free, 1, sizes)[owner]
    left, right = products.left, products.right
    spend(len(products.rows) // 50)
    mirrored = np.flatnonzero(right > left)
    at = np.concatenate([line[left] + local[right], line[right[mirrored]] + local[left[mirrored]]])
    terms = np.concatenate([products.terms, products.terms[mirrored]])

    spend(len(products.rows) // 50)
    reached = np.zeros(len(products.monomials), dtype=bool)
    reached[0] = reached[products.rows] = reached[products.objective] = True
    order = np.flatnonzero(reached)
    order = order[graded_order(products.monomials[order])]
    spend(len(products.rows) // 50)
    row_of = np.zeros(len(reached), np.int32)
    row_of[order] = np.arange(len(order))
    rows = row_of[np.concatenate([products.rows, products.rows[mirrored]])]
    return _Layout(cone, products.monomials[order[1:]], columns, terms, rows, at, row_of[products.objective])


def _filled(layout: _Layout, relaxation: Relaxation, scale: float) -> Assembly:
    cone, rows, at, values = layout.cone, layout.rows, layout.at, relaxation.coefficients[layout.terms]
    spend(len(rows) // 50)
    constant = rows == 0
    c = np.bincount(at[constant], values[constant], cone.columns).astype(np.float64)
    rest = ~constant
    index = np.int32 if max(cone.columns, len(values)) < 2**31 else np.int64
    shape = (len(layout.monomials), cone.columns)
    spend(len(rows) // 50)
    matrix = scipy.sparse.csc_array((values[rest], (rows[rest] - 1, at[rest].astype(index))), shape=shape)
    spend(len(rows) // 50)
    magnitudes = abs(matrix)
    if matrix.nnz < rest.sum():  # some terms were added up, and may have cancelled
        magnitudes = scipy.sparse.csc_array((np.abs(values[rest]), (rows[rest] - 1, at[rest].astype(index))), shape)
    matrix.eliminate_zeros()
    f = np.bincount(layout.objective_rows, relaxation.objective.values, shape[0] + 1).astype(np.float64)
    return Assembly(
        SDP(matrix, f[1:], c, cone, scale * float(f[0]), -scale), layout.monomials, layout.columns, magnitudes
    )

"""The bound that an LP's multipliers prove where a column has no finite range.

Its reduced cost must be exactly 0, or of the right sign, and floats cannot show that one is 0.
So it is shown that multipliers exist, next to the given ones, for which it is.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import scipy.sparse

from popsolve.model.elimination import Equation, solve_exactly
from popsolve.recovery.lagrangian import Lagrangian, least_value
from popsolve.runtime.arrays import Floats, Ints, Sparse

NEARLY_ZERO = 1e-8
"""A reduced cost below this share of its terms is one that the solver meant to be 0."""

_WELL_POSED = 1e-6
"""The least singular value at which floats settle that the reduced costs can be made 0."""

_DENSE_COLUMNS = 200

_MOST_EXACT_STEPS = 3000
"""Operations on fractions, after which the exact elimination gives up. They take some milliseconds."""

ExactColumn = Callable[[int, list[int]], tuple[Fraction, list[Fraction]]]
"""The exact cost of a column, and its exact entries in some rows."""


@np.errstate(over="ignore", invalid="ignore")
def bound_without_ranges(lagrangian: Lagrangian, exact: ExactColumn) -> float:
    """For multipliers that have been combined, and whose bound `is_open`."""
    given, reduced, sizes, doubt = lagrangian.rows, lagrangian.reduced, lagrangian.sizes, lagrangian.doubt
    lower, upper, duals = given.lower, given.upper, lagrangian.multipliers[: given.count]
    unsafe = ((reduced + doubt > 0) & np.isinf(lower)) | ((reduced - doubt < 0) & np.isinf(upper))
    if (np.abs(reduced) > NEARLY_ZERO * sizes)[unsafe].any():
        return -math.inf
    columns = np.flatnonzero(np.isinf(upper - lower) & (sizes > 0) & (np.abs(reduced) <= NEARLY_ZERO * sizes))
    # An equality without a multiplier may get one, unless that would give a further such column a reduced cost.
    matrix, untouched = given.matrix, np.isinf(upper - lower) & (sizes == 0)
    rows = np.flatnonzero((duals != 0) | (given.equality[: given.count] & (abs(matrix) @ untouched == 0)))
    if not len(columns) or not len(rows):
        return -math.inf
    transposed = matrix[rows].T.tocsr()
    block = transposed[columns]
    moves = _moves_in_floats(block, duals[rows], (np.abs(reduced) + doubt)[columns], sizes[columns])
    if moves is None:
        moves = _exact_moves(block, columns, rows, duals, exact)
    if moves is None or (moves >= np.abs(duals[rows]))[~given.equality[rows]].any():
        return -math.inf
    spread = (1 + 1e-9) * (abs(transposed) @ moves)
    doubt += spread
    sizes += spread
    reduced[columns] = doubt[columns] = 0.0
    return least_value(lagrangian) - 2 * float(moves @ (np.abs(given.sides[rows]) + given.leeways[rows]))


def _moves_in_floats(block: Sparse, duals: Floats, errors: Floats, sizes: Floats) -> Floats | None:
    """How far each multiplier may have to move, if the columns in `block` are clearly independent."""
    height, width = block.shape
    if height > width:
        return None
    scaled = (
        block.toarray() / sizes[:, None] if height <= _DENSE_COLUMNS else scipy.sparse.diags_array(1 / sizes) @ block
    )
    lengths = np.ones(height) @ abs(scaled)
    weights = np.where(lengths > 0, np.where(duals != 0, np.abs(duals), 1 / np.maximum(lengths, 1e-300)), 0.0)
    least = _least_singular_value(scaled * weights)
    return 2 * weights * np.linalg.norm(errors / sizes) / least if least >= _WELL_POSED else None


def _least_singular_value(matrix: Sparse) -> float:
    """A lower bound. For a sparse matrix B, BB' less a shift must have positive pivots."""
    if isinstance(matrix, np.ndarray):
        return float(np.linalg.svd(matrix, compute_uv=False)[-1]) if np.isfinite(matrix).all() else 0.0
    from scipy.sparse.linalg import splu

    gram = matrix @ matrix.T
    for least in (math.sqrt(_WELL_POSED), _WELL_POSED):
        shifted = scipy.sparse.csc_array(gram - 2 * least**2 * scipy.sparse.eye_array(gram.shape[0]))
        try:
            factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            continue
        if (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all():
            return least
    return 0.0


def _exact_moves(block: Sparse, columns: Ints, rows: Ints, duals: Floats, exact: ExactColumn) -> Floats | None:
    """The same by elimination in fractions, which also settles whether dependent columns agree."""
    if block.nnz > _MOST_EXACT_STEPS:
        return None

    def equation(k: int) -> Equation:
        held = rows[block.indices[block.indptr[k] : block.indptr[k + 1]]].tolist()
        right, entries = exact(int(columns[k]), held)
        left = dict(zip(held, entries, strict=True))
        return left, right - sum(entry * Fraction(duals[row]) for row, entry in left.items())

    equations = map(equation, np.argsort(np.diff(block.indptr), kind="stable").tolist())
    moves = solve_exactly(equations, duals.__getitem__, _MOST_EXACT_STEPS - block.nnz)
    return None if moves is None else np.array([2 * abs(float(moves.get(row, 0))) for row in rows.tolist()])

"""The Newton step towards feasibility: a short d within bounds, with g + Jd = 0 or >= 0 row by row."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Bools, Floats, Sparse, ints, largest
from popsolve.runtime.limits import Limits, spend
from popsolve.solvers.simplex.methods import minimise
from popsolve.solvers.simplex.tableau import OPTIMAL, Tableau

DENSE_ENTRIES = 40_000
"""A Jacobian of up to this size is kept dense, and its singular values tell nearly parallel rows from parallel ones."""

_RANK = 1e-14
"""Rows of length 1 that span less than this in some direction are dependent."""

_PIVOTED = 1e-18, {"permc_spec": "COLAMD", "diag_pivot_thresh": 1e-3}
"""What a sparse factorisation adds to JJ', so that rows may be dependent, and how it pivots."""

_QUASIDEFINITE = 1e-14, {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
"""The same for many dependent rows, which leave the first singular, and fill it in."""

_SOLVED = 1e-11
"""A row is met when what is left of it is this share of its terms."""

_UNMET = 1e-3
"""A solution that leaves this share of the rows' values has met a dependence among them."""

_NEARLY = 1e-7
"""A step that leaves this share of its length undone is as good as one from an LP."""

_LP_SHARE = 0.1
"""The LP's unit, as a share of the distance to the furthest row. Its tolerances are then far below that distance."""

_LP_SECONDS, _LP_OPERATION = 2.0, 2e-9
"""The most nominal seconds for one LP, and those of an entry that the simplex method goes over."""

_MOST_CHANGES = 6
"""Active sets that are tried. One or two nearly always do, since the point is close to feasible."""


def least_step(jacobian: Any, values: Floats, equality: Bools, low: Floats, high: Floats, limits: Limits) -> Floats:
    """By a primal-dual active set method, or else by an LP. It does what it can for rows that contradict."""
    sizes = abs(jacobian)
    lengths = np.maximum(sizes @ np.ones(len(low)), 1e-300)
    active = equality | (values < 0)
    side = np.where(low == 0, -1, np.where(high == 0, 1, 0))
    best, least, tried = np.zeros(len(low)), np.inf, set()
    for _ in range(_MOST_CHANGES):
        spend(math.prod(jacobian.shape) // 10 if isinstance(jacobian, np.ndarray) else 5 * jacobian.nnz)
        tried.add((active.tobytes(), side.tobytes()))
        step, rows = np.where(side < 0, low, np.where(side > 0, high, 0.0)), np.flatnonzero(active)
        part, free = jacobian[rows], np.flatnonzero(side == 0)
        step[free], prices = _shortest(part[:, free], -(values[rows] + part @ step), lengths[rows])
        inside = np.clip(step, low, high)
        after, noise = values + jacobian @ inside, _SOLVED * (np.abs(values) + sizes @ np.abs(inside))
        failing = np.where(equality, np.abs(after), -after) > noise
        left = largest((after / lengths)[failing])
        if left < 0.9 * least:
            best, least = inside, left
        if left <= _SOLVED * largest(inside):
            return best
        if (inside != step).any() or (failing & ~active).any():  # hold more, while there is more to hold
            side = np.where(step < low, -1, np.where(step > high, 1, side))
            active = active | failing
            continue
        wish = part.T @ prices
        side = np.where(wish <= low, -1, np.where(wish >= high, 1, 0))
        active[rows] = equality[rows] | (prices > 0)
        if (active.tobytes(), side.tobytes()) in tried:
            break
    if least <= _NEARLY * largest(best):
        return best
    distance = largest((values / lengths)[equality | (values < 0)])
    by_program = _by_linear_program(scipy.sparse.csr_array(jacobian), values, equality, (low, high), distance, limits)
    return best if by_program is None else by_program


def _by_linear_program(
    jacobian: Sparse, values: Floats, equality: Bools, room: tuple[Floats, Floats], distance: float, limits: Limits
) -> Floats | None:
    """The step of least 1-norm. The simplex method copes with many constraints that are all but active."""
    if not 0 < distance < np.inf:
        return None
    low, high = room
    both, upper = scipy.sparse.hstack([jacobian, -jacobian], format="csr"), np.append(high, -low)
    rows = LinearRows.of(both, -values, equality, np.zeros(len(upper)), upper, np.minimum(upper, _LP_SHARE * distance))
    x, operations = np.zeros(len(upper)), int(min(limits.overtime.seconds_left, _LP_SECONDS) / _LP_OPERATION)
    if minimise(Tableau(rows, ints(1)), np.ones(len(upper)), operations, x) != OPTIMAL:
        return None
    return np.clip(x[: len(low)] - x[len(low) :], low, high)


def _shortest(matrix: Any, target: Floats, whole_lengths: Floats) -> tuple[Floats, Floats]:
    """The shortest least-squares solution, and multipliers, which are vast along what cannot be met."""
    height, width = matrix.shape
    lengths = abs(matrix) @ np.ones(width)
    lengths = np.where(lengths > 0, lengths, whole_lengths)
    target = target / lengths
    if not (width and height and np.isfinite(target).all()):
        return np.zeros(width), target / lengths / _RANK
    solve: Callable[[Any, Floats], tuple[Floats, Floats]]
    if isinstance(matrix, np.ndarray):
        scaled, solve = matrix / lengths[:, None], _by_singular_values
    else:
        scaled, solve = scipy.sparse.diags_array(1 / lengths) @ matrix, _by_factors
    step, prices = solve(scaled, target)
    if (left := largest(scaled @ step - target)) > _UNMET * largest(target):
        # Rows may differ only in a variable that hardly moves them, as at a cusp. It is then the one that has to move.
        widths = np.ones(height) @ abs(scaled)
        units = 1 / np.where(widths > 1e-250, widths, np.inf)
        further, other_prices = solve(scaled * units, target)
        if largest(scaled @ (units * further) - target) < left / 2:
            step, prices = units * further, other_prices
    return step, prices / lengths


def _by_singular_values(matrix: Floats, target: Floats) -> tuple[Floats, Floats]:
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular > _RANK
    along = left[:, kept].T @ target
    rest = target - left[:, kept] @ along
    rest[np.abs(rest) <= _SOLVED * largest(target)] = 0.0
    return right[kept].T @ (along / singular[kept]), left[:, kept] @ (along / singular[kept] ** 2) + rest / _RANK


def _by_factors(matrix: Sparse, target: Floats) -> tuple[Floats, Floats]:
    from scipy.sparse.linalg import splu

    (height, width), eye = matrix.shape, scipy.sparse.eye_array
    for softness, pivoting in (_PIVOTED, _QUASIDEFINITE)[height > width :]:
        system = scipy.sparse.block_array([[eye(width), matrix.T], [matrix, -softness * eye(height)]], format="csc")
        with suppress(RuntimeError):  # the factor is singular
            solution = splu(system, **pivoting).solve(np.append(np.zeros(width), target))
            return solution[:width], -solution[width:]
    return np.zeros(width), np.zeros(height)

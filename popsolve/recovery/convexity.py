"""The bound that a convex Lagrangian proves by its tangent at one point, whatever the size of the problem.

If its quadratic form Q is at least diag(m), then L(x + d) >= L(x) + g'd + sum of m d^2, which has a least value in
each variable by itself. With m > 0 that takes no box.
"""

import math

import numpy as np
import scipy.sparse

from popsolve.model.box import Box
from popsolve.model.polynomial import Polynomial
from popsolve.recovery.lagrangian import MARGIN, UNIT_ROUNDING, Lagrangian
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.runtime.arrays import Floats, Sparse
from popsolve.runtime.limits import Limits
from popsolve.solvers.local.evaluation import Derivatives
from popsolve.solvers.local.kkt import NewtonSystem, is_definite

_SHARES = (1e-2, 1e-4, 1e-6, -1e-9)
"""The shares of its own diagonal that Q is tried to exceed. The last is for a singular one, and needs a box."""


def _curvatures(problem: Linearisation, products: Floats, diagonal: Floats, limits: Limits) -> Floats | None:
    """An m with Q >= diag(m).

    If a Cholesky factorisation of a matrix of size n runs through, the matrix is within n^2 roundings of a positive
    semidefinite one, beside its diagonal (Demmel).
    """
    held = np.flatnonzero(products)
    names = [f"{k:09}" for k in range(problem.count)]
    pairs = zip(problem.right[held].tolist(), problem.left[held].tolist(), products[held].tolist(), strict=True)
    functions = Derivatives([Polynomial({(names[i], names[j]): value for i, j, value in pairs})], names)
    system = NewtonSystem(functions, limits)
    functions.objective_curvatures(np.zeros(problem.count))
    for share in _SHARES:
        system.diagonal[:] = np.where(diagonal > 0, -2 * share * diagonal, 1.0)
        if is_definite(system):
            return (share - 4 * UNIT_ROUNDING * (problem.count + 4) ** 2) * diagonal
    return None


def tangent_bound(lagrangian: Lagrangian, problem: Linearisation, box: Box, x: Floats, limits: Limits) -> float:
    """For multipliers that have been combined, and a point of the box."""
    count, left, right, reduced = problem.count, problem.left, problem.right, lagrangian.reduced
    products = np.where(right >= 0, reduced, 0.0)
    diagonal = np.bincount(left, products * (left == right), count).astype(np.float64)
    held = np.flatnonzero(products)
    if not len(held) or not (diagonal[np.append(left[held], right[held])] > 1e-100).all() or diagonal.max() > 1e100:
        return -math.inf
    if (curvatures := _curvatures(problem, products, diagonal, limits)) is None:
        return -math.inf

    # A coefficient is off by its doubt. Times (|x_i| + |d_i|)(|x_j| + |d_j|), that goes into all three parts.
    doubt = lagrangian.doubt + (MARGIN + UNIT_ROUNDING * (problem.width + 8)) * lagrangian.sizes
    z, jacobian = columns_at(problem, x)
    level = (
        lagrangian.constant
        + reduced @ z
        - doubt @ np.abs(z)
        - (MARGIN + UNIT_ROUNDING * lagrangian.terms) * lagrangian.size
    )
    slopes, unsure = jacobian.T @ reduced, abs(jacobian).T @ doubt
    curvatures = curvatures - np.bincount(np.append(left[count:], right[count:]), np.tile(doubt[count:], 2), count)
    least = np.minimum(
        _least(slopes - unsure, curvatures, box.upper - x), _least(-slopes - unsure, curvatures, x - box.lower)
    )
    bound = float(level + (1 + 1e-9) * least.sum())
    return bound if math.isfinite(bound) else -math.inf


@np.errstate(all="ignore")
def _least(slopes: Floats, curvatures: Floats, reach: Floats) -> Floats:
    """Of slope d + curvature d^2, for d from 0 to `reach`. The two terms are taken apart where they might cancel."""
    falling, reach = np.minimum(slopes, 0.0), (1 + 1e-9) * reach
    at_end = np.where(falling < 0, falling * reach, 0.0) + np.where(curvatures < 0, curvatures * reach**2, 0.0)
    rises = (slopes > 0) & (slopes >= -2 * curvatures * reach)
    return np.where(rises, 0.0, np.maximum(at_end, np.where(curvatures > 0, -(falling**2) / (4 * curvatures), -np.inf)))


def columns_at(problem: Linearisation, x: Floats) -> tuple[Floats, Sparse]:
    """The columns' values at a point, and their derivatives."""
    left, right, values, count = problem.left, problem.right, np.append(x, 1.0), problem.count
    places = (np.append(np.arange(problem.width), np.arange(count, problem.width)), np.append(left, right[count:]))
    slopes = np.append(values[right], values[left[count:]])
    return values[left] * values[right], scipy.sparse.csr_array((slopes, places), (problem.width, count))

"""A bound from the best point alone, which closes a convex quadratic problem that is too large for any node."""

import math

import numpy as np

from popsolve.recovery.convexity import columns_at, tangent_bound
from popsolve.recovery.lagrangian import Lagrangian, combine_multipliers
from popsolve.relaxations.linear.rows import LinearRows
from popsolve.search.space import Space
from popsolve.search.tasks import Snapshot

_ACTIVE = 1e-6
"""A constraint or a bound is taken to be active if it holds with less than this to spare, relative to its size."""
_FEWEST = 100
"""With fewer products, the LP's tangents close a convex problem as quickly."""


def bound_by_tangent(space: Space, snapshot: Snapshot) -> float:
    """The multipliers are those that best cancel the gradient, among the constraints that are active."""
    problem, (root, x, cutoff) = space.linearisation, snapshot
    squares = np.bincount(problem.left[problem.left == problem.right], minlength=problem.count) > 0
    products = np.append(problem.left[problem.count :], problem.right[problem.count :])
    if (
        cutoff == math.inf
        or problem.width - problem.count < _FEWEST
        or space.pop.degree != 2
        or not squares[products].all()
    ):
        return -math.inf
    z, jacobian = columns_at(problem, x)
    matrix, sides, equality = problem.matrix[1:], problem.sides[1:], problem.equality[1:]
    lagrangian = Lagrangian(LinearRows.of(matrix, sides, equality, z, z, z))
    active = np.flatnonzero(equality | (matrix @ z - sides <= _ACTIVE * (abs(matrix) @ np.abs(z) + np.abs(sides))))
    inside = np.minimum(x - space.whole.lower, space.whole.upper - x) > _ACTIVE * np.maximum(1.0, np.abs(x))
    if len(active) and inside.any():
        from scipy.sparse.linalg import lsqr

        gradients = (matrix[active] @ jacobian).T.tocsr()[inside]
        lagrangian.multipliers[active] = lsqr(
            gradients, (jacobian.T @ problem.costs)[inside], 0, 1e-13, 1e-13, iter_lim=300
        )[0]
    combine_multipliers(lagrangian, problem.costs, problem.constant)
    return tangent_bound(lagrangian, problem, root, x, space.limits)

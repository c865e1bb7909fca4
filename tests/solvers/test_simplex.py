"""The simplex method against HiGHS, through scipy."""

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog

from popsolve.relaxations.linear.rows import LinearRows
from popsolve.solvers.simplex.methods import minimise
from popsolve.solvers.simplex.tableau import FAILED, INFEASIBLE, OPTIMAL, Tableau


def program(seed, width, height):
    """Degenerate on both sides, with free, fixed and half-open columns and dependent rows. Some are infeasible."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (height, width)) * (rng.random((height, width)) < 5 / width) * 1.0
    if seed % 2:
        matrix *= rng.uniform(0.1, 1, matrix.shape)
    matrix[-1] = matrix[0] + matrix[1]
    point, equality = rng.integers(-2, 3, width) * 1.0, rng.random(height) < 0.2
    sides = matrix @ point - ~equality * rng.choice([0, 0, 1, 5], height) + (seed % 5 == 0) * rng.random(height)
    lower, upper = (point + sign * rng.choice([0, 1, 2, 4, np.inf], width) for sign in (-1, 1))
    return matrix, sides, equality, lower, upper, rng.integers(-3, 4, width) * (rng.random(width) < 0.6) * 1.0


@pytest.mark.parametrize(("width", "height", "count"), [(4, 4, 300), (20, 30, 200), (60, 25, 100), (300, 500, 10)])
def test_it_agrees_with_highs(width, height, count):
    seen = set()
    for seed in range(count):
        matrix, sides, equality, lower, upper, costs = program(seed, width, height)
        given = (-matrix[~equality], -sides[~equality], matrix[equality], sides[equality], np.c_[lower, upper])
        known = linprog(costs, *given, options={"presolve": False})
        rows = LinearRows.of(
            scipy.sparse.csr_array(matrix), sides, equality, lower, upper, np.minimum(upper - lower, 1)
        )
        status = minimise(Tableau(rows, np.zeros(1, np.int64)), costs, 10**10, z := np.zeros(width))
        assert status == {0: OPTIMAL, 2: INFEASIBLE, 3: FAILED}.get(known.status, status), seed
        if known.status == 0:
            assert costs @ z == pytest.approx(known.fun, abs=1e-6), seed
            assert np.where(equality, np.abs(matrix @ z - sides), sides - matrix @ z).max() < 1e-7, seed
        seen.add(status)
    assert seen >= {OPTIMAL, INFEASIBLE}

"""The envelopes of products, and the tangents of squares. The latter are the gradient cuts of convex parts."""

import math

import numpy as np

from popsolve.relaxations.linear.families import ENVELOPE, TANGENT, key_of
from popsolve.runtime.compilation import routine
from popsolve.search.separators.finds import Finds, offer


@routine
def find_envelopes(finds: Finds) -> None:
    problem, z, lower, upper = finds.problem, finds.z, finds.rows.lower, finds.rows.upper
    for p in range(problem.count, problem.width):
        i, j = problem.left[p], problem.right[p]
        error, least = z[p] - z[i] * z[j], finds.least * finds.units[p]
        if not abs(error) > least > 0 or (i == j and error < 0):
            continue
        # The envelope that is a product of two distances to bounds is violated by |error| less that product.
        turn = 2 if error > 0 else 0
        first = (z[i] - lower[i]) * (upper[j] - z[j] if turn else z[j] - lower[j])
        second = (upper[i] - z[i]) * (z[j] - lower[j] if turn else upper[j] - z[j])
        first, second = first if first < math.inf else math.inf, second if second < math.inf else math.inf
        variant = turn if first <= second or i == j else 3 - turn
        offer(finds, (abs(error) - min(first, second)) / finds.units[p], key_of(ENVELOPE, variant, p), 0.0)
    finds.operations += 6 * (problem.width - problem.count)


@routine
def find_tangents(finds: Finds, integers_only: bool) -> None:
    problem, z = finds.problem, finds.z
    for p in range(problem.count, problem.width):
        i = problem.left[p]
        if i != problem.right[p] or not finds.units[p] > 0:
            continue
        if problem.integer[i]:
            below = np.floor(z[i])
            violation = (2 * below + 1) * z[i] - below * (below + 1) - z[p]
            offer(finds, violation / finds.units[p], key_of(TANGENT, 1, p), below)
        elif not integers_only:
            offer(finds, (z[i] * z[i] - z[p]) / finds.units[p], key_of(TANGENT, 0, p), z[i])

"""Padberg's triangle inequalities. They hold for the products of any three bounded variables, binary or not."""

import math

from popsolve.relaxations.linear.families import TRIANGLE, key_of
from popsolve.runtime.compilation import routine
from popsolve.search.separators.finds import Finds, offer, threshold

_INSIDE = 1 - 1e-6
"""A triangle with a variable at one of its bounds follows from the envelopes."""


@routine
def find_triangles(finds: Finds) -> None:
    problem, z, lower, upper, scaled = finds.problem, finds.z, finds.rows.lower, finds.rows.upper, finds.scaled
    starts, partners, columns, marks = problem.partner_starts, problem.partners, problem.partner_columns, finds.marks
    for i in range(problem.count):  # the marks are -1 for variables to pass over, and else a column or 0
        inside = abs(2 * z[i] - lower[i] - upper[i]) < _INSIDE * (upper[i] - lower[i]) < math.inf
        marks[i] = 0 if inside else -1
    for p in range(problem.count, problem.width):
        i, j = problem.left[p], problem.right[p]
        if marks[i] == 0 and marks[j] == 0:
            a, b = lower[i] + upper[i], lower[j] + upper[j]
            scaled[p] = (4 * z[p] - 2 * (a * z[j] + b * z[i]) + a * b) / ((upper[i] - lower[i]) * (upper[j] - lower[j]))
    steps, least = 3 * problem.width, threshold(finds)
    for i in range(problem.count):
        if marks[i] < 0:
            continue
        for e in range(starts[i], starts[i + 1]):
            marks[partners[e]] = columns[e] if marks[partners[e]] >= 0 else -1
        for e in range(starts[i], starts[i + 1]):
            j, uv = partners[e], scaled[columns[e]]
            if j > i:
                break
            if marks[j] < 0:
                continue
            for f in range(starts[j], starts[j + 1]):
                k, steps = partners[f], steps + 3
                if k > j:
                    break
                if marks[k] > 0:
                    uw, vw = scaled[marks[k]], scaled[columns[f]]
                    alike, unlike = abs(uw + vw) - uv - 1, abs(uw - vw) + uv - 1
                    if max(alike, unlike) > least:
                        variant = (3 if uw + vw > 0 else 0) if alike > unlike else (1 if uw > vw else 2)
                        offer(finds, max(alike, unlike), key_of(TRIANGLE, variant, columns[e] * problem.count + k), 0.0)
                        least = threshold(finds)
        for e in range(starts[i], starts[i + 1]):
            marks[partners[e]] = min(marks[partners[e]], 0)
    finds.operations += steps

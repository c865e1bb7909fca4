"""The problem's own rows, and the products of its linear ones with variables (Sherali and Adams)."""

import math

from popsolve.relaxations.linear.families import MULTIPLIED, STATED, key_of
from popsolve.runtime.compilation import routine
from popsolve.search.separators.finds import Finds, is_held, offer


@routine
def find_stated(finds: Finds) -> None:
    problem, z, units = finds.problem, finds.z, finds.units
    starts, columns, values = problem.starts, problem.columns, problem.values
    for row in range(1, problem.height):
        if is_held(finds, key_of(STATED, 0, row)):
            continue
        violation, size = problem.sides[row], 0.0
        for e in range(starts[row], starts[row + 1]):
            violation, size = violation - values[e] * z[columns[e]], max(size, abs(values[e]) * units[columns[e]])
        finds.operations += 2 * (starts[row + 1] - starts[row])
        if size > 0:
            offer(finds, (abs(violation) if problem.equality[row] else violation) / size, key_of(STATED, 0, row), 0.0)
    finds.operations += 6 * problem.height


@routine
def find_multiplied(finds: Finds) -> None:
    problem, z, units, lower, upper = finds.problem, finds.z, finds.units, finds.rows.lower, finds.rows.upper
    for k in range(problem.pairings):
        row, j = problem.paired_rows[k], problem.paired_variables[k]
        if lower[j] == upper[j]:
            continue
        first, products = problem.starts[row], problem.pairing_starts[k]
        slack, product, size = -problem.sides[row], -problem.sides[row] * z[j], 0.0
        for e in range(problem.starts[row + 1] - first):
            value, column = problem.values[first + e], problem.pairing_columns[products + e]
            slack, product = slack + value * z[problem.columns[first + e]], product + value * z[column]
            size += (value * units[column]) ** 2
        finds.operations += 10 + 3 * (problem.starts[row + 1] - first)
        if not size > 0:
            continue
        if problem.equality[row]:
            offer(finds, abs(product) / math.sqrt(size), key_of(MULTIPLIED, 0, k), 0.0)
        else:
            offer(finds, (lower[j] * slack - product) / math.sqrt(size), key_of(MULTIPLIED, 0, k), 0.0)
            offer(finds, (product - upper[j] * slack) / math.sqrt(size), key_of(MULTIPLIED, 1, k), 0.0)

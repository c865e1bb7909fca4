"""Each variable's share in what keeps a relaxation's solution from being a feasible point of that value."""

import math

from popsolve.model.curves import BEND, curve_at
from popsolve.recovery.lagrangian import Lagrangian
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import CURVE, FAMILIES, STATED, VARIANTS
from popsolve.runtime.arrays import Floats, floats
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels.loops import clear

_BY_VALUE = 0.2
"""The weight of a curve's value beside its argument. A split of the argument narrows its other curves too."""


class Blame(Record):
    """`spreads` say how the two factors of a product share its blame, and `row_sizes` what a violation is set against.

    The latter and the `prices` have an entry for each row, and then for each curve.

    After `assign`: `violation` is the worst of a row, beside its terms, and `objective` the true one at the point.
    `convex` is the share of the blame that tangents can take away.
    """

    problem: Linearisation
    row_sizes: Floats
    spreads: Floats
    prices: Floats
    plain: Floats
    violation: float
    objective: float
    convex: float

    def __init__(self, problem: Linearisation) -> None:
        count = problem.height + problem.curves.count
        super().__init__(problem=problem, row_sizes=floats(count), prices=floats(count))
        self.spreads, self.plain = floats(problem.count), floats(problem.count)


@routine
def assign(blame: Blame, lagrangian: Lagrangian, z: Pointer, unpriced: float, gap: float, out: Pointer) -> None:
    """A violated row blames the products that hide its violation: by its multiplier, and by its size.

    The second kind comes to the share `unpriced` of the first, or of the `gap` where multipliers say little.
    """
    problem, rows, prices, plain, spreads = blame.problem, lagrangian.rows, blame.prices, blame.plain, blame.spreads
    starts, columns, values, left, right = problem.starts, problem.columns, problem.values, problem.left, problem.right
    curves = problem.curves
    clear(problem.height + curves.count, prices)
    clear(problem.count, plain)
    clear(problem.count, out)
    for i in range(rows.count):
        if rows.keys[i] % FAMILIES == STATED:
            prices[rows.keys[i] // (FAMILIES * VARIANTS)] = abs(lagrangian.multipliers[i])
        elif rows.keys[i] % FAMILIES == CURVE:
            force = lagrangian.multipliers[i] * rows.values[rows.starts[i]]
            prices[problem.height + rows.keys[i] // (FAMILIES * VARIANTS)] += force
    prices[0], worst, priced_sum, plain_sum, priced_convex, plain_convex = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for row in range(problem.height):
        if row and problem.product_starts[row] == starts[row + 1]:
            continue
        violation, size, over, under = problem.sides[row], abs(problem.sides[row]), 0.0, 0.0
        for e in range(starts[row], starts[row + 1]):
            p = columns[e]
            term = values[e] * (z[p] if right[p] < 0 else z[left[p]] * z[right[p]])
            error, violation, size = values[e] * z[p] - term, violation - term, size + abs(term)
            over, under = over + max(error, 0.0), under + max(-error, 0.0)
        if row == 0:
            blame.objective, violation = violation, over - under
        sign = -1.0 if violation < 0 and problem.equality[row] else 1.0
        violation, hidden = sign * violation, over if sign > 0 else under
        if row:
            worst = max(worst, violation / (size + 1e-3 * min(1.0, blame.row_sizes[row])))
        if not (violation > 1e-12 * size and 0 < hidden < math.inf):
            continue
        for e in range(problem.product_starts[row], starts[row + 1]):
            p = columns[e]
            i, j, error = left[p], right[p], z[p] - z[left[p]] * z[right[p]]
            if not (sign * values[e] * error > 0 and spreads[i] > 0 and spreads[j] > 0):
                continue
            share = sign * values[e] * error * min(1.0, violation / hidden)
            priced, own = share * prices[row], share / blame.row_sizes[row] if row else 0.0
            priced_sum, plain_sum, part = priced_sum + priced, plain_sum + own, spreads[i] / (spreads[i] + spreads[j])
            if i == j and error < 0:
                priced_convex, plain_convex, priced, own = (
                    priced_convex + priced,
                    plain_convex + own,
                    priced / 16,
                    own / 16,
                )
            out[i], plain[i] = out[i] + part * priced, plain[i] + part * own
            out[j], plain[j] = out[j] + (1 - part) * priced, plain[j] + (1 - part) * own
    for k in range(curves.count):
        i, j, size = curves.arguments[k], curves.values[k], blame.row_sizes[problem.height + k]
        u, code, parameter = curves.argument_units[k] * z[i], curves.codes[k], curves.parameters[k]
        error = z[j] - curve_at(code, parameter, u, 0) / curves.value_units[k]
        share = abs(error) if abs(error) < size else size
        worst = max(worst, share / (abs(z[j]) + 1e-3 * min(1.0, size)))
        if not (share > 1e-11 * abs(z[j]) and spreads[i] > 0):
            continue
        priced, own = share * abs(prices[problem.height + k] + lagrangian.reduced[j]), share / size
        priced_sum, plain_sum, part = (
            priced_sum + priced,
            plain_sum + own,
            spreads[i] / (spreads[i] + _BY_VALUE * spreads[j]),
        )
        if error * curve_at(code, parameter, u, BEND) < 0 and share < size:
            priced_convex, plain_convex, priced, own = priced_convex + priced, plain_convex + own, priced / 16, own / 16
        out[i], plain[i] = out[i] + part * priced, plain[i] + part * own
        out[j], plain[j] = out[j] + (1 - part) * priced, plain[j] + (1 - part) * own
    weight = unpriced * max(priced_sum, gap) / plain_sum if plain_sum > 0 else 0.0
    for i in range(problem.count):
        out[i] += weight * plain[i]
    total = priced_sum + weight * plain_sum
    blame.violation, blame.convex = worst, (priced_convex + weight * plain_convex) / total if total > 0 else 0.0


@kernel
def assign_blame(blame: Blame, lagrangian: Lagrangian, z: Floats, unpriced: float, gap: float, out: Floats) -> None:
    assign(blame, lagrangian, at(z, 0), unpriced, gap, at(out, 0))

"""The bound that multipliers of linear rows prove, whatever they are (Neumaier and Shcherbina).

For y >= 0, c'z >= y'b + (c - A'y)'z at every feasible z, and the last term has a least value on the columns' ranges.
The data may be off by a few roundings each.
"""

import math

from popsolve.model.feasibility import DATA_ROUNDING
from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Floats, floats
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record

UNIT_ROUNDING = 2.0**-53

MARGIN = 4 * DATA_ROUNDING
"""The share of its terms that a bound gives up. It covers their rounding, and points that the judge lets pass."""

_UNDERFLOW = 1e-290
"""More than all that products can lose by underflow."""


class Lagrangian(Record):
    """`reduced` is c - A'y to within `doubt`, from terms that come to `sizes`. `constant` is y'b and the objective's.

    `is_open` says that the last bound failed only on a column without a finite range.
    """

    rows: LinearRows
    multipliers: Floats
    reduced: Floats
    sizes: Floats
    doubt: Floats
    constant: float
    size: float
    terms: int
    is_open: int

    def __init__(self, rows: LinearRows) -> None:
        super().__init__(rows=rows, multipliers=floats(rows.room))
        self.reduced, self.sizes, self.doubt = floats(rows.width), floats(rows.width), floats(rows.width)


@routine
def combine(lagrangian: Lagrangian, costs: Pointer, constant: float, weight: float) -> None:
    """`weight` is 1, or 0 to show infeasibility. A multiplier of the wrong sign is set to 0."""
    rows, y, reduced, sizes = lagrangian.rows, lagrangian.multipliers, lagrangian.reduced, lagrangian.sizes
    starts, columns, values, counts = rows.starts, rows.columns, rows.values, lagrangian.doubt
    for j in range(rows.width):
        reduced[j], sizes[j], counts[j] = weight * costs[j], weight * abs(costs[j]), 4.0
    total, size, terms = weight * constant, weight * abs(constant), 0
    for i in range(rows.count):
        if not (y[i] > 0 or (y[i] < 0 and rows.equality[i])):
            y[i] = 0.0
            continue
        term = y[i] * rows.sides[i]
        total, size, terms = total + term - abs(y[i]) * rows.leeways[i], size + abs(term), terms + 2
        for e in range(starts[i], starts[i + 1]):
            j, term = columns[e], y[i] * values[e]
            reduced[j], sizes[j], counts[j] = reduced[j] - term, sizes[j] + abs(term), counts[j] + 1
    for j in range(rows.width):
        counts[j] *= UNIT_ROUNDING * sizes[j]
    lagrangian.constant, lagrangian.size, lagrangian.terms = total, size, terms


@routine
def least(lagrangian: Lagrangian) -> float:
    """The bound, or minus infinity."""
    rows, reduced, doubt = lagrangian.rows, lagrangian.reduced, lagrangian.doubt
    total, size, ends, terms = lagrangian.constant, lagrangian.size, 0.0, lagrangian.terms + 4
    lagrangian.is_open = 0
    for j in range(rows.width):
        if lagrangian.sizes[j] == 0:
            continue
        low, high, less, more = rows.lower[j], rows.upper[j], reduced[j] - doubt[j], reduced[j] + doubt[j]
        at_low = (less if low > 0 else more) * low if more > 0 else math.inf
        at_high = (less if high > 0 else more) * high if less < 0 else math.inf
        term = 0.0 if more == less == 0 else min(at_low, at_high)
        if term == -math.inf:
            lagrangian.is_open = 1
            return -math.inf
        end = low if reduced[j] > 0 else high
        ends += lagrangian.sizes[j] * abs(end) if abs(end) < math.inf else 0.0
        total, size, terms = total + term, size + abs(term), terms + (term != 0)
    loss = (MARGIN + UNIT_ROUNDING * terms) * size + MARGIN * ends
    return total - loss - (_UNDERFLOW if loss else 0.0) if loss < math.inf else -math.inf


@kernel
def least_value(lagrangian: Lagrangian) -> float:
    return least(lagrangian)


@kernel
def combine_multipliers(lagrangian: Lagrangian, costs: Floats, constant: float) -> None:
    combine(lagrangian, at(costs, 0), constant, 1.0)

"""The rows that hold on a box, each written out from its key. So a node inherits keys, and gets rows for its own box.

Each coefficient and side is within a few roundings of those of a row that every feasible point of the box satisfies.
Where terms may cancel, their rounding is the row's leeway.

    key = family + FAMILIES * (variant + VARIANTS * index)
"""

import math

from popsolve.model.curves import Curves, argument_range, curve_at, least_excess
from popsolve.relaxations.linear.columns import Linearisation, product_column
from popsolve.relaxations.linear.rows import ENDS, LinearRows
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer

FAMILIES, VARIANTS = 8, 4

STATED = 0
"""The problem's row `index`. Row 0 holds the objective to at most the anchor."""
ENVELOPE = 1
"""McCormick's, for the column `index`: a product of two distances to bounds. The variant's bits choose upper ones."""
TANGENT = 2
"""(x - anchor)^2 >= 0 for the square in column `index`. Variant 1 is (x - anchor)(x - anchor - 1), for an integer."""
MULTIPLIED = 3
"""The pairing `index`: a linear row times the distance to a lower bound (variant 0) or an upper one (1).
An equality is multiplied by the variable itself."""
TRIANGLE = 4
"""1 + uv + uw + vw >= 0, for three variables scaled to [-1, 1]. The variant's bits turn the signs of u and v.
`index` is the column of uv times the number of variables, plus w."""
CURVE = 5
"""A line below the curve `index`, or above it if the variant is odd. It has the secant's slope, or in the variants 2
and 3 that at the anchor, and is moved until it holds on the whole interval."""

_ROUNDING = 2.0**-50
"""Eight roundings."""
_LARGEST = 1e9
"""Bounds beyond this give no rows."""
_VAST = 1e3
"""An interval of more than this many times the size of the best point is not what sets a column's unit."""
_NARROW = 1e-6
"""Nor is one below this share of its distance from 0."""
_FLATTEST, _STEEPEST = 1e-30, 1e13
"""The slopes of a curve that are taken as they are."""
_FINEST_TRIANGLE = 1e-4
"""On a narrower interval, beside its ends, a triangle inequality is lost in its rounding."""


@inner
def key_of(family: int, variant: int, index: int) -> int:
    return family + FAMILIES * (variant + VARIANTS * index)


@inner
def has_anchor(key: int) -> bool:
    return key % FAMILIES == TANGENT or (key % FAMILIES == CURVE and key // FAMILIES % VARIANTS >= 2)


@inner
def _times(a: float, b: float) -> float:
    return a * b if a != 0 and b != 0 else 0.0


@routine
def set_box(problem: Linearisation, rows: LinearRows, lower: Pointer, upper: Pointer, near: Pointer) -> None:
    """Give the columns their ranges and units, and take all rows away."""
    for p in range(problem.width):
        i, j = problem.left[p], problem.right[p]
        low, high, size = lower[i], upper[i], max(1.0, abs(min(max(near[i], lower[i]), upper[i])))
        if j >= 0:
            a, b, c, d = _times(low, lower[j]), _times(low, upper[j]), _times(high, lower[j]), _times(high, upper[j])
            low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
            low = max(low, 0.0) if i == j else low
            if not (problem.integer[i] and problem.integer[j] and max(-low, high) < 1e15):
                low = min(low, 1e300) * (1 - math.copysign(_ROUNDING, low))
                high = max(high, -1e300) * (1 + math.copysign(_ROUNDING, high))
            size *= max(1.0, abs(min(max(near[j], lower[j]), upper[j])))
        unit = min(high - low, _VAST * size) if high - low < math.inf else size
        rows.lower[p], rows.upper[p] = low, high
        rows.units[p] = max(unit, _NARROW * abs(min(max(0.0, low), high))) if unit > 0 else 0.0
    rows.count = 0


@inner
def _put(rows: LinearRows, top: int, column: int, value: float) -> int:
    rows.columns[top], rows.values[top] = column, value
    return top + (value != 0)


@inner
def _reach(rows: LinearRows, column: int) -> float:
    return max(-rows.lower[column], rows.upper[column])  # type: ignore[no-any-return]


@routine
def _multiplied(problem: Linearisation, rows: LinearRows, index: int, variant: int) -> int:
    row, j, top = problem.paired_rows[index], problem.paired_variables[index], rows.starts[rows.count]
    first, side, equality = problem.starts[row], problem.sides[row], problem.equality[row]
    sign, end = -1.0 if variant else 1.0, 0.0 if equality else rows.upper[j] if variant else rows.lower[j]
    own, size, reach = -side, abs(side), _reach(rows, j)
    for k in range(problem.starts[row + 1] - first):
        i, value = problem.columns[first + k], problem.values[first + k]
        product, reach = problem.pairing_columns[problem.pairing_starts[index] + k], max(reach, _reach(rows, i))
        if product != j:
            top = _put(rows, top, product, sign * value)
        if i == j:
            own, size = own - end * value + (product == j) * value, size + abs(value) * (abs(end) + (product == j))
        else:
            top = _put(rows, top, i, -sign * end * value)
    if not reach < _LARGEST:
        return -1
    rows.sides[rows.count], rows.equality[rows.count] = -sign * end * side, equality
    rows.leeways[rows.count], rows.ends[ENDS * rows.count] = _ROUNDING * size * _reach(rows, j), end
    return _put(rows, top, j, sign * own)


@routine
def _triangle(problem: Linearisation, rows: LinearRows, index: int, variant: int) -> int:
    p, k, lower, upper = index // problem.count, index % problem.count, rows.lower, rows.upper
    i, j, top = problem.left[p], problem.right[p], rows.starts[rows.count]
    place = ENDS * rows.count
    for each in (i, j, k):
        if not _FINEST_TRIANGLE * _reach(rows, each) < upper[each] - lower[each] < _LARGEST:
            return -1
        rows.ends[place], rows.ends[place + 1], place = lower[each], upper[each], place + 2
    a, b, c = (lower[i] + upper[i]) / 2, (lower[j] + upper[j]) / 2, (lower[k] + upper[k]) / 2
    u = (-1.0 if variant & 1 else 1.0) / max(upper[i] - a, a - lower[i])
    v = (-1.0 if variant & 2 else 1.0) / max(upper[j] - b, b - lower[j])
    w = 1 / max(upper[k] - c, c - lower[k])
    top = _put(rows, top, p, u * v)
    top = _put(rows, top, product_column(problem, i, k), u * w)
    top = _put(rows, top, product_column(problem, j, k), v * w)
    top = _put(rows, top, i, -u * (v * b + w * c))
    top = _put(rows, top, j, -v * (u * a + w * c))
    size = abs(u) * _reach(rows, i) + abs(v) * _reach(rows, j) + w * _reach(rows, k)
    rows.sides[rows.count] = -1 - u * v * a * b - u * w * a * c - v * w * b * c
    rows.leeways[rows.count] = 4 * _ROUNDING * size * size
    return _put(rows, top, k, -w * (u * a + v * b))


@routine
def curve_slope(curves: Curves, rows: LinearRows, k: int, variant: int, anchor: float) -> float:
    """NaN if there is none."""
    code, p, i, across = curves.codes[k], curves.parameters[k], curves.arguments[k], curves.argument_units[k]
    if variant & 2:
        slope = curve_at(code, p, across * anchor, 1)
    else:
        a, b = across * rows.lower[i], across * rows.upper[i]
        slope = (curve_at(code, p, b, 0) - curve_at(code, p, a, 0)) / (b - a)
    return slope if _FLATTEST < abs(slope) * across / curves.value_units[k] < _STEEPEST else math.nan


@routine
def _line(curves: Curves, rows: LinearRows, k: int, variant: int, anchor: float) -> int:
    i, across, up = curves.arguments[k], curves.argument_units[k], curves.value_units[k]
    sign, slope = -1.0 if variant & 1 else 1.0, curve_slope(curves, rows, k, variant, anchor)
    if not abs(slope) < math.inf:
        return -1
    a, b = argument_range(curves, k, rows.lower, rows.upper)
    touching = across * anchor if variant & 2 else math.nan
    rows.sides[rows.count] = least_excess(curves.codes[k], curves.parameters[k], a, b, sign, slope, touching) / up
    return _put(rows, _put(rows, rows.starts[rows.count], curves.values[k], sign), i, -sign * slope * (across / up))


@routine
def append(problem: Linearisation, rows: LinearRows, key: int, anchor: float) -> bool:
    """False if there is no room, or the box gives no such row."""
    family, variant, index = key % FAMILIES, key // FAMILIES % VARIANTS, key // (FAMILIES * VARIANTS)
    count, top = rows.count, rows.starts[rows.count]
    row = index if family == STATED else problem.paired_rows[index] if family == MULTIPLIED else 0
    length = problem.starts[row + 1] - problem.starts[row] if family in (STATED, MULTIPLIED) else 3
    if count == rows.room or top + 2 * length + 2 > rows.entry_room:
        return False
    rows.equality[count], rows.leeways[count] = False, 0.0
    if family == STATED:
        first = problem.starts[row]
        for k in range(length):
            rows.columns[top + k], rows.values[top + k] = problem.columns[first + k], problem.values[first + k]
        top, rows.sides[count], rows.equality[count] = top + length, problem.sides[row], problem.equality[row]
        if row == 0:
            rows.sides[count] -= anchor + _ROUNDING * (abs(anchor) + abs(problem.constant))
    elif family == MULTIPLIED:
        top = _multiplied(problem, rows, index, variant)
    elif family == TRIANGLE:
        top = _triangle(problem, rows, index, variant)
    elif family == CURVE:
        top = _line(problem.curves, rows, index, variant, anchor)
    else:
        i, j, a, b, sign = problem.left[index], problem.right[index], anchor, anchor + variant, 1.0
        if family == ENVELOPE:
            a, b = rows.upper[i] if variant & 1 else rows.lower[i], rows.upper[j] if variant & 2 else rows.lower[j]
            sign = -1.0 if variant in (1, 2) else 1.0
        if not max(abs(a), abs(b)) < _LARGEST:
            return False
        rows.ends[ENDS * count], rows.ends[ENDS * count + 1] = a, b
        top, rows.sides[count] = _put(rows, top, index, sign), -sign * a * b
        top = _put(rows, top, i, -sign * (a + b if i == j else b))
        top = top if i == j else _put(rows, top, j, -sign * a)
    if top < 0 or not abs(rows.sides[count]) < math.inf:
        return False
    rows.starts[count + 1], rows.keys[count], rows.anchors[count], rows.count = top, key, anchor, count + 1
    return True

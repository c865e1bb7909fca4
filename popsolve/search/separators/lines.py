"""Secants and tangents of the links' curves."""

import math

from popsolve.model.curves import bend_on, curve_at, least_excess
from popsolve.relaxations.linear.families import CURVE, curve_slope, key_of
from popsolve.runtime.compilation import routine
from popsolve.search.separators.finds import Finds, offer

_SAMPLES = 7
"""Where a curve bends both ways, so many tangents across the interval are tried beside the one at the point."""
_INWARD = 0.03
"""Where it is steep, a tangent this share of the interval further in may cut deeper."""
_LINE_OPERATIONS = 150


@routine
def _violation(finds: Finds, k: int, variant: int, anchor: float) -> float:
    curves, rows, z = finds.problem.curves, finds.rows, finds.z
    i, j, across, up = curves.arguments[k], curves.values[k], curves.argument_units[k], curves.value_units[k]
    sign, slope = -1.0 if variant & 1 else 1.0, curve_slope(curves, rows, k, variant, anchor)
    touching, finds.operations = across * anchor if variant & 2 else math.nan, finds.operations + _LINE_OPERATIONS
    if not abs(slope) < math.inf:
        return 0.0
    a, b = across * rows.lower[i], across * rows.upper[i]
    side = least_excess(curves.codes[k], curves.parameters[k], a, b, sign, slope, touching)
    size = max(up * finds.units[j], abs(slope) * across * finds.units[i])
    return (side - sign * (up * z[j] - slope * across * z[i])) / size if abs(side) < math.inf and size > 0 else 0.0


@routine
def find_lines(finds: Finds, secants: bool, tangents: bool) -> None:
    curves, z, lower, upper = finds.problem.curves, finds.z, finds.rows.lower, finds.rows.upper
    for k in range(curves.count if secants or tangents else 0):
        code, p, i, j = curves.codes[k], curves.parameters[k], curves.arguments[k], curves.values[k]
        error = z[j] - curve_at(code, p, curves.argument_units[k] * z[i], 0) / curves.value_units[k]
        finds.operations += 20
        if not (abs(error) > finds.least * finds.units[j] and lower[i] < upper[i]):
            continue
        above = int(error > 0)
        bend = bend_on(code, p, curves.argument_units[k] * lower[i], curves.argument_units[k] * upper[i])
        bend = -bend if above else bend
        if secants and bend <= 0:
            offer(finds, _violation(finds, k, above, 0.0), key_of(CURVE, above, k), 0.0)
        if not tangents or bend < 0:
            continue
        left, right = max(lower[i], z[i] - finds.units[i]), min(upper[i], z[i] + finds.units[i])
        best, deepest = z[i], _violation(finds, k, 2 + above, z[i])
        for sample in range(1 if bend else 1 + _SAMPLES):
            place = left + (right - left) * (sample - 0.5) / _SAMPLES
            place = place if sample else z[i] + _INWARD * (left + right - 2 * z[i])
            violation = _violation(finds, k, 2 + above, place)
            if violation > 1.5 * deepest:
                best, deepest = place, violation
        offer(finds, deepest, key_of(CURVE, 2 + above, k), best)

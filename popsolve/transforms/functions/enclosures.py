"""Two polynomials between which a link's curve lies on an interval. Their distance falls as a power of its width."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial as series

from popsolve.model.curves import BEND, ERROR, curve_value, derivative_bound, line_offset
from popsolve.model.expansion import Lines
from popsolve.model.links import Link
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.runtime.arrays import Floats
from popsolve.transforms.functions.algebraic import equation_of

HIGHEST = 8
"""Beyond this degree, a polynomial's coefficients on [0, 1] cancel too far."""
_LEBESGUE = 3.0
"""Interpolation at Chebyshev's points, of up to that degree, magnifies errors in the values by less than this."""
_ROUNDING = 2.0**-48
_TANGENTS = (0.02, 0.3, 0.8)
"""Places in an interval. Most curves that have no enclosure are steep at its left end."""
_WORTH = 0.25
"""An enclosure must be narrower than this share of the values' range."""


def enclosure(curve: int, p: float, origin: float, unit: float, low: float, degree: int) -> tuple[Floats, float] | None:
    """Coefficients of q, and an e with |f(origin + unit * t) - q(t)| <= e for `low` <= t <= 1, if e is small."""
    t = low + (1 - low) * (1 + np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    blur, width = _ROUNDING * (abs(origin) + unit), unit * (1 - low)
    a, b = origin + unit * low - blur * bool(origin), origin + unit + blur
    highest, second = (derivative_bound(curve, p, a, b, order) for order in (degree + 1, 2))
    if not highest + second < math.inf or not 1e-30 < width < 1e30:
        return None
    values, slopes = (np.array([curve_value(curve, p, origin + unit * x, k) for x in t.tolist()]) for k in (0, 1))
    if not np.isfinite([values, slopes]).all():
        return None
    q = np.linalg.solve(np.vander(t, increasing=True), values)
    at_nodes = np.abs(series.polyval(t, q) - values) + ERROR * np.abs(values) + (np.abs(slopes) + second * blur) * blur
    remainder = 2 * highest * (width / 4) ** (degree + 1) / math.factorial(degree + 1)
    error = 1.001 * (remainder + _LEBESGUE * (at_nodes.max() + 2 * _ROUNDING * np.abs(q).sum())) + 1e-100
    return (q, float(error)) if error < _WORTH * np.ptp(values) else None


def enclosing(link: Link, origin: float, unit: float, low: float, lines: Lines, degree: int) -> Iterator[Constraint]:
    """In the variables that the `lines` lead to. There the argument is origin + unit * t, for t from `low` to 1.

    An algebraic curve needs no enclosure if its own equation has no higher degree.
    """
    if (equation := equation_of(link, degree)) is not None:
        yield Constraint(equation.along(lines), "==", link.value, role="definition")
        return
    value, across, up = Polynomial({(link.value,): 1.0}).along(lines), link.argument_unit, link.value_unit
    curve = (link.curve, link.parameter, across * origin, across * unit, low)
    sides = []
    for q, error in filter(None, (enclosure(*curve, each) for each in sorted({2, min(degree, HIGHEST)}))):
        sides += [(sign, q, -error) for sign in (1, -1)]
    for sign, q, least in sides or _lines(*curve):
        terms = {(link.argument,) * k: c / up for k, c in enumerate(q.tolist())}
        side = sign * (value - Polynomial(terms)) - Polynomial({(): least / up})
        yield Constraint(Polynomial.expanded(side.exact), ">=", link.value, role="definition")


def _lines(curve: int, p: float, origin: float, unit: float, low: float) -> Iterator[tuple[int, Floats, float]]:
    """Signs, and q and e with sign * (f - q) >= e, where the derivatives are too large for an enclosure."""
    blur = _ROUNDING * (abs(origin) + unit)
    a, b = origin + unit * low - blur * bool(origin), origin + unit + blur
    if not 1e-30 < b - a < 1e30:
        return
    secant = (curve_value(curve, p, b, 0) - curve_value(curve, p, max(a, origin + unit * low), 0)) / (b - a)
    bend = curve_value(curve, p, a / 2 + b / 2, BEND)
    tangents = [(1 if bend > 0 else -1, curve_value(curve, p, a + share * (b - a), 1)) for share in _TANGENTS]
    for sign, slope in [(-1 if bend > 0 else 1, secant), *tangents]:
        least = line_offset(curve, p, a, b, sign, slope, math.nan) if 1e-30 < abs(slope) < 1e30 else -math.inf
        if abs(least) < 1e100:
            yield sign, slope * np.array([origin, unit]), least - abs(slope) * blur - _ROUNDING * abs(least)

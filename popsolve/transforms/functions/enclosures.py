"""Two polynomials between which a link's curve lies on an interval. Their distance falls as a power of its width."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial as series

from popsolve.model.curves import ERROR, curve_value, derivative_bound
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
    value, scale = Polynomial({(link.value,): 1.0}).along(lines), link.argument_unit
    for each in sorted({2, min(degree, HIGHEST)}):
        if found := enclosure(link.curve, link.parameter, scale * origin, scale * unit, low, each):
            q, error = found[0] / link.value_unit, found[1] / link.value_unit
            gap = value - Polynomial({(link.argument,) * k: c for k, c in enumerate(q.tolist())})
            for side in (error + gap, error - gap):
                yield Constraint(Polynomial.expanded(side.exact), ">=", link.value, role="definition")

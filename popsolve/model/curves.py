"""The curves of links in floats: their derivatives, and the lines and intervals that are sure to enclose them.

A curve is known by `curve_at`, `_next_break` and `derivative_bound`. Between two breaks it is monotone, and convex or
concave. All else follows from that.
"""

import math
from collections.abc import Sequence

import numpy as np

from popsolve.model.links import (
    ABS,
    ARCTAN,
    COS,
    EXP,
    LOG,
    NORMAL,
    POWER,
    RECIPROCAL,
    SIN,
    TANH,
    TIMES_LOG,
    XLOGX,
    Link,
)
from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.records import Record

BEND = 3
"""In place of a derivative's order: a number that is positive where the curve is convex, and cannot underflow."""

ERROR = 1e-12
"""The share by which a value or a slope may be off. The maths library is within a few roundings, and a rounded
parameter or argument adds at most 1,500 of them before the value leaves the range of floats."""

_UNDERFLOW, _OVERFLOW = 1e-100, 1e300
_QUARTER, _ROOT_TWO_PI = math.pi / 2, math.sqrt(2 * math.pi)
_FURTHEST_WAVE = 1e8
"""Beyond this the breaks of sin and cos are not placed well enough, and only their range is used."""
_HALVINGS = 60


class Curves(Record):
    """The fields of the `Link`s, with the variables by number."""

    count: int
    codes: Ints
    parameters: Floats
    arguments: Ints
    values: Ints
    argument_units: Floats
    value_units: Floats

    def __init__(self, links: Sequence[Link], variables: Sequence[str]) -> None:
        number = {name: k for k, name in enumerate(variables)} if links else {}
        super().__init__(count=len(links), codes=np.array([link.curve for link in links], np.int64))
        self.parameters = np.array([link.parameter for link in links], np.float64)
        self.arguments = np.array([number[link.argument] for link in links], np.int64)
        self.values = np.array([number[link.value] for link in links], np.int64)
        self.argument_units = np.array([link.argument_unit for link in links], np.float64)
        self.value_units = np.array([link.value_unit for link in links], np.float64)


@routine
def curve_at(code: int, p: float, x: float, order: int) -> float:
    """The value, one of the first two derivatives, or the `BEND`. At the ends of a domain it is their limit."""
    if code == EXP:
        return 1.0 if order == BEND else math.exp(x)
    if code == LOG:
        return p * (np.log(x) if order == 0 else 1 / x if order == 1 else -1 / (x * x) if order == 2 else -1.0)
    if code in (XLOGX, TIMES_LOG):
        if order == 0:
            return p * x * np.log(x) if x else 0.0
        return p * (1 + np.log(x) if order == 1 else 1 / x if order == 2 else 1.0)
    if code == POWER:
        if order == BEND:
            return p * (p - 1)
        return math.pow(x, p - order) * (1.0 if order == 0 else p if order == 1 else p * (p - 1))
    if code == RECIPROCAL:
        return 1 / x if order == 0 else -1 / (x * x) if order == 1 else 2 / (x * x * x) if order == 2 else x
    if code == ABS:
        return abs(x) if order == 0 else (-1.0 if x < 0 else 1.0) if order == 1 else 0.0 if order == 2 else 1.0
    if code == SIN:
        return math.sin(x) if order == 0 else math.cos(x) if order == 1 else -math.sin(x)
    if code == COS:
        return math.cos(x) if order == 0 else -math.sin(x) if order == 1 else -math.cos(x)
    if order == BEND:
        return -x
    if code == TANH:
        return math.tanh(x) if order == 0 else (1.0 if order == 1 else -2 * math.tanh(x)) / math.cosh(x) ** 2
    if code == ARCTAN:
        return math.atan(x) if order == 0 else (1.0 if order == 1 else -2 * x / (1 + x * x)) / (1 + x * x)
    if order == 0:
        return math.erfc(-x / math.sqrt(2)) / 2
    return (1.0 if order == 1 else -x) * math.exp(-x * x / 2) / _ROOT_TWO_PI


@inner
def _next_break(code: int, x: float) -> float:
    """The first place beyond x where the slope or the bend changes its sign, or which is a pole."""
    if code in (SIN, COS):
        place = (np.floor(x / _QUARTER) + 1) * _QUARTER
        return place if place > x else place + _QUARTER  # type: ignore[no-any-return]
    place = math.exp(-1.0) if code in (XLOGX, TIMES_LOG) else -math.inf if code in (EXP, LOG, POWER) else 0.0
    return place if place > x else math.inf


def derivative_bound(code: int, p: float, a: float, b: float, order: int) -> float:
    """The most that the size of this derivative, the second or a higher one, can be on [a, b]."""
    nearest, factorial = max(a, -b, 0.0), math.factorial
    try:
        if code == EXP:
            return math.exp(b)
        if code in (LOG, XLOGX, TIMES_LOG):
            order -= code != LOG
            return abs(p) * factorial(order - 1) / max(a, 0.0) ** order
        if code == POWER:
            largest: float = max(max(a, 0.0) ** (p - order), max(b, 0.0) ** (p - order))
            return math.prod(abs(p - k) + ERROR for k in range(order)) * largest
        if code == RECIPROCAL:
            return factorial(order) / nearest ** (order + 1)
    except (OverflowError, ZeroDivisionError):
        return math.inf
    return {
        ABS: 0.0 if nearest else math.inf,
        SIN: 1.0,
        COS: 1.0,
        TANH: factorial(order) / (math.pi / 4) ** order,  # Cauchy's estimate: |tanh| <= 1 within pi/4 of the axis
        ARCTAN: factorial(order - 1) / math.hypot(1, nearest) ** order if nearest < 1e10 else 1e-10,
        NORMAL: 0.44 * math.sqrt(factorial(order - 1)),  # Cramér's bound on Hermite's functions
    }[code]


@inner
def starts_at_zero(code: int) -> bool:
    return code in (LOG, XLOGX, TIMES_LOG, POWER)


@inner
def argument_range(curves: Curves, k: int, lower: Pointer, upper: Pointer) -> tuple[float, float]:
    """That of a link, in the curve's own units. An end that would underflow or overflow is moved outward."""
    low, high, unit = lower[curves.arguments[k]], upper[curves.arguments[k]], curves.argument_units[k]
    a, b = min(unit * low, _OVERFLOW), max(unit * high, -_OVERFLOW)
    a = a if abs(a) > 1 / _OVERFLOW else 0.0 if low >= 0 else -1 / _OVERFLOW
    return a, b if abs(b) > 1 / _OVERFLOW else 0.0 if high <= 0 else 1 / _OVERFLOW


@routine
def between(a: float, b: float) -> float:
    """A place from a to b that halves the interval, or the orders of magnitude that it spans."""
    if min(a, b) < 0 < max(a, b):
        return 0.0
    small, large = max(min(abs(a), abs(b)), _UNDERFLOW), min(max(abs(a), abs(b)), _OVERFLOW)
    place = math.copysign(math.sqrt(small) * math.sqrt(large), a + b) if large > 4 * small else a / 2 + b / 2
    return min(max(place, -_OVERFLOW), _OVERFLOW) if abs(place) == math.inf else place


@routine
def bend_on(code: int, p: float, a: float, b: float) -> float:
    """1 if the curve is convex on [a, b], -1 if it is concave, and else 0. No bound rests on this."""
    if code in (SIN, COS) and not b - a < 2 * _QUARTER:
        return 0.0
    left, right = curve_at(code, p, a, BEND), curve_at(code, p, b, BEND)
    return 1.0 if min(left, right) >= 0 else -1.0 if max(left, right) <= 0 else 0.0


@routine
def _excess(code: int, p: float, x: float, inside: float, sign: float, slope: float) -> float:
    """At most sign * (f(x) - slope * x). A pole is approached from `inside`."""
    value = math.copysign(math.inf, inside) if code == RECIPROCAL and x == 0 else curve_at(code, p, x, 0)
    value, line = min(sign * value, _OVERFLOW) if value == value else value, sign * slope * x if slope else 0.0
    excess = value - line - ERROR * (abs(value) + abs(line)) - (_UNDERFLOW if x else 0.0)
    return excess if excess > -math.inf else -math.inf


@routine
def _reach(code: int, p: float, t: float, end: float, sign: float, slope: float) -> float:
    """How far from t towards `end` the excess on a convex piece may still fall."""
    way = math.copysign(1.0, end - t)
    for length in (abs(t) / 2, 1 + abs(t)):
        if 0 < 4 * length < abs(end - t):
            own = curve_at(code, p, t + way * length, 1)
            if way * sign * (own * (1 - ERROR * math.copysign(1.0, way * sign * own)) - slope) > _UNDERFLOW:
                return 1.001 * length
    return abs(end - t)


@routine
def _least_on_piece(code: int, p: float, a: float, b: float, sign: float, slope: float, t: float) -> float:
    inside = between(a, b) or a + b
    if slope == 0 or a == b or not sign * curve_at(code, p, inside, BEND) > 0:
        return min(_excess(code, p, a, inside, sign, slope), _excess(code, p, b, inside, sign, slope))
    if not a <= t <= b:
        left, right = a, b
        for _ in range(_HALVINGS):
            t = between(left, right)
            left, right = (t, right) if sign * (curve_at(code, p, t, 1) - slope) < 0 else (left, t)
            if right - left < 1e-7 * min(b - a, abs(t)):
                break
    own = curve_at(code, p, t, 1)
    rise, doubt = sign * (own - slope), ERROR * (abs(own) + abs(slope)) + 1 / _OVERFLOW
    to_right = (doubt - rise) * _reach(code, p, t, b, sign, slope) if rise < doubt else 0.0
    to_left = (doubt + rise) * _reach(code, p, t, a, sign, slope) if -rise < doubt else 0.0
    least = _excess(code, p, t, inside, sign, slope) - (1 + ERROR) * (to_left + to_right) - _UNDERFLOW + 0 * own
    return least if least > -math.inf else -math.inf


@routine
def least_excess(code: int, p: float, a: float, b: float, sign: float, slope: float, touching: float) -> float:
    """A number that sign * (f(u) - slope * u) is at least, wherever f is defined on [a, b]. Infinite if it is nowhere.

    `touching` is where f has that slope, if that is known, and else NaN.
    """
    a = max(a, 0.0) if starts_at_zero(code) else a
    if a > b or (a == b == 0 and (code in (LOG, TIMES_LOG, RECIPROCAL) or (code == POWER and p < 0))):
        return math.inf
    if code in (SIN, COS) and not (b - a < 8 * _QUARTER and max(-a, b) < _FURTHEST_WAVE):
        return -math.inf if slope else -1.0
    least = math.inf
    while True:
        end = min(_next_break(code, a), b)
        least, a = min(least, _least_on_piece(code, p, a, end, sign, slope, touching)), end
        if not a < b:
            return least


@inner
def _misses(code: int, p: float, a: float, b: float, low: float, high: float) -> bool:
    least = least_excess(code, p, min(a, b), max(a, b), 1.0, 0.0, 0.0)
    return least > high or least == math.inf or -least_excess(code, p, min(a, b), max(a, b), -1.0, 0.0, 0.0) < low


@routine
def first_within(code: int, p: float, start: float, end: float, low: float, high: float) -> float:
    """A place from `start` towards `end`, before which f has no value in [low, high]."""
    if not _misses(code, p, start, start, low, high):
        return start
    sure, doubtful = start, end
    for _ in range(_HALVINGS):
        place = between(sure, doubtful)
        sure, doubtful = (place, doubtful) if _misses(code, p, sure, place, low, high) else (sure, place)
        if abs(doubtful - sure) <= 1e-3 * min(min(abs(end - sure), abs(sure - start)), abs(sure)) + _UNDERFLOW:
            break
    return sure


@kernel
def curve_value(code: int, p: float, x: float, order: int) -> float:
    return curve_at(code, p, x, order)


@kernel
def line_offset(code: int, p: float, a: float, b: float, sign: float, slope: float, touching: float) -> float:
    return least_excess(code, p, a, b, sign, slope, touching)

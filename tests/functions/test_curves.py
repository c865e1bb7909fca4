"""Intervals, lines and polynomials that enclose each curve, against mpmath at random points of random intervals."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from popsolve import POP, variables
from popsolve.model import links
from popsolve.model.box import Box
from popsolve.model.curves import curve_value, derivative_bound, line_offset
from popsolve.model.expansion import Line
from popsolve.model.intervals import Sweep, interval_terms
from popsolve.transforms.functions.enclosures import HIGHEST, enclosing, enclosure


def power(text):
    exponent = Fraction(text)
    return links.POWER, float(exponent), lambda u: u ** (mpmath.mpf(exponent.numerator) / exponent.denominator)


CURVES = {
    "exp": (links.EXP, 1.0, lambda u: mpmath.exp(max(min(u, 1e6), -1e6))),
    "log": (links.LOG, 1.0, mpmath.log),
    "log10": (links.LOG, 1 / math.log(10), mpmath.log10),
    "xlogx": (links.XLOGX, 1.0, lambda u: u * mpmath.log(u) if u else u),
    "x times log2": (links.TIMES_LOG, 1 / math.log(2), lambda u: u * mpmath.log(u, 2)),
    **{f"power {text}": power(text) for text in ("1/2", "1/3", "0.999", "5/3", "41.7", "-0.67", "-7/2")},
    "reciprocal": (links.RECIPROCAL, 1.0, lambda u: 1 / u),
    "abs": (links.ABS, 1.0, abs),
    "sin": (links.SIN, 1.0, mpmath.sin),
    "cos": (links.COS, 1.0, mpmath.cos),
    "tanh": (links.TANH, 1.0, lambda u: mpmath.tanh(max(min(u, 100), -100))),
    "arctan": (links.ARCTAN, 1.0, mpmath.atan),
    "errorf": (links.NORMAL, 1.0, lambda u: mpmath.ncdf(max(min(u, 100), -100))),
}
each_curve = pytest.mark.parametrize("name", CURVES)


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(60):
        yield


def exactly(name, u):
    """None outside the domain."""
    try:
        value = CURVES[name][2](mpmath.mpf(u))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


def place(rng):
    special = [0.0, 0.0, 1.0, -1.0, 1 / math.e, rng.randint(-9, 9) * math.pi / 2, 709.7, -745.0, 5e-324, 1e7 * math.pi]
    spread = rng.choice([-1, 1, 1]) * 10 ** rng.uniform(*rng.choice([(-2, 2), (-2, 2), (-20, 12), (-300, 300)]))
    return rng.choice(special) if rng.random() < 0.3 else spread


def interval(rng):
    """From one float to the whole line, often with a pole or the end of a domain inside, or at one end."""
    a = place(rng)
    near = a + rng.choice([-1, 1]) * (abs(a) or 1) * 10 ** rng.uniform(-17, 1)
    b = rng.choice([a, near, near, near, place(rng), place(rng), math.inf, -math.inf])
    return (-math.inf, math.inf) if rng.random() < 0.02 else (min(a, b), max(a, b))


def points(rng, a, b, *others):
    low, high = max(a, -1e305), min(b, 1e305)
    inner = [low + (high - low) * share for share in (rng.random(), rng.random(), 10 ** rng.uniform(-15, 0))]
    breaks = [0.0, 1 / math.e, *(math.pi / 2 * round(u / (math.pi / 2)) for u in inner)]
    return [u for u in (low, high, *inner, *breaks, *others, place(rng), 1e-300, -1e-300) if a <= u <= b]


@each_curve
def test_each_line_lies_on_its_side(name):
    """Level lines are the interval rule. The others are tangents, secants, and lines of any slope."""
    (code, p, _), rng, finite = CURVES[name], random.Random(name), 0
    for _ in range(500):
        a, b = interval(rng)
        t = rng.choice(points(rng, a, b))
        secant = (curve_value(code, p, b, 0) - curve_value(code, p, a, 0)) / (b - a) if a < b else 0.0
        samples = [(u, value) for u in points(rng, a, b, t, t * (1 + 1e-9)) if (value := exactly(name, u)) is not None]
        for slope, touching in ((0.0, 0.0), (curve_value(code, p, t, 1), t), (secant, math.nan), (place(rng), t)):
            for sign in (1, -1) if math.isfinite(slope) else ():
                side = line_offset(code, p, a, b, sign, slope, touching)
                finite += math.isfinite(side)
                assert all(sign * (value - mpmath.mpf(slope) * u) >= side for u, value in samples), (a, b, sign, slope)
    assert finite > 1000


@each_curve
def test_lines_and_intervals_are_tight(name):
    code, p, _ = CURVES[name]
    grid = np.linspace(0.2, 5, 4001)
    values = np.array([float(exactly(name, u)) for u in grid[::4]])
    for sign, slope in ((1, 0.0), (-1, 0.0), (1, 0.3), (-1, 0.3), (1, -0.4)):
        least = (sign * (values - slope * grid[::4])).min()
        assert line_offset(code, p, 0.2, 5.0, sign, slope, math.nan) == pytest.approx(least, rel=1e-9, abs=1e-4)


@each_curve
def test_propagation_keeps_each_point_of_the_curve(name):
    (code, p, _), rng, narrowed = CURVES[name], random.Random(name), 0
    u, w = variables("u w")
    for _ in range(300):
        across, up = rng.choice([1.0, 1.0, 2.0**-20, 8.0]), rng.choice([1.0, 1.0, 2.0**30, 0.25])
        pop = POP(0 * u + 0 * w, variables="uw").changed(links=(links.Link(code, p, "u", "w", across, up),))
        a, b = interval(rng)
        x = rng.choice(points(rng, a, b))
        if (y := exactly(name, mpmath.mpf(across) * x)) is None or not abs(y := y / up) < 1e300:
            continue
        reach = [rng.choice([0, 1e-9, 1, math.inf]) * (abs(float(y)) or 1) for _ in range(2)]
        low, high = math.nextafter(float(y) - reach[0], -math.inf), math.nextafter(float(y) + reach[1], math.inf)
        box = Sweep(interval_terms("uw", [pop])).narrow(Box(np.array([a, low]), np.array([b, high])))
        assert box and box.lower[0] <= x <= box.upper[0] and float(box.lower[1]) <= y <= float(box.upper[1]), (a, b, x)
        narrowed += box.upper[0] - box.lower[0] < (b - a) / 2
    assert narrowed > 5


@each_curve
def test_each_polynomial_is_within_its_error(name):
    (code, p, _), rng, found = CURVES[name], random.Random(name), 0
    for _ in range(300):
        (a, b), degree, low = interval(rng), rng.randint(2, HIGHEST), rng.choice([0.0, 0.0, 0.0, -1.0])
        origin, unit = (0.0, abs(b)) if low else (a, b - a)
        if not (0 < unit < math.inf and (made := enclosure(code, p, origin, unit, low, degree))):
            continue
        found += 1
        for t in (low, 1.0, *(rng.uniform(low, 1) for _ in range(4))):
            value = exactly(name, mpmath.mpf(origin) + mpmath.mpf(unit) * t)
            if value is not None:
                assert abs(value - mpmath.polyval(made[0][::-1].tolist(), t)) <= made[1], (origin, unit, low, degree)
    assert found > 15


def test_an_enclosure_of_degree_d_shrinks_as_the_power_d_plus_1():
    wide, narrow = (enclosure(links.LOG, 1.0, 4.0, unit, 0.0, 4)[1] for unit in (1.0, 0.5))
    assert wide / narrow == pytest.approx(32, rel=0.01)


@each_curve
def test_derivatives_and_their_bounds(name):
    (code, p, function), rng = CURVES[name], random.Random(name)
    for _ in range(10):
        u = rng.uniform(0.05, 4) * (
            1 if code in (links.LOG, links.XLOGX, links.TIMES_LOG, links.POWER) else rng.choice([1, -1])
        )
        derivatives = list(mpmath.diffs(function, mpmath.mpf(u), HIGHEST + 1))
        for order, derivative in enumerate(derivatives):
            if order <= 2:
                assert curve_value(code, p, u, order) == pytest.approx(float(derivative), rel=1e-12, abs=1e-30)
            if order >= 2:
                assert abs(derivative) <= derivative_bound(code, p, u - 0.01, u + 0.01, order) + 1e-30


@each_curve
def test_what_an_sdp_is_given_holds_on_the_curve(name):
    """Its own equation, enclosures or lines, in units other than 1."""
    (code, p, _), rng, given = CURVES[name], random.Random(name), 0
    for _ in range(40):
        (a, b), link = interval(rng), links.Link(code, p, "u", "w", 2.0, 0.25)
        if not 0 < b - a < 1e100:
            continue
        for constraint in enclosing(link, a, b - a, 0.0, {"u": Line.of(a, b - a)}, rng.choice([2, 4])):
            for t in (0.0, rng.random(), 1.0):
                if (value := exactly(name, 2 * (mpmath.mpf(a) + mpmath.mpf(b - a) * t))) is None:
                    continue
                point, (numerators, _) = {"u": mpmath.mpf(t), "w": 4 * value}, constraint.polynomial.exact
                terms = [top * mpmath.fprod(map(point.get, monomial)) for monomial, top in numerators.items()]
                failure = abs(sum(terms)) if constraint.relation == "==" else -sum(terms)
                assert failure <= 1e-50 * sum(map(abs, terms)), (a, b, t)
                given += 1
    assert given > 10

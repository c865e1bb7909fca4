"""The judge of points, on cases whose answers follow from arithmetic."""

import itertools
import math
from fractions import Fraction

import pytest

from popsolve import POP, psd, solve, variables
from popsolve.recovery import bounds
from popsolve.recovery.points import Judge
from popsolve.runtime.limits import Limits
from popsolve.sdp.form import SDP
from popsolve.search.settings import Tuning

x, y = variables("x y")
UNITS = [(0, 1, 1), (10**6, 1, 1), (0, Fraction(1, 10**6), 10**6), (1000, 10**6, Fraction(1, 10**9))]


def settled(constraints, point, units, bounds=None, **keywords):
    """The judge's point, for the model with x = scale * (u + shift), and its constraints multiplied by a factor."""
    shift, scale, factor = units
    u, v = x / scale - shift, y / scale - shift
    limits = {name: tuple(scale * (Fraction(end) + shift) for end in ends) for name, ends in (bounds or {}).items()}
    changed = [c.map(lambda p: factor * p) for c in constraints(u, v)]
    pop = POP(u + v, changed, bounds=limits, variables="xy", **keywords)
    start = {name: float(scale * (Fraction(value) + shift)) for name, value in zip("xy", point, strict=True)}
    found = Judge(pop, 1e-6, dict.fromkeys("xy", float(scale)), Limits()).settle(start)
    return found and [float(Fraction(found.x[name]) / scale - shift) for name in "xy"]


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(
    ("constraints", "point", "bounds", "expected"),
    [
        (lambda u, v: [u**2 + v**2 == 2], (1 + 1e-6, 1 + 1e-6), {}, (1, 1)),
        (lambda u, v: [u**2 + v**2 == 2, 3 * u**2 == 6 - 3 * v**2, u == v], (1.0001, 0.9999), {}, (1, 1)),
        (lambda u, v: [(1 - u) ** 3 >= v], (1.001, 0), {"y": (0, 1)}, (1, 0)),
        (lambda u, v: [(u - 1) ** 2 + v**2 <= 0], (1.001, 0.002), {}, (1, 0)),
        (lambda u, v: [u * v == 0], (1e-7, 2), {"x": (0, 3), "y": (0, 3)}, (0, 2)),
        (lambda u, v: [psd([[10**9 + 0 * u, 0], [0, v**2 - 1]])], (0, 1 - 1e-9), {}, (0, 1)),
        (lambda u, v: [psd([[u, 0], [0, u]]), psd([[0, v], [v, 1]])], (-1e-9, 1e-5), {}, (0, 0)),
        (lambda u, v: [u - v >= 1e-9, v >= u], (1, 1), {"x": (0, 2), "y": (0, 2)}, None),
        (lambda u, v: [u**2 + v**2 <= -1e-18], (1e-9, 0), {}, None),
        (lambda u, v: [u * v >= 1 + 1e-10], (1, 1), {"x": (0, 1), "y": (0, 1)}, None),
        (lambda u, v: [psd([[u, 1], [1, v]])], (1, 1), {"x": (0, 1), "y": (0, 1 - 2**-30)}, None),
    ],
)
def test_the_verdict_is_the_same_in_any_units(constraints, point, bounds, expected, units):
    found = settled(constraints, point, units, bounds)
    assert found is None if expected is None else found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "constraint",
    [10**15 * x + (10**15 + 1) * y <= 2 * 10**15, psd([[10**9 + x, 10**9], [10**9, 10**9 - y]])],
)
def test_a_constraint_in_integers_holds_exactly(constraint):
    judge = Judge(POP(x + y, [constraint], integers=["x", "y"]), 1e-6, {}, Limits())
    assert judge.settle({"x": 1, "y": 1}) is None and judge.settle({"x": 1, "y": 0}).objective == 1


def test_distance_gains_no_leeway():
    judge = Judge(POP(x, [x - y >= 1, y >= x]), 1e-6, {"x": 1, "y": 1}, Limits())
    assert all(judge.settle({"x": far, "y": far}) is None for far in (1e3, 1e12, 1e17, 1e40))


@pytest.mark.parametrize("order", [None, 1])
def test_equalities_that_agree_only_to_the_rounding_of_their_data(order):
    a, b = math.sqrt(2), math.pi
    pop = POP(x, [x + y == a + b, x - y == a - b, 3 * x == 3 * a], bounds=dict.fromkeys("xy", (0, 5)))
    result = solve(pop, order=order, threads=1)
    assert result.status == "optimal" and result.x == pytest.approx({"x": a, "y": b}, rel=1e-14)
    assert solve(POP(y, [3 * x == 1], bounds={"x": (1 / 3, 1 / 3), "y": (0, 1)}), order=order).status == "optimal"


@pytest.mark.parametrize("order", [None, 2])
def test_a_point_that_passes_a_proved_bound_is_a_contradiction(order, monkeypatch):
    """The bound is forged, by raising the value of every SDP."""
    value = SDP.value
    monkeypatch.setattr(SDP, "value", lambda sdp, objective: value(sdp, objective) + 1)
    units = bounds._in_units
    monkeypatch.setattr(bounds, "_in_units", lambda identity, objective: units(identity, objective) + 1)
    pop = POP(x**4 + y**4 - 4 * x * y + x / 9, bounds=dict.fromkeys("xy", (-2, 3)))
    monkeypatch.setitem(Tuning.defaults, "advance", 1.0)  # so that an SDP comes before the LPs have closed the gap
    monkeypatch.setitem(Tuning.defaults, "planning", -1.0)
    monkeypatch.setitem(Tuning.defaults, "cone_opening", 1e9)
    result = solve(pop, order=order, threads=1)
    assert (result.status, result.bound, result.certified) == ("inaccurate", None, False)
    assert "passes a bound" in result.message and result.objective < -1.8


@pytest.mark.parametrize(
    ("touching", "place"),
    [
        (y**2 == 0, 0),
        ((3 * y - 1) ** 2 <= 0, 1 / 3),
        (y**2 - 1.73 * y + 0.7482250000000001 <= 0, 0.865),
        (y**2 - 1.7299999999999998 * y + 0.748225 <= 0, 0.8649999999999999),
        (y**2 - 1.73 * y + 0.74822501 <= 0, None),
        ((y - 10**6) ** 2 + 0.001234567890123456 <= 0, None),
    ],
)
def test_a_parabola_that_touches_zero_fixes_its_variable(touching, place):
    """Two are (y - 0.865)^2 multiplied out in floats. The last two miss 0 by more than their rounding."""
    result = solve(POP(x, [touching, x**2 + x * y == 2], bounds={"x": (0, 2)}), time_limit=5)
    if place is None:
        assert result.status == "infeasible"
    else:
        assert result.status in ("optimal", "bounded") and result.x["y"] == place  # "bounded" warns of the cusp
        assert result.objective == pytest.approx((math.sqrt(place**2 + 8) - place) / 2, rel=1e-12)


def test_a_sparse_system_with_many_dependent_rows():
    """Three equations for each link of a chain, of which two follow from the first. The chain's level is free."""
    names = [f"x{k:03}" for k in range(300)]
    links = list(itertools.pairwise(variables(names)))
    rows = [row for a, b in links for row in (a == b, a**2 == a * b, 3 * b**3 == 3 * a * b**2)]
    start = {name: 1 + 1e-9 * math.sin(k) for k, name in enumerate(names)}
    found = Judge(POP(links[0][0], rows), 1e-6, dict.fromkeys(names, 1.0), Limits()).settle(start)
    assert max(found.x.values()) - min(found.x.values()) < 1e-15 and found.objective == pytest.approx(1, abs=1e-8)

"""Interval propagation and the linear relaxation never lose a feasible point."""

import math
import random

import numpy as np
import pytest

from models import random_polynomial
from popsolve import POP, variables
from popsolve.model.box import Box
from popsolve.model.intervals import Sweep, implied_box, interval_terms

x, y, z = variables("x y z")


def inside(box, values):
    return box is not None and (box.lower <= values).all() and (values <= box.upper).all()


@pytest.mark.parametrize(
    ("constraints", "bounds", "lower", "upper"),
    [
        ([x**2 + y**2 <= 4], {}, [-2, -2], [2, 2]),
        ([x**2 - 6 * x + y**2 <= -5], {}, [1, -2], [5, 2]),
        ([x * y >= 2], {"x": (0, 4), "y": (-9, 1)}, [2, 0.5], [4, 1]),
        ([x**3 <= -8, y**2 >= 9], {"y": (-1, None)}, [-math.inf, 3], [-2, math.inf]),
        ([x * y == -6], {"x": (-3, -2)}, [-3, 2], [-2, 3]),
    ],
)
def test_known_boxes(constraints, bounds, lower, upper):
    box = implied_box(POP(0, constraints, bounds=bounds))
    assert box.lower == pytest.approx(lower) and box.upper == pytest.approx(upper)


def test_the_cutoff_and_integrality_narrow():
    box = implied_box(POP(x**2 + y**2, integers=["x"]), cutoff=6.25)
    assert box.upper == pytest.approx([2, 2.5])
    assert implied_box(POP(x, [2 * x == 1], integers=["x"])) is None


def test_an_integer_that_no_constraint_reaches_is_rounded():
    box = implied_box(POP(x * y, bounds={"x": (0.5, 1.5)}, integers=["x"]))
    assert (box.lower[0], box.upper[0]) == (1, 1)


def test_a_completed_square_keeps_a_fixed_value():
    rng = random.Random(0)
    for _ in range(300):
        value, slope = rng.uniform(-9, 9) * 10 ** rng.randint(0, 6), rng.uniform(-1, 1) * 10 ** rng.randint(-6, 0)
        assert inside(implied_box(POP(0, [x**2 + slope * x >= -1], bounds={"x": (value, value)})), value)


def test_a_planted_point_survives_at_any_scale():
    for seed in range(400):
        rng = random.Random(seed)
        point = {name: rng.choice([0, 1, 1, 1]) * rng.uniform(-1, 1) * 10 ** rng.randint(-3, 4) for name in "xyz"}
        sides = [0, 1e-9, 1, 1e9, math.inf]
        bounds = {name: (v - rng.choice(sides), v + rng.choice(sides)) for name, v in point.items()}
        f, g, h = (random_polynomial(rng, (x, y, z), 4, 4) for _ in range(3))
        g, h = g - g.constant, h - h.constant  # which would swamp the small terms in g(point) and h(point)
        pop = POP(f, [g >= g(point), h == h(point)], bounds=bounds, variables="xyz")
        propagator = Sweep(interval_terms(pop.variables, [pop]))
        assert inside(propagator.narrow(Box.of(pop), f(point)), np.array(list(point.values()))), seed
        assert propagator.least_objective(Box.of(pop)) <= f(point), seed

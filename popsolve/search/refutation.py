"""Holding the bounds of boxes against the best point, which no true bound of a box around it can pass."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.recovery.points import rounding_gap
from popsolve.runtime.arrays import Floats
from popsolve.search.tasks import Bounded


def passing_value(value: float, gap: float) -> float:
    """A bound beyond this passes the value by more than rounding."""
    return value + rounding_gap(gap) * max(1.0, abs(value))


def passes_point(box: Box, bound: float, whole: Box, x: Floats, passing: float) -> bool:
    """Whether a bound passes a point, though that lies well inside the box, or on the model's own bounds."""
    if not passing < bound < math.inf:
        return False
    slack = 1e-9 * np.maximum(1.0, np.abs(x))
    above = (x - slack >= box.lower) | (box.lower == whole.lower)
    below = (x + slack <= box.upper) | (box.upper == whole.upper)
    return bool((above & below).all())


def refutes(x: Floats, passing: float, tested: list[tuple[Box, Bounded]]) -> bool:
    """Whether a point lies in a box whose bound rests on tests, and passes that bound."""
    return any(found.bound > passing and box.holds(x) for box, found in tested)

"""The part of an open box that can hold a point below a given value."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.model.growth import Narrowing, level_set
from popsolve.model.numbers import above, below
from popsolve.model.problem import POP, UNBOUNDED
from popsolve.transforms.undo import Undo


def box_below(
    model: POP, pop: POP, undo: Undo, level: float, enough: float = math.inf, notes: list[Narrowing] | None = None
) -> tuple[float, Box]:
    """`level_set` of the model as written, with its intervals in the variables of a problem that was made from it."""
    floor, intervals = level_set(model, level, enough, notes)
    lower, upper = np.full(len(pop.variables), -np.inf), np.full(len(pop.variables), np.inf)
    for k, name in enumerate(pop.variables):
        a, b = intervals.get(name, UNBOUNDED)
        if name in undo.lines:
            a, b = below(undo.inward(name, a)), above(undo.inward(name, b))
        lower[k], upper[k] = a, b
    return floor, Box(lower, upper)

"""An origin and a unit for each variable, such that the problem looks the same in whatever units it was written.

They are only chosen here. The change itself is exact, so a poor choice can cost time, and never truth.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial

import numpy as np

from popsolve.model.box import Box
from popsolve.model.expansion import Line
from popsolve.model.expression import Sum, ordered
from popsolve.model.intervals import implied_box
from popsolve.model.numbers import ratio, rational
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP
from popsolve.runtime.limits import spend
from popsolve.transforms.definitions import substitute_factors
from popsolve.transforms.dominance import substitute_singletons
from popsolve.transforms.float_range import within_floats
from popsolve.transforms.presolve import presolve
from popsolve.transforms.reciprocals import invertible
from popsolve.transforms.undo import Undo, chain
from popsolve.transforms.units import unit_exponents
from popsolve.transforms.variables import contradiction, move

_FAR = 20
"""An origin may lie this many widths from its interval. Moving it fills the polynomials in, so a near one stays."""

_PINNED = 1e-8
"""An implied interval that is narrower, beside its ends, is one value. Its width is then no guide to a unit."""

_VANISHED = 1e-140
"""Propagation shrinks an interval about 0 until its square underflows, and so leaves it narrower than this."""

_CANCELLING = 1e6
"""Terms that cancel by more than this leave floats too little for the usual gap."""

_LINKED = 60
"""A link's variables are scaled by at most 2 to this power, so that their units can cause no underflow."""

_Votes = dict[str, Counter[tuple[float, float]]]
"""For each variable x, how often each a x + b is written."""


def normalise(model: POP, *, for_search: bool = False) -> tuple[POP, Undo]:
    """The presolved problem, with its variables centred, and of about the size 1. The objective keeps its size.

    `for_search` also drops points that others are as good as.
    """
    held = model.linked | (invertible(model) if for_search else set())
    centres = {name: Line.of(centre, 1) for name, centre in written_centres(model).items() if name not in held}
    reductions = [substitute_singletons, substitute_factors] if for_search else []
    return chain(
        model, [lambda pop: presolve(pop, centres), *reductions, partial(_in_natural_units, held=held), within_floats]
    )


def written_centres(pop: POP) -> dict[str, Fraction]:
    """The origins other than 0: the c of the form x - c that is written most, or else an end of a far interval."""
    votes: _Votes = defaultdict(Counter)
    for polynomial in pop.polynomials:
        for node in ordered(polynomial.graph):
            if isinstance(node, Sum):
                _vote(node, node is polynomial.graph, votes)
    centres = {}
    for name in pop.variables:
        (lower, upper), centre = pop.interval(name), Fraction(0)
        if name in votes:
            slope, constant = max(votes[name].items(), key=lambda vote: (vote[1], not vote[0][1]))[0]
            centre = -rational(constant) / rational(slope) if constant else centre
        if _is_far(centre, lower, upper):
            centre = rational(lower) if _is_far(0.0, lower, upper) else Fraction(0)
        if name in pop.integers:
            centre = Fraction(math.ceil(rational(lower)) if upper - lower < 2 else round(centre))
        if centre and abs(centre) < 1e300:
            centres[name] = centre
    return centres


def _vote(node: Sum, is_root: bool, votes: _Votes) -> None:
    """A bracket that starts as a x + b votes for that form. A variable in any other nonlinear place votes for 0."""
    spend(len(node.items))
    items = node.items
    if not is_root and len(items) > 1:
        (constant, one), (slope, factor) = items[:2] if items[0][1] == () else items[1::-1]
        if one == () and isinstance(factor, tuple) and len(factor) == 1 and slope and ratio(slope)[0]:
            votes[factor[0]][slope, constant] += 1
            items = items[2:]
    for _, factor in items:
        if isinstance(factor, tuple) and (len(factor) > 1 or not is_root):
            for name in factor:
                votes[name][1.0, 0.0] += 1


def _is_far(centre: Fraction | float, lower: float, upper: float) -> bool:
    reach = _FAR * abs(float(upper) - float(lower))
    return not lower - reach <= centre <= upper + reach


def _far_vertices(polynomial: Polynomial) -> dict[str, float]:
    """The centre of a sum of squares that has been multiplied out, if its constant is nearly all due to that."""
    terms = polynomial.terms
    if abs(constant := terms.get((), 0.0)) < _CANCELLING or not math.isfinite(constant):
        return {}
    vertices = {m[0]: -value / (2 * terms[m + m]) for m, value in terms.items() if len(m) == 1 and m + m in terms}
    left = constant + sum(terms[name,] * vertex / 2 for name, vertex in vertices.items())
    return vertices if abs(left) * _CANCELLING < abs(constant) else {}


def _in_natural_units(pop: POP, held: set[str]) -> tuple[POP, Undo]:
    """Centre again where the constraints confine a variable far from its origin, unless it is `held`. Then scale."""
    if contradiction(pop):
        return pop, Undo()
    declared = Box.of(pop)
    box = implied_box(pop) or declared
    roomy = box.upper - box.lower > _PINNED * np.abs(box.lower) + _VANISHED
    box = Box(np.where(roomy, box.lower, declared.lower), np.where(roomy, box.upper, declared.upper))
    ends = zip(pop.variables, box.lower.tolist(), box.upper.tolist(), strict=True)
    vertices = {name: vertex for polynomial in pop.polynomials for name, vertex in _far_vertices(polynomial).items()}
    origins = {}
    for name, lower, upper in ends:
        if name not in held and _is_far(0.0, lower, upper):
            origins[name] = lower
        elif name not in held and name not in pop.integers and lower <= vertices.get(name, math.nan) <= upper:
            origins[name] = vertices[name]
    shift = np.array([origins.get(name, 0.0) for name in pop.variables])

    def centre(pop: POP) -> tuple[POP, Undo]:
        return move(pop, {name: Line.of(origin, 1) for name, origin in origins.items()}) if origins else (pop, Undo())

    def scale(pop: POP) -> tuple[POP, Undo]:
        exponents = unit_exponents(pop, Box(box.lower - shift, box.upper - shift))
        exponents |= {name: max(-_LINKED, min(exponents[name], _LINKED)) for name in pop.linked & exponents.keys()}
        return move(pop, {name: Line.of(0, Fraction(2) ** k) for name, k in exponents.items() if k})

    return chain(pop, [centre, scale])

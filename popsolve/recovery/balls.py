"""The least value of a residual polynomial on a ball, where a box would count each of its many terms in full.

With |u| <= 1, the squares of the monomials of one degree, each times its multinomial coefficient, sum to at most 1.
That bounds the even terms by their largest coefficient, and any terms by a weighted 2-norm.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popsolve.model.box import Box
from popsolve.model.monomials import Monomials, ranges
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP
from popsolve.model.shifts import expanded, like_terms, term_count
from popsolve.recovery.identity import Identity, cost_on
from popsolve.recovery.lagrangian import UNIT_ROUNDING
from popsolve.runtime.arrays import Bools, Floats

_MARGIN = 1e-9
"""A share that covers the rounding of a few million terms of one sign."""
_SIZES = 1e-30, 1e30
"""With coefficients in this range, and a degree of at most the next, no product here leaves the floats."""
_MOST_DEGREE = 8
_MOST_TERMS = 2e7
"""Of a residual that is expanded about a ball's centre."""


class Ball(NamedTuple):
    """For the variables `inside`, every feasible point has x = centre + radii * u with |u| <= 1."""

    inside: Bools
    centre: Floats
    radii: Floats


def widest_ball(pop: POP) -> Ball | None:
    """Of the constraints that are ellipsoids along the axes, the one with the most variables."""
    return max(_balls(pop), key=lambda ball: int(ball.inside.sum()), default=None)


def _balls(pop: POP) -> Iterator[Ball]:
    number = {name: k for k, name in enumerate(pop.variables)}
    for constraint in pop.constraints:
        if not isinstance(constraint, Constraint) or constraint.degree != 2 or len(constraint.variables) < 2:
            continue
        terms, names = constraint.polynomial.terms, sorted(constraint.variables)
        if any(len(set(monomial)) > 1 or not _SIZES[0] < abs(value) < _SIZES[1] for monomial, value in terms.items()):
            continue
        squares, linear = (np.array([terms.get((name,) * power, 0.0) for name in names]) for power in (2, 1))
        sign = -1.0 if constraint.relation == "==" and squares[0] > 0 else 1.0
        if constraint.relation == "free" or not (sign * squares < 0).all():
            continue
        centre, constant = -linear / (2 * squares), sign * terms.get((), 0.0)
        moved = float(np.abs(squares) @ centre**2)
        slack = UNIT_ROUNDING * (len(names) + 16)
        if (square := constant + moved + slack * (abs(constant) + moved)) > 0:
            radii = (1 + _MARGIN) * (math.sqrt(square) + slack * math.sqrt(moved)) / np.sqrt(np.abs(squares))
            if max(radii.max(), np.abs(centre).max()) < _SIZES[1] and radii.min() > _SIZES[0]:
                ball, places = (
                    Ball(np.zeros(len(number), dtype=bool), *np.zeros((2, len(number)))),
                    [number[name] for name in names],
                )
                ball.inside[places], ball.centre[places], ball.radii[places] = True, centre, radii
                yield ball


@np.errstate(over="ignore", invalid="ignore")
def objective_on(identity: Identity, ball: Ball, box: Box) -> float:
    """As `Identity.objective`, with the terms in the ball's variables alone bounded on the ball."""
    monomials, residual, doubt = identity.assembly.monomials, identity.residual, identity.doubt
    inside = np.append(True, ball.inside)[monomials].all(axis=1)
    if (
        monomials.shape[1] > _MOST_DEGREE
        or not inside.any()
        or term_count(monomials[inside], ball.centre) > _MOST_TERMS
    ):
        return math.inf
    rest = cost_on(ranges(monomials[~inside], *box), residual[~inside], doubt[~inside])
    sources, terms, values = expanded(monomials[inside], ball.centre, ball.radii)
    numbers, leaders = like_terms(terms)
    doubt = doubt[inside] + UNIT_ROUNDING * (np.bincount(numbers).max() + 2 * _MOST_DEGREE) * np.abs(residual[inside])
    coefficients = np.bincount(numbers, values * residual[inside][sources]).astype(np.float64)
    doubt = np.bincount(numbers, np.abs(values) * doubt[sources]).astype(np.float64)
    cost = _cost_on_unit_ball(terms[leaders], coefficients, doubt)
    total = identity.value + rest + (1 + _MARGIN) * cost + _SIZES[0] ** 2
    return total + 4 * UNIT_ROUNDING * (abs(identity.value) + abs(rest) + cost) if math.isfinite(total) else math.inf


def _cost_on_unit_ball(monomials: Monomials, coefficients: Floats, doubt: Floats) -> float:
    degrees, sizes, cost = (monomials > 0).sum(axis=1), np.abs(coefficients) + doubt, 0.0
    for degree in np.unique(degrees).tolist():
        own = np.flatnonzero(degrees == degree)
        terms = monomials[own, :degree]
        squares = sizes[own] ** 2 / _multinomials(terms)
        least = math.sqrt(squares.sum())
        if degree % 2 == 0:
            even = (terms[:, ::2] == terms[:, 1::2]).all(axis=1)
            falls = (doubt - coefficients)[own[even]] / _multinomials(terms[even, ::2])
            least = min(least, float(falls.max(initial=0.0)) + math.sqrt(squares[~even].sum()))
        cost += least
    return cost


def _multinomials(monomials: Monomials) -> Floats:
    """For monomials without padding: in how many orders their variables can be written."""
    counts, run = np.ones((2, len(monomials)))
    for place in range(1, monomials.shape[1]):
        run = np.where(monomials[:, place] == monomials[:, place - 1], run + 1, 1.0)
        counts *= (place + 1) / run
    return counts

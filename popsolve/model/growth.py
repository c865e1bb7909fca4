"""Intervals through the model as it is written, which bound what its expansion cannot.

(y - x^2)^2 + (x - 3)^2 is at least 0, and where it is at most 1, x lies in [2, 4] and y in [3, 17]. No term of the
expansion shows any of that. Every result is rounded outward.
"""

import math
from functools import reduce
from itertools import groupby
from typing import NamedTuple

from popsolve.model.expression import Monomial, Node, Power, Product, Quotient, Sum, ordered
from popsolve.model.numbers import above, below, quotient, ratio
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP, UNBOUNDED, Interval
from popsolve.runtime.limits import spend

_ROUNDING = 2.0**-50
"""It covers one operation, and the difference between a coefficient and the number that it stands for."""

_TINY = 1e-300
"""A product of numbers other than 0 that is smaller may have lost its digits."""

_ROUNDS = 8
"""The most sweeps over the model. They end sooner when one closes no open side."""


class Narrowing(NamedTuple):
    """A variable or a node lies in the interval, because of how a node is made, or else as the root of a row.

    Row 0 is the objective. The others are the constraints' polynomials that are at least 0, or are 0.
    """

    subject: str | Node
    interval: Interval
    reason: Node | int


class _EmptyError(Exception):
    pass


def level_set(
    model: POP, level: float, enough: float = math.inf, notes: list[Narrowing] | None = None
) -> tuple[float, dict[str, Interval]]:
    """A lower bound of the objective, and intervals that hold each feasible point at which it is at most `level`.

    Both count the objective as minimised. The bound is at most `level`, and equal to it if there is no such point.
    The work ends early once the bound is `enough`. Each of its steps is added to the `notes`.
    """
    rows = [(model.objective if model.sense == "min" else -model.objective, (-math.inf, level))]
    for constraint in model.constraints:
        if not isinstance(constraint, Constraint):
            rows += [(row[k], (0.0, math.inf)) for k, row in enumerate(constraint.entries)]
        elif constraint.relation != "free":
            rows.append((constraint.polynomial, (0.0, 0.0 if constraint.relation == "==" else math.inf)))
    if not any(polynomial.graph.operands for polynomial, _ in rows):
        return -math.inf, {}
    intervals = {name: (below(lower), above(upper)) for name, (lower, upper) in model.bounds.items()}
    (objective, below_level), *others = [
        (_Sweep(p, row, intervals, notes), allowed) for row, (p, allowed) in enumerate(rows)
    ]
    finite = -1
    try:
        for turn in range(_ROUNDS):
            for sweep, allowed in others:
                sweep.narrow(allowed)
            if objective.least() >= min(level, enough):
                break
            objective.narrow(below_level)
            before, finite = finite, sum(math.isfinite(end) for pair in intervals.values() for end in pair)
            if turn and finite == before:
                break
    except _EmptyError:
        return level, intervals
    return min(level, objective.least()), intervals


class _Sweep:
    """One polynomial: ranges go from the variables up to the root, and what the root allows comes down again."""

    def __init__(
        self, polynomial: Polynomial, row: int, intervals: dict[str, Interval], notes: list[Narrowing] | None
    ) -> None:
        self._order, self._row, self._intervals, self._notes = ordered(polynomial.graph), row, intervals, notes
        self._parts: dict[Node, list[Interval]] = {}

    def _noted(self, subject: str | Node, interval: Interval, reason: Node | int) -> Interval:
        if self._notes is not None:
            self._notes.append(Narrowing(subject, interval, reason))
        return interval

    def _monomial(self, monomial: Monomial) -> Interval:
        if len(monomial) < 2:
            return self._intervals.get(monomial[0], UNBOUNDED) if monomial else (1.0, 1.0)
        product = (1.0, 1.0)
        for name, run in groupby(monomial):
            product = _times(product, _power(self._intervals.get(name, UNBOUNDED), len(list(run))))
        return product

    def _ranges(self) -> dict[Node, Interval]:
        ranges: dict[Node, Interval] = {}
        for node in self._order:
            if isinstance(node, Sum):
                spend(5 * len(node.items))
                factors = ((c, self._monomial(f) if isinstance(f, tuple) else ranges[f]) for c, f in node.items)
                parts = self._parts[node] = [_scaled(c, factor) for c, factor in factors]
                ranges[node] = (_least_sum([a for a, _ in parts]), -_least_sum([-b for _, b in parts]))
            elif isinstance(node, Product):
                ranges[node] = _times(ranges[node.left], ranges[node.right])
            elif isinstance(node, Power):
                ranges[node] = _power(ranges[node.base], node.exponent)
            else:
                assert isinstance(node, Quotient)
                ranges[node] = _divided(ranges[node.dividend], _scaled(node.divisor, (1.0, 1.0)))
            self._noted(node, ranges[node], node)
        return ranges

    def least(self) -> float:
        least = self._ranges()[self._order[-1]][0]
        self._noted(self._order[-1], UNBOUNDED, self._row)
        return least

    def narrow(self, allowed: Interval) -> None:
        ranges = self._ranges()
        narrowed: set[Node] = set()

        def meet(node: Node, interval: Interval, reason: Node | int) -> None:
            if (new := _meet(ranges[node], self._noted(node, interval, reason))) != ranges[node]:
                ranges[node] = new
                narrowed.add(node)

        meet(self._order[-1], allowed, self._row)
        for node in (node for node in reversed(self._order) if node in narrowed):
            own = ranges[node]
            if isinstance(node, Sum):
                spend(5 * len(node.items))
                for (coefficient, factor), part in zip(node.items, _shares(own, self._parts[node]), strict=True):
                    share = part if part == UNBOUNDED else _divided(part, _scaled(coefficient, (1.0, 1.0)))
                    if not isinstance(factor, tuple):
                        meet(factor, share, node)
                    elif factor and factor[0] == factor[-1]:
                        known = self._intervals.get(factor[0], UNBOUNDED)
                        self._intervals[factor[0]] = _meet(
                            known, self._noted(factor[0], _root(share, len(factor)), node)
                        )
            elif isinstance(node, Product):
                meet(node.left, _divided(own, ranges[node.right]), node)
                meet(node.right, _divided(own, ranges[node.left]), node)
            elif isinstance(node, Power):
                meet(node.base, _root(own, node.exponent), node)
            else:
                assert isinstance(node, Quotient)
                meet(node.dividend, _scaled(node.divisor, own), node)


def _meet(first: Interval, second: Interval) -> Interval:
    lower, upper = max(first[0], second[0]), min(first[1], second[1])
    if lower > upper:
        raise _EmptyError
    return lower, upper


def _widened(lower: float, upper: float, share: float = _ROUNDING) -> Interval:
    """An end that has overflowed comes back to a large float, where it still holds."""
    lower, upper = min(lower, 1 / _TINY), max(upper, -1 / _TINY)
    return (
        lower - share * abs(lower) if not 0 < abs(lower) < _TINY else 0.0 if lower > 0 else -2 * _TINY,
        upper + share * abs(upper) if not 0 < abs(upper) < _TINY else 0.0 if upper < 0 else 2 * _TINY,
    )


def _product(a: float, b: float) -> float:
    """0 times infinity is 0 here, and an underflow keeps its sign."""
    return (a * b or math.copysign(5e-324, a * b)) if a and b else 0.0


def _scaled(coefficient: float, interval: Interval) -> Interval:
    if type(coefficient) is float and abs(coefficient) == 1:
        return interval if coefficient > 0 else (-interval[1], -interval[0])
    if type(coefficient) is not float:  # the float of a Rounded is what GAMS computes, which may be far off
        coefficient = quotient(*ratio(coefficient))
    a, b = _product(coefficient, interval[0]), _product(coefficient, interval[1])
    return _widened(a, b) if coefficient > 0 else _widened(b, a)


def _times(first: Interval, second: Interval) -> Interval:
    if first == UNBOUNDED == second:
        return UNBOUNDED
    corners = [_product(a, b) for a in first for b in second]
    return _widened(min(corners), max(corners))


def _divided(dividend: Interval, divisor: Interval) -> Interval:
    if divisor[0] <= 0 <= divisor[1]:
        return UNBOUNDED
    return _times(dividend, _widened(1 / divisor[1], 1 / divisor[0]))


def _power(base: Interval, exponent: int) -> Interval:
    if base == UNBOUNDED:
        return base if exponent % 2 else (0.0, math.inf)
    a, b = (reduce(_product, [end] * exponent) for end in base)
    if exponent % 2 == 0:
        a, b = 0.0 if base[0] < 0 < base[1] else min(a, b), max(a, b)
    return _widened(a, b, exponent * _ROUNDING)


def _root(power: Interval, exponent: int) -> Interval:
    """The exponent 1/k is rounded, which costs up to 700 roundings at the ends of the floats' range."""
    if exponent == 1:
        return power
    a, b = (math.copysign(abs(end) ** (1 / exponent), end) for end in power)
    return _widened(a if exponent % 2 else -abs(b), b, 1000 * _ROUNDING)


def _least_sum(values: list[float]) -> float:
    total = sum(values) - len(values) * _ROUNDING * sum(map(abs, values))
    return total if total < math.inf else -math.inf


def _shares(total: Interval, parts: list[Interval]) -> list[Interval]:
    """For each part of a sum: what the total leaves it, beside the others."""
    sides = []
    for sign, target, ends in ((1.0, total[0], [b for _, b in parts]), (-1.0, -total[1], [-a for a, _ in parts])):
        finite = [end for end in ends if end < math.inf]
        least = _least_sum([target, *(-end for end in finite)]) - _ROUNDING * sum(map(abs, finite))
        if spare := len(ends) - len(finite):
            sides.append([sign * (least if spare == 1 and end == math.inf else -math.inf) for end in ends])
        else:
            sides.append([sign * (least + end) for end in ends])
    return list(zip(sides[0], sides[1], strict=True))

"""The variables that stand for a model's functions and their arguments. What is written twice gets one variable."""

import math
from fractions import Fraction
from typing import NamedTuple

from popsolve.model import links
from popsolve.model.links import Link
from popsolve.model.numbers import exact_end, nearest
from popsolve.model.polynomial import Constraint, Polynomial, Relation, new_prefix
from popsolve.model.problem import POP, UNBOUNDED, Interval

_NONNEGATIVE: Interval = (0.0, math.inf)
_RANGES = dict.fromkeys((links.EXP, links.POWER, links.ABS), _NONNEGATIVE)


class Ratio(NamedTuple):
    """A polynomial over a variable."""

    dividend: Polynomial
    divisor: str


Definition = Polynomial | Link | Ratio
_End = Fraction | float
"""A float is infinite."""


class Lifter:
    """`definitions` give each new variable by earlier ones. `bounds` are those of all variables, within the domains.

    A variable of `aliased` is not the argument of a link itself, so that it can still be shifted.
    """

    def __init__(self, model: POP, aliased: set[str]) -> None:
        self.bounds, self._aliased = dict(model.bounds), aliased
        self.definitions: dict[str, Definition] = {}
        self.constraints: list[Constraint] = []
        self.warnings: list[str] = []
        self._names: dict[object, str] = {}
        self._prefix = new_prefix(model.variables)

    def _new(self, key: object) -> tuple[str, bool]:
        is_new = key not in self._names
        return self._names.setdefault(key, f"{self._prefix}{len(self._names) + 1}"), is_new

    def require(self, polynomial: Polynomial, relation: Relation, name: str) -> None:
        self.constraints.append(Constraint(polynomial, relation, name, role="definition"))

    def variable(self, polynomial: Polynomial) -> str:
        """One that equals the polynomial."""
        exact = polynomial.exact.lowest()
        if list(exact.numerators.values()) == [exact.denominator] and polynomial.degree == 1:
            (name,) = polynomial.variables
            if name not in self._aliased:
                return name
        name, is_new = self._new((frozenset(exact.numerators.items()), exact.denominator))
        if is_new:
            self.definitions[name] = polynomial
            self.require(polynomial - Polynomial.variable(name), "==", name)
            self.bounds[name] = _of_sign(self.sign(polynomial))
        return name

    def curve(self, curve: int, argument: Polynomial, parameter: float = 1.0) -> Polynomial:
        u = self.variable(argument)
        name, is_new = self._new((curve, exact_end(parameter), u))
        if is_new:
            self.definitions[name] = Link(curve, parameter, u, name)
            self.bounds[name] = _RANGES.get(curve, UNBOUNDED)
            if curve == links.RECIPROCAL:
                self.bounds[name] = _of_sign(self.sign(argument))
            lower, upper = self.bounds.get(u, UNBOUNDED)
            if curve in (links.LOG, links.XLOGX, links.POWER) and lower < 0:
                self.bounds[u] = (0.0, upper)
            if curve == links.ABS:
                for sign in (1, -1):
                    self.require(Polynomial.variable(name) + sign * Polynomial.variable(u), ">=", name)
        return Polynomial.variable(name)

    def quotient(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial:
        """q * divisor = dividend would hold for any q at 0/0. So a divisor that may be 0 also gets a reciprocal."""
        if not (self.least(divisor) > 0 or self.least(-divisor) > 0) or not dividend.degree:
            reciprocal = self.curve(links.RECIPROCAL, divisor)
            if not dividend.degree:
                return dividend * reciprocal
        factor = nearest(dividend.exact.coefficient(max(dividend.terms)))
        dividend, u = dividend / factor, self.variable(divisor)
        exact = dividend.exact.lowest()
        name, is_new = self._new((frozenset(exact.numerators.items()), exact.denominator, u))
        if is_new:
            self.definitions[name] = Ratio(dividend, u)
            self.require(Polynomial.variable(name) * Polynomial.variable(u) - dividend, "==", name)
            self.bounds[name] = _of_sign(self.sign(dividend) * self.sign(divisor))
        return factor * Polynomial.variable(name)

    def definition(self, polynomial: Polynomial) -> tuple[Fraction, Definition | None]:
        """If it is a multiple of one new variable: the factor, and what defines that."""
        if len(polynomial.terms) != 1 or polynomial.degree != 1:
            return Fraction(0), None
        (name,) = polynomial.variables
        return polynomial.exact.coefficient((name,)), self.definitions.get(name)

    def sign(self, polynomial: Polynomial) -> int:
        """1 if the bounds show that it is never negative, -1 if never positive, and else 0."""
        return 1 if self.least(polynomial) >= 0 else -1 if self.least(-polynomial) >= 0 else 0

    def least(self, polynomial: Polynomial) -> Fraction | float:
        """A lower bound by the variables' bounds, exactly."""
        exact, total = polynomial.exact, Fraction(0)
        for monomial in polynomial.terms:
            ends: list[_End] = [exact.coefficient(monomial)]
            for name in set(monomial):
                a, b = map(exact_end, self.bounds.get(name, UNBOUNDED))
                own = [a ** monomial.count(name), b ** monomial.count(name), *([Fraction(0)] if a < 0 < b else [])]
                products = [_times(end, other) for end in ends for other in own]
                ends = [min(products), max(products)]
            if not isinstance(ends[0], Fraction):
                return -math.inf
            total += ends[0]
        return total


def _times(a: _End, b: _End) -> _End:
    if not (a and b):
        return Fraction(0)
    return (
        a * b if isinstance(a, Fraction) and isinstance(b, Fraction) else math.inf if (a > 0) == (b > 0) else -math.inf
    )


def _of_sign(sign: int) -> Interval:
    """Only signs become bounds. Intervals will find the rest, which would only hinder the local search."""
    return 0.0 if sign > 0 else -math.inf, 0.0 if sign < 0 else math.inf

"""Expansion into monomials, in whole numbers over one denominator. It is exact, and little slower than in floats."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from popsolve.errors import NotPolynomialError
from popsolve.model.expression import Applied, Monomial, Node, Power, Product, Quotient, Sum, fold_large
from popsolve.model.numbers import quotient, ratio
from popsolve.runtime.limits import counted, spend

Terms = dict[Monomial, float]

_SPARE_BITS = 4096
"""A sum of many different fractions has a vast denominator. Past this it is rounded, far below the least float."""

_STEP_BITS, _STEP_FACTORS = 4096, 32
"""A number of so many bits, or a monomial of so many factors, costs one more step of work."""


class Line(NamedTuple):
    """The change x = (origin + unit * w) / denominator, where w keeps the name of x. The unit 0 fixes x."""

    origin: int
    unit: int
    denominator: int

    @staticmethod
    def of(origin: float | Fraction, unit: float | Fraction) -> Line:
        """Floats count with their binary values here."""
        (a, p), (b, q) = origin.as_integer_ratio(), unit.as_integer_ratio()
        common = math.lcm(p, q)
        return Line(a * (common // p), b * (common // q), common)

    def at(self, w: Fraction) -> Fraction:
        return Fraction(self.origin * w.denominator + self.unit * w.numerator, self.denominator * w.denominator)

    def after(self, inner: Line) -> Line:
        """This change, of a variable that `inner` then changes again."""
        origin = self.origin * inner.denominator + self.unit * inner.origin
        return Line(origin, self.unit * inner.unit, self.denominator * inner.denominator)

    def inverse_at(self, x: Fraction) -> Fraction:
        return Fraction(x.numerator * self.denominator - self.origin * x.denominator, self.unit * x.denominator)


Lines = Mapping[str, Line]


class Expansion(NamedTuple):
    """The sum of the `numerators` times their monomials, over a positive denominator."""

    numerators: dict[Monomial, int]
    denominator: int = 1

    @staticmethod
    def of(terms: Mapping[Monomial, Fraction]) -> Expansion:
        common = math.lcm(*(value.denominator for value in terms.values()))
        return Expansion({m: v.numerator * (common // v.denominator) for m, v in terms.items() if v}, common)

    def coefficient(self, monomial: Monomial) -> Fraction:
        return Fraction(self.numerators.get(monomial, 0), self.denominator)

    def largest(self, constant: bool = True) -> Fraction:
        """The size of the largest coefficient, with or without the constant term."""
        tops = self.numerators.values() if constant else (top for m, top in self.numerators.items() if m)
        return Fraction(max(map(abs, tops), default=0), self.denominator)

    def in_floats(self) -> Terms:
        """Each coefficient is rounded once, but never to 0, so that the terms and their signs are the exact ones."""
        spend(1 + len(self.numerators) // 4)
        bottom = self.denominator
        try:
            return {m: top / bottom or _least(top) for m, top in self.numerators.items() if top}
        except OverflowError:
            return {m: quotient(top, bottom) or _least(top) for m, top in self.numerators.items() if top}

    def scaled(self, top: int, bottom: int) -> Expansion:
        if bottom < 0:
            top, bottom = -top, -bottom
        numerators = self.numerators if top == 1 else {m: top * value for m, value in self.numerators.items()}
        return Expansion(numerators, bottom * self.denominator)

    def lowest(self) -> Expansion:
        common = math.gcd(self.denominator, *self.numerators.values())
        return Expansion({m: top // common for m, top in self.numerators.items() if top}, self.denominator // common)

    def times(self, other: Expansion) -> Expansion:
        return Expansion(multiply(self.numerators, other.numerators), self.denominator * other.denominator)

    def along(self, lines: Lines) -> Expansion:
        """The polynomial in the new variables, by Horner's rule: one pass for each place in a monomial, last first."""
        moved = {name: lines[name] for monomial in self.numerators for name in monomial if name in lines}
        if not moved:
            return self
        common, degree = math.lcm(*(line.denominator for line in moved.values())), max(map(len, self.numerators))
        images = {name: (a * (common // q), b * (common // q)) for name, (a, b, q) in moved.items()}
        padding = {k: common ** (degree - k) for k in {0, *map(len, self.numerators)}}
        terms = {monomial: top * padding[len(monomial)] for monomial, top in self.numerators.items() if top}
        same, weight = (0, common), 1 + degree * common.bit_length() // _STEP_BITS + degree // _STEP_FACTORS
        for place in range(degree - 1, -1, -1):
            spend(weight * len(terms))
            before, terms = terms, {}
            for monomial, top in before.items():
                if len(monomial) <= place:
                    terms[monomial] = terms.get(monomial, 0) + top
                    continue
                origin, unit = images.get(monomial[place], same)
                if unit:
                    terms[monomial] = terms.get(monomial, 0) + unit * top
                if origin:
                    shorter = monomial[:place] + monomial[place + 1 :]
                    terms[shorter] = terms.get(shorter, 0) + origin * top
        return Expansion(terms, self.denominator * padding[0])


def _least(sign: int) -> float:
    return math.ulp(0.0) if sign > 0 else -math.ulp(0.0)


def multiply(left: Mapping[Monomial, Any], right: Mapping[Monomial, Any]) -> dict[Monomial, Any]:
    """The terms of a product. Terms that cancel stay, with coefficient 0."""
    product: dict[Monomial, Any] = {}
    for a, u in left.items():
        spend(len(right))
        for b, v in right.items():
            monomial = tuple(sorted(a + b)) if a and b else a or b
            product[monomial] = product.get(monomial, 0) + u * v
    return product


def _common_denominator(denominators: set[int]) -> int:
    if len(denominators) == 1:
        return denominators.pop()
    common, most = 1, max(denominators, default=1) << _SPARE_BITS
    for denominator in denominators:
        if (common := math.lcm(common, denominator)) > most:
            return most
    return common


def added(parts: Sequence[Expansion]) -> Expansion:
    if len(parts) == 1:
        return parts[0]
    common = _common_denominator({part.denominator for part in parts})
    total: dict[Monomial, int] = {}
    for numerators, denominator in parts:
        spend(len(numerators))
        factor, rest = divmod(common, denominator)
        for monomial, top in numerators.items():
            total[monomial] = total.get(monomial, 0) + (top * common // denominator if rest else top * factor)
    return Expansion(total, common)


def _of_terms(terms: Sequence[tuple[tuple[int, int], Monomial]]) -> Expansion:
    spend(len(terms))
    common = _common_denominator({bottom for (_, bottom), _ in terms})
    total: dict[Monomial, int] = {}
    for (top, bottom), monomial in terms:
        total[monomial] = total.get(monomial, 0) + (top if bottom == common else top * common // bottom)
    return Expansion(total, common)


def expand(root: Node, lines: Lines | None = None) -> Expansion:
    """The graph's polynomial. The variables are changed along the `lines` before anything is multiplied out."""

    def rule(node: Node, known: Mapping[Node, Expansion]) -> Expansion:
        if isinstance(node, Sum):
            terms = [(ratio(c), f) for c, f in counted(node.items, 1) if isinstance(f, tuple)]
            parts = [_of_terms(terms).along(lines) if lines else _of_terms(terms)] if terms else []
            if len(terms) < len(node.items):
                parts += [known[f].scaled(*ratio(c)) for c, f in node.items if not isinstance(f, tuple)]
            return added(parts)
        if isinstance(node, Product):
            return known[node.left].lowest().times(known[node.right].lowest())
        if isinstance(node, Power):
            power = base = known[node.base].lowest()
            for _ in range(node.exponent - 1):
                power = power.times(base)
            return power
        if isinstance(node, Applied):
            raise NotPolynomialError(f"this needs a polynomial, and the expression has {node.function}")
        assert isinstance(node, Quotient)
        top, bottom = ratio(node.divisor)
        return known[node.dividend].scaled(bottom, top)

    return fold_large(root, rule).lowest()


def expand_in_floats(root: Node) -> Terms:
    """The expansion with every operation rounded, in the order in which they are written. No result rests on it.

    It lets x/3 == (1/3)*x be true, and it is the polynomial that some stored certificates were made for.
    """

    def rule(node: Node, known: Mapping[Node, Terms]) -> Terms:
        total: Terms = {}
        if isinstance(node, Sum):
            for coefficient, factor in node.items:
                for monomial, value in ({factor: 1} if isinstance(factor, tuple) else known[factor]).items():
                    total[monomial] = total.get(monomial, 0) + coefficient * value
        elif isinstance(node, Product):
            total = multiply(known[node.left], known[node.right])
        elif isinstance(node, Power):
            total = known[node.base]
            for _ in range(node.exponent - 1):
                total = multiply(total, known[node.base])
        elif isinstance(node, Quotient):
            total = {monomial: value / node.divisor for monomial, value in known[node.dividend].items()}
        return {monomial: value for monomial, value in total.items() if value}

    return fold_large(root, rule)

"""Polynomials and intervals in whole numbers. Nothing here rounds."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from popsolve.errors import InputError
from popsolve.model.expression import Monomial
from popsolve.runtime.limits import spend

Span = tuple[Any, Any, int]
"""An interval: the numerators of its ends, and their denominator. An end that is a float is infinite."""


class Exact(NamedTuple):
    """Whole coefficients over a positive denominator."""

    tops: dict[Monomial, int]
    bottom: int = 1

    @staticmethod
    def line(name: str, origin: Fraction | int, unit: Fraction | int = 1) -> "Exact":
        bottom = math.lcm(origin.denominator, unit.denominator)
        pairs = (((name,), unit), ((), origin))
        return Exact({m: v.numerator * (bottom // v.denominator) for m, v in pairs if v}, bottom)

    @staticmethod
    def beyond(name: str, sign: int, top: int, bottom: int) -> "Exact":
        """How far a variable is above top / bottom, or for the sign -1 below."""
        return Exact({(name,): sign * bottom, (): -sign * top}, bottom)


UNIT = Exact({(): 1})


def span(lower: Any, upper: Any) -> Span:
    bottom = math.lcm(*(end.denominator for end in (lower, upper) if type(end) is not float))
    a, b = (end if type(end) is float else end.numerator * (bottom // end.denominator) for end in (lower, upper))
    return a, b, bottom


def ends(interval: Span) -> list[Any]:
    return [end if type(end) is float else Fraction(end, interval[2]) for end in interval[:2]]


def narrowed(interval: Span, sign: int, top: int, bottom: int) -> Span:
    """Its part from top / bottom upward, or for the sign -1 downward. The same object if that is all of it."""
    near, far, d = interval if sign > 0 else (interval[1], interval[0], interval[2])
    if type(near) is int and sign * (top * d - near * bottom) <= 0:
        return interval
    if type(far) is int:
        common = math.gcd(top * d, far * bottom, bottom * d)
        top, far, bottom = top * d // common, far * bottom // common, bottom * d // common
    return (top, far, bottom) if sign > 0 else (far, top, bottom)


def _product(a: Any, b: Any) -> Any:
    return a * b if type(a) is type(b) is int else 0 if not (a and b) else math.inf if (a > 0) == (b > 0) else -math.inf


def extent(monomial: Monomial, box: Mapping[str, Span]) -> Span:
    low = high = bottom = 1
    for name in set(monomial):
        a, b, d = box[name]
        if (power := monomial.count(name)) > 1:
            a, b = sorted((a**power, b**power)) if power % 2 or not a < 0 < b else (0, max(-a, b) ** power)
        if type(low) is type(high) is type(a) is type(b) is int:
            corners: tuple[Any, ...] = (low * a, high * b) if low >= 0 <= a else (low * a, low * b, high * a, high * b)
        else:
            corners = (_product(low, a), _product(low, b), _product(high, a), _product(high, b))
        low, high, bottom = min(corners), max(corners), bottom * d**power
    return low, high, bottom


class Calculator:
    """It counts its `work` in products of two terms, and refuses to go beyond `most`."""

    work, most = 0, math.inf

    def charge(self, products: int) -> None:
        self.work += products
        if self.work > self.most:
            raise InputError("the certificate is too large to check: it takes too many products of terms")
        spend(products)

    def times(self, left: Exact, right: Exact) -> Exact:
        self.charge(len(left.tops) * len(right.tops))
        tops: dict[Monomial, int] = {}
        for a, u in left.tops.items():
            for b, v in right.tops.items():
                monomial = tuple(sorted(a + b)) if a and b else a or b
                tops[monomial] = tops.get(monomial, 0) + u * v
        return Exact(tops, left.bottom * right.bottom)

    def combined(self, parts: Iterable[tuple[int, int, Exact]]) -> Exact:
        """The sum of polynomials, each after a numerator and a denominator."""
        listed = [(top, bottom * p.bottom, p.tops) for top, bottom, p in parts]
        common, tops = math.lcm(*{part[1] for part in listed}), dict[Monomial, int]()
        self.charge(sum([len(part[2]) for part in listed]) * (1 + common.bit_length() // 4096))
        for top, bottom, terms in listed:
            factor = top * (common // bottom)
            for monomial, value in terms.items():
                tops[monomial] = tops.get(monomial, 0) + factor * value
        return Exact({monomial: top for monomial, top in tops.items() if top}, common)

    def less(self, left: Exact, right: Exact) -> Exact:
        return self.combined([(1, 1, left), (-1, 1, right)])

    def substituted(self, p: Exact, images: dict[Monomial, Exact]) -> Exact:
        """`images` has those of single variables, and keeps those of the monomials that are worked out."""
        for monomial in p.tops:
            for k in range(len(monomial) + 1) if monomial not in images else ():
                if (start := monomial[:k]) not in images:
                    last = images.get(start[-1:]) or Exact({start[-1:]: 1})
                    images[start] = self.times(images[start[:-1]], last) if k > 1 else last
        return self.combined((top, p.bottom, images[monomial]) for monomial, top in p.tops.items())

    def enclosure(self, p: Exact, box: Mapping[str, Span]) -> list[Any]:
        (a, c), (b, d) = self.greatest(self.less(Exact({}), p), box), self.greatest(p, box)
        return [-a if type(a) is float else Fraction(-a, c), b if type(b) is float else Fraction(b, d)]

    def greatest(self, p: Exact, box: Mapping[str, Span]) -> tuple[Any, int]:
        """The sum of the terms' greatest values on a box, where a x^2 + b x is one term, and its denominator."""
        self.charge(len(p.tops))
        sums: dict[int, int] = {}
        tops = p.tops
        for monomial, top in tops.items():
            if len(monomial) == 1 and (square := tops.get(monomial + monomial)):
                a, b, d = box[monomial[0]]
                if square < 0 and _product(-2 * square, a) < top * d < _product(-2 * square, b):
                    end, d = top, -4 * square  # the vertex
                elif square > 0 and float in (type(a), type(b)):
                    return math.inf, 1
                else:
                    end, top, d = max(e * (square * e + top * d) for e in (a, b) if type(e) is int), 1, d * d
            elif not top or (len(monomial) == 2 and monomial[0] == monomial[1] and monomial[:1] in tops):
                continue
            else:
                a, b, d = box[monomial[0]] if len(monomial) == 1 else extent(monomial, box)
                if type(end := b if top > 0 else a) is float:
                    return math.inf, 1
            sums[d] = sums.get(d, 0) + top * end
        common = math.lcm(*sums)
        return sum([total * (common // d) for d, total in sums.items()]), common * p.bottom

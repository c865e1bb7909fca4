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


UNIT = Exact({(): 1})


def span(lower: Any, upper: Any) -> Span:
    bottom = math.lcm(*(end.denominator for end in (lower, upper) if type(end) is not float))
    a, b = (end if type(end) is float else end.numerator * (bottom // end.denominator) for end in (lower, upper))
    return a, b, bottom


def ends(interval: Span) -> list[Any]:
    return [end if type(end) is float else Fraction(end, interval[2]) for end in interval[:2]]


def _endless(a: Any, b: Any) -> Any:
    return 0 if not (a and b) else math.inf if (a > 0) == (b > 0) else -math.inf


def extent(monomial: Monomial, box: Mapping[str, Span]) -> Span:
    low = high = bottom = 1
    for name in set(monomial):
        a, b, d = box[name]
        if (power := monomial.count(name)) > 1:
            a, b = sorted((a**power, b**power)) if power % 2 or not a < 0 < b else (0, max(-a, b) ** power)
        corners = [p * q if type(p) is type(q) is int else _endless(p, q) for p in (low, high) for q in (a, b)]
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

    def least(self, p: Exact, box: Mapping[str, Span]) -> Fraction | float:
        return -self.greatest(self.less(Exact({}), p), box)

    def greatest(self, p: Exact, box: Mapping[str, Span]) -> Fraction | float:
        """The sum of the terms' greatest values on a box, where a x^2 + b x is one term."""
        self.charge(len(p.tops))
        sums, tops = dict[int, int](), p.tops
        for monomial, top in tops.items():
            if len(monomial) == 1 and (square := tops.get(monomial + monomial)):
                a, b, d = box[monomial[0]]  # 4 square (square x^2 + top x) = (2 square x + top)^2 - top^2
                a, b = sorted(2 * square * e + top * d if type(e) is int else _endless(square, e) for e in (a, b))
                end = max(-a, b) if square > 0 else max(a, -b, 0)
                if type(end) is float:
                    return math.inf
                end, top, d = end * end - (top * d) ** 2, 1 if square > 0 else -1, 4 * abs(square) * d * d
                end, d = Fraction(end, d).as_integer_ratio()
            elif not top or (len(monomial) == 2 and monomial[0] == monomial[1] and monomial[:1] in tops):
                continue
            else:
                a, b, d = box[monomial[0]] if len(monomial) == 1 else extent(monomial, box)
                if type(end := b if top > 0 else a) is float:
                    return math.inf
            sums[d] = sums.get(d, 0) + top * end
        common = math.lcm(*sums)
        return Fraction(sum([total * (common // d) for d, total in sums.items()]), common * p.bottom)

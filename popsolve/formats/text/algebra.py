"""Builds the graph of an expression as it is read, and holds what its expansion would cost against the limits."""

from __future__ import annotations

import math
from math import fabs

from popsolve.formats.text import limits
from popsolve.formats.text.arithmetic import Arithmetic
from popsolve.formats.text.faults import Fault
from popsolve.model.expansion import expand
from popsolve.model.expression import Node, Power, Quotient, Sum, functions_in, is_unit, joined, names_in, raised, times
from popsolve.model.functions import FUNCTIONS, POWER, VARIABLE_POWER, applied
from popsolve.model.numbers import Rounded, nearest
from popsolve.model.polynomial import Polynomial
from popsolve.runtime.limits import spend

_TOO_MANY_TERMS = f"too many terms after expansion: the limit is {limits.TERMS:,}"
_TOO_MANY_STEPS = f"the model takes too many steps to expand: the limit is {limits.STEPS:,}"
_DEGREE_TOO_HIGH = f"the degree is too high: the limit is {limits.DEGREE}"
_OVERFLOW = "a coefficient is infinite or overflows"

_REPORTED_STEPS = 1000
"""Steps are passed on to the watch on the time limit in batches of this size."""

_LONG = 16
"""Each so many factors of a monomial count as one more step."""

_ROUGH, _DEAR = 10_000, 1_000_000
"""An estimate of terms above the first is checked against the variables, and above the second by expanding."""


_Extent = tuple[int, int, float]
"""At most so many terms, of at most this degree, with coefficients of about this size."""


class Algebra:
    """Counts the work for one model. An operation may change its first operand, which must not be used again."""

    def __init__(self, numbers: Arithmetic) -> None:
        self.numbers, self._has_functions = numbers, False
        self.steps = self._reported = 0
        self.terms = 0
        self._extents: dict[Node, _Extent] = {}

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps - self._reported > _REPORTED_STEPS:
            spend(self.steps - self._reported)
            self._reported = self.steps
        if self.steps > limits.STEPS:
            raise Fault(_TOO_MANY_STEPS)

    def constant(self, value: Sum) -> float | None:
        """The number that a graph comes to, if its variables cancel."""
        coefficient, factor = value.as_item()
        if factor == ():
            return self.numbers.of(coefficient) if self.numbers.exact and coefficient else coefficient
        self._finite_extent(value)
        if not self._is_polynomial(value):
            return None
        exact = expand(value)
        if any(exact.numerators):
            return None
        constant = exact.coefficient(())
        return self.numbers.checked(constant if self.numbers.exact else nearest(constant), [0.0])  # type: ignore[arg-type]

    def keep(self, value: Sum) -> Polynomial:
        """Count the terms of a finished equation, and check its coefficients."""
        terms = self._finite_extent(value)[0]
        if self.terms + terms > limits.TERMS // 4 and len(value.items) < terms:
            terms = self._counted(value, expanding=self.terms + terms > limits.TERMS)[0]
        self.terms += terms
        if self.terms > limits.TERMS:
            raise Fault(_TOO_MANY_TERMS)
        self._extents.clear()
        return Polynomial.written(value, in_fractions=self.numbers.exact)

    def forget_estimates(self) -> None:
        """Call this after changing a sum that other sums hold."""
        self._extents = {node: extent for node, extent in self._extents.items() if not isinstance(node, Sum)}

    def difference(self, left: Sum, right: Sum, negate: bool = False) -> Polynomial:
        """The finished polynomial left - right, or its negative."""
        self.add(left, right, negate=True)
        return self.keep(Sum([(-value, factor) for value, factor in left.items]) if negate else left)

    def add(self, total: Sum, part: Sum, negate: bool = False) -> None:
        if len(part.items) == 1:
            coefficient, factor = part.items[0]
            total.items.append((-coefficient if negate else coefficient, factor))
        elif part.items:
            self._extents[part] = extent = self._extent(part)
            self.spend(min(extent[0], _ROUGH))
            total.items.append((-1.0 if negate else 1.0, part))

    def multiply(self, left: Sum, right: Sum) -> Sum:
        if not left.items or not right.items:
            return Sum([])
        (a, first), (b, second) = left.as_item(), right.as_item()
        if isinstance(first, tuple) and isinstance(second, tuple):
            if len(first) + len(second) > limits.DEGREE:
                raise Fault(_DEGREE_TOO_HIGH)
            if len(first) > _LONG:
                self.spend(len(first) // _LONG)
            return Sum([(self.numbers.multiply(a, b), joined(first, second))])
        if first == () and second is not right and is_unit(b):
            return Sum([(a if b > 0 else -a, second)])
        p, q = self._extent(left), self._extent(right)
        degree = p[1] + q[1]
        if degree > limits.DEGREE:
            raise Fault(_DEGREE_TOO_HIGH)
        large = p[0] * q[0] > _ROUGH and p[1] and q[1]
        if large:
            p, q = self._counted(left), self._counted(right)
            if p[0] * q[0] > _DEAR:
                p, q = self._counted(left, expanding=True), self._counted(right, expanding=True)
        self._extents[left], self._extents[right] = p, q
        terms, product = p[0] * q[0], times(left, right)
        if large:
            terms = min(terms, math.comb(len(names_in(product)) + degree, degree))
            _check_size(terms, degree)
        self.spend(p[0] * q[0] * (1 + degree // _LONG))
        return self._noted(product, (terms, degree, p[2] * q[2]))

    def divide(self, dividend: Sum, divisor: float) -> Sum:
        """The divisor is not 0."""
        coefficient, factor = dividend.as_item()
        if isinstance(factor, tuple):
            return Sum([(self.numbers.divide(coefficient, divisor), factor)])
        if not dividend.items or abs(divisor) == math.inf:
            return Sum([])
        if type(divisor) is Rounded and not divisor.ratio[0]:
            raise Fault("division by zero: this divisor differs from 0 only by rounding")
        terms, degree, size = self._extent(dividend)
        self.spend(terms)
        quotient = Sum([(1.0, Quotient(dividend.as_operand(), divisor))])
        return self._noted(quotient, (terms, degree, size / fabs(divisor)))

    def power(self, base: Sum, exponent: int) -> Sum:
        count, degree, size = self._extent(base)
        if not degree or degree * exponent > limits.DEGREE:
            if (value := self.constant(base)) is not None:
                return Sum([(self.numbers.power(value, self.numbers.of(exponent)), ())])
            too_large = f"the exponent is too large: the limit is {limits.DEGREE}"
            raise Fault(too_large if exponent > limits.DEGREE else _DEGREE_TOO_HIGH)
        if exponent == 2 and len(base.items) > 1 and count * count <= _ROUGH:  # by far the most usual case
            self.spend(count * count)
            square = Power(base, 2)
            self._extents[square] = (count * (count + 1) // 2, 2 * degree, size * size)
            return Sum([(1.0, square)])
        if exponent < 2:
            return raised(base, exponent)
        terms, work = 1, 1 + degree * exponent // _LONG
        if count > 1:
            count = self._counted(base, expanding=count**exponent > _DEAR)[0]
            terms, work = _cost_of_power(count, degree, len(names_in(base)), exponent)
        self.spend(work)
        return self._noted(raised(base, exponent), (terms, degree * exponent, math.prod([size] * exponent)))

    def allows(self, function: str) -> bool:
        return function in FUNCTIONS

    def apply(self, function: str, *arguments: Sum) -> Sum:
        """One that it `allows`. It counts as a variable, and its arguments as equations."""
        self._has_functions, terms = True, sum(self._finite_extent(argument)[0] for argument in arguments)
        self.terms += terms
        self.spend(_LONG)
        return self._noted(applied(function, *arguments), (1, 1, 1.0))

    def real_power(self, base: Sum, exponent: Sum) -> Sum:
        """For an exponent that is not a whole number of at least 0, and a base or an exponent with a variable."""
        if (value := self.constant(exponent)) is not None:
            if abs(value) > limits.DEGREE:
                raise Fault(f"the exponent is too large: the limit is {limits.DEGREE}")
            return self.apply(POWER, base, Sum([(value, ())]))
        if (value := self.constant(base)) is not None and not value > 0:
            raise Fault(f"a variable exponent needs a positive base, not {float(value):g}")
        return self.apply(VARIABLE_POWER, base, exponent)

    def _is_polynomial(self, value: Sum) -> bool:
        return not (self._has_functions and functions_in(value))

    def _noted(self, value: Sum, extent: _Extent) -> Sum:
        """A sum of one item, whose node has this extent if it is a new one."""
        if isinstance(node := value.items[0][1], Node) and not isinstance(node, Sum):
            self._extents.setdefault(node, extent)
        return value

    def _extent(self, value: Sum) -> _Extent:
        terms, degree, size = len(value.items), 0, 0.0
        for coefficient, factor in value.items:
            if isinstance(factor, tuple):
                own, weight = len(factor), fabs(coefficient)
            else:
                count, own, weight = self._extents.get(factor) or self._extent(factor)  # type: ignore[arg-type]
                terms, weight = terms + count - 1, weight * fabs(coefficient)
            if own > degree:
                degree = own
            if not weight <= size:
                size = weight if weight == weight else math.inf
        return terms, degree, size

    def _finite_extent(self, value: Sum) -> _Extent:
        extent = self._extent(value)
        if not extent[2] < math.inf:
            raise Fault(_OVERFLOW)
        return extent

    def _counted(self, value: Sum, expanding: bool = False) -> _Extent:
        """The extent with a sharper count, for terms that coincide. The work of expanding has been allowed already."""
        terms, degree, size = self._finite_extent(value)
        terms = min(terms, math.comb(len(names_in(value)) + degree, degree))
        if expanding and terms > len(value.items) and self._is_polynomial(value):
            self.spend(terms)
            terms = len(expand(value).numerators)
        return terms, degree, size


def _cost_of_power(count: int, degree: int, names: int, exponent: int) -> tuple[int, int]:
    """The terms and the work. There is at most one term for each multiset of the base's, and for each monomial."""
    terms = work = 0
    for k in range(1, exponent + 1):
        terms = min(math.comb(count + k - 1, k), math.comb(names + k * degree, names))
        _check_size(terms, k * degree)
        if k < exponent:
            work += terms * count * (1 + (k + 1) * degree // _LONG)
    return terms, work


def _check_size(terms: int, degree: int) -> None:
    if terms > limits.TERMS:
        raise Fault(_TOO_MANY_TERMS)
    if terms * degree > limits.FACTORS:
        raise Fault(f"too many terms after expansion: the limit at degree {degree} is {limits.FACTORS // degree:,}")

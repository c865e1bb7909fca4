"""Values and gradients of an expression as it is written, with so many digits that no cancellation matters."""

from __future__ import annotations

import decimal
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from decimal import Decimal
from functools import lru_cache
from typing import Any

from popsolve.model.expansion import Expansion
from popsolve.model.expression import Applied, Node, Power, Product, Quotient, Sum, ordered, written_degree
from popsolve.model.functions import FUNCTIONS, Jet
from popsolve.model.numbers import Rounded, ratio
from popsolve.runtime.limits import counted, spend

_DIGITS = 700
"""They span the whole range of floats, so what is rounded off a coefficient's term is below the least float.

Decimals and floats are short and stay exact. Only a quotient such as 1/3 takes all the digits.
"""

_FUNCTION_DIGITS = (60, 200, 660)
"""Those of a function's value, in turn, until the whole is right to `_ACCURACY`."""
_ACCURACY, _VANISHED = Decimal("1e-20"), Decimal("1e-600")
_SUMMING = Decimal(f"1e-{_DIGITS - 10}")
_ERROR_DIGITS = 12
_FUNCTION_STEPS = 100
"""What a function costs, in the steps that the time limit counts."""

_ZERO, _ONE = Decimal(0), Decimal(1)

ExactPoint = Mapping[str, Decimal]


def ample_digits(degree: int, values: Iterable[float]) -> AbstractContextManager[decimal.Context]:
    """The arithmetic for expressions of up to this degree, at points of this size."""
    size = Decimal(max([1.0, *map(abs, values)])).adjusted() + 1
    return decimal.localcontext(
        decimal.Context(prec=_DIGITS + degree * size, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
    )


@lru_cache(maxsize=1 << 16)
def _shortest_decimal(value: float) -> Decimal:
    return Decimal(repr(value))


def decimal_of(value: Any) -> Decimal:
    """What a number of a model stands for."""
    if type(value) is float:
        return _shortest_decimal(value)
    top, bottom = ratio(value)
    return Decimal(top) / bottom


def coordinate(value: Any) -> Decimal:
    """A point's entry. A plain float counts with its binary value here."""
    return Decimal(value) if isinstance(value, float) and type(value) is not Rounded else decimal_of(value)


def expansion_value(exact: Expansion, point: ExactPoint) -> Decimal:
    total = _ZERO
    for monomial, top in exact.numerators.items():
        term = Decimal(top)
        for name in monomial:
            term *= point[name]
        total += term
    return total / exact.denominator


class Evaluation:
    """A graph, ready to be evaluated many times. Call its methods within `ample_digits`.

    A value is NaN outside a function's domain, unless that is one of the `closed_domains`.
    """

    def __init__(self, root: Node) -> None:
        self._order = ordered(root)
        self.degree, self.has_functions = written_degree(root), any(type(node) is Applied for node in self._order)

    def value(self, point: ExactPoint) -> Decimal:
        return self._settled(point, {})[self._order[-1]]

    def _settled(self, point: ExactPoint, jets: dict[Node, Jet]) -> dict[Node, Decimal]:
        """The nodes' values, with so many digits for the functions that the root's is right, or else NaN.

        One that the most digits cannot tell from 0, and that is sure to be tiny, is 0.
        """
        if not self.has_functions:
            return self._values(point, jets, 0)
        root = self._order[-1]
        for digits in _FUNCTION_DIGITS:
            values = self._values(point, jets, digits)
            error = self._error(values, jets, digits)
            if error <= _ACCURACY * abs(values[root]):
                return values
        values[root] = _ZERO if abs(values[root]) + error < _VANISHED else Decimal("nan")
        return values

    def _error(self, values: dict[Node, Decimal], jets: dict[Node, Jet], digits: int) -> Decimal:
        """A bound on what the functions' rounding does to the root."""
        errors: dict[Node, Decimal] = {}
        share = _ONE.scaleb(-digits)
        with decimal.localcontext(prec=_ERROR_DIGITS):
            for node in self._order:
                own = [errors[operand] for operand in node.operands]
                if isinstance(node, Applied):
                    function = FUNCTIONS[node.function]
                    error = function.change([values[a] for a in node.arguments], own, jets[node]) if any(own) else _ZERO
                    error += _ZERO if function.shape == "kink" else share * abs(values[node])
                elif not any(own):
                    error = _ZERO
                elif isinstance(node, Sum):
                    parts = ((decimal_of(c), f) for c, f in node.items if not isinstance(f, tuple))
                    error = sum((abs(c) * (errors[f] + share * abs(values[f])) for c, f in parts if c), _ZERO)
                    error += _SUMMING * abs(values[node])
                elif isinstance(node, Product):
                    error = abs(values[node.left]) * own[1] + abs(values[node.right]) * own[0] + own[0] * own[1]
                elif isinstance(node, Power):
                    error = node.exponent * (abs(values[node.base]) + own[0]) ** (node.exponent - 1) * own[0]
                else:
                    assert isinstance(node, Quotient)
                    error = own[0] / abs(decimal_of(node.divisor))
                errors[node] = error
        return errors[self._order[-1]]

    def _values(self, point: ExactPoint, jets: dict[Node, Jet], digits: int) -> dict[Node, Decimal]:
        values: dict[Node, Decimal] = {}
        for node in self._order:
            if isinstance(node, Sum):
                total = _ZERO
                for coefficient, factor in counted(node.items, 2):
                    term = decimal_of(coefficient)
                    if isinstance(factor, tuple):
                        for name in factor:
                            term *= point[name]
                        total += term
                    else:
                        total += term * values[factor]
                values[node] = total
            elif isinstance(node, Product):
                values[node] = values[node.left] * values[node.right]
            elif isinstance(node, Power):
                values[node] = values[node.base] ** node.exponent
            elif isinstance(node, Applied):
                spend(_FUNCTION_STEPS)
                jets[node] = FUNCTIONS[node.function].jet(digits, *(values[argument] for argument in node.arguments))
                values[node] = jets[node][0]
            else:
                assert isinstance(node, Quotient)
                values[node] = values[node.dividend] / decimal_of(node.divisor)
        return values

    def gradient(self, point: ExactPoint) -> dict[str, float]:
        return {name: float(slope) for name, slope in self.slopes(point).items()}

    def slopes(self, point: ExactPoint) -> dict[str, Decimal]:
        """By one sweep from the root down."""
        jets: dict[Node, Jet] = {}
        values = self._settled(point, jets) if len(self._order) > 1 else {}
        weights = dict.fromkeys(self._order, _ZERO) | {self._order[-1]: _ONE}
        slopes: dict[str, Decimal] = {}
        for node in reversed(self._order):
            weight = weights[node]
            if isinstance(node, Sum):
                for coefficient, factor in counted(node.items, 4):
                    term = weight * decimal_of(coefficient)
                    if not isinstance(factor, tuple):
                        weights[factor] += term
                        continue
                    for place, name in enumerate(factor):
                        if place and name == factor[place - 1]:
                            continue
                        slope = term * factor.count(name)
                        for other in factor[:place] + factor[place + 1 :]:
                            slope *= point[other]
                        slopes[name] = slopes.get(name, _ZERO) + slope
            elif isinstance(node, Product):
                weights[node.left] += weight * values[node.right]
                weights[node.right] += weight * values[node.left]
            elif isinstance(node, Power):
                weights[node.base] += weight * node.exponent * values[node.base] ** (node.exponent - 1)
            elif isinstance(node, Applied):
                for argument, slope in zip(node.arguments, jets[node][1:], strict=True):
                    weights[argument] += weight * slope
            else:
                assert isinstance(node, Quotient)
                weights[node.dividend] += weight / decimal_of(node.divisor)
        return slopes

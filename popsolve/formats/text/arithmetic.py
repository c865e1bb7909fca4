"""Constants: the one place that turns text into numbers, and GAMS's functions of numbers.

Numbers are floats, or Fractions in exact mode (typed as float here). Infinity is a float in both.
A float has the value that GAMS computes, which decides conditions. Where that is not what the decimals as written
give, it is a `Rounded` that carries their exact result into the model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import cast

from popsolve.formats.text import limits
from popsolve.formats.text.faults import Fault, shorten
from popsolve.model.expression import is_unit
from popsolve.model.numbers import WHOLE, Rounded, number, ratio, rational, rounded

NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_MANY = 10**9

_SURE_DIGITS = 15
"""A decimal of this many digits is the shortest one for its float."""

_MOST_REMEMBERED = 100_000
"""Models repeat their numbers, so the texts that have been read are kept, up to this many."""

_TRACKED_BITS = 4096
"""A result that takes more bits counts as its float. Such numbers come from long loops, which would crawl."""


def _round(value: float, digits: float = 0) -> float:
    """Halves go away from zero."""
    if abs(digits) > 300 or digits % 1:
        raise ValueError
    scale = Fraction(10) ** int(digits)
    decimal = Fraction(repr(value)) if isinstance(value, float) else value
    return cast(float, _sign(value) * math.floor(abs(decimal) * scale + Fraction(1, 2)) / scale)


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


def _whole(value: float, most: int) -> int:
    if value % 1 or value > most:
        raise ValueError
    return int(value)


RATIONAL: dict[str, tuple[int, int, Callable[..., float]]] = {
    "abs": (1, 1, abs),
    "binomial": (2, 2, lambda n, k: math.comb(_whole(n, 10_000), _whole(k, 10_000))),
    "ceil": (1, 1, math.ceil),
    "fact": (1, 1, lambda n: math.factorial(_whole(n, 170))),
    "floor": (1, 1, math.floor),
    "frac": (1, 1, lambda x: x - math.trunc(x)),
    "max": (2, _MANY, max),
    "min": (2, _MANY, min),
    "mod": (2, 2, lambda x, y: _sign(x) * (abs(x) % abs(y))),
    "round": (1, 2, _round),
    "sign": (1, 1, _sign),
    "trunc": (1, 1, math.trunc),
}
"""Functions that keep rationals rational: the least and the most arguments, and the function."""

IRRATIONAL: dict[str, tuple[int, int, Callable[..., float]]] = {
    **{name: (1, 1, getattr(math, name)) for name in ("exp", "log", "log10", "log2", "sqrt", "gamma")},
    **{name: (1, 1, getattr(math, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": (1, 1, getattr(math, f"a{name}")) for name in ("sin", "cos", "tan")},
    "arctan2": (2, 2, math.atan2),
    "edist": (1, _MANY, math.hypot),
    "entropy": (1, 1, lambda x: -x * math.log(x) if x else 0.0),
    "errorf": (1, 1, lambda x: math.erfc(-x / math.sqrt(2)) / 2),
    "loggamma": (1, 1, math.lgamma),
    "sigmoid": (1, 1, lambda x: 1 / (1 + math.exp(-x))),
}

POWERS = ("power", "rpower", "vcpower", "cvpower")

ARITY = {
    **{name: (least, most) for name, (least, most, _) in (RATIONAL | IRRATIONAL).items()},
    **dict.fromkeys((*POWERS, "div"), (2, 2)),
    "sqr": (1, 1),
    "poly": (2, _MANY),
    "ifthen": (3, 3),
}
"""Every function, with its least and most arguments."""

# The arguments at which a transcendental function is 0 or 1.
_RATIONAL_AT = {
    **dict.fromkeys(("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arctan", "errorf", "sigmoid"), 0),
    **dict.fromkeys(("log", "log10", "log2", "arccos"), 1),
}


class Arithmetic:
    def __init__(self, exact: bool = False) -> None:
        self.exact = exact
        self._parsed: dict[str, float] = {}
        self.zero, self.one = self.of(0), self.of(1)
        kind = type("Eps", (Fraction if exact else float,), {"__bool__": lambda _: True})
        self.eps: float = kind(0)
        """GAMS's eps: zero in arithmetic, but true in a condition."""

    def of(self, value: float) -> float:
        if self.exact and abs(value) != math.inf:
            return cast(float, Fraction(value))
        if type(value) is Rounded:
            return value
        return number(value) if type(value) is int and WHOLE <= abs(value) < 1e308 else float(value)

    def eps_among(self, left: float, right: float) -> bool:
        return left is self.eps or right is self.eps

    def parse(self, text: str) -> float:
        """The value of a text that matches NUMBER."""
        if (value := self._parsed.get(text)) is None:
            if len(self._parsed) >= _MOST_REMEMBERED:
                self._parsed.clear()
            value = self._parsed[text] = self._parse(text)
        return value

    def _parse(self, text: str) -> float:
        if len(text) > limits.NUMBER_LENGTH:
            raise Fault(f"this number is too long: the limit is {limits.NUMBER_LENGTH} characters")
        value = float(text)
        if value == math.inf:
            raise Fault(f"the number {shorten(text)} is too large: the limit is 1.8e308; write inf for no bound")
        if not value:
            if text.lower().partition("e")[0].strip("0."):
                raise Fault(f"the number {shorten(text)} is too small: it would become 0")
            return self.zero
        if self.exact:
            return cast(float, Fraction(text))
        digits = len(text.lower().partition("e")[0].replace(".", "").strip("0"))
        if (digits <= _SURE_DIGITS and value > 1e-300) or Decimal(text) == Decimal(repr(value)):
            return value
        return rounded(value, *Decimal(text).as_integer_ratio())

    def add(self, left: float, right: float) -> float:
        if self.exact or not math.isfinite(value := left + right):
            return self.checked(self.of(left) + self.of(right), (left, right))
        (a, p), (b, q) = ratio(left), ratio(right)
        return _tracked(value, a * q + b * p, p * q)

    def multiply(self, left: float, right: float) -> float:
        if is_unit(left) and right:
            return right if left > 0 else -right
        if is_unit(right) and left:
            return left if right > 0 else -left
        if self.exact or not math.isfinite(value := left * right):
            return self.checked(self.of(left) * self.of(right), (left, right))
        (a, p), (b, q) = ratio(left), ratio(right)
        return _tracked(value, a * b, p * q)

    def divide(self, left: float, right: float) -> float:
        if self.exact or not math.isfinite(value := left / right) or math.isinf(right):
            return self.checked(self.of(left) / self.of(right), (left, right))
        (a, p), (b, q) = ratio(left), ratio(right)
        return _tracked(value, a * q if b > 0 else -a * q, p * abs(b)) if b else value

    def signed(self, sign: str, text: str) -> float:
        """A number, inf, eps, yes or no, as data statements write them."""
        if text[0].isalpha():
            value = {"inf": math.inf, "eps": self.eps, "yes": self.one, "no": self.zero}[text.lower()]
        else:
            value = self.parse(text)
        return -value if sign == "-" and value != 0 else value

    def checked(self, value: float, operands: Sequence[float] = ()) -> float:
        """The result of an operation, unless it is undefined or overflowed."""
        if isinstance(value, Fraction):
            if value.numerator.bit_length() + value.denominator.bit_length() > limits.EXACT_BITS:
                raise Fault(f"an exact constant is too long: the limit is {limits.EXACT_BITS:,} bits")
            if abs(value) > 1.79e308:
                raise Fault("overflow: a constant is larger than 1.8e308")
        elif value != value:
            raise Fault("the value is undefined, as inf - inf and 0*inf are")
        elif abs(value) != math.inf:
            return self.of(value) if self.exact else value
        elif all(abs(operand) != math.inf for operand in operands):
            raise Fault("overflow: a constant is larger than 1.8e308")
        return value

    def pi(self) -> float:
        if self.exact:
            raise Fault("pi is not rational, so the model has no exact form")
        return math.pi

    def power(self, base: float, exponent: float) -> float:
        if base == 0 and exponent < 0:
            raise Fault("division by zero: 0 to a negative power")
        if base < 0 and exponent % 1:
            raise Fault(f"{float(base):g} to the power {float(exponent):g} is undefined")
        if isinstance(base, Fraction) and isinstance(exponent, Fraction):
            return self.checked(cast(float, _exact_power(base, exponent)))
        try:
            value = self.checked(math.pow(base, exponent), (base, exponent))
            if exponent % 1 == 0 and math.isfinite(base) and (exact := rational(base)):
                size = exact.numerator.bit_length() + exact.denominator.bit_length()
                if size * abs(exponent) <= 2 * _TRACKED_BITS:
                    return _tracked(value, *(exact ** int(exponent)).as_integer_ratio())
            return value
        except OverflowError:
            raise Fault("overflow: a constant is larger than 1.8e308") from None

    def call(self, name: str, arguments: Sequence[float]) -> float:
        try:
            value = (RATIONAL.get(name) or IRRATIONAL[name])[2](*arguments)
            if name in RATIONAL or not self.exact:
                return self.checked(self.of(value), arguments)
            if name == "sqrt":
                return self.power(arguments[0], self.one / 2)
            if _RATIONAL_AT.get(name) == arguments[0]:
                return self.of(value)
            cause = "is not known to be rational, so the model has no exact form"
        except (ValueError, ZeroDivisionError):
            cause = "is undefined"
        except OverflowError:
            cause = "overflows"
        raise Fault(f"{name}({shorten(', '.join(f'{float(argument):g}' for argument in arguments))}) {cause}")


def _tracked(value: float, top: int, bottom: int) -> float:
    """The result of an operation, with its exact value unless that has grown too long to be worth keeping."""
    if bottom > 1:
        common = math.gcd(top, bottom)
        top, bottom = top // common, bottom // common
    if (bottom == 1 and top == value and abs(value) < WHOLE) or top.bit_length() + bottom.bit_length() > _TRACKED_BITS:
        return value
    return rounded(value, top, bottom)


def _exact_power(base: Fraction, exponent: Fraction) -> Fraction:
    size = max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    if size * abs(exponent.numerator) > limits.EXACT_BITS:
        raise Fault(f"an exact constant is too long: the limit is {limits.EXACT_BITS:,} bits")
    if exponent.denominator > 1:
        top, bottom = _root(base.numerator, exponent.denominator), _root(base.denominator, exponent.denominator)
        if top is None or bottom is None:
            raise Fault(f"{float(base):g}**{float(exponent):g} is not rational, so the model has no exact form")
        base = Fraction(top, bottom)
    return base**exponent.numerator


def _root(value: int, degree: int) -> int | None:
    """The whole root, if there is one, by Newton's method from above."""
    if value < 2 or degree > value.bit_length():
        return value if value < 2 else None
    root = 1 << -(-value.bit_length() // degree)
    while (lower := ((degree - 1) * root + value // root ** (degree - 1)) // degree) < root:
        root = lower
    return root if root**degree == value else None

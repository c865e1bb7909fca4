"""The functions that a model may apply to its variables: their domains, values and slopes, for the model as written."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from decimal import Context, Decimal
from typing import Any, Literal, NamedTuple

from popsolve.model.expression import Applied, Node, Sum, ordered
from popsolve.model.numbers import ratio

_LARGEST_ARGUMENT = Decimal("1e400")
_LARGEST_EXPONENT = 10**14
"""No value is computed whose logarithm is beyond this. Such a point is not taken."""
_SATURATED = 2000
"""Beyond this, tanh and errorf are 1 to more digits than are ever asked for."""
_NEAR = Decimal("1e-3")
"""Up to this change in an argument, or this share of it, twice the slope covers the change in the value."""

_NAN, _ZERO, _ONE, _ENDLESS = Decimal("nan"), Decimal(0), Decimal(1), Decimal("inf")

Jet = tuple[Decimal, ...]
"""The value, and the slope in each argument. They are NaN outside the domain."""


class Function(NamedTuple):
    """With no `arity`, it takes any number of arguments. `jet` takes the digits that are wanted, and the arguments.

    It is `smooth` everywhere, or has a `kink` and slopes of at most 1, or is `singular` where an argument is 0.
    """

    arity: int | None
    jet: Callable[..., Jet]
    shape: Literal["smooth", "kink", "singular"]

    def change(self, arguments: Sequence[Decimal], errors: Sequence[Decimal], jet: Jet) -> Decimal:
        """The most that the value may move by, if the arguments do by these errors."""
        if self.shape == "kink":
            return max(errors)
        total = _ZERO
        for x, error, slope in zip(arguments, errors, jet[1:], strict=True):
            reach = _NEAR * abs(x) if self.shape == "singular" else _NEAR
            if error > reach / (1 + abs(slope * x / jet[0]) if self.shape == "singular" and jet[0] else 1):
                return _ENDLESS
            total += error * (2 * abs(slope) + (error / reach if error else 0) * min(abs(jet[0]), _ONE))
        return total


_threads = threading.local()


def _precisely(rule: Callable[..., tuple[Any, ...]], positive: bool = False) -> Callable[..., Jet]:
    """`rule` takes an mpmath context, and the arguments as its numbers. If `positive`, so must the first one be."""

    def jet(digits: int, *arguments: Decimal) -> Jet:
        if not all(abs(x) < _LARGEST_ARGUMENT for x in arguments) or (positive and not arguments[0] > 0):
            return (_NAN,) * (1 + len(arguments))
        if not hasattr(_threads, "context"):
            import mpmath

            _threads.context = mpmath.mp.clone()
        m = _threads.context
        # A large argument needs more digits, and so does one near 1, where its logarithm vanishes.
        m.dps = digits + 20 + max(max(x.adjusted(), min(-(x - 1).adjusted(), 1000), 0) for x in arguments)
        shortened = Context(prec=m.dps, Emin=-(10**17), traps=[]).plus
        return tuple(Decimal(m.nstr(y, digits + 2)) for y in rule(m, *(m.mpf(str(shortened(x))) for x in arguments)))

    return jet


def _smooth(value: Callable[[Any, Any], Any], slope: Callable[[Any, Any], Any]) -> Function:
    return Function(1, _precisely(lambda m, x: (value(m, x), slope(m, x))), "smooth")


def _logarithm(base: Callable[[Any], Any]) -> Function:
    return Function(1, _precisely(lambda m, x: (m.log(x) / base(m), 1 / (x * base(m))), positive=True), "singular")


def _exp(m: Any, x: Any) -> Any:
    return m.exp(x) if abs(x) < _LARGEST_EXPONENT else m.nan


def _normal(m: Any, x: Any) -> Any:
    return m.ncdf(min(x, _SATURATED)) if x > 0 or x * x < _LARGEST_EXPONENT else m.nan


def _general_power(m: Any, x: Any, y: Any) -> tuple[Any, ...]:
    value = _exp(m, y * m.log(x))
    return value, y * value / x, m.log(x) * value


_positive_power = _precisely(_general_power, positive=True)


def _power(digits: int, x: Decimal, exponent: Decimal) -> Jet:
    """A root is taken as 0 and flat to the left of 0, where `closed_domains` is what fails."""
    if x.is_nan() or (exponent < 0 and not x):
        return _NAN, _NAN, _NAN
    if exponent == exponent.to_integral_value():
        return x**exponent, exponent * x ** (exponent - 1), _ZERO
    return (_ZERO, _ZERO, _ZERO) if exponent > 0 and x <= 0 else _positive_power(digits, x, exponent)


def _from_zero(jet: Callable[..., Jet]) -> Function:
    """The same for a function that is 0 at 0."""
    return Function(1, lambda digits, x: (_ZERO, _ZERO) if x <= 0 else jet(digits, x), "singular")


def _extreme(choose: Callable[..., Decimal]) -> Function:
    def jet(_: int, *arguments: Decimal) -> Jet:
        if any(x.is_nan() for x in arguments):
            return (_NAN,) * (1 + len(arguments))
        place = arguments.index(choose(arguments))
        return arguments[place], *(Decimal(k == place) for k in range(len(arguments)))

    return Function(None, jet, "kink")


NAMED = {
    "sqrt": _from_zero(_precisely(lambda m, x: (m.sqrt(x), 1 / (2 * m.sqrt(x))))),
    "abs": Function(1, lambda _, x: (abs(x), _ONE.copy_sign(x)), "kink"),
    "min": _extreme(min),
    "max": _extreme(max),
    "exp": _smooth(_exp, _exp),
    "log": _logarithm(lambda m: 1),
    "log2": _logarithm(lambda m: m.ln2),
    "log10": _logarithm(lambda m: m.ln10),
    "xlogx": _from_zero(_precisely(lambda m, x: (x * m.log(x), 1 + m.log(x)))),
    "sin": _smooth(lambda m, x: m.sin(x), lambda m, x: m.cos(x)),
    "cos": _smooth(lambda m, x: m.cos(x), lambda m, x: -m.sin(x)),
    "tan": _smooth(lambda m, x: m.tan(x), lambda m, x: m.sec(x) ** 2),
    "tanh": _smooth(
        lambda m, x: m.tanh(max(min(x, _SATURATED), -_SATURATED)), lambda m, x: m.sech(min(abs(x), _SATURATED)) ** 2
    ),
    "arctan": _smooth(lambda m, x: m.atan(x), lambda m, x: 1 / (1 + x * x)),
    "errorf": _smooth(_normal, lambda m, x: m.npdf(min(abs(x), _LARGEST_EXPONENT**0.5))),
}
"""Those that are written by name. `errorf` is GAMS's: the distribution function of the standard normal."""

DIVIDE, POWER, VARIABLE_POWER = "division", "a power", "a variable exponent"
"""The operators, as messages name them. The exponent of `POWER` is a number."""


class _Division(Function):
    def change(self, arguments: Sequence[Decimal], errors: Sequence[Decimal], jet: Jet) -> Decimal:
        is_apart = errors[1] <= _NEAR * abs(arguments[1])
        return 2 * (errors[0] * abs(jet[1]) + errors[1] * abs(jet[2])) if is_apart else _ENDLESS


FUNCTIONS = NAMED | {
    DIVIDE: _Division(2, lambda _, a, b: (a / b, 1 / b, -a / (b * b)) if b else (_NAN,) * 3, "singular"),
    POWER: Function(2, _power, "singular"),
    VARIABLE_POWER: Function(2, _positive_power, "singular"),
}


def applied(function: str, *arguments: Sum) -> Sum:
    return Sum([(1.0, Applied(function, arguments))])


def power_of(base: Sum, exponent: float) -> Sum:
    """For an exponent that is negative or a fraction."""
    return applied(POWER, base, Sum([(exponent, ())]))


def exponent_of(node: Applied) -> tuple[int, int]:
    return ratio(node.arguments[1].items[0][0])


def closed_domains(root: Node) -> Iterator[Sum]:
    """The arguments that must be at least 0, and may be 0."""
    for node in ordered(root):
        if isinstance(node, Applied):
            is_root = node.function == POWER and exponent_of(node)[0] > 0
            if is_root or node.function in ("sqrt", "xlogx"):
                yield node.arguments[0]

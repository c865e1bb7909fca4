"""The functions that a model may apply to its variables: their domains, values and slopes, for the model as written."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from typing import Any, NamedTuple

from popsolve.model.expression import Applied, Node, Sum, ordered
from popsolve.model.numbers import ratio

_DIGITS = 50
"""Of a value that is not rational. The judge of points looks 21 digits deep."""
_LARGEST_EXPONENT = 10**15
"""exp is taken as constant beyond this, long after floats have ended."""
_LARGEST_ARGUMENT = Decimal("1e400")

_NAN, _ZERO, _ONE = Decimal("nan"), Decimal(0), Decimal(1)

Jet = tuple[Decimal, ...]
"""The value, and the slope in each argument. They are NaN outside the domain."""


class Function(NamedTuple):
    """With no `arity`, it takes any number of arguments."""

    arity: int | None
    jet: Callable[..., Jet]


_threads = threading.local()


def _precisely(
    rule: Callable[..., tuple[Any, ...]], is_inside: Callable[..., bool] | None = None
) -> Callable[..., Jet]:
    """`rule` takes an mpmath context, and the arguments as its numbers."""

    def jet(*arguments: Decimal) -> Jet:
        if not all(abs(x) < _LARGEST_ARGUMENT for x in arguments) or (is_inside and not is_inside(*arguments)):
            return (_NAN,) * (1 + len(arguments))
        if not hasattr(_threads, "context"):
            import mpmath

            _threads.context = mpmath.mp.clone()
        m = _threads.context
        m.dps = digits = _DIGITS + 10 + max(0, *(x.adjusted() for x in arguments if x), 0)
        shortened = Context(prec=digits, Emin=-(10**17), traps=[]).plus
        return tuple(Decimal(m.nstr(y, _DIGITS)) for y in rule(m, *(m.mpf(str(shortened(x))) for x in arguments)))

    return jet


def _unary(value: Callable[[Any, Any], Any], slope: Callable[[Any, Any], Any], positive: bool = False) -> Function:
    return Function(1, _precisely(lambda m, x: (value(m, x), slope(m, x)), (lambda x: x > 0) if positive else None))


def _exp(m: Any, x: Any) -> Any:
    return m.exp(max(min(x, _LARGEST_EXPONENT), -_LARGEST_EXPONENT))


def _general_power(m: Any, x: Any, y: Any) -> tuple[Any, ...]:
    value = _exp(m, y * m.log(x))
    return value, y * value / x, m.log(x) * value


_positive_power = _precisely(_general_power, lambda x, _: x > 0)


def _power(x: Decimal, exponent: Decimal) -> Jet:
    """A root is taken as 0 and flat to the left of 0, where `closed_domains` is what fails."""
    if x.is_nan() or (exponent < 0 and not x):
        return _NAN, _NAN, _NAN
    if exponent == exponent.to_integral_value():
        return x**exponent, exponent * x ** (exponent - 1), _ZERO
    return (_ZERO, _ZERO, _ZERO) if exponent > 0 and x <= 0 else _positive_power(x, exponent)


def _from_zero(jet: Callable[[Decimal], Jet]) -> Function:
    """The same for a function that is 0 at 0."""
    return Function(1, lambda x: (_ZERO, _ZERO) if x <= 0 else jet(x))


def _extreme(choose: Callable[..., Decimal]) -> Function:
    def jet(*arguments: Decimal) -> Jet:
        if any(x.is_nan() for x in arguments):
            return (_NAN,) * (1 + len(arguments))
        place = arguments.index(choose(arguments))
        return arguments[place], *(Decimal(k == place) for k in range(len(arguments)))

    return Function(None, jet)


NAMED = {
    "sqrt": _from_zero(lambda x: (root := x.sqrt(), 1 / (2 * root))),
    "abs": Function(1, lambda x: (abs(x), _ONE.copy_sign(x))),
    "min": _extreme(min),
    "max": _extreme(max),
    "exp": _unary(_exp, _exp),
    "log": _unary(lambda m, x: m.log(x), lambda m, x: 1 / x, positive=True),
    "log2": _unary(lambda m, x: m.log(x, 2), lambda m, x: 1 / (x * m.ln2), positive=True),
    "log10": _unary(lambda m, x: m.log10(x), lambda m, x: 1 / (x * m.ln10), positive=True),
    "xlogx": _from_zero(_precisely(lambda m, x: (x * m.log(x), 1 + m.log(x)))),
    "sin": _unary(lambda m, x: m.sin(x), lambda m, x: m.cos(x)),
    "cos": _unary(lambda m, x: m.cos(x), lambda m, x: -m.sin(x)),
    "tan": _unary(lambda m, x: m.tan(x), lambda m, x: m.sec(x) ** 2),
    "tanh": _unary(lambda m, x: m.tanh(max(min(x, 1000), -1000)), lambda m, x: m.sech(min(abs(x), 1000)) ** 2),
    "arctan": _unary(lambda m, x: m.atan(x), lambda m, x: 1 / (1 + x * x)),
    "errorf": _unary(lambda m, x: m.ncdf(max(min(x, 1000), -1000)), lambda m, x: m.npdf(min(abs(x), 1000))),
}
"""Those that are written by name. `errorf` is GAMS's: the distribution function of the standard normal."""

DIVIDE, POWER, VARIABLE_POWER = "division", "a power", "a variable exponent"
"""The operators, as messages name them. The exponent of `POWER` is a number."""

FUNCTIONS = NAMED | {
    DIVIDE: Function(2, lambda a, b: (a / b, 1 / b, -a / (b * b)) if b else (_NAN,) * 3),
    POWER: Function(2, _power),
    VARIABLE_POWER: Function(2, _positive_power),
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

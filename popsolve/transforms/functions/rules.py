"""Each function as a polynomial in new variables."""

import math
from collections.abc import Callable
from functools import partial, reduce

from popsolve.model import links
from popsolve.model.functions import DIVIDE, POWER, VARIABLE_POWER
from popsolve.model.links import Link
from popsolve.model.numbers import nearest
from popsolve.model.polynomial import Polynomial
from popsolve.transforms.functions.entropies import with_entropies
from popsolve.transforms.functions.lifter import Lifter, Ratio


def _curve(curve: int, parameter: float = 1.0) -> Callable[[Lifter, Polynomial], Polynomial]:
    return lambda lifter, x: lifter.curve(curve, x, parameter)


def _absolute(lifter: Lifter, x: Polynomial) -> Polynomial:
    if sign := lifter.sign(x):
        return sign * x
    return lifter.curve(links.ABS, x if x.terms[max(x.terms)] > 0 else -x)


def _extreme(sign: int, lifter: Lifter, *arguments: Polynomial) -> Polynomial:
    return reduce(lambda a, b: (a + b + sign * _absolute(lifter, a - b)) / 2, arguments)


def _logarithm(factor: float, lifter: Lifter, x: Polynomial) -> Polynomial:
    """That of a quotient of positive things is a difference, whose parts other terms often share or cancel."""
    scale, definition = lifter.definition(x)
    if isinstance(definition, Ratio):
        dividend, divisor = (
            Polynomial({(): nearest(scale)}) * definition.dividend,
            Polynomial.variable(definition.divisor),
        )
        if lifter.sign(dividend) == lifter.sign(divisor) == 1:
            return _logarithm(factor, lifter, dividend) - _logarithm(factor, lifter, divisor)
    if isinstance(definition, Link) and definition.curve == links.EXP and scale == factor == 1:
        return Polynomial.variable(definition.argument)
    return lifter.curve(links.LOG, x, factor)


def _power(lifter: Lifter, x: Polynomial, exponent: Polynomial) -> Polynomial:
    exact = exponent.exact.coefficient(())
    if exact.denominator > 1:
        return lifter.curve(links.POWER, x, nearest(exact))
    return lifter.curve(links.RECIPROCAL, x) ** int(-exact) if exact < 0 else x ** int(exact)


def _variable_power(lifter: Lifter, x: Polynomial, y: Polynomial) -> Polynomial:
    if not lifter.least(x) > 0 and not lifter.warnings:
        lifter.warnings.append("a variable exponent needs a positive base, so points where that is 0 are left out")
    return lifter.curve(links.EXP, with_entropies(lifter, y * _logarithm(1.0, lifter, x)))


RULES: dict[str, Callable[..., Polynomial]] = {
    DIVIDE: Lifter.quotient,
    POWER: _power,
    VARIABLE_POWER: _variable_power,
    "sqrt": _curve(links.POWER, 0.5),
    "abs": _absolute,
    "min": partial(_extreme, -1),
    "max": partial(_extreme, 1),
    "exp": _curve(links.EXP),
    "log": partial(_logarithm, 1.0),
    "log2": partial(_logarithm, 1 / math.log(2)),
    "log10": partial(_logarithm, 1 / math.log(10)),
    "xlogx": _curve(links.XLOGX),
    "sin": _curve(links.SIN),
    "cos": _curve(links.COS),
    "tan": lambda lifter, x: lifter.quotient(lifter.curve(links.SIN, x), lifter.curve(links.COS, x)),
    "tanh": _curve(links.TANH),
    "arctan": _curve(links.ARCTAN),
    "errorf": _curve(links.NORMAL),
}

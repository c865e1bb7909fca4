"""The operators of .nl expressions, by the codes that the AMPL Solver Library gives them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from popsolve.formats.text.algebra import Algebra
from popsolve.formats.text.faults import Fault, NotPolynomial
from popsolve.model.expression import Sum
from popsolve.model.functions import DIVIDE
from popsolve.model.numbers import ratio

Rule = Callable[[Algebra, list[Sum]], Sum]
"""The graph of an operation. It may use its operands up."""


@dataclass(frozen=True)
class Operator:
    """With no `arity`, the file gives the number of operands."""

    arity: int | None
    rule: Rule


def _sum(algebra: Algebra, operands: list[Sum]) -> Sum:
    """The longest operand takes in the others, so that a chain of additions stays flat whichever way it leans."""
    total = max(operands, key=lambda operand: len(operand.items), default=Sum([]))
    for operand in operands:
        if operand is not total:
            algebra.add(total, operand)
    return total


def _difference(algebra: Algebra, operands: list[Sum]) -> Sum:
    algebra.add(operands[0], operands[1], negate=True)
    return operands[0]


def _negative(algebra: Algebra, operands: list[Sum]) -> Sum:
    return _difference(algebra, [Sum([]), *operands])


def _product(algebra: Algebra, operands: list[Sum]) -> Sum:
    return algebra.multiply(*operands)


def _quotient(algebra: Algebra, operands: list[Sum]) -> Sum:
    if (divisor := algebra.constant(operands[1])) is None:
        return algebra.apply(DIVIDE, *operands)
    if not divisor:
        raise Fault("division by zero")
    return algebra.divide(operands[0], divisor)


def _power(algebra: Algebra, operands: list[Sum]) -> Sum:
    if (exponent := algebra.constant(operands[1])) is None:
        return algebra.real_power(*operands)
    top, bottom = ratio(exponent)
    if top >= 0 and bottom == 1:
        return algebra.power(operands[0], top)
    if (base := algebra.constant(operands[0])) is None:
        return algebra.real_power(*operands)
    return Sum([(algebra.numbers.power(base, exponent), ())])


def _call(name: str, function: str, algebra: Algebra, operands: list[Sum]) -> Sum:
    """`function` is what `Arithmetic.call` knows it as."""
    values = [value for operand in operands if (value := algebra.constant(operand)) is not None]
    if len(values) < len(operands):
        if algebra.allows(function):
            return algebra.apply(function, *operands)
        raise NotPolynomial(f"{name} of a variable is not supported")
    return Sum([(algebra.numbers.call(function, values), ())])


def _extreme(name: str, algebra: Algebra, operands: list[Sum]) -> Sum:
    if not operands:
        raise Fault(f"{name} needs an operand")
    return operands[0] if len(operands) == 1 else _call(name, name, algebra, operands)


def _function(name: str, known_as: str = "", arity: int = 1) -> Operator:
    return Operator(arity, partial(_call, name, known_as or name))


_OPERATORS = {
    0: Operator(2, _sum),
    1: Operator(2, _difference),
    2: Operator(2, _product),
    3: Operator(2, _quotient),
    4: _function("mod", arity=2),
    5: Operator(2, _power),
    11: Operator(None, partial(_extreme, "min")),
    12: Operator(None, partial(_extreme, "max")),
    13: _function("floor"),
    14: _function("ceil"),
    15: _function("abs"),
    16: Operator(1, _negative),
    37: _function("tanh"),
    38: _function("tan"),
    39: _function("sqrt"),
    40: _function("sinh"),
    41: _function("sin"),
    42: _function("log10"),
    43: _function("log"),
    44: _function("exp"),
    45: _function("cosh"),
    46: _function("cos"),
    48: _function("atan2", "arctan2", 2),
    49: _function("atan", "arctan"),
    51: _function("asin", "arcsin"),
    53: _function("acos", "arccos"),
    54: Operator(None, _sum),
}

_REFUSED = {
    6: "less",
    20: "or",
    21: "and",
    22: "<",
    23: "<=",
    24: "=",
    28: ">=",
    29: ">",
    30: "!=",
    34: "not",
    35: "if-then-else",
    47: "atanh",
    50: "asinh",
    52: "acosh",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    64: "<<piecewise-linear>>",
    65: "if-then-else",
    66: "exactly",
    67: "not atleast",
    68: "not atmost",
    69: "not exactly",
    70: "forall",
    71: "exists",
    72: "==>",
    73: "<==>",
    74: "alldiff",
    75: "not alldiff",
    79: "logistic",
    80: "signpow",
}
"""The operators that are refused whatever their operands are."""


def operator(code: int) -> Operator:
    if code in _OPERATORS:
        return _OPERATORS[code]
    if code in _REFUSED:
        raise NotPolynomial(f"the operator {_REFUSED[code]} is not supported")
    raise Fault(f"there is no operator with the code {code}")

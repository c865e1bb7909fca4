"""SymPy's expressions as graphs. SymPy is never imported here: a value can be one of its own only if the user has."""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from functools import reduce
from typing import Any, Literal

from popsolve.errors import InputError, NotPolynomialError
from popsolve.model.expression import Sum, raised, times
from popsolve.model.functions import VARIABLE_POWER, applied, power_of
from popsolve.model.numbers import nearest
from popsolve.runtime.limits import spend

_DOUBLE_BITS = 53
_SHOWN = 70
"""The characters of an expression that a message quotes."""

_IRRATIONAL_DIGITS = 100
"""Enough for a difference such as sqrt(10**40 + 1) - 10**20 to keep far more digits than a float has."""

_FUNCTIONS = {name: name for name in ("exp", "log", "sin", "cos", "tan", "tanh")}
_FUNCTIONS |= {"atan": "arctan", "Abs": "abs", "Min": "min", "Max": "max"}
"""By SymPy's names."""

_USUAL_ASSUMPTIONS = ("integer", "positive", "negative", "nonnegative", "nonpositive", "nonzero", "imaginary")
"""SymPy derives many assumptions from the one that is given. A message names the first of these that holds."""


def is_sympy(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def graph_of(root: Any) -> Sum:
    """The graph of an expression, unexpanded. SymPy's own methods recurse, so none is asked about a whole tree."""
    sympy = sys.modules["sympy"]
    if isinstance(root, sympy.Poly):
        root = root.as_expr()
    if not isinstance(root, sympy.Expr) or root.is_Matrix:
        raise InputError(f"expected a polynomial or a number, not SymPy's {type(root).__name__}")
    graphs: dict[int, Sum] = {}  # by identity, since comparing two expressions walks them
    constant: set[int] = set()
    stack = [root]
    while stack:
        spend(1)
        node = stack[-1]
        if id(node) in graphs:
            stack.pop()
        elif _is_variable(node):
            graphs[id(node)] = Sum([(1.0, (name_of(node),))])
        elif not _is_operation(node):
            graphs[id(node)] = Sum([(_constant(node), ())])
            constant.add(id(node))
        elif waiting := [operand for operand in node.args if id(operand) not in graphs]:
            stack += waiting
        else:
            if all(id(operand) in constant for operand in node.args):
                constant.add(id(node))
            graphs[id(node)] = _combined(node, [graphs[id(operand)] for operand in node.args], constant)
    return graphs[id(root)]


def relation_of(relation: Any) -> tuple[Any, Literal[">=", "=="], Any]:
    """The two sides of a relation, the greater one first."""
    sympy = sys.modules["sympy"]
    if relation is sympy.true or relation is sympy.false:
        raise InputError(f"SymPy has already decided this relation to be {relation}; give it evaluate=False")
    sign = getattr(relation, "rel_op", None)
    if sign == "==":
        return relation.lhs, "==", relation.rhs
    if sign in (">=", "<="):
        return relation.gts, ">=", relation.lts
    if sign:
        raise InputError(f"the relation {sign} is not supported, since its set is not closed; use >=, <= or Eq")
    raise InputError(f"SymPy's {type(relation).__name__} is not a relation like x*y >= 1 or Eq(x*y, 1)")


def name_of(variable: Any) -> Any:
    """The name of a symbol. What is not SymPy's stays as it is."""
    if not is_sympy(variable):
        return variable
    if not _is_variable(variable):
        raise InputError(f"{_shown(variable)} is not a symbol")
    sympy = sys.modules["sympy"]
    real = sympy.Symbol("x", real=True).assumptions0
    if further := [key for key, value in variable.assumptions0.items() if real.get(key) != value]:
        usual = (key for key in _USUAL_ASSUMPTIONS if key in further and variable.assumptions0[key])
        named = next(usual, "commutative" if "commutative" in further else min(further))
        raise InputError(
            f"the symbol {variable} has the assumption {named}={variable.assumptions0[named]}, which would be lost; "
            "assume at most real=True, and use `bounds` and `integers`"
        )
    return f"{variable.name}_{variable.dummy_index}" if variable.is_Dummy else str(variable)


def number_of(value: Any) -> Any:
    """A SymPy number, which may be infinite, as a float that stands for it. What is not SymPy's stays as it is."""
    if not is_sympy(value):
        return value
    sympy = sys.modules["sympy"]
    if value in (sympy.oo, -sympy.oo):
        return float(value)
    if not getattr(value, "is_number", False):
        raise InputError(f"{_shown(value)} is not a number")
    return _constant(value)


def _is_variable(node: Any) -> bool:
    sympy = sys.modules["sympy"]
    return isinstance(node, sympy.Symbol) or (
        isinstance(node, sympy.Indexed) and all(index.is_Integer for index in node.indices)
    )


def _is_operation(node: Any) -> bool:
    if type(node).__name__ in _FUNCTIONS and type(node).__module__.startswith("sympy.functions"):
        return len(node.args) == 1 or _FUNCTIONS[type(node).__name__] in ("min", "max")
    return bool(node.is_Add or node.is_Mul or node.is_Pow) and not node.is_Matrix


def _combined(node: Any, operands: list[Sum], constant: set[int]) -> Sum:
    if node.is_Add:
        return Sum([operand.as_item() for operand in operands])
    if node.is_Mul:
        return reduce(times, operands)
    if not node.is_Pow:
        return (
            Sum([(_constant(node), ())])
            if id(node) in constant
            else applied(_FUNCTIONS[type(node).__name__], *operands)
        )
    if id(node.exp) not in constant:
        return applied(VARIABLE_POWER, *operands)
    exponent = _constant(node.exp)
    if exponent >= 0 and (node.exp.is_Integer or (node.exp.is_Float and exponent.is_integer())):
        return raised(operands[0], int(exponent))
    return Sum([(_constant(node), ())]) if id(node) in constant else power_of(operands[0], exponent)


def _constant(node: Any) -> float:
    """A rational is exact, and a Float stands for the decimal that it prints as. Anything else is rounded."""
    if not node.is_number:
        hint = "; call doit() first" if hasattr(node, "limits") or node.is_Derivative else ""
        hint = "; declare the symbols real=True" if type(node).__name__ in ("re", "im") else hint
        raise NotPolynomialError(f"{type(node).__name__} of a variable is not supported: {_shown(node)}{hint}")
    if node.is_Pow and node.exp.is_Integer and node.base.is_Rational:  # left unevaluated, as in 3**-1
        node = node.doit()
    try:
        if node.is_Rational:
            value = nearest(Fraction(node.p, node.q))
        elif node.is_Float:
            value = float(node) if node._prec == _DOUBLE_BITS else nearest(Fraction(str(node)))
        elif math.isfinite(value := float(node)) and value:
            value = nearest(Fraction(str(node.evalf(_IRRATIONAL_DIGITS))))
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{_shown(node)} is not a real number within the range of floats")
    return value


def _shown(node: Any) -> str:
    try:
        text = str(node)
    except (RecursionError, ValueError):  # too deep, or a number of too many digits
        return f"a {type(node).__name__}"
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."

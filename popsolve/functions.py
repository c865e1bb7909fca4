"""Functions of polynomials, for models that are not polynomial (docs/functions.md).

Division, other powers and `abs` are operators of `Polynomial`. A function of numbers alone gives a float.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

from popsolve.errors import InputError
from popsolve.model.functions import applied
from popsolve.model.polynomial import Polynomial

__all__ = ["arctan", "cos", "errorf", "exp", "log", "log2", "log10", "maximum", "minimum", "sin", "sqrt", "tan"]
__all__ += ["tanh", "xlogx"]


def _apply(name: str, *arguments: Polynomial | float) -> Any:
    if not arguments:
        raise InputError(f"{name} needs an argument")
    result = Polynomial.written(applied(name, *(Polynomial.of(argument).graph for argument in arguments)))
    if any(Polynomial.of(argument).degree_at_most for argument in arguments):
        return result
    if not math.isfinite(value := result({})) or (abs(value) < sys.float_info.min and name in ("exp", "errorf")):
        raise InputError(f"{name}({', '.join(map(str, arguments))}) is not a real number within the range of floats")
    return value


def _unary(name: str, meaning: str) -> Callable[[Polynomial | float], Any]:
    def function(x: Polynomial | float) -> Any:
        return _apply(name, x)

    function.__name__, function.__qualname__, function.__doc__ = name, name, meaning
    return function


sqrt = _unary("sqrt", "The square root, for x >= 0.")
exp = _unary("exp", "e to the power x.")
log = _unary("log", "The natural logarithm, for x > 0.")
log2 = _unary("log2", "The logarithm to the base 2, for x > 0.")
log10 = _unary("log10", "The logarithm to the base 10, for x > 0.")
xlogx = _unary("xlogx", "x log(x) for x > 0, and 0 for x = 0.")
sin = _unary("sin", "The sine, in radians.")
cos = _unary("cos", "The cosine, in radians.")
tan = _unary("tan", "The tangent, in radians.")
tanh = _unary("tanh", "The hyperbolic tangent.")
arctan = _unary("arctan", "The inverse of the tangent.")
errorf = _unary("errorf", "The distribution function of the standard normal, as in GAMS.")


def minimum(*arguments: Polynomial | float) -> Any:
    """The least of the arguments."""
    return _apply("min", *arguments)


def maximum(*arguments: Polynomial | float) -> Any:
    """The greatest of the arguments."""
    return _apply("max", *arguments)

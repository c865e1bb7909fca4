"""Scalar GAMS models with functions, evaluated from their text in decimals and by mpmath."""

import re
from decimal import Decimal, localcontext
from fractions import Fraction

import mpmath

from known.units import factor, offset

NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
EQUATION = re.compile(r"(\w+) ?\.\.(.*)=([elg])=(.*)")
ROUNDING = Decimal("1e-14")
"""A constraint may fail by what this relative change in each variable would mend."""


def in_decimals(function):
    def rounded(x):
        value = function(mpmath.mpf(str(x)))
        if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
            raise ArithmeticError("outside the domain")
        return Decimal(str(value))

    return rounded


NAMES = {name: in_decimals(getattr(mpmath, name)) for name in ("exp", "log", "log10", "sqrt", "sin", "cos")}
NAMES |= {"errorf": in_decimals(mpmath.ncdf), "sqr": lambda x: x * x, "power": pow, "abs": abs}
NAMES |= {"Decimal": Decimal, "__builtins__": {}}


def statements(text):
    lines = (line for line in text.lower().splitlines() if not line.startswith(("*", "$")))
    return [" ".join(statement.split()) for statement in " ".join(lines).split(";")]


def bounds_of(text):
    """The lower and the upper ones, as they are written."""
    lower, upper = {}, {}
    for statement in statements(text):
        if found := re.fullmatch(r"positive variables? (.*)", statement):
            lower |= dict.fromkeys(re.findall(r"\w+", found[1]), "0")
        elif found := re.fullmatch(r"(\w+)\.(lo|up|fx) ?= ?(\S+)", statement):
            for ends in {"lo": [lower], "up": [upper], "fx": [lower, upper]}[found[2]]:
                ends[found[1]] = found[3]
    return lower, upper


def infeasibility(text, x):
    with mpmath.workdps(60), localcontext(prec=80):
        return _infeasibility(text, x)


def _infeasibility(text, x):
    """Why the point is not feasible, or None. The float that is nearest to a bound stands for the bound."""
    point, (lower, upper) = {}, bounds_of(text)
    for name, value in x.items():
        ends = [lower.get(name.lower(), "-inf"), upper.get(name.lower(), "inf")]
        if not float(ends[0]) <= value <= float(ends[1]):
            return f"{name} is outside its bounds"
        point[name.lower()] = Decimal(next((end for end in ends if float(end) == value), value))
    for found in filter(None, map(EQUATION.fullmatch, statements(text))):
        source = re.sub(NUMBER, lambda number: f"Decimal('{number[0]}')", f"({found[2]}) - ({found[4]})")
        code = compile(source, found[1], "eval")
        try:
            value = eval(code, NAMES, point)
        except ArithmeticError:
            return f"{found[1]} has no value"
        failure = {"e": abs(value), "l": value, "g": -value}[found[3]]
        if not value.is_finite() or (failure > 1e-40 and failure > reach(code, point, value)):
            return f"{found[1]} fails by {float(failure):.1e}"
    return None


def reach(code, point, value):
    total = 0
    for name in point.keys() & code.co_names:
        try:
            total += abs(eval(code, NAMES, point | {name: point[name] * (1 + ROUNDING) + Decimal("1e-23")}) - value)
        except ArithmeticError:
            continue
    return total


def in_other_units(text, rng):
    """The model with its variables but the objective's shifted and scaled, and its equations multiplied. As in
    `known.units`, only those with two bounds are shifted."""
    listed, (lower, upper) = statements(text), bounds_of(text)
    objective = re.search(r"imizing (\w+)", text.lower())[1]
    declared = next(re.findall(r"\w+", each)[1:] for each in listed if each.startswith("variables"))
    starts = dict(re.findall(r"(\w+)\.l ?= ?([^;\s]+)", text.lower()))
    changes = {
        name: (factor(rng, -6, 6), offset(rng, 6) if name in lower and name in upper else 0)
        for name in declared
        if name != objective
    }

    def old(found):
        scale, shift = changes.get(found[0], (1, 0))
        return f"({found[0]}/{decimal(scale)} - ({decimal(shift)}))" if found[0] in changes else found[0]

    lines = [each for each in listed if each.startswith(("variables", "equations"))]
    for found in filter(None, map(EQUATION.fullmatch, listed)):
        side = re.sub(r"(?<![\w.])[a-z]\w*", old, f"({found[2]}) - ({found[4]})")
        lines.append(f"{found[1]}.. {decimal(factor(rng, -9, 6))}*({side}) ={found[3]}= 0")
    for attribute, values in (("lo", lower), ("up", upper), ("l", starts)):
        for name, value in values.items():
            scale, shift = changes.get(name, (1, 0))
            lines.append(f"{name}.{attribute} = {decimal(scale * (Fraction(value) + shift))}")
    return ";\n".join([*lines, "model m /all/", next(each for each in listed if each.startswith("solve")), ""])


def decimal(number):
    with localcontext(prec=80):
        return format(Decimal(number.numerator) / number.denominator, "f")

"""Scalar GAMS models with functions, evaluated by mpmath from their text. This shares no code with popsolve."""

import math
import re

import mpmath

NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
ROUNDING = 1e-13
"""A constraint may fail by what this relative change in each variable would mend."""


def real(function):
    def checked(*arguments):
        value = function(*arguments)
        if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
            raise ValueError("outside the domain")
        return value

    return checked


NAMES = {name: real(getattr(mpmath, name)) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "power")}
NAMES |= {"sqr": lambda x: x * x, "abs": abs, "errorf": mpmath.ncdf, "mpf": mpmath.mpf, "__builtins__": {}}


def statements(path):
    lines = (line for line in path.read_text().lower().splitlines() if not line.startswith(("*", "$")))
    return [" ".join(statement.split()) for statement in " ".join(lines).split(";")]


@mpmath.workdps(60)
def infeasibility(path, x):
    """Why the point is not feasible, or None."""
    point, lower, upper = {name.lower(): mpmath.mpf(value) for name, value in x.items()}, {}, {}
    for statement in statements(path):
        if found := re.fullmatch(r"positive variables? (.*)", statement):
            lower |= dict.fromkeys(re.findall(r"\w+", found[1]), 0.0)
        elif found := re.fullmatch(r"(\w+)\.(lo|up|fx) ?= ?(\S+)", statement):
            for ends in {"lo": [lower], "up": [upper], "fx": [lower, upper]}[found[2]]:
                ends[found[1]] = float(found[3])
        elif found := re.fullmatch(r"(\w+) ?\.\.(.*)=([elg])=(.*)", statement):
            text = re.sub(NUMBER, lambda number: f"mpf('{number[0]}')", f"({found[2]}) - ({found[4]})")
            code = compile(text, found[1], "eval")
            try:
                value = real(eval)(code, NAMES, point)
            except (ValueError, ZeroDivisionError):
                return f"{found[1]} has no value"
            failure = {"e": abs(value), "l": value, "g": -value}[found[3]]
            if failure > 1e-40 and failure > reach(code, point, value):
                return f"{found[1]} fails by {float(failure):.1e}"
    outside = (n for n, v in point.items() if not lower.get(n, -math.inf) <= v <= upper.get(n, math.inf))
    return next((f"{name} is outside its bounds" for name in outside), None)


def reach(code, point, value):
    total = 0
    for name in point.keys() & code.co_names:
        try:
            total += abs(eval(code, NAMES, point | {name: point[name] * (1 + mpmath.mpf(ROUNDING)) + 1e-23}) - value)
        except (ValueError, ZeroDivisionError):
            continue
    return total

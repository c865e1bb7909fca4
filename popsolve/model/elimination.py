"""Sparse linear equations in fractions."""

import heapq
import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from popsolve.runtime.limits import spend

Equation = tuple[dict[int, Fraction], Fraction]
"""The coefficient of each unknown, and the right side."""


def solve_exactly(
    equations: Iterable[Equation], weight: Callable[[int], float], most_steps: float = math.inf
) -> dict[int, Fraction] | None:
    """A solution, without the unknowns that stay 0. None if there is none, or if it takes too many operations.

    Each equation is solved for the unknown whose coefficient times its `weight` is largest.
    """
    pivots: dict[int, tuple[int, dict[int, Fraction], Fraction]] = {}  # for an unknown: its turn, and its equation
    steps = 0
    for given, right in equations:
        equation = dict(given)
        waiting = sorted((pivots[unknown][0], unknown) for unknown in equation if unknown in pivots)
        while waiting:
            unknown = heapq.heappop(waiting)[1]
            if factor := equation.pop(unknown, 0):
                _, others, value = pivots[unknown]
                right, steps = right - factor * value, steps + len(others)
                spend(len(others) * (5 + factor.denominator.bit_length() // 100))
                for other, entry in others.items():
                    if other not in equation and other in pivots:
                        heapq.heappush(waiting, (pivots[other][0], other))
                    equation[other] = equation.get(other, 0) - factor * entry
            if steps > most_steps:
                return None
        if equation := {unknown: entry for unknown, entry in equation.items() if entry}:
            unknown = max(equation, key=lambda unknown: abs(float(equation[unknown]) * weight(unknown)))
            pivot = equation.pop(unknown)
            pivots[unknown] = (len(pivots), {other: entry / pivot for other, entry in equation.items()}, right / pivot)
        elif right:
            return None
    solution: dict[int, Fraction] = {}
    for unknown, (_, others, value) in reversed(pivots.items()):
        solution[unknown] = value - sum(entry * solution[other] for other, entry in others.items() if other in solution)
    return solution

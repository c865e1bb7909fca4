"""Parabolas in one variable that only touch 0. No Newton step could reach their one point, for want of a slope."""

from fractions import Fraction

from popsolve.model.expression import names_in, numbers_in
from popsolve.model.feasibility import DATA_ROUNDING, looks_rounded
from popsolve.model.numbers import exact_end, nearest, rational
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP

LARGEST_ROOT = 1e100


def parabola(constraint: Constraint, name: str) -> tuple[Fraction, Fraction]:
    """The vertex of a quadratic in one variable, and the square of its roots' distance from there."""
    a, b, c = (constraint.polynomial.exact.coefficient((name,) * power) for power in (2, 1, 0))
    return -b / (2 * a), (b / (2 * a)) ** 2 - c / a


def pin_touching(model: POP) -> POP:
    """The model with x fixed at a in place of each (x - a)^2 <= 0 or = 0.

    Where that was multiplied out and rounded, it may just miss 0. It is then read as it was meant.
    """
    bounds, kept = dict(model.bounds), []
    for constraint in model.constraints:
        if isinstance(constraint, Constraint) and (found := _touched(constraint)) and found[0] not in model.integers:
            name, vertex = found
            if name not in bounds or exact_end(bounds[name][0]) <= vertex <= exact_end(bounds[name][1]):
                bounds[name] = (nearest(vertex),) * 2
                continue
        kept.append(constraint)
    return model if len(kept) == len(model.constraints) else model.changed(bounds=bounds, constraints=tuple(kept))


def _touched(constraint: Constraint) -> tuple[str, Fraction] | None:
    polynomial = constraint.polynomial
    if constraint.relation == "free" or polynomial.degree_at_most != 2 or len(names := names_in(polynomial.graph)) != 1:
        return None
    if polynomial.functions:
        return None
    (name,) = names
    curvature = polynomial.exact.coefficient((name, name))
    if not curvature or (curvature > 0 and constraint.relation != "=="):
        return None
    vertex, square = parabola(constraint, name)
    if abs(vertex) > LARGEST_ROOT or not -Fraction(DATA_ROUNDING) * vertex**2 <= square <= 0:
        return None
    numbers, constant = numbers_in(polynomial.graph), abs(polynomial.exact.coefficient(()))
    is_meant = not square or (any(map(looks_rounded, numbers)) and constant in (abs(rational(n)) for n in numbers))
    return (name, vertex) if is_meant else None

"""A problem restricted to one box, and scaled for it. The change is exact, however narrow or far the box is."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from popsolve.model.box import Box
from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Expansion, Line, added
from popsolve.model.feasibility import DATA_ROUNDING, Check
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Floats
from popsolve.transforms.functions.enclosures import enclosing
from popsolve.transforms.integers import reduce_powers
from popsolve.transforms.scaling import equilibrated, normalised_objective

_MAGNIFIED = 1e4
"""Up to this factor, a box magnifies the rounding of the data to less than an SDP's solver can see."""
_ROOM = 20 * DATA_ROUNDING
"""A share of a constraint's terms. Several numbers may be off, and presolve has moved some into its constant."""


@dataclass(frozen=True, eq=False)
class Restriction:
    """The problem in w, where x = origin + unit * w, and the original objective is `scale` times its own.

    w lies in [0, 1], or in [-1, 1] if x's interval is symmetric, or is nonnegative, or is free. `places` gives the
    position in the box of each variable of `pop`. `empty` says that a constraint fails on the whole box.
    """

    pop: POP
    origin: Floats
    unit: Floats
    places: list[int]
    scale: float
    empty: bool

    def point(self, w: Floats) -> Floats:
        """A point of the restricted problem, in the box's variables."""
        x = self.origin.copy()
        x[self.places] += self.unit[self.places] * w
        return x

    def inward(self, box: Box) -> Box:
        """A box in w that holds the part of another that lies in the restriction's own."""
        ends = [(end[self.places] - self.origin[self.places]) / self.unit[self.places] for end in box]
        lower, upper = np.minimum(*ends), np.maximum(*ends)
        return Box(lower - 1e-15 * np.abs(lower), upper + 1e-15 * np.abs(upper)).within(Box.of(self.pop))


def restrict(pop: POP, box: Box, near: Floats, degree: int = 2) -> Restriction | None:
    """The size of the point `near` scales the variables that lack a bound. None if the numbers overflow.

    Each link gives way to polynomials of up to this `degree` that enclose its curve.
    """
    count = len(pop.variables)
    lower, upper, near = box.lower[:count], box.upper[:count], near[:count]
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    origin = np.where(has_lower, lower, np.where(has_upper, upper, np.where(np.abs(near) > 1, near, 0.0)))
    unit = np.maximum(1.0, np.maximum(np.abs(origin) / 2, 2 * np.abs(near - origin)))
    unit = np.where(has_upper & ~has_lower, -unit, unit)
    boxed = has_lower & has_upper
    unit[boxed] = _widths(lower[boxed], upper[boxed])
    symmetric = boxed & (lower == -upper)
    origin[symmetric], unit[symmetric] = 0.0, upper[symmetric]
    if not np.isfinite(unit).all():
        return None

    names = pop.variables
    changes = zip(names, origin.tolist(), unit.tolist(), strict=True)
    lines = {name: Line.of(a, b) for name, a, b in changes if (a, b) != (0, 1)}
    within_unit = {name for name, flag in zip(names, (boxed & ~symmetric).tolist(), strict=True) if flag}
    binaries = pop.integers.intersection(names[k] for k in np.flatnonzero(unit == 1) if names[k] in within_unit)
    moved = reduce_powers(pop.map(lambda p: p.along(lines)).changed(integers=binaries))[0]
    objective, scale = normalised_objective(moved.objective)
    if not math.isfinite(scale * (1 + abs(objective.constant))):
        return None
    number, reach = {name: k for k, name in enumerate(names)}, np.abs(origin) + np.abs(unit)
    narrow = {names[k] for k in np.flatnonzero(_MAGNIFIED * np.abs(unit) < reach)}
    sizes, constraints = dict(zip(names, reach.tolist(), strict=True)), list[AnyConstraint]()
    for before, after in zip(pop.constraints, moved.constraints, strict=True):
        held = before.variables if narrow else narrow
        is_exact = held.isdisjoint(narrow) or held <= pop.integers
        constraints += [after] if is_exact else _loosened(before, after, sizes)
    for link in pop.links:
        if boxed[k := number[link.argument]] and link.argument not in binaries:
            constraints += enclosing(link, float(origin[k]), float(unit[k]), -float(symmetric[k]), lines, degree)
    constraints = list(map(equilibrated, constraints))
    empty = any(not c.degree and not Check(c).holds({}) for c in constraints)
    used = tuple(c for c in constraints if c.degree and not _always_holds(c, within_unit))
    held = objective.variables.union(*(constraint.variables for constraint in used))
    places = [k for k, name in enumerate(names) if name in held]
    bounds = {
        names[k]: (-1.0 if symmetric[k] else 0.0, 1.0 if boxed[k] else math.inf)
        for k in places
        if has_lower[k] or has_upper[k]
    }
    variables = tuple(names[k] for k in places)
    scaled = pop.changed(
        objective=objective,
        constraints=used,
        variables=variables,
        bounds=bounds,
        integers=binaries & held,
        start={},
        links=(),
    )
    return Restriction(scaled, origin, unit, places, scale, empty)


def _loosened(before: AnyConstraint, after: AnyConstraint, sizes: dict[str, float]) -> list[AnyConstraint]:
    """What is left of a constraint whose terms the box all but fixes, with room for the rounding of the model's data.

    The judge lets a point pass that fails only by that. Scaled to such a box, the failure would be plain to an SDP.
    """
    size = sum(abs(value) for polynomial in before.polynomials for value in polynomial.term_values(sizes))
    left = max((abs(value) for p in after.polynomials for m, value in p.terms.items() if m), default=0.0)
    if not _MAGNIFIED * left < size < math.inf:
        return [after]
    room = Expansion.of({(): Fraction(_ROOM * size)})

    def raised(polynomial: Polynomial, sign: int = 1) -> Polynomial:
        return Polynomial.expanded(added([polynomial.exact.scaled(sign, 1), room]))

    if isinstance(after, Constraint):
        signs = (1, -1) if after.relation == "==" else (1,)
        return [after.restated(raised(after.polynomial, sign), ">=") for sign in signs]
    rows = (tuple(raised(p) if i == j else p for j, p in enumerate(row)) for i, row in enumerate(after.entries))
    return [replace(after, entries=tuple(rows))]


def _widths(lower: Floats, upper: Floats) -> Floats:
    """Rounded up, by the exact error of the subtraction (Knuth's two-sum)."""
    width = upper - lower
    part = width - upper
    error = (upper - (width - part)) - (lower + part)
    return np.where(error > 0, np.nextafter(width, np.inf), width)


def _always_holds(constraint: AnyConstraint, within_unit: set[str]) -> bool:
    if not isinstance(constraint, Constraint) or constraint.relation != ">=" or not constraint.variables <= within_unit:
        return False
    return sum(value for monomial, value in constraint.polynomial.terms.items() if value < 0 or not monomial) >= 0

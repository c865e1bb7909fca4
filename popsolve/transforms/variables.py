"""Variables are moved, fixed and removed, and so are the constraints that then say nothing."""

import math
from collections.abc import Mapping

from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Line, Lines
from popsolve.model.expression import names_in
from popsolve.model.feasibility import Check, data_rounding, looks_rounded
from popsolve.model.links import Link
from popsolve.model.numbers import exact_end, nearest, rational
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP, Interval
from popsolve.transforms.undo import Undo


def fixed_values(pop: POP) -> dict[str, float]:
    fixed = {name: a for name, (a, b) in pop.bounds.items() if _is_close(a, b) and exact_end(a) == exact_end(b)}
    return {name: fixed[name] for name in fixed if name not in linked} if (linked := pop.linked) else fixed


def is_crossed(interval: Interval) -> bool:
    lower, upper = interval
    return bool(exact_end(lower) > exact_end(upper) if _is_close(lower, upper) else lower > upper)


def _is_close(lower: float, upper: float) -> bool:
    """Whether only their exact values can tell which is larger."""
    return math.isclose(lower, upper, rel_tol=1e-9)


def move(pop: POP, lines: Lines) -> tuple[POP, Undo]:
    """Fix the variables whose bounds meet, change others along lines with positive units, and only then expand.

    Nothing is rounded. Constraints that then hold whatever the other variables are, are dropped.
    """
    fixed = fixed_values(pop)
    pop = pop.changed(constraints=tuple(c for c in pop.constraints if not _always_holds(c, fixed, pop)))
    bounds, start = dict(pop.bounds), dict(pop.start)
    for name, line in lines.items():
        if name in bounds:
            lower, upper = (_inward(line, end) for end in bounds[name])
            bounds[name] = (lower, upper)
        if name in start:
            start[name] = float(_inward(line, start[name]))
    lines = {**lines, **{name: Line.of(rational(value), 0) for name, value in fixed.items()}}
    pop = pop.map(lambda p: p.along(lines)).changed(bounds=bounds, start=start).without(set(fixed))
    kept = (c for c in pop.constraints if c.degree or not Check(c).holds({}))
    return pop.changed(constraints=tuple(kept), links=tuple(_rescaled(k, lines) for k in pop.links)), Undo((lines,))


def _rescaled(link: Link, lines: Lines) -> Link:
    argument, value = (lines.get(name, Line(0, 1, 1)) for name in (link.argument, link.value))
    assert all(not a and math.frexp(b / c)[0] == 0.5 for a, b, c in (argument, value))
    return link._replace(
        argument_unit=link.argument_unit * (argument.unit / argument.denominator),
        value_unit=link.value_unit * (value.unit / value.denominator),
    )


def _inward(line: Line, value: float) -> float:
    return nearest(line.inverse_at(rational(value))) if math.isfinite(value) else value


def remove_fixed(pop: POP) -> tuple[POP, Undo]:
    return move(pop, {})


def _always_holds(constraint: AnyConstraint, fixed: Mapping[str, float], pop: POP) -> bool:
    """A constraint on fixed variables that fails only by the rounding of the data is left for the judge of points."""
    if isinstance(constraint, Constraint) and constraint.relation == "free":
        return True
    if not fixed:
        return False
    names = set().union(*(names_in(p.graph) for p in constraint.polynomials))
    if not names <= fixed.keys():
        return False
    check = Check(constraint)
    leeway = {n: data_rounding(fixed[n]) for n in names - pop.integers if check.is_rounded or looks_rounded(fixed[n])}
    return check.holds({name: nearest(rational(fixed[name])) for name in names}, leeway)


def remove_unused(pop: POP) -> tuple[POP, Undo]:
    """Remove the variables that no polynomial holds. Each takes its starting value, or the allowed one nearest 0."""
    used = pop.objective.variables.union(pop.linked, *(constraint.variables for constraint in pop.constraints))
    lines = {}
    for name in pop.variables:
        lower, upper = pop.interval(name)
        if name not in used and not is_crossed((lower, upper)):
            wanted = pop.start.get(name, 0.0) if math.isfinite(pop.start.get(name, 0.0)) else 0.0
            wanted = round(wanted) if name in pop.integers else wanted
            lines[name] = Line.of(rational(min(max(wanted, lower), upper)), 0)
    return pop.without(set(lines)), Undo((lines,))


def contradiction(pop: POP) -> str | None:
    """Why a simplified problem is plainly infeasible, if it is."""
    for name, interval in pop.bounds.items():
        if is_crossed(interval):
            return f"the bounds of {name} leave it no value"
    for constraint in pop.constraints:
        if constraint.degree == 0 and not Check(constraint).holds({}):
            label = f"constraint {constraint.name}" if constraint.name else "a constraint"
            return f"{label} fails for all values that the variables may take"
    return None

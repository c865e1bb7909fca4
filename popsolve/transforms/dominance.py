"""Reductions that keep the optimum, but drop feasible points that others are at least as good as."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

from popsolve.model.expansion import Expansion, Line, added
from popsolve.model.numbers import rational
from popsolve.model.polynomial import Constraint, Polynomial, bound_constraint
from popsolve.model.problem import POP
from popsolve.transforms.undo import Undo
from popsolve.transforms.variables import contradiction, move


def substitute_singletons(pop: POP) -> tuple[POP, Undo]:
    """Remove the variables that the objective pushes against their one constraint, such as t in min t, t >= f(x).

    Such a variable is continuous and linear, and has no bound on that side. Its other bound becomes a constraint.
    """
    costs = pop.objective.terms
    holders: defaultdict[str, list[int]] = defaultdict(list)
    for index, constraint in enumerate(pop.constraints):
        for name in constraint.variables:
            holders[name].append(index)
    lone = [m[0] for m in costs if len(m) == 1 and len(holders[m[0]]) == 1 and m[0] not in pop.integers]
    nonlinear = (
        {name for p in pop.polynomials for m in p.terms if len(m) > 1 for name in m} | pop.linked if lone else set()
    )
    constraints, images = dict(enumerate(pop.constraints)), {}
    parts, restated = [pop.objective.exact], []
    for name in lone:
        found, (lower, upper), falls = constraints.get(holders[name][0]), pop.interval(name), costs[name,] > 0
        if name in nonlinear or not isinstance(found, Constraint) or math.isfinite(lower if falls else upper):
            continue
        exact = found.polynomial.exact
        if found.relation != "==" and (exact.numerators[name,] > 0) != falls:
            continue
        del constraints[holders[name][0]]
        change = exact.scaled(-exact.denominator, exact.numerators[name,])  # the image, less the variable
        images[name] = Polynomial.expanded(added([change, Expansion({(name,): 1}, 1)]).lowest())
        parts.append(change.scaled(pop.objective.exact.numerators[name,], pop.objective.exact.denominator))
        if math.isfinite(end := upper if falls else lower):
            bound = bound_constraint("up" if falls else "lo", name, end)
            side = added([bound.polynomial.exact, change.scaled(-1 if falls else 1, 1)]).lowest()
            restated.append(bound.restated(Polynomial.expanded(side), ">="))
    if not images or contradiction(pop):
        return pop, Undo()
    objective = Polynomial.expanded(added(parts).lowest())
    changed = pop.changed(objective=objective, constraints=(*constraints.values(), *restated))
    return changed.without(set(images)), Undo((images,))


def to_vertices(pop: POP) -> tuple[POP, Undo]:
    """Make binary each variable that is in no constraint, and in which the objective is concave: it sits at a bound."""
    if contradiction(pop):
        return pop, Undo()
    barred = set(pop.integers).union(pop.linked, *(constraint.variables for constraint in pop.constraints))
    if len(barred) == len(pop.variables):
        return pop, Undo()
    for monomial, value in pop.objective.terms.items():
        if len(set(monomial)) < len(monomial) and not (len(monomial) == 2 and value < 0):
            barred.update(name for name, power in Counter(monomial).items() if power > 1)
    ends: dict[str, list[Fraction]] = {
        name: list(map(rational, pair)) for name, pair in pop.bounds.items() if math.isfinite(pair[1] - pair[0])
    }
    lines = {name: Line.of(a, b - a) for name, (a, b) in ends.items() if name not in barred and _is_modest(b - a)}
    if not lines:
        return pop, Undo()
    moved, undo = move(pop, lines)
    return moved.changed(integers=pop.integers.union(lines)), undo


def _is_modest(width: Fraction) -> bool:
    """Whether a variable can be scaled by this with no risk to the range of floats."""
    return 1e-6 < width < 1e6

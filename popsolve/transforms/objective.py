"""Transforms of the objective."""

import math

from popsolve.model.expansion import Expansion, Lines, added
from popsolve.model.expression import Node, Power, Product, Sum, names_in, ordered, written_degree
from popsolve.model.numbers import exact_end
from popsolve.model.polynomial import Constraint, Polynomial, bound_constraint
from popsolve.model.problem import POP
from popsolve.transforms.undo import Undo
from popsolve.transforms.variables import move


def minimise(pop: POP) -> tuple[POP, Undo]:
    """Turn a maximisation into a minimisation."""
    if pop.sense == "min":
        return pop, Undo()
    return pop.changed(objective=-pop.objective, sense="min"), Undo(scale=-1.0)


def objective_variable(pop: POP, *, with_constant: bool = False) -> str | None:
    """The GAMS-style objective variable of a model, if an equality holds it. No constraint is expanded to find it.

    There is none if it is an integer, or is written in a nonlinear term, where substituting would raise the degree.
    """
    if written_degree(pop.objective.graph) != 1 or len(pop.objective.variables) != 1:
        return None
    (name,) = pop.objective.variables
    if name in pop.integers or name in pop.linked or (pop.objective.constant and not with_constant):
        return None
    holders = [c for c in pop.constraints if any(name in names_in(p.graph) for p in c.polynomials)]
    defined = any(isinstance(c, Constraint) and c.relation == "==" for c in holders)
    return name if defined and all(_is_linear_in(name, p.graph) for c in holders for p in c.polynomials) else None


def _is_linear_in(name: str, root: Node) -> bool:
    """Whether the variable is written only by itself, and multiplied only by numbers."""
    holding: set[Node] = set()
    for node in ordered(root):
        if isinstance(node, Sum):
            for _, factor in node.items:
                if name in factor if isinstance(factor, tuple) else factor in holding:
                    if isinstance(factor, tuple) and len(factor) > 1:
                        return False
                    holding.add(node)
        elif not holding.isdisjoint(operands := node.operands):
            if isinstance(node, Power) or (isinstance(node, Product) and all(map(names_in, operands))):
                return False
            holding.add(node)
    return True


def move_and_substitute(pop: POP, lines: Lines, name: str | None) -> tuple[POP, Undo]:
    """Fix and move the other variables, and then remove the `objective_variable`, if there is one."""
    if name is None:
        return move(pop, lines)
    unbounded = pop.changed(bounds={key: pair for key, pair in pop.bounds.items() if key != name})
    moved, undo = move(unbounded, {key: line for key, line in lines.items() if key != name})
    if name in pop.bounds:
        moved = moved.changed(bounds={**moved.bounds, name: pop.bounds[name]})
    substituted, last = _substitute(moved, name)
    return substituted, Undo(last.images + undo.images, definition=last.definition)


def _substitute(pop: POP, name: str) -> tuple[POP, Undo]:
    """Through the first equality that defines the variable. Its bounds become constraints."""
    holders = {index: c for index, c in enumerate(pop.constraints) if name in c.variables}
    equalities = [(i, c.polynomial) for i, c in holders.items() if isinstance(c, Constraint) and c.relation == "=="]
    if not equalities:
        return pop, Undo()
    defining, equality = equalities[0]

    def others(exact: Expansion) -> Expansion:
        return Expansion({m: top for m, top in exact.numerators.items() if m != (name,)}, exact.denominator)

    image = others(equality.exact).scaled(-equality.exact.denominator, equality.exact.numerators[name,]).lowest()

    def without(polynomial: Polynomial) -> Polynomial:
        exact = polynomial.exact
        if not (top := exact.numerators.get((name,))):
            return polynomial
        return Polynomial.expanded(added([others(exact), image.scaled(top, exact.denominator)]).lowest())

    constraints = [c.map(without) if k in holders else c for k, c in enumerate(pop.constraints) if k != defining]
    lower, upper = pop.interval(name)
    if exact_end(lower) == exact_end(upper):
        constraints.append(bound_constraint("fx", name, lower).map(without))
    else:
        if math.isfinite(lower):
            constraints.append(bound_constraint("lo", name, lower).map(without))
        if math.isfinite(upper):
            constraints.append(bound_constraint("up", name, upper).map(without))
    changed = pop.changed(objective=without(pop.objective), constraints=tuple(constraints))
    undo = Undo(({name: Polynomial.expanded(image)},), definition=(name, pop.constraints[defining].id))
    return changed.without({name}), undo

"""A model with functions as its skeleton: a polynomial problem in more variables, some pairs of which are linked."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from popsolve.model import links
from popsolve.model.expression import Applied, Node, Sum, substituted
from popsolve.model.links import Link
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP, UNBOUNDED, Point
from popsolve.transforms.functions.entropies import with_entropies
from popsolve.transforms.functions.exponentials import with_joined_exponentials
from popsolve.transforms.functions.lifter import Definition, Lifter, Ratio
from popsolve.transforms.functions.rules import RULES

_RESTRICTING = (links.RECIPROCAL, links.POWER, links.XLOGX, links.TIMES_LOG, links.LOG)
_INSIDE = 1e-9
"""A start outside a domain, or on a pole, is taken to lie this far inside."""


class Skeleton(NamedTuple):
    """Each feasible point of the model is one of `pop`, once it is `completed`, and has the same objective there."""

    pop: POP
    definitions: dict[str, Definition]
    warnings: list[str]

    def completed(self, point: Mapping[str, float]) -> Point:
        """In floats, as a start for a local search."""
        from popsolve.model.curves import curve_value

        whole = dict(point)
        for name, definition in self.definitions.items():
            if isinstance(definition, Polynomial):
                value = sum(definition.term_values(whole), 0.0)
            elif isinstance(definition, Ratio):
                value = sum(definition.dividend.term_values(whole), 0.0) / (whole[definition.divisor] or _INSIDE)
            else:
                value = curve_value(definition.curve, definition.parameter, float(whole[definition.argument]), 0)
                value = (
                    value if math.isfinite(value) else curve_value(definition.curve, definition.parameter, _INSIDE, 0)
                )
            lower, upper = self.pop.interval(name)
            whole[name] = min(max(value, float(lower)), float(upper)) if math.isfinite(value) else 0.0
        return whole


def skeleton_of(model: POP, aliased: set[str]) -> Skeleton:
    """The `aliased` variables stay free to be shifted."""
    lifter = Lifter(model, aliased)

    def regrouped(graph: Sum) -> Polynomial:
        return with_joined_exponentials(lifter, with_entropies(lifter, Polynomial.written(graph)))

    def replaced(node: Applied) -> Node:
        return RULES[node.function](lifter, *map(regrouped, node.arguments)).graph

    def lifted(polynomial: Polynomial) -> Polynomial:
        return regrouped(substituted(polynomial.graph, {}, replaced)) if polynomial.functions else polynomial

    stated = tuple(c for c in model.constraints if not (isinstance(c, Constraint) and c.relation == "free"))
    pop = model.changed(constraints=stated).map(lifted)
    needed = _needed(pop, lifter)
    definitions = {name: definition for name, definition in lifter.definitions.items() if name in needed}
    variables, spare = (*model.variables, *definitions), dict.fromkeys(lifter.definitions.keys() - needed, Polynomial())
    pop = pop.changed(constraints=(*pop.constraints, *(c for c in lifter.constraints if c.name in needed)))
    pop = pop.map(lambda p: p.substitute(spare)) if spare else pop  # their terms cancel
    pop = pop.changed(
        variables=variables,
        bounds={name: lifter.bounds[name] for name in variables if lifter.bounds.get(name, UNBOUNDED) != UNBOUNDED},
        links=tuple(definition for definition in definitions.values() if isinstance(definition, Link)),
    )
    return Skeleton(pop, definitions, lifter.warnings)


def _needed(pop: POP, lifter: Lifter) -> set[str]:
    """The variables that something holds, or that carry a domain. That of log u is also the one of u log u."""
    needed = set[str]().union(*(polynomial.variables for polynomial in pop.polynomials))
    joined = {d.argument for d in lifter.definitions.values() if isinstance(d, Link) and d.curve == links.TIMES_LOG}
    for name, definition in reversed(lifter.definitions.items()):
        if isinstance(definition, Link):
            is_spare = definition.curve == links.LOG and definition.argument in joined
            if name in needed or (definition.curve in _RESTRICTING and not is_spare):
                needed |= {name, definition.argument}
        elif name in needed and isinstance(definition, Ratio):
            needed |= {definition.divisor, *definition.dividend.variables}
        elif name in needed and isinstance(definition, Polynomial):
            needed |= definition.variables
    return needed

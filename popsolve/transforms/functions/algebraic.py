"""A model with quotients, roots, abs, min and max as a polynomial one that has exactly its points."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from popsolve.errors import NotPolynomialError
from popsolve.model import links
from popsolve.model.expansion import Expansion
from popsolve.model.expression import Applied, ordered
from popsolve.model.functions import DIVIDE, POWER, exponent_of, power_of
from popsolve.model.links import Link
from popsolve.model.notation import number_text
from popsolve.model.numbers import ratio
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP, Interval
from popsolve.transforms.functions.lifter import Definition, Ratio
from popsolve.transforms.functions.skeleton import skeleton_of

_ALGEBRAIC = (DIVIDE, POWER, "sqrt", "abs", "min", "max")
_HIGHEST = 20
"""A power p/q takes an equation of a degree of up to |p| + q. No relaxation of a higher one could be solved."""
_SHOWN, _WIDTH = 5, 60
"""A summary names so many new variables, each in so many characters."""


class Algebraic(NamedTuple):
    """`added` says what each new variable is."""

    pop: POP
    added: dict[str, str]

    @property
    def summary(self) -> str:
        shown = [
            f"{name} = {text if len(text) <= _WIDTH else f'{text[:_WIDTH]}...'}" for name, text in self.added.items()
        ]
        more = f"; and {len(shown) - _SHOWN} more" if len(shown) > _SHOWN else ""
        counted = f"{len(shown)} variable{'' if len(shown) == 1 else 's'}"
        return f"{counted} added to make the model polynomial" + (
            f": {'; '.join(shown[:_SHOWN])}{more}" if shown else ""
        )


def obstacle(model: POP) -> str | None:
    """The first function that no polynomial equation can stand for, and where it is."""
    labelled = [("the objective", model.objective)]
    labelled += [(f"constraint {c.name or c.id}", p) for c in model.constraints for p in c.polynomials]
    for label, polynomial in labelled:
        for node in ordered(polynomial.graph) if polynomial.functions else ():
            if isinstance(node, Applied) and node.function not in _ALGEBRAIC:
                return f"{label} has {node.function}"
            if isinstance(node, Applied) and node.function == POWER:
                top, bottom = exponent_of(node)
                if bottom > 1 and max(top, bottom, bottom - top) > _HIGHEST:
                    return f"{label} has the exponent {number_text(node.arguments[1].items[0][0])}"
    return None


def as_polynomial(model: POP, bounded: bool = True) -> Algebraic:
    """With `bounded`, the new variables get the bounds that the others' imply."""
    if found := obstacle(model):
        raise NotPolynomialError(f"one relaxation needs an algebraic model, and {found}; leave out --order")
    pop, definitions, _ = skeleton_of(model, set())
    images: dict[str, Polynomial] = {}
    added: dict[str, str] = {}
    constraints = [
        c for c in pop.constraints if c.role != "definition" or not isinstance(definitions[c.name], Polynomial)
    ]
    meanings: dict[str, Polynomial] = {}
    for name, definition in definitions.items():
        meanings[name] = _meaning(definition).substitute(meanings)
        if isinstance(definition, Polynomial):
            images[name] = definition.substitute(images)
            continue
        added[name] = repr(meanings[name])
        if isinstance(definition, Link):
            equation = equation_of(definition, _HIGHEST)
            assert equation is not None
            constraints.append(Constraint(equation, "==", name, role="definition"))
    for name in images:
        if pop.interval(name)[0] == 0 and any(
            link.argument == name and link.curve == links.POWER for link in pop.links
        ):
            constraints.append(Constraint(Polynomial.variable(name), ">=", name, role="definition"))
    bounds = dict(pop.bounds) | (dict(_implied(pop, added)) if bounded else {})
    lifted = pop.changed(constraints=tuple(constraints), bounds=bounds, links=()).map(lambda p: p.substitute(images))
    return Algebraic(lifted.without(set(images)), added)


def _meaning(definition: Definition) -> Polynomial:
    if isinstance(definition, Polynomial):
        return Polynomial.expanded(definition.exact)
    if isinstance(definition, Ratio):
        return Polynomial.expanded(definition.dividend.exact) / Polynomial.variable(definition.divisor)
    u = Polynomial.variable(definition.argument)
    if definition.curve == links.POWER:
        return Polynomial.written(power_of(u.graph, definition.parameter))
    return abs(u) if definition.curve == links.ABS else 1 / u


def equation_of(link: Link, most: int) -> Polynomial | None:
    """One of at most this degree. With the signs that the skeleton gives both variables, it has no other solutions."""
    exponents = {links.ABS: (2, 2), links.RECIPROCAL: (-1, 1), links.POWER: ratio(link.parameter)}
    top, bottom = exponents.get(link.curve, (0, most + 1))
    if max(top, bottom, bottom - top) > most:
        return None
    u = Polynomial.expanded(Expansion.of({(link.argument,): Fraction(link.argument_unit)}))
    w = Polynomial.expanded(Expansion.of({(link.value,): Fraction(link.value_unit)}))
    return w**bottom - u**top if top > 0 else w**bottom * u**-top - 1


def _implied(pop: POP, names: dict[str, str]) -> Iterator[tuple[str, Interval]]:
    from popsolve.model.intervals import implied_box

    box = implied_box(pop)
    for k, name in enumerate(pop.variables):
        if box and name in names:
            lower, upper = (float(end[k]) for end in box)
            lower, upper = (
                math.nextafter(lower, -math.inf) if lower else 0.0,
                math.nextafter(upper, math.inf) if upper else 0.0,
            )
            yield name, (lower, upper)

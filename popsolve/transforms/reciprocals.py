"""Constraints that are linear in the reciprocals of positive variables, as xy + yz >= 2xz is in 1/x, 1/y and 1/z."""

from popsolve.model.expansion import Expansion
from popsolve.model.expression import names_in
from popsolve.model.links import RECIPROCAL, Link
from popsolve.model.polynomial import Constraint, Polynomial, new_prefix
from popsolve.model.problem import POP

_FEWEST = 3
"""In two variables such a constraint has one product, whose envelopes say as much. It only joins longer ones."""
_MOST = 8
"""Longer ones are not expanded to find out."""


def invertible(pop: POP) -> set[str]:
    """The variables of such constraints. A shift would hide their form."""
    positive = {name for name, (lower, _) in pop.bounds.items() if lower > 0}
    scalars = (c for c in pop.constraints if isinstance(c, Constraint)) if len(positive) >= _FEWEST else ()
    likely = (c for c in scalars if _FEWEST <= len(held := names_in(c.polynomial.graph)) <= _MOST and held <= positive)
    short = (c for c in likely if c.polynomial.degree_at_most <= _MOST)
    return set[str]().union(*(c.variables for c in short if _suits(c) and len(c.variables) >= _FEWEST))


def with_reciprocals(relaxed: POP, pop: POP) -> tuple[POP, dict[str, str]]:
    """`relaxed` with the linear forms of those in `pop` added, and the name of each variable's reciprocal."""
    if not (inverted := invertible(pop)):
        return relaxed, {}
    prefix = new_prefix(relaxed.variables)
    names = {name: f"{prefix}{k}" for k, name in enumerate(pop.variables) if name in inverted}
    constraints = [
        _divided(c, names)
        for c in pop.constraints
        if isinstance(c, Constraint) and c.variables <= inverted and _suits(c)
    ]
    links = (*relaxed.links, *(Link(RECIPROCAL, 1.0, name, own) for name, own in names.items()))
    variables = (*relaxed.variables, *names.values())
    return relaxed.changed(variables=variables, constraints=(*relaxed.constraints, *constraints), links=links), names


def _suits(constraint: Constraint) -> bool:
    """Whether each term is the product of all its variables, or of all but one."""
    terms, least = constraint.polynomial.terms, len(constraint.variables) - 1
    return len(terms) > 1 and constraint.degree > 1 and all(len(set(m)) == len(m) >= least for m in terms)


def _divided(constraint: Constraint, names: dict[str, str]) -> Constraint:
    held, exact = constraint.variables, constraint.polynomial.exact
    linear = {
        tuple(names[name] for name in held.difference(m)): exact.numerators[m] for m in constraint.polynomial.terms
    }
    return constraint.restated(Polynomial.expanded(Expansion(linear, exact.denominator)), constraint.relation)

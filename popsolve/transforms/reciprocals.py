"""Constraints that are linear in the reciprocals of positive variables, as xy + yz >= 2xz is in 1/x, 1/y and 1/z."""

from popsolve.model.expansion import Expansion
from popsolve.model.links import RECIPROCAL, Link
from popsolve.model.polynomial import Constraint, Polynomial, new_prefix
from popsolve.model.problem import POP

_FEWEST = 3
"""In two variables such a constraint has one product, whose envelopes say as much."""


def with_reciprocals(relaxed: POP, pop: POP) -> tuple[POP, dict[str, str]]:
    """`relaxed` with the linear forms of those in `pop` added, and the name of each variable's reciprocal."""
    prefix, names, constraints = new_prefix(relaxed.variables), dict[str, str](), []
    for constraint in pop.constraints:
        if not isinstance(constraint, Constraint) or not len(terms := constraint.polynomial.terms) >= _FEWEST:
            continue
        if not len(terms) - 2 <= min(map(len, terms)) <= len(terms) - 1:
            continue
        held, (numerators, denominator) = constraint.variables, constraint.polynomial.exact
        if len(held) < _FEWEST or not all(pop.interval(name)[0] > 0 for name in held):
            continue
        if all(len(set(m)) == len(m) >= len(held) - 1 for m in terms):
            lacking = {m: held.difference(m) for m in terms}
            linear = {
                tuple(names.setdefault(n, f"{prefix}{len(names)}") for n in lacking[m]): numerators[m] for m in terms
            }
            constraints.append(
                constraint.restated(Polynomial.expanded(Expansion(linear, denominator)), constraint.relation)
            )
    if not names:
        return relaxed, {}
    links = (*relaxed.links, *(Link(RECIPROCAL, 1.0, name, own) for name, own in names.items()))
    variables = (*relaxed.variables, *names.values())
    return relaxed.changed(variables=variables, constraints=(*relaxed.constraints, *constraints), links=links), names

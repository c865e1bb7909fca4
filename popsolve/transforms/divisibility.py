"""A polynomial in integers takes only multiples of its coefficients' common divisor, beside its constant."""

import math

from popsolve.model.constraints import AnyConstraint
from popsolve.model.expansion import Expansion
from popsolve.model.polynomial import Constraint, Polynomial


def rounded_side(constraint: AnyConstraint, integers: frozenset[str]) -> AnyConstraint:
    """One with the same whole solutions, whose constant is such a multiple too. An equality may fail outright."""
    if not (integers and isinstance(constraint, Constraint) and constraint.degree and constraint.variables <= integers):
        return constraint
    numerators, denominator = constraint.polynomial.exact
    excess = numerators.get((), 0) % math.gcd(*(top for monomial, top in numerators.items() if monomial))
    if not excess:
        return constraint
    if constraint.relation == "==":
        return constraint.restated(Polynomial.of(1), "==")
    lowered = Expansion(numerators | {(): numerators[()] - excess}, denominator)
    return constraint.restated(Polynomial.expanded(lowered.lowest()), constraint.relation)

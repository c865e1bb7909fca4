"""Variables that only name a linear form in a product of the objective."""

from collections import Counter

from popsolve.model.expansion import Expansion, added
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.transforms.undo import Undo

_MOST_TERMS = 50_000
"""Substitution stops before it has added this many terms."""


def substitute_factors(pop: POP) -> tuple[POP, Undo]:
    """Put its form in place of each free variable whose one constraint is a linear equality, as in x'y with y = Qx.

    That may show a quadratic objective to be convex. A variable that is squared stays: it shows that by itself.
    """
    if pop.objective.degree != 2:
        return pop, Undo()
    uses = Counter(name for constraint in pop.constraints for name in constraint.variables)
    products = [m for m in pop.objective.terms if len(m) == 2]
    factors, squared = Counter(name for m in products for name in m), {a for a, b in products if a == b}
    able = {name for name in factors if uses[name] == 1}.difference(squared, pop.bounds, pop.integers, pop.linked)
    able.difference_update(*(m for m in products if able.issuperset(m)))
    images, kept, terms = {}, [], 0
    for constraint in pop.constraints:
        own = able & constraint.variables
        if (
            len(own) == 1
            and isinstance(constraint, Constraint)
            and (constraint.relation, constraint.degree) == ("==", 1)
        ):
            (name,), exact = own, constraint.polynomial.exact
            if (terms := terms + factors[name] * len(exact.numerators)) <= _MOST_TERMS:
                change = exact.scaled(-exact.denominator, exact.numerators[name,])
                images[name] = Polynomial.expanded(added([change, Expansion({(name,): 1}, 1)]).lowest())
                continue
        kept.append(constraint)
    if not images:
        return pop, Undo()
    exact, parts = pop.objective.exact, []
    for monomial, top in exact.numerators.items():
        part = Expansion({tuple(name for name in monomial if name not in images): top}, exact.denominator)
        parts.append(next((part.times(images[name].exact) for name in monomial if name in images and top), part))
    changed = pop.changed(objective=Polynomial.expanded(added(parts).lowest()), constraints=tuple(kept))
    return changed.without(set(images)), Undo((images,))

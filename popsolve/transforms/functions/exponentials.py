"""A product of exponentials as that of a sum, which is one convex function."""

from popsolve.model import links
from popsolve.model.links import Link
from popsolve.model.numbers import nearest
from popsolve.model.polynomial import Polynomial
from popsolve.transforms.functions.lifter import Lifter


def with_joined_exponentials(lifter: Lifter, polynomial: Polynomial) -> Polynomial:
    """An equal polynomial. A factor whose square it has stays, or a sum of squares would no longer look like one."""
    arguments = {n: d.argument for n, d in lifter.definitions.items() if isinstance(d, Link) and d.curve == links.EXP}
    if len(arguments) < 2:
        return polynomial
    squared = {name for monomial in polynomial.terms for name in monomial if monomial.count(name) > 1}
    changes = []
    for monomial in polynomial.terms:
        if len(joined := [name for name in monomial if name in arguments and name not in squared]) > 1:
            parts = (lifter.definitions.get(arguments[name]) for name in joined)
            total = Polynomial.sum(
                part if isinstance(part, Polynomial) else Polynomial.variable(arguments[name])
                for name, part in zip(joined, parts, strict=True)
            )
            value = nearest(polynomial.exact.coefficient(monomial))
            rest = Polynomial({tuple(name for name in monomial if name not in joined): value})
            changes.append(rest * lifter.curve(links.EXP, total) - Polynomial({monomial: value}))
    return Polynomial.sum([polynomial, *changes]) if changes else polynomial

"""u log u as one convex function, wherever a logarithm is multiplied by something like its own argument."""

from collections import defaultdict
from fractions import Fraction

from popsolve.model import links
from popsolve.model.expression import Monomial
from popsolve.model.links import Link
from popsolve.model.numbers import nearest
from popsolve.model.polynomial import Polynomial
from popsolve.transforms.functions.lifter import Lifter


def with_entropies(lifter: Lifter, polynomial: Polynomial) -> Polynomial:
    """An equal polynomial. Of (c u + rest) log u, the first part becomes c (u log u), for a c that leaves little."""
    logarithms = {n: d for n, d in lifter.definitions.items() if isinstance(d, Link) and d.curve == links.LOG}
    if not logarithms or logarithms.keys().isdisjoint(polynomial.variables):
        return polynomial
    factors: defaultdict[str, dict[Monomial, Fraction]] = defaultdict(dict)
    for monomial in polynomial.terms:
        if len(held := [name for name in monomial if name in logarithms]) == 1:
            factors[held[0]][tuple(n for n in monomial if n != held[0])] = polynomial.exact.coefficient(monomial)
    for name, factor in factors.items():
        link = logarithms[name]
        for form in (lifter.definitions.get(link.argument), Polynomial.variable(link.argument)):
            if isinstance(form, Polynomial) and (multiple := _multiple(factor, form)):
                entropy = lifter.curve(links.TIMES_LOG, Polynomial.variable(link.argument), link.parameter)
                polynomial += nearest(multiple) * (entropy - form * Polynomial.variable(name))
                break
    return polynomial


def _multiple(factor: dict[Monomial, Fraction], form: Polynomial) -> Fraction:
    """The median ratio of their terms, or 0 unless the factor has each of the form's variables with the same sign."""
    ratios = sorted((factor.get(m, Fraction(0)) / form.exact.coefficient(m) for m in form.terms if m), key=abs)
    return ratios[(len(ratios) - 1) // 2] if ratios and (min(ratios) > 0 or max(ratios) < 0) else Fraction(0)

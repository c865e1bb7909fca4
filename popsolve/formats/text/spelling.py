"""Polynomials as text that the readers take back with the same exact numbers, unexpanded where they can."""

from popsolve.errors import InputError
from popsolve.model.expression import Sum
from popsolve.model.notation import Notation, is_writable
from popsolve.model.numbers import number
from popsolve.model.polynomial import Polynomial

_PLAIN = Notation()


def written(polynomial: Polynomial, notation: Notation = _PLAIN) -> str:
    """By default, the text of the JSON format and the command line."""
    if is_writable(polynomial.graph):
        return notation.text(polynomial.graph)
    if polynomial.functions:
        raise InputError("an expression with functions is nested too deeply, or shares too many parts, to be written")
    return notation.text(flattened(polynomial).graph)


def flattened(polynomial: Polynomial) -> Polynomial:
    """The expansion, with the highest degree first."""
    exact = polynomial.exact
    monomials = sorted(exact.numerators, key=lambda monomial: (-len(monomial), monomial))
    return Polynomial.written(Sum([(number(exact.coefficient(monomial)), monomial) for monomial in monomials]))

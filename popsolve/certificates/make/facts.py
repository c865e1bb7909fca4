"""Finds the facts that the search's polynomials follow from, and states those polynomials as facts."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from popsolve.certificates.check.algebra import Exact
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.squares import square_of
from popsolve.certificates.make.writer import Term, Writer, listed, written


def negated(p: Exact) -> Exact:
    return Exact({monomial: -top for monomial, top in p.tops.items()}, p.bottom)


def _shape(p: Exact) -> tuple[object, int]:
    """What the multiples of a polynomial share, whatever their constants, and which multiple its numerators are."""
    tops = {monomial: top for monomial, top in p.tops.items() if monomial}
    divisor = math.gcd(*tops.values()) * (1 if tops[max(tops)] > 0 else -1) if tops else 1
    return frozenset((monomial, top // divisor) for monomial, top in tops.items()), divisor


class Facts:
    """Some facts of the case at hand, by their shapes. They are compared exactly."""

    def __init__(self, writer: Writer, numbers: Iterable[int]) -> None:
        self._writer, self._proof = writer, writer.proof
        self._shapes: defaultdict[object, list[tuple[int, int, Exact]]] = defaultdict(list)
        for number in numbers:
            self.add(number)

    def add(self, number: int) -> None:
        p = self._proof.reduced(self._proof.facts[number].polynomial)
        shape, divisor = _shape(p)
        self._shapes[shape].append((number, divisor, p))

    def add_diagonal(self, number: int) -> None:
        """State the diagonal of a fact, if that is a matrix."""
        for (i, j), p in (self._proof.facts[number].cells or {}).items():
            if i == j:
                corner = square_of([()], np.ones((1, 1)), 1.0, number, [i])
                self.add(self._writer.take("lemma", listed(p), [[1, corner]]))

    def _below(self, p: Exact) -> tuple[Fraction, Fraction, int] | None:
        """The least constant c >= 0 for which p - c is an allowed multiple of a fact; that multiple; and the fact."""
        (shape, divisor), found = _shape(p), []
        for number, own, q in self._shapes.get(shape, ()):
            ratio = Fraction(divisor * q.bottom, own * p.bottom)
            excess = Fraction(p.tops.get((), 0) * own - divisor * q.tops.get((), 0), own * p.bottom)
            if excess >= 0 and (ratio > 0 or self._proof.facts[number].relation == "=="):
                found.append((excess, ratio, number))
        return min(found, key=lambda match: (match[0], match[1] != 1), default=None)

    def multiple(self, p: Exact, is_equality: bool) -> tuple[Fraction, int]:
        """A fact that p is a multiple of. It is proved first if there is none."""
        match = self._below(self._proof.reduced(p))
        if match and not match[0] and (not is_equality or self._proof.facts[match[2]].relation == "=="):
            return match[1:]
        return Fraction(1), self.stated(p, is_equality)

    def stated(self, p: Exact, is_equality: bool) -> int:
        """A fact that is p. It must follow from one fact, or from the box, once definitions are expanded."""
        proof = self._proof
        plain = proof.reduced(proof.substituted(p, proof.definitions) if proof.definitions else p)
        matches = [self._below(plain), *([self._below(negated(plain))] if is_equality else [])]
        fact = proof.facts[matches[0][2]] if matches[0] else None
        if (
            matches[0]
            and fact
            and fact.polynomial == p
            and not fact.cells
            and (fact.relation == "==" or not is_equality)
        ):
            return matches[0][2]
        sums = [[[written(match[1]), match[2]]] if match else list[Term]() for match in matches]
        number = self._writer.take("lemma", listed(p), *sums)
        self.add(number)
        return number

    def attempt(self, p: Exact, is_equality: bool) -> int | None:
        try:
            return self.stated(p, is_equality)
        except Rejected:
            return None

"""From the model to the presolved problem, by the changes that its undo has recorded."""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from popsolve.certificates.check.algebra import Exact, ends
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.facts import Facts, negated
from popsolve.certificates.make.squares import square_of
from popsolve.certificates.make.writer import SIDES, Writer, exact, listed, written
from popsolve.model.expansion import Expansion, Line
from popsolve.model.numbers import exact_end, quotient
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.transforms.presolve import between_roots
from popsolve.transforms.undo import Undo


class Presolver:
    """`goal` is the fact that the objective is below the claim. The model's constraints keep their numbers."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._proof, self.goal = writer, writer.proof, 0
        self._holders: dict[str, list[int]] | None = None

    def follow(self, undo: Undo) -> None:
        for images in reversed(undo.images):
            if lines := {name: image for name, image in images.items() if isinstance(image, Line)}:
                self._move(lines)
            if polynomials := {name: exact(p) for name, p in images.items() if isinstance(p, Polynomial)}:
                self._substitute(polynomials, undo.definition[0] if undo.definition else None)

    def arrive(self, pop: POP) -> None:
        """Leave the goal as fact 0, and then the problem's constraints, on its box and with its integers."""
        writer, proof = self._writer, self._proof
        if pop.integers - proof.integers:
            self.read()
        for name, interval in pop.bounds.items():
            for side, end in enumerate(map(exact_end, interval)):
                if not self._confine(name, side, end):
                    raise Rejected(f"a bound of {name} does not follow")
        facts = Facts(writer, range(1, len(proof.facts)))
        numbers = [self._derived(c, facts) if isinstance(c, Constraint) else c.id for c in pop.constraints]
        writer.take("keep", [self.goal, *numbers])
        if vertices := sorted(pop.integers - proof.integers):
            writer.take("vertex", *vertices)

    def _holding(self, name: str) -> list[int]:
        """The facts that hold a variable, the shortest first."""
        if self._holders is None:
            self._holders, facts = defaultdict(list), self._proof.facts
            for number in sorted(range(1, len(facts)), key=lambda k: len(facts[k].polynomial.tops)):
                for held in set().union(*facts[number].polynomial.tops):
                    self._holders[held].append(number)
        return self._holders[name]

    def _has(self, name: str, side: int, end: Any) -> bool:
        own = ends(self._proof.box[name])[side]
        return bool(own <= end if side else own >= end) or self._proof.is_empty

    def _shown(self, number: int, name: str, side: int, end: Any) -> bool:
        signs = (1, -1) if self._proof.facts[number].relation == "==" else (1,)
        steps = (([[sign, number]], [name, SIDES[side], written(end)]) for sign in signs)
        return self._has(name, side, end) or any(self._writer.tries("bound", *step) for step in steps)

    def _confine(self, name: str, side: int, end: Any) -> bool:
        """Prove a bound by one fact, if it can be."""
        if not self._has(name, side, end) and self._holders is None:
            self.read()
        return self._has(name, side, end) or any(self._shown(k, name, side, end) for k in self._holding(name))

    def read(self) -> None:
        """Take the bounds and the binary variables that the facts on one variable give."""
        for number, ((tops, bottom), relation, _) in list(enumerate(self._proof.facts))[1:]:
            if len(tops) > 3 or len(names := set[str]().union(*tops)) != 1 or max(map(len, tops)) > 2:
                continue
            (name,), interval = names, None
            if (name, name) not in tops:
                root, rises = Fraction(-tops.get((), 0), tops[name,]), tops[name,] > 0
                interval = (
                    root if rises or relation == "==" else -math.inf,
                    root if not rises or relation == "==" else math.inf,
                )
            elif relation == "==" and (name in self._proof.integers or self._writer.tries("binary", name, number)):
                interval = (Fraction(0), Fraction(1))
            elif tops[name, name] < 0:
                roots = between_roots(Constraint(Polynomial.expanded(Expansion(tops, bottom))), name)
                interval = roots and (exact_end(roots[0]), exact_end(roots[1]))
            for side, end in enumerate(interval or ()):
                if not self._has(name, side, end):
                    self._shown(number, name, side, end)
        self._holding("")

    def _move(self, lines: Mapping[str, Line]) -> None:
        """A variable that is not shown to be fixed is one that nothing needs, and stays."""
        changes = [(name, Fraction(a, c), Fraction(b, c)) for name, (a, b, c) in lines.items() if (a, b) != (0, c)]
        kept = [
            [x, written(a), written(b)]
            for x, a, b in changes
            if b or (self._confine(x, 0, a) and self._confine(x, 1, a))
        ]
        if kept:
            self._writer.take("move", *kept)
            self._holders = None

    def _substitute(self, images: dict[str, Exact], defined: str | None) -> None:
        """A variable that the objective pushes against an inequality is not eliminated, but cancelled by that."""
        writer, proof = self._writer, self._proof
        self.read()
        nonlinear = {
            name for monomial in proof.facts[self.goal].polynomial.tops if len(monomial) > 1 for name in monomial
        }
        cancelling = {}
        for name, image in images.items():
            source = self._source(name, image)
            limits = [
                [name, SIDES[side], written(end)]
                for side, end in enumerate(ends(proof.box[name]))
                if abs(end) < math.inf
            ]
            first = writer.take("bound", [], *limits) if limits else 0
            if name == defined or name in nonlinear:
                writer.take("eliminate", name, source)
                continue
            cancelling[name] = source
            for number in range(first, first + len(limits)):
                self._cancel(number, {name: source})
        if cancelling:
            self.goal = self._cancel(self.goal, cancelling)
        self._holders = None

    def _source(self, name: str, image: Exact) -> int:
        """The fact that is a multiple of the variable less its image. An equality is preferred."""
        proof = self._proof
        for number in sorted(self._holding(name), key=lambda k: proof.facts[k].relation != "=="):
            p = proof.facts[number].polynomial
            top = p.tops.get((name,), 0)
            if (
                top
                and not proof.reduced(
                    proof.combined([(1, 1, p), (top, p.bottom, image), (-top, p.bottom, Exact({(name,): 1}))])
                ).tops
            ):
                return number
        raise Rejected(f"no constraint defines {name}")

    def _cancel(self, number: int, sources: dict[str, int]) -> int:
        """The fact plus the multiples of the sources that take their variables out of it, if that is allowed."""
        facts, weights = self._proof.facts, {number: Fraction(1)}
        for name, source in sources.items():
            p, q = facts[number].polynomial, facts[source].polynomial
            weights[source] = Fraction(-p.tops.get((name,), 0) * q.bottom, p.bottom * q.tops[name,])
        total = self._proof.combined((w.numerator, w.denominator, facts[k].polynomial) for k, w in weights.items())
        holds = self._writer.tries("lemma", listed(total), [[written(weight), k] for k, weight in weights.items()])
        return len(facts) - 1 if holds else number

    def _derived(self, constraint: Constraint, facts: Facts) -> int:
        """It is one of the model's, or has been rounded, or is one of the terms of a sum that vanishes."""
        writer, proof, p, is_equality = (
            self._writer,
            self._proof,
            exact(constraint.polynomial),
            constraint.relation == "==",
        )
        if (number := facts.attempt(p, is_equality)) is not None:
            return number
        if not is_equality:
            facts.add(writer.take("round", constraint.id))
            return facts.stated(p, False)
        tops, bottom = proof.facts[constraint.id].polynomial
        for monomial in (m for m in tops if {tuple(sorted(set(m)))} == p.tops.keys()):
            weight = Fraction(bottom, tops[monomial])
            for sums in ([[[written(weight), constraint.id]], []], [[], [[written(-weight), constraint.id]]]):
                if writer.tries("lemma", [[1, *monomial]], *sums):
                    return writer.take("radical", len(proof.facts) - 1)
        raise Rejected(f"constraint {constraint.name or constraint.id} does not follow")


def close_plainly(writer: Writer) -> None:
    """End the case by one fact that fails on all of its box, perhaps only in integers."""
    proof = writer.proof
    if writer.tries("leaf", []):
        return
    for number, (p, relation, cells) in list(enumerate(proof.facts)):
        if any(writer.tries("leaf", [[sign, number]]) for sign in ((1, -1) if relation == "==" else (1,))):
            return
        if cells and not any(monomial for q in cells.values() for monomial in q.tops):
            matrix = np.zeros((1 + max(cells)[0],) * 2)
            for (i, j), q in cells.items():
                matrix[i, j] = matrix[j, i] = quotient(q.tops.get((), 0), q.bottom)
            units = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
            vector = units * np.linalg.eigh(matrix * np.outer(units, units))[1][:, 0]
            square = square_of([()] * len(matrix), vector[None, :], 0.0, number, list(range(len(matrix))))
            if writer.tries("leaf", [[1, square]]):
                return
        elif relation == "==" and _is_indivisible(p) and all(map(proof.integers.issuperset, p.tops)):
            other = writer.take("round", writer.take("lemma", listed(negated(p)), [[-1, number]]))
            writer.take("leaf", [[1, other], [1, writer.take("round", number)]])
            return
    raise Rejected("no constraint fails on all of the box")


def _is_indivisible(p: Exact) -> bool:
    return bool(p.tops.get((), 0) % (math.gcd(*(top for monomial, top in p.tops.items() if monomial)) or 1))

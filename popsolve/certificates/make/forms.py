"""The search's other statements of the presolved problem, as facts: lifted variables are definitions."""

from fractions import Fraction

from popsolve.certificates.check.algebra import Exact
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.facts import Facts
from popsolve.certificates.make.squares import exact_squares
from popsolve.certificates.make.writer import SIDES, Writer, exact, listed
from popsolve.model.constraints import AnyConstraint, MatrixConstraint
from popsolve.model.expression import Monomial
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.search.journal import Journal


class Forms:
    """For a case whose facts are the goal and the presolved problem's constraints.

    For each of the journal's forms, `rows` has the facts of its goal and its scalar constraints, as an LP numbers
    them, and `wholes` those of its goal and its constraints. `swept` has a sign and a fact for each row of the sweep.
    """

    def __init__(self, writer: Writer, journal: Journal) -> None:
        self._writer, self._proof, pop = writer, writer.proof, journal.pop
        self._facts, self._numbers = Facts(writer, range(1, len(self._proof.facts))), dict[int, int]()
        self._matrices: dict[int, int] = {}
        goal = writer.take("round", 0) if journal.lattice else 0
        self._level = self._proof.combined([(1, 1, self._proof.facts[goal].polynomial), (1, 1, exact(pop.objective))])
        self._numbers[id(pop.objective)] = goal
        for number, constraint in enumerate(pop.constraints, 1):
            if isinstance(constraint, Constraint):
                self._numbers[id(constraint.polynomial)] = number
            else:
                self._facts.add_diagonal(number)
        self.vanishing = {frozenset(c.variables): k for k, c in enumerate(pop.constraints, 1) if _is_product(c)}
        self.rows, self.wholes, before = list[list[int]](), list[list[int]](), pop
        for form in (pop, *journal.forms):
            self._state(form, before)
            before = form
        goals = list(dict.fromkeys(id(form.objective) for form in journal.forms))
        self.swept = [(1, self._numbers[key]) for key in goals]
        for polynomial in journal.swept[len(goals) :]:  # the negative of an equality comes after it
            self.swept.append(
                (1, self._numbers[id(polynomial)]) if id(polynomial) in self._numbers else (-1, self.swept[-1][1])
            )

    def _state(self, form: POP, before: POP) -> None:
        self._images: dict[Monomial, Exact] = {}
        new = set(form.variables).difference(before.variables)
        definitions = {c.name: c for c in form.constraints[len(before.constraints) :] if c.name in new}
        for name in form.variables[len(before.variables) :]:
            self._define(name, definitions[name].polynomials[0], form)
        rows = [self._number(form.objective, before.objective, None)]
        wholes = rows.copy()
        for place, constraint in enumerate(form.constraints):
            if isinstance(constraint, Constraint):
                source = before.constraints[place].polynomials[0] if place < len(before.constraints) else None
                rows.append(self._number(constraint.polynomial, source, constraint.relation == "=="))
            else:
                rows += [self._number(row[k], None, False) for k, row in enumerate(constraint.entries)]
                self._restate(constraint, before.constraints[place], place + 1)
            wholes.append(rows[-1] if isinstance(constraint, Constraint) else self._matrices[place + 1])
        self.rows.append(rows)
        self.wholes.append(wholes)

    def _restate(self, matrix: MatrixConstraint, before: AnyConstraint, source: int) -> None:
        """Its cells differ from those of the form before by what the definitions make 0."""
        assert isinstance(before, MatrixConstraint)
        number = self._matrices.get(source, source)
        for i, j in self._proof.facts[number].cells or ():
            if (change := self._proof.less(exact(matrix.entries[i][j]), exact(before.entries[i][j]))).tops:
                number = self._writer.take("cell", number, i, j, self._writer.take("lemma", listed(change), [], []))
        self._matrices[source] = number

    def _define(self, name: str, definition: Polynomial, form: POP) -> None:
        tops, bottom = exact(definition)
        sign = 1 if tops[name,] > 0 else -1
        image = Exact({m: -sign * top for m, top in tops.items() if m != (name,)}, bottom)
        number = self._writer.take("define", name, listed(image))
        self._images[name,] = image
        if sign > 0:
            self._numbers[id(definition)] = number
        else:
            self._numbers[id(definition)] = self._writer.take("lemma", listed(Exact(tops, bottom)), [], [])
        for side, end in enumerate(form.bounds.get(name, ())):
            self._writer.take("bound", [[-1 if side else 1, number]], [name, SIDES[side], int(end)])

    def _number(self, polynomial: Polynomial, source: Polynomial | None, is_equality: bool | None) -> int:
        """That of a constraint, or for None the goal of an objective."""
        if id(polynomial) not in self._numbers:
            p = exact(polynomial) if is_equality is not None else self._proof.less(self._level, exact(polynomial))
            number = None if is_equality is None else self._facts.attempt(p, is_equality)
            if number is None and source is None:
                raise Rejected("a constraint of the quadratic form does not follow")
            self._numbers[id(polynomial)] = self._weaker(p, self._numbers[id(source)]) if number is None else number
        return self._numbers[id(polynomial)]

    def _weaker(self, p: Exact, source: int) -> int:
        """It is the source, or exceeds that by the convex form which a factorisation in floats has left over."""
        proof, terms = self._proof, [[1, source]]
        if self._writer.tries("lemma", listed(p), terms):
            return len(proof.facts) - 1
        form = proof.substituted(proof.less(p, proof.facts[source].polynomial), self._images)
        basis: list[Monomial] = sorted({(name,) for monomial in form.tops for name in monomial})
        matrix = [
            [Fraction(form.tops.get(min(a, b) + max(a, b), 0), form.bottom * (1 + (a != b))) for b in basis]
            for a in basis
        ]
        return self._writer.take("lemma", listed(p), terms + exact_squares(basis, matrix))


def _is_product(constraint: object) -> bool:
    return isinstance(constraint, Constraint) and constraint.relation == "==" and len(constraint.polynomial.terms) == 1

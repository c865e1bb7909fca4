"""The leaves of SDP nodes."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from popsolve.certificates.check.algebra import Exact, extent
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.facts import Facts
from popsolve.certificates.make.squares import combination_of, exact_squares, square_of
from popsolve.certificates.make.writer import Term, Writer, exact, shortened, written
from popsolve.model.constraints import MatrixConstraint
from popsolve.model.elimination import solve_exactly
from popsolve.model.expression import Monomial, joined
from popsolve.model.monomials import decode
from popsolve.model.polynomial import Constraint
from popsolve.recovery.centred import CentredSquares
from popsolve.recovery.grams import Gram, Grams
from popsolve.runtime.arrays import Floats

_RAY_SLACK = 1e-9
"""The share of its terms by which a proof of infeasibility is first taken to hold."""

_Matrix = list[list[Fraction]]


def centred_terms(
    squares: CentredSquares, names: Sequence[str], limit: Callable[[int, int], int], slack: float
) -> Iterator[Term]:
    """A strong node's squares in the problem's own variables, and products of limits for the terms outside them."""
    middle, half = squares.frame
    for variables, factor in squares.blocks:
        slopes = factor[1:] / half[variables, None]
        rows = np.vstack([slopes, factor[0] - middle[variables] @ slopes]).T
        reach = np.append(np.abs(middle[variables]) + half[variables], 1.0)
        rows = np.linalg.qr(rows * reach, mode="r") / reach if slack and len(rows) else rows
        step = slack / len(squares.blocks) / (2 * reach.sum() * float((np.abs(rows) @ reach).sum()) or 1.0)
        yield [1, square_of([*((names[k],) for k in variables.tolist()), ()], rows, step)]
    for i, j, value in zip(squares.left.tolist(), squares.right.tolist(), squares.coefficients.tolist(), strict=True):
        if i != j and value:  # 1 + uv is half of (1 + u)(1 + v) + (1 - u)(1 - v)
            for side in (0, 1):
                yield [abs(value) / float(2 * half[i] * half[j]), limit(i, side), limit(j, side ^ (value < 0))]


class _Block(NamedTuple):
    """A multiplier of `weight` times the product of some facts. A matrix's rows are scaled by the `units`."""

    gram: Gram
    weight: Fraction
    numbers: list[int]
    basis: list[Monomial]
    values: Floats
    units: Floats
    size: float


class MomentLeaf:
    """For a case whose facts are the goal and the relaxed problem's constraints, in the relaxation's variables."""

    def __init__(self, writer: Writer, grams: Grams) -> None:
        self._writer, self._proof, self._grams = writer, writer.proof, grams
        self._facts, self._matrices = Facts(writer, range(1, len(self._proof.facts))), self._proof.facts[:]
        self._known: dict[int, tuple[Fraction, int]] = {}
        self._goal: list[Term] = [] if grams.bound == math.inf else [[1, 0]]
        self._scale = grams.scale if self._goal else 1.0

    def close(self, slack: float) -> None:
        grams = self._grams
        if grams.absorbing is None:
            slack = slack if self._goal else _RAY_SLACK * float(np.abs(grams.x).max(initial=0.0))
            for each in (slack / (2 * len(grams.multipliers)), 0.0):
                terms = [term for gram in grams.multipliers for term in self._rounded(gram, each)]
                if self._writer.tries("leaf", self._goal + terms):
                    return
        self._writer.take("leaf", self._absorbed())

    def _source(self, constraint: Constraint) -> tuple[Fraction, int]:
        if id(constraint) not in self._known:
            self._known[id(constraint)] = self._facts.multiple(
                exact(constraint.polynomial), constraint.relation == "=="
            )
        return self._known[id(constraint)]

    def _matrix_source(self, constraint: MatrixConstraint) -> tuple[Fraction, int, Floats]:
        """The fact G of which this is a multiple of DGD, and the diagonal of D."""
        proof, rows = self._proof, list(enumerate(constraint.entries))
        given = {(i, j): proof.reduced(exact(row[j])) for i, row in rows for j in range(i, len(rows))}
        for number, fact in enumerate(self._matrices):
            cells = {cell: proof.reduced(p) for cell, p in (fact.cells or {}).items()}
            if cells.keys() != given.keys():
                continue
            ratios = {}
            for cell, p in given.items():
                q, leading = cells[cell], max(p.tops, default=())
                if p.tops and q.tops.get(leading):
                    ratios[cell] = Fraction(p.tops[leading] * q.bottom, p.bottom * q.tops[leading])
            rests = (
                proof.combined([(1, 1, p), (*(-ratios.get(c, Fraction(1))).as_integer_ratio(), cells[c])])
                for c, p in given.items()
            )
            if not any(any(rest.tops) for rest in rests):
                weight = min((ratio for (i, j), ratio in ratios.items() if i == j), default=Fraction(1))
                return weight, number, np.sqrt([float(ratios.get((k, k), weight) / weight) for k, _ in rows])
        raise Rejected("a matrix constraint of the relaxation is none of the model's")

    def _values(self, gram: Gram) -> tuple[Floats, float]:
        """The matrix or the coefficients, and the most that an entry's term can be on the unit box."""
        count = len(gram.basis)
        values = self._grams.x[gram.start : gram.start + (count if gram.is_free else count * count)]
        size = math.prod(sum(sum(map(abs, p.terms.values())) for p in c.polynomials) for c in gram.constraints)
        return values if gram.is_free else values.reshape(count, count), self._scale * size

    def _block(self, gram: Gram) -> _Block:
        weight, numbers, units = Fraction(self._scale), [], np.ones(len(gram.basis))
        for constraint in gram.constraints:
            if isinstance(constraint, Constraint):
                ratio, number = self._source(constraint)
            else:
                ratio, number, diagonal = self._matrix_source(constraint)
                units = diagonal[gram.components]
            weight *= ratio
            numbers.append(number)
        values, size = self._values(gram)
        return _Block(gram, weight, numbers, decode(gram.basis, self._grams.variables), values, units, size)

    def _rounded(self, gram: Gram, allowed: float) -> list[Term]:
        """Terms that differ from the multiplier's by at most `allowed` on the unit box."""
        values, size = self._values(gram)
        if size * np.abs(values).sum() <= allowed:
            return []
        _, weight, numbers, basis, *_, units, _ = self._block(gram)
        allowed, count, times = allowed / size, len(basis), numbers[0] if numbers else None
        if basis == [()] and gram.components is None and numbers:
            value = _weight(weight * Fraction(values.item()), allowed / abs(values.item()))
            return [[value, *numbers]] if gram.is_free or values.item() > 0 else []
        scale = _weight(weight, allowed / 4 / np.abs(values).sum())
        if gram.is_free:
            return [[scale, combination_of(basis, values, allowed / count, numbers[0])]]
        eigenvalues, vectors = np.linalg.eigh(values)
        kept = count * np.cumsum(np.maximum(eigenvalues, 0.0)) > allowed / 4
        if not kept.any():
            return []
        rows = np.linalg.qr((vectors[:, kept] * np.sqrt(eigenvalues[kept])).T, mode="r")
        step = allowed / (2 * count * np.abs(rows).sum())
        components = None if gram.components is None else gram.components.tolist()
        factor = square_of(basis, rows * units, step * units.min(), times, components)
        return [[scale, factor]]

    def _entry(self, block: _Block, i: int, j: int) -> Exact:
        """What an entry of a block is multiplied by."""
        proof, (gram, weight, numbers, basis, _, units, _) = self._proof, block
        product = Exact({basis[i] if gram.is_free else joined(basis[i], basis[j]): 1})
        for fact in map(proof.facts.__getitem__, numbers):
            rows = [] if gram.components is None else gram.components[[i, j]].tolist()
            product = proof.times(product, fact.cells[min(rows), max(rows)] if rows and fact.cells else fact.polynomial)
        return proof.combined([(*(weight * Fraction(units[i] * units[j])).as_integer_ratio(), product)])

    def _absorbed(self) -> list[Term]:
        """Without a box: some entries change, until the residual has no unbounded monomial that they reach."""
        grams, terms = self._grams, list(self._goal)
        columns = [] if grams.absorbing is None else grams.absorbing.tolist()
        changed, unknowns = list[tuple[_Block, _Matrix]](), list[tuple[_Block, _Matrix, int, int]]()
        for gram in grams.multipliers:
            count = len(gram.basis)
            own = [c - gram.start for c in columns if 0 <= c - gram.start < (count if gram.is_free else count * count)]
            if gram.is_free or not own:
                terms += self._rounded(gram, 0.0)
            if own:
                block, matrix = self._block(gram), []
                if not gram.is_free:
                    matrix = [list(map(Fraction, row)) for row in ((block.values + block.values.T) / 2).tolist()]
                    changed.append((block, matrix))
                cells = [(k, k) if gram.is_free else divmod(k, count) for k in own]
                unknowns += [(block, matrix, i, j) for i, j in cells]
        entries = [self._entry(block, i, j) for block, _, i, j in unknowns]
        for unknown, change in self._cancelling(terms, changed, entries).items():
            block, matrix, i, j = unknowns[unknown]
            if block.gram.is_free:
                factor = combination_of([block.basis[i]], np.ones(1), 1.0, block.numbers[0])
                terms.append([written(change * block.weight), factor])
            else:
                matrix[i][j] += change / 2
                matrix[j][i] += change / 2
        return terms + [term for block, matrix in changed for term in _exact_terms(block, matrix)]

    def _cancelling(
        self, terms: list[Term], blocks: list[tuple[_Block, _Matrix]], entries: list[Exact]
    ) -> dict[int, Fraction]:
        """The multiples of the entries that leave no unbounded monomial of theirs in the terms and the blocks."""
        proof, equations = self._proof, dict[Monomial, dict[int, Fraction]]()
        parts = [
            (*value.as_integer_ratio(), self._entry(block, i, j))
            for block, matrix in blocks
            for i, row in enumerate(matrix)
            for j, value in enumerate(row)
        ]
        residual = proof.reduced(proof.combined([(1, 1, proof.total(terms).polynomial), *parts]))
        for unknown, (tops, bottom) in enumerate(map(proof.reduced, entries)):
            for monomial in (m for m in tops if float in map(type, extent(m, proof.box))):
                equations.setdefault(monomial, {})[unknown] = Fraction(tops[monomial], bottom)
        system = ((left, Fraction(-residual.tops.get(m, 0), residual.bottom)) for m, left in equations.items())
        return solve_exactly(sorted(system, key=lambda e: len(e[0])), lambda _: 1.0) or {}


def _weight(value: Fraction, share: float) -> int | float | str:
    """To within a share of itself. A node that is as narrow as floats can be has weights beyond their range."""
    return shortened(float(value), share) if share and 1e-300 < abs(value) < 1e300 else written(value)


def _exact_terms(block: _Block, matrix: _Matrix) -> list[Term]:
    gram, weight, numbers, basis, _, units, _ = block
    if basis == [()] and numbers and gram.components is None:
        return [[written(weight * matrix[0][0]), *numbers]]
    scales, components = units.tolist(), None if gram.components is None else gram.components.tolist()
    scaled = [
        [abs(weight) * value * Fraction(u * v) for value, v in zip(row, scales, strict=True)]
        for row, u in zip(matrix, scales, strict=True)
    ]
    squares = exact_squares(basis, scaled, numbers[0] if numbers else None, components)
    return [[written(Fraction(value) * (1 if weight > 0 else -1)), factor] for value, factor in squares]

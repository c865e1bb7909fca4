"""Sums of squares in whole numbers: short ones that are near a given sum, and exact ones."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.writer import Term, written
from popsolve.model.expression import Monomial
from popsolve.runtime.arrays import Floats, largest
from popsolve.runtime.limits import spend

_BITS = 100
"""The most for a number. That keeps all digits of entries that differ by 14 orders of magnitude."""
_EXACT_BITS = 52


def whole(rows: Floats, step: float) -> tuple[int, list[list[int]]]:
    """An exponent e, and whole numbers that are the rows over 2^e, to within half the `step`."""
    exponent = max(math.frexp(largest(rows))[1] - _BITS, math.frexp(step)[1] - 1 if step > 0 else -2000)
    return exponent, [list(map(int, row)) for row in np.rint(np.ldexp(rows, -exponent)).tolist()]


def _factor(
    basis: Sequence[Monomial], exponent: int, times: int | None, components: Sequence[int] | None
) -> dict[str, Any]:
    factor = {"exponent": exponent, "basis": list(map(list, basis))} | ({} if times is None else {"times": times})
    return factor | ({} if components is None else {"components": list(components)})


def square_of(
    basis: Sequence[Monomial],
    rows: Floats,
    step: float,
    times: int | None = None,
    components: Sequence[int] | None = None,
) -> dict[str, Any]:
    """The factor that is the sum of the rows' squares, times a fact."""
    exponent, numbers = whole(rows, step)
    return _factor(basis, 2 * exponent, times, components) | {"squares": [row for row in numbers if any(row)]}


def combination_of(basis: Sequence[Monomial], coefficients: Floats, step: float, times: int) -> dict[str, Any]:
    """The factor that is a polynomial times an equality."""
    exponent, (numbers,) = whole(coefficients[None, :], step)
    held = [k for k, number in enumerate(numbers) if number]
    return _factor([basis[k] for k in held], exponent, times, None) | {"coefficients": [numbers[k] for k in held]}


def exact_squares(
    basis: Sequence[Monomial],
    matrix: list[list[Fraction]],
    times: int | None = None,
    components: Sequence[int] | None = None,
) -> list[Term]:
    """Terms that come to exactly the matrix's form, which must be definite by more than rounding.

    Cholesky's factor of a slightly smaller matrix leaves a diagonally dominant one. That is a sum of short squares.
    """
    held = [k for k, row in enumerate(matrix) if any(row)]
    if not held:
        return []
    powers = [math.frexp(float(matrix[k][k]))[1] // 2 for k in held]
    units = [Fraction(2) ** power for power in powers]
    spend(5 * len(held) ** 2)
    rest = [
        [matrix[i][j] / (u * v) for j, v in zip(held, units, strict=True)] for i, u in zip(held, units, strict=True)
    ]
    near, shifts = np.array(rest, np.float64), [power - min(powers) for power in powers]
    if not (least := np.linalg.eigvalsh(near)[0]) > 0:
        raise Rejected("a matrix is not definite")

    def term(weight: Fraction, exponent: int, rows: list[dict[int, int]]) -> Term:
        own = sorted(set().union(*rows))
        places = None if components is None else [components[held[k]] for k in own]
        factor = _factor([basis[held[k]] for k in own], 2 * (exponent + min(powers)), times, places)
        return [written(weight), factor | {"squares": [[row.get(k, 0) << shifts[k] for k in own] for row in rows]}]

    terms = []
    if (2 * np.abs(near.diagonal()) <= (1 + 1e-12) * np.abs(near).sum(axis=1)).any():
        try:
            root = np.linalg.cholesky(near - least / 2 * np.eye(len(held))).T
        except np.linalg.LinAlgError:
            raise Rejected("a matrix is not definite") from None
        numbers = np.rint(np.ldexp(root, _EXACT_BITS)).astype(np.int64).astype(object)
        spend(len(held) ** 3 // 10)
        terms.append(term(Fraction(1), -_EXACT_BITS, [dict(enumerate(row)) for row in numbers.tolist()]))
        taken = (numbers.T @ numbers).tolist()
        rest = [
            [a - Fraction(b, 4**_EXACT_BITS) for a, b in zip(*rows, strict=True)]
            for rows in zip(rest, taken, strict=True)
        ]
    for i, row in enumerate(rest):
        spend(20 * len(row))
        terms += [term(abs(row[j]), 0, [{i: 1, j: 1 if row[j] > 0 else -1}]) for j in range(i) if row[j]]
        terms.append(term(2 * row[i] - sum(map(abs, row)), 0, [{i: 1}]))
    return terms

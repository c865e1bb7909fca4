"""Matrix constraints. Like scalar ones they offer `polynomials`, `map` and `slack`, so most code treats both alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from popsolve.errors import InputError
from popsolve.model.from_sympy import is_sympy
from popsolve.model.polynomial import Constraint, Polynomial, Role, largest_term

_ASYMMETRY = 1e-12
"""Mirrored entries may differ by this share of their largest coefficient, as products in another order do."""


@dataclass(frozen=True)
class MatrixConstraint:
    """A symmetric matrix of polynomials that must be positive semidefinite. The other fields are as in `Constraint`."""

    entries: tuple[tuple[Polynomial, ...], ...]
    name: str = ""
    id: int = field(default=0, compare=False)
    role: Role = field(default="model", compare=False)
    weight: Fraction = field(default=Fraction(1), compare=False, repr=False)

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        """The upper triangle, row by row."""
        return tuple(entry for i, row in enumerate(self.entries) for entry in row[i:])

    @property
    def degree(self) -> int:
        return max(p.degree for p in self.polynomials)

    @property
    def variables(self) -> set[str]:
        return set().union(*(p.variables for p in self.polynomials))

    def map(self, change: Callable[[Polynomial], Polynomial]) -> MatrixConstraint:
        size = len(self.entries)
        upper = {(i, j): change(self.entries[i][j]) for i in range(size) for j in range(i, size)}
        return replace(
            self, entries=tuple(tuple(upper[min(i, j), max(i, j)] for j in range(size)) for i in range(size))
        )

    def over(self, divisor: Fraction) -> MatrixConstraint:
        return replace(self.map(lambda p: p.over(divisor)), weight=self.weight / divisor)

    def numbered(self, number: int) -> MatrixConstraint:
        return MatrixConstraint(self.entries, self.name, number)

    def slack(self, point: Mapping[str, float]) -> tuple[float, float]:
        """The least eigenvalue, and that value over max(1, the largest term)."""
        import numpy as np

        matrix = np.array([[entry(point) for entry in row] for row in self.entries])
        if not np.isfinite(matrix).all():
            return -math.inf, -math.inf
        value = float(np.linalg.eigvalsh(matrix)[0])
        return value, value / max(1.0, largest_term(self.polynomials, point))


AnyConstraint = Constraint | MatrixConstraint


def _is_sympy_matrix(value: Any) -> bool:
    return is_sympy(value) and bool(value.is_Matrix)


def _listed(matrix: Any) -> Any:
    """The rows. A SymPy matrix would give its entries one by one."""
    return (
        [[matrix[i, j] for j in range(matrix.cols)] for i in range(matrix.rows)] if _is_sympy_matrix(matrix) else matrix
    )


def _is_mirror(entry: Polynomial, other: Polynomial) -> bool:
    if entry.functions or other.functions:
        return bool(entry == other)
    allowed = _ASYMMETRY * max(map(abs, entry.terms.values()), default=0.0)
    return all(abs(value) <= allowed for value in (entry - other).terms.values())


def psd(matrix: Iterable[Iterable[Polynomial | float]], name: str = "") -> MatrixConstraint:
    """The constraint that a symmetric matrix of polynomials, given row by row, is positive semidefinite."""
    try:
        rows = tuple(tuple(map(Polynomial.of, row)) for row in _listed(matrix))
    except TypeError:
        raise InputError("a matrix must be a list of rows, each a list of polynomials or numbers") from None
    if not rows:
        raise InputError("a matrix needs at least one row")
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"the matrix is not square: it has {len(rows)} rows, and row {i + 1} has length {len(row)}"
            )
        for j, entry in enumerate(row[:i]):
            if not _is_mirror(entry, rows[j][i]):
                raise InputError(
                    f"the matrix is not symmetric: entries ({j + 1}, {i + 1}) and ({i + 1}, {j + 1}) differ"
                )
    return MatrixConstraint(rows, name).map(lambda entry: entry)


def second_order_cone(
    vector: Iterable[Polynomial | float], bound: Polynomial | float, name: str = ""
) -> MatrixConstraint:
    """The constraint that the Euclidean norm of `vector` is at most `bound`, as the arrow matrix [t, v'; v, tI]."""
    vector = [entry for row in _listed(vector) for entry in row] if _is_sympy_matrix(vector) else vector
    if not isinstance(vector, Iterable):
        raise InputError("the vector of a second-order cone must be a list of polynomials or numbers")
    t, zero = Polynomial.of(bound), Polynomial()
    first = (t, *map(Polynomial.of, vector))
    others = (
        tuple(first[i] if j == 0 else t if j == i else zero for j in range(len(first))) for i in range(1, len(first))
    )
    return MatrixConstraint((first, *others), name)

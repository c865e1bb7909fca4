"""A problem with each matrix constraint G(x) >= 0 as the equations G(x) = L L', in new variables for L.

L has the pattern of a Cholesky factor of G, so a sparse matrix needs few of them.
"""

from collections import defaultdict

import numpy as np

from popsolve.model.constraints import MatrixConstraint
from popsolve.model.polynomial import Polynomial, new_prefix
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import spend
from popsolve.solvers.local.evaluation import Derivatives

_INSIDE = 1e-2
"""L starts from the matrix with its eigenvalues raised to this share of the largest, or of 1."""


class Factored:
    """`functions` are the objective, then `equalities` that must be 0, then those that must be nonnegative."""

    def __init__(
        self,
        scalars: list[Polynomial],
        equalities: int,
        matrices: list[MatrixConstraint],
        names: list[str],
        known: Derivatives | None,
    ) -> None:
        """`known` are the derivatives of the scalars, if there are no matrices."""
        self._matrices, self._names, equations = matrices, names, []
        self._patterns = [_pattern(matrix) for matrix in matrices]
        prefix, added = new_prefix(names), list[str]()
        for k, (matrix, columns) in enumerate(zip(matrices, self._patterns, strict=True)):
            entries: defaultdict[tuple[int, int], dict[tuple[str, ...], float]] = defaultdict(dict)
            for column in columns:
                own = {i: f"{prefix}{k},{column[0]},{i}" for i in column}
                added += own.values()
                spend(len(column) ** 2)
                for i, j in ((i, j) for i in column for j in column if i <= j):
                    entries[i, j][tuple(sorted((own[i], own[j])))] = -1.0
            equations += [Polynomial({**matrix.entries[i][j].terms, **terms}) for (i, j), terms in entries.items()]
        self.equalities = equalities + len(equations)
        self.functions = known or Derivatives([scalars[0], *equations, *scalars[1:]], [*names, *added])

    def extended(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """A start and its bounds, with those of L."""
        parts, point = [x], dict(zip(self._names, x.tolist(), strict=True)) if self._matrices else {}
        for matrix, columns in zip(self._matrices, self._patterns, strict=True):
            order = [column[0] for column in columns]
            values = np.array([[sum(entry.term_values(point)) for entry in row] for row in matrix.entries], np.float64)
            values = np.nan_to_num(values, posinf=1e150, neginf=-1e150)[np.ix_(order, order)]
            spectrum, factor = np.linalg.eigvalsh(values), np.zeros(values.shape)
            shift = max(0.0, _INSIDE * max(1.0, np.abs(spectrum).max()) - spectrum[0])
            factor[np.ix_(order, order)] = np.linalg.cholesky(values + shift * np.eye(len(values)))
            parts += [factor[column, column[0]] for column in columns]
        x = np.concatenate(parts)
        spare = np.full(len(x) - len(lower), np.inf)
        return x, np.append(lower, -spare), np.append(upper, spare)


def _pattern(matrix: MatrixConstraint) -> list[list[int]]:
    """The rows of each column of the factor, its pivot first, in an order of least degree."""
    rows = enumerate(matrix.entries)
    neighbours = {i: {j for j, entry in enumerate(row) if entry.terms} - {i} for i, row in rows}
    columns = []
    while neighbours:
        pivot = min(neighbours, key=lambda i: len(neighbours[i]))
        others = neighbours.pop(pivot)
        columns.append([pivot, *sorted(others)])
        for i in others:
            neighbours[i] = (neighbours[i] | others) - {i, pivot}
    return columns

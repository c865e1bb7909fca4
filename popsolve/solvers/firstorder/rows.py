"""Products with A and A', and solves with AA': all that the projection onto Ax = b needs.

Most columns of a relaxation have one entry, and many of the others are equal. So AA' is D + BB', with D diagonal
and few columns in B. Either that is factored on the rows that B has, or I + B'D^-1 B is, by Woodbury's formula.
"""

import numpy as np
import scipy.sparse

from popsolve.runtime.arrays import Floats, Ints, Ints32, Sparse, parts
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.limits import Limits, spend
from popsolve.runtime.records import Record
from popsolve.sdp.form import Cone
from popsolve.solvers.interior.cholesky import Cholesky
from popsolve.solvers.interior.patterns import Patterns
from popsolve.solvers.interior.schur import SchurSystem
from popsolve.solvers.interior.slots import Slots
from popsolve.solvers.kernels.columns import fingerprints
from popsolve.solvers.kernels.native import job
from popsolve.solvers.kernels.team import Team, share

_WOODBURY_FROM = 1e-8
"""The least share of a diagonal entry of AA' that D must have, or Woodbury's formula cancels too much."""


class Lines(Record):
    """The rows of a matrix in compressed rows, or the columns of one in compressed columns."""

    team: Team
    starts: Ints
    indices: Ints32
    values: Floats
    tasks: int
    cuts: Ints

    def __init__(self, matrix: Sparse, team: Team) -> None:
        super().__init__(team=team, cuts=team.cuts(2.0 + 3.0 * np.diff(matrix.indptr)))
        (self.starts, self.indices, self.values), self.tasks = parts(matrix), len(self.cuts) - 1


@routine
def _some_lines(task: int, lines: Lines, factor: float, vector: Pointer, base: Pointer, out: Pointer) -> None:
    starts, indices, values = lines.starts, lines.indices, lines.values
    k = starts[lines.cuts[task]]
    for line in range(lines.cuts[task], lines.cuts[task + 1]):
        total = 0.0
        while k < starts[line + 1]:
            total += values[k] * vector[indices[k]]
            k += 1
        out[line] = base[line] + factor * total


@kernel
def add_product(lines: Lines, factor: float, vector: Floats, base: Floats, out: Floats) -> None:
    """out = base + factor * each line's product with the vector."""
    share(lines.team, lines.tasks, job(_some_lines, (lines, factor, at(vector, 0), at(base, 0), at(out, 0))))


class RowSpace:
    def __init__(self, matrix: Sparse, team: Team, limits: Limits) -> None:
        spend(matrix.nnz // 20)
        self.by_column, self.by_row = Lines(matrix, team), Lines(matrix.tocsr(), team)
        lengths = np.diff(matrix.indptr)
        single, longer = matrix.indptr[:-1][lengths == 1], np.flatnonzero(lengths > 1)
        diagonal = np.bincount(matrix.indices[single], matrix.data[single] ** 2, matrix.shape[0])
        _, leaders, counts = np.unique(fingerprints(matrix)[longer], return_index=True, return_counts=True)
        natural = np.argsort(leaders)
        shared = matrix[:, longer[leaders[natural]]] @ scipy.sparse.diags_array(np.sqrt(counts[natural]))
        self._reciprocals, self._coupled = 1 / np.where(diagonal > 0, diagonal, np.inf), np.unique(shared.indices)
        self._system: SchurSystem | None = None
        self.cycles = 6.0 * matrix.nnz
        if not len(longer):
            return
        shared, own = scipy.sparse.csr_array(shared)[self._coupled], diagonal[self._coupled]
        across, down = np.diff(shared.indptr) ** 2.0, np.bincount(shared.indices) ** 2.0
        safe = (own > _WOODBURY_FROM * shared.power(2).sum(axis=1)).all()
        self._woodbury = (shared, scipy.sparse.csr_array(shared.T)) if safe and across.sum() < down.sum() else None
        if self._woodbury:
            self._system = _factored(shared.T, 1 / own, np.ones(shared.shape[1]), team, limits)
        else:
            self._system = _factored(shared, np.ones(shared.shape[1]), own, team, limits)
        self.cycles += 2.0 * len(self._system.factor.values)

    def solve(self, right: Floats) -> Floats:
        """The y with AA'y = right."""
        y: Floats = right * self._reciprocals
        if self._system is None:
            return y
        right = right[self._coupled]
        if self._woodbury is None:
            y[self._coupled] = self._system.solve(right)
            return y
        (shared, transposed), reciprocals = self._woodbury, self._reciprocals[self._coupled]
        found = np.zeros(len(right))
        for _ in range(2):  # the second time is for what the formula's cancellation has lost
            rest = (right - shared @ (transposed @ found)) * reciprocals - found
            found += rest - (shared @ self._system.solve(transposed @ rest)) * reciprocals
        y[self._coupled] = found
        return y


def _factored(columns: Sparse, weights: Floats, diagonal: Floats, team: Team, limits: Limits) -> SchurSystem:
    """C diag(weights) C' + diag(diagonal), which is the Schur complement of a linear program."""
    matrix = scipy.sparse.hstack([columns, scipy.sparse.eye_array(len(diagonal))], format="csc")
    cone = Cone(lp=matrix.shape[1])
    slots = Slots(matrix, cone, limits)
    system = SchurSystem(Patterns(matrix, cone, slots), Cholesky(slots.panels, team))
    if not system.factorise(np.sqrt(np.concatenate([weights, diagonal]))):
        raise np.linalg.LinAlgError("AA' cannot be factored")
    return system

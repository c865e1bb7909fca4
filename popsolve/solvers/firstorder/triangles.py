"""Kernels on packed blocks: the lower triangle by columns, with sqrt(2) on the entries off the diagonal."""

import math

import numpy as np

from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.eigen import eigen_workspace, rotate_to_eigenvectors
from popsolve.solvers.kernels.loops import clear, copy
from popsolve.solvers.kernels.native import job
from popsolve.solvers.kernels.team import Team, share

STRIP = 16
"""Columns of a large block that are taken at once."""

_ROOT = math.sqrt(2)
_EXACT = 1e-16
"""For the eigensolver: nothing after it makes up for its errors."""


@inner
def _column(n: int, j: int) -> int:
    """Where a column's entry 0 would be in a packed block."""
    return j * n - j * (j + 1) // 2


@routine
def _unpack_strips(task: int, tasks: int, n: int, sign: float, packed: Pointer, out: Pointer) -> None:
    for first in range(task * STRIP, n, tasks * STRIP):
        end = min(n, first + STRIP)
        for j in range(first, end):
            copy(n - j, sign / _ROOT, at(packed, _column(n, j) + j), at(out, j * (n + 1)))
            out[j * (n + 1)] = sign * packed[_column(n, j) + j]
        for i in range(first + 1, n):
            for j in range(first, min(i, end)):
                out[j + i * n] = out[i + j * n]


@kernel
def unpack(team: Team, n: int, sign: float, packed: Floats, out: Floats) -> None:
    """out = sign * the whole block."""
    share(team, team.size, job(_unpack_strips, (team.size, n, sign, at(packed, 0), at(out, 0))))


@routine
def _pack_strips(
    task: int, tasks: int, n: int, rank: int, factor: Pointer, less: float, v: Pointer, work: Pointer, out: Pointer
) -> None:
    strip = at(work, task * STRIP * n)
    for first in range(task * STRIP, n, tasks * STRIP):
        rows, count, top = n - first, min(STRIP, n - first), at(factor, first)
        dense.multiply(rows, count, rank, top, n, top, n, 1, dense.SET, strip, rows)
        for j in range(first, first + count):
            source, start = at(strip, (j - first) * rows - first), _column(n, j)
            for i in range(j + 1, n):
                out[start + i] = _ROOT * source[i] - less * v[start + i]
            out[start + j] = source[j] - less * v[start + j]


@kernel
def pack_square(team: Team, n: int, factor: Floats, less: float, v: Floats, work: Floats, out: Floats) -> None:
    """out = F F' - less * v, for a factor F that is stored by columns. `work` has a strip for each thread."""
    given = (team.size, n, len(factor) // n, at(factor, 0), less, at(v, 0), at(work, 0), at(out, 0))
    share(team, team.size, job(_pack_strips, given))


@routine
def _some_rows(task: int, tasks: int, n: int, count: int, matrix: Pointer, vectors: Pointer, out: Pointer) -> None:
    low, high = n * task // tasks, n * (task + 1) // tasks
    part = at(matrix, low * n)
    dense.multiply(count, high - low, n, vectors, count, part, 1, n, dense.SET, at(out, low * count), count)


@kernel
def times_vectors(team: Team, n: int, matrix: Floats, vectors: Floats, out: Floats) -> None:
    """out = matrix vectors, for a symmetric matrix and a few vectors that are stored by rows."""
    given = (team.size, n, len(vectors) // n, at(matrix, 0), at(vectors, 0), at(out, 0))
    share(team, team.size, job(_some_rows, given))


class SmallBlocks(Record):
    """Blocks that are decomposed whole, each by one thread."""

    team: Team
    alone: Team
    sizes: Ints
    starts: Ints
    tasks: int
    cuts: Ints
    room: int
    work: Floats

    def __init__(self, sizes: Ints, starts: Ints, team: Team) -> None:
        cycles, most = 10 + (sizes > 1) * sizes**2 * (120.0 + 1.2 * sizes), int(sizes.max(initial=1))
        super().__init__(team=team, alone=Team(), sizes=sizes, starts=starts, cuts=team.cuts(cycles.astype(np.float64)))
        self.tasks, self.room = len(self.cuts) - 1, 3 * most * most + most + eigen_workspace(most)
        self.work, self.cycles = np.empty(self.tasks * self.room), float(cycles.sum())


@routine
def _project_some(task: int, blocks: SmallBlocks, v: Pointer, z: Pointer) -> None:
    matrix = at(blocks.work, task * blocks.room)
    for block in range(blocks.cuts[task], blocks.cuts[task + 1]):
        n, start = blocks.sizes[block], blocks.starts[block]
        if n == 1:
            z[start] = max(-v[start], 0.0)
            continue
        identity, vectors, values = at(matrix, n * n), at(matrix, 2 * n * n), at(matrix, 3 * n * n)
        _unpack_strips(0, 1, n, -1.0, at(v, start), matrix)
        clear(n * n, identity)
        for i in range(n):
            identity[i * (n + 1)] = 1.0
        rotate_to_eigenvectors(blocks.alone, n, _EXACT, matrix, identity, values, at(values, n), vectors)
        rank = 0
        for j in range(n):
            if values[j] > 0:
                copy(n, math.sqrt(values[j]), at(vectors, j * n), at(identity, rank * n))
                rank += 1
        _pack_strips(0, 1, n, rank, identity, 0.0, at(v, start), matrix, at(z, start))


@kernel
def project_small(blocks: SmallBlocks, v: Floats, z: Floats) -> None:
    """In these blocks, z becomes the projection of -v onto the cone."""
    share(blocks.team, blocks.tasks, job(_project_some, (blocks, at(v, 0), at(z, 0))))

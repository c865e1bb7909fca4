"""Dense products and Cholesky factors. Matrices are stored by columns, and passed as pointers.

Most blocks of a relaxation are so small that a BLAS call spends longer packing them than multiplying.
Those go through register tiles, and only large ones through BLAS.
"""

import math

from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.solvers.kernels import tiles
from popsolve.solvers.kernels.native import N, T, dgemm, job
from popsolve.solvers.kernels.team import Team, share
from popsolve.solvers.kernels.tiles import GROUP
from popsolve.solvers.kernels.vectors import WIDTH

SET, ADD, SUBTRACT, LOWER = 0, 1, 2, 4
"""What `multiply` does with its product. With `LOWER` added, it may leave out what is above the diagonal."""

_PACKING_PAYS = 400
"""BLAS is faster when the product is at least this deep, and is not thin."""
_PANEL = 96
"""The columns that a large factor or a large triangle is taken by. A strip of them stays in the first cache."""
_SHARED_FROM = 80
"""The size of a block from which its products are worth sharing among threads."""


@routine
def multiply(
    rows: int,
    columns: int,
    depth: int,
    a: Pointer,
    lda: int,
    b: Pointer,
    along: int,
    across: int,
    how: int,
    out: Pointer,
    ldo: int,
) -> None:
    """The product a b, with b[k, j] at b + k * along + j * across. One of those two strides is 1."""
    sign, keep = -1.0 if how & SUBTRACT else 1.0, how & (ADD | SUBTRACT) != 0
    if depth >= _PACKING_PAYS and min(rows, columns) > _PANEL // 2:
        step = 2 * _PANEL if how & LOWER else columns
        for j in range(0, columns, step):
            i, turn, ldb = j if how & LOWER else 0, N if along == 1 else T, max(along, across)
            left, right, corner = at(a, i), at(b, j * across), at(out, i + j * ldo)
            dgemm(
                (N, turn, rows - i, min(step, columns - j), depth, sign, left, lda, right, ldb, 1.0 * keep, corner, ldo)
            )
        return
    i = 0
    while i < rows:
        # No strip is left with less than one vector, unless it is the only one.
        height = rows - i if rows - i <= 3 * WIDTH else 2 * WIDTH if rows - i <= 4 * WIDTH else 3 * WIDTH
        end = min(columns, i + height) if how & LOWER else columns
        for j in range(0, end, WIDTH):
            right, corner = at(b, j * across), at(out, i + j * ldo)
            given = (height, end - j, depth, sign, at(a, i), lda, right, along, across, keep, corner, ldo)
            if WIDTH > 4 and end - j > 4:
                if height > 2 * WIDTH:
                    tiles.broad3(given)
                elif height > WIDTH:
                    tiles.broad2(given)
                elif height == WIDTH:
                    tiles.broad1(given)
                else:
                    tiles.broad0(given)
            elif height > 2 * WIDTH:
                tiles.narrow3(given)
            elif height > WIDTH:
                tiles.narrow2(given)
            elif height == WIDTH:
                tiles.narrow1(given)
            else:
                tiles.narrow0(given)
        i += height


@inner
def mirror(n: int, a: Pointer) -> None:
    """Copy the lower triangle onto the upper."""
    for j in range(1, n):
        for i in range(j):
            a[i + j * n] = a[j + i * n]


@inner
def transpose(n: int, a: Pointer, out: Pointer) -> None:
    for j in range(n):
        for i in range(n):
            out[i + j * n] = a[j + i * n]


@routine
def _columns_of_product(task: int, tasks: int, n: int, a: Pointer, b: Pointer, lower: bool, out: Pointer) -> None:
    """One task's columns of a b, or of the lower triangle of a b'."""
    low, high = task / tasks, (task + 1) / tasks
    if lower:
        low, high = 1 - math.sqrt(1 - low), 1 - math.sqrt(1 - high)
    first, end = int(low * n) & -WIDTH, n if task + 1 == tasks else int(high * n) & -WIDTH
    if lower:
        corner = at(out, first * (n + 1))
        multiply(n - first, end - first, n, at(a, first), n, at(b, first), n, 1, LOWER, corner, n)
    else:
        multiply(n, end - first, n, a, n, at(b, first * n), 1, n, SET, at(out, first * n), n)


@routine
def product(team: Team, n: int, a: Pointer, b: Pointer, out: Pointer) -> None:
    """out = a b."""
    if n >= _SHARED_FROM and team.size > 1:
        share(team, team.size, job(_columns_of_product, (team.size, n, a, b, False, out)))
    else:
        multiply(n, n, n, a, n, b, 1, n, SET, out, n)


@routine
def symmetric_product(team: Team, n: int, a: Pointer, b: Pointer, out: Pointer) -> None:
    """out = a b', which is known to be symmetric."""
    if n >= _SHARED_FROM and team.size > 1:
        share(team, team.size, job(_columns_of_product, (team.size, n, a, b, True, out)))
    else:
        multiply(n, n, n, a, n, b, n, 1, LOWER, out, n)
    mirror(n, out)


@routine
def factor_panel(rows: int, columns: int, a: Pointer, stride: int) -> bool:
    """Overwrite the first columns of a matrix's lower triangle with those of its factor.

    False if a pivot is not positive. Some entries above the diagonal are overwritten too.
    """
    reciprocals = tiles.scratch()
    for first in range(0, columns, GROUP):
        count, corner, done = min(GROUP, columns - first), at(a, first * (stride + 1)), at(a, first)
        if first:
            multiply(rows - first, count, first, done, stride, done, stride, 1, SUBTRACT, corner, stride)
        for j in range(count):
            for i in range(j, count):
                entry, k = corner[i + j * stride], 0
                while k < j:
                    entry -= corner[i + k * stride] * corner[j + k * stride]
                    k += 1
                if i == j:
                    if not entry > 0:
                        return False
                    reciprocals[j] = math.sqrt(entry) * (1 / entry)
                corner[i + j * stride] = entry * reciprocals[j]
        for i in range(count, rows - first, WIDTH):
            given = (rows - first - i, count, corner, reciprocals, at(corner, i), stride)
            if rows - first - i >= WIDTH:
                tiles.solve_whole(given)
            else:
                tiles.solve_part(given)
    return True


@routine
def cholesky(n: int, a: Pointer) -> bool:
    """Overwrite the lower triangle with its factor. False if the matrix is not positive definite."""
    for first in range(0, n, _PANEL):
        count, corner, done = min(_PANEL, n - first), at(a, first * (n + 1)), at(a, first)
        if first:
            multiply(n - first, count, first, done, n, done, n, 1, SUBTRACT | LOWER, corner, n)
        if not factor_panel(n - first, count, corner, n):
            return False
    return True

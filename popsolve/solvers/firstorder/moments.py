"""A splitting method for moment matrices of degree 2 under thousands of cuts, which come and go.

It is Douglas and Rachford's, between the cone and the polyhedron of the rows. The projection on the polyhedron is a
sweep over the rows (Hildreth) that starts from the last multipliers. So there is no factor, a cut costs its entries,
and an iteration costs little more than an eigendecomposition of each block.
"""

import math

import numpy as np

from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, ints
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.eigen import eigen_workspace, rotate_to_eigenvectors
from popsolve.solvers.kernels.loops import clear, copy
from popsolve.solvers.kernels.team import Team

ONE = -1
"""In `places`, an entry that is the constant 1."""

_RELAXATION = 1.7
"""Steps are lengthened by this, which saves about a third of them."""
_NEGLIGIBLE = 1e-9
"""The accuracy of the eigenvectors."""


class MomentSplitting(Record):
    """Minimise `costs` @ w subject to the rows, with each of the `blocks` positive semidefinite.

    `places` has the column of each entry of each block, and the `loose` columns lie in [-1, 1] instead. `shares` is 1
    over how many entries a column has. A row is scaled so that its squares, times those shares, add up to 1.

    The state is `mixed` = Y - Z / `rho` for each block and loose column, and the rows' multipliers over rho, `pushes`.
    `cone` is Y, and `w` satisfies the rows.
    """

    team: Team
    width: int
    costs: Floats
    shares: Floats
    blocks: int
    sizes: Ints
    places: Ints
    loose_count: int
    loose: Ints
    height: int
    starts: Ints
    columns: Ints
    values: Floats
    sides: Floats
    equality: Bools
    rho: float
    sweeps: int
    mixed: Floats
    pushes: Floats
    cone: Floats
    w: Floats
    target: Floats
    pushed: Floats
    matrices: Floats
    work: Floats
    primal_error: float
    dual_error: float

    def __init__(self, width: int, sizes: list[int], room: int, entry_room: int) -> None:
        entries, largest = sum(size * size for size in sizes) + width, max(sizes)
        super().__init__(team=Team(1), width=width, sizes=ints(len(sizes)), places=ints(entries), loose=ints(width))
        self.costs, self.shares, self.w, self.target, self.pushed = (floats(width) for _ in range(5))
        self.starts, self.columns, self.values = ints(room + 1), ints(entry_room), floats(entry_room)
        self.sides, self.equality, self.pushes = floats(room), bools(room), floats(room)
        self.mixed, self.cone = floats(entries), floats(entries)
        self.matrices, self.work = floats(3 * largest**2 + largest), floats(eigen_workspace(largest) + 64 * largest)


@routine
def _project_block(method: MomentSplitting, n: int, first: int) -> bool:
    matrix, vectors = at(method.matrices, 0), at(method.matrices, n * n)
    identity, values = at(method.matrices, 2 * n * n), at(method.matrices, 3 * n * n)
    copy(n * n, 1.0, at(method.mixed, first), matrix)
    clear(n * n, identity)
    for i in range(n):
        identity[i * (n + 1)] = 1.0
    if not rotate_to_eigenvectors(method.team, n, _NEGLIGIBLE, matrix, identity, values, method.work, vectors):
        return False
    rank, out = 0, at(method.cone, first)
    for k in range(n):
        if values[k] > 0:
            copy(n, math.sqrt(values[k]), at(vectors, k * n), at(matrix, rank * n))
            rank += 1
    clear(n * n, out)
    if rank:
        dense.multiply(n, n, rank, matrix, n, matrix, n, 1, dense.SET, out, n)
    return True


@routine
def _sweep(method: MomentSplitting, backwards: bool) -> None:
    w, starts, columns, values, shares = method.w, method.starts, method.columns, method.values, method.shares
    for k in range(method.height):
        i = method.height - 1 - k if backwards else k
        step, e = method.sides[i], starts[i]
        while e < starts[i + 1]:
            step, e = step - values[e] * w[columns[e]], e + 1
        step = step if method.equality[i] else max(step, -method.pushes[i])
        if step != 0:
            method.pushes[i] += step
            for e in range(starts[i], starts[i + 1]):
                w[columns[e]] += step * values[e] * shares[columns[e]]


@kernel
def advance(method: MomentSplitting, iterations: int) -> bool:
    """False if the numbers have overflowed. The errors are the 2-norms of the last step's two residuals."""
    w, target, pushed, mixed, cone, places = (
        method.w,
        method.target,
        method.pushed,
        method.mixed,
        method.cone,
        method.places,
    )
    clear(method.width, pushed)
    for i in range(method.height):
        for e in range(method.starts[i], method.starts[i + 1]):
            pushed[method.columns[e]] += method.pushes[i] * method.values[e] * method.shares[method.columns[e]]
    for _ in range(iterations):
        first, moved = 0, 0.0
        for block in range(method.blocks):
            n = method.sizes[block]
            if not _project_block(method, n, first):
                return False
            for j in range(n):
                for e in range(first + j * n + j, first + (j + 1) * n):
                    if places[e] != ONE:
                        target[places[e]] = 2 * cone[e] - mixed[e]
            first += n * n
        for k in range(method.loose_count):
            places[first + k], cone[first + k] = method.loose[k], min(max(mixed[first + k], -1.0), 1.0)
            target[method.loose[k]] = 2 * cone[first + k] - mixed[first + k]
        for p in range(method.width):
            target[p] = target[p] - method.costs[p] * method.shares[p] / method.rho if method.shares[p] else 0.0
            pushed[p], w[p] = w[p], target[p] + pushed[p]
        for k in range(method.sweeps):
            _sweep(method, k % 2 == 1)
        for p in range(method.width):
            moved, pushed[p] = moved + (w[p] - pushed[p]) ** 2, w[p] - target[p]
        apart = 0.0
        for e in range(first + method.loose_count):
            step = (1.0 if places[e] == ONE else w[places[e]]) - cone[e]
            mixed[e], apart = mixed[e] + _RELAXATION * step, apart + step * step
        method.primal_error, method.dual_error = np.sqrt(apart), np.sqrt(2 * moved)
    return method.primal_error < math.inf

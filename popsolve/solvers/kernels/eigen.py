"""The symmetric eigenproblem of one block. For small blocks this is about three times as fast as LAPACK."""

import math

from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.native import L, V, dsyevd
from popsolve.solvers.kernels.team import Team
from popsolve.solvers.kernels.vectors import WIDTH, fused, load, splat, store, times

_LARGE = 128
"""Above this size LAPACK is faster."""


def eigen_workspace(n: int) -> int:
    return 2 * n * n + 90 * n + 64


@routine
def rotate_to_eigenvectors(
    team: Team, n: int, negligible: float, a: Pointer, g: Pointer, values: Pointer, work: Pointer, out: Pointer
) -> bool:
    """With a = Q diag(values) Q', set out = g Q. The matrix a is destroyed.

    Entries off the diagonal count as 0 once they are the `negligible` share of their neighbours.
    """
    if n > _LARGE:
        size = 2 * n * n + 70 * n + 1
        failed = dsyevd((V, L, n, a, n, values, work, size, at(work, size), 5 * n + 3, 0))
        dense.product(team, n, g, a, out)
        return failed == 0
    height = (n + WIDTH - 1) & -WIDTH  # columns are padded with zeros to whole vectors
    matrix, rotated, beside = work, at(work, height * n), at(work, 2 * height * n)
    for j in range(n):
        for i in range(n):
            matrix[i + j * height], rotated[i + j * height] = a[i + j * n], g[i + j * n]
        for i in range(n, height):
            matrix[i + j * height] = rotated[i + j * height] = 0.0
    _tridiagonalise(n, height, matrix, rotated, values, beside)
    converged = _diagonalise(n, height, negligible, values, beside, rotated)
    for j in range(n):
        for i in range(n):
            out[i + j * n] = rotated[i + j * height]
    return converged


@inner
def _combine(matrix: Pointer, height: int, low: int, first: int, n: int, weights: Pointer, out: Pointer) -> None:
    """out = the weighted sum of the columns from `first`, on the rows from `low`."""
    for i in range(low, height, WIDTH):
        even = odd = splat(0.0)
        for j in range(first, n - 1, 2):
            even = fused(splat(weights[j]), load(at(matrix, i + j * height)), even)
            odd = fused(splat(weights[j + 1]), load(at(matrix, i + (j + 1) * height)), odd)
        if (n - first) & 1:
            even = fused(splat(weights[n - 1]), load(at(matrix, i + (n - 1) * height)), even)
        store(at(out, i), fused(splat(1.0), even, odd))


@inner
def _tridiagonalise(n: int, height: int, a: Pointer, g: Pointer, diagonal: Pointer, beside: Pointer) -> None:
    """Householder's reflections I - v v', applied to a from both sides and to g from the right."""
    w, image = at(beside, height), at(beside, 2 * height)
    for k in range(n):
        v, low = at(a, k * height), (k + 1) & -WIDTH
        diagonal[k], beside[k] = v[k], v[k + 1] if k + 1 < n else 0.0
        tail = 0.0
        for i in range(k + 2, n):
            tail += v[i] * v[i]
        if tail == 0:
            continue
        norm = math.copysign(math.sqrt(tail + v[k + 1] * v[k + 1]), v[k + 1])
        beside[k] = -norm
        v[k + 1] += norm
        scale = splat(1 / math.sqrt(norm * v[k + 1]))
        for i in range(low, k + 1):
            v[i] = 0.0
        for i in range(low, height, WIDTH):
            store(at(v, i), times(scale, load(at(v, i))))
        _combine(a, height, low, k + 1, n, v, w)
        _combine(g, height, 0, k + 1, n, v, image)
        half = 0.0
        for i in range(k + 1, n):
            half -= 0.5 * v[i] * w[i]
        for i in range(low, height, WIDTH):
            store(at(w, i), fused(splat(half), load(at(v, i)), load(at(w, i))))
        for j in range(k + 1, n):
            column, other, by_v, by_w = at(a, j * height), at(g, j * height), splat(-v[j]), splat(-w[j])
            for i in range(low, height, WIDTH):
                store(at(column, i), fused(by_v, load(at(w, i)), fused(by_w, load(at(v, i)), load(at(column, i)))))
            for i in range(0, height, WIDTH):
                store(at(other, i), fused(by_v, load(at(image, i)), load(at(other, i))))


@inner
def _diagonalise(n: int, height: int, negligible: float, d: Pointer, e: Pointer, g: Pointer) -> bool:
    """Implicit QR steps with Wilkinson's shift on the tridiagonal (d, e). The rotations go onto g's columns."""
    last = n - 1
    for _ in range(30 * n):
        while last > 0 and abs(e[last - 1]) <= negligible * (abs(d[last - 1]) + abs(d[last])):
            last -= 1
        if last == 0:
            return True
        first = last - 1
        while first > 0 and abs(e[first - 1]) > negligible * (abs(d[first - 1]) + abs(d[first])):
            first -= 1
        apart, square = 0.5 * (d[last - 1] - d[last]), e[last - 1] * e[last - 1]
        shift = d[last] - square / (apart + math.copysign(math.sqrt(apart * apart + square), apart))
        x, bulge, top, edge = d[first] - shift, e[first], d[first], e[first]
        for k in range(first, last):
            # With r^2 known, the next x needs only its reciprocal, so the square root is off the critical path.
            squared, below = x * x + bulge * bulge, d[k + 1]
            if not squared > 0:
                return False
            length, reciprocal = math.sqrt(squared), 1 / squared
            c, s = x * length * reciprocal, bulge * length * reciprocal
            if k > first:
                e[k - 1] = length
            moved = (bulge * bulge * (below - top) + 2 * x * bulge * edge) * reciprocal
            x = (x * bulge * (below - top) + (x * x - bulge * bulge) * edge) * reciprocal
            d[k], top = top + moved, below - moved
            bulge, edge = s * e[k + 1], c * e[k + 1]
            left, right, cosine, sine, minus = (
                at(g, k * height),
                at(g, (k + 1) * height),
                splat(c),
                splat(s),
                splat(-s),
            )
            for i in range(0, height, WIDTH):
                u, v = load(at(left, i)), load(at(right, i))
                store(at(left, i), fused(sine, v, times(cosine, u)))
                store(at(right, i), fused(minus, u, times(cosine, v)))
        d[last], e[last - 1] = top, x
    return False

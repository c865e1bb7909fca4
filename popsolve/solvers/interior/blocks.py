"""The jobs that run through the blocks. Matrices are laid out like x, and vectors have one entry for each node.

A job that applies A leaves one image for each task, and one that takes inner products leaves each task's sums.
"""

import math

from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.solvers.interior.images import add_adjoint, add_image, add_unscaled_image, congruence, scale_adjoint
from popsolve.solvers.interior.scaling import SUMS, Scaling
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.eigen import rotate_to_eigenvectors
from popsolve.solvers.kernels.loops import add, clear, copy, dot
from popsolve.solvers.kernels.native import aligned, peek

GRID = 2048
"""Step lengths are multiples of the longest one over this, so they do not depend on how blocks are shared out."""

_NEGLIGIBLE = 1e-11
"""For the eigensolver. The next Newton step absorbs errors of this size."""


@inner
def add_images(scaling: Scaling, factor: float, out: Pointer) -> None:
    nodes = scaling.patterns.slots.nodes
    for task in range(scaling.tasks):
        add(nodes, factor, at(scaling.images, task * nodes), out)


@inner
def total(scaling: Scaling, which: int) -> float:
    found = 0.0
    for task in range(scaling.tasks):
        found += scaling.sums[task * SUMS + which]
    return found


@inner
def _workspace(scaling: Scaling, task: int) -> Pointer:
    return aligned(at(scaling.work, task * scaling.room))


@inner
def _cleared_image(scaling: Scaling, task: int) -> Pointer:
    image = at(scaling.images, task * scaling.patterns.slots.nodes)
    clear(scaling.patterns.slots.nodes, image)
    return image


@routine
def move(task: int, scaling: Scaling, step: float, change: Pointer, c: Pointer, x: Pointer) -> None:
    """x += step * change. The image is A x, and the sum is c'x."""
    patterns, image, work = scaling.patterns, _cleared_image(scaling, task), _workspace(scaling, task)
    low, high = patterns.columns[scaling.cuts[task]], patterns.columns[scaling.cuts[task + 1]]
    if step:
        add(high - low, step, at(change, low), at(x, low))
    scaling.sums[task * SUMS] = dot(high - low, at(c, low), at(x, low))
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        add_image(patterns, block, at(x, patterns.columns[block]), work, image)


@routine
def scale_slack(task: int, scaling: Scaling, tau: float, c: Pointer, y: Pointer, x: Pointer, out: Pointer) -> None:
    """out = R' Z R, for Z = c tau - A'y. The image is A (R out R'), and the sums are x'Z and out'out."""
    patterns, image, work = scaling.patterns, _cleared_image(scaling, task), _workspace(scaling, task)
    against = square = 0.0
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start = patterns.sizes[block], patterns.columns[block]
        half, scaled = at(work, n * n), at(out, start)
        copy(n * n, tau, at(c, start), work)
        add_adjoint(patterns, block, -1.0, y, half, work)
        against += dot(n * n, at(x, start), work)
        congruence(scaling, n, at(scaling.transposed, start), work, half, scaled)
        square += dot(n * n, scaled, scaled)
        add_unscaled_image(scaling, block, scaled, work, image)
    scaling.sums[task * SUMS], scaling.sums[task * SUMS + 1] = against, square


@routine
def aim_straight(task: int, scaling: Scaling, slack: Pointer, q: Pointer, dx: Pointer) -> None:
    """What `aim` gives for a target of 0, with no guess and an eta of 1. It leaves no image and no sum."""
    patterns = scaling.patterns
    low, high = patterns.columns[scaling.cuts[task]], patterns.columns[scaling.cuts[task + 1]]
    copy(high - low, -1.0, at(slack, low), at(dx, low))
    clear(high - low, at(q, low))
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n = patterns.sizes[block]
        for i in range(n):
            q[patterns.columns[block] + i * (n + 1)] = -scaling.eigenvalues[scaling.firsts[block] + i]


@routine
def aim(
    task: int,
    scaling: Scaling,
    target: float,
    eta: float,
    slack: Pointer,
    guess_q: Pointer,
    guess_dx: Pointer,
    q: Pointer,
    dx: Pointer,
) -> None:
    """The q with diag(lambda) o q = target * I - diag(lambda)^2 - dx o ds of the guess, for the symmetrised product o.

    dx = q + eta (diag(lambda) - slack). The image is A (R dx R'), and the sum is slack'dx.
    """
    patterns, image, work = scaling.patterns, _cleared_image(scaling, task), _workspace(scaling, task)
    against = 0.0
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start, values = (
            patterns.sizes[block],
            patterns.columns[block],
            at(scaling.eigenvalues, scaling.firsts[block]),
        )
        both, result, base, scaled = at(work, n * n), at(q, start), at(dx, start), at(slack, start)
        for k in range(n * n):
            work[k] = guess_q[start + k] - guess_dx[start + k]
        if n == 1:
            both[0] = guess_dx[start] * work[0]
        else:
            dense.product(scaling.within, n, at(guess_dx, start), work, both)
        dense.transpose(n, both, work)
        for j in range(n):
            own = values[j]
            for i in range(n):
                result[i + j * n] = -(both[i + j * n] + work[i + j * n]) / (values[i] + own)
        for k in range(n * n):
            base[k] = result[k] - eta * scaled[k]
        for j in range(n):
            k = j * (n + 1)
            result[k] = (target - both[k]) / values[j] - values[j]
            base[k] = result[k] + eta * (values[j] - scaled[k])
        against += dot(n * n, scaled, base)
        add_unscaled_image(scaling, block, base, work, image)
    scaling.sums[task * SUMS] = against


@routine
def add_scaled_adjoint(task: int, scaling: Scaling, y: Pointer, factor: float, slack: Pointer, dx: Pointer) -> None:
    """dx += R' (A'y) R + factor * slack."""
    patterns, work = scaling.patterns, _workspace(scaling, task)
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start = patterns.sizes[block], patterns.columns[block]
        scale_adjoint(scaling, block, y, at(work, n * n), work)
        for k in range(n * n):
            dx[start + k] += work[k] + factor * slack[start + k]


@routine
def unscale(task: int, scaling: Scaling, slack: Pointer, dx: Pointer, out: Pointer) -> None:
    """out = R dx R'. The image is A out, and the sum is slack'dx."""
    patterns, image, work = scaling.patterns, _cleared_image(scaling, task), _workspace(scaling, task)
    against = 0.0
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start = patterns.sizes[block], patterns.columns[block]
        against += dot(n * n, at(slack, start), at(dx, start))
        congruence(scaling, n, at(scaling.R, start), at(dx, start), work, at(out, start))
        add_image(patterns, block, at(out, start), work, image)
    scaling.sums[task * SUMS] = against


@inner
def _moved(n: int, values: Pointer, q: Pointer, dx: Pointer, dual: bool, step: float, out: Pointer) -> None:
    """out = diag(values) + step * dx, or for the dual side, step * (q - dx)."""
    if dual:
        for k in range(n * n):
            out[k] = step * (q[k] - dx[k])
    else:
        copy(n * n, step, dx, out)
    for i in range(n):
        out[i + i * n] += values[i]


@routine
def longest_step(task: int, scaling: Scaling, q: Pointer, dx: Pointer, unit: float) -> None:
    """The sum is the longest step that keeps both sides definite, in multiples of `unit`, and at most `GRID`.

    The diagonals give a first limit. Most blocks then pass one Cholesky test, and only those that fail are
    searched, with strides that grow and then halve.
    """
    patterns, trial, longest = scaling.patterns, _workspace(scaling, task), GRID * unit
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start, values = (
            patterns.sizes[block],
            patterns.columns[block],
            at(scaling.eigenvalues, scaling.firsts[block]),
        )
        for i in range(n):
            k = start + i * (n + 1)
            fall = -min(dx[k], q[k] - dx[k])
            if fall * longest > values[i]:
                longest = values[i] / fall
    steps = GRID if longest >= GRID * unit else int(longest / unit * (1 - 1e-12))
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start, values = (
            patterns.sizes[block],
            patterns.columns[block],
            at(scaling.eigenvalues, scaling.firsts[block]),
        )
        for side in range(2 if n > 1 else 0):
            good, bad, stride = 0, steps + 1, GRID // 128
            while good + 1 < bad and not peek(scaling.team.stop):
                _moved(n, values, at(q, start), at(dx, start), side == 1, steps * unit, trial)
                if dense.cholesky(n, trial):
                    good = steps
                else:
                    bad = steps
                steps, stride = max((good + bad) // 2, bad - stride), 4 * stride
            steps = good
    scaling.sums[task * SUMS] = steps


@routine
def advance(task: int, scaling: Scaling, q: Pointer, dx: Pointer, step: float) -> None:
    """With the new scaled X = L L' and L' S L = Q diag(lambda)^2 Q', R becomes R L Q diag(lambda)^(-1/2).

    The sum is 1 if rounding has put the new iterate outside the cone.
    """
    patterns, work, team = scaling.patterns, _workspace(scaling, task), scaling.within
    scaling.sums[task * SUMS] = 1.0
    for block in range(scaling.cuts[task], scaling.cuts[task + 1]):
        n, start, values = (
            patterns.sizes[block],
            patterns.columns[block],
            at(scaling.eigenvalues, scaling.firsts[block]),
        )
        r, w = at(scaling.R, start), at(scaling.W, start)
        if n == 1:
            x, s = values[0] + step * dx[start], values[0] + step * (q[start] - dx[start])
            if not (x > 0 and s > 0):
                return
            values[0] = math.sqrt(x * s)
            r[0] = scaling.transposed[start] = r[0] * math.sqrt(x / values[0])
            w[0] = r[0] * r[0]
            continue
        lower, upper, middle, half = work, at(work, n * n), at(work, 2 * n * n), at(work, 3 * n * n)
        _moved(n, values, at(q, start), at(dx, start), False, step, lower)
        _moved(n, values, at(q, start), at(dx, start), True, step, middle)
        if not dense.cholesky(n, lower):
            return
        for j in range(n):
            clear(j, at(lower, j * n))
        dense.transpose(n, lower, upper)
        congruence(scaling, n, upper, middle, half, middle)
        dense.product(team, n, r, lower, half)
        if not rotate_to_eigenvectors(team, n, _NEGLIGIBLE, middle, half, values, at(work, 4 * n * n), r):
            return
        for j in range(n):
            if not values[j] > 0:
                return
            values[j] = math.sqrt(values[j])
            copy(n, 1 / math.sqrt(values[j]), at(r, j * n), at(r, j * n))
        dense.transpose(n, r, at(scaling.transposed, start))
        dense.symmetric_product(team, n, r, r, w)
    scaling.sums[task * SUMS] = 0.0

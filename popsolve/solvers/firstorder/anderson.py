"""Anderson's acceleration of a fixed-point iteration v <- v + relaxation * g(v), with a safeguard.

The next point is the combination of the last few whose residuals g cancel best. Their differences are kept in
single precision, which halves the memory and its traffic, and is ample for a difference.
"""

import math

import numpy as np

from popsolve.runtime.arrays import Floats, Singles
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels.loops import copy
from popsolve.solvers.kernels.native import job
from popsolve.solvers.kernels.team import Team, share

MEMORY = 10
"""Differences that are kept. Five took up to twice the iterations, and twenty saved a tenth."""

_RELAXATION = 1.5
"""The plain step. Douglas and Rachford's method converges for any below 2."""
_WORSE = 1.5
"""A combination whose residual is so many times the last one is given up for the plain step."""
_DAMPING = 1e-10, 1e-8
"""Added to the diagonal of the least-squares problem: shares of its trace, and of the squared residual."""
_CHUNK = 1024
"""Entries that stay in the first cache while all differences pass by them."""
_SUMS = 2 * MEMORY + 12
"""The room for each task's sums."""


class Anderson(Record):
    """`plain` and `residual` are the plain step from the last point, and g there."""

    team: Team
    length: int
    tasks: int
    steps: Singles
    changes: Singles
    plain: Floats
    residual: Floats
    sums: Floats

    def __init__(self, length: int, team: Team) -> None:
        super().__init__(team=team, length=length, tasks=team.hands_for(MEMORY * length))
        self.steps, self.changes = np.zeros((2, MEMORY * length), np.float32)
        self.plain, self.residual = np.zeros((2, length))
        self.sums, self._products = np.empty(self.tasks * _SUMS), np.zeros((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count, self._norm = -1, math.inf

    def retreats(self, v: Floats, norm: float) -> bool:
        """Whether the last combination, whose residual has this norm, was a mistake. Then v becomes the plain step."""
        if self._count < 1 or norm <= _WORSE * self._norm:
            return False
        v[:] = self.plain
        self.forget()
        return True

    def advance(self, v: Floats, g: Floats, norm: float) -> None:
        newest, self._count, self._norm = max(self._count, 0) % MEMORY, self._count + 1, norm
        kept = min(self._count, MEMORY)
        _remember(self, v, g, newest, kept)
        sums, weights = self.sums.reshape(self.tasks, _SUMS).sum(axis=0), np.zeros(0)
        if kept:
            self._products[newest, :kept] = self._products[:kept, newest] = sums[:kept]
            products = self._products[:kept, :kept]
            damping = _DAMPING[0] * products.trace() + _DAMPING[1] * norm**2
            if 0 < damping < math.inf:
                weights = np.linalg.solve(products + damping * np.eye(kept), sums[MEMORY : MEMORY + kept])
        _combine(self, weights, v)


@routine
def _remember_part(task: int, state: Anderson, v: Pointer, g: Pointer, newest: int, kept: int) -> None:
    """Store the newest differences. The sums are each change's products with the newest one, and with g."""
    length, sums, plain, residual = state.length, at(state.sums, task * _SUMS), state.plain, state.residual
    step, change, last = at(state.steps, newest * length), at(state.changes, newest * length), task + 1
    for k in range(2 * MEMORY):
        sums[k] = 0.0
    for low in range(length * task // state.tasks, length * last // state.tasks, _CHUNK):
        high = min(low + _CHUNK, length * last // state.tasks)
        for i in range(low, high):
            moved = v[i] + _RELAXATION * g[i]
            step[i], plain[i] = moved - plain[i], moved
        for i in range(low, high):
            change[i], residual[i] = g[i] - residual[i], g[i]
        for k in range(kept):
            other, with_newest, with_g = at(state.changes, k * length), 0.0, 0.0
            for i in range(low, high):
                with_newest += np.float64(other[i]) * change[i]
                with_g += other[i] * g[i]
            sums[k] += with_newest
            sums[MEMORY + k] += with_g


@kernel
def _remember(state: Anderson, v: Floats, g: Floats, newest: int, kept: int) -> None:
    share(state.team, state.tasks, job(_remember_part, (state, at(v, 0), at(g, 0), newest, kept)))


@routine
def _combine_part(task: int, state: Anderson, kept: int, weights: Pointer, v: Pointer) -> None:
    end = state.length * (task + 1) // state.tasks
    for low in range(state.length * task // state.tasks, end, _CHUNK):
        high = min(low + _CHUNK, end)
        copy(high - low, 1.0, at(state.plain, low), at(v, low))
        for k in range(kept):
            step, weight = at(state.steps, k * state.length), weights[k]
            for i in range(low, high):
                v[i] -= weight * step[i]


@kernel
def _combine(state: Anderson, weights: Floats, v: Floats) -> None:
    share(state.team, state.tasks, job(_combine_part, (state, len(weights), at(weights, 0), at(v, 0))))

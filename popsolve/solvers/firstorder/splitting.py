"""Douglas and Rachford's splitting, which is ADMM on the dual, with its acceleration and its step size.

One vector v = x - sigma * s holds both sides: the projection onto the cone parts them. The residual g of a step has
a part in the range of A', which is x's distance from Ax = b, and one across it, which is sigma times s's distance
from c - A'y.
"""

import math
from typing import NamedTuple

import numpy as np

from popsolve.runtime.arrays import Floats
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.limits import Limits
from popsolve.solvers.firstorder.anderson import MEMORY, Anderson
from popsolve.solvers.firstorder.packing import Packed
from popsolve.solvers.firstorder.rows import RowSpace, add_product
from popsolve.solvers.firstorder.subspace import LargeBlock
from popsolve.solvers.firstorder.triangles import SmallBlocks, project_small
from popsolve.solvers.kernels.native import job
from popsolve.solvers.kernels.team import Team, share

LARGE = 150
"""From this size on, a block's few eigenvectors are followed."""

_INEXACT = 0.15
"""The error of a projection, as a share of the last residual."""
_FIRST_STEP, _FIRST_STEP_TIMES_COLUMNS = 0.03, 10.0
"""The first sigma is at most both. A small one keeps the rank of s low, and the projections cheap."""
_WINDOW, _WINDOW_SHARE = 8, 0.05
"""Iterations between two looks at sigma: so many, and this share of all so far."""
_DAMPED, _MOST_CHANGE, _LEAST_CHANGE = 0.6, 100.0, 1.35
"""sigma goes this power of the way to where both sides move alike. A small change is not worth the history it costs."""
_STEP_RANGE = 1e-12, 1e6
"""When one side is infeasible, sigma would run to 0 or to infinity."""
_PYTHON_CYCLES = 1.5e5
"""What an iteration costs in the interpreter."""


class Pair(NamedTuple):
    """An x in the cone, the y nearest to s, the residuals b - Ax and s - (c - A'y), all packed."""

    x: Floats
    y: Floats
    primal_residual: Floats
    dual_residual: Floats


class Splitting:
    """`z` is sigma * s, once `evaluate` has found it for `v`."""

    def __init__(self, packed: Packed, team: Team, limits: Limits) -> None:
        self.packed, self._team, cone, length = packed, team, packed.sdp.cone, len(packed.c)
        self.rows, small = RowSpace(packed.A, team, limits), cone.sizes < LARGE
        self._small = SmallBlocks(cone.sizes[small], packed.starts[:-1][small], team)
        self._large = [
            (LargeBlock(int(cone.sizes[k]), team), slice(*packed.starts[k : k + 2])) for k in np.flatnonzero(~small)
        ]
        self._anderson = Anderson(length, team)
        self.v, self.z, self._g, self._reflected = np.zeros((4, length))
        self._right = np.empty(len(packed.b))
        self.sigma = min(_FIRST_STEP, _FIRST_STEP_TIMES_COLUMNS / max(cone.columns, 1))
        self.norm, self.iterations, self._look_at = math.inf, 0, 0
        self.finished = (False, False)
        """Whether the primal or the dual side alone is good enough. Rounding would draw sigma ever further its way."""
        self._before: tuple[Floats, Floats] | None = None
        self.cycles_each: float = self._small.cycles + self.rows.cycles + (10 + MEMORY) * length + _PYTHON_CYCLES

    @property
    def cycles(self) -> float:
        return self.iterations * self.cycles_each + sum(block.cycles for block, _ in self._large)

    def start_from(self, x: Floats, y: Floats) -> None:
        """sigma balances the norms of the two sides."""
        x, y = self.packed.inward(x, y)
        s, free = self.packed.c - self.packed.A.T @ y, self.packed.sdp.cone.free
        s[:free] = 0.0
        if 0 < (ratio := math.sqrt(x[free:] @ x[free:]) / (math.sqrt(s @ s) or math.inf)) < math.inf:
            self.sigma = float(np.clip(ratio / 10, *_STEP_RANGE))
        self.v[:] = x - self.sigma * s

    def forget_subspaces(self) -> None:
        for block, _ in self._large:
            block.forget()

    def evaluate(self) -> None:
        """Find z and the residual at v. If that was a bad extrapolation, v goes back first."""
        self._residual()
        if self._anderson.retreats(self.v, self.norm):
            self._residual()

    def _residual(self) -> None:
        allowed, packed, rows = _INEXACT * self.norm / math.sqrt(len(self._large) or 1), self.packed, self.rows
        project_small(self._small, self.v, self.z)
        for block, span in self._large:
            block.project(self.v[span], self.z[span], allowed)
        tasks = self._team.hands_for(3 * len(self.v))
        _reflect(self._team, tasks, self.sigma, packed.c, self.v, self.z, self._g, self._reflected)
        add_product(rows.by_row, -1.0, self._reflected, packed.b, self._right)
        add_product(rows.by_column, 1.0, rows.solve(self._right), self._g, self._g)
        self.norm, self.iterations = math.sqrt(self._g @ self._g), self.iterations + 1

    def advance(self) -> None:
        if self.iterations < self._look_at or not self._rebalanced():
            self._anderson.advance(self.v, self._g, self.norm)

    def _rebalanced(self) -> bool:
        self._look_at = self.iterations + _WINDOW + int(_WINDOW_SHARE * self.iterations)
        x, z = self.v + self.z, self.z.copy()
        before, self._before = self._before, (x, z)
        if before is None:
            return False
        primal, dual = (float(np.linalg.norm(now - then)) for now, then in zip((x, z), before, strict=True))
        least, most = (1.0 if done else _MOST_CHANGE for done in self.finished)
        ratio = np.clip(primal / dual if dual else _MOST_CHANGE, 1 / least, most)
        factor = float(np.clip(self.sigma * ratio**_DAMPED, *_STEP_RANGE)) / self.sigma
        if not max(factor, 1 / factor) > _LEAST_CHANGE:
            return False
        z *= factor
        self.sigma, self.v[:] = self.sigma * factor, x - z
        self._anderson.forget()
        return True

    def pair(self) -> Pair:
        packed, rows = self.packed, self.rows
        x, apart, primal = self.v + self.z, self.z / self.sigma - packed.c, np.empty(len(packed.b))
        add_product(rows.by_row, -1.0, x, packed.b, primal)
        add_product(rows.by_row, -1.0, apart, np.zeros(len(primal)), self._right)
        y = rows.solve(self._right)
        add_product(rows.by_column, 1.0, y, apart, apart)
        return Pair(x, y, primal, apart)


@routine
def _reflect_part(
    task: int, tasks: int, length: int, sigma: float, c: Pointer, v: Pointer, z: Pointer, g: Pointer, out: Pointer
) -> None:
    for i in range(length * task // tasks, length * (task + 1) // tasks):
        g[i] = z[i] - sigma * c[i]
        out[i] = v[i] + z[i] + g[i]


@kernel
def _reflect(team: Team, tasks: int, sigma: float, c: Floats, v: Floats, z: Floats, g: Floats, out: Floats) -> None:
    """g = sigma (s - c), and out = x + g."""
    given = (tasks, len(v), sigma, at(c, 0), at(v, 0), at(z, 0), at(g, 0), at(out, 0))
    share(team, tasks, job(_reflect_part, given))

"""The numeric factor L D L', with D of signs only: left-looking, panel by panel.

Threads take panels in order, and wait only for the earlier panels that theirs needs. A panel's updates
are applied in a fixed order, so the factor does not depend on the number of threads.
"""

import numpy as np

from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.interior.symbolic import Panels
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.loops import copy
from popsolve.solvers.kernels.native import fetch_add, give_way, job, peek, publish
from popsolve.solvers.kernels.team import Team, share

FLOPS_PER_CYCLE = 20
"""About what the factor achieves."""

_NEXT, _FAILED, _DONE = 0, 8, 16
"""Places in the array that the threads share: the next panel, whether one failed, and a flag for each."""
_WORTH_A_PANEL = 5e3
"""Cycles for the average panel, below which threads would mostly wait for each other."""
_SPINS = 2000
"""Looks at an earlier panel's flag before a thread offers its core to another."""


class Cholesky(Record):
    """`values` takes the lower triangle of the matrix, and `factorise` overwrites it."""

    panels: Panels
    team: Team
    values: Floats
    reciprocals: Floats
    tasks: int
    shared: Ints
    room: int
    work: Floats
    indices: Ints

    def __init__(self, panels: Panels, team: Team) -> None:
        super().__init__(panels=panels, team=team, values=np.empty(panels.storage[-1]))
        widths, heights = panels.first[1:] - panels.first[:-1], panels.row_starts[1:] - panels.row_starts[:-1]
        self.flops = float(widths @ (heights - widths / 2) ** 2)
        self.cycles = self.flops / FLOPS_PER_CYCLE
        self.tasks = team.hands_for(self.cycles) if self.cycles > _WORTH_A_PANEL * len(widths) else 1
        self.room, nodes = int((widths * heights).max(initial=0)), len(panels.panel)
        self.work, self.indices = np.empty(self.tasks * self.room), np.empty(2 * self.tasks * nodes, np.int64)
        self.shared, self.reciprocals = np.empty(_DONE + len(widths), np.int64), np.empty(nodes)


@inner
def factorise(factor: Cholesky) -> bool:
    """False if a pivot has the wrong sign, or the team was stopped."""
    for k in range(_DONE + factor.panels.count):
        factor.shared[k] = 0
    share(factor.team, factor.tasks, job(_take_panels, (factor,)))
    return not factor.shared[_FAILED]


@routine
def _take_panels(task: int, factor: Cholesky) -> None:
    panels, values, shared = factor.panels, factor.values, factor.shared
    first, row_starts, rows, updates = panels.first, panels.row_starts, panels.rows, panels.updates
    buffer, place = at(factor.work, task * factor.room), at(factor.indices, 2 * task * first[panels.count])
    local = at(place, first[panels.count])
    while True:
        panel = fetch_add(at(shared, _NEXT), 1)
        if panel >= panels.count or peek(at(shared, _FAILED)):
            return
        width, height = first[panel + 1] - first[panel], row_starts[panel + 1] - row_starts[panel]
        target, negative = at(values, panels.storage[panel]), panels.negative[first[panel]]
        for k in range(height):
            place[rows[row_starts[panel] + k]] = k
        if negative:
            copy(width * height, -1.0, target, target)
        for u in range(panels.update_starts[panel], panels.update_starts[panel + 1]):
            earlier, low, spins = updates[3 * u], updates[3 * u + 1], 0
            while not peek(at(shared, _DONE + earlier)):
                if peek(at(shared, _FAILED)):
                    return
                spins += 1
                if spins % _SPINS == 0:
                    give_way()
            depth, stride = first[earlier + 1] - first[earlier], row_starts[earlier + 1] - row_starts[earlier]
            source, reached = at(values, panels.storage[earlier] + low), at(rows, row_starts[earlier] + low)
            columns, count, alike = updates[3 * u + 2] - low, stride - low, panels.negative[first[earlier]] == negative
            if place[reached[count - 1]] - place[reached[0]] == count - 1:
                how, corner = dense.SUBTRACT if alike else dense.ADD, at(target, place[reached[0]] * (height + 1))
                dense.multiply(
                    count, columns, depth, source, stride, source, stride, 1, how | dense.LOWER, corner, height
                )
                continue
            dense.multiply(count, columns, depth, source, stride, source, stride, 1, dense.LOWER, buffer, count)
            sign = -1.0 if alike else 1.0
            for i in range(count):
                local[i] = place[reached[i]]
            for j in range(columns):
                column, change = at(target, local[j] * height), at(buffer, j * count)
                for i in range(j, count):
                    column[local[i]] += sign * change[i]
        if peek(factor.team.stop) or not dense.factor_panel(height, width, target, height):
            fetch_add(at(shared, _FAILED), 1)
            return
        publish(at(shared, _DONE + panel), 1)
        for k in range(width):
            factor.reciprocals[first[panel] + k] = 1 / target[k * (height + 1)]


@routine
def solve(factor: Cholesky, whole: Pointer) -> None:
    """In place. Both sweeps go through a panel four columns at a time, on a contiguous copy of its part."""
    panels, part = factor.panels, factor.work
    first, row_starts = panels.first, panels.row_starts
    for panel in range(panels.count):
        width, height = first[panel + 1] - first[panel], row_starts[panel + 1] - row_starts[panel]
        block, own = at(factor.values, panels.storage[panel]), at(panels.rows, row_starts[panel])
        reciprocals = at(factor.reciprocals, first[panel])
        for i in range(height):
            part[i] = whole[own[i]]
        for j in range(0, width, 4):
            end = min(j + 4, width)
            a, b = at(block, j * height), at(block, min(j + 1, end - 1) * height)
            c, d = at(block, min(j + 2, end - 1) * height), at(block, (end - 1) * height)
            p = part[j] = part[j] * reciprocals[j]
            q = r = s = 0.0
            if j + 1 < end:
                q = part[j + 1] = (part[j + 1] - p * a[j + 1]) * reciprocals[j + 1]
            if j + 2 < end:
                r = part[j + 2] = (part[j + 2] - p * a[j + 2] - q * b[j + 2]) * reciprocals[j + 2]
            if j + 3 < end:
                s = part[j + 3] = (part[j + 3] - p * a[j + 3] - q * b[j + 3] - r * c[j + 3]) * reciprocals[j + 3]
            for i in range(end, height):
                part[i] -= p * a[i] + q * b[i] + r * c[i] + s * d[i]
        if panels.negative[first[panel]]:
            copy(width, -1.0, part, part)
        for i in range(height):
            whole[own[i]] = part[i]
    for panel in range(panels.count - 1, -1, -1):
        width, height = first[panel + 1] - first[panel], row_starts[panel + 1] - row_starts[panel]
        block, own = at(factor.values, panels.storage[panel]), at(panels.rows, row_starts[panel])
        reciprocals = at(factor.reciprocals, first[panel])
        for i in range(height):
            part[i] = whole[own[i]]
        for j in range((width - 1) & ~3, -1, -4):
            end = min(j + 4, width)
            a, b = at(block, j * height), at(block, min(j + 1, end - 1) * height)
            c, d = at(block, min(j + 2, end - 1) * height), at(block, (end - 1) * height)
            p = q = r = s = 0.0
            for i in range(end, height):
                p, q, r, s = p + a[i] * part[i], q + b[i] * part[i], r + c[i] * part[i], s + d[i] * part[i]
            if j + 3 < end:
                s = part[j + 3] = (part[j + 3] - s) * reciprocals[j + 3]
                p, q, r = p + a[j + 3] * s, q + b[j + 3] * s, r + c[j + 3] * s
            if j + 2 < end:
                r = part[j + 2] = (part[j + 2] - r) * reciprocals[j + 2]
                p, q = p + a[j + 2] * r, q + b[j + 2] * r
            if j + 1 < end:
                q = part[j + 1] = (part[j + 1] - q) * reciprocals[j + 1]
                p += a[j + 1] * q
            part[j] = (part[j] - p) * reciprocals[j]
        copy(width, 1.0, part, at(whole, first[panel]))

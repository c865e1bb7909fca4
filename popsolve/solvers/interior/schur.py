"""The linear system of each iteration: [M B; B' 0], with M the Schur complement and B the free columns of A.

M is a union of dense cliques, one for each block. Adding B diag(rho) B' to it leaves the solution as it
is and makes it positive definite. Each free variable is eliminated after all of its rows, so the pivots'
signs are known beforehand and no pivoting is needed. Vectors have one entry for each node.
"""

import math

import numpy as np

from popsolve.runtime.alarm import CYCLES_PER_STEP, alarm
from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.interior import cholesky
from popsolve.solvers.interior.cholesky import Cholesky
from popsolve.solvers.interior.formation import Tiles, add_blocks, add_copies, add_rank_one
from popsolve.solvers.interior.patterns import Patterns
from popsolve.solvers.kernels.loops import clear
from popsolve.solvers.kernels.native import job, peek
from popsolve.solvers.kernels.team import share

_SHIFTS = (0.0, 1e-17, 1e-16, 1e-15, 1e-14, 1e-12, 1e-10, 1e-7)
"""Shares of the diagonal to add. The next is tried only when the factorisation fails."""


class SchurSystem(Record):
    """`diagonal` is where each node's pivot is stored."""

    patterns: Patterns
    tiles: Tiles
    factor: Cholesky
    diagonal: Ints
    rho: Floats
    sizes: Floats

    def __init__(self, patterns: Patterns, factor: Cholesky) -> None:
        super().__init__(factor=factor)
        slots, panels = patterns.slots, factor.panels
        self.diagonal = panels.column_starts + np.arange(slots.nodes) - panels.first[panels.panel]
        self.rho, self.sizes = np.zeros(slots.free), np.empty(slots.nodes)
        self.take(patterns)

    def take(self, patterns: Patterns) -> None:
        """Go on with these values of A."""
        self.patterns, self.tiles, self.level = patterns, Tiles(patterns, self.factor.team), 0
        starts, linear = patterns.slots.starts, patterns.sizes == 1
        lengths = (starts[1:] - starts[:-1])[np.append(linear, np.ones(patterns.slots.free, dtype=bool))]
        self.cycles = self.tiles.cycles + float(lengths @ lengths) / 4 + self.factor.cycles + len(self.factor.values)

    def factorise(self, squares: Floats) -> bool:
        """Form and factor the system for the scaling matrices W. False if no shift makes that possible."""
        for level in range(self.level, len(_SHIFTS)):
            with alarm(self.cycles / CYCLES_PER_STEP, self.factor.team.stop):
                done = _factorise(self, squares, _SHIFTS[level])
            if done:
                self.level = level
                return True
        return False

    def solve(self, right: Floats) -> Floats:
        """With the rows first and the free columns after: the (y, x) for which (M y + B x, B'y) is `right`."""
        vector = right[self.patterns.slots.order]
        _solve(self, vector)
        return vector[self.patterns.slots.rank]


@kernel
def _factorise(system: SchurSystem, squares: Floats, shift: float) -> bool:
    patterns, tiles, values, diagonal = system.patterns, system.tiles, system.factor.values, system.diagonal
    slots = patterns.slots
    share(tiles.team, tiles.tasks, job(add_blocks, (tiles, at(squares, 0), values)))
    if peek(tiles.team.stop):
        return False
    if tiles.copying:
        share(tiles.team, tiles.tasks, job(add_copies, (tiles, values)))
    top = 0.0
    for block in range(slots.blocks):
        if patterns.sizes[block] == 1:
            add_rank_one(patterns, block, squares[patterns.columns[block]] ** 2, values)
    for node in range(slots.nodes if slots.free else 0):
        top = max(top, values[diagonal[node]])

    # rho makes each free column a unit vector once the diagonal of M is scaled to 1.
    for column in range(slots.free):
        total = 0.0
        for slot in range(slots.starts[slots.blocks + column], slots.starts[slots.blocks + column + 1] - 1):
            pivot, entry = values[diagonal[slots.node[slot]]], patterns.slot_values[patterns.slot_starts[slot]]
            total += entry * entry / (pivot if pivot > 0 else top if top > 0 else 1.0)
        system.rho[column] = 1 / total
    for column in range(slots.free):
        own = slots.starts[slots.blocks + column + 1] - 1
        add_rank_one(patterns, slots.blocks + column, system.rho[column], values)
        for slot in range(slots.starts[slots.blocks + column], own):
            place = slots.column[slot] + slots.places[slots.shift[slot] + own]
            values[place] += patterns.slot_values[patterns.slot_starts[slot]]
        values[diagonal[slots.node[own]]] = -shift / system.rho[column]
    if shift:
        _measure_terms(system, at(squares, 0))
        for node in range(slots.nodes):
            values[diagonal[node]] += shift * system.sizes[node] ** 2
    return cholesky.factorise(system.factor)


@inner
def _measure_terms(system: SchurSystem, squares: Pointer) -> None:
    """The root of what each diagonal entry would be at most if no terms cancelled: the scale of its rounding."""
    patterns, slots, sizes = system.patterns, system.patterns.slots, system.sizes
    clear(slots.nodes, sizes)
    for block in range(slots.blocks):
        w, stride = at(squares, patterns.columns[block]), patterns.sizes[block] + 1
        for pattern in range(patterns.starts[block], patterns.starts[block + 1]):
            total = 0.0
            for q in range(patterns.entry_starts[pattern], patterns.entry_starts[pattern + 1]):
                ends = w[patterns.entries[3 * q] * stride] * w[patterns.entries[3 * q + 1] * stride]
                total += 2 * abs(patterns.weights[q]) * math.sqrt(ends)
            for t in range(patterns.pattern_starts[pattern], patterns.pattern_starts[pattern + 1]):
                sizes[slots.node[patterns.pattern_slots[t]]] += abs(patterns.pattern_values[t]) * total
    for column in range(slots.free):
        for slot in range(slots.starts[slots.blocks + column], slots.starts[slots.blocks + column + 1]):
            entry = patterns.slot_values[patterns.slot_starts[slot]]
            sizes[slots.node[slot]] += abs(entry) * math.sqrt(system.rho[column])


@routine
def solve(system: SchurSystem, vector: Pointer) -> None:
    """In place."""
    patterns, slots = system.patterns, system.patterns.slots
    for column in range(slots.free):
        low, own = slots.starts[slots.blocks + column], slots.starts[slots.blocks + column + 1] - 1
        factor, entries = system.rho[column] * vector[slots.node[own]], patterns.slot_starts[low] - low
        for slot in range(low, own):
            vector[slots.node[slot]] += factor * patterns.slot_values[entries + slot]
    cholesky.solve(system.factor, vector)


@kernel
def _solve(system: SchurSystem, vector: Floats) -> None:
    solve(system, at(vector, 0))


@routine
def add_coupling(patterns: Patterns, vector: Pointer, out: Pointer) -> None:
    """Add (B x, B'y), for the `vector` (y, x)."""
    slots = patterns.slots
    for column in range(slots.free):
        low, own = slots.starts[slots.blocks + column], slots.starts[slots.blocks + column + 1] - 1
        value, entries, total = vector[slots.node[own]], at(patterns.slot_values, patterns.slot_starts[low] - low), 0.0
        for slot in range(low, own):
            out[slots.node[slot]] += value * entries[slot]
            total += entries[slot] * vector[slots.node[slot]]
        out[slots.node[own]] += total

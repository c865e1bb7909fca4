"""The SDP of a strong node: Shor's relaxation with the rows of the linear one, on the node's box scaled to [-1, 1]."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.recovery.centred import Block, CentredLagrangian, Frame
from popsolve.recovery.lagrangian import Lagrangian, combine_multipliers
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import ENVELOPE, FAMILIES, MULTIPLIED, STATED, VARIANTS, append, set_box
from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Floats, Ints, floats, ints
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import at
from popsolve.runtime.records import Record
from popsolve.search import work
from popsolve.search.separators.envelopes import find_envelopes, find_tangents
from popsolve.search.separators.finds import Finds, adopt, begin
from popsolve.search.separators.lines import find_lines
from popsolve.search.separators.stated import find_multiplied
from popsolve.search.separators.triangles import find_triangles
from popsolve.search.settings import Tuning
from popsolve.solvers.firstorder.moments import ONE, MomentSplitting, advance

_CUTS_EACH_COLUMN = 3
"""Room for cuts."""
_VANISHED = 1e-11
"""A centred row or entry that is below this share of its terms is only their rounding."""
_SHIFTS = np.geomspace(1e-13, 1.0, 80)
"""The amounts by which a block's diagonal may be raised beyond need, as shares of its largest eigenvalue."""


class ConeProgram(Record):
    """`rows` are in the problem's columns, and the method has them centred, over `row_sizes`."""

    problem: Linearisation
    rows: LinearRows
    method: MomentSplitting
    finds: Finds
    lagrangian: Lagrangian
    middle: Floats
    half: Floats
    row_sizes: Floats
    linear: Floats
    touched: Ints

    def __init__(self, problem: Linearisation, cliques: list[Ints], tuning: Tuning) -> None:
        room = problem.height + problem.pairings + _CUTS_EACH_COLUMN * problem.width + 100
        entries = 3 * int(problem.starts[-1]) + 4 * len(problem.pairing_columns) + 6 * room
        rows = LinearRows(problem.width, room, entries)
        method = MomentSplitting(problem.width, [len(clique) + 1 for clique in cliques], room, 3 * entries)
        super().__init__(problem=problem, rows=rows, method=method, lagrangian=Lagrangian(rows), row_sizes=floats(room))
        self.finds = Finds(problem, rows, floats(problem.width), floats(problem.width))
        self.linear, self.touched = floats(problem.count), ints(2 * problem.width)
        self.tuning, self.work, method.sweeps = tuning, 0.0, tuning.sweeps
        self.whole_blocks = [Block(clique, _places(problem, clique)) for clique in cliques]

    def start(self, box: Box, warm: Floats) -> None:
        """On a finite box, from what `state` has given, if anything."""
        problem, method, count = self.problem, self.method, self.problem.count
        self.frame = frame = Frame.of(box, problem.binary)
        self.middle, self.half = frame
        self._kept = [np.flatnonzero(np.append(True, frame.half[b.variables] > 0)) for b in self.whole_blocks]
        self.blocks = [
            Block(block.variables[kept[1:] - 1], block.places[np.ix_(kept, kept)])
            for block, kept in zip(self.whole_blocks, self._kept, strict=True)
        ]
        places, sizes = np.concatenate([block.places.ravel() for block in self.blocks]), frame.sizes(problem)
        entries = np.bincount(places[places != ONE], minlength=problem.width)
        self.loose = np.flatnonzero((entries == 0) & (sizes > 0))
        entries[self.loose] = 1
        method.shares[:], self.finds.units[:] = (entries > 0) / np.maximum(entries, 1), sizes
        method.blocks, method.sizes[:] = len(self.blocks), [len(block.places) for block in self.blocks]
        method.loose_count, method.loose[: len(self.loose)], method.places[: len(places)] = (
            len(self.loose),
            self.loose,
            places,
        )
        constant, costs = frame.inward(problem, problem.costs)
        self.cost_size = float(np.sqrt(costs**2 @ method.shares)) or 1.0
        method.costs[:], self.offset = costs / self.cost_size, constant + problem.constant
        reach = np.abs(frame.middle) + frame.half
        self.ceiling = abs(problem.constant) + float(
            np.abs(problem.costs) @ (reach[problem.left] * reach[problem.right])
        )
        self._entries, self._box = len(places), box
        self.work += work.CONE_NODE + work.CONE_COLUMN * problem.width
        if not len(warm):
            self._start_cold(sizes)
            return
        rho, parent, z, *duals, stored = np.split(warm, self._sections())
        method.rho, before = rho[0] / self.cost_size, Frame(*parent.reshape(2, -1))
        first = np.zeros(problem.width)
        first[:count] = np.clip((z[:count] - frame.middle[:-1]) / np.maximum(frame.half[:-1], 1e-300), -1, 1)
        w = first + (z - frame.outward(problem, first)) / np.where(sizes > 0, sizes, np.inf)
        method.w[:] = w = np.clip(w, -1.0, 1.0)
        mixed = []
        for whole, block, kept, dual in zip(self.whole_blocks, self.blocks, self._kept, duals, strict=True):
            unit = np.where(before.half[whole.variables] > 0, before.half[whole.variables], np.inf)
            change = np.diag(np.append(1.0, frame.half[whole.variables] / unit))
            change[1:, 0] = (frame.middle - before.middle)[whole.variables] / unit
            carried = change[:, kept].T @ dual.reshape(len(change), -1) @ change[:, kept]
            mixed.append((np.where(block.places == ONE, 1.0, w[block.places]) - carried / rho[0]).ravel())
        method.mixed[: self._entries + len(self.loose)] = np.concatenate([*mixed, w[self.loose]])
        self._take_rows(*stored.reshape(3, -1))

    def _start_cold(self, sizes: Floats) -> None:
        problem, method = self.problem, self.method
        squares = np.flatnonzero((problem.left == problem.right) & (sizes > 0))
        equalities = np.flatnonzero(problem.equality[problem.paired_rows])
        keys = np.concatenate([
            STATED + FAMILIES * VARIANTS * np.arange(1, problem.height),
            ENVELOPE + FAMILIES * (2 + VARIANTS * squares),
            MULTIPLIED + FAMILIES * VARIANTS * equalities,
        ])  # fmt: skip
        method.rho, method.w[:] = self.tuning.first_rho / math.sqrt(self._entries + len(self.loose)), 0.0
        identities = (np.eye(len(block.places)).ravel() for block in self.blocks)
        method.mixed[: self._entries + len(self.loose)] = np.concatenate([*identities, np.zeros(len(self.loose))])
        self._take_rows(keys.astype(np.float64), np.zeros(len(keys)), np.zeros(len(keys)))

    def _take_rows(self, keys: Floats, anchors: Floats, multipliers: Floats) -> None:
        scaled = multipliers / (self.cost_size * self.method.rho)
        _restate(self, self._box.lower, self._box.upper, keys.astype(np.int64), anchors, scaled)

    def _sections(self) -> Ints:
        sizes = [1, 2 * self.problem.count + 2, self.problem.width, *(b.places.size for b in self.whole_blocks)]
        return np.cumsum(sizes)

    def _matrices(self, entries: Floats) -> list[Floats]:
        ends = np.cumsum([block.places.size for block in self.blocks])
        return [
            part.reshape(block.places.shape) for part, block in zip(np.split(entries, ends), self.blocks, strict=False)
        ]

    def moment_matrices(self) -> list[Floats]:
        return self._matrices(self.method.cone)

    def _duals(self) -> list[Floats]:
        """In the objective's units."""
        method, entries = self.method, self._entries
        return self._matrices(method.rho * self.cost_size * (method.cone[:entries] - method.mixed[:entries]))

    def state(self) -> Floats:
        """What a child starts from. It has the rows that are active, and those of the problem."""
        rows, method, duals = self.rows, self.method, []
        for whole, kept, dual in zip(self.whole_blocks, self._kept, self._duals(), strict=True):
            duals.append(np.zeros(whole.places.shape))
            duals[-1][np.ix_(kept, kept)] = dual
        keys, y = rows.keys[: rows.count], self.lagrangian.multipliers[: rows.count]
        held = (y != 0) | rows.equality[: rows.count] | (keys % FAMILIES == STATED)
        stored = (keys[held], rows.anchors[: rows.count][held], y[held])
        head = ([method.rho * self.cost_size], *self.frame, self.finds.z)
        return np.concatenate([*head, *(dual.ravel() for dual in duals), *stored])

    def iterate(self, iterations: int) -> bool:
        """Then `finds.z` is the point, `value` its objective, and the multipliers are combined. False on failure."""
        method, rows = self.method, self.rows
        sizes, entries = method.sizes.astype(np.float64), float(method.starts[method.height])
        each = work.CONE_CUBE * float((sizes**3).sum()) + work.CONE_SQUARE * (self._entries + self.problem.width / 4)
        self.work += iterations * (each + work.CONE_ENTRY * method.sweeps * entries)
        if not advance(method, iterations):
            return False
        self.finds.z[:], self.value = (
            self.frame.outward(self.problem, method.w),
            self.offset + self.cost_size * float(method.costs @ method.w),
        )
        self.lagrangian.multipliers[: rows.count] = (
            method.rho * self.cost_size * method.pushes[: rows.count] / self.row_sizes[: rows.count]
        )
        combine_multipliers(self.lagrangian, self.problem.costs, self.problem.constant)
        self.centred = CentredLagrangian(self.lagrangian, self.problem, self.frame)
        self.work += work.CONE_CHECK + work.CONE_COLUMN * self.problem.width + work.CONE_CHECK_ITERATIONS * each
        self._spectra = []
        for block, dual in zip(self.blocks, self._duals(), strict=True):
            matrix = np.where(block.places == ONE, dual, block.matrix(self.centred.coefficients))
            if not np.isfinite(matrix).all():
                return False
            values, vectors = np.linalg.eigh(matrix[1:, 1:])
            self._spectra.append((values, vectors, matrix[0, 1:] @ vectors))
        return True

    def factors(self, spare: float = 0.0) -> list[Floats]:
        """The squares that prove the most, which is the least of each block's quadratic on the ball around the box.

        With `spare`, they give up about that much of the bound, and make a smaller ellipsoid.
        """
        factors = []
        for values, vectors, slopes in self._spectra:
            largest = max(np.abs(values).max(initial=0.0), np.abs(slopes).max(initial=0.0), 1e-200)
            shifts = largest * _SHIFTS - values.min(initial=0.0)
            losses = (slopes**2 / np.add.outer(shifts, values)).sum(axis=1) + len(values) * shifts
            roots = np.sqrt(values + shifts[losses <= losses.min() + spare / len(self._spectra)][-1])
            factors.append(np.vstack([slopes / roots, vectors * roots]))
        return factors

    def bound(self, factors: list[Floats]) -> float:
        """Infinite if it passes every value that the objective takes on the box."""
        bound = self.centred.bound(self.blocks, factors, self.loose)
        return math.inf if bound > 2 * self.ceiling + 1e-200 else bound

    def rebalance(self) -> None:
        """Bring rho towards the ratio of the two sides' sizes, times what their residuals ask for."""
        method, tuning, count = self.method, self.tuning, self._entries + len(self.loose)
        mixed, cone = method.mixed[:count], method.cone[:count]
        ratio = np.linalg.norm(cone - mixed) / max(float(np.linalg.norm(cone)), 1e-9)
        factor = float(np.clip((tuning.balance * ratio) ** 0.5, 0.5, 2.0))
        if 1e-9 < method.rho * factor < 1e9:
            mixed[:] = cone + (mixed - cone) / factor
            method.pushes[: method.height] /= factor
            method.rho *= factor

    def separate(self) -> int:
        """Drop the cuts that are slack, and add violated ones. Return how many were added."""
        rows, before = self.rows, self.finds.operations
        keys, pushes = rows.keys[: rows.count], self.method.pushes[: rows.count]
        held = (pushes != 0) | rows.equality[: rows.count] | (keys % FAMILIES == STATED)
        scaled = (pushes / self.row_sizes[: rows.count])[held]
        _restate(self, self._box.lower, self._box.upper, keys[held], rows.anchors[: rows.count][held], scaled)
        most = int(self.tuning.cone_cuts * sum(len(block.variables) for block in self.blocks)) + 10
        added = _separate(self, self.tuning.cone_violation, min(most, rows.room))
        self.work += work.OPERATION * (self.finds.operations - before + 20 * int(rows.starts[rows.count]))
        return added


def _places(problem: Linearisation, clique: Ints) -> Ints:
    places = np.full((len(clique) + 1,) * 2, ONE)
    places[0, 1:] = places[1:, 0] = clique
    places[1:, 1:] = problem.columns_of(*np.meshgrid(clique, clique))
    binary = 1 + np.flatnonzero(problem.binary[clique])
    places[binary, binary] = ONE
    return places


@routine
def _centre(program: ConeProgram, i: int, multiplier: float) -> None:
    """Give the method row i, in the centred columns."""
    problem, rows, method, middle, half = program.problem, program.rows, program.method, program.middle, program.half
    linear, touched, top, count = program.linear, program.touched, method.starts[i], 0
    side, size = rows.sides[i], abs(rows.sides[i])
    for e in range(rows.starts[i], rows.starts[i + 1]):
        p, value = rows.columns[e], rows.values[e]
        j, k = problem.left[p], problem.right[p]
        other = middle[k] if k >= 0 else 1.0
        side, size = side - value * middle[j] * other, size + abs(value * middle[j] * other)
        linear[j], touched[count], count = linear[j] + value * other * half[j], j, count + 1
        if k >= 0:
            linear[k], touched[count], count = linear[k] + value * middle[j] * half[k], k, count + 1
            method.columns[top], method.values[top] = p, value * half[j] * half[k]
            top += method.values[top] != 0
    for e in range(count):
        method.columns[top], method.values[top], linear[touched[e]] = touched[e], linear[touched[e]], 0.0
        top += abs(method.values[top]) > 1e-3 * _VANISHED * size
    length = 0.0
    for e in range(method.starts[i], top):
        length += method.values[e] ** 2 * method.shares[method.columns[e]]
    length = math.sqrt(length)
    if not _VANISHED * size < length < math.inf:
        top, side, length, multiplier = method.starts[i], 0.0, 1.0, 0.0
    for e in range(method.starts[i], top):
        method.values[e] /= length
    method.starts[i + 1], method.sides[i], method.equality[i] = top, side / length, rows.equality[i]
    method.pushes[i], program.row_sizes[i], method.height = multiplier * length, length, i + 1


@kernel
def _restate(program: ConeProgram, lower: Floats, upper: Floats, keys: Ints, anchors: Floats, pushes: Floats) -> None:
    set_box(program.problem, program.rows, at(lower, 0), at(upper, 0), program.middle)
    program.method.height = 0
    for k in range(len(keys)):
        if append(program.problem, program.rows, keys[k], anchors[k]):
            _centre(program, program.rows.count - 1, pushes[k])


@kernel
def _separate(program: ConeProgram, least: float, most: int) -> int:
    finds, first = program.finds, program.rows.count
    begin(finds, least)
    finds.most = most
    find_envelopes(finds)
    find_tangents(finds, True)
    find_lines(finds, True, True)
    find_multiplied(finds)
    adopt(finds)
    find_triangles(finds)
    adopt(finds)
    for i in range(first, program.rows.count):
        _centre(program, i, 0.0)
    return program.rows.count - first

"""Kernels that add the Schur complement A (W x W) A' into the storage of its factor."""

from itertools import pairwise

import numpy as np

from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.interior.patterns import Patterns, dense_cost, sparse_cost
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.loops import accumulate, add, clear, copy, filled, zeros
from popsolve.solvers.kernels.native import aligned, peek
from popsolve.solvers.kernels.team import Team
from popsolve.solvers.kernels.vectors import LANES, fused, load_lanes, splat_lanes, store, times

_BLOCK, _BEGIN, _END, _FROM_PATTERN, _LOW, _HIGH, _DENSE, _FIELDS = range(8)
"""The numbers of a tile: its block, its range in `lanes`, the first pattern and the first and last slot that it
affects, and whether it goes by dense products."""

_COPIES_PAY = 3
"""Threads fill copies of their own when the work is this many cycles for each entry of all copies."""


class Tiles(Record):
    """The work in pieces: a tile takes up to `LANES` patterns of one block at once, which `lanes` lists.

    Task t does the tiles from `task_tiles[t]`, and writes the factor's columns between `task_columns[2 * t]` and
    the next number. Where the factor is small beside the work, each later task fills one of `copies`. Otherwise
    each has a range of columns, and a tile that reaches two ranges is computed by both.
    """

    patterns: Patterns
    team: Team
    tiles: Ints
    lanes: Ints
    tasks: int
    task_tiles: Ints
    task_columns: Ints
    copying: int
    copies: Floats
    room: int
    work: Floats

    def __init__(self, patterns: Patterns, team: Team) -> None:
        super().__init__(patterns=patterns, team=team)
        tiles, self.lanes, cycles, self.room = _cut_tiles(patterns)
        slots, self.cycles = patterns.slots, float(cycles.sum())
        hands, stored = team.hands_for(self.cycles), int(slots.panels.storage[-1])
        cuts, columns = np.array([0, len(cycles)]), [0, slots.nodes]
        if hands > 1 and _COPIES_PAY * hands * stored < self.cycles:
            cuts, self.copying = team.cuts(cycles, hands), 1
            columns *= len(cuts) - 1
        elif hands > 1:
            table = tiles.reshape(-1, _FIELDS)
            low, high = slots.node[table[:, _LOW]], slots.node[table[:, _HIGH]]
            order = np.argsort(low)
            ends = [0, *low[order[team.cuts(cycles[order], hands)[1:-1]]].tolist(), slots.nodes]
            ranges = list(pairwise(ends))
            chosen = [np.flatnonzero((low < b) & (high >= a)) for a, b in ranges]
            if max(cycles[each].sum() for each in chosen) < 0.85 * self.cycles:
                tiles, columns = table[np.concatenate(chosen)].ravel(), [end for pair in ranges for end in pair]
                cuts = np.cumsum([0, *map(len, chosen)])
        self.tiles, self.tasks, self.task_tiles, self.task_columns = tiles, len(cuts) - 1, cuts, np.array(columns)
        self.copies, self.work = np.empty(self.copying * (self.tasks - 1) * stored), np.empty(self.tasks * self.room)


@kernel
def _cut_tiles(patterns: Patterns) -> tuple[Ints, Ints, Floats, int]:
    """The tiles, their lanes, their costs in cycles, and the workspace. Patterns of alike length share a tile."""
    slots, starts, entry_starts, terms = patterns.slots, patterns.starts, patterns.entry_starts, patterns.pattern_starts
    count, most = starts[slots.blocks], 0
    for pattern in range(count):
        most = max(most, entry_starts[pattern + 1] - entry_starts[pattern])
    lanes, key, queue = filled(count, 0), filled(count, 0), filled(most + 2, 0)
    first_use = filled(slots.starts[slots.blocks], 0)  # the first pattern that reaches this slot or a later one
    cycles, made, room = zeros(count // LANES + 2 * slots.blocks), 0, 0
    tiles = np.empty(_FIELDS * len(cycles), np.int64)
    for block in range(slots.blocks):
        n, first, end = patterns.sizes[block], starts[block], starts[block + 1]
        if n == 1:
            continue
        total, longest, slot = entry_starts[end] - entry_starts[first], 0, slots.starts[block]
        room = max(room, LANES * (end - first + slots.starts[block + 1] - slot + 2 * n + 4) + 3 * n * n)
        for pattern in range(first, end):
            length = entry_starts[pattern + 1] - entry_starts[pattern]
            key[pattern] = 0 if dense_cost(length, total, n) < sparse_cost(length, total) else length
            longest = max(longest, key[pattern])
            for t in range(terms[pattern], terms[pattern + 1]):
                while slot <= patterns.pattern_slots[t]:
                    first_use[slot], slot = pattern, slot + 1
        for k in range(longest + 1):
            queue[k] = 0
        for pattern in range(first, end):
            queue[longest - key[pattern]] += 1
        accumulate(queue, longest + 1, first)
        for pattern in range(first, end):
            lanes[queue[longest - key[pattern]]] = pattern
            queue[longest - key[pattern]] += 1

        begin = first
        while begin < end:
            head, close, low, high, uses = lanes[begin], begin, slots.starts[block + 1], 0, 0
            while close < min(end, begin + LANES) and (key[lanes[close]] == 0) == (key[head] == 0):
                for t in range(terms[lanes[close]], terms[lanes[close] + 1]):
                    low, high = min(low, patterns.pattern_slots[t]), max(high, patterns.pattern_slots[t])
                    uses += 1
                close += 1
            tile, length = at(tiles, _FIELDS * made), entry_starts[head + 1] - entry_starts[head]
            tile[_BLOCK], tile[_BEGIN], tile[_END], tile[_FROM_PATTERN] = block, begin, close, first_use[low]
            tile[_LOW], tile[_HIGH], tile[_DENSE] = low, high, key[head] == 0
            rest = entry_starts[end] - entry_starts[first_use[low]]
            own = LANES * sparse_cost(length, rest) if key[head] else (close - begin) * dense_cost(length, rest, n)
            cycles[made] = own + (slots.starts[block + 1] - low) * (LANES + uses) + 2 * LANES * n * length + 200
            begin, made = close, made + 1
    return tiles[: _FIELDS * made], lanes, cycles[:made], room


@inner
def add_rank_one(patterns: Patterns, clique: int, weight: float, out: Pointer) -> None:
    """Add weight * a a', for the one column a of a free variable or of a block of size 1."""
    slots = patterns.slots
    low, end = slots.starts[clique], slots.starts[clique + 1]
    entries = at(patterns.slot_values, patterns.slot_starts[low] - low)
    for j in range(low, end):
        target, place, factor = at(out, slots.column[j]), at(slots.places, slots.shift[j]), weight * entries[j]
        if place[end - 1] - place[j] == end - 1 - j:
            add(end - j, factor, at(entries, j), at(target, place[j]))
        else:
            for i in range(j, end):
                target[place[i]] += factor * entries[i]


@inner
def _sparse_columns(work: Tiles, tile: int, w: Pointer, k: Pointer, spare: Pointer) -> None:
    """The tile's columns of K, entry by entry, with one pattern in each lane of a vector."""
    patterns, own, lanes = work.patterns, at(work.tiles, _FIELDS * tile), work.lanes
    entry_starts, entries, weights = patterns.entry_starts, patterns.entries, patterns.weights
    n, low, high, begin = patterns.sizes[own[_BLOCK]], own[_BEGIN], own[_END], entry_starts[own[_FROM_PATTERN]]
    u, v, count = spare, at(spare, LANES * n), entry_starts[patterns.starts[own[_BLOCK] + 1]] - begin
    entry, weight_of = at(entries, 3 * begin), at(weights, begin)
    for turn in range(entry_starts[lanes[low] + 1] - entry_starts[lanes[low]]):
        for lane in range(LANES):
            pattern = lanes[min(low + lane, high - 1)]
            q = min(entry_starts[pattern] + turn, entry_starts[pattern + 1] - 1)
            weight = 2 * weights[q] if q == entry_starts[pattern] + turn else 0.0
            left, right = at(w, entries[3 * q] * n), at(w, entries[3 * q + 1] * n)
            for i in range(n):
                u[i * LANES + lane], v[i * LANES + lane] = weight * left[i], right[i]
        for p in range(count):
            a, b, into = entry[3 * p] * LANES, entry[3 * p + 1] * LANES, at(k, entry[3 * p + 2] * LANES)
            both = fused(load_lanes(at(u, a)), load_lanes(at(v, b)), times(load_lanes(at(v, a)), load_lanes(at(u, b))))
            store(into, fused(splat_lanes(weight_of[p]), both, load_lanes(into)))


@inner
def _dense_columns(work: Tiles, tile: int, w: Pointer, k: Pointer, spare: Pointer) -> None:
    """The tile's columns of K, through W H W by a matrix product on the rows that H has."""
    patterns, own = work.patterns, at(work.tiles, _FIELDS * tile)
    entry_starts, entries, weights = patterns.entry_starts, patterns.entries, patterns.weights
    n = patterns.sizes[own[_BLOCK]]
    left, right, half = spare, at(spare, n * n), at(spare, 2 * n * n)
    for lane in range(own[_END] - own[_BEGIN]):
        pattern, depth, row = work.lanes[own[_BEGIN] + lane], 0, -1
        for q in range(entry_starts[pattern], entry_starts[pattern + 1]):
            if entries[3 * q] != row:
                row = entries[3 * q]
                copy(n, 1.0, at(w, row * n), at(left, depth * n))
                clear(n, at(right, depth * n))
                depth += 1
            add(n, 2 * weights[q], at(w, entries[3 * q + 1] * n), at(right, (depth - 1) * n))
        dense.multiply(n, n, depth, left, n, right, n, 1, dense.SET, half, n)
        for other in range(own[_FROM_PATTERN], patterns.starts[own[_BLOCK] + 1]):
            total = 0.0
            for p in range(entry_starts[other], entry_starts[other + 1]):
                a, b = entries[3 * p], entries[3 * p + 1]
                total += weights[p] * (half[a + b * n] + half[b + a * n])
            k[(other - patterns.starts[own[_BLOCK]]) * LANES + lane] = total


@routine
def add_blocks(task: int, work: Tiles, squares: Pointer, factor: Pointer) -> None:
    """Set a task's columns of the factor to its tiles' parts of C K C'."""
    patterns, slots, panels = work.patterns, work.patterns.slots, work.patterns.slots.panels
    low, high, stored = work.task_columns[2 * task], work.task_columns[2 * task + 1], panels.storage[panels.count]
    out = at(work.copies, (task - 1) * stored) if work.copying and task else factor
    first = panels.column_starts[low] if low < slots.nodes else stored
    clear((panels.column_starts[high] if high < slots.nodes else stored) - first, at(out, first))
    slot_starts, slot_patterns, slot_values = patterns.slot_starts, patterns.slot_patterns, patterns.slot_values
    k = aligned(at(work.work, task * work.room))
    for tile in range(work.task_tiles[task], work.task_tiles[task + 1]):
        if peek(work.team.stop):
            return
        own = at(work.tiles, _FIELDS * tile)
        block, first_slot = own[_BLOCK], own[_LOW]
        w, end, start = at(squares, patterns.columns[block]), slots.starts[block + 1], patterns.starts[block]
        count = patterns.starts[block + 1] - start
        spare = at(k, count * LANES)
        for d in range(own[_FROM_PATTERN] - start, count):
            store(at(k, d * LANES), splat_lanes(0.0))
        if own[_DENSE]:
            _dense_columns(work, tile, w, k, spare)
        else:
            _sparse_columns(work, tile, w, k, spare)

        # C K, with each lane's column contiguous.
        shifted, row, stride = at(k, -start * LANES), spare, (end - first_slot) | 1
        product = at(spare, LANES - first_slot)
        for i in range(first_slot, end):
            total = splat_lanes(0.0)
            for t in range(slot_starts[i], slot_starts[i + 1]):
                total = fused(splat_lanes(slot_values[t]), load_lanes(at(shifted, slot_patterns[t] * LANES)), total)
            store(row, total)
            for lane in range(LANES):
                product[lane * stride + i] = row[lane]

        for lane in range(own[_END] - own[_BEGIN]):
            pattern, source = work.lanes[own[_BEGIN] + lane], at(product, lane * stride)
            for t in range(patterns.pattern_starts[pattern], patterns.pattern_starts[pattern + 1]):
                j, weight = patterns.pattern_slots[t], patterns.pattern_values[t]
                if low <= slots.node[j] < high:
                    target, place = at(out, slots.column[j]), at(slots.places, slots.shift[j])
                    if place[end - 1] - place[j] == end - 1 - j:
                        add(end - j, weight, at(source, j), at(target, place[j]))
                    else:
                        for i in range(j, end):
                            target[place[i]] += weight * source[i]


@routine
def add_copies(task: int, work: Tiles, factor: Pointer) -> None:
    panels = work.patterns.slots.panels
    stored = panels.storage[panels.count]
    low, high = stored * task // work.tasks, stored * (task + 1) // work.tasks
    for other in range(work.tasks - 1):
        add(high - low, 1.0, at(work.copies, other * stored + low), at(factor, low))

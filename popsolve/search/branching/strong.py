"""Strong branching: solve both children's LPs, for the candidates whose pseudo-costs are not yet reliable."""

import math

from popsolve.model.intervals import Sweep, note_change, propagate
from popsolve.model.trail import path_below
from popsolve.runtime.arrays import Floats, floats
from popsolve.runtime.compilation import routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.search.branching.candidates import Splitter, cut, distance, entry, expected, learn
from popsolve.search.node import BOX, PATH, VALUE
from popsolve.search.relaxators.program import NodeProgram, operations, relax, restore, warm_part
from popsolve.solvers.kernels.loops import copy


class Trials(Record):
    """`down` and `up` are the bounds that were proved for the chosen variable's children."""

    program: NodeProgram
    sweep: Sweep
    splitter: Splitter
    box: Floats
    down: float
    up: float

    def __init__(self, program: NodeProgram, sweep: Sweep, splitter: Splitter) -> None:
        super().__init__(program=program, sweep=sweep, splitter=splitter, box=floats(2 * splitter.count))


@routine
def capped_gain(value: float, before: float, cutoff: float) -> float:
    """A child gains no more than it needs to be dropped."""
    return max(0.0, min(value - before, cutoff - before, max(1.0, abs(before))))


@routine
def _try(trials: Trials, node: Pointer, length: int, j: int, side: int, cutoff: float, allowance: int) -> float:
    """The child's gain. Its bound is the program's."""
    program, splitter, count = trials.program, trials.splitter, trials.splitter.count
    lower, upper = at(trials.box, 0), at(trials.box, count)
    copy(2 * count, 1.0, at(node, BOX), lower)
    place, trail = cut(splitter, lower, upper, j, side), program.trail
    if trail.on:
        trail.path = path_below(trail, node[PATH], 2 * j + 1 - side, place)
    note_change(trials.sweep, j)
    program.value = program.bound = math.inf
    if propagate(trials.sweep, lower, upper, cutoff):
        restore(program, lower, upper, warm_part(program, node), length - BOX - 2 * count)
        program.until = operations(program) + allowance
        relax(program, cutoff, 1, 1.0, False)
    if trail.on:
        trail.path = node[PATH]
    gain = capped_gain(max(program.value, program.bound), node[VALUE], cutoff)
    learn(splitter, j, splitter.kind, side, distance(splitter, j, side), gain)
    return gain


@routine
def choose(trials: Trials, node: Pointer, length: int, cutoff: float, most: int, allowance: int) -> int:
    """The variable to split. Up to `most` are tried, each side with so many operations."""
    splitter, program, tuning = trials.splitter, trials.program, trials.program.tuning
    chosen, best, idle = splitter.variables[0], -1.0, 0
    trials.down = trials.up = -math.inf
    for k in range(splitter.found):
        j, down, up, below, above = splitter.variables[k], -math.inf, -math.inf, -1.0, -1.0
        known = min(entry(splitter, j, splitter.kind, 0)[1], entry(splitter, j, splitter.kind, 1)[1])
        if known < tuning.reliable and most > 0 and distance(splitter, j, 0) > 0:
            most -= 1
            below = _try(trials, node, length, j, 0, cutoff, allowance)
            down = program.bound
            above = _try(trials, node, length, j, 1, cutoff, allowance)
            up = program.bound
        score = (
            math.inf if max(down, up) >= cutoff else expected(splitter, j, 0, below) * expected(splitter, j, 1, above)
        )
        idle += 1
        if score > best:
            chosen, best, idle, trials.down, trials.up = j, score, 0, down, up
        if idle >= tuning.lookahead or best == math.inf:
            break
    return chosen  # type: ignore[no-any-return]

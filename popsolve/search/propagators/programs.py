"""Bound tightening by LPs: by the reduced costs of one that has been solved, and by new ones for single variables.

Each bound is proved from multipliers, so that the simplex method's tolerances cannot cut off a feasible point.
"""

import math

import numpy as np

from popsolve.model.intervals import Sweep, note_change
from popsolve.model.trail import CLOSED, note, note_narrowing
from popsolve.recovery.lagrangian import MARGIN
from popsolve.relaxations.linear.families import STATED, append, key_of
from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.records import Record
from popsolve.search.relaxators.noting import program_reason
from popsolve.search.relaxators.program import NodeProgram, admit, operations, prove, run, separate
from popsolve.solvers.simplex.tableau import INFEASIBLE, OPTIMAL, read_point

DONE, EMPTY, DOUBTFUL = range(3)
"""How tightening ends. `DOUBTFUL`: the proof of the last bound needs `bound_without_ranges`."""

_WIDEST = 1e9
"""A wider interval counts as this, when a solution's distance from a bound is measured."""
SEPARATIONS = 3
"""Rounds of separation for one bound. The rows stay for the next."""


class Tightener(Record):
    """The first `count` of `variables` are minimised, and then maximised. `turn` counts those bounds, as they are done.

    Neighbours often have their least values at nearly the same point, which saves most pivots.
    """

    program: NodeProgram
    sweep: Sweep
    variables: Ints
    count: int
    turn: int
    separations: int = SEPARATIONS
    met: Bools
    costs: Floats
    cutoff: float

    def __init__(self, program: NodeProgram, sweep: Sweep) -> None:
        count = program.problem.count
        super().__init__(program=program, sweep=sweep, variables=ints(count), met=bools(2 * count))
        self.costs = floats(program.problem.width)


@routine
def impose(sweep: Sweep, lower: Pointer, upper: Pointer, variable: int, low: float, high: float, reason: int) -> bool:
    """Cut a variable's interval down, for propagation to take up. False if nothing is left of it."""
    if sweep.terms.integer[variable]:
        low, high = np.ceil(low), np.floor(high)
    if low > lower[variable] or high < upper[variable]:
        left, right = lower[variable], upper[variable]
        lower[variable], upper[variable] = max(low, left), min(high, right)
        note_change(sweep, variable)
        if sweep.trail.on:
            note_narrowing(sweep.trail, variable, left, right, lower[variable], upper[variable], reason)
    return lower[variable] <= upper[variable]  # type: ignore[no-any-return]


@routine
def by_reduced_costs(program: NodeProgram, sweep: Sweep, lower: Pointer, upper: Pointer, gap: float) -> None:
    """A variable cannot leave its bound so far that this costs the `gap` which the last proof leaves to the cutoff."""
    lagrangian = program.lagrangian
    for j in range(program.problem.count):
        slope = abs(lagrangian.reduced[j]) - lagrangian.doubt[j] - MARGIN * lagrangian.sizes[j]
        if slope > 0 and gap < 0.99 * slope * (upper[j] - lower[j]):
            end = lower[j] if lagrangian.reduced[j] > 0 else upper[j]
            reach = (1 + 1e-9) * gap / slope + 1e-14 * abs(end)
            low, high = (-math.inf, end + reach) if lagrangian.reduced[j] > 0 else (end - reach, math.inf)
            impose(sweep, lower, upper, j, low, high, program.reason)


@inner
def _note_met(tightener: Tightener) -> None:
    rows, z = tightener.program.rows, tightener.program.z
    for k in range(tightener.count):
        j = tightener.variables[k]
        close = tightener.program.tuning.met * min(rows.upper[j] - rows.lower[j], _WIDEST)
        tightener.met[k] |= z[j] - rows.lower[j] <= close
        tightener.met[tightener.count + k] |= rows.upper[j] - z[j] <= close


@routine
def begin_tightening(tightener: Tightener, cutoff: float) -> None:
    """From a program that has just been relaxed."""
    program, first = tightener.program, tightener.program.rows.count
    for k in range(2 * tightener.count):
        tightener.met[k] = False
    if program.has_point:
        _note_met(tightener)
    if cutoff < math.inf:
        append(program.problem, program.rows, key_of(STATED, 0, 0), cutoff)
        admit(program, first)
    tightener.turn, program.tableau.leaning, tightener.cutoff = 0, 0, cutoff if cutoff < math.inf else 0.0


@routine
def by_programs(tightener: Tightener, lower: Pointer, upper: Pointer) -> int:
    """Go on from `turn`, until the program's work is spent. A bound that some solution has met is passed over."""
    program, costs, fresh = tightener.program, tightener.costs, True
    while tightener.turn < 2 * tightener.count and operations(program) < program.until:
        turn, tightener.turn = tightener.turn, tightener.turn + 1
        j, sign = tightener.variables[turn % tightener.count], -1.0 if turn >= tightener.count else 1.0
        if tightener.met[turn]:
            continue
        if fresh:  # the basis suits no costs yet, and with none it is only made feasible
            run(program, costs, math.inf, True)
        costs[j] = sign
        if program.status == OPTIMAL:
            run(program, costs, math.inf, False)
        for k in range(tightener.separations + 1):
            if program.status != OPTIMAL:
                break
            read_point(program.tableau, program.z)
            if k == tightener.separations or not separate(program, True, k == 0, False):
                _note_met(tightener)
                break
            run(program, costs, math.inf, True)
        fresh = program.status != OPTIMAL
        bound = -math.inf if tightener.met[turn] else prove(program, costs, 0.0)
        costs[j] = 0.0
        if bound == -math.inf and not tightener.met[turn] and program.lagrangian.is_open:
            return DOUBTFUL
        low, high = (-math.inf, -bound) if sign < 0 else (bound, math.inf)
        reason = -1
        if program.trail.on and (low > lower[j] or high < upper[j]):
            whole = bound + 1 - np.ceil(bound) if program.problem.integer[j] else 0.0
            slack = program.excess if bound == math.inf else whole
            reason = program_reason(program.trail, program.problem, program.lagrangian, 0.0, slack, tightener.cutoff)
        if bound == math.inf:
            note(program.trail, CLOSED, bound, reason)
        if bound == math.inf or not impose(tightener.sweep, lower, upper, j, low, high, reason):
            return EMPTY
        if program.status == INFEASIBLE:
            break
        program.rows.lower[j], program.rows.upper[j] = lower[j], upper[j]
    return DONE

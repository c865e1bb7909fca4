"""Branch and bound by linear programs, on a stack of nodes, for as long as an allowance of work lasts."""

import math

from popsolve.model.intervals import Sweep, note_change, objective_bound, propagate
from popsolve.model.trail import EVENT
from popsolve.runtime.arrays import Floats, floats
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.search.branching.blame import Blame, assign
from popsolve.search.branching.candidates import Splitter, branch, learn, rank, spread
from popsolve.search.branching.strong import Trials, capped_gain, choose
from popsolve.search.node import (
    BOUND,
    BOX,
    DEPTH,
    DISTANCE,
    FEASIBLE,
    NARROWED,
    ORIGIN,
    PATH,
    ROOT,
    SIDE,
    SPATIAL,
    STATE,
    STUCK,
    VALUE,
    VARIABLE,
    Stack,
    push,
)
from popsolve.search.propagators.programs import (
    Tightener,
    begin_tightening,
    by_programs,
    by_reduced_costs,
    impose,
)
from popsolve.search.relaxators.program import (
    NodeProgram,
    operations,
    relax,
    restore,
    save,
    separate,
    start_bare,
    warm_part,
)
from popsolve.search.settings import Tuning
from popsolve.solvers.kernels.loops import copy
from popsolve.solvers.kernels.native import peek
from popsolve.solvers.simplex.tableau import OPTIMAL, UNFINISHED

RELAXED, INTEGRAL, NEARLY_FEASIBLE = range(3)
"""The kinds of points that are kept for the heuristics: the last of the first kind, and the lowest of the others."""

_CUT_ROUNDS, _CUT_GAINS, _TRIAL_WORK, ALL_WORK, TALLIES = range(5)

_LEAST_STACK = 2**19
"""Floats."""
_CONVEX_ROUNDS = 12
"""How often a node is relaxed again, instead of being split, while tangents can take most of the blame away."""
_NODE_OPERATIONS = 1500
"""What a node costs beside the loops that are counted."""
_LEAST_TRIAL = 100_000
"""A trial of strong branching may take this many operations, and twice those of the node itself."""


class Explorer(Record):
    """Nodes whose bounds reach the `horizon` are set `aside`. So is one whose LPs take over `longest` operations.

    `doubtful` counts the nodes on top of the stack to which an unfinished proof of the program applies, or is -1.
    `tally` is the tree's: how often cuts were sought, the shares of the gaps that they closed, and the operations
    in strong branching and in all.
    """

    tuning: Tuning
    program: NodeProgram
    sweep: Sweep
    splitter: Splitter
    blame: Blame
    trials: Trials
    tightener: Tightener
    stack: Stack
    aside: Stack
    longest_node: int
    node: Floats
    widths: Floats
    cutoff: float
    horizon: float
    longest: int
    nodes: int
    doubtful: int
    tally: Floats
    points: Floats
    values: Floats

    def __init__(self, program: NodeProgram, sweep: Sweep, splitter: Splitter) -> None:
        super().__init__(tuning=program.tuning, program=program, sweep=sweep, splitter=splitter, tally=floats(TALLIES))
        self.snapshot: object = None
        self.longest_node = splitter.most_children * program.longest_node
        self.blame, self.trials = Blame(program.problem), Trials(program, sweep, splitter)
        self.tightener, room = Tightener(program, sweep), max(_LEAST_STACK, 8 * self.longest_node)
        self.stack, self.aside, self.node = Stack(room), Stack(room), floats(program.longest_node)
        self.widths, self.points, self.values = floats(splitter.count), floats(3 * splitter.count), floats(3)

    @property
    def operations(self) -> int:
        program = self.program
        own = self.nodes * _NODE_OPERATIONS
        return program.tableau.basis.operations + program.finds.operations + self.sweep.operations + own


@inner
def _spent(explorer: Explorer) -> int:
    return operations(explorer.program) + explorer.sweep.operations + explorer.nodes * _NODE_OPERATIONS


@inner
def _cuts_pay(explorer: Explorer) -> bool:
    paying = explorer.tally[_CUT_GAINS] + 1 >= explorer.tuning.paying * explorer.tally[_CUT_ROUNDS]
    return paying or explorer.tally[ALL_WORK] % explorer.tuning.retry == 0  # type: ignore[no-any-return]


@routine
def _keep(explorer: Explorer, kind: int, value: float) -> None:
    if kind == RELAXED or value < explorer.values[kind]:
        count, explorer.values[kind] = explorer.splitter.count, value
        copy(count, 1.0, explorer.splitter.x, at(explorer.points, kind * count))


@routine
def _survey(explorer: Explorer, node: Pointer) -> None:
    """Assign the blame at the program's point, and rank the candidates."""
    program, splitter, count = explorer.program, explorer.splitter, explorer.splitter.count
    if program.has_point:
        copy(count, 1.0, program.z, splitter.x)
        for j in range(count):
            explorer.blame.spreads[j] = spread(splitter, at(node, BOX), at(node, BOX + count), j)
        gap = min(explorer.cutoff - node[VALUE], max(1.0, abs(node[VALUE])))
        assign(explorer.blame, program.lagrangian, program.z, explorer.tuning.unpriced, gap, splitter.blame)
        program.finds.operations += 4 * program.problem.starts[program.problem.height] + 30 * count
    rank(splitter, node, program.has_point != 0)


@routine
def _bound(explorer: Explorer, node: Pointer, length: int, first: bool) -> int:
    """Relax the node, and return its new length, or 0 if it is dropped."""
    program, tuning, count, cutoff = explorer.program, explorer.tuning, explorer.splitter.count, explorer.cutoff
    lower, upper, is_root = at(node, BOX), at(node, BOX + count), node[DEPTH] == 0
    restore(program, lower, upper, warm_part(program, node), length - BOX - 2 * count)
    program.until = operations(program) + explorer.longest
    rounds, gain = (4 * tuning.most_rounds, tuning.root_gain) if is_root else (tuning.most_rounds, tuning.round_gain)
    relax(program, cutoff, rounds, gain, False)
    if first and program.status == OPTIMAL and program.bound < cutoff and (is_root or _cuts_pay(explorer)):
        before, added = program.value, separate(program, False, False, True)
        if added:
            program.value = -math.inf if is_root else before
            relax(program, cutoff, rounds, gain, True)
        explorer.tally[_CUT_ROUNDS] += 1
        explorer.tally[_CUT_GAINS] += min(1.0, (program.value - before) / min(cutoff - before, max(1.0, abs(before))))
    if first and node[VALUE] > -math.inf:
        gained = capped_gain(max(program.value, program.bound), node[VALUE], cutoff)
        learn(explorer.splitter, int(node[VARIABLE]), int(node[ORIGIN]), int(node[SIDE]), node[DISTANCE], gained)
    for _ in range(_CONVEX_ROUNDS):
        node[BOUND], before = max(node[BOUND], program.bound), program.value
        if node[BOUND] >= cutoff:
            return 0
        node[VALUE] = program.value if abs(program.value) < math.inf else -math.inf
        _survey(explorer, node)
        convex = program.status == OPTIMAL and explorer.splitter.kind == SPATIAL and explorer.blame.convex > 0.5
        if not (
            convex
            and explorer.blame.violation + explorer.blame.objective > before
            and separate(program, True, True, False)
        ):
            break
        relax(program, cutoff, rounds, gain, False)
    node[BOUND] = max(node[BOUND], program.bound)
    return 0 if node[BOUND] >= cutoff else BOX + 2 * count + save(program, warm_part(program, node))


@routine
def _tighten(explorer: Explorer, node: Pointer) -> int:
    """-1 if the box turns out empty, 1 if it has shrunk enough to be relaxed again, and else 0."""
    program, splitter, tuning = explorer.program, explorer.splitter, explorer.tuning
    count, cutoff = splitter.count, explorer.cutoff
    lower, upper = at(node, BOX), at(node, BOX + count)
    for j in range(count):
        explorer.widths[j] = upper[j] - lower[j]
    if program.status != OPTIMAL:
        return 0
    if program.proved > -math.inf and cutoff < math.inf:
        by_reduced_costs(program, explorer.sweep, lower, upper, cutoff - program.proved)
    if not propagate(explorer.sweep, lower, upper, cutoff):
        return -1
    for j in range(count):
        outside = not lower[j] - tuning.whole <= splitter.x[j] <= upper[j] + tuning.whole
        shrunk = upper[j] - lower[j] < (1 - tuning.resolve_gain) * explorer.widths[j]
        if (outside and splitter.integer[j]) or (shrunk and splitter.kind == SPATIAL and splitter.blame[j] > 0):
            return 1
    return 0


@routine
def _enter(explorer: Explorer, node: Pointer) -> bool:
    """Bring the node within the root's box, and propagate. False if it is dropped."""
    splitter, sweep, count = explorer.splitter, explorer.sweep, explorer.splitter.count
    lower, upper = at(node, BOX), at(node, BOX + count)
    for j in range(count):
        if not impose(sweep, lower, upper, j, splitter.root_lower[j], splitter.root_upper[j], -1):
            return False
        if j == node[VARIABLE] or node[ORIGIN] == ROOT:
            note_change(sweep, j)
    if not propagate(sweep, lower, upper, explorer.cutoff):
        return False
    node[BOUND] = objective_bound(sweep, lower, upper, node[BOUND])
    return node[BOUND] < explorer.cutoff  # type: ignore[no-any-return]


@routine
def _process(explorer: Explorer, node: Pointer, length: int) -> None:
    """Replace a node by its children."""
    program, splitter, tuning, stack = explorer.program, explorer.splitter, explorer.tuning, explorer.stack
    before, start, cost, is_open = stack.count, _spent(explorer), 0, False
    if program.trail.on:
        program.trail.path = node[PATH]
    if not _enter(explorer, node):
        return
    for turn in range(tuning.resolves + 1):
        length = _bound(explorer, node, length, turn == 0)
        if not length:
            return
        cost = cost or _spent(explorer) - start
        if program.status == UNFINISHED:  # it goes on from this basis, when its tree has the turn again
            node[ORIGIN], node[VALUE] = NARROWED, -math.inf
            push(explorer.aside, node, length)
            return
        is_open = program.lagrangian.is_open != 0
        if is_open:
            break
        if program.has_point and splitter.kind == SPATIAL and explorer.blame.violation <= tuning.nearly_feasible:
            _keep(explorer, NEARLY_FEASIBLE, explorer.blame.objective)
            explorer.horizon = min(explorer.horizon, explorer.blame.objective)
            close = explorer.blame.objective - node[VALUE] <= tuning.nearly_feasible * max(1.0, abs(node[VALUE]))
            if close and node[STATE] != FEASIBLE:
                node[STATE], node[ORIGIN] = FEASIBLE, NARROWED
                push(explorer.aside, node, length)
                return
        change = _tighten(explorer, node)
        if change < 0:
            return
        if not change or turn == tuning.resolves:
            rank(splitter, node, program.has_point != 0)
            break
    if program.has_point:
        _keep(explorer, INTEGRAL if splitter.kind == SPATIAL else RELAXED, node[VALUE])
    start = _spent(explorer)
    patient = explorer.tally[_TRIAL_WORK] <= tuning.trial_share * explorer.tally[ALL_WORK] or node[DEPTH] == 0
    most = tuning.trials if patient and splitter.group < 0 and not is_open and node[VALUE] > -math.inf else 0
    j = choose(
        explorer.trials, node, length, explorer.cutoff, most, min(2 * cost + _LEAST_TRIAL, explorer.longest // 16)
    )
    explorer.tally[_TRIAL_WORK] += _spent(explorer) - start
    branch(splitter, node, length, stack, j, explorer.trials.down, explorer.trials.up)
    explorer.doubtful = stack.count - before if is_open else -1


@kernel
def explore(explorer: Explorer, allowance: int, overrun: int) -> None:
    """Go depth first. A dive may take the work beyond the `allowance`, up to the `overrun`."""
    stack, aside, node, first = explorer.stack, explorer.aside, at(explorer.node, 0), True
    start, diving, explorer.doubtful, trail = _spent(explorer), False, -1, explorer.program.trail
    while stack.count and explorer.doubtful < 0 and not peek(explorer.program.tableau.stop):
        before = _spent(explorer)
        full = max(stack.starts[stack.count], aside.starts[aside.count]) + explorer.longest_node > stack.room
        full |= trail.on and not first and 4 * max(trail.top, EVENT * trail.count) > trail.room
        if full or before - start >= (overrun if diving else allowance):
            break
        stack.count -= 1
        top, length = (
            at(stack.data, stack.starts[stack.count]),
            stack.starts[stack.count + 1] - stack.starts[stack.count],
        )
        if top[BOUND] >= explorer.cutoff:
            continue
        if top[STATE] == STUCK or (top[BOUND] >= explorer.horizon and not first):
            push(aside, top, length)
            diving = False
            continue
        copy(length, 1.0, top, node)
        count, first, explorer.nodes = stack.count, False, explorer.nodes + 1
        _process(explorer, node, length)
        diving, explorer.tally[ALL_WORK] = stack.count > count, explorer.tally[ALL_WORK] + _spent(explorer) - before


@kernel
def relax_root(explorer: Explorer, node: Floats, allowance: int) -> None:
    """Relax a box from a cold start, in the way that tightening goes on from."""
    program, tuning, count = explorer.program, explorer.tuning, explorer.splitter.count
    restore(program, at(node, BOX), at(node, BOX + count), at(node, 0), 0)
    program.until = operations(program) + allowance
    relax(program, explorer.cutoff, tuning.most_rounds, tuning.round_gain, True)


@kernel
def bare_root(explorer: Explorer, node: Floats) -> None:
    start_bare(explorer.program, at(node, BOX), at(node, BOX + explorer.splitter.count))


@kernel
def tighten_root(explorer: Explorer, node: Floats, allowance: int) -> int:
    """Begin with so many operations, or for 0 go on after a doubtful bound."""
    program, count = explorer.program, explorer.splitter.count
    if allowance:
        program.until = operations(program) + allowance
        begin_tightening(explorer.tightener, explorer.cutoff)
    return by_programs(explorer.tightener, at(node, BOX), at(node, BOX + count))

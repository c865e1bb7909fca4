"""Strong nodes: an SDP of degree 2 with cuts in rounds, started warm from the parent's."""

import logging
import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.sparse

from popsolve.model.box import Box
from popsolve.model.trail import CLOSED, SQUARES, Trail
from popsolve.recovery.centred import CentredSquares
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.runtime.arrays import Floats, Ints
from popsolve.search import work
from popsolve.search.branching.blame import Blame, assign_blame
from popsolve.search.branching.candidates import new_history, note_gain
from popsolve.search.branching.children import children
from popsolve.search.node import BOUND, BOX, DEPTH, PATH, VALUE, box_of
from popsolve.search.propagators.ellipsoids import within_ellipsoid
from popsolve.search.relaxators.cone import ConeProgram
from popsolve.search.relaxators.linear import row_sizes
from popsolve.search.relaxators.noting import whole_reason
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Hint, Order, Outcome

log = logging.getLogger("popsolve.search")


def blocks_of(space: Space) -> list[Ints]:
    """The factors of products, in as few blocks as the time limit allows. Neighbours stay together."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    tuning, problem, count = space.tuning, space.linearisation, len(space.lifted.variables)
    variables = np.flatnonzero(space.multiplied[:count])
    each = tuning.cone_root_share * space.limits.allowed / tuning.cone_root_iterations
    widest = math.sqrt(min(each / work.CONE_CUBE / max(1, len(variables)), tuning.widest_block**2))
    if len(variables) <= widest:
        return [variables] if len(variables) else []
    mixed = (problem.right >= 0) & (problem.left < count)
    graph = scipy.sparse.csr_array((np.ones(mixed.sum()), (problem.left[mixed], problem.right[mixed])), (count, count))
    order = reverse_cuthill_mckee(graph, symmetric_mode=False).astype(np.int64)
    parts = math.ceil(len(variables) / max(widest, 2))
    return [np.sort(part) for part in np.array_split(order[space.multiplied[order]], parts)]


class ConicRelaxator:
    """It needs a finite box. A root that takes long is handed back after each task's work, and goes on from there."""

    def __init__(self, space: Space, blocks: list[Ints]) -> None:
        self._space, self._blocks, self._history = space, blocks, new_history(space.count)
        self.cost = root_cost(space, blocks) / 4

    def __str__(self) -> str:
        return "degree 2, with cuts"

    @cached_property
    def _problem(self) -> Linearisation:
        return Linearisation(self._space.lifted, self._blocks)

    def _new_program(self, space: Space) -> ConeProgram:
        return ConeProgram(self._problem, self._blocks, space.tuning)

    def task(self, order: Order, desk: Desk) -> Callable[[], Outcome]:
        return partial(_processed, order, desk, desk.tool(self._new_program), self._history)

    def learn(self, outcome: Outcome) -> None:
        if outcome.lessons is not None:
            self._history, self.cost = self._history + outcome.lessons, (self.cost + outcome.work) / 2


def root_cost(space: Space, blocks: list[Ints]) -> float:
    sizes = np.array([len(block) + 1.0 for block in blocks])
    each = (work.CONE_CUBE * sizes**3 + work.CONE_SQUARE * sizes**2).sum()
    each += 4 * work.CONE_ENTRY * (len(space.linearisation.values) + 10 * sizes.sum())
    return float(work.CONE_NODE + space.tuning.cone_root_iterations * each)


def _processed(order: Order, desk: Desk, program: ConeProgram, history: Floats) -> Outcome:
    space, snapshot, (given, *others) = desk.space, order.snapshot, order.nodes
    node, cutoff, count = given[: BOX + 2 * space.count].copy(), snapshot.cutoff, program.problem.count
    outcome, program.work, desk.trail.path = Outcome(others, work.TASK), 0.0, node[PATH]
    if (box := desk.sweep.narrow(box_of(node, space.count).within(snapshot.root), cutoff)) is None:
        return outcome
    own = Box(box.lower[:count].copy(), box.upper[:count].copy())
    program.start(own, given[len(node) :])
    bound, ending = _solved(program, space, cutoff, node[DEPTH] == 0)
    if desk.trail.on:
        bound = -math.inf if ending == "failed" else _noted(program, desk.trail)
    splitter, node[BOUND] = space.new_splitter(count, desk.trail), max(node[BOUND], bound)
    splitter.history[:] = history
    if ending == "solved" and node[VALUE] > -math.inf:
        note_gain(splitter, node, min(bound, cutoff) - node[VALUE])
    outcome.lessons, outcome.relaxations, outcome.work = splitter.history - history, 1, outcome.work + program.work
    log.debug("depth %d: bound %.9g, %d rows, work %.3f", node[DEPTH], bound, program.rows.count, program.work)
    if node[BOUND] >= cutoff:
        return outcome
    if ending == "failed":
        node[BOX:] = np.concatenate(box)
        outcome.nodes += children(splitter, node, snapshot, None, None)
        return outcome

    x = program.finds.z[:count].copy()
    outcome.hints = _hints(program, x, node[DEPTH] == 0, int(abs(bound) * 1e6 % 2**30) if bound > -math.inf else 0)
    if cutoff < math.inf and not space.proving:
        factors = program.factors(space.tuning.ellipsoid * max(cutoff - bound, 0.0))
        if 0 < (gap := cutoff - program.bound(factors)) < math.inf:
            for block, factor in zip(program.blocks, factors, strict=True):
                box = within_ellipsoid(box, program.frame, block, factor, gap)
        if (box := desk.sweep.narrow(box, cutoff)) is None:
            return outcome
    node[BOX:], node[VALUE] = np.concatenate(box), bound
    node = np.append(node, program.state())
    if ending == "paused":
        node[VALUE] = -math.inf
        outcome.nodes.append(node)
    else:
        outcome.nodes += children(splitter, node, snapshot, x, _blame(program, order, bound))
    return outcome


def _solved(program: ConeProgram, space: Space, cutoff: float, is_root: bool) -> tuple[float, str]:
    """Rounds of iterations and cuts, until the bound passes the cutoff or rises too slowly to get there soon."""
    tuning, bounds = space.tuning, [-math.inf]
    patience = tuning.cone_root_patience if is_root else tuning.cone_patience
    while program.iterate(tuning.cone_round):
        bounds.append(max(bounds[-1], program.bound(program.factors())))
        bound = bounds[-1]
        if not -math.inf < bound < cutoff:
            return bound, "failed" if bound == -math.inf else "solved"
        gap, span = min(cutoff - bound, max(1.0, abs(bound))), max(tuning.cone_span, len(bounds) // 4)
        rise = (bound - bounds[-1 - span]) / span if len(bounds) > span else math.inf
        settled = abs(program.value - bound) < tuning.cone_settled * gap or len(bounds) > tuning.cone_unsettled
        if (patience * rise < gap and settled) or len(bounds) > tuning.cone_rounds or space.stop[0]:
            return bound, "solved"
        if is_root and program.work > tuning.cone_task:
            return bound, "paused"
        program.rebalance()
        program.separate()
    return bounds[-1], "failed"


def _noted(program: ConeProgram, trail: Trail) -> float:
    """The bound of the last round, which is the one whose multipliers are still there."""
    factors, problem = program.factors(), program.problem
    bound, loose = program.bound(factors), program.loose[problem.right[program.loose] >= 0]
    blocks = [(block.variables, factor) for block, factor in zip(program.blocks, factors, strict=True)]
    products = problem.left[loose], problem.right[loose], program.centred.coefficients[loose]
    squares = CentredSquares(program.frame, blocks, *products, bound, program.centred.size)
    trail.note(CLOSED, bound, trail.attach(whole_reason(trail, problem, program.lagrangian, 1.0), SQUARES, squares))
    return bound


def _blame(program: ConeProgram, order: Order, bound: float) -> Floats:
    """The factors of a product share its blame by their deviations."""
    problem, snapshot, count = program.problem, order.snapshot, program.problem.count
    blame, out, root = Blame(problem), np.zeros(count), Box(*(end[:count] for end in snapshot.root))
    blame.row_sizes[:] = row_sizes(problem, snapshot._replace(root=root, near=snapshot.near[:count]))
    for block, matrix in zip(program.blocks, program.moment_matrices(), strict=True):
        blame.spreads[block.variables] = 1e-6 + np.sqrt(np.abs(matrix.diagonal() - matrix[0] ** 2))[1:]
    gap = min(snapshot.cutoff - bound, max(1.0, abs(bound)))
    assign_blame(blame, program.lagrangian, program.finds.z, program.tuning.cone_unpriced, gap, out)
    return out


def _hints(program: ConeProgram, x: Floats, is_root: bool, seed: int) -> list[Hint]:
    """The first moments, and a point from a random hyperplane through the moment matrices (Goemans and Williamson)."""
    random, drawn, frame = np.random.default_rng(seed), x.copy(), program.frame
    for block, matrix in zip(program.blocks, program.moment_matrices(), strict=True):
        values, vectors = np.linalg.eigh(matrix)
        w = vectors @ (np.sqrt(np.maximum(values, 0.0)) * random.normal(size=len(values)))
        w = np.clip(w[1:] / (w[0] or 1.0), -1.0, 1.0)
        drawn[block.variables] = frame.middle[block.variables] + frame.half[block.variables] * w
    return [Hint("urgent" if is_root else "integral", x), Hint("relaxed", drawn)]

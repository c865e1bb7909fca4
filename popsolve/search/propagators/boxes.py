"""Tightening a whole box by intervals and LPs in turn, as the root and the nodes of moment relaxations get it."""

import math
from dataclasses import dataclass

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Bools, Floats
from popsolve.search import work
from popsolve.search.node import box_of, root_node
from popsolve.search.propagators.programs import DOUBTFUL, EMPTY, SEPARATIONS
from popsolve.search.relaxators.explorer import Explorer, bare_root, relax_root, tighten_root
from popsolve.search.relaxators.linear import open_proof, prepared
from popsolve.search.tasks import Desk, Snapshot
from popsolve.solvers.simplex.tableau import FAILED, UNFINISHED

_SHRUNK = 0.9
"""Another round is made while the intervals keep less than this share of their widths, on average."""


@dataclass(eq=False)
class Tightened:
    """`box` is None if it holds no point of interest. `point` is the LP's solution.

    `leaning` says that the LP's bound needed no proof for columns without ranges, and `solved` that it did not fail.
    """

    box: Box | None
    bound: float = -math.inf
    point: Floats | None = None
    work: float = work.TASK
    programs: int = 0
    leaning: bool = False
    solved: bool = True


def tightened(box: Box, snapshot: Snapshot, desk: Desk, allowance: float, rounds: int = 1) -> Tightened:
    """Go on for as long as it pays and the allowance of work lasts."""
    space, sweep, cutoff, explorer = desk.space, desk.sweep, snapshot.cutoff, prepared(desk, snapshot, True)
    counted, solves = explorer.operations + sweep.operations, explorer.program.solves
    found = Tightened(sweep.narrow(box, cutoff))

    def spent() -> float:
        return found.work + work.OPERATION * (explorer.operations + sweep.operations - counted)

    for _ in range(rounds):
        if found.box is None or space.limits.seconds_left <= 0:
            break
        box, node = found.box, root_node(found.box, -math.inf)
        found.bound = max(found.bound, sweep.least_objective(box), _relaxed(explorer, node, found, allowance))
        if found.bound >= cutoff:
            found.box = None
            break
        wanted = (space.nonlinear | space.integer | (rounds > 1) & ~box.finite) & (box.lower < box.upper)
        wanted &= ~space.linearisation.binary
        if explorer.program.status == UNFINISHED or spent() >= allowance or not wanted.any():
            break
        by_need = np.flatnonzero(wanted)[np.argsort(box.finite[wanted], kind="stable")]
        explorer.tightener.variables[: len(by_need)], explorer.tightener.count = by_need, len(by_need)
        alive = _by_programs(explorer, node, allowance - spent(), found)
        found.box = sweep.narrow(box_of(node, space.count), cutoff) if alive else None
        if found.box is None or not _shrank(box, found.box, wanted):
            break
    if found.box is not None:
        found.bound = max(found.bound, sweep.least_objective(found.box))
    found.work, found.programs = spent(), explorer.program.solves - solves
    return found


def by_linear_rows(box: Box, snapshot: Snapshot, desk: Desk, allowance: float) -> Tightened:
    """The bounds that the linear constraints alone imply. On a large problem, their LP is far the cheaper one.

    A variable in a single one of them is left to intervals.
    """
    space, problem = desk.space, desk.space.linearisation
    is_linear = (problem.product_starts == problem.starts[1:]) & (np.arange(problem.height) > 0)
    rows = np.bincount(problem.matrix[np.flatnonzero(is_linear)].indices, minlength=space.count)
    wanted = np.flatnonzero((rows > 1) & space.nonlinear & ~space.integer & box.finite & (box.lower < box.upper))
    if len(wanted) < space.tuning.bare_from:
        return Tightened(box, work=0.0)
    explorer, node, found = prepared(desk, snapshot, False), root_node(box, -math.inf), Tightened(box)
    tightener, counted, solves = explorer.tightener, explorer.operations, explorer.program.solves
    bare_root(explorer, node)
    tightener.variables[: len(wanted)], tightener.count, tightener.separations = wanted[::-1], len(wanted), 0
    explorer.cutoff, explorer.snapshot = math.inf, None
    alive, tightener.separations = _by_programs(explorer, node, allowance, found), SEPARATIONS
    found.box = desk.sweep.narrow(box_of(node, space.count), snapshot.cutoff) if alive else None
    found.work += work.OPERATION * (explorer.operations - counted)
    found.programs = explorer.program.solves - solves
    return found


def _relaxed(explorer: Explorer, node: Floats, found: Tightened, allowance: float) -> float:
    operations = work.operations_in(max(allowance, explorer.tuning.longest_program))
    program, box = explorer.program, box_of(node, explorer.splitter.count)
    program.leaning = found.leaning = not (np.isinf(box.lower) & np.isinf(box.upper)).any()
    relax_root(explorer, node, operations)
    if program.leaning and program.proved == -math.inf and program.status != UNFINISHED and not box.finite.all():
        program.leaning = found.leaning = False
        relax_root(explorer, node, operations)
    found.point = program.z[: len(box.lower)].copy() if program.has_point else found.point
    found.solved = program.status != FAILED
    if program.bound >= explorer.cutoff or not program.lagrangian.is_open:
        return program.bound
    bound, spent = open_proof(program)
    found.work += spent
    return max(program.bound, bound)


def _by_programs(explorer: Explorer, node: Floats, allowance: float, found: Tightened) -> bool:
    """False if the box turns out empty, other than by bounds that cross."""
    program, tightener, box = explorer.program, explorer.tightener, box_of(node, explorer.splitter.count)
    ending = tighten_root(explorer, node, 1 + work.operations_in(allowance))
    while ending == DOUBTFUL:
        side, place = divmod(tightener.turn - 1, tightener.count)
        j, sign = int(tightener.variables[place]), -1 if side else 1
        bound, spent = open_proof(program, j, sign)
        found.work, program.until = found.work + spent, program.until - work.operations_in(spent)
        if bound == math.inf:
            return False
        if bound > sign * box[side][j]:
            box[side][j] = (program.rows.upper if side else program.rows.lower)[j] = sign * bound
        if box.lower[j] > box.upper[j]:
            break
        ending = tighten_root(explorer, node, 0)
    return ending != EMPTY


def _shrank(before: Box, after: Box, variables: Bools) -> bool:
    """Whether these variables' intervals have lost enough of their widths, or an infinite end."""
    old, new = (np.isinf(box.lower[variables]).sum() + np.isinf(box.upper[variables]).sum() for box in (before, after))
    measured = variables & before.finite & (before.upper > before.lower)
    ratios = (after.upper[measured] - after.lower[measured]) / (before.upper[measured] - before.lower[measured])
    return bool(new < old or (len(ratios) and ratios.mean() < _SHRUNK))

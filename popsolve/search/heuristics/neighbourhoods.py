"""Short searches by LPs, with many variables held at the best point's values or at those of a relaxation."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Floats, Ints
from popsolve.search import work
from popsolve.search.heuristics.context import Surroundings
from popsolve.search.node import BOUND, DEPTH, OPEN, STATE, root_node
from popsolve.search.tasks import Order, Snapshot

_NODES = 150
"""The work of one attempt, in nodes of the linear tree."""
_FIRST_FREED = 0.3
"""The share of the integers that are not held, at first."""
_ADAPTATION = 1.2
"""That share grows by this after a neighbourhood is exhausted, and shrinks by it after one that was not."""
_COVER_PARTS = 16
"""A cover is fixed in so many parts. One that propagation finds infeasible stays free."""
_FEWEST = 10
"""With fewer integers the tree itself is as quick."""


class Neighbourhoods:
    def __init__(self, context: Surroundings) -> None:
        self._context, self._freed, space = context, _FIRST_FREED, context.desk.space
        self._integers = np.flatnonzero(space.integer[: len(space.pop.variables)])

    def share(self) -> float:
        context = self._context
        ready = len(self._integers) >= _FEWEST and context.last is not None
        return context.desk.space.tuning.neighbourhood_share if ready else 0.0

    def _related(self, count: int) -> Ints:
        """The integers in the order in which a random walk through the rows meets them."""
        problem, random = self._context.desk.space.linearisation, self._context.random
        linear = abs(problem.matrix[1:, : problem.count]).sign()
        reached = np.zeros(problem.count)
        reached[random.choice(self._integers, 1 + count // 8)] = 1.0
        for _ in range(2):
            rows = (linear @ reached) * random.random(linear.shape[0]) ** 4 / np.maximum(1, np.diff(linear.indptr))
            reached += linear.T @ rows
        return np.argsort(-reached[self._integers] - 1e-9 * random.random(len(self._integers)), kind="stable")

    def _box(self, snapshot: Snapshot, relaxed: Floats) -> Box:
        integers, random, has_point = self._integers, self._context.random, self._context.incumbent.best is not None
        count, relaxed = math.ceil(self._freed * len(integers)), relaxed[integers]
        centre = np.round(snapshot.near[integers] if has_point else relaxed)
        way = random.integers(3) if has_point else 0
        if way == 2:
            order = self._related(count)
        else:  # by disagreement with the relaxation, or at random. Clearing what is set frees the most.
            keys = np.abs(relaxed - centre) if way == 0 else 0.3 * (centre != 0)
            order = np.argsort(-keys - random.random(len(integers)) * (0.3 if way == 0 else 1), kind="stable")
        box, held = Box(snapshot.root.lower.copy(), snapshot.root.upper.copy()), order[count:]
        box.lower[integers[held]] = box.upper[integers[held]] = np.clip(centre, *(end[integers] for end in box))[held]
        return box

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        assert self._context.last is not None
        spent, exhausted = _search(self._context, snapshot, self._box(snapshot, self._context.last), work_done)
        self._freed = min(0.9, self._freed * _ADAPTATION if exhausted else self._freed / _ADAPTATION)
        return spent


class Covers:
    """One factor of each product is held, which leaves a linear problem (Berthold and Gleixner's Undercover)."""

    def __init__(self, context: Surroundings) -> None:
        self._context, space = context, context.desk.space
        self._is_useful = bool((space.nonlinear & ~space.integer).any())

    def share(self) -> float:
        context, tuning = self._context, self._context.desk.space.tuning
        if not self._is_useful or context.last is None:
            return 0.0
        return (
            tuning.cover_share
            if context.desk.space.pop.integers or not context.incumbent.best
            else tuning.cover_share / 4
        )

    def _box(self, snapshot: Snapshot, x: Floats) -> tuple[Box | None, float]:
        """Each value is propagated before the next is chosen, a few at a time."""
        space, sweep, random = self._context.desk.space, self._context.desk.sweep, self._context.random
        problem, box, before = space.linearisation, snapshot.root, sweep.operations
        stated = np.unique(problem.columns[problem.columns >= problem.count])
        left, right = problem.left[stated], problem.right[stated]
        rank = np.bincount(np.append(left, right), minlength=space.count) * random.uniform(0.2, 1, space.count)
        rank[len(space.pop.variables) :] = 0.0
        needed = ~(problem.binary[left] | problem.binary[right])
        left, right = left[needed], right[needed]
        held = np.where(rank[left] > rank[right], left, right)
        cover = np.union1d(held, np.flatnonzero(space.nonlinear & (len(space.lifted.variables) < space.count)))
        cover = random.permutation(cover[(cover < len(space.pop.variables)) | np.isin(cover, held)])
        x = np.where(space.integer, np.round(x), x)
        for part in np.array_split(cover[np.argsort(cover >= len(space.pop.variables), kind="stable")], _COVER_PARTS):
            trial = Box(box.lower.copy(), box.upper.copy())
            trial.lower[part] = trial.upper[part] = np.clip(x, *box)[part]
            box = (sweep.narrow(trial, snapshot.cutoff) if len(part) else box) or box
        return box if box is not snapshot.root else None, work.OPERATION * (
            sweep.operations - before
        ) + work.TASK * _COVER_PARTS / 4

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        context = self._context
        assert context.last is not None
        box, spent = self._box(
            snapshot, snapshot.near if context.incumbent.best and context.random.random() < 0.4 else context.last
        )
        return spent + (_search(context, snapshot, box, work_done)[0] if box else 0.0)


def _search(context: Surroundings, snapshot: Snapshot, box: Box, work_done: float) -> tuple[float, bool]:
    """Depth first, within a box. The work, and whether that was enough for all of it."""
    incumbent, nodes, spent = context.incumbent, [root_node(box, -math.inf)], 0.0
    nodes[0][DEPTH], allowance = 1, min(_NODES * context.linear.cost, work_done / 8)
    while nodes and spent < allowance and context.desk.space.limits.seconds_left > 0:
        order = Order(nodes[::-1], snapshot._replace(cutoff=incumbent.cutoff), allowance / 3, math.inf, 1)
        outcome = context.linear.task(order, context.desk)()
        spent += outcome.work
        for hint in outcome.hints:
            if hint.kind != "relaxed":
                incumbent.near(hint.x, search=hint.kind == "integral")
        nodes = [node for node in outcome.nodes if node[BOUND] < incumbent.cutoff and node[STATE] == OPEN]
    return spent, not nodes

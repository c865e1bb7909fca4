"""A short search by LPs, with most integers held: at the best point's values, or at those of a relaxation."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Floats, Ints
from popsolve.search.heuristics.context import Context
from popsolve.search.node import BOUND, DEPTH, STATE, STUCK, root_node
from popsolve.search.tasks import Order, Snapshot

_NODES = 150
"""The work of one attempt, in nodes of the linear tree."""
_FIRST_FREED = 0.3
"""The share of the integers that are not held, at first."""
_ADAPTATION = 1.2
"""That share grows by this after a neighbourhood is exhausted, and shrinks by it after one that was not."""
_FEWEST = 10
"""With fewer integers the tree itself is as quick."""


class Neighbourhoods:
    def __init__(self, context: Context) -> None:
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
        context, incumbent = self._context, self._context.incumbent
        assert context.last is not None
        nodes, spent = [root_node(self._box(snapshot, context.last), -math.inf)], 0.0
        nodes[0][DEPTH], allowance = 1, min(_NODES * context.linear.cost, work_done / 4)
        while nodes and spent < allowance and context.desk.space.limits.seconds_left > 0:
            order = Order(nodes[::-1], snapshot._replace(cutoff=incumbent.cutoff), allowance / 3, math.inf, 1)
            outcome = context.linear.task(order, context.desk)()
            spent += outcome.work
            for hint in outcome.hints:
                if hint.kind != "relaxed":
                    incumbent.near(hint.x, search=hint.kind == "integral" and not incumbent.best)
                if hint.kind == "integral":
                    context.starts["integral"] = hint.x
            nodes = [node for node in outcome.nodes if node[BOUND] < incumbent.cutoff and node[STATE] != STUCK]
        self._freed = min(0.9, self._freed / _ADAPTATION if nodes else self._freed * _ADAPTATION)
        return spent

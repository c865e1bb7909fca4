"""The open nodes of one relaxator's tree, and the bound that they leave."""

import heapq
import itertools
import math
from bisect import bisect_right

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Floats
from popsolve.search.node import BOUND, STATE, STUCK, OpenNode, box_of, root_node
from popsolve.search.space import Space
from popsolve.search.tasks import Bounded, Order, Outcome, Relaxator, Snapshot

_NODE_BYTES = 250
"""What Python keeps for a node, beside its numbers."""
_FULL, _ADAPTATION = 0.7, 1.1
"""While tasks end before this share of their work, each gets this many times the nodes of the last."""

_paths = itertools.count(1)


class Tree:
    """Nodes that are out with a task are `_lent`. They count for the bound until its outcome is in.

    When the queue is full, new nodes go onto a stack and are taken first. The search is then depth first, and grows
    by no more than its depth. `tested` lists the boxes whose bounds rest on tests, with what was found.
    """

    def __init__(self, space: Space, relaxator: Relaxator, root: Box, bound: float) -> None:
        self._space, self.relaxator, self.path = space, relaxator, float(next(_paths))
        self._open = [OpenNode(bound, 0, root_node(root, bound, self.path))]
        self._deep: list[OpenNode] = []
        self._stuck: list[OpenNode] = []
        self._lent: dict[int, list[OpenNode]] = {}
        self._made = self._orders = self._bytes = self.nodes = self.relaxations = 0
        self.least = bound
        """No point of interest has a lower objective, unless it is above the cutoff."""
        self.work = 0.0
        self._expected: dict[int, float] = {}
        self._fresh = space.tuning.fresh_share
        self.tested: list[tuple[Box, Bounded]] = []
        self._course: list[tuple[float, float]] = [(0.0, bound)]
        memory = min(space.tuning.queue_bytes, (space.limits.memory or math.inf) * space.tuning.queue_share)
        self._room = memory

    def has_work(self, cutoff: float) -> bool:
        while self._deep and self._deep[-1].bound >= cutoff:
            self._deep.pop()
        return bool(self._deep or (self._open and self._open[0].bound < cutoff))

    @property
    def is_waiting(self) -> bool:
        return bool(self._lent)

    @property
    def promised(self) -> float:
        """The work, with what is expected of the tasks that are out."""
        return self.work + sum(self._expected.values())

    def is_pinned(self, cutoff: float) -> bool:
        """Whether a node that cannot be split keeps the tree from ever closing the gap."""
        return bool(self._stuck) and self._stuck[0].bound < cutoff

    def bound_after(self, work: float) -> float:
        """What the bound was when the tree had done so much."""
        return self._course[bisect_right(self._course, (work, math.inf)) - 1][1]

    def hull(self, cutoff: float) -> Box | None:
        """The least box around the nodes that may still hold a point of interest, if they are few enough to look at."""
        nodes = [*self._open, *self._deep, *self._stuck, *(node for lent in self._lent.values() for node in lent)]
        if not 0 < len(nodes) <= self._space.tuning.hull_nodes:
            return None
        boxes = [box_of(node.data, self._space.count) for node in nodes if node.bound < cutoff]
        return (
            Box(np.min([b.lower for b in boxes], axis=0), np.max([b.upper for b in boxes], axis=0)) if boxes else None
        )

    def lend(self, snapshot: Snapshot, allowance: float, hands: int, threads: int | None) -> tuple[int, Order]:
        """A ticket, and an order with a fair share of the best nodes for one of so many `hands`."""
        tuning, cutoff, cost = self._space.tuning, snapshot.cutoff, self.relaxator.cost
        dives = self._orders % (tuning.dive_every if cutoff < math.inf else 2) == 1
        count = 1 if dives and not self._deep else int(1 + self._fresh * allowance / cost)
        count = min(count, 1 + (len(self._deep) or len(self._open)) // hands)
        self._orders += 1
        taken = self._lent[self._orders] = []
        while len(taken) < count and self.has_work(cutoff):
            taken.append(self._deep[-1] if self._deep else self._open[0])  # it is in both places, and never in none
            if self._deep:
                self._deep.pop()
            else:
                self._bytes -= heapq.heappop(self._open).data.nbytes + _NODE_BYTES
        horizon, last = math.inf, taken[-1].bound
        if not (dives or self._bytes > tuning.diving_share * self._room) and last > -math.inf:
            horizon = last + tuning.horizon * min(cutoff - last, max(1.0, abs(last)))
        self._expected[self._orders] = max(allowance, cost)
        return self._orders, Order([node.data for node in taken], snapshot, allowance, horizon, threads)

    def merge(self, ticket: int, outcome: Outcome, cutoff: float) -> list[Floats]:
        """Take an outcome in, but for the nodes that it calls stuck, which are returned for `leave`."""
        stuck = []
        for data in outcome.nodes:
            bound = float(data[BOUND])
            if data[STATE] == STUCK:
                stuck.append(data)
            elif bound < cutoff:
                self._made -= 1
                if self._bytes < self._room:
                    heapq.heappush(self._open, OpenNode(bound, self._made, data))
                    self._bytes += data.nbytes + _NODE_BYTES
                else:
                    self._deep.append(OpenNode(bound, self._made, data))
        self.nodes, self.relaxations = self.nodes + outcome.processed, self.relaxations + outcome.relaxations
        self.work += outcome.work
        if len(self._lent[ticket]) > 1:
            ended_early = outcome.work < _FULL * self._expected[ticket]
            fresh = self._fresh * _ADAPTATION if ended_early else self._fresh / _ADAPTATION
            self._fresh = min(max(fresh, self._space.tuning.fresh_share), _FULL)
        self.relaxator.learn(outcome)
        if outcome.found and outcome.found[1].tested and outcome.found[1].bound > -math.inf:
            self.tested.append(outcome.found)
        return stuck

    def leave(self, data: Floats, bound: float) -> None:
        """Keep a node that cannot be split. Of many, the least is enough, within a box around them all."""
        self._made -= 1
        heapq.heappush(self._stuck, OpenNode(bound, self._made, data))
        if len(self._stuck) > self._space.tuning.hull_nodes:
            self._stuck = [
                OpenNode(self._stuck[0].bound, self._made, root_node(self._space.whole, self._stuck[0].bound))
            ]

    def settle(self, ticket: int) -> None:
        """The task's nodes have all been replaced."""
        del self._lent[ticket], self._expected[ticket]
        nodes = (*self._open[:1], *self._stuck[:1], *self._deep, *(n for lent in self._lent.values() for n in lent))
        self.least = max(self.least, min((node.bound for node in nodes), default=math.inf))
        if self.work > self._space.tuning.course_step * self._course[-1][0]:
            self._course.append((self.work, self.least))

    def retire(self) -> None:
        """Give the memory back. The bound stays."""
        if not self._lent:
            self._open, self._deep, self._stuck = [], [], []

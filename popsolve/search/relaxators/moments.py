"""Nodes that are bounded by a moment relaxation of one level, through any of the SDP solvers."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from popsolve.model.box import Box
from popsolve.model.trail import CLOSED, MOMENTS, PLAIN
from popsolve.runtime.arrays import Floats
from popsolve.search.branching.children import children
from popsolve.search.node import BOUND, BOX, DEPTH, PATH, STATE, STUCK, box_of
from popsolve.search.propagators.boxes import tightened
from popsolve.search.relaxators.bounding import bound_on
from popsolve.search.relaxators.levels import Level
from popsolve.search.relaxators.needed import active_at
from popsolve.search.tasks import Bounded, Desk, Hint, Order, Outcome
from popsolve.transforms.restriction import restrict

_MOST_UNPROVED = 3
"""After this many nodes in a row whose second SDP gave no proof, the tree stops asking for one."""
_LEAST_TIGHTENING = 0.01
"""Nominal seconds. A node is tightened for this long, or for half as long as its SDP takes."""
_IDLE = 1e-4
"""A split that closes less than this share of the gap has not paid."""
_DRAWS = 4
"""Points that are drawn from the root's moments."""

log = logging.getLogger("popsolve.search")


class MomentRelaxator:
    """Without `use_tests`, a bound that rests on tests is not used. `root` is what the first node found."""

    def __init__(self, level: Level, cost: float, use_tests: bool) -> None:
        self.level, self.cost, self._use_tests = level, cost, use_tests
        self.root: Bounded | None = None
        self._unproved = 0

    def __str__(self) -> str:
        return str(self.level)

    def task(self, order: Order, desk: Desk) -> Callable[[], Outcome]:
        prove = self._unproved < _MOST_UNPROVED or not self._use_tests
        return partial(self._process, self.level, order, desk, max(self.cost / 2, _LEAST_TIGHTENING), prove)

    def learn(self, outcome: Outcome) -> None:
        if outcome.found:
            found = outcome.found[1]
            self.cost = 0.8 * self.cost + 0.2 * found.work if self.root else found.work
            self.level = replace(self.level, needed=self.level.needed | found.needed)
            self.root, self._unproved = self.root or found, self._unproved + 1 if found.tested else 0

    def _process(self, level: Level, order: Order, desk: Desk, allowance: float, prove: bool) -> Outcome:
        space, snapshot, (given, *others) = desk.space, order.snapshot, order.nodes
        node, cutoff, is_root = given[: BOX + 2 * space.count].copy(), snapshot.cutoff, given[DEPTH] == 0
        start, desk.trail.path = box_of(node, space.count).within(snapshot.root), node[PATH]
        narrowed = tightened(start, snapshot, desk, allowance, 0 if is_root else 1)
        outcome = Outcome(others, narrowed.work, programs=narrowed.programs)
        box, point, blame = narrowed.box, narrowed.point, None
        if box is None:
            return outcome
        node[BOUND], node[BOX:] = max(node[BOUND], narrowed.bound), np.concatenate(box)
        pop = space.lifted if level.is_lifted else space.pop
        free = (box.lower < box.upper)[: len(pop.variables)]
        if (space.nonlinear[: len(free)] & free).any() or (space.has_matrices and free.any()):
            found = self._bound(level, box, order, desk, is_root, prove)
            outcome.found, outcome.relaxations, outcome.seconds = (box, found), 1, found.seconds
            outcome.work += found.work
            node[BOUND] = max(node[BOUND], found.bound)
            if desk.trail.on and not found.tested and found.bound > -math.inf:
                own = Box(*(end[: len(free)] for end in box))
                reason = desk.trail.because(MOMENTS if found.proof else PLAIN, own, attached=found.proof)
                desk.trail.note(CLOSED, found.bound, reason)
                found.proof = None
            if found.mean is not None:
                point, blame = space.extended_point(found.mean[: len(space.pop.variables)]), found.blame
                point[: len(found.mean)] = found.mean
                outcome.hints = [Hint("urgent", x) for x in _starts(found)] if node[BOUND] < cutoff else []
        if node[BOUND] >= cutoff:
            return outcome
        gain = float(node[BOUND]) - float(given[BOUND])
        if outcome.found and outcome.found[1].is_incomplete and is_root and gain > 0:
            outcome.nodes.append(node)  # it is solved again, with the constraints that its moments violate
            return outcome
        if node[DEPTH] % 2 and gain <= _IDLE * min(cutoff - node[BOUND], max(1.0, abs(node[BOUND]))):
            blame = None  # following it has not paid, so every other split takes the widest interval
        made = children(space.new_splitter(len(space.lifted.variables), desk.trail), node, snapshot, point, blame)
        outcome.nodes += made
        if point is not None:
            urgent = is_root or any(child[STATE] == STUCK for child in made)
            outcome.hints.insert(0, Hint("urgent" if urgent else "feasible", point))
            outcome.hints.append(Hint("integral", point))
        return outcome

    def _bound(self, level: Level, box: Box, order: Order, desk: Desk, is_root: bool, prove: bool) -> Bounded:
        space, snapshot = desk.space, order.snapshot
        if space.limits.seconds_left <= 0:
            return Bounded(0.0)
        restricted = restrict(space.lifted if level.is_lifted else space.pop, box, snapshot.near_in(box), level.degree)
        if restricted is None:
            return Bounded(0.0)
        options = replace(space.options, threads=order.threads)
        if level.shape == "mixed" and snapshot.cutoff < math.inf:
            near = restricted.inward(Box(snapshot.near, snapshot.near)).lower
            level = replace(level, needed=level.needed | active_at(restricted.pop, near))
        found = bound_on(restricted, level, desk, options, snapshot.cutoff, is_root, prove)
        found.is_incomplete = len(found.needed) > len(level.needed)
        log.debug("%s: %s, value %s, bound %.9g, work %.3f", self, found.report, found.value, found.bound, found.work)
        if found.tested and not self._use_tests:
            found.bound = -math.inf
        return found


def _starts(root: Bounded) -> list[Floats]:
    """The points that were extracted from the moments, and samples of the normal distribution that has them."""
    if root.mean is None or root.covariance is None:
        return root.atoms
    values, vectors = np.linalg.eigh(np.nan_to_num(root.covariance, posinf=0.0, neginf=0.0))
    spread, random = vectors * np.sqrt(np.maximum(values, 0.0)), np.random.default_rng(0)
    return [*root.atoms, *(root.mean + spread @ random.normal(size=len(values)) for _ in range(_DRAWS))]

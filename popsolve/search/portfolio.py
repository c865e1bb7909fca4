"""Which relaxators get trees, and which tree gets the next piece of work."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from popsolve.model.box import Box
from popsolve.search.relaxators.conic import ConicRelaxator, blocks_of, root_cost
from popsolve.search.relaxators.levels import Level, levels_for
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.relaxators.moments import MomentRelaxator
from popsolve.search.space import Space
from popsolve.search.tasks import Relaxator, Snapshot
from popsolve.search.tree import Tree

log = logging.getLogger("popsolve.search")


class _Waiting(NamedTuple):
    """A relaxator that gets a tree once the search has done this much work."""

    due: float
    make: Callable[[], Relaxator]


class Portfolio:
    """Trees of different relaxators cover the same space, and share the best point and the root's box.

    The linear tree is first. A stronger relaxator gets a tree once the search has spent a multiple of what its root
    will cost. So whichever of "a stronger bound" and "more splits" suits a problem, only a constant factor is lost.
    """

    def __init__(self, space: Space, linear: LinearRelaxator, use_tests: bool) -> None:
        self._space, self._linear, self._use_tests = space, linear, use_tests
        self.trees: list[Tree] = []
        self._live: list[Tree] = []
        self._waiting: list[_Waiting] = []
        self._levels: Iterator[tuple[float, Level] | None] | None = None
        self._has_cone, self._planned = (
            False,
            space.tuning.planning + space.tuning.planning_each * len(space.linearisation.values),
        )
        self._cone_root: Box | None = None
        self._opened_at = 0.0
        self.programs_work = True
        """Whether the root's LP had an answer."""

    def choose(self, snapshot: Snapshot, bound: float, work: float) -> Tree | None:
        """The tree whose turn it is. None if no tree has a node that is not out already."""
        cutoff = snapshot.cutoff
        if not self.trees:
            self._open(self._linear, snapshot, bound, work)
        self._live = [tree for tree in self._live if self._is_alive(tree, cutoff)]
        if not self._has_cone and self._cone_root is not snapshot.root:
            self._plan_cone(snapshot)
        self._plan_levels(snapshot, work)
        if self._waiting and (not self._live or self._can_afford(self._waiting[-1].due, work, cutoff)):
            self._open(self._waiting.pop().make(), snapshot, bound, work)
        ready = [tree for tree in self._live if tree.has_work(cutoff)]
        if not ready:
            return None
        leader = max(self._live, key=lambda tree: min(tree.least, cutoff))
        turn = min(self._live, key=lambda tree: tree.promised / self._share(tree, leader, cutoff))
        return turn if turn in ready else min(ready, key=lambda tree: tree.promised / self._share(tree, leader, cutoff))

    def _is_alive(self, tree: Tree, cutoff: float) -> bool:
        if tree.is_waiting:
            return True
        hopeless = tree.relaxator is self._linear and tree.is_pinned(cutoff) and tree.work > self._space.tuning.pinned
        if tree.has_work(cutoff) and tree.work < math.inf and not hopeless:
            return True
        tree.retire()
        return False

    def _share(self, tree: Tree, leader: Tree, cutoff: float) -> float:
        """Of the leader's work. It falls with the ratio of the two gaps, but slowly for a tree that is ahead of where
        the leader was after the same work."""
        tuning, is_cheap = self._space.tuning, tree.relaxator is self._linear and self.programs_work
        least = tuning.least_linear_share if is_cheap else tuning.least_share
        if leader.least == -math.inf:
            return least if tree.relaxator is self._linear else 1.0
        aim = cutoff if cutoff < math.inf else leader.least + max(1.0, abs(leader.least))
        own, leaders = aim - min(tree.least, aim), aim - min(leader.least, aim)
        if (tree is leader and (is_cheap or tree.nodes < tuning.probation)) or not own > 0:
            return 1.0
        if self.programs_work and own > (1 - tuning.idle) * (aim - self.trees[0].bound_after(0.0)):
            return (
                1.0 if is_cheap and leaders > (1 - tuning.idle) * own else max(least, tuning.idle_share * leaders / own)
            )
        power = 0.5 if tree.least > leader.bound_after(tree.work) else 1.0 if is_cheap else 2.0
        return 1.0 if tree is leader else max(least, tuning.follower_share * (leaders / own) ** power)

    def _can_afford(self, due: float, work: float, cutoff: float) -> bool:
        """A small problem has dozens of cheap levels. Opened all at once, they would leave no tree time to grow."""
        tuning = self._space.tuning
        due *= self._doubt(cutoff) if due > tuning.patience * tuning.dear else 1.0
        spaced = len(self.trees) <= tuning.eager_trees or work >= tuning.spacing * self._opened_at
        return spaced and (due <= work + tuning.advance or (not self.programs_work and len(self._live) == 1))

    def _doubt(self, cutoff: float) -> float:
        """While the linear tree gains well, a dear root waits by the factor that the other moment trees are behind."""
        tuning, linear = self._space.tuning, self.trees[0]
        others = [tree.least for tree in self.trees if isinstance(tree.relaxator, MomentRelaxator) and tree.nodes]
        gap, before = cutoff - linear.least, cutoff - linear.bound_after(linear.work / 2)
        if not (others and linear in self._live and 0 < gap < tuning.gaining * before < math.inf):
            return 1.0
        return min(max(1.0, (cutoff - max(others)) / gap), tuning.most_doubt)

    def _plan_levels(self, snapshot: Snapshot, work: float) -> None:
        """Consider one level after another, as the search's work pays for that, or when nothing else is left to do."""
        space, tuning = self._space, self._space.tuning
        while self._planned < math.inf and space.limits.seconds_left > 0:
            idle = not self._waiting and (not self._live or (not self.programs_work and len(self.trees) == 1))
            if work < self._planned and not idle:
                return
            self._levels = self._levels or levels_for(space, snapshot)
            found = next(self._levels, ())
            self._planned += math.inf if found == () else tuning.planning_each * len(space.linearisation.values)
            if found:
                cost, level = found
                is_likely = cost < tuning.dear or not self.programs_work or level.shape == "mixed"
                patience = tuning.patience if is_likely else tuning.dear_patience
                self._wait([_Waiting(patience * cost, partial(MomentRelaxator, level, cost, self._use_tests))])

    def _plan_cone(self, snapshot: Snapshot) -> None:
        """Strong nodes need a finite box. They have a method of their own, so a named solver leaves them out."""
        space, self._cone_root = self._space, snapshot.root
        is_modest = bool((np.abs(snapshot.root)[:, : len(space.lifted.variables)] < space.tuning.furthest).all())
        if space.options.solver == "builtin" and is_modest and not space.has_matrices and (blocks := blocks_of(space)):
            self._has_cone, due = True, space.tuning.advance + space.tuning.cone_opening * root_cost(space, blocks)
            self._wait([_Waiting(due, partial(ConicRelaxator, space, blocks))])

    def _wait(self, more: Iterable[_Waiting]) -> None:
        self._waiting = sorted([*self._waiting, *more], key=lambda waiting: -waiting.due)

    def _open(self, relaxator: Relaxator, snapshot: Snapshot, bound: float, work: float) -> None:
        tree, others = Tree(self._space, relaxator, snapshot.root, bound), self._live[1:]
        if len(self._live) > self._space.tuning.live_trees and not any(other.is_waiting for other in others):
            self._live.remove(worst := min(others, key=lambda tree: tree.least))
            worst.retire()
        self._opened_at = work
        self.trees.append(tree)
        self._live.append(tree)
        log.debug("open %s, cost %.3f, work %.2f", relaxator, relaxator.cost, work)

    @property
    def live(self) -> list[Tree]:
        return self._live

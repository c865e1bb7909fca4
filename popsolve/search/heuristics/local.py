"""Local searches: from the relaxations' points, and from random ones."""

import numpy as np

from popsolve.search import work
from popsolve.search.heuristics.context import Surroundings
from popsolve.search.tasks import Snapshot

_REACH = 3
"""Without a bound, a start lies within this many times the size of the best point."""


class FromRelaxations:
    """A point whose integers are whole is preferred. Another one is rounded."""

    def __init__(self, context: Surroundings) -> None:
        self._context = context

    def share(self) -> float:
        starts, share = self._context.starts, self._context.desk.space.tuning.local_share
        return share if "integral" in starts else share / 4 if starts else 0.0

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        starts = self._context.starts
        self._context.incumbent.near(starts.pop("integral" if "integral" in starts else "relaxed"), search=True)
        return work.TASK


class Restarts:
    """Every other start is the best point, with some of its variables drawn anew. Integers stay as they are there.

    One start in four lies on the box's diagonal, since variables of one kind often have like values.
    """

    def __init__(self, context: Surroundings) -> None:
        self._context, self._runs = context, 0
        space = context.desk.space
        self._free = ~np.array([name in context.incumbent.integers for name in space.squared.variables], dtype=bool)
        self._is_useful = bool((self._free & space.nonlinear)[: len(space.pop.variables)].any())

    def share(self) -> float:
        share = self._context.desk.space.tuning.restart_share
        return 0.0 if not self._is_useful else share if self._free.all() else share / 4

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        (root, near, _), random, incumbent = snapshot, self._context.random, self._context.incumbent
        reach = _REACH * np.maximum(1.0, np.abs(near))
        lower = np.where(np.isfinite(root.lower), root.lower, near - reach)
        upper = np.where(np.isfinite(root.upper), root.upper, near + reach)
        self._runs += 1
        drawn = random.random(len(near)) < (random.uniform(0.05, 0.4) if incumbent.best and self._runs % 2 == 0 else 1)
        drawn &= self._free | (incumbent.best is None)
        shares = random.random(1 if self._runs % 4 == 1 else len(near))
        incumbent.near(np.where(drawn, lower + shares * (upper - lower), near), search=True)
        return work.TASK

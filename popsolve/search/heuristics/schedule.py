"""Which heuristic runs next. Each gets a share of the search's work, which shrinks while it keeps failing."""

import math
from dataclasses import dataclass

import numpy as np

from popsolve.search.heuristics.annealing import Annealing
from popsolve.search.heuristics.context import Heuristic, Surroundings
from popsolve.search.heuristics.local import FromRelaxations, Restarts
from popsolve.search.heuristics.neighbourhoods import Covers, Neighbourhoods
from popsolve.search.incumbent import Incumbent
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.tasks import Desk, Hint, Snapshot


@dataclass(eq=False)
class _Account:
    """`gained_at` is the work that had been spent at the last success."""

    heuristic: Heuristic
    work: float = 0.0
    gained_at: float = 0.0


class Schedule:
    def __init__(self, incumbent: Incumbent, desk: Desk, linear: LinearRelaxator) -> None:
        self._context = Surroundings(incumbent, desk, linear, np.random.default_rng(0))
        kinds = (FromRelaxations, Annealing, Neighbourhoods, Restarts, Covers)
        self._accounts = [_Account(kind(self._context)) for kind in kinds]

    def offer(self, hint: Hint) -> None:
        incumbent, space = self._context.incumbent, self._context.desk.space
        if len(hint.x) < space.count:
            hint = Hint(hint.kind, space.extended_point(hint.x[: len(space.pop.variables)]))
        if hint.kind == "urgent":
            incumbent.near(hint.x, search=True, thorough=not incumbent.best)
        elif hint.kind == "feasible":
            incumbent.near(hint.x, search=False)
        else:
            self._context.starts[hint.kind] = hint.x
        if hint.kind != "feasible":
            self._context.last = hint.x

    def _debt(self, account: _Account, work: float) -> float:
        """What a heuristic has spent, over what it may."""
        tuning, share = self._context.desk.space.tuning, account.heuristic.share()
        if self._context.incumbent.best is None:
            share *= tuning.need
        else:
            share *= max(
                tuning.starved, 1 / (1 + (account.work - account.gained_at) / (tuning.hope + account.gained_at))
            )
        return account.work / (share * work) if share * work > 0 else math.inf

    def is_due(self, work: float) -> bool:
        return any(self._debt(account, work) < 1 for account in self._accounts)

    def run(self, snapshot: Snapshot, work: float) -> None:
        account, incumbent = min(self._accounts, key=lambda each: self._debt(each, work)), self._context.incumbent
        cutoff, before = incumbent.cutoff, incumbent.work
        account.work += account.heuristic.run(snapshot, work) + incumbent.work - before
        if incumbent.cutoff < cutoff - self._context.desk.space.tuning.better * abs(incumbent.cutoff):
            account.gained_at = account.work

"""Threads for the kernels.

An iteration hands out dozens of jobs of a few microseconds, and waking a sleeping thread takes longer than that.
So helpers spin between jobs, in compiled code, and nap only when no job has come for a while. A task that no helper
takes is done by the caller, so a busy machine loses little.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from popsolve.runtime.arrays import Floats, Ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Job, at
from popsolve.runtime.records import Record
from popsolve.runtime.threads import cores
from popsolve.solvers.kernels.native import fetch_add, give_way, peek, publish, run_task

_WORTH_A_THREAD = 3e4
"""Processor cycles below which handing work to another thread costs more than it saves."""
_WORTH_STARTING = 4e5
"""The same for starting a thread, in the cycles of one iteration."""
_WAITING, _ENTRY, _PACKED, _FINISHED, _DISMISSED = 0, 1, 2, 16, 32
"""Places on the board. What different threads write is on different cache lines."""
_SPINS = 4000
"""Looks at the board, which take about two microseconds together, before a thread offers its core to another."""
_PATIENCE = 2000
"""Rounds of spins without a job, after which a helper naps."""
_NAP = 2e-4
"""Seconds."""


class Team(Record):
    """`stop` is the flag of `alarm`, which every long job watches."""

    size: int
    board: Ints
    stop: Ints

    def __init__(self, threads: int | None = 1) -> None:
        size = 1 if threads == 1 else min(threads or cores(), cores())
        super().__init__(size=size, board=np.zeros(48, np.int64), stop=np.zeros(1, np.int64))

    def hands_for(self, cycles: float) -> int:
        """How many threads a job of this cost should use."""
        return max(1, min(self.size, int(cycles / _WORTH_A_THREAD)))

    def cuts(self, cycles: Floats, hands: int | None = None) -> Ints:
        """Where to cut a list of pieces of work with these costs into runs of about equal cost, with both ends."""
        hands = hands or (self.size > 1 and self.hands_for(cycles.sum()))
        if hands <= 1 or len(cycles) <= 1:
            return np.array([0, len(cycles)])
        total = np.cumsum(cycles)
        inside = np.searchsorted(total - cycles / 2, total[-1] * np.arange(1, hands) / hands).tolist()
        return np.array(sorted({0, *inside, len(cycles)}))

    @contextmanager
    def working(self, cycles: float) -> Iterator[None]:
        """Within the block, helpers take tasks, if the work has iterations of so many cycles that this pays."""
        count = self.size - 1 if cycles >= _WORTH_STARTING else 0
        helpers = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        self.board[_DISMISSED] = self.stop[0] = 0
        try:
            for helper in helpers:
                helper.start()
            yield
        finally:
            self.board[_DISMISSED] = 1
            for helper in helpers:
                if helper.ident:
                    helper.join()

    def _serve(self) -> None:
        patience = _PATIENCE
        while not _help(self, patience):
            patience = 1
            time.sleep(_NAP)


@inner
def _take_tasks(team: Team) -> bool:
    """Do tasks until none is waiting. False if there was none."""
    board, worked = team.board, False
    while peek(at(board, _WAITING)) > 0:
        task = fetch_add(at(board, _WAITING), -1)
        if task > 0:
            run_task(board[_ENTRY], board[_PACKED], task)
            fetch_add(at(board, _FINISHED), 1)
            worked = True
    return worked


@kernel
def _help(team: Team, patience: int) -> bool:
    """True when the helper is dismissed, and False when it has waited in vain."""
    while patience:
        patience -= 1
        for _ in range(_SPINS):
            if _take_tasks(team):
                patience = _PATIENCE
        if peek(at(team.board, _DISMISSED)):
            return True
        give_way()
    return False


@routine
def share(team: Team, tasks: int, work: Job) -> None:
    """Do the tasks 0 to `tasks` - 1 of a job, all at once. The caller does the first."""
    board = team.board
    if tasks == 1:
        run_task(work[0], work[1], 0)
        return
    board[_ENTRY], board[_PACKED], board[_FINISHED] = work[0], work[1], 0
    publish(at(board, _WAITING), tasks - 1)
    run_task(work[0], work[1], 0)
    _take_tasks(team)
    spins = 0
    while peek(at(board, _FINISHED)) < tasks - 1:
        spins += 1
        if spins % _SPINS == 0:
            give_way()

"""Threads for the search's tasks. Outcomes come back in an order that counts of work decide, and never the clock."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from popsolve.runtime.limits import TimeUp
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Outcome

Label = TypeVar("Label")

_AHEAD = 2
"""Tasks for each thread that may be out at once, so that a thread with a short one need not wait for a long one."""

_SWITCH = 2e-4
"""Seconds for which Python lets a thread keep its lock. Its default is half a task, which one would wait after each."""


class _Out(NamedTuple, Generic[Label]):
    """`due` is the work that all others will have done by the time that this task is expected to end."""

    due: float
    label: Label
    desk: Desk
    task: Future[Outcome] | Callable[[], Outcome]


class Crew(Generic[Label]):
    """At most `threads` work at a time, the driver's own among them. Each task that is out has a desk to itself."""

    def __init__(self, space: Space, threads: int) -> None:
        self._space, self.threads = space, threads
        self._free = deque(Desk(space) for _ in range(_AHEAD * threads if threads > 1 else 1))
        self._out: list[_Out[Label]] = []
        self._switch = sys.getswitchinterval()
        self._pool: ThreadPoolExecutor | None = None
        self._turns = threading.Semaphore(threads)
        self._timer: threading.Timer | None = None

    def __len__(self) -> int:
        return len(self._out)

    @property
    def hands(self) -> int:
        """How many tasks may be out at once."""
        return len(self._free) + len(self._out)

    def watch_deadline(self) -> None:
        """From now on the kernels stop when the time is over."""
        if self._timer is None:
            seconds = min(max(self._space.limits.seconds_left, 0.0), threading.TIMEOUT_MAX)
            self._timer = threading.Timer(seconds, self._space.stop.fill, (1,))
            self._timer.daemon = True
            self._timer.start()

    def give(
        self, label: Label, make: Callable[[Desk], Callable[[], Outcome]], alone: bool, done: float, cost: float
    ) -> None:
        """A task of about this `cost`, when the search has `done` so much. One that is `alone` is left to the driver's
        thread, when its outcome is asked for."""
        desk = self._free.pop()
        if not (alone or self._pool):
            self._pool = ThreadPoolExecutor(self.threads, "popsolve-search")
            sys.setswitchinterval(min(self._switch, _SWITCH))
        task = make(desk) if alone or not self._pool else self._pool.submit(self._do, make(desk))
        self._out.append(_Out(done + (self.threads - 1) * cost, label, desk, task))

    def _do(self, task: Callable[[], Outcome]) -> Outcome:
        with self._turns, self._space.limits.enforced(), np.errstate(over="ignore", invalid="ignore"):
            if self._space.stop[0]:
                raise TimeUp
            return task()

    def take(self) -> tuple[Label, Outcome]:
        """The outcome that is due first. So a long task holds up no short ones."""
        place = min(range(len(self._out)), key=lambda k: self._out[k].due)
        _, label, desk, task = self._out[place]
        outcome = task.result() if isinstance(task, Future) else task()
        del self._out[place]
        self._free.append(desk)
        return label, outcome

    @contextmanager
    def own_turn(self) -> Iterator[None]:
        """For work of some length in the driver's thread."""
        with self._turns:
            yield

    def dismiss(self) -> None:
        self._space.stop[0] = 1
        if self._timer:
            self._timer.cancel()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
            sys.setswitchinterval(self._switch)

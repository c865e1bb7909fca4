"""Threads for the search's tasks. Outcomes come back in the order of the tasks, however long each has taken."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np

from popsolve.runtime.limits import TimeUp
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Outcome

Label = TypeVar("Label")

_AHEAD = 2
"""Tasks for each thread that may be out at once, so that a thread with a short one need not wait for a long one."""


class Crew(Generic[Label]):
    """At most `threads` work at a time, the driver's own among them. Each task that is out has a desk to itself."""

    def __init__(self, space: Space, threads: int) -> None:
        self._space, self.threads = space, threads
        self._free = deque(Desk(space) for _ in range(_AHEAD * threads if threads > 1 else 1))
        self._out: deque[tuple[Label, Desk, Future[Outcome] | Callable[[], Outcome]]] = deque()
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

    def give(self, label: Label, make: Callable[[Desk], Callable[[], Outcome]], alone: bool) -> None:
        """A task that is `alone` is done by the driver's thread, when its outcome is asked for."""
        desk = self._free.pop()
        if alone:
            self._out.append((label, desk, make(desk)))
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads, "popsolve-search")
        self._out.append((label, desk, self._pool.submit(self._do, make(desk))))

    def _do(self, task: Callable[[], Outcome]) -> Outcome:
        with self._turns, self._space.limits.enforced(), np.errstate(over="ignore", invalid="ignore"):
            if self._space.stop[0]:
                raise TimeUp
            return task()

    def take(self) -> tuple[Label, Outcome]:
        """The outcome of the oldest task."""
        label, desk, task = self._out[0]
        outcome = task.result() if isinstance(task, Future) else task()
        self._out.popleft()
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

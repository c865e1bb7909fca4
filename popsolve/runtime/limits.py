"""The time and the memory that a run may use."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

from popsolve.errors import TooLargeError

_ALWAYS_FITS = 64e6
"""Bytes below which the machine is not asked how much it has."""


_STEPS_BETWEEN_LOOKS = 20_000
"""Steps of about a microsecond between two looks at the clock. Work that is smaller than this always gets done."""


_OVERTIME, _OVERTIME_SHARE = 0.25, 0.04
"""Seconds, and the share of the limit, by which the checking of what has been found may pass the deadline."""


_RUN = 2000
"""Items that `counted` counts at once."""

Thing = TypeVar("Thing")


class TimeUp(Exception):
    """The deadline has passed in the middle of work that has no partial result."""


class _Watch(threading.local):
    deadline = math.inf
    steps = 0


_watch = _Watch()


def spend(steps: int) -> None:
    """Count steps of work, and raise TimeUp if they are under `Limits.enforced` and its time is over."""
    watch = _watch
    watch.steps += steps
    if watch.steps > _STEPS_BETWEEN_LOOKS:
        watch.steps = 0
        if time.monotonic() > watch.deadline:
            raise TimeUp


def counted(items: Sequence[Thing], steps: int) -> Iterable[Thing]:
    """The items, with so many steps spent on each, for a loop that is too tight to call `spend` itself."""
    if len(items) <= _RUN:
        spend(steps * len(items))
        return items

    def run(start: int) -> Sequence[Thing]:
        spend(steps * _RUN)
        return items[start : start + _RUN]

    return chain.from_iterable(map(run, range(0, len(items), _RUN)))


def enforced_seconds_left() -> float:
    """Until the deadline that `spend` watches."""
    return _watch.deadline - time.monotonic()


@dataclass(frozen=True)
class Limits:
    """`deadline` is on the clock of `time.monotonic`. `memory` is in bytes; None means what the machine has free.

    `solving` is false when an SDP is only measured or written, so that a solver's needs do not count.
    `allowed` is the time limit as it was given, for plans that must not depend on the clock.
    """

    deadline: float = math.inf
    memory: float | None = None
    solving: bool = True
    allowed: float = math.inf

    @staticmethod
    def starting_now(seconds: float | None, megabytes: float | None, *, solving: bool = True) -> "Limits":
        allowed = seconds or math.inf
        return Limits(time.monotonic() + allowed, megabytes and megabytes * 1e6, solving, allowed)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def overtime(self) -> "Limits":
        """The limits for checking what was found in time."""
        share = _OVERTIME_SHARE * self.allowed if math.isfinite(self.allowed) else 0.0
        return replace(self, deadline=self.deadline + _OVERTIME + share)

    @property
    def halfway(self) -> "Limits":
        """The limits for work that may take half the overtime, since something quicker can still stand in for it."""
        return replace(self, deadline=(self.deadline + self.overtime.deadline) / 2)

    def leaving(self, seconds: float) -> "Limits":
        """The limits for work after which a check of so many seconds must end within the overtime."""
        return replace(self, deadline=min(self.deadline, self.overtime.deadline - seconds))

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Within the block, `spend` watches this deadline."""
        before, steps = _watch.deadline, _watch.steps
        _watch.deadline, _watch.steps = self.deadline, 0
        try:
            yield
        finally:
            _watch.deadline, _watch.steps = before, steps + _watch.steps

    def require(self, needed: float, what: str) -> None:
        """Refuse `what` unless `needed` bytes can be had."""
        if self.memory is None and needed < _ALWAYS_FITS:
            return
        available = _free_memory() if self.memory is None else self.memory
        if needed > available:
            raise TooLargeError(f"{what} needs at least {_amount(needed)} of memory; {_amount(available)} is available")


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the time that the block takes to a stage's."""
    start = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0.0) + time.perf_counter() - start


def _free_memory() -> float:
    """What the machine has free, or a container's limit if that is less."""
    import psutil

    free = float(psutil.virtual_memory().available)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            free = min(free, float(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return free


def _amount(count: float) -> str:
    count = min(count, 1e300)
    return f"{count / 1e6:.3g} MB" if count < 1e9 else f"{count / 1e9:.3g} GB"

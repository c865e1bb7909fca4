"""The trails of a whole search, kept in temporary files until a proof is made of them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

import numpy as np

from popsolve.model.box import Box
from popsolve.model.growth import Narrowing
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP
from popsolve.model.trail import CLOSED, EVENT, GROWTH, Trail
from popsolve.recovery.levels import box_below
from popsolve.runtime.arrays import Floats
from popsolve.search.lattice import Lattice
from popsolve.search.tasks import Desk, Outcome
from popsolve.transforms.functions.skeleton import Skeleton
from popsolve.transforms.undo import Undo

ROOT_PATH = 0.0
"""Of the events that hold for all trees."""

_GAP_SHARE = 0.05
"""A proof claims this share of the gap less than the search, which lets its multipliers be short."""
_SECONDS_EACH_WORD = 7e-7
"""For making and checking a proof. It is the median on MINLPLib, where few models take twice as long."""


class Journal:
    """The search runs on the `skeleton`, which has no links, and fills in the rest.

    `pop` is the presolved problem, and `forms` are the statements of it that the reasons speak of, each with the
    variables of the one before. `swept` are the rows of the sweep.
    Each event holds for the points with an objective below `cutoff`. `words` counts what each tree has noted.
    """

    def __init__(self, skeleton: Skeleton, gap: float) -> None:
        self.skeleton, self.share = skeleton, _GAP_SHARE * gap
        self.pop, self.undo, self.cutoff = skeleton.pop, Undo(), math.inf
        self.forms: list[POP] = []
        self.swept: list[Polynomial] = []
        self.lattice: Lattice | None = None
        self.growths: list[list[Narrowing]] = []
        self.words: Counter[float] = Counter()
        self.lost: OSError | None = None
        self.contradicts = False
        """Whether presolve has left a constraint that fails, or bounds that cross."""
        self._files, self._events, self._top = (TemporaryFile(), TemporaryFile()), 0, 0  # noqa: SIM115

    @property
    def most_slack(self) -> float:
        return self.lattice.clearance / 2 if self.lattice else math.inf

    def seconds_for(self, tree: float) -> float:
        """What the making of a proof from one tree may take."""
        return _SECONDS_EACH_WORD * (self.words[ROOT_PATH] + self.words[tree])

    @contextmanager
    def _on(self, trail: Trail, wide: Box, path: float) -> Iterator[None]:
        trail.wide[: 2 * trail.variables] = np.transpose(wide).ravel()
        trail.on, trail.path, trail.share, trail.most_slack = True, path, self.share, self.most_slack
        try:
            yield
        finally:
            trail.on = False

    @contextmanager
    def noting(self, trail: Trail, wide: Box, tree: float = ROOT_PATH, path: float = ROOT_PATH) -> Iterator[None]:
        """For the driver's own work."""
        try:
            with self._on(trail, wide, path):
                yield
        finally:
            self.add(tree, *trail.drain())

    def noted(self, make: Callable[[Desk], Callable[[], Outcome]], wide: Box, desk: Desk) -> Callable[[], Outcome]:
        """The same task, with its trail in its outcome."""
        task = make(desk)

        def run() -> Outcome:
            with self._on(desk.trail, wide, math.nan):
                outcome = task()
            outcome.trail = desk.trail.drain()
            return outcome

        return run

    def box_below(self, trail: Trail, box: Box, level: float, enough: float = math.inf) -> tuple[float, Box]:
        """A bound and a narrower box from the model as it is written.

        A proof takes these steps first, before it knows of a lattice or of variables that sit at their bounds.
        """
        self.growths.append([])
        level += float(self.lattice.step) if self.lattice else 0.0
        floor, found = box_below(self.skeleton.pop, self.pop, self.undo, level, enough, self.growths[-1])
        floor, reason = -math.inf if self.lattice else floor, trail.because(GROWTH, detail=len(self.growths) - 1)
        trail.note(CLOSED, floor, reason)
        for j in np.flatnonzero(~box.finite[: len(found.lower)]).tolist():
            a, b = found.lower[j], found.upper[j]
            a, b = (np.ceil(a), np.floor(b)) if self.pop.variables[j] in self.pop.integers else (a, b)
            for side, end in enumerate((a, b)):
                trail.note(2 * j + side, end, reason if (end < box.upper[j] if side else end > box.lower[j]) else -1)
            box = box.with_interval(j, a, b)
        return floor, box

    def add(self, tree: float, events: Floats, words: Floats) -> None:
        events[:, 2] += self._top
        try:
            for file, start, part in zip(self._files, (EVENT * self._events, self._top), (events, words), strict=True):
                file.seek(8 * start)
                file.write(part.tobytes())
                file.flush()
        except OSError as error:
            self.lost = error
            return
        self._top += len(words)  # in this order, an interruption leaves no event without its reason
        self._events += len(events)
        self.words[tree] += events.size + len(words)

    def read(self) -> tuple[Floats, Floats]:
        """The events, and the words of their reasons."""
        sizes = zip(self._files, (EVENT * self._events, self._top), strict=True)
        events, words = (np.asarray(np.memmap(f, np.float64, "r", shape=n)) if n else np.zeros(0) for f, n in sizes)
        return events.reshape(-1, EVENT), words

    def close(self) -> None:
        for file in self._files:
            file.close()

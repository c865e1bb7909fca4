"""A piece of the search's work is a function of some nodes and a snapshot, and returns an outcome.

It changes nothing that another thread sees. Only the driver merges outcomes, in an order that no clock decides.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from popsolve.model.box import Box
from popsolve.model.intervals import Sweep
from popsolve.model.trail import IDLE, Trail
from popsolve.recovery.grams import Grams
from popsolve.relaxations.sos.assembly import Assembler
from popsolve.result import Size, SolverReport
from popsolve.runtime.arrays import Floats
from popsolve.search.branching.candidates import Splitter
from popsolve.search.space import Space
from popsolve.solvers.builtin import Workspace

Tool = TypeVar("Tool")


class Snapshot(NamedTuple):
    """`root` holds every feasible point whose objective is at most `cutoff`. `near` is the best point, or the start."""

    root: Box
    near: Floats
    cutoff: float

    def inform(self, splitter: Splitter) -> None:
        splitter.root_lower[:], splitter.root_upper[:], splitter.near[:] = *self.root, self.near

    def near_in(self, box: Box) -> Floats:
        return np.clip(self.near, *box)


class Hint(NamedTuple):
    """A point for the heuristics. One that seems `feasible` is judged at once, and one of `urgent` searched from."""

    kind: Literal["relaxed", "integral", "feasible", "urgent"]
    x: Floats


@dataclass(eq=False)
class Bounded:
    """What a moment relaxation has found. `bound` is infinite if the box is empty.

    If it rests on tests, for want of a finite box, `tested` gives what is proved on any box.

    Over the box's variables: `mean` holds the first moments, `covariance` the central second ones and `atoms`
    the points extracted from them (those two only at a root), and `blame` each variable's share in what the
    moments fail to be a point by.
    """

    work: float
    bound: float = -math.inf
    tested: Callable[[Box], float] | None = None
    mean: Floats | None = None
    blame: Floats | None = None
    covariance: Floats | None = None
    size: Size | None = None
    report: SolverReport | None = None
    value: float | None = None
    atoms: list[Floats] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    needed: frozenset[int] = frozenset()
    """For a mixed level: the constraints that it had, and those that its moments violate."""
    is_incomplete: bool = False
    """Whether there are some of the latter."""
    proof: Grams | None = None


@dataclass(eq=False)
class Outcome:
    """`nodes` cover all points of interest that the given ones held. `work` is in nominal seconds.

    `lessons` are added to what the relaxator has learnt. `found` is a moment relaxation's answer on a box.
    """

    nodes: list[Floats]
    work: float
    processed: int = 1
    hints: list[Hint] = field(default_factory=list)
    lessons: Floats | None = None
    relaxations: int = 0
    programs: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    found: tuple[Box, Bounded] | None = None
    trail: tuple[Floats, Floats] | None = None


class Order(NamedTuple):
    """What a tree asks for: up to `allowance` of work on these nodes, and none on others beyond the `horizon`."""

    nodes: list[Floats]
    snapshot: Snapshot
    allowance: float
    horizon: float
    threads: int | None


class Relaxator(Protocol):
    """`cost` is the work of one node."""

    cost: float

    def task(self, order: Order, desk: Desk) -> Callable[[], Outcome]:
        """The work, with all that it needs of the relaxator's present state."""

    def learn(self, outcome: Outcome) -> None: ...


class Desk:
    """The arrays that one task at a time works in. Each is made when it is first needed."""

    def __init__(self, space: Space) -> None:
        self.space, self.trail = space, Trail(space.count) if space.proving else IDLE
        self.workspaces: defaultdict[Hashable, Workspace] = defaultdict(Workspace)
        self.assemblers: defaultdict[Hashable, Assembler] = defaultdict(Assembler)
        """One of each for each kind of relaxation, since those of a kind often differ in their numbers alone."""
        self._tools: dict[Hashable, Any] = {}

    @cached_property
    def sweep(self) -> Sweep:
        return self.space.new_sweep(self.trail)

    def tool(self, make: Callable[[Space], Tool]) -> Tool:
        if make not in self._tools:
            self._tools[make] = make(self.space)
        tool: Tool = self._tools[make]
        return tool

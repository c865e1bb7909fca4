"""A piece of the search's work is a function of some nodes and a snapshot, and returns an outcome.

It changes nothing that another thread sees. Only the driver merges outcomes, in the order in which it gave the work out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from popsolve.model.box import Box
from popsolve.model.intervals import Sweep
from popsolve.relaxations.sos.assembly import Assembler
from popsolve.runtime.arrays import Floats
from popsolve.search.branching.candidates import Splitter
from popsolve.search.space import Space
from popsolve.solvers.builtin import Workspace

if TYPE_CHECKING:
    from popsolve.search.relaxators.bounding import Bounded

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
        self.space = space
        self.workspaces: defaultdict[Hashable, Workspace] = defaultdict(Workspace)
        self.assemblers: defaultdict[Hashable, Assembler] = defaultdict(Assembler)
        """One of each for each kind of relaxation, since those of a kind often differ in their numbers alone."""
        self._tools: dict[Hashable, Any] = {}

    @cached_property
    def sweep(self) -> Sweep:
        return self.space.new_sweep()

    def tool(self, make: Callable[[Space], Tool]) -> Tool:
        if make not in self._tools:
            self._tools[make] = make(self.space)
        tool: Tool = self._tools[make]
        return tool

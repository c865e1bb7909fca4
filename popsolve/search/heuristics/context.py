"""What a heuristic is, and what it may use."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from popsolve.runtime.arrays import Floats
from popsolve.search.incumbent import Incumbent
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.tasks import Desk, Snapshot


@dataclass(eq=False)
class Surroundings:
    """`starts` has the latest unused point of each kind of hint, and `last` the latest of all."""

    incumbent: Incumbent
    desk: Desk
    linear: LinearRelaxator
    random: np.random.Generator
    starts: dict[str, Floats] = field(default_factory=dict)
    last: Floats | None = None


class Heuristic(Protocol):
    """It shows its points to the incumbent, which judges them."""

    def share(self) -> float:
        """Of the search's work, or 0 if there is nothing that it can do now."""

    def run(self, snapshot: Snapshot, work_done: float) -> float:
        """Make one attempt, in a search that has done so much work. Return its own, beside the incumbent's."""

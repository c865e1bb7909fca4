"""The result record (docs/results.md)."""

from __future__ import annotations

import json
import math
from dataclasses import InitVar, asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

SCHEMA = 1

Status = Literal["optimal", "bounded", "infeasible", "no_bound", "inaccurate", "limit", "unsupported", "error"]

Method = Literal["interior-point", "first-order"]
Evidence = Literal["box", "tests"]
"""What a bound, or a verdict of infeasibility, rests on (docs/trust.md)."""


Intervals = dict[str, tuple[float | None, float | None]]
"""A lower and an upper end for some variables, with None for no end."""


@dataclass(frozen=True)
class Size:
    """The size of an SDP in SeDuMi's form, as in Table 2 of the EEM paper."""

    rows: int
    cols: int
    nnz: int
    free: int
    lp: int
    blocks: int
    avg_block: float
    max_block: int


@dataclass(frozen=True)
class SolverReport:
    """How the SDP solver ended. `dimacs` is None when there is no solution to measure.

    `method` is the one of popsolve's own that gave the answer.
    """

    name: str
    status: str
    iterations: int | None
    numerical_error: bool
    dimacs: tuple[float, ...] | None
    method: Method | None = None


@dataclass(frozen=True)
class FaceStep:
    """One direction of facial reduction. It takes `removed` off the sum of the blocks' sizes, or shows that no
    point of the cone satisfies the rows. A step is not `exact` when it rests on a numerical decision on rank.
    `certificate` is the stored key for the kind of direction.
    """

    certificate: Literal["diagonal", "dominant", "semidefinite"]
    removed: int
    exact: bool
    infeasible: bool


Course = tuple[tuple[float, float, float], ...]
"""Seconds, the bound and the best value, each time that those have moved. One that is unknown is infinite."""


@dataclass(frozen=True)
class SearchReport:
    """What the automatic mode did: its counts, and a line for each stage and each level of relaxation."""

    nodes: int
    relaxations: int
    linear_programs: int
    local_searches: int
    steps: tuple[str, ...]


@dataclass(frozen=True)
class Seconds:
    """Wall-clock time by stage."""

    read: float = 0.0
    build: float = 0.0
    reduce: float = 0.0
    solve: float = 0.0
    total: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a run found, in the model's own units and sense. The fields are the keys of `to_dict`.

    `relaxation` has the multipliers and the moments of one solved relaxation (docs/multipliers.md). It is no field,
    so records and comparisons pass over it, while copies keep it. The same goes for `_course`, which has the search's
    bound and best value over time.
    """

    schema: int = SCHEMA
    name: str
    sense: str | None
    options: dict[str, Any]
    status: Status
    order: int | None = None
    bound: float | None = None
    certified: bool = False
    certified_bound: float | None = None
    evidence: Evidence | None = None
    proved_box: Intervals | None = None
    objective: float | None = None
    x: dict[str, float] | None = None
    minimizers: tuple[dict[str, float], ...] | None = None
    rank_condition: bool | None = None
    sdp_objective: float | None = None
    pop_objective: float | None = None
    eps_obj: float | None = None
    eps_feas: float | None = None
    eps_feas_scaled: float | None = None
    sdp: Size | None = None
    faces: tuple[FaceStep, ...] | None = None
    solver: SolverReport | None = None
    search: SearchReport | None = None
    seconds: Seconds = field(default_factory=Seconds)
    message: str | None = None
    warnings: tuple[str, ...] = ()
    if TYPE_CHECKING:
        relaxation: Any = None
        _course: Course = ()
    else:
        relaxation: InitVar[Any] = None
        _course: InitVar[Any] = ()

        def __post_init__(self, relaxation: Any, _course: Any) -> None:
            object.__setattr__(self, "relaxation", relaxation)
            object.__setattr__(self, "_course", _course)

    def to_dict(self) -> dict[str, Any]:
        """The record in plain types, with None for whatever is not finite."""
        record: dict[str, Any] = plain(asdict(self))
        return record

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def plain(value: Any) -> Any:
    """A nested value as strict JSON can hold it."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value

"""The one step from an SDP solver's answer to a bound that can be trusted (docs/trust.md).

Values are those of the model's objective, negated for a maximisation. An infinite bound says that no point is feasible.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from popsolve.building.builder import Built
from popsolve.model.box import Box
from popsolve.model.monomials import ranges
from popsolve.model.radius import data_radius
from popsolve.recovery.absorption import absorbed_objective
from popsolve.recovery.balls import objective_on, widest_ball
from popsolve.recovery.identity import Identity
from popsolve.recovery.lagrangian import UNIT_ROUNDING
from popsolve.runtime.arrays import Floats, Ints
from popsolve.sdp.form import SDP
from popsolve.solvers.interface import Solution

_LARGEST_CORRECTION = 1e-3
"""Without a box, a residual that moves the bound by more than this share could move it any distance further out."""

_LARGEST_SHARE = 1e-4
"""Without a box: the most that the residual's terms may come to, beside the objective's, out to the data's radius."""

_SPREAD = 1.1
"""A tested bound is proved on a box that is this many times as wide as the moments are spread."""

_RAY_REACH = 10
"""A tested verdict of infeasibility is proved out to this many times the data's radius."""

_WORTH_A_BALL = 0.05
"""The share of the gap that the residual must cost on the box, before it is bounded on a ball too."""

_MOST_ROWS_TWICE = 3000
"""A larger SDP is not solved a second time for the sake of a proof."""


@dataclass(frozen=True, eq=False)
class Bound:
    """Unless `proved`, `value` holds on a finite part of the box only, and rests on tests for the rest.

    Otherwise `x` proves it, once its `absorbing` entries have cancelled the residual on the unbounded monomials.
    """

    value: float
    proved: bool
    identity: Identity | None = None
    x: Floats | None = None
    absorbing: Ints | None = None

    def on(self, box: Box) -> float:
        """What the same answer proves on another box."""
        return self.value if self.identity is None else _in_units(self.identity, self.identity.objective(*box))


NO_BOUND = Bound(-math.inf, True)


def trusted_bound(
    built: Built,
    solution: Solution,
    box: Box,
    *,
    gap: float,
    cutoff: float = math.inf,
    solve: Callable[[SDP], Solution] | None = None,
    ball: bool = True,
) -> Bound:
    """The bound on the feasible points of `built.pop` in the box.

    A proof is preferred to tests unless it loses half the `gap`, or falls short of a `cutoff` that they reach.
    `solve` is for a second SDP, which a proof without a box may need. No certificate follows a bound on a `ball`.
    """
    ray = solution.status == "dual_infeasible"
    if solution.x is None or not np.isfinite(solution.x).all():
        return NO_BOUND
    identity = Identity(built.assembly, solution.x, ray=ray)
    value, plain = _in_units(identity, identity.objective(*box)), _in_units(identity, identity.value)
    allowed = 0.0 if ray else _WORTH_A_BALL * gap * max(1.0, abs(plain))
    if ball and value < plain - allowed and (widest := widest_ball(built.pop)):
        value = max(value, _in_units(identity, objective_on(identity, widest, box)))
    if value > -math.inf or box.finite.all():
        return Bound(value, True, x=identity.x)
    if ray:
        objective, x, absorbing = absorbed_objective(identity, box, None)
        if _in_units(identity, objective) > 0:
            return Bound(math.inf, True, x=x, absorbing=absorbing)
        radius = np.full(len(box.lower), _RAY_REACH * data_radius(built.pop))
        tested = _in_units(identity, identity.objective(*box.closed(radius)))
        return Bound(tested, False, identity) if tested > 0 else NO_BOUND
    if solution.status != "optimal" or solution.y is None:
        return NO_BOUND

    def with_room(wanted: Floats) -> Floats | None:
        assert solve
        x = solve(replace(built.sdp, b=built.sdp.b - built.sdp.A @ wanted)).x
        return None if x is None or not np.isfinite(x).all() else x + wanted

    twice = solve is not None and len(built.sdp.b) <= _MOST_ROWS_TWICE
    objective, x, absorbing = absorbed_objective(identity, box, with_room if twice else None)
    proved = _in_units(identity, objective)
    tested = _tested(identity, built, solution.y, box)
    if tested == -math.inf or proved >= (cutoff if tested >= cutoff else tested - gap / 2 * max(1.0, abs(tested))):
        return Bound(proved, True, x=x, absorbing=absorbing)
    return Bound(tested, False, identity)


def _in_units(identity: Identity, objective: float) -> float:
    """The bound for a value of c'x. The SDP's offset and scale are each rounded a few times."""
    if identity.ray:
        return math.inf if objective < 0 else -math.inf
    sdp = identity.assembly.sdp
    offset, scaled = math.copysign(1.0, -sdp.scale) * sdp.offset, abs(sdp.scale) * objective
    value = offset - scaled - 8 * UNIT_ROUNDING * (abs(offset) + abs(scaled))
    return value if math.isfinite(value) else -math.inf


def first_moments(built: Built, y: Floats) -> tuple[Floats, Floats]:
    """The moments of each x_i and x_i^2. One that the reduction removed is 0."""
    monomials = built.assembly.monomials[built.rows]
    moments = np.zeros((2, len(built.pop.variables)))
    pure = ~monomials[:, 2:].any(axis=1)
    for k, rows in enumerate((monomials[:, 1] == 0, pure & (monomials[:, 1] == monomials[:, 0]))):
        moments[k, monomials[rows, 0] - 1] = -y[rows]
    return moments[0], moments[1]


@np.errstate(over="ignore", invalid="ignore")
def _tested(identity: Identity, built: Built, y: Floats, box: Box) -> float:
    """The bound on a box around the moments, if the residual gives no sign of hiding a better point further out."""
    first, second = first_moments(built, y)
    reach = _SPREAD * np.maximum(1.0, np.maximum(np.abs(first), np.sqrt(np.abs(second))))
    far = np.maximum(reach, data_radius(built.pop))
    sizes = np.abs(ranges(identity.assembly.monomials, *box.within(Box(-far, far)))).max(axis=0)
    if not np.abs(identity.residual) @ sizes <= _LARGEST_SHARE * max(1.0, np.abs(identity.b) @ sizes):
        return -math.inf
    plain, value = _in_units(identity, identity.value), _in_units(identity, identity.objective(*box.closed(reach)))
    return value if abs(value - plain) <= _LARGEST_CORRECTION * max(1.0, abs(plain)) else -math.inf


def widest_reach(holds: Callable[[float], bool], most: float = 2.0**60) -> float:
    """About the largest factor, up to `most`, at which something holds that holds at every smaller one. It may be 0."""
    if holds(most):
        return most
    low, high = -60.0, math.log2(most)
    while high - low > 1 / 8:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(2.0**middle) else (low, middle)
    return 2.0**low if low > -60 else 0.0

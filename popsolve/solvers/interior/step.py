"""One iteration: Mehrotra's step, with the corrector repeated on its own second-order term.

Each repeat costs one more solve with the same factor, and a few of them save a third of the
iterations. So there are more where factoring is dear.
"""

import math

from popsolve.runtime.alarm import CYCLES_PER_STEP, alarm
from popsolve.runtime.compilation import kernel, routine
from popsolve.runtime.kernel_types import at
from popsolve.runtime.records import Record
from popsolve.solvers.interior import blocks
from popsolve.solvers.interior.embedding import measure
from popsolve.solvers.interior.newton import (
    Direction,
    Newton,
    correct,
    kappa_change,
    predict,
    prepare,
    refine,
    tau_change,
)
from popsolve.solvers.interior.scaling import SUMS
from popsolve.solvers.kernels.native import job, peek
from popsolve.solvers.kernels.team import share

_FURTHEST = 1.2
"""Steps to the boundary are measured up to this length."""
_ROUNDING = 1e-16
"""A direction is not refined below this share of the iterate's own sums, whose rounding would undo that."""
_MODEST = 0.02
"""A last step that need not gain more than this is a plain one: refinements are dearest at the end."""
_SOLVES_IN_A_STEP = 10
"""About what a step costs, for the alarm."""


class Stepper(Record):
    """`refinements` and `length` are those of the last step."""

    newton: Newton
    tolerance: float
    repeats: int
    wanted: float
    refinements: int
    length: float

    def __init__(self, newton: Newton) -> None:
        system = newton.system
        self.cycles = newton.point.scaling.cycles + len(system.factor.values) + 1  # of one solve
        ratio = system.cycles / self.cycles
        super().__init__(newton=newton, repeats=2 if ratio < 4 else 3 if ratio < 10 else 5)

    def __str__(self) -> str:
        point = self.newton.point
        state = f"mu {point.mu:.1e}  tau {point.tau:.1e}  kappa {point.kappa:.1e}"
        return f"{state}  step {self.length:.3f}  refinements {self.refinements}"

    def reset(self, tolerance: float) -> None:
        self.tolerance, self.refinements, self.length, self.newton.system.level = tolerance, 0, 0.0, 0

    def step(self, wanted: float = 0.0) -> bool:
        """Move the iterate. False if it cannot move. If the errors need only fall to the share `wanted`, say so."""
        newton, self.wanted = self.newton, wanted
        while True:
            with alarm(_SOLVES_IN_A_STEP * self.cycles / CYCLES_PER_STEP, newton.system.factor.team.stop):
                moved = _step(self)
            if not newton.cramped:
                return moved
            newton.make_room()


@routine
def _to_boundary(newton: Newton, direction: Direction, cap: float) -> float:
    point, scaling = newton.point, newton.point.scaling
    tau, kappa = tau_change(newton, direction), kappa_change(newton, direction)
    cap = min(cap, -point.tau / tau if tau < 0 else cap, -point.kappa / kappa if kappa < 0 else cap)
    unit, steps = cap / blocks.GRID, float(blocks.GRID)
    share(scaling.team, scaling.tasks, job(blocks.longest_step, (scaling, direction.q, direction.move, unit)))
    for task in range(scaling.tasks):
        steps = min(steps, scaling.sums[task * SUMS])
    return steps * unit


@kernel
def _step(stepper: Stepper) -> bool:
    """Nothing has moved if this runs out of room for refinements."""
    newton, point, scaling = stepper.newton, stepper.newton.point, stepper.newton.point.scaling
    floor = stepper.tolerance * point.tau
    goal = 0.01 * min(max(point.primal_norm, 0.1 * floor), max(10 * point.mu / point.tau, 0.01 * floor))
    goal = max(goal, _ROUNDING * (point.image_norm + abs(point.cx) + abs(point.by)))
    wary = stepper.refinements > 1  # trial directions are refined only once the factor has proved poor
    repeats = stepper.repeats
    if stepper.wanted > _MODEST:
        goal, wary, repeats = max(goal, stepper.wanted * point.primal_norm / 4), False, 0
    chosen, trial = newton.first, newton.second
    prepare(newton)
    predict(newton, chosen)
    if wary:
        refine(newton, chosen, 10 * goal)
    sigma, reach = (1 - _to_boundary(newton, chosen, 1.0)) ** 4, 0.0
    for _ in range(1 + repeats):
        if peek(scaling.team.stop):
            return False
        correct(newton, sigma, chosen, trial)
        if wary:
            refine(newton, trial, 10 * goal)
        further = _to_boundary(newton, trial, _FURTHEST)
        if further < 0.8 * reach:
            break
        chosen, trial, reach = trial, chosen, further
    if refine(newton, chosen, goal):
        reach = _to_boundary(newton, chosen, _FURTHEST)
    if newton.cramped or peek(scaling.team.stop):
        return False

    stepper.refinements = newton.refinements
    length = stepper.length = min(1.0, reach * (0.75 + 0.248 * min(reach, 1.0)))  # short steps stay well inside
    if not length > 0:
        return False
    share(scaling.team, scaling.tasks, job(blocks.advance, (scaling, chosen.q, chosen.move, length)))
    if blocks.total(scaling, 0):
        return False
    slots, tau, change = scaling.patterns.slots, tau_change(newton, chosen), at(chosen.move, newton.node_place)
    for node in range(slots.nodes):
        along = 0.0 if slots.panels.negative[node] else tau / point.tau * point.unknowns[node]
        point.unknowns[node] += length * (change[node] + along)
    point.kappa += length * kappa_change(newton, chosen)
    point.tau += length * tau
    point.shrunk *= 1 - length * chosen.eta
    measure(point, length, at(chosen.move, newton.x_place))
    return abs(point.cx + point.by + point.mu) < math.inf

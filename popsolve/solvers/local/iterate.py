"""The state of an interior-point search, for min f(v) with c(v) = 0 and bounds on v, and what its steps share.

v holds the scaled variables, and then a slack for each row. That of an equality has no bounds, and costs its square
over twice the `elasticity`, which vanishes with the barrier. So there is always an interior, and dependent equalities
do not drive the multipliers up.
"""

import math

import numpy as np

from popsolve.runtime.arrays import Bools, Floats, bools, floats
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.solvers.kernels.loops import copy
from popsolve.solvers.local.evaluation import Derivatives, differentiate, evaluate
from popsolve.solvers.local.kkt import NewtonSystem, factor_system, solve_system

FEASIBLE = 5e-9
"""The violation at which a point counts as feasible here. The judge of points takes it the rest of the way."""
MOST_CORNERS = 100
"""Of the filter."""


class LocalIterate(Record):
    """x = `units` * v where v is free, and the rows are multiplied by their `weights`. After the objective come
    the `equalities`. `y` are the rows' multipliers, and `below` and `above` those of the bounds.

    `best` is the best x that `record` has seen: the lowest feasible one, or else the least infeasible.
    """

    functions: Derivatives
    system: NewtonSystem
    count: int
    size: int
    equalities: int
    units: Floats
    weights: Floats
    free: Bools
    lower: Floats
    upper: Floats
    x: Floats
    v: Floats
    y: Floats
    below: Floats
    above: Floats
    c: Floats
    """The objective and the rows' residuals at v. `trial` and `trial_c` are the same at another point."""
    trial: Floats
    trial_c: Floats
    gradient: Floats
    stiffness: Floats
    right: Floats
    side: Floats
    step: Floats
    other_step: Floats
    dy: Floats
    other_dy: Floats
    mu: float
    elasticity: float
    shift: float
    violation: float
    usual: float
    corners: int
    filter: Floats
    idle: int
    short: int
    damping: float
    share: float
    best: Floats
    best_violation: float
    best_value: float
    passes: int

    def __init__(self, functions: Derivatives, system: NewtonSystem, equalities: int) -> None:
        count, height = functions.count, functions.height
        super().__init__(functions=functions, system=system, count=count, size=count + height, equalities=equalities)
        self.magnifies = False
        self.free, self.filter = bools(self.size), floats(2 * MOST_CORNERS)
        for names, length in (
            ("units x best", count),
            ("weights y c trial_c dy other_dy", height),
            ("lower upper v below above trial gradient stiffness right side step other_step", self.size),
        ):
            for name in names.split():
                setattr(self, name, floats(length))


@routine
def measure(state: LocalIterate, v: Pointer, c: Pointer) -> float:
    """Fill c, and return the sum of its violations."""
    for j in range(state.count):
        state.x[j] = state.units[j] * v[j] if state.free[j] else state.x[j]
    evaluate(state.functions, state.x)
    total, state.passes = 0.0, state.passes + 1
    for i in range(state.functions.height):
        c[i] = state.weights[i] * state.functions.levels[i] - v[state.count + i] if state.weights[i] else 0.0
        total += abs(c[i]) if i else 0.0
    for k in range(state.count + 1, state.count + 1 + state.equalities):
        c[0] += v[k] * v[k] / (2 * state.elasticity) if state.free[k] else 0.0
    return total


@routine
def record(state: LocalIterate) -> bool:
    """Keep the point that was measured last if it is the best so far, and say whether it is feasible."""
    levels, violation = state.functions.levels, 0.0
    for i in range(1, state.functions.height):
        share = (abs(levels[i]) if i <= state.equalities else -levels[i]) / state.functions.sizes[i]
        violation = max(violation, share if state.weights[i] else 0.0) + 0 * share
    # The handicap keeps an early iterate from winning only by its use of the tolerance.
    rank, value = max(violation, FEASIBLE), levels[0] + 1e3 * violation * max(1.0, abs(levels[0]))
    if abs(value) < math.inf and (
        rank < state.best_violation or (rank == state.best_violation and value < state.best_value)
    ):
        state.best_violation, state.best_value = rank, value
        copy(state.count, 1.0, state.x, state.best)
    return violation <= FEASIBLE


@routine
def linearise(state: LocalIterate, objective: float) -> None:
    """Scaled derivatives at the point that was measured last. The Lagrangian has the objective with this weight, and
    without it no curvature."""
    functions, units, free = state.functions, state.units, state.free
    for i in range(functions.height):
        state.right[i] = objective * state.weights[i] * (state.y[i] if i else 1.0)
    differentiate(functions, state.x, state.right)
    for k in range(state.size):
        state.gradient[k] = 0.0
    for i in range(functions.height):
        for e in range(functions.slope_starts[i], functions.slope_starts[i + 1]):
            j = functions.slope_columns[e]
            functions.slopes[e] = functions.slopes[e] * state.weights[i] * units[j] if free[j] else 0.0
            state.gradient[j] += functions.slopes[e] if i == 0 else 0.0
    for k in range(functions.pairs):
        i, j = functions.pair_rows[k], functions.pair_columns[k]
        functions.curvatures[k] = functions.curvatures[k] * units[i] * units[j] if free[i] and free[j] else 0.0
    state.passes += 4


@routine
def factor(state: LocalIterate, shift: float, softness: float, least: float) -> bool:
    """With a row's softness at least `least` times its squared length."""
    system, functions = state.system, state.functions
    for k in range(state.size):
        v = state.v[k]
        pull = state.below[k] / (v - state.lower[k]) + state.above[k] / (state.upper[k] - v)
        if state.count < k <= state.count + state.equalities:
            pull = 1 / state.elasticity
        state.stiffness[k] = pull + shift if state.free[k] else 1.0
    copy(state.count, 1.0, state.stiffness, system.diagonal)
    for i in range(1, functions.height):
        length = 1e-6
        for e in range(functions.slope_starts[i], functions.slope_starts[i + 1]):
            length += functions.slopes[e] ** 2
        own = 1 / state.stiffness[state.count + i] if state.free[state.count + i] else 0.0
        system.softness[i] = max(softness, least * length) + own
    return factor_system(system)


@routine
def newton_step(state: LocalIterate, c: Pointer, step: Pointer, dy: Pointer) -> None:
    """For the forces in `right`, and the residuals c."""
    count, side = state.count, state.side
    for k in range(state.size):
        own = state.right[k] if state.free[k] else 0.0
        side[k] = own if k < count else own / state.stiffness[k] - c[k - count]
    side[count] = 0.0
    solve_system(state.system, side, step)
    for k in range(count, state.size):
        dy[k - count] = step[k]
        step[k] = (state.right[k] + step[k]) / state.stiffness[k] if state.free[k] else 0.0
    state.passes += 4


@inner
def barrier_force(state: LocalIterate, k: int) -> float:
    return state.mu / (state.v[k] - state.lower[k]) - state.mu / (state.upper[k] - state.v[k])  # type: ignore[no-any-return]


@routine
def barrier(state: LocalIterate, v: Pointer) -> float:
    total = 0.0
    for k in range(state.size):
        below, above = v[k] - state.lower[k], state.upper[k] - v[k]
        if state.free[k] and min(below, above) < math.inf:
            total -= np.log(below * above if max(below, above) < 1e100 else min(below, above))
    return state.mu * total


@routine
def longest_step(state: LocalIterate, step: Pointer, share: float) -> float:
    """Up to 1, and no more than this share of the way to any bound."""
    worst = share
    for k in range(state.size):
        worst = max(worst, -step[k] / (state.v[k] - state.lower[k]), step[k] / (state.upper[k] - state.v[k]))
    return share / worst


@routine
def attempt(state: LocalIterate, step: Pointer, length: float) -> float:
    """Measure the trial point."""
    for k in range(state.size):
        state.trial[k] = state.v[k] + length * step[k]
    return measure(state, state.trial, state.trial_c)


@routine
def accept(state: LocalIterate, step: Pointer, share: float, violation: float) -> None:
    """Move to the trial point, and the bounds' multipliers along their Newton step."""
    worst, mu, changes = share, state.mu, at(state.side, 0)
    for side in range(2):
        z, ends, sign = (
            state.above if side else state.below,
            state.upper if side else state.lower,
            -1.0 if side else 1.0,
        )
        for k in range(state.size):
            changes[k] = (mu - z[k] * sign * step[k]) / (sign * (state.v[k] - ends[k])) - z[k]
            worst = max(worst, -changes[k] / z[k]) if z[k] > 0 else worst
        changes = at(state.right, 0)
    for k in range(state.size):
        state.v[k] = state.trial[k]
        low, high = mu / (state.v[k] - state.lower[k]), mu / (state.upper[k] - state.v[k])
        state.below[k] = min(max(state.below[k] + share / worst * state.side[k], 1e-10 * low), 1e10 * low)
        state.above[k] = min(max(state.above[k] + share / worst * state.right[k], 1e-10 * high), 1e10 * high)
    copy(state.functions.height, 1.0, state.trial_c, state.c)
    state.violation = violation


@kernel
def refresh_iterate(state: LocalIterate) -> bool:
    """Measure v itself, and say whether it is feasible."""
    state.violation = measure(state, state.v, state.c)
    return record(state)

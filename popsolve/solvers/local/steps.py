"""The steps of the interior-point search: those of Wächter and Biegler's Ipopt, with its filter, and those that only
restore feasibility."""

import math

from popsolve.runtime.compilation import kernel, routine
from popsolve.solvers.kernels.loops import add, copy, dot
from popsolve.solvers.local.iterate import (
    MOST_CORNERS,
    LocalIterate,
    accept,
    attempt,
    barrier,
    barrier_force,
    factor,
    linearise,
    longest_step,
    measure,
    newton_step,
    record,
)

MOVED, ENDED, BLOCKED = range(3)
"""`ENDED`: the search has converged or diverged. `BLOCKED`: no step is acceptable, and the point is infeasible."""

_SOFTNESS = 1e-11
"""Regularises the multipliers' step, which lets equalities be dependent and the rows be eliminated first."""
_STRETCH = 0.1
"""The equalities are stiffened while one is stretched by more than this times the barrier's weight."""
_REACH = 1e3
"""No step is longer than this many times the size of the point."""
_DIVERGED = 1e30
_MOST_SHORT = 8
"""So many very short steps in a row, while infeasible, are as good as none."""
_HALVINGS = 20


@routine
def _lower_barrier(state: LocalIterate, feasible: bool) -> bool:
    """Lower mu while its barrier problem is solved well enough. False if the last of them is.

    It leaves the gradient of the Lagrangian, without the bounds' part, in `right`.
    """
    functions, residual, unit = state.functions, state.right, state.weights[0]
    copy(state.size, 1.0, state.gradient, residual)
    prices, bounds, error, worst, least_product, most_product = 0.0, 0, 0.0, 0.0, math.inf, 0.0
    for i in range(1, functions.height):
        state.gradient[state.count + i] = state.v[state.count + i] / state.elasticity if i <= state.equalities else 0.0
        residual[state.count + i], prices, worst = (
            state.gradient[state.count + i] - state.y[i],
            prices + abs(state.y[i]),
            max(worst, abs(state.c[i])),
        )
        for e in range(functions.slope_starts[i], functions.slope_starts[i + 1]):
            residual[functions.slope_columns[e]] += state.y[i] * functions.slopes[e]
    for k in range(state.size):
        error = max(error, abs(residual[k] - state.below[k] + state.above[k]) if state.free[k] else 0.0)
        for z, gap in ((state.below[k], state.v[k] - state.lower[k]), (state.above[k], state.upper[k] - state.v[k])):
            if gap < math.inf:
                prices, bounds = prices + z, bounds + 1
                least_product, most_product = min(least_product, z * gap), max(most_product, z * gap)
    accuracy = 1e-10 * max(unit, abs(state.c[0]))
    least = max(1e-14, accuracy / max(1, bounds))
    error = max(error / max(1.0, prices / (bounds + functions.height) / 100), worst)
    while state.idle >= 2 or (error <= max(10 * state.mu, 1e-9 * unit) and most_product <= 11 * state.mu):
        if state.mu <= 2 * least:
            settled = feasible and abs(dot(functions.height, state.y, state.c)) <= 10 * accuracy
            return state.idle < 2 and not settled
        state.mu, state.idle, state.corners = max(least, min(0.2 * state.mu, state.mu**1.2)), 0, 0
        if state.equalities:  # the problem changes with mu
            break
    return True


@routine
def _direction(state: LocalIterate) -> bool:
    """The Newton step, with the Hessian shifted until the inertia is right and the step within reach."""
    reach, shift = 1.0, state.shift / 4 if state.shift > 1e-9 else 0.0
    for k in range(state.size):
        state.right[k], reach = barrier_force(state, k) - state.right[k], max(reach, abs(state.v[k]))
    while shift < 1e20:
        if factor(state, max(shift, 1e-12), 0.0, _SOFTNESS):
            newton_step(state, state.c, state.step, state.dy)
            longest = 0.0
            for k in range(state.count):
                longest = max(longest, abs(state.step[k])) + 0 * state.step[k]
            if longest <= _REACH * reach or (shift > 1 and longest < math.inf):
                state.shift = shift
                return True
        shift = max(8 * shift, 1e-6 if state.shift == 0 else 0.0) or state.shift
    return False


@routine
def _passes_filter(state: LocalIterate, violation: float, level: float, slope: float, length: float) -> bool:
    """Whether the trial point improves on the iterate and on the filter, which then takes in the iterate."""
    value = state.trial_c[0] + barrier(state, state.trial) - 1e-14 * abs(level)
    for k in range(state.corners):
        if violation > state.filter[2 * k] and value > state.filter[2 * k + 1]:
            return False
    if not (abs(value) < math.inf and violation < 10 * state.usual):
        return False
    if state.violation <= 1e-4 * state.usual and slope < 0 and length * (-slope) ** 2.3 > state.violation**1.1:
        return value <= level + 1e-8 * length * slope  # type: ignore[no-any-return]
    left, lowest, place = (
        (1 - 1e-5) * state.violation,
        level - 1e-8 * state.violation,
        min(state.corners, MOST_CORNERS - 1),
    )
    if violation > left and value > lowest:
        return False
    state.filter[2 * place], state.filter[2 * place + 1], state.corners = left, lowest, place + 1
    return True


@routine
def _line_search(state: LocalIterate) -> bool:
    """Move along the Newton step as far as the filter allows. False if that is nowhere."""
    height, step, dy, share = state.functions.height, state.step, state.dy, max(0.99, 1 - state.mu)
    slope, level, violation = 0.0, state.c[0] + barrier(state, state.v), 0.0
    for k in range(state.size):
        slope += (state.gradient[k] - barrier_force(state, k)) * step[k]
    length = longest = longest_step(state, step, share)
    for halving in range(_HALVINGS + 1):
        if halving == _HALVINGS:
            return False
        violation = attempt(state, step, length)
        if _passes_filter(state, violation, level, slope, length):
            break
        if halving == 0 and violation >= state.violation > 0:
            # A second-order correction, for a step that fails only because the constraints are curved.
            add(height, length, state.c, state.trial_c)
            newton_step(state, state.trial_c, state.other_step, state.other_dy)
            reach = longest_step(state, state.other_step, share)
            violation = attempt(state, state.other_step, reach)
            if _passes_filter(state, violation, level, slope, length):
                step, dy, length = state.other_step, state.other_dy, reach
                break
        length /= 2
    if length < 0.1 * longest:  # the quadratic model is poor this far out
        state.shift = max(10 * state.shift, 1e-6)
    state.short = state.short + 1 if length < 1e-2 and violation > 1e-6 else 0
    still = abs(state.trial_c[0] + barrier(state, state.trial) - level) <= 1e-13 * abs(level) + 1e-3 * state.mu * length
    add(height, length, dy, state.y)
    accept(state, step, share, violation)
    worst, state.y[0] = 0.0, 0.0
    for i in range(1, height):
        worst = max(worst, abs(state.c[i]))
    state.idle = state.idle + 1 if still and worst < max(1e-9, state.mu) else 0
    return True


@kernel
def descend(state: LocalIterate) -> int:
    state.violation = measure(state, state.v, state.c)
    feasible = record(state)
    for k in range(state.size):
        if not abs(state.v[k]) < _DIVERGED:
            return ENDED
    linearise(state, 1.0)
    mu = state.mu
    if not _lower_barrier(state, feasible):
        return ENDED
    stretch = 0.0
    for k in range(state.count + 1, state.count + 1 + state.equalities):
        stretch = max(stretch, abs(state.v[k]))
    if stretch > _STRETCH * mu and state.violation < stretch * state.equalities and state.elasticity > 1e-20:
        state.elasticity, state.corners = state.elasticity / 4, 0
    state.elasticity *= state.mu / mu
    for k in range(state.count + 1, state.count + 1 + state.equalities):
        state.right[k] += state.v[k] / state.elasticity - state.gradient[k]
        state.gradient[k] = state.v[k] / state.elasticity
    measure(state, state.v, state.c)
    if state.short < _MOST_SHORT and _direction(state) and _line_search(state):
        return MOVED
    if not feasible:
        return BLOCKED
    state.idle, state.short, state.shift, state.corners = state.idle + 1, 0, max(100 * state.shift, 1e-4), 0
    return MOVED


@kernel
def restore(state: LocalIterate, first: bool) -> float:
    """A Levenberg-Marquardt step on |c|^2 / (2 softness), under a barrier that fades with |c|^2.

    Return the new |c|^2, or -1 if there is no step.
    """
    functions, c, step, rows = state.functions, state.c, state.step, state.functions.height - 1
    state.violation, c[0] = measure(state, state.v, c), 0.0
    squares = dot(rows + 1, c, c)
    if not 0 < squares < math.inf:
        return -1.0
    softness = max(1e-14, state.damping * min(math.sqrt(squares), 1.0))
    state.mu = state.share * squares / softness
    linearise(state, 0.0)
    for k in range(state.size):
        low, high = state.mu / (state.v[k] - state.lower[k]), state.mu / (state.upper[k] - state.v[k])
        state.below[k] = low if first else min(max(state.below[k], 1e-2 * low), 1e6 * low)
        state.above[k] = high if first else min(max(state.above[k], 1e-2 * high), 1e6 * high)
        state.right[k] = low - high
    if not factor(state, 1.0, softness, 1e-14):
        return -1.0
    newton_step(state, c, step, state.dy)
    slope, before = -dot(state.size, state.right, step), squares / (2 * softness) + barrier(state, state.v)
    for i in range(1, rows + 1):
        change = -step[state.count + i]
        for e in range(functions.slope_starts[i], functions.slope_starts[i + 1]):
            change += functions.slopes[e] * step[functions.slope_columns[e]]
        slope += c[i] * change / softness
    length = longest = longest_step(state, step, 0.99)
    for _ in range(_HALVINGS):
        violation, state.trial_c[0] = attempt(state, step, length), 0.0
        after = dot(rows + 1, state.trial_c, state.trial_c)
        if after / (2 * softness) + barrier(state, state.trial) - before <= 1e-4 * length * slope:
            accept(state, step, 0.99, violation)
            if length == 1 and after > 0.5 * squares:
                state.share /= 3  # the barrier is what holds the residual up
            state.damping *= 4 if length < longest else 0.2 if length > 0.5 else 1
            return after
        length /= 2
    return -1.0

"""A sparse primal-dual interior-point method for local search: its start, and the order of its steps."""

import contextlib
import math

import numpy as np

from popsolve.errors import TooLargeError
from popsolve.runtime.arrays import Floats, largest
from popsolve.runtime.limits import TimeUp
from popsolve.solvers.local.descent import scaled_start
from popsolve.solvers.local.effort import Effort, ExhaustedError
from popsolve.solvers.local.iterate import FEASIBLE, LocalIterate, refresh_iterate
from popsolve.solvers.local.smooth import SmoothProblem
from popsolve.solvers.local.steps import BLOCKED, ENDED, descend, restore

_STEPS = 500
"""The most steps, those that restore feasibility included."""
_SHALLOW, _DEEP = 0.01, 1.0
"""How far inside the bounds the first and the second search start."""
_RESTORATIONS = 4
"""A search that has met no feasible point is given up when it has needed this many."""
_RESTORING_STEPS, _LAST_STEPS = 100, 40
"""The most steps of one of those, and from an unfinished search to a feasible point."""
_PATIENCE = 12
"""A restoration ends when this many steps have not taken a tenth off the squared residual."""
_RESERVE = 0.2
"""The share of the allowance that is kept for the last steps."""
_STEEPEST = 100
"""Functions with a steeper gradient at the start are scaled down to this."""
_BARRIER, _ELASTICITY = 0.1, 1e-4
"""At the start."""
_ROOM = 1e-11
"""Bounds are widened by this, so that there is an interior even where the constraints force a variable to a bound."""
_START, _STEP, _OPERATION = 3e-4, 6e-6, 1e-9
"""Nominal seconds: for a search, for a step, and for an entry that a step goes over."""


def interior_point(smooth: SmoothProblem, x: Floats, lower: Floats, upper: Floats, effort: Effort) -> Floats:
    """The best point that a search from x meets.

    If that search finds no feasible point, a second one starts further from the bounds, and seeks feasibility first.
    Some problems need their constraints magnified beside the objective, and others suffer by it. So a search that does
    not converge leaves the other choice to the next.
    """
    try:
        state = smooth.iterate(effort)
    except (ExhaustedError, TimeUp, TooLargeError):
        return x
    search = _Search(state, *smooth.factored.extended(x, lower, upper), effort)
    steps, late = _STEPS, (1 - _RESERVE) * effort.allowance
    with contextlib.suppress(ExhaustedError):
        for second in (False, True):
            search.start(_DEEP if second else _SHALLOW)
            if second:
                search.restore(1e-6, steps)
            while search.steps < steps and effort.work < late and search.advance():
                pass
            if not refresh_iterate(state):
                search.restore(0.0, _LAST_STEPS)
            steps -= search.steps
            if state.best_violation <= FEASIBLE or steps <= 0:
                break
    state.magnifies ^= not (search.converged and state.best_violation <= FEASIBLE)
    return state.best[: len(x)].copy()


class _Search:
    def __init__(self, state: LocalIterate, x: Floats, lower: Floats, upper: Floats, effort: Effort) -> None:
        self._state, self._effort, functions, count = state, effort, state.functions, state.count
        self.steps = self._restorations = self._counted = 0
        free, self.converged = lower < upper, False
        state.units[:], self._w = scaled_start(x, lower, upper)
        state.x[:], state.best[:] = np.where(free, self._w * state.units, x), x
        state.best_violation = state.best_value = math.inf
        state.passes = state.system.operations = 0
        effort.work += _START

        curvature = largest(functions.objective_curvatures(state.x))
        steepest = np.zeros(functions.height)
        slopes = np.nan_to_num(np.abs(functions.slopes) * (state.units * free)[functions.slope_columns])
        np.maximum.at(steepest, functions.slope_rows, slopes)
        state.weights[:] = _STEEPEST / np.maximum(_STEEPEST, steepest)
        state.weights[0] /= np.clip(np.fmax(steepest[0], curvature), 1e-3, 1.0)  # the barrier would swamp a flat one
        if state.magnifies:
            state.weights[1:] = _STEEPEST / np.maximum(1.0, steepest[1:])
        state.weights[1:] *= np.bincount(functions.slope_rows, free[functions.slope_columns], functions.height)[1:] > 0

        state.free[:] = np.append(free, (np.arange(functions.height) > 0) & (state.weights > 0))
        self._elastic = slice(count + 1, count + 1 + state.equalities)
        self._low = np.append(lower / state.units, np.zeros(functions.height))
        self._low[self._elastic] = -np.inf
        self._high = np.append(upper / state.units, np.full(functions.height, np.inf))
        room = _ROOM * np.append(np.ones(count), state.weights)
        state.lower[:] = np.where(state.free, self._low - np.maximum(room, 1e-14 * np.abs(self._low)), -np.inf)
        state.upper[:] = np.where(state.free, self._high + np.maximum(room, 1e-14 * np.abs(self._high)), np.inf)

    def start(self, depth: float) -> None:
        """`depth` units inside each bound: more in a wide interval, less in a narrow one."""
        state, count = self._state, self._state.count
        low, high = self._low[:count], self._high[:count]
        width = high - low
        push = np.where(np.isfinite(width), np.minimum(width / 3, depth * np.maximum(1.0, depth * width / 10)), depth)
        state.v[:], state.elasticity = 0.0, _ELASTICITY
        state.v[:count] = np.where(state.free[:count], np.clip(self._w, low + push, high - push), 0.0)
        refresh_iterate(state)
        state.v[count:] = np.where(state.free[count:], np.maximum(state.c, depth), 0.0)
        state.v[self._elastic] = 0.0
        refresh_iterate(state)
        state.y[:], state.below[:], state.above[:] = 0.0, np.isfinite(state.lower), np.isfinite(state.upper)
        state.mu, state.shift, state.usual = _BARRIER, 0.0, max(1.0, state.violation)
        state.idle = state.short = state.corners = self.steps = self._restorations = 0

    def _spend(self) -> None:
        """Count the last step, and refuse the next if it would take too long."""
        state, system = self._state, self._state.system
        counted = state.passes * (state.functions.size + 8 * state.size + system.entries)
        counted += system.operations * system.factor_operations
        self.steps, last, self._counted = self.steps + 1, counted - self._counted, counted
        self._effort.spend(_STEP + _OPERATION * last)

    def advance(self) -> bool:
        """Take a step. False when the search has converged or cannot go on."""
        self._spend()
        ending = descend(self._state)
        self.converged = ending == ENDED
        if ending != BLOCKED:
            return ending != ENDED
        self._restorations += 1
        hopeful = self._state.best_violation <= FEASIBLE or self._restorations < _RESTORATIONS
        return hopeful and self.restore(0.1, _RESTORING_STEPS)

    def restore(self, share: float, steps: int) -> bool:
        """Go to a feasible point, or to one with this share of the violation, and forget the multipliers."""
        state, history, reached = self._state, [math.inf], False
        elastic = state.free[self._elastic].copy()
        state.v[self._elastic], state.free[self._elastic] = 0.0, False
        refresh_iterate(state)
        target, mu, bounds = share * state.violation, state.mu, np.isfinite([state.lower, state.upper]).sum()
        state.damping, state.share = 1e-2, 0.1 / max(1, bounds)
        while len(history) <= steps and (len(history) <= _PATIENCE or history[-1] < 0.9 * history[-1 - _PATIENCE]):
            self._spend()
            history.append(restore(state, len(history) == 1))
            reached = refresh_iterate(state) or state.violation <= target
            if reached or history[-1] < 0:
                break
        state.y[:], state.below[:], state.above[:] = 0.0, mu / (state.v - state.lower), mu / (state.upper - state.v)
        state.mu, state.shift, state.short, state.corners, state.free[self._elastic] = mu, 0.0, 0, 0, elastic
        return reached

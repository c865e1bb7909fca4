"""Local search in floats, on a problem with its variables centred and scaled. What it reaches is not yet judged."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popsolve.model.box import Box
from popsolve.model.expansion import Line
from popsolve.model.links import TIMES_LOG
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Floats, largest
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.solvers.local.descent import dense_descent
from popsolve.solvers.local.effort import Effort
from popsolve.solvers.local.interior import interior_point
from popsolve.solvers.local.smooth import SmoothProblem
from popsolve.transforms.scaling import equilibrated

_DENSE_WORK = 5e5
"""A problem is small while variables^2 * (variables + constraints), the cost of a dense step, is below this."""

_TINY = 10
"""Up to this many variables, the dense method comes first. It ends on its bounds exactly, and needs no analysis."""

_NOISE = 2.0**-49
"""The rounding of a sum of terms, as a share of the largest."""

_JUDGING = 5e-5
"""Seconds for each term that the judging of a point takes. A search leaves that time, or its point would be lost."""

_OFF_ZERO = 1e-10
"""u log u has no value at 0, and nothing but this distance keeps a search from ending there."""

CLEAN = 1e-8
"""A search that ends with a violation below this has converged."""

Method = Callable[[SmoothProblem, Floats, Floats, Floats, Effort], Floats]

_LENGTHS = 10.0 ** np.arange(4, 20)
"""Of the trial steps of `downhill`. The methods manage shorter ones."""


class Reached(NamedTuple):
    """`value` may be off by `noise`. `violation` is relative to the terms of each constraint."""

    w: Floats
    value: float
    noise: float
    violation: float


class Descent:
    """Integer variables are rounded, and then held. `work` estimates the seconds spent, from counts alone.

    `accuracy` is what the objective's value is wanted to, relative to max(1, |value|).
    """

    def __init__(self, pop: POP, limits: Limits, accuracy: float) -> None:
        self.pop, self._limits, self._accuracy = pop, limits, accuracy
        self.box = Box(*np.array([pop.interval(name) for name in pop.variables], np.float64).reshape(-1, 2).T)
        for link in pop.links:
            if link.curve == TIMES_LOG and link.argument not in pop.integers:
                k = pop.variables.index(link.argument)
                self.box.lower[k] = self.box.lower[k] or _OFF_ZERO * min(1.0, self.box.upper[k])
        self._integer = np.array([name in pop.integers for name in pop.variables], dtype=bool)
        self.terms = sum(len(p.terms) + 5 for p in pop.polynomials)
        self.work = 0.0

    @cached_property
    def _smooth(self) -> SmoothProblem:
        return _smooth(self.pop)

    def inside(self, w: Floats) -> Floats:
        w = np.where(np.isfinite(w), w, 0.0)[: len(self._integer)]
        return np.clip(np.where(self._integer, np.round(w), w), *self.box)

    def held(self, w: Floats) -> Box:
        """The bounds of a search from w."""
        return Box(*(np.where(self._integer, w, end) for end in self.box))

    @property
    def is_small(self) -> bool:
        """Whether dense derivatives are affordable."""
        count = len(self._integer)
        return count**2 * (count + self._smooth.count) < _DENSE_WORK

    def methods(self, thorough: bool) -> list[Method]:
        """Those to try in turn. If `thorough`, a small problem has a second one."""
        if not self.is_small:
            return [interior_point]
        tiny = len(self._integer) <= _TINY or self._smooth.has_matrices
        both: list[Method] = [dense_descent, interior_point] if tiny else [interior_point, dense_descent]
        return both if thorough else both[:1]

    def measured(self, w: Floats) -> Reached:
        self.work += 2 * self._smooth.cost
        return _measured(self._smooth, w)

    def downhill(self, w: Floats, box: Box) -> Floats:
        """The lowest feasible point of those at each power of 10 along the steepest descent, if any is lower.

        A method that starts with steps of size 1 gives up where the distances are a billion times that.
        """
        with np.errstate(all="ignore"):
            slope = self._smooth.gradient(w) * (box.lower < box.upper)
            slope /= largest(slope)
        best = self.measured(w)
        for length in _LENGTHS[10 * largest(w) >= _LENGTHS] if np.isfinite(slope).all() else ():
            trial = self.measured(np.clip(w - length * slope, *box))
            if trial.violation <= CLEAN and trial.value < best.value - best.noise - trial.noise:
                best = trial
        return best.w

    def is_noisy(self, reached: Reached) -> bool:
        """Whether the objective's terms cancel too far for floats."""
        return math.isfinite(reached.value) and reached.noise > self._accuracy * max(1.0, abs(reached.value))

    def run(self, method: Method, w: Floats, box: Box, allowance: float) -> Reached:
        return self._run(method, self._smooth, w, box, allowance)

    def recentred(self, method: Method, start: Reached, box: Box, allowance: float) -> Reached:
        """A search on the problem expanded about the point itself, exactly, so that nothing cancels near it."""
        if self.pop.links:  # their variables cannot be shifted
            return start
        w, free = start.w, box.lower < box.upper
        lines = {name: Line.of(a, b) for name, a, b in zip(self.pop.variables, w.tolist(), free.tolist(), strict=True)}
        self.work += 3e-4 + 2e-5 * self.terms
        try:
            smooth = _smooth(self.pop.map(lambda p: p.along(lines)))
        except TimeUp:
            return start
        reached = self._run(method, smooth, 0 * w, Box(box.lower - w, box.upper - w), allowance)
        at_lower, at_upper = reached.w <= box.lower - w, reached.w >= box.upper - w
        return reached._replace(w=np.where(at_lower, box.lower, np.where(at_upper, box.upper, w + reached.w)))

    def settled(self, method: Method, w: Floats, box: Box, allowance: float) -> Reached:
        """A search, and others from where it ends for as long as rounding hides the value there."""
        end = self.work + allowance
        reached = self.run(method, w, box, allowance)
        for _ in range(3):
            if not self.is_noisy(reached) or self._limits.seconds_left <= 0:
                break
            reached = self.recentred(method, reached, box, max(end - self.work, allowance / 4))
        return reached

    def _run(self, method: Method, smooth: SmoothProblem, w: Floats, box: Box, allowance: float) -> Reached:
        effort = Effort(self._limits.leaving(_JUDGING * self.terms), allowance)
        if (box.lower < box.upper).any():
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                w = np.clip(method(smooth, w, box.lower, box.upper, effort), *box)
        self.work += effort.work + 2 * smooth.cost
        return _measured(smooth, w)


def _smooth(pop: POP) -> SmoothProblem:
    return SmoothProblem(pop.changed(constraints=tuple(map(equilibrated, pop.constraints))))


@np.errstate(all="ignore")
def _measured(smooth: SmoothProblem, w: Floats) -> Reached:
    values = smooth.values(w)
    return Reached(w, float(values[0]), _NOISE * smooth.objective_size(w), smooth.violation(w, values))

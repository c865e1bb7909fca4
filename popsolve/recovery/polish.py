"""Points that count: a local search finds them, and the model as written judges them."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from popsolve.model.box import Box
from popsolve.model.intervals import Sweep, interval_terms
from popsolve.model.numbers import nearest, quotient, rational
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP, Point
from popsolve.recovery.descent import CLEAN, Descent, Reached
from popsolve.recovery.points import Candidate, Judge, best_of, rounding_gap
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import Limits, TimeUp
from popsolve.transforms.frame import normalise
from popsolve.transforms.functions.skeleton import Skeleton
from popsolve.transforms.undo import Undo
from popsolve.transforms.variables import contradiction

_FORCED = 1e-9
"""An interval that propagation leaves this narrow is one value."""

_COMPLETING = 2e-6
"""Nominal seconds for each term."""

_WORTH_JUDGING = 1e-5
"""A point with a larger violation, relative to its constraints' terms, is not shown to the judge."""


class LocalSearch:
    """A point w is one of `pop`, the model in the form of `normalise`, and values are those of that minimisation.

    Only points with a value under `below` are judged, which is what costs most.
    """

    def __init__(
        self,
        model: POP,
        limits: Limits,
        gap: float = 1e-6,
        normal: tuple[POP, Undo] | None = None,
        skeleton: Skeleton | None = None,
    ) -> None:
        """For a model with functions, `normal` is made from its `skeleton`."""
        self.model, self._limits, self._gap = model, limits, gap
        self._skeleton = skeleton if skeleton and skeleton.definitions else None
        self.pop, self.undo = normal or normalise(model)
        self.descent = Descent(self.pop, limits, rounding_gap(gap) / 10)
        self._hopeless = contradiction(self.pop) is not None

    @property
    def work(self) -> float:
        """An estimate of the seconds spent, from counts alone."""
        return self.descent.work

    @cached_property
    def _judge(self) -> Judge:
        lines = self.undo.lines
        units = {n: quotient(lines[n].unit, lines[n].denominator) if n in lines else 1.0 for n in self.pop.variables}
        defined = self.undo.definition and self.undo.definition[0]
        for name, image in (pair for images in self.undo.images for pair in images.items()):
            if isinstance(image, Polynomial) and name != defined and image.degree:
                units[name] = max(abs(value) for monomial, value in image.terms.items() if monomial)
        return Judge(self.model, self._gap, units, self._limits)

    @cached_property
    def _propagator(self) -> Sweep:
        """It tells at once for most values of the integers that they leave no point."""
        return Sweep(interval_terms(self.pop.variables, [self.pop]))

    def inward(self, point: Mapping[str, float]) -> Floats:
        """A point of the model as w. A variable that it lacks is 0 in w."""
        point = self._skeleton.completed(point) if self._skeleton else point
        return np.array([self.undo.inward(n, point[n]) if n in point else 0.0 for n in self.pop.variables], np.float64)

    def outward(self, w: Floats) -> Point:
        """The float at a bound stands for the bound."""
        point = dict(zip(self.pop.variables, w.tolist(), strict=True))
        for name, ends in self.pop.bounds.items():
            point[name] = next((nearest(rational(end)) for end in ends if end == point[name]), point[name])
        return self.undo.point(point)

    def completed(self, w: Floats) -> Floats:
        """The point with the values that the model's own variables give to those of its functions."""
        if not self._skeleton:
            return w
        self.descent.work += _COMPLETING * (self.descent.terms + 20)
        return self.inward(self.outward(self.descent.inside(w)))

    def value(self, candidate: Candidate | None) -> float:
        return math.inf if candidate is None else candidate.objective / self.undo.scale

    def margin(self, value: float) -> float:
        """The least gain on a value that is worth a judge's work."""
        return rounding_gap(self._gap) / 10 * max(1.0, abs(value)) if math.isfinite(value) else 0.0

    def _is_promising(self, reached: Reached, below: float) -> bool:
        return reached.violation <= _WORTH_JUDGING and -math.inf < reached.value - reached.noise < below

    def judged(self, reached: Reached, below: float = math.inf) -> Candidate | None:
        if self._hopeless or not self._is_promising(reached, below):
            return None
        try:
            with self._limits.overtime.enforced():
                before = self._judge.evaluations
                candidate = self._judge.settle(self.outward(reached.w))
        except TimeUp:
            return None
        self.descent.work += (self._judge.evaluations - before) * (5e-4 + 3e-6 * self.descent.terms)
        return candidate

    def at(self, w: Floats, below: float = math.inf) -> Candidate | None:
        """The point moved into its bounds, with its integers rounded, if it then counts."""
        return self.judged(self._measured(w), below)

    def seems_better(self, w: Floats, below: float) -> bool:
        """Whether `at` would show the point to the judge."""
        return self._is_promising(self._measured(w), below)

    def _measured(self, w: Floats) -> Reached:
        return self.descent.measured(self.descent.inside(self.completed(w)))

    def polish(
        self, w: Floats, *, thorough: bool = True, allowance: float = math.inf, below: float = math.inf
    ) -> Candidate | None:
        """The best point that a local search from this one meets. If `thorough`, a second method may try.

        The search stops once it has added about `allowance` to `work`.
        """
        descent, end, best = self.descent, self.work + allowance, None
        start = self._measured(w)
        box = descent.held(start.w)
        if self._hopeless or (narrowed := self._propagator.narrow(box) if self.pop.integers else box) is None:
            return None
        # What the integers force to a bound is held there, or the problem would have no interior.
        forced = narrowed.finite & (narrowed.upper - narrowed.lower <= _FORCED * np.maximum(1.0, np.abs(start.w)))
        at_lower, at_upper = forced & (narrowed.lower == box.lower), forced & (narrowed.upper == box.upper)
        if self.pop.integers and (at_lower | at_upper).any():
            ends = np.where(at_lower, box.lower, box.upper)
            box = Box(*(np.where(at_lower | at_upper, ends, end) for end in box))
            start = descent.measured(np.clip(start.w, *box))
        for method in descent.methods(thorough) if (box.lower < box.upper).any() else ():
            if self.work >= end or self._limits.seconds_left <= 0:
                break
            reached = descent.settled(method, start.w, box, end - self.work)
            found = self.judged(reached, below)
            slack = rounding_gap(self._gap) * max(1.0, abs(reached.value))
            if self._is_promising(reached, below) and self.value(found) > reached.value + slack and self.work < end:
                # What the floats took for feasible was not. Near the point itself they see more.
                reached = descent.recentred(method, reached, box, end - self.work)
                found = best_of(self.model, [found, self.judged(reached, min(below, self.value(found)))])
            best = best_of(self.model, [best, found])
            if reached.violation <= CLEAN and (found or not self._is_promising(reached, below)):
                break
        value = self.value(best)
        return best_of(self.model, [best, self.judged(start, min(below, value - self.margin(value)))])

"""The best point found, and the local searches that lead to better ones."""

import math
from functools import cached_property

import numpy as np

from popsolve.model.box import Box
from popsolve.model.feasibility import Check
from popsolve.model.radius import data_radius
from popsolve.recovery.outside import from_afar
from popsolve.recovery.points import Candidate
from popsolve.recovery.polish import LocalSearch
from popsolve.recovery.valleys import along_valleys
from popsolve.runtime.arrays import Bools, Floats
from popsolve.runtime.limits import Limits
from popsolve.search.lattice import Lattice

_DIVERGED = 1e20
"""A feasible point with an objective beyond this is taken as a sign that the model is unbounded, if it lies far out."""
_GAP_SHARE = 0.8
"""The share of the gap by which the cutoff lies below the best value. The rest is for rounding."""

_FIRST_SHARE, _LATER_SHARE = 0.4, 0.03
"""The shares of the time limit, in nominal seconds, that the first local search and each later one may take."""


class Incumbent:
    """Values are those of the presolved problem, which is a minimisation.

    Points with an objective above `cutoff` cannot widen the gap beyond what was asked for, so they are of no
    interest. Boxes are discarded on that ground, so it never rises.
    """

    def __init__(self, search: LocalSearch, gap: float, limits: Limits, lattice: Lattice | None) -> None:
        """The optimum lies on the `lattice`, if there is one."""
        self._search, self._gap, self._limits, self._lattice = search, gap, limits, lattice
        self._pop = pop = search.pop
        self.integers = pop.integers
        self.best: Candidate | None = None
        self.place = search.completed(np.array([pop.start.get(name, 0.0) for name in pop.variables], np.float64))
        """The best point in the presolved problem, or else the starting values."""
        self.cutoff = math.inf
        self.searches = 0
        terms = len(pop.objective.terms) + sum(len(p.terms) for c in pop.constraints for p in c.polynomials)
        self._ample = 0.1 + 4e-3 * (
            terms + len(pop.links)
        )  # a local search that needs more work than this is going nowhere

    @property
    def work(self) -> float:
        return self._search.work

    @property
    def value(self) -> float:
        return self._search.value(self.best)

    @property
    def _below(self) -> float:
        return self.value - self._search.margin(self.value)

    @cached_property
    def _radius(self) -> float:
        return data_radius(self._pop)

    def _far_out(self) -> Bools:
        """The variables that the best point has beyond the reach of the model's data, and so of its bounds."""
        return (np.abs(self.place) > 5 * self._radius) & (self.best is not None)

    @property
    def diverged(self) -> bool:
        return self.value < -_DIVERGED and bool(self._far_out().any())

    def follow_outward(self) -> None:
        """While the best point lies far out and gains by it, go further: an unbounded model then shows itself."""
        while not self.diverged and (far := self._far_out()).any():
            before = self.value
            self._polish(np.where(far, 100 * self.place, self.place), thorough=False)
            if not self.value < before - abs(before):
                break

    def _keep(self, candidate: Candidate | None) -> None:
        if candidate and (value := self._search.value(candidate)) < self.value:
            self.best, self.place = candidate, self._search.inward(candidate.x)
            cutoff = value - _GAP_SHARE * self._gap * max(1.0, abs(value))
            self.cutoff = min(self.cutoff, self._lattice.lowered(cutoff) if self._lattice else cutoff)

    def _allowance(self, share: float) -> float:
        return min(max(0.05, share * self._limits.allowed), self._ample)

    def _polish(self, w: Floats, thorough: bool, share: float = _LATER_SHARE) -> None:
        if self._limits.seconds_left > 0:
            cutoff = self.cutoff
            self.searches += 1
            self._keep(self._search.polish(w, thorough=thorough, allowance=self._allowance(share), below=self._below))
            self._refine(cutoff, share)

    def _refine(self, cutoff: float, share: float = _LATER_SHARE) -> None:
        """A search that came a long way was scaled for its start, and not for its end."""
        if self.value < cutoff and self._limits.seconds_left > 0:
            allowance = self._allowance(share) / 2
            self._keep(self._search.polish(self.place, thorough=False, allowance=allowance, below=self._below))

    def from_start(self) -> None:
        """Try the model's own starting values."""
        if self._limits.seconds_left <= 0:
            self._keep(self._search.at(self.place))
        self._polish(self.place, thorough=True, share=_FIRST_SHARE)

    def from_afar(self) -> None:
        cutoff = self.cutoff
        for candidate in from_afar(self._search, self._limits, self._allowance(_LATER_SHARE), self._below):
            self._keep(candidate)
        self.searches += 1
        self._refine(cutoff)

    def along_valleys(self, box: Box) -> None:
        """Look far out along the sides that the box leaves open."""
        for candidate in along_valleys(self._search, self.best, box, self._limits) if self.best else ():
            self._keep(candidate)

    def near(self, w: Floats, *, search: bool, thorough: bool = False) -> None:
        """Search from a point if asked to, or if it seems to be the best so far. That tries the point itself too."""
        if self._limits.seconds_left <= 0:
            self._keep(self._search.at(w, self.cutoff))
        elif search or self._search.seems_better(w, self.cutoff):
            self._polish(w, thorough)

    def at(self, w: Floats) -> float:
        """Try a point as it is, and return a lower bound of its value: infinite if it is infeasible."""
        self._keep(self._search.at(w, self._below))
        point = dict(zip(self._pop.variables, w.tolist(), strict=False))
        if not all(check.holds(point) for check in self._checks):
            return math.inf
        value = self._pop.objective(point)
        return math.nextafter(value, -math.inf)

    @cached_property
    def _checks(self) -> list[Check]:
        return list(map(Check, self._pop.constraints))

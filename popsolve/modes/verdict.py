"""From the solution of one relaxation to a status, a trusted bound and a point (docs/trust.md)."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from popsolve.building.builder import Built
from popsolve.model.box import Box
from popsolve.model.intervals import Sweep, implied_box, interval_terms
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP, Point
from popsolve.model.trail import CLOSED, IDLE, MOMENTS, Trail
from popsolve.modes.wording import BOUND_THEM, CONTRADICTED, closed_sides
from popsolve.recovery.bounds import Bound, first_moments, trusted_bound, widest_reach
from popsolve.recovery.grams import Grams
from popsolve.recovery.levels import box_below
from popsolve.recovery.minimizers import Minimizers, find_minimizers
from popsolve.recovery.outside import from_afar
from popsolve.recovery.points import Candidate, best_of, relative_gap, rounding_gap
from popsolve.recovery.polish import LocalSearch
from popsolve.recovery.valleys import along_valleys
from popsolve.result import Evidence, Intervals, SolverReport, Status
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import Limits
from popsolve.sdp.form import SDP
from popsolve.search.journal import Journal
from popsolve.solvers.interface import Solution
from popsolve.transforms import Undo

_WIDENING = 0.05
"""The share of the gap that a tested bound gives up, so that the box on which it is proved is wider."""


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str | None = None
    bound: float | None = None
    evidence: Evidence | None = None
    best: Candidate | None = None
    minimizers: Minimizers | None = None
    proved_box: Intervals | None = None


@dataclass(frozen=True, eq=False)
class Recovery:
    """Reads the solution of one built relaxation. `solve` is for a second SDP, which a proof may need.

    What a bound rests on is noted in the `journal`, if there is one.
    """

    model: POP
    built: Built
    undo: Undo
    order: int
    gap: float
    limits: Limits
    solution: Solution
    solve: Callable[[SDP], Solution]
    journal: Journal | None = None
    _so_far: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _search(self) -> LocalSearch:
        return LocalSearch(self.model, self.limits, self.gap)

    @property
    def _sign(self) -> float:
        return math.copysign(1.0, self.undo.scale)

    @cached_property
    def x_hat(self) -> Point | None:
        """The first moments, in the model's variables."""
        if self.solution.x is None or self.solution.y is None or not np.isfinite(self.solution.y).all():
            return None
        first = first_moments(self.built, self.solution.y)[0]
        return self.undo.point(dict(zip(self.built.pop.variables, first.tolist(), strict=True)))

    def _polish(self, start: Mapping[str, float]) -> Candidate | None:
        return self._search.polish(self._search.inward(start))

    def verdict(self, report: SolverReport) -> Verdict:
        solution, x_hat = self.solution, self.x_hat
        if solution.status == "dual_infeasible" and solution.x is not None:
            return self._infeasible(solution)
        if solution.status == "primal_infeasible":
            message = (
                f"the relaxation of order {self.order} gives no finite bound: it is too weak, or the model is "
                f"unbounded; raise --order, or {BOUND_THEM} and add --valid-bounds"
            )
            return Verdict("no_bound", message, best=self._polish(self.model.start))
        measured = report.dimacs is not None and math.isfinite(report.dimacs[0])
        if solution.x is None or solution.y is None or x_hat is None or not measured:
            return replace(_stopped(solution, report), best=self._polish(self.model.start))
        known = self._within_constraints() if report.method == "first-order" else -math.inf
        if solution.status == "optimal":
            return self._bounded(solution.x, solution.y, x_hat, known)
        if math.isfinite(known):
            return self._inexact(report, x_hat, self._sign * known)
        return replace(_stopped(solution, report), best=self._polish(x_hat))

    def _within_constraints(self) -> float:
        """What the answer proves on the box that the constraints alone imply, which is quickly found."""
        pop = self.built.pop
        box = Box.of(pop)
        if not box.finite.all():
            box = (
                self._box_below(math.inf)[1]
                if self.journal
                else implied_box(pop.changed(objective=Polynomial.of(0))) or box
            )
        value = self._trusted(box).value if box.finite.all() else -math.inf
        if math.isfinite(value):
            self._so_far.update(bound=self._sign * value, evidence="box")
        return value

    def _inexact(self, report: SolverReport, x_hat: Point, bound: float) -> Verdict:
        """A first-order method is often stopped early. What its answer proves counts all the same."""
        stopped = _stopped(self.solution, report)
        compared = self._compared(bound, "box", self._near(x_hat, bound))
        if compared.status != "bounded":
            return compared
        if stopped.status == "limit":
            return replace(compared, status="limit", message=stopped.message)
        reached = max(map(abs, report.dimacs or ()))
        message = f"the first-order method stopped at a DIMACS error of {reached:.1e}, and {compared.message}"
        return replace(compared, message=message)

    def unfinished(self, report: SolverReport) -> Verdict:
        """What had been found when the time ran out."""
        if self.solution.status == "limit":
            return replace(_stopped(self.solution, report), **self._so_far)
        found = Verdict("limit", "the time limit ended the search for a point; raise --time-limit", **self._so_far)
        if found.bound is None or found.best is None:
            return found
        compared = self._compared(found.bound, "box", found.best)
        return found if compared.status == "bounded" else compared

    def perturbed(self, report: SolverReport) -> Verdict:
        """A perturbed relaxation may pass the optimum, or cut off feasible points. It gives a point, and no more."""
        solution = self.solution
        if solution.status in ("inaccurate", "limit"):
            verdict = _stopped(solution, report)
        elif solution.status == "optimal":
            message = "the value of a perturbed relaxation is no bound; leave out --epsilon for one"
            verdict = Verdict("no_bound", message)
        else:
            advice = "--order or --epsilon" if solution.status == "primal_infeasible" else "--radius, or drop --epsilon"
            verdict = Verdict("no_bound", f"the perturbed relaxation has no finite value; raise {advice}")
        return replace(verdict, best=self._polish(self.x_hat or self.model.start))

    def _as_good_as(self, level: float) -> float:
        return level - self.gap / 10 * max(1.0, abs(level)) if math.isfinite(level) else level

    def _box_below(self, level: float) -> tuple[float, Box]:
        """A bound that needs no SDP, and a box that holds the feasible points with a value of at most `level`."""
        pop = self.built.pop
        box = Box.of(pop)
        if box.finite.all():
            return -math.inf, box
        journal, enough, cutoff = self.journal, self._as_good_as(level), level / abs(self.undo.scale)
        with journal.noting(self._trail, box) if journal else nullcontext():
            if journal:
                journal.cutoff = min(journal.cutoff, level)
                floor, written = journal.box_below(self._trail, box, level, enough)
            else:
                floor, written = box_below(self.model, pop, self.undo, level, enough)
            if floor >= enough:
                return floor, box
            sweep = Sweep(interval_terms(pop.variables, [pop]), self._trail)
            if journal:
                journal.swept = sweep.terms.polynomials
            narrowed = sweep.narrow(box.within(written), cutoff + 1e-14 * abs(cutoff))
        if narrowed is None:
            return level, box
        return floor, Box(*(np.where(box.finite, old, new) for old, new in zip(box, narrowed, strict=True)))

    @cached_property
    def _trail(self) -> Trail:
        return Trail(len(self.built.pop.variables)) if self.journal else IDLE

    def _trusted(self, box: Box, solve: Callable[[SDP], Solution] | None = None) -> Bound:
        bound = trusted_bound(self.built, self.solution, box, gap=self.gap, solve=solve, ball=not self.journal)
        if self.journal and bound.x is not None:
            grams = Grams.of(self.built, bound, np.zeros(0), np.zeros(0), False)
            with self.journal.noting(self._trail, box):
                self._trail.note(CLOSED, bound.value, self._trail.because(MOMENTS, box, attached=grams))
        return bound

    def _infeasible(self, solution: Solution) -> Verdict:
        message = f"the relaxation of order {self.order} shows that the constraints contradict each other"
        floor, box = self._box_below(math.inf)
        bound = self._trusted(box)
        if floor == math.inf or (bound.proved and bound.value == math.inf):
            return Verdict("infeasible", message, evidence="box")
        best = self._explored(self._polish(self.model.start))
        if self.limits.seconds_left <= 0:
            return Verdict("limit", "the time limit ended the tests of the verdict; raise --time-limit", best=best)
        if best is None and bound.value == math.inf:
            return Verdict("infeasible", message, evidence="tests", proved_box=self._widest(bound, math.inf, box, None))
        doubt = f"the SDP solver calls the model infeasible, but its ray does not hold up; {BOUND_THEM}"
        return Verdict("inaccurate", doubt, best=best)

    def _explored(self, best: Candidate | None) -> Candidate | None:
        """The best point after searches far away, which is how a bound without a box is put to the test."""
        search, self._so_far["best"] = self._search, best
        below = search.value(best) - search.margin(search.value(best))
        best = self._so_far["best"] = best_of(self.model, [best, *from_afar(search, self.limits, below=below)])
        box = implied_box(search.pop) or Box.of(search.pop)
        return best and best_of(self.model, [best, *along_valleys(search, best, box, self.limits)])

    def _widest(self, bound: Bound, value: float, box: Box, y: Floats | None) -> Intervals:
        """The widest box around the first moments on which `value` is proved."""
        centre = np.clip(0.0 if y is None else first_moments(self.built, y)[0], *box)
        unit = np.maximum(1.0, np.abs(centre))
        factor = widest_reach(lambda factor: bound.on(box.closed(factor * unit, centre)) >= value)
        return closed_sides(self.built.pop.variables, self.undo, box, box.closed(factor * unit, centre))

    def _near(self, start: Point, bound: float) -> Candidate | None:
        """The point itself if it meets the bound well, and otherwise the best that a local search from it finds."""
        search, enough = self._search, self._sign * bound + self.gap / 10 * max(1.0, abs(bound))
        best = search.at(search.inward(start), enough) if math.isfinite(bound) else None
        if best is None or abs(relative_gap(self.model, bound, best.objective)) > self.gap / 10:
            best = best_of(self.model, [best, self._polish(start)])
        return best

    def _minimizers(self, y: Floats, x_hat: Point, bound: float, known: Candidate | None) -> Minimizers | None:
        """`known` is the point that x-hat led to, which spares a second search from the same place."""
        place = self._search.inward

        def optimal(start: Point) -> Candidate | None:
            found = known if np.allclose(place(start), place(x_hat), 1e-9, 1e-9) else self._near(start, bound)
            return found if found and relative_gap(self.model, bound, found.objective) <= self.gap else None

        return find_minimizers(self.built, self.undo, y, first_moments(self.built, y)[0], optimal)

    def _bounded(self, x: Floats, y: Floats, x_hat: Point, known: float) -> Verdict:
        """`known` is a bound that has been proved already."""
        model, sdp, sign = self.model, self.built.sdp, self._sign
        level = sign * sdp.value(float(sdp.c @ x))
        floor, box = (known, Box.of(self.built.pop)) if known >= self._as_good_as(level) else self._box_below(level)
        found = Bound(max(floor, known), True)
        if floor < self._as_good_as(level):
            trusted = self._trusted(box, self.solve)
            found = max(found, trusted, key=lambda each: each.value)
        value = min(found.value, level) - (0.0 if found.proved else _WIDENING * self.gap * max(1.0, abs(level)))

        bound = sign * value
        if found.proved and math.isfinite(bound):
            self._so_far.update(bound=bound, evidence="box")
        best = self._so_far["best"] = self._near(x_hat, bound)
        minimizers = self._minimizers(y, x_hat, bound, best) if math.isfinite(bound) else None
        best = best_of(model, [best, *(minimizers.points if minimizers else ())])
        if best is None or relative_gap(model, bound, best.objective) > self.gap:
            best = best_of(model, [best, self._polish(model.start)])
        if not (found.proved and math.isfinite(bound)):
            best = self._explored(best)
            if self.limits.seconds_left <= 0:
                return Verdict("limit", "the time limit ended the tests of the bound; raise --time-limit", best=best)
        if not math.isfinite(bound):
            message = f"the SDP's residual is too large for variables of this size; {BOUND_THEM}, or lower --order"
            return Verdict("inaccurate", message, best=best)
        verdict = self._compared(bound, "box" if found.proved else "tests", best)
        if verdict.evidence == "tests":
            verdict = replace(verdict, proved_box=self._widest(found, value, box, y))
        return replace(verdict, minimizers=minimizers) if verdict.status == "optimal" else verdict

    def _compared(self, bound: float, evidence: Evidence, best: Candidate | None) -> Verdict:
        advice = "raise --order, or add --valid-bounds"
        if best is None:
            return Verdict("bounded", f"no feasible point was found; {advice}", bound, evidence)
        gap = relative_gap(self.model, bound, best.objective)
        if gap < -rounding_gap(self.gap):
            refuted = f"a feasible point passes the SDP's value, so that value is no bound; {BOUND_THEM}"
            return Verdict("inaccurate", CONTRADICTED if evidence == "box" else refuted, best=best)
        if gap <= self.gap:
            return Verdict("optimal", None, best.objective if gap < 0 else bound, evidence, best)
        message = f"the gap is {gap:.1e}, relative to the best point's value; {advice}"
        return Verdict("bounded", message, bound, evidence, best)


def _stopped(solution: Solution, report: SolverReport) -> Verdict:
    if solution.status == "limit":
        return Verdict("limit", "the time limit ended the SDP's solve; raise --time-limit, or lower --order")
    reached = f" at a DIMACS error of {max(map(abs, report.dimacs)):.1e}" if report.dimacs else ""
    message = f"the SDP solver stopped short{reached}; {BOUND_THEM}, or try --reduce eem or another --order"
    return Verdict("inaccurate", message)

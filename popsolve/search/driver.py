"""The search itself. It gives tasks out, and it alone changes what they share."""

import math
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from popsolve.model.box import Box
from popsolve.model.problem import POP
from popsolve.model.trail import CLOSED, PLAIN
from popsolve.options import Options
from popsolve.recovery.levels import box_below
from popsolve.recovery.polish import LocalSearch
from popsolve.runtime.limits import Limits
from popsolve.runtime.threads import cores
from popsolve.search.crew import Crew
from popsolve.search.heuristics.schedule import Schedule
from popsolve.search.incumbent import Incumbent
from popsolve.search.journal import ROOT_PATH, Journal
from popsolve.search.lattice import Lattice
from popsolve.search.node import BOUND, PATH, box_of
from popsolve.search.portfolio import Portfolio
from popsolve.search.propagators.boxes import Tightened, by_linear_rows, tightened
from popsolve.search.refutation import passes_point, passing_value, refutes
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.relaxators.tangent import bound_by_tangent
from popsolve.search.settings import Tuning
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Outcome, Snapshot
from popsolve.search.tree import Tree
from popsolve.transforms.dominance import to_vertices
from popsolve.transforms.frame import normalise, written_centres
from popsolve.transforms.functions.skeleton import Skeleton, skeleton_of
from popsolve.transforms.undo import chain
from popsolve.transforms.variables import contradiction

_OWN_SOLVERS = ("builtin", "interior-point", "first-order")
"""The others run in a process of their own, which serves one thread."""


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


class Search:
    """`bound` is on the presolved problem, and decreases only when a new point refutes what the search has relied on.

    `root` holds every feasible point whose objective is at most the incumbent's cutoff. With a `journal`, each step
    is noted there, and those that no certificate could follow are left out.
    """

    def __init__(
        self, model: POP, options: Options, limits: Limits, tuning: Tuning | None = None, journal: Journal | None = None
    ) -> None:
        self._options, self._limits, self._tuning = options, limits, tuning or Tuning()
        self._journal, self.skeleton = journal, journal.skeleton if journal else Skeleton(model, {}, [])
        if model.functions and not journal:
            self.skeleton = skeleton_of(model, set(written_centres(model)))
        smooth, undo = normalise(self.skeleton.pop, for_search=True)
        self.pop, self.undo = chain(smooth, [lambda same: (same, undo), to_vertices])
        self._lattice, self.contradiction = Lattice.of(self.pop), contradiction(self.pop)
        if self.contradiction and self.skeleton.definitions:  # it may name a variable that the user does not know
            self.contradiction = "no point satisfies the bounds and the constraints within the functions' domains"
        searched = self.pop.changed(integers=smooth.integers)
        local = LocalSearch(model, limits, options.gap, (searched, self.undo), self.skeleton)
        self.incumbent = Incumbent(local, options.gap, limits, self._lattice)
        if journal:
            journal.pop, journal.undo, journal.lattice = self.pop, self.undo, self._lattice
        self.trees: list[Tree] = []
        self.space: Space | None = None
        self.root = Box.of(self.pop)
        self.linear_programs = 0
        self.seconds: Counter[str] = Counter()
        self._root_bound, self._root_work, self._tightened_at = -math.inf, 0.0, math.inf
        self._claimed, self._passed_point = -math.inf, False
        self._challenged_at: float | None = None
        self._tangent_at: object = None
        self._snapshot: tuple[object, Snapshot] | None = None
        self._unrefuted: dict[Tree, tuple[object, int]] = {}

    def _best_of(self, believed: bool) -> float:
        bounds = (tree.least for tree in self.trees if believed or not tree.tested)
        return min(self.incumbent.cutoff, max([self._root_bound, *bounds]))

    @property
    def raw_bound(self) -> float:
        """The least objective of a point of interest, before it is rounded up to a value that the objective takes."""
        return self._best_of(self._challenged_at is not None and not self._refuted)

    def _rounded(self, bound: float) -> float:
        return min(self._lattice.raised(bound), self.incumbent.value) if self._lattice else bound

    @property
    def bound(self) -> float:
        return self._rounded(self.raw_bound)

    @property
    def proved(self) -> bool:
        """False if the bound rests on tests, for want of a finite box."""
        return self._best_of(False) >= self.raw_bound

    @property
    def contradicted(self) -> bool:
        """Whether the best point passes a bound that was proved, by more than rounding. It never should."""
        return self._passed_point or self._claimed > passing_value(self.incumbent.value, self._options.gap)

    @property
    def closed(self) -> bool:
        return self.raw_bound >= self.incumbent.cutoff

    @property
    def diverged(self) -> bool:
        """Whether the model seems to be unbounded."""
        return self.raw_bound == -math.inf and self.incumbent.diverged

    @property
    def work(self) -> float:
        return self._root_work + sum(tree.work for tree in self.trees if tree.work < math.inf)

    @property
    def leader(self) -> float:
        """The path of the tree with the best bound."""
        return max(self.trees, key=lambda tree: tree.least).path if self.trees else ROOT_PATH

    def steps(self) -> Iterator[str]:
        """What has been done, in words."""
        if added := len(self.skeleton.definitions):
            yield f"the functions took {_counted(added, 'more variable')}"
        left = _counted(len(self.pop.variables), "variable"), _counted(len(self.pop.constraints), "constraint")
        yield f"presolve left {' and '.join(left)}"
        if self.space is None:
            return
        count, whole, root = len(self.pop.variables), self.space.whole, self.root
        moved = int(((root.lower > whole.lower) | (root.upper < whole.upper))[:count].sum())
        yield f"intervals and LPs: {_counted(moved, 'variable')} narrowed, {self._in_words(self._root_bound)}"
        for tree in self.trees:
            yield f"{tree.relaxator}: {_counted(tree.nodes, 'node')}, {self._in_words(tree.least)}"

    def _in_words(self, bound: float) -> str:
        if bound >= self.incumbent.cutoff:
            return "closed the gap" if self.incumbent.best else "showed infeasibility"
        return f"bound {self.undo.scale * bound + 0.0:.9g}" if math.isfinite(bound) else "no bound"

    def snapshot(self) -> Snapshot:
        """The same object for as long as nothing in it has changed."""
        assert self.space
        best, known = self.incumbent.best, self._snapshot
        if known is None or known[0] is not best or known[1].root is not self.root:
            near = np.clip(self.space.extended_point(self.incumbent.place), *self.root)
            known = self._snapshot = best, Snapshot(self.root, near, self.incumbent.cutoff)
        return known[1]

    @property
    def _refuted(self) -> bool:
        """If the best point passes a bound that rested on tests, no such bound can be believed for this problem."""
        best, passing = self.incumbent.best, passing_value(self.incumbent.value, self._options.gap)
        for tree in self.trees if best and self.space else ():
            checked, count = self._unrefuted.get(tree, (None, 0))
            if unchecked := tree.tested[count if checked is best else 0 :]:
                assert self.space
                if refutes(self.space.extended_point(self.incumbent.place), passing, unchecked):
                    return True
                self._unrefuted[tree] = best, len(tree.tested)
        return False

    def run(self) -> Generator[None]:
        """Search, and yield after each step. It ends by itself when the gap is closed or nothing is left to try."""
        if self.contradiction:
            self._root_bound = math.inf
            return
        yield
        self.incumbent.from_start()
        yield
        space = Space(self.pop, self._options, self._limits, self._tuning, self._journal is not None)
        self.root, self.space = space.whole, space
        if self._journal:
            self._journal.forms, self._journal.swept = space.statements, space.new_sweep().terms.polynomials
        threads = min(self._options.threads or cores(), cores()) if self._options.solver in _OWN_SOLVERS else 1
        crew: Crew[tuple[Tree, int]] = Crew(space, threads)
        try:
            crew.watch_deadline()
            for _ in self._steps(space, crew):
                if self.contradicted:
                    return
                self._claimed = max(self._claimed, self._best_of(False))
                yield
        finally:
            crew.dismiss()

    def _steps(self, space: Space, crew: Crew[tuple[Tree, int]]) -> Iterator[None]:
        incumbent, desk, linear = self.incumbent, Desk(space), LinearRelaxator(space)
        portfolio, schedule = Portfolio(space, linear, not self.skeleton.definitions), Schedule(incumbent, desk, linear)
        self.trees, tighten = portfolio.trees, partial(self._tighten_root, desk, linear, schedule)
        yield
        tighten(portfolio, 1)
        yield
        if not self.closed and not self.root.finite[space.nonlinear].all():
            incumbent.from_afar()
            yield
        if not self.closed:
            with self._noting(desk):
                allowance = self._tuning.bare_share * self._limits.allowed
                self._adopt(by_linear_rows(self.root, self.snapshot(), desk, allowance))
        tighten(portfolio, self._tuning.root_rounds)
        while not self.closed and not self.diverged:
            yield
            if self._refuted:
                while len(crew):
                    crew.take()
                portfolio = Portfolio(space, linear, False)  # forget all bounds, and from here on accept only proofs
                self._root_work, self._root_bound, self.root = self.work, -math.inf, space.whole
                self.trees, self._tightened_at = portfolio.trees, math.inf
                tighten(portfolio, self._tuning.root_rounds)
            elif self._may_tighten():
                with crew.own_turn():
                    tighten(portfolio, self._tuning.root_rounds)
            else:
                self._give_out(portfolio, crew)
                if not len(crew):
                    return
                self._merge(*crew.take(), desk, schedule)
                if len(crew):
                    self._give_out(portfolio, crew)
                if not self.closed and schedule.is_due(self.work):
                    with crew.own_turn():
                        schedule.run(self.snapshot(), self.work)
            self._challenge()

    def _noting(self, desk: Desk, tree: float = ROOT_PATH, path: float = ROOT_PATH) -> AbstractContextManager[None]:
        return self._journal.noting(desk.trail, desk.space.whole, tree, path) if self._journal else nullcontext()

    def _give_out(self, portfolio: Portfolio, crew: Crew[tuple[Tree, int]]) -> None:
        tuning, work = self._tuning, self.work
        hands = crew.hands if work >= tuning.parallel_from else 1
        allowance = min(tuning.task, max(tuning.first_task, work / 8))
        while len(crew) < hands:
            known = len(self.trees)
            tree = portfolio.choose(self.snapshot(), self._root_bound, work)
            if len(self.trees) > known and not self._journal:
                self._shrink_to_hulls(portfolio)
            if tree is None:
                return
            alone = hands == 1 or (tree.relaxator.cost > tuning.all_threads_from and not tree.nodes)
            ticket, order = tree.lend(self.snapshot(), allowance, hands, self._options.threads if alone else 1)
            done, cost = work + self.incumbent.work, max(allowance, tree.relaxator.cost)
            make = partial(tree.relaxator.task, order)
            make = partial(self._journal.noted, make, self.root) if self._journal else make
            crew.give((tree, ticket), make, hands == 1, done, cost)

    def _shrink_to_hulls(self, portfolio: Portfolio) -> None:
        for tree in portfolio.live:
            if not tree.tested and (hull := tree.hull(self.incumbent.cutoff)) is not None:
                self.root = self.root.within(hull)

    def _merge(self, label: tuple[Tree, int], outcome: Outcome, desk: Desk, schedule: Schedule) -> None:
        (tree, ticket), incumbent, space = label, self.incumbent, desk.space
        if self._journal and outcome.trail:
            self._journal.add(tree.path, *outcome.trail)
        if outcome.found and not outcome.found[1].tested and incumbent.best:
            (box, found), passing = outcome.found, passing_value(incumbent.value, self._options.gap)
            x = np.clip(space.extended_point(incumbent.place), *space.whole)
            self._passed_point |= passes_point(box, found.bound, space.whole, x, passing)
        self.linear_programs += outcome.programs
        self.seconds.update(outcome.seconds)
        for data in tree.merge(ticket, outcome, incumbent.cutoff):
            box, bound = box_of(data, space.count), float(data[BOUND])
            if bound < incumbent.cutoff and (box.lower == box.upper)[: len(self.pop.variables)].all():
                value = incumbent.at(box.lower)  # no relaxation would see a constant constraint fail
                with self._noting(desk, tree.path, data[PATH]):
                    desk.trail.note(CLOSED, value, desk.trail.because(PLAIN, box))
                bound = max(bound, value)
            if bound < incumbent.cutoff:
                tree.leave(data, bound)
        tree.settle(ticket)
        for hint in outcome.hints:
            if not self.closed:
                schedule.offer(hint)

    def _challenge(self) -> None:
        """A tested bound counts only once the search far out has run to its end, and from the last best point."""
        cutoff = self.incumbent.cutoff
        tested = max((min(tree.least, cutoff) for tree in self.trees if tree.tested), default=-math.inf)
        if tested > -math.inf and (self._challenged_at is None or self._challenged_at > cutoff <= tested):
            self._challenged_at = None
            self.incumbent.along_valleys(self.root)
            self._challenged_at = cutoff if self._limits.seconds_left > 0 else None

    def _may_tighten(self) -> bool:
        """After a better point, while that has not taken too much of the work."""
        cutoff, tuning = self.incumbent.cutoff, self._tuning
        affordable = self._root_work <= tuning.root_share * self.work + tuning.root_allowance
        is_first = self._tightened_at == math.inf
        return cutoff + tuning.better * abs(cutoff) < self._tightened_at and (affordable or is_first)

    def _tighten_root(
        self, desk: Desk, linear: LinearRelaxator, schedule: Schedule, portfolio: Portfolio, rounds: int
    ) -> None:
        if self.closed:
            return
        if self.raw_bound == -math.inf:
            self.incumbent.follow_outward()
        self._tightened_at, tuning = self.incumbent.cutoff, self._tuning
        if self._tangent_at is not self.incumbent.best and not self._journal:
            self._tangent_at = self.incumbent.best
            self._root_bound = max(self._root_bound, bound_by_tangent(desk.space, self.snapshot()))
            if self.closed:
                return
        with self._noting(desk):
            self._close_root(desk)
            is_open = not self.root.finite[desk.space.nonlinear].all()
            allowance = tuning.open_allowance if is_open else tuning.root_allowance
            allowance = allowance + tuning.root_share / 2 * self.work if rounds > 1 or is_open else 0.0
            self._adopt(found := tightened(self.root, self.snapshot(), desk, allowance, rounds))
        linear.leaning = found.leaning
        portfolio.programs_work = found.solved and found.bound > -math.inf
        if found.point is not None and rounds > 1:
            self.incumbent.near(found.point, search=not self.trees and not self.closed)

    def _adopt(self, found: Tightened) -> None:
        self._root_work, self.linear_programs = self._root_work + found.work, self.linear_programs + found.programs
        self._root_bound = math.inf if found.box is None else max(self._root_bound, found.bound)
        self.root = found.box or self.root

    def _close_root(self, desk: Desk) -> None:
        """Bound the variables that the expansion leaves open, by the model as it is written."""
        root, count = desk.sweep.narrow(self.root, self.incumbent.cutoff), len(self.pop.variables)
        self.root = root or self.root
        if root is None or root.finite[:count].all():
            return
        if self._journal:
            floor, self.root = self._journal.box_below(desk.trail, root, self.incumbent.cutoff)
        else:
            floor, box = box_below(self.skeleton.pop, self.pop, self.undo, self.incumbent.cutoff)
            spare = np.full(len(root.lower) - count, np.inf)
            self.root = root.within(Box(np.append(box.lower, -spare), np.append(box.upper, spare)))
        self._root_bound = max(self._root_bound, floor)

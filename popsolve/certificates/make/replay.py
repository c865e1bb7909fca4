"""From the outline of a journal to the steps of a proof."""

import math
import pickle
import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import Any

from numpy.linalg import LinAlgError

from popsolve.certificates.check.algebra import ends
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.make.forms import Forms
from popsolve.certificates.make.growing import Growth
from popsolve.certificates.make.outline import Branch, Event, Outline
from popsolve.certificates.make.presolving import Presolver, close_plainly
from popsolve.certificates.make.relaxed import MomentLeaf, centred_terms
from popsolve.certificates.make.repair import repaired
from popsolve.certificates.make.writer import SIDES, Term, Writer, digits_for, written
from popsolve.errors import PopsolveError
from popsolve.model.trail import (
    BY_SQUARE,
    BY_VARIABLE,
    CROSSING,
    GROWTH,
    HEAD,
    MOMENTS,
    PARTS,
    PLAIN,
    ROW,
    SQUARES,
    STATED_ROW,
    TERM,
)
from popsolve.runtime.activity import note_step
from popsolve.runtime.limits import enforced_seconds_left
from popsolve.search.journal import Journal

_PRESOLVED, _LIFTED, _LAST = 0, 2, -1
"""The places of the forms that SDPs and LPs are built on."""

_SAMPLE = 0.25
"""The pace is judged once the cases have taken this share of the time that is left. Early ones are dearer."""
_FILLED = 0.7
"""The share of the time left that a smaller proof is planned to take."""


class UnprovedError(PopsolveError):
    """An event of the journal does not hold in exact arithmetic."""

    event: int


class BehindError(Exception):
    """At its pace the proof would pass the deadline. There is time for one with so many `splits`."""

    def __init__(self, splits: int) -> None:
        self.splits = splits


class Replay:
    """`claim` is on the minimised objective, or None for infeasibility."""

    def __init__(self, writer: Writer, journal: Journal, outline: Outline, claim: Fraction | None) -> None:
        self._writer, self._journal, self._outline, self._claim = writer, journal, outline, claim
        self._names, self._begun = journal.forms[-1].variables, time.monotonic()
        self._numbers: dict[complex, int] = {}
        """The fact that each limit is, in the case at hand."""

    def run(self, root: Branch, first: set[complex]) -> None:
        writer, words = self._writer, self._outline.words
        grown = [event for event in (*root.events, root.ending) if words[event.reason] == GROWTH]
        if grown:
            growth = Growth(writer, self._claim, self._names)
            for place in dict.fromkeys(int(self._head(event)[1]) for event in grown):
                growth.follow(self._journal.growths[place])
            if root.ending in grown or writer.proof.is_empty:
                try:
                    return growth.close()
                except Rejected as error:
                    raise _unproved(root.ending, error) from None
            growth.finish()
        if not presolve(writer, self._journal):
            return None
        self._forms = Forms(writer, self._journal)
        goal = writer.proof.facts[self._forms.rows[0][0]].polynomial
        self._level = float(self._claim or 0) + float(Fraction(goal.tops.get((), 0), goal.bottom) - _constant(writer))
        try:
            if first:
                self._derive([], sorted(first, key=attrgetter("real", "imag")))
        except Rejected as error:
            raise _unproved(root.ending, error) from None
        return self._walk(root)

    def _walk(self, root: Branch) -> None:
        stack: list[tuple[Branch, dict[complex, int], int]] = [(root, {}, len(self._numbers))]
        done, cases, start = 0, root.size(), math.inf
        while stack:
            (events, ending, children), limits, known = stack.pop()
            while len(self._numbers) > known:
                self._numbers.popitem()
            for limit, number in limits.items():
                self._numbers.setdefault(limit, number)
            event = ending
            try:
                for _, group in groupby((e for e in events if e.limit not in self._numbers), attrgetter("reason")):
                    event, *others = group
                    self._conclude(event, [e.limit for e in (event, *others)])
                event = ending
                if children:
                    stack += reversed(list(self._split(ending, children)))
                else:
                    self._conclude(ending, [])
            except (Rejected, ArithmeticError, LinAlgError) as error:
                raise _unproved(event, error) from None
            done, start = done + 1, min(start, time.monotonic())
            note_step(f"case {done} of {cases}")
            self._check_pace(start, done - 1, cases - done)

    def _check_pace(self, start: float, done: int, waiting: int) -> None:
        """So many cases have been done since the root was, at `start`."""
        taken, left = time.monotonic() - start, enforced_seconds_left()
        if done and waiting and taken > _SAMPLE * left and taken / done * waiting > left:
            raise BehindError(max(0, int((_FILLED * left - (start - self._begun)) * done / (taken or 1.0) / 2)))

    def _head(self, event: Event) -> list[float]:
        head: list[float] = self._outline.words[event.reason : event.reason + HEAD].tolist()
        return head

    def _split(
        self, event: Event, children: list[tuple[list[complex], Branch]]
    ) -> Iterator[tuple[Branch, dict[complex, int], int]]:
        names = [self._names[int(limits[0].real) // 2] for limits, _ in children]
        if self._head(event)[0] == PARTS:
            children = sorted(children, key=lambda child: -child[0][0].real)
            first = self._writer.take("split", names[0], *(_short(limits[0].imag) for limits, _ in children))
        else:
            children = [child for _, child in sorted(zip(names, children, strict=True), key=lambda pair: pair[0])]
            first = self._writer.take("zero", self._forms.vanishing[frozenset(names)])
        for limits, branch in children:
            yield branch, {limit: number for number, limit in enumerate(limits, first)}, len(self._numbers)

    def _derive(self, terms: list[Term], limits: list[complex]) -> None:
        """Without limits, the terms close the case."""
        if not limits:
            self._writer.take("leaf", terms)
            return
        stated = ([self._names[int(c.real) // 2], SIDES[int(c.real) % 2], _short(c.imag)] for c in limits)
        for number, limit in enumerate(limits, self._writer.take("bound", terms, *stated)):
            self._numbers.setdefault(limit, number)

    def _conclude(self, event: Event, limits: list[complex]) -> None:
        kind, detail, _, _, size, slack = self._head(event)
        gained = event.limit.imag - self._level if not limits and event.limit.imag < math.inf else 0.0
        if kind in (CROSSING, GROWTH) or self._writer.proof.is_empty:
            self._derive([], limits)
        elif kind == ROW:
            self._derive([list(self._forms.swept[int(detail)])], limits)
        elif kind in (MOMENTS, PLAIN):
            self._close_relaxed(event, kind == PLAIN, gained)
        elif kind == SQUARES:
            self._close_centred(event, gained)
        else:
            self._by_program(
                event, limits, bool(detail), digits_for(max(slack, gained - slack) / size if size else 0.0)
            )

    def _terms(self, event: Event, form: int, digits: int) -> list[Term]:
        _, _, limits, count, *_ = self._head(event)
        start, rows, numbers = (event.reason + HEAD) // 2 + int(limits), self._forms.rows[form], self._numbers

        def other(factor: complex) -> Any:
            if factor.real == STATED_ROW:
                return rows[int(factor.imag)]
            if factor.real == BY_VARIABLE:
                return self._names[int(factor.imag)]
            variable, apart = divmod(BY_SQUARE - int(factor.real), 2)
            return [self._names[variable], _short(factor.imag), _short(factor.imag + apart)]

        terms = self._outline.pairs[start : start + TERM // 2 * int(count)].reshape(-1, TERM // 2).tolist()
        return [
            [
                float(f"{head.real:.{digits}g}"),
                *[numbers[c] if c.real >= 0 else other(c) for c in factors[: int(head.imag)]],
            ]
            for head, *factors in terms
        ]

    def _by_program(self, event: Event, limits: list[complex], has_goal: bool, digits: int) -> None:
        """By short multipliers, or else by all their digits, or else by exact ones."""
        rows, proof = self._forms.rows[_LAST], self._writer.proof
        goal = [[1, rows[0]]] if has_goal else []
        for each in dict.fromkeys((digits, 17)):
            terms = self._terms(event, _LAST, each)
            try:
                return self._derive(goal + terms, limits)
            except Rejected:
                continue
        equalities = [number for number in dict.fromkeys(rows) if proof.facts[number].relation == "=="]
        own = self._names[int(limits[0].real) // 2] if limits and not has_goal else ""
        return self._derive(repaired(proof, goal, terms, equalities, own), limits)

    def _attached(self, event: Event) -> Any:
        _, length, limits, terms, *_ = map(int, self._head(event)[:4])
        start = event.reason + HEAD + 2 * limits + TERM * terms
        return pickle.loads(self._outline.words[start : start + length].tobytes())

    def _close_centred(self, event: Event, slack: float) -> None:
        squares, box = self._attached(event), {int(c.real): c for c in self._outline.limits(event.reason)}
        goal = [[1, self._forms.rows[_LIFTED][0]]] if squares.bound < math.inf else []

        def terms(slack: float) -> list[Term]:
            digits = digits_for(slack / 2 / (squares.size or 1.0))
            more = centred_terms(squares, self._names, lambda j, side: self._numbers[box[2 * j + side]], slack / 2)
            return [*goal, *self._terms(event, _LIFTED, digits), *more]

        if not (slack > 0 and self._writer.tries("leaf", terms(slack))):
            self._writer.take("leaf", terms(0.0))

    def _close_relaxed(self, event: Event, is_plain: bool, slack: float) -> None:
        """In the variables that the node's relaxation was built in."""
        writer = self._writer
        if is_plain:
            box = {name: ends(writer.proof.box[name]) for name in self._names}
            writer.take("move", *([name, written(a), 0] for name, (a, b) in box.items() if a == b))
            return close_plainly(writer)
        grams = self._attached(event)
        writer.take("keep", self._forms.wholes[_LIFTED if grams.is_lifted else _PRESOLVED])
        lines = zip(self._names, grams.origin.tolist(), grams.unit.tolist(), strict=False)
        writer.take("move", *([name, _short(a), _short(b)] for name, a, b in lines if (a, b) != (0, 1)))
        return MomentLeaf(writer, grams).close(slack)


def presolve(writer: Writer, journal: Journal) -> bool:
    """False if that has ended the proof."""
    presolver = Presolver(writer)
    try:
        presolver.follow(journal.undo)
        if not (journal.contradicts or writer.proof.is_empty):
            presolver.arrive(journal.pop)
    except Rejected:
        if not writer.proof.is_empty:
            raise
    if journal.contradicts or writer.proof.is_empty:
        presolver.read()
        close_plainly(writer)
    return not writer.proof.is_done


def _constant(writer: Writer) -> Fraction:
    goal = writer.proof.facts[0].polynomial
    return Fraction(goal.tops.get((), 0), goal.bottom)


def _short(value: float) -> float | int:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _unproved(event: Event, error: Exception) -> UnprovedError:
    unproved = UnprovedError(str(error))
    unproved.event = event.place
    return unproved

"""The part of a journal that a bound needs: which nodes, and which of their events."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from popsolve.model.trail import CLOSED, HEAD, LIMITS, SPLIT, ZEROS
from popsolve.runtime.arrays import Floats
from popsolve.runtime.limits import spend
from popsolve.search.journal import ROOT_PATH, Journal


class Event(NamedTuple):
    """`limit` is 2 * variable + side, and as its imaginary part the value. `place` is in the journal."""

    limit: complex
    reason: int
    place: int


class Branch(NamedTuple):
    """The limits that a case derives. Its `ending` closes it, or splits it into children with their first limits."""

    events: list[Event]
    ending: Event
    children: list[tuple[list[complex], "Branch"]]

    def size(self) -> int:
        """Its cases, with those below it."""
        branches = [self]
        for branch in branches:
            branches += (child for _, child in branch.children)
        return len(branches)


_Planning = Generator[Any, Any, tuple[Branch, set[complex]]]


class Outline:
    def __init__(self, journal: Journal) -> None:
        self._events, self.words = journal.read()
        self.pairs, self._trees = self.words.view(np.complex128), [path for path in journal.words if path != ROOT_PATH]
        self._weights = journal.words
        paths, kinds = self._events[:, 3], self._events[:, 0]
        self._order = np.argsort(paths, kind="stable")
        starts = np.flatnonzero(np.diff(paths[self._order], prepend=-1.0))
        named, ends = paths[self._order[starts]].tolist(), [*starts[1:].tolist(), len(paths)]
        self._spans = dict(zip(named, map(slice, starts.tolist(), ends), strict=False))
        bounds = np.where(kinds == CLOSED, self._events[:, 1], -np.inf)[self._order]
        self._bounds = dict(zip(named, np.maximum.reduceat(bounds, starts).tolist() if named else [], strict=True))
        self._splits = {paths[k].item(): k for k in np.flatnonzero(kinds == SPLIT).tolist()}

    def limits(self, reason: int) -> list[complex]:
        start = (reason + HEAD) // 2
        limits: list[complex] = self.pairs[start : start + int(self.words[reason + LIMITS])].tolist()
        return limits

    def _children(self, path: float) -> list[tuple[float, list[complex]]]:
        if path not in self._splits:
            return []
        reason = int(self._events[self._splits[path], 2])
        pairs, both = self.limits(reason), self.words[reason] == ZEROS
        return [(own.real, [limit, limit + 1][: 1 + both]) for own, limit in zip(pairs[::2], pairs[1::2], strict=True)]

    def doubt(self, place: int) -> None:
        """An event has failed. Its node loses what it found from there on, and with that its children."""
        path = self._events[place, 3].item()
        span = self._spans[path]
        kept = self._order[span][: np.searchsorted(self._order[span], place)]
        self._spans[path], rows = slice(span.start, span.start + len(kept)), self._events[kept]
        self._bounds[path] = float(rows[rows[:, 0] == CLOSED, 1].max(initial=-np.inf))
        self._splits.pop(path, None)
        self._trees = [] if path == ROOT_PATH else self._trees

    def _frontier(self, tree: float, cap: float) -> tuple[float, list[float]]:
        """The bound of a tree, and for each of its splits, the bound that holds without it."""
        least, before, stack = cap, [], [(tree, self._bounds.get(ROOT_PATH, -math.inf))]
        while stack:
            spend(3)
            path, bound = stack.pop()
            bound = max(bound, self._bounds.get(path, -math.inf))
            if bound < cap and (children := self._children(path)):
                before.append(bound)
                stack += [(child, bound) for child, _ in children]
            else:
                least = min(least, bound)
        return least, before

    def best(self, cap: float, splits: float = math.inf) -> tuple[float, float]:
        """The greatest bound up to `cap` that at most so many splits prove, and the tree that does so most cheaply.

        With fewer than no splits, no tree counts.
        """
        found = [(min(cap, self._bounds.get(ROOT_PATH, -math.inf)), 0, ROOT_PATH)]
        for tree in self._trees if found[0][0] < cap and splits >= 0 else ():
            bound, before = self._frontier(tree, cap)
            left_out = sorted(before)[int(min(splits, len(before))) :]
            found.append((min([bound, *left_out[:1]]), -self._weights[tree], tree))
        bound, _, tree = max(found)
        return bound, tree

    def plan(self, bound: float, tree: float) -> tuple[Branch, set[complex]]:
        """The proof, and the limits that it starts from. Trees are deep, so this keeps a stack of its own."""
        stack = [self._planned(ROOT_PATH, bound, tree)]
        answer: tuple[Branch, set[complex]] | None = None
        while stack:
            try:
                stack.append(stack[-1].send(answer))
                answer = None
            except StopIteration as end:
                answer = end.value
                stack.pop()
        assert answer
        return answer

    def _planned(self, path: float, bound: float, tree: float) -> _Planning:
        places = self._order[self._spans.get(path, slice(0))]
        if self._bounds.get(path, -math.inf) >= bound:
            rows = self._events[places]
            last = int(np.argmax((rows[:, 0] == CLOSED) & (rows[:, 1] >= bound)))
            ending, places = self._event(int(places[last])), places[:last]
            branch, needed = Branch([], ending, []), set(self.limits(ending.reason))
        elif path == ROOT_PATH:
            branch, needed = yield self._planned(tree, bound, tree)
        else:
            branch, needed = Branch([], self._event(self._splits[path]), []), set()
            for child, limits in self._children(path):
                below, own = yield self._planned(child, bound, tree)
                if own.isdisjoint(limits):  # the split is of no use to it, so it holds for the whole node
                    branch, needed = below, own
                    break
                branch.children.append((limits, below))
                needed |= own.difference(limits)
        return branch._replace(events=self._needed(self._events[places], places, needed) + branch.events), needed

    def _event(self, place: int) -> Event:
        index, value, reason, _ = self._events[place].tolist()
        return Event(complex(index, value), int(reason), place)

    def _needed(self, rows: Floats, places: Any, needed: set[complex]) -> list[Event]:
        """The events that give the limits in `needed`, which is left with those that they rest on."""
        limits, kept, last = rows.view(np.complex128)[:, 0].tolist(), list[Event](), -1
        spend(20 + len(limits) // 8)
        for k in range(len(limits) - 1, -1, -1):
            if limits[k] in needed:
                needed.remove(limits[k])
                kept.append(Event(limits[k], reason := int(rows[k, 2]), int(places[k])))
                if reason != last:
                    needed.update(self.limits(last := reason))
        return kept[::-1]

"""What one thread notes of the bounds that it derives, so that a proof can be made of them.

All of it is pairs of floats. A *limit* is the pair of 2 * variable + side and a bound's value. An *event* is a limit,
or `CLOSED` with a bound of the objective, or `SPLIT`; and then the place of its reason and the path of its node. A
*reason* is a head, the limits that it rests on, and the terms of an LP, if any. It holds wherever those limits do.
So a box needs to keep no history: its limits are found again by their values.
"""

import math
import pickle

import numpy as np

from popsolve.model.box import Box
from popsolve.runtime.arrays import Floats, Ints, floats, ints
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer
from popsolve.runtime.records import Record

CLOSED, SPLIT = -1, -2

ROW, PROGRAM, CROSSING, SQUARES, MOMENTS, PLAIN, GROWTH, PARTS, ZEROS = range(9)
"""Reasons: a polynomial of the sweep; an LP's multipliers; two limits that cross; a strong node's multipliers and
squares; a moment relaxation's; one constraint where variables are fixed; the model as written. The last two are splits,
whose limits are each child's path and its limit."""

KIND, DETAIL, LIMITS, TERMS, SIZE, SLACK, HEAD = range(7)
"""`DETAIL` is a row, the objective's weight, or the length of an attachment. Multipliers that are off by a share of
`SLACK` / `SIZE` still prove the event."""

EVENT, TERM = 4, 8
"""Floats. A term is a weight with the number of its factors, and room for three."""
STATED_ROW, BY_VARIABLE, BY_SQUARE = -1, -2, -3
"""Factors other than limits: a row; a variable; and from the last downward, twice a variable, plus 1 if whole."""

WIDE, OWN = 1, 2
"""Marks: a reason rests on the limit of the wide box, which many share, or on the node's own."""

_WORDS = 2**26
"""Room for the reasons of one task. The system gives memory only to the part that is used."""


class Trail(Record):
    """It notes nothing unless it is `on`. What finds no room is left out, and the proof then does without it.

    A proof will claim less than the search by `share` of the objective's size, but by no more than `most_slack`.
    """

    on: int
    path: float
    events: Floats
    count: int
    words: Floats
    top: int
    room: int
    variables: int
    wide: Floats
    marks: Ints
    marked: Ints
    pending: int
    share: float
    most_slack: float
    cell: Floats
    bits: Ints

    def __init__(self, variables: int, room: int = _WORDS) -> None:
        cell = floats(1)
        super().__init__(variables=variables, room=room, cell=cell, bits=cell.view(np.int64))
        self.events, self.words = np.empty(room), np.empty(room)
        self.wide, self.marks, self.marked = floats(2 * variables), ints(2 * variables), ints(2 * variables)

    def note(self, index: int, value: float, reason: int) -> None:
        _note(self, index, value, reason)

    def because(self, kind: int, box: Box | None = None, detail: float = 0.0, attached: object = None) -> int:
        """A reason that rests on all the limits of a box."""
        values = np.transpose(box).ravel() if box else np.zeros(0)
        places = np.flatnonzero(np.isfinite(values))
        start = self._put(np.append([kind, detail, len(places), 0, 0, 0], np.transpose([places, values[places]])))
        return start if attached is None else self.attach(start, kind, attached)

    def attach(self, reason: int, kind: int, thing: object) -> int:
        """Give the last reason another kind, and something of Python's."""
        data = pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
        words = np.frombuffer(data + bytes(-len(data) % 16))
        if reason < 0 or self._put(words) < 0:
            return -1
        self.words[reason + KIND], self.words[reason + DETAIL] = kind, len(words)
        return reason

    def _put(self, words: Floats) -> int:
        if self.top + len(words) > self.room:
            return -1
        self.words[self.top : self.top + len(words)], self.top = words, self.top + len(words)
        return self.top - len(words)

    def drain(self) -> tuple[Floats, Floats]:
        events, words = self.events[: EVENT * self.count].copy(), self.words[: self.top].copy()
        self.count = self.top = 0
        return events.reshape(-1, EVENT), words


IDLE = Trail(0, 0)
"""For all that is never on."""


@routine
def note(trail: Trail, index: int, value: float, reason: int) -> None:
    if trail.on and reason >= 0 and EVENT * (trail.count + 1) <= trail.room:
        place, trail.count = EVENT * trail.count, trail.count + 1
        trail.events[place], trail.events[place + 1] = index, value
        trail.events[place + 2], trail.events[place + 3] = reason, trail.path


@kernel
def _note(trail: Trail, index: int, value: float, reason: int) -> None:
    note(trail, index, value, reason)


@inner
def put(trail: Trail, first: float, second: float) -> None:
    trail.words[trail.top], trail.words[trail.top + 1] = first, second
    trail.top += 2


@routine
def begin_reason(trail: Trail, kind: int, detail: float, longest: int) -> int:
    """Its place, or -1 if there is no room for so many floats beside a limit for each bound."""
    if trail.top + HEAD + 4 * trail.variables + longest > trail.room:
        return -1
    put(trail, kind, detail)
    put(trail, 0.0, 0.0)
    put(trail, 0.0, 0.0)
    return trail.top - HEAD


@inner
def mark(trail: Trail, index: int, level: int) -> None:
    if not trail.marks[index]:
        trail.marked[trail.pending], trail.pending = index, trail.pending + 1
    trail.marks[index] = max(trail.marks[index], level)


@routine
def end_limits(trail: Trail, reason: int, lower: Pointer, upper: Pointer) -> None:
    """Add the limits that have been marked to those that have been put."""
    for k in range(trail.pending):
        index = trail.marked[k]
        value = trail.wide[index] if trail.marks[index] == WIDE else (upper if index & 1 else lower)[index >> 1]
        if abs(value) < math.inf:
            put(trail, index, value)
        trail.marks[index] = 0
    trail.pending, trail.words[reason + LIMITS] = 0, (trail.top - reason - HEAD) // 2


@routine
def note_narrowing(trail: Trail, variable: int, left: float, right: float, low: float, high: float, why: int) -> None:
    """That an interval has gone from the first two ends to the others, which may cross."""
    if low > left:
        note(trail, 2 * variable, low, why)
    if high < right:
        note(trail, 2 * variable + 1, high, why)
    reason = begin_reason(trail, CROSSING, 0.0, 4) if trail.on and low > high else -1
    if reason >= 0:
        put(trail, 2 * variable, low)
        put(trail, 2 * variable + 1, high)
        trail.words[reason + LIMITS] = 2
        note(trail, CLOSED, math.inf, reason)


@routine
def path_below(trail: Trail, path: float, index: int, value: float) -> float:
    """A hash of the limit and the parent's path. So a trial of strong branching has that of the child that it tries."""
    trail.cell[0], mixed = value, 0
    for part in (int(path), index, trail.bits[0], 0):
        mixed = (mixed ^ part) * 0x1E3779B97F4A7C15
        mixed ^= mixed >> 31 & 0x1FFFFFFFF
    return float(mixed & (2**52 - 1))

"""The splits that a node allows, ranked by pseudo-costs, and the children that one of them makes."""

import math

import numpy as np

from popsolve.model.trail import (
    IDLE,
    LIMITS,
    PARTS,
    SPLIT,
    ZEROS,
    Trail,
    begin_reason,
    note,
    note_narrowing,
    path_below,
    put,
)
from popsolve.runtime.arrays import Bools, Floats, Ints, bools, floats, ints, offsets
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.runtime.records import Record
from popsolve.search.node import (
    BOUND,
    BOX,
    DEPTH,
    DISTANCE,
    OPEN,
    ORIGIN,
    PATH,
    SIDE,
    SPATIAL,
    STATE,
    STUCK,
    VARIABLE,
    WHOLE,
    ZERO,
    Stack,
    push,
)
from popsolve.search.settings import Tuning

_FOUND = 32
"""The best candidates that are kept."""
_FLOOR = 0.02
"""A side's expected gain is at least this share of the average, so that the other side still counts."""


class Splitter(Record):
    """`x` is the relaxation's point, and `blame` what each variable costs there. The first `own` are not lifted.

    `history` has, for each variable, kind of split and side, the sum of the gains per distance and their number. The
    last eight are those of all variables. The members of a group are variables of which one must be 0.
    After `rank`, either `group` is one to split on, or `found` candidates of one `kind` are in order.
    """

    tuning: Tuning
    count: int
    own: int
    integer: Bools
    nonlinear: Bools
    broken: Bools
    """Whether a curve has a pole or a kink where the variable is 0."""
    groups: int
    group_starts: Ints
    members: Ints
    root_lower: Floats
    root_upper: Floats
    near: Floats
    history: Floats
    x: Floats
    blame: Floats
    group: int
    kind: int
    found: int
    variables: Ints
    scores: Floats
    trail: Trail

    def __init__(
        self, tuning: Tuning, own: int, integer: Bools, nonlinear: Bools, groups: list[tuple[int, ...]]
    ) -> None:
        count = len(integer)
        super().__init__(tuning=tuning, count=count, own=own, integer=integer, nonlinear=nonlinear, groups=len(groups))
        self.group_starts = offsets([len(group) for group in groups])
        self.members = np.array([k for group in groups for k in group], np.int64)
        self.root_lower, self.root_upper, self.near, self.x, self.blame = (floats(count) for _ in range(5))
        self.history, self.variables, self.scores = new_history(count), ints(_FOUND + 1), floats(_FOUND + 1)
        self.broken, self.most_children, self.trail = bools(count), max([2, *map(len, groups)]), IDLE


def new_history(count: int) -> Floats:
    return floats(8 * count + 8)


@inner
def entry(splitter: Splitter, variable: int, kind: int, side: int) -> Pointer:
    return at(splitter.history, 8 * variable + (4 if kind == SPATIAL else 0) + 2 * side)


@routine
def learn(splitter: Splitter, variable: int, kind: int, side: int, distance: float, gain: float) -> None:
    """Note what a split has gained."""
    if kind in (WHOLE, SPATIAL) and distance > 0 and abs(gain / distance) < math.inf:
        for each in (variable, splitter.count):
            place = entry(splitter, each, kind, side)
            place[0], place[1] = place[0] + max(gain, 0.0) / distance, place[1] + 1


@kernel
def note_gain(splitter: Splitter, node: Floats, gain: float) -> None:
    learn(splitter, int(node[VARIABLE]), int(node[ORIGIN]), int(node[SIDE]), node[DISTANCE], gain)


@inner
def distance(splitter: Splitter, variable: int, side: int) -> float:
    """What a side's gain is taken to be proportional to."""
    fraction = splitter.x[variable] - np.floor(splitter.x[variable])
    return splitter.blame[variable] if splitter.kind == SPATIAL else 1 - fraction if side else fraction  # type: ignore[no-any-return]


@routine
def expected(splitter: Splitter, variable: int, side: int, gain: float) -> float:
    """A side's gain, with its floor. One that is negative is unknown, and is estimated from the history."""
    own, usual = entry(splitter, variable, splitter.kind, side), entry(splitter, splitter.count, splitter.kind, side)
    average, length = usual[0] / usual[1] if usual[0] > 0 else 1.0, distance(splitter, variable, side)
    if gain < 0:
        gain = length * (own[0] + 0.1 * average) / (own[1] + 0.1)
    return gain + _FLOOR * average * length


@inner
def _take(splitter: Splitter, variable: int, score: float) -> None:
    place = splitter.found
    while place and splitter.scores[place - 1] < score:
        splitter.scores[place], splitter.variables[place] = splitter.scores[place - 1], splitter.variables[place - 1]
        place -= 1
    splitter.scores[place], splitter.variables[place], splitter.found = score, variable, min(splitter.found + 1, _FOUND)


@routine
def spread(splitter: Splitter, lower: Pointer, upper: Pointer, j: int) -> float:
    """An interval's share of the root's, or more than 1 if it is unbounded. It is 0 if it cannot be split."""
    width, size, whole = (
        upper[j] - lower[j],
        max(1.0, abs(splitter.x[j])),
        splitter.root_upper[j] - splitter.root_lower[j],
    )
    if not width > (1e-15 if splitter.integer[j] else splitter.tuning.narrowest) * size:
        return 0.0
    if width == math.inf:
        distant = splitter.tuning.furthest < min(abs(lower[j]), abs(upper[j])) < math.inf
        return 0.0 if distant else 4 + 1 / size
    share = min(1.0, width / (whole if whole < math.inf else size))
    return share if j < splitter.own else share / 2  # splitting a factor narrows all its products


@inner
def _open_group(splitter: Splitter, lower: Pointer, upper: Pointer, has_point: bool) -> int:
    """The group that is furthest from having a 0, or -1."""
    chosen, best = -1, splitter.tuning.whole if has_point else -1.0
    for group in range(splitter.groups):
        least, unbounded = math.inf, 0.0
        for e in range(splitter.group_starts[group], splitter.group_starts[group + 1]):
            k = splitter.members[e]
            width, size = upper[k] - lower[k], abs(splitter.x[k])
            least = min(least, -2.0 if lower[k] == upper[k] == 0 else size / min(width or 1.0, max(1.0, size)))
            unbounded = 1.0 if width == math.inf else unbounded
        if least + unbounded > best:
            chosen, best = group, least + unbounded
    return chosen


@routine
def rank(splitter: Splitter, node: Pointer, has_point: bool) -> None:
    """A complementarity comes first, then fractional integers, then variables with blame, then the widest interval."""
    count, x, blame = splitter.count, splitter.x, splitter.blame
    lower, upper, most = at(node, BOX), at(node, BOX + splitter.count), 1e-200
    for j in range(count):
        x[j] = min(max(x[j] if has_point and abs(x[j]) < math.inf else splitter.near[j], lower[j]), upper[j])
        blame[j] = blame[j] if has_point and blame[j] < math.inf else 0.0
        most = max(most, blame[j])
    splitter.found, splitter.kind, splitter.group = 0, WHOLE, -1
    if node[DEPTH] >= splitter.tuning.deepest + 4 * count:
        return
    splitter.group = _open_group(splitter, lower, upper, has_point)
    for j in range(count):
        if splitter.integer[j] and j < splitter.own and abs(x[j] - np.floor(x[j] + 0.5)) > splitter.tuning.whole:
            _take(splitter, j, expected(splitter, j, 0, -1.0) * expected(splitter, j, 1, -1.0) * (1 + blame[j] / most))
    if splitter.found:
        return
    splitter.kind = SPATIAL
    for j in range(count):
        if blame[j] > 1e-100 and spread(splitter, lower, upper, j) > 0:
            _take(splitter, j, expected(splitter, j, 0, -1.0) * expected(splitter, j, 1, -1.0))
    if splitter.found:
        return
    for j in range(count):
        blame[j], share = 0.0, spread(splitter, lower, upper, j)
        if (splitter.nonlinear[j] or splitter.integer[j]) and share > 0:
            _take(splitter, j, share if j < splitter.own else share / 2)
    splitter.found = min(splitter.found, 1)


@routine
def cut(splitter: Splitter, lower: Pointer, upper: Pointer, j: int, side: int) -> float:
    """Cut an interval down to one side: by the relaxation's point, but a vast one by the best point. Say where."""
    low, high, place, tuning = lower[j], upper[j], splitter.x[j], splitter.tuning
    near = min(max(splitter.near[j], low), high)
    reach = 4 * max(1.0, abs(near))
    if splitter.kind == SPATIAL and splitter.broken[j] and low < 0 < high:
        place = 0.0
    elif splitter.kind == SPATIAL and high - low > 100 * reach:
        place = near + reach if high - near >= near - low else near - reach
    elif splitter.kind == SPATIAL:
        place = tuning.by_point * place + (1 - tuning.by_point) * (low + high) / 2
        place = min(max(place, low + tuning.least_part * (high - low)), high - tuning.least_part * (high - low))
    if splitter.integer[j]:
        place = min(np.floor(place), high - 1) + side
    lower[j], upper[j] = (place, high) if side else (low, place)
    return place  # type: ignore[no-any-return]


@routine
def _note_child(trail: Trail, reason: int, node: Pointer, index: int, value: float) -> float:
    """Add a child to the reason of a split, and return its path."""
    if not trail.on:
        return 0.0
    path = path_below(trail, node[PATH], index, value)
    if reason >= 0:
        put(trail, path, 0.0)
        put(trail, index, value)
        trail.words[reason + LIMITS] += 2
    return path


@routine
def branch(splitter: Splitter, node: Pointer, length: int, stack: Stack, j: int, down: float, up: float) -> None:
    """Push the children, the more promising one last, or the node itself as stuck. `down` and `up` are bounds."""
    count, trail, reason = splitter.count, splitter.trail, -1
    if splitter.group < 0 and not splitter.found:
        push(stack, node, length)[STATE] = STUCK
        return
    if trail.on:
        reason = begin_reason(trail, PARTS if splitter.group < 0 else ZEROS, splitter.group, 4 * count + 8)
        note(trail, SPLIT, 0.0, reason)
    if splitter.group >= 0:
        members = range(splitter.group_starts[splitter.group], splitter.group_starts[splitter.group + 1])
        for e in members:
            _note_child(trail, reason, node, 2 * splitter.members[e], 0.0)
        for e in members:
            k = splitter.members[e]
            low, high, path = node[BOX + k], node[BOX + count + k], _note_child(trail, -1, node, 2 * k, 0.0)
            if low <= 0 <= high:
                child = push(stack, node, length)
                child[BOX + k], child[BOX + count + k], child[PATH] = 0.0, 0.0, path
                child[DEPTH], child[STATE], child[ORIGIN], child[VARIABLE] = node[DEPTH] + 1, OPEN, ZERO, k
            elif trail.on:
                trail.path = path
                note_narrowing(trail, k, low, high, max(low, 0.0), min(high, 0.0), -1)
                trail.path = node[PATH]
        return
    last = int(up < down if up != down else expected(splitter, j, 1, -1.0) <= expected(splitter, j, 0, -1.0))
    if splitter.kind == WHOLE and distance(splitter, j, 1) < 0.7:  # setting a variable decides more than clearing it
        last = 1
    for side in (1 - last, last):
        child = push(stack, node, length)
        place = cut(splitter, at(child, BOX), at(child, BOX + count), j, side)
        child[PATH] = _note_child(trail, reason, node, 2 * j + 1 - side, place)
        child[BOUND], child[DEPTH], child[STATE] = max(node[BOUND], up if side else down), node[DEPTH] + 1, OPEN
        child[ORIGIN], child[VARIABLE], child[SIDE] = splitter.kind, j, side
        child[DISTANCE] = distance(splitter, j, side)


@kernel
def split(splitter: Splitter, node: Floats, has_point: bool, stack: Stack) -> None:
    """Take the best candidate as it is."""
    rank(splitter, at(node, 0), has_point)
    branch(splitter, at(node, 0), len(node), stack, splitter.variables[0], -math.inf, -math.inf)

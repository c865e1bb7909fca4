"""The most violated of the rows that separators find."""

from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import append
from popsolve.relaxations.linear.rows import LinearRows
from popsolve.runtime.arrays import Floats, Ints, floats, ints
from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.records import Record


class Finds(Record):
    """A heap of at most `most` rows that the point `z` violates, with the least violated on top.

    Violations are measured in the columns' `units`, and count from `least` on. `held` is a hash table of the keys of
    the `rows`, plus 1.
    """

    problem: Linearisation
    rows: LinearRows
    z: Floats
    units: Floats
    least: float
    most: int
    count: int
    scores: Floats
    keys: Ints
    anchors: Floats
    held: Ints
    mask: int
    scaled: Floats
    marks: Ints
    operations: int

    def __init__(self, problem: Linearisation, rows: LinearRows, z: Floats, units: Floats) -> None:
        super().__init__(problem=problem, rows=rows, z=z, units=units, held=ints(8 * rows.room + 8))
        self.scores, self.keys, self.anchors = floats(rows.room + 1), ints(rows.room + 1), floats(rows.room + 1)
        self.scaled, self.marks = floats(problem.width), ints(problem.count)


@inner
def _slot(finds: Finds, key: int) -> int:
    slot = (key * 0x1E3779B97F4A7C15 >> 24) & finds.mask
    while finds.held[slot] != 0 and finds.held[slot] != key + 1:
        slot = (slot + 1) & finds.mask
    return slot


@routine
def begin(finds: Finds, least: float) -> None:
    """Start a round, in which no row that is there already is found again."""
    finds.least, finds.count, finds.mask = least, 0, 7
    while finds.mask < 2 * finds.rows.count:
        finds.mask = 2 * finds.mask + 1
    for k in range(finds.mask + 1):
        finds.held[k] = 0
    for i in range(finds.rows.count):
        if finds.rows.anchors[i] == 0:
            finds.held[_slot(finds, finds.rows.keys[i])] = finds.rows.keys[i] + 1
    finds.operations += 8 * finds.rows.count


@inner
def is_held(finds: Finds, key: int) -> bool:
    return finds.held[_slot(finds, key)] != 0  # type: ignore[no-any-return]


@inner
def threshold(finds: Finds) -> float:
    """The violation that a row needs to be taken."""
    return finds.scores[0] if finds.count >= finds.most else finds.least


@routine
def offer(finds: Finds, score: float, key: int, anchor: float) -> None:
    if not score > threshold(finds) or (anchor == 0 and is_held(finds, key)):
        return
    scores, keys, anchors, place = finds.scores, finds.keys, finds.anchors, finds.count
    if place < finds.most:
        finds.count += 1
        while place and scores[(place - 1) // 2] > score:
            above = (place - 1) // 2
            scores[place], keys[place], anchors[place], place = scores[above], keys[above], anchors[above], above
    else:
        place = 0
        while 2 * place + 1 < finds.count:
            below = 2 * place + 1 + (2 * place + 2 < finds.count and scores[2 * place + 2] < scores[2 * place + 1])
            if scores[below] >= score:
                break
            scores[place], keys[place], anchors[place], place = scores[below], keys[below], anchors[below], below
    scores[place], keys[place], anchors[place] = score, key, anchor
    finds.operations += 30


@routine
def adopt(finds: Finds) -> int:
    """Add what has been found to the rows, and return how many those were."""
    before = finds.rows.count
    for k in range(finds.count):
        append(finds.problem, finds.rows, finds.keys[k], finds.anchors[k])
    finds.count = 0
    return finds.rows.count - before

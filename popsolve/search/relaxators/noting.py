"""An LP's multipliers as a reason on the trail: each row as the product of limits and constraints that it is."""

import math

from popsolve.model.trail import (
    BY_SQUARE,
    BY_VARIABLE,
    OWN,
    PROGRAM,
    SIZE,
    SLACK,
    STATED_ROW,
    TERM,
    TERMS,
    WIDE,
    Trail,
    begin_reason,
    end_limits,
    mark,
    put,
)
from popsolve.recovery.lagrangian import MARGIN, Lagrangian
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.relaxations.linear.families import ENVELOPE, FAMILIES, MULTIPLIED, STATED, TANGENT, TRIANGLE, VARIANTS
from popsolve.relaxations.linear.rows import ENDS
from popsolve.runtime.compilation import inner, kernel, routine
from popsolve.runtime.kernel_types import at

_SURE = 1e-3
"""A reduced cost above this share of its terms keeps its sign when the multipliers are rounded."""


@inner
def slack_at(trail: Trail, value: float) -> float:
    return min(trail.share * max(1.0, abs(value)), trail.most_slack)


@routine
def _put_terms(trail: Trail, problem: Linearisation, lagrangian: Lagrangian, i: int) -> None:
    rows, y = lagrangian.rows, lagrangian.multipliers[i]
    key, ends = rows.keys[i], at(rows.ends, ENDS * i)
    family, variant, index = key % FAMILIES, key // FAMILIES % VARIANTS, key // (FAMILIES * VARIANTS)
    if family == TRIANGLE:  # 1 + uv + uw + vw is half of (1 + u)(1 + v)(1 + w) + (1 - u)(1 - v)(1 - w)
        p, turned = index // problem.count, (variant & 1, variant >> 1, 0)
        variables = (problem.left[p], problem.right[p], index % problem.count)
        for side in range(2):
            put(trail, 4 * y / ((ends[1] - ends[0]) * (ends[3] - ends[2]) * (ends[5] - ends[4])), 3.0)
            for k in range(3):
                put(trail, 2 * variables[k] + (side ^ turned[k]), ends[2 * k + (side ^ turned[k])])
        return
    start = trail.top
    put(trail, y, 1.0 if family in (STATED, TANGENT) else 2.0)
    if family == TANGENT:
        put(trail, BY_SQUARE - 2 * problem.left[index] - variant, rows.anchors[i])
    elif family == ENVELOPE:
        put(trail, 2 * problem.left[index] + (variant & 1), ends[0])
        put(trail, 2 * problem.right[index] + (variant >> 1), ends[1])
    else:
        put(trail, STATED_ROW, index if family == STATED else problem.paired_rows[index])
    if family == MULTIPLIED:
        j = problem.paired_variables[index]
        put(trail, BY_VARIABLE if rows.equality[i] else 2 * j + variant, j if rows.equality[i] else ends[0])
    while trail.top < start + TERM:
        put(trail, STATED_ROW, 0.0)


@inner
def _reach(low: float, high: float) -> float:
    return max(-low, high)


@routine
def _mark_column(trail: Trail, problem: Linearisation, lagrangian: Lagrangian, p: int, budget: float) -> float:
    """Mark the limits that the column's range rests on, wide ones if they cost little. Return its size there."""
    rows, wide, i, j = lagrangian.rows, trail.wide, problem.left[p], problem.right[p]
    cost, used = abs(lagrangian.reduced[p]) + lagrangian.doubt[p], int(lagrangian.reduced[p] <= 0)
    is_sure, reach = abs(lagrangian.reduced[p]) > _SURE * lagrangian.sizes[p], 0.0
    if j < 0:
        for side in range(2):
            if side == used or not is_sure:
                own, far = (rows.upper if side else rows.lower)[i], wide[2 * i + side]
                is_cheap = cost * abs(own - far) <= budget + MARGIN / 4 * lagrangian.sizes[p] * abs(own) < math.inf
                mark(trail, 2 * i + side, WIDE if is_cheap else OWN)
                reach = max(reach, abs(far if is_cheap else own))
        return reach
    reach = _reach(wide[2 * i], wide[2 * i + 1]) * _reach(wide[2 * j], wide[2 * j + 1])
    is_cheap, is_signed = 2 * cost * reach <= budget, is_sure and min(wide[2 * i], wide[2 * j]) >= 0
    for side in range(2):
        if not (is_signed and side > used):
            level = WIDE if is_cheap or (is_signed and side != used) else OWN
            mark(trail, 2 * i + side, level)
            mark(trail, 2 * j + side, level)
    return reach if is_cheap else _reach(rows.lower[p], rows.upper[p])


@routine
def program_reason(
    trail: Trail, problem: Linearisation, lagrangian: Lagrangian, weight: float, slack: float, level: float
) -> int:
    """For multipliers that have been combined, with the objective at this `weight` and about this `level`.

    They have `slack` to spare, beside what the proof's lower claim gives. With an infinite one, every limit counts.
    """
    rows, y, used = lagrangian.rows, lagrangian.multipliers, 0
    pressure, size = weight, lagrangian.size + weight * abs(level)
    for i in range(rows.count):
        used, pressure = used + (y[i] != 0), pressure + (y[i] if rows.keys[i] == 0 else 0.0)
    reason = begin_reason(trail, PROGRAM, weight, 4 * TERM * used)
    if reason < 0:
        return -1
    is_whole = slack == math.inf
    slack = 0.0 if is_whole else slack + (pressure * slack_at(trail, level) if pressure else 0.0)
    for p in range(rows.width):
        if lagrangian.sizes[p] > 0:
            size += lagrangian.sizes[p] * _mark_column(trail, problem, lagrangian, p, slack / (4 * rows.width))
    for index in range(2 * problem.count if is_whole else 0):
        mark(trail, index, OWN)
    for i in range(rows.count):  # a row may be older than the box
        if y[i] != 0 and rows.keys[i] % FAMILIES != STATED:
            start = trail.top
            _put_terms(trail, problem, lagrangian, i)
            end, trail.top = trail.top, start
            for place in range(start, end, 2):
                index, value = int(trail.words[place]), trail.words[place + 1]
                if (
                    (place - start) % TERM
                    and index >= 0
                    and value == (rows.upper if index & 1 else rows.lower)[index >> 1]
                ):
                    mark(trail, index, OWN)
                elif (place - start) % TERM and index >= 0:
                    put(trail, index, value)
    end_limits(trail, reason, at(rows.lower, 0), at(rows.upper, 0))
    start = trail.top
    for i in range(rows.count):
        if y[i] != 0:
            _put_terms(trail, problem, lagrangian, i)
    trail.words[reason + TERMS] = (trail.top - start) // TERM
    trail.words[reason + SIZE], trail.words[reason + SLACK] = math.inf if is_whole else size, slack / 2
    return reason


@kernel
def whole_reason(trail: Trail, problem: Linearisation, lagrangian: Lagrangian, weight: float) -> int:
    return program_reason(trail, problem, lagrangian, weight, math.inf, 0.0)

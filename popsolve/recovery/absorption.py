"""A proof without a box: the residual on unbounded monomials goes into Gram matrices that have room for it.

Each such monomial gets one entry of x, which would cancel its coefficient exactly. That entry may reach other
monomials too, so they are ordered: an entry reaches only bounded ones and those that are cancelled after its own.
The changes are never made. It is enough to bound them, and to see that the blocks stay positive semidefinite.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popsolve.model.box import Box
from popsolve.model.monomials import ranges
from popsolve.recovery.identity import Identity, cost_on
from popsolve.recovery.lagrangian import UNIT_ROUNDING
from popsolve.runtime.arrays import Bools, Floats, Ints, Sparse, offsets, segment_of

ROOM = 1e-6
"""The least eigenvalue that a second solve leaves the blocks. It is far above that solve's own residual."""

_MOST_LAYERS = 50
"""Longer chains of entries pass on too much of each other's error."""

_LEAST_PIVOT = 1e-6
"""An entry must hold its monomial with this share of the terms behind that coefficient."""


@dataclass(frozen=True, eq=False)
class _Layer:
    rows: Ints
    columns: Ints
    pivots: Floats


def absorbed_objective(
    identity: Identity, box: Box, with_room: Callable[[Floats], Floats | None] | None
) -> tuple[float, Floats, Ints]:
    """As `Identity.objective`, for a box that may be open, with the solution that proves it and the entries that would
    change. It is infinite if the residual finds no room.

    `with_room` gives a solution of the same SDP that exceeds a given point of the cone, if there is one. A small
    part of it, mixed in, makes the room that an optimal solution lacks.
    """
    assembly, cone = identity.assembly, identity.assembly.sdp.cone
    extents = ranges(assembly.monomials, *box)
    layers = _layers(assembly.sdp.A, assembly.sizes, ~np.isfinite(extents[1] - extents[0]))
    objective, needed = _absorbed(identity, layers, extents)
    entries = np.concatenate([np.zeros(0, np.int64), *(layer.columns for layer in layers)])
    if objective == math.inf or (needed <= identity.room).all():
        return objective, identity.x, entries
    share = 2 * float((needed - identity.room).max()) / ROOM
    wanted = np.zeros(cone.columns)
    wanted[cone.diagonal] = ROOM * (needed > 0)[segment_of(offsets(cone.sizes))]
    if with_room and share < 1 and (roomy := with_room(wanted)) is not None:
        for part in (share, min(1.0, 10 * share)):
            mixed = Identity(assembly, (1 - part) * identity.x + part * roomy)
            objective, needed = _absorbed(mixed, layers, extents)
            if (needed <= mixed.room).all():
                return objective, mixed.x, entries
    return math.inf, identity.x, entries


def _layers(matrix: Sparse, sizes: Sparse, unbounded: Bools) -> list[_Layer]:
    """Each layer has the rows for which some column reaches no unbounded row but that one and earlier layers'."""
    entries, counts = sizes.tocoo(), np.diff(sizes.indptr)
    rows, columns, waiting, layers = entries.row, entries.col, unbounded.copy(), []
    for _ in range(_MOST_LAYERS):
        live = waiting[rows]
        alone = np.flatnonzero(live & (np.bincount(columns[live], minlength=len(counts)) == 1)[columns])
        if not len(alone):
            break
        pivots = np.abs(matrix[rows[alone], columns[alone]])
        sound = pivots > _LEAST_PIVOT * entries.data[alone]
        alone, pivots = alone[sound], pivots[sound]
        best = np.lexsort((columns[alone], -pivots, counts[columns[alone]], rows[alone]))
        best = best[np.diff(rows[alone[best]], prepend=-1) != 0]
        layers.append(_Layer(rows[alone[best]], columns[alone[best]], pivots[best]))
        waiting[layers[-1].rows] = False
    return layers


def _absorbed(identity: Identity, layers: list[_Layer], extents: tuple[Floats, Floats]) -> tuple[float, Floats]:
    """The objective once the layers' rows are cancelled, and the room that this takes in each block."""
    assembly, sdp = identity.assembly, identity.assembly.sdp
    residual, doubt, changes = identity.residual.copy(), identity.doubt.copy(), np.zeros(len(sdp.c))
    for layer in reversed(layers):
        change = (1 + 100 * UNIT_ROUNDING / _LEAST_PIVOT) * (np.abs(residual) + doubt)[layer.rows] / layer.pivots
        changes[layer.columns] = change
        doubt += (1 + 1e-9) * (assembly.sizes[:, layer.columns] @ change)
        residual[layer.rows] = doubt[layer.rows] = 0.0
    block, scale = segment_of(sdp.cone.starts), float(changes.max(initial=0.0)) or 1.0
    needed = scale * np.sqrt(np.bincount(block, (changes[sdp.cone.free :] / scale) ** 2, len(sdp.cone.sizes)))
    return identity.value + 2 * float(np.abs(sdp.c) @ changes) + cost_on(extents, residual, doubt), (1 + 1e-9) * needed

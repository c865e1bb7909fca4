"""A and its adjoint on one block, alone or together with the scaling. Vectors have one entry for each node."""

from popsolve.runtime.compilation import inner, routine
from popsolve.runtime.kernel_types import Pointer, at
from popsolve.solvers.interior.patterns import Patterns
from popsolve.solvers.interior.scaling import Scaling
from popsolve.solvers.kernels import dense
from popsolve.solvers.kernels.loops import add, clear, dot

_SPARSE = 12
"""A block is sparse when it has more than so many places for each entry that A has on one triangle of it."""


@inner
def congruence(scaling: Scaling, n: int, outer: Pointer, middle: Pointer, half: Pointer, out: Pointer) -> None:
    """out = outer middle outer'."""
    if n == 1:
        out[0] = outer[0] * middle[0] * outer[0]
    else:
        dense.product(scaling.within, n, outer, middle, half)
        dense.symmetric_product(scaling.within, n, half, outer, out)


@inner
def _is_sparse(patterns: Patterns, block: int) -> bool:
    """Whether A has so few entries in the block that they are better taken one by one than by a product."""
    entries = patterns.entry_starts[patterns.starts[block + 1]] - patterns.entry_starts[patterns.starts[block]]
    return bool(_SPARSE * (entries + 1) < patterns.sizes[block] ** 2)


@routine
def _weigh_patterns(patterns: Patterns, block: int, y: Pointer, out: Pointer) -> None:
    """C'y, which is how much of each of the block's patterns A'y has."""
    first, node, starts = patterns.starts[block], patterns.slots.node, patterns.pattern_starts
    slots, values, t = patterns.pattern_slots, patterns.pattern_values, starts[first]
    for pattern in range(first, patterns.starts[block + 1]):
        found = 0.0
        while t < starts[pattern + 1]:
            found += values[t] * y[node[slots[t]]]
            t += 1
        out[pattern - first] = found


@routine
def add_adjoint(patterns: Patterns, block: int, sign: float, y: Pointer, spare: Pointer, out: Pointer) -> None:
    """Add a block of sign * A'y."""
    _weigh_patterns(patterns, block, y, spare)
    n, entries, weights, starts = patterns.sizes[block], patterns.entries, patterns.weights, patterns.entry_starts
    for q in range(starts[patterns.starts[block]], starts[patterns.starts[block + 1]]):
        a, b, term = entries[3 * q], entries[3 * q + 1], sign * weights[q] * spare[entries[3 * q + 2]]
        out[a + b * n] += term
        out[b + a * n] += term


@routine
def scale_adjoint(scaling: Scaling, block: int, y: Pointer, spare: Pointer, out: Pointer) -> None:
    """out = a block of R' (A'y) R."""
    patterns = scaling.patterns
    n, outer = patterns.sizes[block], at(scaling.transposed, patterns.columns[block])
    if not _is_sparse(patterns, block):
        clear(n * n, out)
        add_adjoint(patterns, block, 1.0, y, spare, out)
        congruence(scaling, n, outer, out, spare, out)
        return
    _weigh_patterns(patterns, block, y, out)
    clear(n * n, spare)
    entries, starts = patterns.entries, patterns.entry_starts
    for q in range(starts[patterns.starts[block]], starts[patterns.starts[block + 1]]):
        a, b, term = entries[3 * q] * n, entries[3 * q + 1] * n, patterns.weights[q] * out[entries[3 * q + 2]]
        add(n, term, at(outer, a), at(spare, b))
        add(n, term, at(outer, b), at(spare, a))
    dense.symmetric_product(scaling.within, n, spare, outer, out)


@routine
def add_image(patterns: Patterns, block: int, x: Pointer, spare: Pointer, image: Pointer) -> None:
    """Add A applied to one block."""
    n, first, end, node = patterns.sizes[block], patterns.starts[block], patterns.starts[block + 1], patterns.slots.node
    entries, weights = patterns.entries, patterns.weights
    clear(end - first, spare)
    for q in range(patterns.entry_starts[first], patterns.entry_starts[end]):
        spare[entries[3 * q + 2]] += weights[q] * x[entries[3 * q] * n + entries[3 * q + 1]]
    starts, own, values = patterns.slot_starts, patterns.slot_patterns, patterns.slot_values
    t = starts[patterns.slots.starts[block]]
    for slot in range(patterns.slots.starts[block], patterns.slots.starts[block + 1]):
        found = 0.0
        while t < starts[slot + 1]:
            found += values[t] * spare[own[t] - first]
            t += 1
        image[node[slot]] += 2 * found


@routine
def add_unscaled_image(scaling: Scaling, block: int, scaled: Pointer, work: Pointer, image: Pointer) -> None:
    """Add A (R scaled R') for one block."""
    patterns = scaling.patterns
    n, start = patterns.sizes[block], patterns.columns[block]
    half, outer, entries, starts = (
        at(work, n * n),
        at(scaling.transposed, start),
        patterns.entries,
        patterns.entry_starts,
    )
    if _is_sparse(patterns, block):
        dense.product(scaling.within, n, scaled, outer, half)
        for q in range(starts[patterns.starts[block]], starts[patterns.starts[block + 1]]):
            a, b = entries[3 * q] * n, entries[3 * q + 1]
            work[a + b] = dot(n, at(half, a), at(outer, b * n))
    else:
        congruence(scaling, n, at(scaling.R, start), scaled, half, work)
    add_image(patterns, block, work, half, image)

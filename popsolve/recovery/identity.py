"""What a floating-point sum-of-squares identity proves.

The Gram matrices x give f - rho = sum of sigma_j f_j + r(x), where the residual polynomial r has the
coefficients b - Ax. Every sigma_j f_j is nonnegative at a feasible point, so f >= rho + r there, and on a
box the least value of r can be bounded term by term.

The problem is exact, and each of its coefficients was rounded once on the way into A, b and c. That rounding, and
the rounding of the sums here, is the `doubt` of each coefficient of r.
"""

import numpy as np

from popsolve.model.monomials import ranges
from popsolve.recovery.lagrangian import UNIT_ROUNDING
from popsolve.relaxations.sos.assembly import Assembly
from popsolve.runtime.arrays import Floats, offsets, segment_of

_DATA_ROUNDINGS = 8
"""The most roundings behind an entry of A, beside one for each factor of a moment's bound."""

_RANGE_ROUNDINGS = 4000
"""More than the roundings in the range of a monomial, whatever degree the readers allow."""


class Identity:
    """With `ray`, the identity is the one with f = 0, which shows infeasibility when its bound is positive.

    `x` has been moved into the cone, and `room` is what each block's least eigenvalue is surely at least.
    """

    def __init__(self, assembly: Assembly, x: Floats, *, ray: bool = False) -> None:
        sdp, cone = assembly.sdp, assembly.sdp.cone
        self.assembly, self.ray = assembly, ray
        block = segment_of(offsets(cone.sizes))
        traces = np.bincount(block, np.abs(x[cone.diagonal]), len(cone.sizes))
        least = cone.least_eigenvalues(x)
        least -= np.where(cone.sizes > 1, 2 * UNIT_ROUNDING * (cone.sizes + 2) * (traces + np.abs(least)), 0.0)
        self.x, self.room = x.copy(), np.maximum(least, 0.0)
        self.x[cone.diagonal] += np.maximum(-least, 0.0)[block]
        self.b = np.zeros_like(sdp.b) if ray else sdp.b
        self.residual = self.b - sdp.A @ self.x
        data = _DATA_ROUNDINGS + assembly.monomials.shape[1]
        roundings = np.bincount(sdp.A.indices, minlength=len(sdp.b)) + data
        self.doubt = UNIT_ROUNDING * roundings * (np.abs(self.b) + assembly.sizes @ np.abs(self.x))
        size = float(np.abs(sdp.c) @ np.abs(self.x))
        self.value = float(sdp.c @ self.x + UNIT_ROUNDING * (np.count_nonzero(sdp.c) + data) * size)

    def objective(self, lower: Floats, upper: Floats) -> float:
        """c'x, raised by what the residual can cost on this box."""
        return self.value + cost_on(ranges(self.assembly.monomials, lower, upper), self.residual, self.doubt)


@np.errstate(over="ignore", invalid="ignore")
def cost_on(extents: tuple[Floats, Floats], residual: Floats, doubt: Floats) -> float:
    """The most that terms with these coefficients fall below 0, when their monomials have these ranges."""
    corners = np.array([r * end for r in (residual - doubt, residual + doubt) for end in extents])
    corners[np.isnan(corners)] = 0.0  # a coefficient that is exactly 0, on an unbounded monomial
    least = corners.min(axis=0, initial=np.inf)
    cost = float(UNIT_ROUNDING * (len(least) + _RANGE_ROUNDINGS) * np.abs(least).sum() - least.sum())
    return cost if np.isfinite(cost) and np.isfinite(residual + doubt).all() else np.inf

"""Local search on small problems, by scipy's quasi-Newton optimizers."""

import contextlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from popsolve.runtime.arrays import Floats
from popsolve.solvers.local.effort import Effort, ExhaustedError
from popsolve.solvers.local.smooth import SmoothProblem


def scaled_start(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A unit for each variable, and a point close to x in those units."""
    unit = np.minimum(np.where(upper > lower, upper - lower, 1.0), np.maximum(1.0, np.abs(x) / 8))
    # The mean of symmetric minimisers is a saddle point, where a search would not move.
    return unit, np.clip(x / unit + _nudge(len(x)), lower / unit, upper / unit)


@lru_cache(maxsize=4)
def _nudge(count: int) -> Floats:
    return 1e-3 * np.random.default_rng(0).uniform(-1, 1, count)


def dense_descent(smooth: SmoothProblem, x: Floats, lower: Floats, upper: Floats, effort: Effort) -> Floats:
    """Where SLSQP ends, or L-BFGS-B if bounds are the only constraints.

    The optimizers see variables of size about 1, and functions with gradients of size 1.
    """
    from scipy.optimize import minimize

    unit, start = scaled_start(x, lower, upper)
    steepest = np.abs(smooth.jacobian(start * unit) * unit * (lower < upper)).max(axis=1)
    weight = 1 / np.where(steepest > 1e-9, steepest, 1.0)
    weight[0] = min(weight[0], 1.0)
    effort.work += 2e-3
    reached = start.copy()

    @_remembering
    def values(w: Floats) -> Floats:
        effort.spend(smooth.cost)
        return weight * smooth.values(w * unit)

    @_remembering
    def jacobian(w: Floats) -> Floats:
        return weight[:, None] * smooth.jacobian(w * unit) * unit

    def keep(w: Floats) -> None:
        if smooth.count > 1:
            effort.work += 2e-9 * len(w) ** 2 * (3 * len(w) + smooth.count)
        if np.isfinite(w).all():
            reached[:] = w

    def part(kind: str, rows: slice) -> dict[str, Any]:
        return {"type": kind, "fun": lambda w: values(w)[rows].copy(), "jac": lambda w: jacobian(w)[rows].copy()}

    middle = 1 + smooth.equalities
    parts = [part("eq", slice(1, middle))] if middle > 1 else []
    if smooth.count > middle:
        parts.append(part("ineq", slice(middle, None)))
    with contextlib.suppress(ExhaustedError):
        answer = minimize(
            lambda w: values(w)[0],
            start,
            jac=lambda w: jacobian(w)[0].copy(),
            method="SLSQP" if parts else "L-BFGS-B",
            bounds=list(zip(lower / unit, upper / unit, strict=True)),
            constraints=parts,
            callback=keep,
            options={"maxiter": 200, "ftol": 1e-13} if parts else {"maxiter": 1000, "ftol": 1e-15, "gtol": 1e-11},
        )
        if parts:
            keep(answer.x)
    return reached * unit


def _remembering(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """The function, computed once for each run of calls at one point."""
    last: dict[bytes, Floats] = {}

    def remembered(w: Floats) -> Floats:
        key = w.tobytes()
        if key not in last:
            last.clear()
            last[key] = function(w)
        return last[key]

    return remembered

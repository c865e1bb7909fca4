"""Bound tightening by the dual of an SDP: its squares cannot come to more than the gap, which is an ellipsoid."""

import math

import numpy as np

from popsolve.model.box import Box
from popsolve.recovery.centred import Block, Frame
from popsolve.runtime.arrays import Floats

_SAFETY = 1e-9
"""The share by which a radius is enlarged. It is far above the rounding of its sums."""


def within_ellipsoid(box: Box, frame: Frame, block: Block, factor: Floats, gap: float) -> Box:
    """The part of the box where the squares of the factor's columns, which are orthogonal, sum to at most `gap`.

    For any g, the form (factor @ g) in 1 and w is at most |g| sqrt(gap) in size. Each g here makes it almost one
    variable less a constant, and what else it holds is bounded on the box.
    """
    weights = factor[1:].T / (factor[1:] ** 2).sum(axis=0)[:, None]
    forms = factor @ weights
    others = np.abs(forms[1:] - np.eye(len(weights))).sum(axis=0)
    radius = math.sqrt(gap) * np.linalg.norm(weights, axis=0) + others
    radius += _SAFETY * (radius + 1 + np.abs(factor).sum(axis=0) @ np.abs(weights))
    middle, half, lower, upper = frame.middle[block.variables], frame.half[block.variables], *map(np.copy, box)
    reach = half * radius + 1e-15 * np.abs(middle)
    lower[block.variables] = np.fmax(lower[block.variables], middle - half * forms[0] - reach)
    upper[block.variables] = np.fmin(upper[block.variables], middle - half * forms[0] + reach)
    return Box(lower, upper)

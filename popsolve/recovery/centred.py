"""The bound that multipliers of linear rows and a sum of squares prove together, on a finite box.

With x = middle + half * w, the Lagrangian is a quadratic in w. What is left of it after the squares are taken off has a
least value on [-1, 1], term by term. A binary variable has w^2 = 1.
"""

import math
from typing import NamedTuple

import numpy as np

from popsolve.model.box import Box
from popsolve.recovery.lagrangian import MARGIN, UNIT_ROUNDING, Lagrangian
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.runtime.arrays import Bools, Floats, Ints


class Frame(NamedTuple):
    """Each has a last entry for the missing factor of a variable's own column: the constant 1."""

    middle: Floats
    half: Floats

    @staticmethod
    def of(box: Box, binary: Bools) -> "Frame":
        middle = (box.lower + box.upper) / 2
        half = np.maximum(box.upper - middle, middle - box.lower) * np.where(binary, 1.0, 1 + 4 * UNIT_ROUNDING)
        return Frame(np.append(middle, 1.0), np.append(half, 1.0))

    def sizes(self, problem: Linearisation) -> Floats:
        """What each column is multiplied by."""
        return self.half[problem.left] * self.half[problem.right]

    def inward(self, problem: Linearisation, values: Floats) -> tuple[float, Floats]:
        """The constant and the coefficients in w of the polynomial with these coefficients in x."""
        count, (left, right), middle = problem.count, (problem.left, problem.right), self.middle
        coefficients, products = values.copy(), values[count:]
        coefficients[:count] += np.bincount(left[count:], products * middle[right[count:]], count)
        coefficients[:count] += np.bincount(right[count:], products * middle[left[count:]], count)
        return float(values @ (middle[left] * middle[right])), coefficients * self.sizes(problem)

    def outward(self, problem: Linearisation, w: Floats) -> Floats:
        """The columns at a point of the centred ones."""
        left, right = problem.left, problem.right
        shift = np.append(self.half[:-1] * w[: problem.count], 0.0)
        z: Floats = self.middle[left] * (self.middle + shift)[right] + self.sizes(problem) * w
        z[problem.count :] += (shift[left] * self.middle[right])[problem.count :]
        return z


class Block(NamedTuple):
    """A moment matrix in 1 and these variables. `places` has the column of each entry, or -1 where it is 1."""

    variables: Ints
    places: Ints

    def matrix(self, coefficients: Floats) -> Floats:
        """The quadratic form of the block's terms."""
        matrix: Floats = np.where(self.places < 0, 0.0, coefficients[self.places]) / 2
        matrix.flat[:: len(matrix) + 1] *= 2
        return matrix


class CentredSquares(NamedTuple):
    """All of a proof but the rows' multipliers: each block's variables and factor, and the products outside the blocks
    with their coefficients. An infinite `bound` passes all that the objective takes on the box.

    `size` is that of the rows' terms.
    """

    frame: Frame
    blocks: list[tuple[Ints, Floats]]
    left: Ints
    right: Ints
    coefficients: Floats
    bound: float
    size: float


class CentredLagrangian:
    """At every feasible point of the box, the objective is at least `constant` plus the terms in `coefficients`."""

    def __init__(self, lagrangian: Lagrangian, problem: Linearisation, frame: Frame) -> None:
        constant, self.coefficients = frame.inward(problem, lagrangian.reduced)
        reach = np.append(np.abs(frame.middle[:-1]) + frame.half[:-1], 1.0)
        self.size = lagrangian.size + float(lagrangian.sizes @ (reach[problem.left] * reach[problem.right]))
        doubt = lagrangian.doubt + MARGIN * lagrangian.sizes
        doubt += UNIT_ROUNDING * (problem.width + 16) * np.abs(lagrangian.reduced)
        loss = doubt @ (reach[problem.left] * reach[problem.right])
        loss += (MARGIN + UNIT_ROUNDING * (lagrangian.terms + 4)) * lagrangian.size
        self.constant = float(lagrangian.constant + constant - 2 * loss)

    def bound(self, blocks: list[Block], factors: list[Floats], loose: Ints) -> float:
        """The objective is at least this plus the squares of each factor's columns, as forms in 1 and w.

        Each column that is not 0 must be in one block, or `loose`.
        """
        total = -float(np.abs(self.coefficients[loose]).sum())
        size = abs(self.constant) - total
        for block, factor in zip(blocks, factors, strict=True):
            matrix = block.matrix(self.coefficients)
            rest = matrix - factor @ factor.T
            diagonal = np.where(block.places.diagonal() < 0, rest.diagonal(), np.minimum(rest.diagonal(), 0.0))
            rest.flat[:: len(rest) + 1] = 0.0
            total += float(diagonal.sum() - np.abs(rest).sum())
            size += float(np.abs(matrix).sum() + (np.abs(factor).sum(axis=0) ** 2).sum())
        terms = len(loose) + sum(len(factor) ** 2 for factor in factors) + 16
        bound = self.constant + total - 2 * UNIT_ROUNDING * terms * size
        return bound if math.isfinite(bound) else -math.inf

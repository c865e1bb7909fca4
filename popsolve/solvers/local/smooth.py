"""A POP as the smooth functions that a local optimizer takes."""

import itertools
from functools import cached_property

import numpy as np
import scipy.sparse

from popsolve.model.constraints import MatrixConstraint
from popsolve.model.polynomial import Constraint
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Floats, Sparse, largest, offsets
from popsolve.solvers.local.effort import Effort
from popsolve.solvers.local.evaluation import Derivatives, LinkRow
from popsolve.solvers.local.factored import Factored
from popsolve.solvers.local.iterate import LocalIterate
from popsolve.solvers.local.kkt import NewtonSystem

_ANALYSIS, _ANALYSIS_EACH = 1e-3, 5e-7
"""Nominal seconds for the structure of the Newton equations: at all, and for each entry of the derivatives."""


class SmoothProblem:
    """One vector of values: the objective, then `equalities` that must be 0, then those that must be nonnegative.

    A matrix constraint gives its eigenvalues.
    """

    def __init__(self, pop: POP) -> None:
        scalars = [c for c in pop.constraints if isinstance(c, Constraint) and c.degree]
        equalities = [c.polynomial for c in scalars if c.relation == "=="] + list(map(LinkRow, pop.links))
        first = [pop.objective, *equalities, *(c.polynomial for c in scalars if c.relation == ">=")]
        matrices = [c for c in pop.constraints if isinstance(c, MatrixConstraint)]
        self.equalities, self.has_matrices = len(equalities), bool(matrices)
        self._sizes = [len(c.entries) for c in matrices]
        self._starts = (len(first) + offsets([len(c.polynomials) for c in matrices])).tolist()
        self.count = len(first) + sum(self._sizes)
        self._derivatives = Derivatives([*first, *(p for c in matrices for p in c.polynomials)], pop.variables)
        self.cost = 5e-5 + 4e-9 * self._derivatives.size + sum(5e-4 + 1e-8 * size**3 for size in self._sizes)
        """Nominal seconds for the values and the derivatives at one point."""
        self._parts = (first, self.equalities, matrices, list(pop.variables))
        self._iterate: LocalIterate | None = None

    @cached_property
    def factored(self) -> Factored:
        return Factored(*self._parts, None if self._sizes else self._derivatives)

    def iterate(self, effort: Effort) -> LocalIterate:
        """The arrays of the interior-point method, which one search after another works in."""
        if self._iterate is None:
            functions = self.factored.functions
            effort.spend(_ANALYSIS + _ANALYSIS_EACH * functions.size)
            self._iterate = LocalIterate(functions, NewtonSystem(functions, effort.limits), self.factored.equalities)
        return self._iterate

    def _spectra(self, entries: Floats) -> list[tuple[Floats, Floats]]:
        spectra = []
        for size, start, end in zip(self._sizes, self._starts, self._starts[1:], strict=False):
            matrix = np.zeros((size, size))
            matrix[np.triu_indices(size)] = np.nan_to_num(entries[start:end], posinf=1e150, neginf=-1e150)
            values, vectors = np.linalg.eigh(matrix, UPLO="U")
            spectra.append((values, vectors))
        return spectra

    def values(self, x: Floats) -> Floats:
        entries = self._derivatives.values(x)
        if not self._sizes:
            return entries
        return np.concatenate([entries[: self._starts[0]], *(values for values, _ in self._spectra(entries))])

    def _chain(self, x: Floats) -> Sparse:
        """The derivatives of the values by the polynomials: v'Gv for an eigenvalue with the vector v."""
        parts = [scipy.sparse.eye_array(self._starts[0])]
        for _, vectors in self._spectra(self._derivatives.values(x)):
            i, j = np.triu_indices(len(vectors))
            parts.append((vectors[i] * vectors[j]).T * np.where(i == j, 1.0, 2.0))
        return scipy.sparse.block_diag(parts, format="csr")

    def jacobian(self, x: Floats) -> Floats:
        jacobian = self._derivatives.jacobian(x)
        return self._chain(x) @ jacobian if self._sizes else jacobian

    def gradient(self, x: Floats) -> Floats:
        """The objective's."""
        gradient: Floats = self._derivatives.jacobian(x, 1)[0]
        return gradient

    def objective_size(self, x: Floats) -> float:
        """The objective's largest term, or 1 if that is more."""
        return float(self._derivatives.magnitudes(x)[0])

    def violation(self, x: Floats, values: Floats) -> float:
        """The worst violation, each over the largest term of its constraint, or over 1 if that is more."""
        magnitudes = self._derivatives.magnitudes(x)
        blocks = [magnitudes[start:end].max() for start, end in itertools.pairwise(self._starts)]
        scaled = values / np.append(magnitudes[: self._starts[0]], np.repeat(blocks, self._sizes))
        scaled[1 + self.equalities :] = np.minimum(scaled[1 + self.equalities :], 0.0)
        return largest(scaled[1:])

"""A quadratic problem as linear rows, over its variables and one more column for each product of two."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import scipy.sparse

from popsolve.model.curves import Curves
from popsolve.model.expression import Monomial
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.runtime.arrays import Bools, Floats, Ints, Sparse, offsets, position_in_segment, segment_of
from popsolve.runtime.compilation import inner
from popsolve.runtime.limits import spend
from popsolve.runtime.records import Record

_MOST_MULTIPLIED = 500_000
"""Linear rows are paired with variables, shortest first, until the products have this many terms together."""
_MISSING = 2
"""An equality is multiplied by a variable if that takes at most this many new products for each that is there."""
_NEW_PRODUCTS = 300
"""So many products may be added for that, or as many as the problem has."""


class Linearisation(Record):
    """The first `count` columns are the variables, and column p beyond them is x[left[p]] * x[right[p]].

    Row 0 is minus the objective, which is `costs` and a `constant`. Each other row is at least its side, or equal to
    it, and has its products after `product_starts`. A binary variable stands for its own square.

    From `partner_starts[i]` on are the other variables that i has a product with, in order, and those columns.
    Pairing k multiplies a linear row by a variable, which gives the columns from `pairing_starts[k]` on.
    """

    count: int
    width: int
    height: int
    left: Ints
    right: Ints
    integer: Bools
    costs: Floats
    constant: float
    starts: Ints
    product_starts: Ints
    columns: Ints
    values: Floats
    sides: Floats
    equality: Bools
    partner_starts: Ints
    partners: Ints
    partner_columns: Ints
    pairings: int
    paired_rows: Ints
    paired_variables: Ints
    pairing_starts: Ints
    pairing_columns: Ints
    curves: Curves

    def __init__(self, pop: POP, cliques: Iterable[Ints] | None = None) -> None:
        """With `cliques`, all products within each have columns, and no others are added."""
        names, count = pop.variables, len(pop.variables)
        super().__init__(count=count, integer=np.array([name in pop.integers for name in names], dtype=bool))
        self.curves = Curves(pop.links, names)
        self.binary: Bools = self.integer & np.array([pop.interval(name) == (0, 1) for name in names], dtype=bool)
        self._names, self._polynomials, equalities, stated = names, [-pop.objective], [False], [False]
        for constraint in pop.constraints:
            scalar = isinstance(constraint, Constraint)
            own = [constraint.polynomial] if scalar else [row[k] for k, row in enumerate(constraint.entries)]  # type: ignore[union-attr]
            self._polynomials += own
            equalities += [isinstance(constraint, Constraint) and constraint.relation == "=="] * len(own)
            stated += [constraint.role != "definition"] * len(own)
        self.height, self.equality = len(equalities), np.array(equalities, dtype=bool)
        self.sides = np.array([-polynomial.constant for polynomial in self._polynomials], np.float64)

        number = {name: index for index, name in enumerate(names)}
        terms = [(k, m, value) for k, p in enumerate(self._polynomials) for m, value in p.terms.items() if m]
        spend(2 * len(terms))
        rows = np.array([k for k, _, _ in terms], np.int64)
        first = np.array([number[m[0]] for _, m, _ in terms], np.int64)
        second = np.array([number[m[1]] if len(m) > 1 else -1 for _, m, _ in terms], np.int64)
        codes, values = self._codes(first, second), np.array([value for _, _, value in terms], np.float64)
        own_codes = np.union1d(np.arange(count), codes)
        is_linear = np.bincount(rows[second >= 0], minlength=self.height) == 0
        linear = (is_linear & stated)[rows]
        pattern = scipy.sparse.csr_array((np.ones(linear.sum()), (rows[linear], first[linear])), (self.height, count))
        if cliques is None:
            self._known = np.union1d(own_codes, self._completing(own_codes[count:], pattern))
        else:
            within = (self._codes(*(part.ravel() for part in np.meshgrid(clique, clique))) for clique in cliques)
            self._known = np.unique(np.concatenate([own_codes, *within]))
        self.width = len(self._known)
        self.left, self.right = self._known % max(count, 1), self._known // max(count, 1) - 1

        matrix = scipy.sparse.csr_array(
            (values, (rows, np.searchsorted(self._known, codes))), (self.height, self.width)
        )
        self.matrix: Sparse = matrix
        self.starts, self.columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        self.values, self.costs, self.constant = matrix.data, -matrix[[0]].toarray()[0], self.sides[0]
        self.product_starts = self.starts[:-1] + np.bincount(rows[second < 0], minlength=self.height)
        self._find_partners()
        self._pair(pattern)

    def _codes(self, first: Ints, second: Ints) -> Ints:
        """A number for each product, above those of the variables. The second factor of a variable is -1."""
        second = np.where((first == second) & self.binary[first], -1, second)
        larger, smaller = np.maximum(first, second), np.minimum(first, second)
        codes: Ints = larger + self.count * (smaller + 1)
        return codes

    def columns_of(self, first: Ints, second: Ints) -> Ints:
        return np.searchsorted(self._known, self._codes(first, second))

    def _present(self, products: Ints, pattern: Sparse) -> tuple[Ints, Ints, Ints, Ints]:
        """Linear rows and variables, with how many of their products have columns and how many have none."""
        lengths, binary = np.diff(pattern.indptr), np.flatnonzero(self.binary)
        i, j = products % max(self.count, 1), products // max(self.count, 1) - 1
        binary = binary[np.isin(binary, np.append(i, j))]
        places = (np.concatenate([i, j[i != j], binary]), np.concatenate([j, i[i != j], binary]))
        graph = scipy.sparse.csr_array((np.ones(len(places[0])), places), (self.count,) * 2)
        effort = pattern @ np.diff(graph.indptr)
        order = np.argsort(effort, kind="stable")
        wanted = order[(np.cumsum(effort[order]) <= 10 * _MOST_MULTIPLIED) & (lengths[order] > 1)]
        found = (pattern[wanted] @ graph).tocoo()
        rows, present = wanted[found.row].astype(np.int64), found.data.astype(np.int64)
        return rows, found.col.astype(np.int64), present, lengths[rows] - present

    def _multiplied(self, pattern: Sparse, rows: Ints, variables: Ints) -> tuple[Ints, Ints]:
        """The codes of the terms of these products, and where each product's start."""
        starts = offsets(np.diff(pattern.indptr)[rows])
        owner = segment_of(starts)
        factors = pattern.indices[pattern.indptr[rows[owner]] + position_in_segment(starts)].astype(np.int64)
        return self._codes(factors, variables[owner]), starts

    def _completing(self, products: Ints, pattern: Sparse) -> Ints:
        """The products that let linear equalities be multiplied by variables."""
        rows, variables, present, missing = self._present(products, pattern)
        useful = np.flatnonzero(self.equality[rows] & (missing > 0) & (missing <= _MISSING * present))
        useful = useful[np.argsort(missing[useful] / present[useful], kind="stable")]
        useful = useful[np.cumsum(missing[useful]) <= max(_NEW_PRODUCTS, len(products))]
        return self._multiplied(pattern, rows[useful], variables[useful])[0]

    def _pair(self, pattern: Sparse) -> None:
        rows, variables, present, missing = self._present(self._known[self.count :], pattern)
        whole = np.flatnonzero(missing == 0)
        whole = whole[np.argsort(present[whole], kind="stable")]
        whole = whole[np.cumsum(present[whole]) <= _MOST_MULTIPLIED]
        self.pairings, self.paired_rows, self.paired_variables = len(whole), rows[whole], variables[whole]
        codes, self.pairing_starts = self._multiplied(pattern, rows[whole], variables[whole])
        self.pairing_columns = np.searchsorted(self._known, codes).astype(np.int64)

    def _find_partners(self) -> None:
        mixed = np.flatnonzero((self.right >= 0) & (self.left != self.right))
        own, other = np.append(self.left[mixed], self.right[mixed]), np.append(self.right[mixed], self.left[mixed])
        order = np.lexsort((other, own))
        self.partner_starts = offsets(np.bincount(own, minlength=self.count))
        self.partners, self.partner_columns = other[order], np.tile(mixed, 2)[order]

    def monomial(self, column: int) -> Monomial:
        return tuple(sorted(self._names[k] for k in (self.left[column], self.right[column]) if k >= 0))

    def exact_entry(self, row: int, column: int) -> Fraction:
        polynomial: Polynomial = self._polynomials[row]
        return polynomial.exact.coefficient(self.monomial(column))


@inner
def product_column(problem: Linearisation, i: int, j: int) -> int:
    """The column of the product of two different variables, which must have one."""
    low, high = problem.partner_starts[i], problem.partner_starts[i + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if problem.partners[middle] < j else (low, middle)
    return problem.partner_columns[low]  # type: ignore[no-any-return]

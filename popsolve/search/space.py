"""The forms of the problem that the parts of a search work on. Nothing here changes once it has been made."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from popsolve.model.box import Box
from popsolve.model.constraints import MatrixConstraint
from popsolve.model.intervals import Sweep, interval_terms
from popsolve.model.links import ABS, RECIPROCAL
from popsolve.model.monomials import encode, ranges
from popsolve.model.polynomial import Polynomial
from popsolve.model.problem import POP
from popsolve.model.trail import IDLE, Trail
from popsolve.options import Options
from popsolve.relaxations.linear.columns import Linearisation
from popsolve.runtime.arrays import Floats, ints
from popsolve.runtime.limits import Limits
from popsolve.search.branching.candidates import Splitter
from popsolve.search.settings import Tuning
from popsolve.transforms.integers import reduce_powers
from popsolve.transforms.lifting import lift
from popsolve.transforms.presolve import complementarities
from popsolve.transforms.reciprocals import with_reciprocals
from popsolve.transforms.squares import with_squares
from popsolve.transforms.undo import Undo


class Space:
    """`pop` is the presolved problem, `lifted` its quadratic form, and `squared` that with squares and reciprocals.

    Each has the variables of the one before, and then more. Boxes are over the last one's. Kernels return when `stop`
    is set. While `proving`, the search leaves out the steps that a certificate cannot follow.
    """

    def __init__(self, pop: POP, options: Options, limits: Limits, tuning: Tuning, proving: bool = False) -> None:
        self.proving = proving
        self.pop, self.options, self.limits, self.tuning, self.stop = pop, options, limits, tuning, ints(1)
        binaries = frozenset(name for name in pop.integers if pop.interval(name) == (0, 1))
        plain = _square_free(pop, binaries)
        lifted, extend = lift(plain)
        products = {name: next(iter(image.terms)) for name, image in _images(extend).items()}
        whole = [name for name, monomial in products.items() if pop.integers.issuperset(monomial)]
        bounds = {name: (0.0, 1.0) for name in whole if binaries.issuperset(products[name])}
        self.lifted = lifted.changed(integers=pop.integers.union(whole), bounds={**lifted.bounds, **bounds})
        squared, squares = with_squares(self.lifted)
        self.squared, inverted = (squared, {}) if proving else with_reciprocals(squared, pop)
        self.count, names = len(self.squared.variables), self.squared.variables
        number = {name: k for k, name in enumerate(names, 1)}
        self._products = encode(products.values(), number, max(1, pop.degree))
        self._forms = [
            (np.array([number[name] - 1 for (name,) in image.terms]), np.array(list(image.terms.values())))
            for image in _images(squares).values()
        ]
        self._inverted = [number[name] - 1 for name in inverted]
        self.linearisation = Linearisation(self.squared)
        self.integer = self.linearisation.integer
        factors = [number[name] - 1 for p in self.lifted.polynomials for m in p.terms if len(m) > 1 for name in m]
        self.multiplied = np.arange(self.count) >= len(self.lifted.variables)
        self.multiplied[factors] = True
        curves, self.nonlinear = self.linearisation.curves, self.multiplied.copy()
        self.nonlinear[curves.arguments] = self.nonlinear[curves.values] = True
        self.complementarities = complementarities(pop)
        self.has_matrices = any(isinstance(constraint, MatrixConstraint) for constraint in pop.constraints)
        self.whole, self.statements = Box.of(self.squared), [plain, self.lifted, self.squared]

    def new_sweep(self, trail: Trail = IDLE) -> Sweep:
        return Sweep(self._first_sweep.terms, trail)

    @cached_property
    def _first_sweep(self) -> Sweep:
        return Sweep(interval_terms(self.squared.variables, self.statements))

    def new_splitter(self, count: int | None = None, trail: Trail = IDLE) -> Splitter:
        """One that splits only the first `count` variables."""
        nonlinear = self.nonlinear & (np.arange(self.count) < (self.count if count is None else count))
        splitter = Splitter(self.tuning, len(self.pop.variables), self.integer, nonlinear, self.complementarities)
        curves, splitter.trail = self.linearisation.curves, trail
        splitter.broken[curves.arguments[np.isin(curves.codes, (RECIPROCAL, ABS))]] = True
        return splitter

    def extended(self, box: Box) -> Box:
        """A box of the presolved problem, with ranges for the variables that the other forms add."""
        least, greatest = ranges(self._products, *box)
        spare = np.full(len(self._forms) + len(self._inverted), np.inf)
        return Box(np.concatenate([box.lower, least, -spare]), np.concatenate([box.upper, greatest, spare]))

    def extended_point(self, w: Floats) -> Floats:
        x = np.nan_to_num(self.extended(Box(w, w)).lower, posinf=0.0, neginf=0.0)
        forms = [x[places] @ values for places, values in self._forms]
        x[len(self.lifted.variables) :] = np.append(forms, 1 / np.maximum(x[self._inverted], 1e-300))
        return np.nan_to_num(x, posinf=0.0, neginf=0.0)


def _images(undo: Undo) -> dict[str, Polynomial]:
    return {name: image for images in undo.images for name, image in images.items() if isinstance(image, Polynomial)}


def _square_free(pop: POP, binaries: frozenset[str]) -> POP:
    """With x^2 = x for the binary variables, if any polynomial has such a power."""
    monomials = (m for p in pop.polynomials for m in p.terms if len(m) > 1) if binaries else ()
    if not any(a == b and a in binaries for m in monomials for a, b in pairwise(m)):
        return pop
    return reduce_powers(pop.changed(integers=binaries))[0].changed(integers=pop.integers)

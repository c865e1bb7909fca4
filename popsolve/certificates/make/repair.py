"""An LP's multipliers, moved so that they leave exactly nothing on the monomials without a finite range."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from popsolve.certificates.check.algebra import extent
from popsolve.certificates.check.record import Rejected
from popsolve.certificates.check.rules import Proof
from popsolve.certificates.make.writer import Term, written
from popsolve.model.elimination import solve_exactly
from popsolve.model.expression import Monomial
from popsolve.recovery.duals import NEARLY_ZERO


def repaired(
    proof: Proof, fixed: list[Term], terms: list[Term], equalities: Iterable[int], own: str = ""
) -> list[Term]:
    """The `fixed` terms stay, and `equalities` without a multiplier may get one. `own` is the variable to bound."""

    def is_open(monomial: Monomial) -> bool:
        return monomial != (own,) and float in map(type, extent(monomial, proof.box))

    used = {term[1] for term in terms if len(term) == 2 and isinstance(term[1], int)}
    candidates = terms + [[0.0, number] for number in equalities if number not in used]
    total, sizes = proof.total(fixed + terms).polynomial, defaultdict[Monomial, float](float)
    columns: defaultdict[Monomial, dict[int, Fraction]] = defaultdict(dict)
    for place, (weight, *factors) in enumerate(candidates):
        tops, bottom = proof.total([[1, *factors]]).polynomial
        reached = list(filter(is_open, tops))
        if weight or all(monomial in sizes for monomial in reached):
            for monomial in reached:
                columns[monomial][place] = Fraction(tops[monomial], bottom)
                sizes[monomial] += abs(weight * float(columns[monomial][place]))
    rests = {monomial: Fraction(-total.tops.get(monomial, 0), total.bottom) for monomial in columns}
    equations = [(columns[m], rest) for m, rest in rests.items() if abs(rest) <= 2 * NEARLY_ZERO * sizes[m]]
    changes = solve_exactly(sorted(equations, key=lambda equation: len(equation[0])), lambda k: candidates[k][0])
    if changes is None:
        raise Rejected("no multipliers cancel the unbounded variables")
    moved = (
        [written(Fraction(weight) + changes.get(k, 0)), *factors] for k, (weight, *factors) in enumerate(candidates)
    )
    return fixed + [term for term in moved if term[0]]

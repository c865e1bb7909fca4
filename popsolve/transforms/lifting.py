"""A problem of any degree as a quadratic one, with a new variable for each partial product."""

from collections import Counter

from popsolve.model.expansion import Expansion
from popsolve.model.expression import Monomial
from popsolve.model.polynomial import Constraint, Polynomial, new_prefix
from popsolve.model.problem import POP
from popsolve.runtime.limits import spend
from popsolve.transforms.undo import Undo


def lift(pop: POP) -> tuple[POP, Undo]:
    """The new variables come after the old. The undo runs forward: it extends a point with their values."""
    if pop.degree <= 2:
        return pop, Undo()
    names: dict[Monomial, str] = {}
    images: dict[str, Polynomial] = {}
    definitions: list[Constraint] = []
    prefix = new_prefix(pop.variables)

    def variable(monomial: Monomial) -> str:
        if len(monomial) == 1:
            return monomial[0]
        if monomial not in names:
            product = Polynomial({halves(monomial): 1.0})
            name = names[monomial] = f"{prefix}{len(names)}"
            images[name] = Polynomial({monomial: 1.0})
            definitions.append(Constraint(Polynomial.variable(name) - product, "==", name, role="definition"))
        return names[monomial]

    def halves(monomial: Monomial) -> Monomial:
        """Two variables with this product: a square where there is one, and otherwise products already named."""
        spend(20 + len(monomial))
        powers = Counter(monomial)
        if not any(power % 2 for power in powers.values()):
            return (variable(monomial[::2]),) * 2
        splits = []
        for name, power in powers.items():
            at = monomial.index(name)
            for taken in (power, 1) if len(powers) > 1 else (1,):
                splits.append((monomial[at : at + taken], monomial[:at] + monomial[at + taken :]))
        split = min(splits, key=lambda parts: sum(len(p) - 1 for p in parts if p not in names) - 1e-3 * len(parts[0]))
        return tuple(sorted(map(variable, split)))

    def quadratic(polynomial: Polynomial) -> Polynomial:
        if polynomial.degree <= 2:
            return polynomial
        numerators, denominator = polynomial.exact
        lifted = {halves(m) if len(m) > 2 else m: numerators[m] for m in sorted(polynomial.terms, key=len)}
        return Polynomial.expanded(Expansion(lifted, denominator))

    lifted = pop.map(quadratic)
    constraints, variables = (*lifted.constraints, *definitions), (*pop.variables, *images)
    return lifted.changed(constraints=constraints, variables=variables), Undo((images,))

"""A model with algebraic functions, as the checker lifts it, for the search to run on."""

from fractions import Fraction

from popsolve.certificates.check.algebra import Exact, ends
from popsolve.certificates.check.exact import ExactModel, Fact, Lifted
from popsolve.model import links
from popsolve.model.constraints import AnyConstraint, MatrixConstraint
from popsolve.model.expansion import Expansion
from popsolve.model.links import Link
from popsolve.model.numbers import nearest
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.transforms.functions.lifter import Definition, Ratio
from popsolve.transforms.functions.skeleton import Skeleton


def skeleton_for(model: ExactModel) -> Skeleton:
    """What has no function stays as it is written."""
    pop = model.pop
    if not pop.functions:
        return Skeleton(pop, {}, [])
    constraints = [_stated(fact) for fact in model.facts]
    for place, own in enumerate(pop.constraints):
        is_polynomial = not any(p.functions for p in own.polynomials)
        constraints[place] = own if is_polynomial else constraints[place]
    objective = _polynomial(model.objective) if pop.objective.functions else pop.objective
    signed = {name: (0.0, ends(model.box[name])[1]) for name, lifted in model.lifted.items() if lifted.bottom > 1}
    lifted = pop.changed(
        objective=-objective if pop.objective.functions and model.sign < 0 else objective,
        constraints=tuple(c.numbered(number) for number, c in enumerate(constraints, 1)),
        variables=(*pop.variables, *model.lifted),
        bounds={**pop.bounds, **signed},
    )
    return Skeleton(lifted, {name: _definition(name, each) for name, each in model.lifted.items()}, [])


def _polynomial(p: Exact) -> Polynomial:
    return Polynomial.expanded(Expansion(p.tops, p.bottom).lowest())


def _stated(fact: Fact) -> AnyConstraint:
    if cells := fact.cells:
        rows = range(1 + max(cells)[0])
        return MatrixConstraint(tuple(tuple(_polynomial(cells[min(i, j), max(i, j)]) for j in rows) for i in rows))
    return Constraint(_polynomial(fact.polynomial), "==" if fact.relation == "==" else ">=")


def _definition(name: str, lifted: Lifted) -> Definition:
    factor, base, top, bottom = lifted
    if bottom > 1:
        return Link(links.ABS if top == bottom else links.POWER, nearest(Fraction(top, bottom)), base, name)
    return Ratio(_polynomial(factor), base) if top else _polynomial(factor)

"""A model with algebraic functions, as the checker lifts it, for the search to run on."""

from fractions import Fraction

from popsolve.certificates.check.algebra import Exact, ends
from popsolve.certificates.check.exact import ExactModel, Lifted
from popsolve.model import links
from popsolve.model.expansion import Expansion
from popsolve.model.expression import Applied, Node, Product, Sum, substituted
from popsolve.model.links import Link
from popsolve.model.numbers import nearest
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.transforms.functions.lifter import Definition, Ratio
from popsolve.transforms.functions.skeleton import Skeleton


def skeleton_for(model: ExactModel) -> Skeleton:
    """All but the functions stays as it is written, since intervals through that form bound more variables."""
    if not model.pop.functions:
        return Skeleton(model.pop, {}, [])
    rewriter = _Rewriter(model)
    pop, equations, needless = model.pop.map(rewriter.without_functions), iter(model.lifted), _pressed_down(model)
    constraints = [c.numbered(number) for number, c in enumerate(pop.constraints, 1)]
    for number, (p, relation, _) in list(enumerate(model.facts, 1))[len(constraints) :]:
        if relation != "==":
            constraints.append(Constraint(_polynomial(p)).numbered(number))
        elif (name := next(equations)) not in needless:
            constraints.append(Constraint(rewriter.equation(name), "==").numbered(number))
    signed = {name: (0.0, ends(model.box[name])[1]) for name, lifted in model.lifted.items() if lifted.bottom > 1}
    lifted = pop.changed(
        constraints=tuple(constraints),
        variables=(*pop.variables, *model.lifted),
        bounds={**pop.bounds, **signed},
    )
    return Skeleton(lifted, {name: _definition(name, each) for name, each in model.lifted.items()}, [])


def _pressed_down(model: ExactModel) -> set[str]:
    """The absolute values that nothing gains from raising. Their two inequalities do, without the curved equation."""
    bases = {name: lifted.base for name, lifted in model.lifted.items() if lifted.top == lifted.bottom}
    raised = {name for m, top in model.objective.tops.items() for name in m if len(m) > 1 or top < 0}
    for place, fact in enumerate(model.facts):
        terms = [term for p in fact.entries for term in p.tops.items()]
        is_plain, held = fact.relation == ">=" and not fact.cells, {name for m, _ in terms for name in m}
        own = {name for name in held if place >= len(model.pop.constraints) and held == {name, bases.get(name)}}
        raised |= {name for m, top in terms for name in m if not is_plain or len(m) > 1 or top > 0} - own
    return bases.keys() - raised


class _Rewriter:
    def __init__(self, model: ExactModel) -> None:
        self._model, self._arguments = model, dict[object, Sum]()

    def without_functions(self, polynomial: Polynomial) -> Polynomial:
        if not polynomial.functions:
            return polynomial
        return Polynomial.written(substituted(polynomial.graph, {}, self._lifted))

    def _lifted(self, node: Applied) -> Node:
        self._arguments |= {_key(Polynomial.written(argument)): argument for argument in node.arguments}
        return _polynomial(self._model.expanded(Polynomial.written(Sum([(1.0, node)])))).graph

    def equation(self, name: str) -> Polynomial:
        """Of a lifted variable. A product of two sums lets intervals divide by the base."""
        factor, base, top, bottom = self._model.lifted[name]
        own, power = (Sum([(1.0, monomial)]) for monomial in ((name,) * bottom, (base,) * abs(top)))
        given = _polynomial(factor)
        right = power if top > 0 else self._arguments.get(_key(given), given.graph)
        return Polynomial.written(Sum([(1.0, Product(own, power) if top < 0 else own), (-1.0, right)]))


def _key(polynomial: Polynomial) -> object:
    numerators, denominator = polynomial.exact.lowest()
    return frozenset(numerators.items()), denominator


def _polynomial(p: Exact) -> Polynomial:
    return Polynomial.expanded(Expansion(p.tops, p.bottom).lowest())


def _definition(name: str, lifted: Lifted) -> Definition:
    factor, base, top, bottom = lifted
    if bottom > 1:
        return Link(links.ABS if top == bottom else links.POWER, nearest(Fraction(top, bottom)), base, name)
    return Ratio(_polynomial(factor), base) if top else _polynomial(factor)

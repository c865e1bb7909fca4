"""Products of two linear constraints, which are valid quadratic constraints (the RLT of Sherali and Adams)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from popsolve.model.polynomial import Constraint, bound_constraint
from popsolve.model.problem import POP
from popsolve.relaxations.sos.relaxation import Factor, Multiplier
from popsolve.runtime.arrays import offsets, position_in_segment, segment_of

_MOST_TERMS = 400_000
"""Products are taken, shortest first, until they have this many terms together."""


def linear_products(pop: POP, cliques: Sequence[frozenset[int]], width: int, skip_own: bool) -> list[Multiplier]:
    """A nonnegative multiplier for each product of two linear inequalities or bounds within one clique.

    With `skip_own`, leave out the product of a variable's own two bounds.
    """
    number = {name: index for index, name in enumerate(pop.variables, 1)}
    forms: list[dict[int, float]] = []
    sources: list[Constraint] = []
    for name, (lower, upper) in pop.bounds.items():
        forms.append({number[name]: 1.0, 0: -lower} if lower else {number[name]: 1.0})
        sources.append(bound_constraint("lo", name, lower))
        if upper < np.inf:
            forms.append({number[name]: -1.0, 0: upper})
            sources.append(bound_constraint("up", name, upper))
    bounds = len(forms)
    for constraint in pop.constraints:
        if isinstance(constraint, Constraint) and constraint.relation == ">=" and constraint.degree == 1:
            forms.append({number[m[0]] if m else 0: value for m, value in constraint.polynomial.terms.items()})
            sources.append(constraint)

    by_variable: dict[int, list[int]] = {}
    for index, form in enumerate(forms):
        by_variable.setdefault(max(form), []).append(index)
    keys = [np.zeros(0, np.int64)]
    for clique in cliques:
        allowed = clique | {0}
        members = np.array(
            sorted(k for v in clique for k in by_variable.get(v, ()) if forms[k].keys() <= allowed), np.int64
        )
        keys.append(np.add.outer(members * len(forms), members)[np.less.outer(members, members)])
    first, second = np.divmod(np.unique(np.concatenate(keys)), max(1, len(forms)))
    if skip_own:
        owner = np.array([max(form) for form in forms], np.int64)
        kept = (second >= bounds) | (owner[first] != owner[second])
        first, second = first[kept], second[kept]

    starts = offsets([len(form) for form in forms])
    variables = np.array([variable for form in forms for variable in form], np.int32)
    values = np.array([value for form in forms for value in form.values()], np.float64)
    lengths = np.diff(starts)
    order = np.argsort(lengths[first] * lengths[second], kind="stable")
    order = order[np.cumsum((lengths[first] * lengths[second])[order]) <= _MOST_TERMS]
    first, second = first[order], second[order]
    spans = offsets(lengths[first] * lengths[second])
    product = segment_of(spans)
    left, right = np.divmod(position_in_segment(spans), lengths[second[product]])
    left, right = left + starts[first[product]], right + starts[second[product]]
    monomials = np.zeros((len(left), width), np.int32)
    monomials[:, 0], monomials[:, 1] = (
        np.maximum(variables[left], variables[right]),
        np.minimum(variables[left], variables[right]),
    )
    coefficients, one, ends = values[left] * values[right], np.zeros((1, width), np.int32), spans.tolist()
    return [
        Multiplier("localizing", Factor(monomials[a:b], coefficients[a:b]), one, None, None, (sources[i], sources[j]))
        for (a, b), i, j in zip(pairwise(ends), first.tolist(), second.tolist(), strict=True)
    ]

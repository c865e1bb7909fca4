"""The steps of a proof that no feasible point has an objective below the bound.

A case is a box, some integer variables and some numbered facts, of which fact 0 says that the objective is below the
bound. If a case has a point, then so has the case that a step makes of it, or one of those that a split makes. A leaf
shows that its case has none. So when no case is left, the model has no such point. docs/proofs.md has the steps.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

from popsolve.certificates.check.algebra import UNIT, Calculator, Exact, ends, narrowed, span
from popsolve.certificates.check.exact import ExactModel, Fact
from popsolve.certificates.check.files import MOST_BITS, multiplier_of, number, ratio_of
from popsolve.certificates.check.record import ExactMultiplier, Rejected
from popsolve.errors import InputError
from popsolve.model.expression import Monomial

MOST_PRODUCTS, MOST_IN_ALL = 4 * 10**7, 10**10
"""Products of two terms that one step may form, and a whole check."""
MOST_FACTORS, MOST_POWER, MOST_WAITING = 4, 1000, 10**7
"""Of a term; of a variable in a fact; and the intervals of all the cases that wait."""

_Limit = tuple[str, int, int, int]
"""A variable; 1 for its lower bound or -1 for its upper; and a numerator and a denominator."""
_SIGNS = {"lower": 1, "upper": -1}


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise Rejected(cause)


class Proof(Calculator):
    """The case at hand, and those that wait. A step that is refused changes nothing."""

    def __init__(self, model: ExactModel, bound: Fraction | None) -> None:
        below = UNIT if bound is None else self.less(Exact({(): bound.numerator}, bound.denominator), model.objective)
        self.facts = [Fact(below, ">"), *model.facts]
        self.box, self.integers = dict(model.box), model.pop.integers
        self.definitions: dict[Monomial, Exact] = {}
        self.is_empty, self.is_done, self.most = any(a > b for a, b, _ in self.box.values()), False, MOST_PRODUCTS
        self._waiting: list[tuple[Any, ...]] = []

    def take(self, step: Any) -> None:
        """A step of no known form raises one of Python's own errors."""
        _require(not self.is_done, "the proof goes on after its last leaf")
        self.most = min(self.work + MOST_PRODUCTS, MOST_IN_ALL)
        match step:
            case ["bound", list(terms), *limits]:
                self._bound(self.total(terms), [(self._name(x), _SIGNS[s], *ratio_of(end)) for x, s, end in limits])
            case ["leaf", list(terms)]:
                self._close(self.total(terms))
            case ["split", str(x), a, b]:
                self._require_adjacent(x, number(a), number(b))
                self._split([[(x, -1, *ratio_of(a))], [(x, 1, *ratio_of(b))]])
            case ["zero", int(k)]:
                self._split([[(x, 1, 0, 1), (x, -1, 0, 1)] for x in self._vanishing(k)])
            case ["lemma", list(terms), *sums] if len(sums) in (1, 2):
                self._lemma(self._polynomial(terms), [self.total(each) for each in sums])
            case ["define", str(x), list(terms)]:
                self._define(x, self._polynomial(terms))
            case ["move", *lines]:
                self.move({self._name(x): (number(origin), number(unit)) for x, origin, unit in lines})
            case ["eliminate", str(x), int(k)]:
                self.eliminate(x, k)
            case ["keep", list(kept)]:
                self.facts, self.definitions = [self._fact(k) for k in kept], {}
            case ["round", int(k)]:
                self._round(self._fact(k))
            case ["radical", int(k)]:
                self._add(Fact(Exact({tuple(self._vanishing(k)): 1}), "=="))
            case ["binary", str(x), int(k)]:
                (tops, _), relation, _ = self._fact(k)
                is_binary = relation == "==" and tops.keys() == {(x,), (x, x)} and tops[x,] == -tops[x, x] != 0
                _require(is_binary, f"fact {k} does not say that a variable equals its square")
                self.integers |= {x}
            case ["cell", int(k), int(i), int(j), int(e)]:
                cells, (p, relation, _) = dict(self._fact(k).cells or {}), self._fact(e)
                _require((i, j) in cells and relation == "==", "it needs a matrix's cell and an equality")
                cells[i, j] = self._lowest(self.combined([(1, 1, cells[i, j]), (1, 1, p)]))
                self._add(Fact(cells[0, 0], ">=", cells))
            case ["vertex", *names]:
                self._vertex({self._name(x) for x in names})
            case _:
                raise ValueError

    def _name(self, name: str) -> str:
        if name not in self.box:
            raise Rejected(f"there is no variable {str(name)[:80]!r}")
        return name

    def _fact(self, k: int) -> Fact:
        if not 0 <= k < len(self.facts):
            raise Rejected(f"this case does not have fact {k}")
        return self.facts[k]

    def _polynomial(self, terms: list[Any]) -> Exact:
        parts = ((number(value), tuple(sorted(map(self._name, names)))) for value, *names in terms)
        return self.combined((value.numerator, value.denominator, Exact({m: 1})) for value, m in parts)

    def _add(self, fact: Fact) -> None:
        self.facts.append(fact._replace(polynomial=self._lowest(fact.polynomial)))

    def _lowest(self, p: Exact) -> Exact:
        common = math.gcd(p.bottom, *p.tops.values())
        size = max(p.bottom, *map(abs, p.tops.values()), 1) // common
        if size.bit_length() > 16 * MOST_BITS or max(map(len, p.tops), default=0) > MOST_POWER:
            raise InputError("the certificate is too large to check: a fact has too long a number or monomial")
        return Exact({m: top // common for m, top in p.tops.items() if top}, p.bottom // common)

    def _require_adjacent(self, x: str, a: Fraction, b: Fraction) -> None:
        if b > (math.floor(a) + 1 if self._name(x) in self.integers else a):
            raise Rejected(f"{x[:80]!r} may lie between {str(a)[:80]} and {str(b)[:80]}")

    def _vanishing(self, k: int) -> list[str]:
        (tops, _), relation, _ = self._fact(k)
        is_product = len(tops) == 1 and all([*tops, *tops.values()])
        _require(relation == "==" and is_product, f"fact {k} is no vanishing product")
        return sorted(set(*tops))

    def _factor(self, factor: Any) -> Fact:
        match factor:
            case [str(x), a, b]:
                low, high = sorted((number(a), number(b)))
                self._require_adjacent(x, low, high)
                return Fact(self.times(Exact.line(x, -low), Exact.line(x, -high)))
            case str():
                return Fact(Exact({(self._name(factor),): 1}), "any")
            case dict():
                given = multiplier_of(factor, in_step=True)
                return self.multiplied(given, Fact(UNIT) if given.source is None else self._fact(given.source))
        return self._fact(factor)

    def multiplied(self, given: ExactMultiplier, fact: Fact) -> Fact:
        """A fact times a sum of squares, or an equality times any polynomial."""
        cells, basis, sums = fact.cells or {(0, 0): fact.polynomial}, given.basis, defaultdict[Any, Any](dict)
        place, columns = given.components or (0,) * len(basis), list(zip(*given.rows, strict=True))
        _require(given.squared or fact.relation == "==", "the multiplier of an inequality must be a sum of squares")
        _require(all((k, k) in cells for k in place), "a multiplier names a row that its constraint does not have")
        weight = (1 + max((len(list(map(self._name, m))) for m in basis), default=0) // 8) ** 2 + len(given.rows) // 50
        self.charge(4 * weight * (len(basis) * (len(basis) + 1) // 2 if given.squared else len(basis)))
        for i, column in enumerate(columns):
            self.charge(0 if i % 64 else 64)
            for j in range(i + 1) if given.squared else (i,):
                entry = sum(map(mul, column, columns[j])) * (1 if i == j else 2) if given.squared else sum(column)
                tops = sums[min(place[i], place[j]), max(place[i], place[j])]
                monomial = tuple(sorted(basis[i] + basis[j])) if given.squared else basis[i]
                tops[monomial] = tops.get(monomial, 0) + entry
        scale = (Fraction(2) ** given.exponent).as_integer_ratio()
        total = self.combined((*scale, self.times(Exact(tops), cells[cell])) for cell, tops in sums.items())
        return Fact(total, "==" if fact.relation == "==" else ">=")

    def total(self, terms: list[Any]) -> Fact:
        """Each term is a weight times some factors, of which one is 0 or none is negative. So the sum is not."""
        parts, is_strict, facts = [], False, self.facts
        for weight, *factors in terms:
            top, bottom = ratio_of(weight)
            if not 0 < len(factors) <= MOST_FACTORS:
                raise InputError(f"a term must have a weight and 1 to {MOST_FACTORS} factors")
            held = [facts[k] if type(k) is int and 0 <= k < len(facts) else self._factor(k) for k in factors]
            relations = [fact.relation for fact in held]
            if (top < 0 or "any" in relations) and "==" not in relations:
                raise Rejected("an inequality has a multiplier that may be negative")
            is_strict = is_strict or (top > 0 and relations == [">"])
            parts.append((top, bottom, reduce(self.times, [fact.polynomial for fact in held])))
        is_plain = len(parts) == 1 and parts[0][:2] == (1, 1)
        return Fact(self.reduced(parts[0][2] if is_plain else self.combined(parts)), ">" if is_strict else ">=")

    def reduced(self, p: Exact) -> Exact:
        """With x^2 = x for the integers between 0 and 1."""
        powers = [m for m in p.tops if len(m) > 1 and (m[0] == m[1] or len(m) > 2)] if self.integers else ()
        held = self.integers.intersection([x for m in powers for x in m if m.count(x) > 1])
        if not (binary := {x for x in held if self.box[x][0] >= 0 and self.box[x][1] <= self.box[x][2]}):
            return p
        tops = dict(p.tops)
        for m in powers:
            shorter, top = tuple(x for k, x in enumerate(m) if not (k and x == m[k - 1] and x in binary)), tops.pop(m)
            tops[shorter] = tops.get(shorter, 0) + top
        return Exact({m: top for m, top in tops.items() if top}, p.bottom)

    def _fails(self, fact: Fact, x: str | None = None, sign: int = 0) -> bool:
        """Whether the fact fails on all of the box. With x, its upper end is left out, or for the sign -1 its lower."""
        p, most = fact.polynomial, self.greatest(fact.polynomial, self.box)[0]
        while most == 0 and fact.relation != ">" and x and p.tops:  # it is enough that p rises towards that end
            held = ((m[: m.index(x)] + m[m.index(x) + 1 :], m.count(x) * top) for m, top in p.tops.items() if x in m)
            p = Exact({monomial: -sign * top for monomial, top in held})
            most = self.greatest(p, self.box)[0]
        return most < 0 or (most == 0 and fact.relation == ">")

    def _bound(self, fact: Fact, limits: list[_Limit]) -> None:
        """Each is a split whose cut-off side is a leaf."""
        for x, sign, top, bottom in limits if not self.is_empty else ():
            whole, is_integer = self.box[x], x in self.integers
            kept, last = narrowed(whole, sign, top, bottom), (-sign * (-sign * top // bottom + 1), 1)
            cut = narrowed(whole, -sign, *(last if is_integer else (top, bottom)))
            if kept is not whole and cut[0] <= cut[1]:
                self.box[x] = cut
                fails = self._fails(fact, None if is_integer or kept[0] > kept[1] else x, sign)
                self.box[x] = whole
                if not fails:
                    raise Rejected(f"the multipliers do not show the {'lower' if sign > 0 else 'upper'} bound of {x!r}")
        for limit in limits:
            self._narrow(*limit)

    def _narrow(self, x: str, sign: int, top: int, bottom: int) -> None:
        self.box[x] = lower, upper, _ = narrowed(self.box[x], sign, top, bottom)
        self.is_empty = self.is_empty or lower > upper
        self.facts.append(Fact(Exact.beyond(x, sign, top, bottom) if top else Exact({(x,): sign})))

    def _split(self, cases: list[list[_Limit]]) -> None:
        if (len(self._waiting) + len(cases)) * (len(self.box) + 10) > MOST_WAITING:
            raise InputError("the certificate is too large to check: too many cases wait")
        self.charge(len(cases) * len(self.box) // 10)
        state = self.facts, len(self.facts), self.box, self.integers, self.is_empty
        self._waiting += [(*state, limits) for limits in reversed(cases)]
        self._resume()

    def _resume(self) -> None:
        self.facts, count, box, self.integers, self.is_empty, limits = self._waiting.pop()
        self.box, self.definitions = dict(box), {}
        del self.facts[count:]
        for limit in limits:
            self._narrow(*limit)

    def _close(self, fact: Fact) -> None:
        if not (self.is_empty or self._fails(fact)):  # like terms may add up once the fixed values are put in
            fixed: dict[Monomial, Exact] = {(x,): Exact({(): a}, d) for x, (a, b, d) in self.box.items() if a == b}
            fact = fact._replace(polynomial=self.substituted(fact.polynomial, fixed))
            _require(self._fails(fact), "the multipliers leave room for a point in this case")
        self.is_done = not self._waiting
        if self._waiting:
            self._resume()

    def _lemma(self, p: Exact, sums: list[Fact]) -> None:
        """It is at least the first sum. Its negative is at least the second, if there is one, so that it is 0."""
        for sign, fact in zip((1, -1), sums, strict=False):
            excess = self.substituted(self.combined([(1, 1, fact.polynomial), (-sign, 1, p)]), self.definitions)
            holds = self.is_empty or self.greatest(self.reduced(excess), self.box)[0] <= 0
            _require(holds, "the multipliers do not show the lemma")
        self._add(Fact(p, "==" if len(sums) == 2 else sums[0].relation))

    def _holding(self, names: set[str], facts: list[Fact]) -> list[Fact]:
        self.charge(sum(len(p.tops) for fact in facts for p in fact.entries))
        return [fact for fact in facts if not all(names.isdisjoint(m) for p in fact.entries for m in p.tops)]

    def _define(self, x: str, p: Exact) -> None:
        _require(x not in self.box or not self._holding({x}, [Fact(p), *self.facts]), f"{x[:80]!r} is in use")
        self.definitions[x,] = self._lowest(self.substituted(p, self.definitions))
        self._add(Fact(self.less(Exact({(x,): 1}), p), "=="))
        self.box[x] = (-math.inf, math.inf, 1)
        is_whole = all(top % p.bottom == 0 and self.integers.issuperset(m) for m, top in p.tops.items())
        if is_whole != (x in self.integers):
            self.integers ^= {x}

    def _substitute(self, images: dict[Monomial, Exact]) -> None:
        def changed(p: Exact) -> Exact:
            return p if all(map(names.isdisjoint, p.tops)) else self._lowest(self.substituted(p, images))

        names = {name for (name,) in images}
        self.charge(sum(len(fact.polynomial.tops) for fact in self.facts) // 4)
        self.facts = [Fact(changed(p), r, c and {cell: changed(q) for cell, q in c.items()}) for p, r, c in self.facts]
        self.definitions = {}

    def move(self, lines: dict[str, tuple[Fraction, Fraction]]) -> None:
        """Put origin + unit x in the place of each x. With the unit 0, the origin must be all of its interval."""
        box = {}
        for x, (origin, unit) in lines.items():
            old = ends(self.box[x])
            _require(unit or old == [origin, origin] or self.is_empty, f"{x[:80]!r} is not fixed")
            sign = 1 if unit > 0 else -1
            new = [end * sign if type(end) is float else (end - origin) / unit for end in old if unit]
            box[x] = span(*new[::sign]) if unit else self.box[x]
        self._substitute({(x,): Exact.line(x, *line) for x, line in lines.items()})
        self.box.update(box)
        self.integers -= {x for x, (origin, unit) in lines.items() if abs(unit) != 1 or origin.denominator > 1}

    def eliminate(self, x: str, k: int) -> None:
        (tops, _), relation, _ = self._fact(k)
        defines = relation == "==" and [m for m in tops if x in m] == [(x,)] and tops[x,]
        _require(defines, f"fact {k} is no equality that defines {x[:80]!r}")
        sign = -1 if tops[x,] > 0 else 1
        self._substitute({(x,): Exact({m: sign * top for m, top in tops.items() if m != (x,)}, abs(tops[x,]))})

    def _round(self, fact: Fact) -> None:
        """In integers, a polynomial takes only multiples of its coefficients' divisor, beside its constant."""
        tops, bottom = fact.polynomial
        _require(all(map(self.integers.issuperset, tops)), "only a fact in integers can be rounded")
        divisor = math.gcd(*(top for m, top in tops.items() if m)) or 1
        constant = (tops.get((), 0) - (fact.relation == ">")) // divisor * divisor
        self._add(Fact(Exact(tops | {(): constant}, bottom)))

    def _vertex(self, names: set[str]) -> None:
        """A point stays one when a variable goes to 0 or 1, if only one inequality holds that, and is convex in it."""
        holders = self._holding(names, self.facts)
        _require([(f.relation == "==", f.cells) for f in holders] in ([], [(False, None)]), "other facts hold them")
        for m, top in (term for fact in holders for term in fact.polynomial.tops.items()):
            _require(all(m.count(x) == 1 or (len(m) == 2 and top > 0) for x in names & set(m)), "it is not convex")
        _require(all(a >= 0 and b <= d for a, b, d in map(self.box.__getitem__, names)), "they must lie in [0, 1]")
        self.box.update(dict.fromkeys(names, (0, 1, 1)))
        self.integers, self.definitions = self.integers | names, {}

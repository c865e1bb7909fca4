"""EEM against the paper's examples, and against Algorithm 3.1 written out literally."""

import itertools
import random
from dataclasses import replace

import pytest

from models import built, random_boxed, random_polynomial
from popsolve import POP, solve, variables
from popsolve.model.monomials import decode
from popsolve.reductions.elimination import eliminate


def times(*monomials):
    return tuple(sorted(sum(monomials, ())))


def literal_steps(support, factors, bases):
    """Every delta that Lemma 2.3 admits, with its sets B_j(delta), and the sets T_j."""
    mixed = [
        {times(g, a, b) for g in f for a, b in itertools.combinations(G, 2)}
        for f, G in zip(factors, bases, strict=True)
    ]
    squares = [(times(g, a, a), j, a, f[g]) for j, f in enumerate(factors) for g in f for a in bases[j]]
    steps = {}
    for delta in {square[0] for square in squares} - set(support).union(*mixed):
        hits = [square for square in squares if square[0] == delta]
        if len({value > 0 for *_, value in hits}) == 1:
            steps[delta] = [{a for _, k, a, _ in hits if k == j} for j in range(len(bases))]
    return steps, mixed


def literal_eem(support, factors, bases, rng):
    while steps := literal_steps(support, factors, bases)[0]:
        bases = [G - B for G, B in zip(bases, steps[rng.choice(sorted(steps))], strict=True)]
    return bases


def unreduced(pop, order, **options):
    return built(pop, order, reduce="none", scaling=False, **options).relaxation


def as_sets(relaxation):
    names = relaxation.variables
    factors = [
        dict(zip(decode(m.factor.monomials, names), m.factor.values, strict=True)) for m in relaxation.multipliers
    ]
    return factors, [set(decode(m.basis, names)) for m in relaxation.multipliers]


def powers(sets):
    return [{len(monomial) for monomial in each} for each in sets]


def test_table_1():
    """Example 3.4: f = x with 1, x and x^2 - 1, at order 2. There is no rho, so F = {1}."""
    (x,) = variables("x")
    relaxation = unreduced(POP(x, [x >= 0, x**2 >= 1]), 2)
    relaxation = replace(relaxation, support=relaxation.objective.monomials)
    factors, bases = as_sets(relaxation)
    table = [
        (4, [{2}, set(), {1}], [{1, 2, 3}, {2}, {1, 3}]),
        (3, [set(), {1}, set()], [{1}, {2}, set()]),
        (2, [{1}, set(), {0}], [{1}, set(), set()]),
        (0, [{0}, set(), set()], [set(), set(), set()]),
    ]
    for delta, removed, mixed in table:
        steps, found = literal_steps([("x",)], factors, bases)
        assert (powers(steps[("x",) * delta]), powers(found)) == (removed, mixed)
        bases = [G - B for G, B in zip(bases, steps[("x",) * delta], strict=True)]
    assert powers(bases) == [set(), {0}, set()]
    assert as_sets(eliminate(relaxation)) == ([{("x",): 1}], [{()}])


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize(("example", "value"), [("5.3", 0), ("5.4", -2)])
def test_examples_become_linear_programs(example, value, order):
    (x,) = variables("x")
    pop = POP(x, [x >= 0, x**2 >= 1]) if example == "5.3" else POP(-x, [x <= 2, x**2 >= 1])
    result = solve(pop, order=order, aggressive=True)
    assert (result.sdp.lp, result.sdp.blocks, result.sdp.rows) == (2, 0, 1)
    assert result.bound == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_theorem_3_3(seed):
    """Whichever delta is chosen at each step, the end is the same, and the fast method reaches it."""
    rng = random.Random(seed)
    xs = variables(["x", "y", "z"][: rng.randint(1, 3)])
    constraints = [g >= 0 for g in (random_polynomial(rng, xs, 3, rng.randint(1, 3)) for _ in range(3)) if g.degree]
    pop = POP(random_polynomial(rng, xs, 4, 3) + xs[0], constraints[: rng.randint(0, 3)])
    options = {"aggressive": seed % 2 == 0, "relaxation": rng.choice(["dense", "sparse"])}
    relaxation = unreduced(pop, 2 if len(xs) == 3 else 3, **options)
    factors, bases = as_sets(relaxation)
    for _ in range(2):
        left = literal_eem(decode(relaxation.support, relaxation.variables), factors, bases, rng)
        assert as_sets(eliminate(relaxation)) == (
            [f for f, G in zip(factors, left, strict=True) if G],
            [G for G in left if G],
        )


@pytest.mark.parametrize("seed", range(30))
def test_a_reduction_never_changes_the_bound(seed):
    pop, _ = random_boxed(seed, degree=2 + seed % 2)
    options = {"order": 2, "relaxation": ("dense", "sparse")[seed % 2], "equalities": ("split", "free")[seed % 3 > 0]}
    whole, *reduced = (solve(pop, reduce=reduce, **options) for reduce in ("none", "emssosp", "eem"))
    assert whole.sdp.cols >= reduced[0].sdp.cols >= reduced[1].sdp.cols
    # Until EEM has run, the SDP often has no interior and its solve may stop short, which leaves a value and no bound.
    partly, fully = reduced
    for value in (partly.sdp_objective if partly.status == "inaccurate" else partly.bound, fully.bound):
        # Without an interior, a residual of 1e-9 may move the value by its square root.
        assert value == pytest.approx(whole.sdp_objective, rel=5e-5, abs=5e-5)

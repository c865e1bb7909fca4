"""Sum-of-squares decompositions. Each one is multiplied out again here."""

import itertools

import numpy as np
import pytest

from popsolve import InputError, Polynomial, psd, sos, variables
from popsolve.formats.text.expressions import Parser

x, y, z = variables("x y z")
MOTZKIN = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2
ROBINSON = x**6 + y**6 + 1 - (x**4 * y**2 + x**2 * y**4 + x**4 + y**4 + x**2 + y**2) + 3 * x**2 * y**2
REDUCTIONS = ["none", "emssosp", "eem", "facial", "facial-sdp"]


def error(f, found):
    parts = [square * square for square in found.squares]
    for term in found.multipliers:
        parts += [term.constraint.polynomial * square * square for square in term.squares]
        parts += [term.constraint.polynomial * term.factor] if term.factor is not None else []
        for v in term.vectors:
            parts += [
                v[i] * entry * v[j] for i, row in enumerate(term.constraint.entries) for j, entry in enumerate(row)
            ]
    return max(map(abs, (f - Polynomial.sum(parts)).terms.values()), default=0.0)


@pytest.mark.parametrize("reduce", REDUCTIONS[1:])
def test_example_3_4_of_the_fra_paper(run, reduce):
    arguments = ("sos", "x^4 - 2*x^2*y^2 + y^4", "--reduce", reduce, "--threads", 1)
    record = run(*arguments, "--json")
    assert (record["is_sos"], record["basis"]) == (True, ["x^2", "x*y", "y^2"])
    assert (record["squares"], record["residual"]) == (["x^2 - y^2"], 0)
    assert "(x^2 - y^2)^2" in run(*arguments)


@pytest.mark.parametrize("reduce", REDUCTIONS[1:])
@pytest.mark.parametrize("f", [MOTZKIN, ROBINSON, x**3, -x * x, x * y, x * x - 1e-12, Polynomial.of(-1)], ids=str)
def test_what_is_not_a_sum_of_squares(f, reduce):
    found = sos(f, reduce=reduce, threads=1)
    assert (found.is_sos, found.squares, found.residual) == (False, (), None)


@pytest.mark.parametrize(
    "f",
    [
        (x * x + y * y + 1) * MOTZKIN,
        (x - 1000) ** 4 + (1e-3 * y - x) ** 2,
        1e-30 * (x + y) ** 2,
        1e30 * (x * y - 1) ** 2 + 1e30,
        (x + y + z - 1) ** 4,
        (x - 1) ** 2 * (x - 2) ** 2 * (x - 3) ** 2,
        (x - 2**0.5 * y) ** 4,
        Polynomial.of(4),
        Polynomial(),
    ],
    ids=lambda f: str(f)[:25],
)
def test_sums_of_squares_on_the_boundary_and_at_any_scale(f):
    found, size = sos(f, threads=1), max(map(abs, f.terms.values()), default=0.0)
    assert found.is_sos and error(f, found) <= 1e-8 * size
    assert found.residual == pytest.approx(error(f, found), abs=1e-14 * size)


@pytest.mark.parametrize("seed", range(8))
def test_random_sums_and_the_same_less_a_constant(seed):
    """All the squares vanish at one point, so any constant below is negative there."""
    random = np.random.default_rng(seed)
    monomials = [m for k in range(1, 4) for m in itertools.combinations_with_replacement("xyz", k)]
    point = dict(zip("xyz", random.uniform(-1, 1, 3), strict=True))
    roots = [
        Polynomial({monomials[k]: random.normal() for k in random.choice(len(monomials), 5)}) for _ in range(1 + seed)
    ]
    f = Polynomial.sum((root - root(point)) ** 2 for root in roots)
    found = sos(f, threads=1)
    assert found.is_sos and error(f, found) < 1e-7
    assert sos(f - 1e-2, threads=1).is_sos is False
    assert not sos(f - 1e-5, threads=1).is_sos


@pytest.mark.parametrize("relaxation", ["dense", "sparse", "adaptive", "adaptive-sparse"])
@pytest.mark.parametrize("reduce", REDUCTIONS)
def test_constraints_of_every_kind(relaxation, reduce):
    f = 30 - 7 * x - y * y + 100 * z
    constraints = [psd([[1, x], [x, 1]]), 50 * y * y <= 200, 3 * z == y * y]
    found = sos(f, constraints, order=2, relaxation=relaxation, reduce=reduce, threads=1)
    assert found.is_sos and error(f, found) < 1e-8 * 100
    assert found.to_dict()["multipliers"][0]["constraint"]["entries"] == [["1", "x"], ["x", "1"]]


def test_a_higher_order_may_have_a_representation(run):
    arguments = ("sos", "-x^2 + 1", "--constraint", "-x >= -1", "--constraint", "x >= -1", "--threads", 1)
    assert "no representation exists at order 1" in run(*arguments)
    record, read = run(*arguments, "--order", 2, "--json"), Parser().polynomial
    pairs = zip((1, 1 - x, 1 + x), (record, *record["multipliers"]), strict=True)
    total = Polynomial.sum(g * read(square) ** 2 for g, part in pairs for square in part["squares"])
    assert max(map(abs, (total + x * x - 1).terms.values()), default=0) < 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2x"], "<polynomial>:1:2: expected an operator, found 'x'; a product needs its *"),
        (["x^2", "--constraint", "x > 1"], "<constraint 1>:1:3: expected an operator, or one of >=, <= and =="),
        (["x^4", "--order", 1], "the least valid order is 2"),
        ([""], "the text ends"),
        (["sin(x)"], "sin(...) is not polynomial"),
        (["1e300*x^2"], "out of range"),
        (["x^600*y^100*z^100 + 1"], "of memory"),
    ],
)
def test_bad_input(run, arguments, message):
    assert message in run("sos", *arguments, status=2)


def test_an_option_that_does_not_apply():
    with pytest.raises(InputError, match="epsilon does not apply"):
        sos(x * x, epsilon=0.1)

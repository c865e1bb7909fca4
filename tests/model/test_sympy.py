"""SymPy's expressions in the Python API. SymPy itself gives the expected expansions."""

import math
import random
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy
from sympy import Eq, Matrix, Rational

import popsolve
from popsolve import POP, InputError, NotPolynomialError, Polynomial, psd, second_order_cone
from popsolve.model.expression import Power, ordered

X, Y = sympy.symbols("x y")
x, y = popsolve.variables("x y")


def test_expansions_are_sympys():
    rng = random.Random(1)

    def expression(depth):
        if not depth:
            return rng.choice([X, Y, X, Y, Rational(rng.randint(-9, 9), rng.randint(1, 9))])
        p, q = expression(depth - 1), expression(rng.randrange(depth))
        return rng.choice([p + q, p - q / 7, p * q, (p + 1) ** 2])

    for _ in range(60):
        given = expression(4)
        exact = Polynomial.of(given).exact
        found = {(m.count("x"), m.count("y")): exact.coefficient(m) for m, top in exact.numerators.items() if top}
        assert found == {powers: Fraction(c.p, c.q) for powers, c in sympy.Poly(given, X, Y).as_dict().items()}


def test_the_form_is_kept_and_depth_is_no_obstacle():
    assert any(isinstance(node, Power) for node in ordered(Polynomial.of((X - 10**6) ** 4).graph))
    deep = X
    for _ in range(3000):
        deep = sympy.Add(deep, 1, evaluate=False)
    assert Polynomial.of(deep) == x + 3000


@pytest.mark.parametrize(
    ("given", "value"),
    [
        (sympy.Float(0.1), Fraction(1, 10)),
        (sympy.Float("0.1", 3), Fraction(1, 10)),
        (sympy.Float("1.00000000000000000000001"), 1 + Fraction(1, 10**23)),
        (sympy.Integer(10**30 + 1), 10**30 + 1),
        (sympy.Pow(3, -1, evaluate=False), Fraction(1, 3)),
    ],
)
def test_numbers(given, value):
    assert Polynomial.of(given).exact.coefficient(()) == value


def test_irrational_numbers_have_100_digits():
    assert abs(Polynomial.of(sympy.sqrt(2)).exact.coefficient(()) ** 2 - 2) < 1e-98
    assert Polynomial.of(sympy.pi).constant == math.pi


def test_a_problem(solve):
    n = sympy.IndexedBase("n")[1]
    given = POP(
        sympy.Poly(X + Y, X, Y),
        [Rational(1, 9) <= X * Y, 4 - X**2.0 >= 0, Eq(X, Y + n)],
        bounds={X: (0, sympy.oo), Y: (Rational(1, 7), None), n: (0, 1)},
        integers=n,
        start={X: sympy.sqrt(4)},
        variables=[Y, X, n],
    )
    m = Polynomial.variable("n[1]")
    assert given == POP(
        x + y,
        [x * y >= Fraction(1, 9), x**2 <= 4, x == y + m],
        bounds={"x": (0, None), "y": (1 / 7, None), "n[1]": (0, 1)},
        integers=["n[1]"],
        start={"x": 2},
        variables=["y", "x", "n[1]"],
    )
    assert given.bounds["y"][0].ratio == (1, 7)
    assert solve(given).objective == pytest.approx(2 / 3)


def test_matrices_cones_and_mixed_operands():
    assert psd(Matrix([[X, 1], [1, Y]])) == psd([[X, 1], [1, y]]) == psd([[x, 1], [1, y]])
    assert second_order_cone(Matrix([X, Y]), X + 3) == second_order_cone([x, y], x + 3)
    assert X * y + x * Y - X == 2 * x * y - x
    square = X**2
    assert POP(x, [square >= y, x <= square]) == POP(x, [x**2 >= y, x**2 >= x])
    assert POP(x, [square == y, y == square]) == POP(x, [y == x**2, y == x**2])
    assert ((x + y) / Rational(1, 3)).exact.coefficient(("x",)) == 3
    assert len(Polynomial.of(sympy.Dummy("x") + sympy.Dummy("x") + X).variables) == 3


def test_sos():
    assert popsolve.sos((X**2 - Y**2) ** 2, threads=1).is_sos
    assert popsolve.sos(1 - X, [X**2 <= 1], threads=1).is_sos


@pytest.mark.parametrize(
    ("constraint", "kind", "message"),
    [
        (sympy.sinh(X) >= 0, NotPolynomialError, "constraint 1: sinh of a variable is not supported"),
        (sympy.floor(X) <= 1, NotPolynomialError, "floor of a variable"),
        (sympy.Derivative(X**2, X) >= 0, NotPolynomialError, "call doit()"),
        (Eq(sympy.I * X, 1), InputError, "I is not a real number"),
        (Eq(X, sympy.oo, evaluate=False), InputError, "oo is not a real number"),
        (X > 0, InputError, "the relation > is not supported"),
        (sympy.Ne(X, 0), InputError, "the relation != is not supported"),
        (X == Y, InputError, "write Eq(p, q)"),
        (X + Y, InputError, "SymPy's Add is not a relation"),
        ((X >= 0) & (Y >= 0), InputError, "SymPy's And is not a relation"),
        (sympy.Symbol("p", positive=True) >= 0, InputError, "already decided"),
        (sympy.Symbol("p", positive=True) >= X, InputError, "the assumption positive=True"),
        (sympy.Symbol("k", integer=True) >= X, InputError, "the assumption integer=True"),
        (sympy.IndexedBase("k", integer=True)[0] >= X, InputError, "the assumption integer=True"),
        (Eq(sympy.Symbol("A", commutative=False), X), InputError, "the assumption commutative=False"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(constraint, kind, message):
    with pytest.raises(InputError) as caught:
        POP(X, [constraint])
    assert type(caught.value) is kind and message in str(caught.value)


def test_sympy_is_not_imported_unless_the_user_has():
    program = """
import sys, popsolve
x, y = popsolve.variables("x y")
popsolve.POP(x + 1, [x * y == 1, popsolve.psd([[x, 1], [1, y]])], bounds={"x": (0, 1)}, integers=["x"])
print("sympy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_irrational_constants_survive_cancellation():
    """n (sqrt(n^2 + 1) - n) tends to 1/2."""
    t, n = sympy.Symbol("t"), sympy.Integer(10) ** 20
    for expression in (n * (sympy.sqrt(n**2 + 1) - n) * t, n * sympy.sqrt(n**2 + 1) * t - n**2 * t):
        assert POP(expression, bounds={t: (0, 1)}).objective({t: 1}) == pytest.approx(0.5, abs=1e-15)

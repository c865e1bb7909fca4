import math

import pytest

from models import built, random_boxed
from popsolve import POP, InputError, NotPolynomialError, Polynomial, solve, variables
from popsolve.options import Options
from popsolve.relaxations.sos.cliques import chordal_cliques
from popsolve.transforms import prepare

x, y, z, t = variables("x y z t")


@pytest.mark.parametrize("seed", range(20))
def test_undo_carries_points_and_values_back(seed):
    pop, _ = random_boxed(seed)
    prepared, undo = prepare(pop, Options())
    assert set(prepared.bounds.values()) <= {(0, 1)}
    w = {name: (k + 1) / 5 for k, name in enumerate(prepared.variables)}
    point = undo.point(w)
    assert all(low <= point[name] <= high for name, (low, high) in pop.bounds.items())
    assert pop.objective(point) == pytest.approx(undo.scale * prepared.objective(w))


def test_the_objective_variable_is_substituted_and_its_bounds_stay():
    pop = POP(t, [2 * t == 2 * x**2 - 6 * x], bounds={"t": (-2, None), "x": (0, 3)})
    assert prepare(pop, Options())[0].variables == ("x",)
    result = solve(pop, order=1)
    assert result.bound == pytest.approx(-2, abs=1e-7)  # -2.25 without the bound on t


@pytest.mark.parametrize("constraints", [[t >= x**2 + 1], [t == x**2 + 1, t * x <= 5]])
def test_otherwise_it_stays_a_variable(constraints):
    assert "t" in prepare(POP(t, constraints), Options())[0].variables
    assert solve(POP(t, constraints), order=1).bound == pytest.approx(1, abs=1e-6)


def test_fixed_and_unused_variables_come_back_in_the_point():
    pop = POP((x - y) ** 2, bounds={"y": (3, 3), "z": (2, 7)}, variables=["x", "y", "z", "t"], start={"t": 9})
    assert built(pop, 1).pop.variables == ("x",)
    assert solve(pop, order=1).x == pytest.approx({"x": 3, "y": 3, "z": 2, "t": 9}, abs=1e-4)


@pytest.mark.parametrize(
    ("pop", "cause"),
    [
        (POP(x, bounds={"x": (2, 1)}), "bounds of x"),
        (POP(y**2, bounds={"x": (0.2, 0.8)}, integers=["x"], variables="xy"), "bounds of x"),
        (POP(y**2, [x >= 3], bounds={"x": (1, 1)}), "fails for all values"),
    ],
)
@pytest.mark.parametrize("order", [1, None])
def test_plain_contradictions(pop, cause, order):
    result = solve(pop, order=order)
    assert (result.status, result.x, result.bound) == ("infeasible", None, None)
    assert cause in result.message


def test_valid_bounds_give_a_bound_where_linear_ones_do_not():
    pop = POP(1.1 - x**2, bounds={"x": (0, 1)})
    assert solve(pop, order=1).status == "no_bound"
    assert solve(pop, order=1, valid_bounds=True).bound == pytest.approx(0.1, abs=1e-7)


def test_a_maximum_has_an_upper_bound():
    result = solve(POP(x + y, [x**2 + y**2 <= 1], sense="max"), order=1)
    assert math.sqrt(2) <= result.bound + 1e-9 <= math.sqrt(2) + 1e-7
    assert result.objective == pytest.approx(math.sqrt(2))


def test_cliques_of_a_cycle():
    """Eliminating 1, then 2, fills a 5-cycle with the chords 2-5 and 3-5."""
    edges = [frozenset({k, k % 5 + 1}) for k in range(1, 6)]
    assert chordal_cliques(5, edges, lambda _: None).members == [{1, 2, 5}, {2, 3, 5}, {3, 4, 5}]


def test_polynomial_arithmetic():
    assert (x + y) ** 2 - x**2 - y**2 == 2 * x * y
    assert not (x + 1 == x)  # noqa: SIM201
    assert repr((1 - x) * (x + 2 * y) / 2) == "-0.5*x^2 - x*y + 0.5*x + y"
    assert (x * y + 3)({"x": 2, "y": -4}) == -5
    assert Polynomial.sum([x, 1, -x]).terms == {(): 1}


@pytest.mark.parametrize(
    ("mistake", "error", "cause"),
    [
        (lambda: (x / y).degree, NotPolynomialError, "has division"),
        (lambda: x**math.inf, NotPolynomialError, "exponent"),
        (lambda: x / 0, InputError, "division by zero"),
        (lambda: 0 <= x <= 1, TypeError, "two constraints"),
        (lambda: POP(x, [x]), InputError, "constraint 1"),
        (lambda: POP(x * math.nan), InputError, "not a finite number"),
        (lambda: POP(x, bounds={"X": (0, 1)}), InputError, "'X' is not the name"),
        (lambda: POP(x, bounds={"x": (0, math.nan)}), InputError, "bounds of x"),
        (lambda: solve(POP(x), ordre=2), InputError, "did you mean order"),
        (lambda: solve(POP(x), order=1.5), InputError, "whole number"),
        (lambda: solve(x), InputError, "takes a POP"),
    ],
)
def test_mistakes_in_python_are_named(mistake, error, cause):
    with pytest.raises(error, match=cause):
        mistake()

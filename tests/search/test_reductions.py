"""What the search does to a problem before its first node."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from judging import is_feasible, value
from popsolve import POP, Polynomial, solve, variables
from popsolve.search.lattice import Lattice
from popsolve.transforms.definitions import substitute_factors
from popsolve.transforms.dominance import substitute_singletons, to_vertices
from popsolve.transforms.squares import with_squares

x, y, z, t = variables("x y z t")
BOX = dict.fromkeys("xy", (-1, 2))


def exact(polynomial, point):
    terms = polynomial.exact
    return sum(terms.coefficient(m) * math.prod(point[name] for name in m) for m in terms.numerators)


@pytest.mark.parametrize(
    ("constraint", "bounds", "is_removed", "optimum"),
    [
        (t >= x * y, {}, True, -2),
        (-3 * t + x * y <= 0, {"t": (None, -0.5)}, True, -2 / 3),
        (t >= x * y, {"t": (None, -3)}, True, None),
        (t >= x * y, {"t": (-1, None)}, False, -1),
        (t <= x * y, {"t": (-7, None)}, False, -7),
        (t * (3 + x) >= y, {}, False, -0.5),
    ],
)
def test_an_objective_variable_under_an_inequality(constraint, bounds, is_removed, optimum):
    pop = POP(t, [constraint], bounds=BOX | bounds)
    assert ("t" not in substitute_singletons(pop)[0].variables) == is_removed
    result = solve(pop, threads=1)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or (result.objective == pytest.approx(optimum, abs=1e-6) and is_feasible(pop, result.x))


def test_a_variable_that_the_objective_pushes_away_from_its_constraint_stays():
    assert substitute_singletons(POP(t, [t <= x * y], bounds=BOX))[0].variables == ("t", "x", "y")
    assert solve(POP(t, [t <= x * y], bounds=BOX), threads=1, time_limit=5).bound is None


def test_only_concave_variables_without_constraints_go_to_their_bounds():
    pop = POP(-(x**2) + y**2 + x * z - t**3 + t * y, [z + y <= 2], bounds=dict.fromkeys("xyzt", (-1, 3)))
    moved, undo = to_vertices(pop)
    assert moved.integers == {"x"} and [undo.point({"x": end})["x"] for end in moved.bounds["x"]] == [-1, 3]


def test_a_defined_factor_shows_the_objective_to_be_convex():
    pop = POP(x * z + y * t - x, [z == 2 * x + y, 2 * t == 2 * x + 4 * y])
    changed, undo = substitute_factors(pop)
    assert changed.objective.terms == (2 * x**2 + 2 * x * y + 2 * y**2 - x).terms and not changed.constraints
    assert undo.point({"x": 1.0, "y": 3.0}) == {"x": 1, "y": 3, "z": 5, "t": 7}
    assert solve(pop, threads=1).objective == pytest.approx(-1 / 6)


@pytest.mark.parametrize(("count", "rank"), [(2, 1), (4, 4), (6, 3), (14, 14), (14, 5), (30, 30)])
@pytest.mark.parametrize("rounded", [False, True])
def test_squares_never_exceed_the_convex_form_and_all_but_reach_it(count, rank, rounded):
    rng, names = np.random.default_rng(count), [f"v{k:02}" for k in range(count)]
    factor = (
        rng.normal(size=(rank, count)) * 10.0 ** rng.integers(-3, 4, count)
        if rounded
        else rng.integers(1, 9, (rank, count))
    )
    matrix, xs = factor.T @ factor, variables(names)
    form = Polynomial.sum(float(matrix[i, j]) * xs[i] * xs[j] for i in range(count) for j in range(count)) + xs[0]
    squared, extend = with_squares(POP(form, variables=names))
    assert all(len(set(m)) < 2 for m in squared.objective.terms)
    flat = np.linalg.svd(factor)[2][-1]
    for direction in (flat * 1e6, *rng.normal(size=(5, count))):
        point = dict(zip(names, map(Fraction, direction.tolist()), strict=True))
        point |= {name: exact(image, point) for name, image in extend.images[0].items()}
        loss = exact(form, point) - exact(squared.objective, point)
        assert 0 <= loss <= 1e-9 * value(form, point)[1]


def test_a_form_that_is_not_convex_is_left_alone():
    assert with_squares(POP(x**2 + 2.001 * x * y + y**2))[0].variables == ("x", "y")


def test_a_distance_gets_a_variable_for_its_difference():
    squared, _ = with_squares(POP(z, [(x - y) ** 2 >= z]))
    assert len(squared.variables) == 4 and len(squared.constraints) == 3


def test_a_lattice_keeps_exactly_the_values_below_a_cutoff():
    rng = random.Random(0)
    for _ in range(200):
        a, b, c = (Fraction(rng.randint(-40, 40) or 1, rng.choice([1, 3, 10])) for _ in range(3))
        lattice, cutoff = Lattice.of(POP(a * x + b * x * y + c, integers=["x", "y"])), rng.uniform(-30, 30)
        for i, j in itertools.product(range(-4, 5), repeat=2):
            taken = a * i + b * i * j + c
            assert (taken <= lattice.lowered(cutoff)) == (taken <= cutoff)
            assert taken < cutoff or lattice.raised(cutoff) <= float(taken)
    assert Lattice.of(POP(x + y, integers=["x"])) is None


def test_a_whole_objective_closes_with_its_bound_at_its_value():
    result = solve(POP(3 * x * y - 2 * x + 0.5, [x + y >= 1], bounds=BOX, integers=["x", "y"]), threads=1)
    assert (result.status, result.bound, result.objective) == ("optimal", -9.5, -9.5)


def test_an_equation_that_divisibility_rules_out_needs_no_node(solve):
    a, b = variables("a b")
    result = solve(POP(a, [2 * a + 4 * a * b == 1], integers=["a", "b"]))
    assert result.status == "infeasible" and result.search.nodes == 0


def test_an_inequality_in_integers_is_rounded(solve):
    a, b = variables("a b")
    assert solve(POP(a + b, [0.2 * a + 0.2 * b >= 0.3], integers=["a", "b"])).bound == pytest.approx(2)


def test_a_far_square_that_is_multiplied_out(solve):
    """The square is at least 0, so b = 0 misses by 1e-4, beside terms of 1e12."""
    (a, b), centre = variables("a b"), Fraction("1234567.891")
    side = a * a - 2 * centre * a + centre**2 + Fraction(1, 10**4)
    assert solve(POP(b, [side <= b], bounds={"b": (0, 1)}, integers=["b"])).objective == 1
    assert solve(POP(a, [side <= 0])).status == "infeasible"


def test_a_singular_sum_of_squares_that_is_multiplied_out(solve):
    rng, xs = random.Random(0), variables(f"x{k}" for k in range(15))
    forms = [Polynomial.sum(rng.randint(-4, 4) * (v - k) for k, v in enumerate(xs)) for _ in range(7)]
    result = solve(POP(Polynomial(Polynomial.sum(form**2 for form in forms).terms)))
    assert (result.status, result.evidence) == ("optimal", "box") and abs(result.objective) < 1e-6


def test_constraints_that_are_linear_in_reciprocals(solve):
    """The reciprocals are convex in k, and start with 1 and 0.998. So they are at least 1 - 0.002 k."""
    r = variables(f"r{k:03}" for k in range(150))
    convex = [a * b + b * c >= 2 * a * c for a, b, c in zip(r, r[1:], r[2:], strict=False)]
    bounds = {f"r{k:03}": (1, 2) for k in range(150)} | {"r000": (1, 1), "r001": (1, Fraction(1000, 998))}
    result = solve(POP(Polynomial.sum(r), convex, bounds=bounds, sense="max"))
    assert result.status == "optimal" and result.objective == pytest.approx(
        sum(1 / (1 - 0.002 * k) for k in range(150))
    )

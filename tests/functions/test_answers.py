"""Models with functions, whose optima follow from calculus or from a fine grid."""

import csv
import math
import random

import numpy as np
import pytest
import scipy.special

from known.transcendental import in_other_units, infeasibility
from popsolve import POP, NotPolynomialError, psd, variables
from popsolve import functions as f
from popsolve.gams import parse_gams

x, y, z = variables("x y z")
E, PI = math.e, math.pi


def problem(objective, *constraints, sense="min", integers=(), **bounds):
    return POP(objective, constraints, bounds=bounds, sense=sense, integers=integers)


ALGEBRAIC = {
    "a quotient": (problem(x + 4 / x, x=(0.1, 9)), 4),
    "a quotient with its pole at the end": (problem(x + 4 / x, x=(0, 9)), 4),
    "a pole inside": (problem(x**2 + x**-2, x=(-3, 2)), 2),
    "a pole between two parts": (problem((x - 0.1) ** 2, 1 / x <= 1, 1 / x >= -2, x=(-3, 3)), 0.36),
    "a ratio of sums": (problem((x + 2 * y + 1) / (2 * x + y + 1), x=(0, 3), y=(0, 1)), 4 / 7),
    "a root at its end": (problem(f.sqrt(x) + (x - 0.2) ** 2, x=(-5, 5)), 0.04),
    "a root of a difference": (problem(f.sqrt(x - y / 3) + (x - 1) ** 2 + (y - 3) ** 2, x=(0, 4), y=(0, 4)), 0),
    "a cube root": (problem(x - 3 * x ** (1 / 3), x=(0, 8)), -2),
    "an even numerator": (problem(x + x ** (2 / 3), x=(-8, 8)), 0),
    "a negative fraction": (problem(x + 2 * x**-0.5, x=(0.25, 4)), 3),
    "abs": (problem(abs(x - 1) - abs(x + y) / 2, x=(-2, 2), y=(0, 1)), -1),
    "min and max": (problem(f.maximum(x, -x, 0.5) + f.minimum(x**2, 1 - x), x=(-2, 2)), 0.5),
    "a binary divisor": (problem(x + y, x / y <= 5, integers="y", x=(0, 1), y=(0, 1)), 1),
    "a matrix": (problem(x + y, psd([[f.sqrt(x), 1], [1, f.sqrt(y)]]), x=(0.1, 4), y=(0.1, 4)), 2),
}
OTHERS = {
    "exp": (problem(f.exp(x) - 2 * x), 2 - 2 * math.log(2)),
    "a product of exponentials": (problem(f.exp(x) * f.exp(-2 * y) + 2 * y - x, x=(-3, 3), y=(-3, 3)), 1),
    "log": (problem(x - f.log(x)), 1),
    "log2 and log10": (problem(f.log2(x) + f.log10(y), x + y <= 12, x >= 2, y == 10, sense="max"), 2),
    "x log x": (problem(x * f.log(x) + f.xlogx(y), x=(0, 5), y=(0, 5)), -2 / E),
    "x log x towards 0": (problem(x * f.log(x), sense="max", x=(-1, 0.9)), 0),
    "xlogx at 0": (problem(f.xlogx(x), sense="max", x=(-1, 0.9)), 0),
    "a divergence": (problem(x * f.log(x / y) + y, x=(0.1, 3), y=(0.5, 3)), 0.5 - 0.5 / E),
    "the logarithm of a negative quotient": (problem(f.log(x / y), x=(-3, -1), y=(-2, -1)), math.log(0.5)),
    "x**x": (problem(x**x, x=(0, 3)), E ** (-1 / E)),
    "a constant base": (problem(2**x + 0.5**x, x=(-9, 9)), 2),
    "a long exponent": (problem(x**0.123456789, x=(2, 3)), 2**0.123456789),
    "waves": (problem(f.sin(x) + f.cos(x), x=(-50, 50)), -math.sqrt(2)),
    "waves without bounds": (problem(f.sin(x) + f.cos(y) ** 2), -1),
    "tan across its pole": (problem(x, f.tan(x) == -1, x=(0, 6)), 0.75 * PI),
    "tanh": (problem(x, f.tanh(x) >= 0.5), math.atanh(0.5)),
    "arctan": (problem(f.arctan(x) - x / 2, x=(-2, 0)), 0.5 - PI / 4),
    "errorf": (problem(x, f.errorf(x) >= 0.975), scipy.special.ndtri(0.975)),
    "integers": (problem(f.sin(x), integers="x", x=(0, 100)), min(map(math.sin, range(101)))),
    "a fixed argument": (problem(f.log(x) * y, x=(0.1, 0.1), y=(1, 2)), 2 * math.log(0.1)),
    "a far argument": (problem((x - 10**6 - 0.5) ** 2 + f.log(x), x=(10**6, 10**6 + 1)), math.log(10**6 + 0.5)),
    "a needle": (problem(x**2 / 1e4 - f.exp(-1e8 * (x - 7) ** 2), x=(-50, 50)), 0.0049 - 1),
    "tiny units": (problem(1e9 * x + 1e-9 / x, x=(1e-12, 1e-6)), 2),
}
KNOWN = ALGEBRAIC | OTHERS


def check(result, pop, optimum, accuracy):
    assert result.status == "optimal" and result.evidence == "box"
    sign, unit = 1 if pop.sense == "min" else -1, max(1, abs(optimum))
    assert sign * (result.bound - optimum) <= 1e-12 * unit and abs(result.objective - optimum) <= accuracy * unit
    assert list(result.x) == list(pop.variables)
    assert result.objective == pytest.approx(pop.objective(result.x), rel=1e-15)


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(solve, name):
    check(solve(KNOWN[name][0], time_limit=30), *KNOWN[name], 1e-6)


@pytest.mark.parametrize("name", ALGEBRAIC)
def test_one_relaxation_of_an_algebraic_model_bounds_it(solve, name):
    pop, optimum = ALGEBRAIC[name]
    result = solve(pop, order=3)
    assert "added to make the model polynomial" in result.warnings[0]
    assert result.bound is None or result.bound <= optimum + 1e-6
    assert all(list(point) == list(pop.variables) for point in (result.x, *(result.minimizers or ())) if point)
    if name in ("a quotient", "a ratio of sums", "a cube root", "a negative fraction", "abs", "an even numerator"):
        assert result.bound == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("name", ["exp", "x**x", "a long exponent", "waves"])
def test_one_relaxation_of_any_other_is_refused(solve, name):
    with pytest.raises(NotPolynomialError, match=r"the objective has .*; leave out --order"):
        solve(OTHERS[name][0], order=3)


@pytest.mark.parametrize(
    "pop",
    [
        problem(x, f.log(x) <= 5, x=(-3, 0)),
        problem(f.sqrt(x - 2), x=(0, 1)),
        problem(x + f.log(x) ** 0, x=(-2, -1)),
        problem(x + f.log(y) - f.log(y), x=(0, 1), y=(-2, -1)),
        problem(x, x / y <= 1, x=(0, 1), y=(0, 0)),
        problem(y, x / y == 2, x * z == 0, z >= 1, x=(0, 1), y=(-1, 1), z=(0, 2), integers=["x", "y"]),
        problem(x * f.log(x), x <= 0, integers="x", x=(0, 3)),
        problem(x * f.log(x), x <= 0, x=(0, 3)),
        problem(x, f.exp(x) <= -1e-3),
        problem(x, f.sin(x) * f.cos(x) >= 0.51, x=(-9, 9)),
    ],
    ids=range(10),
)
def test_domains_are_part_of_the_model(solve, pop):
    assert solve(pop, time_limit=30).status == "infeasible"


def test_clearing_a_denominator_adds_no_solution(solve):
    """x = y = 0 would satisfy x = 2 y, and have the value 0."""
    pop = problem(x + y, x / y == 2, y * (y - 1) == 0, x=(0, 5), y=(0, 1))
    assert solve(pop).objective == pytest.approx(3) and solve(pop, order=2).objective == pytest.approx(3)


@pytest.mark.parametrize("objective", [1 / x, f.log(x**2), f.tan(2 * x), -f.exp(1 / x)])
def test_no_bound_is_given_over_a_pole(solve, objective):
    result = solve(problem(objective, x=(-1, 1)), time_limit=0.5)
    assert result.bound is None and result.status in ("limit", "no_bound")


def test_a_base_that_may_be_zero_is_warned_of(solve):
    assert "positive base" in solve(problem(x**y + (x - 1) ** 2, x=(0, 2), y=(1, 2)), time_limit=1).warnings[0]


UNARY = [
    (f.sqrt, np.sqrt),
    (abs, abs),
    (f.exp, np.exp),
    (f.log, np.log),
    (f.xlogx, lambda u: u * np.log(u)),
    (f.sin, np.sin),
    (f.cos, np.cos),
    (f.tanh, np.tanh),
    (f.arctan, np.arctan),
    (f.errorf, scipy.special.ndtr),
    (lambda u: u**1.7,) * 2,
    (lambda u: u**2,) * 2,
]
BINARY = [(lambda a, b: a + b,) * 2, (lambda a, b: a * b,) * 2, (lambda a, b: a / b,) * 2, (f.maximum, np.maximum)]


def drawn(rng, grid, depth):
    """An expression, and its values on the grid."""
    if not depth:
        a, b, c = (rng.randint(-4, 4) / 2 for _ in range(3))
        return (a or 1) * x + b * y + c, (a or 1) * grid[0] + b * grid[1] + c
    operands = [drawn(rng, grid, depth - 1 - (k and rng.randrange(depth))) for k in range(rng.choice([1, 1, 2]))]
    rules = rng.choice(UNARY if len(operands) == 1 else BINARY)
    return tuple(rule(*arguments) for rule, arguments in zip(rules, zip(*operands, strict=True), strict=True))


@np.errstate(all="ignore")
def test_no_point_of_a_grid_passes_the_bound_of_a_random_model(solve):
    grid, closed = np.meshgrid(np.linspace(-1.49, 2.01, 201), np.linspace(0.011, 2.99, 201)), 0
    for seed in range(40):
        rng = random.Random(seed)
        (objective, values), (side, sides) = drawn(rng, grid, 3), drawn(rng, grid, 2)
        level = float(np.nan_to_num(np.median(sides[np.isfinite(sides)])) if np.isfinite(sides).any() else 0)
        values = values[np.isfinite(values) & np.isfinite(sides) & (sides < level - 1e-9)]
        pop = POP(objective, [side <= level], bounds={"x": (-1.5, 2.1), "y": (0, 3)}, variables="xy")
        result = solve(pop, gap=1e-4, time_limit=0.5)
        if len(values):
            assert result.status not in ("infeasible", "inaccurate"), seed
            assert result.bound is None or result.bound <= values.min() + 1e-9 * abs(values.min()), seed
        assert result.x is None or side(result.x) <= level + 1e-7 * (1 + abs(level)), seed
        closed += result.status in ("optimal", "infeasible")
    assert closed >= 15


@pytest.mark.parametrize("name", ["chem", "ex14_2_2", "ex6_1_2", "ex6_2_11", "ex7_2_2", "st_e11", "st_e41", "weapons"])
@pytest.mark.parametrize("is_changed", [False, True])
def test_public_models_in_their_own_units_and_in_others(solve, shared, name, is_changed):
    with (shared / "reference" / "globallib-not-polynomial.csv").open() as table:
        best = next(float(row["best"]) for row in csv.DictReader(table) if row["name"] == name)
    text = (shared / "corpus" / "globallib-not-polynomial" / f"{name}.gms").read_text()
    text = in_other_units(text, random.Random(name)) if is_changed else text
    result, unit = solve(parse_gams(text), gap=1e-4), max(1, abs(best))
    assert result.status == "optimal" and result.bound <= best + 1e-5 * unit >= result.objective - 1e-4 * unit
    assert infeasibility(text, result.x) is None


@pytest.mark.parametrize(
    ("expression", "place", "value"),
    [
        ((f.exp(x) * f.log(1 + f.exp(-x))) ** 2, 187, 1),
        (f.exp(x**2 / 2) * (1 - f.errorf(x)), 20, scipy.special.erfcx(20 / math.sqrt(2)) / 2),
        (((1 - f.cos(x)) / x**2) ** 2, 1e-40, 0.25),
        (f.exp(2 * x) * (1 - f.tanh(x)), 300, 2),
        (f.log(2 * x) - f.log(x) - f.log(x / 3 + 1), 3, 0),
        (f.exp(x) * f.log(1 + f.exp(-x)), 3000, math.nan),
    ],
)
def test_a_value_whose_digits_cancel_is_right_or_missing(expression, place, value):
    assert expression({"x": place}) == pytest.approx(value, rel=1e-14, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    "pop",
    [
        problem(x, f.exp(x**2 / 2) * (1 - f.errorf(x)) <= 0.01, x=(0, 20)),
        problem(x, f.tanh(x) >= 1, x=(100, 200)),
        problem(y, f.exp(-x) <= y, integers="y", x=(800, 900), y=(0, 0)),
        problem(y, x**100 <= y, integers="y", x=(1e-5, 2e-5), y=(0, 0)),
    ],
    ids=range(4),
)
def test_no_point_is_taken_that_fails_only_in_far_digits(solve, pop):
    assert solve(pop, time_limit=0.3).x is None


def test_an_identity_between_logarithms_of_integers_holds(solve):
    pop = problem(z, f.log(x) + f.log(y) == f.log(z), integers=["x", "y", "z"], x=(2, 5), y=(3, 5), z=(1, 30))
    assert solve(pop).x == {"x": 2, "y": 3, "z": 6}

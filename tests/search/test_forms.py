"""Presolve, lifting, localisation, products, block splitting and branching."""

import itertools
import math
import random

import numpy as np
import pytest

from judging import is_feasible
from models import built, random_boxed
from popsolve import POP, Polynomial, solve, variables
from popsolve.model.box import Box
from popsolve.model.polynomial import Constraint
from popsolve.options import Options
from popsolve.reductions.blocks import split_blocks
from popsolve.relaxations.sos.assembly import assemble
from popsolve.relaxations.sos.linear_products import linear_products
from popsolve.runtime.limits import Limits
from popsolve.search.branching.children import children as children_of
from popsolve.search.node import STATE, STUCK, box_of, root_node
from popsolve.search.relaxators.levels import Level, estimate
from popsolve.search.tasks import Snapshot
from popsolve.solvers import solve_sdp
from popsolve.solvers.interface import Settings
from popsolve.transforms import prepare
from popsolve.transforms.lifting import lift
from popsolve.transforms.presolve import complementarities, presolve
from popsolve.transforms.restriction import restrict
from searching import space_of

x, y, z, w = variables("x y z w")


def test_presolve_finds_bounds_binaries_and_fixed_variables():
    pop, undo = presolve(POP(x * y + z, [2 * x <= 3, -x <= 1, y**2 == y, 4 * z == 2], sense="max"))
    assert (pop.bounds, pop.integers, pop.constraints) == ({"x": (-1, 1.5), "y": (0, 1)}, {"y"}, ())
    assert undo.point({"x": 1, "y": 1})["z"] == 0.5
    assert undo.scale * pop.objective({"x": 1, "y": 1}) == 1.5


def test_presolve_keeps_a_large_integer_that_division_rounds_away():
    for whole in range(10**9, 10**9 + 50):
        pop, _ = presolve(POP(x, [0.07 * x <= 7 * whole / 100], integers=["x"]))
        assert pop.bounds["x"][1] == whole


@pytest.mark.parametrize(("constraint", "ends"), [(x**2 - 2 * x <= 3, (-1, 3)), (x**2 <= 2, (-(2**0.5), 2**0.5))])
def test_presolve_reads_a_parabola_as_bounds(constraint, ends):
    pop, _ = presolve(POP(x * y, [constraint]))
    assert not pop.constraints and pop.bounds["x"] == ends


def test_a_parabola_that_rounding_has_lowered_below_zero_fixes_its_variable():
    """(x - 0.865)^2 <= 0, divided by 1.73 in floats. Short numbers are meant as they stand."""
    rounded = POP(x * y, [-0.5780346820809249 * x**2 + x - 0.4325 >= 0], bounds={"y": (-1, 1)})
    assert solve(rounded, threads=1).objective == pytest.approx(-0.865)
    assert solve(POP(x * y, [x**2 - 2 * x + 1.00000000001 <= 0], bounds={"y": (-1, 1)})).status == "infeasible"


def test_only_terms_of_one_sign_vanish_separately():
    bounds = dict.fromkeys("xyzw", (0, 1))
    assert complementarities(presolve(POP(x, [x * y + z * w <= 0], bounds=bounds))[0]) == [(1, 2), (0, 3)]
    assert not complementarities(presolve(POP(x, [x * y + z * w == 0], bounds=bounds | {"w": (-1, 1)}))[0])
    assert not complementarities(presolve(POP(x, [x * y + z * w >= 0], bounds=bounds))[0])


def test_lifting_is_quadratic_and_keeps_values():
    for seed in range(60):
        pop, point = random_boxed(seed, most=4, degree=9)
        lifted, extend = lift(pop)
        extended = extend.point(point)
        assert lifted.degree <= 2 and is_feasible(lifted, extended)
        assert lifted.objective(extended) == pytest.approx(pop.objective(point))


def test_localising_keeps_a_point_and_its_value():
    for seed in range(60):
        (pop, point), rng = random_boxed(seed), random.Random(seed)
        values = np.array(list(point.values()))
        below, above = (np.array(rng.choices([0, 1e-12, 0.5, 7, math.inf], k=len(values))) for _ in range(2))
        restricted = restrict(pop, Box(values - below, values + above), values)
        image = {pop.variables[k]: (values[k] - restricted.origin[k]) / restricted.unit[k] for k in restricted.places}
        assert all(c.slack(image)[1] >= -1e-3 for c in restricted.pop.constraints), seed
        assert restricted.scale * restricted.pop.objective(image) == pytest.approx(pop.objective(point), abs=1e-9)


def test_two_huge_integers_are_binary_only_if_they_map_to_zero_and_one():
    for lower in (5.0, 1e7, 1e12):
        pop = POP(x, bounds={"x": (lower, lower + 1)}, integers=["x"])
        restricted = restrict(pop, Box.of(pop), np.array([lower]))
        assert bool(restricted.pop.integers) == (restricted.unit[0] == 1)


def test_products_are_those_of_all_pairs_within_a_clique():
    pop = POP(x, [x + 2 * y <= 2, x + z >= 0], bounds={"x": (0, 1), "y": (-1, None)})
    at = np.array([1, 0.3, 0.7, 5])
    products = linear_products(pop, [frozenset({1, 2})], 2, skip_own=False)
    found = [m.factor.values @ at[m.factor.monomials].prod(axis=1) for m in products]
    assert sorted(found) == pytest.approx(sorted(a * b for a, b in itertools.combinations([0.3, 0.7, 1.7, 0.3], 2)))
    assert len(linear_products(pop, [frozenset({1, 2})], 2, skip_own=True)) == 5


def bound_and_block(relaxation):
    sdp = assemble(relaxation).sdp
    solution, _ = solve_sdp(sdp, "builtin", Settings(tolerance=1e-9, threads=1, limits=Limits()))
    assert solution.status == "optimal"
    return sdp.value(float(sdp.c @ solution.x)), sdp.size.max_block


def on_the_ball(objective):
    pop = POP(objective, [x**2 + y**2 + z**2 <= 1])
    return built(pop, 2, relaxation="dense", reduce="none", scaling=False).relaxation


@pytest.mark.parametrize("seed", range(4))
def test_sign_symmetry_keeps_the_bound_and_shrinks_the_blocks(seed):
    rng = random.Random(seed)
    whole = on_the_ball(sum(rng.uniform(-1, 1) * m for m in (x**4, x * y, x * y * z**2, y**2 * z**2, z**2, x * y**3)))
    (before, large), (after, small) = bound_and_block(whole), bound_and_block(split_blocks(whole))
    assert after == pytest.approx(before, abs=1e-7) and small < large


@pytest.mark.parametrize("seed", range(4))
def test_term_sparsity_gives_a_valid_bound(seed):
    rng = random.Random(seed)
    f = sum(rng.uniform(-1, 1) * m for m in (x**4, x * y * z, y**4, z**2))
    bound, block = bound_and_block(split_blocks(on_the_ball(f), 1))
    grid = (p for p in itertools.product(np.linspace(-1, 1, 11), repeat=3) if np.dot(p, p) <= 1)
    assert bound <= min(f(dict(zip("xyz", p, strict=True))) for p in grid) + 1e-7 and block < 10


def test_a_long_constraint_makes_even_the_cheapest_level_dear():
    xs = variables(f"x{k}" for k in range(8000))
    assert estimate(POP(x * y, [Polynomial.sum(xs) == 1]), Level(2, "pairs")) > 60
    assert estimate(POP(x * y + Polynomial.sum(xs)), Level(2, "pairs")) < 5


def split(space, box, point, blame):
    snapshot = Snapshot(space.whole, np.zeros(space.count), math.inf)
    nodes = children_of(space.new_splitter(), root_node(box, 0.0), snapshot, point, blame)
    return [box_of(node, space.count) for node in nodes if node[STATE] != STUCK]


def test_children_cover_their_parent_and_are_smaller():
    space, rng = space_of(POP(x * y + z * w, [x * z == 0], integers=["y"], variables="xyzw")), random.Random(0)
    for _ in range(300):
        point = np.array([rng.uniform(-5, 5), rng.choice([-2, 0, 10**9]), rng.uniform(-5, 5), rng.uniform(-5, 5)])
        point[rng.choice([0, 2])] = 0
        below, above = (np.array(rng.choices([1, 3, 1e9, math.inf], k=4)) for _ in range(2))
        box = Box(point - below, point + above)
        box = box.with_interval(0, 0, 0) if point[0] == 0 and rng.random() < 0.8 else box
        guess = np.array([rng.uniform(-6, 6) for _ in range(4)])
        children = split(space, box, rng.choice([guess, None]), np.array([rng.random() for _ in range(4)]))
        assert any((c.lower <= point).all() and (point <= c.upper).all() for c in children)
        assert all((c.lower > box.lower).any() or (c.upper < box.upper).any() for c in children)


def test_large_integers_are_split_down_to_single_values():
    space = space_of(POP(x**2, bounds={"x": (1e9, 1e9 + 1)}, integers=["x"]))
    children = split(space, space.whole, None, None)
    assert [(c.lower[0], c.upper[0]) for c in children] == [(1e9, 1e9), (1e9 + 1, 1e9 + 1)]


def test_a_constraints_name_does_not_change_the_search():
    def searched(name):
        ring = Constraint(x**3 * y + y**2 * z - x * z**2 - 0.3, "==", name)
        result = solve(POP(x * y * z - x, [ring], bounds=dict.fromkeys("xyz", (-1, 2))), threads=1)
        return result.search, result.x

    assert searched("ring") == searched("other") and searched("ring")[0].linear_programs


def test_constraints_keep_their_ids_and_roles_through_transforms():
    pop = POP(w, [x**3 * y == 1, w == x + y, x + y <= 5], bounds={"w": (0, None)})
    constraints = lift(prepare(pop, Options())[0])[0].constraints
    assert [(c.id, c.role) for c in constraints[:4]] == [(1, "model"), (1, "model"), (3, "model"), (0, "bound")]
    assert {c.role for c in constraints[4:]} == {"definition"}

"""Each relaxator's tree by itself, with no heuristic whose good point could hide a node that was wrongly dropped."""

import itertools
import math

import numpy as np
import pytest

from popsolve import POP, Polynomial, generate, variables
from popsolve.search.node import BOUND, STATE, STUCK, box_of, root_node
from popsolve.search.propagators.boxes import tightened
from popsolve.search.relaxators.conic import ConicRelaxator, blocks_of
from popsolve.search.relaxators.levels import Level
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.relaxators.moments import MomentRelaxator
from popsolve.search.relaxators.tangent import bound_by_tangent
from popsolve.search.tasks import Desk, Order, Snapshot
from popsolve.search.tree import Tree
from searching import continuous_problem, lattice_problem, snapshot_of, space_of

x, y, z = variables("x y z")
RELAXATORS = {
    "linear": (LinearRelaxator, {}, 80, 100),
    "conic": (lambda space: ConicRelaxator(space, blocks_of(space)), {}, 40, 25),
    "conic, in parts": (lambda space: ConicRelaxator(space, blocks_of(space)), {"widest_block": 3}, 10, 25),
    "moments": (lambda space: MomentRelaxator(Level(2), 0.01, False), {}, 6, 6),
}


@pytest.mark.parametrize("problem", [lattice_problem, continuous_problem])
@pytest.mark.parametrize("kind", RELAXATORS)
def test_points_below_the_cutoff_stay_in_nodes_whose_bounds_they_respect(kind, problem):
    make, tuning, seeds, steps = RELAXATORS[kind]
    for seed in range(seeds):
        pop, points, values = problem(seed)
        space, kept = space_of(pop, **tuning), min(3, len(values))
        if not space.nonlinear.any():
            continue
        snapshot = snapshot_of(space, values[kept - 1] + 1e-7 * max(1, abs(values[kept - 1])))
        relaxator, desk, nodes = make(space), Desk(space), [root_node(snapshot.root, -math.inf)]
        for point, value in zip(map(space.extended_point, points[:kept]), values, strict=False):
            slack = 1e-15 * np.abs(point).max() * (np.arange(space.count) >= len(space.lifted.variables))
            for _ in range(steps // kept):  # follow this point down the tree
                boxes = (box_of(node, space.count) for node in nodes)
                holds = [(box.lower <= point + slack).all() and (point - slack <= box.upper).all() for box in boxes]
                assert any(holds), seed
                node = nodes.pop(holds.index(True))
                assert node[BOUND] <= value, seed
                if node[STATE] == STUCK:
                    nodes.append(node)
                    break
                outcome = relaxator.task(Order([node], snapshot, 1e-6, -math.inf, 1), desk)()
                relaxator.learn(outcome)
                nodes += outcome.nodes


def grown(space, relaxator, cutoff, most=5000):
    """The tree after it has ended, and the most nodes that were open at once."""
    snapshot, desk, widest = snapshot_of(space, cutoff), Desk(space), 0
    tree = Tree(space, relaxator, snapshot.root, -math.inf)
    while tree.has_work(cutoff) and tree.nodes < most:
        ticket, order = tree.lend(snapshot, 1e-3, 1, 1)
        for data in tree.merge(ticket, relaxator.task(order, desk)(), cutoff):
            tree.leave(data, data[BOUND])
        tree.settle(ticket)
        widest = max(widest, len(tree._open) + len(tree._deep))
    return tree, widest


@pytest.mark.parametrize("kind", ["linear", "conic"])
def test_a_tree_shows_that_nothing_is_below_the_optimum(kind):
    for seed in range(25):
        pop, _, values = lattice_problem(seed)
        space = space_of(pop)
        assert grown(space, RELAXATORS[kind][0](space), values[0] - 0.5)[0].least >= values[0] - 0.5, seed


def test_triangles_close_a_cut_problem_at_the_root():
    """A cut of a triangle has at most 2 edges. Shor's bound is 2.25, and McCormick's 3."""
    edges = x + y - 2 * x * y + x + z - 2 * x * z + y + z - 2 * y * z
    space = space_of(POP(-edges, bounds=dict.fromkeys("xyz", (0, 1)), integers=["x", "y", "z"]))
    for relaxator in (LinearRelaxator(space), ConicRelaxator(space, blocks_of(space))):
        tree, _ = grown(space, relaxator, -2.01)
        assert tree.nodes == 1 and tree.least >= -2.01


def test_a_full_queue_makes_the_search_depth_first():
    """2 (x_1 + ... + x_15) = 15 has no binary solution, and LPs take thousands of nodes to see that (Jeroslow)."""
    xs = variables(f"x{k}" for k in range(15))
    names, total = [f"x{k}" for k in range(15)], Polynomial.sum(xs)
    pop = POP(
        Polynomial.sum((k + 1) * v for k, v in enumerate(xs)),
        [2 * total == 15],
        bounds=dict.fromkeys(names, (0, 1)),
        integers=names,
    )
    (free, many), (held, few) = (
        grown(space, LinearRelaxator(space), 1e3, 10**6) for space in (space_of(pop), space_of(pop, queue_bytes=5e3))
    )
    assert free.least >= 1e3 <= held.least and 5 * few < many


def narrowed(pop, cutoff=math.inf):
    space = space_of(pop)
    return tightened(space.whole, Snapshot(space.whole, np.clip(0.0, *space.whole), cutoff), Desk(space), 1.0, 2)


def test_mccormick_bounds_a_product_at_a_corner():
    assert narrowed(POP(x * y + 1, bounds={"x": (-1, 2), "y": (-3, 1)})).bound == pytest.approx(-5)


def test_the_lp_narrows_where_intervals_cannot():
    assert narrowed(POP(x * y, [x + y <= 2, x - y <= 0, x >= -1])).box.upper[0] == pytest.approx(1)


def test_an_infeasible_lp_is_proved_by_its_ray_and_an_unbounded_one_gives_nothing():
    assert narrowed(POP(x, [x - y >= 1, y - z >= 1, z - x >= 1])).bound == math.inf
    assert narrowed(POP(x, [x <= y])).bound == -math.inf


def test_an_idle_equality_with_an_open_slack_does_not_spoil_the_proof():
    """3 (x + y) is at least 1, along a whole ray. The last row has no multiplier, and nothing else holds z."""
    assert narrowed(POP(x + y, [3 * x + 3 * y >= 1, x + z - 2 * y == 5, z >= 0])).bound == pytest.approx(1 / 3)


def test_a_vast_coefficient_gives_no_wrong_bound():
    assert narrowed(POP(x, [Polynomial.of(1e18) * x >= y], bounds={"x": (0, 1), "y": (0, 1)})).bound <= 0


@pytest.mark.parametrize("problem", [lattice_problem, continuous_problem])
def test_tightening_keeps_a_point_at_the_cutoff(problem):
    for seed in range(150):
        pop, points, values = problem(seed)
        found, point = narrowed(pop, values[0] + 1e-9 * max(1, abs(values[0]))), space_of(pop).extended_point(points[0])
        assert found.bound <= values[0] and (found.box.lower <= point).all() and (point <= found.box.upper).all(), seed


@pytest.mark.parametrize(("coupling", "is_convex"), [(0.99, True), (1.01, False)])
def test_a_tangent_bounds_a_long_chain_only_if_it_is_convex(coupling, is_convex):
    """The matrix has 1 on its diagonal and -coupling / 2 beside it, so its least eigenvalue is about 1 - coupling."""
    xs = variables(f"x{k:03}" for k in range(300))
    chain = Polynomial.sum(v**2 - v / 100 for v in xs) - coupling * Polynomial.sum(
        a * b for a, b in itertools.pairwise(xs)
    )
    matrix = np.eye(300) - coupling / 2 * (np.eye(300, k=1) + np.eye(300, k=-1))
    stationary, space = np.linalg.solve(matrix, np.full(300, 0.005)), space_of(POP(chain))
    value = -0.005 * stationary.sum()
    bounds = [bound_by_tangent(space, Snapshot(space.whole, stationary + off, 0.0)) for off in (0.0, 0.1)]
    assert bounds == [-math.inf] * 2 if not is_convex else bounds[1] < bounds[0] <= value <= bounds[0] + 1e-8


def test_strong_nodes_bound_a_box_problem_that_lps_cannot():
    pop = generate("boxqp", 30)
    space = space_of(pop if pop.sense == "min" else pop.changed(objective=-pop.objective, sense="min"))
    corners = (
        np.random.default_rng(0).integers(0, 2, (200, 30)) * (space.whole.upper - space.whole.lower)[:30]
        + space.whole.lower[:30]
    )
    some = min(space.pop.objective(dict(zip(pop.variables, corner, strict=True))) for corner in corners.tolist())
    strong, _ = grown(space, ConicRelaxator(space, blocks_of(space)), math.inf, 1)
    assert narrowed(space.pop).bound - 1e-3 * abs(some) <= strong.least <= some


@pytest.mark.parametrize("kind", RELAXATORS)
def test_a_node_that_is_empty_only_by_the_rounding_of_the_data_is_kept(kind):
    """With z = 1, x passes its bound in the 15th digit, which the judge of points excuses. The value there is -1.91."""
    pop = POP(x * y, [x == 1.91333333333334 * z], bounds={"x": (0, 1.91333333333333), "y": (-1, 1), "z": (0, 1)})
    space = space_of(pop.changed(integers=frozenset("z")))
    box, snapshot = space.whole.with_interval(2, 1, 1), snapshot_of(space, -1.9)
    node = root_node(Desk(space).sweep.narrow(box), -math.inf)
    outcome = RELAXATORS[kind][0](space).task(Order([node], snapshot, 1e-6, -math.inf, 1), Desk(space))()
    assert min((node[BOUND] for node in outcome.nodes), default=math.inf) <= -1.91

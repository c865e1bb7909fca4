"""The whole search on kinds of problems that need one of its parts, and on several threads."""

import itertools
import math
import random
from xml.etree import ElementTree

import numpy as np
import pytest

from judging import is_feasible
from models import command, instance
from popsolve import POP, Polynomial, solve, variables
from popsolve.search import driver
from popsolve.search.heuristics.annealing import Landscape, anneal
from popsolve.search.node import BOUND, root_node
from popsolve.search.relaxators.levels import Level
from popsolve.search.relaxators.moments import MomentRelaxator
from popsolve.search.settings import Tuning
from popsolve.search.tasks import Desk, Order
from searching import lattice_problem, snapshot_of, space_of


def test_integer_optima_are_those_of_enumeration():
    for seed in range(60):
        pop, _, values = lattice_problem(seed)
        result = solve(pop, threads=1)
        assert (result.status, result.objective) == ("optimal", values[0]) and is_feasible(pop, result.x), seed


def circles(count):
    """The largest least squared distance of so many points in the unit square."""
    xs, ys, (d,) = variables(f"x{k}" for k in range(count)), variables(f"y{k}" for k in range(count)), variables("d")
    apart = [(xs[i] - xs[j]) ** 2 + (ys[i] - ys[j]) ** 2 >= d for i, j in itertools.combinations(range(count), 2)]
    ordered = [a <= b for a, b in itertools.pairwise(xs)]
    return POP(d, apart + ordered, bounds={f"{v}{k}": (0, 1) for v in "xy" for k in range(count)}, sense="max")


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_search_is_repeatable_on_any_number_of_threads(threads, monkeypatch):
    """Five points are best in the corners and the centre."""
    monkeypatch.setattr(driver, "cores", lambda: 8)
    monkeypatch.setitem(Tuning.defaults, "parallel_from", 0.0)
    first, second = (solve(circles(5), threads=threads, gap=1e-4).to_dict() | {"seconds": None} for _ in range(2))
    assert first == second and first["status"] == "optimal" and first["objective"] == pytest.approx(0.5)


def test_a_time_limit_stops_all_threads():
    result = solve(circles(14), threads=2, time_limit=0.7)
    assert result.status == "limit" and result.bound >= 0.1217 and is_feasible(circles(14), result.x)


def test_only_the_constraints_that_need_it_get_a_higher_order():
    """Each pair lies on a circle. Every third must also keep x y below 0.3, which a quartic says."""
    pairs = [variables([f"x{k}", f"y{k}"]) for k in range(12)]
    rounds = [x**2 + y**2 <= 1 for x, y in pairs]
    quartics = [(x * y) ** 2 <= (0.09 if k % 3 == 0 else 1) for k, (x, y) in enumerate(pairs)]
    pop = POP(-Polynomial.sum(x * y for x, y in pairs), rounds + quartics)
    space = space_of(pop)
    snapshot, relaxator = snapshot_of(space), MomentRelaxator(Level(2, "mixed"), 0.01, False)
    nodes = [root_node(snapshot.root, -math.inf)]
    for _ in range(2):
        relaxator.learn(outcome := relaxator.task(Order(nodes[:1], snapshot, 0.01, math.inf, 1), Desk(space))())
        nodes = outcome.nodes
    assert len(relaxator.level.needed) == 4 and nodes[0][BOUND] == pytest.approx(-(4 * 0.3 + 8 * 0.5), abs=1e-5)


def test_annealing_finds_a_planted_assignment():
    """A quadratic assignment whose flows are highest where a hidden permutation's distances are shortest."""
    rng, size = random.Random(0), 7
    hidden, names = rng.sample(range(size), size), [f"p{i}{j}" for i in range(size) for j in range(size)]
    p = np.array(variables(names), dtype=object).reshape(size, size)
    pairs, places = list(itertools.combinations(range(size), 2)), list(itertools.permutations(range(size), 2))
    cost = Polynomial.sum(
        (size - abs(hidden[a] - hidden[b])) * abs(i - j) * p[a, i] * p[b, j] for a, b in pairs for i, j in places
    )
    once = [Polynomial.sum(line) == 1 for line in (*p, *p.T)]
    landscape = Landscape(POP(cost, once, variables=names), np.ones(size**2, dtype=bool))
    landscape.upper[:], landscape.levels[:], landscape.least = 1.0, landscape.constants / landscape.sizes, math.inf
    anneal(landscape, np.zeros(size**2), 0.5, 200_000, 10**10)
    least = sum((size - d) * d * (size - d) for d in range(1, size))  # by the rearrangement inequality
    assert cost(dict(zip(names, landscape.best.tolist(), strict=True))) == least


@pytest.mark.parametrize(("name", "start"), [("p.svg", b"<?xml"), ("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF")])
def test_the_plot_of_a_search(tmp_path, name, start):
    assert command("solve", instance("Bex3_1_1"), "--plot", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)
    if name.endswith("svg"):
        assert ElementTree.parse(tmp_path / name) and "lower bound" in (tmp_path / name).read_text()


def test_the_course_closes_in_on_the_optimum():
    seconds, bounds, values = np.array(solve(instance("Bex3_1_1"), threads=1)._course).T
    assert (np.diff(seconds) >= 0).all() and (bounds[1:] >= bounds[:-1]).all() and (values[1:] <= values[:-1]).all()
    assert bounds[0] == -math.inf and bounds[-1] == pytest.approx(7049.248, abs=0.01) == values[-1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["p.gif"], ".svg, .png or .pdf"),
        (["p.svg", "--order", 2], "leave one of them out"),
        (["no/p.svg"], "folder is missing"),
    ],
)
def test_a_plot_that_cannot_be_written_is_refused_before_the_search(tmp_path, flags, cause):
    result = command("solve", instance("Bex3_1_1"), "--plot", tmp_path / flags[0], *flags[1:])
    assert result.exit_code == 2 and cause in result.stderr and not result.stdout

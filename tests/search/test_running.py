"""Limits, interruptions, second thoughts and reports."""

import itertools
import logging
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from judging import is_feasible
from models import command, instance, record
from popsolve import POP, generate, read_gams, solve, variables
from popsolve.modes import automatic
from popsolve.options import Options
from popsolve.recovery.polish import LocalSearch
from popsolve.runtime.limits import Limits
from popsolve.search import driver, tree
from popsolve.search.driver import Search
from popsolve.search.incumbent import Incumbent
from popsolve.search.relaxators import moments
from popsolve.search.settings import Tuning
from popsolve.search.tasks import Bounded

x, y = variables("x y")
HEAT_EXCHANGERS, OPTIMUM = instance("Bex3_1_1"), 7049.248


def test_the_same_result_twice():
    first, second = (record("solve", HEAT_EXCHANGERS, "--threads", 1) | {"seconds": None} for _ in range(2))
    assert first == second and first["search"]["nodes"]


def after_the_first_node(monkeypatch, action):
    settle = tree.Tree.settle

    def settled(self, ticket):
        settle(self, ticket)
        action()

    monkeypatch.setattr(tree.Tree, "settle", settled)


def assert_kept(result, reason):
    assert result.status == "limit" and reason in result.message
    assert 0 < result.bound < OPTIMUM <= result.objective + 1e-2
    assert is_feasible(read_gams(HEAT_EXCHANGERS), result.x)


def test_the_time_limit_keeps_the_bound_and_the_point(monkeypatch):
    after_the_first_node(monkeypatch, lambda: monkeypatch.setattr(Limits, "seconds_left", -1.0))
    assert_kept(solve(HEAT_EXCHANGERS, threads=1), "--time-limit")


def test_a_limit_that_is_over_at_the_start():
    result = solve(HEAT_EXCHANGERS, threads=1, time_limit=1e-9)
    assert (result.status, result.search.relaxations, result.search.local_searches) == ("limit", 0, 0)


def interrupt(*_, **__):
    raise KeyboardInterrupt


def interrupt_a_kernel():
    raise SystemError("a kernel returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.parametrize("action", [interrupt, interrupt_a_kernel])
def test_ctrl_c_keeps_the_bound_and_the_point(monkeypatch, action):
    after_the_first_node(monkeypatch, action)
    assert_kept(solve(HEAT_EXCHANGERS, threads=1), "interrupted")


@pytest.mark.parametrize("stage", ["normalise", "Incumbent"])
def test_ctrl_c_before_the_search(monkeypatch, stage):
    monkeypatch.setattr(driver, stage, interrupt)
    result = solve(HEAT_EXCHANGERS, threads=1)
    assert (result.status, result.bound, result.x) == ("limit", None, None) and "interrupted" in result.message


def test_ctrl_c_after_the_first_local_search_keeps_its_point(monkeypatch):
    monkeypatch.setattr(driver, "Space", interrupt)
    result = solve(HEAT_EXCHANGERS, threads=1)
    assert (result.status, result.bound) == ("limit", None) and is_feasible(read_gams(HEAT_EXCHANGERS), result.x)


@pytest.mark.parametrize("limit", [2, 3])
def test_a_local_search_gets_only_a_share_of_the_limit(monkeypatch, limit):
    """The first may take 40% and each later one 3%. A small model would hide that behind the cap for its size."""
    allowances, polish = [], LocalSearch.polish

    def noted(self, point, **keywords):
        allowances.append(keywords.get("allowance", math.inf))
        return polish(self, point, **keywords)

    monkeypatch.setattr(LocalSearch, "polish", noted)
    incumbent = Search(generate("boxqp", 25), Options(threads=1), Limits(allowed=limit)).incumbent
    incumbent.from_start()
    first = max(allowances)
    allowances.clear()
    incumbent.near(np.full(25, 0.5), search=True)
    assert (first, max(allowances)) == pytest.approx((0.4 * limit, 0.03 * limit))


def test_a_local_search_stops_when_its_allowance_is_spent():
    pop = generate("rosenbrock", 10)
    free, held = LocalSearch(pop, Limits()), LocalSearch(pop, Limits())
    start = free.inward(dict.fromkeys(pop.variables, -1.2))
    free.polish(start)
    held.polish(start, allowance=free.work / 4)
    assert free.work / 8 < held.work < free.work / 2


def test_a_point_that_passes_a_tested_bound_discards_it(monkeypatch):
    """The first relaxation claims the value of the higher valley, and its moments point into the lower one."""
    pop, bound_on, claims = POP(3 * x**4 - 4 * x**3 - 36 * x**2, start={"x": -2}), moments.bound_on, []

    def misled(local, level, *more):
        claims.append(level)
        if len(claims) > 1:
            return bound_on(local, level, *more)
        search.incumbent.at(np.array([search.undo.inward("x", 2.0)]))
        return Bounded(0.01, bound=-64.0, tested=lambda box: -64.0)

    monkeypatch.setattr(moments, "bound_on", misled)
    monkeypatch.setattr(Incumbent, "from_afar", lambda self: None)
    monkeypatch.setattr(Incumbent, "along_valleys", lambda self, box: None)
    monkeypatch.setattr(Incumbent, "_polish", lambda self, *_, **__: None)
    monkeypatch.setattr(Search, "_tighten_root", lambda self, *_: setattr(self, "_tightened_at", -math.inf))
    search = Search(pop, Options(threads=1), Limits(allowed=10), Tuning(planning=0.0, planning_each=0.0, advance=1.0))
    for _ in itertools.islice(search.run(), 20):
        assert search.bound <= -189  # the value at x = 3
    assert claims and search.bound <= -189 and search.proved


@pytest.mark.parametrize("far", [70.0, -430.0])
def test_a_second_dip_far_along_a_curved_valley_is_found(far):
    pop = POP((y - x**2) ** 2 + 0.01 * x**2 * (1 - x / far) ** 2 - 0.1 * x / far)
    search = Search(pop, Options(threads=1), Limits(allowed=10))
    for _ in itertools.islice(search.run(), 12):
        pass
    assert search.bound <= search.incumbent.value < -0.09  # it is -0.1 at (far, far^2)


def test_a_value_that_is_all_rounding_does_not_become_the_best():
    pop = POP(y**2 - 2 * x**2 * y + x**4 + 1)
    search = Search(pop, Options(), Limits())
    search.incumbent.at(np.array([search.undo.inward("x", 2.0), search.undo.inward("y", 4.0)]))
    far = [{"x": t, "y": t * t * factor} for t in np.linspace(1e7, 2e7, 50) * math.pi for factor in (1, 1 + 1e-10)]
    assert min(sum(pop.objective.term_values(point)) for point in far) < 0
    places = (np.array([search.undo.inward(name, value) for name, value in point.items()]) for point in far)
    assert min(map(search.incumbent.at, places)) >= 1 and search.incumbent.value == 1


def test_a_point_just_outside_does_not_set_the_cutoff():
    pop = POP(100 * x, [x + y**2 >= 0], bounds={"x": (-1, 1), "y": (-1e-9, 1e-9)})
    search = Search(pop, Options(), Limits())
    assert search.incumbent.at(np.array([search.undo.inward("x", -4e-7), 0])) == math.inf
    assert search.incumbent.cutoff >= -1e-6


def test_a_cusp_is_reported():
    """Hock and Schittkowski's problem 13 has the optimum 1, and a violation of 1e-7 reaches (1 - 1e-7^(1/3))^2."""
    pop = POP((x - 2) ** 2 + y**2, [(1 - x) ** 3 >= y], bounds=dict.fromkeys("xy", (0, None)))
    result = solve(pop, threads=1)
    assert result.status == "bounded" and "cusp" in result.message
    assert result.bound == pytest.approx((1 - 1e-7 ** (1 / 3)) ** 2, abs=1e-3)


def test_a_cusp_of_an_equality_is_reported():
    """With y >= 0, x^2 + y = 0 leaves only x = 0. A violation of 1e-7 reaches x = sqrt(1e-7)."""
    result = solve(POP(-x, [x**2 + y == 0], bounds={"x": (-1, 1), "y": (0, 1)}), threads=1)
    assert result.status == "bounded" and "cusp" in result.message
    assert result.bound == pytest.approx(-(1e-7**0.5), rel=0.05)


def test_the_progress_line(monkeypatch, caplog):
    monkeypatch.setattr(automatic, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    monkeypatch.setattr(automatic.progress, "handlers", [caplog.handler])
    monkeypatch.setattr(automatic.progress, "propagate", False)
    with caplog.at_level(logging.INFO, "popsolve.progress"):
        solve(HEAT_EXCHANGERS, threads=1)
    *lines, last = caplog.messages
    cells = [re.fullmatch(r" *[\d.]+ s  bound (\S+)  best (\S+)  gap \S+  nodes \d+", line) for line in lines]
    assert last == "" and all(cells)
    assert all(float(cell[1]) <= OPTIMUM + 1e-3 for cell in cells if cell[1] != "-")
    assert float(cells[-1][2]) == pytest.approx(OPTIMUM)


def test_the_final_report():
    text = command("solve", HEAT_EXCHANGERS, "--threads", 1).stdout
    for part in ("Bex3_1_1: optimal", "lower bound  7049.24", "presolve left 8 variables", "closed the gap"):
        assert part in text

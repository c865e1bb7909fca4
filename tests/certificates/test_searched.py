"""Certificates of whole searches, against optima that are planted, enumerated or known in closed form."""

import copy
import gzip
import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from known.planted import KINDS, planted
from known.trials import Case
from known.units import in_other_units
from popsolve import POP, Polynomial, PopsolveError, psd, solve, variables
from popsolve.certificates import Rejected, examine, read_certificate, read_exact, verify
from popsolve.certificates.make import replay, searched
from popsolve.functions import exp, maximum, minimum, sqrt
from popsolve.runtime.limits import TimeUp
from popsolve.search.driver import Search
from popsolve.search.journal import Journal
from searching import lattice_problem

x, y, z = variables("x y z")
UNIT = {"x": (0, 1), "y": (0, 1), "z": (0, 1)}
WIDE = {"x": (-3, 4), "y": (-3, 4)}
MODELS = {
    "implied bounds": (POP(-x * y, [x + 2 * y <= 4, x >= 0, y >= 0]), -2),
    "bounds by an LP": (POP(-x * y, [x + y <= 4, x - y <= 1, y - 3 * x <= 2, x + 2 * y >= -1]), -4),
    "growth": (POP((x - y) ** 2 + (y * y - 2) ** 2 + 1), 1),
    "no box at all": (POP(x**4 + y**4 - 4 * x * y), -2),
    "objective variable": (POP(z, [z == (x - 0.3) ** 2 + y * y, 3 * x + 7 * y == 1], bounds=WIDE), "1/5800"),
    "general integers": (POP((3 * x - 7 * y - 0.4) ** 2, [x + y >= 1], bounds=WIDE, integers=["x", "y"]), "1.96"),
    "complementarity": (POP((x - 1) ** 2 + (y - 2) ** 2, [x * y == 0], bounds=WIDE), 1),
    "vertices": (POP(x * y + y * z + x * z - x - y - z, bounds=UNIT), -1),
    "maximum": (POP(x * y * z, [x + y + z <= 1.5], bounds=UNIT, sense="max"), "1/8"),
    "quotient": (POP(x + 4 / x, bounds={"x": (0.5, 9)}), 4),
    "a pole": (POP((x - 0.1) ** 2, [1 / x <= 2], bounds={"x": (-1, 1)}), "0.01"),
    "root": (POP(x - 2 * sqrt(x), bounds={"x": (-1, 9)}), -1),
    "power": (POP(x**1.5 - 3 * x, bounds={"x": (0, 9)}), -4),
    "absolute value": (POP(-abs(x - y) + x * x + y * y, bounds=WIDE), "-1/2"),
    "a fixed divisor": (POP(1 / y - x * x * z, [x + z <= 1.5], bounds=UNIT | {"y": (2, 2)}), 0),
    "a quotient beside a free variable": (
        POP((x - 1) ** 4 + x * z - 2 / (1 + (y - 1000) ** 2), bounds={"y": (1001, 1002), "z": (0, 0)}),
        -1,
    ),
    "a convex absolute value of free variables": (POP(abs(x + y - 2) + (x - y) ** 2 + abs(x)), "15/16"),
    "a cubic matrix": (POP(x * x, [psd([[1, 1], [1, x**3]])], bounds={"x": (-2, 3)}), 1),
    "a matrix that bounds a variable": (POP(x + x**4, [psd([[1, 1], [1, x]])]), 2),
    "min and max": (POP(maximum(x, 1 - x) - minimum(y, 2 - y), bounds=WIDE), "-1/2"),
}


def certified(pop, out, **options):
    result = solve(pop, certificate=out, **{"threads": 1} | options)
    certificate = read_certificate(out)
    found = examine(pop if isinstance(pop, POP) else read_exact(pop), certificate)
    return result, replace(certificate, steps=certificate.steps and list(certificate.steps)), found


def packing(count=4):
    """Points in the unit square, as far apart as can be. Four reach the squared distance 1, and five 1/2."""
    xs, ys = variables(f"x{k}" for k in range(count)), variables(f"y{k}" for k in range(count))
    apart = [(xs[i] - xs[j]) ** 2 + (ys[i] - ys[j]) ** 2 >= z for i in range(count) for j in range(i)]
    bounds = {f"{axis}{k}": (0, 1) for axis in "xy" for k in range(count)}
    return POP(z, apart, bounds=bounds, sense="max")


@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_of_model(kind, out):
    (pop, optimum), sign = MODELS[kind], -1 if kind == "maximum" else 1
    result, certificate, (objective, violation) = certified(pop, out)
    assert (result.status, result.certified, violation) == ("optimal", True, 0)
    low, high = sign * Fraction(certificate.bound), sign * objective
    assert low <= sign * Fraction(optimum) <= high <= low + 1.1e-6 * max(1, abs(high))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "falls"])
@pytest.mark.parametrize("seed", [2, 3])
def test_planted_optima_in_any_units(kind, seed, out):
    model = planted(kind, seed).model
    model = in_other_units(model, random.Random(kind)) if seed % 2 else model
    result, certificate, _ = certified(Case(model, "gams").save(out.with_name("model")), out, time_limit=20)
    assert result.certified and result.status in ("optimal", "infeasible")
    best = max(model.sign * end for end in model.optimum)
    assert best == math.inf if certificate.bound is None else model.sign * Fraction(certificate.bound) <= best


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_objective_is_proved_to_the_last_digit(seed, out):
    pop, _, values = lattice_problem(seed)
    _, certificate, (objective, violation) = certified(pop, out, threads=1 + seed % 2)
    assert (Fraction(certificate.bound), objective, violation) == (values[0], values[0], 0)


def test_strong_nodes_with_fixed_variables(out):
    """The greatest cut of a graph, whose value comes from a table of all 2^n cuts."""
    count, rng = 20, np.random.default_rng(2)
    weights, names = np.triu(rng.integers(-9, 10, (count, count)), 1), [f"b{k}" for k in range(count)]
    sides, best = variables(names), 0
    for start in range(0, 2 ** (count - 1), 2**15):
        bits = (np.arange(start, start + 2**15)[:, None] >> np.arange(count) & 1).astype(float)
        best = max(best, ((bits @ (weights + weights.T)) * (1 - bits)).sum(axis=1).max())
    cut = Polynomial.sum(int(w) * (sides[i] - sides[j]) ** 2 for (i, j), w in np.ndenumerate(weights) if w)
    pop = POP(cut, bounds=dict.fromkeys(names, (0, 1)), integers=names, sense="max")
    result, certificate, _ = certified(pop, out)
    assert result.certified and Fraction(certificate.bound) == best


@pytest.mark.parametrize(
    "pop",
    [
        POP(x, [x * y >= 1, x + y <= 1.9, x >= 0, y >= 0]),
        POP(x, [x * x + y * y == 3], bounds=WIDE, integers=["x", "y"]),
        POP(x, [2 * x + 4 * y == 1], integers=["x", "y"]),
        POP(x + y + z, [x + y >= 3], bounds=UNIT),
        POP(x, [sqrt(x) + sqrt(1 - x) >= 1.5]),
    ],
)
def test_infeasibility(pop, out):
    result, certificate, found = certified(pop, out)
    assert (result.status, result.certified, certificate.bound, found) == ("infeasible", True, None, (None, None))


def test_a_curve_without_a_rational_point_proves_one_side(out):
    result, _, (objective, violation) = certified(POP(x + y, [x * x + y * y == 3]), out)
    assert result.certified and 0 < violation < 1e-7 and objective == pytest.approx(-math.sqrt(6))


def test_a_node_as_narrow_as_floats_can_be(out):
    """w is 0, which intervals round outward. So the maximum is that of x^2 - x^4 - 3.5 x, near x = -1.1275."""
    (w,) = variables(["w"])
    pop = POP(x * z + x**2 - x**4 - w**4, [w * z == 0], bounds={"z": (-3.5, -0.5), "w": (-1.5, 0.5)}, sense="max")
    best = max(t * t - t**4 - 3.5 * t for t in np.roots([-4, 0, 2, -3.5]).real)
    result, _, _ = certified(pop, out)
    assert result.certified and 0 <= result.bound - best < 1e-5


def test_nothing_is_solved_twice(out):
    plain, (result, certificate, _) = solve(packing(), threads=1), certified(packing(), out)
    assert 1 <= Fraction(certificate.bound) <= 1 + 1e-6
    assert result.search.nodes <= 2 * plain.search.nodes
    assert sum(step[0] == "leaf" for step in certificate.steps) <= result.search.nodes + 1


def test_a_model_that_is_not_algebraic_keeps_its_result(out):
    result = solve(POP(exp(x) - x, bounds={"x": (-1, 1)}), certificate=out, threads=1)
    assert (result.status, result.certified, result.certified_bound) == ("optimal", False, None)
    assert result.warnings[-1].endswith("only algebraic models have a certificate, and the objective has exp")
    assert not out.exists()


def test_a_compressed_file(out):
    assert certified(MODELS["root"][0], packed := out.with_suffix(".gz"))[0].certified
    assert gzip.decompress(packed.read_bytes()).startswith(b'{"format"')


@pytest.mark.parametrize("stop", [TimeUp, KeyboardInterrupt])
def test_a_search_that_is_cut_short_certifies_what_it_reached(stop, out, monkeypatch):
    run = Search.run

    def cut_short(search):
        for _ in run(search):
            if sum(tree.nodes for tree in search.trees) > 100:
                raise stop
            yield

    monkeypatch.setattr(Search, "run", cut_short)
    result, _, _ = certified(packing(5), out)
    assert (result.status, result.certified) == ("limit", True) and 0.5 < result.bound < 2


def test_a_search_leaves_time_for_a_long_proof(out, monkeypatch):
    monkeypatch.setattr(Journal, "seconds_for", lambda journal, tree: math.inf if journal.words[tree] > 10**5 else 0.0)
    monkeypatch.setattr("popsolve.modes.automatic._PROOF_SHARE", 1.0)
    result, _, _ = certified(packing(5), out)
    assert (result.status, result.certified) == ("limit", True) and "in time to make" in result.message


def test_a_making_that_falls_behind_drops_splits(out, monkeypatch):
    def check_pace(self, start, done, waiting):
        if done + waiting > 20:
            raise replay.BehindError(10)

    monkeypatch.setattr(replay.Replay, "_check_pace", check_pace)
    result, certificate, _ = certified(packing(), out)
    assert (result.status, result.certified) == ("optimal", False) and "--time-limit" in result.warnings[-1]
    assert 1.001 < result.certified_bound <= 2.001 and sum(step[0] == "split" for step in certificate.steps) <= 10


def test_without_time_the_box_still_gives_a_certificate(out, monkeypatch):
    def run(*_):
        raise TimeUp

    monkeypatch.setattr(replay.Replay, "run", run)
    result, _, _ = certified(POP(x + y, [x * x + y * y == 1], bounds=WIDE), out)
    assert (result.certified, result.certified_bound) == (False, -6) and searched.OUT_OF_TIME in result.warnings[-1]


def test_a_wrong_note_costs_strength_and_not_truth(out, monkeypatch):
    terms, calls = replay.Replay._terms, iter(range(10**9))
    monkeypatch.setattr(replay.Replay, "_terms", lambda *given: terms(*given) if next(calls) < 20 else [])
    result, _, _ = certified(packing(), out)
    assert not result.certified and result.certified_bound > 1 and searched.UNPROVED in result.warnings[-1]


def mutated(steps, rng):
    """With one to three changes, each to a step as a whole or to one thing within it."""
    steps = copy.deepcopy(steps)
    for _ in range(rng.randint(1, 3)):
        holder, place = steps, rng.randrange(len(steps))
        while isinstance(holder[place], list | dict) and holder[place] and rng.random() < 0.85:
            holder = holder[place]
            place = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        value, donor = holder[place], rng.choice(steps)
        if isinstance(value, int | float):
            holder[place] = rng.choice([-value, value + 1, value - 1, 0, 2 * value, value * rng.gauss(1, 0.01)])
        elif isinstance(value, str):
            holder[place] = rng.choice(["lower", "upper", "x", "y", "leaf", "round", "zero", "vertex", *donor[1:2]])
        elif isinstance(holder, list):
            other = copy.deepcopy(donor if holder is steps else value)
            holder[place : place + 1] = rng.choice([[], [value, other], [other], [["leaf", []]]])
        steps = steps or [["leaf", []]]
    return steps


@pytest.mark.parametrize("kind", MODELS)
def test_no_mutation_proves_a_false_claim(kind, out):
    (pop, optimum), rng, sign = MODELS[kind], random.Random(kind), -1 if kind == "maximum" else 1
    _, certificate, _ = certified(pop, out, gap=1e-3)
    false, refused = Fraction(optimum) + Fraction(sign, 10**12), 0
    for _ in range(150):
        bound = rng.choice([f"{float(false)!r}"] * 3 + [None])
        with pytest.raises(PopsolveError) as caught:
            verify(pop, replace(certificate, bound=bound, steps=mutated(certificate.steps, rng)))
        refused += caught.type is Rejected
    assert refused > 50

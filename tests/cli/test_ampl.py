"""popsolve as an AMPL solver: its options, its .sol files, and calls from Pyomo itself."""

import os
import random
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

import popsolve
from models import ROOT
from popsolve import InputError, Result
from popsolve.cli.keywords import keywords
from popsolve.formats.nl import read_nl, read_outline, solution_text

MIXED = ROOT / "tests" / "formats" / "nl" / "mixed.nl"


@pytest.mark.parametrize(
    ("environment", "arguments", "expected"),
    [
        (" order=2  gap 1e-3\ntime_limit = 5", [], {"order": 2, "gap": 1e-3, "time_limit": 5}),
        ("order=2 solver=scs", ["order=3.0", "Time-Limit", "7"], {"order": 3, "solver": "scs", "time_limit": 7}),
        ("aggressive scaling 0 valid_bounds", [], {"aggressive": True, "scaling": False, "valid_bounds": True}),
        ("", ["aggressive", "scaling=False", "wantsol=1"], {"aggressive": True, "scaling": False}),
        ('certificate="my ""best"" proof" order=1', [], {"certificate": 'my "best" proof', "order": 1}),
        (r"certificate=C:\o'neil\a=b", [], {"certificate": r"C:\o'neil\a=b"}),
        ('certificate="a b"', ["certificate=c d=e"], {"certificate": "c d=e"}),
        ("", ["relaxation='dense'"], {"relaxation": "dense"}),
    ],
)
def test_options(environment, arguments, expected):
    assert keywords(environment, arguments) == expected


@pytest.mark.parametrize(
    ("environment", "arguments", "message"),
    [
        ("timelimit=5", [], "popsolve_options: unknown option timelimit; did you mean time_limit?"),
        ("", ["order=2.5"], "the command line: option order must be a whole number"),
        ("gap=0,1", [], "option gap must be a number above 0, not '0,1'"),
        ("time_limit=nan", [], "option time_limit must be a number"),
        ("scaling=2", [], "true or false"),
        ("order", [], "option order needs a value"),
        ("", ["certificate="], "option certificate needs a value"),
        ('certificate="a b', [], "the quotes around the value of certificate do not match"),
        ("order=1 =2", [], "name is missing"),
    ],
)
def test_bad_options(environment, arguments, message):
    with pytest.raises(InputError) as caught:
        keywords(environment, arguments)
    assert message in str(caught.value)


@pytest.mark.parametrize("stub", ["a.b", "a.b.nl"])
def test_the_sol_file(run, tmp_path, monkeypatch, stub):
    shutil.copy(MIXED, tmp_path / "a.b.nl")
    monkeypatch.setenv("popsolve_options", "threads=1")
    assert "optimal" in run(tmp_path / stub, "-AMPL", "gap=1e-7")
    message, rest = (tmp_path / "a.b.sol").read_text().split("\n\nOptions\n")
    assert message.startswith(f"popsolve {popsolve.__version__}: optimal; objective 2.")
    *numbers, last = rest.splitlines()
    assert numbers[:8] == ["3", "1", "1", "0", "3", "0", "4", "4"] and last == "objno 0 0"
    assert [float(number) for number in numbers[8:]] == pytest.approx([2, 1, 0, 1])

    assert "unknown option gapp" in run(tmp_path / stub, "-AMPL", "gapp=1", status=2)
    assert not (tmp_path / "a.b.sol").exists()


def test_the_version_and_a_missing_stub(run, tmp_path):
    assert popsolve.__version__ in run("-v")
    assert "none.nl: no such file" in run(tmp_path / "none", "-AMPL", status=2)


@pytest.mark.parametrize(
    ("status", "evidence", "point", "code"),
    [
        ("optimal", "box", True, 0),
        ("optimal", "tests", True, 1),
        ("infeasible", "box", False, 200),
        ("infeasible", "tests", False, 201),
        ("limit", "box", True, 400),
        ("limit", None, False, 401),
        ("bounded", "box", True, 410),
        ("bounded", "box", False, 411),
        ("no_bound", None, True, 420),
        ("inaccurate", None, True, 500),
    ],
)
def test_only_optimal_counts_as_solved(status, evidence, point, code):
    header, names = read_outline(MIXED)
    x = dict.fromkeys(names.variables, 0.5) if point else None
    result = Result(name="m", sense="max", options={}, status=status, evidence=evidence, x=x, message="a\n\nOptions")
    lines = solution_text(result, header, names.variables).splitlines()
    assert lines[-1] == f"objno 0 {code}"
    assert lines[lines.index("") + 9 : -1] == (["4", "0.5", "0.5", "0.5", "0.5"] if point else ["0"])


def test_ampl_gets_its_tolerance_back(tmp_path):
    (tmp_path / "m.nl").write_text(MIXED.read_text().replace("g3 1 1 0", "g3 1 3 0 1e-07"))
    header, names = read_outline(tmp_path / "m.nl")
    text = solution_text(Result(name="m", sense=None, options={}, status="limit"), header, names.variables)
    assert text.partition("Options\n")[2].split()[:9] == ["5", "1", "3", "0", "3", "0", "4", "0", "1e-07"]


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    solver = pyo.SolverFactory("asl:popsolve")
    solver.options["threads"] = 1
    return solver


def hyperbola():
    """x + 2 n is greatest at n = 4 and x = 1, where it is 9."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 6))
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 4.5))
    model.product = pyo.Constraint(expr=model.x * model.n <= 4)
    model.goal = pyo.Objective(expr=model.x + 2 * model.n, sense=pyo.maximize)
    return model


def test_pyomo_optimal(solver, tmp_path):
    model, proof = hyperbola(), tmp_path / "a proof.json"
    model.n.setub(4)
    results = solver.solve(model, options={"certificate": str(proof), "scaling": True}, symbolic_solver_labels=True)
    assert pyo.check_optimal_termination(results)
    assert (model.x.value, model.n.value) == (pytest.approx(1), 4)
    assert proof.is_file()


def test_pyomo_infeasible(solver):
    model = hyperbola()
    model.far = pyo.Constraint(expr=model.x**2 + model.n**2 >= 40)
    assert solver.solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible
    assert model.x.value is None


def test_pyomo_timed_out(solver):
    """A dense nonconvex quadratic in 200 variables stays open for far longer, and each point of its box is feasible."""
    model, rng, indices = pyo.ConcreteModel(), random.Random(1), range(200)
    model.x = pyo.Var(indices, bounds=(0, 1))
    terms = (rng.randint(-50, 50) * model.x[i] * model.x[j] for i in indices for j in range(i + 1))
    model.goal = pyo.Objective(expr=sum(terms))
    results = solver.solve(model, options={"time_limit": 2})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert "time limit" in results.solver.message
    if results.solver.id == 400:
        reported = float(results.solver.message.split("objective ")[1].split(";")[0])
        assert pyo.value(model.goal) == pytest.approx(reported)
    else:  # a busy machine gets no point in that time
        assert results.solver.id == 401 and model.x[0].value is None


def test_pyomo_shows_a_refusal(solver, caplog):
    model = hyperbola()
    model.wave = pyo.Constraint(expr=pyo.sinh(model.x) <= 0.5)
    with pytest.raises(ApplicationError):
        solver.solve(model, symbolic_solver_labels=True)
    assert "in constraint wave: sinh of a variable is not supported" in caplog.text


def random_model(rng):
    """Variables of each domain, used in each way, and named expressions that build on one another."""
    model = pyo.ConcreteModel()
    domains = [rng.choice([pyo.Reals, pyo.Integers, pyo.Binary, pyo.NonNegativeReals]) for _ in range(14)]
    model.x = pyo.Var(range(14), domain=lambda _, i: domains[i])
    pool = list(model.x.values())

    def expression(leaves, depth):
        if not depth:
            return rng.choice(leaves)
        p, q, c = expression(leaves, depth - 1), expression(leaves, rng.randrange(depth)), rng.uniform(0.5, 3)
        return rng.choice([p + c * q, p - q + c, p * q, -((p - c) ** 2), (p + q) / c])

    model.e = pyo.Expression(range(3))
    for k in range(3):
        model.e[k] = expression(pool[:3] + [model.e[j] for j in range(k)], 2)
    model.c = pyo.ConstraintList()
    for ends in [(None, 1.5), (-2, None), (3, 3), (-1, 4)]:
        body = expression(pool[:7] + list(model.e.values()), 2) + 0.1 * rng.choice(pool[10:])
        model.c.add((ends[0], body, ends[1]))
    goal = expression(pool[:2] + pool[7:10] + [model.e[0]], 3) + sum(pool)
    model.goal = pyo.Objective(expr=goal, sense=rng.choice([pyo.minimize, pyo.maximize]))
    return model


@pytest.mark.parametrize("seed", range(4))
def test_what_pyomo_writes_has_the_values_that_pyomo_computes(seed, tmp_path):
    rng = random.Random(seed)
    for _ in range(15):
        model = random_model(rng)
        model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
        pop = read_nl(tmp_path / "m.nl")
        assert pop.integers == {v.name for v in model.x.values() if v.is_integer()}
        for v in model.x.values():
            assert [None if abs(end) > 1e300 else end for end in pop.interval(v.name)] == list(v.bounds)
            v.set_value(rng.uniform(-1, 1), skip_validation=True)
        point = {v.name: v.value for v in model.x.values()}
        values = {constraint.name: constraint.polynomial(point) for constraint in pop.constraints}
        c = model.c
        slacks = [c[1].uslack(), c[2].lslack(), c[3].lslack(), c[4].lslack(), c[4].uslack()]
        assert values == pytest.approx(dict(zip(["c[1]", "c[2]", "c[3]", "c[4].lo", "c[4].up"], slacks, strict=True)))
        assert pop.objective(point) == pytest.approx(pyo.value(model.goal))
        assert (pop.sense == "min") == model.goal.is_minimizing()

"""The same functions from GAMS, .nl, JSON, Python and SymPy, and what the other commands make of them."""

import json
import math
import pickle

import pytest

import popsolve
from popsolve import POP, InputError, NotPolynomialError, variables
from popsolve import functions as f
from popsolve.formats.json.reader import parse_json
from popsolve.formats.json.writer import write_json
from popsolve.gams import parse_gams, write_gams

x, y = variables("x y")
A, B = 0.7, 1.9
CASES = [  # in Python, in GAMS, in JSON, and the value at (A, B)
    (x / (y + 1) / y, "x/(y+1)/y", "x/(y+1)/y", A / (B + 1) / B),
    (x / (x * y), "div(x, x*y)", "x/(x*y)", 1 / B),
    ((x - y) ** -3, "power(x-y, -3)", "(x-y)^-3", (A - B) ** -3),
    (-(y**0.25), "-y**0.25", "-y^(1/4)", -(B**0.25)),
    ((x ** (1 / 3)) ** -0.5, "vcPower(x**(1/3), -0.5)", "(x^(1/3))^-0.5", A ** (-1 / 6)),
    (x ** (y - 1) * 2**x, "rPower(x, y-1)*cvPower(2, x)", "x^(y-1)*2^x", A ** (B - 1) * 2**A),
    (f.sqrt(y) + abs(x - y), "sqrt(y)+abs(x-y)", "sqrt(y)+abs(x-y)", math.sqrt(B) + B - A),
    (f.minimum(x, y, 1) * f.maximum(x, 2), "min(x,y,1,inf)*max(x,2)", "min(x,y,1)*max(x,2)", 2 * A),
    (f.exp(x) ** 2 - f.log(y), "sqr(exp(x))-log(y)", "exp(x)^2-log(y)", math.exp(2 * A) - math.log(B)),
    (f.log2(x) + f.log10(y), "log2(x)+log10(y)", "log2(x)+log10(y)", math.log2(A) + math.log10(B)),
    (f.sin(f.cos(x)) / f.tan(y), "sin(cos(x))/tan(y)", "sin(cos(x))/tan(y)", math.sin(math.cos(A)) / math.tan(B)),
    (f.tanh(x) * f.arctan(y), "tanh(x)*arctan(y)", "tanh(x)*arctan(y)", math.tanh(A) * math.atan(B)),
    (f.errorf(x), "errorf(x)", "errorf(x)", (1 + math.erf(A / math.sqrt(2))) / 2),
    (2 / f.xlogx(y), "2/(-entropy(y))", "2/xlogx(y)", 2 / (B * math.log(B))),
]
POINT = {"x": A, "y": B}


def gams(term, more=""):
    return f"Variables x, y, o; {more} Equation e; e.. {term} =g= o; Model m /all/; Solve m using dnlp maximizing o;"


def document(term, version=2):
    return json.dumps({"format": "popsolve-problem", "version": version, "variables": ["x", "y"], "minimize": term})


@pytest.mark.parametrize(("expression", "in_gams", "in_json", "value"), CASES, ids=[case[2] for case in CASES])
def test_each_format_reads_and_writes_the_same_function(expression, in_gams, in_json, value):
    pop = POP(expression, [expression >= 0], variables="xy")
    polynomials = [
        expression,
        pickle.loads(pickle.dumps(expression)),
        parse_gams(gams(in_gams)).constraints[0].polynomial,
        parse_json(document(in_json)).objective,
        parse_json(document(repr(expression))).objective,
        parse_json(write_json(pop)).objective,
        parse_gams(write_gams(pop)).constraints[1].polynomial,
    ]
    assert [p(POINT | {"o": 0}) for p in polynomials] == pytest.approx([value] * 7, rel=1e-14)
    assert parse_json(write_json(pop)).objective == expression != expression + f.exp(x)


def test_smin_and_smax_take_variables():
    pop = parse_gams(gams("smax(i, ord(i)*x$(ord(i) < 3)) + smin(i$(ord(i) > 1), y - ord(i))", "Set i /a, b, c/;"))
    assert pop.constraints[0].polynomial(POINT | {"o": 0}) == pytest.approx(2 * A + B - 3)


def test_pyomo_writes_them_as_nl(solve, tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(A, A)), pyo.Var(bounds=(B, 3))
    model.named = pyo.Expression(expr=pyo.sqrt(model.y) / model.x)
    rising = (pyo.exp, pyo.log, pyo.log10, pyo.tanh, pyo.atan, abs, lambda u: u**1.5, lambda u: u**u)
    model.goal = pyo.Objective(expr=sum(g(model.named) for g in rising) + pyo.sin(model.x) * pyo.tan(model.x))
    model.write(str(tmp_path / "m.nl"))
    model.x.value, model.y.value = A, B
    assert solve(tmp_path / "m.nl").objective == pytest.approx(pyo.value(model.goal), rel=1e-6)


def test_sympy():
    sympy = pytest.importorskip("sympy")
    a, b = sympy.symbols("x y")
    given = sympy.exp(a) / b + sympy.sqrt(b) * sympy.atan(a) + a**b + sympy.Max(a, b) * sympy.Abs(a - b) * sympy.log(3)
    assert POP(given).objective(POINT) == pytest.approx(float(given.subs({a: A, b: B})), rel=1e-14)
    with pytest.raises(NotPolynomialError, match="sinh"):
        POP(sympy.sinh(a))


@pytest.mark.parametrize("expression", [f.log(x), f.sqrt(x - 1), f.xlogx(x - 1), y / x, x**-0.5, x**y, (x - 1) ** 0.5])
def test_outside_a_domain_there_is_no_value(expression):
    assert math.isnan(expression({"x": 0, "y": 1}))


def test_functions_of_numbers_are_numbers():
    assert f.log2(8) == 3 and f.maximum(1, 2.5) == 2.5
    with pytest.raises(InputError, match=r"log\(-1\)"):
        f.log(-1)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (parse_gams, gams("sinh(x)"), r"1:\d+: equation e .* sinh\(x\) applies sinh"),
        (parse_gams, gams("mod(x, 2)"), "applies mod"),
        (parse_gams, gams("power(x, y)"), "variable in its exponent"),
        (parse_gams, gams("(-2)**x"), "positive base"),
        (parse_json, document("log(x)", 1), 'log.* needs "version": 2'),
        (parse_json, document("x/y", 1), 'division.* needs "version": 2'),
        (parse_json, document("sinh(x)"), "no function sinh"),
        (parse_json, document("log(x, y)"), "log takes one argument"),
        (parse_json, document("x + log(0)"), r"log\(0\) is undefined"),
        (parse_json, document("ln(x)"), "did you mean 'log'"),
        (parse_json, document("x*exp(-800)"), "underflows"),
        (parse_json, document("x", 3), "reads versions 1 and 2"),
    ],
)
def test_anything_else_is_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_only_a_problem_with_functions_is_written_in_version_2():
    assert [json.loads(write_json(POP(p)))["version"] for p in (x**2, 1 / x)] == [1, 2]


@pytest.fixture
def model(tmp_path):
    def write(objective):
        (path := tmp_path / "m.json").write_text(write_json(POP(objective, bounds={"x": (0.25, 4)})))
        return path

    return write


def test_inspect_and_export_say_what_was_added(run, model, tmp_path, caplog):
    """1/(x + 1) and its double share a variable, and so do the two roots."""
    path = model(x + 9 / (x + 1) - 2 / (1 + x) + f.sqrt(x) - x**0.5 / 2 - f.sqrt(x) / 2 + 2 / (x + 1) + 0 * x)
    record = run("inspect", path, "--json")
    assert record["degree"] is None and sorted(record["lifted"]["added"].values()) == ["1/(x + 1)", "x^(0.5)"]
    assert "2 variables added" in run("inspect", path)
    run("export", path, "--order", 2, "-o", tmp_path / "m.mat")
    assert "1/(x + 1)" in caplog.text
    assert run("sdp", tmp_path / "m.mat", "--json")["model_objective"] == pytest.approx(5, abs=1e-5)


def test_commands_that_need_a_polynomial_say_so(run, model, tmp_path):
    path = model(x - f.log(x))
    assert "only without --order" in run("inspect", path)
    assert "has log; leave out --order" in run("export", path, "--order", 2, "-o", tmp_path / "m.mat", status=2)
    record = run("solve", path, "--certificate", tmp_path / "proof.json", "--json")
    assert record["status"] == "optimal" and "no certificate" in record["warnings"][0]
    with pytest.raises(NotPolynomialError, match="log"):
        popsolve.sos(f.log(x))

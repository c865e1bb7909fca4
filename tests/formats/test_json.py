"""The JSON problem format, and polynomials as text."""

import gzip
import json
import math
import re
from fractions import Fraction
from pathlib import Path

import pytest

from mutation import fuzz
from popsolve import InputError, NotPolynomialError, Polynomial, generate, read_gams, read_json, variables
from popsolve.formats import textfile
from popsolve.formats.json import parse_json, write_json
from popsolve.formats.text.expressions import Parser, parse_text

x, y = variables("x y")
DOCUMENTED = re.search(r"```json\n(.*?)```", (Path(__file__).parents[2] / "docs" / "json.md").read_text(), re.DOTALL)[1]


def problem(**members):
    base = {"format": "popsolve-problem", "version": 1, "variables": ["x", "y"], "minimize": "x"}
    return json.dumps({key: value for key, value in (base | members).items() if value is not None}, indent=1)


def test_the_documented_example_through_every_command(run, tmp_path):
    """The cone allows x + y = sqrt(2) at most, and the other constraints hold there."""
    path = tmp_path / "example.json"
    path.write_text(DOCUMENTED)
    record = run("solve", path, "--order", 1, "--threads", 1, "--json")
    assert (record["name"], record["status"]) == ("example", "optimal")
    assert record["bound"] == pytest.approx(math.sqrt(2), abs=1e-6)
    assert run("inspect", "-", "--json", stdin=DOCUMENTED)["equations"] == 4
    run("export", path, "--order", 1, "-o", tmp_path / "example.mat")
    exported = run("sdp", tmp_path / "example.mat", "--threads", 1, "--json")
    assert exported["model_objective"] == pytest.approx(math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf" + DOCUMENTED.replace("\n", "\r\n").encode(),
        DOCUMENTED.encode("utf-16"),
        gzip.compress(DOCUMENTED.encode()),
    ],
    ids=["windows", "utf-16", "gzip"],
)
def test_saved_variants(tmp_path, data):
    (tmp_path / "a.json").write_bytes(data)
    assert write_json(read_json(tmp_path / "a.json")) == write_json(parse_json(DOCUMENTED))


def test_what_is_written_is_read_back(instances):
    indexed = read_gams(Path(__file__).parent / "gams" / "models" / "transport.gms")
    for pop in (generate("bmiep", 2), generate("copositive", 4), read_gams(instances / "st_e34.gms"), indexed):
        assert parse_json(write_json(pop), pop.name) == pop


def test_exact_numbers():
    pop = parse_json(problem(minimize="0.1*x + y/3", variables={"x": {"lower": -0.3}, "y": {}}), exact=True)
    assert pop.objective.terms == {("x",): Fraction(1, 10), ("y",): Fraction(1, 3)}
    assert pop.bounds["x"][0] == Fraction(-3, 10)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -x * x),
        ("x^2^3", x**8),
        ("2^-1*x", x / 2),
        ("x - -y - x", y),
        ("(x + y)**2 / 4", (x * x + 2 * x * y + y * y) / 4),
        ("x*-y + 1e1", 10 - x * y),
        ("x/(y - y + 2)", x / 2),
        ("X*'x(1)'", Polynomial({("X", "x(1)"): 1.0})),
    ],
)
def test_expressions(text, expected):
    assert Parser().polynomial(text).terms == expected.terms


@pytest.mark.parametrize(
    ("text", "cause", "line", "column"),
    [
        ("", "not valid JSON", 1, 1),
        ("[1]", "expected an object, not a list", 1, 1),
        ('{"a": 1,\n}', "comma", None, None),
        ("[" * 100_000, "nested too deeply", 1, 21),
        (problem(format=None), "not a popsolve problem", 1, 1),
        (problem(version=3), "reads versions 1 and 2, not 3", 3, 13),
        (problem(minimise="x"), "did you mean 'minimize'", 9, 14),
        (problem(maximize="x"), "exactly one of", 1, 1),
        (problem(minimize="x +\t\u00e9"), "U+00E9", 8, 20),
        (problem(minimize="x + z"), "z is not among the variables", 8, 19),
        (problem(minimize="(" * 500 + "x"), "nested too deeply", 8, None),
        (problem(minimize="x" + "^1" * 500), "nested too deeply", 8, None),
        (problem(minimize="(x + y + 1)^99999"), "exponent is too large", 8, None),
        (problem(minimize="1e999*x"), "too large", 8, 15),
        (problem(minimize="x^(1e300*1e300)"), "overflow", 8, None),
        (problem(minimize="1e300*1e300*x"), "overflow", 8, None),
        (problem(minimize="x/(1e300*1e300)"), "overflow", 8, None),
        (problem(minimize="x/0"), "division by zero", 8, 17),
        (problem(minimize=True), "expected a polynomial", 8, 14),
        (problem().replace('"version": 1', '"version": 1, "version": 1'), "comes twice", 3, None),
        (problem(variables=["x", "x"]), "listed twice", 6, 3),
        (problem(variables=["x", "\ud800"]), "printable", 6, 3),
        (problem(variables={"x": {"lower": "0"}}), "expected a number, not text", 6, 13),
        (problem(variables={"x": {"upper": math.inf}}), "Infinity is not a number", 6, 13),
        (problem(variables={"x": {"upper": 10**500}}), "too long", 6, 13),
        (problem(constraints=["x"]), "one of >=, <= and ==", 10, 5),
        (problem(constraints=["x >= 0", "0 <= x <= 1"]), "two constraints", 11, 11),
        (problem(constraints=[{"psd": [[1, "x"], ["y", 1]]}]), "not symmetric", 11, 11),
        (problem(constraints=[{"psd": [[1, "x"]]}]), "not square", 11, 11),
        (problem(constraints=[{"psd": []}]), "at least one row", 11, 11),
        (problem(constraints=[{"norm": ["x"]}]), '"at_most" is missing', 10, 3),
        (problem(constraints=[{"norm": [1] * 1000, "at_most": 1}]), "too long", 11, 12),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else None,
)
def test_errors_name_the_place(text, cause, line, column):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        parse_json(text)
    place = caught.value.place
    assert place.line == (line or place.line) and place.column == (column or place.column)


@pytest.mark.parametrize("text", ["1/x", "x^0.5", "x^-1", "2^x", "exp(x)"])
def test_what_is_not_polynomial(text):
    with pytest.raises(NotPolynomialError):
        parse_json(problem(minimize=text))


@pytest.mark.parametrize("exact", [False, True])
def test_mutated_files_are_read_or_refused(exact):
    samples = [DOCUMENTED.encode(), write_json(generate("bmiep", 1, k=2)).encode(), problem().encode()]
    words = (
        b"null",
        b"true",
        b"[]",
        b"{}",
        b"\\u0000",
        b"\\ud800",
        b"NaN",
        b"^",
        b"/",
        b"(",
        b"'",
        b"1e-999",
        b"1e300",
    )
    taken, refused = fuzz(lambda data: parse_json(textfile.decode(data, "m"), exact=exact), samples, 4000, 1, words)
    assert taken > 100 and refused > 100


def test_mutated_expressions_are_read_or_refused():
    samples = [b"(x + 2.5*y)^3 - x/4 >= -'z 1'**2", b"2^-3*(x - (y - 1e2)^2) == 0"]
    words = (b"^", b"/", b"(", b")", b"1e308", b"0.5", b"<=")
    taken, refused = fuzz(
        lambda data: parse_text(Parser().constraint, data.decode("latin-1"), "m"), samples, 4000, 1, words
    )
    assert taken > 100 and refused > 100

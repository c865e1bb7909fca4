"""The .nl reader. mixed.nl is the model that `expected` states, whose optimum is 2.1 at x = 2, y = 1, n = 0, b = 1."""

import csv
import gzip
import math
import struct
from fractions import Fraction
from pathlib import Path

import pytest

from mutation import fuzz
from popsolve import POP, InputError, NotPolynomialError, read_gams, read_json, variables
from popsolve.batch.inputs import ModelFile, find_models
from popsolve.formats.nl import parse_nl, read_nl
from popsolve.formats.registry import read_problem
from popsolve.model.expression import Power, ordered
from popsolve.model.polynomial import Constraint
from popsolve.runtime.limits import Limits, TimeUp

MIXED = (Path(__file__).parent / "mixed.nl").read_text()
x, y, n, b = variables("v0 v1 v2 v3")


def expected():
    body = 2 * x + (y - 1) ** 2 - x + 0.5
    rows = [(body - 1, ">=", "c0.lo"), (2.5 - body, ">=", "c0.up"), (n + b - 1, "==", "c1"), (x - y, "free", "c2")]
    return POP(
        x * y + 0.1 * b - n**2 / 3,
        [Constraint(*row) for row in rows],
        bounds={"v0": (0, 2), "v1": (0, 1), "v2": (-2, 3), "v3": (0, 1)},
        sense="max",
        integers=["v2", "v3"],
        start={"v0": 0.25, "v2": 1},
        name="model",
    )


def binary(text, order="<"):
    """The same file in the binary form. `kinds` has the types of the fields of the lines that have no letter."""
    lines = [line.partition("#")[0].rstrip() for line in text.splitlines()]
    lines[0], lines[5] = "b" + lines[0][1:], f" 0 0 {1 if order == '<' else 2} 1"
    data, kinds = "".join(f"{line}\n" for line in lines[:10]).encode(), ""
    for line in lines[10:]:
        lettered = line[0].isalpha() or kinds == "bounds"
        letter, fields = (line[0], line[1:].split()) if lettered else ("", line.split())
        codes = {"n": "d", "s": "h", "S": "iis", "": kinds}.get(letter, "dd" if letter.isdigit() else "iii")
        data += letter.encode()
        for code, field in zip(codes, fields, strict=False):
            value = len(field) if code == "s" else float(field) if code == "d" else int(field)
            data += struct.pack(order + code.replace("s", "i"), value) + (field.encode() if code == "s" else b"")
        if letter.isalpha():
            kinds = "bounds" if letter in "rb" else "ii" if letter in "ok" or line.startswith("S0") else "id"
    return data


def objective(words, count=2, defined=(), kinds=None, integers="0 0 0 0 0"):
    """A file with only an objective, whose lines are the words."""
    header = f"g3 1 1 0\n {count} 0 1\n 0 1\n 0 0\n {kinds or f'0 {count} 0'}\n 0 0\n {integers}\n 0 0\n 0 0\n"
    header += f" 0 0 {len(defined)} 0 0\n"
    for k, each in enumerate(defined):
        header += f"V{count + k} 0 0\n" + "\n".join(each.split()) + "\n"
    return header + "O0 0\n" + "\n".join(words.split()) + "\nb\n" + "3\n" * count


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        MIXED,
        b"\xef\xbb\xbf" + MIXED.replace("\n", " \r\n").encode(),
        MIXED.encode("utf-16"),
        binary(MIXED),
        binary(MIXED, ">"),
        binary(MIXED.replace("n1\n", "s1\n").replace("n3\n", "l3\n")),
    ],
    ids=["text", "windows", "utf-16", "binary", "big-endian", "short and long"],
)
def test_each_form_gives_the_model(content, exact):
    pop = parse_nl(content, exact=exact)
    assert pop == expected()
    assert pop.objective.exact.coefficient(("v3",)) == Fraction(1, 10)
    assert pop.objective.exact.coefficient(("v2", "v2")) == Fraction(-1, 3)
    assert [constraint.id for constraint in pop.constraints] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("o1 v0 o1 v1 n2", x - y + 2),
        ("o16 o0 v0 o2 n-3 v1", 3 * y - x),
        ("o3 o0 v0 v1 o0 n1 n2", (x + y) / 3),
        ("o5 o0 v0 n1 o2 n1.5 n2", (x + 1) ** 3),
        ("o0 o5 v0 n0 o5 v1 n1", 1 + y),
        ("o2 o5 n2 n-2 v0", x / 4),
        ("o2 o39 n16 o15 n-2", 8),
        ("o0 o11 3 n4 n-1 n2 o12 1 v0", x - 1),
        ("o54 3 o13 n2.5 o14 n2.5 o4 n-7 n3", 4),
        ("o3 v0 o0 n2 o1 v1 v1", x / 2),
        ("o0 o54 0 o2 n0 v0", 0),
    ],
)
def test_operators(words, value):
    for exact in (False, True):
        assert parse_nl(objective(words), exact=exact).objective == value


def test_the_graph_is_unexpanded_and_its_numbers_are_as_written():
    pop = parse_nl(objective("o5 o0 v0 n-100000000.00000000001 n4"))
    assert any(isinstance(node, Power) for node in ordered(pop.objective.graph))
    assert pop.objective({"v0": 1e8}) == pytest.approx(1e-44, rel=1e-12, abs=0)


def test_deep_expressions_need_no_recursion():
    depth = 10_000
    assert parse_nl(objective("o0 v0 " * depth + "v1")).objective == depth * x + y
    assert parse_nl(objective("o0 " * depth + "v1" + " v0" * depth)).objective == depth * x + y
    assert parse_nl(objective("o16 o0 n1 " * 2000 + "v0")).objective({"v0": 5}) == 5


def test_defined_variables_are_shared():
    """Each is twice the one before, so a copy for each use would take 2^200 nodes."""
    defined = ["o2 v0 o0 v1 n1", *(f"o0 v{k} v{k}" for k in range(2, 202))]
    pop = parse_nl(objective("v202", defined=defined))
    assert len(ordered(pop.objective.graph)) < 1000
    assert pop.objective({"v0": 1, "v1": 1}) == 2.0**201


def test_bounds_of_1e20_are_infinite():
    text = MIXED.replace("0 0 2\n0 0 1\n0 -2 3\n", "0 -1e20 1e+30\n0 -Infinity 9e19\n4 2\n")
    assert parse_nl(text).bounds == {"v1": (-math.inf, 9e19), "v2": (2, 2), "v3": (0, 1)}
    assert [c.name for c in parse_nl(MIXED.replace("0 1 2.5", "0 -1e20 2.5")).constraints] == ["c0", "c1", "c2"]


@pytest.mark.parametrize(
    ("kinds", "row", "goal", "integers"),
    [
        ("4 6 2", (0, 1, 2, 3), (0, 1, 4, 5), {1, 3, 5}),  # AMPL and Pyomo
        ("4 4 2", (0, 1, 4, 5), (0, 1, 2, 3), {1, 3, 5}),  # JuMP, with the objective's own variables first
        ("5 4 2", (0, 1, 4, 5, 6), (0, 1, 2, 3), {1, 3, 6}),
        ("4 5 2", (0, 1, 2, 3), (0, 1, 4, 5, 6), {1, 3, 6}),  # JuMP, with them last
    ],
)
def test_integers_are_last_in_their_kind(kinds, row, goal, integers):
    def squares(indices):
        return f"o54\n{len(indices)}\n" + "".join(f"o5\nv{k}\nn2\n" for k in indices)

    header = f"g3 1 1 0\n 10 1 1\n 1 1\n 0 0\n {kinds}\n 0 0\n 1 1 1 1 1\n 0 0\n 0 0\n 0 0 0 0 0\n"
    pop = parse_nl(f"{header}C0\n{squares(row)}O0 0\n{squares(goal)}r\n1 9\nb\n" + "3\n" * 10)
    assert pop.integers == {f"v{k}" for k in (*integers, 8, 9)}
    assert pop.bounds == {"v8": (0, 1)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (objective("o0 n1 o13 v0"), "<model>:14:1: in the objective: floor of a variable is not supported"),
        (objective("o35 o22 v0 n1 n1 n2"), "if-then-else"),
        (objective("o64"), "piecewise-linear"),
        (MIXED.replace("o16\n", "o14\n"), "in constraint c0: ceil of a variable"),
        (MIXED.replace("S0 1 priority", "S0 1 sosno"), "special ordered sets"),
        (MIXED.replace("S0 1 priority", "F0 1 -1 gsl_sf_gamma"), "the imported function 'gsl_sf_gamma'"),
        (MIXED.replace("4 1\n1 1e20", "5 1 2\n3"), "c1 is a complementarity constraint"),
        (MIXED.replace("\n 1 1\t", "\n 1 1 1 0\t"), "complementarity"),
        (MIXED.replace(" 4 3 1 1 1", " 4 3 1 1 1 2"), "logical constraints"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_not_supported_is_refused_by_name(text, message):
    with pytest.raises(NotPolynomialError) as caught:
        parse_nl(text, exact=True)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [(objective("o40 v0"), "in the objective: sinh of a variable is not supported"), (objective("o64"), "piecewise")],
)
def test_other_functions_are_refused_by_name(text, message):
    with pytest.raises(NotPolynomialError) as caught:
        parse_nl(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var x;\n", "this is not an .nl file"),
        ("z" + MIXED[1:], "the binary form 'z'"),
        (MIXED.replace(" 4 3 1 1 1", " 4 3 2 1 1"), "2 objectives"),
        (MIXED.replace(" 4 3 1 1 1", " 4000000 3 1 1 1"), "too many variables"),
        (MIXED.replace(" 4 3 1 1 1", " 40000 3 1 1 1"), "too small for 40,000 variables"),
        (MIXED.replace(" 1 0 0 0 1", " 1 0 0 0 2"), "more integers"),
        (objective("o2 v0 v1", kinds="0 1 0", integers="0 0 0 0 1"), "the integers are unknown"),
        (MIXED.replace("n0.5", "n0,5"), "<model>:28:1: in constraint c0: expected a number, found '0,5'"),
        (MIXED.replace("n0.5", "n0 5"), "expected the end of the line"),
        (MIXED.replace("n0.5", "nInfinity"), "only a bound may be infinite"),
        (MIXED.replace("v4\n", "v5\n"), "the header allows 0 to 4"),
        (MIXED.replace("C1\n", "C2\n"), "the segment C2 comes twice"),
        (MIXED.replace("2 1\n3 1\n", "2 1\n2 1\n"), "variable 2 comes twice"),
        (MIXED.replace("0 0 2\n", "2 1e20\n"), "no value meets the bounds of v0"),
        (objective("v2", defined=["v2"]), "used before its V segment"),
        (objective("o3 v0 n0"), "division by zero"),
        (objective("o5 v0 n1001"), "the limit is 1000"),
        (objective("o99"), "no operator with the code 99"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_faults_name_their_cause(text, message):
    with pytest.raises(InputError) as caught:
        parse_nl(text)
    assert message in str(caught.value) and not isinstance(caught.value, NotPolynomialError)


@pytest.mark.parametrize("data", [MIXED.encode(), binary(MIXED)], ids=["text", "binary"])
def test_a_file_that_is_cut_short_anywhere_is_refused(data):
    for end in range(len(data)):
        with pytest.raises(InputError):
            parse_nl(data[:end])


@pytest.mark.parametrize("exact", [False, True])
def test_mutated_files_are_read_or_refused(exact):
    samples = [MIXED.encode(), binary(MIXED), objective("o3 o5 o0 v2 o39 n4 n3 o12 2 n1 n2", defined=["v1"]).encode()]
    words = (
        b"o2",
        b"o3",
        b"o5",
        b"o54",
        b"o43",
        b"o4",
        b"n1e308",
        b"n1e-320",
        b"n0",
        b"n-1",
        b"v4",
        b"\xff\xff\xff\x7f",
    )
    taken, refused = fuzz(lambda data: parse_nl(data, exact=exact).degree, samples, 1500, 1, words)
    assert taken > 50 and refused > 100


def test_reading_stops_at_the_time_limit():
    with Limits(deadline=0).enforced(), pytest.raises(TimeUp):
        parse_nl(objective("o0 v0 " * 20_000 + "v1"))


@pytest.fixture
def named(tmp_path):
    (tmp_path / "mixed.nl.gz").write_bytes(gzip.compress(binary(MIXED)))
    (tmp_path / "mixed.col").write_text("x\ny['New York']\nn\nb\nd\n")
    (tmp_path / "mixed.row.gz").write_bytes(gzip.compress(b"band\r\none\r\nidle\r\nprofit\r\n"))
    return tmp_path / "mixed.nl.gz"


def test_names(named):
    pop = read_nl(named)
    assert pop.variables == ("x", "y['New York']", "n", "b") and pop.integers == {"n", "b"}
    assert [constraint.name for constraint in pop.constraints] == ["band.lo", "band.up", "one", "idle"]
    for text, message in [("x\ny\n", "2 names, but the model has 4 variables"), ("x\ny\nx\nb\n", "col:3: the name x")]:
        named.with_name("mixed.col").write_text(text)
        with pytest.raises(InputError, match=message):
            read_nl(named)


def test_a_copy_for_a_cluster_has_the_names(named):
    (found,) = find_models([str(named.parent)])
    copy, digest = found.portable(), found.digest
    named.with_name("mixed.col").unlink()
    assert copy.digest == digest != ModelFile(named).digest
    with copy.opened() as path:
        pop = read_problem(path)
    assert (pop.variables[0], pop.constraints[0].name) == ("x", "band.lo")


def test_through_every_command(run, named, tmp_path):
    proof = tmp_path / "proof.json"
    record = run("solve", named, "--threads", 1, "--certificate", proof, "--json")
    assert (record["name"], record["status"], record["certified"]) == ("mixed", "optimal", True)
    assert record["x"] == pytest.approx({"x": 2, "y['New York']": 1, "n": 0, "b": 1})
    assert record["objective"] == pytest.approx(2.1)
    assert "verified" in run("verify", named, proof)
    for data in (MIXED.encode(), MIXED.encode("utf-16"), binary(MIXED), named.read_bytes()):
        assert run("inspect", "-", "--json", stdin=data)["equations"] == 4
    run("export", named, "--order", 2, "-o", tmp_path / "mixed.dat-s")
    assert run("sdp", tmp_path / "mixed.dat-s", "--threads", 1, "--json")["model_objective"] == pytest.approx(2.1)
    for ending, read in ((".gms", read_gams), (".json", read_json)):
        run("affine", named, "--set", "x = u + 1", "-o", tmp_path / f"moved{ending}")
        assert read(tmp_path / f"moved{ending}").interval("u") == (-1, 1)
    assert ".gms or .json" in run("affine", named, "--set", "x = u", "-o", tmp_path / "moved.nl", status=2)


def test_minlplib(shared, solve):
    """The counts and the optima are MINLPLib's."""
    with (shared / "reference" / "minlplib.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == len(list((shared / "corpus" / "minlplib").glob("*.nl")))
    for row in rows:
        pop = read_nl(shared / "corpus" / "minlplib" / f"{row['name']}.nl")
        rows_in_file = len({constraint.name.partition(".")[0] for constraint in pop.constraints})
        assert (pop.sense, bool(pop.integers)) == (row["sense"], row["kind"] == "integer"), row
        assert (len(pop.variables), rows_in_file) == (int(row["variables"]), int(row["constraints"])), row
        if len(pop.variables) <= 9:
            assert solve(pop).objective == pytest.approx(float(row["best"]), rel=1e-5), row


def test_a_side_that_counts_as_infinite_gets_a_warning(caplog):
    parse_nl(MIXED.replace("1 1e20", "1 5"))
    assert not caplog.messages
    parse_nl(MIXED)
    assert "is left out" in caplog.text

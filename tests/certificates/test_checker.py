"""The checker and the file format, on certificates of one identity that are written out here."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from click.testing import CliRunner

from popsolve import POP, InputError, variables
from popsolve.certificates import Certificate, Rejected, read_exact, verify
from popsolve.certificates.check import files
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.check.record import ONE, ExactMultiplier
from popsolve.certificates.make import writer
from popsolve.cli.main import main
from popsolve.model.constraints import MatrixConstraint
from popsolve.model.polynomial import Constraint

x, y, z = variables("x y z")

MODEL = """Variables x, z; Equations cost, c;
cost.. z =e= sqr(x) - 2*x + 1.1;
c.. x =l= 2;
x.lo = -3; x.up = 3;
Model m / all /; Solve m using NLP minimizing z;
"""
SQUARE = ExactMultiplier(ONE, 0, ((), ("x",)), ((1, -1),))


def holds(pop, bound, *multipliers, **frame):
    try:
        verify(pop, Certificate(ExactModel(pop).digest, bound, multipliers=multipliers, **frame))
    except Rejected:
        return False
    return True


def constant(source, value=1, **more):
    return ExactMultiplier(source, 0, ((),), ((value,),), **more)


@pytest.fixture
def run(tmp_path):
    """Runs `verify` on (1 - x)^2 + 0.1 >= 0.1, after a change to the certificate's JSON or to its text."""
    model, path = tmp_path / "m.gms", tmp_path / "m.json"
    model.write_text(MODEL)
    certificate = Certificate(ExactModel(read_exact(model)).digest, "0.1", False, ("z", 1), (SQUARE,))
    content = b"".join(writer.content(certificate))

    def invoke(*flags, text=None, multiplier=(), **changes):
        top = json.loads(content)
        top["multipliers"][0].update(multiplier)
        path.write_bytes(text(content) if text else json.dumps(top | changes).encode())
        return CliRunner().invoke(main, ["verify", str(model), str(path), *flags])

    return invoke


def test_decimal_coefficients_are_exact(run):
    assert "m: verified: the objective is at least 0.1 " in run().stdout
    assert json.loads(run("--json").stdout)["bound"] == "0.1"
    raised = run("--json", bound="0.1" + "0" * 40 + "1")
    assert (raised.exit_code, json.loads(raised.stdout)["verified"]) == (1, False)


def test_a_float_counts_as_the_decimal_that_it_is_written_as():
    assert Fraction(0.3) < Fraction("0.3") and Fraction(0.1) > Fraction("0.1")
    assert holds(POP(x, bounds={"x": (0.3, 1)}), "0.3")
    assert not holds(POP(x, bounds={"x": (0.1, 1)}), "0.100000000000000001")


def test_the_remainder_is_bounded_term_by_term():
    pop = POP(x * x - x * y, bounds={"x": (-2, 1), "y": (-1, 3)})
    assert holds(pop, "-3") and not holds(pop, "-2.999")
    most = pop.changed(sense="max")
    assert holds(most, "10") and not holds(most, "9.999")
    assert not holds(POP(x * y, bounds={"x": (0, 1), "y": (None, 0)}), "-1e100")


def test_scaled_names_stand_for_positions():
    pop = POP(x * x - 4 * x, bounds={"x": (1, 3)})  # x = 1 + 2w gives (1 - 2w)^2 - 4
    square = replace(SQUARE, rows=((1, -2),))
    assert holds(pop, "-4", square, scaled=True) and not holds(pop, "-3.999", square, scaled=True)
    assert not holds(pop, "-4", square)


def test_only_an_equality_takes_any_multiplier():
    negative = constant(("constraint", 1), -1, squared=False)
    pops = {r: POP(-x, [Constraint(x - 1, r)], bounds={"x": (0, 2)}) for r in ("==", ">=", "free")}
    assert [holds(pop, "-1", negative) for pop in pops.values()] == [True, False, False]
    assert not holds(pops["free"].changed(objective=x), "1", constant(("constraint", 1)))
    assert not holds(POP(-x, bounds={"x": (1, 2)}), "-1", constant(("lower", "x"), -1, squared=False))
    assert not holds(POP(x, bounds={"x": (1, 2)}), "2", constant(ONE, -1, squared=False))


def test_only_a_defining_equality_eliminates():
    bounds = {"x": (1, 2)}
    assert holds(POP(z, [z == x], bounds=bounds), "1", eliminated=("z", 1))
    assert not holds(POP(z, [z <= x], bounds=bounds), "1", eliminated=("z", 1))
    assert not holds(POP(z, [z + z * x == x], bounds=bounds), "0", eliminated=("z", 1))


def test_only_a_binary_variable_equals_its_square():
    pop = POP(x * x - x, bounds={"x": (-0.5, 1.5)}, integers="x")
    assert holds(pop, "0")
    assert not holds(POP(x * x - x, bounds={"x": (0, 1)}), "0")
    assert not holds(POP(x - x * x, bounds={"x": (0, 2)}, integers="x"), "0", scaled=True)


def test_a_matrix_constraint():
    one = x**0
    pop = POP(2 * x, [MatrixConstraint(((one, x), (x, one)))], bounds={"x": (-5, 5)})
    vector = ExactMultiplier(("constraint", 1), 0, ((), ()), ((1, 1),), components=(0, 1))  # v'Gv = 2 + 2x
    assert holds(pop, "-2", vector) and not holds(pop, "-1.999", vector)
    assert not holds(pop, "-100", replace(vector, components=(0, 2)))


def test_infeasibility_needs_a_positive_remainder():
    first = constant(("constraint", 1))
    assert holds(POP(x, [x >= 1.5], bounds={"x": (0, 1)}), None, first)
    assert not holds(POP(x, [x >= 1], bounds={"x": (0, 1)}), None, first)
    assert not holds(POP(x, bounds={"x": (1, 2)}), None)


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"model": "sha256:0"}, 1, "another model"),
        ({"claim": "infeasible", "bound": None}, 1, "do not show"),
        ({"eliminated": ["z", 2]}, 1, "no equality"),
        ({"eliminated": None}, 1, "prove the bound -inf"),
        ({"multiplier": {"times": ["constraint", 0]}}, 1, "does not have"),
        ({"multiplier": {"basis": [[], ["w"]]}}, 1, "'w'"),
        ({"multiplier": {"exponent": 2400}}, 1, "prove the bound -inf"),
        ({"version": 3}, 2, "newer popsolve"),
        ({"version": True}, 2, '"version"'),
        ({"format": "other"}, 2, "not a certificate"),
        ({"bound": 0.1}, 2, '"bound"'),
        ({"bound": "1e999999999"}, 2, '"bound"'),
        ({"bound": "nan"}, 2, '"bound"'),
        ({"bound": None}, 2, '"bound"'),
        ({"multipliers": [3]}, 2, '"multipliers"'),
        ({"multiplier": {"times": [[], {}]}}, 2, 'multiplier 1: "times"'),
        ({"multiplier": {"exponent": 10**9}}, 2, '"exponent"'),
        ({"multiplier": {"squares": [[1, -1.0]]}}, 2, "whole number"),
        ({"multiplier": {"squares": [[1]]}}, 2, "each monomial"),
        ({"multiplier": {"squares": [[1, 2**200]]}}, 2, "128 bits"),
        ({"multiplier": {"components": [0]}}, 2, "each monomial"),
        ({"multiplier": {"coefficients": [1, 1]}}, 2, "either"),
        ({"multiplier": {"basis": [[], ["x"] * 101]}}, 2, "at most 100"),
        ({"multiplier": {"basis": [["x"]] * 5000, "squares": [[1] * 5000]}}, 2, "too large to check"),
        ({"text": lambda content: content[:-10]}, 2, "cut short"),
        ({"text": lambda content: b""}, 2, "not a certificate"),
        ({"text": lambda content: b"[" * 10**5}, 2, "not a certificate"),
        ({"text": lambda content: b"9" * 10**5}, 2, "not a certificate"),
        ({"text": lambda content: b'{"bound": "5",' + content[1:]}, 2, "same key twice"),
    ],
)
def test_a_changed_file(run, changes, status, cause):
    outcome = run(**changes)
    assert outcome.exit_code == status
    assert cause in (outcome.stdout if status == 1 else outcome.stderr)
    assert status == 1 or "m.json" in outcome.stderr


def test_a_file_that_is_too_large(tmp_path):
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(files.MOST_BYTES + 1)
    with pytest.raises(InputError, match="too large"):
        files.read_certificate(tmp_path / "large")


def test_the_check_loads_no_numeric_code(run, tmp_path):
    run()
    script = (
        "import sys; from popsolve.cli.verify import command\n"
        "command(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "m.gms", tmp_path / "m.json"]
    verdict, modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "verified" in verdict
    banned = {"numpy", "scipy", "numba", "relaxations", "reductions", "transforms", "solvers", "sdp", "make", "search"}
    assert not banned.intersection(modules.replace(".", " ").split())

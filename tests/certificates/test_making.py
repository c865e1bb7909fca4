"""Certificates from `solve`, against optima that are known from the papers or in closed form."""

import io
import json
import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from click.testing import CliRunner

from popsolve import POP, InputError, Polynomial, solve, variables
from popsolve.certificates import Rejected, read_certificate, read_exact, verify
from popsolve.certificates.check.exact import ExactModel
from popsolve.certificates.make import request
from popsolve.cli.main import main
from popsolve.model.constraints import MatrixConstraint
from popsolve.options import SPECS, Options
from popsolve.runtime.limits import Limits

INSTANCES = Path(__file__).parents[2] / "instances"
PAPER = {  # the optimum, and half a unit of its last printed digit
    "Bex3_1_1": (7049.248, 5e-4),
    "Bex3_1_4": (-4, 0),
    "Bex5_2_2_case1": (-400, 0),
    "Bex5_2_2_case2": (-600, 0),
    "Bex5_2_2_case3": (-750, 0),
    "Bst_e07": (-1809.184, 5e-4),
    "Bst_e33": (-400, 0),
    "st_e01": (-20 / 3, 1e-15),
    "st_e09": (-0.5, 0),
    "st_e34": (0.01561952, 1e-8),
}

x, y, z = variables("x y z")
SQUARE = {"x": (-1, 2), "y": (-2, 1)}
CIRCLE = POP(x + y, [x * x + y * y == 1], bounds=SQUARE)
KINDS = {
    "equality": (CIRCLE, -math.sqrt(2)),
    "maximum": (POP(x * y, [x * x + y * y <= 1], bounds=SQUARE, sense="max"), 0.5),
    "objective variable": (POP(3 * z, [2 * z + x == y * y], bounds=SQUARE), -3),
    "its bound": (POP(z, [z == x + y], bounds=SQUARE | {"z": (-0.5, None)}), -0.5),
    "it is fixed": (POP(z, [z == x + y], bounds=SQUARE | {"z": (0.25, 0.25)}), 0.25),
    "it is in two constraints": (POP(z, [z >= x, z == -x], bounds={"x": (-1, 1)}), 0),
    "fixed and unused": (POP(x * x - x * y, bounds={"x": (-1, 3), "y": (3, 3)}, variables="xyz"), -2.25),
    "binary": (POP(x * y - x * x - y**3, [x + y >= 1], bounds={"x": (0, 1), "y": (-0.5, 1)}, integers=["x", "y"]), -1),
    "integer bounds": (POP(x * x, bounds={"x": (1.5, 4.5)}, integers="x"), 4),
    "parallel constraints": (POP(x, [x >= 0.25, 4 * x >= 2, x <= 0.75], bounds={"x": (0, 1)}), 0.5),
    "matrix": (POP(x + y, [MatrixConstraint(((1 + x, y), (y, 1 - x)))], bounds=SQUARE), -math.sqrt(2)),
}


def checked(pop, out, **options):
    result = solve(pop, certificate=out, threads=1, **options)
    certificate = read_certificate(out)
    verify(pop if isinstance(pop, POP) else read_exact(pop), certificate)
    assert result.certified_bound == (certificate.bound and float(certificate.bound))
    assert not result.certified or result.bound == result.certified_bound
    return result, certificate


@pytest.mark.parametrize("name", PAPER)
def test_the_ten_problems_of_the_eem_paper(name, out):
    (optimum, rounding), path = PAPER[name], INSTANCES / f"{name}.gms"
    result, certificate = checked(path, out)
    assert (result.status, result.certified) == ("optimal", True)
    assert optimum - 1e-6 * max(1, abs(optimum)) <= result.bound <= optimum + rounding
    with pytest.raises(Rejected, match="the multipliers"):
        verify(read_exact(path), replace(certificate, bound=repr(optimum + rounding + 1e-12)))


def test_a_certificate_for_another_model(out):
    _, certificate = checked(INSTANCES / "Bex5_2_2_case1.gms", out, order=2)
    other = read_exact(INSTANCES / "Bex5_2_2_case3.gms")
    with pytest.raises(Rejected, match="another model"):
        verify(other, certificate)
    with pytest.raises(Rejected, match="prove the bound"):
        verify(other, replace(certificate, model=ExactModel(other).digest))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{"order": None}, {}, {"scaling": False}, {"equalities": "free", "valid_bounds": True}], ids=str
)
def test_each_kind_of_model(kind, options, out):
    pop, optimum = KINDS[kind]
    result, _ = checked(pop, out, **{"order": 2} | options)
    assert result.certified
    assert 0 <= (optimum - result.bound) * (1 if pop.sense == "min" else -1) <= 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize(
    "options", [{option: choice} for option in ("relaxation", "reduce") for choice in SPECS[option].choices], ids=str
)
def test_every_relaxation_and_reduction(options, out):
    result, _ = checked(CIRCLE, out, order=2, **options)
    assert 0 <= -math.sqrt(2) - result.certified_bound <= 1e-6


def test_valid_bounds_count(out):
    pop = POP(-x * y, bounds={"x": (0, 1), "y": (0, 1)})
    assert checked(pop, out, order=1, valid_bounds=True)[0].bound == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_no_point_passes_the_bound_of_a_loose_solve(seed, out):
    draw = random.Random(seed)

    def cubic():
        return Polynomial.sum(draw.uniform(-1, 1) * x**i * y**j for i in range(4) for j in range(4 - i))

    g = cubic()
    pop = POP(cubic(), [g - g.constant >= -0.5], bounds=SQUARE, sense=("min", "max")[seed % 2])
    result, _ = checked(pop, out, order=3, tolerance=1e-2, scaling=seed < 4)
    grid = ({"x": i / 10, "y": j / 10} for i, j in product(range(-10, 21), range(-20, 11)))
    values = [pop.objective(point) for point in grid if pop.constraints[0].polynomial(point) >= 0]
    assert result.certified_bound <= min(values) if pop.sense == "min" else result.certified_bound >= max(values)


@pytest.mark.parametrize("options", [{}, {"order": 1}], ids=str)
@pytest.mark.parametrize(
    "pop",
    [
        POP(x, [x * x + y * y <= 1, x - y >= 2], bounds=SQUARE),
        POP(x, bounds={"x": (2, 1)}),
        POP(x + y, [y >= 2], bounds={"x": (0, 1), "y": (1, 1)}),
    ],
)
def test_infeasibility(pop, options, out):
    result, certificate = checked(pop, out, **options)
    assert (result.status, result.certified, certificate.bound) == ("infeasible", True, None)


def test_the_search_leaves_time(out):
    limits = Limits.starting_now(1000, None)
    assert request.Request(CIRCLE, out, Options()).search_limits(limits).deadline < limits.deadline - 50


@pytest.mark.parametrize(
    ("pop", "optimum"),
    [
        (POP(x * x + y * y + z, bounds={"x": (0, None), "z": (1, 2)}), 1),
        (POP(x + y, [x * x + y * y <= 2]), -2),
        (POP(x, [MatrixConstraint(((5 + 0 * x, 5 * x), (5 * x, 5 + 0 * x))), x * x <= 30]), -1),
        (POP(x**4 + y**4 - 4 * x * y), -2),
    ],
)
def test_one_relaxation_without_a_box(pop, optimum, out):
    result, _ = checked(pop, out, order=2)
    assert result.certified and 0 <= optimum - result.bound <= 2e-6


def test_a_model_without_an_exact_form_keeps_its_result(out, tmp_path):
    path = tmp_path / "root.gms"
    path.write_text((INSTANCES / "st_e09.gms").read_text().replace("-2*x1*x2", "-sqrt(2)*x1*x2"))
    result = solve(path, certificate=out, order=3, threads=1)
    assert result.objective == pytest.approx(-math.sqrt(2) / 4) and not result.certified
    assert "root.gms:7" in result.warnings[-1] and "rational" in result.warnings[-1]


def test_a_json_problem_with_a_second_order_cone(out, tmp_path):
    problem = {
        "format": "popsolve-problem",
        "version": 1,
        "variables": {name: {"lower": -0.7, "upper": 1.1} for name in "xy"},
        "maximize": "0.3*x + 0.4*y",
        "constraints": [{"norm": ["x", "y"], "at_most": 0.1}],
    }
    (tmp_path / "disc.json").write_text(json.dumps(problem))
    result, certificate = checked(tmp_path / "disc.json", out)
    assert result.certified and 0 <= Fraction(certificate.bound) - Fraction("0.05") <= 1e-6


def test_a_model_on_standard_input(out, monkeypatch):
    path = INSTANCES / "st_e34.gms"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert solve("-", certificate=out, order=2, threads=1).certified
    verify(read_exact(path), read_certificate(out))


def test_a_model_that_is_read_exactly(out):
    assert Fraction(checked(read_exact(INSTANCES / "st_e01.gms"), out, order=3)[1].bound) <= Fraction(-20, 3)


def test_a_target_that_cannot_be_written_is_refused_first(tmp_path):
    model = tmp_path / "m.gms"
    model.write_text("not even a model")
    for target, cause in [(tmp_path, "directory"), (tmp_path / "a/b", "missing"), (model, "overwrite"), ("-", "path")]:
        with pytest.raises(InputError, match=cause):
            solve(model, certificate=target)


def test_the_command_line(out):
    arguments = ["solve", str(INSTANCES / "st_e01.gms"), "--order", "3", "--threads", "1", "--certificate", str(out)]
    assert "proves the bound -6.66666" in CliRunner().invoke(main, arguments).stdout
    record = json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)
    assert record["certified"] and record["bound"] == record["certified_bound"]

"""Files as each released format version wrote them. They must open for ever, so never regenerate these."""

import math

import pytest

from models import ROOT, command, record

RELEASED = ROOT / "tests" / "data" / "released"


@pytest.fixture
def stored():
    """Version 1 of all formats. A later folder has only those that changed."""
    return RELEASED / "1"


def test_a_json_problem_with_functions():
    assert record("solve", RELEASED / "2" / "problem.json")["objective"] == pytest.approx(5)


def test_a_config_and_its_baseline(stored, tmp_path):
    assert command("batch", "--config", stored / "config.toml", "--out", tmp_path).exit_code == 0
    assert "2 of 2" in command("check", tmp_path, "--against", stored / "baseline").output
    assert "-6.666667e+00" in command("table", stored / "baseline").stdout


def test_a_json_problem(stored):
    assert record("solve", stored / "problem.json", "--order", 1)["bound"] == pytest.approx(math.sqrt(2))


def test_a_certificate(stored):
    assert command("verify", stored / "model.gms", stored / "certificate.json").exit_code == 0


@pytest.mark.parametrize(("name", "optimum"), [("mixed", "4.3"), ("matrix", "1"), ("squares", "-1"), ("splits", "0")])
def test_a_certificate_in_steps(name, optimum):
    verdict = record("verify", RELEASED / "2" / f"{name}.json", RELEASED / "2" / f"{name}.proof")
    assert (verdict["verified"], verdict["feasible"], verdict["objective"]) == (True, True, optimum)


@pytest.mark.parametrize("name", ["sdp.mat", "sdp.dat-s"])
def test_an_exported_sdp(stored, name):
    assert record("sdp", stored / name)["model_objective"] == pytest.approx(-20 / 3)

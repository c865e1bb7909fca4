import subprocess
import sys

import pytest

from models import command, instance, record

KEYS = {
    *("schema", "name", "sense", "options", "status", "bound", "certified", "objective", "x", "sdp_objective"),
    *("pop_objective", "eps_obj", "eps_feas", "eps_feas_scaled", "sdp", "solver", "seconds", "message"),
}
SIZE = {"rows": 20, "cols": 189, "nnz": 266, "free": 0, "lp": 0, "blocks": 6, "avg_block": 5.5, "max_block": 6}


def model(tmp_path, definition, variables="x, y", more=""):
    path = tmp_path / "model.gms"
    path.write_text(
        f"Variables {variables}, obj;\nEquations def;\ndef.. obj =e= {definition};\n{more}\n"
        "Model m / all /;\nSolve m using NLP minimizing obj;\n",
        encoding="utf-8",
    )
    return path


def refusal(*arguments):
    run = command(*arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    return run.stderr


def test_the_result_record():
    found = record("solve", instance("st_e01"), "--order", 3)
    assert found.keys() >= KEYS
    assert (found["schema"], found["name"], found["status"], found["message"]) == (1, "st_e01", "optimal", None)
    assert found["x"] == pytest.approx({"x1": 6, "x2": 2 / 3, "cost": -20 / 3}, abs=1e-6)
    assert found["sdp"] == SIZE
    assert found["solver"].keys() == {"name", "status", "iterations", "numerical_error", "dimacs", "method"}
    assert len(found["solver"]["dimacs"]) == 6
    assert found["seconds"].keys() == {"read", "build", "reduce", "solve", "total"}
    assert (found["options"]["order"], found["options"]["equalities"]) == (3, "split")


def test_the_papers_columns_are_taken_before_polishing():
    """At order 1, st_e08 has the value 0 at x = y = 0, where xy - 1/16 and x^2 + y^2 - 1/4 are negative."""
    found = record("solve", instance("st_e08"), "--order", 1)
    assert found["status"] == "bounded"
    assert (found["pop_objective"], found["eps_feas"], found["eps_feas_scaled"]) == pytest.approx(
        (0, -0.25, -0.25), abs=1e-6
    )
    assert found["objective"] >= 0.74178


def test_readable_output():
    text = command("solve", instance("st_e01"), "--order", 3).stdout
    assert text.startswith("st_e01: optimal\n")
    assert all(part in text for part in ("-6.666666", "x2   = 0.666666", "20 x 189", "err6", "eps'_feas"))


def test_inspect():
    counts = {"name": "st_e01", "sense": "min", "variables": 3, "equations": 2, "degree": 2}
    assert record("inspect", instance("st_e01")) == counts
    assert record("inspect", instance("st_e01"), "--order", 3) == counts | {"sdp": SIZE}
    assert "20 x 189" in command("inspect", instance("st_e01"), "--order", 3).stdout


@pytest.mark.parametrize("verb", ["solve", "inspect"])
@pytest.mark.parametrize(
    ("definition", "parts"),
    [
        ("x + * y", ["model.gms:3:19"]),
        ("x + w", ["model.gms:3:19", "w"]),
        ("x + sinh(y)", ["model.gms:3:19", "def", "sinh(y)"]),
        ("x + log(y)", ["model.gms", "def", "log", "leave out --order"]),
        ("power(x, 5) + y", ["model.gms", "least valid order is 3"]),
    ],
)
def test_bad_models(tmp_path, verb, definition, parts):
    message = refusal(verb, model(tmp_path, definition), "--order", 2)
    assert all(part in message for part in parts), message


def test_bad_usage(tmp_path):
    assert "absent.gms" in refusal("solve", tmp_path / "absent.gms")
    assert "order must be" in refusal("solve", instance("st_e01"), "--order", 0)
    assert "tolerance must be" in refusal("solve", instance("st_e01"), "--tolerance", "nan")
    assert "--order" in refusal("export", instance("st_e01"), "-o", tmp_path / "a.mat")
    assert ".dat-s" in refusal("export", instance("st_e01"), "--order", 1, "-o", tmp_path / "a.txt")
    assert "cannot write" in refusal("export", instance("st_e01"), "--order", 1, "-o", tmp_path / "no" / "a.mat")


@pytest.mark.parametrize("order", [6, 500])
def test_a_relaxation_too_large_is_refused_before_it_is_built(tmp_path, order):
    names = [f"x{k}" for k in range(60)]
    path = model(tmp_path, f"sqr({' + '.join(names)})", ", ".join(names))
    message = refusal("solve", path, "--order", order, "--reduce", "none")
    assert all(part in message for part in ("60 variables", "GB", "lower --order"))
    assert order == 500 or "90,858,768" in message  # 66 choose 6


def test_the_memory_limit():
    assert "--memory-limit" in refusal("solve", instance("Bex3_1_1"), "--order", 3, "--memory-limit", 0.1)


def test_help_imports_no_numeric_library():
    script = (
        "import sys; from popsolve.cli.main import main, COMMANDS\n"
        "for words in [[], *([name] for name in COMMANDS)]: main([*words, '--help'], standalone_mode=False)\n"
        "sys.exit(' '.join({'numpy', 'scipy', 'numba', 'pandas'} & set(sys.modules)) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    assert "--valid-bounds" in run.stdout


@pytest.mark.parametrize(("number", "slip"), [("1,5", "decimal comma"), ("\u22121", "typographic minus")])
def test_numbers_typed_as_in_prose_are_named(tmp_path, number, slip):
    config, problem = tmp_path / "config.toml", tmp_path / "problem.json"
    config.write_text(f"version = 1\n[options]\ngap = {number}\n", encoding="utf-8")
    problem.write_text(
        f'{{"format": "popsolve-problem", "variables": {{"x": {{"lower": {number}}}}}}}', encoding="utf-8"
    )
    assert slip in refusal("batch", instance("st_e01"), "--config", config, "--out", tmp_path / "out")
    assert slip in refusal("inspect", problem)
    assert slip in refusal("inspect", model(tmp_path, f"{number} * x"))


def test_a_build_of_gigabytes_needs_a_memory_limit(tmp_path):
    """One block of size 23 choose 4 = 8855 has 39 million entries on and above its diagonal."""
    names = [f"x{k}" for k in range(19)]
    path = model(tmp_path, f"sqr({' + '.join(names)})", ", ".join(names))
    assert "8,855" in refusal("inspect", path, "--order", 4, "--reduce", "none")

"""Imports point one way, only the command line prints or exits, and no two classes share a name.

The sources are parsed and not run, so an import inside a function or under TYPE_CHECKING counts like any other.
"""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from models import ROOT

LAYERS = [
    "errors",
    "options result",
    "runtime",
    "model",
    "formats",
    "families",
    "sdp",
    "transforms",
    "relaxations",
    "solvers",
    "reductions",
    "building",
    "duality",
    "recovery",
    "search squares",
    "modes",
    "certificates",
    "api",
    "__init__ gams functions",
    "batch",
    "report",
    "cli",
    "__main__",
]
"""Lowest first. A part of the package imports from itself and from lower layers only."""

RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer.split()}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "popsolve").rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def part(module):
    return f"{module}.__init__".split(".")[1]


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def imported_names(module):
    """The full name of everything that a module imports."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def imported_modules(module):
    """The package's modules that a module names, and the packages that Python runs on the way to them."""
    found = set()
    for name in imported_names(module):
        if within(name, "popsolve") and name != "popsolve.__version__":
            *packages, target = sorted((other for other in FILES if within(name, other)), key=len)
            found |= {target, *(package for package in packages if not within(module, package))}
    return found


IMPORTS = {module: imported_modules(module) for module in FILES}


def test_every_part_has_a_layer():
    assert {part(module) for module in FILES} == set(RANK)


def test_imports_point_down():
    upward = {
        (module, target)
        for module, targets in IMPORTS.items()
        for target in targets
        if part(target) != part(module) and RANK[part(target)] >= RANK[part(module)]
    }
    assert upward == set()


def test_no_modules_import_each_other_in_a_circle():
    try:
        TopologicalSorter(IMPORTS).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_the_checker_imports_only_what_reads_a_model():
    allowed = [f"popsolve.{name}" for name in ("certificates.check", "errors", "runtime", "model", "formats")]
    checker = [module for module in FILES if within(module, "popsolve.certificates.check")]
    assert checker
    assert [(module, target) for module in checker for target in IMPORTS[module] if not within(target, *allowed)] == []


def test_a_check_loads_no_numeric_library():
    program = """
import sys
from popsolve.certificates import read_certificate, read_exact, verify
verify(read_exact("model.gms"), read_certificate("certificate.json"))
read_exact("problem.json")
print(*sys.modules)
"""
    folder = ROOT / "tests" / "data" / "released" / "1"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=folder, text=True).split()
    assert "popsolve.certificates.check.checker" in loaded
    assert [name for name in loaded if within(name, "numpy", "scipy", "numba", "popsolve.certificates.make")] == []


def test_only_the_command_line_prints_or_exits():
    builtins = {"print", "exit", "quit", "SystemExit"}
    others = ["sys.exit", "sys.stdout", "sys.stderr", "os._exit", "os.abort", "traceback.print_exc"]
    others += ["click", "rich", "pprint"]
    found = []
    for module, tree in TREES.items():
        if not within(module, "popsolve.cli"):
            names = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Name | ast.Attribute)]
            names += imported_names(module)
            found += [(module, name) for name in names if name in builtins or within(name, *others)]
    assert found == []


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}

"""The first run, upgrades and the cache, through real commands on copies of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from batch.harness import ROOT, gone, stored, wait_until

from popsolve.runtime import kernel_cache

MODEL = ROOT / "instances" / "st_e08.gms"
NOTICE = "compiling popsolve's kernels"


class Install:
    """A copy of the package with new file times, as pip makes it, and a cache."""

    def __init__(self, folder, cache=None):
        self.folder, self.package, self.cache = folder, folder / "popsolve", cache or folder / "cache"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "popsolve", self.package, ignore=ignore, copy_function=shutil.copyfile)
        self.variables = {"NUMBA_CACHE_DIR": str(self.cache), "XDG_CACHE_HOME": str(folder / "home")}

    def start(self, *arguments):
        variables = os.environ | self.variables | {"PYTHONPATH": str(self.folder), "PYTHONDONTWRITEBYTECODE": "1"}
        command, pipe = [sys.executable, *map(str, arguments)], subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, env=variables, stdout=pipe, stderr=pipe, text=True)

    def python(self, *arguments, status=0):
        with self.start(*arguments) as process:
            output, errors = process.communicate()
        assert process.returncode == status and "Traceback" not in errors, errors
        return output, errors

    def popsolve(self, *arguments, status=0):
        return self.python("-m", "popsolve", *arguments, status=status)

    def entries(self):
        return sorted(self.cache.glob("popsolve/*.kernels"))

    def append(self, module, text):
        with (self.package / module).open("a") as file:
            file.write(f"\n{text}\n")


@pytest.fixture
def small(tmp_path):
    """An install that has only the smallest kernel, which makes its compilation short."""
    install = Install(tmp_path)
    install.append("runtime/kernel_sources.py", "KERNEL_MODULES = ('popsolve.solvers.kernels.team',)")
    return install


RUN_THE_SMALLEST = """
import logging
from popsolve.solvers.kernels.team import Team, _help
logging.basicConfig(level=logging.INFO)
print(not _help(Team(), 1))
"""

EVERY_COMMAND = """
import sys
from numba.core.event import install_recorder
from popsolve.cli.main import main
model = sys.argv[1]
with install_recorder("numba:compile") as compiled:
    for words in [
        ["solve", model],
        ["solve", model, "--order", "3", "--reduce", "facial", "--certificate", "proof.json"],
        ["inspect", model, "--order", "2"],
        ["export", model, "--order", "2", "-o", "a.mat"],
        ["sdp", "a.mat"],
        ["sos", "x^4 - 2*x^2*y^2 + y^4"],
        ["compile"],
    ]:
        main(words, standalone_mode=False)
sys.exit(len(compiled.buffer))
"""

UNPACK = """
import numpy as np
from popsolve.solvers.firstorder.triangles import unpack
from popsolve.solvers.kernels.team import Team
out = np.zeros(4)
unpack(Team(), 2, 1.0, np.array([1.0, 2 * 2**0.5, 3]), out)
print(out.round(9).tolist())
"""


def test_a_first_run_and_a_restored_cache(tmp_path):
    """One story, since each whole compilation takes a while."""
    install = Install(tmp_path / "first")
    runs = [install.popsolve("solve", MODEL, "--time-limit", 5, "--threads", 1, "--json") for _ in range(2)]
    first, second = (json.loads(output) | {"seconds": None} for output, _ in runs)
    assert first == second and first["status"] == "optimal"
    assert [NOTICE in errors for _, errors in runs] == [True, False]

    restored = shutil.copytree(install.cache, tmp_path / "restored", copy_function=shutil.copyfile)
    install = Install(tmp_path / "fresh", restored)
    assert NOTICE not in install.python("-c", EVERY_COMMAND, MODEL)[1]
    assert NOTICE not in install.popsolve("batch", MODEL, "--out", "out")[1]
    assert [row["objective"] for row in stored(install.folder / "out")] == pytest.approx([first["objective"]])
    assert install.python("-c", UNPACK)[0] == "[1.0, 2.0, 2.0, 3.0]\n"
    assert len(install.entries()) == 1


def test_an_upgrade_of_a_called_kernel(tmp_path):
    """The kernel `unpack` reaches `copy`, which is in another file. That file keeps its size and its time."""
    install = Install(tmp_path)
    modules = ("popsolve.solvers.firstorder.triangles", "popsolve.solvers.kernels.team")
    install.append("runtime/kernel_sources.py", f"KERNEL_MODULES = {modules}")
    assert install.python("-c", UNPACK)[0] == "[1.0, 2.0, 2.0, 3.0]\n"
    loops = install.package / "solvers/kernels/loops.py"
    before = loops.stat()
    loops.write_text(loops.read_text().replace("out[k] = factor * source[k]", "out[k] =-factor * source[k]"))
    os.utime(loops, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert install.python("-c", UNPACK)[0] == "[1.0, -2.0, -2.0, 3.0]\n"


@pytest.mark.parametrize("call", ["solve(POP(x * x), order=1)", "sos(x * x)", "main(['sdp', 'missing.mat'])"])
def test_the_kernels_are_loaded_before_the_clock_starts(call):
    script = f"""
import sys
from popsolve import POP, solve, sos, variables
from popsolve.cli.main import main
from popsolve.runtime.compilation import load_kernels
from popsolve.runtime.limits import Limits
Limits.starting_now = lambda *_, **__: sys.exit(f"loaded {{load_kernels.cache_info().currsize}}")
x, y = variables("x y")
{call}
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.endswith("loaded 1\n")


@pytest.mark.parametrize("locks", [True, False])
def test_two_processes_compile_at_once(small, locks):
    script = ("" if locks else "import fcntl; fcntl.flock = lambda *_: None") + RUN_THE_SMALLEST
    with small.start("-c", script) as one, small.start("-c", script) as other:
        outputs, errors = zip(one.communicate(), other.communicate(), strict=True)
    assert outputs == ("True\n", "True\n")
    assert not locks or sum(NOTICE in each for each in errors) == 1
    assert len(small.entries()) == 1 and not list(small.cache.glob("*/*.unfinished"))
    assert small.python("-c", RUN_THE_SMALLEST) == ("True\n", "")


def test_a_killed_compilation_and_a_damaged_file_do_no_harm(small):
    with small.start("-m", "popsolve", "compile") as process:
        wait_until(lambda: len(psutil.Process(process.pid).children()) >= 2)
        children = psutil.Process(process.pid).children()
        process.kill()
    wait_until(lambda: all(gone(child.pid) for child in children))
    output, errors = small.popsolve("compile")
    (entry,) = small.entries()
    assert NOTICE in errors and str(entry) in output
    assert small.popsolve("compile", "--key") == (f"{entry.stem}\n", "")
    entry.write_bytes(entry.read_bytes()[:-100])
    output, errors = small.python("-c", RUN_THE_SMALLEST)
    assert output == "True\n" and NOTICE in errors
    assert kernel_cache.read(entry)


@pytest.mark.parametrize("executable", ["/no/such/python", shutil.which("false")])
def test_without_workers_the_process_compiles_by_itself(small, executable):
    assert small.python("-c", f"import sys; sys.executable = {executable!r}" + RUN_THE_SMALLEST)[0] == "True\n"
    assert len(small.entries()) == 1


def test_a_read_only_install_and_nowhere_to_write(small):
    """A file in a folder's place stops root too."""
    for path in (small.package / "runtime/__pycache__", small.cache, small.folder / "home"):
        path.touch()
    output, errors = small.python("-c", RUN_THE_SMALLEST)
    assert output == "True\n" and "set NUMBA_CACHE_DIR" in errors
    assert "set NUMBA_CACHE_DIR" in small.popsolve("compile", status=2)[1]
    (small.folder / "home").unlink()
    assert str(Path(small.folder, "home", "popsolve")) in small.popsolve("compile")[0]


def test_the_key_follows_the_processor(small):
    key = small.popsolve("compile", "--key")[0]
    small.variables["NUMBA_CPU_NAME"] = "generic"
    assert small.popsolve("compile", "--key")[0] != key


def test_commands_that_solve_nothing_load_no_numba(tmp_path, run):
    run("solve", MODEL, "--order", 3, "--certificate", tmp_path / "proof.json")
    results = ROOT / "results" / "eem"
    commands = [
        ["inspect", MODEL],
        ["verify", MODEL, tmp_path / "proof.json"],
        ["table", results],
        ["check", results, "--against", results],
        ["compile"],
    ]
    script = f"""
import sys
from popsolve.cli.main import main
for words in {[list(map(str, words)) for words in commands]}:
    try:
        assert not main(words, standalone_mode=False)
    except SystemExit as stop:
        assert not stop.code
    assert "numba" not in sys.modules, words
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""A real scheduler and two workers on loopback. They start in a directory where the models' paths lead nowhere."""

import json
import os
import socket
import subprocess
import sys

import psutil
import pytest
from batch.harness import ROOT, count, gone, model, parabolas, popsolve, start, stored, timeless, wait_until
from batch.troubles import Trouble

from popsolve.batch.cluster import run_on_cluster, run_task
from popsolve.batch.jobs import Job
from popsolve.options import Options

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests"]))}
    processes = []

    def launch(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        processes.append(subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL))

    def address():
        try:
            return json.loads((home / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            assert processes[0].poll() is None
            return None

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_until(address)
        for _ in range(2):
            launch("worker", address(), "--nthreads", "1", "--no-nanny", "--local-directory", str(home))
        with distributed.Client(address(), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=600)
        yield address(), processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_same_rows_as_a_local_run_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    monkeypatch.chdir(tmp_path)
    parabolas(tmp_path / "models", 60)
    (tmp_path / "part.inc").write_text("x.lo = 2;")
    (tmp_path / "models/including.gms").write_text(model("x", "$include ../part.inc"))
    (tmp_path / "models/broken.gms").write_text(model("x +* 2"))
    command = ("batch", "models", "--order", 2, "--threads", 1, "--out")
    with start(*command, "dask", "--scheduler", address) as batch:
        wait_until(lambda: count(tmp_path / "dask") >= 5 or batch.poll() is not None)
        children = psutil.Process(workers[0].pid).children(recursive=True)
        workers[0].kill()
        errors = batch.communicate()[1]
    assert batch.returncode == 1, errors
    wait_until(lambda: all(gone(child.pid) for child in children))
    popsolve(*command, "local")
    rows = stored(tmp_path / "dask")
    assert timeless(rows) == timeless(stored(tmp_path / "local"))
    assert len(rows) == 62
    assert next(row["bound"] for row in rows if row["name"] == "including") == pytest.approx(2, abs=1e-6)


def test_certificates_come_back_to_the_client(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parabolas(tmp_path / "models", 2)
    result = popsolve("batch", "models", "--order", 2, "--certificates", "--out", "out", "--scheduler", cluster[0])
    assert result.stdout.endswith("2 optimal; 2 certified\n")
    for row in stored(tmp_path / "out"):
        claim = json.loads(popsolve("verify", f"out/{row['file']}", f"out/{row['certificate']}", "--json").stdout)
        assert claim["verified"] and float(claim["bound"]) == pytest.approx(-int(row["name"][1:]), abs=1e-5)


def test_limits_hold_and_an_abandoned_job_is_killed(cluster, tmp_path):
    job = Job.of(Trouble("hang"), Options(order=1, time_limit=0.1), tmp_path)
    assert [record["status"] for _, record in run_on_cluster([job], cluster[0])] == ["limit"]
    witness = tmp_path / "pids"
    with distributed.Client(cluster[0], set_as_default=False) as client:
        future = client.submit(run_task, Job.of(Trouble("hang", witness), Options(order=1), tmp_path))
        wait_until(lambda: witness.exists() or future.done())
    wait_until(lambda: all(gone(int(pid)) for pid in witness.read_text().split()))


def test_no_scheduler_at_the_address(tmp_path):
    import dask

    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = popsolve("batch", parabolas(tmp_path, 1), "--out", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 2
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr

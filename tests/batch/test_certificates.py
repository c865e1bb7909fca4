"""Certificates in batches. A certificate's file is opaque here: only `popsolve verify` reads it."""

import json
import os
import re
import shutil
from contextlib import closing
from fractions import Fraction

import pytest
from batch.harness import model, parabolas, popsolve, row, stored
from batch.troubles import Trouble

from popsolve import InputError, PopsolveError
from popsolve.batch.config import read_configs
from popsolve.batch.inputs import ModelFile, find_models
from popsolve.batch.jobs import Job, finished, plan
from popsolve.batch.local import run_locally
from popsolve.batch.proofs import CONTENT, proof_path
from popsolve.batch.rows import identity
from popsolve.batch.store import Store, read_rows
from popsolve.options import Options

CONFIG = """
certificates = true
models = "."
[[families]]
family = "boxqp"
n = 1
seeds = 3
[options]
order = 2
threads = 1
[instances]
shifted.define = [{ k = 4 }, { k = 5 }]
"""


def verified(*arguments):
    result = popsolve("verify", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def files(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """A batch whose output lies among its models: its folder, what it printed, and its rows."""
    folder = parabolas(tmp_path_factory.mktemp("certified"), 2)
    (folder / "empty.gms").write_text(model("x", "Equations far; far.. x*x =g= 16;"))
    (folder / "irrational.gms").write_text(model("sqrt(2)*x"))
    (folder / "shifted.gms").write_text(model("sqr(x - 1) - %k%"))
    (folder / "-a $b é.gms").write_text(model("sqr(x - 1) - 7"))
    (folder / "c.toml").write_text(CONFIG)
    result = popsolve("batch", "--config", folder / "c.toml", "--out", folder / "out")
    assert result.exit_code == 0, result.stderr
    return folder, result, stored(folder / "out")


def test_verify_accepts_the_file_that_each_row_names(batch):
    folder, _, rows = batch
    out, proved = folder / "out", []
    for each in (each for each in rows if each["certificate"] and "file" in each):
        define = [f"--define={name}={value}" for name, value in (each["job"]["options"]["define"] or {}).items()]
        proved.append(verified(out / each["file"], out / each["certificate"], *define)["bound"])
    assert proved.count(None) == 1  # x² ≥ 16 has no solution in [0, 3]
    for bound, minimum in zip(sorted(map(Fraction, filter(None, proved))), [-7, -5, -4, -1, 0], strict=True):
        assert minimum - 1e-5 < bound <= minimum
    assert files(out / "certificates") == sorted((out / r["certificate"]).name for r in rows if r["certificate"])


def test_a_generated_problem_is_verified_against_its_json(batch, tmp_path):
    folder, _, rows = batch
    popsolve("generate", "boxqp", "--n", 1, "--seed", 3, "-o", tmp_path / "m.json")
    assert rows[-1]["family"] == "boxqp"
    claim = verified(tmp_path / "m.json", folder / "out" / rows[-1]["certificate"])
    assert float(claim["bound"]) == pytest.approx(rows[-1]["objective"], abs=1e-4)


def test_a_job_without_a_certificate_keeps_the_warning_and_is_counted(batch):
    _, result, rows = batch
    irrational = next(each for each in rows if each["name"] == "irrational")
    assert (irrational["certificate"], irrational["certified"]) == (None, False)
    assert f"warning: irrational: {irrational['warnings'][0]}" in result.stderr
    assert result.stdout.endswith("; 7 certified (1 infeasible), 1 without a certificate\n")


def test_certificates_are_no_models_and_a_moved_batch_is_done(batch, tmp_path):
    folder = shutil.copytree(batch[0], tmp_path / "moved")
    assert [each.path for each in find_models([f"{folder}/**/*[!l]"]) if "out" in each.path.parts[-3:]] == []
    (folder / "out").rename(folder / "deeper")
    result = popsolve("batch", "--config", folder / "c.toml", "--out", folder / "deeper")
    assert "8 of 8 jobs are already done" in result.stderr
    assert result.stdout.endswith("; 7 certified (1 infeasible), 1 without a certificate\n")


def test_a_row_without_its_certificate_runs_again_only_when_certificates_are_asked_for(tmp_path):
    folder, out = parabolas(tmp_path / "models", 3), tmp_path / "out"
    plain, certifying = (plan([str(folder)], [], {"order": 2}, out, wanted) for wanted in (None, True))
    assert [identity(job.keys) for job in plain] == [identity(job.keys) for job in certifying]
    with closing(Store(out)) as store:
        store.proofs.create()
        old = store.keep(plain[0].row(row()))
        lost, kept = (store.keep(job.row(row(certified=True) | {CONTENT: b"proof"})) for job in certifying[1:])
    assert "certificate" not in old and set(old["job"]) == {"options", "sha256"}
    (out / lost["certificate"]).unlink()
    command = ("batch", folder, "--order", 2, "--out", out)
    assert "3 of 3 jobs are already done" in popsolve(*command).stderr
    assert "1 of 3 jobs are already done" in popsolve(*command, "--certificates").stderr
    assert [each["name"] for each in stored(out)[3:]] == ["p0", "p1"]
    assert stored(out)[-1]["certificate"] == lost["certificate"] and len(read_rows(out)) == 3
    assert float(verified(folder / "p1.gms", out / lost["certificate"])["bound"]) == pytest.approx(-1, abs=1e-5)
    assert (out / kept["certificate"]).read_bytes() == b"proof"


def test_a_job_that_fails_after_writing_gets_no_file_and_leaves_none(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    good = ModelFile(parabolas(tmp_path / "models", 1) / "p0.gms")
    sources = [good, Trouble("stumble_after_writing"), Trouble("crash_after_writing")]
    records = [record for _, record in run_locally([Job.of(s, Options(order=2), tmp_path, True) for s in sources], 1)]
    assert [(r["status"], CONTENT in r) for r in records] == [("optimal", True), ("error", False), ("error", False)]
    assert "ZeroDivisionError" in records[1]["message"] and "SIGKILL" in records[2]["message"]
    assert files(tmp_path) == ["models"]


@pytest.fixture
def kept(tmp_path):
    """A store that holds one job's row, with the certificate b"old"."""
    job = Job.of(ModelFile(parabolas(tmp_path, 1) / "p0.gms"), Options(order=2), tmp_path / "out", True)
    with closing(Store(tmp_path / "out")) as store:
        store.proofs.create()
        store.keep(job.row(row(certified=True) | {CONTENT: b"old"}))
        yield store, job, tmp_path / "out"


def test_a_new_row_without_a_certificate_removes_the_old_one(kept):
    store, job, out = kept
    assert store.keep(job.row(job.failure("limit", "killed")))["certificate"] is None
    assert files(out / "certificates") == []
    assert list(finished([job], store.recover(), out)) == [job]


@pytest.mark.parametrize("row_is_stored", [False, True])
def test_a_stop_around_the_storing_of_a_row_gives_no_row_the_wrong_file(kept, monkeypatch, row_is_stored):
    store, job, out = kept

    def append(new):
        if row_is_stored:
            Store.append(store, new)
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "append", append)
    with pytest.raises(KeyboardInterrupt):
        store.keep(job.row(row(certified=True) | {CONTENT: b"new"}))
    assert files(out / "certificates") == [] and finished([job], store.recover(), out) == {}


def test_a_full_disk_keeps_the_old_row_and_its_file(kept, monkeypatch):
    store, job, out = kept

    def fsync(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(PopsolveError, match=r"\.proof: cannot write: No space"):
        store.keep(job.row(row(certified=True) | {CONTENT: b"new"}))
    assert [path.read_bytes() for path in (out / "certificates").iterdir()] == [b"old"] and len(stored(out)) == 1


def test_the_next_batch_removes_what_a_killed_one_was_writing(kept):
    store, _, out = kept
    store.close()
    before = files(out / "certificates")
    (out / "certificates" / f".{before[0]}.part").write_bytes(b"ne")
    Store(out).close()
    assert files(out / "certificates") == before


def test_fresh_moves_the_certificates_with_their_rows_and_no_other_file(kept):
    store, job, out = kept
    (out / "certificates/mine.json").write_text("{}")
    store.append(row("edited", certificate="../p0.gms"))
    copy = store.set_aside()
    new = store.keep(job.row(row(certified=True) | {CONTENT: b"new"}))
    old, edited = read_rows(copy)
    assert old["certificate"].startswith("certificates.1/")
    assert [(out / each["certificate"]).read_bytes() for each in (old, new)] == [b"old", b"new"]
    assert (out / "certificates/mine.json").exists() and (out / edited["certificate"]).exists()


def test_file_names_are_safe_and_tell_jobs_apart():
    names = ["../../up", "a/b", "a\\b", "a b", "A b", "", ".", "-rf", "模型", "\udcff", "\0", "x.gms", "n" * 999]
    rows = [row(name) for name in names] + [row(file="a/m.gms"), row(file="b/m.gms"), row(options={"order": 3})]
    rows += [row(seed=1), row(seed=2), row(job={"sha256": "1"}), row(job={"sha256": "2"})]
    paths = [proof_path(each) for each in rows]
    assert all(re.fullmatch(r"certificates/[A-Za-z0-9][\w-]{,80}\.proof", path, re.ASCII) for path in paths)
    assert len({path.lower() for path in paths}) == len(rows)
    assert proof_path(row(status="limit", options={"reduce": Options().reduce})) == proof_path(row())


def test_the_key_is_inherited_and_shared_and_the_flag_replaces_it(tmp_path):
    parabolas(tmp_path, 1)
    (tmp_path / "on.toml").write_text('models = "."\ncertificates = true')
    (tmp_path / "heir.toml").write_text('extends = "on.toml"')
    (tmp_path / "off.toml").write_text('extends = "on.toml"\ncertificates = false')

    def certifies(*names, flag=None):
        (job,) = plan([], read_configs(tmp_path / f"{name}.toml" for name in names), {}, tmp_path, flag)
        return job.certifies

    assert certifies("heir") and certifies("on", "off") and certifies("off", "on") and certifies("off", flag=True)
    assert not certifies("off") and not certifies("on", flag=False)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('certificates = "yes"', "1:1: certificates must be true or false"),
        ("certificate = true", "1:1: .*did you mean certificates"),
        ("[options]\ncertificates = true", "2:1: .*above the config's first section"),
    ],
)
def test_a_wrong_key(tmp_path, text, error):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=f"c.toml:{error}"):
        read_configs([tmp_path / "c.toml"])


def test_a_file_in_the_place_of_the_folder_is_refused_before_any_job(tmp_path):
    (parabolas(tmp_path, 1) / "certificates").write_text("mine")
    result = popsolve("batch", tmp_path, "--certificates", "--out", tmp_path)
    assert result.exit_code == 2 and "certificates: the certificates need a directory" in result.stderr
    assert stored(tmp_path) == []

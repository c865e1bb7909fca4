"""How the tables and the check show certificates."""

import csv
import io

import pytest
from batch.harness import popsolve, row, store

ASKED = {"job": {"certificates": True}}
ROWS = [
    row("a", certified=True, certified_bound=-400.0, certificate="certificates/a.proof", **ASKED),
    row("b", "infeasible", bound=None, certified=True, certificate="certificates/b.proof", **ASKED),
    row("c", certified=False, certified_bound=-412.5, certificate="certificates/c.proof", **ASKED),
    row("d", certified=False, certificate=None, warnings=["=<b>x_1 has no bound"], **ASKED),
    row("e", "limit", message="killed", certificate=None, **ASKED),
    row("f", certified=False, certified_bound=None),
]
VERDICTS = ["yes", "infeasible", "weaker", "no", "no", ""]
STYLES = ["text", "markdown", "latex", "csv", "html"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setattr("popsolve.report.html._plots", lambda rows: [])

    def run(rows, *flags):
        result = popsolve("table", store(tmp_path / "out", rows), *flags)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return run


def column(text, name):
    return [line[name] for line in csv.DictReader(io.StringIO(text))]


@pytest.mark.parametrize("kind", ["values", "sizes", "full", "certificates"])
def test_each_listing_has_the_verdicts(table, kind):
    text = table(ROWS, "--kind", kind, "--format", "csv")
    assert column(text, "Certified") == VERDICTS
    assert kind == "sizes" or column(text, "Certified bound") == ["-400.0", "", "-412.5", "", "", ""]


def test_the_files_and_the_reasons(table):
    text = table(ROWS, "--kind", "certificates", "--format", "csv")
    assert column(text, "Certificate") == [f"certificates/{name}.proof" for name in "abc"] + [""] * 3
    assert column(text, "Why not") == ["", "", "", "'=<b>x_1 has no bound", "killed", ""]


@pytest.mark.parametrize("style", STYLES)
def test_each_format_shows_them_only_if_a_job_asked(table, style):
    text = table(ROWS, "--format", style)
    assert all(word in text for word in ("Certified bound", "weaker", "certificates/c.proof"))
    assert style == "text" or "<b>" not in text
    kinds = [f"--kind={kind}" for kind in ("values", "sizes", "full", "summary", "failures")]
    assert "ertifi" not in table(ROWS[-1:], "--format", style) + table(ROWS[-1:], "--format", style, *kinds)


def test_the_summary_counts(table):
    text = table(ROWS, "--kind", "summary", "--format", "csv")
    assert [column(text, name) for name in ("#runs", "#certified", "#weaker")] == [["6"], ["2"], ["1"]]


def test_the_report_counts_and_marks_open_searches(table):
    search = row("g", "limit", {"order": None}, certified=False, certified_bound=-500.0, **ASKED)
    page = table([*ROWS, search], "--format", "html")
    assert "Certificates: 2 certified (1 infeasible), 2 with a weaker certificate, 2 without a certificate." in page
    assert "-5.000000e+02" in page.split("Searches that were not closed")[1].split("</table>")[0]


@pytest.mark.parametrize(("wanted", "names"), [(["yes", "infeasible"], "ab"), (["weaker"], "c"), (["no"], "def")])
def test_rows_are_selected_by_verdict(table, wanted, names):
    text = table(ROWS, "--format", "csv", *(f"--where=certified={each}" for each in wanted))
    assert column(text, "Problem") == list(names)


def test_the_check_misses_a_lost_certificate_and_accepts_a_new_one(tmp_path):
    certified, plain = store(tmp_path / "certified", [ROWS[0], ROWS[2]]), store(tmp_path / "p", [row("a"), row("c")])
    assert popsolve("check", certified, "--against", plain).exit_code == 0
    result = popsolve("check", plain, "--against", certified)
    assert result.exit_code == 1
    assert result.stdout.splitlines()[:2] == [
        "FAIL  a order=2: the bound is no longer certified; run the batch with --certificates",
        "FAIL  c order=2: certified_bound is absent, baseline -412.5; run the batch with --certificates",
    ]

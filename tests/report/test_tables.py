import csv
import io
import math
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from batch.harness import popsolve, row, store

from popsolve.report.comparisons import performance_ratios, reductions

NAMES = [
    "a_b & c",
    "<script>alert(1)</script>",
    "x|y",
    "=1+1",
    "[1]{%#$^~\\}",
    "_em_ *b*",
    "007",
    "1e5",
    "模型é",
    "l\nf",
]


@pytest.fixture
def table(tmp_path):
    def run(rows, *flags):
        result = popsolve("table", store(tmp_path / "out", rows), *flags)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return run


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_papers_columns_and_order(table):
    rows = [row(name, options={"reduce": how}) for name in ("m10", "m2") for how in ("eem", "none", "emssosp")]
    values = [" ".join(line.split()) for line in table(rows, "--kind", "values").splitlines()]
    assert values[2] == "Problem r Method SDPobj POPobj eps_obj eps_feas eps'_feas eTime Status"
    assert values[4] == "m2 2 Orig. -4.000000e+02 -4.000000e+02 2.5e-11 -3.662e-08 -1.812e-10 0.25 optimal"
    assert [line.split()[2] for line in values[4:10]] == ["Orig.", "EMSSOSP", "EEM"] * 2
    sizes = [" ".join(line.split()) for line in table(rows, "--kind", "sizes").splitlines()]
    assert sizes[2] == "Problem r Method n.e. iter. err1 err4 err5 err6 sizeA nnzA #LP #SDP a.SDP m.SDP"
    assert sizes[9] == "m10 2 EEM 0 11 1.0e-10 2.0e-12 -5.0e-12 1.0e-09 27 x 280 384 0 6 6.67 10"


def test_an_error_that_is_not_zero_is_never_hidden(table):
    assert "err3" in table([row(solver={"dimacs": [0, 0, 1e-9, 0, 0, 0]})], "--kind", "sizes")


@pytest.mark.parametrize("style", ["text", "markdown", "latex", "csv", "html"])
def test_a_row_without_figures_shows_its_reason(table, style):
    assert "not a polynomial" in table(
        [{"name": "m", "status": "unsupported", "message": "not a polynomial"}], "--format", style
    )
    assert "Reason" in table([row()], "--format", style, "--kind", "failures")


def test_the_summary_over_seeds(table):
    def run(n, seed, relaxation, value, seconds, **more):
        keys = {"family": "box", "parameters": {"n": n}, "seed": seed, "seconds": {"solve": seconds}}
        return row(f"box{n}-{seed}", options={"relaxation": relaxation}, sdp_objective=value, **keys, **more)

    rows = [
        run(10, 1, "dense", None, 60.0, status="limit", eps_obj=None),
        run(5, 1, "dense", -1.0, 1.0),
        run(5, 2, "dense", -3.0, 2.0, eps_feas=-2e-7),
        run(5, 3, "dense", -2.0, 6.0, eps_obj=2e-7),
        run(5, 1, "adaptive", -2.0, 0.5),
        run(5, 2, "adaptive", -3.0, 0.5),
        run(5, 3, "adaptive", 0.0, 0.5),
    ]
    lines = [" ".join(line.split()) for line in table(rows, "--kind", "summary").splitlines()]
    assert lines[2] == "Family n Software Relaxation #runs #solved min.t ave.t max.t minR aveR maxR"
    assert lines[4:7] == [
        "box 5 builtin Lasserre 3 1 1.00 3.00 6.00 0.50000 0.75000 1.00000",
        "box 5 builtin Adaptive SOS 3 3 0.50 0.50 0.50 - - -",
        "box 10 builtin Lasserre 1 0 - - - - - -",
    ]
    assert records(table(rows, "--format", "csv", "--ratio-to", "relaxation=dense"))[1]["maxR"] == "2.0"


def test_plain_files_are_summarised_by_the_options_that_are_compared(table):
    rows = [row(f"m{r}", options={"order": r, "reduce": how}) for r in (1, 2, 3) for how in ("none", "eem")]
    lines = records(table(rows, "--kind", "summary", "--format", "csv"))
    assert [(line["Method"], line["#solved"]) for line in lines] == [("Orig.", "3"), ("EEM", "3")]


def test_where(table, tmp_path):
    rows = [row(name, options={"order": order}) for name in ("a1", "a2", "b") for order in (1, 2, 3)]
    lines = records(table(rows, "--format", "csv", "--where", "name=a*", "--where", "order=1", "--where", "order=3"))
    assert [(line["Problem"], line["r"]) for line in lines] == [("a1", "1"), ("a1", "3"), ("a2", "1"), ("a2", "3")]
    for condition, message in [("ordr=1", "did you mean order?"), ("order=9", "no row has"), ("order", "KEY=VALUE")]:
        assert message in popsolve("table", tmp_path / "out", "--where", condition).stderr


def test_the_output_cannot_replace_the_results(tmp_path):
    before = (store(tmp_path, [row()]) / "results.jsonl").read_text()
    assert popsolve("table", tmp_path, "-o", tmp_path / "results.jsonl").exit_code == 2
    assert (tmp_path / "results.jsonl").read_text() == before


def test_names_stay_text_in_csv(table):
    lines = records(table([row(name, bound=-1 / 3) for name in NAMES], "--format", "csv"))
    assert {line["Problem"] for line in lines} == {*NAMES, "'=1+1", "l\\nf"} - {"=1+1", "l\nf"}
    assert float(lines[0]["Bound"]) == -1 / 3


def test_names_stay_text_in_markdown(table):
    from markdown_it import MarkdownIt

    text = table(list(map(row, NAMES)), "--format", "markdown", "--kind", "values")
    page = Page(MarkdownIt("commonmark").enable("table").render(text))
    assert set(NAMES[:-1]) <= set(page.texts)
    assert set(page.tags) == {"h3", "p", "table", "thead", "tbody", "tr", "th", "td"}


def test_names_stay_text_in_latex(table):
    text = table(list(map(row, NAMES)), "--format", "latex", "--kind", "sizes")
    assert r"a\_b \& c" in text and r"x\textbar{}y" in text and r"\textless{}script" in text
    assert re.findall(r"\\\w+rule|\\hline", text) == [r"\toprule", r"\midrule", r"\bottomrule"]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in text.splitlines() if line.endswith(r"\\")} == {14}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(table, tmp_path):
    body = table([*map(row, NAMES), row(status="error", message='a_b: `x` ^ "y"')], "--format", "latex")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, run.stdout[-500:]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_html_report_is_self_contained_and_names_stay_text(table, tmp_path):
    pytest.importorskip("matplotlib")
    rows = [row(name, options={"reduce": how}) for name in NAMES for how in ("none", "$_{")]
    table(rows, "-o", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    assert set(NAMES[:-1]) <= set(page.texts)
    assert "script" not in page.tags
    assert (page.tags.count("img"), page.tags.count("table")) == (2, 3)
    assert all(link.startswith("data:") for link in page.links)


def test_the_report_lists_the_gaps_of_open_searches_widest_first(table, tmp_path):
    pytest.importorskip("matplotlib")
    figures = {"near": (99.0, 100.0), NAMES[1]: (-0.25, 0.25), "blind": (3.0, None)}
    rows = [row(name, "limit", {"order": None}, bound=low, objective=best) for name, (low, best) in figures.items()]
    rows.append(row("closed", "optimal", {"order": None}, bound=1.0, objective=1.0))
    table(rows, "-o", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    listed = page.texts[page.texts.index("Searches that were not closed") :]
    listed = listed[: next(k for k, text in enumerate(listed) if text.startswith("The gap is"))]
    wanted = ["blind", NAMES[1], "5.00e-01", "near", "1.00e-02"]
    assert [text for text in listed if text in (*wanted, "closed")] == wanted
    assert "Gaps" in page.texts and "script" not in page.tags


def test_the_report_without_matplotlib_keeps_its_tables(tmp_path):
    script = "import sys; sys.modules['matplotlib'] = None; from popsolve.cli.main import main; main()"
    command = [sys.executable, "-c", script, "table", store(tmp_path, [row()]), "--format", "html"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert "need matplotlib" in run.stderr
    assert Page(run.stdout).tags.count("table") == 3


def test_the_figures_behind_the_plots():
    def run(name, how, seconds, cols, status="optimal"):
        return row(name, status, {"reduce": how}, seconds={"total": seconds}, sdp={"cols": cols})

    rows = [run("a", "none", 4, 90), run("a", "eem", 1, 30), run("b", "none", 1, 80, "limit"), run("b", "eem", 5, 20)]
    rows.append(run("c", "eem", 1, 10))
    assert performance_ratios(rows) == {"Orig.": [4, math.inf], "EEM": [1, 1]}
    assert reductions(rows) == {"EEM": [({"cols": 90}, {"cols": 30}), ({"cols": 80}, {"cols": 20})]}

"""The plots. Importing this module needs matplotlib, the extra `plot`."""

import io
import itertools
import math
import warnings

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from popsolve.batch.rows import Row
from popsolve.formats.output import printable
from popsolve.result import Result

SIZES = {"rows": "rows of A", "cols": "columns of A", "nnz": "nonzeros of A"}

_LEAST_GAP, _MOST_DRAWN = 1e-12, 1e100
"""The ends of what an axis can show."""
_EARLY = 0.05
"""The share of a search's time whose figures do not set the axis."""


def reduction_plot(pairs: dict[str, list[tuple[Row, Row]]]) -> str:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for key, title in SIZES.items():
        axes = figure.add_subplot(1, len(SIZES), len(figure.axes) + 1)
        everything = []
        for (method, sizes), marker in zip(pairs.items(), itertools.cycle("o+xs^")):
            before, after = ([max(pair[side].get(key) or 1, 1) for pair in sizes] for side in (0, 1))
            axes.plot(before, after, marker, fillstyle="none", markersize=8, label=_literal(method))
            everything += before + after
        ends = (min(everything) / 2, max(everything) * 2)
        axes.plot(ends, ends, color="0.7", linewidth=1, zorder=0)
        axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title=title, xlabel="before", ylabel="after")
    figure.axes[0].legend(frameon=False)
    return _svg(figure)


def profile_plot(ratios: dict[str, list[float]]) -> str:
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.add_subplot()
    end = 1.2 * max([2.0, *(ratio for each in ratios.values() for ratio in each if ratio < math.inf)])
    for (name, each), dashes in zip(ratios.items(), itertools.cycle(["-", "--", ":"])):
        steps = sorted(ratio for ratio in each if ratio < math.inf)
        shares = [count / len(each) for count in (*range(len(steps) + 1), len(steps))]
        axes.step([1.0, *steps, end], shares, where="post", linestyle=dashes, label=_literal(name))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(xlim=(1, end), ylim=(0, 1.03), xlabel="time, as a multiple of the best", ylabel="share of problems")
    figure.legend(loc="outside right upper", frameon=False)
    return _svg(figure)


def gaps_plot(gaps: dict[str, list[float]]) -> str:
    """For each setting, how many of its open runs are within each gap."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.add_subplot()
    known = [max(gap, _LEAST_GAP) for each in gaps.values() for gap in each if gap < math.inf] or [1.0]
    ends = (min(known) / 2, 2 * min(max(known), _MOST_DRAWN))
    for (name, each), dashes in zip(gaps.items(), itertools.cycle(["-", "--", ":"])):
        steps = sorted(max(gap, _LEAST_GAP) for gap in each if gap < ends[1])
        counts = [*range(len(steps) + 1), len(steps)]
        axes.step([ends[0], *steps, ends[1]], counts, where="post", linestyle=dashes, label=_literal(name))
    axes.set(
        xscale="log",
        xlim=ends,
        ylim=(0, max(map(len, gaps.values())) * 1.05),
        xlabel="gap",
        ylabel="open runs within it",
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right upper", frameon=False)
    return _svg(figure)


def course_plot(result: Result, kind: str) -> bytes:
    """The bound and the best value over time, and below them the gap. `kind` is svg, png or pdf."""
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    values, gaps = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    course = np.array(result._course, np.float64).reshape(-1, 3)
    seconds, bound, best = np.where(np.abs(course) < _MOST_DRAWN, course, np.nan).T
    side = "upper bound" if result.sense == "max" else "lower bound"
    for line, label in ((best, "best value"), (bound, side)):
        values.step(seconds, line, where="post", label=label, marker="o", markevery=[-1] if len(line) else None)
    late = [v for line in (bound, best) for v in line[seconds >= _EARLY * seconds.max(initial=0.0)] if math.isfinite(v)]
    if late:  # the first figures may be far off, and would flatten all that follows
        margin = max(0.5 * (max(late) - min(late)), 0.01 * max(map(abs, late)), 1e-6)
        values.set_ylim(min(late) - margin, max(late) + margin)
    else:
        values.text(0.5, 0.5, "no bound and no point", ha="center", transform=values.transAxes)
    values.set(title=_literal(f"{result.name}: {result.status}"), ylabel="objective")
    values.legend(frameon=False)
    gap = np.maximum(np.abs(best - bound) / np.maximum(1.0, np.abs(best)), _LEAST_GAP)
    gaps.step(seconds, gap, where="post", color="0.3")
    gaps.axhline(max(result.options["gap"], _LEAST_GAP), color="0.7", linewidth=1, linestyle="--")
    gaps.set(yscale="log", xlabel="seconds", ylabel="gap", xlim=(0, 1.03 * seconds.max(initial=1e-3)))
    return _saved(figure, kind)


def _literal(text: str) -> str:
    """A label that matplotlib neither hides, as with a leading underscore, nor reads as mathematics."""
    return " " + printable(text).replace("$", r"\$")


def _svg(figure: Figure) -> str:
    return _saved(figure, "svg").decode()


def _saved(figure: Figure, kind: str) -> bytes:
    data, metadata = io.BytesIO(), {"Date": None, "Creator": None} if kind == "svg" else None
    with (
        matplotlib.rc_context({"svg.hashsalt": "popsolve"}),
        warnings.catch_warnings(),
    ):  # the same rows give the same file
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(data, format=kind, metadata=metadata)
    return data.getvalue()

"""Hold the search's work model against this machine's clock.

    python benchmarks/calibrate.py [MODEL...]

Each part works alone on each model, or on some generated ones. The table has its seconds over its nominal ones. Only
the parts' ratios to one another steer the search, so the last lines give the factor for each part's rates that would
make it agree with the cheap nodes. The exit status is 1 if one of those is beyond 2.
"""

import math
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate

from popsolve import POP, generate
from popsolve.formats.registry import read_problem
from popsolve.options import Options
from popsolve.recovery.descent import Descent
from popsolve.runtime.compilation import load_kernels
from popsolve.runtime.limits import Limits
from popsolve.search.driver import Search
from popsolve.search.relaxators.conic import ConicRelaxator, blocks_of
from popsolve.search.relaxators.levels import levels_for
from popsolve.search.relaxators.linear import LinearRelaxator
from popsolve.search.relaxators.moments import MomentRelaxator
from popsolve.search.settings import Tuning
from popsolve.search.space import Space
from popsolve.search.tasks import Desk, Relaxator, Snapshot
from popsolve.search.tree import Tree

WORK, WORST = 1.0, 2.0
"""The nominal seconds for each part, and the largest factor that passes."""
GENERATED = (("boxqp", 40), ("boxqp", 100), ("copositive", 30), ("bilinear", 12), ("bilinear", 50))
PARTS = {
    "cheap nodes": "search/work.py: OPERATION",
    "strong nodes": "search/work.py: CONE_*",
    "moment nodes": "search/relaxators/levels.py: spent",
    "local searches": "solvers/local/interior.py: _START, _STEP, _OPERATION",
}


def prepared(model: POP) -> tuple[Space, Snapshot]:
    """Presolved, and without a cutoff, so that no tree ends early."""
    options, limits = Options(threads=1), Limits(allowed=60)
    space = Space(Search(model, options, limits).pop, options, limits, Tuning())
    root = Desk(space).sweep.narrow(space.whole) or space.whole
    return space, Snapshot(root, np.clip(0.0, *root), math.inf)


def tree_ratio(space: Space, snapshot: Snapshot, relaxator: Relaxator) -> float:
    tree, desk, start = Tree(space, relaxator, snapshot.root, -math.inf), Desk(space), time.process_time()
    while tree.work < WORK and tree.has_work(math.inf):
        ticket, order = tree.lend(snapshot, space.tuning.task, 1, 1)
        tree.merge(ticket, relaxator.task(order, desk)(), math.inf)
        tree.settle(ticket)
    return (time.process_time() - start) / tree.work


def local_ratio(space: Space, snapshot: Snapshot) -> float:
    descent, random = Descent(space.pop.changed(integers=()), space.limits, 1e-7), np.random.default_rng(0)
    lower, upper = (np.clip(end[: len(space.pop.variables)], -100, 100) for end in snapshot.root)
    start = time.process_time()
    while descent.work < WORK:
        descent.run(descent.methods(False)[0], random.uniform(lower, upper), descent.box, WORK)
    return (time.process_time() - start) / descent.work


def ratios(model: POP) -> list[float | None]:
    space, snapshot = prepared(model)
    blocks = blocks_of(space) if snapshot.root.finite[: len(space.lifted.variables)].all() else []
    level = next((found for found in levels_for(space, snapshot) if found and found[0] < WORK), None)
    return [
        tree_ratio(space, snapshot, LinearRelaxator(space)),
        tree_ratio(space, snapshot, ConicRelaxator(space, blocks)) if blocks else None,
        tree_ratio(space, snapshot, MomentRelaxator(level[1], level[0], True)) if level else None,
        local_ratio(space, snapshot),
    ]


def main(paths: list[str]) -> int:
    load_kernels()
    models = {Path(path).name: read_problem(path) for path in paths}
    models = models or {f"{family} {n}": generate(family, n) for family, n in GENERATED}
    with np.errstate(all="ignore"):
        rows = [[name, *ratios(model)] for name, model in models.items()]
    columns = list(zip(*rows, strict=True))[1:]
    means = [statistics.geometric_mean(filter(None, column)) if any(column) else None for column in columns]
    print(tabulate([*rows, ["geometric mean", *means]], ["model", *PARTS], "github", floatfmt=".2f"), end="\n\n")
    factors = {place: mean / means[0] for place, mean in zip(PARTS.values(), means, strict=True) if mean}
    for place, factor in factors.items():
        print(f"{factor:.2f}  {place}")
    return int(not all(1 / WORST < factor < WORST for factor in factors.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""The search's own simplex method against HiGHS, on the LPs of a tree.

    python benchmarks/simplex.py MODEL...

popsolve's time for an LP is that of the whole tree over its count of LPs, so it includes propagation, separation and
proofs. HiGHS only takes up the last LP of each task: once with no basis, and once with that LP's optimal basis, which
is less than any warm start could cost.
"""

import math
import statistics
import sys
import time
from pathlib import Path

import highspy
import numpy as np
from calibrate import prepared
from tabulate import tabulate

from popsolve.formats.registry import read_problem
from popsolve.runtime.compilation import load_kernels
from popsolve.search.relaxators.linear import LinearRelaxator, new_explorer
from popsolve.search.relaxators.program import NodeProgram
from popsolve.search.tasks import Desk
from popsolve.search.tree import Tree

TASKS = 100


def by_highs(highs: highspy.Highs, program: NodeProgram) -> list[float]:
    rows, matrix = program.rows, program.rows.matrix
    sides = rows.sides[: rows.count]
    ceilings = np.where(rows.equality[: rows.count], sides, np.inf)
    layout = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    data = (program.problem.costs, rows.lower, rows.upper, sides, ceilings, *layout, np.zeros(rows.width, np.int32))
    seconds, basis = [], None
    for _ in range(2):
        start = time.process_time()
        highs.passModel(rows.width, rows.count, matrix.nnz, 2, 1, 0.0, *data)  # by rows, and to be minimised
        if basis and basis.valid:
            highs.setBasis(basis)
        highs.run()
        seconds.append(time.process_time() - start)
        basis = highs.getBasis()
    return seconds


def measured(path: str) -> list[object]:
    (space, snapshot), highs = prepared(read_problem(path)), highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", "solver": "simplex", "parallel": "off"}.items():
        highs.setOptionValue(option, value)
    relaxator, desk = LinearRelaxator(space), Desk(space)
    tree, program = Tree(space, relaxator, snapshot.root, -math.inf), desk.tool(new_explorer).program
    own, theirs, heights = 0.0, [], []
    while len(theirs) < TASKS and tree.has_work(math.inf):
        ticket, order = tree.lend(snapshot, space.tuning.task, 1, 1)
        start = time.process_time()
        outcome = relaxator.task(order, desk)()
        own += time.process_time() - start
        tree.merge(ticket, outcome, math.inf)
        tree.settle(ticket)
        theirs.append(by_highs(highs, program))
        heights.append(program.rows.count)
    own, (cold, warm) = own / program.solves, np.mean(theirs, axis=0)
    size = f"{statistics.median_low(heights)} x {program.rows.width}"
    return [Path(path).name, size, 1e3 * own, 1e3 * cold, 1e3 * warm, warm / own]


if __name__ == "__main__":
    load_kernels()
    heads = ["model", "LP", "popsolve (ms)", "HiGHS (ms)", "HiGHS, from the optimum (ms)", "its ratio"]
    print(tabulate(map(measured, sys.argv[1:]), heads, "github", floatfmt=".2g"))

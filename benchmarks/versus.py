"""Run popsolve and SCIP side by side, on one thread each at a gap of 1e-4, and judge popsolve's answers.

    python benchmarks/versus.py SHARED [--sets qplib boxqp] [--jobs 2] [--out out/versus.jsonl]

SHARED has the folders corpus and reference. The set `functions` is GLOBALLib's models that are not polynomial.
Each run is one line of the file `--out`, and a run that is already there
is not made again. The exit status is 1 if an answer of popsolve is wrong.
"""

import argparse
import csv
import json
import math
import multiprocessing
import operator
import re
import statistics
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

from tabulate import tabulate

import popsolve
from popsolve.formats.registry import read_problem
from popsolve.model.expression import Applied, Node, Sum, fold
from popsolve.model.functions import DIVIDE, POWER, VARIABLE_POWER

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from judging import violation
from known.transcendental import infeasibility

GAP = 1e-4
PASSING = 1e-5
"""A bound may pass a published value by this share, since its point is feasible only to a tolerance."""
FIVE_DIGITS = 6e-5
"""The same for the power flow values, which are rounded."""
FEASIBLE = 1e-9

SETS = {
    "qplib": ("qplib", 60, {}),
    "boxqp": ("boxqp", 60, {}),
    "minlplib-continuous": ("minlplib", 10, {"kind": "continuous"}),
    "minlplib-integer": ("minlplib", 10, {"kind": "integer"}),
    "power-flow": ("power-flow", 120, {}),
    "globallib-small": ("globallib", 30, {"set": "small"}),
    "globallib-large": ("globallib", 30, {"set": "large"}),
    "functions": ("globallib-not-polynomial", 60, {}),
}
"""For each set: its folder, its time limit, and which rows of the folder's table it has."""


class Run(NamedTuple):
    solver: str
    group: str
    path: Path
    seconds: float
    known: dict[str, str]


def unanswered(status: str, run: Run) -> dict[str, Any]:
    return {"status": status, "bound": None, "objective": None, "seconds": run.seconds, "nodes": 0}


def by_popsolve(run: Run) -> dict[str, Any]:
    try:
        result = popsolve.solve(run.path, gap=GAP, time_limit=run.seconds, threads=1)
    except popsolve.NotPolynomialError:
        return unanswered("unsupported", run)
    pop, worst = read_problem(run.path), None
    if result.x:
        worst = (
            (1.0 if infeasibility(run.path.read_text(), result.x) else 0.0)
            if pop.functions
            else violation(pop, result.x)
        )
    return {
        "status": result.status,
        "bound": result.bound,
        "objective": result.objective,
        "seconds": result.seconds.total,
        "nodes": result.search.nodes if result.search else 0,
        "violation": worst,
        "steps": result.search.steps if result.search else (),
    }


def scip_model(path: Path) -> Any:
    """SCIP reads .nl files itself. It gets polynomials expanded and functions as written, and that is not timed."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    if path.suffix == ".nl":
        model.readProblem(str(path))
        return model
    pop, x = read_problem(path), {}
    for name in pop.variables:
        lower, upper = (float(end) if math.isfinite(end) else None for end in pop.interval(name))
        x[name] = model.addVar(vtype="I" if name in pop.integers else "C", lb=lower, ub=upper)

    functions = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    functions |= {"abs": abs, "log10": lambda u: pyscipopt.log(u) / math.log(10), DIVIDE: operator.truediv, POWER: pow}
    functions[VARIABLE_POWER] = lambda u, v: pyscipopt.exp(v * (math.log if isinstance(u, float) else pyscipopt.log)(u))

    def written(node: Node, known: Mapping[Node, Any]) -> Any:
        if isinstance(node, Sum):
            terms = (
                float(c) * (math.prod(x[n] for n in f) if isinstance(f, tuple) else known[f]) for c, f in node.items
            )
            return sum(terms, 0.0)
        operands = [known[operand] for operand in node.operands]
        if isinstance(node, Applied):
            return functions[node.function](*operands)
        return math.prod(operands) ** getattr(node, "exponent", 1) / float(getattr(node, "divisor", 1))

    def stated(polynomial: popsolve.Polynomial) -> Any:
        if polynomial.functions:
            return fold(polynomial.graph, written)
        return pyscipopt.quicksum(c * pyscipopt.quickprod(x[n] for n in m) for m, c in polynomial.terms.items())

    for constraint in pop.constraints:
        if constraint.relation != "free":
            side = stated(constraint.polynomial)
            model.addCons(side == 0 if constraint.relation == "==" else side >= 0)
    objective = stated(pop.objective)
    if pop.objective.functions or pop.objective.degree > 1:
        level = model.addVar(lb=None)
        model.addCons(level >= objective if pop.sense == "min" else level <= objective)
        objective = level
    model.setObjective(objective, "minimize" if pop.sense == "min" else "maximize")
    return model


def by_scip(run: Run) -> dict[str, Any]:
    """popsolve's gap is relative to max(1, |objective|), so SCIP may stop at either of its two. Its clock counts
    processor time, so that other load on the machine cannot hold it back."""
    try:
        model, start = scip_model(run.path), time.process_time()
    except (popsolve.NotPolynomialError, KeyError):  # a function that the reader or SCIP lacks
        return unanswered("unsupported", run)
    model.setParams({"limits/time": run.seconds, "limits/gap": GAP, "limits/absgap": GAP, "timing/clocktype": 1})
    model.optimize()
    status, bound = model.getStatus(), model.getDualbound()
    return {
        "status": "optimal" if status == "gaplimit" else status,
        "bound": None if model.isInfinity(abs(bound)) else bound,
        "objective": model.getObjVal() if model.getNSols() else None,
        "seconds": time.process_time() - start,
        "nodes": model.getNTotalNodes(),
    }


def name_of(path: Path) -> str:
    return re.sub(r"\.(gms|nl|json)(\.gz)?$", "", path.name)


_worker = threading.local()


def made(run: Run) -> dict[str, Any]:
    """In a process that this thread keeps warm. SCIP may take it down, which counts as a run without an answer."""
    if getattr(_worker, "pool", None) is None:
        _worker.pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    try:
        record = _worker.pool.submit(by_popsolve if run.solver == "popsolve" else by_scip, run).result()
    except BrokenProcessPool:
        _worker.pool = None
        record = unanswered("crashed", run)
    return {"solver": run.solver, "set": run.group, "name": name_of(run.path), **record}


def gap_of(record: dict[str, Any]) -> float:
    if record["status"] == "infeasible":
        return 0.0
    if record["bound"] is None or record["objective"] is None:
        return math.inf
    return abs(record["objective"] - record["bound"]) / max(1.0, abs(record["objective"]))


def excess(value: float | None, known: dict[str, str]) -> float | None:
    """By what share a value is worse than the known one."""
    if value is None or not (best := known.get("best") or known.get("local_optimum")):
        return None
    return (1 if known["sense"] == "min" else -1) * (value - float(best)) / max(1.0, abs(float(best)))


def faults(record: dict[str, Any], known: dict[str, str]) -> list[str]:
    found = []
    if (excess(record["bound"], known) or 0.0) > (FIVE_DIGITS if "local_optimum" in known else PASSING):
        found.append(f"the bound {record['bound']} passes the known value")
    if record["status"] == "infeasible" and excess(0.0, known) is not None:
        found.append("a feasible model is called infeasible")
    if (record.get("violation") or 0.0) > FEASIBLE:
        found.append(f"x violates a constraint by {record['violation']:.1e} of its terms")
    if record["status"] in ("inaccurate", "crashed"):
        found.append(f"the run ended {record['status']}")
    return found


def is_closed(record: dict[str, Any]) -> bool:
    return record["status"] in ("optimal", "infeasible")


def report(runs: list[Run], records: dict[tuple[str, str], dict[str, Any]], each: bool) -> int:
    rows, wrong = [], 0
    for group in dict.fromkeys(run.group for run in runs):
        lines: dict[str, list[Any]] = {}
        for solver in dict.fromkeys(run.solver for run in runs):
            own = [(records[solver, name_of(r.path)], r.known) for r in runs if (r.group, r.solver) == (group, solver)]
            seconds, gaps = [record["seconds"] for record, _ in own], [gap_of(record) for record, _ in own]
            points = sum(record["objective"] is not None for record, _ in own)
            closed = sum(is_closed(record) for record, _ in own)
            rows.append([group, len(own), solver, closed, points, statistics.median(seconds), max(gaps)])
            for record, known in own:
                line = lines.setdefault(record["name"], [record["name"]])
                line += [record["seconds"], record["nodes"], None if is_closed(record) else gap_of(record)]
                line.append(excess(record["objective"], known))
                for fault in faults(record, known) if solver == "popsolve" else ():
                    wrong += 1
                    print(f"FAULT {record['name']}: {fault}")
        if each:
            solvers = dict.fromkeys(run.solver for run in runs)
            heads = [group, *(head for s in solvers for head in (f"{s} s", "nodes", "open gap", "point off by"))]
            print(tabulate(lines.values(), heads, floatfmt=".2g"), end="\n\n")
    heads = ["set", "models", "solver", "closed", "with a point", "median (s)", "widest gap"]
    print(tabulate(rows, heads, tablefmt="github", floatfmt=".2g"))
    print(f"{wrong} faults")
    return wrong


def models_of(shared: Path, folder: str, wanted: dict[str, str], only: str) -> list[tuple[Path, dict[str, str]]]:
    """The files whose rows have what is wanted and whose names match, each with its row."""
    paths = {name_of(path): path for path in (shared / "corpus" / folder).iterdir()}
    with (shared / "reference" / f"{folder}.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if wanted.items() <= row.items() and re.search(only, row["name"])]
    return [(paths[row["name"]], row) for row in rows]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--solvers", nargs="+", choices=["popsolve", "SCIP"], default=["popsolve", "SCIP"])
    parser.add_argument("--only", default="", help="a regular expression for the models' names")
    parser.add_argument("--seconds", type=float, help="in place of each set's own time limit")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/versus.jsonl"))
    parser.add_argument("--each", action="store_true", help="print a line for each model")
    options = parser.parse_args()

    runs = []
    for group in options.sets:
        folder, seconds, wanted = SETS[group]
        for path, row in models_of(options.shared, folder, wanted, options.only):
            runs += [Run(solver, group, path, options.seconds or seconds, row) for solver in options.solvers]

    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    records = {(r["solver"], r["name"]): r for r in map(json.loads, options.out.read_text().splitlines())}
    waiting = [run for run in runs if (run.solver, name_of(run.path)) not in records]
    with ThreadPoolExecutor(options.jobs) as pool:
        for record in pool.map(made, waiting):
            records[record["solver"], record["name"]] = record
            with options.out.open("a") as out:
                out.write(json.dumps(record) + "\n")
    return int(report(runs, records, options.each) > 0)


if __name__ == "__main__":
    sys.exit(main())

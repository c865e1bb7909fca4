"""Solve GLOBALLib's models with functions as they stand and in other units, and judge every answer with mpmath.

    python benchmarks/function_units.py CORPUS/globallib-not-polynomial REFERENCE/globallib-not-polynomial.csv

The changes are those of `units.py`, in brackets. The exit status is 1 on a wrong answer, or if under 95% of the models
that are closed as they stand are still closed.
"""

import argparse
import csv
import logging
import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import popsolve
from known.transcendental import in_other_units, infeasibility
from popsolve.gams import parse_gams

GAP, TARGET, REFERENCE_ERROR = 1e-4, 0.95, 1e-5


def faults(text: str, result: popsolve.Result, known: list[float]) -> list[str]:
    """`known` are the values of feasible points."""
    found, sign = [], 1 if result.sense == "min" else -1
    if result.bound is not None:
        found += [f"the bound {result.bound} passes {v}" for v in known if sign * (result.bound - v) > 1e-12 * abs(v)]
    if result.status == "inaccurate" or (result.status == "infeasible" and known):
        found.append(f"it ended {result.status}")
    if result.x and (why := infeasibility(text, result.x)):
        found.append(f"x is not feasible: {why}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--names", nargs="+", help="only these models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    options = parser.parse_args()
    logging.getLogger("popsolve").setLevel(logging.ERROR)
    with options.reference.open() as table:
        rows = [row for row in csv.DictReader(table) if row["name"] in (options.names or [row["name"]])]

    closed = kept = wrong = 0
    for row in rows:
        text = (options.folder / f"{row['name']}.gms").read_text()
        texts = [text, in_other_units(text, random.Random(f"{row['name']} {options.seed}"))]
        try:
            results = [popsolve.solve(parse_gams(t), gap=GAP, time_limit=options.time_limit, threads=1) for t in texts]
        except popsolve.NotPolynomialError as error:
            print(f"{row['name']}: {error.cause}")
            continue
        known = [result.objective for result in results if result.x]
        if row["best"]:
            best = float(row["best"])
            known.append(best + (1 if row["sense"] == "min" else -1) * REFERENCE_ERROR * max(1, abs(best)))
        for fault in (fault for pair in zip(texts, results, strict=True) for fault in faults(*pair, known)):
            wrong += 1
            print(f"FAULT {row['name']}: {fault}", flush=True)
        before, after = (result.status in ("optimal", "infeasible") for result in results)
        closed, kept = closed + before, kept + (before and after)
        if before and not after:
            print(f"{row['name']} is no longer closed: {results[1].message}", flush=True)
    print(f"{kept} of {closed} still closed; {wrong} faults")
    return int(wrong > 0 or kept < TARGET * closed)


if __name__ == "__main__":
    sys.exit(main())

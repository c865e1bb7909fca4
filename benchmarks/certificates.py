"""Solve each model with and without a certificate, check that, and compare the times.

    python benchmarks/certificates.py SHARED [--sets boxqp] [--jobs 2] [--out out/certificates.jsonl]

SHARED has the folders corpus and reference. Runs are on one thread, at a gap of 1e-4 and 60 s. Each model is one line
of the file `--out`, and one that is already there is not run again. The exit status is 1 if a certificate is rejected,
or passes a known value. That is only noted at a cusp, where a point within a tolerance passes the exact optimum.
"""

import argparse
import json
import logging
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tabulate import tabulate
from versus import GAP, PASSING, excess, is_closed, models_of, name_of

import popsolve
from popsolve.certificates import Rejected, examine, read_certificate, read_exact

SETS = {
    "globallib-small": ("globallib", {"set": "small"}),
    "minlplib": ("minlplib", {}),
    "boxqp": ("boxqp", {}),
    "functions": ("globallib-not-polynomial", {}),
}
SHORT, REPEATS = 0.5, 3
"""A run of fewer seconds is made so often, and the least time counts."""

Job = tuple[str, Path, dict[str, str], float]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    times: list[float] = []
    while len(times) < (REPEATS if not times or times[0] < SHORT else 1):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def measured(job: Job) -> dict[str, Any] | None:
    """Each time includes the reading of the model. None for a model that is not algebraic."""
    group, path, known, seconds = job
    logging.getLogger("popsolve").setLevel(logging.ERROR)
    options = {"gap": GAP, "time_limit": seconds, "threads": 1}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "proof.json")
        try:
            glimpse = group == "functions" and popsolve.solve(path, certificate=file, time_limit=0.5).warnings
        except popsolve.NotPolynomialError:
            return None
        if any("only algebraic" in warning for warning in glimpse or ()):
            return None
        file.unlink(missing_ok=True)
        plain, alone = timed(lambda: popsolve.solve(path, **options))
        result, logged = timed(lambda: popsolve.solve(path, certificate=file, **options))
        record = {"set": group, "name": name_of(path), "closed": is_closed(plain.to_dict()), "solve": alone}
        record |= {"logged": logged, "status": result.status, "warnings": result.warnings, "proved": False}
        record |= {"steps": result.search.steps if result.search else ()}
        if not file.exists():
            return record
        try:
            found, checking = timed(lambda: examine(read_exact(path), read_certificate(file)))
        except Rejected as error:
            return record | {"fault": error.cause}
        record |= {"verify": checking, "bytes": file.stat().st_size, "exact point": found.violation == 0}
        bound = read_certificate(file).bound
        if (excess(float(bound), known) or 0.0) > 2 * PASSING if bound else excess(0.0, known) is not None:
            record["fault"] = f"the claim {bound} passes the known value"
        reached = bound and found.objective is not None and abs(float(found.objective) - float(bound))
        closes = bound is None or (reached is not False and reached <= GAP * max(1.0, abs(float(found.objective))))
        return record | {"proved": result.certified and is_closed(result.to_dict()) and closes}


def report(records: list[dict[str, Any]]) -> int:
    rows = []
    for group in (*dict.fromkeys(record["set"] for record in records), "all"):
        own = [record for record in records if group in (record["set"], "all")]
        proved = [record for record in own if record["proved"]]
        both = [record for record in proved if record["closed"]]
        ratios = [
            statistics.median(r[key] / r["solve"] for r in both) if both else None for key in ("logged", "verify")
        ]
        counts = [len(own), sum(r["closed"] for r in own), len(proved), sum(r["exact point"] for r in proved)]
        rows.append([group, *counts, sum("bytes" in r and not r["proved"] for r in own), *ratios])
    heads = ["set", "models", "closed", "proved", "exact point", "a bound only", "logged / solve", "verify / solve"]
    print(tabulate(rows, heads, tablefmt="github", floatfmt=".2f"))
    checked = [record for record in records if "bytes" in record]
    for label, own in (("of all", checked), ("of an optimum", [record for record in checked if record["proved"]])):
        large, long = max(own, key=lambda r: r["bytes"]), max(own, key=lambda r: r["verify"])
        print(f"{label}: largest {large['bytes'] / 1e6:.1f} MB ({large['name']})", end=", ")
        print(f"longest check {long['verify']:.1f} s ({long['name']})")
    print("closed, but not proved:", *(r["name"] for r in records if r["closed"] and not r["proved"]))
    at_cusp = [r for r in records if "verify" in r and "fault" in r and any("cusp" in w for w in r["warnings"])]
    print(*(f"at a cusp, {record['name']}: {record['fault']}" for record in at_cusp), sep="\n")
    faults = [f"FAULT {r['name']}: {r['fault']}" for r in records if "fault" in r and r not in at_cusp]
    print(*faults, f"{len(faults)} faults", sep="\n")
    return len(faults)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--only", default="", help="a regular expression for the models' names")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/certificates.jsonl"))
    options = parser.parse_args()

    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    records = list(map(json.loads, options.out.read_text().splitlines()))
    done, jobs = {(record["set"], record["name"]) for record in records}, []
    for group in options.sets:
        models = models_of(options.shared, *SETS[group], options.only)
        jobs += [(group, path, row, options.seconds) for path, row in models if (group, row["name"]) not in done]
    with multiprocessing.get_context("spawn").Pool(options.jobs) as pool:
        for record in filter(None, pool.imap_unordered(measured, jobs)):
            records.append(record)
            with options.out.open("a") as out:
                out.write(json.dumps(record) + "\n")
    return int(report(records) > 0)


if __name__ == "__main__":
    sys.exit(main())

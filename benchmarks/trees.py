"""Large trees: what a second thread gains, and the memory of a long run.

    python benchmarks/trees.py threads MODEL...
    python benchmarks/trees.py memory MODEL [--seconds 600] [--threads 1]

`threads` closes each model at a gap of 1e-4, on one thread and on two in turn, and keeps the best of `--repeats` times.
It exits with 1 if their geometric mean ratio is below 1.6, or if two runs with the same threads differ.
`memory` prints the resident memory after each tenth of a run.
"""

import argparse
import statistics
import sys
import threading
from pathlib import Path

import psutil
from tabulate import tabulate

import popsolve
from popsolve.formats.registry import read_problem
from popsolve.runtime.compilation import load_kernels

GAP, SPEED_UP = 1e-4, 1.6


def threads(options: argparse.Namespace) -> int:
    rows, repeatable = [], True
    for path in options.models:
        pop, runs = read_problem(path), {1: [], 2: []}
        for count in [1, 2] * options.repeats:
            runs[count].append(popsolve.solve(pop, gap=GAP, time_limit=options.seconds, threads=count))
        for results in runs.values():
            assert all(result.status == "optimal" for result in results), f"{path} was not closed"
            repeatable &= len({(r.bound, r.objective, r.search.nodes) for r in results}) == 1
        one, two = (min(result.seconds.total for result in results) for results in runs.values())
        rows.append([path.name.split(".")[0], runs[1][0].search.nodes, runs[2][0].search.nodes, one, two, one / two])
    mean = statistics.geometric_mean(row[-1] for row in rows)
    print(tabulate(rows, ["model", "nodes", "on two", "one thread (s)", "two (s)", "ratio"], "github", floatfmt=".2f"))
    print(f"geometric mean {mean:.2f}; repeated runs {'agree' if repeatable else 'DIFFER'}")
    return int(mean < SPEED_UP or not repeatable)


def memory(options: argparse.Namespace) -> int:
    for path in options.models:
        samples, ended = [], threading.Event()

        def watch(samples: list[int] = samples, ended: threading.Event = ended) -> None:
            while not ended.wait(0.099 * options.seconds):
                samples.append(round(psutil.Process().memory_info().rss / 1e6))

        threading.Thread(target=watch, daemon=True).start()
        result = popsolve.solve(path, gap=GAP, time_limit=options.seconds, threads=options.threads)
        ended.set()
        print(f"{path.name}: {result.status} after {result.search.nodes:,} nodes; MB: {samples}")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["threads", "memory"])
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    load_kernels()
    sys.exit({"threads": threads, "memory": memory}[given.what](given))

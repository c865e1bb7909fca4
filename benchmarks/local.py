"""The local solver against scipy's trust-constr and Ipopt, from each model's own starting values.

    python benchmarks/local.py [--seconds 20] MODEL...

All get the presolved problem, with exact first and second derivatives. Ipopt comes with CasADi, whose set-up is not
timed. A run has failed if its point violates a constraint by over 1e-6 of its terms.
"""

import argparse
import time
import warnings
from pathlib import Path

import casadi
import numpy as np
import scipy.sparse
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from tabulate import tabulate

from popsolve.formats.registry import read_problem
from popsolve.recovery.descent import Descent
from popsolve.runtime.arrays import Floats
from popsolve.runtime.compilation import load_kernels
from popsolve.runtime.limits import Limits
from popsolve.solvers.local.evaluation import Derivatives, _differentiate
from popsolve.solvers.local.interior import interior_point
from popsolve.transforms.frame import normalise
from popsolve.transforms.scaling import equilibrated

FEASIBLE = 1e-6


def by_popsolve(descent: Descent, start: Floats, seconds: float) -> tuple[Floats, float]:
    began = time.process_time()
    return descent.run(interior_point, start, descent.box, seconds).w, time.process_time() - began


def stated(descent: Descent) -> tuple[list, Floats]:
    """The objective and the constraints' polynomials, and the latter's upper sides."""
    constraints = [equilibrated(c) for c in descent.pop.constraints if c.relation != "free"]
    ceilings = np.array([0.0 if c.relation == "==" else np.inf for c in constraints])
    return [descent.pop.objective, *(c.polynomial for c in constraints)], ceilings


def by_scipy(descent: Descent, start: Floats, seconds: float) -> tuple[Floats, float]:
    polynomials, ceilings = stated(descent)
    functions, count = Derivatives(polynomials, descent.pop.variables), len(start)

    def jacobian(x: Floats) -> scipy.sparse.csr_array:
        functions.objective_curvatures(x)
        layout = (functions.slopes.copy(), functions.slope_columns, functions.slope_starts)
        return scipy.sparse.csr_array(layout, (functions.height, count))

    def hessian(x: Floats, weights: Floats) -> scipy.sparse.csr_array:
        _differentiate(functions, x, weights)
        half = scipy.sparse.csr_array(
            (functions.curvatures, (functions.pair_rows, functions.pair_columns)), [count] * 2
        )
        return half + scipy.sparse.tril(half, -1).T

    rows = NonlinearConstraint(
        lambda x: functions.values(x)[1:], 0, ceilings, lambda x: jacobian(x)[1:], lambda x, y: hessian(x, np.r_[0, y])
    )
    began = time.process_time()
    answer = minimize(
        lambda x: functions.values(x)[0],
        start,
        method="trust-constr",
        jac=lambda x: jacobian(x)[[0]].toarray()[0],
        hess=lambda x: hessian(x, np.eye(1, functions.height)[0]),
        bounds=Bounds(*descent.box),
        constraints=[rows] if len(ceilings) else [],
        callback=lambda *_: time.process_time() - began > seconds,
        options={"sparse_jacobian": True, "maxiter": 10**6},
    )
    return answer.x, time.process_time() - began


def by_ipopt(descent: Descent, start: Floats, seconds: float) -> tuple[Floats, float]:
    (polynomials, ceilings), vector = stated(descent), casadi.SX.sym("x", len(start))
    x = dict(zip(descent.pop.variables, casadi.vertsplit(vector), strict=True))
    values = [sum(np.prod([c, *(x[name] for name in m)]) for m, c in p.terms.items()) for p in polynomials]
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": seconds}}
    solver = casadi.nlpsol("s", "ipopt", {"x": vector, "f": values[0], "g": casadi.vertcat(*values[1:])}, options)
    began = time.process_time()
    answer = solver(x0=start, lbx=descent.box.lower, ubx=descent.box.upper, lbg=0, ubg=ceilings)
    return np.array(answer["x"]).ravel(), time.process_time() - began


SOLVERS = {"popsolve": by_popsolve, "trust-constr": by_scipy, "Ipopt": by_ipopt}


def measured(path: Path, seconds: float) -> list[object]:
    pop, undo = normalise(read_problem(path), for_search=True)
    descent = Descent(pop, Limits(), 1e-7)
    start = descent.inside(np.array([pop.start.get(name, 0.0) for name in pop.variables]))
    row: list[object] = [path.name.split(".")[0], f"{len(pop.variables):,}", f"{len(pop.constraints):,}"]
    for solve in SOLVERS.values():
        x, taken = solve(descent, start, seconds)
        reached = descent.measured(np.clip(x, *descent.box))
        row += [f"{undo.scale * reached.value:.6g}" if reached.violation <= FEASIBLE else "failed", f"{taken:.2g}"]
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    load_kernels()
    warnings.simplefilter("ignore")
    heads = ["model", "variables", "constraints", *(head for name in SOLVERS for head in (name, "s"))]
    print(
        tabulate([measured(path, options.seconds) for path in options.models], heads, "github", disable_numparse=True)
    )

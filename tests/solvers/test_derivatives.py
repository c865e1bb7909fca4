"""The derivatives that local searches use, against finite differences."""

import numpy as np
import pytest

from popsolve.model.constraints import psd
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP
from popsolve.solvers.local.smooth import SmoothProblem

NAMES = ("x", "y", "z")
x, y, z = (Polynomial({(name,): 1.0}) for name in NAMES)
SCALARS = (Constraint(x * y * z - 7 * x**5 + 2, "=="), Constraint(y**2 * z**3 - 40 * x, ">="))
MATRICES = (psd([[x * y, z, 1], [z, 2 + y**2, x], [1, x, z - 3]]), psd([[x, 1 + y], [1 + y, x * y]]))
MODELS = {
    "linear": POP(objective=x + 2 * y, constraints=(Constraint(x - z, ">="),), variables=NAMES),
    "scalar": POP(objective=x**2 * y**2 - z + 3, constraints=SCALARS, variables=NAMES),
    "matrix": POP(objective=x * z, constraints=SCALARS + MATRICES, variables=NAMES),
}
POINTS = [np.array([0.7, -1.3, 0.4]), np.array([0.0, 1.1, 0.0])]


def differences(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]).T


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("name", MODELS)
def test_derivatives(name, point):
    smooth = SmoothProblem(MODELS[name])
    assert smooth.jacobian(point) == pytest.approx(differences(smooth.values, point), abs=1e-6)


@pytest.mark.parametrize("point", POINTS)
def test_second_derivatives(point):
    functions = SmoothProblem(MODELS["scalar"]).factored.functions
    hessian = np.zeros((3, 3))
    hessian[functions.pair_rows, functions.pair_columns] = functions.objective_curvatures(point)
    assert hessian == pytest.approx(np.tril(differences(lambda at: functions.jacobian(at)[0], point)), abs=1e-6)


def test_a_matrix_constraint_holds_where_its_factor_exists():
    smooth = SmoothProblem(POP(x, [psd([[2 + x, y, z], [y, 3, 0], [z, 0, 1 + x**2]])], variables=NAMES))
    start = smooth.factored.extended(POINTS[0], np.full(3, -9.0), np.full(3, 9.0))[0]
    assert len(start) == 3 + 5  # an arrow matrix has a factor without fill
    assert smooth.factored.functions.values(start)[1:] == pytest.approx(np.zeros(5), abs=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_violation_is_measured_as_the_papers_do(name):
    smooth = SmoothProblem(MODELS[name])
    for point in np.random.default_rng(2).normal(size=(20, 3)):
        slacks = [c.slack(dict(zip(NAMES, point.tolist(), strict=True)))[1] for c in MODELS[name].constraints]
        assert smooth.violation(point, smooth.values(point)) == pytest.approx(-min([0, *slacks]))

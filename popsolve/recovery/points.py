"""The judge of points: the model as written, and nothing else (docs/trust.md).

No violation is small enough to be overlooked. A point that fails a constraint is moved by Newton's method, with
values that are exact for all purposes, until it is feasible or the step that is left is below its own rounding.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from popsolve.model.evaluation import Evaluation, ample_digits, decimal_of
from popsolve.model.feasibility import DATA_ROUNDING, SHORT_REACH, Check, Residual, data_rounding, looks_rounded, reach
from popsolve.model.functions import closed_domains
from popsolve.model.numbers import exact_end
from popsolve.model.polynomial import Constraint, Polynomial
from popsolve.model.problem import POP, Point
from popsolve.recovery.projection import DENSE_ENTRIES, least_step
from popsolve.runtime.arrays import Floats, largest
from popsolve.runtime.limits import Limits
from popsolve.transforms.integers import round_bounds
from popsolve.transforms.touching import pin_touching

_FLOOR = 1e-24
"""The step, in a variable's units, that counts as none where the variable tends to 0 and so has no rounding."""

_FINE = 1e-6
"""A step of this share of the rounding counts as none. A longer one may be that to a root which does not exist."""

_UNMET = 0.1
"""A step that leaves this share of a row's violation shows that the rows disagree."""

_HOPELESS = 0.9
"""A step that leaves this share, and more than rounding explains, is no progress."""

_MOST_STEPS = 80
"""Enough to halve a distance down to `_FLOOR`, as Newton's method does where a constraint only touches 0."""

_PATIENCE = 5
"""Steps in a row that may fail to bring the point nearer. A hopeless one counts twice."""

_ABSORBING = 30
"""A variable without a unit, such as the objective's, moves up to this many times as readily as the rest of a row."""

_Exact = dict[str, Decimal]


@dataclass(frozen=True)
class Candidate:
    """A point that counts, and the objective there."""

    x: Point
    objective: float


def rounding_gap(gap: float) -> float:
    """The most by which a candidate's objective may pass that of a feasible point, relative to max(1, |objective|)."""
    return max(min(gap, 1e-6) / 10, 2.0**-48)


def relative_gap(pop: POP, bound: float, objective: float) -> float:
    """How far a point's value is from the bound. Negative when the point passes it."""
    return (objective - bound if pop.sense == "min" else bound - objective) / max(1.0, abs(objective))


def best_of(pop: POP, candidates: Iterable[Candidate | None]) -> Candidate | None:
    sign = 1 if pop.sense == "min" else -1
    return min(filter(None, candidates), key=lambda candidate: sign * candidate.objective, default=None)


class Judge:
    """`units` are the variables' typical sizes. They steer the steps, and do not decide what is feasible.

    `evaluations` counts the passes over the constraints.
    """

    def __init__(self, model: POP, gap: float, units: Mapping[str, float], limits: Limits) -> None:
        self._gap, self._limits, self._stated_bounds = rounding_gap(gap) / 2, limits, round_bounds(model)[0].bounds
        model = pin_touching(model)
        self._objective, self._checks = Evaluation(model.objective.graph), list(map(Check, model.constraints))
        stated = (c for c in model.constraints if not (isinstance(c, Constraint) and c.relation == "free"))
        graphs = [p.graph for p in model.changed(constraints=tuple(stated)).polynomials if p.functions]
        self._domains = [Check(Polynomial.written(domain) >= 0) for g in graphs for domain in closed_domains(g)]
        self._checks, self._has_functions = self._checks + self._domains, bool(graphs)
        self._degree = max([self._objective.degree, *(check.degree for check in self._checks)])
        self._model = model = round_bounds(model)[0]
        continuous = [(name, *model.interval(name)) for name in model.variables if name not in model.integers]
        self._fixed = {
            name: data_rounding(lower) for name, lower, upper in continuous if exact_end(lower) >= exact_end(upper)
        }
        self._names = [name for name, _, _ in continuous if name not in self._fixed]
        self._place = {name: k for k, name in enumerate(self._names)}
        self._units = np.array([units.get(name, math.nan) for name in self._names])
        self._widths = np.array([float(b) - float(a) for name, a, b in continuous if name in self._place])
        self.evaluations = 0

    def settle(self, point: Mapping[str, float], *, again: bool = True) -> Candidate | None:
        """The nearest floats to a feasible point near this one, if there is one and they have its objective."""
        given = {name: float(point[name]) for name in self._model.variables}
        if not all(map(math.isfinite, given.values())):
            return None
        with ample_digits(self._degree, given.values()), np.errstate(all="ignore"):
            start = self._exact(given)
            if (found := self._projected(start)) is None:
                return None
            feasible, beyond = found
            x = {name: float(value) + 0.0 for name, value in feasible.items()}
            rounded = self._exact(x)
            value, *others = (float(self._objective.value(each)) for each in (rounded, feasible, beyond))
            is_close = all(abs(value - other) <= self._gap * max(1.0, abs(value)) < math.inf for other in others)
            if is_close and (not self._has_functions or self._is_in_domains(rounded)):
                return Candidate(x, value + 0.0)
            # The floats are too coarse here. Those a little inside the inequalities may be feasible as they are.
            inner = self._inside(rounded) if again else None
        return self.settle(inner, again=False) if inner else None

    def _is_in_domains(self, point: _Exact) -> bool:
        """No rounding excuses a point at which a function has no value."""
        is_outside = any(residual.violation for check in self._domains for residual in check.residuals(point))
        return not is_outside and all(r.value > -math.inf for check in self._checks for r in check.residuals(point))

    def _exact(self, x: Mapping[str, float]) -> _Exact:
        """Within the bounds, with whole integers. The float nearest to a bound stands for the bound."""
        exact = {}
        for name, value in x.items():
            value = float(round(value)) if name in self._model.integers else value
            lower, upper = self._model.interval(name)
            at_bound = lower if value <= float(lower) else upper if value >= float(upper) else None
            exact[name] = Decimal(value) if at_bound is None else decimal_of(at_bound)
        return exact

    def _ends(self, name: str) -> tuple[Decimal, Decimal]:
        lower, upper = (decimal_of(end) if math.isfinite(end) else Decimal(end) for end in self._model.interval(name))
        return lower, upper

    def _tidy(self, point: _Exact, start: _Exact, units: Floats) -> _Exact | None:
        """The point with 0 for the variables that Newton's method has all but brought there, if that holds."""
        zeros = {}
        for name, unit in zip(self._names, units.tolist(), strict=True):
            value = abs(point[name])
            if (
                value
                and point[name] != start[name]
                and (value * 10**12 < abs(start[name]) or value < 10 * _FLOOR * unit)
            ):
                lower, upper = self._ends(name)
                zeros[name] = min(max(Decimal(0), lower), upper)
        return tidy if zeros and self._is_within_rounding(tidy := point | zeros) else None

    def _rounding(self, point: _Exact, units: Floats) -> Floats:
        sizes = np.abs([float(point[name]) for name in self._names])
        rounding: Floats = DATA_ROUNDING * np.minimum(sizes, np.fmin(self._widths, SHORT_REACH * units))
        return rounding

    def _is_within_rounding(self, point: _Exact) -> bool:
        """Whether each constraint holds but for the rounding of its variables, with no allowance for those near 0."""
        rounding = self._rounding(point, self._units).tolist()
        leeway = self._fixed | dict(zip(self._names, rounding, strict=True))
        failing = (residual for residual in self._residuals(point, set()) if residual.violation)
        return all(residual.violation <= reach(residual.gradient(), leeway) for residual in failing)

    @cached_property
    def _has_rounded_data(self) -> bool:
        ends = (end for pair in self._stated_bounds.values() for end in pair)
        return any(map(looks_rounded, ends)) or any(check.is_rounded for check in self._checks)

    def _is_excused(self, point: _Exact, row: Residual, gradient: dict[str, float], leeway: dict[str, float]) -> bool:
        """Whether rounded data can explain a violation that no step mends. Short numbers are meant as they stand."""
        if row.violation <= _FINE * reach(gradient, leeway) or row.check.is_rounded:
            return True
        loose = (
            n for n in gradient if n in leeway and (looks_rounded(float(point[n])) or point[n] not in self._ends(n))
        )
        return self._has_rounded_data and row.violation <= reach(gradient, {name: leeway[name] for name in loose})

    def _residuals(self, point: _Exact, watched: set[int]) -> list[Residual]:
        """The residuals of the equalities, and of the constraints that fail or have failed, which join `watched`."""
        self.evaluations += 1
        kept = []
        for index, check in enumerate(self._checks):
            residuals = check.residuals(point)
            if index in watched or any(residual.equality or residual.violation for residual in residuals):
                watched.add(index)
                kept += residuals
        return kept

    def _projected(self, start: _Exact) -> tuple[_Exact, _Exact] | None:
        """A point that is feasible to rounding, and one that lies beyond the truly feasible one next to it."""
        point, watched, last = start, set[int](), None
        least, idle, units = math.inf, 0, self._units
        for _ in range(_MOST_STEPS):
            known, residuals = len(watched), self._residuals(point, watched)
            if not any(residual.violation for residual in residuals):
                return (point is not start and self._tidy(point, start, units)) or point, point
            if 0 < known < len(watched) < len(self._checks):  # a step has broken a constraint that it did not see
                watched.update(range(len(self._checks)))
                residuals = self._residuals(point, watched)
            gradients = [residual.gradient() for residual in residuals]
            if (found := self._step(point, residuals, gradients)) is None:
                return None
            step, units = found
            distance, ended = self._progress(point, list(zip(residuals, gradients, strict=True)), step, units)
            if ended:
                arrived = self._moved(point, step)
                unseen = (check for index, check in enumerate(self._checks) if index not in watched)
                if any(residual.violation for check in unseen for residual in check.residuals(arrived)):
                    watched.update(range(len(self._checks)))  # however short, the step must not break a constraint
                    continue
                if (tidy := self._tidy(arrived, start, units)) or self._is_within_rounding(arrived):
                    return tidy or arrived, self._moved(point, 10 * step)
            idle = 0 if distance < 0.95 * least else idle + (2 if distance == math.inf else 1)
            least = min(least, distance)
            if idle >= _PATIENCE or not step.any() or self._limits.overtime.seconds_left < 0:
                return None
            multiplicity = 1 if last is None else _multiplicity(last, step / units)
            point, last = self._moved(point, multiplicity * step), step / units if multiplicity == 1 else None
        return None

    def _progress(
        self, point: _Exact, rows: list[tuple[Residual, dict[str, float]]], step: Floats, units: Floats
    ) -> tuple[float, bool]:
        """How far a feasible point still is, in units, and whether that is as near as it gets.

        The distance is infinite if the step all but leaves some row as it is. It is as near as it gets once the step
        is far below the point's rounding, or once the rows disagree by no more than that rounding.
        """
        rounding = self._rounding(point, units)
        floor, failing = _FLOOR * units, [(residual, gradient) for residual, gradient in rows if residual.violation]
        moves = dict(zip(self._names, step.tolist(), strict=True))
        leeway = self._fixed | dict(zip(self._names, (rounding + floor).tolist(), strict=True))
        within, hopeless = bool((np.abs(step) <= rounding + floor).all()), False
        unmet = []
        for residual, gradient in failing:
            after = residual.value + sum(slope * moves.get(name, 0.0) for name, slope in gradient.items())
            left, allowed = residual._replace(value=after).violation, reach(gradient, leeway)
            within &= residual.violation <= allowed
            if left > _UNMET * residual.violation:
                unmet.append((residual, gradient))
            hopeless |= left > max(_HOPELESS * residual.violation, allowed)
        if unmet:
            leeway |= zip(self._names, (rounding + floor / _FINE).tolist(), strict=True)
            ended = within and all(self._is_excused(point, *row, leeway) for row in unmet)
        else:
            ended = within and bool((np.abs(step) <= _FINE * rounding + floor).all())
        return math.inf if hopeless else largest(step / units), ended

    def _step(
        self, point: _Exact, residuals: list[Residual], gradients: list[dict[str, float]]
    ) -> tuple[Floats, Floats] | None:
        """The Newton step of the variables that may move, and their units. None if a number overflows."""
        place, values = self._place, np.array([residual.value for residual in residuals])
        entries = [(k, place[n], slope) for k, row in enumerate(gradients) for n, slope in row.items() if n in place]
        table = np.array(entries, np.float64).reshape(-1, 3)
        rows, columns, slopes = table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), table[:, 2]
        units, unknown = self._units.copy(), np.isnan(self._units)
        if unknown.any():
            others = np.bincount(rows, np.abs(slopes) * np.nan_to_num(units)[columns], len(values))
            units[unknown] = math.inf
            own = unknown[columns] & (slopes != 0) & (others[rows] > 0)
            np.minimum.at(units, columns[own], _ABSORBING * others[rows[own]] / np.abs(slopes[own]))
            units = np.where(units < math.inf, units, [abs(float(point[name])) or 1.0 for name in self._names])
        slopes = slopes * units[columns]
        if not (np.isfinite(slopes).all() and np.isfinite(values).all()):
            return None
        jacobian: Any
        if len(values) * len(units) <= DENSE_ENTRIES:
            jacobian = np.zeros((len(values), len(units)))
            jacobian[rows, columns] = slopes
        else:
            jacobian = scipy.sparse.csr_array((slopes, (rows, columns)), shape=(len(values), len(units)))
        room = np.array([[float(end - point[name]) for end in self._ends(name)] for name in self._names]).reshape(-1, 2)
        equality = np.array([residual.equality for residual in residuals])
        step = least_step(jacobian, values, equality, room[:, 0] / units, room[:, 1] / units, self._limits) * units
        # A step to a bound must arrive, whatever its rounding.
        step = np.where(
            np.isclose(step, room[:, 0], 1e-15, 0) | np.isclose(step, room[:, 1], 1e-15, 0), step * (1 + 1e-14), step
        )
        return (step, units) if np.isfinite(step).all() else None

    def _moved(self, point: _Exact, step: Floats) -> _Exact:
        moved = dict(point)
        for k in np.flatnonzero(step).tolist():
            name = self._names[k]
            lower, upper = self._ends(name)
            moved[name] = min(max(point[name] + Decimal(repr(float(step[k]))), lower), upper)
        return moved

    def _inside(self, point: _Exact) -> Point | None:
        """A point that leaves each inequality the room which rounding to floats may take."""
        spacing = {name: math.ulp(float(point[name])) for name in self._names}
        residuals = self._residuals(point, set(range(len(self._checks))))
        gradients = [residual.gradient() for residual in residuals]
        tighter = [
            c if c.equality else c._replace(value=c.value - reach(gradient, spacing))
            for c, gradient in zip(residuals, gradients, strict=True)
        ]
        found = self._step(point, tighter, gradients) if tighter else None
        return found and {name: float(value) for name, value in self._moved(point, found[0]).items()}


def _multiplicity(last: Floats, step: Floats) -> int:
    """At a root of multiplicity m, each Newton step is 1 - 1/m times the last, and m steps at once arrive."""
    ratio = float(last @ step) / float(last @ last) if last @ last else 0.0
    if not 0.4 < ratio < 0.97 or largest(step - ratio * last) > 0.01 * largest(step):
        return 1
    return round(1 / (1 - ratio))

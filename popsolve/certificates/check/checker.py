"""The check of a whole certificate."""

from fractions import Fraction
from typing import NamedTuple

from popsolve.certificates.check.algebra import UNIT, ends
from popsolve.certificates.check.exact import ExactModel, Fact, in_binary
from popsolve.certificates.check.files import number
from popsolve.certificates.check.point import judge
from popsolve.certificates.check.record import ONE, Certificate, Rejected
from popsolve.certificates.check.rules import Proof
from popsolve.errors import InputError, PopsolveError
from popsolve.model.problem import POP
from popsolve.runtime.activity import note_step

_ROUNDED = Fraction(1, 10**9)
"""A certificate for a POP's floats must also hold for the POP as it is written, to within this share of its bound."""


class Witnessed(NamedTuple):
    """The objective at the certificate's point, and the most that the point violates a constraint by.

    With no violation, the optimum lies between the bound and that objective.
    """

    objective: Fraction | None = None
    violation: Fraction | None = None


def verify(pop: POP, certificate: Certificate) -> None:
    """Raise Rejected unless the certificate proves its claim. Read a model's file with `read_exact`."""
    examine(pop, certificate)


def examine(pop: POP, certificate: Certificate) -> Witnessed:
    """As `verify`, and say what the certificate's point shows, if it has one."""
    model = ExactModel(pop)
    bound = None if certificate.bound is None else model.sign * Fraction(certificate.bound)
    if certificate.model != model.digest:
        if certificate.steps is not None or not (binary := in_binary(pop)) or certificate.model != binary.digest:
            raise Rejected("the certificate was made for another model")
        _check_identity(binary, certificate, bound)
        _check_identity(model, certificate, None if bound is None else bound - _ROUNDED * (1 + abs(bound)))
    elif certificate.steps is None:
        _check_identity(model, certificate, bound)
    else:
        proof = Proof(model, bound)
        for place, step in enumerate(certificate.steps, 1):
            try:
                proof.take(step)
            except PopsolveError as error:
                raise type(error)(f"step {place}: {error.cause}") from None
            except (TypeError, ValueError, KeyError, OverflowError):
                raise InputError(f"step {place}: {str(step)[:100]} has none of the forms in docs/proofs.md") from None
            note_step(f"step {place}")
        if not proof.is_done:
            raise Rejected("the proof ends before each of its cases has a leaf")
    try:
        point = {name: number(value) for name, value in (certificate.point or {}).items()}
    except InputError as error:
        raise InputError(f'"point": {error.cause}') from None
    found = point and judge(model, point)
    if found and not found[1] and (bound is None or found[0] < bound):
        raise Rejected("the certificate's own point is feasible, and contradicts its claim")
    return Witnessed(model.sign * found[0], found[1]) if found else Witnessed()


def _check_identity(model: ExactModel, certificate: Certificate, bound: Fraction | None) -> None:
    least = least_remainder(model, certificate, bound is not None)
    if bound is None and least <= 0:
        raise Rejected("the multipliers do not show that the constraints contradict each other")
    if bound is not None and least < bound:
        shown = model.sign * (float(least) if -1e308 < least < 1e308 else -float("inf"))
        raise Rejected(f"the multipliers prove the bound {shown!r}, not {certificate.bound}")


def least_remainder(model: ExactModel, certificate: Certificate, with_objective: bool) -> Fraction | float:
    """What the `multipliers` show the objective to be at least, or else 0, at every feasible point."""
    proof, named = Proof(model, Fraction(0) if with_objective else None), model.bound_facts() | {ONE: Fact(UNIT)}
    sources = [*(("constraint", k) for k in range(1, len(proof.facts))), *named]
    places = {source: k for k, source in enumerate(sources, 1)}
    proof.facts += named.values()
    if certificate.eliminated:
        proof.eliminate(*certificate.eliminated)
    boxed = {x: ends(own) for x, own in proof.box.items() if float not in map(type, own)}
    proof.move({x: (a, b - a) for x, (a, b) in boxed.items() if a == b or (certificate.scaled and a < b)})
    if not all(multiplier.source in places for multiplier in certificate.multipliers):
        raise Rejected("a multiplier is for a constraint or a bound that the model does not have")
    products = [proof.multiplied(each, proof.facts[places[each.source]]) for each in certificate.multipliers]
    total = proof.combined((1, 1, fact.polynomial) for fact in products + proof.facts[:with_objective])
    return float("inf") if proof.is_empty else -proof.enclosure(proof.reduced(total), proof.box)[1]

"""The public models, against the reference files and against their twins."""

import csv
import math

import pytest

from popsolve.errors import NotPolynomialError
from popsolve.gams import read_gams


def rows(shared, name):
    with (shared / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def counts(pop):
    return {"variables": len(pop.variables), "equations": len(pop.constraints), "degree": pop.degree}


@pytest.mark.parametrize(
    ("table", "folder", "total"),
    [("globallib.csv", "globallib", 213), ("hock-schittkowski.csv", "hock-schittkowski/scalar", 72)],
)
def test_counts_are_those_of_the_reference(shared, table, folder, total):
    reference = rows(shared, table)
    assert len(reference) == total
    for row in reference:
        pop = read_gams(shared / "corpus" / folder / f"{row['name']}.gms")
        assert counts(pop) == {key: int(row[key]) for key in counts(pop)}, row["name"]
        assert (pop.name, pop.sense) == (row["name"], row["sense"])


def test_models_with_functions_are_read_but_for_one_with_mod(shared):
    with (shared / "reference" / "globallib-not-polynomial.csv").open() as table:
        for row in csv.DictReader(table):
            file = shared / "corpus" / "globallib-not-polynomial" / f"{row['name']}.gms"
            if "mod(" in file.read_text():
                with pytest.raises(NotPolynomialError, match="applies mod to a variable"):
                    read_gams(file)
                continue
            pop = read_gams(file)
            assert pop.functions and (len(pop.variables), pop.sense) == (int(row["variables"]), row["sense"])


def in_use(pop):
    """The objective, then the variables that some equation holds. GAMS Convert drops the others."""
    used = set().union(*(constraint.variables for constraint in pop.constraints)) - pop.objective.variables
    return [*pop.objective.variables, *(name for name in pop.variables if name in used)]


def numbered(constraint, names):
    return {tuple(sorted(map(names.index, key))): value for key, value in constraint.polynomial.terms.items()}


def close(left, right):
    """Convert writes 15 digits, and cancellation can leave fewer."""
    scale = max(map(abs, left.values()), default=0)
    return all(
        math.isclose(left.get(key, 0), right.get(key, 0), rel_tol=1e-11, abs_tol=1e-14 * scale) for key in left | right
    )


def difference(indexed, scalar):
    ours, theirs = in_use(indexed), in_use(scalar)
    if (len(ours), len(indexed.constraints), indexed.sense) != (len(theirs), len(scalar.constraints), scalar.sense):
        return "sizes"
    for a, b in zip(ours, theirs, strict=True):
        if indexed.interval(a) != pytest.approx(scalar.interval(b), rel=1e-13):
            return f"bounds of {a}"
    for a, b in zip(indexed.constraints, scalar.constraints, strict=True):
        if a.relation != b.relation or not close(numbered(a, ours), numbered(b, theirs)):
            return a.name
    return None


def test_indexed_models_equal_their_scalar_twins(shared):
    folder = shared / "corpus" / "hock-schittkowski"
    names = sorted(file.name for file in (folder / "indexed").glob("*.gms"))
    assert len(names) == 72
    found = {
        name: difference(read_gams(folder / "indexed" / name), read_gams(folder / "scalar" / name)) for name in names
    }
    assert {name: what for name, what in found.items() if what} == {}

"""Which model a solve statement gives, and what may come after it. The GAMS User's Guide is the source."""

import math

import pytest

from popsolve.errors import InputError
from popsolve.gams import parse_gams
from popsolve.model.polynomial import Polynomial

v = Polynomial.variable
z, INF = v("z"), math.inf


def test_equations_use_the_data_at_the_solve_statement(read):
    pop = read("Scalar a / 1 /; Equation e; e.. z =g= a; a = 2;")
    assert pop.constraints[0].polynomial.terms == (z - 2).terms


def test_relations_and_the_list_of_a_model():
    pop = parse_gams("""Variables z; Equations a, b, c, d, unused; a.. z =L= 1; b.. z =g= 2; c.. z =e= 3; d.. z =n= 4;
        Model m / d, a, b, c /; Solve m using lp maximizing z;""")
    found = [(c.name, c.relation, c.polynomial.terms) for c in pop.constraints]
    expected = [("d", "free", z - 4), ("a", ">=", 1 - z), ("b", ">=", z - 2), ("c", "==", z - 3)]
    assert found == [(name, relation, p.terms) for name, relation, p in expected]
    assert (pop.sense, pop.objective.terms) == ("max", z.terms)


def test_all_means_the_equations_declared_so_far():
    text = "Variable z; Equation a; Model m /all/; Equation b; a.. z =g= 0; b.. z =g= 1; Solve m use lp min z"
    assert [c.name for c in parse_gams(text).constraints] == ["a"]


def test_a_relaxed_model_type_drops_integrality():
    pop = parse_gams("Binary Variable b; Variable z; Model m /all/; Solve m using rminlp min z;")
    assert (pop.integers, pop.interval("b")) == (frozenset(), (0, 1))


def test_what_follows_the_solve_is_skipped(caplog):
    text = "Variable z; Model m /all/; Solve m using lp min z;\nz.lo = 1; while(?\nSolve m using lp max z;\n$call x"
    pop = parse_gams(text)
    assert (pop.bounds, pop.sense) == ({}, "min")
    assert "<model>:3:1: only the first solve" in caplog.text


SOLVED = """Set i / a /; Parameter p(i) / a 1 /; Scalar s / 2 /; Variables x(i), z; Equation e;
    e.. z =e= s*sum(i, p(i)*x(i)); Model m / all /; Solve m using nlp min z;\n"""


@pytest.mark.parametrize("between", ["", "execute 'x'; put 'Set i /c/'; while(?;\nAcronym on; Alias (*, u);\n"])
def test_declarations_after_the_solve_take_effect_before_it(between):
    late = "Binary Variable new, x;\n$onMulti\nSet i / b /; Scalar t / 1 /, s / 3 /; Parameter p / b 4 /; s = 9;"
    pop = parse_gams(SOLVED + between + late)
    assert pop.constraints[0].polynomial.terms == (z - 3 * v("x(a)") - 12 * v("x(b)")).terms
    assert (pop.variables, pop.integers) == (("x(a)", "x(b)", "z"), {"x(a)", "x(b)"})


@pytest.mark.parametrize(
    ("late", "cause"),
    [
        ("Scalar s / 3 /;", "second data statement"),
        ("$call make\nPositive Variable x;", "never runs"),
        ("$ifThen declared x\nPositive Variable x;\n$endIf", "not supported"),
        ("$gdxIn a\n$loadR p", "loadr is not supported"),
        ("$clear s", "clear is not supported"),
        ("$onEmbeddedCode Python:\n$offEmbeddedCode p", "never runs"),
        ("SOS1 Variable x;", "not supported"),
        ("$onMulti\nParameter q(i<) / c 1 /;", "found '<'"),
        ("$onMultiR\ne.. z =e= 1;", "defined twice"),
        ("$onMulti\nModel m / e /;", "declared twice"),
    ],
)
def test_what_may_change_the_model_after_the_solve_is_never_passed_over(late, cause):
    with pytest.raises(InputError, match=cause):
        parse_gams(SOLVED + late)


def test_a_dollar_control_line_that_is_skipped_after_the_solve_is_named(caplog):
    assert parse_gams(f"{SOLVED}$gdxIn a\nParameter q;\n$load q") == parse_gams(SOLVED)
    assert "<model>:3:1: this line after the solve statement is skipped" in caplog.text


def test_a_solve_in_a_loop_or_an_if(caplog):
    head = "Set i / 1*3 /; Variable z; Model m /all/;"
    assert parse_gams(f"{head} if(0, solve m using lp min z; else solve m using lp max z); ?").sense == "max"
    assert parse_gams(f"{head} loop(i, z.lo = ord(i); solve m using lp min z);").interval("z") == (1, INF)
    assert "only its first turn" in caplog.text

"""Bad input gets one message with its place and its cause."""

import tracemalloc

import pytest

from popsolve.errors import InputError
from popsolve.formats.text import limits
from popsolve.gams import parse_gams

HEAD = "Set i / a, b /, k / c /; Variables x, speed, w(i); Parameter p(i) / a 1 /; Equation e;\n"


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("e.. x + @sped =e= 1;", "'sped' is not declared; did you mean 'speed'?"),
        ("e.. @sqrr(x) =e= 1;", "did you mean 'sqr'?"),
        ("Variables a b; e.. @b =e= 1;", "explanatory text of 'a'"),
        ("@Varaibles u;", "did you mean 'Variables'?"),
        ("e.. x + @=e= 1;", "expected a number, a name or '('"),
        ("e.. 2@x =e= 1;", "expected an operator"),
        ("e.. x @<= 1;", "one of =e=, =l= and =g="),
        ("e.. 0 =l= x @=l= 1;", "expected an operator or ';'"),
        ("e.. @(x + 1 =e= 1;", "'(' is never closed"),
        ("e.. (x + 1@] =e= 1;", "expected an operator or ')'"),
        ("e.. x =e= 1\n@x.lo = 0;", "semicolon missing"),
        ("display x.l\nx.lo @= 0;", "semicolon missing"),
        ("Equation f\ne@.. x =e= 1;", "found '..'"),
        ("e.. x @\u2212 1 =e= 0;", "typographic minus"),
        ("x.lo = @\u20131;", "typographic minus"),
        ("Scalar s / @\u22121 /;", "typographic minus"),
        ("e.. w(@\u2018a\u2019) =e= 0;", "typographic quote"),
        ("e.. x@\u200b =e= 0;", "U+200B"),
        ("e.. @0,5*x =e= 1;", "'0,5' has a decimal comma"),
        ("e.. sqr(@0,5*x) =e= 1;", "decimal comma"),
        ("x.up = @1,5;", "decimal comma"),
        ("Scalar s / @1,5 /;", "decimal comma"),
        ("Parameter q(i) / a @1,5, b 2 /;", "decimal comma"),
        ("Table q(i,i)\n   a\n a @1,5;", "decimal comma"),
        ("  @* a comment", "first column"),
        ("e.. x\n  @* a comment\n =e= 1;", "first column"),
        ("x.lo = 1; @# a comment", "$eolCom"),
        ("x.lo = @%low%;", "%low% is not defined"),
        ("Set j / j1*j@%n% /;", "%n% is not defined"),
        ("x.@low = 1;", "did you mean 'lo'?"),
        ("@x = 1;", "cannot be assigned"),
        ("@x.lo = inf;", "cannot be +inf"),
        ("x.lo = @speed;", "needs an attribute"),
        ("x.lo = @inf - inf;", "undefined"),
        ("e.. @x/0 =e= 1;", "division by zero"),
        ("e.. @log(-1)*x =e= 1;", "log(-1) is undefined"),
        ("e.. @power(x) =e= 1;", "takes 2 arguments"),
        ("e.. x =e= @1e999;", "1e999 is too large"),
        ("e.. x =e= @1e-999;", "too small"),
        ("e.. x**2@$1 =e= 1;", "ambiguous"),
        ("e.. x =e= 1; @e.. x =e= 2;", "defined twice"),
        ("e.. x =e= 1; Equation @f;", "has no definition"),
        ("Parameter @x;", "already declared as a variable"),
        ("Variable @sum;", "reserved word"),
        ("Variable @w(k);", "another domain"),
        ("e.. @w =e= 1;", "has 1 index, not 0"),
        ("e.. w(@i) =e= 1;", "not under control"),
        ("e.. w(@'c') =e= 1;", "'c' is not in the set 'i'"),
        ("e.. w(@a) =e= 1;", "needs quotes"),
        ("e.. sum(k, w(@k)) =e= 1;", "domain violation"),
        ("p(i) = sum(@i, 1);", "already under control"),
        ("p(i) = p(i@+0.5);", "whole number"),
        ("p(i) = p(i-1@+2);", "needs brackets"),
        ("x.lo = @%\u00c0%;", "found '%'"),
        ("p(i) = @i;", "ord(i)"),
        ("Scalar s; x.lo = @s;", "no values"),
        ("Set s(i) / b, a /; p(s) = ord(@s);", "ordered set"),
        ("Set s(i); s(i) = yes; p(s) = ord(@s);", "constant set"),
        ("@i('a') = no;", "it is a domain"),
        ("Set s(i) / a /; p(i) = @s(i) + s(i);", "give a set"),
        ("Set j / a, @A /;", "given twice"),
        ("Set j / @a1*b3 /;", "one number"),
        ("Parameter q(i) / a 0, @a 1 /;", "given twice"),
        ("Parameter p @/ b 2 /;", "second data statement"),
        ("Variable u speed in km@/h;", "in quotes"),
        ("Table q(i,i)\n   a   b\n a   @1;", "no column head"),
        ("Table q(i,i)\n   a b\n a @100;", "more than one column head"),
        ("Table q(i,i)\n   a\n a 1 @2;", "more numbers"),
        ("loop(i, @Scalar s);", "inside a loop"),
        ("loop(i, @e.. x =e= 1);", "inside a loop"),
        ("abort@$(card(i) > 1) 'too many';", "abort 'too many'"),
        ("Scalar s / @na /; e.. x =e= s;", "na is not a definite number, and it reaches equation e"),
        ("x.up = 1 + @uniform(0, 1); e.. x =e= 1;", "uniform is not a definite number, and it reaches a bound of x"),
        ("x.l = @normal(0, 1); e.. x =e= x.l;", "reaches equation e"),
        ("p(i)$(@uniform(0, 1) > 0.5) = 2; e.. x =e= p('a');", "not a definite number"),
        ("x.fx$(@uniform(0, 1) > 0.5) = 2; e.. x =e= 1;", "a bound of x"),
        ("Set s(i); s(i) = @uniformInt(0, 1); e.. sum(s, w(s)) =e= 1;", "not a definite number"),
        ("p(i) = @uniformInt(0, 1); e.. x =e= card(p);", "not a definite number"),
        ("p(i) = @uniformInt(0, 1); e.. sum(i$p(i), w(i)) =e= 1;", "not a definite number"),
        ("p(i) = @na; p(i) = p(i) + 1; e.. x$(p('a') = na) =e= 1;", "not a definite number"),
        ("if(@uniform(0, 1) > 0.5, x.up = 1);", "reaches a condition"),
        ("e.. x =e= @e.m;", "e.m, which only a GAMS run knows"),
        ("Scalar n; for(@n = 1 to 3, x.l = n); e.. x =e= n;", "after this loop"),
        ("Scalar n; for(@n = 1 to 3, n = 5);", "changes its own counter"),
        ("Scalar n, t / 3 /; for(@n = 1 to t, t = 2);", "changes its own counter"),
        ("Scalar n; for(@n = 1 to 3 by 0, x.l = n);", "must be positive"),
        ("Scalar n; for(@n = 0 to 0.3 by 0.1, x.l = n);", "rounding decides"),
        ("for(@x = 1 to 3, x.l = 1);", "counts with a scalar"),
        ("option forLim = 2; @while(x.l < 3, x.l = x.l + 1);", "forLim"),
        ("if(1, @break);", "in no loop"),
        ("loop(i, @break 2);", "fewer than 2 loops"),
        ("Singleton Set s(i) @/ a, b /;", "given 2 members"),
        ("Singleton Set s(i); @s(i) = yes;", "given 2 members"),
        ("Singleton Set s(i) / /; x.l = p(@s);", "is empty"),
        ("Singleton Set s(i) / a /; s(i) = @s(i-1);", "cannot use that set"),
        ("@e.. x =g= inf;", "impossible to meet"),
        ("@e.. x =e= inf;", "impossible to meet"),
        ("@e.. x + inf =l= inf;", "undefined"),
        ("Set j / @c*a /;", "or in letters"),
        ("Set j / @a*zz /;", "or in letters"),
        ("$onMultiR\nSet i @/ a /;", "is a domain"),
        ("Table q(i,i)\n @(a,\n b)\n a 1;", "on one line"),
        ("option @clear = p;", "option clear"),
        ("SOS1 Variable @u(i);", "sos1 variables are not supported"),
        ("SemiCont Variable @u;", "semicont variables are not supported"),
        ("e.. x @=c= speed;", "=c= is not supported"),
        ("@execute 'touch file';", "never runs"),
        ("@execute_load 'a.gdx', p;", "GDX"),
        ("@embeddedCode Python:\nprint(1)\nendEmbeddedCode", "never runs"),
        ("@$call touch file", "never runs"),
        ("@$onEmbeddedCode Python:", "never runs"),
        ("$macro f(a) a*a\nx.l = @f(1, 2);", "takes 1 argument, not 2"),
        ("$macro f(a) a*a\nx.l = @f;", "in brackets"),
        ("$macro f(a) 1 + f(a)\nx.l = @f(1);", "nested too deeply"),
        ("$macro f(a) p('a')\nx.l = @f(1);", "may be a label or the argument"),
        ("$macro f 1\nScalar @f;", "is a macro"),
        ("$macro f 1\n@$macro f 2", "defined twice"),
        ("@$ifThen 1 == 1 or 1 == 2\n$endIf", "ends before 'or'"),
        ("@$ifThenE 0 + 1 == 1\n$endIf", "a blank ends this condition"),
        ("$ifThen.a 1 == 1\n@$endIf.b", "does not match"),
        ("$ifThen 1 == 2\n$else\n@$else\n$endIf", "follows the $else"),
        ("$ifThen 1 == 1\n$endIf @words = 1;", "'words' is not declared"),
        ("@$if 1 == 2\n* a comment\nx.l = 1;", "has no statement"),
        ("@$set a 'b','c'", "found ','c''"),
        ("@$label here x = 1", "$x is not supported"),
        ("@$lines 5 + 1", "found '+ 1'"),
        ("@$eval.set a i.tl", "$eval.set is not supported"),
        ("@$if '%1' == '' $exit", "$batInclude"),
        ("@$version 999", "needs version 999"),
        ("$maxCol 10\n@$minCol 20", "no column"),
        ("$set a 1234567\n$maxCol 10\n@x.l = %a%;", "depends on the length"),
        ("@$onEcho x\n$offEcho", "needs > FILE"),
        ("@$onEcho > x", "no $offEcho"),
        ("@$goTo nowhere", "no $label"),
        ("$label a\n@$goTo a", "too many jumps"),
        ("@$eval n card(i)", "take only numbers"),
        ("@$onText", "no $offText"),
        ("@$ifThen a == b", "no $endIf"),
        ("@$include missing.inc", "no such file 'missing.inc'"),
        ("$onInline\nx.lo = 1; @/* open", "never closed"),
    ],
)
def test_place_and_cause(refusal, marked, cause):
    """The @ marks where the caret must point."""
    error = refusal(HEAD + marked.replace("@", ""))
    before = marked.partition("@")[0].split("\n")
    assert cause in error.cause
    assert (error.place.line, error.place.column) == (2 + len(before), len(before[-1]) + 1)


@pytest.mark.parametrize(
    "term",
    ["log(x)", "sqrt(x + 1)", "1/x", "x**0.5", "x**(-1)", "power(x,-2)", "2**x", "abs(x)", "max(x,1)", "smax(i, w(i))"],
)
def test_an_exact_reading_has_the_same_functions(term):
    model = f"{HEAD}Equation f(i); f('b').. speed + {term} =e= 1; Model own /f/; Solve own using dnlp minimizing x;"
    assert parse_gams(model, exact=True).functions == parse_gams(model).functions
    assert parse_gams(model).functions


def test_the_message_shows_the_line_with_a_caret():
    with pytest.raises(InputError) as caught:
        parse_gams("* title\nVariable cost;\ncots.lo = 1;", "plan")
    assert str(caught.value) == "<plan>:3:1: 'cots' is not declared; did you mean 'cost'?\n  cots.lo = 1;\n  ^"


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        ("", "no solve statement"),
        ("if(0, solve m using nlp min z);", "no solve statement is reached"),
        ("solve m using nlp;", "needs 'minimizing' or 'maximizing'"),
        ("solve m using mcp;", "MCP is not supported"),
        ("solve m using npl min z;", "not a model type"),
        ("solve m min z max z;", "write the statement as"),
        ("solve z using nlp min z;", "a model is needed"),
        ("solve m using nlp min w;", "must have no index"),
    ],
)
def test_bad_solve_statements(solve, cause):
    with pytest.raises(InputError, match=cause):
        parse_gams(f"Set i / a /; Variables z, w(i); Model m / all /; {solve}")


FIFTY = [f"x{k}" for k in range(50)]
BIG = f"Variables {','.join(FIFTY)}; Equation e; e.. z =e= "
VAST = {
    "power": (f"{BIG}({'+'.join(FIFTY)})**40;", "too many terms"),
    "product": (f"{BIG}power({'+'.join(FIFTY)}, 2)*power({'+'.join(FIFTY)}, 2)**20;", "too many terms"),
    "work": (f"{BIG}(x1 + x2 + 1)**300;", "too many steps"),
    "exponent": (f"{BIG}x1**1000000000;", "exponent is too large"),
    "degree": (f"{BIG}{'sqr(' * 40}x1{')' * 40};", "degree is too high"),
    "overflow": (f"{BIG}1e200*1e200*x1;", "overflow"),
    "infinite coefficient": (f"{BIG}inf*x1;", "infinite"),
    "tower": (f"{BIG}9**(9**(9**9));", "overflow"),
    "brackets": (f"{BIG}{'(' * 10**6}x1;", "nested too deeply"),
    "signs": (f"{BIG}{'-' * 10**6}x1;", "nested too deeply"),
    "digits": (f"{BIG}{'1' * 10**6};", "too long"),
    "range": ("Set i / 1*999999999999 /;", "too many elements"),
    "tuples": ("Set i / (1*9999).(1*9999) /;", "too many elements"),
    "groups": (f"Set i / {'(' * 10**5} /;", "nested too deeply"),
    "assignment": ("Set i / 1*999 /; Alias (i,j,k); Parameter p; p(i,j,k) = 1;", "too many index combinations"),
    "sums": ("Set i / 1*999 /; Alias (i,j,k); z.l = sum(i, sum(j, sum(k, 1)));", "too many index combinations"),
    "loops": ("Set i / 1*999 /; Alias (i,j,k); loop(i, loop(j, loop(k, z.l = 1)));", "too many index combinations"),
    "ifs": ("if(1, " * 10**4, "nested too deeply"),
    "letters": ("Set i / aaaaaaaaaaaa*zzzzzzzzzzzz /;", "too many elements"),
    "macros": ("$set a xx\n" + "$set a %a%%a%\n" * 99, "too long"),
}


@pytest.mark.parametrize("name", VAST)
def test_vast_input_is_refused_in_little_memory(refusal, name):
    text, cause = VAST[name]
    refusal("?")  # the grammar is loaded once, outside the measurement
    tracemalloc.start()
    try:
        error = refusal(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cause in error.cause
    assert len(str(error)) < 500
    assert peak < 40 * 2**20


def test_deeply_nested_conditions_are_read(read):
    nested = "1$(0 or 1 and 0 < 1 + 1*" * 990 + "1" + ")" * 990
    assert read(f"z.l = {nested};").start == {"z": 1}


@pytest.mark.parametrize(
    ("limit", "statements"),
    [
        ("TERMS", "Equation e(i); e(i).. sum(j, x(j)) =e= 1;"),
        ("ELEMENTS", "Parameter p(i,j); p(i,j) = 1;"),
        ("ELEMENTS", "Equation e(i,j); e(i,j).. x(i) =e= 1;"),
        ("ELEMENTS", "Variable y(i,j);"),
        ("TURNS", "while(1, z.l = 1);"),
        ("TURNS", "repeat(z.l = 1 until 0);"),
        ("TURNS", "Scalar n; for(n = 1 to inf, z.l = 1);"),
        ("STEPS", "while(1, continue);"),
        ("JUMPS", "\n$maxGoTo 999999\n$label a\n$goTo a"),
        ("MACRO_CALLS", "\n$macro f(a) a+a\nz.l = f(f(f(f(f(f(f(f(f(f(1))))))))));"),
        ("FILE_BYTES", "\n$macro f(a) a+a\nz.l = f(f(f(f(f(f(f(f(f(f(1))))))))));"),
        ("STEPS", "z.l = sum(i$1, sum(j$1, 1));"),
    ],
)
def test_limits_that_are_met_only_while_counting(refusal, monkeypatch, limit, statements):
    monkeypatch.setattr(limits, limit, 500)
    assert "the limit is" in refusal(f"Set i / 1*30 /; Alias (i, j); Variable x(i); {statements}").cause


def test_a_sparse_condition_costs_its_entries_and_not_all_pairs(read, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 20_000)
    arcs = ", ".join(f"{k}.{k % 1000 + 1}" for k in range(1, 1001))
    pop = read(f"""Set i / 1*1000 /; Alias (i, j); Set arc(i,j) / {arcs} /; Variable x(i);
        Equation e(i); e(i).. sum(j$arc(i,j), x(j)) =e= sum(arc(j,i), x(j));""")
    assert pop.constraints[0].polynomial.terms == {("x(2)",): 1, ("x(1000)",): -1}


@pytest.mark.parametrize("opener", ["(", "[", "sqrt(1)*(0 + "])
def test_nesting_up_to_the_limit_is_read(expand, opener):
    assert expand(opener * 999 + "x" + ("]" if opener == "[" else ")") * 999).terms == {("x",): 1}

"""The meaning of each construct. Expected values follow from the GAMS User's Guide and from arithmetic."""

import math
from fractions import Fraction

import pytest

from popsolve.gams import parse_gams, read_gams
from popsolve.model.polynomial import Polynomial, variables

x, y, z = variables("x y z")
INF = math.inf


def v(name):
    return Polynomial.variable(name)


@pytest.mark.parametrize("before", ["", "Scalar unit / 1 /;"], ids=["scalar path", "general path"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -(x**2)),
        ("-2**2*x", -4 * x),
        ("2**3**2*x", 64 * x),
        ("x**3**2", x**6),
        ("2*x^2", 2 * x**2),
        ("x/2/4", x / 8),
        ("1/2*x", x / 2),
        ("x/2**2", x / 4),
        ("x - y - 1", x - y - 1),
        ("x - (y - 1)", x - y + 1),
        ("x*-y + -1", -x * y - 1),
        ("x - -2**2", x + 4),
        ("x*2**-1", x / 2),
        ("sqr(x - y)**2", (x - y) ** 4),
        ("POWER(x + 1, 3)", (x + 1) ** 3),
        ("power(x, 0) + x**1 + y**2.0", 1 + x + y**2),
        ("power(-2, 3)*x", -8 * x),
        ("poly(x, 1, 2, 0, 4)", 1 + 2 * x + 4 * x**3),
        ("[x + {y - (1)}]*2", 2 * x + 2 * y - 2),
        ("sqrt(16)*x + log(1)*y + exp(0)", 4 * x + 1),
        ("max(1, 3, 2)*x + min(4, 5)*abs(-2)", 3 * x + 8),
        ("x/(y - y + 2)", x / 2),
        ("1.e1*x + .5*y + 25E-2", 10 * x + 0.5 * y + 0.25),
        ("eps*x + y", y),
        ("X*x*Y", x * x * y),
        ("x$0 + y$2", y),
        ("ifThen(1 > 2, 1/x, y)", y),
    ],
)
def test_expressions(expand, text, expected, before):
    assert expand(f"unit*({text})" if before else text, before).terms == expected.terms


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mod(-7, 3)", -1),
        ("mod(7, -3)", 1),
        ("round(2.5) + round(-0.5)", 2),
        ("round(1.2345, 2)", 1.23),
        ("trunc(-1.5) + floor(-1.5) + ceil(-1.5)", -4),
        ("frac(-1.25)", -0.25),
        ("fact(4) + binomial(5, 2)", 34),
        ("cos(pi)", -1),
        ("errorf(0)", 0.5),
        ("1 + 1 = 2", 1),
        ("1 or 1 and 0", 1),
        ("not 0 and 0", 0),
        ("not 1 = 2", 1),
        ("(1 xor 1) + (0 imp 0) + (0 eqv 1)", 1),
        ("(2 ne 3) + (2 <> 2) + (2 le 2) + (3 lt 2)", 2),
        ("1$eps + 2$(eps = 0) + 4$(eps + 0) + 8$(eps*0) + 16$(-2*eps)", 23),
        ("1 + 2$0", 1),
        ("(1/0)$0", 0),
        ("5$1$0", 0),
        ("card(i) + card(s)", 6),
        ("sum(i, ord(i))", 10),
        ("sum(s, ord(s))", 3),
        ("sum(s(i), ord(i))", 6),
        ("sum(i$(not s(i)), i.val)", 40),
        ("prod(i, ord(i))", 24),
        ("prod(i$0, 5)", 1),
        ("smax(i, p(i)) - smin(i, p(i))", 7),
        ("smin(i$0, 1) = inf", 1),
        ("sum((i,j)$(ord(i) < ord(j)), 1)", 6),
        ("sum((i,j)$sameAs(i,j), 1) + sum(i, diag(i,'20'))", 5),
        ("sum(i, ord(i)*p(i+1))", 2 * 7),
        ("sum(i, ord(i)*p(i-1))", 2 * 5 + 4 * 7),
        ("sum(i, ord(i)*p(i++1))", 2 * 7 + 4 * 5),
        ("sum(i, ord(i)*p(i--2))", 7 + 3 * 5),
        ("sum(i, ord(i)*p(i-(1-2)))", 2 * 7),
        ("sum(i, ord(i)*p(i+(card(i) - 2*ord(i) + 1)))", 2 * 7 + 4 * 5),
        ("sum(i$(i.first or i.last), i.ord)", 5),
        ("sum(i$p(i), 1)", 2),
    ],
)
def test_constants(expand, text, value):
    data = "Set i / 10, 20, 30, 40 /, s(i) / 20, 40 /; Alias (i, j); Parameter p(i) / 10 5, 30 7 /;"
    assert expand("c", f"{data} Scalar c; c = {text};").constant == value


@pytest.mark.parametrize(
    ("statements", "interval", "integer"),
    [
        ("Variable x;", (-INF, INF), False),
        ("Free Variable x;", (-INF, INF), False),
        ("Positive Variable x;", (0, INF), False),
        ("Nonnegative Variables x;", (0, INF), False),
        ("Negative Variable x;", (-INF, 0), False),
        ("Binary Variable x;", (0, 1), True),
        ("Integer Variable x;", (0, INF), True),
        ("Positive Variable x; Variable x;", (0, INF), False),
        ("Variable x; x.lo = -1; Positive Variable x;", (-1, INF), False),
        ("Variable x; x.up = 1; x.up = 5;", (-INF, 5), False),
        ("Variable x; x.up = 1; x.up = 2*3; x.up = 7;", (-INF, 7), False),
        ("Variable x; x.fx = 2; x.up = +INF;", (2, INF), False),
        ("Variable x; x.lo = 0; x.fx = -2;", (-2, -2), False),
        ("Positive Variable x; x.lo = -inf; x.up = eps;", (-INF, 0), False),
        ("Variable x; x.lo = 1; x.up = x.lo + 1; x.scale = 9; x.m = 1;", (1, 2), False),
        ("Variable x / lo 1, up 4 /;", (1, 4), False),
    ],
)
def test_bounds(read, statements, interval, integer):
    pop = read(statements)
    assert (pop.interval("x"), "x" in pop.integers) == (interval, integer)


@pytest.mark.parametrize(
    ("data", "labels"),
    [
        ("a1*a3", "a1 a2 a3"),
        ("a08 * a11", "a08 a09 a10 a11"),
        ("9*11", "9 10 11"),
        ("t3x*t1x", "t3x t2x t1x"),
        ("a1b1*a1b2", "a1b1 a1b2"),
        ("a the first\n b 'second, with /'\n 'c-d', e+", "a b c-d e+"),
        ("a*c, X*Z", "a b c X Y Z"),
        ("ay*bb", "ay az ba bb"),
        ("n_a1*n_c1", "n_a1 n_b1 n_c1"),
        ("a1*\n a2", "a1 a2"),
        ("(a, b), table", "a b table"),
    ],
)
def test_set_members(read, data, labels):
    assert read(f"Set i / {data} /; Variable x(i);").variables[1:] == tuple(f"x({i})" for i in labels.split())


@pytest.mark.parametrize(
    "declaration",
    [
        "Parameter p(i,j) / a.1 1, a.3 -2.5, b.(2,3) 4 /;",
        "Parameter p(i,j) / a .1 = 1\n a. 3 -2.5\n 'B'.2*3 +4 /;",
        "Parameter p / a.1 1, a.3 -25e-1, b.2 4, b.3 4 /;",
        "Parameter p(*,*); p('b',j)$(ord(j) > 1) = 4; p('a','1') = 1; p('a','3') = -2.5;",
        "Parameter p(i,j) / a.\n 1 + 1, a\n .'3' - 2.5, b.(2,\n 3) 4 /;",
        "Table p(i,j)\n    1  2     3\n a  1     - 2.5\n (\nb)     4     4;",
        "Parameter p(i,j) / a.1 9, a.2 9 /;\n$onMulti\nParameter p / a.1 1, a.2 0, a.3 -2.5 /, p / b.2*3 4 /;",
        "Parameter p(i,j) / b.1 9 /;\n$onMultiR\nParameter p / a.1 1, a.3 -2.5, b.2*3 4 /;",
        "Parameter p(i,j) / a.1 1, a.3 -2.5, b.2*3 na /; p(i,j)$(p(i,j) = na) = 4;",
        "Table p(i,j) costs, in $/t\n    1  2     3\n a  1     -2.5\n\n* comment\n b     4     4\n;",
        "Table p(i,j)\n\t1\t2\t3\na\t1\t\t-2.5\nb\t\t4\t4;",
        "Table p(i,j)\n    1  2\n a  1\n b     4\n +  3\n a -2.5\n b  4\nScalar next;",
        "Table p(i,j)\n 1 2 3\n a 1 0 -2.5\n b 0 4 4;",
        "Table p(i,j)\n    1  (2,3)\n a  1\n b       4\n+   3\n a -2.5 ;",
        "Table p(i,j)\n$onDelim\ni,1,2,3\na,1,,-2.5\nb,,4,4\n$offDelim\n;",
        "Parameter p(i,j) /\n$onDelim\na,1,1\na,3,-2.5\nb,2,4\nb,3,4\n$offDelim\n/;",
    ],
)
def test_ways_to_enter_data(read, declaration):
    pop = read(f"Set i / a, b /, j / 1*3 /;\n{declaration}\nVariable x(i,j); x.l(i,j) = p(i,j);")
    assert list(pop.start.values()) == [1, 0, -2.5, 0, 4, 4]


def test_table_of_three_dimensions(expand):
    table = "Set i / a, b /; Table p(i,i,i)\n      a   b\n a.b  1\n b.a      2;"
    table += "Table q(i,i,i)\n   a.b  b.a\n a   3\n b        4;"
    found = expand("p('a','b','a')*x + p('b','a','b')*y + q('a','a','b')*z + q('b','b','a')", table)
    assert found.terms == (x + 2 * y + 3 * z + 4).terms


@pytest.mark.parametrize(
    ("statements", "values"),
    [
        ("p(i) = 1; p(i) = p(i-1) + 1;", [1, 2, 2]),  # an assignment is parallel
        ("p(i) = 1; loop(i, p(i) = p(i-1) + 1);", [1, 2, 3]),
        ("p(i) = 9; p(i)$(ord(i) = 2) = 1;", [9, 1, 9]),
        ("p(i) = 9; p(i) = 1$(ord(i) = 2);", [0, 1, 0]),
        ("p(i) = 9; p(i+1) = ord(i);", [9, 1, 2]),
        ("p(i++1) = ord(i);", [3, 1, 2]),
        ("p('1') = 1; loop(i$p(i), p(i+1) = 2*p(i));", [1, 2, 4]),  # the condition sees the loop's changes
        ("loop(i, if(ord(i) = 1, p(i) = 5; elseif ord(i) = 2, p(i) = 6; else p(i) = 7;););", [5, 6, 7]),
        ("loop{(i,j)$(ord(j) <= ord(i)), display i; p[i] = p[i] + 1};", [1, 2, 3]),
        ("Set s(i); s(i) = yes; s('2') = no; p(s) = card(s);", [2, 0, 2]),
        ("Set s(i) / 1, 2 /, t(i) / 2, 3 /, u(i); u(i) = s(i) - t(i); p(u) = 1;", [1, 0, 0]),
        ("Set s(i) / 1, 2 /, t(i) / 2, 3 /, u(i); u(i) = s(i)*t(i) + (not s(i)); p(u) = 1;", [0, 1, 1]),
        ("Set a(i,j) / 1.2, 1.3, 3.3 /; p(i) = sum(a(i,j), ord(j));", [5, 0, 3]),
        ("Set a(i,j) / 1.2, 1.3, 3.3 /; p(j) = sum(i$(a(i,j) and ord(i) < 3), 1);", [0, 1, 1]),
        ("Set a(i,j) / 1.2, 1.3, 3.3 /; p(i)$a(i,i) = 1;", [0, 0, 1]),
        ("Set a(i,j) / #i.2 /; Parameter q(i,j); q(a) = 2; p(i) = sum(a, q(a)) + q(i,'2');", [8, 8, 8]),
        ("Set a(i,j) / 2.1, 1.3 /; Scalar n / 0 /; loop(a(i,j), n = n + 1; p(j) = n);", [2, 0, 1]),
        ("p(i) := ord(i);", [1, 2, 3]),
        ("p(i) = sum(j(i+1), ord(j));", [2, 3, 0]),
        ("p(i) = sum(j(i--1), ord(j));", [3, 1, 2]),
        ("Set s(i) / 1, 3 /; p(i) = sum(s(j+1), ord(j)) + 10*sum(s(j++1), ord(j));", [52, 52, 52]),
        ("Set s(i) / 1, 3 /; p(s(i-1)) = ord(i);", [2, 0, 0]),
        ("Set a(i,j) / 1.2, 1.3, 2.3 /; p(i) = sum(a(i,j+1), ord(j));", [3, 2, 0]),
        ("Set a(i,j) / 1.2, 1.3, 3.3 /; p(i) = sum(a(j,j+1), ord(j));", [1, 1, 1]),
        ("Set a(i,j) / 1.2, 2.3 /, b(i,i,i) / 1.2.1, 2.3.1, 2.2.2, 2.3.3 /; p(i) = sum(b(a,i), 1);", [2, 0, 1]),
        ("Alias (i,k); Set a(i,j) / 1.2 /, b(i,i,i) / 1.2.3, 2.2.1 /; p(i) = sum(b(a(k,j),i), ord(j));", [0, 0, 2]),
        ("Set s(i) / 1, 3 /; p(i) = sum(sameAs(s,i), ord(s));", [1, 0, 2]),
        ("Alias (i,k); p(i) = sum((k, diag(j,'2'))$(ord(k) <= ord(i)), ord(j));", [2, 4, 6]),
        ("Singleton Set s(i) / 2 /; p(i) = ord(i); p(i) = p(s) + sameAs(i,s) + s.val;", [4, 5, 4]),
        ("Singleton Set s(i); loop(i, s(i) = yes); p(s) = card(s);", [0, 0, 1]),
        ("Singleton Set s(i); loop(i, s(i)$(ord(i) = 1) = yes); p(i) = 1 + card(s);", [1, 1, 1]),
        ("Singleton Set s(i); option strictSingleton = 0; s(i) = ord(i) > 1; p(s) = 1;", [0, 1, 0]),
        ("Singleton Set s(i,j) / 1.3 /; Parameter q(i,j) / 1.3 7 /; p(i) = q(s);", [7, 7, 7]),
        ("Scalar n; p(i) = 0; for(n = 1 to 3, p(i)$(ord(i) <= n) = p(i) + n);", [6, 5, 3]),
        ("Scalar n; for(n = 3 downto 0.5 by 1.25, p('1') = p('1') + n); for(n = 2 to 1, p(i) = 9);", [5.25, 0, 0]),
        ("Scalar n; for(n = 1 to 9, break$(n = 4)); p(i) = n;", [4, 4, 4]),
        ("p(i) = ord(i); while(sum(i, p(i)) < 20, p(i) = 2*p(i));", [4, 8, 12]),
        ("p(i) = 1; repeat(p(i) = 2*p(i); until 1); repeat p('1') = p('1') + 1 until p('1') > 4;", [5, 2, 2]),
        ("loop(i, continue$(ord(i) = 2); p(i) = 1);", [1, 0, 1]),
        ("p(i) = 0; loop(i, loop(j, if(ord(j) > ord(i), break); p(i) = p(i) + 1));", [1, 2, 3]),
        ("p(i) = 0; loop(i, loop(j, p(j) = p(j) + 1; break$(ord(i) = 2) 2)); p(j) = 2*p(j);", [4, 2, 2]),
        ("p(i) = uniform(0, 1); p(i) = sum(j, p(j)*normal(0, 1)); p(i) = ord(i);", [1, 2, 3]),
        ("p(i) = na; p('2') = 0; p(i) = 1$p(i) + 2$(p(i) <> na);", [1, 2, 1]),
        ("p(i) = 1; if(0, execute 'ls'; execute_load 'a', p = q; option clear = p);", [1, 1, 1]),
        ("p(i) = 1; display p loop(i, p(i) = ord(i));", [1, 2, 3]),
        ("Parameter q(i,j); q(i,i) = ord(i); p(i) = sum(j, q(i,j));", [1, 2, 3]),
    ],
)
def test_assignments(read, statements, values):
    pop = read(f"Set i / 1*3 /; Alias (j, i); Parameter p(i); Variable x(i);\n{statements}\nx.l(i) = p(i);")
    assert list(pop.start.values()) == values


def test_a_keyword_may_be_a_label_in_a_table(expand):
    table = "Table p\n        table  chair\n model     2\n set              3\nVariable tables;"
    assert expand("p('model','table')*x + p('set','chair')*tables", table).terms == (2 * x + 3 * v("tables")).terms


def test_the_first_use_fixes_the_indices_of_a_symbol_declared_without(read):
    pop = read("Set i / a, b /; Variable w; Equations e, f; e.. w('b') =e= 1; f(i).. w(i) =g= 0;")
    assert (pop.variables, [c.name for c in pop.constraints]) == (("z", "w(a)", "w(b)"), ["e", "f(a)", "f(b)"])


def test_statements_without_effect_are_skipped(read):
    pop = read("""Variable x; File out / 'a;b.txt' /; out.nd = 3; put out 'x = ', x.l:8:2 /; putclose;
        option limrow = 0, x:3:1:1
               decimals = 2
        display$(1 = 1) "a; b", x.l
        Scalar s / 1 /; abort$(s > 1) 'too large', s; execute_unload 'never.gdx'; x.up = 3;""")
    assert pop.bounds == {"x": (-INF, 3)}


@pytest.mark.parametrize("row", ["z =l= inf", "z =g= -c", "z - c =l= 0", "0 =l= 2*(c - z + 1) + z", "z + c =g= 0"])
def test_an_infinite_side_restricts_nothing(read, row):
    assert [k.relation for k in read(f"Scalar c / inf /; Equation e; e.. {row};").constraints] == ["free"]


def test_what_is_not_definite_may_stay_outside_the_model(read):
    pop = read("""Variables x, y; Equation e; e.. x =e= y; Model n / e /; Scalar s / undf /; execSeed = 3;
        s = n.modelStat = %modelStat.locally Optimal%; s = e.m + timeElapsed; x.l = uniform(0, s); y.l = 1;""")
    assert (pop.variables, pop.start) == (("z", "x", "y"), {"y": 1})


@pytest.mark.parametrize("bounds", ["x.lo = 2; x.up = 1;", "Integer Variable x; x.fx = 0.5;", "x.up = na;"])
def test_a_variable_in_no_equation_cannot_make_the_model_infeasible(read, caplog, bounds):
    assert read(f"Variable x; {bounds}").variables == ("z",)
    assert "x is left out" in caplog.text


@pytest.mark.parametrize(("setting", "upper"), [(0, INF), (1, 100), (2, INF)])
def test_intvarup_sets_the_default_bound_of_integers(read, setting, upper):
    pop = read(f"Integer Variables x, y; y.up = 500; option limrow = 0, intVarUp = {setting};")
    assert (pop.interval("x"), pop.interval("y")) == ((0, upper), (0, 500))


def test_the_model_of_dollar_control_options_and_loops(models):
    pop, xs = read_gams(models / "directed.gms", define={"n": 3}), [v(f"x({k})") for k in (1, 2, 3)]
    assert pop.constraints[0].polynomial.terms == (z - 6 * xs[0] - (xs[0] - xs[1]) ** 2 - (xs[1] - xs[2]) ** 2).terms
    assert [k.polynomial.terms for k in pop.constraints[1:4]] == [xs[1].terms, (xs[0] + xs[2]).terms, xs[1].terms]
    assert (pop.interval("x(2)"), pop.start) == ((-4, INF), {})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Variables x, y; Positive Variables x y;", "'y' is explanatory text of 'x'"),
        ("Set i / a b c /;", "'b c' is explanatory text"),
        ("Positive Variable x  x.up = 1;", "is a semicolon missing?"),
        ("z.lo = 2; z.up = 1;", "lower bound of z is above"),
        ("Table p(*,*)\n        b       c\na\t\t1;", "depend on the tab width"),
    ],
)
def test_valid_text_that_is_likely_a_mistake_gets_a_warning(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


def test_a_vast_domain_lists_only_the_elements_in_use(read):
    pop = read("Set i / 1*9999 /; Variable x(i,i); Equation e; e.. x('7','2') + x('3','9') =e= z;")
    assert pop.variables == ("z", "x(3,9)", "x(7,2)")


def test_explanatory_text(read):
    pop = read("""Set i 'a; b' / a /\nVariables\n x(i) (tons)\n y  % of the firm's total
        w "per /, ;", u\nEquation e / /;
        e.. u =e= 1;""")
    assert pop.variables == ("z", "x(a)", "y", "w", "u")


def test_the_example_in_the_docs(models):
    pop = parse_gams((models.parents[3] / "docs" / "gams.md").read_text().split("```")[1].removeprefix("gams"))
    assert [c.name for c in pop.constraints] == ["objective", *(f"chain(i{k})" for k in range(2, 6))]
    assert pop.constraints[1].polynomial.terms == (4 - v("x(i1)") * v("x(i2)")).terms


def test_transport_model(models):
    pop = read_gams(models / "transport.gms")
    a, b, c, d = map(v, ["x(north,m1)", "x(north,m2)", "x(south-east,m2)", "x(south-east,m3)"])
    assert {k.name: k.polynomial.terms for k in pop.constraints} == {
        "total": (z - (5 * a + 3 * b + 2 * c + d) - (a * a + b * b + c * c + d * d) / 4).terms,
        "out(north)": (35 - a - b).terms,
        "out(south-east)": (60 - c - d).terms,
        "arrive(m1)": (a - 30).terms,
        "arrive(m2)": (b + c - 20).terms,
        "arrive(m3)": (d - 25).terms,
    }
    assert [pop.interval(name)[1] for name in pop.variables] == [30, 30, 0, 0, 30, 30, INF]


def test_control_model(models):
    pop = read_gams(models / "control.gms")
    ys, us, on = [v(f"y(t{t})") for t in range(4)], [v(f"u(t{t})") for t in range(4)], v("on")
    assert {k.name: k.polynomial.terms for k in pop.constraints} == {
        **{f"move(t{t + 1})": (ys[t + 1] - ys[t] - on * us[t] ** 2).terms for t in range(3)},
        "objective": (v("obj") - sum(2**t * (ys[t] - 1) ** 2 for t in range(4))).terms,
        "ring": (1 + 3 * on**2 - ys[0] * ys[1]).terms,
    }
    assert pop.start == {"y(t0)": 0.5, "u(t1)": 0.25, "u(t2)": 0.25}
    assert (pop.sense, pop.integers, pop.interval("u(t3)")) == ("max", {"on"}, (-4, INF))


@pytest.mark.parametrize("factor", ["1", "sqrt(1/9)*3*exp(0)*8**(2/3)/4"])
def test_exact_mode_keeps_the_decimals(read, factor):
    pop = read(f"Positive Variable x; Equation e; e.. {factor}*sqr(0.1*x + 1/3) =l= 0.3; x.up = 0.7;", exact=True)
    terms = pop.constraints[0].polynomial.terms
    assert terms == {("x", "x"): Fraction(-1, 100), ("x",): Fraction(-1, 15), (): Fraction(17, 90)}
    assert pop.bounds == {"x": (0, Fraction(7, 10))}
    assert {type(n) for n in [*terms.values(), *pop.bounds["x"], *pop.objective.terms.values()]} == {Fraction}


@pytest.mark.parametrize("constant", ["log(2)", "sqrt(2)", "2**0.5", "pi"])
def test_exact_mode_refuses_irrational_constants(refusal, constant):
    assert "no exact form" in refusal(f"z.lo = {constant};", exact=True).cause

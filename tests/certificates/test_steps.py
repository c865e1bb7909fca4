"""Proofs in steps that are written out here, and their forgeries. Each forged claim is false."""

import gzip
import json
from dataclasses import replace
from fractions import Fraction

import pytest

from models import command
from popsolve import POP, InputError, read_gams, variables
from popsolve.certificates import Certificate, Rejected, examine, read_certificate, read_exact, verify
from popsolve.certificates.check import rules
from popsolve.certificates.check.exact import ExactModel, in_binary
from popsolve.certificates.check.record import ONE, ExactMultiplier
from popsolve.functions import exp, sqrt
from popsolve.model.constraints import MatrixConstraint

x, y = variables("x y")
GOAL = [[1, 0]]
LEAF = ["leaf", GOAL]

BOWL = POP(x * x - x, bounds={"x": (-2, 3)})
"""Its least value is -1/4, and in integers 0."""
WHOLE = BOWL.changed(integers=frozenset("x"))
HYPERBOLA = POP(x + y, [x * y >= 1], bounds={"x": (0, 4), "y": (0, 4)})
"""Its least value is 2."""
SLOPE = POP(x, bounds={"x": (0, 4)})


def claim(pop, bound, *steps, point=None):
    return Certificate(ExactModel(pop).digest, bound, steps=steps, point=point)


def holds(pop, bound, *steps):
    verify(pop, claim(pop, bound, *steps))
    return True


def refusal(pop, bound, *steps):
    with pytest.raises(Rejected) as caught:
        verify(pop, claim(pop, bound, *steps))
    return caught.value.cause


def test_a_dropped_leaf():
    split = ["split", "x", 1, 1]
    assert holds(SLOPE, "0", split, LEAF, LEAF)
    hill = SLOPE.changed(objective=-x)
    assert "ends before" in refusal(hill, "-1", split, LEAF)
    assert "step 3" in refusal(hill, "-1", split, LEAF, LEAF)
    assert "ends before" in refusal(hill, "-1")
    assert "after its last leaf" in refusal(SLOPE, "0", LEAF, LEAF)


def test_splits_that_leave_a_gap():
    assert holds(BOWL, "-0.25", ["split", "x", 0.5, 0.5], LEAF, LEAF)
    assert "may lie between 1/4 and 3/4" in refusal(BOWL, "-0.1875", ["split", "x", 0.25, 0.75], LEAF, LEAF)
    assert "may lie between" in refusal(WHOLE, "2", ["split", "x", -1, 2], LEAF, LEAF)
    assert "may lie between" in refusal(WHOLE, "0.5", ["split", "x", -0.5, 0.5], LEAF, LEAF)


def test_an_integer_split_of_a_continuous_variable():
    for steps in ([["split", "x", 0, 1], LEAF, LEAF], [["leaf", [*GOAL, [1, ["x", 0, 1]]]]]):
        assert holds(WHOLE, "0", *steps)
        assert "'x' may lie between 0 and 1" in refusal(BOWL, "0", *steps)


def test_a_moved_integer_is_one_only_if_whole_numbers_stay_whole():
    assert holds(WHOLE, "0", ["move", ["x", 1, -1]], ["split", "x", 0, 1], LEAF, LEAF)
    assert "may lie" in refusal(WHOLE, "0.5", ["move", ["x", -0.5, 2]], ["split", "x", 0, 1], LEAF, LEAF)
    assert "not fixed" in refusal(BOWL, "0", ["move", ["x", 0, 0]], LEAF)


def test_a_multiplier_of_the_wrong_sign():
    steps, box = ["leaf", [*GOAL, [-1, 1]]], {"x": (0, 2)}
    assert holds(POP(-x, [x == 1], bounds=box), "-1", steps)
    above = POP(-x, [x >= 1], bounds=box)
    assert "may be negative" in refusal(above, "-1", steps)
    assert "may be negative" in refusal(above, "-1", ["leaf", [*GOAL, [1, 1, "x"]]])
    assert "may be negative" in refusal(above, "-1", ["leaf", [[-1, 0]]])
    negative = {"times": 1, "exponent": 0, "basis": [[]], "coefficients": [-1]}
    assert "sum of squares" in refusal(above, "-1", ["leaf", [*GOAL, [1, negative]]])


def test_a_lemma_outside_its_box():
    """x >= 1 holds in the first case, as fact 2. In the second, that number is free again."""
    hill, lemma, use = SLOPE.changed(objective=-x), ["lemma", [[1], [-1, "x"]], []], ["leaf", [*GOAL, [1, 2]]]
    assert holds(hill.changed(bounds={"x": (0, 1)}), "-1", ["split", "x", 1, 1], lemma, use, lemma, use)
    assert refusal(hill, "-1", ["split", "x", 1, 1], lemma, use, use) == "step 4: this case does not have fact 2"
    assert "step 4: the multipliers do not show the lemma" in refusal(
        hill, "-1", ["split", "x", 1, 1], lemma, use, lemma
    )


def test_a_lemma_before_its_proof():
    lemma = ["lemma", [[1, "x"], [-1]], [[1, 1]]]
    assert "does not have fact 1" in refusal(SLOPE, "1", ["leaf", [*GOAL, [1, 1]]], lemma)
    assert "does not have fact 1" in refusal(SLOPE, "1", lemma, ["leaf", [*GOAL, [1, 1]]])
    assert "does not have fact -1" in refusal(SLOPE, "1", ["lemma", [[1, "x"], [-1]], [[1, -1]]])


def test_an_equality_needs_both_its_sides():
    assert "do not show the lemma" in refusal(SLOPE.changed(objective=-x), "0", ["lemma", [[1, "x"]], [], []])


def test_a_circular_definition():
    contradiction = ["leaf", [[1, 1]]]
    assert "no variable 't'" in refusal(SLOPE, None, ["define", "t", [[1, "t"], [1]]], contradiction)
    assert "in use" in refusal(SLOPE, None, ["define", "x", [[1, "x"], [1]]], contradiction)
    first, second = ["define", "s", [[1, "t"]]], ["define", "t", [[1, "s"], [1]]]
    assert "step 1: there is no variable 't'" in refusal(SLOPE, None, first, second)
    assert "in use" in refusal(SLOPE, None, ["define", "t", [[1, "x"]]], first, second)


def test_a_definition_holds_only_in_its_case():
    steps = ["split", "x", 1, 1], ["define", "t", [[1, "x"]]], LEAF, ["split", "t", 0, 0]
    assert "step 4: there is no variable 't'" in refusal(SLOPE, "0", *steps)


def test_a_raised_bound():
    square = {"exponent": 0, "basis": [["x"], ["y"]], "squares": [[1, -1]]}
    steps = [  # 4 (xy - 1) + (x - y)^2 = s^2 - 4
        ["define", "s", [[1, "x"], [1, "y"]]],
        ["bound", [[1, 2]], ["s", "lower", 0]],
        ["lemma", [[1, "s", "s"], [-4]], [[4, 1], [1, square]]],
        ["bound", [[1, 4]], ["s", "lower", 1]],
        ["bound", [[1, 4]], ["s", "lower", 2]],
        ["leaf", [*GOAL, [-1, 2]]],
    ]
    assert holds(HYPERBOLA, "2", *steps)
    assert "step 6" in refusal(HYPERBOLA, "2." + "0" * 50 + "1", *steps)
    steps[4] = ["bound", [[1, 4]], ["s", "lower", "2.000000000000000001"]]
    assert "step 5: the multipliers do not show the lower bound of 's'" in refusal(HYPERBOLA, "2", *steps)


def test_another_model():
    proof = claim(WHOLE, "0", ["split", "x", 0, 1], LEAF, LEAF)
    other = WHOLE.changed(objective=x * x - 2 * x)
    with pytest.raises(Rejected, match="another model"):
        verify(other, proof)
    with pytest.raises(Rejected, match="step 3"):
        verify(other, replace(proof, model=ExactModel(other).digest))


@pytest.mark.parametrize("route", ["python", "file"])
@pytest.mark.parametrize("in_steps", [False, True])
def test_the_digest_cannot_choose_the_model_in_floats(route, in_steps, tmp_path):
    """In floats, the constant of this square comes out 47 too high."""
    pop = POP((x - 1000000009) ** 2, bounds={"x": (0, 2e9)})
    digest, square = in_binary(pop).digest, ExactMultiplier(ONE, 0, ((), ("x",)), ((1000000009, -1),))
    if route == "file":
        problem = {"format": "popsolve-problem", "version": 1, "variables": {"x": {"lower": 0, "upper": 2e9}}}
        (tmp_path / "m.json").write_text(json.dumps(problem | {"minimize": "(x - 1000000009)^2"}))
        pop = read_exact(tmp_path / "m.json")
    with pytest.raises(Rejected):
        verify(pop, Certificate(digest, "47", multipliers=(square,), steps=[LEAF] if in_steps else None))


def test_a_gams_file_is_not_checked_in_floats(tmp_path):
    """The equation is z >= 0.3, which comes out as z >= 0.3000000007 in floats. GAMS's objective has no numbers."""
    (tmp_path / "m.gms").write_text(
        "Variable z; Equation e; e.. z =g= (z+10000000.3)*(z+1) - z*z - 10000001.3*z - 10000000;"
        "Model m /all/; Solve m using nlp minimizing z;"
    )
    floats, one = read_gams(tmp_path / "m.gms"), ExactMultiplier(("constraint", 1), 0, ((),), ((1,),))
    forged = Certificate(in_binary(floats).digest, "0.3000000007", multipliers=(one,))
    assert in_binary(read_exact(tmp_path / "m.gms")) is None
    with pytest.raises(Rejected, match="another model"):
        verify(read_exact(tmp_path / "m.gms"), forged)
    with pytest.raises(Rejected, match="own point"):
        verify(floats, replace(forged, point={"z": "0.3"}))


def test_a_cell_changes_only_by_what_is_zero():
    matrix, box = MatrixConstraint(((x, 0 * x), (0 * x, y))), {"x": (-1, 1), "y": (-1, 1)}
    steps = ["cell", 1, 0, 0, 2], ["leaf", [*GOAL, [1, 3]]]
    assert holds(POP(y, [matrix, y - x == 0], bounds=box), "0", *steps)
    assert "an equality" in refusal(POP(y, [matrix, y - x >= 0], bounds=box), "0", *steps)
    assert "a matrix's cell" in refusal(POP(y, [x >= 0, y - x == 0], bounds=box), "0", *steps)


def test_a_name_that_is_defined_anew_loses_its_bounds_and_its_integrality():
    pop = POP(x * x - x, bounds={"x": (-2, 3), "y": (0, 0)}, integers=["y"], variables=["x", "y"])
    anew = ["define", "y", [[1, "x"]]]
    assert "may lie" in refusal(pop, "0", anew, ["split", "y", 0, 1])
    assert "upper bound" in refusal(pop, "0", anew, ["bound", [], ["y", "upper", 0]])


def test_a_bound_keeps_the_point_at_its_end():
    touching = POP(x, [x * x - x >= 0], bounds={"x": (0, 2)})
    assert "lower bound" in refusal(touching, "1", ["bound", [[1, 1]], ["x", "lower", 1]], LEAF)
    at_two = POP(x, [x >= 2], bounds={"x": (0, 2)})
    assert holds(at_two, "2", ["bound", [[1, 1]], ["x", "lower", 2]], LEAF)
    assert "lower bound" in refusal(at_two, None, ["bound", [[1, 1]], ["x", "lower", 3]], ["leaf", []])


@pytest.mark.parametrize(("sign", "side"), [(1, "lower"), (-1, "upper")])
def test_an_integers_bound_is_rounded(sign, side):
    pop = POP(sign * x, [sign * 2 * x >= 3], integers="x")
    assert holds(pop, "2", ["bound", [[1, 1]], ["x", side, sign * 2]], LEAF)
    assert side in refusal(pop, "2.5", ["bound", [[1, 1]], ["x", side, sign * 2.5]], LEAF)
    assert side in refusal(pop.changed(integers=frozenset()), "2", ["bound", [[1, 1]], ["x", side, sign * 2]], LEAF)


def test_only_integers_are_rounded():
    pop, steps = POP(x + y, [2 * x + 2 * y >= 3], integers=["x", "y"]), (["round", 1], ["leaf", [*GOAL, [0.5, 2]]])
    assert holds(pop, "2", *steps) and "step 2" in refusal(pop, "2.001", *steps)
    assert "in integers" in refusal(pop.changed(integers=frozenset("x")), "2", *steps)


def test_a_product_that_vanishes():
    box, steps = {"x": (0, 1), "y": (0, 1)}, (["zero", 1], LEAF, LEAF)
    assert holds(POP(-x - y, [x * y == 0], bounds=box), "-1", *steps)
    for constraint in (x * y >= 0, x * y == 1, x * y - x == 0):
        assert "no vanishing product" in refusal(POP(-x - y, [constraint], bounds=box), "-1", *steps)
    steps = ["radical", 1], ["leaf", [*GOAL, [1, 2]]]
    assert holds(POP(x, [x * x == 0]), "0", *steps)
    assert "no vanishing product" in refusal(POP(x, [x * x >= 0]), "0", *steps)


def test_only_a_variable_that_equals_its_square_becomes_binary():
    steps = ["binary", "x", 1], ["split", "x", 0, 1], LEAF, LEAF
    assert holds(BOWL.changed(constraints=(x * x == x,)), "0", *steps)
    for constraint in (x * x <= x, 2 * x * x == x):
        assert "equals its square" in refusal(POP(x * x - x, [constraint], bounds=BOWL.bounds), "0", *steps)


def test_a_variable_goes_to_its_ends_only_where_nothing_is_lost():
    unit, steps = {"x": (0, 1)}, (["vertex", "x"], LEAF)
    assert holds(POP(x - x * x, bounds=unit), "0", *steps)
    assert "not convex" in refusal(POP(x * x - x, bounds=unit), "0", *steps)
    assert "other facts" in refusal(POP(x - x * x, [2 * x == 1], bounds=unit), None, *steps)
    assert "must lie" in refusal(POP(x - x * x, bounds={"x": (0, 2)}), "0", *steps)


def test_an_open_side_needs_an_exact_identity():
    pop = POP(x, [3 * x >= 1])
    assert holds(pop, "0.33", ["leaf", [*GOAL, ["1/3", 1]]])
    assert "leave room" in refusal(pop, "0.33", ["leaf", [*GOAL, [1 / 3, 1]]])


def test_the_checker_lifts_a_root_itself():
    pop = POP(-sqrt(x), bounds={"x": (-1, 4)})
    (root,), last = ExactModel(pop).lifted, len(ExactModel(pop).facts)
    assert holds(pop, "-2", ["bound", [[-1, last]], [root, "upper", 2]], LEAF)
    assert "upper bound" in refusal(pop, "-1.9", ["bound", [[-1, last]], [root, "upper", 1.9]], LEAF)
    with pytest.raises(InputError, match=r"only algebraic models .* exp"):
        verify(POP(exp(x)), Certificate("", "0", steps=[LEAF]))


@pytest.mark.parametrize(
    ("pop", "point", "objective", "violation"),
    [
        (HYPERBOLA, {"x": 3, "y": "1/3"}, Fraction(10, 3), 0),
        (HYPERBOLA, {"x": 3, "y": "0.333"}, Fraction("3.333"), Fraction("0.001")),
        (HYPERBOLA, {"x": 4.5, "y": 1}, 5.5, 0.5),
        (WHOLE, {"x": 0.25}, Fraction(-3, 16), 0.25),
        (POP(x, [x * x == 2], bounds=SLOPE.bounds), {"x": 1.5}, 1.5, 0.25),
        (POP(x, [MatrixConstraint(((x, x**0), (x**0, x)))], bounds=SLOPE.bounds), {"x": 1}, 1, 0),
        (POP(x, [MatrixConstraint(((x, x**0), (x**0, x)))], bounds=SLOPE.bounds), {"x": 0.9375}, 0.9375, 0.0625),
        (POP(x, [sqrt(x) >= 1.5], bounds=SLOPE.bounds), {"x": 2.25}, 2.25, 0),
        (POP(x, [1 / x >= 0], bounds=SLOPE.bounds), {"x": 0}, None, None),
    ],
)
def test_the_point_is_judged_exactly(pop, point, objective, violation):
    assert examine(pop, claim(pop, "-100", LEAF, point=point)) == (objective, violation)


def test_an_irrational_objective_is_rounded_away_from_the_bound():
    for sense, bound, sign in (("min", "0", 1), ("max", "9", -1)):
        pop = POP(sqrt(x), bounds=SLOPE.bounds, sense=sense)
        steps = ["bound", [[-1, 2]], [*ExactModel(pop).lifted, "upper", 2]], LEAF
        assert 0 < sign * (examine(pop, claim(pop, bound, *steps, point={"x": 2})).objective ** 2 - 2) < 1e-50


MODEL = """Variables z; Integer variable x; Equations cost;
cost.. z =e= sqr(x) - x;
x.lo = -2; x.up = 3;
Model m / all /; Solve m using MINLP minimizing z;
"""
STEPS = [["eliminate", "z", 1], ["split", "x", 0, 1], LEAF, LEAF]


@pytest.fixture
def run(tmp_path):
    model, path = tmp_path / "m.gms", tmp_path / "m.json"
    model.write_text(MODEL)
    head = {"format": "popsolve certificate", "version": 2, "model": ExactModel(read_exact(model)).digest}
    head |= {"claim": "bound", "bound": "0", "scaled": False, "multipliers": [], "point": {"x": 2, "z": 2}}

    def invoke(*flags, steps=STEPS, text=lambda content: content, **changes):
        lines = ",\n".join(map(json.dumps, steps))
        path.write_bytes(text(f'{json.dumps(head | changes)[:-1]},"steps":[\n{lines}\n]}}\n'.encode()))
        return command("verify", model, path, *flags)

    return invoke


def test_the_verdict_says_which_sides_are_proved(run):
    assert run().stdout == "m: verified: the optimum lies in [0, 2], and the certificate's point is exactly feasible\n"
    said = run(point={"x": 1, "z": "-0.001"}).stdout
    assert "at least 0 at every feasible point. Only that side is proved: the point reaches -0.001, but" in said
    assert run(point=None).stdout.endswith("at every feasible point\n")
    record = json.loads(run("--json").stdout)
    assert (record["bound"], record["objective"], record["violation"], record["feasible"]) == ("0", "2", "0", True)


@pytest.mark.parametrize(
    "text",
    [
        gzip.compress,
        lambda content: content.replace(b"\n", b"\r\n"),
        lambda content: b"\xef\xbb\xbf" + content,
        lambda content: content.decode().encode("utf-16"),
        lambda content: json.dumps(json.loads(content), indent=2).encode(),
        lambda content: json.dumps(json.loads(content), sort_keys=True).encode(),
    ],
)
def test_a_file_as_people_save_it(run, text):
    assert run(text=text).exit_code == 0


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"steps": STEPS[:-1]}, 1, "ends before"),
        ({"point": {"x": 1}}, 1, "the model's variables"),
        ({"point": {"x": 1, "z": "nan"}}, 2, "is no number"),
        ({"point": [1]}, 2, '"point"'),
        ({"steps": [["jump"]]}, 2, "has none of the forms"),
        ({"steps": [3]}, 2, "has none of the forms"),
        ({"steps": [["bound", [], ["x", "left", 0]]]}, 2, "has none of the forms"),
        ({"steps": [["bound", [], ["x"]]]}, 2, "has none of the forms"),
        ({"steps": [["leaf", [[float("inf"), 0]]]]}, 2, "is no number"),
        ({"steps": [["leaf", [[True, 0]]]]}, 2, "is no number"),
        ({"steps": [["leaf", [["1/0", 0]]]]}, 2, "is no number"),
        ({"steps": [["leaf", [[1, 0, 0, 0, 0, 0]]]]}, 2, "1 to 4 factors"),
        ({"steps": [["leaf", [[1]]]]}, 2, "1 to 4 factors"),
        ({"text": lambda content: content[:-4]}, 2, "cut short"),
        ({"text": lambda content: content[:-12]}, 2, "m.json:5"),
        ({"text": lambda content: content + b'{"bound": "9"}'}, 2, "invalid JSON"),
        ({"text": lambda content: gzip.compress(content)[:-20]}, 2, "cannot read"),
    ],
)
def test_a_changed_file(run, changes, status, cause):
    outcome = run(**changes)
    assert outcome.exit_code == status
    assert cause in (outcome.stdout if status == 1 else outcome.stderr)


def test_steps_are_read_one_at_a_time(run, tmp_path):
    run(text=lambda content: content[:-12])
    assert next(iter(read_certificate(tmp_path / "m.json").steps)) == STEPS[0]


def test_the_time_limit_of_a_check(run):
    outcome = run("--time-limit", "1e-9", steps=[["lemma", [[1]], []]] * 20_000 + STEPS)
    assert outcome.exit_code == 2 and "raise --time-limit" in outcome.stderr


@pytest.mark.parametrize(
    "steps",
    [
        [["define", f"t{k + 1}", [[1, *[f"t{k}" if k else "x"] * 2]]] for k in range(40)],
        [["move", ["x", 0, f"1/{3**7000}"]]] * 40,
        [["split", "x", 0, 0]] * 1000,
    ],
    ids=["degree", "digits", "cases"],
)
def test_a_short_proof_cannot_ask_for_unlimited_work(steps, monkeypatch):
    monkeypatch.setattr(rules, "MOST_WAITING", 10_000)
    with pytest.raises(InputError, match="too large to check"):
        verify(BOWL, claim(BOWL, "0", *steps))

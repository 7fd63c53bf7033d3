import ast
import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from robustune.integrations.expressions import ValueSet, checked, evaluate, parse, written

DOMAINS = {
    "a": ValueSet(),
    "b": ValueSet(),
    "gone": ValueSet(),
    "max-depth": ValueSet(),
    "@1:x": ValueSet(),
    "mode": ValueSet(("fast", "exact", 'say "hi"')),
    "effort": ValueSet(("low", "medium", "high"), ordered=True),
    "size": ValueSet(("0.10", "1e3", "none")),
    "on": ValueSet((True, False)),
}
PARAMS = {"a": 7, "b": 2.5, "max-depth": 3, "@1:x": 1, "mode": "fast", "effort": "medium"}
PARAMS |= {"size": "1e3", "on": True}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def value_of(text, kind="condition", params=PARAMS):
    return evaluate(checked(parse(text, DOMAINS), DOMAINS, kind), params)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 2 * b + 1.5", True),
        ("1 < b < a <= 6", False),
        ('mode == "exact" or not on', False),
        ("mode in ['exact', 'fast'] and a not in (1, 2)", True),
        ('mode %in% c("fast") & !(a %% 2 != 1) || FALSE', True),
        ('effort > "low" and "high" > effort', True),
        ('effort >= "high"', False),
        ("max-depth-1 == 2 and a-b == 4.5 and `@1:x` == 1L", True),
        ("as.numeric(size) > 999", True),
        ("a / 0 > 1e300", True),
        ("9 ** 9 ** 9 ** 9 > a", True),
        ("gone > 1", None),
        ("not gone > 1", None),
        ("gone not in [1]", None),
        ("gone > 1 or a == 7", True),
        ("gone > 1 and a == 8", False),
        ("is.na(gone) and active(a)", True),
        ("sqrt(-a) > 0", None),
    ],
)
def test_a_condition_is_true_false_or_unknown(text, expected):
    assert value_of(text) is expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * a % 4", 2),  # as in Python
        ("2 * a %% 4", 6),  # as in R
        ("-a %% 4", 1),
        ("-2 ^ 2", -4),
        ("2 ** 3 ** 2", 512),
        ("a %/% 2 + min(a, b, 9) + ceiling(b) + round(b) + trunc(-b)", 3 + 2.5 + 3 + 2 - 2),
    ],
)
def test_arithmetic_binds_as_in_the_language_that_it_is_from(text, expected):
    assert value_of(text, "number") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1", "Write == to compare"),
        ("mdoe == 1", "Did you mean 'mode'"),
        ("mode == fast", "put it in quotes"),
        ('mode == "fats"', "Did you mean 'fast'"),
        ('mode > "fast"', "have no order"),
        ("mode + 1 > 2", "mode is a text, where a number belongs"),
        ('a == "7"', "never equal"),
        ("a + b", "Compare it with something"),
        ("(a > 1", r"ends where '\)' belongs"),
        ("a > 1 b", "'b' at character 7"),
        ("a > 1e999", "too large"),
        ("abs(a, b) > 1", "does not take 2 arguments"),
        ("__import__('os')", "a function must be one of"),
        ("a.__class__ == 1", "is not a parameter"),
        ("[x for x in a]", r"'\[' at character 1"),
        pytest.param("(" * 5000 + "a", "more than 50 levels", id="brackets"),
        pytest.param("not " * 2000 + "on", "more than 50 levels", id="negations"),
        pytest.param("a" + "+a" * 4000 + ">1", "more than 50 levels", id="a long sum"),
        pytest.param("a>1 or " * 2000 + "on", "the limit is 10,000", id="length"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        value_of(text)


def joined(parts, operators):
    pairs = st.tuples(parts, st.sampled_from(operators), parts).map(" ".join)
    return pairs | pairs.map("({})".format)


NUMBERS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "-3", "1e2"]),
    lambda inner: (
        joined(inner, ["+", "-", "*", "/", "%", "//"])
        | inner.map("-{}".format)
        | inner.map("abs({})".format)
        | inner.map("({}) ** 2".format)
    ),
    max_leaves=6,
)
CONDITIONS = st.recursive(
    joined(NUMBERS, ["<", "<=", "==", "!=", ">", ">="])
    | st.sampled_from(["on", "mode in ['fast']", """mode != 'say "hi"'"""]),
    lambda inner: joined(inner, ["and", "or"]) | inner.map("not {}".format),
    max_leaves=4,
)


@seeded
@given(CONDITIONS | NUMBERS)
def test_it_agrees_with_python_and_with_its_own_text(text):
    try:
        expected = eval(compile(ast.parse(text, mode="eval"), "", "eval"), dict(PARAMS))
    except ZeroDivisionError:
        assume(False)
    kind = "condition" if isinstance(expected, bool) else "number"
    assert math.isclose(value_of(text, kind), expected)
    tree = parse(text, DOMAINS)
    assert parse(written(tree), DOMAINS) == tree


WORDS = [*DOMAINS, *"()[]{},+-*/%^<>!&|=`'\"", "in", "not", "and", "c", "min", "1", '"low"', "%in%"]


@seeded
@given(st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join) | st.text(max_size=20))
def test_any_text_gives_a_truth_or_a_value_error(text):
    try:
        node = checked(parse(text, DOMAINS), DOMAINS, "condition")
    except ValueError as error:
        assert str(error)
    else:
        assert evaluate(node, PARAMS) in (True, False, None)

import pytest

from robustune.integrations.cli._space import read_space
from robustune.integrations.cli._unreachable import never_holding

SPACE = {
    "mode": {"choices": ["a", "b", "c"]},
    "n": {"type": "int", "low": 1, "high": 9},
    "wide": {"type": "int", "low": 1, "high": 10**6},
    "x": {"type": "float", "low": 0, "high": 1},
    "k": {"type": "int", "low": 1, "high": "n"},
    "child": {"choices": [1, 2], "when": 'mode == "a"'},
}


@pytest.mark.parametrize(
    ("never", "sometimes"),
    [
        ('mode == "a" and mode == "b"', 'mode != "a" and mode != "b"'),
        ("x > 1", "x > 0.3 and x < 0.30001"),
        ("wide > 7 and wide < 8", "wide > 7 and wide < 9"),
        ("wide == 2.5", "wide not in [1, 2, 3, 999999, 1000000]"),
        ("n % 2 == 0 and n * n == 49", "n * n == 49"),
        ('child == 1 and mode == "b"', 'not active(child) and mode == "b"'),
        ("k > 3 and k < 2", "k > 3"),
        ("child > n + 1", "x * x > 0.5 and wide % 7 == 6"),
    ],
)
def test_just_the_conditions_that_no_configuration_meets_are_named(never, sometimes):
    children = {"p": {"choices": [1], "when": never}, "q": {"choices": [1], "when": sometimes}}
    space = read_space(SPACE | children, [sometimes, never])
    assert list(never_holding(space)) == ["space.p.when", "forbidden[1]"]


def test_a_search_that_is_too_long_to_finish_names_nothing():
    space = {name: {"type": "int", "low": 1, "high": 99} for name in "abc"}
    assert not list(never_holding(read_space(space, ["a + b + c == 297"])))

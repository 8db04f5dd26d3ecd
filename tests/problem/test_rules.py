import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib

NAMES = ["Resin (g)", "fly ash", "2-propanol"]


def ruled(*rules, **others):
    return ib.Problem([1, 2, 3], std=1, variables=NAMES, rules=list(rules), **others)


@pytest.mark.parametrize(
    ("rule", "rows"),
    [
        ("fly ash >= 0.4 Resin (g)", [[0.4, -1, 0, 0]]),
        ("FLY  ASH at least 40% of resin", [[0.4, -1, 0, 0]]),
        ("2 2-propanol − 1 ≤ 3*(resin + 'fly ash')/2", [[-1.5, -1.5, 2, 1]]),
        ("10% <= resin <= 30%", [[-1, 0, 0, -0.1], [1, 0, 0, 0.3]]),
        ("resin / (fly ash + `2-propanol`) < .5", [[1, -0.5, -0.5, 0]]),
        ("2 >= resin / fly ash", [[1, -2, 0, 0]]),
        ("-(resin - 1e1) >= 1/4 fly ash", [[1, 0.25, 0, 10]]),
    ],
)
def test_a_rule_is_its_row(rule, rows):
    problem = ruled(rule)
    assert np.column_stack([problem.A_ub.toarray(), problem.b_ub]) == pytest.approx(np.array(rows))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("resin >= 0.4 rezin", r"rule 2 .*character 14: unknown name 'rezin'"),
        ("resin + <= 1", "character 9: expected a number or a name"),
        ("resin + fly ash", "at its end: expected"),
        ("", "at its end"),
        ("resin fly ash <= 1", "character 7: expected"),
        ("resin <= 0,4", "character 11: ',' has no meaning.*decimal points"),
        ("(resin <= 1", "character 8: expected a closing bracket"),
        ("resin * fly ash <= 1", "character 7: a rule must be linear"),
        ("resin / 0 <= 1", "divides by zero"),
        ("resin / fly ash <= resin", "Multiply it out"),
        ("resin / (1 - fly ash) <= 1", "Multiply it out"),
        ("resin - resin <= 1", "no variable is left"),
        ("resin <= 1e999", "too large"),
        ("(" * 500 + "resin", "nested too deeply"),
        ("open('x') = 1", "unknown name 'open'"),
        ("resin <= 30%", "the total is 200"),
    ],
    ids=lambda text: text[:20],
)
def test_a_damaged_rule_is_refused_with_its_place(rule, message):
    with pytest.raises(ib.InputError, match=message):
        ruled("resin + fly ash + 2-propanol = 200", rule)


@settings(max_examples=10 * settings.default.max_examples)
@given(
    st.lists(st.sampled_from([*NAMES, *"+-*/()%=<>'.e 0", "2.5", "1e308", "1e-320"]), max_size=9)
)
def test_any_text_gives_finite_rows_or_an_input_error(words):
    with contextlib.suppress(ib.InputError):
        rows = ruled("resin <= " + "".join(words)).constraints.halfspaces
        assert np.isfinite(rows.matrix.data).all()
        assert np.isfinite(rows.rhs).all()


def test_conflicting_rules_are_named_in_their_own_words():
    with pytest.raises(ib.InfeasibleError, match="resin >= 2 fly ash"):
        ib.decide(ruled("resin >= 2 fly ash", "fly ash >= 1", "resin <= 1", upper=5))

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqp_embedded.codegen.names import comment_text, field_names, macro_names, solver_name

IDENTIFIER = re.compile(r"[A-Za-z]([A-Za-z0-9]|_(?!_))*")
NAMES = st.text(max_size=60) | st.sampled_from(["x", "X", "x_2", "float", "float_", "I", "x 2"])


@given(st.lists(NAMES, unique=True, max_size=8))
def test_any_names_give_distinct_identifiers(names):
    members = field_names(names, "qp")
    for made in (members, macro_names(members)):
        assert len(set(made)) == len(names)
        assert all(IDENTIFIER.fullmatch(name) for name in made)


@given(NAMES)
def test_a_solver_name_is_an_identifier_and_stays_as_it_is(text):
    name = solver_name(text)
    assert IDENTIFIER.fullmatch(name)
    assert solver_name(name) == name


@pytest.mark.parametrize(
    ("given_name", "member"),
    [("z_init", "z_init"), ("class", "class_"), ("Δu", "Delta_u"), ("2nd-é", "v_2nd_e")],
)
def test_members_stay_readable(given_name, member):
    assert field_names([given_name], "qp") == [member]


def test_a_valid_name_is_not_taken_by_one_that_was_changed():
    assert field_names(["a b", "a_b"], "qp") == ["a_b_2", "a_b"]


def test_a_solver_cannot_hide_a_standard_header():
    assert solver_name("math") == "math_qp"


@given(st.text())
def test_text_cannot_leave_a_comment(text):
    assert re.fullmatch(r"[ -~]*", comment_text(text))
    assert not set(comment_text(text)) & set("*/\\?")

"""The expressions of [[response]]: their values, their gradients and their faults."""

import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fgl_fenics import InputError
from fgl_fenics.case.expression import Expression, ExpressionError
from tests.helpers import small, solver

VALUES = {"a": 1.7, "b": -0.6, "c": 2.3}
TEXTS = st.recursive(
    st.sampled_from([*VALUES, "2.0", ".5", "1e-1"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "abs", "sqrt"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=7,
)


@given(TEXTS)
def test_values_are_pythons_and_gradients_match_differences(text):
    expression = Expression(text)
    values = [VALUES[token.text] for token in expression.names]
    try:
        value, gradients = expression.at(values)
        ahead, behind = (expression.at([each + step for each in values])[0] for step in (1e-6, -1e-6))
    except ExpressionError:
        assume(False)
    assert value == pytest.approx(eval(text, VALUES | {"sqrt": math.sqrt}))
    assert sum(gradients) == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "values", "gradients"),
    [
        ("abs(a)", [0.0], [0]),
        ("sqrt(a)", [0.0], [0]),
        ("a ** b", [0.0, 1.0], [1, 0]),
        ("a ** b", [0.0, 2.0], [0, 0]),
        ("max(a, b, c)", [2.0, 1.0, 2.0], [0.5, 0, 0.5]),
    ],
)
def test_gradients_are_finite_at_kinks(text, values, gradients):
    assert Expression(text).at(values)[1] == gradients


def case(*expressions, **changes):
    formulas = [{"name": name, "expression": text} for name, text in zip("fgh", expressions, strict=False)]
    return small({"response": formulas, "probe": [{"name": "tip-end", "where": "right"}]} | changes)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["volume ^ 2"], r"character 8, .*Write a power as \*\*"),
        (["1,5 * volume"], "character 2, .*with a point"),
        (["2 * (volume"], "character 12, it ends too soon"),
        (["volum / 2"], 'character 1, .*Did you mean "volume"'),
        (["open(volume)"], "not a known function"),
        (["volume.real"], "not a known response"),
        (["max(volume)"], "two or more"),
        (["1 / mass"], "character 5, .*Add material.density"),
        (["g + 1", "2 * f"], "in a circle"),
        (["(" * 900 + "1" + ")" * 900], "nested too deeply"),
    ],
)
def test_a_fault_names_its_place(texts, message):
    with pytest.raises(InputError, match=rf"response\[0\].expression: at .*{message}"):
        case(*texts)


def test_names_are_found_in_any_spelling_order_and_load_case():
    loads = [{"where": "right", "force": [0, force], "load_case": name} for name, force in (("in", 9), ("2", -18))]
    study = case("G \u2212 1", "Tip-End.UY / in.tip_end.uy", "2.tip-end.uy-1", load=loads)
    values = solver(study).solve_one(study.variables.uniform()).report([])
    assert (values["in.f"], values["2.f"]) == pytest.approx((0, -3), abs=1e-4)
    assert values["h"] == values["2.tip-end.uy"] - 1


def test_an_expression_with_no_value_says_so(fgl):
    study = case("sqrt(tip-end.uy)")
    with open("case.toml", "w") as file:
        file.write(study.to_toml())
    status, output = fgl("analyze", "case.toml")
    assert status == 0 and '"f" has no value: at character 1' in output
    status, output = fgl("analyze", "case.toml", "--set", "objective.minimize=f")
    assert status == 1 and "Change its expression" in output

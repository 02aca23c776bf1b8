import numpy as np
import pandas as pd
import pytest
from examples import PLANT, plants
from numpy.testing import assert_allclose

import astercourse as ac

FRAME = ac.datasets.load_simulated_plants()


def data(**columns):
    return ac.AsterData.from_wide(FRAME.assign(**columns), PLANT)


def test_a_caret_is_a_power_for_integers_too():
    model = ac.AsterModel("resp ~ 0 + I(k^2)", data(k=np.arange(600) % 5))
    assert set(model.matrix["I(k^2)"]) == {0, 1, 4, 9, 16}


def test_the_order_of_terms_does_not_change_the_model():
    """R gives the first of these one column fewer, since it takes x:z to contain x."""
    both = data(z=np.sin(np.arange(600)))
    fits = [ac.aster(f"resp ~ {terms}", both) for terms in ("height:z + height:site", "height:site + height:z")]
    assert fits[0].n_params == fits[1].n_params == 5
    assert fits[0].deviance == pytest.approx(fits[1].deviance)


@pytest.mark.parametrize(
    "term",
    [
        "poly(height, 3)",
        "scale(height)",
        "bs(height, df=4)",
        "cr(height, df=3)",
        "factor(k)",
        "relevel(site, 'ridge')",
    ],
)
def test_new_data_get_the_fitted_basis(term):
    fit = ac.aster(f"resp ~ varb + fit:{term}", data(k=np.arange(600) % 3))
    few = fit.data.to_wide().iloc[[5, 410]][["height", "k", "site"]]
    assert_allclose(fit.total("fit", few).to_frame(), fit.total("fit")[list(few.index)].to_frame())


def test_an_offset_shifts_a_coefficient():
    plain = ac.aster("resp ~ varb + fit:height", plants())
    shifted = ac.aster("resp ~ varb + fit:height + offset(0.5 * fit * height)", plants())
    assert shifted.params["fit:height"] == pytest.approx(plain.params["fit:height"] - 0.5)
    assert_allclose(shifted.predict({"height": 9}).value, plain.predict({"height": 9}).value)


def test_names_with_spaces_and_markup_stay_text():
    label = "<script>__import__('os')</script> $5 $6"
    odd = data(**{"leaf <b> $": FRAME["height"], "site": FRAME["site"].replace("ridge", label)})
    fit = ac.aster("resp ~ varb + fit:(site + log(`leaf <b> $`))", odd)
    assert {f"fit:site{label}", "fit:log(leaf <b> $)"} <= set(fit.params.index)
    html = fit._repr_html_()
    assert "<script>" not in html and "<b>" not in html and "&lt;script&gt;" in html


def test_a_missing_fact_is_harmless_where_it_is_multiplied_by_zero():
    on_facts = ac.AsterData.from_wide(FRAME, PLANT.with_facts(age={"heads": 3}))
    assert set(ac.AsterModel("resp ~ 0 + fit:age", on_facts).matrix["fit:age"]) == {0, 3}
    with pytest.raises(ac.DataError, match=r"age is missing .* node\(s\) alive, flowered"):
        ac.aster("resp ~ age", on_facts)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("heads ~ site", "must start with 'resp ~'"),
        ("resp ~ varb +* site", "cannot be read"),
        ("resp ~ varb + (1 | site)", "cannot be read|not supported"),
        ("resp ~ varb + fit:hieght", "Did you mean 'height'"),
        ("resp ~ lgo(height)", "no function 'lgo'"),
        ("resp ~ I(height - np.mean(height))", r"write center\(x\)"),
        ("resp ~ .", "write out the terms"),
        ("resp ~ height %in% (site + varb)", "write out the terms"),
        ("resp ~ relevel(site, 'Ridge')", "not one of the levels"),
        ("resp ~ offset(site)", "must be a number"),
        ("resp ~ fit:offset(height)", "a term of its own"),
        ("resp ~ fit:sown", "holds dates"),
        ("resp ~ fit:score", r"looks like numbers .* because of '\?'"),
        ("resp ~ poly(fit, 2)", "distinct values, 2"),
        ("resp ~ log(site)", r"log\(site\) cannot be computed"),
        ("resp ~ log(height - 6)", "not finite for individual"),
        ("resp ~ fit:gappy", r"gappy is missing .* individual\(s\) 4\b"),
        ("resp ~ I(gappy > 3)", r"individual\(s\) 4\b"),
        ("resp ~ fit:unsure", r"unsure is missing .* individual\(s\) 4\b"),
        ("resp ~ fit:typed", "looks like numbers .* because of 'n/a'"),
        ("resp ~ fit:tag", "a different level for each"),
        ("resp ~ varb:factor(height):factor(id %% 50)", "cannot be read"),
        ("resp ~ varb:factor(height):factor(id % 50)", "limits are 2,000 columns"),
    ],
)
def test_refusals(formula, message):
    fourth = FRAME["id"] == 4
    faulty = data(
        gappy=FRAME["height"].mask(fourth),
        unsure=FRAME["site"].mask(fourth, " "),
        typed=FRAME["height"].astype(str).mask(fourth, "n/a"),
        sown=pd.Timestamp("2020-03-01") + pd.to_timedelta(FRAME["id"] % 9, "D"),
        score=(FRAME["id"] % 3).astype(str).mask(fourth, "?"),
        tag="p" + FRAME["id"].astype(str),
    )
    with pytest.raises(ac.DataError, match=message):
        ac.aster(formula, faulty)


def test_levels_that_differ_only_in_case_are_pointed_out():
    with pytest.warns(ac.DataWarning, match="'Ridge ', 'ridge'"):
        ac.AsterModel("resp ~ site", data(site=FRAME["site"].replace("meadow", "Ridge ")))


@pytest.mark.parametrize(
    ("newdata", "message"),
    [
        (
            {"site": "rigde", "height": 9},
            "'rigde' was not in the fitted data. Did you mean 'ridge'",
        ),
        ({"site": "ridge"}, "no column or fact 'height'"),
        ({"site": "ridge", "height": "tall"}, "held numbers"),
        (pd.DataFrame({"site": ["ridge", None], "height": 9}), r"individual\(s\) 1"),
    ],
)
def test_bad_new_data(newdata, message):
    with pytest.raises(ac.DataError, match=message):
        ac.aster("resp ~ varb + fit:(site + height)", plants()).predict(newdata)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((height > 12) + (height > 14))", lambda h: (h > 12) * 1 + (h > 14)),
        ("I((height > 12) - (height > 14))", lambda h: h.between(12, 14, "right")),
        ("I(~tall & (height > 9))", lambda h: h.between(9, 12, "right")),
        ("log(height, 2)", np.log2),
        ("np.tanh(height / 20)", lambda h: np.tanh(h / 20)),
    ],
)
def test_expressions(term, expected):
    matrix = ac.AsterModel(f"resp ~ 0 + {term}", data(tall=FRAME["height"] > 12)).matrix
    assert_allclose(matrix.iloc[::3, 0], expected(FRAME["height"]))

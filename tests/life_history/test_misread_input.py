"""Input that could be misread gives the right result, or a message that names the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from examples import B, P
from numpy.testing import assert_allclose

import astercourse as ac

GRAPH = ac.Graph([ac.Node("seeds", P, fit=1)])
X = np.arange(8.0, 16)
WET = np.arange(8) % 2 == 0
FRAME = pd.DataFrame({"x": X, "wet": WET, "g": list("ab&|") * 2, "seeds": [3, 1, 4, 1, 5, 9, 2, 6]})


def data(root=None, **columns):
    return ac.AsterData.from_wide(FRAME.assign(**columns), GRAPH, root=root)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(x > 12 & wet)", (X > 12) & WET),
        ("I((x > 12) & wet)", (X > 12) & WET),
        ("I(x < 9 | x > 12 & wet)", (X < 9) | ((X > 12) & WET)),
        ("I((x < 9 | x > 12) & wet)", ((X < 9) | (X > 12)) & WET),
        ("I((wet | x > 12) == 0)", ~(WET | (X > 12))),
        ("I(~wet & x > 12)", ~WET & (X > 12)),
        ("I(g == '&' | g == 'a')", np.arange(8) % 2 == 0),
        ("{x > 9 & g == '|'}", np.arange(8) % 4 == 3),
        ("ifelse(x > 9 & x < 12, 2, 0)", 2 * ((X > 9) & (X < 12))),
        ("I((x > 9 & wet) + (x > 9))", 1 * ((X > 9) & WET) + (X > 9)),
        ("I(ifelse(wet, 100000, 1)^4)", np.where(WET, 1e20, 1)),
        ("I(((x > 9) + 1)^70)", np.where(X > 9, 2.0**70, 1)),
        ("I(small * small)", 100 * X**2),
        ("log(yield)", np.log(X)),
        ("I(lambda * in)", X * X),
        ("log(seed.mass)", np.log(X)),
    ],
)
def test_a_term_is_read_as_in_r(term, expected):
    columns = dict.fromkeys(["yield", "lambda", "in", "seed.mass"], X)
    model = ac.AsterModel(f"resp ~ 0 + {term}", data(small=(10 * X).astype(np.uint8), **columns))
    assert_allclose(model.matrix.iloc[:, 0], expected)


def test_a_reserved_word_keeps_its_name():
    model = ac.AsterModel("resp ~ factor(class)", data(**{"class": 1 + WET}))
    assert model.names[1] == "factor(class)2"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + (1|g)", 'aster("resp ~ x", data, random={"g": "fit:g"})'),
        ("fit:(1 | g) + x", 'aster("resp ~ x", data, random={"g": "fit:g"})'),
        ("x + (x|g)", 'random={"block": "fit:block"}'),
        ("poly(x, x, degree=2)", "poly takes one variable"),
        ("I(x %in% c(1, 2))", "%in% is not allowed in a call"),
        ("scale(x, center=T, scale=F)", "T as TRUE"),
        ("factor(tag)", "over 15 digits"),
    ],
)
def test_a_refusal_says_what_to_type(terms, message):
    with pytest.raises(ac.DataError, match=re.escape(message)):
        ac.aster(f"resp ~ {terms}", data(tag=2**53 + np.arange(8)))


@pytest.mark.parametrize(
    "text",
    [
        [f"{x} cm" for x in X],
        [f"{x}g" for x in X],
        [f"${x}" for x in X],
        ["1", "2", "3", "dead"] * 2,
    ],
)
def test_numbers_with_units_or_stray_words_are_not_silently_a_factor(text):
    with pytest.warns(ac.DataWarning, match="size looks like numbers"):
        ac.aster("resp ~ size", data(size=text))
    ac.aster("resp ~ factor(size)", data(size=text))


def test_labels_with_digits_are_left_alone():
    ac.aster("resp ~ plot", data(plot=[f"{k}{side}" for k in range(4) for side in "ab"]))
    ac.aster("resp ~ plot", data(plot=[f"P{k}" for k in range(8)]))


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal(X, 9)
    fit = ac.aster("resp ~ x", data())
    for call in [
        lambda: data(root=masked),
        lambda: data(seeds=masked),
        lambda: ac.aster("resp ~ x", data(x=masked)),
        lambda: ac.aster("resp ~ x", data(x=masked.astype(int))),
        lambda: fit.predict({"x": masked}),
        lambda: fit.predict({"x": masked[1]}),
        lambda: ac.landscape(fit, "seeds", {"x": masked}),
        lambda: fit.model.loglik(masked[:2]),
        lambda: P.mean(masked),
    ]:
        with pytest.raises(ac.DataError):
            call()


def test_a_familys_constant_does_not_overflow():
    assert ac.NormalLocation(np.int8(100)).mean(1.0) == 10_000
    assert ac.NegativeBinomial(np.uint8(2)).cumulant(-np.log(2)) == pytest.approx(np.log(4))


def test_new_data_have_a_root_of_one_and_a_warning_says_so():
    fit = ac.aster("resp ~ 1", data(root="sown", sown=2))
    mean = FRAME["seeds"].mean()
    with pytest.warns(ac.DataWarning, match="root of 1.*up to 2.*'sown'"):
        assert float(fit.total("seeds", {})) == pytest.approx(mean / 2)
    assert float(fit.total("seeds", {"sown": 2})) == pytest.approx(mean)
    assert_allclose(ac.landscape(fit, "seeds", {"x": 2}, relative=True).value, 1)


def test_a_long_tables_own_names_serve_in_formulas():
    graph = ac.Graph([ac.Node("wet", B), ac.Node("seeds", P)])
    long = FRAME.rename_axis("id").reset_index().melt("id", ["wet", "seeds"], "stage", "count")
    fit = ac.aster("count ~ stage", ac.AsterData.from_long(long, graph, varb="stage", resp="count"))
    assert_allclose(fit.total(["wet", "seeds"], {}, by="stage").value, [FRAME["seeds"].mean(), 0.5])


def test_the_warning_of_no_mle_names_the_group_and_the_cure():
    many = pd.DataFrame({"dam": np.repeat(np.arange(20), 2)})
    many["seeds"] = 2 * (many["dam"] != 7)
    with pytest.warns(ac.FitWarning, match="with dam = 7.*Pool groups"):
        ac.aster("resp ~ factor(dam)", ac.AsterData.from_wide(many, GRAPH))
    graph = ac.Graph([ac.Node("seeds", P), ac.Node("early", B)])
    with pytest.warns(ac.FitWarning, match=r"Drop from the graph what never varies \(early\), or"):
        ac.aster("resp ~ varb", ac.AsterData.from_wide(many.assign(early=0), graph))

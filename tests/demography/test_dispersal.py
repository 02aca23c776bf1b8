import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from differences import numeric_jacobian
from numpy.testing import assert_allclose

import astercourse as ac

R = json.loads((Path(__file__).parents[1] / "reference" / "mussel.json").read_text())
TRUTH = {"k": -0.5, "mu_d": -0.8, "sigma_d": 1.2, "warmth": 0.3}
COLUMNS = {"abundance": "cover", "position": "km", "time": "year", "covariates": "warmth"}


@pytest.fixture
def shore():
    rng = np.random.default_rng(6)
    km = np.cumsum(rng.uniform(0.3, 1.5, 25))
    kernel = np.exp(-((km - km[:, None] - TRUTH["mu_d"]) ** 2) / TRUTH["sigma_d"] ** 2)
    cover, years = rng.lognormal(2, 1.5, 25), []
    for year in range(4):
        warmth = rng.normal(size=25)
        years.append(pd.DataFrame({"km": km, "year": year, "cover": cover, "warmth": warmth}))
        cover = kernel @ cover * rng.lognormal(TRUTH["k"] + TRUTH["warmth"] * warmth, 0.3)
    return pd.concat(years, ignore_index=True)


def test_mussels_match_r():
    mussels = ac.datasets.load_mussels()
    later = mussels["mussel_abund"][mussels["year"] > 2000]
    model = ac.Dispersal(
        mussels,
        abundance="mussel_abund",
        position="latitude",
        time="year",
        site=["latitude", "longitude"],
        covariates=["chl", "sst", "upwelling"],
        zero=later[later > 0].min() / 2,
    )
    best = R["best"]
    published = [
        1.0191051955,
        -0.0035246753,
        -0.0106411733,
        0.0001333653,
        -0.1045139552,
        0.00156695,
    ]
    for values, key in [([1, 0, 1, 0.1, 0.1, 0.1], "start"), (published, "estimate")]:
        errors = model.response - model.mean(**dict(zip(best["params"], values, strict=True)))
        assert_allclose(errors @ errors, R[f"sse_at_published_{key}"], rtol=1e-6)
    fit = model.fit()
    assert_allclose(fit.sse, best["sse"], rtol=1e-6)
    assert_allclose(fit.params, pd.Series(best["params"]), rtol=1e-4)
    assert_allclose(fit.bse, pd.Series(best["se_observed_information"]), rtol=1e-3)
    assert_allclose(fit.gauss_newton.se, pd.Series(best["se_gauss_newton"]), rtol=1e-3)
    assert_allclose(fit.profile_interval("mu_d"), best["mu_d_profile_95"], rtol=1e-3)
    assert_allclose(fit.profile("mu_d", [0.002]), 10.47, atol=0.005)  # in another valley
    assert np.isclose(fit.optima["sse"], R["a_local_minimum"]["sse"], rtol=1e-6).sum() == 1
    assert (fit.optima["sigma_d"] < 0.005).any()  # a minimum narrower than any gap between sites


def test_a_simulated_kernel_is_recovered_in_any_order_and_units(shore):
    fit = ac.Dispersal(shore, **COLUMNS).fit()
    assert (abs(fit.params - pd.Series(TRUTH)) < 3 * fit.bse).all()
    other = shore.sample(frac=1, random_state=1) * [1e5, 1, 1e3, 1e-8]
    again = ac.Dispersal(other, **COLUMNS).fit()
    assert_allclose(again.params / [1, 1e5, 1e5, 1e8], fit.params, rtol=1e-6)
    assert_allclose(again.bse / [1, 1e5, 1e5, 1e8], fit.bse, rtol=1e-5)
    pd.testing.assert_series_equal(again.residuals(), fit.residuals(), atol=1e-6)


@pytest.mark.parametrize("width", [0.05, 1.2, 30])
def test_mean_and_jacobian_agree_with_sympy_and_differences(shore, width):
    shore.loc[3, "cover"] = 0
    model, point = ac.Dispersal(shore, **COLUMNS), TRUTH | {"sigma_d": width}
    k, mu, sigma, slope = symbols = sympy.symbols(list(point))
    first, at = shore[:25], dict(zip(symbols, point.values(), strict=True))
    offsets = first.km - first.km[4]
    supply = sum(n * sympy.exp(-((d - mu) ** 2) / sigma**2) for n, d in zip(first.cover, offsets, strict=True))
    f = k + sympy.log(supply) + slope * first.warmth[4]
    ours = pd.DataFrame(model._jacobian(**model._data, **point))
    assert_allclose(model.mean(**point)[29], float(f.subs(at)), rtol=1e-12)
    assert_allclose(ours.iloc[4], [float(f.diff(s).subs(at)) for s in symbols], rtol=1e-9)
    numeric = numeric_jacobian(lambda p: model.mean(**dict(zip(point, p, strict=True))), list(point.values()))
    assert_allclose(ours, numeric, rtol=1e-6, atol=1e-8)


def test_a_narrow_kernel_does_not_underflow(shore):
    model = ac.Dispersal(shore, **COLUMNS)
    mean = model.mean(k=0, mu_d=0.1, sigma_d=1e-4, warmth=0)
    assert_allclose(mean + 1e6, np.log(shore.cover[:75]), atol=1e-8)


def test_only_a_later_zero_is_replaced(shore):
    shore.loc[30, "cover"] = 0
    with pytest.raises(ac.DataError, match=r"pass zero=.*cases 30"):
        ac.Dispersal(shore, **COLUMNS)
    model = ac.Dispersal(shore, **COLUMNS, zero=0.01)
    assert model.response[30] == np.log(0.01) and model.sources[25, 5] == 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(30), "Missing: site .* at 1"),
        (lambda d: pd.concat([d, d[:1]]), "two rows at one time"),
        (lambda d: d[d.year != 1], "evenly spaced"),
        (lambda d: d[d.year == 1], "two or more"),
        (lambda d: d.assign(cover=-d.cover), "negative"),
        (lambda d: d.assign(cover=d.cover * (d.year > 0)), "was empty"),
        (lambda d: d.assign(km="north"), "'km' must hold finite numbers"),
        (lambda d: d.rename(columns={"cover": "Cover"}), "Did you mean 'Cover'"),
    ],
)
def test_bad_surveys_are_named(shore, spoil, message):
    with pytest.raises(ac.DataError, match=message):
        ac.Dispersal(spoil(shore), **COLUMNS)


def test_a_misspelt_parameter_is_refused(shore):
    model = ac.Dispersal(shore, **COLUMNS)
    with pytest.raises(ac.DataError, match="Expected k, mu_d"):
        model.mean(**TRUTH, wamth=1)
    with pytest.raises(ac.DataError, match="Expected k, mu_d"):
        model.fit(start=TRUTH | {"wamth": 1})


def test_a_fit_with_a_fixed_shift_refits_and_predicts_another_survey(shore):
    fit = ac.Dispersal(shore, **COLUMNS).fit(start=TRUTH, fixed={"mu_d": -0.8})
    early = ac.Dispersal(shore[:75], **COLUMNS)
    afresh = early.fit(start=TRUTH, fixed={"mu_d": -0.8})
    assert_allclose(fit.refit(shore[:75]).params, afresh.params, rtol=1e-6)
    assert_allclose(fit.predict(shore[:75]).value, early.mean(mu_d=-0.8, **fit.params))

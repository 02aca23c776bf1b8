"""R's answers for the real data."""

import numpy as np
import pandas as pd
import pytest
from examples import B, P, aphids, echinacea, foobar, hornworms, reference
from numpy.testing import assert_allclose

import astercourse as ac

APHID, ECHINACEA, HORNWORM = map(reference, ("aphid", "echinacea", "hornworm"))


def assert_matches(fit, answer):
    assert fit.converged and fit.mle_exists and not fit.problems
    assert fit.n_params == answer["n_params"]
    assert fit.deviance == pytest.approx(answer["deviance"], rel=1e-9)
    if "params" in answer:
        assert list(fit.params.index) == list(answer["params"])
        assert_allclose(fit.params, list(answer["params"].values()), rtol=1e-6)
        assert_allclose(fit.bse, list(answer["se"].values()), rtol=1e-5)


def assert_estimate(estimate, value, se):
    assert_allclose(estimate.value, value, rtol=1e-6)
    assert_allclose(estimate.se, se, rtol=1e-5)


@pytest.mark.parametrize("name", sorted(APHID["models"].keys() - {"s0_f8"}))
def test_aphid_models(name):
    answer = APHID["models"][name]
    assert_matches(ac.aster(answer["formula"], aphids()), answer)


def test_degree_8_has_no_mle():
    answer, data = APHID["models"]["s0_f8"], aphids()
    with pytest.warns(ac.FitWarning, match="B1, B10, B11, B12, B13 are 0 for all 18"):
        fit = ac.aster(answer["formula"], data)
    assert fit.converged and not fit.mle_exists
    assert fit.deviance == pytest.approx(answer["deviance"], abs=1e-3)
    table = ac.anova(ac.aster(APHID["models"]["s0_f6"]["formula"], aphids()), fit)
    assert (table["df"].iloc[1], round(table["pvalue"].iloc[1], 4)) == (2, 0.5537)


def test_aphid_schedule_and_growth_rate():
    fit = ac.aster(APHID["models"]["s2_f4"]["formula"], aphids())
    typical, answer = APHID["typical_individual_s2_f4"], APHID["growth_rate_s2_f4"]
    mu = fit.predict({})[0]
    assert_estimate(mu[typical["node"][:-4]], typical["mu"][:-4], typical["se"][:-4])
    # R stops 1.5e-7 short of the maximum, which the means of B10 to B13 (down to 1e-26) magnify
    # to 8e-6. So those are checked at R's own coefficients, where the score is further from 0.
    theirs = APHID["models"]["s2_f4"]["params"]
    at_theirs = ac.Estimate(theirs, np.linalg.inv(fit.model.information(theirs)))
    assert_estimate(ac.ParameterMap(fit, "beta", "mu")(at_theirs)[1], typical["mu"], typical["se"])
    assert abs(fit.model.score(fit.params)).max() < abs(fit.model.score(theirs)).max() / 100
    births, ages = fit.total("fecund", by="age", average=True), np.arange(2, 15)
    rate = ac.growth_rate(births, ages)
    assert_estimate(rate, answer["lambda"], answer["se"])
    assert_allclose(rate.jacobian.iloc[0], answer["dlambda_dbeta"], rtol=1e-6)
    alone = ac.growth_rate(ac.Estimate(births.value, np.eye(13)), ages)
    assert_allclose(alone.jacobian.iloc[0], answer["dlambda_dmu"], rtol=1e-6)


def test_the_decks_equivalent_formula():
    chosen = ac.aster(APHID["models"]["s2_f4"]["formula"], aphids())
    other = ac.aster("resp ~ poly(age, d=2) + fecund + fecund:poly(age, d=4)", aphids())
    assert ac.anova(chosen, other)["df"].iloc[1] == 0
    assert_allclose(other.predict().value, chosen.predict().value, rtol=1e-7)


@pytest.mark.parametrize("answer", APHID["conditional"]["models"])
def test_conditional_aphid_models(answer):
    nodes = [ac.Node(f"S{x}", B, f"S{x - 1}" if x > 1 else None, barb="S", tim=x) for x in range(1, 14)] + [
        ac.Node(f"B{x}", P, f"S{x}", barb=f"B{x}", tim=0) for x in range(2, 10)
    ]
    data = ac.AsterData.from_long(ac.datasets.load_aphid(), ac.Graph(nodes))
    assert_matches(ac.aster(answer["formula"], data, kind="conditional"), answer)


@pytest.mark.parametrize("name", ECHINACEA["models"])
def test_echinacea_models_and_totals(name):
    fit = ac.aster(ECHINACEA["models"][name]["formula"], echinacea())
    assert_matches(fit, ECHINACEA["models"][name])
    if answer := ECHINACEA["head_count_totals"].get(name):
        totals = fit.total("fit", by="pop")[answer["pop"]]
        assert_estimate(totals, answer["value"], answer["se"])
        assert_allclose(totals.cov, np.diag(totals.se**2), atol=1e-8)


def test_echinacea_predictions_and_deviance_table():
    fits = [ac.aster(model["formula"], echinacea()) for model in ECHINACEA["models"].values()]
    table = ac.anova(*fits).iloc[1:]
    assert table["df"].tolist() == [4, 12]
    assert [f"{p:.3e}" for p in table["pvalue"]] == ["6.772e-07", "1.632e-04"]
    answer = ECHINACEA["head_count_of_one_plant_at_centre_chosen"]
    centre = pd.DataFrame({"pop": answer["pop"], "nsloc": 0, "ewloc": 0})
    assert_estimate(fits[1].total("fit", centre), answer["value"], answer["se"])
    first = ECHINACEA["first_plant_chosen"]
    for parameter in ("mu", "xi", "phi", "theta"):
        assert_estimate(fits[1].predict(parameter=parameter)[0][first["node"]], **first[parameter])


def formula(terms, weight="offspring"):
    return f"resp ~ varb + {weight}:({' + '.join(terms)})"


@pytest.mark.parametrize("milligrams", [False, True])
@pytest.mark.parametrize("name", HORNWORM["rao_tests"])
def test_rao_tests(name, milligrams):
    answer = HORNWORM["rao_tests"][name]
    fit = ac.aster(formula(answer["null_terms"]), hornworms(milligrams), origin=0)
    assert fit.mle_exists
    test = ac.rao_test(fit, formula(answer["added_terms"] + answer["null_terms"][::-1]))
    assert test.df == answer["df"]
    assert_allclose([test.statistic, test.pvalue], [answer["statistic"], answer["pvalue"]], rtol=1e-5)


@pytest.mark.parametrize("milligrams", [False, True])
def test_hornworm_landscapes(milligrams):
    traits, unit = HORNWORM["final_model_trait_params"], 1000 if milligrams else 1
    data = hornworms(milligrams)
    fit = ac.aster(formula(traits), data, origin=0)
    assert (fit.n_params, len(fit.model.aliased)) == (24, 8)
    if not milligrams:
        found = fit.params[[f"offspring:{term}" for term in traits]]
        assert_allclose(found, list(traits.values()), rtol=1e-6)
    rate = ac.growth_rate(fit.total("offspring", by="age", average=True), range(33, 41)).value
    assert np.log(rate) == pytest.approx(HORNWORM["log_growth_rate_per_day"], rel=1e-6)

    graph = data.graph.with_facts(w=lambda k: 100 * rate ** -int(k[1:]) if k[0] == "B" else 0)
    frame = data.to_long().drop(columns=["offspring", "age"])
    weighted = ac.aster(formula(traits, "w"), ac.AsterData.from_long(frame, graph), origin=0)
    grid = {
        "Mass_2nd": np.linspace(0, 0.016, 101) * unit,
        "Mass_Repro": np.linspace(0, 2.3, 101) * unit,
    }
    ways = {
        "expected_ovarioles": (fit, {}),
        "relative_as_published": (weighted, {"relative": True}),
        "relative_discounted": (weighted, {"relative": True, "discount": rate}),
    }
    for peaks in HORNWORM["landscape_peaks"]:
        for way, (model, options) in ways.items():
            at = {"Time_2nd": peaks["day"] / 7}
            peak = ac.landscape(model, "offspring", grid, at=at, **options).peak
            found = peak[["value", "Mass_2nd", "Mass_Repro"]] / [1, unit, unit]
            assert_allclose(found, list(peaks[way].values()), rtol=1e-6)


def test_foobar_has_no_mle():
    cause = "seeds is 0 for all 25 individuals with trt = a and blk = A"
    data = foobar()
    with pytest.warns(ac.FitWarning, match=cause):
        fit = ac.aster("resp ~ varb + fit:(trt * blk)", data)
    assert not fit.mle_exists and cause in " ".join(repr(fit).split())
    assert fit.deviance == pytest.approx(369.6776, abs=5e-5)
    observed = foobar().to_wide().groupby(["trt", "blk"], observed=True)["seeds"].sum()
    assert_allclose(fit.total("seeds", by=["trt", "blk"]).value, observed, atol=1e-7)

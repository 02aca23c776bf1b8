import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from astercourse import DataError, DataWarning, MatrixPosterior, StageCounts

ORCHID = json.loads((Path(__file__).parents[1] / "reference" / "orchid.json").read_text())
STAGES = ["seedling", "juvenile", "adult"]
T = np.array([[1 / 11, 0, 0], [7 / 11, 27 / 47, 0], [0, 14 / 47, 29 / 34]])
F = np.array([[0, 0, 4 / 34], [0, 0, 0], [0, 0, 0]])
COUNTS = StageCounts.from_matrices(T, F, [11, 47, 34], stages=STAGES)
NO_ADULTS = StageCounts.from_matrices(T * [1, 1, 0], 0 * F, [11, 47, 0], stages=STAGES)
EXPERT = np.array([[0.25, 0.025, 0], [0.05, 0.9, 0.025], [0.01, 0.025, 0.95], [0.69, 0.05, 0.025]])
VAGUE = ({"adult": {"seedling": 1e-5}}, 1e-5)


def expert(counts=COUNTS, **options):
    return MatrixPosterior(counts, **({"fate_prior": EXPERT, "fertility_prior": VAGUE} | options))


def assert_printed(ours, text):
    for value, printed in zip(np.ravel(ours), text.split(), strict=True):
        assert f"{value:.{len(printed.partition('.')[2])}f}" == printed


def test_uniform_prior_matches_the_vignette():
    posterior = MatrixPosterior(COUNTS, fertility_prior=VAGUE)
    assert_printed(
        posterior.model.T,
        """0.10416667 0.005208333 0.007142857  0.60416667 0.567708333 0.007142857
        0.02083333 0.296875000 0.835714286""",
    )
    assert_printed(posterior.fates, "1.25 0.25 0.25 7.25 27.25 0.25 0.25 14.25 29.25 3.25 6.25 5.25")
    assert_printed(posterior.model.F, "0.0000000 0.0000000 0.1176473" + " 0.0000000" * 6)
    assert_printed([posterior.shape.iloc[0, 2], posterior.rate.iloc[0, 2]], "4.00001 34.00001")
    assert_printed(MatrixPosterior(COUNTS).model.A.iloc[0], "0.104166667 0.005208333 0.124789916")


def test_expert_prior_matches_the_vignette():
    assert_printed(
        expert().model.T,
        """0.1041666667 0.0005208333 0.0000000000  0.5875000000 0.5812500000 0.0007142857
        0.0008333333 0.2921875000 0.8557142857""",
    )
    assert_printed(
        expert(weight=0.5).model.T,
        """0.143939394 0.008333333 0.000000000  0.440909091 0.682978723 0.008333333
        0.003333333 0.206914894 0.885294118""",
    )
    assert_printed(
        expert(weight=0.5).intervals().loc["fate"].loc["seedling"],
        "0.144 0.025 0.343  0.441 0.218 0.677  0.003 0.000 0.038  0.412 0.195 0.649",
    )


def test_a_heavy_weight_matches_rs_beta_quantiles():
    ours = expert(weight=9).intervals().loc["fate", "seedling", "juvenile"]
    assert_allclose(ours, [0.1086363636, 0.0578563386846, 0.17284327055], rtol=1e-8)


def test_posterior_of_the_growth_rate_matches_r():
    ours = expert(weight=0.5).sample(100_000, rng=1).describe()
    # R's figures are rounded to 0.0005, and our simulation error is at most 0.0008.
    assert_allclose(ours, list(ORCHID["posterior_lambda"].values()), rtol=0, atol=0.002)


def test_a_weighted_fertility_is_divided_by_the_number_of_parents():
    posterior = expert(fertility_prior=({"adult": {"seedling": 0.3}}, 1), weight=0.5)
    assert posterior.model.F.loc["seedling", "adult"] == pytest.approx((4 + 0.3 * 17) / (34 + 17))


def test_intervals_hold_the_draws():
    posterior = expert(fertility_prior=({"adult": {"seedling": 1, "juvenile": 2}}, 3), weight=2)
    draws, table = posterior.sample(40_000, rng=2), posterior.intervals(alpha=0.2)
    fates = np.concatenate([draws.T, 1 - draws.T.sum(axis=1, keepdims=True)], axis=1)
    assert len(table) == 12 + 2
    for (kind, source, target), row in table[table["mean"] > 0].iterrows():
        at = [*STAGES, "dead"].index(target), STAGES.index(source)
        values = (fates if kind == "fate" else draws.F)[:, *at]
        tails = [(values < row["lower"]).mean(), (values > row["upper"]).mean()]
        assert_allclose(tails, 0.1, atol=0.006)
        assert abs(values.mean() - row["mean"]) < 4 * values.std() / 200


def test_impossible_transitions_stay_exactly_zero():
    posterior = expert(weight=0.5)
    draws = posterior.sample(500, rng=3)
    assert not draws.T[:, 0, 2].any() and not draws.F[:, F == 0].any()
    assert posterior.intervals().loc["fate", "adult", "seedling"].tolist() == [0, 0, 0]


def test_a_certain_fate_is_exactly_one():
    counts = StageCounts.from_matrices([[0.0]], [[2.0]], [5])
    assert MatrixPosterior(counts, fate_prior=[[0], [1]]).intervals().iloc[1].tolist() == [1, 1, 1]


@pytest.mark.parametrize("tiny", [1e-3, 1e-5, 1e-12, 1e-100, 1e-300])
def test_tiny_priors_give_no_nan(tiny):
    births = ({"adult": {"seedling": tiny}}, tiny)
    posterior = MatrixPosterior(NO_ADULTS, fate_prior=tiny * EXPERT, fertility_prior=births)
    draws, table = posterior.sample(4000, rng=4), posterior.intervals()
    assert np.isfinite(draws.growth_rates).all() and np.isfinite(table).all().all()
    assert (table["lower"] <= table["upper"]).all()
    assert draws.T[:, 2, 2].mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("tiny", [1e-20, 1e-40, 1e-200, 1e-300])
def test_a_tiny_prior_puts_each_fate_at_zero_or_one(tiny):
    prior = np.ones((4, 3))
    prior[:, 2] = tiny * np.array([0.01, 0.04, 0.94, 0.01])
    posterior = MatrixPosterior(NO_ADULTS, fate_prior=prior, fertility_prior=VAGUE)
    adults = posterior.intervals(alpha=0.2).loc["fate"].loc["adult"]
    assert_allclose(adults["lower"], [0, 0, 1, 0], atol=1e-300)
    adults = posterior.intervals(alpha=0.05).loc["fate"].loc["adult"]
    assert_allclose(adults[["lower", "upper"]].T, [[0, 0, 0, 0], [0, 1, 1, 0]], atol=1e-300)


def test_an_empty_stage_keeps_its_prior():
    posterior = expert(NO_ADULTS, fertility_prior=({"adult": {"seedling": 1}}, 8), weight=0.5)
    assert_allclose(posterior.fates["adult"], EXPERT[:, 2])
    assert posterior.model.F.loc["seedling", "adult"] == 1 / 8
    assert "No data on the fates of adult" in repr(posterior)
    assert "No data on the fates of adult" in repr(posterior.sample(5, rng=1))
    with pytest.warns(DataWarning) as caught:
        assert MatrixPosterior(NO_ADULTS).model.T["adult"].tolist() == [0.25] * 3
    assert "fates of adult, so the prior alone decides" in str(caught[0].message)
    assert "fertility of adult" in str(caught[1].message)


def test_known_rates_stay_as_given():
    known = NO_ADULTS.with_known(T={"adult": {"adult": 0.8}}, F={"adult": {"seedling": 0.3}})
    posterior = MatrixPosterior(known)
    assert posterior.model.A["adult"].tolist() == [0.3, 0, 0.8]
    assert (posterior.sample(20, rng=1).A[:, :, 2] == [0.3, 0, 0.8]).all()
    assert_allclose(posterior.intervals().loc["fate", "adult", "dead"], 0.2)
    assert_allclose(posterior.intervals().loc["offspring", "adult", "seedling"], 0.3)
    assert "No data" not in repr(posterior)


def test_priors_match_by_name():
    frame = pd.DataFrame(EXPERT, [*STAGES, " DEAD"], map(str.title, STAGES)).iloc[::-1, [1, 2, 0]]
    blanks = np.where(F > 0, 1e-5, np.nan)
    unnamed_rows = frame.iloc[[2, 1, 3, 0]].reset_index(drop=True)  # as the columns, then death
    for prior in (frame, frame.to_dict(), unnamed_rows):
        posterior = expert(fate_prior=prior, fertility_prior=(blanks, blanks))
        pd.testing.assert_frame_equal(posterior.intervals(), expert().intervals())


def test_draws_repeat_and_are_models():
    draws = expert().sample(5, rng=5)
    assert_allclose(draws.A, expert().sample(5, rng=np.random.default_rng(5)).A, rtol=0)
    assert_allclose([model.growth_rate for model in draws], draws.growth_rates)
    assert list(draws[0].A.columns) == STAGES
    assert "chance of growth" in repr(draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fate_prior": EXPERT[:3]}, r"4 rows \(to seedling, juvenile, adult, dead\)"),
        ({"fate_prior": EXPERT.T}, r"got shape \(3, 4\)"),
        ({"fate_prior": EXPERT * [1, np.nan, 1]}, "blank.*juvenile"),
        ({"fate_prior": -EXPERT}, "not negative"),
        ({"fate_prior": EXPERT * [1, 0, 1]}, "no fate at all for juvenile"),
        ({"fate_prior": EXPERT * (EXPERT != 0.9)}, "'juvenile' to 'juvenile' impossible.*27"),
        ({"fate_prior": 100 * EXPERT, "weight": 1}, "'seedling' sums to 100"),
        ({"fertility_prior": (1e-5, 1e-5)}, "shape is a matrix"),
        ({"fertility_prior": F}, r"must be \(shape, rate\)"),
        ({"fertility_prior": (F, 0)}, "positive rate from 'adult' to 'seedling'"),
        ({"fertility_prior": (F.T, 1)}, "'adult' to 'seedling' impossible"),
        ({"fertility_prior": (F[:2], 1)}, "shape must have 3 rows"),
        ({"weight": -1}, "weight must be a positive number"),
        ({"weight": 0}, "use counts.model"),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises(DataError, match=message):
        expert(**options)


def test_bad_calls():
    with pytest.raises(TypeError, match="from_matrices"):
        MatrixPosterior(COUNTS.model)
    with pytest.raises(DataError, match="size"):
        expert().sample(0)
    with pytest.raises(DataError, match="alpha"):
        expert().intervals(95)

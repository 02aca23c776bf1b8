import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import astercourse as ac
from astercourse import DataError, StageCounts

STAGES = ["small", "large"]


def plants(**columns):
    table = {
        "stage": ["small", "small", "small", "large", "large"],
        "fate": ["small", "large", "dead", "large", "dead"],
        "fertility": [0, 0, 0, 2.5, 0.5],
    }
    return pd.DataFrame(table | columns, index=list("vwxyz"))


def orchids(population, period):
    table = ac.datasets.load_orchids().query("POPNUM == @population and year == @period")
    return StageCounts.from_table(table, ["p", "j", "a"], fate="next_stage", dead="m")


def test_population_250_matches_the_vignette():
    counts = orchids(250, 5)
    T = [[0.09090909, 0, 0], [0.63636364, 0.57446809, 0], [0, 0.29787234, 0.85294118]]
    assert counts.start.tolist() == [11, 47, 34]
    assert_allclose(counts.model.T, T, rtol=0, atol=5e-9)
    assert_allclose(counts.model.F, [[0, 0, 0.1176471], [0, 0, 0], [0, 0, 0]], rtol=0, atol=5e-8)


def test_population_231_is_divided_by_columns():
    model = orchids(231, 2).model
    assert model.T.loc["a", "j"] == pytest.approx(1 / 6)
    assert model.growth_rate == 0.875
    assert not model.is_irreducible and not model.is_ergodic


def test_the_orchids_missing_fertilities_are_refused():
    with pytest.raises(DataError, match="missing_fertility") as error:
        orchids(250, 12)
    assert len(error.value.problems) == 36


def test_counts():
    counts = StageCounts.from_table(plants(), STAGES)
    assert counts.fates.to_dict("list") == {"small": [1, 1, 1], "large": [0, 1, 1]}
    assert_allclose(counts.model.A, [[1 / 3, 1.5], [1 / 3, 0.5]])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_case_space_and_several_kinds_of_death(dtype):
    table = plants(fate=[" Small", "LARGE", "eaten", "large ", "Dried"]).astype({"fate": dtype})
    counts = StageCounts.from_table(table, STAGES, dead=("dried", "eaten"))
    assert counts.fates.to_dict("list") == {"small": [1, 1, 1], "large": [0, 1, 1]}


def test_numbered_stages_survive_a_blank_that_makes_them_floats():
    table = plants(stage=[1, 1, 1, 2, 2], fate=[1, 2, np.nan, 2, 0])
    counts = StageCounts.from_table(table, [1, 2], dead=0, missing_fate="dead")
    assert_allclose(counts.model.A, [[1 / 3, 1.5], [1 / 3, 0.5]])
    assert counts.growth_rate.se == StageCounts.from_table(plants(), STAGES).growth_rate.se


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, "", "  "])
def test_blank_fates(blank):
    table = plants(fate=["small", "large", "dead", blank, "large"])
    with pytest.raises(DataError, match="In row y, 'fate' is blank"):
        StageCounts.from_table(table, STAGES)
    omitted = StageCounts.from_table(table, STAGES, missing_fate="omit")
    assert omitted.model.A["large"].tolist() == [1.5, 1]
    assert "fate is unknown and left out: 1" in repr(omitted)
    died = StageCounts.from_table(table, STAGES, missing_fate="dead")
    assert died.model.A["large"].tolist() == [1.5, 0.5]


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, " "])
def test_blank_fertility(blank):
    table = plants(fertility=[0, 0, 0, 3, blank])
    with pytest.raises(DataError, match="In row z, 'fertility' is blank"):
        StageCounts.from_table(table, STAGES)
    for choice, expected in {"omit": 3, "zero": 1.5}.items():
        model = StageCounts.from_table(table, STAGES, missing_fertility=choice).model
        assert model.A["large"].tolist() == [expected, 0.5]


def test_a_stage_with_no_known_fertility_is_not_sterile():
    table = plants(fertility=[0, 0, 0, None, None])
    with pytest.raises(DataError, match="started as large has a known fertility"):
        _ = StageCounts.from_table(table, STAGES, missing_fertility="omit").model


def test_a_stage_seen_only_as_a_fate():
    table = plants(fate=["small", "large", "dead", "dormant", "dead"])
    counts = StageCounts.from_table(table, [*STAGES, "dormant"])
    assert counts.fates.loc["dormant", "large"] == 1
    with pytest.raises(DataError, match="started as dormant has a known fate"):
        _ = counts.model


@pytest.mark.parametrize(
    ("fertility", "expected"),
    [
        ({"LARGE": "Large", "small": "fertility"}, [[0, 1.5], [1 / 3, 2]]),
        (["Large", "small"], [[0, 4], [1 / 3, 2]]),
        ("Large", [[0, 0], [1 / 3, 2]]),
    ],
)
def test_offspring_enter_stages_by_name(fertility, expected):
    table = plants(Large=[1, 0, 0, 4, 0], small=[0, 0, 0, 4, 4])
    assert_allclose(StageCounts.from_table(table, STAGES, fertility=fertility).model.F, expected)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (plants(fate=["smal", *["dead"] * 4]), {}, "row v, 'fate' is 'smal'.*mean 'small'"),
        (plants(fate="m"), {}, "rows v, w, x and 2 more.*pass dead='m'"),
        (plants(stage="dead"), {}, "already dead"),
        (plants(stage=None), {}, "'stage' is blank"),
        (plants(fertility="many"), {"missing_fertility": "zero"}, "not a number of offspring"),
        (plants(fertility=-1), {}, "not a number of offspring"),
        (plants(fertility=np.inf), {}, "not a number of offspring"),
        (plants(), {"fate": "Fates"}, "no column 'Fates'. Did you mean 'fate'"),
        (plants(), {"fertility": {"smal": "fertility"}}, "Did you mean 'small'"),
        (plants(), {"fertility": []}, "names no column"),
        (plants(), {"dead": "Small"}, "used twice"),
        (plants(), {"missing_fate": "drop"}, "missing_fate='drop' is not known"),
        (plants()[["stage", "fate", "fate", "fertility"]], {}, "could each be"),
        (plants().iloc[:0], {}, "no rows"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(DataError, match=message):
        StageCounts.from_table(table, STAGES, **options)


def test_every_fault_is_listed():
    table = plants(fate=["smal", "large", None, "large", "dead"], fertility=[0, 0, 0, 1, -1])
    with pytest.raises(DataError) as error:
        StageCounts.from_table(table, STAGES)
    found = error.value.problems[["row", "column"]].to_numpy().tolist()
    assert found == [["v", "fate"], ["x", "fate"], ["z", "fertility"]]


def test_matrices_give_back_their_counts():
    counts = StageCounts.from_table(plants(), STAGES)
    again = StageCounts.from_matrices(counts.model.T, counts.model.F, {"Large": 2, "small": 3})
    for name in ("start", "fates", "offspring", "parents"):
        assert_allclose(getattr(again, name), getattr(counts, name))
    with pytest.raises(DataError, match="large has rates but no individuals"):
        StageCounts.from_matrices(counts.model.T, counts.model.F, [3, 0])


def test_standard_error_of_the_growth_rate_matches_simulation():
    fates = np.array([[0.2, 0.5, 0.3], [0.1, 0.6, 0.3]])
    F, n = np.array([[0, 0.8], [0.1, 0.3]]), np.array([3000, 800])
    counts = StageCounts.from_matrices(fates.T[:2], F, n, stages=STAGES)
    rng = np.random.default_rng(2)
    survivors = rng.multinomial(n, fates, (40_000, 2)).transpose(0, 2, 1)[:, :2]
    rates = abs(np.linalg.eigvals((survivors + rng.poisson(F * n, (40_000, 2, 2))) / n)).max(axis=1)
    assert counts.growth_rate.value == pytest.approx(rates.mean(), abs=5e-4)
    assert counts.growth_rate.se == pytest.approx(rates.std(), rel=0.015)
    assert counts.estimate.se["F", "large", "small"] == pytest.approx(np.sqrt(0.8 / 800))
    assert counts.estimate["T", "small"].sum().se == pytest.approx(np.sqrt(0.7 * 0.3 / 3000))


def test_a_fertility_has_the_variance_of_the_parents_that_were_counted():
    table = plants(fertility=[0, 0, 0, 4, None])
    counts = StageCounts.from_table(table, STAGES, missing_fertility="omit")
    assert counts.estimate["F", "large", "small"].se == pytest.approx(2)  # one Poisson count of 4


def test_rows_are_numbered_as_in_a_spreadsheet_or_named_by_their_id():
    table = plants(stage=["smal", *["small"] * 4])
    with pytest.raises(DataError, match=r"In row 2 \(if the header is row 1; index 0\)"):
        StageCounts.from_table(table.reset_index(), STAGES)
    with pytest.raises(DataError, match="At tag v, 'stage'"):
        StageCounts.from_table(table.rename_axis("tag"), STAGES)


def test_entries_and_summaries_of_the_same_counts_can_be_combined():
    counts = StageCounts.from_table(plants(), STAGES)
    total = counts.estimate["T", "small", "small"] + counts.estimate["T", "small", "large"]
    assert total.se == pytest.approx(np.sqrt(2 / 27))
    assert (counts.growth_rate - counts.derive(lambda model: model.growth_rate)).se < 1e-8


def breeders(born):
    fates = ["small"] * 20 + ["large"] * 60 + ["dead"] * 120 + ["large"] * 70 + ["dead"] * 30
    table = {"stage": ["small"] * 200 + ["large"] * 100, "fate": fates}
    table |= {"fertility": [0] * 200 + born, "plot": np.arange(300) // 100}
    return StageCounts.from_table(pd.DataFrame(table), STAGES)


def test_clumped_offspring_widen_the_interval():
    clumped = breeders(([10] + [0] * 9) * 10)
    assert breeders([1] * 100).estimate.se["F", "large", "small"] == pytest.approx(0.1)
    assert clumped.estimate.se["F", "large", "small"] == pytest.approx(0.3)
    assert clumped.growth_rate.se == pytest.approx(0.084, abs=5e-4)


@pytest.mark.parametrize("born", [[0] * 70 + [8] * 30, [0.5] * 100], ids=["breeders die", "equal shares"])
def test_resampling_agrees_with_the_delta_method(born):
    counts = breeders(born)
    rng = np.random.default_rng(1)
    rates = [counts.resample(rng).model.growth_rate for _ in range(300)]
    assert np.std(rates) == pytest.approx(counts.growth_rate.se, rel=0.11)  # 2.7 standard errors


def test_clusters_are_resampled_whole():
    counts = breeders([1] * 100)
    drawn = {counts.resample(seed, "plot").start["large"] for seed in range(20)}
    assert {0, 100, 200} <= drawn <= {0, 100, 200, 300}
    with pytest.raises(DataError, match="no individuals to resample"):
        StageCounts.from_matrices([[0.5]], [[1]], [4]).resample(1)


def test_lifetimes_from_counts_have_their_closed_forms():
    counts = StageCounts.from_matrices([[0, 0], [0.6, 0.9]], {1: {0: 1}}, [50, 200])
    variances = np.array([0.6 * 0.4 / 50, 0.9 * 0.1 / 200])
    assert_allclose(counts.life_expectancy.value, [7, 10])
    assert_allclose(counts.life_expectancy.se**2, [[100, 3600], [0, 1e4]] @ variances, rtol=1e-7)
    assert counts.time_in_stage[0, 1].value == pytest.approx(6)
    with pytest.raises(DataError, match="no death"):
        _ = StageCounts.from_matrices([[1]], [[1]], [4]).life_expectancy


def test_aquilegia_with_popbios_seed_rates():
    table = ac.datasets.load_aquilegia()
    year = table.query("year == 1996")
    seeds = 120 * year["fruits"]
    germination = len(table.query("year == 1997 and stage == 'recruit'")) / (10_000 + seeds.sum())
    year = year.assign(seed=0.126 * seeds, recruit=germination * seeds)
    stages = ["seed", "recruit", "small", "large", "flower"]
    counts = StageCounts.from_table(year, stages, fertility=["seed", "recruit"])
    with pytest.raises(DataError, match="with_known"):
        _ = counts.model
    known = counts.with_known(T={"seed": {"seed": 0.126, "recruit": germination}})
    assert known.growth_rate.value == pytest.approx(0.848876223328, abs=1e-11)  # aq.matrix
    assert not known.estimate["T", "seed"].se.any()
    assert known.resample(1).model.T.loc["seed", "seed"] == 0.126
    assert "Rates of seed were given" in repr(known)


def test_a_known_rate_replaces_only_its_own_counts():
    counts = StageCounts.from_table(plants(), STAGES).with_known(F={"large": {"small": 4}})
    counts = counts.with_known(T={"small": {"large": 0.1}})
    assert_allclose(counts.model.A, [[0, 4], [0.1, 0.5]])
    assert_allclose(counts.estimate.se, [0, np.sqrt(0.25 / 2), 0])
    with pytest.raises(DataError, match="above 1"):
        counts.with_known(T={"small": {"small": 0.7, "large": 0.7}})

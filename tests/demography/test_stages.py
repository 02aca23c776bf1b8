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

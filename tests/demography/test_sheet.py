import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from astercourse import DataError, DataWarning, StageCounts, datasets

STAGES = ["small", "large"]
YEARS = ["2020", "2021", "2022"]
ROWS = {
    "a": ["small", "large", "large"],
    "b": ["large", "large", "dead"],
    "c": ["small", "dead", None],
    "d": [None, "small", "small"],
    "e": [None, None, "small"],
    "f": [None, None, "small"],
}


def wide(**changes):
    return pd.DataFrame(ROWS | changes, YEARS).T.rename_axis("plant").reset_index()


def long(**changes):
    return wide(**changes).melt("plant", var_name="year", value_name="stage").dropna()


@pytest.mark.parametrize(
    "sheet",
    [
        wide(),
        wide().iloc[:, ::-1],
        wide().drop(columns="plant").add_prefix("X"),
        long().sample(frac=1, random_state=1),
        long().astype({"year": float, "stage": "category"}).rename(columns=str.title),
    ],
)
def test_every_form_gives_the_counts_made_by_hand(sheet):
    counts = StageCounts.from_census(sheet, STAGES)
    assert counts.fates.to_dict("list") == {"small": [1, 1, 1], "large": [0, 2, 1]}
    assert_allclose(counts.offspring, [[0, 3], [0, 0]])
    assert "shared equally among last year's large" in repr(counts)
    years = StageCounts.from_census(sheet, STAGES, by_year=True)
    assert {year: each.offspring.iloc[0, 1] for year, each in years.items()} == {2020: 1, 2021: 2}
    assert counts.resample(1, "year").start.sum() == 6


def test_recruits_are_shared_by_effort():
    sheet = long().assign(fruits=lambda rows: np.where(rows["stage"] == "large", 3, 1))
    expected = [[2 / 5 + 2 / 7, 3 / 5 + 12 / 7], [0, 0]]
    assert_allclose(StageCounts.from_census(sheet, STAGES, effort="fruits").offspring, expected)
    fruits = sheet.pivot(index="plant", columns="year", values="fruits").add_prefix("fruits")
    both = wide().join(fruits, on="plant")
    counts = StageCounts.from_census(both, STAGES, stage=YEARS, effort=fruits.columns)
    assert_allclose(counts.offspring, expected)


def test_a_gap_is_asked_about_and_is_never_a_death_or_a_birth():
    sheet = wide(g=["small", None, "small"])
    with pytest.raises(DataError, match="At plant g, a plant is blank between two sightings"):
        StageCounts.from_census(sheet, STAGES, missing_fate="dead")
    omitted = StageCounts.from_census(sheet, STAGES, gap="omit", missing_fate="dead")
    assert omitted.fates["small"].tolist() == [1, 1, 1]
    dormant = StageCounts.from_census(sheet, ["small", "dormant", "large"], gap="dormant")
    assert dormant.fates.loc["dormant", "small"] == dormant.fates.loc["small", "dormant"] == 1
    assert omitted.offspring.sum().sum() == dormant.offspring.sum().sum() == 3


@pytest.mark.parametrize(("choice", "deaths"), [("dead", 2), ("omit", 1)])
def test_a_plant_that_vanishes(choice, deaths):
    counts = StageCounts.from_census(wide(g=["small", None, None]), STAGES, missing_fate=choice)
    assert counts.fates.loc["dead", "small"] == deaths


def test_newcomers_that_are_not_counted_bring_a_warning():
    sheet = wide(g=[None, "large", "large"])
    with pytest.warns(DataWarning, match="first seen beyond the stage 'small'"):
        StageCounts.from_census(sheet, STAGES)
    assert StageCounts.from_census(sheet, STAGES, recruits=STAGES).offspring.iloc[1, 1] == 1
    with pytest.warns(DataWarning, match="recruits of 2021 had no parent"):
        StageCounts.from_census(wide(b=["small", "large", "dead"]), STAGES)


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        (wide(g=["small", None, None]), {}, "At plant g, a plant vanishes"),
        (wide(g=["small", "dead", "small"]), {}, "At plant g, a dead plant is seen again"),
        (wide(g=["smal"] * 3), {}, "At plant g, '2020' is 'smal'.*Did you mean 'small'"),
        (wide().assign(**{"2023": None}), {"missing_fate": "dead"}, "2023, every plant is blank"),
        (wide().rename(columns={"2022": "2024"}), {}, "equal intervals"),
        (wide().assign(fruits2020=1), {}, r"stage=\[...\]"),
        (wide()[["plant", "2020"]], {}, "two or more"),
        (wide()[["plant"]], {}, "two or more"),
        (wide(), {"gap": "dormant"}, "'dormant', in gap=, is not a stage"),
        (wide(), {"effort": "plant"}, "a column for each of 2020"),
        (pd.concat([long(), long()]), {}, "entered twice"),
        (long().assign(year=None), {}, "'year' is blank"),
        (long().assign(fruits=np.nan), {"effort": "fruits"}, "effort is not a number"),
        (long().drop(columns="stage"), {}, "no column 'stage'"),
    ],
)
def test_bad_sheets(sheet, options, message):
    with pytest.raises(DataError, match=message):
        StageCounts.from_census(sheet, STAGES, **options)


def test_a_plant_is_resampled_with_all_its_years():
    sheet = pd.DataFrame({year: ["small", "large"] for year in range(5)})
    counts = StageCounts.from_census(sheet, STAGES)
    assert {counts.resample(seed).start["small"] for seed in range(20)} == {0, 4, 8}


def test_aquilegias_fates_are_recovered_from_its_sightings():
    table = datasets.load_aquilegia().astype({"stage": str, "fate": str})
    later = table.assign(year=table["year"] + 1, stage=table["fate"])
    # A few fates differ from the next year's stage, so the fates come first.
    sheet = pd.concat([later, table]).drop_duplicates(["plot", "plant", "year"])
    stages = ["recruit", "small", "large", "flower"]
    with pytest.warns(DataWarning, match="had no parent"):
        years = StageCounts.from_census(
            sheet,
            stages,
            plant=["plot", "plant"],
            recruits="recruit",
            gap="omit",
            missing_fate="omit",
            by_year=True,
        )
    first = table.query("year == 1996")
    expected = pd.crosstab(first["fate"], first["stage"]).reindex_like(years[1996].fates)
    assert_allclose(years[1996].fates, expected.fillna(0))
    assert years[1996].offspring.loc["recruit", "flower"] == pytest.approx(287)

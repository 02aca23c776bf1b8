"""From a census sheet, which has each plant's stage in each year, to fates and offspring."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from astercourse.demography.census import UNKNOWN, Census, Individuals, refuse
from astercourse.demography.labels import stage_positions
from astercourse.errors import DataError, DataWarning, fold, listing, warn
from astercourse.frames import as_numbers, find_column, is_blank, listed


class Sheet(NamedTuple):
    """A census with a row for each plant and a column for each year."""

    outcomes: pd.Index  # the stages, then death
    states: np.ndarray  # positions among them, or UNKNOWN
    effort: np.ndarray | None
    plants: pd.DataFrame
    years: pd.Index


def read_sheet(sheet: pd.DataFrame, stages: Any, dead: Any, plant: Any, year: Any, stage: Any, effort: Any) -> Sheet:
    """Read the wide or the long form."""
    sheet = pd.DataFrame(sheet)
    headers = set(map(fold, sheet.columns))
    if not is_list_like(stage) and not headers & {fold(stage), fold(year)}:
        stage = [column for column in sheet if any(map(str.isdigit, str(column)))]
    is_wide = is_list_like(stage)
    if not is_wide or plant != "plant" or "plant" in headers:
        keys = [find_column(sheet, key) for key in listed(plant) + ([] if is_wide else [year])]
        for key in keys:
            refuse(is_blank(sheet[key]), sheet.index, f"{key!r} is blank. Fill it in.")
        sheet = sheet.set_index(keys, drop=False)
        advice = 'If tags repeat between plots, pass plant=["plot", "plant"].'
        refuse(sheet.index.duplicated(), sheet.index, f"a plant is entered twice. {advice}")

    def grid(columns: Any) -> pd.DataFrame:
        if is_wide:
            return sheet[[find_column(sheet, column) for column in listed(columns)]]
        return sheet[find_column(sheet, columns)].astype(object).unstack()

    cells = grid(stage)
    numbers = cells.columns.astype(str).str.extract(r"(\d+(?:\.\d+)?)", expand=False)
    years = pd.to_numeric(numbers).rename(str(year))
    order = np.argsort(years)
    steps = np.diff(years[order])
    if len(set(steps)) != 1 or not steps[0] > 0:
        raise DataError(
            f"Expected two or more numbered censuses at equal intervals; got {list(cells)}. Count "
            "each unbroken run apart, or list a wide sheet's columns of stages with stage=[...]."
        )
    census = Census(cells, stages, dead)
    states = np.column_stack([census.read_fates(column, "omit") for column in cells])[:, order]
    census.refuse_faults()
    empty = (states == UNKNOWN).all(axis=0)
    refuse(empty, years[order], "every plant is blank. Drop a census not made, or mark the dead.")
    if effort is not None:
        if grid(effort).shape != cells.shape:
            raise DataError(f"effort must list a column for each of {listing(cells)}.")
        effort = grid(effort).apply(as_numbers).to_numpy()[:, order]
    plants = sheet if is_wide else sheet.groupby(level=cells.index.names).first().loc[cells.index]
    plants = plants[[column for column in plants if fold(column) != fold(year)]]
    outcomes = census.outcomes[: len(census.stages) + 1]
    return Sheet(outcomes, states, effort, plants, years[order])


def follow(sheet: Sheet, recruits: Any, parents: Any, gap: Hashable, missing: str) -> Individuals:
    """A record for each living plant in each year but the last."""
    stages = sheet.outcomes[:-1]
    death = len(stages)
    tags = sheet.plants.index
    states = sheet.states.copy()
    seen = (states != UNKNOWN) & (states != death)
    found = np.logical_or.accumulate(seen, axis=1)  # by this year
    lasts = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]  # to this year or later
    revived = found & lasts & (states == death)
    refuse(revived.any(axis=1), tags, "a dead plant is seen again. If it was alive, blank that.")
    gaps = found & lasts & (states == UNKNOWN)
    if gap == "raise":
        advice = 'Say what that means: gap="dormant" (or another of your stages), or gap="omit".'
        refuse(gaps.any(axis=1), tags, f"a plant is blank between two sightings. {advice}")
    elif gap != "omit":
        states[gaps] = stage_positions([gap], stages, "gap=")[0]
    vanished = seen[:, :-1] & ~lasts[:, 1:] & (states[:, 1:] == UNKNOWN)
    if missing == "raise":
        refuse(vanished.any(axis=1), tags, 'a plant vanishes, not marked as dead. Pass missing_fate="dead" or "omit".')
    elif missing == "dead":
        states[:, 1:][vanished] = death
    plant, time = np.nonzero(~np.isin(states[:, :-1], [UNKNOWN, death]))
    if not len(plant):
        raise DataError("No plant is alive before the last census, so there is no step to count.")

    new = np.where(seen[:, 1:] & ~found[:, :-1], states[:, 1:], UNKNOWN)
    born = np.array([(new == stage).sum(axis=0) for stage in range(death)])  # by stage and step
    youngest = stages[states[seen].min()]
    young = _chosen(youngest if recruits is None else recruits, stages, "recruits=")
    if recruits is None and born[~young].any():
        fact = f"{born[~young].sum():,} new plants were first seen beyond the stage {youngest!r}"
        warn(f"{fact}, and are not counted as offspring. List the stages of offspring in recruits=.", DataWarning)
    born[~young] = 0
    if parents is None:
        parents = stages[-1] if sheet.effort is None else list(stages)
    fertile = _chosen(parents, stages, "parents=")
    now = states[plant, time]
    effort = np.where(fertile[now], 1 if sheet.effort is None else sheet.effort[plant, time], 0)
    valid = np.isfinite(effort) & (effort >= 0)
    refuse(~valid, tags[plant], "a possible parent's effort is not a number, 0 or more.")
    totals = np.bincount(time, effort, born.shape[1])
    orphans = born.any(axis=0) & (totals == 0)
    if orphans.any():
        fact = f"The recruits of {listing(sheet.years[1:][orphans])} had no parent a year before"
        warn(f"{fact}, so they are not counted as offspring. Check parents=, or model a seed bank.", DataWarning)
    births = born[:, time] * effort / np.where(totals > 0, totals, 1)[time]
    rule = "equally" if sheet.effort is None else "by effort"
    note = f"New plants in {listing(stages[young])} are shared {rule} among last year's {listing(stages[fertile])}."
    table = sheet.plants.iloc[plant].reset_index(drop=True)
    table[sheet.years.name] = sheet.years[time]
    later = states[plant, time + 1]
    return Individuals(sheet.outcomes, now, later, births, young, plant, table, [note])


def _chosen(names: Any, stages: pd.Index, what: str) -> np.ndarray:
    """Which of the stages are named."""
    return np.isin(np.arange(len(stages)), stage_positions(listed(names), stages, what))

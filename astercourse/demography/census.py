"""Reading each individual's stage, fate and offspring from a table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.demography.labels import stage_names, stage_positions
from astercourse.errors import DataError, Problem, fold, listing, problems_error, suggest
from astercourse.frames import as_numbers, find_column, is_blank

UNKNOWN = -1  # the position of a blank, as in pandas' factorize
MOST_WRONG_NAMES = 100  # with so many, this must be the wrong column


@dataclass(frozen=True, eq=False)
class Individuals:
    """The records behind some counts, one for each individual and time step."""

    outcomes: pd.Index  # the stages, then death
    now: np.ndarray  # the position of its stage
    later: np.ndarray  # of its fate, or UNKNOWN
    births: np.ndarray  # by the stage that they enter (rows); NaN if unknown
    shared: np.ndarray  # for each of those rows, whether it has expected numbers and not counts
    identity: np.ndarray  # the same for all the records of one individual
    table: pd.DataFrame  # whatever else is known of each
    notes: Sequence[str] = ()

    def take(self, rows: np.ndarray) -> Self:
        """Some of the records."""
        picked = {name: getattr(self, name)[..., rows] for name in ("now", "later", "births")}
        return replace(self, **picked, identity=self.identity[rows], table=self.table.iloc[rows])

    def resample(self, rng: np.random.Generator, cluster: Hashable | None) -> Self:
        """Individuals, or clusters of them, drawn with replacement."""
        units: Any = self.identity
        if cluster is not None:
            units = self.table[find_column(self.table, cluster)]
            refuse(is_blank(units), units.index, f"{cluster!r} is blank.")
        codes, names = pd.factorize(units)
        if len(names) < 2:
            raise DataError("Resampling needs at least two individuals, or two clusters.")
        times = np.bincount(rng.integers(len(names), size=len(names)), minlength=len(names))
        drawn = self.take(np.repeat(np.arange(len(codes)), times[codes]))
        # Equal shares of recruits would never vary, though the number of recruits does.
        expected = self.shared[:, None] & (drawn.births > 0)
        drawn.births[expected] = rng.poisson(drawn.births[expected])
        return replace(drawn, shared=np.zeros_like(self.shared))

    def covariance(self, stage: int) -> np.ndarray:
        """That of a stage's columns of T and F, which are averages over its individuals."""
        own = self.take(self.now == stage)
        arrived = own.later == np.arange(len(own.births))[:, None]
        fates = np.where(own.later == UNKNOWN, np.nan, arrived)
        values = pd.DataFrame(np.vstack([fates, own.births]).T)
        errors = ((values - values.mean()) / values.count()).fillna(0).to_numpy()
        return errors.T @ errors


class Census:
    """A table with a row for each individual and time step. Reading it collects its faults."""

    def __init__(self, table: pd.DataFrame, stages: Sequence[Hashable], dead: Any) -> None:
        self.stages = stage_names(stages)
        deaths = dead if isinstance(dead, list | tuple) else [dead]
        self.outcomes = stage_names([*self.stages, *(deaths or ["dead"])])
        self.table = pd.DataFrame(table)
        if self.table.empty:
            raise DataError("The table has no rows. Check the selection that made it.")
        self._problems: list[Problem] = []
        self._lines: list[str] = []

    def read_stages(self, column: Hashable) -> np.ndarray:
        """Each row's position among the stages."""
        positions, blank = self._read_names(column, is_fate=False)
        self._record(blank, column, "is blank. Leave out recruits: they count as fertility.")
        return positions

    def read_fates(self, column: Hashable, missing: str) -> np.ndarray:
        """The same at the next census, where death comes after the stages; or ``UNKNOWN``."""
        positions, blank = self._read_names(column, is_fate=True)
        death = len(self.stages)
        if missing == "raise":
            self._record(blank, column, 'is blank. Fill it in, or pass missing_fate="omit" or "dead".')
        elif missing == "dead":
            positions[blank] = death
        return positions.clip(max=death)  # every name for death is the same fate

    def read_offspring(self, fertility: Any, missing: str) -> np.ndarray:
        """Offspring, by the stage they enter (rows) and their parent (columns); NaN if unknown."""
        births = np.zeros((len(self.stages), len(self.table)))
        for row, column in self._offspring_columns(fertility).items():
            cells = self._cells(column)
            births[row] = as_numbers(cells)
            blank = is_blank(cells)
            valid = np.isfinite(births[row]) & (births[row] >= 0)
            self._record(~blank & ~valid, column, "is not a number of offspring, 0 or more.")
            if missing == "raise":
                self._record(blank, column, 'is blank. Fill it in, or pass missing_fertility="omit" or "zero".')
            elif missing == "zero":
                births[row, blank] = 0
        return births

    def refuse_faults(self) -> None:
        """Raise one error for all that was wrong in the columns read so far."""
        if self._problems:
            raise problems_error(self._problems, self._lines)

    def _cells(self, column: Hashable) -> pd.Series:
        return self.table[find_column(self.table, column)]

    def _read_names(self, column: Hashable, is_fate: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position among the stages or the outcomes, and which rows are blank."""
        names = self.outcomes if is_fate else self.stages
        known = {fold(name): position for position, name in enumerate(names)}
        cells = self._cells(column)
        blank = is_blank(cells)
        codes, labels = pd.factorize(cells.astype(object).mask(blank))
        wrong = [(code, label) for code, label in enumerate(labels) if fold(label) not in known]
        for code, label in wrong[:MOST_WRONG_NAMES]:
            advice = suggest(label, names)
            if is_fate:
                advice += f" If it means death, pass dead={label!r}."
            elif fold(label) in self.outcomes.map(fold):
                advice = "Leave out individuals that were already dead."
            self._record(codes == code, column, f"is {label!r}, not a stage. {advice}")
        positions = [known.get(fold(label), UNKNOWN) for label in labels]
        return np.array([*positions, UNKNOWN])[codes], blank  # a blank's code picks the last

    def _offspring_columns(self, fertility: Any) -> dict[int, Hashable]:
        """The column that counts the offspring entering each stage, by the stage's position."""
        if not isinstance(fertility, Mapping | list):
            names_a_stage = fold(fertility) in self.stages.map(fold)
            fertility = [fertility] if names_a_stage else {self.stages[0]: fertility}
        if not fertility:
            raise DataError("fertility names no column. Give the one that counts offspring.")
        columns = fertility.values() if isinstance(fertility, Mapping) else fertility
        positions = stage_positions(fertility, self.stages, "fertility=")
        return dict(zip(positions, columns, strict=True))

    def _record(self, wrong: np.ndarray, column: Hashable, reason: str) -> None:
        """Note a problem for each of these rows, and one line of the message for them all."""
        if wrong.any():
            cells = self._cells(column)[wrong]
            self._lines.append(f"{place(cells.index)}, {column!r} {reason}")
            self._problems += [Problem(at, str(column), cell, reason) for at, cell in cells.items()]


def place(rows: pd.Index) -> str:
    """Where some rows are, by their ID or else as a spreadsheet numbers them."""
    rows = rows.unique()
    if all(rows.names):
        return f"At {' and '.join(map(str, rows.names))} {listing(rows, 3)}"
    where = listing(rows, 3)
    if pd.api.types.is_integer_dtype(rows):
        where = f"{listing(rows + 2, 3)} (if the header is row 1; index {where})"
    return f"In {'rows' if len(rows) > 1 else 'row'} {where}"


def refuse(wrong: np.ndarray, rows: pd.Index, reason: str) -> None:
    """Raise an error that names the wrong rows, if there are any."""
    if wrong.any():
        raise DataError(f"{place(rows[wrong])}, {reason}")

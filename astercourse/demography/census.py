"""Reading each individual's stage, fate and offspring from a table."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from astercourse.demography.labels import stage_names, stage_positions
from astercourse.errors import DataError, Problem, fold, listing, problems_error, suggest
from astercourse.frames import as_numbers, find_column, is_blank

UNKNOWN = -1  # the position of a blank, as in pandas' factorize
MOST_WRONG_NAMES = 100  # with so many, this must be the wrong column


class Census:
    """A table with a row for each individual and time step. Reading it collects its faults."""

    def __init__(self, table: pd.DataFrame, stages: Sequence[Hashable], dead: Any) -> None:
        self.stages = stage_names(stages)
        deaths = dead if isinstance(dead, list | tuple) else [dead]
        self.outcomes = stage_names([*self.stages, *(deaths or ["dead"])])
        self._table = pd.DataFrame(table)
        if self._table.empty:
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
            advice = 'Fill it in, or pass missing_fate="omit" or "dead".'
            self._record(blank, column, f"is blank. {advice}")
        elif missing == "dead":
            positions[blank] = death
        return positions.clip(max=death)  # every name for death is the same fate

    def read_offspring(self, fertility: Any, missing: str) -> np.ndarray:
        """Offspring, by the stage they enter (rows) and their parent (columns); NaN if unknown."""
        births = np.zeros((len(self.stages), len(self._table)))
        for row, column in self._offspring_columns(fertility).items():
            cells = self._cells(column)
            births[row] = as_numbers(cells)
            blank = is_blank(cells)
            valid = np.isfinite(births[row]) & (births[row] >= 0)
            self._record(~blank & ~valid, column, "is not a number of offspring, 0 or more.")
            if missing == "raise":
                advice = 'Fill it in, or pass missing_fertility="omit" or "zero".'
                self._record(blank, column, f"is blank. {advice}")
            elif missing == "zero":
                births[row, blank] = 0
        return births

    def refuse_faults(self) -> None:
        """Raise one error for all that was wrong in the columns read so far."""
        if self._problems:
            raise problems_error(self._problems, self._lines)

    def _cells(self, column: Hashable) -> pd.Series:
        return self._table[find_column(self._table, column)]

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
            rows = "rows" if len(cells) > 1 else "row"
            self._lines.append(f"In {rows} {listing(cells.index, 3)}, {column!r} {reason}")
            self._problems += [Problem(at, str(column), cell, reason) for at, cell in cells.items()]

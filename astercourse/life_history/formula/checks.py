"""The usual accidents in a formula's variables: text that is no factor, and missing values."""

import re
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, DataWarning, fold, listing, warn
from astercourse.frames import as_numbers
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.formula.variables import Term, Values, Variable

NUMBER = r"[ <>~-]*\d*[.,]?\d+[ ?]*"  # as a field note may have it: "<5", "3,5", "12?"
AMOUNT = r"^(?:[ <>~$€£-]|ca?\.|about)*(\d*[.,]?\d+)"  # how "12 cm", "$5" or "ca. 40" begins
DATE = r"\d{4}-\d\d-\d\d|-?\d+ days"  # as pandas prints dates and durations
MISSING_MARKS = {"?", "-", ".", "--", "na", "n/a"}
MOST_NUMBERED_LEVELS = 4  # a few, such as blocks "1" to "4", are likely to be meant as labels
MOST_SINGLETON_LEVELS = 200  # a small model may really have a coefficient for each individual


def checked_levels(variable: Variable, column: Column, layout: Layout) -> list[Any]:
    """The levels of a factor that occur, if it is plausible as a factor."""
    levels = column.levels_in(layout.present)
    if not column.declared and column is not layout.columns["varb"]:
        _check_text(variable.text, levels)
    if column.of_individuals and len(levels) == len(layout) > MOST_SINGLETON_LEVELS:
        raise DataError(f"{variable.text} has a different level for each of {len(layout):,} individuals. Leave it out.")
    return levels


def _check_text(name: str, levels: list[str]) -> None:
    """Refuse dates and numbers stored as text, and warn of levels that look like slips."""
    if any(re.match(DATE, level) for level in levels):
        raise DataError(f"{name} holds dates or times. Use numbers, such as days since the start, or factor({name}).")
    folded = pd.Index(map(fold, levels))
    numbers = [level for level in levels if re.fullmatch(NUMBER, level)]
    # A mark for a missing value explains why numbers were read as text, so then two will do.
    allowed = 1 if MISSING_MARKS.intersection(folded) else MOST_NUMBERED_LEVELS
    if len(numbers) > max(len(levels) / 2, allowed):
        words = np.array(levels)[np.isnan(as_numbers(levels))].tolist()
        because = f", because of {listing(map(repr, words))}" if words else ""
        advice = f"Convert the column, or write factor({name}) if its values are labels."
        raise DataError(f"{name} looks like numbers but is stored as text{because}. {advice}")
    # These may be meant, as doses or as classes such as "3+", so they get only a warning.
    amounts = {amount for level in levels for amount in re.findall(AMOUNT, level)}
    words = [level for level in levels if level not in numbers]
    mostly_amounts = len(amounts) > max(len(levels) / 2, MOST_NUMBERED_LEVELS)
    if words and (mostly_amounts or len(numbers) > min(len(words), MOST_NUMBERED_LEVELS)):
        fault = f"{listing(map(repr, words), most=4)} made it a factor of {len(levels):,} levels"
        warn(f"{name} looks like numbers, but {fault}. Convert the column, or write factor({name}).", DataWarning)
    lookalikes = pd.Index(levels)[folded.duplicated(keep=False)]
    if len(lookalikes):
        fault = f"The levels {listing(map(repr, lookalikes))} of {name} differ only in case or space"
        warn(f"{fault}, and are fitted apart. Tidy them, or write factor({name}).", DataWarning)


def check_known(term: Term, values: Values, factors: Container[Variable], layout: Layout) -> None:
    """Refuse a missing covariate, unless another variable is 0 and so makes the term 0 anyway."""
    for variable in term:
        # A comparison hides a missing value, so look at its inputs as well.
        inputs = [layout.columns[name] for _, name in variable.names if name in layout.columns]
        for column in (*inputs, values[variable][0]):
            if np.isfinite(column.values).all():
                continue
            missing = ~np.isfinite(column.values) & layout.present
            for other in term:
                if other != variable and other not in factors and len(values[other]) == 1:
                    missing &= values[other][0].values != 0
            if missing.any():
                where = f"individual(s) {listing(layout.ids[missing.any(axis=0)])}"
                if column.of_nodes:
                    where = f"node(s) {listing(layout.graph.names_at(missing.any(axis=1)))}"
                raise DataError(f"{variable.text} is missing or not finite for {where}. Supply it, or leave them out.")

"""The errors and warnings that the library raises, and the wording they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

MOST_LINES = 10  # of problems in one message, so that its advice stays on the screen
CLOSE_MATCH = 0.75  # difflib's similarity for one wrong letter in four


class DataError(ValueError):
    """Data, a graph or a formula that cannot be used as given.

    When a table has several faults, ``problems`` lists every one of them, a row each.
    """

    def __init__(self, message: str, problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


class DataWarning(UserWarning):
    """The data were read under a convention that their owner should know about."""


class FitWarning(UserWarning):
    """A fit whose numbers cannot be taken at face value; its summary says the same."""


class Problem(NamedTuple):
    """One cell of a table that cannot be used, and why."""

    row: Hashable
    column: Hashable
    value: object
    reason: str


def problems_error(
    problems: Sequence[Problem],
    lines: Sequence[str],
    *,
    heading: str = "",
    advice: str = "",
    place: tuple[str, str] = ("row", "column"),
) -> DataError:
    """One error for many problems, so that they can all be corrected in one sitting.

    Its message has the first few ``lines``, which describe the problems, between a heading and
    advice. Its table has every problem; ``place`` is what that calls a row and a column.

    >>> problems = [Problem(3, "seeds", "many", "is not a number")]
    >>> error = problems_error(problems, ["row 3 has 'many' seeds"], heading="One problem:")
    >>> print(error)
    One problem:
      row 3 has 'many' seeds
    >>> error.problems
       row column value          problem
    0    3  seeds  many  is not a number
    """
    message = list(lines[:MOST_LINES])
    if len(lines) > MOST_LINES:
        message.append(f"and {len(lines) - MOST_LINES:,} more, listed in this error's .problems")
    if heading:
        message = [heading, *(f"  {line}" for line in message)]
    if advice:
        message.append(advice)
    table = pd.DataFrame(problems, columns=[*place, "value", "problem"])
    return DataError("\n".join(message), table)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first line outside the library."""
    package = os.path.dirname(__file__) + os.sep
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def label(value: object) -> str:
    """A name or a value as a person would write it: 3, though one blank made its column 3.0."""
    if isinstance(value, float | np.floating | bool | np.bool_):
        return f"{value:.15g}"
    return str(value)


def fold(name: object) -> str:
    """The form in which node and stage names are compared: no case, no surrounding space."""
    return label(name).strip().casefold()


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message.

    >>> listing(range(10), most=3)
    '0, 1, 2 and 7 more'
    """
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that points from a wrong name to the right ones.

    >>> suggest("flowerd", ["alive", "flowered"])
    "Did you mean 'flowered'?"
    """
    known = {fold(choice): str(choice) for choice in choices}
    close = difflib.get_close_matches(fold(name), known, n=1, cutoff=CLOSE_MATCH)
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from {listing(map(repr, known.values()), most=12)}."


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an argument's choices."""
    choices = list(choices)
    if value not in choices:
        raise DataError(f"{argument}={value!r} is not known. {suggest(value, choices)}")

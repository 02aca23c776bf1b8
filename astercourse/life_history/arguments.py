"""Checks on the parameter values that a user gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing
from astercourse.life_history.data import Layout
from astercourse.life_history.engine import Sweep


def as_vector(value: Any, labels: pd.Index, name: str) -> np.ndarray:
    """Finite numbers in the order of some labels; a mapping or a Series is matched by label."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        if not value.index.is_unique:
            raise DataError(f"{name} needs one value for each of {listing(labels)}, not several.")
        missing = labels.difference(value.index)
        extra = value.index.difference(labels)
        if len(missing) or len(extra):
            fault = f"lacks {listing(missing)}" if len(missing) else f"also has {listing(extra)}"
            raise DataError(f"{name} needs a value for each of {listing(labels)}, but {fault}.")
        value = value.reindex(labels)
    array: np.ndarray = np.atleast_1d(np.ma.asarray(value, float).filled(np.nan))
    if array.shape != (len(labels),):
        raise DataError(f"{name} needs {len(labels)} values ({listing(labels)}), got {array.size}.")
    if not np.isfinite(array).all():
        raise DataError(f"{name} is not finite at {listing(labels[~np.isfinite(array)])}.")
    return array


def check_theta(sweep: Sweep, layout: Layout) -> None:
    """Refuse a theta outside its space, naming the last node at fault, which spoils the rest."""
    invalid = np.argwhere(~np.isfinite(sweep.cumulant) & ~np.isnan(sweep.theta))  # NaN is unknown
    if len(invalid):
        j, i = invalid[-1]
        rows, _, family = sweep.graph.group_of[j]
        theta = listing(f"{t:.4g}" for t in sweep.theta[rows, i])
        rule = f"for {family} it must {family.theta_rule}"
        raise DataError(f"At {layout.describe_place(rows, i)}, theta is {theta}, but {rule}.")

"""Matching a user's function, by its argument names, to columns of data and to parameters."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from astercourse.errors import DataError, suggest
from astercourse.frames import Table, read_columns
from astercourse.inference.custom.parameters import Parameters

P = ParamSpec("P")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Call:
    """A function, and which of its arguments are columns and which parameters."""

    function: Callable[..., Any]
    columns: tuple[str, ...]
    parameters: dict[str, int]  # each one's position in theta
    fixed: dict[str, float]

    @classmethod
    def of(cls, function: Callable[..., Any], data: Table, parameters: Parameters) -> Call:
        """Match a function's arguments to the data's columns and to the parameters' names."""
        arguments = inspect.signature(function).parameters.values()
        named = {a.name: a for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
        names = [*parameters.names, *parameters.fixed]
        columns = tuple(name for name in named if name in data and name not in names)
        for name, argument in named.items():
            has_default = argument.default is not argument.empty
            if name in columns and has_default:
                raise DataError(
                    f"The function's argument {name!r} has a value of its own and is also a column."
                    f" Pass fixed={{{name!r}: ...}} to use a value, or remove it to use the column."
                )
            if not (name in names or name in columns or has_default):
                raise DataError(
                    f"The function's argument {name!r} is neither a column of the data nor a "
                    f"parameter in start. {suggest(name, [*data, *names])}"
                )
        taken = names if any(a.kind is a.VAR_KEYWORD for a in arguments) else named
        positions = {name: k for k, name in enumerate(parameters.names) if name in taken}
        fixed = {name: value for name, value in parameters.fixed.items() if name in taken}
        return cls(function, columns, positions, fixed)

    def __call__(self, columns: Mapping[str, np.ndarray], theta: np.ndarray) -> Any:
        arguments: dict[str, Any] = {name: columns[name] for name in self.columns}
        for name, k in self.parameters.items():
            arguments[name] = theta[k]
        return self.function(**arguments, **self.fixed)


def read_cases(data: Table, names: Iterable[str]) -> tuple[dict[str, np.ndarray], pd.Index]:
    """``read_columns``, for which a masked value is a missing one."""
    if isinstance(data, Mapping):
        masked = {name: column for name, column in data.items() if np.ma.is_masked(column)}
        data = {**data, **{name: np.where(c.mask, None, c) for name, c in masked.items()}}
    return read_columns(data, names)


def as_floats(columns: dict[str, np.ndarray], keep: Iterable[str]) -> dict[str, np.ndarray]:
    """The columns with floats for integers, whose powers overflow, except for those to ``keep``."""
    floats = {name: c.astype(float) for name, c in columns.items() if c.dtype.kind == "i"}
    for column in floats.values():
        column.flags.writeable = False  # a user's function must not change the data
    return columns | floats | {name: columns[name] for name in keep if name in columns}


def explains_usage(fitter: Callable[P, Result]) -> Callable[P, Result]:
    """Make a fitter that is called in the manner of another library's say what to type."""
    signature = inspect.signature(fitter)

    @functools.wraps(fitter)
    def checked(*arguments: P.args, **options: P.kwargs) -> Result:
        try:
            signature.bind(*arguments, **options)
        except TypeError as error:
            raise DataError(
                f'{error}. For a function f(x, a), type {fitter.__name__}(f, {{"x": x, "y": y}}, '
                'response="y", start={"a": 1}).'
            ) from None
        return fitter(*arguments, **options)

    return checked

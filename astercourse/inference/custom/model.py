"""A user's function, joined by its argument names to columns of data and to parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from astercourse.errors import DataError, listing, suggest
from astercourse.frames import as_numbers
from astercourse.inference.custom.search import Surface, central, scales

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]
Starts: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | pd.Series | pd.DataFrame
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]


def read_columns(data: Table, names: Iterable[str]) -> tuple[dict[str, np.ndarray], pd.Index]:
    """Read-only copies of these columns, complete and of one length, and the labels of the rows."""
    if not isinstance(data, pd.DataFrame | Mapping):
        raise DataError(f"data must be a DataFrame or a dict of arrays, got {type(data).__name__}.")
    names = list(names)
    for name in names:
        if name not in data:
            raise DataError(f"The data have no column {name!r}. {suggest(name, data)}")
    columns = {name: np.array(data[name], ndmin=1) for name in names}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise DataError(f"The model needs columns with one row for each case; it got {lengths}.")
    labels = [data[n].index for n in names if isinstance(data[n], pd.Series | pd.DataFrame)]
    cases = labels[0] if labels else pd.RangeIndex(lengths[names[0]])
    if not all(cases.equals(other) for other in labels):
        raise DataError("The columns have different row labels. Join them in one DataFrame first.")
    for name, column in columns.items():
        if (missing := pd.isna(column).reshape(len(cases), -1).any(axis=1)).any():
            raise DataError(
                f"Column {name!r} is missing for cases {listing(cases[missing])}. "
                "Fill them in or drop those rows."
            )
        if column.dtype.kind in "iuf":  # narrow types overflow and round
            columns[name] = column.astype(float if column.dtype.kind == "f" else np.int64)
        columns[name].flags.writeable = False
    return columns, cases


def require(ok: Any, cases: pd.Index, message: str) -> None:
    """Refuse the cases that fail a condition, by name."""
    if not np.all(ok):
        raise DataError(f"{message} Check cases {listing(cases[~np.asarray(ok)])}.")


def numbers(column: np.ndarray, name: str, cases: pd.Index) -> np.ndarray:
    """A column as finite floats."""
    if column.ndim != 1:
        raise DataError(f"Column {name!r} must have one number a case, got shape {column.shape}.")
    values = as_numbers(column)
    require(np.isfinite(values), cases, f"Column {name!r} must hold finite numbers.")
    return values


@dataclass(frozen=True, eq=False)
class Parameters:
    """Names and limits, and the working scale (log or logit) on which there are no limits."""

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    @cached_property
    def bounded(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def natural(self, u: np.ndarray) -> np.ndarray:
        """The parameters at a working point."""
        return np.array([_natural(*each) for each in zip(u, self.lower, self.upper, strict=True)])

    def working(self, theta: np.ndarray) -> np.ndarray:
        """The inverse of ``natural``."""
        gaps = np.array([theta - self.lower, self.upper - theta])
        logs = np.log(np.where(np.isfinite(gaps), gaps, 1))
        return np.where(self.bounded, logs[0] - logs[1], theta)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """The derivative of each parameter with respect to its working value."""
        steepness = 1 / (theta - self.lower) + 1 / (self.upper - theta)
        return 1 / np.where(self.bounded, steepness, 1)


def _natural(u: float, lower: float, upper: float) -> float:
    if upper == np.inf:
        return u if lower == -np.inf else lower + np.exp(u)
    return upper - np.exp(-u) if lower == -np.inf else lower + (upper - lower) * special.expit(u)


def read_starts(
    start: Starts, positive: Sequence[str] | str, bounds: Bounds | None
) -> tuple[Parameters, np.ndarray]:
    """The parameters, and a row of working values for each start."""
    try:
        one = isinstance(start, Mapping | pd.Series)
        table = pd.DataFrame([dict(start)] if one else start).astype(float)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty or not all(isinstance(name, str) for name in table):
        raise DataError('start must name a number for each parameter, as in {"a": 1.0, "b": 0.1}.')
    limits = pd.DataFrame({name: [-np.inf, np.inf] for name in table})
    positive = [positive] if isinstance(positive, str) else positive
    for name, (lower, upper) in [*((n, (0, None)) for n in positive), *(bounds or {}).items()]:
        if name not in table:
            raise DataError(f"{name!r} has a limit but no start. {suggest(name, table)}")
        limits[name] = limits[name].clip(lower=lower).clip(upper=upper)
    for name, (lower, upper) in limits.items():
        if not table[name].between(lower, upper, inclusive="neither").all():
            raise DataError(
                f"Every start needs a value of {name!r} strictly between {lower:g} and {upper:g}; "
                f"got {listing(table[name])}."
            )
    parameters = Parameters(tuple(table), *limits.to_numpy())
    return parameters, np.array([parameters.working(row) for row in table.to_numpy()])


@dataclass(frozen=True, eq=False)
class Call:
    """A function, and which of its arguments are columns and which parameters."""

    function: Callable[..., Any]
    columns: tuple[str, ...]
    takes: tuple[tuple[int, str], ...]

    @classmethod
    def of(cls, function: Callable[..., Any], data: Table, names: Sequence[str]) -> Call:
        arguments = inspect.signature(function).parameters.values()
        named = {a.name: a for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
        known = list(data) if isinstance(data, pd.DataFrame | Mapping) else list(named)
        for name, argument in named.items():
            if name not in [*names, *known] and argument.default is argument.empty:
                raise DataError(
                    f"The function's argument {name!r} is neither a column of the data nor a "
                    f"parameter in start. {suggest(name, [*known, *names])}"
                )
        rest = any(a.kind is a.VAR_KEYWORD for a in arguments)
        takes = tuple((k, name) for k, name in enumerate(names) if rest or name in named)
        return cls(function, tuple(n for n in named if n in known and n not in names), takes)

    def __call__(self, columns: Mapping[str, np.ndarray], theta: np.ndarray) -> Any:
        parameters = {name: theta[k] for k, name in self.takes}
        return self.function(**{name: columns[name] for name in self.columns}, **parameters)


@dataclass(frozen=True, eq=False)
class Model:
    """A log likelihood for each case, with its data. Subclasses give ``terms`` other meanings."""

    function: Call
    derivative: Call | None
    distribution: Call | None
    parameters: Parameters
    response: str | None
    columns: dict[str, np.ndarray]
    cases: pd.Index
    name: str

    @classmethod
    def of(
        cls,
        functions: Sequence[Callable[..., Any] | None],
        data: Table,
        parameters: Parameters,
        response: str | None,
        name: str | None,
    ) -> Self:
        """Join a function, its derivative and a distribution to the data."""
        main, derivative, distribution = (
            f and Call.of(f, data, parameters.names) for f in functions
        )
        assert main is not None
        if unused := [n for n in parameters.names if n not in dict(main.takes).values()]:
            raise DataError(f"start names {listing(unused)}, which the function does not take.")
        used = [c for call in (main, derivative, distribution) if call for c in call.columns]
        columns, cases = read_columns(data, dict.fromkeys(used + ([response] if response else [])))
        name = name or ", ".join(parameters.names)
        return cls(main, derivative, distribution, parameters, response, columns, cases, name)

    @property
    def y(self) -> np.ndarray:
        """The response."""
        return self.columns[str(self.response)]

    def on(self, data: Any) -> Self:
        """The same model for another table, or for new values of the response alone."""
        if isinstance(data, pd.DataFrame | Mapping) or self.response is None:
            columns, cases = read_columns(data, self.columns)
            return replace(self, columns=columns, cases=cases)
        new, cases = read_columns({self.response: data}, [self.response])
        same = cases.equals(self.cases) or not isinstance(data, pd.Series)
        if np.shape(data) != self.y.shape or not same:
            raise DataError(
                f"Expected a value of {self.response!r} for each of the fit's {len(self.cases)} "
                "cases, in their order. For other cases pass the whole table."
            )
        return replace(self, columns=self.columns | new)

    def without(self, position: int) -> Self:
        """The same model with one case left out."""
        keep = np.arange(len(self.cases)) != position
        columns = {name: column[keep] for name, column in self.columns.items()}
        return replace(self, columns=columns, cases=self.cases[keep])

    def terms(self, u: np.ndarray) -> np.ndarray:
        """The log likelihood of each case."""
        result = self.function(self.columns, self.parameters.natural(u))
        if hasattr(result, "rvs"):
            result = (result.logpmf if hasattr(result, "logpmf") else result.logpdf)(self.y)
        return np.asarray(result, float)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """The user's derivatives of ``terms``, carried to the working scale."""
        assert self.derivative is not None
        theta, names = self.parameters.natural(u), self.parameters.names
        found = self.derivative(self.columns, theta)
        if not isinstance(found, Mapping) or found.keys() != set(names):
            raise DataError(f"The derivative must return a dict with the keys {listing(names)}.")
        matrix = np.empty((len(self.cases), len(u)))
        for k, name in enumerate(names):
            matrix[:, k] = found[name]
        return matrix * self.parameters.slope(theta)

    def total(self, terms: np.ndarray) -> float:
        """The log likelihood, from its terms."""
        return terms.sum()

    def cost(self, u: np.ndarray) -> float:
        """The negative log likelihood; infinite outside the function's domain."""
        if (np.abs(u[self.parameters.bounded]) > 690).any():  # underflow would pass for a plateau
            return np.inf
        try:
            value = -self.total(self.terms(u))
        except (ValueError, ArithmeticError):
            return np.inf
        return value if np.isfinite(value) else np.inf

    def surface(self) -> Surface:
        """What the search minimises."""
        gradient = (lambda u: -self.jacobian(u).sum(axis=0)) if self.derivative else None
        return Surface(self.cost, self.parameters.bounded, gradient)

    @np.errstate(all="ignore")
    def check(self, u: np.ndarray, derivative: bool = True) -> None:
        """Refuse a function that fails at this point, or a derivative that is not its own."""
        if self.response is not None:
            numbers(self.y, self.response, self.cases)
        terms, names = self.terms(u), self.parameters.names
        if terms.shape != (len(self.cases),):
            raise DataError(
                f"The function must return one value for each of the {len(self.cases)} cases, not "
                f"their sum or a table; it returned shape {terms.shape}."
            )
        at = listing(f"{n}={v:.4g}" for n, v in zip(names, self.parameters.natural(u), strict=True))
        message = (
            f"The function is not finite at {at}: the start is too far off, or the data wrong."
        )
        require(np.isfinite(terms), self.cases, message)
        if derivative and self.derivative:
            scale = scales(self.surface(), u)
            if np.isfinite(self.cost(u + 0.1 * scale)):  # many a mistake vanishes at exactly 0
                u = u + 0.1 * scale
            exact = self.jacobian(u) * scale
            allowed = 1e-3 * np.abs(exact).max(axis=0) + 1e-8 * np.abs(terms).max()
            right = np.zeros(len(u), bool)
            for step in (1e-2, 1e-4, 1e-6):
                numeric = central(self.terms, u, np.diag(scale), step)
                right |= np.abs(exact - numeric).max(axis=0) <= allowed
            if not right.all():
                raise DataError(
                    f"The derivative for {listing(np.array(names)[~right])} disagrees with finite "
                    f"differences near {at}. Correct it, or leave it out."
                )

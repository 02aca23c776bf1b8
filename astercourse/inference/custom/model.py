"""A user's function, joined by its argument names to columns of data and to parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing, suggest
from astercourse.frames import Table, finite_numbers, read_columns, require
from astercourse.inference import central_differences
from astercourse.inference.custom.objective import Objective, scales
from astercourse.inference.custom.parameters import Parameters

LARGEST_LOG = 690  # exp underflows soon after minus this, which would pass for a plateau

# The check of a user's derivative is after blunders, so it is lenient.
CHECK_STEPS = (1e-2, 1e-4, 1e-6)  # in scaled units; agreement at any one of them will do
CHECK_TOLERANCE = 1e-3  # as a share of the largest derivative
CHECK_ROUNDING = 1e-8  # as a share of the largest term


@dataclass(frozen=True, eq=False)
class Call:
    """A function, and which of its arguments are columns and which parameters."""

    function: Callable[..., Any]
    columns: tuple[str, ...]
    parameters: dict[str, int]  # each one's position in theta

    @classmethod
    def of(cls, function: Callable[..., Any], data: Table, names: Sequence[str]) -> Call:
        """Match a function's arguments to the data's columns and to the parameters' names."""
        arguments = inspect.signature(function).parameters.values()
        named = {a.name: a for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
        # Data of the wrong type get their own message, from read_columns.
        available = list(data) if isinstance(data, pd.DataFrame | Mapping) else list(named)
        for name, argument in named.items():
            if name not in [*names, *available] and argument.default is argument.empty:
                raise DataError(
                    f"The function's argument {name!r} is neither a column of the data nor a "
                    f"parameter in start. {suggest(name, [*available, *names])}"
                )
        takes_all = any(a.kind is a.VAR_KEYWORD for a in arguments)
        parameters = {name: k for k, name in enumerate(names) if takes_all or name in named}
        columns = tuple(name for name in named if name in available and name not in names)
        return cls(function, columns, parameters)

    def __call__(self, columns: Mapping[str, np.ndarray], theta: np.ndarray) -> Any:
        parameters = {name: theta[k] for name, k in self.parameters.items()}
        return self.function(**{name: columns[name] for name in self.columns}, **parameters)


@dataclass(frozen=True, eq=False)
class Model:
    """A log likelihood for each case, with its data. Subclasses give ``terms`` other meanings.

    Throughout, ``u`` is a point on the working scale and ``theta`` one on the natural scale.
    """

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
        calls = [Call.of(f, data, parameters.names) if f else None for f in functions]
        main, derivative, distribution = calls
        assert main is not None
        unused = [name for name in parameters.names if name not in main.parameters]
        if unused:
            raise DataError(f"start names {listing(unused)}, which the function does not take.")
        needed: list[str] = []
        for call in filter(None, calls):
            needed += call.columns
        if response:
            needed.append(response)
        columns, cases = read_columns(data, dict.fromkeys(needed))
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
        same_cases = cases.equals(self.cases) or not isinstance(data, pd.Series)
        if np.shape(data) != self.y.shape or not same_cases:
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

    def same_data(self, other: Model) -> bool:
        """Whether the responses agree or, if a model names none, the columns that both use."""
        if self.response and other.response:
            pairs = [(self.y, other.y)]
        else:
            shared = self.columns.keys() & other.columns.keys()
            pairs = [(self.columns[name], other.columns[name]) for name in shared]
        agree = all(np.array_equal(ours, theirs) for ours, theirs in pairs if ours.ndim == 1)
        return agree and len(self.cases) == len(other.cases)

    def terms(self, u: np.ndarray) -> np.ndarray:
        """The log likelihood of each case."""
        result = self.function(self.columns, self.parameters.natural(u))
        if hasattr(result, "rvs"):  # a SciPy distribution, discrete or continuous
            result = result.logpmf(self.y) if hasattr(result, "logpmf") else result.logpdf(self.y)
        return np.asarray(result, float)

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """The user's derivatives of ``terms``, carried to the working scale."""
        assert self.derivative is not None
        theta = self.parameters.natural(u)
        names = self.parameters.names
        by_name = self.derivative(self.columns, theta)
        if not isinstance(by_name, Mapping) or by_name.keys() != set(names):
            raise DataError(f"The derivative must return a dict with the keys {listing(names)}.")
        matrix = np.empty((len(self.cases), len(u)))
        for k, name in enumerate(names):
            matrix[:, k] = by_name[name]
        return matrix * self.parameters.slope(theta)

    def total(self, terms: np.ndarray) -> float:
        """The log likelihood, from its terms."""
        return terms.sum()

    def cost(self, u: np.ndarray) -> float:
        """The negative log likelihood; infinite outside the function's domain."""
        if (np.abs(u[self.parameters.bounded]) > LARGEST_LOG).any():
            return np.inf
        try:
            value = -self.total(self.terms(u))
        except (ValueError, ArithmeticError):
            return np.inf
        return value if np.isfinite(value) else np.inf

    def objective(self) -> Objective:
        """What the search minimises."""
        gradient = (lambda u: -self.jacobian(u).sum(axis=0)) if self.derivative else None
        return Objective(self.cost, self.parameters.bounded, gradient)

    def criterion(self, u: np.ndarray, cost: float) -> dict[str, float]:
        """The measure of fit that users know, by name, at a point with this cost."""
        return {"llf": -cost}

    def distribution_at(self, u: np.ndarray) -> Any:
        """The response's distribution, or None if the user gave none."""
        if self.distribution is None:
            return None
        return self.distribution(self.columns, self.parameters.natural(u))

    @np.errstate(all="ignore")
    def check(self, u: np.ndarray, derivative: bool = True) -> None:
        """Refuse a function that fails at this point, or a derivative that is not its own."""
        if self.response is not None:
            finite_numbers(self.y, self.response, self.cases)
        terms = self.terms(u)
        if terms.shape != (len(self.cases),):
            raise DataError(
                f"The function must return one value for each of the {len(self.cases)} cases, not "
                f"their sum or a table; it returned shape {terms.shape}."
            )
        at = listing(f"{name}={value:.4g}" for name, value in self.parameters.named(u).items())
        advice = "the start is too far off, or the data wrong."
        require(np.isfinite(terms), self.cases, f"The function is not finite at {at}: {advice}")
        if derivative and self.derivative:
            wrong = self._wrong_derivatives(u, np.abs(terms).max())
            if wrong:
                raise DataError(
                    f"The derivative for {listing(wrong)} disagrees with finite "
                    f"differences near {at}. Correct it, or leave it out."
                )

    def _wrong_derivatives(self, u: np.ndarray, largest_term: float) -> list[str]:
        """The parameters whose derivatives disagree with finite differences near ``u``."""
        scale = scales(self.objective(), u)
        nearby = u + 0.1 * scale  # many a mistake vanishes at exactly 0
        if np.isfinite(self.cost(nearby)):
            u = nearby
        exact = self.jacobian(u) * scale
        allowed = CHECK_TOLERANCE * np.abs(exact).max(axis=0) + CHECK_ROUNDING * largest_term
        right = np.zeros(len(u), bool)
        for step in CHECK_STEPS:
            numeric = central_differences(self.terms, u, np.diag(scale), step)
            right |= np.abs(exact - numeric).max(axis=0) <= allowed
        return np.array(self.parameters.names)[~right].tolist()

"""A user's function, joined by its argument names to columns of data and to parameters."""

import contextlib
import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing, suggest
from astercourse.frames import Table, finite_numbers, read_columns, require
from astercourse.inference import central_differences
from astercourse.inference.custom.objective import Objective, scales
from astercourse.inference.custom.parameters import Parameters

UNNAMED_WEIGHTS = "weights="  # the column for weights that came as an array
FAR = (-1e4, -100, -10, 10, 100, 1e4)  # in scaled units; a log likelihood is negative at some
CASE_STEP = 1e-3  # in standard errors; long enough that second differences keep their digits

# The check of a user's derivative is after blunders, so it is lenient.
CHECK_STEPS = (1e-2, 1e-4, 1e-6)  # in scaled units; agreement at any one of them will do
CHECK_TOLERANCE = 1e-3  # as a share of the largest derivative
CHECK_ROUNDING = 1e-8  # as a share of the largest term


@dataclass(frozen=True, eq=False)
class Call:
    """A function, and which of its arguments are columns and which parameters."""

    function: partial  # with the fixed parameters filled in
    columns: tuple[str, ...]
    parameters: dict[str, int]  # each one's position in theta

    @classmethod
    def of(cls, function: Callable[..., Any], data: Table, parameters: Parameters) -> Self:
        """Match a function's arguments to the data's columns and to the parameters' names."""
        arguments = inspect.signature(function).parameters.values()
        named = {a.name: a for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)}
        names = [*parameters.names, *parameters.fixed]
        columns = tuple(name for name in named if name in data and name not in names)
        for name, argument in named.items():
            has_default = argument.default is not argument.empty
            if name in columns and has_default:
                raise DataError(
                    f"{name!r} has a value of its own and is also a column. Use fixed=, or remove the value."
                )
            if not (name in names or name in columns or has_default):
                hint = suggest(name, [*data, *names])
                raise DataError(f"Argument {name!r} is neither a column of the data nor a parameter in start. {hint}")
        taken = names if any(a.kind is a.VAR_KEYWORD for a in arguments) else named
        positions = {name: k for k, name in enumerate(parameters.names) if name in taken}
        fixed = {name: value for name, value in parameters.fixed.items() if name in taken}
        return cls(partial(function, **fixed), columns, positions)

    def __call__(self, columns: Mapping[str, np.ndarray], theta: np.ndarray) -> Any:
        data = {name: columns[name] for name in self.columns}
        return self.function(**data, **{name: theta[k] for name, k in self.parameters.items()})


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
    weight: str | None  # the column of weights
    indices: Sequence[str] = ()  # the columns that must stay integers
    prepare: Callable[..., Table] | None = None  # makes the named columns from a user's table
    weights_are_counts: ClassVar[bool] = True

    @classmethod
    def of(
        cls,
        functions: Sequence[Callable[..., Any] | None],
        data: Table,
        parameters: Parameters,
        response: str | None,
        weights: Any,
        name: str | None,
        cluster: str | None = None,
    ) -> Self:
        """Join a function, its derivative and a distribution to the data."""
        if not (callable(functions[0]) and isinstance(data, pd.DataFrame | Mapping)):
            raise DataError("Pass a function, then the data as a DataFrame or a dict of arrays.")
        calls = [Call.of(f, data, parameters) if f else None for f in functions]
        main, derivative, distribution = calls
        assert main is not None
        unused = {*parameters.names, *parameters.fixed} - {*main.parameters, *main.function.keywords}
        if unused:
            raise DataError(f"The function does not take {listing(sorted(unused, key=str))}.")
        if not isinstance(weights, str | None):
            data = {**data, UNNAMED_WEIGHTS: weights}
            weights = UNNAMED_WEIGHTS
        needed = [column for call in filter(None, calls) for column in call.columns]
        needed += filter(None, [response, weights, cluster])
        columns, cases = read_columns(data, dict.fromkeys(needed))
        held = [f"{name}={value:g}" for name, value in parameters.fixed.items()]
        name = ", ".join([*([name] if name else parameters.names), *held])
        return cls(main, derivative, distribution, parameters, response, columns, cases, name, weights)

    @np.errstate(all="ignore")
    def with_floats(self, u: np.ndarray) -> Self:
        """The model with floats in every column but the few that its functions index by."""
        whole = [name for name, column in self.columns.items() if column.dtype.kind == "i"]
        for count in (0, 1, 2, len(whole)):
            for indices in itertools.combinations(whole, count):
                columns = _as_floats(self.columns, indices)
                with contextlib.suppress(IndexError, TypeError, ValueError):
                    for call in filter(None, [self.function, self.derivative, self.distribution]):
                        call(columns, self.parameters.natural(u))
                    return replace(self, columns=columns, indices=indices)
        return replace(self, columns=_as_floats(self.columns, ()))  # its own error will show

    @cached_property
    def weights(self) -> np.ndarray:
        """Each case's weight."""
        if self.weight is None:
            return np.ones(len(self.cases))
        weights = finite_numbers(self.columns[self.weight], self.weight, self.cases)
        require(weights > 0, self.cases, "Weights must be above 0; drop a case to leave it out.")
        return weights

    @property
    def y(self) -> np.ndarray:
        """The response."""
        return self.columns[str(self.response)]

    def on(self, data: Table, names: Sequence[str]) -> Self:
        """The same model for these columns of another table."""
        if UNNAMED_WEIGHTS in names:
            raise DataError("Other cases need weights: fit with weights= the name of a column.")
        if self.prepare:
            data = self.prepare(data, names)
        columns, cases = read_columns(data, names or list(data)[:1])
        return replace(self, columns=_as_floats(columns, self.indices), cases=cases)

    def with_data(self, data: Any) -> Self:
        """The same model for another table, or for new values of the response alone."""
        if isinstance(data, pd.DataFrame | Mapping) or self.response is None:
            return self.on(data, list(self.columns))
        new, cases = read_columns({self.response: data}, [self.response])
        same_cases = cases.equals(self.cases) or not isinstance(data, pd.Series)
        if np.shape(data) != self.y.shape or not same_cases:
            raise DataError(f"Expected {self.response!r} for the fit's {len(self.y)} cases in order, or a whole table.")
        return replace(self, columns=self.columns | _as_floats(new, self.indices))

    def take(self, rows: np.ndarray) -> Self:
        """The same model for the cases at these positions."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, cases=self.cases[rows])

    def same_data(self, other: Self) -> bool:
        """Whether the responses agree or, if a model names none, the columns that both use."""
        if self.response and other.response:
            pairs = [(self.y, other.y)]
        else:
            shared = self.columns.keys() & other.columns.keys()
            pairs = [(self.columns[name], other.columns[name]) for name in shared]
        pairs.append((self.weights, other.weights))
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs if ours.ndim == 1)

    def terms(self, u: np.ndarray) -> np.ndarray:
        """The log likelihood of each case."""
        result = self.function(self.columns, self.parameters.natural(u))
        if hasattr(result, "rvs"):  # a SciPy distribution, discrete or continuous
            result = result.logpmf(self.y) if hasattr(result, "logpmf") else result.logpdf(self.y)
        return np.asarray(result, float)

    def means(self, u: np.ndarray) -> np.ndarray:
        """The expected response of each case."""
        return np.full(len(self.cases), self.law(u, "mean").mean())

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """The user's derivatives of ``terms``, carried to the working scale."""
        assert self.derivative is not None
        names = self.parameters.names
        by_name = self.derivative(self.columns, self.parameters.natural(u))
        if not isinstance(by_name, Mapping) or by_name.keys() - self.parameters.fixed != {*names}:
            raise DataError(f"The derivative must return a dict with the keys {listing(names)}.")
        matrix = np.empty((len(self.cases), len(u)))
        for k, name in enumerate(names):
            matrix[:, k] = by_name[name]
        return matrix * self.parameters.slope(u)

    def cost(self, u: np.ndarray) -> float:
        """The negative log likelihood; infinite outside the function's domain."""
        try:
            value = -(self.terms(u) @ self.weights)
        except (ValueError, ArithmeticError):
            return np.inf
        return value if abs(value) < np.inf else np.inf

    def objective(self) -> Objective:
        """What the search minimises."""
        gradient = (lambda u: -self.weights @ self.jacobian(u)) if self.derivative else None
        return Objective(self.cost, self.parameters.bounded, gradient)

    def by_case(self, u: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, ...]:
        """What a ``Sandwich`` holds, given a factor of the inverse information."""

        def scores(v: np.ndarray) -> np.ndarray:
            if self.derivative:
                return self.weights[:, None] * self.jacobian(v) @ factor
            return self.weights[:, None] * central_differences(self.terms, v, factor, CASE_STEP)

        information = -central_differences(scores, u, factor, CASE_STEP).transpose(1, 0, 2)
        # One case may curve the wrong way. Drop that part, and scale the rest to the same sum.
        curvatures, directions = np.linalg.eigh(information)
        roots = (directions * np.sqrt(curvatures.clip(0))[:, None]).transpose(1, 2, 0)
        left, _, right = np.linalg.svd(roots.reshape(len(roots), -1), full_matrices=False)
        return factor, scores(u).T, (left @ right).reshape(roots.shape)

    def criterion(self, u: np.ndarray, cost: float) -> dict[str, float]:
        """The measure of fit that users know, by name, at a point with this cost."""
        return {"llf": -cost}

    def law(self, u: np.ndarray, method: str) -> Any:
        """The response's distribution, which must have this method."""
        law = self.distribution and self.distribution(self.columns, self.parameters.natural(u))
        if not hasattr(law, method):
            raise DataError(
                f"This needs the response's distribution, with its {method}() method. Fit with response= and a model "
                "that returns, say, scipy.stats.poisson(mean); or pass such a function as distribution=."
            )
        return law

    @np.errstate(all="ignore")
    def misuse(self, u: np.ndarray) -> str | None:
        """Why the function seems to be of the wrong kind, if it does."""
        if self.distribution is self.function or (self.terms(u) < 0).any():
            return None
        axes = np.diag(scales(self.objective(), u))
        for move in np.vstack([length * axes for length in FAR]):
            if np.isfinite(self.cost(u + move)) and (self.terms(u + move) < 0).any():
                return None
        return "The function is never negative. Is it a density, or minus the log likelihood? Return, say, logpmf."

    @np.errstate(all="ignore")
    def check(self, u: np.ndarray, derivative: bool = True) -> None:
        """Refuse a function that fails at this point, or a derivative that is not its own."""
        if self.response is not None:
            finite_numbers(self.y, self.response, self.cases)
        terms = self.terms(u)
        if terms.shape != self.weights.shape:
            raise DataError(
                f"The function must return one value for each case, not their sum; got shape {terms.shape}."
            )
        at = listing(f"{name}={value:.4g}" for name, value in self.parameters.named(u).items())
        require(np.isfinite(terms), self.cases, f"The function is not finite at {at}: a poor start, or wrong data.")
        if derivative and self.derivative and len(u):
            wrong = self._wrong_derivatives(u, np.abs(terms).max())
            if wrong:
                fault = f"The derivative for {listing(wrong)} disagrees with finite differences"
                raise DataError(f"{fault} near {at}. Correct it, or leave it out.")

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


def _as_floats(columns: dict[str, np.ndarray], keep: Iterable[str]) -> dict[str, np.ndarray]:
    """The columns with floats for integers, whose powers overflow, except for those to ``keep``."""
    floats = {name: c.astype(float) for name, c in columns.items() if c.dtype.kind == "i"}
    for column in floats.values():
        column.flags.writeable = False  # a user's function must not change the data
    return columns | floats | {name: columns[name] for name in keep if name in columns}

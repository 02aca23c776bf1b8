"""Labelled values with a covariance: the currency of the library."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, listing, suggest, warn
from astercourse.inference.covariance import FittedParameters, covariance_factor

MOST_COVARIANCE_ROWS = 20_000  # such a matrix takes 3.2 GB

Names: TypeAlias = Sequence[Hashable] | pd.Index | str | None


class Labelled(NamedTuple):
    """Numbers as a vector, their labels, and whether they were given as a single number."""

    values: np.ndarray
    labels: pd.Index
    scalar: bool


@dataclass(frozen=True, eq=False)
class EstimateParts:
    """The arrays behind an estimate, which the library may read but must not change.

    ``jacobian`` has a row for each of the ``values`` and a column for each of the fitted
    ``parameters``. A ``scalar`` estimate has one value, which users see as a float.
    """

    values: np.ndarray
    labels: pd.Index
    jacobian: np.ndarray
    parameters: FittedParameters
    scalar: bool

    def covariance_factor(self) -> np.ndarray:
        """A matrix ``L`` such that the values have covariance ``L @ L.T``."""
        return self.jacobian @ self.parameters.covariance_factor

    @np.errstate(invalid="ignore")  # a value with no variance has no direction
    def df(self) -> np.ndarray:
        """The degrees of freedom of each value's standard error."""
        factor = self.covariance_factor()
        directions = factor / np.linalg.norm(factor, axis=1, keepdims=True)
        return self.parameters.df_of(directions[:, None])


class Estimate(Printable):
    """Estimated values and their covariance.

    An estimate keeps the Jacobian :math:`B` of its values with respect to the fitted parameters, whose covariance is
    :math:`V`. Its own covariance :math:`B V B^T` is formed only on request. Indexing (by label, as with
    ``Series.loc``), arithmetic, ``weights @ estimate`` and ``sum`` give new estimates with the right standard errors. A
    value that the data cannot determine is NaN, and prints as "not estimable".

    Args:
        value: A number, or a sequence, mapping or Series of numbers.
        cov: Their covariance matrix, or one number's variance. A DataFrame is matched by label.
        names: Labels for the values, or a name for a single number.

    >>> rates = Estimate({"wet": 0.8, "dry": 0.5}, [[0.0009, 0], [0, 0.0016]])
    >>> rates["wet"] - rates["dry"]
              estimate       se
    estimate    0.3000  0.05000
    """

    # NumPy and pandas leave ``array * estimate`` to the methods below.
    __array_ufunc__ = None
    __pandas_priority__ = 5000
    __iter__ = None

    def __init__(self, value: ArrayLike | Mapping[Any, float], cov: ArrayLike, names: Names = None) -> None:
        values, labels, scalar = labelled(value, names)
        # The values are their own parameters, so the Jacobian is the identity.
        parameters = FittedParameters(labels, covariance_factor(cov, labels))
        self.parts = EstimateParts(values, labels, np.eye(len(values)), parameters, scalar)

    @classmethod
    def from_parts(
        cls,
        values: np.ndarray,
        labels: pd.Index,
        jacobian: np.ndarray,
        parameters: FittedParameters,
        scalar: bool = False,
    ) -> Self:
        """(Internal) An estimate from its values and their Jacobian by the fitted parameters."""
        unknown = np.isnan(values)
        if unknown.any():
            jacobian = np.where(unknown[:, None], np.nan, jacobian)
        estimate = cls.__new__(cls)
        estimate.parts = EstimateParts(values, labels, jacobian, parameters, scalar)
        return estimate

    def chain_rule(self, value: Any, derivative: ArrayLike, names: Any = None) -> Self:
        """(Internal) The estimate of a function with this value and this derivative here."""
        own = self.parts
        values, labels, scalar = labelled(value, names)
        derivative = np.asarray(derivative, float).reshape(len(values), len(self))
        # 0 times NaN is NaN, but an unknown input should spoil only the results that depend on it.
        depends = derivative != 0
        known = ~np.isnan(own.jacobian).any(axis=1)
        jacobian = derivative[:, known] @ own.jacobian[known]
        jacobian[depends[:, ~known].any(axis=1)] = np.nan
        values = np.where(depends[:, np.isnan(own.values)].any(axis=1), np.nan, values)
        return self.from_parts(values, labels, jacobian, own.parameters, scalar)

    @property
    def value(self) -> Any:
        """The estimates, as a Series, or as a float for a single quantity."""
        return self._shaped(self.parts.values, "estimate")

    @property
    def se(self) -> Any:
        """The standard errors, shaped like ``value``."""
        factor = self.parts.covariance_factor()
        variances = np.einsum("ij,ij->i", factor, factor)  # the diagonal of factor @ factor.T
        unknown = np.isnan(self.parts.values) | np.isnan(self.parts.jacobian).any(axis=1)
        return self._shaped(np.where(unknown, np.nan, np.sqrt(variances)), "se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the values."""
        if len(self) > MOST_COVARIANCE_ROWS:
            raise DataError(f"The covariance of {len(self):,} values is too big. Use .se, or select or sum them first.")
        factor = self.parts.covariance_factor()
        return pd.DataFrame(factor @ factor.T, self.parts.labels, self.parts.labels)

    @property
    def jacobian(self) -> pd.DataFrame:
        """Derivatives of the values (rows) with respect to the fitted parameters (columns)."""
        own = self.parts
        return pd.DataFrame(own.jacobian, own.labels, own.parameters.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Wald intervals, value ± z se, with coverage ``1 - alpha``.

        A frame of ``lower`` and ``upper``, or a Series for one quantity. Student's t replaces z if the fit uses it.
        A value at a bound has a standard error of 0 but is not certain, so its ends are NaN, with a warning.
        """
        check_alpha(alpha)
        parameters = self.parts.parameters
        se = np.atleast_1d(self.se)
        at_bound = parameters.at_bound & (se == 0)
        if at_bound.any():
            warn(no_interval(self.parts.labels[at_bound]), FitWarning)
        multiplier = parameters.multiplier(alpha, self.parts.df())
        half_width = self._shaped(multiplier * np.where(at_bound, np.nan, se), "")
        ends = {"lower": self.value - half_width, "upper": self.value + half_width}
        return pd.Series(ends) if self.parts.scalar else pd.DataFrame(ends)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Values, standard errors and Wald intervals as one table."""
        columns = {"estimate": self.value, "se": self.se, **self.conf_int(alpha)}
        return pd.DataFrame({name: np.atleast_1d(column) for name, column in columns.items()}, self.parts.labels)

    def summary(self) -> Report:
        """The values and their standard errors, as text or HTML."""
        own = self.parts
        table = pd.DataFrame({"estimate": own.values, "se": np.array(self.se)}, own.labels)
        at_bound = own.parameters.at_bound and (table["se"] == 0).any()
        notes = ["A standard error of 0 marks a value at a bound, not a certain one."]
        return Report(table=mark_not_estimable(table), notes=notes if at_bound else [])

    def rename(self, names: Sequence[Hashable] | pd.Index | str) -> Self:
        """The same estimate under new labels."""
        own = self.parts
        values, labels, scalar = labelled(own.values[0] if own.scalar else own.values, names)
        return self.from_parts(values, labels, own.jacobian, own.parameters, scalar)

    def sum(self) -> Self:
        """The sum of the values."""
        return self.chain_rule(self.parts.values.sum(), np.ones(len(self)), "sum")

    def __len__(self) -> int:
        return len(self.parts.values)

    def __float__(self) -> float:
        if len(self) != 1:
            raise TypeError(f"This estimate has {len(self)} values; pick one, or use .value.")
        return float(self.parts.values[0])

    def __array__(self, *args: Any, **kwargs: Any) -> np.ndarray:
        raise TypeError("An Estimate is not an array. Use its .value, delta(function, estimate) or estimate @ weights.")

    def __getitem__(self, key: Any) -> Self:
        own = self.parts
        try:
            # Looking up row numbers leaves every kind of key for pandas to interpret.
            selected = pd.Series(np.arange(len(self)), own.labels).loc[key]
        except KeyError:
            raise KeyError(f"No value is labelled {key!r}. {suggest(key, own.labels)}") from None
        scalar = not isinstance(selected, pd.Series)
        rows = np.atleast_1d(selected)
        labels = own.labels[rows] if scalar else selected.index
        return self.from_parts(own.values[rows], labels, own.jacobian[rows], own.parameters, scalar)

    # Each rule gives the result, its derivative by a (this estimate) and its derivative by b.

    def __add__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (a + b, 1, 1))

    def __sub__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (a - b, 1, -1))

    def __mul__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (a * b, b, a))

    def __truediv__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (a / b, 1 / b, -a / b**2))

    def __rtruediv__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (b / a, -b / a**2, 1 / a))

    def __pow__(self, other: Any) -> Self:
        if isinstance(other, Estimate):
            return self._combine(other, lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)))
        return self._combine(other, lambda a, b: (a**b, b * a ** (b - 1), 0))

    def __rpow__(self, other: Any) -> Self:
        return self._combine(other, lambda a, b: (b**a, b**a * np.log(b), 0))

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__

    def __matmul__(self, weights: Any) -> Self:
        return self.__rmatmul__(np.transpose(weights) if np.ndim(weights) == 2 else weights)

    def __rmatmul__(self, weights: Any) -> Self:
        if isinstance(weights, pd.DataFrame):
            names = weights.index
            matrix = np.asarray(self._aligned(weights.T).T, float)
        else:
            names = None
            matrix = np.asarray(self._aligned(weights), float)
        if matrix.shape[-1:] != (len(self),):
            raise DataError(f"Expected weights for {len(self)} values, got shape {matrix.shape}.")
        # The chain rule puts NaN back wherever an unknown value has a weight.
        return self.chain_rule(matrix @ np.nan_to_num(self.parts.values), matrix, names)

    def _combine(self, other: Any, rule: Callable[[Any, Any], tuple[Any, Any, Any]]) -> Self:
        """Apply an elementwise rule that returns its value and both partial derivatives."""
        a = self.parts
        b = self._operand(other)
        if b.parameters is not a.parameters:
            raise DataError("Estimates from different fits have no known covariance. Use .value of one as a constant.")
        if len(self) != len(b.values) and 1 not in (len(self), len(b.values)):
            raise DataError(f"{len(self)} values cannot be combined with {len(b.values)}.")
        values, by_a, by_b = np.broadcast_arrays(*rule(a.values, b.values))
        jacobian = by_a[:, None] * a.jacobian + by_b[:, None] * b.jacobian
        scalar = a.scalar and b.scalar
        if scalar:
            labels = pd.Index(["estimate"])
        elif a.scalar or len(b.values) > len(self):
            labels = b.labels
        else:
            labels = a.labels
        return self.from_parts(values, labels, jacobian, a.parameters, scalar)

    def _operand(self, other: Any) -> EstimateParts:
        """The other side of an operator. A constant is an estimate whose Jacobian is 0."""
        if isinstance(other, Estimate):
            return other.parts if other.parts.scalar else self._aligned(other).parts
        values, labels, scalar = labelled(self._aligned(other))
        return self.from_parts(values, labels, np.zeros((1, 1)), self.parts.parameters, scalar).parts

    def _aligned(self, other: Any) -> Any:
        """Labelled weights or values, put in the order of this estimate's labels."""
        if isinstance(other, Mapping):
            other = pd.Series(other)
        ours = self.parts.labels
        theirs = other.parts.labels if isinstance(other, Estimate) else getattr(other, "index", None)
        if self.parts.scalar or not isinstance(theirs, pd.Index) or theirs.equals(ours):
            return other
        if len(theirs) != len(ours) or not ours.isin(theirs).all():
            raise DataError(f"The labels differ: {list(ours[:4])} against {list(theirs[:4])}. Use .rename(...) first.")
        return other[ours] if isinstance(other, Estimate) else other.loc[ours]

    def _shaped(self, numbers: np.ndarray, name: str) -> Any:
        """A number for each value, in the form that users see."""
        if self.parts.scalar:
            return numbers[0]
        return pd.Series(numbers, self.parts.labels, name=name, copy=True)


def labelled(value: Any, names: Any = None) -> Labelled:
    """Read a number, or a sequence, mapping or Series of them. ``names`` replaces its labels."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    array = np.array(value, dtype=float)
    if array.ndim > 1:
        raise DataError(f"Expected a number or a vector, got shape {array.shape}. Flatten it.")
    scalar = array.ndim == 0
    if names is None and isinstance(value, pd.Series):
        names = value.index
    elif names is None:
        names = "estimate" if scalar else range(array.size)
    if not isinstance(names, pd.Index):
        names = pd.Index([names] if isinstance(names, str) else names)
    if len(names) != array.size:
        raise DataError(f"There are {array.size} values but {len(names)} names.")
    return Labelled(np.atleast_1d(array), names, scalar)


def no_interval(labels: pd.Index) -> str:
    """Why values at a bound get no interval, and what to report."""
    return (
        f"The estimate of {listing(labels)} is at a bound, so it has no two-sided interval. Report "
        "a one-sided bound: for 0 in all of n Poisson counts, the 95% bound on the mean is 3.0 / n "
        "(the chapter 'When the MLE does not exist' has the others)."
    )


def check_alpha(alpha: float) -> None:
    """Refuse an ``alpha`` that is not a tail probability."""
    if not 0 < alpha < 1:
        raise DataError(f"alpha must be between 0 and 1, got {alpha}. For 95% use alpha=0.05.")


def mark_not_estimable(table: pd.DataFrame) -> pd.DataFrame:
    """Spell out the NaNs of a table's ``estimate`` column for printing."""
    estimate = table["estimate"]
    if not estimate.isna().any():
        return table
    return table.assign(estimate=estimate.astype(object).where(estimate.notna(), "not estimable"))

r"""What an exponential family must supply to be carried by an arrow of a graph.

A family is the distribution of one draw, with density :math:`h(y)\exp(y^T\theta - c(\theta))`. A
node's value is the sum of ``n`` draws, where ``n`` is the value of its predecessor.

To add a family, write a frozen dataclass like ``families.Poisson``, with the five abstract methods
below and any attribute whose default does not suit, and export it. Nothing else in the library asks
which family it has. If a count can be 0, scale ``h`` so that :math:`h(0) = 1`.

In those methods ``theta``, ``xi`` and ``y`` have a row for each of the family's nodes (usually one)
and a column for each individual, and ``n`` is a vector of positive numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from astercourse.errors import DataError

Faults = list[tuple[np.ndarray, str]]  # for each rule, who breaks it and a message


class Moments(NamedTuple):
    """The cumulant function and its derivatives. The variance is F'F, for the factor F."""

    cumulant: np.ndarray  # individuals
    mean: np.ndarray  # nodes, individuals
    variance_factor: np.ndarray  # nodes, nodes, individuals

    @classmethod
    def of_one_node(cls, cumulant: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Self:
        """From three arrays shaped like theta. The factor is then the standard deviation."""
        return cls(cumulant[0], mean, np.sqrt(variance)[None])


class Family(ABC):
    """What every family offers. For a dependence group, the first axis runs over its nodes."""

    n_nodes: ClassVar[int | None] = 1  # None for any number from two up
    is_count: ClassVar[bool] = True  # whole numbers, so able to be a predecessor
    is_divisible: ClassVar[bool] = False  # defined for a fraction of a draw
    sums_to_one: ClassVar[bool] = False  # one draw picks exactly one of the nodes
    is_subsample: ClassVar[bool] = False  # the observer's doing, so totals scale up past it
    default_theta: ClassVar[Any] = 0.0  # what beta = 0 means, unless an origin is given
    theta_rule: ClassVar[str] = "be finite"  # completes "theta must ..."
    param_name: ClassVar[str] = ""  # the field, such as a size, that a fit can estimate

    def __post_init__(self) -> None:
        """Refuse a parameter unless it is a positive number, None or a name."""
        value = self.param if self.param_name else None
        is_name = isinstance(value, str) and value.isidentifier()  # a number in quotes is a slip
        if not (value is None or is_name or (isinstance(value, Real) and 0 < float(value) < np.inf)):
            raise DataError(
                f"{type(self).__name__} needs a positive {self.param_name}, got {value!r}. "
                "To estimate it, leave it out, or give a one-word name for nodes to share."
            )
        if isinstance(value, np.generic):  # NumPy's small integers overflow
            object.__setattr__(self, self.param_name, value.item())

    @abstractmethod
    def moments(self, theta: np.ndarray) -> Moments:
        """(Internal) One draw's moments. Outside the parameter space the cumulant is not finite."""

    @abstractmethod
    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        """(Internal) The inverse of the mean, which is not finite outside the space of means."""

    @abstractmethod
    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(Internal) Random sums of ``n`` draws, shaped like theta."""

    @abstractmethod
    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        """(Internal) For each individual, the terms of a sum's log density free of theta."""

    @abstractmethod
    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        """(Internal) Each node's sum's distribution, as ``quantile_residuals`` takes it."""

    def count_marginal(self, n: np.ndarray, theta: np.ndarray, cdf: Any, sf: Any) -> Any:
        """(Internal) A count's marginal. Its log probabilities, from theta, cannot underflow."""
        least, most = np.outer(self.bounds, n)

        def logpmf(y: np.ndarray) -> np.ndarray:
            possible = y.clip(least, most)
            log_mass = self.log_base(possible[None], n) + y * theta[0] - n * self.moments(theta).cumulant
            return np.where(y == possible, log_mass, -np.inf)

        return SimpleNamespace(cdf=cdf, sf=sf, logpmf=logpmf)

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        """(Internal) The textbook cumulant function, for ``symbolic``, which passes in SymPy."""
        raise TypeError(f"There is no symbolic cumulant function for {self}.")

    @property
    def param(self) -> Any:
        """(Internal) The value of that field: a number, None, or a name that nodes share."""
        return getattr(self, self.param_name)

    @property
    def is_unset(self) -> bool:
        """(Internal) Whether its parameter is left for a fit to estimate."""
        return bool(self.param_name) and isinstance(self.param, str | None)

    @property
    def known(self) -> float:
        """(Internal) Its parameter, for a purpose that needs a number."""
        if self.is_unset:
            raise DataError(f"{self} needs a number for its {self.param_name} here: only aster() can estimate it.")
        return self.param

    def with_param(self, value: float) -> "Family":
        """(Internal) The family with this value of its parameter."""
        return replace(self, **{self.param_name: value})  # type: ignore[type-var]

    @property
    def bounds(self) -> tuple[float, float]:
        """(Internal) The least and greatest value of one draw."""
        return (0, np.inf) if self.is_count else (-np.inf, np.inf)

    @property
    def xi_rule(self) -> str:
        """(Internal) The words that complete "the mean must ..."."""
        lower, upper = self.bounds
        if np.isfinite(upper):
            return f"lie strictly between {lower} and {upper}"
        return f"be finite and greater than {lower}" if np.isfinite(lower) else "be finite"

    def takes(self, count: int) -> bool:
        """(Internal) Whether the family can have this many nodes."""
        return count >= 2 if self.n_nodes is None else count == self.n_nodes

    def starting_theta(self, total: np.ndarray, n: float) -> np.ndarray:
        """(Internal) A rough theta, as one column, for each node's total over ``n`` draws."""
        # Half an imaginary draw keeps the mean off its bounds, where theta is infinite.
        default_mean = self.moments(np.zeros((len(total), 1)) + self.default_theta).mean
        return self.theta_for((total[:, None] + default_mean / 2) / (n + 1 / 2))

    def joint_faults(self, y: np.ndarray, n: np.ndarray, names: Sequence[str], pred: str) -> Faults:
        """(Internal) Breaches of the rules that tie a group's responses together."""
        return []

    def variance_collapses(self, theta: np.ndarray) -> bool:
        """(Internal) Whether a fitted variance has shrunk to 0, so the likelihood is unbounded."""
        return False

    def cumulant(self, theta: ArrayLike) -> Any:
        r"""The cumulant function :math:`c(\theta)`."""
        moments, shape = self._checked_moments(theta)
        return moments.cumulant.reshape(shape)[()]  # [()] makes a lone value a plain number

    def mean(self, theta: ArrayLike) -> Any:
        r"""The mean of one draw, :math:`\xi = \nabla c(\theta)`."""
        moments, _ = self._checked_moments(theta)
        return moments.mean.reshape(np.shape(theta))[()]

    def variance(self, theta: ArrayLike) -> Any:
        r"""The variance of one draw, :math:`\nabla^2 c(\theta)`; a matrix for a group."""
        moments, shape = self._checked_moments(theta)
        variance = np.einsum("kin,kjn->ijn", moments.variance_factor, moments.variance_factor)
        if self.n_nodes != 1:
            shape = variance.shape[:2] + shape
        return variance.reshape(shape)[()]

    @np.errstate(all="ignore")
    def link(self, xi: ArrayLike) -> Any:
        r"""The :math:`\theta` whose mean is :math:`\xi`."""
        columns, _ = self._as_columns(xi)
        theta = self.theta_for(columns)
        if not np.isfinite(theta).all():
            raise DataError(f"The mean of {self} must {self.xi_rule}; got {xi!s}.")
        return theta.reshape(np.shape(xi))[()]

    def _checked_moments(self, theta: ArrayLike) -> tuple[Moments, tuple[int, ...]]:
        columns, shape = self._as_columns(theta)
        with np.errstate(all="ignore"):
            moments = self.moments(columns)
        if not np.isfinite(moments.cumulant).all():
            raise DataError(f"For {self}, theta must {self.theta_rule}; got {theta!s}.")
        return moments, shape

    def _as_columns(self, values: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        """A user's values with a row for each node, and the shape that the columns came in."""
        array: np.ndarray = np.ma.asarray(values, float).filled(np.nan)
        if self.n_nodes == 1:
            return array.reshape(1, -1), array.shape
        if array.ndim == 0 or not self.takes(len(array)):
            raise DataError(f"{self} needs one value for each of its nodes; got {values!s}.")
        return array.reshape(len(array), -1), array.shape[1:]

"""Maximum likelihood for a model written as a Python function."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from astercourse.display import Report
from astercourse.errors import DataError, FitWarning, check_choice, listing, warn
from astercourse.frames import Table, require
from astercourse.inference import (
    RESIDUAL_KINDS,
    Clusters,
    Estimate,
    Fit,
    FittedParameters,
    Sandwich,
    Seed,
    check_cov_type,
    quantile_residuals,
)
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.parameters import Bounds, Fixed, Starts, read_starts
from astercourse.inference.custom.profile import Profile
from astercourse.inference.custom.solution import SAME_COST, Solution, solve

Fitter = TypeVar("Fitter", bound=Callable)


def explains_usage(fitter: Fitter) -> Fitter:
    """Make a fitter that is called in the manner of another library's say what to type."""

    @wraps(fitter)
    def checked(*arguments: Any, **options: Any) -> Any:
        try:
            inspect.signature(fitter).bind(*arguments, **options)
        except TypeError as error:
            usage = f'{fitter.__name__}(f, {{"x": x, "y": y}}, response="y", start={{"a": 1}})'
            raise DataError(f"Wrong call: {error}. For a function f(x, a), type {usage}.") from None
        return fitter(*arguments, **options)

    return cast(Fitter, checked)


@explains_usage
def maximum_likelihood(
    model: Callable[..., Any],
    data: Table,
    *,
    start: Starts,
    response: str | None = None,
    positive: Sequence[str] | str = (),
    bounds: Bounds | None = None,
    fixed: Fixed = None,
    weights: ArrayLike | str | None = None,
    score: Callable[..., Any] | None = None,
    distribution: Callable[..., Any] | None = None,
    name: str | None = None,
    cov_type: str = "nonrobust",
    cluster: str | None = None,
) -> "LikelihoodFit":
    r"""Maximise :math:`\ell(\theta) = \sum_i \ell_i(\theta)` over independent cases.

    The covariance is the inverse of the observed information, :math:`-\nabla^2 \ell(\hat\theta)`.

    Args:
        model: A function whose arguments are named after parameters and after columns of ``data``, which arrive as
            NumPy arrays; ``**rest`` receives any other parameters. It returns each case's log likelihood, or the
            distribution of ``response``, such as ``scipy.stats.poisson(mean)``.
        data: A DataFrame, or a dict of arrays, with a row for each case.
        start: A dict of starting values, which names the parameters. Or several, as a list of dicts or a DataFrame: the
            best result is kept, and ``optima`` lists them all.
        response: The column that the distribution describes.
        positive, bounds: Parameters that must be above 0, and other limits, like ``{"p": (0, 1)}``.
        fixed: Parameters to hold at known values, as in ``{"k": 2}``. They need no start.
        weights: How many identical cases each row stands for: a column's name, or the numbers.
        score: A function like ``model`` that returns a dict: for each parameter, the derivative of each case's log
            likelihood. It is checked numerically. By default, differences are used.
        distribution: A function like ``model`` that returns the distribution of ``response``, for residuals and
            simulation when ``model`` returns log likelihoods, which fit faster.
        name: What tables of several models call this one.
        cov_type, cluster: ``"robust"`` for the sandwich covariance that ``Fit`` describes, and the column that groups
            cases which are not independent.

    >>> from scipy import stats
    >>> plots = {"area": [1, 2, 2, 5], "seedlings": [3, 4, 7, 11]}
    >>> def seedlings(area, density):
    ...     return stats.poisson(density * area)
    >>> fit = maximum_likelihood(
    ...     seedlings, plots, response="seedlings", start={"density": 1}, positive="density"
    ... )
    >>> fit.estimate
             estimate      se
    density     2.500  0.5000
    >>> fit.profile_interval("density").round(2).tolist()
    [1.64, 3.61]
    """
    check_cov_type(cov_type, cluster)
    parameters, starts = read_starts(start, positive, bounds, fixed)
    joined = Model.of([model, score, distribution], data, parameters, response, weights, name, cluster)
    joined = joined.with_floats(starts[0])
    with np.errstate(all="ignore"):
        result = joined.function(joined.columns, parameters.natural(starts[0]))
    if hasattr(result, "rvs"):  # the model is itself the distribution
        joined = replace(joined, distribution=joined.distribution or joined.function)
    elif np.asarray(result).dtype.kind != "f":
        raise DataError(f"The model returned {type(result).__name__}. Return log likelihoods or a SciPy distribution.")
    if joined.distribution and response is None:
        raise DataError("Pass response=, the name of the column that the distribution describes.")
    return LikelihoodFit(solve(joined, starts), cov_type=cov_type, cluster=cluster).warn_of_problems()


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(Fit):
    """The result of :func:`maximum_likelihood`.

    A parameter on a bound, running off or undetermined keeps the value where the search stopped, with no ``bse``.
    """

    solution: Solution
    cov_type: str = field(default="nonrobust", kw_only=True)
    cluster: str | None = field(default=None, kw_only=True)

    @cached_property
    def estimate(self) -> Estimate:
        """The parameters. Their covariance is the inverse observed information, or robust."""
        names = pd.Index(self._model.parameters.names)
        if self.cov_type == "robust":
            return self.solution.estimate(self.sandwich.parameters(names))
        return self.solution.estimate(FittedParameters(names, self.solution.factor))

    @property
    def llf(self) -> float:
        return -float(self.solution.best.cost)

    @property
    def converged(self) -> bool:
        return self.solution.best.converged

    @property
    def cases(self) -> pd.Index:
        return self._model.cases

    @property
    def mle_exists(self) -> bool:
        """False when the likelihood keeps rising as a parameter goes to infinity."""
        return bool(np.isfinite(list(self.solution.limits.values())).all())

    @property
    def problems(self) -> tuple[str, ...]:
        best = self.solution.best
        problems = list(filter(None, [self._model.misuse(best.point)]))
        if not self.converged:
            return (
                *problems,
                "The search did not converge, so these are not estimates. Try other starts, "
                "declare any limits with positive= or bounds=, and check the function's sign.",
            )
        limits = self.solution.limits
        if self.mle_exists:
            for name, end in limits.items():
                problems.append(f"{name!r} sits on its bound, {end:g}, with no se. Use profile_interval or fixed=.")
        else:
            ends = {name: "+inf" if end == np.inf else f"{end:g}" for name, end in limits.items()}
            ways = " and ".join(f"{name!r} goes to {end}" for name, end in ends.items())
            advice = "Use profile_interval for a one-sided limit, or fit a simpler model."
            problems.append(f"The likelihood has no maximum: it keeps rising as {ways}. {advice}")
        undetermined = np.array(self._model.parameters.names)[best.undetermined]
        names = [name for name in undetermined if name not in limits]
        if names:
            problems.append(
                f"The Hessian is singular: the likelihood is flat or not smooth in {listing(names)}, which have no "
                "standard errors. Drop or fix a redundant parameter, or try other starts."
            )
        return tuple(problems)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct places where searches ended, best first, and how many starts led to each.

        ``regular`` is False for a ridge, a bound or a search that did not converge.
        """
        groups = self.solution.grouped_minima()
        minima = [group[0] for group in groups]
        facts = pd.DataFrame(self._model.criterion(minimum.point, minimum.cost) for minimum in minima)
        facts["starts"] = [len(group) for group in groups]
        facts["regular"] = [minimum.regular for minimum in minima]
        values = pd.DataFrame(self._model.parameters.named(minimum.point) for minimum in minima)
        return pd.concat([facts, values], axis=1)  # two frames, as a parameter may share its name with a fact

    def profile_curve(self, name: str, values: np.ndarray) -> np.ndarray:
        return Profile(self.solution, name).curve(values)

    def profile_ends(self, name: str, cutoff: float) -> tuple[float, float]:
        profile = Profile(self.solution, name)
        lower = profile.end(-1, cutoff)
        upper = profile.end(1, cutoff)
        highest_cost = self.solution.best.cost + cutoff / 2
        allowed = [minimum for minimum in self.solution.minima if minimum.cost < highest_cost]
        peaks = [profile.natural(minimum.point[profile.k]) for minimum in allowed]
        outside = sorted({f"{peak:.3g}" for peak in peaks if not lower <= peak <= upper})
        if outside:
            warn(f"The data also allow {name} near {listing(outside)}, outside this interval. See .optima.", FitWarning)
        return lower, upper

    @property
    def fittedvalues(self) -> pd.Series:
        return pd.Series(self._model.means(self.solution.point), self.cases, name="fitted")

    def predict(self, newdata: Table | None = None) -> Estimate:
        """The expected response of each case, or of each row of ``newdata``.

        Its ``conf_int()`` is a band for the mean, not for a new observation. A mean has no standard
        error if it uses a parameter that has none, and is NaN if equally good fits disagree on it.
        """
        model = self._model
        if newdata is not None:
            model = model.on(newdata, (model.distribution or model.function).columns)
        derivative = self.solution.derivative(model.means)
        means = model.means(self.solution.point)
        require(np.isfinite(means), model.cases, "The fitted model has no finite mean here.")
        means = np.where(self.solution.varies_on_ridge(derivative), np.nan, means)
        return self.estimate.chain_rule(means, derivative, model.cases)

    def simulate(self, *, rng: Seed = None, newdata: None = None) -> pd.Series:
        """A new value of the response for each case, with the other columns held as they are."""
        if newdata is not None:
            raise DataError("Only aster fits simulate newdata. Draw responses with fit.params, and use fit.refit.")
        draws = self._law("rvs").rvs(size=len(self.cases), random_state=np.random.default_rng(rng))
        return pd.Series(draws, self.cases, name=self._model.response)

    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        check_choice("kind", kind, RESIDUAL_KINDS)
        if kind == "quantile":
            uniform = np.random.default_rng(rng).random(len(self.cases))
            values = quantile_residuals(self._law("cdf"), self._model.y, uniform)
        else:
            values = self.fittedvalues.rsub(self._model.y).to_numpy()
        if kind == "standardized":
            with np.errstate(invalid="ignore"):  # a case with no variance has no such residual
                values = values / np.sqrt(self._law("var").var())
        return pd.Series(values, self.cases, name=f"{kind} residual", copy=True)

    def summary(self) -> Report:
        """The fit's health, facts and parameters. One that cannot be 0 is not tested against 0."""
        report = super().summary()
        assert report.table is not None
        parameters = self._model.parameters
        cannot_be_zero = (parameters.lower >= 0) | (parameters.upper <= 0)
        report.table.iloc[cannot_be_zero, -2:] = np.nan  # the statistic and its p-value
        return report

    # What the library's tools ask of a fit. Fit describes each.

    @property
    def model_name(self) -> str:
        return self._model.name

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        facts = {"Cases": len(self.cases), "Log likelihood": f"{self.llf:.2f}", "AIC": f"{self.aic:.2f}"}
        starts = len(self.solution.minima)
        note = f"The best of {starts} starts; .optima lists the places where they ended."
        return f"Maximum likelihood fit: {self.model_name}", facts, [note] if starts > 1 else []

    def reading(self, prepare: Callable[..., Table]) -> Self:
        """(Internal) The same fit, which passes a user's new table through ``prepare`` first."""
        return replace(self, solution=replace(self.solution, model=replace(self._model, prepare=prepare)))

    def observations(self) -> list[np.ndarray]:
        return [self._model.y] if self._model.response else list(self._model.columns.values())

    def refit_quietly(self, data: Any) -> Self:
        return replace(self, solution=self.solution.again(self._model.with_data(data)))

    def refit_cases(self, positions: np.ndarray, clusters: np.ndarray | None = None) -> Self:
        model = self._model.take(positions)
        if clusters is None or self.cluster is None:
            return replace(self, solution=self.solution.again(model))
        model = replace(model, columns=model.columns | {"drawn cluster": clusters})
        return replace(self, solution=self.solution.again(model), cluster="drawn cluster")

    def clusters(self, cluster: str | None) -> Clusters:
        if cluster is None and self._model.weight and self._model.weights_are_counts:
            raise DataError("A row that stands for many cases is not one unit. Repeat the rows.")
        return super().clusters(cluster)

    def cluster_labels(self, cluster: str) -> pd.Index:
        if cluster not in self._model.columns:
            raise DataError(f"The fit kept no column {cluster!r}. Fit again with that cluster=.")
        return pd.Index(self._model.columns[cluster])

    @cached_property
    @np.errstate(all="ignore")
    def sandwich(self) -> Sandwich:
        """(Internal) What the robust covariance is made from."""
        factor = self.solution.factor
        clusters = self.clusters(self.cluster)
        if not factor.size:  # no parameter has a standard error
            nothing = np.zeros((0, len(self.cases)))
            return Sandwich(factor, nothing, nothing[:, None], clusters)
        factor, scores, roots = self._model.by_case(self.solution.point, factor)
        return Sandwich(factor, scores, roots, clusters)

    @np.errstate(all="ignore")
    def llf_at(self, other: Self) -> float:
        return -self._model.cost(other.solution.point)

    def df_beyond(self, smaller: Self) -> int:
        # Whether one function is a special case of another is for their author to know.
        if not smaller._model.same_data(self._model):
            raise DataError(f"({smaller.model_name}) and ({self.model_name}) were not fitted to the same data.")
        if self.n_params <= smaller.n_params or self.llf < smaller.llf - SAME_COST:
            raise DataError(
                f"({self.model_name}) does not extend ({smaller.model_name}): it must have more parameters and fit at "
                "least as well. List models from small to big, try other starts, or compare AIC."
            )
        return self.n_params - smaller.n_params

    @property
    def _model(self) -> Model:
        return self.solution.model

    def _law(self, method: str) -> Any:
        """The fitted distribution of the response, which must have this method."""
        if method == "rvs" and self._model.weight:
            raise DataError("A row that stands for many cases has no one draw. Repeat the rows.")
        return self._model.law(self.solution.point, method)

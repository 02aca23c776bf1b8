"""Maximum likelihood for a model written as a Python function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from astercourse.display import Report
from astercourse.errors import DataError, FitWarning, check_choice, listing, warn
from astercourse.inference.covariance import FittedParameters
from astercourse.inference.custom.model import Bounds, Model, Starts, Table, read_starts
from astercourse.inference.custom.profile import Profile
from astercourse.inference.custom.search import Minimum, minimise
from astercourse.inference.estimate import Estimate, check_alpha
from astercourse.inference.fit import Fit, Seed
from astercourse.inference.residuals import RESIDUAL_KINDS, quantile_residuals


def maximum_likelihood(
    model: Callable[..., Any],
    data: Table,
    *,
    start: Starts,
    response: str | None = None,
    positive: Sequence[str] | str = (),
    bounds: Bounds | None = None,
    score: Callable[..., Any] | None = None,
    distribution: Callable[..., Any] | None = None,
    name: str | None = None,
) -> LikelihoodFit:
    r"""Maximise :math:`\ell(\theta) = \sum_i \ell_i(\theta)` over independent cases.

    The covariance is the inverse of the observed information, :math:`-\nabla^2 \ell(\hat\theta)`.

    Parameters
    ----------
    model
        A function whose arguments are named after parameters and after columns of ``data``, which
        arrive as NumPy arrays; ``**rest`` receives any other parameters. It returns each case's log
        likelihood, or the distribution of ``response``, such as ``scipy.stats.poisson(mean)``.
    data
        A DataFrame, or a dict of arrays, with a row for each case.
    start
        A dict of starting values, which names the parameters. Or several, as a list of dicts or a
        DataFrame: the best result is kept, and ``optima`` lists them all.
    response
        The column that the distribution describes.
    positive, bounds
        Parameters that must be above 0, and other limits, as in ``{"p": (0, 1)}``.
    score
        A function like ``model`` that returns a dict: for each parameter, the derivative of each
        case's log likelihood. It is checked numerically. By default, differences are used.
    distribution
        A function like ``model`` that returns the distribution of ``response``. Residuals and
        simulation need it when ``model`` returns log likelihoods, which is the faster form to fit.
    name
        What tables of several models call this one.

    Examples
    --------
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
    parameters, starts = read_starts(start, positive, bounds)
    joined = Model.of([model, score, distribution], data, parameters, response, name)
    with np.errstate(all="ignore"):
        result = joined.function(joined.columns, parameters.natural(starts[0]))
    if hasattr(result, "rvs"):
        joined = replace(joined, distribution=joined.distribution or joined.function)
    elif np.asarray(result).dtype.kind != "f":
        raise DataError(
            "The model must return an array of log likelihoods or a frozen SciPy distribution such "
            f"as scipy.stats.norm(mean, sd); it returned {type(result).__name__}."
        )
    if joined.distribution and response is None:
        raise DataError("Pass response=, the name of the column that the distribution describes.")
    return LikelihoodFit._search(joined, starts)


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodFit(Fit):
    """The result of :func:`maximum_likelihood`.

    A parameter that sits on a bound, runs off or is not determined keeps the value at which the
    search stopped, and has no standard error.
    """

    _model: Model
    _best: Minimum
    _home: np.ndarray  # the start that led to the best result
    _found: tuple[Minimum, ...] = ()

    @classmethod
    def _search(cls, model: Model, starts: np.ndarray) -> Self:
        for k, start in enumerate(starts):
            model.check(start, derivative=k == 0)
        found = tuple(minimise(model.surface(), start, start) for start in starts)
        k = min(range(len(found)), key=lambda k: _rank(found[k]))
        model.check(found[k].point, derivative=found[k].regular)
        return cls(model, found[k], starts[k], found).warn_of_problems()

    def _again(self, model: Model) -> Self:
        surface, old = model.surface(), self._best
        found = [minimise(surface, old.point, self._home, old)] if old.regular else []
        if not (found and found[0].converged):
            found.append(minimise(surface, self._home, self._home))
        best = min(found, key=_rank)
        if not np.isfinite(best.cost):
            model.check(self._home)
        return type(self)(model, best, self._home, (best,))

    def refit_quietly(self, data: Any) -> Self:
        return self._again(self._model.on(data))

    def without_case(self, position: int) -> Self:
        return self._again(self._model.without(position))

    @cached_property
    def _theta(self) -> np.ndarray:
        return self._model.parameters.natural(self._best.point)

    @np.errstate(all="ignore")
    def _estimate(self, root: np.ndarray) -> Estimate:
        """The parameters, with a root of their covariance on the working scale."""
        parameters = self._model.parameters
        names, unknown = pd.Index(parameters.names), self._best.loose | (not self.converged)
        root = np.where(unknown[:, None], 0, parameters.slope(self._theta)[:, None] * root)
        jacobian = np.where(unknown[:, None], np.nan, np.eye(len(names)))
        root = np.pad(root, [(0, 0), (0, len(names) - root.shape[1])])
        return Estimate.from_parts(self._theta, names, jacobian, FittedParameters(names, root))

    @cached_property
    def estimate(self) -> Estimate:
        """The parameters, with the inverse of the observed information as their covariance."""
        return self._estimate(self._best.root)

    @property
    def llf(self) -> float:
        return -float(self._best.cost)

    @property
    def converged(self) -> bool:
        return self._best.converged

    @property
    def cases(self) -> pd.Index:
        return self._model.cases

    @cached_property
    def _limits(self) -> dict[str, float]:
        """Where each parameter that runs off is heading."""
        p, drift = self._model.parameters, self._best.drift
        return {p.names[k]: (p.upper if drift[k] > 0 else p.lower)[k] for k in drift.nonzero()[0]}

    @property
    def mle_exists(self) -> bool:
        """False when the likelihood keeps rising as a parameter goes to infinity."""
        return bool(np.isfinite(list(self._limits.values())).all())

    @property
    def problems(self) -> tuple[str, ...]:
        if not self.converged:
            return (
                "The search did not converge, so these are not estimates. Try other starts, and "
                "declare any limits on the parameters with positive= or bounds=.",
            )
        problems = [
            f"{name!r} sits on its bound, {limit:g}, so it has no standard error. Use "
            "profile_interval, or fit the model with it fixed there."
            if np.isfinite(limit)
            else f"The likelihood has no maximum: it keeps rising as {name!r} goes to {limit:+}. "
            "Use profile_interval for a one-sided limit, or fit a simpler model."
            for name, limit in self._limits.items()
        ]
        names = np.array(self._model.parameters.names)[self._best.loose & (self._best.drift == 0)]
        if len(names):
            problems.append(
                f"The Hessian is singular: the likelihood is flat or not smooth in {listing(names)}"
                ", which have no standard errors. Drop a redundant parameter, centre the "
                "covariates or try other starts."
            )
        return tuple(problems)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct places where searches ended, best first, and how many starts led to each.

        ``regular`` is False for a ridge, a bound or a search that did not converge.
        """
        groups: list[list[Minimum]] = []
        for found in sorted(self._found, key=_rank):
            group = next((group for group in groups if _same(group[0], found)), None)
            groups.append([found]) if group is None else group.append(found)
        p = self._model.parameters
        with np.errstate(all="ignore"):
            values = pd.DataFrame([p.natural(g[0].point) for g in groups], columns=p.names)
        facts = [{**self._height(g[0]), "starts": len(g), "regular": g[0].regular} for g in groups]
        return pd.concat([pd.DataFrame(facts), values], axis=1)

    def _height(self, found: Minimum) -> dict[str, float]:
        return {"llf": -found.cost}

    def profile(self, name: str, values: ArrayLike) -> pd.Series:
        r"""The likelihood ratio statistic :math:`2(\hat\ell - \max \ell)` at each of ``values``.

        The maximum is over the other parameters, following the valley out from the estimate.
        """
        index = pd.Index(np.ravel(values), dtype=float, name=name)
        return pd.Series(self._profile(name).curve(index.to_numpy()), index, name="statistic")

    def profile_interval(self, name: str, *, alpha: float = 0.05) -> pd.Series:
        """The values around the estimate that a likelihood ratio test at level ``alpha`` keeps.

        Where the data set no limit, that end is the parameter's bound or infinity, with a warning.
        """
        check_alpha(alpha)
        profile = self._profile(name)
        lower, upper = profile.end(-1, alpha), profile.end(1, alpha)
        close = self._best.cost + special.chdtri(1, alpha) / 2
        peaks = [profile.natural(m.point[profile.k]) for m in self._found if m.cost < close]
        if outside := sorted({f"{peak:.3g}" for peak in peaks if not lower <= peak <= upper}):
            warn(
                f"The data also allow {name} near {listing(outside)}, outside this interval, where "
                "the likelihood has another peak. See .optima.",
                FitWarning,
            )
        return pd.Series({"lower": lower, "upper": upper}, name=name)

    def _profile(self, name: str) -> Profile:
        if not self.converged:
            raise DataError("A profile needs a fit that converged. Try other starts.")
        return Profile(self._model, self._best, self._home, name)

    @cached_property
    def _distribution(self) -> Any:
        call = self._model.distribution
        return call and call(self._model.columns, self._theta)

    def _ask(self, method: str) -> Callable[..., Any]:
        if not hasattr(self._distribution, method):
            raise DataError(
                f"This needs the response's distribution, with its {method}() method. Fit with "
                "response= and a model that returns, say, scipy.stats.poisson(mean); or pass such "
                "a function as distribution=."
            )
        return getattr(self._distribution, method)

    def _by_case(self, values: ArrayLike, name: str | None) -> pd.Series:
        return pd.Series(np.broadcast_to(values, len(self.cases)), self.cases, name=name, copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        return self._by_case(self._ask("mean")(), "fitted")

    def simulate(self, *, rng: Seed = None) -> pd.Series:
        """A new value of the response for each case, with the other columns held as they are."""
        draws = self._ask("rvs")(size=len(self.cases), random_state=np.random.default_rng(rng))
        return self._by_case(draws, self._model.response)

    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        check_choice("kind", kind, RESIDUAL_KINDS)
        if kind == "quantile":
            cdf, y = self._ask("cdf"), self._model.y
            below = cdf(y - 1.0 if hasattr(self._distribution, "logpmf") else y)
            values = quantile_residuals(below, cdf(y), rng, above=self._ask("sf")(y))
        else:
            values = -self.fittedvalues.to_numpy() + self._model.y
        if kind == "standardized":
            with np.errstate(invalid="ignore"):  # a case with no variance has no such residual
                values = values / np.sqrt(self._ask("var")())
        return self._by_case(values, f"{kind} residual")

    @np.errstate(all="ignore")
    def llf_at(self, other: Self) -> float:
        return -self._model.cost(other._best.point)

    def extra_df(self, bigger: Self) -> int:
        """Whether one function is a special case of another is for their author to know."""
        a, b = self._model, bigger._model
        shared = [(a.columns[n], b.columns[n]) for n in a.columns if n in b.columns]
        pairs = [(a.y, b.y)] if a.response and b.response else shared
        if len(a.cases) != len(b.cases) or not all(
            np.array_equal(x, y) for x, y in pairs if x.ndim == 1
        ):
            raise DataError(f"({a.name}) and ({b.name}) were not fitted to the same data.")
        if bigger.n_params <= self.n_params or bigger.llf < self.llf - 1e-3:
            raise DataError(
                f"({b.name}) does not extend ({a.name}): it must have more parameters and fit at "
                "least as well. List models from small to big, try other starts, or compare AIC."
            )
        return bigger.n_params - self.n_params

    @property
    def model_name(self) -> str:
        return self._model.name

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        facts = {"Cases": len(self.cases), "Log likelihood": f"{self.llf:.2f}"}
        notes = [
            f"The best of {len(self._found)} starts; .optima lists the places where they ended."
        ]
        title = f"Maximum likelihood fit: {self.model_name}"
        return title, facts | {"AIC": f"{self.aic:.2f}"}, notes if len(self._found) > 1 else []

    def summary(self) -> Report:
        """The fit's health, facts and parameters. One that cannot be 0 is not tested against 0."""
        report, p = super().summary(), self._model.parameters
        assert report.table is not None
        report.table.loc[(p.lower >= 0) | (p.upper <= 0), ["z", "p"]] = np.nan
        return report


def _rank(found: Minimum) -> float:
    """Lower is better; between equal costs, the sounder result wins."""
    return found.cost - 1e-6 * (found.converged + found.regular)


def _same(a: Minimum, b: Minimum) -> bool:
    """Whether two searches ended at one point, or on one ridge."""
    if a.regular and b.regular:
        return bool(np.linalg.norm(np.linalg.solve(a.root, a.point - b.point)) < 0.01)
    return a.regular == b.regular and abs(a.cost - b.cost) < 1e-3

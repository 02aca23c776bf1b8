"""What every fitted model has in common."""

from abc import abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, suggest, warn
from astercourse.inference.estimate import Estimate, check_alpha, mark_not_estimable
from astercourse.inference.sandwich import Clusters, Sandwich

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


class Fit(Printable):
    """A fitted model. The names follow statsmodels.

    Tests, case deletion and the bootstrap use only what is declared here, so they serve every kind of fit.

    A fit with ``cov_type="robust"`` trusts the model's means but not its variances. Its covariance is the sandwich over
    cases, or the levels of ``cluster``, corrected for leverage (HC3 and CR3). Intervals and Wald tests use t and F,
    with Satterthwaite's degrees of freedom. ``anova`` and profiles, which rest on the likelihood, are refused.
    """

    cov_type: str = "nonrobust"
    cluster: str | None = None

    @property
    @abstractmethod
    def estimate(self) -> Estimate:
        """The parameters and their covariance."""

    @property
    @abstractmethod
    def llf(self) -> float:
        """The maximised log likelihood, with all its constants."""

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the search reached a maximum."""

    @property
    @abstractmethod
    def problems(self) -> tuple[str, ...]:
        """Each reason not to take the fit at face value; empty for a healthy fit."""

    @property
    @abstractmethod
    def cases(self) -> pd.Index:
        """Labels of the independent units, which are observations or individuals."""

    @abstractmethod
    def simulate(self, *, rng: Seed = None) -> Any:
        """New data drawn from the fitted model, in the form that ``refit`` takes."""

    def refit(self, data: Any) -> Self:
        """The same model fitted to other data, from a warm start.

        The data are what ``simulate`` returns, or other cases in the form first fitted.
        """
        return self.refit_quietly(data).warn_of_problems()

    @abstractmethod
    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        """``"raw"``, ``"standardized"`` or randomized ``"quantile"`` residuals."""

    @property
    @abstractmethod
    def fittedvalues(self) -> pd.Series:
        """The means from which the residuals are measured."""

    @property
    def mle_exists(self) -> bool:
        """False when the likelihood is known to have no maximum."""
        return True

    @property
    def params(self) -> pd.Series:
        """The estimated parameters."""
        return self.estimate.value

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self.estimate.se

    @property
    def n_params(self) -> int:
        """The number of parameters, as AIC counts them."""
        return len(self.estimate)

    @property
    def deviance(self) -> float:
        """Minus twice the log likelihood, up to a constant that depends on the data alone."""
        return -2 * self.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 * n_params - 2 * llf``."""
        return 2 * self.n_params - 2 * self.llf

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the parameters: inverse Fisher information, unless robust."""
        return self.estimate.cov

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals for the parameters, with coverage ``1 - alpha``."""
        return self.estimate.conf_int(alpha)

    def profile(self, name: str, values: ArrayLike) -> pd.Series:
        r"""The likelihood ratio statistic :math:`2(\hat\ell - \max \ell)` at each of ``values``.

        The parameter ``name`` is held at the value, and the maximum is over the others.
        """
        self._check_profile(name)
        index = pd.Index(np.ravel(values), dtype=float, name=name)
        return pd.Series(self.profile_curve(name, index.to_numpy()), index, name="statistic")

    def profile_interval(self, name: str | None = None, *, alpha: float = 0.05) -> Any:
        """The values around the estimate that a likelihood ratio test at level ``alpha`` keeps.

        A Series of ``lower`` and ``upper``, or without a ``name`` a row of them for each parameter.
        Where the data set no limit, that end is the parameter's bound or infinity, with a warning.
        """
        check_alpha(alpha)
        if name is None:
            return pd.DataFrame([self.profile_interval(k, alpha=alpha) for k in self.params.index])
        self._check_profile(name)
        return pd.Series(self.profile_ends(name, self.profile_cutoff(alpha)), ["lower", "upper"], name=name)

    def _check_profile(self, name: str) -> None:
        if self.cov_type == "robust":
            raise DataError("A profile trusts the model's variances. Use conf_int or bootstrap.")
        if not self.converged:
            raise DataError("A profile needs a fit that converged. Try other starts.")
        names = self.estimate.parts.parameters.names
        if name not in names:
            raise DataError(f"There is no parameter {name!r}. {suggest(name, names)}")

    def summary(self) -> Report:
        """The fit's health, then its facts and parameters, as text or HTML."""
        title, facts, notes = self.summary_parts()
        parameters = self.estimate.parts.parameters
        z = self.params / self.bse
        table = pd.DataFrame({"estimate": self.params, "se": self.bse})
        df = self.estimate.parts.df()
        if self.cov_type == "robust":
            by = f", by {self.cluster} ({len(self.sandwich.clusters.names):,} clusters)" if self.cluster else ""
            facts["Standard errors"] = f"robust{by}"
            table["df"] = df
        table["z" if np.isinf(parameters.df) else "t"] = z
        table["p"] = parameters.tail_area(z, df)
        health = [f"Warning: {problem}" for problem in self.problems] or ["Converged to a maximum."]
        health += [f"Warning: {caution}" for caution in self.cautions()]
        return Report(title, health, facts, mark_not_estimable(table), notes)

    # The rest is what the library's own tools ask of a fit. Users do not rely on it.

    @property
    def model_name(self) -> str:
        """(Internal) What messages, and a table of several models, call this one."""
        return ", ".join(map(str, self.params.index))

    @abstractmethod
    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        """(Internal) The summary's title, facts and footnotes."""

    def cautions(self) -> list[str]:
        """(Internal) Doubts about the standard errors, which are no failure of the fit itself."""
        return self.sandwich.cautions() if self.cov_type == "robust" and self.converged else []

    @property
    @abstractmethod
    def sandwich(self) -> Sandwich:
        """(Internal) What the robust covariance is made from."""

    @abstractmethod
    def cluster_labels(self, cluster: str) -> pd.Index:
        """(Internal) Each case's value of this column."""

    def clusters(self, cluster: str | None) -> Clusters:
        """(Internal) The levels of a column, or without one the cases themselves."""
        units = Clusters(np.arange(len(self.cases)), self.cases)
        if cluster is not None:
            units = Clusters(*self.cluster_labels(cluster).factorize())
        if len(units.names) < 2:
            raise DataError("This needs at least two independent cases, or two clusters.")
        return units

    def resample(self, rng: Seed, cluster: str | None = None) -> Self:
        """(Internal) The fit to cases, or clusters of them, drawn with replacement."""
        of_case, names = self.clusters(cluster)
        drawn = np.random.default_rng(rng).integers(len(names), size=len(names))
        times = np.bincount(drawn, minlength=len(names))[of_case]
        positions = np.repeat(np.arange(len(of_case)), times)
        first_copy = np.searchsorted(positions, positions)
        copy = np.arange(len(positions)) - first_copy  # 0, 1, ... of each
        return self.refit_cases(positions, of_case[positions] + copy * len(names))

    def warn_of_problems(self) -> Self:
        """(Internal) Issue one warning for each problem and caution, and return the fit."""
        for problem in [*self.problems, *self.cautions()]:
            warn(problem, FitWarning)
        return self

    @abstractmethod
    def refit_quietly(self, data: Any) -> Self:
        """(Internal) ``refit`` without warnings, for the bootstrap, which counts the problems."""

    @abstractmethod
    def refit_cases(self, positions: np.ndarray, clusters: np.ndarray | None = None) -> Self:
        """(Internal) The quiet fit to these cases. If it has clusters, it takes any new ones."""

    def without_case(self, position: int) -> Self:
        """(Internal) The fit to all cases but one, without warnings, for case deletion."""
        return self.refit_cases(np.delete(np.arange(len(self.cases)), position))

    @abstractmethod
    def llf_at(self, other: Self) -> float:
        """(Internal) For case deletion, these data's log likelihood at another's estimate."""

    @abstractmethod
    def df_beyond(self, smaller: Any) -> int:
        """(Internal) For ``anova``, how many parameters a smaller fit lacks; ``DataError`` unless it is nested."""

    def boundary_df(self, smaller: Any) -> int:
        """(Internal) How many of those it holds at a bound."""
        return 0

    def deviance_of(self, fit: "Fit") -> float:
        """(Internal) The deviance of a fit nested in this one, with the same constant left out."""
        return fit.deviance

    def profile_curve(self, name: str, values: np.ndarray) -> np.ndarray:
        """(Internal) The likelihood ratio statistic at each value of one parameter."""
        raise DataError("This kind of fit has no profiles. Use conf_int or bootstrap.")

    def profile_ends(self, name: str, cutoff: float) -> tuple[float, float]:
        """(Internal) Where that statistic reaches the cutoff, below and above the estimate."""
        raise DataError("This kind of fit has no profiles. Use conf_int or bootstrap.")

    def profile_cutoff(self, alpha: float) -> float:
        """(Internal) The statistic beyond which a test at level ``alpha`` rejects."""
        return special.chdtri(1, alpha)

    @abstractmethod
    def observations(self) -> list[np.ndarray]:
        """(Internal) For ``aic_table``, the responses, or each column that might be them."""

    def score_statistic(self, bigger: str) -> tuple[float, int]:
        """(Internal) For ``rao_test``, the statistic against a bigger formula, and its df."""
        raise DataError(f"rao_test needs an aster fit, got {type(self).__name__}.")

    def restrictions(self, formula: str) -> Estimate:
        """(Internal) For ``wald_test``, the combinations that a smaller formula sets to zero."""
        raise DataError("This model has no formula. Give the names of the parameters to test.")

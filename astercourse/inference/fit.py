"""What every fitted model has in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, warn
from astercourse.inference.estimate import Estimate, mark_not_estimable

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


class Fit(Printable):
    """A fitted model. The names follow statsmodels.

    Tests, case deletion and the bootstrap use only what is declared here, so they serve aster,
    maximum likelihood and least-squares fits alike.
    """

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
        """Labels of the independent units: observations, or individuals."""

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
        """The covariance of the parameters: inverse Fisher information."""
        return self.estimate.cov

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals for the parameters, with coverage ``1 - alpha``."""
        return self.estimate.conf_int(alpha)

    def summary(self) -> Report:
        """The fit's health, then its facts and parameters, as text or HTML."""
        title, facts, notes = self.summary_parts()
        z = self.params / self.bse
        pvalues = 2 * special.ndtr(-z.abs())
        table = pd.DataFrame({"estimate": self.params, "se": self.bse, "z": z, "p": pvalues})
        health = [f"Warning: {problem}" for problem in self.problems] or ["Converged to a maximum."]
        return Report(title, health, facts, mark_not_estimable(table), notes)

    # The rest is what the library's own tools ask of a fit. Users do not rely on it.

    @property
    def model_name(self) -> str:
        """What messages, and a table of several models, call this one.

        :meta private:
        """
        return ", ".join(map(str, self.params.index))

    @abstractmethod
    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        """The summary's title, facts and footnotes.

        :meta private:
        """

    def warn_of_problems(self) -> Self:
        """Issue one warning for each of this fit's problems, and return the fit.

        :meta private:
        """
        for problem in self.problems:
            warn(problem, FitWarning)
        return self

    @abstractmethod
    def refit_quietly(self, data: Any) -> Self:
        """``refit`` without warnings, for the bootstrap, which counts the problems itself.

        :meta private:
        """

    @abstractmethod
    def without_case(self, position: int) -> Self:
        """The fit to all cases but one, without warnings, for case deletion.

        :meta private:
        """

    @abstractmethod
    def llf_at(self, other: Self) -> float:
        """The log likelihood of this fit's data at another fit's estimate, for case deletion.

        :meta private:
        """

    @abstractmethod
    def extra_df(self, bigger: Self) -> int:
        """For ``anova``, how many more parameters a bigger model has.

        It raises ``DataError`` unless that model extends this one, on the same data.

        :meta private:
        """

    def score_statistic(self, bigger: str) -> tuple[float, int]:
        """For ``rao_test``, the statistic against a bigger formula and its degrees of freedom.

        :meta private:
        """
        raise DataError(f"rao_test needs an aster fit, got {type(self).__name__}.")

    def restrictions(self, formula: str) -> Estimate:
        """For ``wald_test``, the combinations of parameters that a smaller formula sets to zero.

        :meta private:
        """
        raise DataError("This model has no formula. Give the names of the parameters to test.")

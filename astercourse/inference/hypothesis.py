"""The three tests of nested hypotheses, which agree in large samples.

The likelihood ratio test needs both models fitted, Rao's only the smaller, and Wald's only the bigger. Each refers its
statistic to the chi-square distribution, or to F if the fit's covariance has few degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from astercourse.display import Printable, Report
from astercourse.errors import DataError, listing, suggest
from astercourse.inference.estimate import Estimate
from astercourse.inference.fit import Fit

# A bigger model's deviance may exceed a smaller one's by the error of the search, which is
# absolute, and by the rounding of a long sum, which is relative. Any more is a real fault.
DEVIANCE_TOLERANCE = 1e-6
DEVIANCE_ROUNDING = 1e-10

# A combination of standardized values is constant if it varies this little beside the most; rounding gives 1e-16.
RANK_TOLERANCE = 1e-9
# Such a constant counts as zero if it is this small beside the standardized values.
ZERO_TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False)
class ChiSquareTest(Printable):
    """A ``statistic``, its degrees of freedom ``df`` and its ``pvalue``.

    It is an F test if ``df_denominator`` is finite, and ``statistic`` is then F. If the null hypothesis puts
    ``boundary`` of the ``df`` parameters on an edge, each estimate stays there half of the time, which loses a df.
    """

    name: str
    statistic: float
    df: int
    df_denominator: float = np.inf
    boundary: int = 0

    @property
    def pvalue(self) -> float:
        """The upper tail area, computed directly so that a tiny one keeps its digits."""
        if not self.df:
            return np.nan
        if np.isfinite(self.df_denominator):
            return float(special.fdtrc(self.df, self.df_denominator, self.statistic))
        lost = np.arange(self.boundary + 1)
        chances = special.binom(self.boundary, lost) / 2**self.boundary
        tails = special.chdtrc(self.df - lost, self.statistic)
        tails[lost == self.df] = self.statistic <= DEVIANCE_TOLERANCE  # with no df it is always 0
        return float(chances @ tails)

    @property
    def note(self) -> str:
        """(Internal) The distribution of the statistic, if it is not plain chi-square."""
        if self.boundary:
            mixture = f"The p-value is from a mixture of chi-squares on {self.df - self.boundary} to {self.df} df"
            caveat = ", with weights for uncorrelated estimates" if self.boundary > 1 else ""
            return f"{mixture}, as the smaller model is on a boundary{caveat}."
        if np.isinf(self.df_denominator):
            return ""
        return f"The statistic is F, on {self.df} and {self.df_denominator:.4g} degrees of freedom."

    def summary(self) -> Report:
        """The test as text or HTML."""
        row = {"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        return Report(table=pd.DataFrame(row, index=[self.name]), notes=[self.note] if self.note else [])


def anova(*fits: Fit) -> pd.DataFrame:
    """Likelihood ratio tests of nested fits, given from smallest to biggest.

    Each row has a model's ``n_params`` and ``deviance``, and tests the model above it: the ``statistic`` is the fall in
    deviance, referred to chi-square on ``df`` degrees of freedom. For least squares with ``use_t`` it is F, as in R.
    For a variance, or Poisson against an estimated size, it is a mixture. With such a size, every deviance shown is
    ``-2 * llf``. Models that are not nested, or not fitted to the same data, raise ``DataError``. (That one Python
    function is a special case of another cannot be checked, beyond its size and its fit.)
    """
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise DataError("anova compares two or more fits: anova(smaller, bigger).")
    for fit in fits:
        require_converged(fit)
    tests = [likelihood_ratio(small, big) for small, big in pairwise(fits)]
    table = _DevianceTable(index=pd.Index([fit.model_name for fit in fits], name="model"))
    table["n_params"] = [fit.n_params for fit in fits]
    table["deviance"] = [fits[-1].deviance_of(fit) for fit in fits]
    table["df"] = [0, *(test.df for test in tests)]
    table["statistic"] = [np.nan, *(test.statistic for test in tests)]
    table["pvalue"] = [np.nan, *(test.pvalue for test in tests)]
    table.attrs["notes"] = [f"Model {k}: {t.note}" for k, t in enumerate(tests, start=2) if t.note]
    return table


def likelihood_ratio(small: Fit, big: Fit) -> ChiSquareTest:
    """The likelihood ratio test of one fit against a bigger one."""
    if "robust" in (small.cov_type, big.cov_type):
        raise DataError(
            "A likelihood ratio trusts the model's variances, and a robust fit does not. Use wald_test(bigger, names "
            f"of the extra parameters) or, for aster fits, rao_test(smaller, {big.model_name!r})."
        )
    if not isinstance(big, type(small)):
        raise DataError(f"{small.model_name!r} and {big.model_name!r} are different kinds of fit.")
    boundary = big.boundary_df(small)
    df = big.df_beyond(small)
    statistic = fall_in_deviance(small, big)
    residual_df = big.estimate.parts.parameters.df
    if np.isinf(residual_df):
        return ChiSquareTest("Likelihood ratio test", statistic, df, boundary=boundary)
    # With normal errors the statistic is n log(smaller model's SSE / bigger model's SSE).
    relative_fall_in_sse = np.expm1(statistic / len(big.cases))
    return ChiSquareTest("F test", relative_fall_in_sse * residual_df / df, df, residual_df)


def fall_in_deviance(small: Fit, big: Fit) -> float:
    """The likelihood ratio statistic, which can be negative only by rounding."""
    statistic = big.deviance_of(small) - big.deviance
    tolerance = getattr(big, "deviance_tolerance", DEVIANCE_TOLERANCE)  # more, if approximate
    if statistic < -tolerance - DEVIANCE_ROUNDING * abs(big.deviance):
        raise DataError(
            f"The bigger model, {big.model_name!r}, fits worse than {small.model_name!r}. Either they are not nested, "
            "or it stopped at a local maximum: start it from the smaller one's fit."
        )
    return max(statistic, 0.0)


def rao_test(fit: Fit, bigger: str) -> ChiSquareTest:
    r"""Rao's score test of an aster fit against a bigger formula, which is not fitted.

    The statistic is :math:`s^T I^{-1} s`, from the bigger model's score and Fisher information at the smaller one's
    estimate, and the df are the difference in rank. For a robust fit, :math:`I` is the score's variance among
    individuals or clusters. With under about 30 of them it rejects too seldom, so use ``wald_test`` on totals.

    >>> counts = pd.DataFrame({"eggs": [3, 5, 9, 7], "site": list("aabb")})
    >>> data = AsterData.from_wide(counts, Graph([Node("eggs", Poisson())]))
    >>> rao_test(aster("resp ~ 1", data), "resp ~ site")
              statistic df  pvalue
    Rao test      2.667  1  0.1025
    """
    if not isinstance(fit, Fit):
        raise DataError(f"rao_test needs an aster fit, got {type(fit).__name__}.")
    require_converged(fit)
    statistic, df = fit.score_statistic(bigger)
    return ChiSquareTest("Rao test", statistic, df)


def wald_test(subject: Fit | Estimate, null: str | Sequence[str] | None = None) -> ChiSquareTest:
    r"""Wald's test that some quantities are all zero: :math:`\hat\psi^T V^{-1} \hat\psi`.

    ``wald_test(estimate)`` tests all its values, ``wald_test(fit, names)`` the parameters named, and
    ``wald_test(fit, "resp ~ ...")`` a smaller aster model, unfitted. The degrees of freedom are the rank of :math:`V`.
    With large counts, a test of aster coefficients can miss a real effect: prefer ``rao_test``, or test totals.

    >>> wald_test(Estimate({"a": 0.5, "b": 1.4}, np.diag([0.04, 0.25])) - [0, 1])
               statistic df   pvalue
    Wald test      6.890  2  0.03190
    """
    if isinstance(subject, Fit):
        require_converged(subject)
        if null is None or isinstance(null, Fit) or not len(null):
            raise DataError("Say what to test: parameters' names, or a smaller model's formula.")
        if isinstance(null, str) and "~" in null:
            return wald_test(subject.restrictions(null))
        subject = subject.estimate
    if null is not None:
        names = [null] if isinstance(null, str) else list(null)
        for name in names:
            if name not in subject.parts.labels:
                raise DataError(f"There is no parameter {name!r}. {suggest(name, subject.parts.labels)}")
        subject = subject[names]
    statistic, directions = _wald_statistic(subject)
    df = len(directions)
    parameters = subject.parts.parameters
    if parameters.shares is None:
        divisor = df if np.isfinite(parameters.df) else 1
        return ChiSquareTest("Wald test", statistic / divisor, df, parameters.df)
    # A robust covariance is uncertain in every direction, so this is Hotelling's T squared.
    covariance_df = float(parameters.df_of(directions[None])[0])
    left = covariance_df - df + 1
    if left < 1:
        raise DataError("There are too few clusters for this test. Test fewer terms at once.")
    return ChiSquareTest("Wald test", statistic * left / (df * covariance_df), df, left)


def _wald_statistic(estimate: Estimate) -> tuple[float, np.ndarray]:
    """The sum of the squared z scores of the principal components, and their directions."""
    parts = estimate.parts
    se = np.atleast_1d(estimate.se)
    has_se = se > 0
    if not has_se.all():
        fault = f"There is no standard error for {listing(parts.labels[~has_se])}, so no Wald test."
        raise DataError(f"{fault} Use anova or rao_test.")
    # Standardizing first keeps the values' units from deciding the rank.
    z = parts.values / se
    correlation_factor = parts.covariance_factor() / se[:, None]
    axes, sd, directions = np.linalg.svd(correlation_factor, full_matrices=False)
    varies = sd > RANK_TOLERANCE * sd[0]
    components = axes[:, varies].T @ z
    constant_part = z - axes[:, varies] @ components
    if np.linalg.norm(constant_part) > ZERO_TOLERANCE * (1 + np.linalg.norm(z)):
        raise DataError("These values cannot all be zero: a combination of them is a constant.")
    return float(np.sum((components / sd[varies]) ** 2)), directions[varies]


def require_converged(fit: Fit) -> None:
    """Refuse to build a test on a fit that stopped short of its maximum."""
    if not fit.converged:
        raise DataError(f"The fit of {fit.model_name!r} did not converge, so it cannot be tested.")


class _DevianceTable(Printable, pd.DataFrame):
    """A frame that prints with the digits each column needs. Anything made from it is plain."""

    def summary(self) -> Report:
        three_decimals = "{:.3f}".format
        table = self.assign(
            deviance=self["deviance"].map(three_decimals, na_action="ignore"),
            statistic=self["statistic"].map(three_decimals, na_action="ignore"),
            df=self["df"].astype(object).where(self["statistic"].notna()),
        )
        # Formulas are too long to label rows, so they are listed above the table.
        models = {f"Model {number}": name for number, name in enumerate(self.index, start=1)}
        return Report("Analysis of deviance", (), models, table.set_axis(list(models)), self.attrs.get("notes", []))

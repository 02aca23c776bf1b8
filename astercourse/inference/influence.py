"""Case deletion: how much each case moves a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, listing, warn
from astercourse.inference.fit import Fit

SHOWN = 5  # cases in a summary


def case_deletion(fit: Fit, *, progress: bool = True) -> "CaseDeletion":
    r"""Refit without each case in turn; for an aster fit, without each individual.

    Cook's likelihood displacement is :math:`2\{\ell(\hat\theta) - \ell(\hat\theta_{(i)})\}`, where
    :math:`\hat\theta_{(i)}` is the estimate without case :math:`i` and both log likelihoods are
    those of all the cases. With ``progress``, a run of more than a few seconds shows a bar.

    >>> data = {"y": [4.0, 5.0, 6.0, 5.0, 15.0]}
    >>> fit = least_squares(lambda m: m, data, response="y", start={"m": 0}, use_t=True)
    >>> case_deletion(fit).change["m"].round(2).tolist()
    [0.75, 0.5, 0.25, 0.5, -2.0]
    """
    from tqdm import tqdm

    if not isinstance(fit, Fit):
        raise TypeError(f"case_deletion needs a fitted model, got {type(fit).__name__}.")
    if not fit.converged or len(fit.cases) < 2:
        raise DataError("Case deletion needs a fit that converged, to two cases or more.")
    cases = fit.cases
    names = fit.params.index
    params = np.full((len(cases), len(names)), np.nan)
    llf = np.full(len(cases), np.nan)
    llf_of_all = np.full(len(cases), np.nan)
    problems = {}
    for i in tqdm(range(len(cases)), "Deleting cases", delay=5, disable=not progress):
        try:
            without = fit.without_case(i)
            if without.converged:
                params[i] = without.params.reindex(names)  # a column may have become aliased
                llf[i] = without.llf
                llf_of_all[i] = fit.llf_at(without)
            reasons = [problem for problem in without.problems if problem not in fit.problems]
        except (ValueError, ArithmeticError) as error:
            reasons = [f"The refit failed: {error}"]
        if not reasons and not np.isfinite(llf_of_all[i]):
            reasons = ["The fit to the other cases cannot predict this one."]
        if reasons:
            problems[i] = " ".join(reasons)
    if np.isnan(llf).all():
        raise DataError(f"No case could be deleted. {problems[0]}")
    if problems:
        fault = f"Deleting cases {listing(cases[list(problems)])} gave a fit with problems."
        warn(f"{fault} The result's .problems says what happened to each.", FitWarning)
    return CaseDeletion(
        fit,
        pd.DataFrame(params, cases, names),
        pd.Series(llf, cases, name="llf"),
        pd.Series(2 * (fit.llf - llf_of_all), cases, name="displacement"),
        pd.Series(list(problems.values()), cases[list(problems)], dtype=object, name="problem"),
    )


@dataclass(frozen=True, eq=False, repr=False)
class CaseDeletion(Printable):
    """The fits without each case, a row per case. One that failed or did not converge is NaN.

    Attributes:
        fit: The fit to all the cases.
        params, llf: The estimates without each case, and the log likelihood of the other cases.
        displacement: Cook's likelihood displacement; infinite if the others make a case impossible.
        problems: What went wrong, for each deletion with a problem that the whole fit lacks.
    """

    fit: Fit
    params: pd.DataFrame
    llf: pd.Series
    displacement: pd.Series
    problems: pd.Series

    @property
    def change(self) -> pd.DataFrame:
        """Each estimate without the case, minus the estimate with it."""
        return self.params - self.fit.params

    @property
    def percent_change(self) -> pd.DataFrame:
        """The change as a percentage of the estimate's size."""
        return 100 * self.change / self.fit.params.abs()

    @property
    def standardized_change(self) -> pd.DataFrame:
        """The change in standard errors of the whole fit."""
        return self.change / self.fit.bse

    def summary(self) -> Report:
        """The five most influential cases, after any whose displacement is unknown."""
        ranked = self.displacement.fillna(np.inf).round(6)  # so that like cases stay in order
        order = np.argsort(-ranked.to_numpy(), kind="stable")[:SHOWN]
        table = pd.concat([self.displacement, self.standardized_change], axis=1).iloc[order]
        health = [f"Warning: without case {case}: {text}" for case, text in self.problems[:SHOWN].items()]
        facts = {"Cases": len(self.params), "Deletions with problems": len(self.problems)}
        note = "Each parameter's column is its change without the case, in standard errors."
        return Report("Case deletion: the most influential cases", health, facts, table, [note])

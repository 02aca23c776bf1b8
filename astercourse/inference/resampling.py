"""The parametric bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, check_choice, listing, warn
from astercourse.inference.estimate import Estimate, check_alpha, labelled
from astercourse.inference.fit import Fit, Seed
from astercourse.inference.hypothesis import fall_in_deviance, likelihood_ratio, require_converged

BATCH = 20
OK, NO_MLE = "ok", "no MLE"

Outcome = tuple[np.ndarray, np.ndarray, str]  # values, standard errors, status


def bootstrap(
    fit: Fit,
    statistic: Callable[..., Any] | None = None,
    *,
    against: Fit | None = None,
    replicates: int = 1000,
    newdata: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Simulate from a fit, refit, and recompute a statistic, many times.

    Parameters
    ----------
    fit
        An aster, maximum likelihood or least-squares fit.
    statistic
        A function of a fit that returns numbers, or an ``Estimate``, whose standard errors allow
        bootstrap-t intervals. By default, the fit's own ``estimate``.
    against
        A bigger fit. The statistic is then the likelihood ratio statistic, and the result's
        ``pvalue`` tests ``fit`` against it.
    replicates
        How many data sets to simulate.
    newdata
        For an aster fit, other individuals to simulate, to see what another design would give.
    rng
        A seed. Each replicate has a stream of its own, so the workers do not affect the result.
    n_jobs
        Workers, for joblib. Inside ``joblib.parallel_config(backend="dask")`` they are a cluster's.
    progress
        Whether a run of more than a few seconds shows a bar.

    Examples
    --------
    >>> from astercourse import AsterData, Graph, Node, Poisson, aster
    >>> eggs = pd.DataFrame({"eggs": [3, 5, 9, 7]})
    >>> fit = aster("resp ~ 1", AsterData.from_wide(eggs, Graph([Node("eggs", Poisson())])))
    >>> result = bootstrap(fit, lambda refit: refit.total("eggs").sum(), replicates=200, rng=1)
    >>> round(result.se)  # the root of 24 is 4.9
    5
    """
    from joblib import Parallel, delayed
    from tqdm import tqdm

    if not isinstance(fit, Fit):
        raise DataError(f"bootstrap needs a fitted model, got {type(fit).__name__}.")
    if not (isinstance(replicates, int | np.integer) and replicates > 1):
        raise DataError(f"replicates must be a whole number above 1, got {replicates!r}.")
    if not (statistic is None or (callable(statistic) and against is None)):
        raise DataError(
            "Give a function of a fit as the statistic, or else against=; name the rest."
        )
    if not isinstance(against, Fit | None):
        raise DataError("against= must be a bigger fitted model.")
    fits = [fit] if against is None else [fit, against]
    for each in fits:
        require_converged(each)
    statistic = statistic or _parameters
    if against is not None:
        likelihood_ratio(fit, against)  # refuses models that are not nested
        statistic = fall_in_deviance
    observed = statistic(*fits)
    index = _parts(observed)[1]
    simulate = partial(fit.simulate, **({} if newdata is None else {"newdata": newdata}))
    simulate(rng=0)  # a fit that cannot be simulated says so here, and not once a replicate

    seed = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    run = delayed(partial(_batch, fits, simulate, statistic, index, seed))
    batches = (run(range(k, min(k + BATCH, replicates))) for k in range(0, replicates, BATCH))
    outcomes: list[Outcome] = []
    with tqdm(total=replicates, desc="Bootstrap", delay=5, disable=not progress) as bar:
        for done in Parallel(n_jobs, return_as="generator")(batches):
            outcomes += done
            bar.update(len(done))
    values, errors, status = zip(*outcomes, strict=True)
    result = Bootstrap(
        observed,
        pd.DataFrame(np.array(values), columns=index),
        pd.DataFrame(np.array(errors), columns=index),
        pd.Series(status, name="status"),
        against is not None,
        newdata is not None,
    )
    for problem in result.problems:
        warn(problem, FitWarning)
    return result


def _parameters(fit: Fit) -> Estimate:
    return fit.estimate


def _batch(
    fits: list[Fit], simulate: Any, statistic: Any, index: pd.Index, seed: list[int], numbers: range
) -> list[Outcome]:
    def replicate(number: int) -> Outcome:
        unknown = np.full(len(index), np.nan)
        try:
            data = simulate(rng=np.random.default_rng([*seed, number]))
            refits = [fit.refit_quietly(data) for fit in fits]
            if not all(refit.converged for refit in refits):
                return unknown, unknown, "did not converge"
            found = statistic(*refits)
        except (ValueError, ArithmeticError) as error:
            return unknown, unknown, f"failed: {error}"
        status = OK if all(refit.mle_exists for refit in refits) else NO_MLE
        if status == OK and any(refit.problems for refit in refits):
            status = "fit has problems"
        values, labels, _ = _parts(found)
        errors = np.atleast_1d(found.se) if isinstance(found, Estimate) else values * np.nan
        if labels.equals(index):
            return values, errors, status
        if not (labels.is_unique and len(labels) == len(index) and labels.isin(index).all()):
            raise DataError(f"The statistic must return {listing(index)} for every replicate.")
        order = labels.get_indexer(index)
        return values[order], errors[order], status

    return [replicate(number) for number in numbers]


def _parts(found: Any) -> tuple[np.ndarray, pd.Index, bool]:
    if isinstance(found, Estimate):
        return found.parts.values, found.parts.labels, found.parts.scalar
    return labelled(found)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable):
    """The ``observed`` statistic, and its ``replicates`` with ``replicate_se`` and ``status``.

    Every replicate has a row. One with no MLE has the limiting model's value; a value that
    failed or is not estimable is NaN, and ``problems`` counts these, as the summaries leave them
    out. Results are Series, or floats for a single quantity.
    """

    observed: Any
    replicates: pd.DataFrame
    replicate_se: pd.DataFrame
    status: pd.Series
    _is_test: bool
    _other_design: bool

    @property
    def bias(self) -> Any:
        """The replicates' mean, minus the observed value."""
        return self._shaped(self._usable.mean() - self._value)

    @property
    def se(self) -> Any:
        """The replicates' standard deviation."""
        return self._shaped(self._usable.std())

    @property
    def pvalue(self) -> Any:
        """The share of statistics at least as large as the observed one, itself included."""
        if isinstance(self.observed, Estimate):
            raise DataError("A p-value needs a test statistic, not an estimate. See against=.")
        usable, tie = self._usable, 1e-8 * np.abs(self._value)
        share = ((usable >= self._value - tie).sum() + 1) / (usable.count() + 1)
        return self._shaped(share.where((usable.count() > 0) & ~np.isnan(self._value)))

    @property
    def problems(self) -> tuple[str, ...]:
        """How many replicates had no MLE or went wrong, and what became of them."""
        total, found = len(self.status), []
        kinds = self.status.str.split(":").str[0]
        for kind, rows in self.status[kinds != OK].groupby(kinds):
            text = {
                NO_MLE: "had no MLE; the limiting model gave their values",
                "failed": f"failed, the first with: {rows.iloc[0].partition(': ')[2].rstrip('.')}",
                "fit has problems": "gave a fit with problems, such as a parameter on its bound",
            }.get(kind, kind)
            found.append(f"{len(rows):,} of {total:,} replicates {text}.")
        if (lost := (missing := self._usable.isna()).any(axis=1).sum()) > 0:
            found.append(
                f"{lost:,} of {total:,} replicates have no value for "
                f"{listing(missing.columns[missing.any()])}. The summaries use the others, which "
                "may bias them; see .status and .replicates."
            )
        return tuple(found)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> Any:
        r"""Intervals with coverage ``1 - alpha``, by ``method="percentile"`` or ``"t"``.

        The first takes quantiles of the replicates :math:`\psi^*`. The second takes quantiles
        :math:`t` of :math:`(\psi^* - \hat\psi)/\mathrm{se}^*`, and gives
        :math:`\hat\psi - t\,\mathrm{se}`.
        """
        check_alpha(alpha)
        check_choice("method", method, ("percentile", "t"))
        levels = [alpha / 2, 1 - alpha / 2]
        if method == "percentile":
            ends = self._usable.quantile(levels)
        elif self._other_design:
            raise DataError(
                "A bootstrap-t interval needs replicates of the design that was fitted."
            )
        elif isinstance(self.observed, Estimate):
            pivots = (self._usable - self._value) / self.replicate_se
            if lost := (self._usable.notna() & ~np.isfinite(pivots)).any(axis=1).sum():
                warn(f"{lost:,} replicates have no standard error, and are left out.", FitWarning)
            quantiles = pivots.where(np.isfinite(pivots)).quantile(levels[::-1])
            ends = self._value - quantiles * np.atleast_1d(self.observed.se)
        else:
            raise DataError("A bootstrap-t interval needs a statistic that returns an Estimate.")
        table = ends.set_axis(["lower", "upper"]).T
        return table.iloc[0].rename(None) if self._scalar else table

    def summary(self) -> Report:
        """The run's health, then bias, standard errors and intervals, or else the p-value."""
        notes = ["The replicates are of newdata's design."] if self._other_design else []
        if self._is_test:
            columns = {"statistic": self._value, "pvalue": self.pvalue}
        else:
            ends = dict(self.conf_int().items())
            columns = {"estimate": self._value, "bias": self.bias, "se": self.se, **ends}
            notes += ["lower and upper are the 95% percentile interval."]
        index = ["Likelihood ratio"] if self._is_test else self.replicates.columns
        table = pd.DataFrame({k: np.atleast_1d(v) for k, v in columns.items()}, index)
        health = [f"Warning: {text}" for text in self.problems] or ["Every replicate was fitted."]
        return Report(
            "Parametric bootstrap", health, {"Replicates": len(self.status)}, table, notes
        )

    @property
    def _value(self) -> np.ndarray:
        return _parts(self.observed)[0]

    @property
    def _scalar(self) -> bool:
        return _parts(self.observed)[2]

    @property
    def _usable(self) -> pd.DataFrame:
        return self.replicates.where(np.isfinite(self.replicates))

    def _shaped(self, values: pd.Series) -> Any:
        return float(values.iloc[0]) if self._scalar else values

"""The bootstrap: new data simulated from a fit, or drawn from its own cases."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, check_choice, listing, warn
from astercourse.inference.estimate import Estimate, EstimateParts, Labelled, check_alpha, labelled, no_interval
from astercourse.inference.fit import Fit, Seed
from astercourse.inference.hypothesis import fall_in_deviance, likelihood_ratio, require_converged

BATCH = 20  # replicates a task: enough to repay sending the fit to a worker
TIE = 1e-8  # counts often repeat the observed statistic, to within this relative rounding

# A replicate's status.
OK = "ok"
NO_MLE = "no MLE"
HAS_PROBLEMS = "fit has problems"
NOT_CONVERGED = "did not converge"
FAILED = "failed"  # followed by a colon and the error


class _Replicate(NamedTuple):
    values: np.ndarray
    se: np.ndarray
    status: str


def bootstrap(
    fit: Any,
    statistic: Callable[..., Any] | None = None,
    *,
    against: Fit | None = None,
    resample: bool | None = None,
    cluster: str | None = None,
    replicates: int = 1000,
    newdata: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "Bootstrap":
    """Simulate from a fit or resample its cases, refit, and recompute a statistic, many times.

    Args:
        fit: An aster, maximum likelihood or least-squares fit, or ``StageCounts``.
        statistic: A function of a fit that returns numbers or, for bootstrap-t intervals, an
            ``Estimate``. By default, the fit's ``estimate`` or the growth rate of ``StageCounts``.
        against: A bigger fit. The statistic is then the likelihood ratio statistic, and the
            result's ``pvalue`` tests ``fit`` against it.
        resample: Draw the individuals or cases with replacement, which does not trust the model's
            variances. It is the default for a robust fit, for ``StageCounts`` and with ``cluster``.
        cluster: A column whose levels are drawn whole; by default, that of a robust fit.
        replicates: How many data sets to make.
        newdata: For an aster fit, other individuals to simulate, to try out another design.
        rng: A seed. Each replicate has its own stream, so the workers do not affect the result.
        n_jobs: Workers, for joblib; a cluster's, inside ``joblib.parallel_config(backend="dask")``.
        progress: Whether a run of more than a few seconds shows a bar.

    >>> eggs = pd.DataFrame({"eggs": [3, 5, 9, 7]})
    >>> fit = aster("resp ~ 1", AsterData.from_wide(eggs, Graph([Node("eggs", Poisson())])))
    >>> result = bootstrap(fit, lambda refit: refit.total("eggs").sum(), replicates=200, rng=1)
    >>> round(result.se)  # the root of 24 is 4.9
    5
    """
    is_fit = isinstance(fit, Fit)
    if not (is_fit or hasattr(fit, "fates")):  # StageCounts, which this package cannot import
        raise DataError(f"bootstrap needs a fitted model, got {type(fit).__name__}.")
    if not (isinstance(replicates, int | np.integer) and replicates > 1):
        raise DataError(f"replicates must be a whole number above 1, got {replicates!r}.")
    if not (statistic is None or (callable(statistic) and against is None)):
        raise DataError("Give a function of a fit as the statistic, or against=; name the rest.")
    if not isinstance(against, Fit | None):
        raise DataError("against= must be a bigger fitted model.")
    if not (isinstance(resample, bool | None) and isinstance(cluster, str | None)):
        raise DataError("resample= takes True or False, and cluster= the name of one column.")
    if resample is None:
        resample = not is_fit or fit.cov_type == "robust" or cluster is not None
    if resample and not (against is None and newdata is None):
        raise DataError(
            "against= and newdata= simulate from the model, so they cannot resample. Use a fit "
            "that is not robust, without resample= or cluster=."
        )
    if not resample and not (is_fit and cluster is None):
        raise DataError("StageCounts and clusters can only be resampled. Leave out resample=.")
    fits = [fit] if against is None else [fit, against]
    for each in fits if is_fit else []:
        require_converged(each)
    if against is not None:
        likelihood_ratio(fit, against)  # refuses models that are not nested
        statistic = fall_in_deviance
    elif statistic is None:
        statistic = attrgetter("estimate" if is_fit else "growth_rate")
    observed = statistic(*fits)
    labels = _labelled(observed).labels

    # What cannot be drawn from says so here, and not once a replicate.
    if resample:
        cluster = cluster or getattr(fit, "cluster", None)
        if not is_fit:
            fit.resample(0, cluster)
        elif fit.cluster in (None, cluster):
            fit.clusters(cluster)
        else:
            raise DataError(f"This fit's clusters are {fit.cluster!r}, so resample those.")
        draw = partial(_resampled, fit, cluster)
        title = f"Bootstrap of {'cases' if cluster is None else f'clusters by {cluster}'}"
    else:
        simulate = fit.simulate if newdata is None else partial(fit.simulate, newdata=newdata)
        simulate(rng=0)
        draw = partial(_simulated, fits, simulate)
        title = "Parametric bootstrap"

    seed = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    done = _run(partial(_replicate, draw, statistic, labels, seed), replicates, n_jobs, progress)
    result = Bootstrap(
        observed,
        pd.DataFrame(np.array([each.values for each in done]), columns=labels),
        pd.DataFrame(np.array([each.se for each in done]), columns=labels),
        pd.Series([each.status for each in done], name="status"),
        is_test=against is not None,
        other_design=newdata is not None,
        title=title,
    )
    for problem in result.problems:
        warn(problem, FitWarning)
    return result


def _simulated(fits: list[Fit], simulate: Any, rng: np.random.Generator) -> list[Any]:
    data = simulate(rng=rng)
    return [fit.refit_quietly(data) for fit in fits]


def _resampled(fit: Any, cluster: str | None, rng: np.random.Generator) -> list[Any]:
    return [fit.resample(rng, cluster)]


def _replicate(draw: Any, statistic: Any, labels: pd.Index, seed: list, number: int) -> _Replicate:
    """Draw new data once, refit, and compute the statistic."""
    unknown = np.full(len(labels), np.nan)
    try:
        drawn = draw(np.random.default_rng([*seed, number]))
        refits = [each for each in drawn if isinstance(each, Fit)]  # stage counts need no search
        if not all(refit.converged for refit in refits):
            return _Replicate(unknown, unknown, NOT_CONVERGED)
        result = statistic(*drawn)
    except (ValueError, ArithmeticError) as error:
        return _Replicate(unknown, unknown, f"{FAILED}: {error}")
    if not all(refit.mle_exists for refit in refits):
        status = NO_MLE
    elif any(refit.problems for refit in refits):
        status = HAS_PROBLEMS
    else:
        status = OK
    values = _labelled(result).values
    returned = _labelled(result).labels
    se = np.atleast_1d(result.se) if isinstance(result, Estimate) else unknown
    if returned.equals(labels):
        return _Replicate(values, se, status)
    if not (returned.is_unique and returned.isin(labels).all()):
        raise DataError(f"The statistic must return {listing(labels)} for every replicate.")
    order = returned.get_indexer(labels)  # -1, and so NaN, for a group that was not drawn
    return _Replicate(np.append(values, np.nan)[order], np.append(se, np.nan)[order], status)


def _run(replicate: Callable[[int], _Replicate], count: int, n_jobs: int | None, progress: bool) -> list[_Replicate]:
    """Every replicate in order, computed in batches by the workers."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    def run_batch(first: int) -> list[_Replicate]:
        return [replicate(number) for number in range(first, min(first + BATCH, count))]

    tasks = (delayed(run_batch)(first) for first in range(0, count, BATCH))
    done: list[_Replicate] = []
    with tqdm(total=count, desc="Bootstrap", delay=5, disable=not progress) as bar:
        for batch in Parallel(n_jobs, return_as="generator")(tasks):
            done += batch
            bar.update(len(batch))
    return done


def _labelled(result: Any) -> Labelled | EstimateParts:
    """The numbers that a statistic returned."""
    return result.parts if isinstance(result, Estimate) else labelled(result)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable):
    """The ``observed`` statistic, and its ``replicates`` with ``replicate_se`` and ``status``.

    Every replicate has a row. One with no MLE has the limiting model's value. A value that failed or is not estimable
    is NaN, left out of the summaries, and counted in ``problems``. Results are Series, or floats for a single quantity.
    """

    observed: Any
    replicates: pd.DataFrame
    replicate_se: pd.DataFrame
    status: pd.Series
    is_test: bool
    other_design: bool
    title: str

    @property
    def bias(self) -> Any:
        """The replicates' mean, minus the observed value."""
        return self._shaped(self._usable.mean() - self._observed_values)

    @property
    def se(self) -> Any:
        """The replicates' standard deviation."""
        return self._shaped(self._usable.std())

    @property
    def pvalue(self) -> Any:
        """The share of statistics at least as large as the observed one, itself included."""
        if isinstance(self.observed, Estimate):
            raise DataError("A p-value needs a test statistic, not an estimate. See against=.")
        observed = self._observed_values
        as_large = (self._usable >= observed - TIE * np.abs(observed)).sum()
        count = self._usable.count()
        share = (as_large + 1) / (count + 1)
        return self._shaped(share.where((count > 0) & ~np.isnan(observed)))

    @property
    def problems(self) -> tuple[str, ...]:
        """How many replicates had no MLE or went wrong, and what became of them."""
        total = len(self.status)
        problems = []
        kinds = self.status.str.split(":").str[0]
        for kind, rows in self.status[kinds != OK].groupby(kinds):
            first_error = rows.iloc[0].partition(": ")[2].rstrip(".")
            wording = {
                NO_MLE: "had no MLE; the limiting model gave their values",
                HAS_PROBLEMS: "gave a fit with problems, such as a parameter on its bound",
                FAILED: f"failed, the first with: {first_error}",
            }
            problems.append(f"{len(rows):,} of {total:,} replicates {wording.get(kind, kind)}.")
        missing = self._usable.isna()
        lost = missing.any(axis=1).sum()
        if lost:
            problems.append(
                f"{lost:,} of {total:,} replicates have no value for {listing(missing.columns[missing.any()])}. The "
                "summaries use the others, which may bias them; see .status and .replicates."
            )
        return tuple(problems)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> Any:
        r"""Intervals with coverage ``1 - alpha``, by ``method="percentile"`` or ``"t"``.

        The first takes quantiles of the replicates :math:`\psi^*`. The second takes quantiles :math:`t` of
        :math:`(\psi^* - \hat\psi)/\mathrm{se}^*`, and gives :math:`\hat\psi - t\,\mathrm{se}`.
        """
        check_alpha(alpha)
        check_choice("method", method, ("percentile", "t"))
        levels = [alpha / 2, 1 - alpha / 2]
        ends = self._usable.quantile(levels) if method == "percentile" else self._t_ends(levels)
        table = ends.set_axis(["lower", "upper"]).T
        stuck = table["lower"] == table["upper"]  # simulating from a bound gives the bound again
        if stuck.any() and self.status.isin([NO_MLE, HAS_PROBLEMS]).any():
            warn(no_interval(table.index[stuck]), FitWarning)
            table[stuck] = np.nan
        return table.iloc[0].rename(None) if _labelled(self.observed).scalar else table

    def summary(self) -> Report:
        """The run's health, then bias, standard errors and intervals, or else the p-value."""
        notes = ["The replicates are of newdata's design."] if self.other_design else []
        if self.is_test:
            columns = {"statistic": self._observed_values, "pvalue": self.pvalue}
        else:
            columns = {"estimate": self._observed_values, "bias": self.bias, "se": self.se, **self.conf_int()}
            notes += ["lower and upper are the 95% percentile interval."]
        index = ["Likelihood ratio"] if self.is_test else self.replicates.columns
        table = pd.DataFrame({name: np.atleast_1d(v) for name, v in columns.items()}, index)
        health = [f"Warning: {text}" for text in self.problems] or ["Every replicate was fitted."]
        return Report(self.title, health, {"Replicates": len(self.status)}, table, notes)

    def _t_ends(self, levels: list[float]) -> pd.DataFrame:
        if self.other_design:
            raise DataError("A bootstrap-t interval needs the design that was fitted, not newdata.")
        if not isinstance(self.observed, Estimate):
            raise DataError("A bootstrap-t interval needs a statistic that returns an Estimate.")
        pivots = (self._usable - self._observed_values) / self.replicate_se
        lost = (self._usable.notna() & ~np.isfinite(pivots)).any(axis=1).sum()
        if lost:
            warn(f"{lost:,} replicates have no standard error, and are left out.", FitWarning)
        # The pivot's upper quantile gives the interval's lower end.
        quantiles = pivots.where(np.isfinite(pivots)).quantile(levels[::-1])
        return self._observed_values - quantiles * np.atleast_1d(self.observed.se)

    @property
    def _observed_values(self) -> np.ndarray:
        return _labelled(self.observed).values

    @property
    def _usable(self) -> pd.DataFrame:
        return self.replicates.where(np.isfinite(self.replicates))

    def _shaped(self, values: pd.Series) -> Any:
        return float(values.iloc[0]) if _labelled(self.observed).scalar else values

"""Populations whose matrix is drawn afresh each year, independently, from a given set."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from astercourse.demography.comparisons import members, stack
from astercourse.demography.labels import check_count, read_vector
from astercourse.demography.life_cycle import TIE
from astercourse.demography.matrix import ROUNDING, MatrixModel
from astercourse.display import Printable, Report
from astercourse.errors import DataError, FitWarning, warn
from astercourse.inference import Estimate, Seed

BURN_IN = 5  # a path first runs for a fifth of its years, to forget how it started
DRIFT = 5  # standard errors between a run's halves, which chance gives once in a million runs
NO_DRIFT = 1e-9  # a difference between them that is too small to matter
LARGEST_LOG = 600  # of a size that can be formed without overflow, and is above any threshold


def stochastic_growth(
    models: Any, *, chances: Any = None, years: int = 1000, paths: int = 500, rng: Seed = None
) -> Estimate:
    r"""The long-run growth rate :math:`\log\lambda_s = \lim \log(N_t) / t`, by simulation.

    Its standard error is Monte Carlo error alone, from the spread of independent ``paths`` of
    ``years`` steps each. It leaves out the error in the matrices and in the sample of years.

    Args:
        models: A list or dict of models, counts or projection matrices, one for each kind of year.
        chances: The probability of each, by default equal. Years are independent.

    >>> growth = stochastic_growth([[[2.0]], [[0.25]]], rng=1)  # though the mean is 1.125
    >>> print(f"{np.exp(growth.value):.2f}")
    0.71
    """
    _, matrices, chances = _read_years(models, chances)
    choices = _draw(chances, years, paths, rng, spare=1)
    logs = np.array([log for _, log in _walk(matrices, choices)])[-years:]
    drift = _average(logs[: years // 2].mean(axis=0) - logs[years // 2 :].mean(axis=0))
    if abs(drift.value) > DRIFT * drift.se + NO_DRIFT:
        warn("The growth rate has not settled along the paths. Increase years.", FitWarning)
    return _average(logs.mean(axis=0), "log lambda_s")


def small_noise_growth(models: Any, *, chances: Any = None) -> float:
    r"""The approximation :math:`\log\lambda_s \approx \log\lambda - \tau^2 / (2 \lambda^2)`.

    The growth rate and sensitivities are the mean matrix's, and :math:`\tau^2` is the variance of
    :math:`\sum_{ij} s_{ij} a_{ij}` over years. The arguments are as in :func:`stochastic_growth`.
    """
    stages, matrices, chances = _read_years(models, chances)
    mean = MatrixModel.from_matrix(np.tensordot(chances, matrices, 1), stages=stages)
    relative = np.tensordot(matrices, mean.sensitivity) / mean.growth_rate  # its mean is 1
    return float(np.log(mean.growth_rate) - chances @ (relative - 1) ** 2 / 2)


def stochastic_elasticity(
    models: Any, *, chances: Any = None, years: int = 1000, paths: int = 100, rng: Seed = None
) -> Estimate:
    r"""The elasticities of :math:`\lambda_s`, labelled by (from, to), with Monte Carlo errors.

    Each is the average of :math:`v_i(t+1)\, a_{ij}(t)\, w_j(t) / v(t+1)^T A(t)\, w(t)`, for a
    change of one entry in every year. The arguments are as in :func:`stochastic_growth`.
    """
    stages, matrices, chances = _read_years(models, chances)
    choices = _draw(chances, years, paths, rng, spare=2)
    w = [shares for shares, _ in _walk(matrices, choices)]  # w[t] is the structure after year t
    v = [shares for shares, _ in _walk(matrices.transpose(0, 2, 1), choices[::-1])][::-1]
    total = np.zeros((paths, len(stages), len(stages)))
    for t in np.arange(years) + years // BURN_IN:
        flows = np.einsum("pi,pij,pj->pji", v[t + 1], matrices[choices[t]], w[t - 1])
        total += flows / flows.sum(axis=(1, 2), keepdims=True)
    names = pd.MultiIndex.from_product([stages, stages], names=["from", "to"])
    return _average(total.reshape(paths, -1) / years, names)


@dataclass(frozen=True, repr=False, eq=False)
class Extinction(Printable):
    """Simulated populations, and how many of them fell below a threshold.

    Attributes:
        chance: An ``Estimate`` of the chance of having fallen by each year, with Monte Carlo error.
        log_sizes: The natural log of the size, by year (rows) and path (columns).
    """

    chance: Estimate
    log_sizes: pd.DataFrame
    threshold: float

    def summary(self) -> Report:
        """The chance in about ten of the years, ending with the last."""
        title = f"Chance of having fallen below {self.threshold:g}"
        paths = self.log_sizes.shape[1]
        note = f"Monte Carlo errors, from {paths:,} paths. For a 0, the 95% bound is 3 / {paths:,}."
        table = self.chance.to_frame().iloc[:: -max(len(self.chance) // 10, 1), :2]
        return Report(title, table=table[::-1], notes=[note])


def quasi_extinction(
    models: Any,
    start: Any,
    threshold: float,
    *,
    weights: Any = None,
    whole: bool = False,
    chances: Any = None,
    years: int = 50,
    paths: int = 10_000,
    rng: Seed = None,
) -> Extinction:
    """The chance that a population, from the numbers ``start``, falls below a threshold.

    Its size is the sum of the stages times their ``weights``: give 0 to seeds to leave them out.
    With ``whole``, each stage is first rounded, as in popbio. Only the years vary: there is no
    crowding and no luck of individuals. The other arguments are as in :func:`stochastic_growth`.

    >>> risk = quasi_extinction([[[2.0]], [[0.25]]], [100], 30, years=5, rng=1)
    >>> print(f"{risk.chance.value[1]:.1f}")
    0.5
    """
    stages, matrices, chances = _read_years(models, chances)
    start = read_vector(start, stages, "start")
    weights = np.ones(len(stages)) if weights is None else read_vector(weights, stages, "weights")
    if not 0 < threshold <= start @ weights:
        raise DataError(f"threshold must be above 0 and at most the start, {start @ weights:g}.")
    choices = _draw(chances, years, paths, rng)
    log_total = np.zeros(paths)
    log_sizes = [np.full(paths, np.log(start @ weights))]
    below = []
    for shares, log in _walk(matrices, choices, start):
        log_total = log_total + log
        numbers = shares * np.exp(log_total.clip(max=LARGEST_LOG))[:, None]
        below.append((numbers.round() if whole else numbers) @ weights < threshold * (1 - TIE))
        with np.errstate(divide="ignore"):
            log_sizes.append(log_total + np.log(shares @ weights))
    p = np.logical_or.accumulate(below).mean(axis=1)
    cov = (np.minimum.outer(p, p) - np.outer(p, p)) / paths
    time = pd.RangeIndex(years + 1, name="year")
    chance = Estimate(p, cov, time[1:])
    return Extinction(chance, pd.DataFrame(np.array(log_sizes), time), threshold)


def _read_years(models: Any, chances: Any) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The stages, the matrices, and the chance of each."""
    stages, matrices = stack(members(models))
    kinds = pd.Index(list(models) if isinstance(models, Mapping) else range(len(matrices)))
    if chances is None:
        chances = np.full(len(kinds), 1 / len(kinds))
    chances = read_vector(chances, kinds, "chances")
    if abs(chances.sum() - 1) > ROUNDING:
        raise DataError(f"chances must sum to 1, not {chances.sum():g}. Divide them by their sum.")
    return stages, matrices, chances / chances.sum()


def _draw(chances: np.ndarray, years: int, paths: int, rng: Seed, spare: int = 0) -> np.ndarray:
    """Which matrix each year (rows) of each path has, with years for ``spare`` burn-ins."""
    check_count(years, "years", BURN_IN if spare else 1)
    check_count(paths, "paths", 2)
    shape = (years + spare * (years // BURN_IN), paths)
    return np.random.default_rng(rng).choice(len(chances), shape, p=chances)


def _walk(
    matrices: np.ndarray, choices: np.ndarray, start: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """After each year, every path's shares of the stages and the log of its growth.

    Keeping shares, and not numbers, is what prevents overflow. Without a ``start``, the paths
    begin with all stages alike and are for the long run, so they must not die out.
    """
    ones = np.ones(matrices.shape[1])
    shares = np.tile(ones if start is None else start, (choices.shape[1], 1))
    for year in choices:
        numbers = np.einsum("pij,pj->pi", matrices.take(year, axis=0), shares)
        growth = numbers @ ones
        alive = growth > 0
        if start is None and not alive.all():
            raise DataError("Some run of years leaves no one alive, so the long-run growth is 0.")
        divisor = np.where(alive, growth, 1)
        shares = numbers / divisor[:, None]
        yield shares, np.where(alive, np.log(divisor), -np.inf)


def _average(paths: np.ndarray, names: Any = None) -> Estimate:
    """The mean over independent paths (rows), with its Monte Carlo error."""
    return Estimate(paths.mean(axis=0), np.cov(paths.T) / len(paths), names)

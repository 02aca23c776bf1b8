"""Dispersal along a line, with a Gaussian kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing
from astercourse.frames import finite_numbers, listed, read_columns, require
from astercourse.inference.custom import Fixed, LeastSquaresFit, Starts, least_squares

KERNEL = ("k", "mu_d", "sigma_d")

START_WIDTHS = 10  # each with three shifts; the local minima lie further apart than these do
CLOSE_GAP = 0.05  # the quantile of gaps that is "close", so that one odd pair does not decide it
LEAST_LOG_WEIGHT = -300  # a smaller weight adds nothing, and underflow is slow


class Dispersal:
    r"""Next census's log abundance at each site, from this one's abundance at every site.

    .. math::

        \log N_{t+1,s} = k + \log \sum_i N_{ti}\, e^{-(d_{si} - \mu_d)^2 / \sigma_d^2}
            + \beta^T x_{ts} + \varepsilon_{ts}

    The distance :math:`d_{si}` is the position of source :math:`i` minus that of target :math:`s`,
    and the errors are independent and normal. The kernel's standard deviation is
    :math:`\sigma_d/\sqrt 2`. The sum is taken on the log scale, where it cannot underflow.

    Args:
        data: A row for every site at every one of a series of evenly spaced times, in any order.
        abundance, position, time: The names of those columns.
        site: The column, or columns, that tell sites apart. By default, ``position``.
        covariates: Columns :math:`x`, taken at the earlier census. Each names its own slope.
        zero: The number that stands in for a later abundance of 0, which has no logarithm.

    Attributes:
        response: The cases, :math:`\log N_{t+1,s}`, by time and then site, labelled as in ``data``.
        distance, sources: :math:`d_{si}` and :math:`N_{ti}`, by case (rows) and source (columns).
        covariates: :math:`x_{ts}`, with a row for each case.

    >>> shore = pd.DataFrame({"km": [0, 1, 0, 1], "year": [1, 1, 2, 2], "cover": [8, 2, 5, 6]})
    >>> model = Dispersal(shore, abundance="cover", position="km", time="year")
    >>> np.exp(model.mean(k=0, mu_d=-1, sigma_d=0.1)).round(3).tolist()  # all move 1 km up
    [0.0, 8.0]
    """

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        abundance: str,
        position: str,
        time: str,
        site: Sequence[str] | str | None = None,
        covariates: Sequence[str] | str = (),
        zero: float | None = None,
    ) -> None:
        self._options: dict[str, Any] = {"abundance": abundance, "position": position, "time": time}
        self._options |= {"site": site, "covariates": covariates, "zero": zero}
        keys = listed(site or position)
        names = listed(covariates)
        if len({*KERNEL, *names}) < len(KERNEL) + len(names):
            raise DataError(f"Covariates need distinct names, other than {listing(KERNEL)}.")
        columns, cases = read_columns(data, [abundance, position, time, *keys, *names])
        numeric = [abundance, position, time, *names]
        values = {name: finite_numbers(columns[name], name, cases) for name in numeric}
        n = values[abundance]
        x = values[position]
        require(n >= 0, cases, f"{abundance!r} cannot be negative.")

        # A case is one site over one time step, so it joins two rows of the data.
        rows = _layout(pd.DataFrame({key: columns[key] for key in keys}), values[time], cases)
        before = rows[:-1].ravel()
        after = rows[1:].ravel()
        require(x[after] == x[before], cases[after], f"A site's {position!r} cannot change.")
        self.sources = np.repeat(n[rows[:-1]], rows.shape[1], axis=0)
        require(self.sources.any(axis=1), cases[after], "Every site was empty the census before.")
        if zero is None or not 0 < zero < np.inf:
            require(n[after] > 0, cases[after], f"{abundance!r} is 0, which has no log: pass zero=, a small stand-in.")
        y = np.log(np.where(n[after] > 0, n[after], zero or np.nan))
        self.response = pd.Series(y, cases[after], name=f"log {abundance}")
        self.distance = x[rows[0]] - x[after, None]
        self.covariates = pd.DataFrame({name: values[name][before] for name in names}, cases[after])
        self._names = (*KERNEL, *names)
        with np.errstate(divide="ignore"):  # an empty source has a log of minus infinity
            log_n = np.log(self.sources)
        # The underscores keep these apart from covariates' names, which are arguments too.
        self._data = {"_d": self.distance, "_log_n": log_n, "_x": self.covariates.to_numpy(float)}
        self._table = self._data | {"log_abundance": self.response}

    def mean(self, /, **params: float) -> pd.Series:
        """Each case's expected log abundance, given ``k``, ``mu_d``, ``sigma_d`` and slopes."""
        return pd.Series(self._mean(**self._data, **params), self.response.index, name="mean")

    def fit(self, *, start: Starts | None = None, fixed: Fixed = None) -> LeastSquaresFit:
        """The least-squares fit, with ``sigma_d`` positive.

        The sum of squares has many local minima. By default the search starts from 30 kernels,
        whose widths run from half the gap between close neighbours to the length of the line.
        """
        return least_squares(
            self._mean,
            self._table,
            response="log_abundance",
            start=self._starts() if start is None else start,
            positive="sigma_d",
            fixed=fixed,
            jacobian=self._jacobian,
            name="Gaussian dispersal kernel",
        ).reading(lambda survey, _: Dispersal(survey, **self._options)._table)

    def _starts(self) -> list[dict[str, float]]:
        """A grid of kernels, each with its best intercept and slopes."""
        gaps = np.diff(np.unique(self.distance[0]))
        if not len(gaps):
            raise DataError("A dispersal kernel needs sites at two positions or more.")
        linear = np.column_stack([np.ones(len(self.response)), self._data["_x"]])
        size = np.abs(linear).max(axis=0).clip(1e-300)  # so that units do not decide the rank
        starts = []
        for width in np.geomspace(np.quantile(gaps, CLOSE_GAP) / 2, gaps.sum(), START_WIDTHS):
            for shift in (-width / 2, 0, width / 2):
                supply, _ = _supply(self.distance - shift, self._data["_log_n"], width)
                k, *slopes = np.linalg.lstsq(linear / size, self.response - supply)[0] / size
                starts.append(dict(zip(self._names, [k, shift, width, *slopes], strict=True)))
        return starts

    def _mean(self, _d: Any, _log_n: Any, _x: Any, **p: float) -> np.ndarray:
        if p.keys() != set(self._names):
            raise DataError(f"Expected {listing(self._names, 99)}; got {listing(p, 99)}.")
        supply, _ = _supply(_d - p["mu_d"], _log_n, p["sigma_d"])
        slopes = np.array([p[name] for name in self._names[len(KERNEL) :]])
        return p["k"] + supply + _x @ slopes

    def _jacobian(self, _d: Any, _log_n: Any, _x: Any, **p: float) -> dict[str, Any]:
        offset = _d - p["mu_d"]
        width = p["sigma_d"]
        _, shares = _supply(offset, _log_n, width)
        weighted_offset = shares * offset
        by_shift = 2 * weighted_offset.sum(axis=1) / width**2
        by_width = 2 * np.einsum("ij,ij->i", weighted_offset, offset) / width**3
        return dict(zip(self._names, [1.0, by_shift, by_width, *_x.T], strict=True))


def _supply(offset: np.ndarray, log_n: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The log of the kernel-weighted sum of the sources, and each source's share of it.

    SciPy's ``logsumexp`` and ``softmax`` would do, at several times the cost of one shared pass.
    """
    logs = log_n - (offset / width) ** 2
    largest = logs.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logs - largest, LEAST_LOG_WEIGHT))
    total = weights.sum(axis=1, keepdims=True)
    return (largest + np.log(total))[:, 0], weights / total


def _layout(sites: pd.DataFrame, time: np.ndarray, cases: pd.Index) -> np.ndarray:
    """The data's row numbers, with a row for each time and a column for each site."""
    which, labels = pd.MultiIndex.from_frame(sites).factorize(sort=True)
    times, when = np.unique(time, return_inverse=True)
    if len(times) < 2 or not np.allclose(np.diff(times) / (times[1] - times[0]), 1):
        raise DataError(f"The model needs two or more evenly spaced times, got {listing(times)}.")
    twice = pd.Index(when * len(labels) + which).duplicated(keep=False)
    require(~twice, cases, "A site has two rows at one time; site= must tell the sites apart.")
    rows = np.full((len(times), len(labels)), -1)
    rows[when, which] = np.arange(len(time))
    absent = [f"{listing(labels[s])} at {times[t]:g}" for t, s in np.argwhere(rows < 0)]
    if absent:
        raise DataError(f"Every site needs a row at every time. Missing: site {listing(absent)}.")
    return rows

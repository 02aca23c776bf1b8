"""What robust standard errors, and the check of dispersion, add to the time of a fit."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import astercourse as ac
from astercourse.life_history.dispersion import Dispersion
from benchmarks.aster import CHOSEN
from tests import examples


def _median_times(jobs: list[Callable[[], object]], runs: int) -> np.ndarray:
    """Processor seconds. The jobs take turns, so that a busy machine slows them all alike."""
    seconds = np.zeros((runs, len(jobs)))
    for run in range(runs):
        for k, job in enumerate(jobs):
            began = time.process_time()
            job()
            seconds[run, k] = time.process_time() - began
    return np.median(seconds, axis=0)


def _compare(title: str, fitter: Callable, cluster: str, runs: int) -> None:
    """Each time is of the whole call, from the model to the standard errors."""
    jobs = [
        lambda: fitter().bse,
        lambda: fitter(cov_type="robust").bse,
        lambda: fitter(cov_type="robust", cluster=cluster).bse,
    ]
    fit = fitter()
    if fitter.func is ac.aster:
        jobs.append(lambda: Dispersion.of(fit.solution).excessive())
    plain, robust, clustered, *check = _median_times(jobs, runs)
    line = f"{title}: {plain:.3g} s; robust {robust / plain:.2f} times that"
    line += f", by cluster {clustered / plain:.2f}"
    print(line + (f"; dispersion is {check[0] / plain:.0%} of a plain fit" if check else ""))


def run() -> None:
    """Aster fits of both kinds, small and large, and the two general fitters."""
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        for copies, runs in [(1, 41), (100, 5)]:
            frame = pd.concat([ac.datasets.load_echinacea()] * copies, ignore_index=True)
            frame["nsloc"] += frame.index // 570 / 1000  # identical plants would be pooled
            data = ac.AsterData.from_wide(frame, examples.echinacea().graph)
            for kind in examples.KINDS:
                title = f"Echinacea, {len(frame):,} plants, {kind}"
                _compare(title, partial(ac.aster, CHOSEN, data, kind), "ewloc", runs)
        radishes = ac.datasets.load_radish()
        graph = ac.Graph.from_r(["Flowering", "Flowers", "Fruits"], [0, 1, 2], [examples.B, examples.ZTP, examples.P])
        data = ac.AsterData.from_long(radishes, graph)
        formula = "resp ~ varb + fit:(Site * Region)"
        _compare("Radishes", partial(ac.aster, formula, data), "Block", 41)

        rng = np.random.default_rng(1)
        table = pd.DataFrame({"x": rng.normal(size=2000), "plot": np.arange(2000) // 20})
        table["y"] = rng.poisson(rng.gamma(2, np.exp(2 + 0.3 * table["x"]) / 2))
        options = {"response": "y", "start": {"a": 1, "b": 0}}
        functions = {
            ac.maximum_likelihood: lambda x, y, a, b: y * (a + b * x) - np.exp(a + b * x),
            ac.least_squares: lambda x, a, b: np.exp(a + b * x),
        }
        for fitter, function in functions.items():
            fit = partial(fitter, function, table, **options)
            _compare(f"{fitter.__name__}, 2,000 cases", fit, "plot", 21)

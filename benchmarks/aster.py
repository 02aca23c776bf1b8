"""Aster fits, tests, landscapes and the bootstrap, each beside R where it has the package."""

import multiprocessing
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import astercourse as ac
from tests import examples

CHOSEN = "resp ~ varb + layer:(nsloc + ewloc) + fit:pop"


def timed(job: Callable[[], float], runs: int) -> tuple[float, float]:
    """The median time of some runs, and the job's result."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def report(title: str, ours: tuple[float, float], *task: object, rtol: float = 1e-6) -> None:
    """Print our time beside R's, after checking that both found the same thing."""
    line = f"{title}: {ours[0]:.4g} s"
    command = ["Rscript", str(Path(__file__).with_name("peer.R")), *map(str, task)]
    done = subprocess.run(command, capture_output=True, text=True) if shutil.which("Rscript") else None
    if done is None or done.returncode == 3:
        print(f"{line}; R or its package is not installed")
        return
    if done.returncode:
        sys.exit(f"R failed:\n{done.stderr}")
    seconds, result = map(float, done.stdout.split())
    np.testing.assert_allclose(ours[1], result, rtol=rtol, err_msg=f"{title}: R disagrees")
    print(f"{line}; R {seconds:.4g} s; {seconds / ours[0]:.0f} times faster")


def _fit_copies(copies: int) -> tuple[tuple[float, float], float]:
    import resource

    frame = pd.concat([ac.datasets.load_echinacea()] * copies, ignore_index=True)
    frame["nsloc"] += frame.index // 570 / 1000  # identical plants would be pooled, and quicker
    data = ac.AsterData.from_wide(frame, examples.echinacea().graph)

    def job() -> float:
        fit = ac.aster(CHOSEN, data)
        assert fit.bse.notna().all()  # R's call computes the information too
        return fit.deviance

    ours = timed(job, 31 if copies == 1 else 5)
    unit = 1 if sys.platform == "darwin" else 1024
    return ours, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def fit() -> None:
    """The whole call, from the formula to the standard errors, each size in a new process."""
    for copies in (1, 10, 100):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            ours, megabytes = pool.apply(_fit_copies, [copies])
        report(f"Echinacea, {570 * copies:,} plants, {megabytes:.0f} MB", ours, "fit", copies)


def hornworm() -> None:
    """The report's four Rao tests, with their fits, and its four landscapes."""
    data, answers = examples.hornworms(), examples.reference("hornworm")
    pairs = [
        (" + ".join(test["null_terms"]), " + ".join(test["added_terms"])) for test in answers["rao_tests"].values()
    ]

    def tests() -> float:
        total = 0.0
        for null, added in pairs:
            small = ac.aster(f"resp ~ varb + offspring:({null})", data, origin=0)
            total += ac.rao_test(small, f"resp ~ varb + offspring:({null} + {added})").statistic
        return total

    terms = [text for pair in pairs for text in pair]
    report("Four hornworm Rao tests", timed(tests, 11), "hornworm", 1, *terms)

    final = ac.aster(f"resp ~ varb + offspring:({pairs[0][0]})", data, origin=0)
    grid = {"Mass_2nd": np.linspace(0, 0.016, 101), "Mass_Repro": np.linspace(0, 2.3, 101)}

    def landscapes() -> float:
        days = ({"Time_2nd": day / 7} for day in range(2, 6))
        return max(ac.landscape(final, "offspring", grid, at=at).se.max().max() for at in days)

    print(f"Four 101 x 101 landscapes with standard errors: {timed(landscapes, 5)[0]:.3g} s")


def bootstrap() -> None:
    """1,000 replicates of the coefficients, from warm starts, on one core."""
    first = ac.aster(CHOSEN, examples.echinacea())
    ours = timed(lambda: ac.bootstrap(first, replicates=1000, rng=1, progress=False).se.iloc[0], 3)
    # The random streams differ, so the intercept's spread agrees only to simulation error.
    report("1,000 Echinacea replicates", ours, "bootstrap", 1000, rtol=0.12)

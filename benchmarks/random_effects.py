"""Random effects beside R's reaster: ``python -m benchmarks.random_effects [--slow]``.

R takes minutes over the oats and CERA 2016, so it fits them only with ``--slow``.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads

import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import astercourse as ac
from benchmarks.aster import timed
from tests.random_effects import studies


def _fit(formula: str, data: ac.AsterData, random: dict[str, str]) -> float:
    """The whole call, from the formula to the standard errors."""
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        fit = ac.aster(formula, data, random=random)
    assert fit.converged and fit.sigma.se.notna().all()
    return fit.deviance


def _beside_r(name: str, study: tuple, ask_r: bool) -> None:
    seconds, deviance = timed(partial(_fit, *study), 7)
    line = f"{name}: {seconds:.3g} s"
    if not (ask_r and shutil.which("Rscript")):
        print(f"{line}; {'R is not installed' if ask_r else 'add --slow to time R'}")
        return
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "plants.csv"
        study[1].to_wide().to_csv(table, index=False)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), name, str(table)]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 3:
        print(f"{line}; R's aster is not installed")
        return
    if done.returncode:
        sys.exit(f"R failed:\n{done.stderr}")
    theirs, their_deviance = map(float, done.stdout.split())
    np.testing.assert_allclose(deviance, their_deviance, atol=0.01, rtol=0, err_msg="R disagrees")
    print(f"{line}; R {theirs:.4g} s; {theirs / seconds:.0f} times faster")


def _large_study() -> tuple[float, float]:
    """Seconds and megabytes for 490 sires, 1,470 dams and 40 blocks, with no two plants alike."""
    import resource

    rng = np.random.default_rng(1)
    dam = rng.integers(1470, size=100_000)
    plants = pd.DataFrame({"dam": dam, "sire": dam // 3, "block": rng.integers(40, size=len(dam))})
    shift = sum(rng.normal(0, 0.1, 1470)[plants[name]] for name in plants)
    plants = plants.assign(shift=shift, x=rng.normal(size=len(dam)))
    graph = ac.Graph(
        [
            ac.Node("alive", ac.Bernoulli()),
            ac.Node("flowered", ac.Bernoulli(), after="alive"),
            ac.Node("seeds", ac.Poisson(), after="flowered", fit=1),
        ]
    )
    design = ac.AsterData.from_covariates(plants, graph)
    truth = ac.AsterModel("resp ~ 0 + varb + fit:x + offset(fit * shift)", design)
    data = truth.simulate([0.5, -3, 1.5, 0.1], rng=rng)
    random = {name: f"fit:factor({name})" for name in ("sire", "dam", "block")}
    began = time.perf_counter()
    _fit("resp ~ varb + fit:x", data, random)
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return time.perf_counter() - began, megabytes


def run() -> None:
    """Three studies beside R, the nine partridge pea fits, and one very large study."""
    slow = "--slow" in sys.argv
    _beside_r("Radishes", studies.published("radish"), ask_r=True)
    _beside_r("Oats", studies.published("oats"), slow)
    _beside_r("CERA 2016", studies.partridge_pea("cs2016"), slow)
    nine = [studies.partridge_pea(name) for name in studies.PEAS]
    seconds, _ = timed(lambda: sum(_fit(*study) for study in nine), 1)
    print(f"All nine partridge pea fits: {seconds:.3g} s")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, megabytes = pool.apply(_large_study)
    print(f"100,000 plants with 2,000 effects: {seconds:.3g} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    run()

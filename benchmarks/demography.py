"""Hudsonia's stochastic growth rate and chance of quasi-extinction, beside popbio, in CPU time."""

import math
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import astercourse as ac

THEIR_YEARS = 500_000
OUR_PATHS = 640  # of 1,000 years each: enough for an error no larger than the one popbio states
EXTINCTION_PATHS = 50_000
AGREEMENT = 4  # standard errors of the difference


def compare(title: str, job: Callable[[], ac.Estimate], *task: object) -> None:
    """Print our median time of five beside popbio's, after checking that the results agree."""
    times = []
    for _ in range(5):
        began = time.process_time()
        ours = job()
        times.append(time.process_time() - began)
    seconds = statistics.median(times)
    line = f"{title}: {seconds:.3g} s for {ours.value:.5f} (se {ours.se:.2g})"
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), *map(str, task)]
    has_r = shutil.which("Rscript")
    done = subprocess.run(command, capture_output=True, text=True) if has_r else None
    if done is None or done.returncode == 3:
        print(f"{line}; R or its package is not installed")
        return
    if done.returncode:
        sys.exit(f"R failed:\n{done.stderr}")
    their_seconds, value, se = map(float, done.stdout.split())
    line += f"; R {their_seconds:.3g} s for {value:.5f} (se {se:.2g})"
    if abs(ours.value - value) > AGREEMENT * math.hypot(ours.se, se):
        sys.exit(f"{line}; R disagrees")
    print(f"{line}; {their_seconds / seconds:.0f} times faster")


def run() -> None:
    """Both comparisons. R's side takes about a minute."""
    models = ac.datasets.load_hudsonia()

    def growth() -> ac.Estimate:
        return ac.stochastic_growth(models, paths=OUR_PATHS, rng=1)

    def extinction() -> ac.Estimate:
        start = [4264, 3, 30, 16, 25, 5]
        risk = ac.quasi_extinction(
            models, start, 10, weights=[0, 1, 1, 1, 1, 1], whole=True, paths=EXTINCTION_PATHS, rng=1
        )
        return risk.chance[50]

    compare("Stochastic growth", growth, "growth", THEIR_YEARS)
    compare(f"{EXTINCTION_PATHS:,} extinction paths", extinction, "extinction", EXTINCTION_PATHS)


if __name__ == "__main__":
    run()

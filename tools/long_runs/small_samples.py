"""Least-squares intervals from 8 points: ``python -m tools.long_runs.small_samples [SIZE]``."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

import astercourse as ac
from tools.long_runs import report

SEED = 8
TRUTH = {"Linf": 400.0, "K": 0.35, "t0": -0.2}
AGE = np.arange(1.0, 9)
SD = 8


def length(age: np.ndarray, Linf: float, K: float, t0: float) -> np.ndarray:
    """Von Bertalanffy's growth curve."""
    return Linf * (1 - np.exp(-K * (age - t0)))


def main(arguments: Sequence[str] | None = None) -> None:
    size = report.read_size(arguments, __doc__, "studies", 1_000)
    studies = np.random.default_rng(SEED).normal(length(AGE, **TRUTH), SD, (size, len(AGE)))
    print(f"95% intervals for a growth curve's K, in {size:,} studies of 8 fish")
    print(f"{'% of studies':22}{report.OUTCOMES}")
    for use_t in (False, True):
        fish = {"age": AGE, "length": studies[0]}
        with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
            first = ac.least_squares(length, fish, response="length", start=TRUTH, use_t=use_t)
            fits = [first.refit(lengths) for lengths in studies]
        wald = np.array([fit.conf_int().loc["K"] for fit in fits])
        profile = np.array([fit.profile_interval("K") for fit in fits])
        for kind, ends in {"Wald": wald, "profile": profile}.items():
            print(f"{kind:9}{use_t=!s:7}{report.outcomes(ends[:, 0], ends[:, 1], TRUTH['K'])}")


if __name__ == "__main__":
    main()

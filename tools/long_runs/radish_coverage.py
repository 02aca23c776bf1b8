"""Bias and coverage in the radishes' design: ``python -m tools.long_runs.radish_coverage [SIZE]``.

Each study has the real plants' sites, blocks and populations, with new effects and responses drawn
from the fit to the real data. The intervals are Wald's, at 95%.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

import astercourse as ac
from tools.long_runs import report

SEED = 20
FORMULA = "resp ~ varb + fit:(Site * Region)"
RANDOM = {"block": "fit:Block", "pop": "fit:Pop"}
FIXED = ["fit:SitePoint Reyes", "fit:RegionS", "fit:SiteRiverside:RegionS"]
SIGMAS = ["sigma(block)", "sigma(pop)"]


def main(arguments: Sequence[str] | None = None) -> None:
    studies = report.read_size(arguments, __doc__, "studies", 1000)
    families = [ac.Bernoulli(), ac.TruncatedPoisson(0), ac.Poisson()]
    graph = ac.Graph.from_r(["Flowering", "Flowers", "Fruits"], [0, 1, 2], families)
    data = ac.AsterData.from_long(ac.datasets.load_radish(), graph)
    truth = ac.aster(FORMULA, data, random=RANDOM)

    mixed = []
    plain = []
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        for number in range(studies):
            fit = truth.refit(truth.simulate(rng=np.random.default_rng([SEED, number])))
            if fit.converged:
                mixed.append(fit.joint[FIXED + SIGMAS].to_frame())
                plain.append(ac.aster(FORMULA, fit.data).estimate[FIXED].to_frame())
    zeros = sum((table["estimate"][SIGMAS] == 0).any() for table in mixed)
    print(f"{studies:,} studies: {len(mixed):,} converged, {zeros:,} had a variance of 0")
    for title, tables in [("With random effects", mixed), ("Without", plain)]:
        print(f"{title:<26}{'truth':>8}{'bias':>18}{report.OUTCOMES}")
        for name, rows in pd.concat(tables).groupby(level=0, sort=False):
            value = truth.joint[name].value
            bias = f"{rows['estimate'].mean() - value:.4f} ± {rows['estimate'].sem():.4f}"
            ends = rows[["lower", "upper"]].fillna(0)  # a variance of 0 has no interval: too low
            outcomes = report.outcomes(*ends.to_numpy().T, value)
            print(f"{name:<26}{value:>8.4f}{bias:>18}{outcomes}")


if __name__ == "__main__":
    main()

"""How well robust errors do: ``python -m tools.long_runs.robust_coverage [SIZE]``.

Plants in three groups survive with probability 0.8, and then set seeds whose variance is their
mean times the dispersion. The fitted model says that they are Poisson. The intervals are at 95%,
for the first group's fitness and for the last group's less the first's. The tests are at 5%, of a
factor with three levels that does nothing. Every figure is a percentage of the studies.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

import astercourse as ac
from tools.long_runs import report

SEED = 18
SURVIVAL = 0.8
RELATIVE_SEEDS = np.array([1, 1.25, 1.5])
PLOT_SIZE = 10
PLOT_SHAPE = 10  # of the gamma distribution of plots' quality, which then varies by 32%
GRAPH = ac.Graph([ac.Node("alive", ac.Bernoulli()), ac.Node("seeds", ac.Poisson(), after="alive", fit=1)])
FORMULA = "resp ~ varb * group"
BIGGER = "resp ~ varb * group + fit:useless"

# Plants in each group, the first group's mean seeds, the dispersion, and whether plots differ.
DESIGNS = [
    *((plants, 100, dispersion, False) for plants in (30, 100) for dispersion in (1, 5, 20, 50)),
    (30, 10, 50, False),
    (100, 10, 50, False),
    (30, 100, 5, True),
    (60, 100, 5, True),
    (150, 100, 5, True),
]
HEADING = """\
                                 fitness           difference        test rejects
plants seeds disp. plots  default robust   log  default robust  default  Wald   Rao"""


def study(design: tuple, rng: np.random.Generator) -> list[bool]:
    """Whether each interval covers, and whether each test rejects."""
    plants, seeds, dispersion, in_plots = design
    group = np.repeat([0, 1, 2], plants)
    plot = np.arange(len(group)) // PLOT_SIZE
    means = seeds * RELATIVE_SEEDS[group]
    if in_plots:
        means *= rng.gamma(PLOT_SHAPE, 1 / PLOT_SHAPE, plot[-1] + 1)[plot]
    if dispersion > 1:
        means = rng.gamma(means / (dispersion - 1), dispersion - 1)
    alive = rng.binomial(1, SURVIVAL, len(group))
    frame = pd.DataFrame({"alive": alive, "seeds": alive * rng.poisson(means), "plot": plot})
    frame["group"] = pd.Categorical(group)
    frame["useless"] = pd.Categorical((plot if in_plots else frame.index) % 3)
    data = ac.AsterData.from_wide(frame, GRAPH)

    choice = {"cov_type": "robust", "cluster": "plot" if in_plots else None}
    default = ac.aster(FORMULA, data)
    robust = ac.aster(FORMULA, data, **choice)
    totals = [fit.total("fit", by="group", average=True) for fit in (default, robust)]
    covered = []
    for weights in ([1, 0, 0], [-1, 0, 1]):
        truth = SURVIVAL * seeds * RELATIVE_SEEDS @ weights
        for total in totals:
            lower, upper = (weights @ total).conf_int()
            covered.append(lower <= truth <= upper)
    # The robust interval for the logarithm of fitness, which follows a skew better.
    lower, upper = ac.delta(np.log, totals[1][0]).conf_int()
    covered.insert(2, lower <= np.log(SURVIVAL * seeds) <= upper)
    bigger = ac.aster(BIGGER, data, **choice)
    tests = [
        ac.rao_test(default, BIGGER),
        ac.wald_test(bigger, list(bigger.params.filter(like="useless").index)),
        ac.rao_test(robust, BIGGER),
    ]
    return covered + [test.pvalue < 0.05 for test in tests]


def false_alarm(plants: int, seeds: float, rng: np.random.Generator) -> list[bool]:
    """On Poisson counts with very unequal means: is the dispersion above 2, and does a fit warn?"""
    x = rng.normal(size=plants)
    frame = pd.DataFrame({"x": x, "seeds": rng.poisson(seeds * np.exp(1.5 * x))})
    data = ac.AsterData.from_wide(frame, ac.Graph([ac.Node("seeds", ac.Poisson())]))
    fit = ac.aster("resp ~ x", data)
    return [fit.dispersion["seeds"] > 2, bool(fit.cautions())]


def main(arguments: Sequence[str] | None = None) -> None:
    studies = report.read_size(arguments, __doc__, "studies", 1000)
    rng = np.random.default_rng(SEED)
    error = 100 * np.sqrt(0.95 * 0.05 / studies)
    print(f"{studies:,} studies a row, so a figure near 95 or 5 is good to ± {error:.1f}")
    print(HEADING)
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        for design in DESIGNS:
            plants, seeds, dispersion, in_plots = design
            plots = 3 * plants // PLOT_SIZE if in_plots else "-"
            shares = 100 * np.mean([study(design, rng) for _ in range(studies)], axis=0)
            cells = "{:9.1f}{:7.1f}{:6.1f}{:9.1f}{:7.1f}{:9.1f}{:6.1f}{:6.1f}".format(*shares)
            print(f"{plants:6}{seeds:6}{dispersion:6}{plots:>6}{cells}")
        print("False alarms, when the model is right\nplants seeds  dispersion above 2  fit warns")
        for plants in (10, 30, 300):
            for seeds in (0.05, 1, 100):
                shares = 100 * np.mean([false_alarm(plants, seeds, rng) for _ in range(studies)], 0)
                print(f"{plants:6}{seeds:6}{shares[0]:20.2f}{shares[1]:11.2f}")


if __name__ == "__main__":
    main()

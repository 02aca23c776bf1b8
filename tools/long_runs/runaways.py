"""Fits with and without a maximum: ``python -m tools.long_runs.runaways [SIZE]``.

Each family lies near the boundary between the two, and has a rule that says on which side a data
set falls without fitting it.
"""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import astercourse as ac
from tools.long_runs import report

SEED = 14
Study = tuple[Any, bool]  # a fit, and whether its likelihood has a maximum


def growth(rng: np.random.Generator) -> Study:
    """Von Bertalanffy's curve, which tends to a line. It has a maximum if the data bend down."""
    age = np.arange(1.0, 9)
    length = 30 + 38 * age + rng.normal(0, 10, 8)
    fit = ac.least_squares(
        lambda age, Linf, K, t0: Linf * (1 - np.exp(-K * (age - t0))),
        {"age": age, "length": length},
        response="length",
        start={"Linf": 500, "K": 0.2, "t0": 0},
        positive=["Linf", "K"],
    )
    return fit, np.polyfit(age, length, 2)[0] < 0


def uptake(rng: np.random.Generator, positive: Sequence[str] = ("top", "half")) -> Study:
    """Michaelis and Menten's curve, which tends to a line through the origin."""
    x = np.arange(1.0, 13)
    y = 2 * x + rng.normal(0, 1, 12)
    fit = ac.least_squares(
        lambda x, top, half: top * x / (half + x),
        {"x": x, "y": y},
        response="y",
        start={"top": 30, "half": 10},
        positive=positive,
    )
    # Without limits, a search that leaps to a negative half finds the curves that bend up.
    bends_down = np.linalg.lstsq(np.c_[x, x**2], y)[0][1] < 0
    return fit, bends_down or fit.params["half"] < 0


def survival(rng: np.random.Generator) -> Study:
    """Logistic regression, which has a maximum unless some size separates the fates."""
    size = np.linspace(-1, 1, 10)
    alive = rng.random(10) < special.expit(4 * size)
    fit = ac.maximum_likelihood(
        lambda size, alive, a, b: special.log_expit((2 * alive - 1) * (a + b * size)),
        {"size": size, "alive": alive},
        start={"a": 0, "b": 0},
    )
    return fit, np.count_nonzero(np.diff(alive)) > 1


def clumping(rng: np.random.Generator) -> Study:
    """The negative binomial, which has a maximum if the variance exceeds the mean."""
    count = rng.poisson(5, 31)
    fit = ac.maximum_likelihood(
        lambda count, mean, k: stats.nbinom.logpmf(count, k, k / (k + mean)),
        {"count": count},
        start={"mean": 3, "k": 1},
        positive=["mean", "k"],
    )
    return fit, count.var() > count.mean()


FAMILIES: dict[str, Callable[[np.random.Generator], Study]] = {
    "growth curve": growth,
    "uptake curve": uptake,
    "uptake, no limits": partial(uptake, positive=()),
    "logistic": survival,
    "negative binomial": clumping,
}


def verdicts(family: str, size: int) -> Counter[tuple[bool, str]]:
    """How many data sets, with a maximum and without, got each verdict."""
    rng = np.random.default_rng(SEED)
    counts: Counter[tuple[bool, str]] = Counter()
    for _ in range(size):
        with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
            fit, has_maximum = FAMILIES[family](rng)
        trouble = "other" if fit.mle_exists else "no MLE"
        counts[bool(has_maximum), trouble if fit.problems else "healthy"] += 1
    return counts


def main(arguments: Sequence[str] | None = None) -> None:
    size = report.read_size(arguments, __doc__, "studies of each family", 100)
    kinds = ["healthy", "no MLE", "other"]
    print(f"Verdicts on {size:,} studies of each family")
    print(f"{'':18}{'with a maximum':>27}{'without':>27}")
    print(f"{'':18}" + "".join(f"{kind:>9}" for kind in 2 * kinds))
    for family in FAMILIES:
        counts = verdicts(family, size)
        cells = [counts[has_maximum, kind] for has_maximum in (True, False) for kind in kinds]
        print(f"{family:18}" + "".join(f"{cell:9}" for cell in cells))


if __name__ == "__main__":
    main()

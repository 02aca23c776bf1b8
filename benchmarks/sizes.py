"""Estimating two negative binomial sizes on 2,000 plants, which R's aster cannot do."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import astercourse as ac
from astercourse.life_history.graph import Family
from benchmarks.aster import timed

FORMULA = "resp ~ varb + fit:(site + x)"


def _graph(fruits: Family, seeds: Family) -> ac.Graph:
    return ac.Graph(
        [
            ac.Node("alive", ac.Bernoulli()),
            ac.Node("fruits", fruits, after="alive"),
            ac.Node("seeds", seeds, after="fruits", fit=1),
        ]
    )


def _plants(fruits: Family, seeds: Family) -> ac.AsterData:
    """Plants with 6 fruits of 10 seeds on average, and no two alike, so that none are pooled."""
    rng = np.random.default_rng(1)
    plants = pd.DataFrame({"x": rng.normal(size=2000), "site": rng.choice(list("abc"), 2000)})
    design = ac.AsterData.from_covariates(plants, _graph(fruits, seeds))
    truth = ac.AsterModel("resp ~ 0 + varb + fit:x", design, "conditional")
    drawn = truth.simulate([1, fruits.link(6), seeds.link(10), 0.01], rng=rng)
    unset = _graph(ac.TruncatedNegativeBinomial(), ac.NegativeBinomial())
    return ac.AsterData.from_wide(drawn.to_wide(), unset)


def _fit(data: ac.AsterData, kind: str) -> float:
    """The whole call, from the formula to the standard errors."""
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        fit = ac.aster(FORMULA, data, kind)
    assert fit.converged and fit.bse.notna().all() and fit.family_params.se.notna().all()
    return fit.llf


def run() -> None:
    """Counts that vary too much, and Poisson counts, whose sizes run to infinity."""
    studies = {
        "negative binomial": _plants(ac.TruncatedNegativeBinomial(1.5), ac.NegativeBinomial(3)),
        "Poisson": _plants(ac.TruncatedPoisson(), ac.Poisson()),
    }
    for name, data in studies.items():
        for kind in ("unconditional", "conditional"):
            seconds, _ = timed(partial(_fit, data, kind), 7)
            print(f"Two sizes, 2,000 plants with {name} counts, {kind}: {seconds:.3g} s")

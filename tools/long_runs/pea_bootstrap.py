"""The peas' additive variance, bootstrapped: ``python -m tools.long_runs.pea_bootstrap [SIZE]``.

This is the bootstrap of the partridge pea chapter, for Grey Cloud Dunes in 2015, with more
replicates. Each is also a study with a known truth, so it shows how often Wald's interval covers.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import astercourse as ac
from tools.long_runs import report

SEED = 1
STEP = 1e-6
RANDOM = {"parental": "fit:factor(paternalID) + fit:factor(maternalID)", "block": "fit:block"}


def real_fit() -> Any:
    plants = ac.datasets.load_partridge_pea().query("site == 'Grey Cloud Dunes' and year == 2015")
    plants = plants.query("paternalID != 0 and maternalID != 0")
    collected = plants[["total.pods", "total.pods.collected"]].min(axis=1)
    nodes = [
        ac.Node("Germ", ac.Bernoulli()),
        ac.Node("flw", ac.Bernoulli(), after="Germ"),
        ac.Node("total.pods", ac.Poisson(), after="flw"),
        ac.Node("collected", ac.Subsample(), after="total.pods"),
        ac.Node("totalseeds", ac.Poisson(), after="collected", fit=1),
    ]
    data = ac.AsterData.from_wide(plants.assign(collected=collected), ac.Graph(nodes))
    return ac.aster("resp ~ varb", data, random=RANDOM)


def additive_variance(fit: Any) -> ac.Estimate:
    above = fit.total("fit", {}, effects={"parental": STEP})[0]
    below = fit.total("fit", {}, effects={"parental": -STEP})[0]
    variance: ac.Estimate = 4 * fit.sigma["parental"] ** 2 * ((above - below) / (2 * STEP)) ** 2
    return variance


def main(arguments: Sequence[str] | None = None) -> None:
    size = report.read_size(arguments, __doc__, "replicates", 1000)
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        boot = ac.bootstrap(real_fit(), additive_variance, replicates=size, rng=SEED, progress=False)
    truth = boot.observed.value
    values = boot.replicates.iloc[:, 0].dropna().to_numpy()
    errors = boot.replicate_se.iloc[:, 0].dropna().to_numpy()
    lower, upper = boot.conf_int(method="t")
    print(f"{size:,} replicates: {len(values):,} gave a value")
    print(f"estimate {truth:.2f}, delta-method se {boot.observed.se:.2f}")
    print(f"bootstrap se {boot.se:.2f}, bias {boot.bias:.2f} ± {boot.se / len(values) ** 0.5:.2f}")
    print(f"mean delta-method se of a replicate {errors.mean():.2f}")
    print(f"bootstrap-t interval {lower:.1f} to {upper:.1f}")
    print(f"Wald interval{report.OUTCOMES}")
    print(f"{'':13}{report.outcomes(values - 1.96 * errors, values + 1.96 * errors, truth)}")


if __name__ == "__main__":
    main()

"""Measure three intervals' coverage: ``python -m tools.long_runs.coverage [SIZE]``.

The fit to the real aphids is the truth. Each simulated study is fitted, and is then given a
bootstrap of its own, from its own fit. No study or replicate is left out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tools.long_runs import batch, report

SEED = 15
APHIDS = 18
REPLICATES = 999
METHODS = ("Wald", "Percentile", "Bootstrap-t")


def intervals(rate: float, se: float, rates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """A study's 95% interval by each method, from its estimate and its replicates."""
    wald = rate + np.array([-1.96, 1.96]) * se
    percentile = np.quantile(rates, [0.025, 0.975])
    bootstrap_t = rate - np.quantile((rates - rate) / errors, [0.975, 0.025]) * se
    return np.array([wald, percentile, bootstrap_t])


def main(arguments: Sequence[str] | None = None) -> None:
    size = report.read_size(arguments, __doc__, "studies", 10_000)
    rng = np.random.default_rng(SEED)
    true_phi, truth = batch.real_fit()
    studies = batch.fit(batch.simulate(true_phi, APHIDS, size, rng), APHIDS, true_phi)
    ends = np.empty((size, len(METHODS), 2))
    unfinished = studies.unfinished
    for k, phi in enumerate(studies.phi):
        inner = batch.fit(batch.simulate(phi, APHIDS, REPLICATES, rng), APHIDS, phi)
        ends[k] = intervals(studies.rate[k], studies.se[k], inner.rate, inner.se)
        unfinished += inner.unfinished

    print(f"{size:,} studies of {APHIDS} aphids, each with {REPLICATES} replicates")
    print(f"{'% of studies':12}{report.OUTCOMES}{'mean width':>13}")
    for column, method in enumerate(METHODS):
        lower, upper = ends[:, column].T
        print(f"{method:12}{report.outcomes(lower, upper, truth)}{np.mean(upper - lower):13.3f}")
    print(f"Fits stopped at the limit on steps, and kept: {unfinished:,}")


if __name__ == "__main__":
    main()

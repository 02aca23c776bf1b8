"""The Wald interval by size of study: ``python -m tools.long_runs.sample_size [SIZE]``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tools.long_runs import batch, report

SEED = 16
DESIGNS = (6, 18, 72)


def main(arguments: Sequence[str] | None = None) -> None:
    size = report.read_size(arguments, __doc__, "studies of each size", 20_000)
    rng = np.random.default_rng(SEED)
    true_phi, truth = batch.real_fit()
    print(f"The Wald interval in {size:,} studies of each size")
    print(f"{'% of studies':12}{report.OUTCOMES}{'sd of λ':>13}")
    unfinished = []
    for aphids in DESIGNS:
        studies = batch.fit(batch.simulate(true_phi, aphids, size, rng), aphids, true_phi)
        margin = 1.96 * studies.se
        shares = report.outcomes(studies.rate - margin, studies.rate + margin, truth)
        print(f"{aphids:2} aphids   {shares}{studies.rate.std(ddof=1):13.3f}")
        unfinished.append(str(studies.unfinished))
    print(f"Fits stopped at the limit on steps, and kept: {', '.join(unfinished)}")


if __name__ == "__main__":
    main()

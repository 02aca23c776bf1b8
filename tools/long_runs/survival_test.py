"""Bootstrap the test of aphid survival: ``python -m tools.long_runs.survival_test [SIZE]``."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from scipy import stats

import astercourse as ac
from tools.long_runs import models, report

SEED = 6  # the chapter's, so that its short run is the start of this one


def main(arguments: Sequence[str] | None = None) -> None:
    replicates = report.read_size(arguments, __doc__, "replicates", 9999)
    data = models.aphids()
    smaller = ac.aster(models.STRAIGHT, data)
    bigger = ac.aster(models.QUADRATIC, data)
    # The report counts the replicates that have no MLE or no value, in place of the warning.
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        result = ac.bootstrap(smaller, against=bigger, replicates=replicates, rng=SEED)
    report.print_test(result, stats.chi2.sf(smaller.deviance - bigger.deviance, df=1))


if __name__ == "__main__":
    main()

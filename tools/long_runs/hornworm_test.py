"""Bootstrap the hornworms' Rao test: ``python -m tools.long_runs.hornworm_test [SIZE]``."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import astercourse as ac
from tools.long_runs import models, report

SEED = 3  # the chapter's, so that its short run is the start of this one


def main(arguments: Sequence[str] | None = None) -> None:
    replicates = report.read_size(arguments, __doc__, "replicates", 1999)
    smaller = ac.aster(models.SIMPLE, models.hornworms(), origin=0)
    # Most replicates have no MLE. The report counts them, in place of the warning.
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        result = ac.bootstrap(
            smaller,
            lambda refit: ac.rao_test(refit, models.CURVED).statistic,
            replicates=replicates,
            rng=SEED,
        )
    report.print_test(result, ac.rao_test(smaller, models.CURVED).pvalue)


if __name__ == "__main__":
    main()

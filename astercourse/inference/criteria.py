"""Comparing models that need not be nested, by information criteria."""

from itertools import product

import numpy as np
import pandas as pd

from astercourse.errors import DataError, FitWarning, warn
from astercourse.inference.fit import Fit
from astercourse.inference.hypothesis import require_converged


def aic_table(*fits: Fit, **named_fits: Fit) -> pd.DataFrame:
    r"""Any fits to the same responses, ranked by AIC. Keywords name the rows.

    With :math:`k` parameters and :math:`n` cases, ``aicc`` is AIC :math:`+ 2k(k+1)/(n-k-1)` and ``bic`` is
    :math:`k \log n - 2\ell`. ``difference`` is each AIC less the best, :math:`d`, and the Akaike ``weight`` goes as
    :math:`e^{-d/2}`. Every likelihood must have all its constants, and a density cannot be compared with a probability.

    >>> counts = pd.DataFrame({"eggs": [3, 5, 2, 9, 7, 8], "site": list("aaabbb")})
    >>> data = AsterData.from_wide(counts, Graph([Node("eggs", Poisson())]))
    >>> table = aic_table(same=aster("resp ~ 1", data), by_site=aster("resp ~ site", data))
    >>> table["weight"].round(2).to_dict()
    {'by_site': 0.88, 'same': 0.12}
    """
    every = [*fits, *named_fits.values()]
    if len(every) < 2 or not all(isinstance(fit, Fit) for fit in every):
        raise DataError("aic_table compares two or more fits: aic_table(first, second).")
    names = [*(fit.model_name for fit in fits), *named_fits]
    for name, fit in zip(names, every, strict=True):
        require_converged(fit)
        if not _same_responses(every[0], fit):
            raise DataError(f"{names[0]!r} and {name!r} were not fitted to the same responses, on the same scale.")
        if fit.problems:
            warn(f"The AIC of {name!r} may mislead. {fit.problems[0]}", FitWarning)
        if fit.cov_type == "robust":
            warn(f"The AIC of {name!r} trusts the model's variances: it is not robust.", FitWarning)

    table = pd.DataFrame(index=pd.Index(names, name="model"))
    table["n_params"] = [fit.n_params for fit in every]
    table["llf"] = [fit.llf for fit in every]
    k = table["n_params"]
    n = np.array([len(fit.cases) for fit in every])
    table["aic"] = 2 * k - 2 * table["llf"]
    table["aicc"] = (table["aic"] + 2 * k * (k + 1) / (n - k - 1)).where(n > k + 1)
    table["bic"] = k * np.log(n) - 2 * table["llf"]
    table["difference"] = table["aic"] - table["aic"].min()
    relative_likelihood = np.exp(-table["difference"] / 2)
    table["weight"] = relative_likelihood / relative_likelihood.sum()
    return table.sort_values("aic", kind="stable")


def _same_responses(first: Fit, second: Fit) -> bool:
    """Whether the two describe the same values, in any order."""
    pairs = product(first.observations(), second.observations())
    return any(np.array_equal(np.sort(ours), np.sort(theirs)) for ours, theirs in pairs)

"""Likelihood methods for life-history and population data.

The names in ``__all__`` are the public interface, with the modules ``datasets``, ``plots``,
``symbolic`` and ``teaching``. The last three load on first use, to keep importing quick.
"""

from importlib import import_module
from types import ModuleType

from astercourse import datasets
from astercourse.demography import (
    Dispersal,
    MatrixModel,
    MatrixPosterior,
    Ricker,
    StageCounts,
    growth_rate,
    ltre,
    quasi_extinction,
    rate_sensitivity,
    small_noise_growth,
    stochastic_elasticity,
    stochastic_growth,
)
from astercourse.errors import DataError, DataWarning, FitWarning
from astercourse.inference import Estimate, aic_table, anova, bootstrap, case_deletion, delta, rao_test, wald_test
from astercourse.inference.custom import least_squares, maximum_likelihood
from astercourse.life_history import AsterModel, ParameterMap, aster, landscape, selection_gradients
from astercourse.life_history.data import AsterData
from astercourse.life_history.graph import (
    Bernoulli,
    Graph,
    Multinomial,
    NegativeBinomial,
    Node,
    NormalLocation,
    NormalLocationScale,
    Poisson,
    Subsample,
    TruncatedNegativeBinomial,
    TruncatedPoisson,
)
from astercourse.tables import read_table

__version__ = "0.1.0"

__all__ = [
    "AsterData", "AsterModel", "Bernoulli", "DataError", "DataWarning", "Dispersal", "Estimate",
    "FitWarning", "Graph", "MatrixModel", "MatrixPosterior", "Multinomial", "NegativeBinomial",
    "Node", "NormalLocation", "NormalLocationScale", "ParameterMap", "Poisson", "Ricker",
    "StageCounts", "Subsample", "TruncatedNegativeBinomial", "TruncatedPoisson", "aic_table",
    "anova", "aster", "bootstrap", "case_deletion", "datasets", "delta", "growth_rate", "landscape",
    "least_squares", "ltre", "maximum_likelihood", "quasi_extinction", "rao_test",
    "rate_sensitivity", "read_table", "selection_gradients", "small_noise_growth",
    "stochastic_elasticity", "stochastic_growth", "wald_test",
]  # fmt: skip


def __getattr__(name: str) -> ModuleType:
    if name in ("plots", "symbolic", "teaching"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

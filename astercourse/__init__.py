"""Likelihood methods for life-history and population data.

The names in ``__all__`` are the public interface, with the modules ``datasets``, ``plots``,
``symbolic`` and ``teaching``. The last three load on first use, to keep importing quick.
"""

from importlib import import_module
from types import ModuleType

from astercourse import datasets
from astercourse.demography.dispersal import Dispersal
from astercourse.demography.matrix import MatrixModel
from astercourse.demography.priors import MatrixPosterior
from astercourse.demography.ricker import Ricker
from astercourse.demography.stable_age import growth_rate
from astercourse.demography.stages import StageCounts
from astercourse.errors import DataError, DataWarning, FitWarning
from astercourse.inference.custom.likelihood import maximum_likelihood
from astercourse.inference.custom.squares import least_squares
from astercourse.inference.delta_method import delta
from astercourse.inference.estimate import Estimate
from astercourse.inference.hypothesis import anova, wald_test
from astercourse.inference.influence import case_deletion
from astercourse.inference.resampling import bootstrap
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.fit import aster, rao_test
from astercourse.life_history.graph.families import (
    Bernoulli,
    Multinomial,
    NegativeBinomial,
    NormalLocation,
    NormalLocationScale,
    Poisson,
)
from astercourse.life_history.graph.graph import Graph, Node
from astercourse.life_history.graph.truncated import TruncatedNegativeBinomial, TruncatedPoisson
from astercourse.life_history.landscapes import landscape
from astercourse.life_history.model import AsterModel
from astercourse.life_history.parameters import ParameterMap
from astercourse.tables.read import read_table

__version__ = "0.1.0"

__all__ = [
    "AsterData",
    "AsterModel",
    "Bernoulli",
    "DataError",
    "DataWarning",
    "Dispersal",
    "Estimate",
    "FitWarning",
    "Graph",
    "MatrixModel",
    "MatrixPosterior",
    "Multinomial",
    "NegativeBinomial",
    "Node",
    "NormalLocation",
    "NormalLocationScale",
    "ParameterMap",
    "Poisson",
    "Ricker",
    "StageCounts",
    "TruncatedNegativeBinomial",
    "TruncatedPoisson",
    "anova",
    "aster",
    "bootstrap",
    "case_deletion",
    "datasets",
    "delta",
    "growth_rate",
    "landscape",
    "least_squares",
    "maximum_likelihood",
    "rao_test",
    "read_table",
    "wald_test",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("plots", "symbolic", "teaching"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

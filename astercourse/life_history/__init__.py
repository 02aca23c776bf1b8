"""Aster models: life histories as graphs of conditional exponential families.

Four inner packages do the groundwork, and each says how to read it:

- ``graph``: the nodes, the arrows and the families that they carry.
- ``data``: a table, checked and laid out on a graph.
- ``formula``: from a formula and those data to a model matrix.
- ``engine``: the likelihood and its maximum, on plain arrays.

Then read ``model``, which joins them, and ``fitting``, whose ``aster`` returns a ``fit``. That
passes its longer answers on to ``prediction``, ``residuals``, ``dispersion``, ``nesting`` and
``health``. ``landscapes``, ``selection``, ``parameters``, ``family_fit`` (with its numerics in
``family_search``) and ``random_fit`` (with its own in ``random_effects``) are built on fits, and
``arguments`` checks the values that users give.
"""

from astercourse.life_history.data import AsterData
from astercourse.life_history.family_fit import FamilyFit
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.fitting import aster
from astercourse.life_history.graph import (
    ROOT,
    Bernoulli,
    Family,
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
from astercourse.life_history.landscapes import Landscape, landscape
from astercourse.life_history.model import AsterModel
from astercourse.life_history.parameters import ParameterMap
from astercourse.life_history.random_fit import RandomEffectsFit
from astercourse.life_history.selection import selection_gradients

"""Aster models: life histories as graphs of conditional exponential families.

Four inner packages do the groundwork, and each says how to read it:

- ``graph``: the nodes, the arrows and the families that they carry.
- ``data``: a table, checked and laid out on a graph.
- ``formula``: from a formula and those data to a model matrix.
- ``engine``: the likelihood and its maximum, on plain arrays.

Then read ``model``, which joins them, and ``fitting``, whose ``aster`` returns a ``fit``. That
passes its longer answers on to ``prediction``, ``residuals``, ``dispersion``, ``nesting`` and
``health``. ``landscapes``, ``selection``, ``parameters``, ``family_fit`` (with its numerics in
``family_search``) and ``random_fit`` (with its own in ``random_effects``) are built on fits.
"""

from .family_fit import FamilyFit
from .fit import AsterFit
from .fitting import aster
from .landscapes import Landscape, landscape
from .model import AsterModel
from .parameters import ParameterMap
from .random_fit import RandomEffectsFit
from .selection import selection_gradients

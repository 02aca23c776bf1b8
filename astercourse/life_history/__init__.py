"""Aster models: life histories as graphs of conditional exponential families.

Four inner packages do the groundwork, and each says how to read it:

- ``graph``: the nodes, the arrows and the families that they carry.
- ``data``: a table, checked and laid out on a graph.
- ``formula``: from a formula and those data to a model matrix.
- ``engine``: the likelihood and its maximum, on plain arrays.

Then read ``model``, which joins them, and ``fitting``, whose ``aster`` returns a ``fit``. That
passes its longer answers on to ``prediction``, ``residuals``, ``dispersion``, ``robust``,
``nesting`` and ``health``. Built on fits are ``landscapes``, ``selection``, ``parameters``,
``family_fit`` (with its numerics in ``family_search``) and ``random_fit`` (in ``random_effects``).
"""

from .family_fit import FamilyFit
from .fit import AsterFit
from .fitting import aster
from .landscapes import Landscape, landscape
from .model import AsterModel
from .parameters import ParameterMap
from .random_fit import RandomEffectsFit
from .selection import selection_gradients

"""The likelihood of an aster model and its maximum, on plain arrays.

Arrays have a row for each node and a column for each individual. Read in this order:

- ``sweeps``: from phi or theta to every node's conditional distribution.
- ``predictor``: from the coefficients to phi or theta, and the information.
- ``likelihood``: the objective that ``newton`` maximises from a ``start``.
- ``solution``: ``solve``, which does the whole fit, and what it returns.
- ``recession`` and ``limiting``: what ``solve`` does when the likelihood has no maximum.

``linalg`` has the triangular factors that stand in for information matrices throughout.
"""

from .likelihood import Likelihood
from .linalg import ALIASED, blocks, solve_triangular
from .newton import Objective, Point, maximise
from .predictor import Predictor
from .solution import Solution, match_statistic, solve
from .sweeps import CHAIN, Sweep, sweep_from, xi_to_mu

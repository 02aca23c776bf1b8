"""Maximum likelihood and least squares for a model that the user writes as a Python function.

Read in this order:

1. ``likelihood``: ``maximum_likelihood`` and its fit.
2. ``parameters`` and ``model``: the user's function, joined to the data and the parameters.
3. ``solution``, ``search`` and ``objective``: the best of several starts, one search for a
   minimum, and the shape of the cost near a point.
4. ``profile``: profile likelihood.
5. ``squares``: least squares, as the special case of normal errors.
"""

from .likelihood import LikelihoodFit, maximum_likelihood
from .parameters import Fixed, Starts
from .squares import LeastSquaresFit, least_squares

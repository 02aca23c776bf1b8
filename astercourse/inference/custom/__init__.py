"""Maximum likelihood and least squares for a model that the user writes as a Python function.

Read in this order:

1. ``likelihood``: ``maximum_likelihood`` and its fit.
2. ``parameters``: starts, limits, and the working scale on which there are no limits.
3. ``model``: the user's function, joined to the data and the parameters.
4. ``objective`` and ``search``: the cost to be minimised, and how its minimum is found.
5. ``curvature``: the finite differences that measure the cost's shape.
6. ``profile``: profile likelihood.
7. ``squares``: least squares, as the special case of normal errors.
"""

from astercourse.inference.custom.likelihood import LikelihoodFit, maximum_likelihood
from astercourse.inference.custom.model import Starts
from astercourse.inference.custom.squares import LeastSquaresFit, least_squares

__all__ = ["LeastSquaresFit", "LikelihoodFit", "Starts", "least_squares", "maximum_likelihood"]

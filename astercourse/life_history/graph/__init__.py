"""The graph of a life history, and the exponential families that its arrows carry.

Read ``graph`` (nodes and arrows), then ``family`` (what every family supplies, and how to add one),
then the families themselves: ``families``, ``truncated`` and ``dependence_groups``.
"""

from .dependence_groups import Multinomial, NormalLocationScale
from .families import Bernoulli, NegativeBinomial, NormalLocation, Poisson, Subsample
from .family import Family, Moments
from .graph import ROOT, Graph, Group, Node
from .truncated import TruncatedNegativeBinomial, TruncatedPoisson

"""The graph of a life history, and the exponential families that its arrows carry.

Read ``graph`` (nodes and arrows), then ``family`` (what every family supplies, and how to add one),
then the families themselves: ``families``, ``truncated``, ``dependence_groups`` and ``subsample``.
"""

from astercourse.life_history.graph.dependence_groups import Multinomial, NormalLocationScale
from astercourse.life_history.graph.families import (
    Bernoulli,
    NegativeBinomial,
    NormalLocation,
    Poisson,
)
from astercourse.life_history.graph.family import Family, Moments
from astercourse.life_history.graph.graph import ROOT, Graph, Group, Node
from astercourse.life_history.graph.subsample import Subsample
from astercourse.life_history.graph.truncated import TruncatedNegativeBinomial, TruncatedPoisson

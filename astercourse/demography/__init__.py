"""Populations: how fast they grow, and two models of how their numbers change.

Matrix models are best read in this order:

1. ``matrix``: what a projection matrix says about the long run. ``life_cycle`` finds its loops.
2. ``stages``: the counts behind it, and standard errors. ``census`` and ``sheet`` read them.
3. ``priors``: a posterior for the matrix, when some transitions are too rare to have been seen.
4. ``comparisons``: which rates matter. ``variable_years``: growth and extinction as years vary.

``labels`` reads vectors and matrices as users type them. Three modules stand alone: ``stable_age`` gives a growth rate
from births by age, and ``ricker`` and ``dispersal`` are models fitted by ``inference.custom``.
"""

from .comparisons import ltre, rate_sensitivity
from .dispersal import Dispersal
from .labels import stage_positions
from .matrix import MatrixModel
from .priors import MatrixDraws, MatrixPosterior
from .ricker import Ricker
from .stable_age import growth_rate
from .stages import StageCounts
from .variable_years import Extinction, quasi_extinction, small_noise_growth, stochastic_elasticity, stochastic_growth

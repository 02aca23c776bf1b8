"""Estimates, and the tests, intervals and diagnostics that serve every kind of fit.

Read in this order:

1. ``estimate``: labelled values with a covariance, which every fit and prediction yields.
2. ``delta_method``: from an estimate to the estimate of a function of it.
3. ``fit``: what every fitted model offers. The modules below use nothing else of a model.
4. ``hypothesis``: the likelihood ratio, Rao and Wald tests; ``criteria``: AIC.
5. ``resampling``, ``influence`` and ``residuals``: the bootstrap, case deletion and residuals.

``covariance``, ``sandwich`` and ``derivatives`` hold the numerical details. The inner package
``custom`` fits models that the user writes as Python functions.
"""

from .covariance import FittedParameters
from .criteria import aic_table
from .delta_method import delta
from .derivatives import USABLE, central_differences, first_differences, second_differences
from .estimate import Estimate, check_alpha, labelled
from .fit import Fit, Seed
from .hypothesis import ChiSquareTest, anova, rao_test, wald_test
from .influence import CaseDeletion, case_deletion
from .resampling import Bootstrap, bootstrap
from .residuals import RESIDUAL_KINDS, quantile_residuals
from .sandwich import Clusters, Sandwich, check_cov_type

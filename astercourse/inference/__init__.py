"""Estimates, and the tests, intervals and diagnostics that serve every kind of fit.

Read in this order:

1. ``estimate``: labelled values with a covariance, which every fit and prediction yields.
2. ``delta_method``: from an estimate to the estimate of a function of it.
3. ``fit``: what every fitted model offers. The modules below use nothing else of a model.
4. ``hypothesis``: the likelihood ratio, Rao and Wald tests; ``criteria``: AIC.
5. ``resampling``, ``influence`` and ``residuals``: the bootstrap, case deletion, and quantile
   residuals.

``covariance``, ``sandwich`` and ``derivatives`` hold the numerical details. The inner package
``custom`` fits models that the user writes as Python functions.
"""

from astercourse.inference.covariance import FittedParameters
from astercourse.inference.criteria import aic_table
from astercourse.inference.delta_method import delta
from astercourse.inference.derivatives import (
    USABLE,
    central_differences,
    first_differences,
    second_differences,
)
from astercourse.inference.estimate import Estimate, check_alpha, labelled
from astercourse.inference.fit import Fit, Seed
from astercourse.inference.hypothesis import ChiSquareTest, anova, rao_test, wald_test
from astercourse.inference.influence import CaseDeletion, case_deletion
from astercourse.inference.resampling import Bootstrap, bootstrap
from astercourse.inference.residuals import RESIDUAL_KINDS, quantile_residuals
from astercourse.inference.sandwich import Clusters, Sandwich, check_cov_type

"""What the robust covariance needs of an aster model: each individual's score and information."""

from dataclasses import replace

import numpy as np
import pandas as pd

from astercourse.errors import DataError
from astercourse.frames import require
from astercourse.inference import Clusters, Sandwich
from astercourse.life_history.data import Layout
from astercourse.life_history.engine import Solution, solve_triangular


def cluster_labels(layout: Layout, cluster: str) -> pd.Index:
    """Each individual's value of a column."""
    column = layout.column(cluster)
    if not column.of_individuals:
        raise DataError(f"{cluster!r} varies by node, but an individual must be in one cluster.")
    codes = column.codes(0, np.arange(len(layout)))
    require(~np.isnan(codes), layout.ids, f"The cluster, {cluster!r}, must not be blank.")
    distinct, position = np.unique(codes, return_inverse=True)
    return column.decoded(distinct)[position]


def sandwich(solution: Solution, matrix: np.ndarray, clusters: Clusters) -> Sandwich:
    """The sandwich at this solution, for the coefficients of any columns."""
    likelihood = solution.likelihood
    sweep = solution.newton.point.sweep
    sizes = likelihood.score_sizes(sweep)
    triangle = replace(likelihood.predictor, matrix=matrix).information_factor(sweep, sizes)
    factor = solve_triangular(triangle, np.eye(len(matrix)))
    columns = np.tensordot(factor.T, matrix, 1)  # of the standardized coordinates
    scores = np.einsum("pkn,kn->pn", columns, likelihood.observed_minus_expected(sweep))
    if not likelihood.predictor.conditional:
        sweep.phi_to_theta(columns)
    return Sandwich(factor, scores, sweep.whiten(columns, sizes, slice(None)), clusters)

"""What the robust covariance needs of an aster model: each individual's score and information."""

from dataclasses import replace

import numpy as np

from astercourse.inference import Clusters, Sandwich
from astercourse.life_history.engine import Solution, solve_triangular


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

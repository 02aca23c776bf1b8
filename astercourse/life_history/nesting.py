"""How one aster model sits inside another, which is what the three tests need to know."""

from dataclasses import replace

import numpy as np

from astercourse.errors import DataError, listing
from astercourse.inference import Clusters
from astercourse.life_history import robust
from astercourse.life_history.engine import ALIASED, Solution, solve_triangular
from astercourse.life_history.model import AsterModel

SAME_ORIGIN = 1e-12  # origins that agree this closely differ only by rounding
OUTSIDE = 10 * ALIASED  # with a margin, so that a column dropped as aliased counts as inside


def extra_df(small: AsterModel, solution: Solution, big: AsterModel) -> int:
    """How many dimensions the bigger model adds, within the smaller one's limit."""
    return len(_columns_in_limit(small, solution, big)) - len(solution.rank.keep)


def score_statistic(
    small: AsterModel, solution: Solution, big: AsterModel, clusters: Clusters | None
) -> tuple[float, int]:
    """Rao's statistic and its degrees of freedom; robust, if it is given clusters."""
    matrix = _columns_in_limit(small, solution, big)
    df = len(matrix) - len(solution.rank.keep)
    if not df:
        raise DataError(f"{big.formula!r} adds nothing to {small.formula!r} that can be tested.")
    if clusters is not None:
        own = solution.likelihood.predictor
        both = replace(own, matrix=np.concatenate([own.matrix, matrix]))  # the fitted ones first
        sandwich = robust.sandwich(solution, both.matrix[both.rank.keep], clusters)
        return sandwich.score_statistic(fitted=len(own.matrix)), df
    residuals = solution.likelihood.observed_minus_expected(solution.newton.point.sweep)
    score = matrix.reshape(len(matrix), -1) @ residuals.ravel()
    standardized = solve_triangular(solution.information_factor(matrix), score, transposed=True)
    return float(standardized @ standardized), df


def restrictions(small: AsterModel, big: AsterModel, covariance_factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """C and b such that C beta = b says that the smaller model holds, for Wald's test.

    They are scaled so that the covariance of C beta is the identity.
    """
    columns, origin = _embedding(small, big)
    if len(small.names) == len(big.names):
        raise DataError(f"{small.formula!r} is the same model as {big.formula!r}; drop a term.")
    whiten = solve_triangular(covariance_factor, np.eye(len(covariance_factor)))
    basis, _ = np.linalg.qr(whiten @ columns, "complete")
    complement = basis[:, len(small.names) :]  # at right angles to the smaller model
    weights = complement.T @ whiten
    return weights, weights @ origin


def _columns_in_limit(small: AsterModel, solution: Solution, big: AsterModel) -> np.ndarray:
    """The bigger model's columns that matter in the smaller one's limit, if they are nested."""
    matrix, origin = _aligned(small, big)
    # A speed-up: usually the bigger model has the very same columns, under the same names.
    pairs = zip(big.names.get_indexer(small.names), small.predictor.matrix, strict=True)
    has_columns = all(k >= 0 and np.array_equal(matrix[k], column) for k, column in pairs)
    if not (has_columns and np.array_equal(origin, small.predictor.origin)):
        _embedding(small, big)  # which refuses, unless other columns span the smaller model's
    limiting = solution.likelihood.predictor
    if limiting.fixed is small.predictor.fixed:  # the limit fixes nothing more
        return matrix
    return matrix[replace(limiting, matrix=matrix).rank.keep]


def _embedding(small: AsterModel, big: AsterModel) -> tuple[np.ndarray, np.ndarray]:
    """The bigger model's coefficients that give the smaller one's columns, and its origin."""
    matrix, origin = _aligned(small, big)
    inner = small.predictor
    same = np.isclose(inner.origin, origin, rtol=SAME_ORIGIN, atol=SAME_ORIGIN)
    shift = np.where(same, 0, inner.origin - origin)
    # One QR regresses them all on the bigger model: its lower right corner holds the residuals.
    stacked = np.concatenate([matrix, inner.matrix, shift[None]])
    factor = replace(inner, matrix=stacked).matrix_factor
    width = len(matrix)
    residual_lengths = np.linalg.norm(factor[width:, width:], axis=0)
    outside = residual_lengths > OUTSIDE * np.linalg.norm(factor[:, width:], axis=0)
    if outside.any():
        names = listing(np.array([*small.names, "its origin"])[outside])
        raise DataError(
            f"{small.formula!r} is not nested in {big.formula!r}, which cannot express {names}. "
            "Give the smaller model first; compare models that are not nested by AIC."
        )
    coefficients = solve_triangular(factor[:width, :width], factor[:width, width:])
    return coefficients[:, :-1], coefficients[:, -1]


def _aligned(small: AsterModel, big: AsterModel) -> tuple[np.ndarray, np.ndarray]:
    """The bigger model's matrix and origin in the smaller one's order, if their data agree."""
    pair = f"{small.formula!r} and {big.formula!r}"
    if small.kind != big.kind:
        raise DataError(f"{pair} are not nested: only one is conditional. Compare them by AIC.")
    ours = small.data.layout
    theirs = big.data.layout
    if ours is theirs and small.data.y is big.data.y:
        return big.predictor.matrix, big.predictor.origin
    if ours.graph.arrows.keys() != theirs.graph.arrows.keys():
        raise DataError(f"{pair} are on different graphs, so their likelihoods do not compare.")
    unshared = ours.ids.symmetric_difference(theirs.ids)
    if len(unshared):
        raise DataError(f"{pair} are not on the same data: only one has individual(s) {listing(unshared)}.")
    rows = [theirs.graph.row_of(name) for name in ours.graph.names]
    our_order = np.ix_(rows, theirs.ids.get_indexer(ours.ids))
    differ = small.data.responses() != big.data.responses()[our_order]
    differ |= ours.root != theirs.root[our_order]
    differ |= ours.present != theirs.present[our_order]
    if differ.any():
        who = listing(ours.ids[differ.any(axis=0)])
        raise DataError(f"{pair} are not on the same data: individual(s) {who} differ.")
    for (names, after), family in ours.graph.arrows.items():
        other = theirs.graph.arrows[names, after]
        if family != other:
            raise DataError(
                f"{pair} are not nested: the family of {listing(sorted(names))} is {family} in one "
                f"and {other} in the other. Compare their llf or aic, which keep every constant."
            )
    return big.predictor.matrix[:, *our_order], big.predictor.origin[our_order]

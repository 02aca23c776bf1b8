"""How one aster model sits inside another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astercourse.errors import DataError, listing
from astercourse.life_history.engine import linalg
from astercourse.life_history.engine.likelihood import Likelihood
from astercourse.life_history.engine.solution import Solution
from astercourse.life_history.model import AsterModel


def _aligned(small: AsterModel, big: AsterModel) -> tuple[np.ndarray, np.ndarray]:
    """The bigger model's matrix and origin in the smaller one's order, if their data agree."""
    ours, theirs, pair = small.data, big.data, f"{small.formula!r} and {big.formula!r}"
    if small.kind != big.kind:
        raise DataError(f"{pair} are not nested: only one is conditional. Compare them by AIC.")
    if ours._columns is theirs._columns and ours._y is theirs._y:
        return big._predictor.matrix, big._predictor.origin
    if ours.graph._arrows() != theirs.graph._arrows():
        raise DataError(f"{pair} are on different graphs, so their likelihoods do not compare.")
    if len(lone := ours.ids.symmetric_difference(theirs.ids)):
        raise DataError(
            f"{pair} are not on the same data: only one has individual(s) {listing(lone)}."
        )
    at = np.ix_(
        [theirs.graph._row(name) for name in ours.graph.names], theirs.ids.get_indexer(ours.ids)
    )
    differ = (ours._responses != theirs._responses[at]) | (ours._root != theirs._root[at])
    if (differ := (differ | (ours._present != theirs._present[at])).any(axis=0)).any():
        raise DataError(
            f"{pair} are not on the same data: individual(s) {listing(ours.ids[differ])} differ."
        )
    return big._predictor.matrix[:, *at], big._predictor.origin[at]


def _embedding(small: AsterModel, big: AsterModel) -> np.ndarray:
    """The bigger model's coefficients that give the smaller one's columns, and its origin."""
    matrix, origin = _aligned(small, big)
    inner, width = small._predictor, len(matrix)
    shift = np.where(np.isclose(inner.origin, origin, 1e-12, 1e-12), 0, inner.origin - origin)
    root = replace(inner, matrix=np.concatenate([matrix, inner.matrix, shift[None]])).geometry
    outside = np.linalg.norm(root[width:, width:], axis=0)
    if (lacking := outside > 10 * linalg.ALIASED * np.linalg.norm(root[:, width:], axis=0)).any():
        names = listing(np.array([*small.names, "its origin"])[lacking])
        raise DataError(
            f"{small.formula!r} is not nested in {big.formula!r}, which cannot express {names}. "
            "Give the smaller model first; compare models that are not nested by AIC."
        )
    return linalg.solve(root[:width, :width], root[:width, width:])


def extra_columns(small: AsterModel, solution: Solution, big: AsterModel) -> tuple[np.ndarray, int]:
    """The bigger model's columns that matter in the smaller one's limit, and how many are new."""
    matrix, origin = _aligned(small, big)
    inner, twins = small._predictor, big.names.get_indexer(small.names)
    shared = (twins >= 0).all() and all(
        map(np.array_equal, (matrix[k] for k in twins), inner.matrix)
    )
    if not (shared and np.array_equal(origin, inner.origin)):
        _embedding(small, big)  # the columns may still span the smaller model's
    if (fitted := solution.likelihood.predictor).fixed is not inner.fixed:
        matrix = matrix[replace(fitted, matrix=matrix).rank.keep]
    return matrix, len(matrix) - len(solution.rank.keep)


def score_statistic(small: AsterModel, solution: Solution, big: AsterModel) -> tuple[float, int]:
    """Rao's statistic and its degrees of freedom."""
    matrix, df = extra_columns(small, solution, big)
    if not df:
        raise DataError(
            f"{big.formula!r} adds nothing to {small.formula!r} that these data can test."
        )
    fitted = solution.likelihood
    score = Likelihood(replace(fitted.predictor, matrix=matrix), fitted.y).score(
        solution.summit.point.found
    )
    standardized = linalg.solve(solution.information(matrix), score, transposed=True)
    return float(standardized @ standardized), df


def restrictions(
    small: AsterModel, big: AsterModel, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """C and b such that C beta = b says that the smaller model holds.

    ``root`` is a square root of the covariance of beta; C beta has the identity as its own.
    """
    inside = _embedding(small, big)
    if len(small.names) == len(big.names):
        raise DataError(f"{small.formula!r} is the same model as {big.formula!r}; drop a term.")
    whiten = linalg.solve(root, np.eye(len(root)))
    across = np.linalg.qr(whiten @ inside[:, :-1], "complete")[0][:, len(small.names) :]
    return across.T @ whiten, across.T @ whiten @ inside[:, -1]

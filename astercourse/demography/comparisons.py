"""Which rates matter to growth, and which of them made two populations differ."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from astercourse.demography.labels import read_matrix
from astercourse.demography.matrix import MatrixModel
from astercourse.demography.stages import StageCounts, propagate
from astercourse.errors import DataError
from astercourse.inference import Estimate, delta


def rate_sensitivity(matrix: Any, rates: Mapping[Any, float] | Estimate) -> Any:
    r"""The sensitivity and elasticity of :math:`\lambda` to the rates that make up a matrix.

    By the chain rule, :math:`\partial\lambda / \partial x = \sum_{ij} s_{ij}\, \partial a_{ij} / \partial x`.
    ``matrix`` is a SymPy matrix, and ``rates`` has its symbols' values by name. An ``Estimate``, such as one from
    :meth:`StageCounts.derive`, gives an ``Estimate``; plain numbers give a Series.

    >>> import sympy
    >>> matrix = sympy.Matrix([["s + s * f"]])
    >>> rate_sensitivity(matrix, {"s": 0.5, "f": 3})["elasticity"].to_dict()
    {'f': 0.75, 's': 1.0}
    """
    if not getattr(matrix, "is_square", False) or not matrix.free_symbols:
        raise DataError("matrix must be a square sympy.Matrix, with a symbol for each rate.")
    if not isinstance(rates, Estimate):
        values = pd.Series(rates).rename(str)
        return rate_sensitivity(matrix, Estimate(values, np.diag(0.0 * values))).value
    symbols = sorted(matrix.free_symbols, key=str)
    derivatives = [entry for symbol in symbols for entry in matrix.diff(symbol)]

    def effects(numbers: np.ndarray) -> pd.Series:
        x, entries = np.split(numbers, [len(symbols)])
        A, *slopes = entries.reshape(-1, *matrix.shape)
        model = MatrixModel.from_matrix(A)
        sensitivity = pd.Series(np.tensordot(slopes, model.sensitivity), map(str, symbols))
        elasticity = sensitivity * x / model.growth_rate
        return pd.concat({"sensitivity": sensitivity, "elasticity": elasticity})

    return propagate(effects, delta([*symbols, *matrix, *derivatives], rates))


def ltre(treatment: Any, reference: Any) -> Any:
    r"""A life table response experiment: each entry's part in a difference of growth rates.

    The parts are :math:`(a_{ij} - r_{ij})\, s_{ij}`, with the sensitivities of the matrix midway between the two, and
    their sum is close to the difference. Each side is a model or counts, or a list of them that stands for their mean
    matrix. Models give a matrix. Counts give an ``Estimate`` labelled by (from, to), and different counts must have no
    records in common: to compare one plot with all, pass the list of all and not their pool.

    >>> ltre(MatrixModel([[0.5]], [[1]]), MatrixModel([[0.5]], [[0.25]])).sum().tolist()
    [0.75]
    """
    sides = [members(treatment), members(reference)]
    samples = list(dict.fromkeys(sides[0] + sides[1]))  # each once, though it is on both sides
    stages, matrices = stack(samples)
    weights = np.array([[side.count(one) / len(side) for one in samples] for side in sides])
    means = np.tensordot(weights, matrices, 1).ravel()

    def parts(entries: np.ndarray) -> pd.DataFrame:
        A, R = entries.reshape(2, len(stages), len(stages))
        return MatrixModel.from_matrix((A + R) / 2, stages=stages).sensitivity * (A - R)

    covariances = [
        np.kron(np.outer(w, w), each.derive(lambda model: _matrix(model, stages).ravel()).cov)
        for each, w in zip(samples, weights.T, strict=True)
        if isinstance(each, StageCounts)
    ]
    return propagate(parts, Estimate(means, sum(covariances))) if covariances else parts(means)


def members(models: Any) -> list[Any]:
    """One model, or a list or dict of models, counts or matrices, as a list of models or counts."""
    if isinstance(models, MatrixModel | StageCounts) or getattr(models, "ndim", 0) == 2:
        models = [models]
    if not hasattr(models, "__len__") or not len(models):
        raise DataError(f"Expected a list or dict of matrix models; got {models!r}.")
    return [
        each if isinstance(each, MatrixModel | StageCounts) else MatrixModel.from_matrix(each)
        for each in (models.values() if isinstance(models, Mapping) else models)
    ]


def stack(models: list[Any]) -> tuple[pd.Index, np.ndarray]:
    """The first model's stages, and every projection matrix in their order."""
    models = [each.model if isinstance(each, StageCounts) else each for each in models]
    matrices = np.array([_matrix(model, models[0].stages) for model in models])
    if np.isnan(matrices).any():
        raise DataError(f"Model {np.argwhere(np.isnan(matrices))[0, 0] + 1} has missing rates.")
    return models[0].stages, matrices


def _matrix(model: MatrixModel, stages: pd.Index) -> np.ndarray:
    return read_matrix(model.A, stages, stages, "each model")

"""An aster model before it is fitted: a formula on some data."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference.fit import Seed
from astercourse.life_history.data import newdata
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.engine import linalg, sweeps
from astercourse.life_history.engine.likelihood import Likelihood, Predictor
from astercourse.life_history.engine.sweeps import Sweep
from astercourse.life_history.formula.design import Design, Values

Origin = float | Mapping[str, float] | None


class AsterModel:
    r"""The model :math:`\varphi = a + M\beta`, or :math:`\theta = a + M\beta` if conditional.

    It takes the arguments of ``aster``, and gives the likelihood and simulations at any
    coefficients. ``names`` lists those; ``aliased`` lists the columns that were dropped because
    they add nothing to earlier ones.

    >>> from astercourse import Graph, Node, Poisson
    >>> data = AsterData.from_wide(pd.DataFrame({"eggs": [3, 5]}), Graph([Node("eggs", Poisson())]))
    >>> AsterModel("resp ~ 1", data).score([0.0]).tolist()
    [6.0]
    """

    def __init__(
        self, formula: str, data: AsterData, kind: str = "unconditional", origin: Origin = None
    ) -> None:
        if not isinstance(data, AsterData):
            raise DataError(
                f"Expected AsterData, got {type(data).__name__}. Lay the table out on its graph "
                "first, with AsterData.from_wide(frame, graph) or from_long."
            )
        check_choice("kind", kind, ("unconditional", "conditional"))
        self.formula, self.data, self.kind, self._origin = formula, data, kind, origin
        self._design = design = Design(formula, data)
        self._keep = np.arange(len(design.names))
        every = self._predictor_for(data, design.values)
        self._keep = every.rank.keep
        self._predictor = every.columns(self._keep)
        self.names = pd.Index([design.names[k] for k in self._keep])
        if not self.names.is_unique:
            twins = listing(self.names[self.names.duplicated()])
            raise DataError(f"Two coefficients would both be called {twins}; rename a column.")
        self.aliased = tuple(design.names[k] for k in range(design.n_named) if k not in self._keep)

    @property
    def matrix(self) -> pd.DataFrame:
        """The model matrix :math:`M`, a row for each individual and node."""
        nodes, individuals = self.data._order
        rows = self._predictor.matrix[:, nodes, individuals].T
        return pd.DataFrame(rows, self.data._index, self.names)

    @property
    def origin(self) -> pd.Series:
        """The origin :math:`a`, with any offsets."""
        return pd.Series(self._predictor.origin[self.data._order], self.data._index, name="origin")

    @property
    def response(self) -> pd.Series:
        """The responses :math:`y`, in the same order."""
        return pd.Series(self.data._responses[self.data._order], self.data._index, name="resp")

    def loglik(self, beta: ArrayLike) -> float:
        """The log likelihood without the terms that are free of beta: minus half the deviance."""
        return self._likelihood.at(self._coefficients(beta)).value

    def score(self, beta: ArrayLike) -> pd.Series:
        """The gradient of the log likelihood."""
        return pd.Series(self._likelihood.score(self._sweep(beta)), self.names, name="score")

    def information(self, beta: ArrayLike, *, observed: bool = False) -> pd.DataFrame:
        """Expected Fisher information, or minus the Hessian; they differ only if conditional."""
        found = self._sweep(beta)
        weights = self._likelihood.weights if observed else self._predictor.expected_sizes
        pieces = self._predictor.whitened(found, weights(found))
        return pd.DataFrame(linalg.gram(pieces, len(self.names)), self.names, self.names)

    def simulate(self, beta: ArrayLike, *, rng: Seed = None) -> AsterData:
        """The same individuals, with responses drawn from the model at these coefficients."""
        fixed, root = self._predictor.fixed, self._predictor.root
        y = sweeps.simulate(self._sweep(beta), fixed, root, np.random.default_rng(rng))
        return replace(self.data, _y=y)

    def __repr__(self) -> str:
        return f"AsterModel({self.formula!r}, {self.kind}, {len(self.names)} coefficients)"

    @property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._predictor, self.data._responses)

    def _coefficients(self, beta: Any) -> np.ndarray:
        return vector(beta, self.names, "beta")

    def _sweep(self, beta: ArrayLike) -> Sweep:
        return checked(self._predictor.sweep(self._coefficients(beta)), self.data)

    def _on(self, data: AsterData) -> AsterModel:
        """The same columns for other data; the matrix is shared if the individuals are."""
        other = copy.copy(self)
        if data._columns is self.data._columns:
            other.data = data
        else:
            other.data = self._others(data)
            other._predictor = self._predictor_for(other.data)
        return other

    def _others(self, individuals: Any) -> AsterData:
        return newdata.like(self.data, individuals, self._design.reads)

    def _predictor_for(self, data: AsterData, values: Values | None = None) -> Predictor:
        graph, conditional = data.graph, self.kind == "conditional"
        fixed = np.where(data._present, np.nan, 0)
        origin = np.zeros(fixed.shape)
        if self._origin is None:
            for rows, _, family in graph._groups:
                origin[rows] = family._origin
            if not conditional:
                origin = sweeps.aster_transform(sweeps.sweep(graph, origin, fixed, True))
        elif isinstance(self._origin, Mapping | pd.Series):
            origin += vector(self._origin, pd.Index(graph.names), "origin")[:, None]
        elif isinstance(self._origin, Real) and np.isfinite(self._origin):
            origin += self._origin
        else:
            raise DataError(
                "origin must be None, a number, or a mapping from each node to a number. For one "
                "that varies by individual, put offset(column) in the formula."
            )
        matrix, offset = self._design.build(data, self._keep.tolist(), values)
        return Predictor(graph, matrix, origin + offset, fixed, data._root, conditional)


def vector(value: Any, labels: pd.Index, name: str) -> np.ndarray:
    """Finite numbers in the order of some labels; a mapping or a Series is matched by label."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        missing, extra = labels.difference(value.index), value.index.difference(labels)
        if not value.index.is_unique:
            raise DataError(
                f"{name} needs one value for each of {listing(labels)}, but has several."
            )
        if len(missing) or len(extra):
            fault = f"lacks {listing(missing)}" if len(missing) else f"also has {listing(extra)}"
            raise DataError(f"{name} needs a value for each of {listing(labels)}, but {fault}.")
        value = value.reindex(labels)
    array = np.atleast_1d(np.asarray(value, float))
    if array.shape != (len(labels),):
        raise DataError(
            f"{name} needs {len(labels):,} values ({listing(labels)}), got {array.size:,}."
        )
    if not np.isfinite(array).all():
        raise DataError(f"{name} is not finite at {listing(labels[~np.isfinite(array)])}.")
    return array


def checked(found: Sweep, data: AsterData) -> Sweep:
    """Refuse a theta outside its space, naming the last node at fault, which spoils the rest."""
    if (invalid := np.argwhere(~np.isfinite(found.cumulant))).size:
        j, i = invalid[-1]
        rows, _, family = found.graph._group_of[j]
        theta = listing(f"{t:.4g}" for t in found.theta[rows, i])
        raise DataError(
            f"At {place(data, rows, i)}, theta is {theta}, but for {family} it must "
            f"{family._theta_rule}."
        )
    return found


def place(data: AsterData, rows: slice, individual: int) -> str:
    """A node or group, and its individual where there are several."""
    whose = f" of individual {data.ids[individual]}" if len(data) > 1 else ""
    return f"node {listing(map(repr, data.graph.names[rows]))}{whose}"

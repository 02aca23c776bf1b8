"""An aster model before it is fitted: a formula on some data, and checks on its parameters."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Seed
from astercourse.life_history.data import AsterData, Layout, lay_out_like
from astercourse.life_history.engine import Likelihood, Predictor, Sweep, sweep_from
from astercourse.life_history.formula import Design
from astercourse.life_history.graph import Graph

Origin = float | Mapping[str, float] | None
ROUNDING = 1e-9  # a sum of columns this small a share of its terms is 0
MARGIN = 10  # new data may miss a dependence among columns by this times what the fitted data did


class AsterModel:
    r"""The model :math:`\varphi = a + M\beta`, or :math:`\theta = a + M\beta` if conditional.

    It takes the arguments of ``aster``, and gives the likelihood and simulations at any coefficients. ``names`` lists
    those; ``aliased`` lists the columns that were dropped because they add nothing to earlier ones.

    >>> graph = Graph([Node("eggs", Poisson())])
    >>> data = AsterData.from_wide(pd.DataFrame({"eggs": [3, 5]}), graph)
    >>> AsterModel("resp ~ 1", data).score([0.0]).tolist()
    [6.0]
    """

    def __init__(self, formula: str, data: AsterData, kind: str = "unconditional", origin: Origin = None) -> None:
        if not isinstance(data, AsterData):
            raise DataError(
                f"Expected AsterData, got {type(data).__name__}. Lay the table out on its graph "
                "first, with AsterData.from_wide(frame, graph) or from_long."
            )
        check_choice("kind", kind, ("unconditional", "conditional"))
        self.formula = formula
        self.data = data
        self.kind = kind
        self._given_origin = origin
        self.design = Design(formula, data.layout)

        # Build every column, then keep those that add something.
        names = self.design.names
        with_aliased = self._with_all_columns(data.layout)
        self._keep, self._null = with_aliased.rank
        self._null_error = np.linalg.norm(with_aliased.matrix_factor @ self._null, axis=0)
        self.predictor = with_aliased.with_columns(self._keep)
        self.names = pd.Index([names[k] for k in self._keep])
        self.aliased = tuple(names[k] for k in range(self.design.n_named) if k not in self._keep)
        if not self.names.is_unique:
            repeated = listing(self.names[self.names.duplicated()])
            raise DataError(f"Two coefficients would both be called {repeated}; rename a column.")

    @property
    def matrix(self) -> pd.DataFrame:
        """The model matrix :math:`M`, a row for each individual and node."""
        layout = self.data.layout
        return pd.DataFrame(self.predictor.matrix[:, *layout.order].T, layout.index, self.names)

    @property
    def origin(self) -> pd.Series:
        """The origin :math:`a`, with any offsets."""
        return self.data.layout.series(self.predictor.origin, "origin")

    @property
    def response(self) -> pd.Series:
        """The responses :math:`y`, in the same order."""
        return self.data.layout.series(self.data.responses(), "resp")

    def loglik(self, beta: ArrayLike) -> float:
        """The log likelihood without the terms that are free of beta: minus half the deviance."""
        return self.likelihood().at(as_vector(beta, self.names, "beta")).value

    def score(self, beta: ArrayLike) -> pd.Series:
        """The gradient of the log likelihood."""
        likelihood = self.likelihood()
        point = likelihood.at(as_vector(beta, self.names, "beta"))
        check_theta(point.sweep, self.data.layout)
        return pd.Series(likelihood.score(point), self.names, name="score")

    def information(self, beta: ArrayLike, *, observed: bool = False) -> pd.DataFrame:
        """Expected Fisher information, or minus the Hessian; they differ only if conditional."""
        sweep = self._checked_sweep(beta)
        sizes_at = self.likelihood().score_sizes if observed else self.predictor.expected_sizes
        return pd.DataFrame(self.predictor.information(sweep, sizes_at(sweep)), self.names, self.names)

    def simulate(self, beta: ArrayLike, *, rng: Seed = None) -> AsterData:
        """The same individuals, with responses drawn from the model at these coefficients."""
        sweep = self._checked_sweep(beta)
        y = sweep.simulate(self.predictor.fixed, self.predictor.root, np.random.default_rng(rng))
        return AsterData(self.data.layout, y)

    def __repr__(self) -> str:
        return f"AsterModel({self.formula!r}, {self.kind}, {len(self.names)} coefficients)"

    def likelihood(self, y: np.ndarray | None = None) -> Likelihood:
        """(Internal) What a fit maximises, for these responses or others. Built nowhere else."""
        return Likelihood(self.predictor, self.data.responses() if y is None else y)

    def with_formula(self, formula: str) -> Self:
        """(Internal) Another model of the same kind, for the same data."""
        return type(self)(formula, self.data, self.kind, self._given_origin)

    def with_data(self, data: AsterData) -> Self:
        """(Internal) The same columns for other data; the same individuals share the matrix."""
        other = copy.copy(self)
        if data.layout is self.data.layout:
            other.data = data
        else:
            other.data = self.lay_out(data)
            other.predictor = self.predictor_for(other.data.layout)
            novel = np.isnan(other.predictor.origin).any(axis=0)
            if novel.any():
                who = listing(data.ids[novel])
                raise DataError(f"Individual(s) {who} need columns that are in model.aliased. Fit afresh with aster().")
        return other

    def with_graph(self, graph: Graph) -> Self:
        """(Internal) The same columns and data, on a graph whose families have other parameters."""
        other = copy.copy(self)
        other.data = self.data.on(graph)
        other.predictor = self.predictor_for(other.data.layout)
        return other

    def lay_out(self, newdata: Any) -> AsterData:
        """(Internal) New individuals, as ``predict`` takes them, checked against this model's."""
        return lay_out_like(self.data.layout, newdata, self.design.reads)

    def predictor_for(self, layout: Layout) -> Predictor:
        """(Internal) This model for any individuals, with an origin of NaN where it is unknown.

        That is wherever a dropped column is not the combination of the others that it was in the
        fitted data, since a prediction would then depend on which column was dropped.
        """
        full = self._with_all_columns(layout)
        if not self._null.size:
            return full
        change = np.abs(full.along(self._null).contrasts())
        rounding = ROUNDING * np.abs(self._null.T) @ np.abs(full.matrix).max(axis=1)
        allowed = MARGIN * self._null_error[:, None] + rounding
        unknown = (change > allowed[:, None]).any(axis=0) & layout.present
        for rows, _, _ in layout.graph.groups:
            unknown[rows] = unknown[rows].any(axis=0)
        return replace(full, matrix=full.matrix[self._keep], origin=np.where(unknown, np.nan, full.origin))

    def _with_all_columns(self, layout: Layout) -> Predictor:
        graph = layout.graph
        fixed = np.where(layout.present, np.nan, 0)  # an absent node is always 0
        conditional = self.kind == "conditional"
        given = self._given_origin
        origin = np.zeros(fixed.shape)
        if given is None:
            for rows, _, family in graph.groups:
                origin[rows] = family.default_theta
            if not conditional:
                origin = sweep_from("theta", origin, graph, fixed).phi()
        elif isinstance(given, Mapping | pd.Series):
            origin += as_vector(given, pd.Index(graph.names), "origin")[:, None]
        elif isinstance(given, Real) and np.isfinite(given):
            origin += float(given)
        else:
            raise DataError(
                "origin must be None, a number, or a mapping from each node to a number. For one "
                "that varies by individual, put offset(column) in the formula."
            )
        matrix, offset = self.design.build(layout)
        return Predictor(graph, matrix, origin + offset, fixed, layout.root, conditional)

    def _checked_sweep(self, beta: ArrayLike) -> Sweep:
        sweep = self.predictor.sweep(as_vector(beta, self.names, "beta"))
        check_theta(sweep, self.data.layout)
        return sweep


def as_vector(value: Any, labels: pd.Index, name: str) -> np.ndarray:
    """Finite numbers in the order of some labels; a mapping or a Series is matched by label."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        if not value.index.is_unique:
            raise DataError(f"{name} needs one value for each of {listing(labels)}, not several.")
        missing = labels.difference(value.index)
        extra = value.index.difference(labels)
        if len(missing) or len(extra):
            fault = f"lacks {listing(missing)}" if len(missing) else f"also has {listing(extra)}"
            raise DataError(f"{name} needs a value for each of {listing(labels)}, but {fault}.")
        value = value.reindex(labels)
    array: np.ndarray = np.atleast_1d(np.ma.asarray(value, float).filled(np.nan))
    if array.shape != (len(labels),):
        raise DataError(f"{name} needs {len(labels)} values ({listing(labels)}), got {array.size}.")
    if not np.isfinite(array).all():
        raise DataError(f"{name} is not finite at {listing(labels[~np.isfinite(array)])}.")
    return array


def check_theta(sweep: Sweep, layout: Layout) -> None:
    """Refuse a theta outside its space, naming the last node at fault, which spoils the rest."""
    invalid = np.argwhere(~np.isfinite(sweep.cumulant) & ~np.isnan(sweep.theta))  # NaN is unknown
    if len(invalid):
        j, i = invalid[-1]
        rows, _, family = sweep.graph.group_of[j]
        theta = listing(f"{t:.4g}" for t in sweep.theta[rows, i])
        rule = f"for {family} it must {family.theta_rule}"
        raise DataError(f"At {layout.describe_place(rows, i)}, theta is {theta}, but {rule}.")

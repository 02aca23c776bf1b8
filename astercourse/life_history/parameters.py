"""The maps between the six parameterisations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference.estimate import Estimate
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.engine import existence, linalg, newton, sweeps
from astercourse.life_history.engine.likelihood import Likelihood
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.graph.families import Multinomial
from astercourse.life_history.graph.graph import ROOT, Graph, Node
from astercourse.life_history.model import AsterModel, checked, place, vector

PARAMETERS = ("beta", "phi", "theta", "xi", "mu", "tau")
MOST_JACOBIAN_ENTRIES = 100_000_000

Pair = tuple[np.ndarray, np.ndarray]  # a value and its tangents


@dataclass(frozen=True)
class ParameterMap:
    r"""The map from one of theta, phi, xi, mu, beta and tau to another.

    ``model`` is a ``Graph``, for the four parameters of one individual, or an ``AsterModel`` or a
    fit, for all six. Call the map on numbers to get a Series, or on an ``Estimate`` to get one.

    A multinomial's first :math:`\theta` is taken to be 0 when it is found from means. A map to
    :math:`\beta` needs a point of the model. Conditional models have no :math:`\tau`.

    >>> from astercourse import Bernoulli, Node, Poisson
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> to_mu = ParameterMap(graph, "xi", "mu")
    >>> to_mu([0.5, 8]).tolist()
    [0.5, 4.0]
    >>> to_mu.jacobian([0.5, 8]).to_numpy().tolist()
    [[1.0, 0.0], [8.0, 0.5]]
    """

    model: Graph | AsterModel | AsterFit
    source: str
    target: str

    def __post_init__(self) -> None:
        for end in ("source", "target"):
            check_choice(end, getattr(self, end), PARAMETERS)
        ends = {self.source, self.target}
        if isinstance(self.model, Graph) and ends & {"beta", "tau"}:
            raise DataError("beta and tau belong to a submodel: give an AsterModel or a fit.")
        if "tau" in ends and self._submodel.kind == "conditional":
            raise DataError("A conditional model has no canonical statistic, and so no tau.")

    @property
    def inverse(self) -> ParameterMap:
        """The map in the other direction."""
        return ParameterMap(self.model, self.target, self.source)

    def __call__(self, value: Any) -> Any:
        """The target parameter at this value of the source."""
        if isinstance(value, Estimate):
            own = self._labels(self.source)
            order = vector(
                pd.Series(range(len(value)), _without_id(value._index, own)), own, self.source
            ).astype(int)
            result, tangent = self._apply(value._value[order], value._jacobian[order].T)
            return Estimate._of(result, self._labels(self.target), tangent.T, value._source)
        result, _ = self._apply(value, np.zeros((0, len(self._labels(self.source)))))
        return pd.Series(result, self._labels(self.target), name=self.target)

    def jacobian(self, value: Any) -> pd.DataFrame:
        """The derivatives of the target (rows) with respect to the source (columns)."""
        columns = self._labels(self.source)
        if len(columns) * self._submodel.data._present.size > MOST_JACOBIAN_ENTRIES:
            raise DataError(
                f"This Jacobian needs over {MOST_JACOBIAN_ENTRIES:,} entries. Individuals are "
                "independent, so map one at a time with the graph, or start from beta."
            )
        tangent = self._apply(value, np.eye(len(columns)))[1]
        return pd.DataFrame(tangent.T, self._labels(self.target), columns)

    def _labels(self, parameter: str) -> pd.Index:
        if isinstance(self.model, Graph):
            return pd.Index(self.model.names, name="varb")
        return self._submodel.names if parameter in ("beta", "tau") else self._submodel.data._index

    @cached_property
    def _submodel(self) -> AsterModel:
        if isinstance(self.model, Graph):  # one individual, with every node
            graph = Graph(Node(node.names, node.family, node.after) for node in self.model.nodes)
            return AsterModel("resp ~ 0", AsterData.from_covariates(pd.DataFrame(index=[0]), graph))
        return self.model.model if isinstance(self.model, AsterFit) else self.model

    def _apply(self, value: Any, tangent: np.ndarray) -> Pair:
        model, here = self._submodel, self.source
        nodes, individuals = model.data._order
        pair = vector(value, self._labels(here), here), tangent.copy()
        if here in sweeps.CHAIN:
            grids = np.zeros((1 + len(tangent), *model.data._present.shape))
            grids[:, nodes, individuals] = np.vstack([*pair])
            pair = grids[0], grids[1:]
        linear = model._predictor.parameter
        with np.errstate(all="ignore"):
            if here in ("xi", "mu"):  # only the user's own means; ours may round to a bound
                _to_theta(model, pair[0] if here == "xi" else _step(model, "mu", "xi", *pair)[0])
            while here != self.target:
                if here in ("tau", "beta"):
                    there = "beta" if here == "tau" else linear
                elif (here, self.target) == (linear, "beta"):
                    there = "beta"
                else:  # walk along the chain
                    goal, at = (
                        linear if self.target == "beta" else self.target,
                        PARAMETERS.index(here),
                    )
                    there = PARAMETERS[at + (1 if PARAMETERS.index(goal) > at else -1)]
                pair, here = _step(model, here, there, *pair), there
        if here in sweeps.CHAIN:
            return pair[0][nodes, individuals], pair[1][:, nodes, individuals]
        return pair


def _without_id(labels: pd.Index, wanted: pd.Index) -> pd.Index:
    """One individual's predictions may stand for a graph's nodes."""
    return labels.get_level_values(-1) if labels.nlevels > wanted.nlevels else labels


def _step(model: AsterModel, here: str, there: str, value: np.ndarray, tangent: np.ndarray) -> Pair:
    """One arrow of the diagram."""
    predictor, data, graph = model._predictor, model.data, model.data.graph
    if here == "tau":
        return _from_tau(model, value, tangent)
    if here == "beta":
        checked(predictor.sweep(value), data)
        return predictor.eta(value), np.tensordot(tangent, predictor.matrix, 1)
    if there == "beta":
        return _to_beta(model, value, tangent)
    if there == "tau":
        return predictor.flat @ value.ravel(), tangent.reshape(-1, value.size) @ predictor.flat.T
    if here == "mu":
        sizes = np.where(data._present, graph._sizes(value, data._root), 1)
        xi = value / sizes
        of_sizes = np.where(graph._pred[:, None] == ROOT, 0, tangent[:, graph._pred])
        return xi, (tangent - xi * of_sizes) / sizes

    if there == "mu":
        sizes = sweeps.expected_sizes(graph, value, data._root)
        return sizes * value, sweeps.to_mu(graph, value, sizes, tangent)

    theta_or_phi = _to_theta(model, value) if here == "xi" else value
    found = checked(sweeps.sweep(graph, theta_or_phi, predictor.fixed, here != "phi"), data)
    if (here, there) == ("xi", "theta"):
        return found.theta, _invert_variance(found, tangent, data._present)
    results = {"phi": sweeps.aster_transform(found), "theta": found.theta, "xi": found.xi}
    return results[there], found.tangent_of(there, here, tangent, data._root)


def _to_theta(model: AsterModel, xi: np.ndarray) -> np.ndarray:
    theta = np.zeros(xi.shape)
    for rows, _, family in model.data.graph._groups:
        theta[rows] = np.where(model.data._present[rows], family._link(xi[rows]), 0)
        for i in np.flatnonzero(~np.isfinite(theta[rows]).all(axis=0))[:1]:
            values = listing(f"{x:.6g}" for x in xi[rows, i])
            raise DataError(
                f"At {place(model.data, rows, i)}, xi (the mean per unit of the predecessor) is "
                f"{values}, but for {family} it must {family._xi_rule}."
            )
    return theta


def _invert_variance(found: sweeps.Sweep, tangent: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Turn a tangent of xi into one of theta."""
    tangent /= np.where(present, found.sd**2, 1)
    for rows, spread in found.spreads:
        at = np.flatnonzero(present[rows.start])
        if isinstance(found.graph._group_of[rows.start].family, Multinomial):
            relative = tangent[:, rows, at] / found.xi[rows, at]
            tangent[:, rows, at] = relative - relative[:, :1]
        else:
            inverse = np.linalg.inv(spread[..., at].transpose(2, 0, 1))
            tangent[:, rows, at] = np.einsum(
                "nik,njk,pjn->pin", inverse, inverse, tangent[:, rows, at]
            )
    return tangent


def _to_beta(model: AsterModel, eta: np.ndarray, tangent: np.ndarray) -> Pair:
    """Least squares, which is exact at a point of the model."""
    predictor, width = model._predictor, len(model.names)
    stacked = np.concatenate([predictor.matrix, (eta - predictor.origin)[None], tangent])
    moved = replace(predictor, matrix=stacked).contrasts()
    moved = (moved * model.data._present).reshape(len(stacked), -1)
    basis, root = np.linalg.qr(moved[:width].T)
    beta = linalg.solve(root, basis.T @ moved[width:].T).T
    off = np.abs(moved[width] - beta[0] @ moved[:width]).reshape(eta.shape)
    if off.max() > 1e-6 * (1 + np.abs(eta).max()):
        j, i = np.unravel_index(off.argmax(), off.shape)
        where = place(model.data, slice(j, j + 1), int(i))
        raise DataError(
            f"No beta gives this {predictor.parameter}: at {where} it is {off.max():.4g} "
            f"from the nearest that {model.formula!r} allows."
        )
    checked(predictor.sweep(beta[0]), model.data)
    return beta[0], beta[1:]


def _from_tau(model: AsterModel, tau: np.ndarray, tangent: np.ndarray) -> Pair:
    """Maximum likelihood for any responses whose canonical statistic is tau."""
    predictor = model._predictor
    y = np.zeros(predictor.fixed.shape) if model.data._y is None else model.data._y
    start = newton.starting_point(Likelihood(predictor, y))
    basis, root = np.linalg.qr(predictor.flat.T)
    change = basis @ linalg.solve(root, tau - predictor.flat @ y.ravel(), transposed=True)
    likelihood = Likelihood(predictor, y + change.reshape(y.shape))
    summit = newton.maximise(likelihood, newton.cooled(likelihood, likelihood.at(start.beta)))
    if not summit.converged or existence.room_to_recede(likelihood, summit).size:
        stuck = np.isnan(predictor.fixed) & ~np.isnan(existence.near_bounds(likelihood, summit))
        nodes = listing(np.array(predictor.graph.names)[stuck.any(axis=1)]) or "some node"
        raise DataError(
            f"No beta gives this tau: it asks for a mean at or beyond the bounds of {nodes}. "
            "tau must be M' mu for some possible means mu."
        )
    information = likelihood.information(summit.point.found)
    return summit.point.beta, linalg.solve(
        information, linalg.solve(information, tangent.T, True)
    ).T

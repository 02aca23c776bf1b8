"""The maps between the six parameterisations.

They lie on a line, phi - theta - xi - mu - tau. Beta is joined to whichever of phi and theta is
linear in it, and tau leads back only to beta. A map takes one arrow at a time, and carries along a
tangent: the derivatives of its value in some directions, which make the first axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Estimate
from astercourse.life_history.data import AsterData, Layout
from astercourse.life_history.engine import CHAIN, Sweep, match_statistic, solve_triangular, sweep_from, xi_to_mu
from astercourse.life_history.family_fit import JointParameters
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.graph import ROOT, Graph, Node
from astercourse.life_history.model import AsterModel, as_vector, check_theta

PARAMETERS = ("beta", *CHAIN, "tau")
MEANS = {"xi", "mu"}  # the maps between these are the same for every family
MOST_JACOBIAN_ENTRIES = 100_000_000  # 800 MB
ON_THE_MODEL = 1e-6  # the relative distance from the model that rounded input can explain

Pair = tuple[np.ndarray, np.ndarray]  # a value and its tangent


@dataclass(frozen=True)
class ParameterMap:
    r"""The map from one of theta, phi, xi, mu, beta and tau to another.

    ``model`` is a ``Graph``, for the four parameters of one individual, or an ``AsterModel`` or a
    fit, for all six. Call the map on numbers to get a Series, or on an ``Estimate`` to get one.

    A multinomial's first :math:`\theta` is taken to be 0 when it is found from means. A map to
    :math:`\beta` needs a point of the model. Conditional models have no :math:`\tau`.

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
        check_choice("source", self.source, PARAMETERS)
        check_choice("target", self.target, PARAMETERS)
        ends = {self.source, self.target}
        if isinstance(self.model, Graph) and ends & {"beta", "tau"}:
            raise DataError("beta and tau belong to a submodel: give an AsterModel or a fit.")
        if "tau" in ends and self._submodel.kind == "conditional":
            raise DataError("A conditional model has no canonical statistic, and so no tau.")

    @property
    def inverse(self) -> Self:
        """The map in the other direction."""
        return replace(self, source=self.target, target=self.source)

    def __call__(self, value: Any) -> Any:
        """The target parameter at this value of the source."""
        source_labels = self._labels(self.source)
        target_labels = self._labels(self.target)
        if not isinstance(value, Estimate):
            result, _ = self._apply(value, np.zeros((0, len(source_labels))))
            return pd.Series(result, target_labels, name=self.target)
        parts = value.parts
        if isinstance(parts.parameters, JointParameters) and {self.source, self.target} - MEANS:
            raise DataError("This map takes the families' parameters as known. Use fit.predict.")
        labels = parts.labels
        if labels.nlevels > source_labels.nlevels:  # one individual's predictions, for a graph
            labels = labels.get_level_values(-1)
        positions = pd.Series(range(len(labels)), labels)
        order = as_vector(positions, source_labels, self.source).astype(int)
        result, tangent = self._apply(parts.values[order], parts.jacobian[order].T)
        return Estimate.from_parts(result, target_labels, tangent.T, parts.parameters)

    def jacobian(self, value: Any) -> pd.DataFrame:
        """The derivatives of the target (rows) with respect to the source (columns)."""
        columns = self._labels(self.source)
        if len(columns) * self._submodel.data.layout.present.size > MOST_JACOBIAN_ENTRIES:
            advice = "Map one individual at a time with the graph, or start from beta."
            raise DataError(f"This Jacobian needs over {MOST_JACOBIAN_ENTRIES:,} entries. {advice}")
        _, tangent = self._apply(value, np.eye(len(columns)))
        return pd.DataFrame(tangent.T, self._labels(self.target), columns)

    def _labels(self, parameter: str) -> pd.Index:
        if isinstance(self.model, Graph):
            return pd.Index(self.model.names, name="varb")
        return self._submodel.data.layout.index if parameter in CHAIN else self._submodel.names

    @cached_property
    def _submodel(self) -> AsterModel:
        if isinstance(self.model, Graph):  # one individual, with every node
            graph = Graph(Node(node.names, node.family, node.after) for node in self.model.nodes)
            return AsterModel("resp ~ 0", AsterData.from_covariates(pd.DataFrame(index=[0]), graph))
        return self.model.model if isinstance(self.model, AsterFit) else self.model

    @np.errstate(all="ignore")
    def _apply(self, given: Any, tangent: np.ndarray) -> Pair:
        model = self._submodel
        layout = model.data.layout
        value = as_vector(given, self._labels(self.source), self.source)
        if self.source in CHAIN:
            value = _on_grid(layout, value)
            tangent = _on_grid(layout, tangent)
        else:
            tangent = tangent.copy()  # the arrows work in place
        # Check only the user's own means: those computed on the way may round to a bound.
        if self.source in ("xi", "mu"):
            xi = value if self.source == "xi" else value / _mean_sizes(layout, value)
            _checked_link(layout, xi)

        here = self.source
        while here != self.target:
            there = _next_parameter(here, self.target, model.predictor.parameter)
            value, tangent = _follow_arrow(model, here, there, value, tangent)
            here = there
        if self.target in CHAIN:
            return value[layout.order], tangent[:, *layout.order]
        return value, tangent


def _on_grid(layout: Layout, rows: np.ndarray) -> np.ndarray:
    """Turn a last axis in the user's order into two, of nodes and individuals."""
    grid = np.zeros(rows.shape[:-1] + layout.present.shape)
    grid[..., *layout.order] = rows
    return grid


def _next_parameter(here: str, target: str, linear: str) -> str:
    """The neighbour that is on the way to the target."""
    if here == "tau" or (here == linear and target == "beta"):
        return "beta"
    if here == "beta":
        return linear
    position = PARAMETERS.index(here)
    goal = PARAMETERS.index(linear if target == "beta" else target)
    return PARAMETERS[position + 1 if goal > position else position - 1]


def _follow_arrow(model: AsterModel, here: str, there: str, value: np.ndarray, tangent: np.ndarray) -> Pair:
    """The map from one parameter to a neighbour."""
    predictor = model.predictor
    layout = model.data.layout
    graph = layout.graph
    match here, there:
        case "tau", "beta":  # by maximum likelihood; the derivative is the inverse information
            y = np.zeros(predictor.fixed.shape) if model.data.y is None else model.data.y
            beta, factor = match_statistic(model.likelihood(y), value)
            standardized = solve_triangular(factor, tangent.T, transposed=True)
            return beta, solve_triangular(factor, standardized).T
        case "beta", _:
            check_theta(predictor.sweep(value), layout)
            return predictor.eta(value), np.tensordot(tangent, predictor.matrix, 1)
        case _, "beta":
            return _eta_to_beta(model, value, tangent)
        case "mu", "tau":
            flat = predictor.flat
            return flat @ value.ravel(), tangent.reshape(-1, value.size) @ flat.T
        case "mu", "xi":  # by the quotient rule
            sizes = _mean_sizes(layout, value)
            sizes_tangent = np.where(graph.pred[:, None] == ROOT, 0, tangent[:, graph.pred])
            xi = value / sizes
            return xi, (tangent - xi * sizes_tangent) / sizes
        case "xi", "mu":
            sizes = graph.expected_sizes(value, layout.root)
            return sizes * value, xi_to_mu(graph, value, sizes, tangent)
        case "xi", "theta":
            sweep = sweep_from("theta", _checked_link(layout, value), graph, predictor.fixed)
            check_theta(sweep, layout)
            return sweep.theta, _divide_by_variance(sweep, tangent, layout.present)
        case _:  # from phi or theta, one sweep gives every neighbour
            sweep = sweep_from(here, value, graph, predictor.fixed)
            check_theta(sweep, layout)
            neighbours = {"phi": sweep.phi(), "theta": sweep.theta, "xi": sweep.xi}
            return neighbours[there], sweep.carry(tangent, here, there, layout.root)


def _mean_sizes(layout: Layout, mu: np.ndarray) -> np.ndarray:
    """The mean of each node's predecessor, and 1 at an absent node so that it can divide."""
    return np.where(layout.present, layout.graph.sample_sizes(mu, layout.root), 1)


def _checked_link(layout: Layout, xi: np.ndarray) -> np.ndarray:
    """Theta from xi, which must be strictly within its bounds."""
    theta = np.zeros(xi.shape)
    for rows, _, family in layout.graph.groups:
        theta[rows] = np.where(layout.present[rows], family.theta_for(xi[rows]), 0)
        invalid = np.flatnonzero(~np.isfinite(theta[rows]).all(axis=0))
        if len(invalid):
            place = layout.describe_place(rows, invalid[0])
            values = listing(f"{x:.6g}" for x in xi[rows, invalid[0]])
            rule = f"for {family} it must {family.xi_rule}"
            raise DataError(f"At {place}, xi (the mean per unit of the predecessor) is {values}, but {rule}.")
    return theta


def _divide_by_variance(sweep: Sweep, tangent: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Turn a tangent of xi into one of theta."""
    tangent /= np.where(present, sweep.sd**2, 1)
    for rows, factor in sweep.variance_factors:
        who = np.flatnonzero(present[rows.start])
        of_xi = tangent[:, rows, who]
        if sweep.graph.group_of[rows.start].family.sums_to_one:
            # The variance is singular, so differentiate theta = log(xi / xi[0]) instead.
            of_log_xi = of_xi / sweep.xi[rows, who]
            tangent[:, rows, who] = of_log_xi - of_log_xi[:, :1]
        else:
            inverse = np.linalg.inv(factor[..., who].transpose(2, 0, 1))
            tangent[:, rows, who] = np.einsum("nik,njk,pjn->pin", inverse, inverse, of_xi)
    return tangent


def _eta_to_beta(model: AsterModel, eta: np.ndarray, tangent: np.ndarray) -> Pair:
    """Beta from the linear predictor, by least squares, which is exact at a point of the model."""
    predictor = model.predictor
    layout = model.data.layout
    # Regress the value and each tangent on the columns, with constancy taken out of them all.
    stacked = np.concatenate([predictor.matrix, (eta - predictor.origin)[None], tangent])
    contrasts = replace(predictor, matrix=stacked).contrasts() * layout.present
    columns, targets = np.split(contrasts.reshape(len(stacked), -1), [len(model.names)])
    basis, factor = np.linalg.qr(columns.T)
    coefficients = solve_triangular(factor, basis.T @ targets.T).T
    beta = coefficients[0]

    distance = np.abs(targets[0] - beta @ columns)
    if distance.max() > ON_THE_MODEL * (1 + np.abs(eta).max()):
        j, i = np.unravel_index(distance.argmax(), eta.shape)
        place = layout.describe_place(slice(j, j + 1), int(i))
        gap = f"{distance.max():.4g} from the nearest that {model.formula!r} allows"
        raise DataError(f"No beta gives this {predictor.parameter}: at {place} it is {gap}.")
    check_theta(predictor.sweep(beta), layout)
    return beta, coefficients[1:]

"""Maximum likelihood for the sizes and standard deviations that a graph leaves unset.

At any values of them, an ordinary fit gives the coefficients. What is left is the profile log
likelihood, which Newton's method climbs in the logs of the values.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astercourse.errors import DataError, listing
from astercourse.life_history.engine import solve_triangular, sweep_from
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.graph import Graph, Node
from astercourse.life_history.model import AsterModel

NUDGE = 0.005  # of a log, in differences: less would show the rounding of the base measure
TOLERANCE = 1e-8  # on Newton's decrement: stop at a step of 1e-4 standard errors
MOST_STEPS = 100  # arbitrary, and only there to end a search that is lost
LONGEST_STEP = 2  # in a log, since far from its top the profile is no parabola
STEP_LENGTHS = (1, 1 / 2, 1 / 4, 1 / 16)  # shares of Newton's step to try; few, since each costs a fit
SLACK = 1e-4  # a step may fall this much, as the derivatives are only differences
MOST_SIZE = 1e3  # times the mean: the variance is then Poisson's to a thousandth
MOST_MEAN = 1e4  # standard deviations; beyond, rounding spoils the information about one
LEAST_SIZE = 1e-6  # a zero-truncated count is then the logarithmic series, its limit at size 0


class Maximum(NamedTuple):
    """Where a search ended."""

    logs: np.ndarray
    fit: AsterFit  # with those values taken as known
    free: np.ndarray  # the positions of the parameters that are neither held nor at a limit
    information: np.ndarray  # for those
    converged: bool


class FamilySearch:
    """The unset parameters of a ``graph``, and the search for them.

    The ``model`` gives the data and the columns. Its own values of the parameters do not matter.
    """

    def __init__(self, model: AsterModel, graph: Graph) -> None:
        self.model = model
        self.graph = graph
        self.rows = unset_rows(graph)
        self.families = [graph.group_of[rows[0]].family for rows in self.rows.values()]
        guesses = [self._guess(name, rows) for name, rows in self.rows.items()]
        self.least, self.start, self.most = np.log(guesses).T

    def model_at(self, logs: np.ndarray) -> AsterModel:
        """The model that takes these values as known."""
        return self.model.with_graph(set_params(self.graph, np.exp(logs)))

    def fit_at(self, logs: np.ndarray) -> AsterFit:
        """Its fit."""
        return AsterFit(self.model_at(logs))

    def maximise(self, logs: np.ndarray, held: int | None = None) -> Maximum:
        """The maximum from this start, with any one parameter ``held`` at its start."""
        fit = self.fit_at(logs)
        for _ in range(MOST_STEPS):
            inside = (self.least < logs) & (logs < np.inf)
            free = np.flatnonzero(inside & (np.arange(len(logs)) != held))
            score, information = self._derivatives(fit, logs, free)
            here = Maximum(logs, fit, free, information, converged=False)
            curvatures, axes = np.linalg.eigh(information)
            step = axes @ (score @ axes / abs(curvatures))  # uphill, even where it is convex
            if score @ step < TOLERANCE:
                return here._replace(converged=fit.converged and bool((curvatures > 0).all()))
            step /= max(1, abs(step).max() / LONGEST_STEP)
            for length in STEP_LENGTHS:
                logs = here.logs.copy()
                logs[free] = np.maximum(logs[free] + length * step, self.least[free])
                is_poisson = logs[free] > self.most[free]
                logs[free[is_poisson]] = np.inf
                fit = self.fit_at(logs)
                if fit.converged and fit.llf > here.fit.llf - SLACK:
                    break
            else:
                break
        return here

    def _guess(self, name: str, rows: list[int]) -> tuple[float, float, float]:
        """The least value to try, a start by the method of moments, and the greatest."""
        likelihood = self.model.likelihood()
        drawn = (likelihood.predictor.free & (likelihood.sizes > 0))[rows]
        y = likelihood.y[rows][drawn]
        n = likelihood.sizes[rows][drawn]
        if len(np.unique(y / n)) < 2:
            fault = f"The responses at {name!r} do not vary, so their spread cannot be estimated."
            raise DataError(f"{fault} Give its family a number, or a name that other nodes share.")
        mean = y.sum() / n.sum()
        variance = ((y - n * mean) ** 2).sum() / n.sum()
        if self.graph.group_of[rows[0]].family.is_count:
            return LEAST_SIZE, mean**2 / max(variance - mean, mean), MOST_SIZE * mean
        if abs(mean) > MOST_MEAN * np.sqrt(variance):
            raise DataError(f"The values of {name!r} are large and nearly equal. Centre them.")
        return np.finfo(float).tiny, np.sqrt(variance), np.inf

    def _derivatives(self, fit: AsterFit, logs: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the observed information of the profile, for the free parameters.

        A parameter does two things. It moves the means, just as one more column of the model
        matrix would. And at fixed means it changes the spread, which is orthogonal to the rest.
        """
        likelihood = fit.solution.likelihood
        point = fit.solution.newton.point
        columns = list(likelihood.predictor.matrix)
        slopes = []
        curvatures = []
        for k in free:
            rows = list(self.rows.values())[k]
            nudge = NUDGE * np.eye(len(logs))[k]
            graphs = [set_params(self.graph, np.exp(logs + side * nudge)) for side in (-1, 0, 1)]
            etas, llfs = zip(*(_at_same_means(fit, graph, rows) for graph in graphs), strict=True)
            columns.append((etas[0] - etas[2]) / (2 * NUDGE))
            slopes.append((llfs[2] - llfs[0]) / (2 * NUDGE))
            curvatures.append((2 * llfs[1] - llfs[0] - llfs[2]) / NUDGE**2)

        # The corner of the factor is what the new columns add once the coefficients have adjusted.
        width = len(point.beta)
        wider = replace(likelihood.predictor, matrix=np.array(columns))
        factor = likelihood.with_predictor(wider).information_factor(point)
        corner = factor[width:, width:]
        leftover = solve_triangular(factor[:width, :width], likelihood.score(point), True)
        score = slopes - leftover @ factor[:width, width:]  # as if the fit were exact
        return score, corner.T @ corner + np.diag(curvatures)


def _at_same_means(fit: AsterFit, graph: Graph, rows: list[int]) -> tuple[np.ndarray, float]:
    """The linear predictor that keeps a fit's means on another graph, and these rows' llf there.

    The llf leaves out what moving the linear predictor did, to show the parameter's own effect.
    """
    likelihood = fit.solution.likelihood
    predictor = likelihood.predictor
    fitted = fit.solution.newton.point.sweep
    sweep = sweep_from("theta", fitted.theta, graph, predictor.fixed)
    for _ in range(2):  # Newton's method, from very near
        variance = sweep.sd[rows] ** 2
        theta = sweep.theta.copy()
        theta[rows] += (fitted.xi - sweep.xi)[rows] / np.where(variance > 0, variance, np.inf)
        sweep = sweep_from("theta", theta, graph, predictor.fixed)
    llf = (likelihood.y * sweep.theta - likelihood.sizes * sweep.cumulant)[rows].sum()
    for j in rows:
        drawn = (likelihood.sizes[j] > 0) & fit.data.layout.present[j]
        y = likelihood.y[j, drawn]
        llf += graph.group_of[j].family.log_base(y[None], likelihood.sizes[j, drawn]).sum()
    eta = sweep.theta if predictor.conditional else sweep.phi()
    moved = eta - (fitted.theta if predictor.conditional else fitted.phi())
    return eta, llf - np.vdot(likelihood.observed_minus_expected(fitted), moved)


def unset_rows(graph: Graph) -> dict[str, list[int]]:
    """The rows of each unset parameter, under its shared name or else its node's."""
    rows: dict[str, list[int]] = {}
    for j, (_, _, family) in enumerate(graph.group_of):
        if family.is_unset:
            sharers = rows.setdefault(family.param or graph.names[j], [])
            sharers.append(j)
            if family != graph.group_of[sharers[0]].family:
                nodes = listing(graph.names[k] for k in sharers)
                raise DataError(f"To share a parameter, {nodes} need the very same family.")
    return rows


def set_params(graph: Graph, values: np.ndarray) -> Graph:
    """The graph with a value for each unset parameter."""
    value_at: dict[int, float] = {}
    for sharers, value in zip(unset_rows(graph).values(), values, strict=True):
        value_at |= dict.fromkeys(sharers, value)
    nodes = []
    for node, (rows, _, family) in zip(graph.nodes, graph.groups, strict=True):
        known = family.with_param(value_at[rows.start]) if family.is_unset else family
        nodes.append(Node(node.names, known, node.after, only_for=node.only_for, **node.facts))
    return Graph(nodes)

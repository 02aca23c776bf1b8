"""Fitting an aster model, and all that can be asked of the fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, check_choice
from astercourse.inference.estimate import Estimate, Source
from astercourse.inference.fit import Fit, Seed
from astercourse.inference.hypothesis import ChiSquareTest, require_converged
from astercourse.life_history import health as explain
from astercourse.life_history import nesting, prediction, residuals
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.engine import sweeps
from astercourse.life_history.engine.likelihood import Likelihood, Predictor
from astercourse.life_history.engine.solution import Solution, solve
from astercourse.life_history.model import AsterModel, Origin, checked


def aster(
    formula: str, data: AsterData, kind: str = "unconditional", origin: Origin = None
) -> AsterFit:
    r"""Fit an aster model by maximum likelihood.

    Parameters
    ----------
    formula
        In R's spelling, such as ``"resp ~ varb + fit:(site * height)"``. It may use ``varb`` (the
        node's name), the graph's facts and the data's columns. A formula is code: never build one
        from text that you do not trust.
    data
        The responses and covariates, on their graph.
    kind
        ``"unconditional"`` for :math:`\varphi = a + M\beta`, ``"conditional"`` for
        :math:`\theta = a + M\beta`.
    origin
        :math:`a`: a number, or a mapping from each node to one. By default, as in R's aster,
        :math:`\beta = 0` means :math:`\theta = 0` (-1 for negative binomials, and the standard
        normal for a location-scale group). R's aster2 has ``origin=0``.

    Examples
    --------
    >>> from astercourse import Bernoulli, Graph, Node, Poisson
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> plants = pd.DataFrame({"alive": [1, 0, 1, 1], "seeds": [7, 0, 2, 3]})
    >>> fit = aster("resp ~ varb", AsterData.from_wide(plants, graph))
    >>> fit.total("seeds", newdata={})
        estimate     se
    id
    0      3.000  1.225
    """
    return AsterFit(AsterModel(formula, data, kind, origin))._warned()


class AsterFit(Fit):
    """A fitted aster model, as ``aster`` returns it. Its ``model`` is an ``AsterModel``.

    When the MLE does not exist this is the limiting model: the deviance, and every value that is
    still estimable, are those of the limit, and all other values are NaN. So is anything
    computed from such a value; for a contrast between groups that are each estimable, subtract
    their predictions and not their coefficients.
    """

    def __init__(self, model: AsterModel, near: Solution | None = None) -> None:
        self.model = model
        self._solution = solve(model._predictor, model.data._responses, near)

    @property
    def data(self) -> AsterData:
        """The data that were fitted."""
        return self.model.data

    @cached_property
    def estimate(self) -> Estimate:
        """The coefficients, with inverse expected Fisher information as their covariance."""
        names = self.model.names
        return self._estimate(self._solution.beta, names, np.eye(len(names)))

    @property
    def n_params(self) -> int:
        """The rank of the model matrix, which counts coefficients that are not estimable."""
        return len(self.model.names)

    @property
    def deviance(self) -> float:
        """R's deviance: minus twice the log likelihood without its base measure."""
        return -2 * self._solution.summit.point.value

    @property
    def llf(self) -> float:
        """The maximised log likelihood, base measure included."""
        return self._log_base - self.deviance / 2

    @property
    def converged(self) -> bool:
        """Whether Newton's method reached the maximum, or that of the limiting model."""
        return self._solution.summit.converged

    @property
    def mle_exists(self) -> bool:
        """Whether the likelihood has a maximum, as decided by a linear programme."""
        return not self._solution.directions

    @property
    def at_bound(self) -> pd.Series:
        """The conditional means that the limiting model fixes at a bound; empty with an MLE."""
        fixed = pd.Series(
            self._solution.likelihood.predictor.fixed[self.data._order], self.data._index
        )
        return fixed[self._solution.at_bound[self.data._order]].rename("xi")

    @property
    def recession(self) -> pd.DataFrame:
        """Directions in which the likelihood rises for ever: one column for each limit taken."""
        directions = np.reshape(self._solution.directions, (-1, self.n_params))
        return pd.DataFrame(directions.T + 0.0, self.model.names)

    @cached_property
    def problems(self) -> tuple[str, ...]:
        """Each reason not to take the fit at face value; empty for a healthy fit."""
        return explain.problems(self.model, self._solution)

    @property
    def cases(self) -> pd.Index:
        """The individuals."""
        return self.data.ids

    def predict(self, newdata: Any = None, parameter: str = "mu") -> Estimate:
        """``"mu"``, ``"xi"``, ``"theta"`` or ``"phi"`` for each individual and node.

        ``newdata`` is a frame with a row of covariates for each individual, or a mapping such as
        ``{"site": "ridge"}``; ``{}`` is one individual with no covariates. A long frame with
        ``id`` and ``varb``, or ``AsterData``, serves for covariates that vary by node. Roots are 1
        unless ``newdata`` has the column that held them. By default, the fitted individuals in
        their own order. The result's labels are ``(id, varb)``.
        """
        check_choice("parameter", parameter, sweeps.CHAIN)
        data, predictor = self._individuals(newdata)
        value, tangent = prediction.saturated(predictor, self._solution.beta, parameter)
        nodes, individuals = data._order
        return self._estimate(
            value[nodes, individuals], data._index, tangent[:, nodes, individuals].T
        )

    def total(
        self,
        nodes: str | Sequence[str] | Mapping[str, float],
        newdata: Any = None,
        by: str | Sequence[str] | None = None,
        *,
        average: bool = False,
    ) -> Estimate:
        """The expected sum over some nodes, such as expected fitness.

        Parameters
        ----------
        nodes
            A node, a list of them, a mapping from nodes to weights, or a numeric fact such as
            ``"fit"`` whose values are the weights.
        newdata
            As for ``predict``.
        by
            Covariates or facts to sum within, such as ``"site"`` or ``"age"``. By default each
            individual has its own total.
        average
            Divide each sum by the number of individuals in its group.
        """
        data, predictor = self._individuals(newdata)
        value, tangent = prediction.saturated(predictor, self._solution.beta, "mu")
        sums = prediction.Sums(data, prediction.node_weights(self.data, nodes), by, average)
        jacobian = np.reshape([sums(row) for row in tangent], (len(tangent), len(sums.index)))
        return self._estimate(sums(value), sums.index, jacobian.T)

    @property
    def fittedvalues(self) -> pd.Series:
        """Each response's mean given its predecessor, wherever that leaves it uncertain."""
        return residuals.table(self.data, self._solution)["mean"].rename("fitted")

    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        """Residuals of each response given its predecessor, wherever that leaves it uncertain.

        ``kind`` is ``"raw"``, ``"standardized"`` or ``"quantile"``; the last are randomized, and
        standard normal under the model.
        """
        return residuals.residuals(self.data, self._solution, kind, rng)

    def simulate(self, newdata: Any = None, *, rng: Seed = None) -> AsterData:
        """Responses drawn from the fit, for the same individuals or for ``newdata``."""
        data, predictor = self._individuals(newdata)
        solution = self._solution
        found = (
            solution.fitted_sweep if newdata is None else predictor.pruned().sweep(solution.beta)
        )
        if solution.rank.null.size:
            xi = self.predict(newdata, "xi").value
            reached = sweeps.reachable(data.graph, predictor.fixed, data._root)[data._order]
            if len(unknown := xi.index[xi.isna() & reached]):
                raise DataError(
                    f"The fit does not determine node {unknown[0][1]!r} of individual "
                    f"{unknown[0][0]}, so it cannot be simulated. Use a smaller model."
                )
        generator = np.random.default_rng(rng)
        return replace(
            data, _y=sweeps.simulate(checked(found, data), predictor.fixed, data._root, generator)
        )

    def _refit(self, data: AsterData) -> AsterFit:
        if not isinstance(data, AsterData):
            raise DataError(f"refit needs AsterData, got {type(data).__name__}.")
        return AsterFit(self.model._on(data), self._solution if self.mle_exists else None)

    @cached_property
    def _source(self) -> Source:
        return Source(self.model.names, self._solution.covariance_root)

    @cached_property
    def _log_base(self) -> float:
        y, sizes = self.data._responses, self._solution.likelihood.sizes
        total = 0.0
        for rows, _, family in self.data.graph._groups:
            at = (sizes[rows.start] > 0) & self.data._present[rows.start]
            with np.errstate(all="ignore"):
                total += family._log_base(y[rows][:, at], sizes[rows.start, at]).sum()
        return float(total)

    def _estimate(self, value: np.ndarray, index: pd.Index, jacobian: np.ndarray) -> Estimate:
        value = np.where(self._solution.estimable(jacobian), value, np.nan)
        return Estimate._of(value, index, jacobian, self._source)

    def _individuals(self, newdata: Any) -> tuple[AsterData, Predictor]:
        if newdata is None:
            return self.data, self._solution.fitted
        data = self.model._others(newdata)
        predictor = self._solution.limit(self.model._predictor_for(data))
        if not self._solution.rank.null.size:
            checked(predictor.sweep(self._solution.beta), data)
        return data, predictor

    def _without(self, position: int) -> AsterFit:
        return self._refit(self.data._take(np.arange(len(self.data)) != position))

    def _llf_at(self, other: AsterFit) -> float:
        theirs, ours = other._solution, self._solution
        reached = ours.likelihood.sizes > 0 if self.model._predictor.conditional else True
        predictor = theirs.limit(self.model._predictor).pruned(reached)
        y, sizes = self.data._responses, ours.likelihood.sizes
        if (self.data._present & ~np.isnan(predictor.fixed) & (y != predictor.fixed * sizes)).any():
            return -np.inf  # their limiting model calls these data impossible
        if theirs.rank.null.size and not theirs.estimable(predictor.geometry).all():
            return np.nan
        return self._log_base + Likelihood(predictor, y).at(theirs.beta).value

    def _extra_df(self, bigger: AsterFit) -> int:
        return nesting.extra_columns(self.model, self._solution, bigger.model)[1]

    def _restrictions(self, formula: str) -> Estimate:
        if self._solution.rank.null.size:
            raise DataError("A Wald test needs every coefficient. Use anova or rao_test.")
        weights, target = nesting.restrictions(
            self._variant(formula), self.model, self._source.root
        )
        return weights @ self.estimate - target

    def _variant(self, formula: str) -> AsterModel:
        return AsterModel(formula, self.data, self.model.kind, self.model._origin)

    @property
    def _name(self) -> str:
        return self.model.formula

    def _describe(self) -> tuple[str, dict[str, object], list[str]]:
        facts: dict[str, object] = {
            "Formula": self.model.formula,
            "Data": self.data._size,
            "Parameters": self.n_params,
            "Deviance": f"{self.deviance:.3f}",
            "Log likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
        }
        title = f"{self.model.kind.capitalize()} aster model"
        return title, facts, explain.notes(self.model, self._solution)


def rao_test(fit: AsterFit, bigger: str) -> ChiSquareTest:
    r"""Rao's score test of a fit against a bigger formula, which is not fitted.

    The statistic is :math:`s^T I^{-1} s`, from the bigger model's score and Fisher information at
    the smaller one's estimate. The degrees of freedom are the difference in rank.

    >>> from astercourse import Graph, Node, Poisson
    >>> counts = pd.DataFrame({"eggs": [3, 5, 9, 7], "site": list("aabb")})
    >>> data = AsterData.from_wide(counts, Graph([Node("eggs", Poisson())]))
    >>> rao_test(aster("resp ~ 1", data), "resp ~ site")
              statistic df  pvalue
    Rao test      2.667  1  0.1025
    """
    if not isinstance(fit, AsterFit):
        raise DataError(f"rao_test needs an aster fit, got {type(fit).__name__}.")
    require_converged(fit)
    return ChiSquareTest(
        "Rao test", *nesting.score_statistic(fit.model, fit._solution, fit._variant(bigger))
    )

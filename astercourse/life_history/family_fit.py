"""A fitted aster model whose families' sizes or standard deviations are estimated too."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from astercourse.errors import DataError, FitWarning, listing, warn
from astercourse.inference import Estimate, Fit, FittedParameters, Seed
from astercourse.life_history import nesting
from astercourse.life_history.data import AsterData
from astercourse.life_history.family_search import NUDGE, FamilySearch, set_params, unset_rows
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.graph import Family, Graph
from astercourse.life_history.model import AsterModel

END_TOLERANCE = 1e-6  # of the log of an interval's end


class JointParameters(FittedParameters):
    """Coefficients together with family parameters, which ``ParameterMap`` would hold fixed."""


class FamilyFit(AsterFit):
    """What ``aster`` returns when the graph leaves a size or a standard deviation unset.

    ``family_params`` is an ``Estimate`` of those, labelled by node or shared name, and ``profile_interval`` takes the
    same labels. The coefficients are as if the estimates were known, but standard errors allow for their uncertainty.
    A size of infinity means Poisson. The deviance is ``-2 * llf``, since the base measure depends on these parameters.
    """

    _remedies = 'Bootstrap with resample=True; or give the families numbers, and use cov_type="robust".'

    def __init__(self, search: FamilySearch) -> None:
        self._search = search
        self._maximum = search.maximise(search.start)
        self._logs = self._maximum.logs
        self.model = self._maximum.fit.model
        self.solution = self._maximum.fit.solution
        self._labels = pd.Index(search.rows)

    @classmethod
    def of(cls, formula: str, data: AsterData, kind: str, origin: Any) -> Self:
        """(Internal) The fit for the arguments of ``aster``."""
        ones = np.ones(len(unset_rows(data.graph)))
        model = AsterModel(formula, data.on(set_params(data.graph, ones)), kind, origin)
        search = FamilySearch(model, data.graph)
        _check_intercepts(search, model)
        return cls(search)

    @cached_property
    def data(self) -> AsterData:
        """The data, on the graph as it was given. That of ``model.data`` has the estimates."""
        return self.model.data.on(self._search.graph)

    @cached_property
    def estimate(self) -> Estimate:
        """The coefficients."""
        return self._jointly(lambda fit: fit.estimate)

    @cached_property
    def family_params(self) -> Estimate:
        """The sizes and standard deviations, with errors from the observed information."""
        values = np.exp(self._logs)
        jacobian = np.eye(len(values), self.n_params, len(self.model.names))
        return Estimate.from_parts(values, self._labels, jacobian, self._parameters)

    @property
    def n_params(self) -> int:
        """The number of coefficients and family parameters."""
        return len(self.model.names) + len(self._labels)

    @property
    def deviance(self) -> float:
        return -2 * self.llf

    @property
    def converged(self) -> bool:
        return self._maximum.converged

    @cached_property
    def problems(self) -> tuple[str, ...]:
        messages = list(self._maximum.fit.problems)
        poisson = listing(self._labels[self._logs == np.inf])
        least = listing(self._labels[self._logs <= self._search.least])
        if not self.converged:
            messages.append(
                f"The search for the parameters of {listing(self._labels)} did not converge, and "
                "none of this fit's numbers can be trusted. Give them values, or share one."
            )
        if poisson:
            messages.append(
                f"The size of {poisson} runs to infinity, so it is fitted as Poisson: those counts "
                "vary no more than Poisson counts would. profile_interval gives a lower limit."
            )
        if least:
            messages.append(
                f"The size of {least} runs to 0, and is held just above it: those counts have a "
                "longer tail than any negative binomial. Check the quantile residuals."
            )
        return tuple(messages)

    def predict(self, newdata: Any = None, parameter: str = "mu") -> Estimate:
        new = self._lay_out(newdata)
        return self._jointly(lambda fit: fit.predict(_for(fit, new), parameter))

    def total(self, nodes: Any, newdata: Any = None, by: Any = None, *, average: bool = False) -> Estimate:
        new = self._lay_out(newdata)
        return self._jointly(lambda fit: fit.total(nodes, _for(fit, new), by, average=average))

    def simulate(self, newdata: Any = None, *, rng: Seed = None) -> AsterData:
        return self._maximum.fit.simulate(self._lay_out(newdata), rng=rng).on(self.data.graph)

    def refit_quietly(self, data: AsterData) -> Self:
        if not isinstance(data, AsterData):
            raise DataError(f"refit needs AsterData, got {type(data).__name__}.")
        return type(self)(FamilySearch(self.model.with_data(self._lay_out(data)), self.data.graph))

    def llf_at(self, other: Self) -> float:
        return self._search.fit_at(other._logs).llf_at(other)

    def deviance_of(self, fit: Fit) -> float:
        return -2 * fit.llf

    def boundary_df(self, smaller: AsterFit) -> int:
        families = _families_of(smaller.data.graph, _sharers(self.data.graph))
        return sum(not family.param_name for family in families)  # those that are Poisson

    def df_beyond(self, smaller: AsterFit) -> int:
        ours = _sharers(self.data.graph)
        theirs = _sharers(smaller.data.graph)
        for nodes in theirs:
            if set().union(*(own for own in ours if own <= nodes)) != nodes:
                raise DataError(
                    f"These models are not nested: only the smaller estimates {min(nodes)!r} freely. Use AIC."
                )

        # The formulas must be nested once this model is given the smaller one's families.
        families = _families_of(smaller.model.data.graph, ours)
        if [own.is_count for own in self._search.families] != [f.is_count for f in families]:
            raise DataError("These models are not nested: a count in one is measured in the other.")
        values = np.array([family.known if family.param_name else np.inf for family in families])
        alike = self.model.with_graph(set_params(self.data.graph, values))
        return nesting.extra_df(smaller.model, smaller.solution, alike) + len(ours) - len(theirs)

    def score_statistic(self, bigger: str) -> tuple[float, int]:
        raise DataError("With estimated family parameters, use anova or wald_test instead.")

    def restrictions(self, formula: str) -> Estimate:
        _check_intercepts(self._search, self.model.with_formula(formula))
        return super().restrictions(formula)

    def profile_interval(self, name: str | None = None, *, alpha: float = 0.05) -> Any:
        """As for any fit, for one of ``family_params`` or all of them."""
        if name is None:
            return pd.DataFrame([self.profile_interval(k, alpha=alpha) for k in self._labels])
        return super().profile_interval(name, alpha=alpha)

    def profile_curve(self, name: str, values: np.ndarray) -> np.ndarray:
        if not (values > 0).all():
            raise DataError(f"The values for {name!r} must be positive.")
        return np.array([self._statistic(name, log) for log in np.log(values)])

    def profile_ends(self, name: str, cutoff: float) -> tuple[float, float]:
        return self._profile_end(name, -1, cutoff), self._profile_end(name, 1, cutoff)

    @property
    def model_name(self) -> str:
        return f"{self.model.formula}; estimated: {listing(self._titles)}"

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        title, facts, notes = super().summary_parts()
        estimates = self.family_params
        for name, value, se in zip(self._titles, estimates.value, estimates.se, strict=True):
            facts[name] = "infinite, so Poisson" if value == np.inf else f"{value:.4g} (se {se:.4g})"
        return title, facts, notes

    @property
    def _titles(self) -> list[str]:
        pairs = zip(self._search.families, self._labels, strict=True)
        return [f"{family.param_name}({label})" for family, label in pairs]

    def _check_profile(self, name: str) -> None:
        if name in self.model.names.difference(self._labels):
            fault = f"This fit has profiles only for its family_params, {listing(self._labels)}."
            raise DataError(f"{fault} For a coefficient, use conf_int or bootstrap.")
        super()._check_profile(name)

    def _statistic(self, name: str, log: float) -> float:
        """The likelihood ratio statistic, with the log of one parameter held at a value."""
        k = self._labels.get_loc(name)
        logs = np.where(np.isfinite(self._logs), self._logs, self._search.start)
        logs[k] = log
        held = self._search.maximise(logs, held=k)
        if not held.converged:
            raise DataError(f"No maximum was found with {name!r} held at {np.exp(log):.4g}.")
        return max(2 * (self.llf - held.fit.llf), 0.0)

    def _profile_end(self, name: str, side: int, cutoff: float) -> float:
        """Where the statistic reaches the cutoff, below the estimate (-1) or above it (1)."""

        @cache
        def excess(log: float) -> float:  # the square root is nearly a straight line
            return np.sqrt(self._statistic(name, log)) - np.sqrt(cutoff)

        k = self._labels.get_loc(name)
        least = self._search.least[k]
        most = self._search.most[k]
        inside = min(self._logs[k], most)
        while inside != (most if side > 0 else least):
            outside = np.clip(inside + side, least, most)
            if excess(outside) > 0:
                return np.exp(scipy.optimize.brentq(excess, inside, outside, xtol=END_TOLERANCE))
            inside = outside
        warn(f"The data set no {'upper' if side > 0 else 'lower'} limit on {name}.", FitWarning)
        return np.exp(side * np.inf)

    def _lay_out(self, newdata: Any) -> Any:
        """New individuals on the fitted graph, whatever sizes their own graph had."""
        if isinstance(newdata, AsterData) and _is_case_of(newdata.graph, self.data.graph):
            newdata = newdata.on(self.model.data.graph)
        return None if newdata is None else self.model.lay_out(newdata)

    @cached_property
    def _neighbours(self) -> dict[int, list[AsterFit]]:
        """The fits on each side of each family parameter that is not at a limit."""
        nudges = NUDGE * np.eye(len(self._logs))
        return {k: [self._search.fit_at(self._logs + side * nudges[k]) for side in (-1, 1)] for k in self._maximum.free}

    def _slopes(self, ask: Callable[[AsterFit], np.ndarray], count: int) -> np.ndarray:
        """The derivatives of some values by each family parameter, as the coefficients follow."""
        slopes = np.zeros((count, len(self._logs)))
        for k, (below, above) in self._neighbours.items():
            slopes[:, k] = (ask(above) - ask(below)) / (2 * NUDGE * np.exp(self._logs[k]))
        return slopes

    @cached_property
    def _drift(self) -> np.ndarray:
        """How the coefficients follow each family parameter."""
        return self._slopes(lambda fit: fit.solution.beta, len(self.model.names))

    @cached_property
    def _parameters(self) -> FittedParameters:
        free = self._maximum.free
        curvatures, axes = np.linalg.eigh(self._maximum.information)
        of_families = np.zeros((len(self._logs), len(free)))
        of_families[free] = np.exp(self._logs[free, None]) * axes / np.sqrt(abs(curvatures))
        if_known = self.solution.covariance_factor
        unrelated = np.zeros((len(self._logs), if_known.shape[1]))
        factor = np.block([[if_known, self._drift @ of_families], [unrelated, of_families]])
        at_bound = not self.mle_exists or len(free) < len(self._logs)
        return JointParameters(self.model.names.append(self._labels), factor, at_bound=at_bound)

    def _jointly(self, ask: Callable[[AsterFit], Estimate]) -> Estimate:
        """An ordinary fit's answer, with its derivatives by the family parameters too."""
        known = ask(self._maximum.fit).parts
        slopes = self._slopes(lambda fit: ask(fit).parts.values, len(known.values))
        jacobian = np.hstack([known.jacobian, slopes - known.jacobian @ self._drift])
        return Estimate.from_parts(known.values, known.labels, jacobian, self._parameters)


def _for(fit: AsterFit, newdata: AsterData | None) -> AsterData | None:
    return None if newdata is None else newdata.on(fit.data.graph)


def _sharers(graph: Graph) -> list[set[str]]:
    """The nodes of each unset parameter."""
    return [{graph.names[j] for j in rows} for rows in unset_rows(graph).values()]


def _families_of(graph: Graph, sharers: list[set[str]]) -> list[Family]:
    """The family that a graph has for each set of nodes."""
    return [graph.group_of[graph.row_of(min(nodes))].family for nodes in sharers]


def _is_case_of(graph: Graph, unset: Graph) -> bool:
    """Whether a graph differs only in families that are unset, and allows the same responses."""
    return graph.names == unset.names and all(
        a == b or (b.family.is_unset and a.pred == b.pred and a.family.bounds == b.family.bounds)
        for a, b in zip(graph.group_of, unset.group_of, strict=True)
    )


def _check_intercepts(search: FamilySearch, model: AsterModel) -> None:
    """Refuse a formula in which a size would set the means, and so not tend to Poisson."""
    predictor = model.predictor
    for k, (name, rows) in enumerate(search.rows.items()):
        if not search.families[k].is_count:
            continue
        intercept = np.zeros(predictor.origin.shape)
        intercept[rows] = 1
        limit = np.where(np.arange(len(search.start)) == k, np.inf, search.start)
        origins = [search.model_at(logs).predictor.origin for logs in (search.start, limit)]
        wider = np.concatenate([predictor.matrix, [intercept, origins[1] - origins[0]]])
        if len(replace(predictor, matrix=wider).rank.keep) > len(predictor.matrix):
            raise DataError(
                f"To estimate the size of {name!r}, the formula needs an intercept for it, and if "
                "unconditional for its predecessor, or the size would set their means. Add varb."
            )

"""A fitted aster model, and all that can be asked of it."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, check_choice
from astercourse.frames import require
from astercourse.inference import Estimate, Fit, FittedParameters, Sandwich, Seed
from astercourse.life_history import health, nesting, prediction, residuals, robust
from astercourse.life_history.data import AsterData, Column, Layout
from astercourse.life_history.dispersion import Dispersion
from astercourse.life_history.engine import CHAIN, Predictor, Solution, Sweep, solve
from astercourse.life_history.model import AsterModel, check_theta
from astercourse.life_history.prediction import Nodes
from astercourse.life_history.profiles import Profile


class AsterFit(Fit):
    """A fitted aster model, as ``aster`` returns it. Its ``model`` is an ``AsterModel``.

    When the MLE does not exist this is the limiting model: the deviance, and every value that is still estimable, are
    those of the limit, and all other values are NaN. So is anything computed from such a value; for a contrast between
    groups that are each estimable, subtract their predictions and not their coefficients. A prediction that would
    depend on which aliased column was dropped is NaN too.
    """

    _remedies = (
        'Fit with cov_type="robust", and cluster= if individuals share plots; or bootstrap with '
        "resample=True; or give a count a negative binomial family."
    )

    def __init__(self, model: AsterModel, near: Solution | None = None) -> None:
        self.model = model
        self.solution = solve(model.likelihood(), near)

    @property
    def data(self) -> AsterData:
        """The data that were fitted."""
        return self.model.data

    @cached_property
    def estimate(self) -> Estimate:
        """The coefficients. Their covariance is inverse expected Fisher information, or robust."""
        return self._estimate(self.solution.beta, self.model.names, np.eye(len(self.model.names)))

    @property
    def n_params(self) -> int:
        """The rank of the model matrix, which counts coefficients that are not estimable."""
        return len(self.model.names)

    @property
    def deviance(self) -> float:
        """Minus twice the log likelihood without its base measure, as in R."""
        return -2 * self.solution.newton.point.value

    @property
    def llf(self) -> float:
        return self._log_base + self.solution.newton.point.value

    @property
    def converged(self) -> bool:
        """Whether Newton's method reached the maximum, or that of the limiting model."""
        return self.solution.newton.converged

    @property
    def mle_exists(self) -> bool:
        """Whether the likelihood has a maximum, as decided by a linear programme."""
        return not self.solution.directions

    @property
    def at_bound(self) -> pd.Series:
        """The conditional means that the limiting model fixes at a bound; empty with an MLE."""
        fixed = self.solution.likelihood.predictor.fixed
        return self.data.layout.series(fixed, "xi", self.solution.at_bound)

    @property
    def recession(self) -> pd.DataFrame:
        """Directions in which the likelihood rises for ever, a column for each limit taken."""
        directions = np.reshape(self.solution.directions, (-1, self.n_params))
        return pd.DataFrame(directions.T + 0.0, self.model.names)  # adding 0 turns -0.0 into 0.0

    @cached_property
    def problems(self) -> tuple[str, ...]:
        return health.problems(self.model, self.solution)

    @property
    def dispersion(self) -> pd.Series:
        """Each node's mean squared standardized residual, which is near 1 if the model is right.

        A fit warns of a count whose dispersion is above 2 and beyond chance.
        """
        return self._dispersion.by_node()

    def cautions(self) -> list[str]:
        nodes = self._dispersion.excessive() if self.converged else []
        if self.cov_type == "robust" or not nodes:
            return super().cautions()
        return [
            "Responses vary more than the model allows, so standard errors and p-values are too "
            f"small. The dispersion should be near 1: {self._dispersion.describe(nodes)}. "
            f"{self._remedies} See the chapter 'When counts vary too much'."
        ]

    @property
    def cases(self) -> pd.Index:
        """The individuals."""
        return self.data.ids

    def predict(self, newdata: Any = None, parameter: str = "mu") -> Estimate:
        """``"mu"``, ``"xi"``, ``"theta"`` or ``"phi"`` for each individual and node.

        ``newdata`` is a frame with a row of covariates for each individual, or a mapping such as ``{"site": "ridge"}``;
        ``{}`` is one individual with no covariates. A long frame with ``id`` and ``varb``, or ``AsterData``, serves for
        covariates that vary by node. Roots are 1 unless ``newdata`` has the column that held them. By default, the
        fitted individuals in their own order. The result's labels are ``(id, varb)``.
        """
        check_choice("parameter", parameter, CHAIN)
        layout, predictor = self.individuals(newdata)
        value, tangent = prediction.value_and_tangent(predictor, self.solution.beta, parameter)
        return self._estimate(value[layout.order], layout.index, tangent[:, *layout.order].T)

    def total(self, nodes: Nodes, newdata: Any = None, by: Any = None, *, average: bool = False) -> Estimate:
        """The expected sum over some nodes, such as fitness, scaled up past any ``Subsample``.

        Args:
            nodes: A node, a list of them, a mapping from nodes to weights, or a numeric fact such
                as ``"fit"`` whose values are the weights.
            newdata: As for ``predict``.
            by: Covariates or facts to sum within, such as ``"site"``; by default, the individual.
            average: Divide each sum by the number of individuals in its group.
        """
        layout, predictor = self.individuals(newdata)
        sampled = prediction.subsamples(layout)
        mu, tangent = prediction.value_and_tangent(predictor, self.solution.beta, "mu", sampled)
        weights = prediction.node_weights(self.data.layout, nodes)
        labels, sums = prediction.sums_by(layout, weights, by, average)
        totals = np.array([sums @ values.ravel() for values in (mu, *tangent)])
        return self._estimate(totals[0], labels, totals[1:].T)

    @property
    def fittedvalues(self) -> pd.Series:
        """Each response's mean given its predecessor, wherever that leaves it uncertain."""
        return residuals.fitted_values(self.data.layout, self.solution)

    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        """Residuals of each response given its predecessor, wherever that leaves it uncertain.

        ``kind`` is ``"raw"``, ``"standardized"`` or ``"quantile"``: randomized, and standard normal under the model.
        """
        return residuals.residuals(self.model.data.layout, self.solution, kind, rng)

    def simulate(self, newdata: Any = None, *, rng: Seed = None) -> AsterData:
        """Responses drawn from the fit, for the same individuals or for ``newdata``."""
        layout, predictor = self.individuals(newdata)
        beta = self.solution.beta
        sweep = self.solution.fitted_sweep if newdata is None else predictor.pruned().sweep(beta)
        return self.draw(layout, predictor, sweep, rng)

    def draw(self, layout: Layout, predictor: Predictor, sweep: Sweep, rng: Seed) -> AsterData:
        """(Internal) Responses from these distributions, if the fit determines them."""
        if not self.solution.all_estimable or np.isnan(predictor.origin).any():
            xi = self.predict(None if layout is self.data.layout else AsterData(layout), "xi").value
            undetermined = xi.index[xi.isna() & predictor.reachable[layout.order]]
            if len(undetermined):
                individual, node = undetermined[0]
                raise DataError(f"The fit does not determine {node!r} of individual {individual}. Use a smaller model.")
        check_theta(sweep, layout)
        y = sweep.simulate(predictor.fixed, layout.root, np.random.default_rng(rng))
        return AsterData(layout, y)

    # What the tests, the bootstrap and case deletion ask of any fit.

    def observations(self) -> list[np.ndarray]:
        return [self.data.responses()[self.data.layout.order]]

    def refit_quietly(self, data: AsterData) -> Self:
        if not isinstance(data, AsterData):
            raise DataError(f"refit needs AsterData, got {type(data).__name__}.")
        refit = type(self)(self.model.with_data(data), self.solution if self.mle_exists else None)
        return refit.with_covariance(self.cov_type, self.cluster)

    def with_covariance(self, cov_type: str, cluster: str | None) -> Self:
        """(Internal) Choose the covariance of a fit that has just been made."""
        self.cov_type = cov_type
        self.cluster = cluster
        return self

    def cluster_labels(self, cluster: str) -> pd.Index:
        column = self.data.layout.column(cluster)
        if not column.of_individuals:
            raise DataError(f"{cluster!r} varies by node, but an individual must be in one cluster.")
        codes = column.codes(0, np.arange(len(self.cases)))
        require(~np.isnan(codes), self.cases, f"The cluster, {cluster!r}, must not be blank.")
        distinct, position = np.unique(codes, return_inverse=True)
        return column.decoded(distinct)[position]

    @cached_property
    def sandwich(self) -> Sandwich:
        """(Internal) What the robust covariance is made from."""
        own = robust.sandwich(self.solution, self.solution.likelihood.predictor.matrix, self.clusters(self.cluster))
        kept = np.eye(len(self.model.names))[:, self.solution.rank.keep]
        return replace(own, factor=kept @ own.factor)

    def refit_cases(self, positions: np.ndarray, clusters: np.ndarray | None = None) -> Self:
        layout = self.data.layout.take(positions)
        cluster = self.cluster
        if cluster is not None and clusters is not None:
            cluster = "drawn cluster"
            layout = replace(layout, columns={**layout.columns, cluster: Column(clusters[None])})
        refit = self.refit_quietly(AsterData(layout, self.data.responses()[:, positions]))
        return refit.with_covariance(self.cov_type, cluster)

    def llf_at(self, other: Self) -> float:
        theirs = other.solution
        limit = theirs.limit(self.model.predictor)
        likelihood = self.model.likelihood().with_predictor(limit).pruned()
        predictor = likelihood.predictor
        certain = self.data.layout.present & ~predictor.free
        if (certain & (likelihood.y != predictor.fixed * likelihood.sizes)).any():
            return -np.inf  # their limiting model calls these data impossible
        if not theirs.all_estimable and not theirs.estimable(predictor.matrix_factor).all():
            return np.nan
        return self._log_base + likelihood.at(theirs.beta).value

    def df_beyond(self, smaller: "AsterFit") -> int:
        return nesting.extra_df(smaller.model, smaller.solution, self.model)

    def score_statistic(self, bigger: str) -> tuple[float, int]:
        clusters = self.clusters(self.cluster) if self.cov_type == "robust" else None
        return nesting.score_statistic(self.model, self.solution, self.model.with_formula(bigger), clusters)

    def restrictions(self, formula: str) -> Estimate:
        if not self.solution.all_estimable:
            raise DataError("A Wald test needs every coefficient. Use anova or rao_test.")
        smaller = self.model.with_formula(formula)
        weights, target = nesting.restrictions(smaller, self.model, self.solution.covariance_factor)
        return weights @ self.estimate - target

    def profile_curve(self, name: str, values: np.ndarray) -> np.ndarray:
        return Profile(self.solution, self.model.names, name).curve(values)

    def profile_ends(self, name: str, cutoff: float) -> tuple[float, float]:
        profile = Profile(self.solution, self.model.names, name)
        return profile.end(-1, cutoff), profile.end(1, cutoff)

    @property
    def model_name(self) -> str:
        return self.model.formula

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        facts: dict[str, object] = {
            "Formula": self.model.formula,
            "Data": self.data.layout.describe_size(),
            "Parameters": self.n_params,
            "Deviance": f"{self.deviance:.3f}",
            "Log likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
            "Dispersion": self._dispersion.describe(self._dispersion.can_vary_more) or "no counts",
        }
        title = f"{self.model.kind.capitalize()} aster model"
        return title, facts, health.notes(self.model, self.solution, self.cov_type)

    @cached_property
    def _parameters(self) -> FittedParameters:
        """One object for all of this fit's estimates, which is how they can be combined."""
        if self.cov_type == "robust":
            return self.sandwich.parameters(self.model.names, at_bound=not self.mle_exists)
        return FittedParameters(self.model.names, self.solution.covariance_factor, at_bound=not self.mle_exists)

    @cached_property
    def _dispersion(self) -> Dispersion:
        return Dispersion.of(self.solution)

    @cached_property
    def _log_base(self) -> float:
        """The part of the log likelihood that the deviance leaves out."""
        y = self.data.responses()
        sizes = self.solution.likelihood.sizes
        total = 0.0
        for rows, _, family in self.model.data.graph.groups:
            drawn = (sizes[rows.start] > 0) & self.data.layout.present[rows.start]
            with np.errstate(all="ignore"):
                total += family.log_base(y[rows][:, drawn], sizes[rows.start, drawn]).sum()
        return float(total)

    def _estimate(self, values: np.ndarray, labels: pd.Index, jacobian: np.ndarray) -> Estimate:
        values = np.where(self.solution.estimable(jacobian), values, np.nan)
        return Estimate.from_parts(values, labels, jacobian, self._parameters)

    def individuals(self, newdata: Any) -> tuple[Layout, Predictor]:
        """(Internal) The fitted individuals or new ones, and this fit's model for them."""
        if newdata is None:
            return self.data.layout, self.solution.fitted
        layout = self.model.lay_out(newdata).layout
        predictor = self.solution.limit(self.model.predictor_for(layout))
        if self.solution.all_estimable:
            check_theta(predictor.sweep(self.solution.beta), layout)
        return layout, predictor

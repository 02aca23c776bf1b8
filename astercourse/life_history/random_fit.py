"""A fitted aster model with random effects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Estimate, Fit, FittedParameters, Seed
from astercourse.life_history import prediction, residuals
from astercourse.life_history.arguments import check_theta
from astercourse.life_history.data import AsterData, Layout
from astercourse.life_history.engine import CHAIN, Predictor
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.random_effects import RandomTerms, estimate_variances

FAR = 5  # standard deviations; under one group in a million is further out
MOST_FROM_FAR = 0.01  # of an average over groups, or it says more of the normal's tail than of them


class RandomEffectsFit(Fit):
    """What ``aster(..., random=...)`` returns.

    ``params`` and ``estimate`` are the fixed effects, ``sigma`` is an ``Estimate`` of the standard
    deviations, and ``joint`` holds both. Residuals are given the predicted ``effects``.
    """

    deviance_tolerance = 2  # W differs between fits, so a useless term can raise the deviance

    def __init__(self, plain: AsterFit, random: RandomTerms) -> None:
        self.plain = plain  # without the random effects, which do not change the limiting model
        self.model = plain.model
        self.data = plain.data
        self.random = random
        self._laplace = estimate_variances(plain.solution, random.matrix)
        newton = replace(plain.solution.newton, point=self._laplace.point)
        self._given_effects = replace(plain.solution, newton=newton)
        moved = plain.solution.covariance_factor @ newton.point.beta[len(random.matrix.labels) :]
        self._alpha = plain.solution.beta + moved
        self._sigma = np.sqrt(self._laplace.variances)

        # The chain rule, from the variances and standardized alpha to alpha and sigma.
        of_variances, of_alpha = np.split(self._laplace.covariance_factor(), [len(self._sigma)])
        of_sigma = of_variances / np.where(self._sigma > 0, 2 * self._sigma, 1)[:, None]
        factor = np.vstack([plain.solution.covariance_factor @ of_alpha, of_sigma])
        names = pd.Index([*self.model.names, *(f"sigma({name})" for name in random.terms)])
        at_bound = not (plain.mle_exists and self._sigma.all())
        self._parameters = FittedParameters(names, factor, at_bound=at_bound)
        self.joint = self._estimate(np.append(self._alpha, self._sigma), names, np.eye(len(names)))
        self.sigma = self.joint[names[len(self._alpha) :]].rename(list(random.terms))

    @property
    def estimate(self) -> Estimate:
        return self.joint[self.model.names]

    @cached_property
    def effects(self) -> Estimate:
        """The predicted effects, by name and level, with the standard errors of prediction."""
        labels = self.random.matrix.labels
        jacobian = np.eye(len(labels), len(self.joint) + len(labels), len(self.joint))
        return self._estimate(self._laplace.effects, labels, jacobian)

    @property
    def n_params(self) -> int:
        return len(self.joint)

    @property
    def deviance(self) -> float:
        return -2 * self._laplace.value

    @property
    def llf(self) -> float:
        return self.plain.llf + (self.plain.deviance - self.deviance) / 2

    @property
    def converged(self) -> bool:
        return self.plain.converged and self._laplace.converged

    @property
    def mle_exists(self) -> bool:
        return self.plain.mle_exists

    @cached_property
    def problems(self) -> tuple[str, ...]:
        messages = [*self.plain.problems, *self.random.doubts()]
        if not self._laplace.converged:
            messages.insert(0, "The variances did not converge: trust no number here. Use fewer.")
        elif not self._sigma.all():
            messages.append(
                f"The variance of {listing(self.sigma.value.index[self._sigma == 0])} is estimated "
                "as exactly 0: those groups differ no more than chance would make them."
            )
        return tuple(messages)

    @property
    def cases(self) -> pd.Index:
        return self.data.ids

    @property
    def fittedvalues(self) -> pd.Series:
        return residuals.fitted_values(self.data.layout, self._given_effects)

    def residuals(self, kind: str = "raw", *, rng: Seed = None) -> pd.Series:
        return residuals.residuals(self.data.layout, self._given_effects, kind, rng)

    def predict(
        self, newdata: Any = None, parameter: str = "mu", *, effects: Any = "typical"
    ) -> Estimate:
        """As for any aster fit, in the groups that ``effects`` says.

        ``"typical"`` is a group whose effects are 0, ``"predicted"`` is the groups that the data
        name, and ``"averaged"`` is the mean over normal effects. A mapping gives each name one of
        these, or a number for the sum of its terms' effects; a name left out is typical.
        """
        check_choice("parameter", parameter, CHAIN)
        layout, predictor = self._individuals(newdata)
        rows = np.ravel_multi_index(layout.order, layout.present.shape)
        picks = sparse.eye_array(layout.present.size, format="csr")[rows]
        return self._sums(picks, layout.index, layout, predictor, parameter, effects)

    def total(
        self,
        nodes: Any,
        newdata: Any = None,
        by: Any = None,
        *,
        average: bool = False,
        effects: Any = "typical",
    ) -> Estimate:
        """As for any aster fit, with ``effects`` as in ``predict``."""
        layout, predictor = self._individuals(newdata)
        sums = prediction.sums_by(layout, prediction.node_weights(layout, nodes), by, average)
        shape = (len(sums.labels), layout.present.size)
        weights = sparse.csr_array((sums.weights, (sums.sum_of, sums.positions)), shape=shape)
        return self._sums(weights, sums.labels, layout, predictor, "mu", effects)

    def simulate(self, newdata: Any = None, *, rng: Seed = None) -> AsterData:
        """New effects for every group, and then responses. ``newdata`` may have new groups."""
        rng = np.random.default_rng(rng)
        layout, predictor = self._individuals(newdata)
        z = self.random.matrix if newdata is None else self.random.build(layout, self.random.terms)
        shift = z.times(rng.normal(0, self._sigma[z.variance_of_effect]))
        sweep = replace(predictor, origin=predictor.origin + shift).pruned().sweep(self._alpha)
        check_theta(sweep, layout)
        return AsterData(layout, sweep.simulate(predictor.fixed, layout.root, rng))

    def refit_quietly(self, data: AsterData) -> RandomEffectsFit:
        """(Internal) The same model for other data."""
        plain = self.plain.refit_quietly(data)
        return RandomEffectsFit(plain, RandomTerms(self.random.given, plain.data.layout))

    def without_case(self, position: int) -> RandomEffectsFit:
        """(Internal) Refused."""
        raise DataError("Individuals that share a random effect are not independent cases.")

    def llf_at(self, other: RandomEffectsFit) -> float:
        """(Internal) Unknown, as only case deletion asks."""
        return np.nan

    def observations(self) -> list[np.ndarray]:
        """(Internal) The responses."""
        return self.plain.observations()

    def extra_df(self, bigger: RandomEffectsFit) -> int:
        """(Internal) The added fixed effects, and any variances gained by splitting shared ones."""
        added = len(bigger.sigma) - len(self.sigma) - bigger.boundary_df(self)
        return self.plain.extra_df(bigger.plain) + added

    def boundary_df(self, smaller: Fit) -> int:
        """(Internal) How many of these variances a smaller fit holds at 0."""
        if isinstance(smaller, RandomEffectsFit):
            return self.random.count_beyond(smaller.random)
        return len(self.sigma) if isinstance(smaller, AsterFit) else 0

    @property
    def model_name(self) -> str:
        """(Internal) The formula and the variances' names."""
        return f"{self.model.formula}; random: {listing(self.random.terms)}"

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        """(Internal) The summary's title, facts and footnotes."""
        _, facts, notes = self.plain.summary_parts()
        facts = {"Formula": self.model.formula, "Data": facts["Data"]}
        for name, row in self.sigma.summary().table.iterrows():
            terms = f"{self.random.given[name]}, {len(self.effects[name]):,} effects"
            facts[f"sigma({name})"] = f"{row['estimate']:.4g}, se {row['se']:.4g} ({terms})"
        facts |= {"Deviance": f"{self.deviance:.3f}", "AIC": f"{self.aic:.3f}"}
        notes.append("The likelihood is Laplace's approximation. Test a variance with anova.")
        return "Aster model with random effects", facts, notes

    def _individuals(self, newdata: Any) -> tuple[Layout, Predictor]:
        if newdata is None:
            return self.data.layout, self.plain.solution.fitted
        layout = self.model.lay_out(newdata).layout
        return layout, self.plain.solution.limit(self.model.predictor_for(layout))

    def _sums(
        self,
        weights: sparse.csr_array,
        labels: pd.Index,
        layout: Layout,
        predictor: Predictor,
        parameter: str,
        effects: Any,
    ) -> Estimate:
        """Weighted sums of a parameter over the responses, in the groups that ``effects`` says."""
        names = list(self.random.terms)
        choices = dict(effects) if isinstance(effects, Mapping) else dict.fromkeys(names, effects)
        for name, choice in choices.items():
            check_choice("effects", name, names)
            if not (isinstance(choice, Real) and np.isfinite(choice)):
                check_choice("effects", choice, ("typical", "predicted", "averaged"))
        z = self.random.build(layout, [n for n in choices if choices[n] == "predicted"])
        of_effects = [choices.get(name, "typical") for name, _ in z.labels]
        named = np.array([choice == "predicted" for choice in of_effects])
        positions = self.random.matrix.labels.get_indexer(z.labels[named])
        if (positions < 0).any():
            unseen = listing(level for _, level in z.labels[named][positions < 0])
            raise DataError(f"{unseen} was not fitted. For a new group, use effects='averaged'.")
        b = np.array([c if isinstance(c, Real) else 0 for c in of_effects], float)
        b /= np.array([len(terms) for terms in self.random.terms.values()])[z.variance_of_effect]
        b[named] = self._laplace.effects[positions]
        predictor = replace(predictor, origin=predictor.origin + z.times(b))

        # Sigma and each slot's effect enter phi linearly, so they are just more coefficients.
        sigma = self._sigma * [choices.get(name) == "averaged" for name in names]
        beta = np.concatenate([self._alpha, sigma, np.zeros(len(z.values))])
        mean = tangent = far = 0.0
        for weight, distance, slopes in z.quadrature(sigma):
            wider = replace(predictor, matrix=np.concatenate([predictor.matrix, slopes, z.values]))
            value, derivative = prediction.value_and_tangent(wider, beta, parameter)
            mean += weight * value
            tangent += weight * derivative
            far += weight * value * (distance > FAR)
        if sigma.any() and (np.abs(far) > MOST_FROM_FAR * np.abs(mean).max()).any():
            raise DataError(
                f"The mean over groups is ruled by those beyond {FAR} standard deviations, and may "
                "be infinite. Average the fitted groups instead, with effects='predicted'."
            )
        by_parameter, by_slot = np.split(tangent, [len(self.joint)])
        jacobian = weights @ by_parameter.reshape(len(self.joint), -1).T
        if named.any():
            by_effect = np.zeros((len(labels), len(self._laplace.effects)))
            by_effect[:, positions] = (weights @ z.spread(by_slot))[:, named].toarray()
            jacobian = np.hstack([jacobian, by_effect])
        return self._estimate(weights @ mean.ravel(), labels, jacobian)

    @cached_property
    def _with_effects(self) -> FittedParameters:
        """Kept apart from ``joint``'s parameters, so that most Jacobians stay narrow."""
        of_effects = self._laplace.error_factor()
        own = self._parameters
        factor = np.pad(own.covariance_factor, [(0, 0), (0, len(of_effects))])
        names = own.names.append(self.random.matrix.labels.get_level_values("level"))
        return replace(own, names=names, covariance_factor=np.vstack([factor, of_effects]))

    def _estimate(self, values: np.ndarray, labels: pd.Index, jacobian: np.ndarray) -> Estimate:
        estimable = self.plain.solution.estimable(jacobian[:, : len(self._alpha)])
        narrow = jacobian.shape[1] == len(self._parameters.names)
        parameters = self._parameters if narrow else self._with_effects
        return Estimate.from_parts(
            np.where(estimable, values, np.nan), labels, jacobian, parameters
        )

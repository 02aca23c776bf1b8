"""A fitted aster model with random effects."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Estimate, Fit, FittedParameters, Seed
from astercourse.life_history import health, prediction
from astercourse.life_history.data import AsterData, Layout
from astercourse.life_history.engine import CHAIN, Predictor
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.random_effects import EffectMatrix, RandomTerms, estimate_variances

FAR = 5  # standard deviations; under one group in a million is further out
MOST_FROM_FAR = 0.01  # of an average over groups, or it says more of the normal's tail than of them


class _Groups(NamedTuple):
    """The groups that a prediction is for, as ``effects=`` chose them."""

    z: EffectMatrix
    b: np.ndarray  # each effect, which is 0 if it is typical or averaged
    is_predicted: np.ndarray  # which effects are those of fitted groups
    positions: np.ndarray  # where those come among the fit's ``effects``
    sigma: np.ndarray  # for each name, the standard deviation to average over, or 0


class RandomEffectsFit(AsterFit):
    """What ``aster(..., random=...)`` returns.

    ``params`` and ``estimate`` are the fixed effects, ``sigma`` is an ``Estimate`` of the standard
    deviations, and ``joint`` holds both. Residuals are given the predicted ``effects``. What uses
    those has their errors too, and combines only with other such estimates.
    """

    deviance_tolerance = 2  # W differs between fits, so a useless term can raise the deviance
    _remedies = 'Add the groups that are missing to random=, or use cov_type="robust" in its place.'

    def __init__(self, plain: AsterFit, random: RandomTerms) -> None:
        self.plain = plain  # without the random effects, which do not change the limiting model
        self.model = plain.model
        self.random = random
        self._laplace = estimate_variances(plain.solution, random.matrix)
        self.solution = self._laplace.in_place_of(plain.solution)
        self._sigma = np.sqrt(self._laplace.variances)

        # The chain rule, from the variances and standardized alpha to alpha and sigma.
        of_variances, of_alpha = np.split(self._laplace.covariance_factor(), [len(self._sigma)])
        of_sigma = of_variances / np.where(self._sigma > 0, 2 * self._sigma, 1)[:, None]
        factor = np.vstack([plain.solution.covariance_factor @ of_alpha, of_sigma])
        names = pd.Index([*self.model.names, *(f"sigma({name})" for name in random.terms)])
        self._narrow = FittedParameters(names, factor, at_bound=not (self.mle_exists and self._sigma.all()))
        values = np.append(self.solution.beta, self._sigma)
        self.joint = self._as_estimate(values, names, np.eye(len(names)))
        self.estimate = self.joint[self.model.names]
        self.sigma = self.joint[names[len(self.estimate) :]].rename(list(random.terms))

    @cached_property
    def effects(self) -> Estimate:
        """The predicted effects by name and level, with errors of prediction, for ``intervals``."""
        labels = self.random.matrix.labels
        jacobian = np.eye(len(labels), len(self.joint) + len(labels), len(self.joint))
        return self._as_estimate(self._laplace.effects, labels, jacobian)

    @property
    def n_params(self) -> int:
        """The number of fixed effects and variances."""
        return len(self.joint)

    @cached_property
    def problems(self) -> tuple[str, ...]:
        messages = [*health.problems(self.model, self.solution), *self.random.doubts()]
        if self.converged and not self._sigma.all():
            messages.append(
                f"The variance of {listing(self.sigma.value.index[self._sigma == 0])} is estimated "
                "as exactly 0: those groups differ no more than chance would make them."
            )
        return tuple(messages)

    def predict(self, newdata: Any = None, parameter: str = "mu", *, effects: Any = "typical") -> Estimate:
        """As for any aster fit, in the groups that ``effects`` says.

        ``"typical"`` is a group whose effects are 0, ``"predicted"`` is the groups that the data
        name, and ``"averaged"`` is the mean over normal effects. A mapping gives each name one of
        these, or a number for the sum of its terms' effects; a name left out is typical.
        """
        check_choice("parameter", parameter, CHAIN)
        layout, predictor = self.individuals(newdata)
        rows = np.ravel_multi_index(layout.order, layout.present.shape)
        picks = sparse.eye_array(layout.present.size, format="csr")[rows]
        groups = self._groups(layout, effects)
        mean, tangent = self._mean_over(groups, predictor, parameter)
        return self._sums(layout.index, picks, groups, mean, tangent)

    def total(
        self, nodes: Any, newdata: Any = None, by: Any = None, *, average: bool = False, effects: Any = "typical"
    ) -> Estimate:
        """As for any aster fit, with ``effects`` as in ``predict``."""
        layout, predictor = self.individuals(newdata)
        weights = prediction.node_weights(self.data.layout, nodes)
        labels, sums = prediction.sums_by(layout, weights, by, average)
        groups = self._groups(layout, effects)
        mean, tangent = self._mean_over(groups, predictor, "mu", prediction.subsamples(layout))
        return self._sums(labels, sums, groups, mean, tangent)

    def simulate(self, newdata: Any = None, *, rng: Seed = None) -> AsterData:
        """New effects for every group, and then responses. ``newdata`` may have new groups."""
        rng = np.random.default_rng(rng)
        layout, predictor = self.individuals(newdata)
        z = self.random.matrix if newdata is None else self.random.build(layout, self.random.terms)
        shift = z.times(rng.normal(0, self._sigma[z.variance_of_effect]))
        predictor = replace(predictor, origin=predictor.origin + shift)
        return self.draw(layout, predictor, predictor.pruned().sweep(self.solution.beta), rng)

    def refit_quietly(self, data: AsterData) -> Self:
        plain = self.plain.refit_quietly(data)
        return type(self)(plain, RandomTerms(self.random.given, plain.data.layout))

    def _refuse(self, *arguments: Any, **named: Any) -> Any:
        """(Internal) In place of what Laplace's approximation does not offer."""
        raise DataError("With random effects, use anova, wald_test or a parametric bootstrap.")

    score_statistic = profile_curve = profile_ends = refit_cases = clusters = _refuse

    def df_beyond(self, smaller: AsterFit) -> int:
        shared = len(smaller.sigma) if isinstance(smaller, RandomEffectsFit) else 0
        return super().df_beyond(smaller) + len(self.sigma) - shared

    def boundary_df(self, smaller: Fit) -> int:
        """(Internal) How many of these variances a smaller fit holds at 0."""
        if isinstance(smaller, RandomEffectsFit):
            return self.random.count_beyond(smaller.random)
        return len(self.sigma) if isinstance(smaller, AsterFit) else 0

    @property
    def model_name(self) -> str:
        return f"{self.model.formula}; random: {listing(self.random.terms)}"

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        _, facts, notes = super().summary_parts()
        for name, terms in self.random.given.items():
            sigma = self.sigma[name]
            facts[f"sigma({name})"] = f"{sigma.value:.4g} (se {sigma.se:.4g}), {terms}"
        notes.append("The likelihood is Laplace's approximation. Test a variance with anova.")
        return "Aster model with random effects", facts, notes

    def _groups(self, layout: Layout, effects: Any) -> _Groups:
        """Read ``effects=``, for these individuals."""
        names = list(self.random.terms)
        choices = dict(effects) if isinstance(effects, Mapping) else dict.fromkeys(names, effects)
        z = self.random.build(layout, [name for name in choices if choices[name] == "predicted"])
        b = np.zeros(len(z.labels))
        is_predicted = np.zeros(len(b), bool)
        for name, choice in choices.items():
            check_choice("effects", name, names)
            own = z.variance_of_effect == names.index(name)
            if isinstance(choice, int | float | np.number) and np.isfinite(choice):
                b[own] = choice / len(self.random.terms[name])  # the terms share it equally
            else:
                check_choice("effects", choice, ("typical", "predicted", "averaged"))
                is_predicted[own] = choice == "predicted"

        wanted = z.labels[is_predicted]
        positions = self.random.matrix.labels.get_indexer(wanted)
        if (positions < 0).any():
            unseen = listing(level for _, level in wanted[positions < 0])
            raise DataError(f"{unseen} was not fitted. For a new group, use effects='averaged'.")
        b[is_predicted] = self._laplace.effects[positions]
        is_averaged = [choices.get(name) == "averaged" for name in names]
        return _Groups(z, b, is_predicted, positions, self._sigma * is_averaged)

    @np.errstate(invalid="ignore", over="ignore")
    def _mean_over(
        self, groups: _Groups, predictor: Predictor, parameter: str, sampled: Any = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """A parameter's mean over the groups, and its slopes by alpha, sigma and each slot."""
        z = groups.z
        shifted = replace(predictor, origin=predictor.origin + z.times(groups.b))
        # Sigma and each slot's effect enter phi linearly, so they are just more coefficients.
        beta = np.concatenate([self.solution.beta, groups.sigma, np.zeros(len(z.values))])
        mean = np.zeros(predictor.origin.shape)
        tangent = np.zeros((len(beta), *mean.shape))
        size = np.zeros(mean.shape)  # the mean of the absolute value
        from_far = np.zeros(mean.shape)  # the part of that which extreme groups give
        defined = np.zeros(mean.shape, bool)  # so an overflow differs from "not estimable"
        for weight, distance, by_sigma in z.quadrature(groups.sigma):
            wider = replace(shifted, matrix=np.concatenate([shifted.matrix, by_sigma, z.values]))
            value, derivative = prediction.value_and_tangent(wider, beta, parameter, sampled)
            mean += weight * value
            tangent += weight * derivative
            size += weight * abs(value)
            from_far += weight * abs(value) * (distance > FAR)
            defined |= np.isfinite(value)

        is_sound = np.isfinite(size) & (from_far <= MOST_FROM_FAR * size)
        if (defined & ~is_sound).any():
            raise DataError(
                f"The mean over groups is ruled by those beyond {FAR} standard deviations, and may "
                "be infinite. Average the fitted groups instead, with effects='predicted'."
            )
        return mean, tangent

    def _sums(self, labels: pd.Index, sums: Any, groups: _Groups, mean: np.ndarray, tangent: np.ndarray) -> Estimate:
        """The sparse matrix ``sums`` times the means, with the errors of any predicted effects."""
        by_parameter, by_slot = np.split(tangent, [len(self.joint)])
        jacobian = sums @ by_parameter.reshape(len(self.joint), -1).T
        if groups.is_predicted.any():
            by_effect = sums @ groups.z.spread(by_slot)
            by_fitted_effect = np.zeros((len(labels), len(self._laplace.effects)))
            by_fitted_effect[:, groups.positions] = by_effect[:, groups.is_predicted].toarray()
            jacobian = np.hstack([jacobian, by_fitted_effect])
        return self._as_estimate(sums @ mean.ravel(), labels, jacobian)

    @cached_property
    def _wide(self) -> FittedParameters:
        """The parameters with the effects, kept apart so that most Jacobians stay narrow."""
        of_effects = self._laplace.error_factor()
        factor = np.pad(self._narrow.covariance_factor, [(0, 0), (0, len(of_effects))])
        names = self._narrow.names.append(self.random.matrix.labels.get_level_values("level"))
        return replace(self._narrow, names=names, covariance_factor=np.vstack([factor, of_effects]))

    def _as_estimate(self, values: np.ndarray, labels: pd.Index, jacobian: np.ndarray) -> Estimate:
        estimable = self.solution.estimable(jacobian[:, : len(self.model.names)])
        source = self._narrow if jacobian.shape[1] == len(self._narrow.names) else self._wide
        return Estimate.from_parts(np.where(estimable, values, np.nan), labels, jacobian, source)

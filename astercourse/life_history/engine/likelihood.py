"""The log likelihood of an aster model and its derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from astercourse.life_history.engine.newton import Objective, Point
from astercourse.life_history.engine.predictor import Predictor, sum_by_pool
from astercourse.life_history.engine.sweeps import Sweep

RELATIVE_ROUNDING = 1e-14  # of a long sum, against the sizes of its terms: some 50 machine epsilons


@dataclass(frozen=True, eq=False)
class AsterPoint(Point):
    """A point with the conditional distributions there."""

    sweep: Sweep


@dataclass(frozen=True, eq=False)
class Likelihood(Objective[AsterPoint]):
    """The log likelihood of responses ``y``, without its base measure.

    Only ``AsterModel.likelihood`` builds one. Every variant (pooled, annealed, limiting) is a copy
    made by ``replace``, and so keeps any field that is added here or in a subclass.
    """

    predictor: Predictor
    y: np.ndarray

    @np.errstate(all="ignore")
    def at(self, beta: np.ndarray) -> AsterPoint:
        """The sum over groups of y'theta - size * c(theta)."""
        sweep = self.predictor.sweep(beta)
        y_theta = self.y * sweep.theta
        value = float((y_theta - self.sizes * sweep.cumulant).sum())
        rounding = RELATIVE_ROUNDING * float(abs(y_theta).sum())
        return AsterPoint(beta, value if np.isfinite(value) else -np.inf, rounding, sweep)

    def score(self, point: AsterPoint) -> np.ndarray:
        """M' times observed minus expected."""
        return self.predictor.flat @ self.observed_minus_expected(point.sweep).ravel()

    def information_factor(self, point: AsterPoint) -> np.ndarray:
        return self.predictor.information_factor(point.sweep, self.score_sizes(point.sweep))

    def damping_factor(self) -> np.ndarray:
        """Measure a step by how far it moves the linear predictor, whatever the units."""
        return self.predictor.matrix_factor

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each node's observed sample size, the value of its predecessor."""
        return self.predictor.graph.sample_sizes(self.y, self.predictor.root)

    def score_sizes(self, sweep: Sweep) -> np.ndarray:
        """The sample sizes in the score and the Hessian: observed if conditional, else expected."""
        return self.sizes if self.predictor.conditional else self.predictor.expected_sizes(sweep)

    def observed_minus_expected(self, sweep: Sweep) -> np.ndarray:
        """The responses less their means: given the predecessors, if the model is conditional."""
        return self.y - self.score_sizes(sweep) * sweep.xi

    def with_predictor(self, predictor: Predictor) -> Self:
        """The likelihood of the same responses under a variant of the model."""
        return self if predictor is self.predictor else replace(self, predictor=predictor)

    def pruned(self) -> Self:
        """The same function, with 0 fixed at the nodes that do not enter it."""
        reached = self.sizes > 0 if self.predictor.conditional else True
        return self.with_predictor(self.predictor.pruned(reached))

    def pooled(self) -> Self:
        """The same function, quicker: like individuals add up to one with a larger root."""
        if self.predictor.pools is None:
            return self
        predictor, pool_of = self.predictor.pools
        return replace(self, predictor=predictor, y=sum_by_pool(self.y, pool_of))

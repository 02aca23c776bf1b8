"""A new family needs only its own class, and a new objective only its own methods."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import KINDS, B, plants
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import astercourse as ac
from astercourse import life_history
from astercourse.life_history.engine import Likelihood, Point, maximise, solve
from astercourse.life_history.graph import Family, Moments


@dataclass(frozen=True)
class OutOfThree(Family):
    """Binomial with odds 2 exp(theta), so that h(y) is not 1 at the upper bound."""

    bounds = (0, 3)

    def moments(self, theta):
        p = special.expit(theta + np.log(2))
        return Moments.of_one_node(3 * np.logaddexp(0, theta + np.log(2)), 3 * p, 3 * p * (1 - p))

    def theta_for(self, xi):
        return special.logit(xi / 3) - np.log(2)

    def draw(self, n, theta, rng):
        return rng.binomial(3 * n.astype(int), special.expit(theta + np.log(2)))

    def log_base(self, y, n):
        return np.log(special.comb(3 * n, y[0])) + y[0] * np.log(2)

    def marginals(self, n, theta):
        return [stats.binom(3 * n, special.expit(theta[0] + np.log(2)))]


def broods(fledged):
    graph = ac.Graph([ac.Node("nested", B), ac.Node("fledged", OutOfThree(), "nested")])
    frame = pd.DataFrame({"site": list("aaaabbbb"), "nested": [1, 1, 1, 0] * 2, "fledged": fledged})
    return ac.AsterData.from_wide(frame, graph)


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_family_is_fitted(kind):
    fit = ac.aster("resp ~ varb * site", broods([0, 1, 2, 0, 3, 2, 1, 0]), kind)
    y = np.array([0, 1, 2, 3, 2, 1])
    p = np.repeat([1 / 3, 2 / 3], 3)
    nesting = 6 * np.log(3 / 4) + 2 * np.log(1 / 4)
    assert fit.llf == pytest.approx(nesting + stats.binom.logpmf(y, 3, p).sum())
    xi = fit.predict({"site": "a"}, "xi")[0, "fledged"]
    assert_allclose([xi.value, xi.se], [1, np.sqrt(2 / 9)])
    u = stats.norm.cdf(fit.residuals("quantile", rng=1)[:, "fledged"])
    assert ((stats.binom.cdf(y - 1, 3, p) < u) & (u < stats.binom.cdf(y, 3, p))).all()
    assert fit.simulate({"site": ["b"] * 200}, rng=1).to_wide()["fledged"].max() == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_family_has_a_limiting_model_at_its_upper_bound(kind):
    with pytest.warns(ac.FitWarning, match="fledged is equal to 3 times nested"):
        fit = ac.aster("resp ~ varb * site", broods([0, 1, 2, 0, 3, 3, 3, 0]), kind)
    nesting = 6 * np.log(3 / 4) + 2 * np.log(1 / 4)
    assert fit.llf == pytest.approx(nesting + stats.binom.logpmf([0, 1, 2], 3, 1 / 3).sum())
    assert_allclose(fit.total("fledged", by="site").value, [3, 9])


def test_a_new_familys_bounds_are_checked():
    with pytest.raises(ac.DataError, match="cannot exceed 3 times 'nested', which is 1"):
        broods([0, 1, 2, 0, 4, 3, 3, 0])


class Hyperbola:
    """Concave with its peak at (3, -1), and so flat elsewhere that Newton's steps overshoot."""

    def at(self, beta):
        return Point(beta, -np.hypot(1, beta - [3, -1]).sum(), 1e-14)

    def score(self, point):
        return -(point.beta - [3, -1]) / np.hypot(1, point.beta - [3, -1])

    def information_factor(self, point):
        return np.diag(np.hypot(1, point.beta - [3, -1]) ** -1.5)

    def damping_factor(self):
        return np.eye(2)


@pytest.mark.parametrize("start", [(3, 0), (0, 0), (500, -2000)])
def test_newtons_method_needs_only_an_objective(start):
    objective = Hyperbola()
    result = maximise(objective, objective.at(np.array(start, float)))
    assert result.converged
    assert_allclose(result.point.beta, [3, -1], atol=1e-8)


@dataclass(frozen=True, eq=False)
class Ridge(Likelihood):
    penalty: float

    def at(self, beta):
        point = super().at(beta)
        value = point.value - self.penalty * beta @ beta / 2
        return type(point)(beta, value, point.rounding, point.sweep)

    def score(self, point):
        return super().score(point) - self.penalty * point.beta

    def information_factor(self, point):
        factor = super().information_factor(point)
        return np.linalg.cholesky(factor.T @ factor + self.penalty * np.eye(len(factor))).T


def test_a_penalty_is_kept_through_a_whole_fit():
    model = ac.AsterModel("resp ~ varb + fit:site", plants())
    plain = model.likelihood()
    assert plain.pooled() is not plain
    solution = solve(Ridge(plain.predictor, plain.y, penalty=20))
    direct = optimize.minimize(lambda beta: 10 * beta @ beta - model.loglik(beta), np.zeros(len(model.names)))
    assert_allclose(solution.beta, direct.x, atol=1e-5)


def test_the_likelihood_is_built_in_one_place():
    sources = Path(life_history.__file__).parent.rglob("*.py")
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    assert len(re.findall(r"(?<!class )\bLikelihood\(", text)) == 1

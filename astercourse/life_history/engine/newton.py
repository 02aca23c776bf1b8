"""Newton's method for the log likelihood, which is concave but can be very sharply curved."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astercourse.errors import DataError
from astercourse.life_history.engine import linalg, sweeps
from astercourse.life_history.engine.likelihood import Likelihood, Point
from astercourse.life_history.graph.graph import ROOT

MOST_STEPS = 400
TOLERANCE = 1e-10  # on the squared length, in standard errors, of the last step
COOLING = 6


class Summit(NamedTuple):
    """Where a climb ended, and the root of the information near there."""

    point: Point
    converged: bool
    information: np.ndarray


def maximise(likelihood: Likelihood, point: Point, information: np.ndarray | None = None) -> Summit:
    """Climb from a valid point. Any ``information`` from a like problem guides the first step."""
    point, step, information = _climb(likelihood, point, TOLERANCE, information)
    if step is None:
        return Summit(point, False, information)
    last = likelihood.at(point.beta + step)
    fell = last.value < point.value - TOLERANCE - point.rounding
    return Summit(point if fell else last, True, information)


def _climb(
    likelihood: Likelihood, point: Point, tolerance: float, known: np.ndarray | None = None
) -> tuple[Point, np.ndarray | None, np.ndarray]:
    """The last point, the short step still to take (None after a failure), and the information."""
    damping, before, stride = 1e-4, np.inf, False
    information = likelihood.information(point.found) if known is None else known
    fresh = known is None
    for count in range(MOST_STEPS):
        score = likelihood.score(point.found)
        step, gain = _step(information, score)
        # The information is most of the cost of a step, and near the top it hardly changes.
        if count and (fresh := stride or not gain < 1e-3 * min(before, 1)):
            information = likelihood.information(point.found)
            step, gain = _step(information, score)
        if gain < (tolerance if fresh else 1e-4 * tolerance):
            return point, step, information
        lengths = [1, 1 / 2, 1 / 4, 1 / 16]
        # On the way to a bound each step gains a factor of e, so take the rest in one stride.
        if stride := max(0.33 * before, 20 * tolerance) < gain < min(0.4 * before, 0.005):
            lengths.insert(0, np.log(5 * gain / tolerance))
        higher = _search(
            likelihood, point, step, gain, lengths if gain < 1e4 * (before + 1) else []
        )
        # Nearly singular information gives a wild step: turn it towards the score.
        while higher is None and damping < 1e30:
            damped = _damped(information, np.sqrt(damping) * likelihood.predictor.geometry)
            step, gain = _step(damped, score)
            higher = _search(likelihood, point, step, gain, [1, 1 / 3])
            damping = damping * 30 if higher is None else max(damping / 10, 1e-12)
        if higher is None:
            break
        point, before = higher, gain
    return point, None, information


def _damped(information: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    return linalg.triangle(lambda: [information.T, penalty.T], len(information))


def _step(root: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, float]:
    """Newton's step, and its squared length in the metric of the information."""
    half = linalg.solve(root, score, transposed=True)
    with np.errstate(all="ignore"):
        return linalg.solve(root, half), float(half @ half)


def _search(
    likelihood: Likelihood, point: Point, step: np.ndarray, slope: float, lengths: list[float]
) -> Point | None:
    """The first of these multiples of a step that climbs enough."""
    for length in lengths if np.isfinite(slope) else ():
        trial = likelihood.at(point.beta + length * step)
        if (
            trial.value
            >= point.value + (0.01 * length if length <= 1 else 0.5) * slope - point.rounding
        ):
            return trial
    return None


def cooled(likelihood: Likelihood, point: Point) -> Point:
    """A point near the maximum, if the surface is too sharp to climb from afar.

    When a survivor can expect hundreds of offspring, a small change in their number swings the
    odds of survival by many orders, and the surface is all flat faces and edges. So round off the
    edges with some heat, and follow the maximum as it cools.
    """
    predictor, beta = likelihood.predictor, point.beta
    heat = np.abs(point.found.cumulant[predictor.graph._pred != ROOT]).max(initial=0) / 3
    if predictor.conditional or heat < 4:
        return point

    def heated(level: float) -> Likelihood:
        return Likelihood(replace(predictor, heat=level), likelihood.y)

    while heat > 1:
        hot = heated(heat)
        if not np.isfinite((start := hot.at(beta)).value):
            break
        top, step, information = _climb(hot, start, tolerance=2 * heat)
        if step is None:
            break
        # Step along the tangent of the path of maxima, or the cooler surface is sharp again.
        nearby, cooler = heated(0.999 * heat), max(heat / COOLING, 1)
        drift = nearby.score(nearby.at(top.beta).found) - hot.score(top.found)
        beta = top.beta + step + _step(information, drift * 1000 * (1 - cooler / heat))[0]
        heat = cooler
    return max(point, likelihood.at(beta), key=lambda p: p.value)


def starting_point(likelihood: Likelihood) -> Point:
    """The nearest that the model comes to giving each node its average, or else beta = 0."""
    predictor, y = likelihood.predictor, likelihood.y
    theta = np.empty(y.shape)
    for rows, _, family in predictor.graph._groups:
        has = np.isnan(predictor.fixed[rows]).any(axis=0)
        with np.errstate(all="ignore"):
            theta[rows] = family._start(y[rows] @ has, likelihood.sizes[rows.start] @ has)
    zero = likelihood.at(np.zeros(len(predictor.matrix)))
    for _ in range(40):
        best = max(_nearest(likelihood, theta), zero, key=lambda point: point.value)
        if np.isfinite(best.value):
            return best
        theta *= 1.5  # further from 0, the edge of every space that has one
    j = np.flatnonzero(~np.isfinite(zero.found.cumulant).all(axis=1)).max(initial=0)
    family = predictor.graph._group_of[j].family
    raise DataError(
        f"No coefficients were found that are valid at node {predictor.graph.names[j]!r}, where "
        f"theta must {family._theta_rule}. Add varb to the formula, or use the default origin."
    )


def _nearest(likelihood: Likelihood, theta: np.ndarray) -> Point:
    """The model's least-squares fit to a saturated theta, weighted by the information there."""
    predictor = likelihood.predictor
    found = sweeps.sweep(predictor.graph, theta, predictor.fixed, conditional=True)
    with np.errstate(all="ignore"):
        gap = (theta if predictor.conditional else sweeps.aster_transform(found)) - predictor.origin
        weights = likelihood.weights(found)
        if predictor.conditional:
            pull = found.to_xi(gap[None]) * weights
        else:
            pull = found.tangent_of("mu", "phi", gap[None], weights)
        return likelihood.at(_step(likelihood.information(found), predictor.flat @ pull.ravel())[0])

"""Where Newton's method starts when there is no earlier fit to start from."""

from dataclasses import replace

import numpy as np

from astercourse.errors import DataError
from astercourse.life_history.engine.likelihood import AsterPoint, Likelihood
from astercourse.life_history.engine.newton import climb, newton_step
from astercourse.life_history.engine.sweeps import sweep_from
from astercourse.life_history.graph import ROOT

# An invalid start is tried again with theta further from 0, the edge of every space that has one.
STRETCH = 1.5
MOST_STRETCHES = 40  # ten million times in all

# These are somewhat arbitrary, and change only how quickly the maximum is reached.
GENTLE_CUMULANT = 3  # the first temperature scales the largest cumulant down to this
LEAST_TEMPERATURE = 4  # a surface that needs less can be climbed as it is
COOLING = 6  # the ratio of one temperature to the next
ROUGH_TOLERANCE = 2  # times the temperature: the maxima on the way need not be exact
NUDGE = 1e-3  # the relative change of temperature in a finite difference


def starting_point(likelihood: Likelihood) -> AsterPoint:
    """The nearest that the model comes to giving each node its average, or else beta = 0."""
    predictor = likelihood.predictor
    graph = predictor.graph
    theta = np.empty(likelihood.y.shape)
    for rows, _, family in graph.groups:
        counted = np.isnan(predictor.fixed[rows]).any(axis=0)
        total = likelihood.y[rows] @ counted
        with np.errstate(all="ignore"):
            theta[rows] = family.starting_theta(total, likelihood.sizes[rows.start] @ counted)
    zero = likelihood.at(np.zeros(len(predictor.matrix)))
    for _ in range(MOST_STRETCHES):
        best = max(_nearest(likelihood, theta), zero, key=lambda point: point.value)
        if np.isfinite(best.value):
            return best
        theta *= STRETCH
    # The last invalid node is the cause: it spoils those before it.
    j = np.flatnonzero(~np.isfinite(zero.sweep.cumulant).all(axis=1)).max(initial=0)
    where = f"node {graph.names[j]!r}, where theta must {graph.group_of[j].family.theta_rule}"
    raise DataError(f"No coefficients were found that are valid at {where}. Add varb to the formula, or drop origin=.")


@np.errstate(all="ignore")
def _nearest(likelihood: Likelihood, theta: np.ndarray) -> AsterPoint:
    """The model's least-squares fit to any theta, weighted by the information W there."""
    predictor = likelihood.predictor
    sweep = sweep_from("theta", theta, predictor.graph, predictor.fixed)
    sizes = likelihood.score_sizes(sweep)
    # W is the derivative of the means, so carrying the target to them multiplies it by W.
    if predictor.conditional:
        weighted = sweep.theta_to_xi((theta - predictor.origin)[None]) * sizes
    else:
        weighted = sweep.carry((sweep.phi() - predictor.origin)[None], "phi", "mu", sizes)
    factor = predictor.information_factor(sweep, sizes)
    return likelihood.at(newton_step(factor, predictor.flat @ weighted.ravel()).change)


def anneal(likelihood: Likelihood, start: AsterPoint) -> AsterPoint:
    """A point near the maximum, if the surface is too sharp to climb from afar.

    When a survivor can expect hundreds of offspring, a small change in their number swings the
    odds of survival by many orders, and the surface is all flat faces and edges. Deterministic
    annealing rounds off the edges with a high temperature, and follows the maximum as it cools.
    """
    predictor = likelihood.predictor
    passed_on = start.sweep.cumulant[predictor.graph.pred != ROOT]
    temperature = np.abs(passed_on).max(initial=0) / GENTLE_CUMULANT
    if predictor.conditional or temperature < LEAST_TEMPERATURE:
        return start

    def at_temperature(temperature: float) -> Likelihood:
        return likelihood.with_predictor(replace(predictor, temperature=temperature))

    beta = start.beta
    while temperature > 1:
        smoothed = at_temperature(temperature)
        point = smoothed.at(beta)
        if not np.isfinite(point.value):
            break
        point, last_step, factor = climb(smoothed, point, ROUGH_TOLERANCE * temperature)
        if last_step is None:
            break
        # Step along the tangent of the path of maxima, or the cooler surface is sharp again.
        cooler = max(temperature / COOLING, 1)
        nudged = at_temperature((1 - NUDGE) * temperature)
        score_slope = (nudged.score(nudged.at(point.beta)) - smoothed.score(point)) * (1 / NUDGE)
        drift = newton_step(factor, score_slope * (1 - cooler / temperature))
        beta = point.beta + last_step.change + drift.change
        temperature = cooler
    return max(start, likelihood.at(beta), key=lambda point: point.value)

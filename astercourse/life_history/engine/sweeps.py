"""Passes along a graph, for all individuals at once.

Arrays are (nodes, individuals). A tangent holds a parameter's derivatives in some directions, which
make one more axis in front: a model matrix is a tangent of phi or theta. To save memory, tangents
are changed in place, and may cover only a ``block`` of the individuals.

``fixed`` is NaN at a free (ordinary) node, and otherwise the one value that a draw there can take.
It is how an absent node (always 0) and a limiting model (at a bound) share the ordinary code.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from astercourse.life_history.graph import ROOT, Family, Graph, Moments

CHAIN = ("phi", "theta", "xi", "mu")  # each is computed from the one before
EVERYONE = slice(None)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The conditional distribution of one draw at every node."""

    graph: Graph
    theta: np.ndarray
    xi: np.ndarray
    cumulant: np.ndarray  # in each group's first row, and 0 in its others
    sd: np.ndarray  # 1 within a dependence group, which has the next field instead
    variance_factors: list[tuple[slice, np.ndarray]]  # the rows and factor of each such group

    def phi(self) -> np.ndarray:
        """The aster transform: theta less the cumulants of the groups that follow each node."""
        phi = self.theta.copy()
        for rows, pred, _ in self.graph.groups:
            if pred != ROOT:
                phi[pred] -= self.cumulant[rows.start]
        return phi

    def carry(self, tangent: np.ndarray, source: str, target: str, sizes: Any, block: slice = EVERYONE) -> np.ndarray:
        """Carry a tangent along the chain, or from theta back to phi. Only mu needs ``sizes``."""
        if source == "theta" and target == "phi":
            for j, pred in enumerate(self.graph.pred.tolist()):
                if pred != ROOT:
                    tangent[:, pred] -= self.xi[j, block] * tangent[:, j]
            return tangent
        steps = CHAIN[CHAIN.index(source) + 1 : CHAIN.index(target) + 1]
        if "theta" in steps:
            self.phi_to_theta(tangent, block)
        if "xi" in steps:
            self.theta_to_xi(tangent, block)
        if "mu" in steps:
            xi_to_mu(self.graph, self.xi[:, block], sizes[:, block], tangent)
        return tangent

    def phi_to_theta(self, tangent: np.ndarray, block: slice = EVERYONE) -> np.ndarray:
        """Turn a tangent of phi into one of theta, from the leaves towards the root."""
        xi = self.xi[:, block]
        by_node = tangent.swapaxes(0, 1)
        for j, pred in reversed(list(enumerate(self.graph.pred.tolist()))):
            if pred != ROOT:
                np.add(by_node[pred], xi[j] * by_node[j], out=by_node[pred])
        return tangent

    def theta_to_xi(self, tangent: np.ndarray, block: slice = EVERYONE) -> np.ndarray:
        """Turn a tangent of theta into one of xi: multiply it by the variance."""
        tangent *= self.sd[:, block] ** 2
        for rows, factor in self.variance_factors:
            variance = np.einsum("kin,kjn->ijn", factor[..., block], factor[..., block])
            tangent[:, rows] = np.einsum("kln,pln->pkn", variance, tangent[:, rows])
        return tangent

    def whiten(self, tangent: np.ndarray, sizes: np.ndarray, block: slice) -> np.ndarray:
        """Scale a tangent D of theta, so that its square is the sum of sizes * D' Var D."""
        tangent *= self.sd[:, block] * np.sqrt(sizes[:, block])
        for rows, factor in self.variance_factors:
            tangent[:, rows] = np.einsum("kln,pln->pkn", factor[..., block], tangent[:, rows])
        return tangent

    def simulate(self, fixed: np.ndarray, root: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Responses drawn from the root outwards."""
        free = np.isnan(fixed)
        y = np.where(free, 0, fixed)
        theta = np.where(free, self.theta, -np.inf)  # an excluded fate has probability 0
        for rows, pred, family in self.graph.groups:
            n = root[rows.start] if pred == ROOT else y[pred]
            y[rows] *= n
            drawn = np.flatnonzero((n > 0) & free[rows].any(axis=0))
            y[rows, drawn] = family.draw(n[drawn], theta[rows, drawn], rng)
        return y


@np.errstate(all="ignore")
def sweep_from(parameter: str, value: np.ndarray, graph: Graph, fixed: np.ndarray, temperature: float = 1) -> Sweep:
    """The distributions at a value of ``"theta"`` or of ``"phi"``.

    Theta is phi plus the cumulants of the groups that follow, so work from the leaves to the root.
    A ``temperature`` above 1 is for ``start.anneal``.
    """
    theta = value.copy()
    xi = np.empty(value.shape)
    cumulant = np.zeros(value.shape)
    sd = np.ones(value.shape)
    variance_factors = []
    free_for_all = np.isnan(fixed).all(axis=1)
    for rows, preds, family in graph.layers:
        width = family.n_nodes or rows.stop - rows.start  # single nodes make one long row
        layer_fixed = None if free_for_all[rows].all() else fixed[rows].reshape(width, -1)
        moments = _moments(family, theta[rows].reshape(width, -1), layer_fixed, temperature)
        cumulants = moments.cumulant.reshape(len(preds), -1)
        if width == 1:
            cumulant[rows] = cumulants
            xi[rows] = moments.mean.reshape(cumulants.shape)
            sd[rows] = moments.variance_factor.reshape(cumulants.shape)
        else:
            cumulant[rows.start] = cumulants
            xi[rows] = moments.mean
            variance_factors.append((rows, moments.variance_factor))
        if parameter == "phi":
            for pred, c in zip(preds, cumulants, strict=True):
                if pred != ROOT:
                    theta[pred] += c
    return Sweep(graph, theta, xi, cumulant, sd, variance_factors)


def _moments(family: Family, theta: np.ndarray, fixed: np.ndarray | None, temperature: float) -> Moments:
    """At a temperature T, a bounded family has the smoother cumulant function T c(theta / T)."""
    if temperature > 1 and (family.sums_to_one or np.isfinite(family.bounds[1])):
        cumulant, mean, factor = _moments(family, theta / temperature, fixed, temperature=1)
        return Moments(cumulant * temperature, mean, factor / temperature**0.5)
    if fixed is None:
        return family.moments(theta)

    # Some fates are excluded, or the whole draw is certain.
    free = np.isnan(fixed)
    certain = ~free.any(axis=0)
    excluding = np.where(free, theta, -np.inf)
    # Where the draw is certain, any valid theta will do: those moments are replaced below.
    moments = family.moments(np.where(certain, family.default_theta, excluding))
    # With one value y left, the cumulant function is y theta + log h(y), and h(0) is 1.
    cumulant = fixed * theta
    for bound, log_h in _log_base_at_bounds(family):
        cumulant[fixed == bound] += log_h
    cumulant = np.where(fixed == 0, 0, cumulant).sum(axis=0)
    return Moments(
        np.where(certain, cumulant, moments.cumulant),
        np.where(certain, fixed, moments.mean),
        np.where(certain, 0, moments.variance_factor),
    )


@lru_cache
def _log_base_at_bounds(family: Family) -> list[tuple[float, float]]:
    """Each bound y of a family at which log h(y) is not 0, with that value."""
    bounds = [y for y in family.bounds if 0 < y < np.inf]
    pairs = [(y, family.log_base(np.array([[y]]), np.ones(1)).item()) for y in bounds]
    return [(y, log_h) for y, log_h in pairs if log_h != 0]


def xi_to_mu(graph: Graph, xi: np.ndarray, sizes: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """Turn a tangent of xi into one of mu, by the product rule, given the expected sizes."""
    tangent *= sizes
    for rows, pred, _ in graph.groups:
        if pred != ROOT:
            tangent[:, rows] += xi[rows] * tangent[:, pred, None]
    return tangent

r"""Passes along a graph, for all individuals at once.

Arrays are (nodes, individuals). A tangent, such as a model matrix, has one more axis in front.

``fixed`` is NaN at an ordinary node, and otherwise the one value that a draw there can take. It
is how an absent node (always 0) and a limiting model (stuck at a bound) share the ordinary code.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astercourse.life_history.graph.families import Bernoulli, Family, Moments, Multinomial
from astercourse.life_history.graph.graph import ROOT, Graph

CHAIN = ("phi", "theta", "xi", "mu")


@dataclass(frozen=True, eq=False)
class Sweep:
    """The conditional distribution of every group."""

    graph: Graph
    theta: np.ndarray
    xi: np.ndarray
    cumulant: np.ndarray  # in each group's first row, and 0 in its others
    sd: np.ndarray  # of one draw, and 1 within a dependence group
    spreads: list[tuple[slice, np.ndarray]]  # the root of each dependence group's variance

    def to_theta(self, tangent: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """Turn a tangent of phi into one of theta, in place."""
        xi, nodes = self.xi[:, at], tangent.swapaxes(0, 1)
        for j, pred in reversed(list(enumerate(self.graph._pred.tolist()))):
            if pred != ROOT:
                np.add(nodes[pred], xi[j] * nodes[j], out=nodes[pred])
        return tangent

    def whiten(self, tangent: np.ndarray, weights: np.ndarray, at: slice) -> np.ndarray:
        """Scale a tangent D of theta in place, so that its square is weights * D' Var D."""
        tangent *= self.sd[:, at] * np.sqrt(weights[:, at])
        for rows, spread in self.spreads:
            tangent[:, rows] = np.einsum("kln,pln->pkn", spread[..., at], tangent[:, rows])
        return tangent

    def to_xi(self, tangent: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """Turn a tangent of theta into one of xi, in place."""
        tangent *= self.sd[:, at] ** 2
        for rows, spread in self.spreads:
            variance = np.einsum("kin,kjn->ijn", spread[..., at], spread[..., at])
            tangent[:, rows] = np.einsum("kln,pln->pkn", variance, tangent[:, rows])
        return tangent

    def tangent_of(
        self,
        target: str,
        source: str,
        tangent: np.ndarray,
        sizes: np.ndarray,
        at: slice = slice(None),
    ) -> np.ndarray:
        """Carry a tangent, in place, along phi, theta, xi, mu from ``source`` to ``target``."""
        if (source, target) == ("theta", "phi"):
            return self.to_phi(tangent, at)
        steps = CHAIN[CHAIN.index(source) + 1 : CHAIN.index(target) + 1]
        if "theta" in steps:
            self.to_theta(tangent, at)
        if "xi" in steps:
            self.to_xi(tangent, at)
        if "mu" in steps:
            to_mu(self.graph, self.xi[:, at], sizes[:, at], tangent)
        return tangent

    def to_phi(self, tangent: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """Turn a tangent of theta into one of phi, in place."""
        for j, pred in enumerate(self.graph._pred.tolist()):
            if pred != ROOT:
                tangent[:, pred] -= self.xi[j, at] * tangent[:, j]
        return tangent


def sweep(
    graph: Graph, eta: np.ndarray, fixed: np.ndarray, conditional: bool, heat: float = 1
) -> Sweep:
    r"""Moments from :math:`\theta`, or from :math:`\varphi` by the inverse aster transform.

    With ``heat`` :math:`T > 1`, choices have the smoother cumulant function :math:`T c(\theta/T)`.
    """
    theta, xi = eta.copy(), np.empty(eta.shape)
    cumulant, sd, spreads = np.zeros(eta.shape), np.ones(eta.shape), []
    free = np.isnan(fixed).all(axis=1)
    with np.errstate(all="ignore"):
        for rows, preds, family in graph._layers:
            width = family._nodes or rows.stop - rows.start  # single nodes make one long row
            hot = heat > 1 and isinstance(family, Bernoulli | Multinomial)
            here = (theta[rows] / heat if hot else theta[rows]).reshape(width, -1)
            if free[rows].all():
                c, mean, spread = family._moments(here)
            else:
                c, mean, spread = _restricted(family, here, fixed[rows].reshape(width, -1))
            if hot:
                c, spread = c * heat, spread / heat**0.5
            c = c.reshape(len(preds), -1)
            if width == 1:
                cumulant[rows], xi[rows], sd[rows] = (
                    c,
                    mean.reshape(c.shape),
                    spread.reshape(c.shape),
                )
            else:
                cumulant[rows.start], xi[rows] = c, mean
                spreads.append((rows, spread))
            for pred, row in zip(preds, c, strict=True):
                if pred != ROOT and not conditional:
                    theta[pred] += row
    return Sweep(graph, theta, xi, cumulant, sd, spreads)


def _restricted(family: Family, theta: np.ndarray, fixed: np.ndarray) -> Moments:
    """Moments where some fates are excluded, or the whole draw is certain."""
    free = np.isnan(fixed)
    stuck = ~free.any(axis=0)
    found = family._moments(np.where(stuck, family._origin, np.where(free, theta, -np.inf)))
    # One value is left, so the normalising sum has one term; only a truncated one has h(y) != 1.
    least = family._bounds[0]
    log_h = family._log_base(np.array([[least]]), np.ones(1)) if least > 0 else 0
    cumulant = np.where(fixed == 0, 0, fixed * theta + log_h).sum(axis=0)
    return Moments(
        np.where(stuck, cumulant, found.cumulant),
        np.where(stuck, fixed, found.mean),
        np.where(stuck, 0, found.spread),
    )


def aster_transform(found: Sweep) -> np.ndarray:
    r""":math:`\varphi_j = \theta_j - \sum_G c_G(\theta_G)`, over the groups G that follow j."""
    phi = found.theta.copy()
    for rows, pred, _ in found.graph._groups:
        if pred != ROOT:
            phi[pred] -= found.cumulant[rows.start]
    return phi


def expected_sizes(graph: Graph, xi: np.ndarray, root: np.ndarray) -> np.ndarray:
    r"""The mean of each node's predecessor; times :math:`\xi`, the node's own mean."""
    sizes = root.copy()
    for rows, pred, _ in graph._groups:
        if pred != ROOT:
            sizes[rows] = sizes[pred] * xi[pred]
    return sizes


def to_mu(graph: Graph, xi: np.ndarray, sizes: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """Turn a tangent of xi into one of mu, in place, by the product rule."""
    tangent *= sizes
    for rows, pred, _ in graph._groups:
        if pred != ROOT:
            tangent[:, rows] += xi[rows] * tangent[:, pred, None]
    return tangent


def reachable(graph: Graph, fixed: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Where the predecessor can be positive."""
    return expected_sizes(graph, fixed != 0, root > 0)


def contrasts(graph: Graph, matrix: np.ndarray, fixed: np.ndarray, conditional: bool) -> np.ndarray:
    """What each column does to the distribution at each node, with all constancy taken out.

    A fixed node is a multiple of its predecessor, so its column's entry acts on the predecessor.
    Likewise a multinomial's fates sum to their predecessor, so one serves as the reference for
    the others. A direction leaves the model unchanged just when it is 0 at every free node here.
    """
    result, free = matrix.copy(), np.isnan(fixed)
    multiples = np.where(free, 0, fixed)
    for rows, pred, family in reversed(graph._groups):
        share = multiples[rows]
        if isinstance(family, Multinomial):
            share = free[rows] & (free[rows].cumsum(axis=0) == 1)
        if share.any():
            carried = np.einsum("pkn,kn->pn", result[:, rows], share.astype(float))
            if isinstance(family, Multinomial):
                result[:, rows] -= carried[:, None]
            if pred != ROOT and not conditional:
                result[:, pred] += carried
    return result


def simulate(
    found: Sweep, fixed: np.ndarray, root: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Responses drawn from the root outwards."""
    free = np.isnan(fixed)
    y, theta = np.where(free, 0, fixed), np.where(free, found.theta, -np.inf)
    for rows, pred, family in found.graph._groups:
        size = root[rows.start] if pred == ROOT else y[pred]
        y[rows] *= size
        at = ((size > 0) & free[rows].any(axis=0)).nonzero()[0]
        y[rows, at] = family._draw(size[at], theta[rows, at], rng)
    return y

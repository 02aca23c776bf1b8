"""Selection gradients: the average slope and curvature of a fitness landscape."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing
from astercourse.frames import listed
from astercourse.inference import Estimate
from astercourse.life_history.data import AsterData, Layout
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.prediction import Nodes, node_weights, who_has

STEP = 2e-4  # standard deviations; rounding in a second difference grows as 1 / STEP²
AGREEMENT = 1e-3  # between two steps; a smooth landscape does far better, and a corner far worse


def selection_gradients(
    fit: AsterFit, nodes: Nodes, traits: str | Sequence[str], *, standardize: bool = True
) -> Estimate:
    r"""The average first and second derivatives of relative fitness by some traits.

    With expected fitness :math:`w(z)`, and means over the fitted individuals who have the nodes, ``["directional"]`` is
    :math:`\overline{\partial w / \partial z_j} / \bar w`, and ``["quadratic"]`` is :math:`\overline{\partial^2 w /
    \partial z_j \partial z_k} / \bar w`, labelled like ``"x:x"`` and ``"x:y"``. These are Lande and Arnold's gradients
    if the traits are normal, so ``"x:x"`` is *twice* a regression's coefficient of :math:`x^2`. Standard errors take
    the individuals' traits as given. Any random effects are 0.

    Args:
        fit: An aster fit. Its formula must make any squares itself, as in ``I(x^2)``.
        nodes: The nodes that make up fitness, as for ``total``.
        traits: Numeric covariates. All others stay as each individual has them.
        standardize: Measure each trait in its standard deviations among those individuals.
    """
    layout = fit.data.layout
    layout = layout.take(who_has(layout, node_weights(layout, nodes)))
    names = list(dict.fromkeys(listed(traits)))
    if not names:
        raise DataError("Name at least one trait.")
    sd = np.array([_standard_deviation(fit, layout, name) for name in names])

    def fitness(shifts: np.ndarray) -> Estimate:
        """Everyone's expected fitness together, with each trait moved by its shift."""
        columns = dict(layout.columns)
        for name, shift in zip(names, shifts, strict=True):
            columns[name] = replace(columns[name], values=columns[name].values + shift)
        return fit.total(nodes, AsterData(replace(layout, columns=columns))).sum()

    def gradients(step: float) -> Estimate:
        """Central differences, for each standard deviation."""
        moves = dict(zip(names, np.diag(step * sd), strict=True))
        found = {}
        for name, a in moves.items():
            found["directional", name] = (fitness(a) - fitness(-a)) / (2 * step)
        for (first, a), (second, b) in combinations_with_replacement(moves.items(), 2):
            twist = fitness(a + b) - fitness(a - b) - fitness(b - a) + fitness(-a - b)
            found["quadratic", f"{first}:{second}"] = twist / (2 * step) ** 2
        return _stacked(found) / fitness(0 * sd)

    result = gradients(STEP)
    rough = abs(gradients(2 * STEP).value - result.value) > AGREEMENT * (1 + abs(result.value))
    if rough.any():
        culprits = listing(name for _, name in rough.index[rough])
        raise DataError(f"Fitness has a jump or a corner in {culprits}. Use a smooth formula.")
    products = [a * b for a, b in combinations_with_replacement(sd, 2)]
    return result if standardize else result / np.array([*sd, *products])


def _standard_deviation(fit: AsterFit, layout: Layout, name: str) -> float:
    column = layout.column(name)
    design = fit.model.design
    if name not in layout.covariates() or name not in design.reads or name in design.n_levels:
        raise DataError(f"{name!r} must be a number for each individual, and one in the formula.")
    values = column.values.ravel()
    if column.levels is not None or not np.ptp(values) > 0:
        raise DataError(f"{name!r} must be a number that varies, known for all who have the nodes.")
    return float(np.cov(values, aweights=layout.root_of_each)) ** 0.5


def _stacked(estimates: dict[tuple[str, str], Estimate]) -> Estimate:
    parts = [estimate.parts for estimate in estimates.values()]
    values = np.concatenate([part.values for part in parts])
    jacobian = np.vstack([part.jacobian for part in parts])
    labels = pd.MultiIndex.from_tuples(estimates, names=["gradient", "traits"])
    return Estimate.from_parts(values, labels, jacobian, parts[0].parameters)

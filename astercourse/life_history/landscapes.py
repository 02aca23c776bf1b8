"""Expected fitness as a function of traits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from astercourse.display import Printable, Report
from astercourse.errors import DataError, listing
from astercourse.inference import Estimate
from astercourse.life_history.data import Layout
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.prediction import Nodes, is_numeric_fact, node_weights, who_has

MOST_POINTS = 1_000_000  # each is an individual, with its own rows of the model matrix


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Printable):
    """An ``estimate`` of fitness at each point of a grid, and the ``observed`` traits."""

    estimate: Estimate
    observed: pd.DataFrame

    @property
    def value(self) -> Any:
        """Expected fitness. For two traits it is a frame, with the first down its rows."""
        return _table(self.estimate.value)

    @property
    def se(self) -> Any:
        """Its standard errors, in the same shape."""
        return _table(self.estimate.se)

    @property
    def peak(self) -> pd.Series:
        """The traits at the grid's highest point, with the ``value`` and ``se`` there."""
        value = self.estimate.value
        if value.isna().any():
            raise DataError("Part of this landscape is not estimable, so its peak is unknown.")
        top = self.estimate[value.index[[value.argmax()]]]
        traits = top.parts.labels.to_frame().iloc[0].to_dict()
        return pd.Series({**traits, "value": top.value.iloc[0], "se": top.se.iloc[0]}, name="peak")

    def summary(self) -> Report:
        """The grid's size and its peak, as text or HTML."""
        title = f"Fitness landscape over {listing(self.observed.columns)}, {len(self.estimate):,} points"
        if self.estimate.value.isna().any():
            return Report(title, ["Warning: part of it is not estimable."])
        return Report(title, table=self.peak.to_frame().T)


def _table(values: pd.Series) -> Any:
    return values.unstack() if values.index.nlevels == 2 else values


def landscape(
    fit: AsterFit,
    nodes: Nodes,
    grid: Mapping[str, ArrayLike],
    *,
    at: Mapping[str, Any] | None = None,
    discount: float | Estimate | None = None,
    age: str = "age",
    relative: bool = False,
) -> Landscape:
    r"""Expected fitness :math:`\sum_j \mu_j(z)\,\lambda^{-a_j}` over a grid of traits :math:`z`.

    Args:
        fit: An aster fit.
        nodes: The nodes that make up fitness, as for ``total``.
        grid: For each trait, its values, or the number of points to spread over its observed range.
        at: A value for every other covariate that the model needs.
        discount: The growth rate :math:`\lambda` (not its log), to weight early offspring above
            late ones; by default, 1. An ``Estimate`` from the same fit adds its own uncertainty.
        age: The fact that gives each node's age :math:`a_j`.
        relative: Divide by its mean over the fitted individuals who have these nodes.
    """
    layout = fit.data.layout
    at = dict(at or {})
    weights = node_weights(layout, nodes)
    _check_traits(layout, grid, at)
    eligible = who_has(layout, weights)
    observed = fit.data.to_wide().loc[eligible, list(grid)]
    axes = [_axis(observed[trait], values) for trait, values in grid.items()]
    if not axes or math.prod(map(len, axes)) > MOST_POINTS:
        raise DataError(f"The grid needs at least one trait and at most {MOST_POINTS:,} points.")
    index = pd.MultiIndex.from_product(axes, names=list(grid))
    unset = layout.covariates().keys() - {*grid, *at}
    lacking = [name for name in fit.model.design.reads if name in unset]
    if lacking:
        raise DataError(f"The model also uses {listing(lacking)}; give a value for each in at=.")

    rate = 1.0 if discount is None else float(discount)
    if not 0 < rate < np.inf:
        raise DataError(f"discount is the growth rate lambda, which is positive; got {rate}.")
    ages = np.zeros(len(weights))
    if discount is not None:
        ages = np.where(weights != 0, layout.column(age).values[:, 0], 0)
        if not is_numeric_fact(layout.column(age)) or np.isnan(ages).any():
            raise DataError(f"To discount, give each fitness node a numeric fact {age!r}.")

    def total(weight_of_node: np.ndarray, newdata: Any) -> Estimate:
        return fit.total(dict(zip(layout.graph.names, weight_of_node, strict=True)), newdata)

    def fitness(newdata: Any) -> Estimate:
        discounted = total(weights * rate**-ages, newdata)
        if not isinstance(discount, Estimate):
            return discounted
        # The delta method: this term is 0, but carries the uncertainty of lambda.
        slope = total(-ages * weights * rate ** (-ages - 1), newdata).value
        return discounted + (discount - rate) * slope

    if relative:
        at.setdefault("root", 1)  # any root gives the same ratio
    points = fit.model.lay_out(index.to_frame(index=False).assign(**at))
    surface = fitness(points)
    if relative:  # per unit of the root, on both sides
        mean_fitness = fitness(None).sum() / layout.root_of_each[eligible].sum()
        surface = surface / points.layout.root_of_each / mean_fitness
    return Landscape(surface.rename(index if len(grid) > 1 else index.get_level_values(0)), observed)


def _check_traits(layout: Layout, grid: Any, at: dict[str, Any]) -> None:
    if not isinstance(grid, Mapping) or {"value", "se"} & set(grid):
        raise DataError("grid must map traits (not called value or se) to their values: {'x': 50}.")
    several = [name for name, value in at.items() if np.ndim(value)]
    if several:
        raise DataError(f"at= takes one value for {listing(several)}; put several in the grid.")
    for trait in grid:
        if not layout.column(trait).of_individuals or trait in at:
            raise DataError(f"{trait!r} must have one value per individual, and not be in at= too.")


def _axis(observed: pd.Series, values: Any) -> np.ndarray:
    is_count = isinstance(values, int | np.integer) and 1 < values <= MOST_POINTS
    if is_count and observed.dtype != "category":
        return np.linspace(observed.min(), observed.max(), values)
    if np.ndim(values) != 1:
        raise DataError(f"Give {observed.name!r} a list of values, a number of points, or use at=.")
    return np.unique(pd.Series(values))  # in which a masked value is a missing one

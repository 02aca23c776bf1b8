"""Whether each node varies as much as the model says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from astercourse.display import number
from astercourse.errors import listing
from astercourse.life_history.engine import Solution
from astercourse.life_history.residuals import standardized, uncertain_responses

LARGE = 2  # a dispersion at which a 95% interval covers only 83% of the time
BEYOND_CHANCE = 0.01  # for a bound on the chance, which is itself far smaller
CAPS = np.array([4, 16, 64, 256])  # low ones see a wide spread, and high ones a few wild counts


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The squared standardized residuals of each node."""

    squares: dict[str, np.ndarray]
    can_vary_more: list[str]  # the variance of a single yes or no is set by its mean

    @classmethod
    @np.errstate(over="ignore")
    def of(cls, solution: Solution) -> "Dispersion":
        """From the responses that could have been otherwise, given their predecessors."""
        graph = solution.predictor.graph
        uncertain = uncertain_responses(solution)
        residuals = standardized(solution)
        uncertain &= ~np.isnan(residuals)  # 0 / 0, where a variance underflows
        squares = {name: residuals[j, uncertain[j]] ** 2 for j, name in enumerate(graph.names)}
        fates = np.array([[group.family.sums_to_one] for group in graph.group_of])
        yes_or_no = ((graph.upper == 1) | fates) & (solution.likelihood.sizes <= 1)
        return cls(squares, list(graph.names_at((uncertain & ~yes_or_no).any(axis=1))))

    def by_node(self) -> pd.Series:
        """The mean square of each node, and NaN if it has no residuals."""
        means = {name: z2.mean() if len(z2) else np.nan for name, z2 in self.squares.items()}
        return pd.Series(means, name="dispersion").rename_axis("varb")

    def describe(self, nodes: list[str]) -> str:
        """Such as "seeds 31.2, fruits 4.07", with the largest first."""
        largest_first = self.by_node()[nodes].sort_values(ascending=False, kind="stable")
        return listing(f"{name} {number(value, 3)}" for name, value in largest_first.items())

    def excessive(self) -> list[str]:
        """The nodes whose dispersion is both large and beyond chance."""
        large = [name for name in self.can_vary_more if self.squares[name].mean() > LARGE]
        return [name for name in large if _chance(self.squares[name]) < BEYOND_CHANCE]


def _chance(squares: np.ndarray) -> float:
    """At most how often the model gives squares as large as these.

    A chi-square test would cry wolf on sparse counts, where one event can give a huge residual. But
    in any family a capped square has a mean of at most 1, so Hoeffding's inequality holds.
    """
    expected = 1 / CAPS
    seen = np.minimum(squares / CAPS[:, None], 1).mean(axis=1).clip(expected)
    divergence = special.rel_entr(seen, expected) + special.rel_entr(1 - seen, 1 - expected)
    return np.exp(-len(squares) * divergence.max())

"""Priors for matrix models, which give a chance to transitions too rare to have been seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from astercourse.demography.labels import check_count, first_entry, named, overlay, read_matrix
from astercourse.demography.life_cycle import spectral_radius
from astercourse.demography.matrix import ROUNDING, MatrixModel
from astercourse.demography.stages import StageCounts
from astercourse.display import Printable, Report
from astercourse.errors import DataError, DataWarning, listing, warn
from astercourse.inference import Seed, check_alpha

GROWING = 1 + 1e-12  # a stage that never dies gives a growth rate of 1, give or take rounding


class MatrixPosterior(Printable):
    r"""What the counts and a prior together say about a matrix model.

    The fates of a stage, death included, have a Dirichlet prior with parameters :math:`\alpha`, and so a Dirichlet
    posterior with :math:`\alpha + y`. A fertility has a gamma prior with shape :math:`a` and rate :math:`b`, and so a
    gamma posterior with :math:`a` + offspring and :math:`b` + parents. A stage with no individuals keeps its prior, and
    known rates stay as given. Priors take the forms that :class:`MatrixModel` does, and 0 marks what is impossible.

    Args:
        counts: The data.
        fate_prior: :math:`\alpha`, with a column for each stage and a row for each stage and then
            death; or one number for all. By default each column shares one individual evenly.
        fertility_prior: ``(shape, rate)``: a matrix like ``F``, whose blanks mean 0, and a matrix
            or a number. By default both are 0, so only the offspring that were seen are possible.
        weight: Multiplies both priors by ``weight`` times the number observed, to make them worth
            that multiple of each stage's sample. Each column of ``fate_prior`` must then sum to 1.
            Without a weight, and for an empty stage, the priors count as they are written.

    Attributes:
        fates, shape, rate: The posterior's parameters.

    >>> counts = StageCounts.from_matrices([[1.0]], [[0.25]], [4], stages=["adult"])
    >>> posterior = MatrixPosterior(counts, fate_prior=[[0.7], [0.3]], weight=0.5)
    >>> posterior.intervals().round(3)
                            mean  lower  upper
    kind      from  to
    fate      adult adult   0.90  0.587  1.000
                    dead    0.10  0.000  0.413
    offspring adult adult   0.25  0.006  0.922
    """

    def __init__(
        self,
        counts: StageCounts,
        *,
        fate_prior: Any = None,
        fertility_prior: tuple[Any, Any] | None = None,
        weight: float | None = None,
    ) -> None:
        if not isinstance(counts, StageCounts):
            advice = "Use StageCounts.from_table or StageCounts.from_matrices."
            raise TypeError(f"A posterior needs counts, got {type(counts).__name__}. {advice}")
        alpha = _fate_prior(fate_prior, counts)
        shape, rate = _fertility_prior(fertility_prior, counts)
        if weight is not None:
            _check_weight(weight, alpha)
            # A stage with no sample keeps its prior as written.
            alpha = alpha * (weight * counts.fates.sum()).replace(0, 1)
            worth = (weight * counts.parents).replace(0, 1)
            shape = shape * worth
            rate = rate * worth
        self.counts = counts
        self.fates: pd.DataFrame = alpha + counts.fates
        self.shape: pd.DataFrame = shape + counts.offspring
        self.rate: pd.DataFrame = (rate + counts.parents).where(self.shape > 0)

    @property
    def model(self) -> MatrixModel:
        r"""The posterior mean matrices. Their :math:`\lambda` is not the posterior mean of it."""
        T = overlay(self.counts.known_fates, self.fates / self.fates.sum())[:-1]  # without death
        F = overlay(self.counts.known_fertility, (self.shape / self.rate).fillna(0))
        return MatrixModel(T, F, stages=self.counts.stages)

    def intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """Means and equal-tailed credible intervals that hold probability ``1 - alpha``.

        There is a row for each (kind, from, to). Kind ``"fate"`` has every entry of ``T`` and
        death, each with a beta distribution; ``"offspring"`` has the possible entries of ``F``.
        """
        check_alpha(alpha)
        # One fate of a Dirichlet is beta, with its own parameter a and the sum b of the others.
        a = self.fates
        b = (1 - np.eye(len(a))) @ a.to_numpy()  # total - a would round a tiny remainder to 0
        mean = a / a.sum()
        certain = (a == 0) | (b == 0)
        fates = {"mean": mean}
        offspring = {"mean": self.shape / self.rate}
        for end, p in {"lower": alpha / 2, "upper": 1 - alpha / 2}.items():
            fates[end] = mean.where(certain, _beta_quantile(a.to_numpy(), b, p))
            offspring[end] = special.gammaincinv(self.shape, p) / self.rate
        tables = {
            "fate": _by_entry(fates, self.counts.known_fates),
            "offspring": _by_entry(offspring, self.counts.known_fertility),
        }
        return pd.concat(tables, names=["kind"]).dropna(subset="mean")

    def sample(self, size: int = 10_000, *, rng: Seed = None) -> "MatrixDraws":
        """Draw ``size`` matrices from the posterior."""
        check_count(size, "size", 1)
        generator = np.random.default_rng(rng)
        k = len(self.shape)
        fates = np.zeros((size, k + 1, k))
        for j, column in enumerate(self.fates.to_numpy().T):
            fates[:, column > 0, j] = generator.dirichlet(column[column > 0], size)
        possible = self.shape.to_numpy() > 0
        shape = self.shape.to_numpy()[possible]
        rate = self.rate.to_numpy()[possible]
        F = np.zeros((size, k, k))
        F[:, possible] = generator.gamma(shape, 1, (size, len(shape))) / rate
        T = overlay(self.counts.known_fates, fates)[:, :k]
        F = overlay(self.counts.known_fertility, F)
        return MatrixDraws(self.counts.stages, T, F, self._health())

    def _health(self) -> list[str]:
        return [
            f"No data on the {what} of {listing(stages)}: the prior stands alone."
            for what, stages in _unseen(self.counts).items()
            if len(stages)
        ]

    def summary(self) -> Report:
        """The posterior mean of ``A``, and how much of each column's fates is prior."""
        counts = self.counts
        model = self.model
        shares = (1 - counts.fates.sum() / self.fates.sum()) * ~counts.is_known[0]
        note = ", ".join(f"{stage} {share:.0%}" for stage, share in shares.items())
        facts = {"Growth rate of this matrix": model.growth_rate}
        notes = [f"The prior's share in the fates: {note}."]
        return Report("Posterior mean projection matrix", self._health(), facts, model.A, notes)


@dataclass(frozen=True, repr=False, eq=False)
class MatrixDraws(Printable):
    """Matrices drawn from a posterior, as arrays indexed by (draw, to, from).

    ``draws[i]`` is one of them as a :class:`MatrixModel`, for any quantity beyond the growth rate.
    """

    stages: pd.Index
    T: np.ndarray
    F: np.ndarray
    health: Sequence[str] = ()

    @property
    def A(self) -> np.ndarray:
        """The projection matrices."""
        return self.T + self.F

    @cached_property
    def growth_rates(self) -> np.ndarray:
        r""":math:`\lambda` for each draw."""
        return spectral_radius(self.A)

    def describe(self, alpha: float = 0.05) -> pd.Series:
        r"""The median and mean of :math:`\lambda`, its interval, and the chance that it tops 1."""
        check_alpha(alpha)
        rates = self.growth_rates
        lower, median, upper = np.quantile(rates, [alpha / 2, 0.5, 1 - alpha / 2])
        values = {"median": median, "mean": rates.mean(), "lower": lower, "upper": upper}
        return pd.Series({**values, "chance of growth": np.mean(rates > GROWING)}, name="lambda")

    def summary(self) -> Report:
        """The posterior of the growth rate, as text or HTML."""
        title = f"Posterior growth rate, from {len(self):,} draws"
        notes = ["Lower and upper bound the central 95% of the draws."]
        return Report(title, self.health, table=self.describe().to_frame().T, notes=notes)

    def __len__(self) -> int:
        return len(self.T)

    def __getitem__(self, draw: int) -> MatrixModel:
        return MatrixModel(self.T[draw], self.F[draw], stages=self.stages)


def _beta_quantile(a: np.ndarray, b: np.ndarray, p: float) -> np.ndarray:
    """As a and b shrink together, the beta becomes a coin: 0 with probability b / (a + b), or 1."""
    is_coin = a + b < 1e-30  # all else then rounds to 0 or 1, and SciPy 1.16 can return NaN
    return np.where(is_coin, p * (a + b) > b, special.betaincinv(a, b, p))


def _unseen(counts: StageCounts) -> dict[str, pd.Index]:
    """The stages whose fates, and those whose fertility, were neither counted nor given."""
    known_T, known_F = np.split(counts.is_known, 2)
    fates = (counts.fates.sum() == 0) & ~known_T.any(axis=0)
    fertility = ((counts.parents == 0) & ~known_F).any()
    return {"fates": counts.stages[fates], "fertility": counts.stages[fertility]}


def _fate_prior(prior: Any, counts: StageCounts) -> pd.DataFrame:
    rows = counts.fates.index
    columns = counts.stages
    if prior is None or isinstance(prior, Real):
        prior = np.full(counts.fates.shape, 1 / len(rows) if prior is None else prior)
        unseen = _unseen(counts)["fates"]
        if len(unseen):
            warn(
                f"There are no data on the fates of {listing(unseen)}, so the prior alone decides "
                "them, and makes every stage as likely as death. The growth rate may be far out. "
                "Enter known rates with counts.with_known, or give a fate_prior for that stage.",
                DataWarning,
            )
    alpha = named(read_matrix(prior, rows, columns, "fate_prior"), rows, columns)
    empty = ~(alpha.sum(skipna=False) > 0)
    if empty.any():
        fault = f"fate_prior has a blank or allows no fate at all for {listing(columns[empty])}."
        raise DataError(f"{fault} Give each fate that can happen a positive value.")
    _check_possible(alpha, counts.fates, "fate_prior")
    return alpha


def _fertility_prior(prior: Any, counts: StageCounts) -> tuple[pd.DataFrame, pd.DataFrame]:
    stages = counts.stages
    if prior is None:
        unseen = _unseen(counts)["fertility"]
        if len(unseen):
            fact = f"Neither the data nor a prior gives the fertility of {listing(unseen)}"
            warn(f"{fact}, so it is taken as 0. Pass fertility_prior to say which stages reproduce.", DataWarning)
        return 0.0 * counts.offspring, 0.0 * counts.offspring
    if not isinstance(prior, tuple | list) or len(prior) != 2 or isinstance(prior[0], Real):
        raise DataError(
            "fertility_prior must be (shape, rate), where shape is a matrix like F that says "
            'which stages produce which, as in ({"adult": {"seedling": 0.5}}, 1).'
        )
    shape, rate = prior
    if isinstance(rate, Real):
        rate = np.full(counts.offspring.shape, rate)
    shape = named(read_matrix(shape, stages, stages, "the prior's shape"), stages, stages).fillna(0)
    rate = named(read_matrix(rate, stages, stages, "the prior's rate"), stages, stages).fillna(0)
    improper = (shape > 0) & (rate == 0)
    if improper.any(axis=None):
        raise DataError(f"fertility_prior needs a positive rate from {first_entry(improper, stages, stages)}.")
    _check_possible(shape, counts.offspring, "fertility_prior")
    return shape, rate


def _check_possible(prior: pd.DataFrame, seen: pd.DataFrame, what: str) -> None:
    wrong = ((prior == 0) & (seen > 0)).to_numpy()
    if wrong.any():
        raise DataError(
            f"{what} makes {first_entry(wrong, seen.index, seen.columns)} impossible, but the data "
            f"have {seen.to_numpy()[wrong][0]:g}. Correct the data, or make that entry positive."
        )


def _check_weight(weight: float, alpha: pd.DataFrame) -> None:
    if not isinstance(weight, Real) or not 0 < weight < np.inf:
        raise DataError(f"weight must be a positive number or None, got {weight!r}. For no prior, use counts.model.")
    for stage, total in alpha.sum().items():
        if abs(total - 1) > ROUNDING:
            raise DataError(f"In fate_prior, {stage!r} sums to {total:g}. Make it sum to 1, or leave out the weight.")


def _by_entry(matrices: dict[str, pd.DataFrame], known: Any) -> pd.DataFrame:
    """A column for each matrix, and a row for each (from, to). Known rates take their place."""
    filled = {name: named(overlay(known, m), m.index, m.columns) for name, m in matrices.items()}
    return pd.DataFrame({name: each.unstack() for name, each in filled.items()})

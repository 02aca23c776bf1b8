"""The counts behind a matrix model, from a table of individuals or from typed matrices."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from astercourse.demography.census import UNKNOWN, Census
from astercourse.demography.labels import named, read_vector, stage_names
from astercourse.demography.life_cycle import spectral_radius
from astercourse.demography.matrix import ROUNDING, MatrixModel
from astercourse.display import Printable, Report
from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Estimate, delta


@dataclass(frozen=True, repr=False, eq=False)
class StageCounts(Printable):
    """What became of the individuals in each stage over one time step.

    Make one with :meth:`from_table` or :meth:`from_matrices`.

    Attributes
    ----------
    start
        The number in each stage at the first census.
    fates
        How many went from each stage (columns) to each stage or, in the last row, died.
    offspring
        How many offspring each stage (columns) put into each stage (rows).
    parents
        How many individuals, fertile or not, each of those totals comes from.
    """

    start: pd.Series
    fates: pd.DataFrame
    offspring: pd.DataFrame
    parents: pd.DataFrame

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        stages: Sequence[Hashable],
        *,
        stage: Hashable = "stage",
        fate: Hashable = "fate",
        fertility: Hashable | list[Hashable] | Mapping[Any, Hashable] = "fertility",
        dead: Hashable | list[Hashable] = "dead",
        missing_fate: str = "raise",
        missing_fertility: str = "raise",
    ) -> StageCounts:
        """Count a table with a row for each individual and time step.

        Parameters
        ----------
        stages
            The names of the stages, youngest first. Case and surrounding space do not count.
        stage, fate
            The columns that hold the stage at this census and at the next.
        fertility
            The column of offspring alive at the next census, which may be fractions. They enter
            the stage that the column is named after, or else the first. For several stages, give
            a list of columns named after them, or ``{stage: column}``.
        dead
            The fate that means death, or a list of them.
        missing_fate
            What to do with a blank fate: ``"raise"``, count it as ``"dead"``, or ``"omit"`` the
            individual from the fates while keeping its offspring.
        missing_fertility
            What to do with a blank fertility: ``"raise"``, count it as ``"zero"``, or ``"omit"``
            the individual from that average while keeping its fate.

        Examples
        --------
        >>> plants = pd.DataFrame({"stage": ["small", "small", "large", "large"],
        ...                        "fate": ["large", "dead", "large", "small"],
        ...                        "fertility": [0, 0, 3, 0]})
        >>> StageCounts.from_table(plants, ["small", "large"]).model.A
        from   small  large
        to
        small    0.0    2.0
        large    0.5    0.5
        """
        check_choice("missing_fate", missing_fate, ["raise", "omit", "dead"])
        check_choice("missing_fertility", missing_fertility, ["raise", "omit", "zero"])
        census = Census(table, stages, dead)
        now = census.read_stages(stage)
        later = census.read_fates(fate, missing_fate)
        births = census.read_offspring(fertility, missing_fertility)
        census.refuse_faults()

        names = census.stages
        k = len(names)
        followed = later != UNKNOWN
        fates = np.zeros((k + 1, k), int)
        np.add.at(fates, (later[followed], now[followed]), 1)
        offspring = np.array([np.bincount(now, row, k) for row in np.nan_to_num(births)])
        parents = np.array([np.bincount(now[row], minlength=k) for row in ~np.isnan(births)])
        return cls(
            pd.Series(np.bincount(now, minlength=k), names, name="start"),
            named(fates, census.outcomes[: k + 1], names),
            named(offspring, names, names),
            named(parents, names, names),
        )

    @classmethod
    def from_matrices(
        cls, T: Any, F: Any, start: Any, *, stages: Sequence[Hashable] | None = None
    ) -> StageCounts:
        """Recover the counts from ``T`` and ``F`` and the numbers they were estimated from.

        >>> StageCounts.from_matrices([[0.75]], [[0.5]], [8], stages=["adult"]).fates
        from   adult
        to
        adult    6.0
        dead     2.0
        """
        model = MatrixModel(T, F, stages=stages)
        names = model.stages
        n = read_vector(start, names, "start")
        unfounded = (n == 0) & model.A.to_numpy().any(axis=0)
        if unfounded.any():
            raise DataError(
                f"{listing(names[unfounded])} has rates but no individuals. Set its columns of T "
                "and F to 0, and put what is known of it from elsewhere in a prior."
            )
        transitions = np.ascontiguousarray(model.T)
        death = 1 - transitions.sum(axis=0)
        fates = np.vstack([transitions, np.where(death > ROUNDING, death, 0)]) * n
        return cls(
            pd.Series(n, names, name="start"),
            named(fates, stage_names([*names, "dead"]), names),
            named(model.F.to_numpy() * n, names, names),
            named(np.tile(n, (len(n), 1)), names, names),
        )

    @property
    def stages(self) -> pd.Index:
        """The names of the stages."""
        return self.start.index

    @property
    def model(self) -> MatrixModel:
        """The model of observed proportions and averages, which maximise the likelihood."""
        followed = self.fates.sum()
        for what, none in (("fate", followed == 0), ("fertility", (self.parents == 0).any())):
            if none.any():
                raise DataError(
                    f"No individual that started as {listing(self.stages[none])} has a known "
                    f"{what}, so its rates are unknown. Pool more data, merge stages, or supply "
                    "a prior with MatrixPosterior."
                )
        T = (self.fates / followed).iloc[:-1]  # the last row is death
        F = self.offspring / self.parents
        return MatrixModel(T, F, stages=self.stages)

    @property
    def estimate(self) -> Estimate:
        r"""The non-zero entries of ``T`` and ``F``, labelled by (matrix, from, to).

        The fates of a stage are multinomial, with covariance
        :math:`(\operatorname{diag} p - p p^T) / n`. Offspring are independent of them and
        Poisson, with variance :math:`f / n`. What was never seen has no variance at all.
        """
        model = self.model
        entries = pd.concat({"T": model.T.unstack(), "F": model.F.unstack()}, names=["matrix"])
        blocks = [
            (np.diag(p) - np.outer(p, p)) / n
            for p, n in zip(model.T.to_numpy().T, self.fates.sum(), strict=True)
        ]
        cov = linalg.block_diag(*blocks, np.diag((model.F / self.parents).unstack()))
        seen = entries.to_numpy() > 0
        return Estimate(entries[seen], cov[np.ix_(seen, seen)])

    @property
    def growth_rate(self) -> Estimate:
        r""":math:`\lambda` with its standard error: the delta method, with the sensitivities."""
        model = self.model
        # Transposed, the entries come in the estimate's order: by matrix, from and to.
        _, source, target = np.nonzero([model.T.transpose(), model.F.transpose()])
        slopes = model.sensitivity.to_numpy()[target, source]

        def growth(entries: pd.Series) -> np.ndarray:
            A = np.zeros(self.offspring.shape)
            np.add.at(A, (target, source), entries.to_numpy())
            return spectral_radius(A)

        return delta(growth, self.estimate, jacobian=lambda _: slopes, names="lambda")

    def summary(self) -> Report:
        """The fates and offspring of each stage, as text or HTML."""
        totals = {"all at start": self.start, "offspring": self.offspring.sum()}
        table = pd.concat([self.fates, pd.DataFrame(totals).T])
        notes = []
        for what, known in {"fate": self.fates.sum(), "fertility": self.parents.min()}.items():
            omitted = int((self.start - known).sum())
            if omitted:
                notes.append(f"Individuals whose {what} is unknown and left out: {omitted:,}.")
        whole = np.isclose(table, table.round())  # shown without decimals
        cells = table.astype(object).where(~whole, table.round().map(int))
        return Report("Fates and offspring by stage", table=cells, notes=notes)

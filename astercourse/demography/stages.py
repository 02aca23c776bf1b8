"""The counts behind a matrix model, from a table of individuals or from typed matrices."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from astercourse.demography.census import UNKNOWN, Census, Individuals
from astercourse.demography.labels import named, overlay, read_matrix, read_vector, stage_names
from astercourse.demography.matrix import MatrixModel
from astercourse.demography.sheet import follow, read_sheet
from astercourse.display import Printable, Report
from astercourse.errors import DataError, check_choice, listing
from astercourse.inference import Estimate, Seed, labelled

NO_DEATH = 1e-6  # a chance of death this small is only the rounding of typed rates
STEP = 1e-6  # of a central difference, relatively: no rate turns negative, and ten digits remain


@dataclass(frozen=True, repr=False, eq=False)
class StageCounts(Printable):
    """What became of the individuals in each stage over one time step.

    Make one with :meth:`from_census`, :meth:`from_table` or :meth:`from_matrices`.

    Attributes:
        start: The number in each stage at the first census.
        fates: How many went from each stage (columns) to each stage or, in the last row, died.
        offspring: How many offspring each stage (columns) put into each stage (rows).
        parents: How many individuals, fertile or not, each of those totals comes from.
    """

    start: pd.Series
    fates: pd.DataFrame
    offspring: pd.DataFrame
    parents: pd.DataFrame
    individuals: Individuals | None = None
    known_fates: np.ndarray | float = np.nan  # NaN leaves a rate to the counts
    known_fertility: np.ndarray | float = np.nan

    @classmethod
    def from_census(
        cls,
        sheet: pd.DataFrame,
        stages: Sequence[Hashable],
        *,
        plant: Any = "plant",
        year: Hashable = "year",
        stage: Any = "stage",
        dead: Any = "dead",
        recruits: Any = None,
        parents: Any = None,
        effort: Any = None,
        gap: Hashable = "raise",
        missing_fate: str = "raise",
        by_year: bool = False,
    ) -> Any:
        """Count a sheet with a row for each plant and a column for each year, or the long form.

        The last census starts no step, so the end of the study is never a death. Every plot is
        taken to have been searched in every year.

        Args:
            plant, year, stage: The long form's columns; ``plant`` may be a list. For a wide sheet, ``stage`` lists the
                years' columns, by default all with a number in their name.
            recruits: The stages in which a plant new since the last census is an offspring, by default the youngest
                seen. Other newcomers are followed, but are nobody's offspring.
            parents, effort: Each year's recruits are shared among the plants that were in the stages ``parents`` a year
                before: equally, or in proportion to the column ``effort``, such as fruits (for a wide sheet, a list
                like ``stage``). The default is the last stage, or with effort all.
            gap: What a blank between two sightings means: a stage, such as ``"dormant"``, or ``"omit"`` the steps into
                and out of it, which understates survival.
            dead, missing_fate: As in :meth:`from_table`, for a plant that vanishes for good.
            by_year: Gives a dict of counts, by the year in which each step starts, not their pool.

        >>> sheet = pd.DataFrame({2021: ["small", "large", None]})
        >>> sheet[2022] = ["large", "dead", "small"]
        >>> StageCounts.from_census(sheet, ["small", "large"]).model.A.to_numpy().tolist()
        [[0.0, 1.0], [1.0, 0.0]]
        """
        check_choice("missing_fate", missing_fate, ["raise", "omit", "dead"])
        read = read_sheet(sheet, stages, dead, plant, year, stage, effort)
        steps = follow(read, recruits, parents, gap, missing_fate)
        if not by_year:
            return cls._tally(steps)
        starts = steps.table[str(year)].to_numpy()
        return {at: cls._tally(steps.take(starts == at)) for at in np.unique(starts).tolist()}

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
    ) -> Self:
        """Count a table with a row for each individual and time step.

        Args:
            stages: Their names, youngest first. Case and surrounding space do not count.
            stage, fate: The columns that hold the stage at this census and at the next.
            fertility: The column of offspring alive at the next census, which may be fractions. They enter the stage it
                is named after, or else the first. For several stages, list such columns or give ``{stage: column}``.
            dead: The fate that means death, or a list of them.
            missing_fate: What to do with a blank fate: ``"raise"``, count it as ``"dead"``, or
                ``"omit"`` the individual from the fates while keeping its offspring.
            missing_fertility: What to do with a blank fertility: ``"raise"``, count it as
                ``"zero"``, or ``"omit"`` the individual from that average while keeping its fate.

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
        shared = (births % 1 > 0).any(axis=1)
        outcomes = census.outcomes[: len(births) + 1]
        rows = np.arange(len(now))
        return cls._tally(Individuals(outcomes, now, later, births, shared, rows, census.table))

    @classmethod
    def _tally(cls, records: Individuals) -> Self:
        names = pd.Index(records.outcomes[:-1].tolist())
        now = records.now
        k = len(names)
        followed = records.later != UNKNOWN
        fates = np.zeros((k + 1, k), int)
        np.add.at(fates, (records.later[followed], now[followed]), 1)
        offspring = [np.bincount(now, row, k) for row in np.nan_to_num(records.births)]
        parents = [np.bincount(now[row], minlength=k) for row in ~np.isnan(records.births)]
        return cls(
            pd.Series(np.bincount(now, minlength=k), names, name="start"),
            named(fates, records.outcomes, names),
            named(offspring, names, names),
            named(parents, names, names),
            records,
        )

    @classmethod
    def from_matrices(cls, T: Any, F: Any, start: Any, *, stages: Sequence[Hashable] | None = None) -> Self:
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
        if model.A.isna().any(axis=None):
            raise DataError("Counts need every rate, but some are missing. Use MatrixModel(T, F).")
        unfounded = (n == 0) & model.A.to_numpy().any(axis=0)
        if unfounded.any():
            raise DataError(
                f"{listing(names[unfounded])} has rates but no individuals. Set its columns of T "
                "and F to 0, and enter what is known of it with with_known or in a prior."
            )
        return cls(
            pd.Series(n, names, name="start"),
            named(_with_death(model.T) * n, stage_names([*names, "dead"]), names),
            named(model.F.to_numpy() * n, names, names),
            named(np.tile(n, (len(n), 1)), names, names),
        )

    def with_known(self, T: Any = None, F: Any = None) -> Self:
        """The same counts with rates from elsewhere, as ``{from: {to: rate}}``, taken as exact.

        A stage named in ``T`` has only those fates and death, and no offspring but those counted
        or given in ``F``. An entry of ``F`` replaces that entry alone. For a seed bank::

            counts.with_known(T={"seed": {"seed": 0.2, "seedling": 0.01}})
        """
        names = self.stages
        T = read_matrix({} if T is None else T, names, names, "T", omitted=np.nan)
        F = read_matrix({} if F is None else F, names, names, "F", omitted=np.nan)
        given = ~np.isnan(T).all(axis=0)
        fates = _with_death(MatrixModel(np.nan_to_num(T), {}, stages=names).T)
        F = overlay(F, self.known_fertility)
        F[np.isnan(F) & (self.parents.to_numpy() == 0) & given] = 0
        fates = np.where(given, fates, self.known_fates)
        return replace(self, known_fates=fates, known_fertility=F)

    @property
    def is_known(self) -> np.ndarray:
        """(Internal) Which entries of ``T``, and below them of ``F``, were given."""
        k = len(self.stages)
        fates = np.broadcast_to(self.known_fates, (k + 1, k))[:k]
        return ~np.isnan(np.vstack([fates, np.broadcast_to(self.known_fertility, (k, k))]))

    @property
    def stages(self) -> pd.Index:
        """The names of the stages."""
        return self.start.index

    @cached_property
    def model(self) -> MatrixModel:
        """The model of observed proportions and averages, which maximise the likelihood."""
        T = overlay(self.known_fates, self.fates / self.fates.sum())[:-1]  # the last row is death
        F = overlay(self.known_fertility, self.offspring / self.parents)
        for what, rates in (("fate", T), ("fertility", F)):
            none = np.isnan(rates).any(axis=0)
            if none.any():
                raise DataError(
                    f"No individual that started as {listing(self.stages[none])} has a known "
                    f"{what}, so its rates are unknown. Enter them with with_known, pool more "
                    "data, merge stages, or give MatrixPosterior a prior made for that stage."
                )
        return MatrixModel(T, F, stages=self.stages)

    @cached_property
    def estimate(self) -> Estimate:
        r"""The non-zero entries of ``T`` and ``F``, labelled by (matrix, from, to).

        The fates of a stage are multinomial, with covariance :math:`(\operatorname{diag} p - p p^T) / n`. A fertility
        has the Poisson variance :math:`f / n`, or the parents' own spread if that is more, and covaries with the fates
        as it did among the parents. Shares of recruits, and any fractions, are expected numbers, so both variances add.
        What was never seen, or is given as known, has no variance at all.
        """
        model = self.model
        k = len(self.stages)
        poisson = (model.F / self.parents).to_numpy()
        cov = np.zeros((2, k, k, 2, k, k))  # by matrix, from and to, twice
        for j, n in enumerate(self.fates.sum()):
            if self.individuals is None:
                p = model.T.to_numpy()[:, j]
                fates = (np.diag(p) - np.outer(p, p)) / (n or np.inf)
                block = linalg.block_diag(fates, np.diag(poisson[:, j]))
            else:
                block = self.individuals.covariance(j)
                counted = np.where(self.individuals.shared, 0, block.diagonal()[k:])
                block[k:, k:] += np.diag(np.maximum(poisson[:, j] - counted, 0))
            free = ~self.is_known[:, j]
            cov[:, j, :, :, j] = np.where(np.outer(free, free), block, 0).reshape(2, k, 2, k)
        entries = pd.concat({"T": model.T.unstack(), "F": model.F.unstack()}, names=["matrix"])
        seen = entries.to_numpy() > 0
        return Estimate(entries[seen], cov.reshape(len(seen), -1)[np.ix_(seen, seen)])

    @property
    def growth_rate(self) -> Estimate:
        r""":math:`\lambda` with its standard error, by the delta method with the sensitivities."""
        model = self.model
        _, target, source = self._places()
        slopes = model.sensitivity.to_numpy()[target, source]
        return self.estimate.chain_rule(model.growth_rate, slopes, "lambda")

    @property
    def life_expectancy(self) -> Estimate:
        """The model's life expectancy from each stage, with standard errors."""
        return self.derive(lambda model: model.life_expectancy)

    @property
    def time_in_stage(self) -> Estimate:
        """The model's time in each stage, labelled by (from, to), with standard errors."""
        return self.derive(lambda model: model.time_in_stage)

    def derive(self, function: Callable[[MatrixModel], Any]) -> Estimate:
        """Any smooth function of the model, with standard errors by the delta method.

        >>> counts = StageCounts.from_matrices([[0.5]], [[1]], [100])
        >>> counts.derive(lambda model: model.net_reproductive_rate)
                  estimate      se
        estimate     2.000  0.2828
        """
        places = self._places()

        def at(entries: np.ndarray) -> Any:
            matrices = np.zeros((2, *self.offspring.shape))
            matrices[places] = entries
            return function(MatrixModel(*matrices, stages=self.stages))

        return propagate(at, self.estimate)

    def resample(self, rng: Seed, cluster: Hashable | None = None) -> Self:
        """(Internal) The counts of individuals, or of clusters, drawn with replacement."""
        if self.individuals is None:
            advice = "Use from_table or from_census, or draw matrices from a MatrixPosterior."
            raise DataError(f"Counts from matrices have no individuals to resample. {advice}")
        drawn = self._tally(self.individuals.resample(np.random.default_rng(rng), cluster))
        return replace(drawn, known_fates=self.known_fates, known_fertility=self.known_fertility)

    def summary(self) -> Report:
        """The fates and offspring of each stage, as text or HTML."""
        totals = {"all at start": self.start, "offspring": self.offspring.sum()}
        table = pd.concat([self.fates, pd.DataFrame(totals).T])
        notes = list(self.individuals.notes) if self.individuals else []
        for what, known in {"fate": self.fates.sum(), "fertility": self.parents.min()}.items():
            omitted = int((self.start - known).sum())
            if omitted > 0:
                notes.append(f"Individuals whose {what} is unknown and left out: {omitted:,}.")
        given = self.stages[self.is_known.any(axis=0)]
        if len(given):
            notes.append(f"Rates of {listing(given)} were given, and are taken as exact.")
        whole = np.isclose(table, table.round())  # shown without decimals
        cells = table.astype(object).where(~whole, table.round().map(int))
        return Report("Fates and offspring by stage", table=cells, notes=notes)

    def _places(self) -> tuple[np.ndarray, ...]:
        """The matrix, row and column of each entry of the estimate."""
        model = self.model
        matrix, source, target = np.nonzero([model.T.transpose(), model.F.transpose()])
        return matrix, target, source


def propagate(function: Callable[[np.ndarray], Any], estimate: Estimate) -> Estimate:
    """The delta method for a function of rates, by steps too short to make a matrix invalid."""

    def at(rates: np.ndarray) -> Any:
        result = function(rates)
        return result.unstack() if isinstance(result, pd.DataFrame) else result

    rates = estimate.parts.values
    values, names, _ = labelled(at(rates))
    infinite = ~np.isfinite(values)
    if infinite.any():
        advice = "If no death was seen in some stage, pool more data or use MatrixPosterior."
        raise DataError(f"There is no finite value for {listing(names[infinite])}. {advice}")
    slopes = np.zeros((len(values), len(rates)))
    steps = STEP * np.maximum(abs(rates), estimate.se)
    for j in np.flatnonzero(estimate.se):
        step = np.where(np.arange(len(rates)) == j, steps, 0)
        rise = labelled(at(rates + step)).values - labelled(at(rates - step)).values
        slopes[:, j] = rise / (2 * step[j])
    return estimate.chain_rule(at(rates), slopes)


def _with_death(T: pd.DataFrame) -> np.ndarray:
    """The chances of every fate, with death in the last row."""
    death = 1 - T.sum()
    return np.vstack([T, death.where(death > NO_DEATH, 0)])

"""The counts behind a matrix model, from a table of individuals or from typed matrices."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from astercourse.demography.labels import named, read_vector, stage_names, stage_positions
from astercourse.demography.matrix import ROUNDING, MatrixModel, spectral_radius
from astercourse.display import Printable, Report
from astercourse.errors import DataError, check_choice, fold, listing, suggest
from astercourse.frames import as_numbers, find_column, is_blank
from astercourse.inference import delta
from astercourse.inference.estimate import Estimate

Fault = tuple[np.ndarray, Hashable, str]  # the rows, the column, and what is wrong with them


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
        names, deaths = stage_names(stages), (dead if isinstance(dead, list | tuple) else [dead])
        k, outcomes = len(names), stage_names([*names, *(deaths or ["dead"])])
        table = pd.DataFrame(table)
        if table.empty:
            raise DataError("The table has no rows. Check the selection that made it.")

        now, blank, faults = _read_stages(table, stage, names, outcomes[k:])
        faults.append((blank, stage, "is blank. Leave out recruits: they count as fertility."))
        later, blank, unknown = _read_stages(table, fate, outcomes, None)
        faults += unknown
        if missing_fate == "raise":
            faults.append(
                (blank, fate, 'is blank. Fill it in, or pass missing_fate="omit" or "dead".')
            )
        later = np.where(blank & (missing_fate == "dead"), k, later.clip(max=k))

        births = np.zeros((k, len(table)))
        for row, column in _offspring_columns(fertility, names).items():
            cells = table[find_column(table, column)]
            births[row], blank = as_numbers(cells), is_blank(cells)
            bad = ~blank & ~(np.isfinite(births[row]) & (births[row] >= 0))
            faults.append((bad, column, "is not a number of offspring, 0 or more."))
            if missing_fertility == "raise":
                advice = 'Fill it in, or pass missing_fertility="omit" or "zero".'
                faults.append((blank, column, f"is blank. {advice}"))
            elif missing_fertility == "zero":
                births[row, blank] = 0
        _refuse(table, faults)

        fates = np.bincount((later * k + now)[later >= 0], minlength=(k + 1) * k)
        offspring = np.array([np.bincount(now, row, k) for row in np.nan_to_num(births)])
        parents = np.array([np.bincount(now[row], minlength=k) for row in ~np.isnan(births)])
        return cls(
            pd.Series(np.bincount(now, minlength=k), names, name="start"),
            named(fates.reshape(k + 1, k), outcomes[: k + 1], names),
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
        names, n = model.stages, read_vector(start, model.stages, "start")
        unfounded = (n == 0) & model._A.any(axis=0)
        if unfounded.any():
            raise DataError(
                f"{listing(names[unfounded])} has rates but no individuals. Set its columns of T "
                "and F to 0, and put what is known of it from elsewhere in a prior."
            )
        death = 1 - model._T.sum(axis=0)
        fates = np.vstack([model._T, np.where(death > ROUNDING, death, 0)]) * n
        return cls(
            pd.Series(n, names, name="start"),
            named(fates, stage_names([*names, "dead"]), names),
            named(model._F * n, names, names),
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
        T, F = (self.fates / followed).iloc[:-1], self.offspring / self.parents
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
            for p, n in zip(model._T.T, self.fates.sum(), strict=True)
        ]
        cov = linalg.block_diag(*blocks, np.diag((model.F / self.parents).unstack()))
        seen = entries.to_numpy() > 0
        return Estimate(entries[seen], cov[np.ix_(seen, seen)])

    @property
    def growth_rate(self) -> Estimate:
        r""":math:`\lambda` with its standard error: the delta method, with the sensitivities."""
        model = self.model
        _, source, target = np.nonzero([model._T.T, model._F.T])  # in the order of the estimate
        slopes = model.sensitivity.to_numpy()[target, source]

        def growth(entries: pd.Series) -> np.ndarray:
            A = np.zeros_like(model._A)
            np.add.at(A, (target, source), entries.to_numpy())
            return spectral_radius(A)

        return delta(growth, self.estimate, jacobian=lambda _: slopes, names="lambda")

    def summary(self) -> Report:
        """The fates and offspring of each stage, as text or HTML."""
        totals = {"all at start": self.start, "offspring": self.offspring.sum()}
        table = pd.concat([self.fates, pd.DataFrame(totals).T])
        omitted = {"fate": self.fates.sum(), "fertility": self.parents.min()}
        notes = [
            f"Individuals whose {what} is unknown and left out: {count:,}."
            for what, known in omitted.items()
            if (count := int((self.start - known).sum()))
        ]
        whole = table.astype(object).where(
            ~np.isclose(table, table.round()), table.round().map(int)
        )
        return Report("Fates and offspring by stage", table=whole, notes=notes)


def _read_stages(
    table: pd.DataFrame, column: Hashable, names: pd.Index, deaths: pd.Index | None
) -> tuple[np.ndarray, np.ndarray, list[Fault]]:
    """Each row's position among the names (or -1), which rows are blank, and the unknown names."""
    values = table[find_column(table, column)]
    blank = is_blank(values)
    known = {fold(name): at for at, name in enumerate(names)}
    codes, labels = pd.factorize(values.astype(object).mask(blank))
    faults: list[Fault] = []
    for code, label in enumerate(labels):
        if fold(label) not in known:
            advice = suggest(label, names)
            if deaths is None:
                advice += f" If it means death, pass dead={label!r}."
            elif fold(label) in deaths.map(fold):
                advice = "Leave out individuals that were already dead."
            faults.append((codes == code, column, f"is {label!r}, not a stage. {advice}"))
            if len(faults) == 100:  # so many that this must be the wrong column
                break
    return np.array([*(known.get(fold(label), -1) for label in labels), -1])[codes], blank, faults


def _offspring_columns(fertility: Any, names: pd.Index) -> dict[int, Hashable]:
    """The column that counts the offspring entering each stage, by the stage's position."""
    if not isinstance(fertility, Mapping | list):
        fertility = [fertility] if fold(fertility) in names.map(fold) else {names[0]: fertility}
    if not fertility:
        raise DataError("fertility names no column. Give the one that counts offspring.")
    columns = fertility.values() if isinstance(fertility, Mapping) else fertility
    return dict(zip(stage_positions(fertility, names, "fertility="), columns, strict=True))


def _refuse(table: pd.DataFrame, faults: list[Fault]) -> None:
    """Raise one error for all the faults, with every row at fault in its ``problems``."""
    lines, problems = [], []
    for rows, column, problem in faults:
        if rows.any():
            at = table.index[rows]
            lines.append(f"In row{'s' * (len(at) > 1)} {listing(at, 3)}, {column!r} {problem}")
            values = table[find_column(table, column)].to_numpy(object)[rows]
            problems.append(
                pd.DataFrame(
                    {"row": list(at), "column": str(column), "value": values, "problem": problem}
                )
            )
    if lines:
        more = ["The error's .problems lists the rest."] if len(lines) > 8 else []
        raise DataError("\n".join(lines[:8] + more), pd.concat(problems, ignore_index=True))

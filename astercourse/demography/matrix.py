"""Matrix population models: what a projection matrix says about the long run."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.demography import labels, life_cycle
from astercourse.display import Printable, Report
from astercourse.errors import DataError, listing

ROUNDING = 0.02  # how far from 1 a typed column may sum: four entries of two decimals each
ZERO_EIGENVALUE = 1e-14  # beside the largest, this is only rounding
NO_GROWTH = 1e-7  # with R0 this near 1, log R0 / log λ has lost half its digits


class MatrixModel(Printable):
    r"""A population in stages that changes as :math:`n_{t+1} = A n_t`, with :math:`A = T + F`.

    Columns are "from" and rows are "to". Each matrix may be an array, a DataFrame, or ``{from: {to: value}}`` with the
    zeros left out. Labels are matched in any order, whatever their case. NaN marks an unknown rate. A quantity that
    needs one, or is undefined for the matrix, raises ``DataError`` with the reason.

    Args:
        T: The chance of surviving one time step and being in each stage. A column may sum to as
            much as 1.02, from rounding; it is used as typed, and the summary says so.
        F: Offspring in each stage at the next census, per individual at this one.
        C: Clonal offspring, if any. They add to :math:`A`, and count as births in :math:`R_0`.
        stages: The names, in order. By default they are the labels of the matrices.

    >>> model = MatrixModel([[0, 0], [0.5, 0.7]], [[0, 1.2], [0, 0]], stages=["young", "adult"])
    >>> round(model.growth_rate, 6)
    1.2
    >>> model.reproductive_value.round(6).to_dict()
    {'young': 1.0, 'adult': 2.4}
    """

    def __init__(self, T: Any, F: Any = None, *, C: Any = None, stages: Iterable[Hashable] | None = None) -> None:
        if F is None:
            raise TypeError("Give both T and F. For their sum, use MatrixModel.from_matrix(A).")
        names = labels.find_stages(stages, T, F)
        self._stages = names
        self._parts = {
            name: labels.read_matrix(part, names, names, name)
            for name, part in {"T": T, "F": F, "C": {} if C is None else C}.items()
        }
        self._parts["A"] = np.sum(list(self._parts.values()), axis=0)
        for stage, survival in zip(names, np.nansum(self._parts["T"], axis=0), strict=True):
            if survival > 1 + ROUNDING + life_cycle.TIE:
                raise DataError(
                    f"Survival of stage {stage!r} is {survival:.7g}, above 1. Check that T is not transposed, and that "
                    "offspring are in F and clones in C. For a whole matrix, use MatrixModel.from_matrix(A)."
                )

    @classmethod
    def from_matrix(cls, A: Any, *, stages: Iterable[Hashable] | None = None) -> Self:
        """A model with no split into ``T`` and ``F``. What needs one is refused.

        >>> round(MatrixModel.from_matrix([[0, 1.2], [0.5, 0.7]]).growth_rate, 6)
        1.2
        """
        model = cls.__new__(cls)
        model._stages = labels.find_stages(stages, A)
        model._parts = {"A": labels.read_matrix(A, model.stages, model.stages, "A")}
        return model

    @property
    def stages(self) -> pd.Index:
        """The names of the stages."""
        return self._stages

    @property
    def T(self) -> pd.DataFrame:
        """The transition matrix."""
        return self._named(self._part("T"))

    @property
    def F(self) -> pd.DataFrame:
        """The fertility matrix."""
        return self._named(self._part("F"))

    @property
    def C(self) -> pd.DataFrame:
        """The clonal matrix."""
        return self._named(self._part("C"))

    @property
    def A(self) -> pd.DataFrame:
        """The projection matrix, :math:`T + F + C`."""
        return self._named(self._part("A"))

    @property
    def growth_rate(self) -> float:
        r""":math:`\lambda`, the largest real eigenvalue of :math:`A`."""
        return float(self._rates.max())

    @property
    def stable_stage(self) -> pd.Series:
        r"""The proportions :math:`w` that a time step leaves unchanged, :math:`A w = \lambda w`.

        If the life cycle is periodic, a population circles them and does not settle.
        """
        w = self._eigenvector(self._A, self._reach, "stable stage distribution")
        return pd.Series(w, self.stages, name="stable stage")

    @property
    def reproductive_value(self) -> pd.Series:
        r"""Each stage's worth, :math:`v^T A = \lambda v^T`. The first that has any is worth 1."""
        v = self._eigenvector(self._A.T, self._reach.T, "reproductive value")
        return pd.Series(v / v[v > 0][0], self.stages, name="reproductive value")

    @property
    def sensitivity(self) -> pd.DataFrame:
        r""":math:`\partial\lambda / \partial a_{ij} = v_i w_j / v^T w`, for zero entries too."""
        return self._named(self._sensitivity("sensitivity"))

    @property
    def elasticity(self) -> pd.DataFrame:
        r""":math:`\partial\log\lambda / \partial\log a_{ij}`. The entries sum to 1."""
        return self._named(self._sensitivity("elasticity") * self._A / self.growth_rate)

    @property
    def damping_ratio(self) -> float:
        r""":math:`\lambda / |\lambda_2|`, how fast the stages settle; 1 if they cycle for ever."""
        self._check_growth("damping ratio")
        blocks = (self._A[np.ix_(loop, loop)] for loop in life_cycle.loops(self._reach))
        # The added 0 stands for a second eigenvalue when there is only one stage.
        eigenvalues = np.concatenate([[0], *map(np.linalg.eigvals, blocks)])
        second, first = np.sort(np.abs(eigenvalues))[-2:]
        return float(first / second) if second > ZERO_EIGENVALUE * first else np.inf

    @property
    def time_in_stage(self) -> pd.DataFrame:
        """The fundamental matrix :math:`(I - T)^{-1}`, of expected censuses alive in each stage.

        The present census counts. A stage that none leave or die in takes infinite time.
        """
        return self._named(life_cycle.visits(self._known("T")))

    @property
    def life_expectancy(self) -> pd.Series:
        """The expected number of censuses alive, from each stage and counting the present one."""
        return self.time_in_stage.sum().rename("life expectancy")

    @property
    def net_reproductive_rate(self) -> float:
        """Growth per generation :math:`R_0`, the largest eigenvalue of :math:`F (I - T)^{-1}`."""
        births = self._known("F") + self._known("C")
        fertile = births.any(axis=0)
        times = self.time_in_stage.to_numpy()[fertile]
        immortal = self.stages[fertile][np.isinf(times).any(axis=1)]
        if len(immortal):
            raise DataError(
                f"The net reproductive rate and generation time are undefined: nothing in {listing(immortal)} ever "
                "dies, so its births have no end. Give death a chance, with a prior if none was seen."
            )
        return float(life_cycle.spectral_radius(births[:, fertile] @ times))

    @property
    def generation_time(self) -> float:
        r"""The time to grow by :math:`R_0`, :math:`\log R_0 / \log\lambda`, or its limit at 1."""
        R0 = self.net_reproductive_rate
        growth = self.growth_rate
        offspring = self._known("F") + self._known("C")
        births = (self._sensitivity("generation time") * offspring).sum()
        if births == 0:
            raise DataError(
                "The generation time is undefined: the growth rate is set by survival in "
                f"{listing(self.stages[self._fastest])}, which no offspring of theirs can reach."
                " Add the missing transition or births, with a prior if need be."
            )
        if abs(R0 - 1) < NO_GROWTH or growth == 1:
            return float(growth / births)
        return float(np.log(R0) / np.log(growth))

    @property
    def is_irreducible(self) -> bool:
        """Whether every stage leads to every other, by growth or through offspring."""
        return bool(self._reach.all())

    @property
    def is_primitive(self) -> bool:
        """Whether some power of :math:`A` has no zeros, so it is irreducible and does not cycle."""
        paths = self._A > 0
        for _ in range(2 * len(paths).bit_length()):  # by Wielandt's bound, a power of k² will do
            paths = paths @ paths
        return bool(paths.all())

    @property
    def is_ergodic(self) -> bool:
        r"""Whether a population grows at :math:`\lambda > 0` in the end, however it starts."""
        return self.growth_rate > 0 and bool(self._reach[self._fastest].any(axis=0).all())

    def project(self, start: Any, steps: int) -> pd.DataFrame:
        """Expected numbers in each stage (columns) at times 0 to ``steps`` (rows)."""
        labels.check_count(steps, "steps", 0)
        numbers = [labels.read_vector(start, self.stages, "start")]
        for _ in range(steps):
            numbers.append(self._A @ numbers[-1])
        return pd.DataFrame(numbers, pd.RangeIndex(steps + 1, name="time"), self.stages)

    def summary(self) -> Report:
        """The kind of life cycle, its rates and its stages, with the reason for any gap."""
        if np.isnan(self._part("A")).any():
            health = "Some rates are unknown."
        elif not self.is_irreducible:
            health = "Reducible: some stage never leads to some other."
            if not self.is_ergodic and self.growth_rate > 0:
                health += " Not ergodic: long-run growth depends on the starting stages."
        elif self.is_primitive:
            health = "Primitive: every population settles to the stable stage distribution."
        else:
            health = "Not primitive: the proportions in the stages need not settle."
        notes: list[str] = []

        def value(name: str) -> Any:
            """The property of this name, or NaN and a note of why it is undefined."""
            try:
                return getattr(self, name.lower().replace(" ", "_"))
            except DataError as reason:
                if str(reason) not in notes:
                    notes.append(str(reason))
                return np.nan

        rates = ("Growth rate", "Net reproductive rate", "Generation time", "Damping ratio")
        facts = {name: value(name) for name in rates}
        table = pd.DataFrame(index=self.stages)
        if self.is_split:
            survival = self._part("T").sum(axis=0)
            table["survival"] = survival
            rounded = self.stages[survival > 1 + life_cycle.TIE]
            if len(rounded):
                notes.append(f"Survival above 1 in {listing(rounded)} is taken to be rounding.")
            if not survival.any():
                notes.append("Nothing survives a step. If F is all of A, use from_matrix(A).")
        for name in ("stable stage", "reproductive value"):
            table[name] = value(name)
        return Report("Matrix population model", [health], facts, table, notes)

    @property
    def is_split(self) -> bool:
        """(Internal) Whether the model has ``T`` and ``F``, and not only their sum."""
        return "T" in self._parts

    def _named(self, matrix: np.ndarray) -> pd.DataFrame:
        return labels.named(matrix, self.stages, self.stages)

    def _part(self, name: str) -> np.ndarray:
        if name not in self._parts:
            raise DataError("Only A is known. Lifetimes and generations need T and F apart: use MatrixModel(T, F).")
        return self._parts[name]

    def _known(self, name: str) -> np.ndarray:
        unknown = np.isnan(self._part(name))
        if unknown.any():
            entry = labels.first_entry(unknown, self.stages, self.stages)
            raise DataError(f"The rate from {entry} is missing, so what depends on it is unknown.")
        return self._part(name)

    @cached_property
    def _A(self) -> np.ndarray:
        return self._known("A")

    @cached_property
    def _reach(self) -> np.ndarray:
        return life_cycle.reachability(self._A)

    @cached_property
    def _rates(self) -> np.ndarray:
        return life_cycle.loop_rates(self._A, self._reach)

    @property
    def _fastest(self) -> np.ndarray:
        """The stages whose own loop grows at the rate of the whole."""
        return self._rates >= self.growth_rate * (1 - life_cycle.TIE)

    def _check_growth(self, what: str) -> None:
        if self.growth_rate == 0:
            raise DataError(f"The {what} is undefined: no stage leads back to itself, so the growth rate is 0.")

    def _check_one_loop(self, stages: np.ndarray, what: str) -> None:
        self._check_growth(what)
        if not self._reach[np.ix_(stages, stages)].all():
            raise DataError(
                f"The {what} is undefined: {listing(self.stages[stages])} lie on separate loops "
                "of the life cycle that grow at the same rate. Join them, or model each alone."
            )

    def _eigenvector(self, matrix: np.ndarray, reach: np.ndarray, what: str) -> np.ndarray:
        """The non-negative eigenvector for λ, with sum 1.

        It lives on a fastest loop that feeds no other, and on the stages downstream. There λ is
        a simple eigenvalue, and everywhere else the vector is exactly 0.
        """
        one_way = reach & ~reach.T
        last = self._fastest & ~one_way[self._fastest].any(axis=0)
        self._check_one_loop(last, what)
        support = reach[:, last].any(axis=1)
        vector = np.zeros(len(matrix))
        vector[support] = life_cycle.settled(matrix[np.ix_(support, support)], self.growth_rate)
        return vector

    def _sensitivity(self, what: str) -> np.ndarray:
        self._check_one_loop(self._fastest, what)
        w = self._eigenvector(self._A, self._reach, what)
        v = self._eigenvector(self._A.T, self._reach.T, what)
        return np.outer(v, w) / (v @ w)

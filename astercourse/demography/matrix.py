"""Matrix population models: what a projection matrix says about the long run."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from astercourse.demography.labels import find_stages, named, read_matrix, read_vector
from astercourse.demography.life_cycle import loop_rates, loops, reachability, spectral_radius
from astercourse.display import Printable, Report
from astercourse.errors import DataError, listing

ROUNDING = 1e-6  # how far above 1 a typed column of T may sum
TIE = 1e-10  # growth rates this close, relatively, are the same
ZERO_EIGENVALUE = 1e-14  # beside the largest, this is only rounding
NO_GROWTH = 1e-8  # with λ this near 1, log R0 / log λ has lost half its digits


class MatrixModel(Printable):
    r"""A population in stages that changes as :math:`n_{t+1} = A n_t`, with :math:`A = T + F`.

    Columns are "from" and rows are "to". Each matrix may be an array, a DataFrame, or
    ``{from: {to: value}}`` with the zeros left out. Labels are matched in any order, whatever
    their case. A quantity that is undefined for the matrix raises ``DataError`` with the reason.

    Parameters
    ----------
    T
        The chance of surviving one time step and being in each stage.
    F
        Offspring in each stage at the next census, per individual at this one.
    stages
        The names, in order. By default they are the labels of the matrices.

    Examples
    --------
    >>> model = MatrixModel([[0, 0], [0.5, 0.7]], [[0, 1.2], [0, 0]], stages=["young", "adult"])
    >>> round(model.growth_rate, 6)
    1.2
    >>> model.reproductive_value.round(6).to_dict()
    {'young': 1.0, 'adult': 2.4}
    """

    def __init__(self, T: Any, F: Any, *, stages: Sequence[Hashable] | pd.Index | None = None):
        names = find_stages(stages, T, F)
        self._stages = names
        self._T = read_matrix(T, names, names, "T")
        self._F = read_matrix(F, names, names, "F")
        for stage, survival in zip(names, self._T.sum(axis=0), strict=True):
            if survival > 1 + ROUNDING:
                raise DataError(
                    f"Survival of stage {stage!r} is {survival:.7g}, above 1. A column of T holds "
                    "the fates of one stage: check that T is not transposed, and that offspring "
                    "are in F."
                )
        self._A = self._T + self._F
        self._reach = reachability(self._A)
        self._rates = loop_rates(self._A, self._reach)

    @property
    def stages(self) -> pd.Index:
        """The names of the stages."""
        return self._stages

    @property
    def T(self) -> pd.DataFrame:
        """The transition matrix."""
        return self._named(self._T)

    @property
    def F(self) -> pd.DataFrame:
        """The fertility matrix."""
        return self._named(self._F)

    @property
    def A(self) -> pd.DataFrame:
        """The projection matrix, :math:`T + F`."""
        return self._named(self._A)

    @property
    def growth_rate(self) -> float:
        r""":math:`\lambda`, the largest real eigenvalue of :math:`A`."""
        return float(self._rates.max())

    @property
    def stable_stage(self) -> pd.Series:
        r"""The proportions :math:`w` that a time step leaves unchanged: :math:`A w = \lambda w`.

        If the life cycle is periodic, a population circles them and does not settle.
        """
        w = self._eigenvector(self._A, self._reach, "stable stage distribution")
        return pd.Series(w, self.stages, name="stable stage")

    @property
    def reproductive_value(self) -> pd.Series:
        r"""Each stage's worth to the future, the first's being 1: :math:`v^T A = \lambda v^T`."""
        v = self._eigenvector(self._A.T, self._reach.T, "reproductive value")
        if v[0] == 0:
            raise DataError(
                f"The reproductive value cannot be scaled to 1 for {self.stages[0]}, whose value "
                f"is 0: no path leads from it to {listing(self.stages[self._fastest])}. Add the "
                "missing transition, with a prior if need be, or list another stage first."
            )
        return pd.Series(v / v[0], self.stages, name="reproductive value")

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
        r""":math:`\lambda / |\lambda_2|`: how fast the stages settle; 1 if they cycle for ever."""
        self._check_growth("damping ratio")
        blocks = (self._A[np.ix_(loop, loop)] for loop in loops(self._reach))
        # The added 0 stands for a second eigenvalue when there is only one stage.
        eigenvalues = np.concatenate([[0], *map(np.linalg.eigvals, blocks)])
        second, first = np.sort(np.abs(eigenvalues))[-2:]
        return float(first / second) if second > ZERO_EIGENVALUE * first else np.inf

    @property
    def net_reproductive_rate(self) -> float:
        """:math:`R_0`, growth per generation: the largest eigenvalue of :math:`F (I - T)^{-1}`."""
        reach = reachability(self._T)
        immortal = loop_rates(self._T, reach) > 1 - TIE
        if immortal.any():
            raise DataError(
                "The net reproductive rate is undefined, and with it the generation time: nothing "
                f"in {listing(self.stages[immortal])} ever dies, so a lifetime has no end. Give "
                "death a chance, with a prior if none was seen."
            )
        # Expected time in each stage. Where there is no path, rounding must not leave a trace.
        visits = np.linalg.inv(np.eye(len(self._T)) - self._T) * reach
        return float(spectral_radius(self._F @ visits))

    @property
    def generation_time(self) -> float:
        r"""The time to grow by :math:`R_0`: :math:`\log R_0 / \log\lambda`, or its limit at 1."""
        R0 = self.net_reproductive_rate
        growth = self.growth_rate
        births = (self._sensitivity("generation time") * self._F).sum()
        if births == 0:
            raise DataError(
                "The generation time is undefined: the growth rate is set by survival in "
                f"{listing(self.stages[self._fastest])}, which no offspring of theirs can reach."
                " Add the missing transition or births, with a prior if need be."
            )
        if abs(growth - 1) < NO_GROWTH:
            return float(growth / births)
        return float(np.log(R0) / np.log(growth))

    @property
    def is_irreducible(self) -> bool:
        """Whether every stage leads to every other, by growth or through offspring."""
        return bool(self._reach.all())

    @property
    def is_primitive(self) -> bool:
        """Whether some power of :math:`A` has no zeros: it is irreducible, and does not cycle."""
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
        if not isinstance(steps, int | np.integer) or steps < 0:
            raise DataError(f"steps must be a whole number, 0 or more; got {steps!r}.")
        numbers = [read_vector(start, self.stages, "start")]
        for _ in range(steps):
            numbers.append(self._A @ numbers[-1])
        return pd.DataFrame(numbers, pd.RangeIndex(steps + 1, name="time"), self.stages)

    def summary(self) -> Report:
        """The kind of life cycle, its rates and its stages, with the reason for any gap."""
        if not self.is_irreducible:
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
        table = pd.DataFrame({"survival": self._T.sum(axis=0)}, self.stages)
        for name in ("stable stage", "reproductive value"):
            table[name] = value(name)
        return Report("Matrix population model", [health], facts, table, notes)

    def _named(self, matrix: np.ndarray) -> pd.DataFrame:
        return named(matrix, self.stages, self.stages)

    @property
    def _fastest(self) -> np.ndarray:
        """The stages whose own loop grows at the rate of the whole."""
        return self._rates >= self.growth_rate * (1 - TIE)

    def _check_growth(self, what: str) -> None:
        if self.growth_rate == 0:
            raise DataError(
                f"The {what} is undefined: no stage leads back to itself, so the growth rate is 0."
            )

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
        values, vectors = np.linalg.eig(matrix[np.ix_(support, support)])
        vector = np.zeros(len(matrix))
        vector[support] = np.abs(vectors[:, values.real.argmax()])
        return vector / vector.sum()

    def _sensitivity(self, what: str) -> np.ndarray:
        self._check_one_loop(self._fastest, what)
        w = self._eigenvector(self._A, self._reach, what)
        v = self._eigenvector(self._A.T, self._reach.T, what)
        return np.outer(v, w) / (v @ w)

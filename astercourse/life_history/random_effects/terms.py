"""From ``random={"block": "fit:block"}`` to the matrix Z, for the fitted individuals or others."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, label, listing
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.formula import Term, check_known, parse
from astercourse.life_history.graph import ROOT
from astercourse.life_history.random_effects.matrix import EffectMatrix

MOST_EFFECTS = 5_000  # their information is a dense square of 200 MB, and a fit holds several
LEAST_LEVELS = 5  # a variance from fewer is far too small, too often
LEAST_GROUP = 3  # individuals to an effect; Laplace's method needs each effect well determined


class RandomTerms:
    """The ``terms`` that share each named variance, and the fitted individuals' ``matrix``."""

    def __init__(self, random: Mapping[str, str], layout: Layout) -> None:
        if not isinstance(random, Mapping) or not all(isinstance(t, str) for t in random.values()):
            raise DataError("random= maps each variance's name to terms: {'block': 'fit:block'}.")
        self.given = dict(random)
        self.terms = {}
        self._state: dict[str, Any] = {}
        self._factors: dict[Any, bool] = {}  # and whether each is the same at all nodes
        for name, text in random.items():
            self.terms[name] = [term for term in parse(f"~ {text.split('~')[-1]}") if term]
            for term in self.terms[name] or [()]:
                columns = {variable: variable.evaluate(layout, self._state) for variable in term}
                _check_term(name, columns)
                self._factors |= {v: c.of_individuals for v, (c,) in columns.items() if c.levels}
        self.matrix = self.build(layout, self.terms)
        _check_families(self.matrix, layout)

    def build(self, layout: Layout, grouped: Collection[str]) -> EffectMatrix:
        """Z for any individuals. Their groups need be known only for the names in ``grouped``."""
        slots: list[tuple[np.ndarray, np.ndarray]] = []
        labels: list[tuple[str, str]] = []
        for name, terms in self.terms.items():
            for term in terms:
                known = tuple(v for v in term if name in grouped or not self._factors.get(v))
                values, cells, levels = self._read(known, layout, MOST_EFFECTS - len(labels))
                # Nodes that have different effects, as in varb:block, need a slot each.
                while values.any() or not slots:
                    cell = cells[(values != 0).argmax(axis=0), np.arange(len(layout))]
                    slots.append((values * (cells == cell), len(labels) + cell))
                    values = values * (cells != cell)
                labels += [(name, level) for level in levels]
        values, columns = map(np.array, zip(*slots, strict=True))
        variance_of_effect = pd.Index(self.terms).get_indexer([name for name, _ in labels])
        index = pd.MultiIndex.from_tuples(labels, names=["name", "level"])
        return EffectMatrix(values, columns, variance_of_effect, index)

    def doubts(self) -> Iterator[str]:
        """What in the design looks like a slip, or makes the approximation doubtful."""
        z = self.matrix
        folded = z.labels.map(lambda both: "".join(map(str, both)).replace(" ", "").casefold())
        alike = z.labels.get_level_values("level")[folded.duplicated(keep=False)]
        if len(alike):
            yield f"The groups {listing(map(repr, alike))} differ only in case or space. Tidy them."
        sizes = np.bincount(z.columns[z.values.any(axis=1)], minlength=len(z.labels))
        for k, name in enumerate(self.terms):
            own = sizes[z.variance_of_effect == k]
            if len(own) < LEAST_LEVELS or np.median(own) < LEAST_GROUP:
                yield (
                    f"{name!r} has {len(own):,} effects, typically of {np.median(own):,.0f} "
                    f"individual(s). With under {LEAST_LEVELS} effects, or under {LEAST_GROUP} "
                    "individuals to each, its variance may be badly biased. Check by bootstrap."
                )

    def count_beyond(self, smaller: Self) -> int:
        """How many variances a smaller model lacks. It may also give several a shared value."""
        ours, theirs = ([set(map(frozenset, t)) for t in r.terms.values()] for r in (self, smaller))
        for name, terms in zip(smaller.terms, theirs, strict=True):
            if terms != set().union(*(own for own in ours if own <= terms)):
                raise DataError(f"The second model does not extend the first: it lacks {name!r}.")
        return sum(not any(own <= terms for terms in theirs) for own in ours)

    def _read(self, term: Term, layout: Layout, room: int) -> tuple[np.ndarray, np.ndarray, list]:
        """A term's multiplier and effect at each node and individual, and the effects' names."""
        columns = {variable: variable.evaluate(layout, self._state) for variable in term}
        check_known(term, columns, self._factors, layout)
        factors = {v: column for v, (column,) in columns.items() if v in self._factors}
        values = layout.present * 1.0
        for variable in (v for v in term if v not in factors):
            if columns[variable][0].levels:
                raise DataError(f"{variable.text} held numbers when fitted, but is text here.")
            values = values * np.nan_to_num(columns[variable][0].values, posinf=0, neginf=0)
        where = np.nonzero(values if values.any() else layout.present)
        cell = np.zeros(len(where[0]), int)
        for column in factors.values():  # as in R, the first factor varies fastest
            codes, _ = pd.factorize(column.codes(*where), sort=True, use_na_sentinel=False)
            cell, _ = pd.factorize(codes * len(cell) + cell, sort=True)
        if cell.max() >= room:
            raise DataError(
                f"{':'.join(v.text for v in term)} has {cell.max() + 1:,} levels, and the limit is "
                f"{MOST_EFFECTS:,} random effects in all. Use coarser groups, or fit sites apart."
            )
        _, first = np.unique(cell, return_index=True)
        parts = [[variable.text] * len(first) for variable in term]
        for variable, column in factors.items():
            levels = column.decoded(np.nan_to_num(column.codes(*where)[first]))
            parts[term.index(variable)] = [variable.text + label(level) for level in levels]
        cells = np.zeros(values.shape, int)
        cells[where] = cell
        return values, cells, [":".join(part[k] for part in parts) for k in range(len(first))]


def _check_term(name: str, columns: dict[Any, list[Column]]) -> None:
    """Refuse a term without groups, and numbers that may be the labels of groups."""
    factors = [column for column, *_ in columns.values() if column.levels]
    if not factors:
        raise DataError(
            f"Each term of random[{name!r}] needs a factor to name the groups, as in 'fit:block'. "
            "If the labels are numbers, write 'fit:factor(block)'."
        )
    for variable, (column, *others) in columns.items():
        if others or variable.is_offset:
            raise DataError(f"random[{name!r}] cannot use {variable.text}. Give plain slopes.")
        if variable.code.isidentifier() and _may_be_labels(column, factors):
            raise DataError(
                f"In random[{name!r}], the numbers in {variable.text} may be labels. Write "
                f"factor({variable.text}) if they label groups, or I({variable.text}) for a slope."
            )


def _may_be_labels(column: Column, factors: list[Column]) -> bool:
    """Whole numbers may be, and so may others that recur within one group only, as plot 2.1."""
    numbers, which = np.unique(np.nan_to_num(column.values), return_inverse=True)
    marks_nodes = not column.of_individuals and set(numbers) <= {0, 1}
    if column.levels or marks_nodes or not column.varies_by_individual:
        return False
    pairs = (np.unique(which + len(numbers) * factor.values) for factor in factors)
    nested = any(len(each) == len(numbers) <= which.shape[1] / 2 for each in pairs)
    return nested or not (numbers % 1).any()


def _check_families(matrix: EffectMatrix, layout: Layout) -> None:
    """A normal effect takes every value, so it must not reach a theta that has to be negative."""
    graph = layout.graph
    reached = np.array(matrix.values.any(axis=(0, 2)))
    for rows, pred, family in reversed(graph.groups):
        bounded = reached[rows] & (np.ravel(family.default_theta) < 0)
        if bounded.any():
            raise DataError(
                f"The random effects reach {listing(np.array(graph.names[rows])[bounded])}, from "
                f"that node or a later one. For {family} theta must {family.theta_rule}, which a "
                "normal effect cannot promise. Use another family there, such as a Poisson."
            )
        if pred != ROOT:
            reached[pred] |= reached[rows].any()

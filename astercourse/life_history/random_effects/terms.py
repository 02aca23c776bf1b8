"""From ``random={"block": "fit:block"}`` to the matrix Z, for the fitted individuals or others."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, label, listing
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.formula import Term, Variable, check_known, parse
from astercourse.life_history.graph import ROOT
from astercourse.life_history.random_effects.matrix import EffectMatrix

MOST_EFFECTS = 5_000  # their information is a dense square of 200 MB, and a fit holds several
LEAST_LEVELS = 5  # a variance from fewer is far too small, too often
LEAST_GROUP = 3  # individuals to an effect; Laplace's method needs each effect well determined


class Groups(NamedTuple):
    """One term, read from the data. Its arrays are (nodes, individuals)."""

    multiplier: np.ndarray  # of the effect, and 0 where the term does not act
    group: np.ndarray  # whose effect that is, as a position among the names
    names: list[str]


class RandomTerms:
    """The ``terms`` that share each named variance, and the fitted individuals' ``matrix``."""

    def __init__(self, random: Mapping[str, str], layout: Layout) -> None:
        if not isinstance(random, Mapping) or not all(isinstance(t, str) for t in random.values()):
            raise DataError("random= maps each variance's name to terms: {'block': 'fit:block'}.")
        self.given = dict(random)
        self.terms: dict[str, list[Term]] = {}
        self._state: dict[str, Any] = {}
        self._factors: set[Variable] = set()
        self._of_individuals: set[Variable] = set()  # the factors that are the same at all nodes
        for name, text in random.items():
            right_side = text.split("~")[-1]
            self.terms[name] = [term for term in parse(f"~ {right_side}") if term]  # no intercept
            for term in self.terms[name] or [()]:  # the check refuses the empty term
                columns = self._evaluate(term, layout)
                _check_term(name, columns)
                factors = {variable for variable in term if columns[variable][0].levels}
                self._factors |= factors
                self._of_individuals |= {f for f in factors if columns[f][0].of_individuals}
        self.matrix = self.build(layout, self.terms)
        _check_families(self.matrix, layout)

    def build(self, layout: Layout, grouped: Collection[str]) -> EffectMatrix:
        """Z for any individuals. Their groups need be known only for the names in ``grouped``."""
        values = []
        columns = []
        labels: list[tuple[str, str]] = []
        for name, terms in self.terms.items():
            unknown = set() if name in grouped else self._of_individuals
            for term in terms:
                known = tuple(variable for variable in term if variable not in unknown)
                groups = self._read(known, layout, room=MOST_EFFECTS - len(labels))
                for multiplier, group in _slots(groups):
                    values.append(multiplier)
                    columns.append(len(labels) + group)
                labels += [(name, level) for level in groups.names]
        variance_of_effect = pd.Index(self.terms).get_indexer([name for name, _ in labels])
        index = pd.MultiIndex.from_tuples(labels, names=["name", "level"])
        return EffectMatrix(np.array(values), np.array(columns), variance_of_effect, index)

    def doubts(self) -> Iterator[str]:
        """What in the design looks like a slip, or makes the approximation doubtful."""
        z = self.matrix
        folded = pd.Index(f"{name}{level}".replace(" ", "").casefold() for name, level in z.labels)
        alike = z.labels.get_level_values("level")[folded.duplicated(keep=False)]
        if len(alike):
            yield f"The groups {listing(map(repr, alike))} differ only in case or space. Tidy them."
        acts = z.values.any(axis=1)  # by slot and individual
        group_sizes = np.bincount(z.columns[acts], minlength=len(z.labels))
        for k, name in enumerate(self.terms):
            sizes = group_sizes[z.variance_of_effect == k]
            if len(sizes) < LEAST_LEVELS or np.median(sizes) < LEAST_GROUP:
                yield (
                    f"{name!r} has {len(sizes):,} effects, typically of {np.median(sizes):,.0f} individual(s). With "
                    f"under {LEAST_LEVELS} effects, or under {LEAST_GROUP} individuals to each, its variance may be "
                    "badly biased. Check by bootstrap."
                )

    def count_beyond(self, smaller: Self) -> int:
        """How many variances a smaller model lacks. It may also give several a shared value."""
        # Each variance is a set of terms, and each term a set of variables, so order is ignored.
        ours = [set(map(frozenset, terms)) for terms in self.terms.values()]
        theirs = [set(map(frozenset, terms)) for terms in smaller.terms.values()]
        for name, shared in zip(smaller.terms, theirs, strict=True):
            parts = [own for own in ours if own <= shared]
            if shared != set().union(*parts):
                raise DataError(f"The second model does not extend the first: it lacks {name!r}.")
        kept = [own for own in ours if any(own <= shared for shared in theirs)]
        return len(ours) - len(kept)

    def _evaluate(self, term: Term, layout: Layout) -> dict[Variable, list[Column]]:
        return {variable: variable.evaluate(layout, self._state) for variable in term}

    def _read(self, term: Term, layout: Layout, room: int) -> Groups:
        """A term's numbers multiply its effects, and its factors say which effect it is."""
        columns = self._evaluate(term, layout)
        check_known(term, columns, self._factors, layout)
        multiplier = layout.present * 1.0
        factors = {}
        for variable, (column,) in columns.items():
            if variable in self._factors:
                factors[variable] = column
            elif column.levels:
                raise DataError(f"{variable.text} held numbers when fitted, but is text here.")
            else:
                multiplier *= np.nan_to_num(column.values, posinf=0, neginf=0)

        # A group is a combination of levels that occurs where the term acts.
        acts = np.nonzero(multiplier if multiplier.any() else layout.present)
        group = np.zeros(multiplier.shape, int)
        group[acts] = _number_combinations(factors.values(), acts)
        if group.max() >= room:
            size = f"{':'.join(v.text for v in term)} has {group.max() + 1:,} levels"
            raise DataError(f"{size}, and the limit is {MOST_EFFECTS:,} random effects in all. Use coarser groups.")

        # Name each group, as in "fit:block3", from the first place where it occurs.
        _, first = np.unique(group[acts], return_index=True)
        words = {variable: [variable.text] * len(first) for variable in term}
        for variable, column in factors.items():
            levels = column.decoded(np.nan_to_num(column.codes(*acts)[first]))
            words[variable] = [variable.text + label(level) for level in levels]
        names = [":".join(word[k] for word in words.values()) for k in range(len(first))]
        return Groups(multiplier, group, names)


def _number_combinations(factors: Iterable[Column], places: tuple[np.ndarray, ...]) -> np.ndarray:
    """Number the combinations of levels from 0. As in R, the first factor varies fastest."""
    combination = np.zeros(len(places[0]), int)
    for factor in factors:
        level, _ = pd.factorize(factor.codes(*places), sort=True, use_na_sentinel=False)
        combination, _ = pd.factorize(level * len(combination) + combination, sort=True)
    return combination


def _slots(groups: Groups) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Split a term into multipliers that each go with one group for each individual.

    Usually one will do. Nodes that have different effects, as in varb:block, need a slot each.
    """
    remaining = groups.multiplier
    while True:
        first_node = (remaining != 0).argmax(axis=0)
        group = groups.group[first_node, np.arange(len(first_node))]
        in_slot = groups.group == group
        yield remaining * in_slot, group
        remaining = remaining * ~in_slot
        if not remaining.any():
            return


def _check_term(name: str, columns: dict[Variable, list[Column]]) -> None:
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
    are_whole = not (numbers % 1).any()
    recur = len(numbers) <= which.shape[1] / 2
    # If each number keeps to one level of a factor, there are no more pairs than numbers.
    pair_counts = [len(np.unique(which + len(numbers) * factor.values)) for factor in factors]
    return are_whole or (recur and len(numbers) in pair_counts)


def _check_families(matrix: EffectMatrix, layout: Layout) -> None:
    """A normal effect takes every value, so it must not reach a theta that has to be negative."""
    graph = layout.graph
    reached = np.array(matrix.values.any(axis=(0, 2)))
    for rows, pred, family in reversed(graph.groups):
        bounded = reached[rows] & (np.ravel(family.default_theta) < 0)
        if bounded.any():
            raise DataError(
                f"The random effects reach {listing(np.array(graph.names[rows])[bounded])}, from there or a later "
                f"node, but for {family} theta must {family.theta_rule}. Use another family there, such as a Poisson."
            )
        if pred != ROOT:
            reached[pred] |= reached[rows].any()

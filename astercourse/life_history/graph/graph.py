"""The graph of one life history: which variable is the sample size for which."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.life_history.graph.family import Family

MOST_NODES = 2_000
ROOT = -1  # in place of a predecessor's row
RESERVED = ("id", "resp", "root", "varb")  # the columns of a long table
# A fact whose name is this close to one of these, by difflib's ratio, may be a misspelt after=.
WORDS_FOR_AFTER = ("after", "pred", "predecessor", "parent")
SIMILAR = 0.7


@dataclass(frozen=True, init=False)
class Node:
    """A variable of the life history, or a dependence group of them.

    Args:
        name: The variable's name, or a tuple of names for a dependence group.
        family: The distribution of one draw.
        after: The predecessor, whose value is the number of draws. By default the root.
        only_for: Covariate values that an individual needs in order to have this node and those
            after it, such as ``{"sex": "F"}``; a list allows several.
        **facts: Facts about the node for formulas, such as ``age=3`` or ``fit=1``. In a group, a
            tuple gives one for each node. A fact that is only ever 1 is 0 where it is left out.
    """

    names: tuple[str, ...]
    family: Family
    after: str | None
    only_for: Mapping[str, Any]
    facts: Mapping[str, tuple[Any, ...]]

    def __init__(
        self,
        name: str | Sequence[str],
        family: Family,
        after: str | None = None,
        *,
        only_for: Mapping[str, Any] | None = None,
        **facts: Any,
    ) -> None:
        names = (str(name),) if isinstance(name, str) else tuple(map(str, name))
        if not isinstance(family, Family):
            raise DataError(f"Node {name!r} needs a family such as Bernoulli(), got {family!r}.")
        if not family.takes(len(names)):
            raise DataError(f"{family} takes {family.n_nodes or '2 or more'} node name(s), but got {list(names)}.")
        for fact, value in facts.items():
            if fact in RESERVED:
                raise DataError(f"A fact cannot be called {fact!r}; choose another name.")
            facts[fact] = tuple(value) if np.ndim(value) else (value,) * len(names)
            if len(facts[fact]) != len(names):
                raise DataError(f"Node {name!r} needs one {fact!r}, or one for each of its names.")
        # The class is frozen, so its fields cannot be assigned in the usual way.
        vars(self).update(names=names, family=family, after=after, facts=facts, only_for=dict(only_for or {}))


class Group(NamedTuple):
    """A node or dependence group by position: its rows, and its predecessor's row or ROOT."""

    rows: slice
    pred: int
    family: Family


class Graph:
    """The nodes of a life history and the arrows between them. It draws itself in a notebook.

    Nodes may come in any order; ``names`` lists them with every predecessor first.

    >>> Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive", fit=1)])
    root -> alive: Bernoulli()
    alive -> seeds: Poisson()
    """

    def __init__(self, nodes: Iterable[Node]) -> None:
        given = list(nodes)
        _check_names(given)
        self.nodes = _predecessors_first(given)
        self.names = tuple(name for node in self.nodes for name in node.names)
        self._rows = {fold(name): row for row, name in enumerate(self.names)}

        # The same by position, for the library's arrays, which have a row for each name.
        self.groups: list[Group] = []  # one for each Node
        self.group_of: list[Group] = []  # one for each row, as are the rest
        for node in self.nodes:
            rows = slice(len(self.group_of), len(self.group_of) + len(node.names))
            pred = ROOT if node.after is None else self.row_of(node.after)
            if pred != ROOT and not self.group_of[pred].family.is_count:
                raise DataError(f"{node.after!r} is a measurement, but what {node.names[0]!r} follows must be a count.")
            self.groups.append(Group(rows, pred, node.family))
            self.group_of += [self.groups[-1]] * len(node.names)
        self.pred = np.array([group.pred for group in self.group_of])
        bounds = np.array([group.family.bounds for group in self.group_of])
        self.lower = bounds[:, :1]
        self.upper = bounds[:, 1:]

    @classmethod
    def from_r(
        cls, vars: Sequence[str], pred: Sequence[int], families: Sequence[Family], group: Sequence[int] | None = None
    ) -> Self:
        """A graph from R's vectors, which count from 1 and use 0 for the root or for no group.

        ``families`` has one family for each node. ``group`` is aster2's: the position of the
        previous node in the same dependence group.
        """
        names = [str(name) for name in vars]
        families = list(families)
        preds = list(pred)
        links = [0] * len(names) if group is None else list(group)
        for argument, count in {"pred": len(preds), "families": len(families), "group": len(links)}.items():
            if count != len(names):
                raise DataError(f"{len(names)} nodes need {len(names)} {argument}, got {count}.")

        first_of: list[int] = []  # the first node in each node's group
        members: dict[int, list[str]] = {}  # the names in each group, under its first node
        for j, name in enumerate(names):
            if preds[j] not in range(j + 1) or links[j] not in range(j + 1):
                raise DataError(
                    f"For node {j + 1}, {name!r}, pred and group must be whole numbers from 0 to "
                    f"{j}, got {preds[j]} and {links[j]}. They count from 1, as in R."
                )
            first = first_of[int(links[j]) - 1] if links[j] else j
            if preds[j] != preds[first] or families[j] != families[first]:
                raise DataError(f"{name!r} needs the same pred and family as {names[first]!r}.")
            first_of.append(first)
            members.setdefault(first, []).append(name)
        after = [None, *names]
        return cls(Node(members[j], families[j], after[int(preds[j])]) for j in members)

    def with_facts(self, **facts: Mapping[str, Any] | Callable[[str], Any]) -> Self:
        """This graph with more facts, each a mapping or a function of the node's name.

        >>> graph = Graph.from_r(["S1", "B1"], [0, 1], [Bernoulli(), Poisson()])
        >>> graph.with_facts(fit={"B1": 1}, layer=lambda name: name[0]).facts
              fit layer
        varb
        S1      0     S
        B1      1     B
        """
        columns = {}
        for fact, rule in facts.items():
            if fact in ("name", "family", "after", "only_for"):
                raise DataError(f"A fact cannot be called {fact!r}; choose another name.")
            if callable(rule):
                columns[fact] = {name: rule(name) for name in self.names}
            elif isinstance(rule, Mapping | pd.Series):
                columns[fact] = {self.names[self.row_of(k)]: v for k, v in rule.items()}
            else:
                raise DataError(f"Give {fact!r} as a mapping or a function of the node's name.")
        nodes = []
        for node in self.nodes:
            more = {fact: tuple(map(column.get, node.names)) for fact, column in columns.items()}
            nodes.append(Node(node.names, node.family, node.after, only_for=node.only_for, **{**node.facts, **more}))
        return type(self)(nodes)

    @property
    def facts(self) -> pd.DataFrame:
        """The facts, a row for each node."""
        columns = {}
        for fact in dict.fromkeys(fact for node in self.nodes for fact in node.facts):
            values = [value for node in self.nodes for value in node.facts.get(fact, [None] * len(node.names))]
            if all(value is None or value == 1 for value in values):
                values = [int(value is not None) for value in values]
            columns[fact] = values
        return pd.DataFrame(columns, index=pd.Index(self.names, name="varb"))

    @cached_property
    def layers(self) -> list[tuple[Any, list[int], Family]]:
        """(Internal) The rows, predecessors and family of each batch of nodes, leaves first."""
        # The longest path from each node to a leaf. The extra last entry is the root's.
        height = np.zeros(len(self.names) + 1, int)
        together: dict[tuple[int, Any], list[Group]] = {}
        for group in reversed(self.groups):
            level = height[group.rows].max()
            height[group.pred] = max(height[group.pred], level + 1)
            shared = group.family if group.family.n_nodes == 1 else group.rows.start
            together.setdefault((level, shared), []).append(group)
        layers = []
        for key in sorted(together, key=lambda key: key[0]):
            groups = together[key]
            rows = groups[0].rows if len(groups) == 1 else np.array([g.rows.start for g in groups])
            layers.append((rows, [g.pred for g in groups], groups[0].family))
        return layers

    def row_of(self, name: object) -> int:
        """(Internal) A node's position in ``names``, regardless of case and surrounding space."""
        if fold(name) not in self._rows:
            raise DataError(f"The graph has no node {name!r}. {suggest(name, self.names)}")
        return self._rows[fold(name)]

    def names_at(self, mask: Any) -> list[str]:
        """(Internal) The names of the rows that a mask picks."""
        return [self.names[j] for j in np.flatnonzero(mask)]

    def sample_sizes(self, values: np.ndarray, root: np.ndarray) -> np.ndarray:
        """(Internal) The value at each node's predecessor, for arrays of nodes by individuals."""
        return np.where(self.pred[:, None] == ROOT, root, values[self.pred])

    def expected_sizes(self, xi: np.ndarray, root: np.ndarray) -> np.ndarray:
        """(Internal) The mean of each node's predecessor. Times xi, it is the node's own mean, mu."""
        sizes = root.copy()
        for rows, pred, _ in self.groups:
            if pred != ROOT:
                sizes[rows] = sizes[pred] * xi[pred]
        return sizes

    @cached_property
    def arrows(self) -> dict[tuple[frozenset[str], str], Family]:
        """(Internal) Each arrow's family, under its two ends: the graph without order or facts."""
        return {(frozenset(map(fold, n.names)), fold(n.after)): n.family for n in self.nodes}

    def __repr__(self) -> str:
        return "\n".join(f"{node.after or 'root'} -> {', '.join(node.names)}: {node.family}" for node in self.nodes)

    def _repr_png_(self) -> bytes | None:
        from astercourse.plots import graph_png

        return graph_png(self)


def _check_names(nodes: list[Node]) -> None:
    """Refuse names that clash, and predecessors that are not among them."""
    if not nodes or not all(isinstance(node, Node) for node in nodes):
        raise DataError("A graph is made from a list of one or more Node objects.")
    names = [name for node in nodes for name in node.names]
    if len(names) > MOST_NODES:
        raise DataError(f"The graph has {len(names):,} nodes; the limit is {MOST_NODES:,}.")
    known: set[str] = set()
    for name in names:
        if fold(name) in known or fold(name) in RESERVED or not fold(name):
            raise DataError(f"The node name {name!r} is taken (in any case), blank, or one of {listing(RESERVED)}.")
        known.add(fold(name))
    for node in nodes:  # a misspelt after= would otherwise hang the node from the root
        for fact, values in node.facts.items():
            alike = difflib.get_close_matches(fold(fact), WORDS_FOR_AFTER, cutoff=SIMILAR)
            if node.after is None and alike and fold(values[0]) in known:
                raise DataError(f"{node.names[0]!r} has {fact}={values[0]!r}. Did you mean after=?")
        if node.after is not None and fold(node.after) not in known:
            fault = f"{node.names[0]!r} comes after {node.after!r}, which is not a node."
            raise DataError(f"{fault} {suggest(node.after, names)} For the root, leave after= out.")


def _predecessors_first(nodes: list[Node]) -> tuple[Node, ...]:
    """Put each node after its predecessor, and otherwise keep the order given."""
    ordered: list[Node] = []
    placed: set[str] = set()
    waiting: dict[str, list[Node]] = {}  # under the predecessor that they wait for
    for node in nodes:
        if node.after is not None and fold(node.after) not in placed:
            waiting.setdefault(fold(node.after), []).append(node)
            continue
        ready = [node]
        while ready:
            ordered.append(ready.pop(0))
            for name in map(fold, ordered[-1].names):
                placed.add(name)
                ready += waiting.pop(name, [])
    if waiting:
        in_loop = listing(name for node in nodes for name in node.names if fold(name) not in placed)
        raise DataError(f"The arrows into {in_loop} go round in a loop and never reach the root.")
    return tuple(ordered)

"""The graph of one life history: which variable is the sample size for which."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.life_history.graph.families import Family

MOST_NODES = 2_000
ROOT = -1
RESERVED = ("id", "resp", "root", "varb")


@dataclass(frozen=True, init=False)
class Node:
    """A variable of the life history, or a dependence group of them.

    Parameters
    ----------
    name
        The variable's name, or a tuple of names for a dependence group.
    family
        The distribution of one draw.
    after
        The predecessor, whose value is the number of draws. By default the root.
    only_for
        Covariate values that an individual needs in order to have this node and those after it,
        such as ``{"sex": "F"}``; a list allows several.
    **facts
        Facts about the node for use in formulas, such as ``age=3`` or ``fit=1``. In a group a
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
        if len(names) != (family._nodes or max(len(names), 2)):
            count = family._nodes or "2 or more"
            raise DataError(f"{family} takes {count} node name(s), but got {list(names)}.")
        for fact, value in facts.items():
            if fact in RESERVED:
                raise DataError(f"A fact cannot be called {fact!r}; choose another name.")
            facts[fact] = tuple(value) if np.ndim(value) else (value,) * len(names)
            if len(facts[fact]) != len(names):
                raise DataError(f"Node {name!r} needs one {fact!r}, or one for each of its names.")
        fields = {"names": names, "family": family, "after": after, "facts": facts}
        self.__dict__.update(fields, only_for=dict(only_for or {}))


class Group(NamedTuple):
    """A node or dependence group by position: its rows, and its predecessor's row or ROOT."""

    rows: slice
    pred: int
    family: Family


class Graph:
    """The nodes of a life history and the arrows between them. It draws itself in a notebook.

    Nodes may come in any order; ``names`` lists them with every predecessor first.

    >>> from astercourse import Bernoulli, Poisson
    >>> Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive", fit=1)])
    root -> alive: Bernoulli()
    alive -> seeds: Poisson()
    """

    def __init__(self, nodes: Iterable[Node]) -> None:
        self.nodes = _in_order(list(nodes))
        self.names = tuple(name for node in self.nodes for name in node.names)
        self._rows = {fold(name): row for row, name in enumerate(self.names)}
        groups = []
        for node in self.nodes:
            first = self._row(node.names[0])
            pred = ROOT if node.after is None else self._row(node.after)
            groups.append(Group(slice(first, first + len(node.names)), pred, node.family))
        self._groups = tuple(groups)
        self._group_of = [g for g in groups for _ in range(g.rows.start, g.rows.stop)]
        self._pred = np.array([group.pred for group in self._group_of])
        self._lower, self._upper = np.array([g.family._bounds for g in self._group_of]).T[..., None]
        for node, group in zip(self.nodes, groups, strict=True):
            if group.pred != ROOT and not self._group_of[group.pred].family._counts:
                raise DataError(
                    f"{node.names[0]!r} comes after {node.after!r}, a measurement. A predecessor "
                    "is a sample size, so it must be a count: attach it to an earlier node."
                )

    @classmethod
    def from_r(
        cls,
        vars: Sequence[str],
        pred: Sequence[int],
        families: Sequence[Family],
        group: Sequence[int] | None = None,
    ) -> Graph:
        """A graph from R's vectors, which count from 1 and use 0 for the root or for no group.

        ``families`` has one family for each node. ``group`` is aster2's: the position of the
        previous node in the same dependence group.
        """
        names, families = [str(name) for name in vars], list(families)
        preds, links = list(pred), [0] * len(names) if group is None else list(group)
        for label, count in [
            ("pred", len(preds)),
            ("families", len(families)),
            ("group", len(links)),
        ]:
            if count != len(names):
                raise DataError(f"{len(names)} nodes need {len(names)} {label}, got {count}.")
        members: list[list[int]] = []
        for j, name in enumerate(names):
            if preds[j] not in range(j + 1) or links[j] not in range(j + 1):
                raise DataError(
                    f"For node {j + 1}, {name!r}, pred and group must be whole numbers from 0 to "
                    f"{j}, got {preds[j]} and {links[j]}. They count from 1, as in R."
                )
            members.append(members[int(links[j]) - 1] if links[j] else [])
            members[j].append(j)
            if (preds[j], families[j]) != (preds[first := members[j][0]], families[first]):
                raise DataError(
                    f"{name!r} needs the pred and family of {names[first]!r}, its group."
                )
        after = [None, *names]
        return cls(
            Node([names[k] for k in rows], families[j], after[int(preds[j])])
            for j, rows in enumerate(members)
            if rows[0] == j
        )

    def with_facts(self, **facts: Mapping[str, Any] | Callable[[str], Any]) -> Graph:
        """This graph with more facts, each a mapping or a function of the node's name.

        >>> from astercourse import Bernoulli, Poisson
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
                columns[fact] = {self.names[self._row(k)]: v for k, v in rule.items()}
            else:
                raise DataError(f"Give {fact!r} as a mapping or a function of the node's name.")

        def extended(node: Node) -> Node:
            more = {fact: tuple(map(column.get, node.names)) for fact, column in columns.items()}
            merged = {**node.facts, **more}
            return Node(node.names, node.family, node.after, only_for=node.only_for, **merged)

        return Graph(map(extended, self.nodes))

    @property
    def facts(self) -> pd.DataFrame:
        """The facts, a row for each node."""
        columns = {}
        for fact in dict.fromkeys(fact for node in self.nodes for fact in node.facts):
            values = [v for n in self.nodes for v in n.facts.get(fact, [None] * len(n.names))]
            indicator = all(v is None or v == 1 for v in values)
            columns[fact] = [int(v is not None) for v in values] if indicator else values
        return pd.DataFrame(columns, index=pd.Index(self.names, name="varb"))

    @cached_property
    def _layers(self) -> list[tuple[Any, list[int], Family]]:
        """Rows, predecessors and family, from the leaves up; like nodes share one calculation."""
        height = np.zeros(len(self.names) + 1, int)
        layers: dict[tuple[int, Any], list[Group]] = {}
        for group in reversed(self._groups):
            level = height[group.rows].max()
            height[group.pred] = max(height[group.pred], level + 1)
            like = group.family if group.family._nodes == 1 else group.rows.start
            layers.setdefault((level, like), []).append(group)
        return [
            (
                np.array([g.rows.start for g in groups]) if len(groups) > 1 else groups[0].rows,
                [g.pred for g in groups],
                groups[0].family,
            )
            for _, groups in sorted(layers.items(), key=lambda item: item[0][0])
        ]

    def _row(self, name: object) -> int:
        if fold(name) not in self._rows:
            raise DataError(f"The graph has no node {name!r}. {suggest(name, self.names)}")
        return self._rows[fold(name)]

    def _sizes(self, values: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Each node's sample size: the value at its predecessor."""
        return np.where(self._pred[:, None] == ROOT, root, values[self._pred])

    def _arrows(self) -> set[tuple[frozenset[str], str, Family]]:
        """The graph without its order or its facts, for telling whether two are the same."""
        return {(frozenset(map(fold, n.names)), fold(n.after), n.family) for n in self.nodes}

    def __repr__(self) -> str:
        arrows = (f"{n.after or 'root'} -> {', '.join(n.names)}: {n.family}" for n in self.nodes)
        return "\n".join(arrows)

    def _repr_png_(self) -> bytes | None:
        from astercourse.plots.graphs import graph_png

        return graph_png(self)


def _in_order(nodes: list[Node]) -> tuple[Node, ...]:
    """Check the names, and put each node after its predecessor, otherwise as given."""
    if not nodes or not all(isinstance(node, Node) for node in nodes):
        raise DataError("A graph is made from a list of one or more Node objects.")
    names = [name for node in nodes for name in node.names]
    if len(names) > MOST_NODES:
        raise DataError(f"The graph has {len(names):,} nodes; the limit is {MOST_NODES:,}.")
    known: set[str] = set()
    for name in names:
        if fold(name) in known or fold(name) in RESERVED or not fold(name):
            raise DataError(
                f"The node name {name!r} is taken. Names must differ by more than case and "
                f"surrounding space, and cannot be blank or one of {listing(RESERVED)}."
            )
        known.add(fold(name))
    for node in nodes:  # a misspelt after= would otherwise hang the node from the root
        for fact, values in node.facts.items():
            alike = difflib.get_close_matches(
                fold(fact), ["after", "pred", "predecessor", "parent"], cutoff=0.7
            )
            if node.after is None and alike and fold(values[0]) in known:
                raise DataError(f"{node.names[0]!r} has {fact}={values[0]!r}. Did you mean after=?")
    waiting: dict[str, list[Node]] = {}
    ordered: list[Node] = []
    placed: set[str] = set()
    for node in nodes:
        if node.after is not None and fold(node.after) not in known:
            raise DataError(
                f"{node.names[0]!r} comes after {node.after!r}, which is not a node. "
                f"{suggest(node.after, names)} Leave after= out to start from the root."
            )
        if node.after is not None and fold(node.after) not in placed:
            waiting.setdefault(fold(node.after), []).append(node)
            continue
        ready = [node]
        for current in ready:
            placed.update(map(fold, current.names))
            ready += [n for name in current.names for n in waiting.pop(fold(name), [])]
        ordered += ready
    if waiting:
        stuck = listing(name for name in names if fold(name) not in placed)
        raise DataError(f"The arrows into {stuck} go round in a loop and never reach the root.")
    return tuple(ordered)

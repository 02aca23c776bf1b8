"""Cumulant functions and the aster transform, as SymPy expressions."""

from typing import Any

import sympy

from astercourse.errors import DataError, listing
from astercourse.life_history.graph import ROOT, Family, Graph
from astercourse.symbolic.calculus import as_column


def cumulant(model: Family | Graph, parameter: Any, *, root: Any = 1) -> sympy.Expr:
    r"""The cumulant function :math:`c(\theta)` of a family, or :math:`c(\varphi)` of a graph.

    ``parameter`` has an entry for each node, in the order of ``graph.names``, and ``root`` is the
    number of draws or individuals. The expression grows quickly with the depth of a graph.

    >>> cumulant(Bernoulli(), sympy.Symbol("theta"))
    log(exp(theta) + 1)
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> cumulant(graph, sympy.symbols("a b"))
    log(exp(a + exp(b)) + 1)
    """
    if isinstance(model, Graph):
        theta = aster_transform(model, parameter, inverse=True)
        first = [group for group in model.groups if group.pred == ROOT]
        return root * sum(cumulant(group.family, theta[group.rows]) for group in first)
    if not isinstance(model, Family):
        raise TypeError(f"Expected a Graph or a family such as Bernoulli(), got {model!r}.")
    theta = list(as_column(parameter))
    if not model.takes(len(theta)):
        raise DataError(f"{model} takes {model.n_nodes or '2 or more'} symbol(s), got {len(theta)}.")
    return root * model.symbolic_cumulant(theta, sympy)


def aster_transform(graph: Graph, parameter: Any, *, inverse: bool = False) -> sympy.Matrix:
    r"""The column :math:`\varphi` for a given :math:`\theta`, or with ``inverse`` the reverse.

    .. math:: \varphi_j = \theta_j - \sum_{G : p(G) = j} c_G(\theta_G)

    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> list(aster_transform(graph, sympy.symbols("a b")))
    [a - exp(b), b]
    """
    given = as_column(parameter)
    if len(given) != len(graph.names):
        raise DataError(f"Give one symbol for each of {listing(graph.names)}; got {len(given)}.")
    result = given.copy()
    # The inverse needs each successor's theta, so it works back from the end of the graph.
    theta = result if inverse else given
    sign = 1 if inverse else -1
    for group in reversed(graph.groups):
        if group.pred != ROOT:
            result[group.pred] += sign * group.family.symbolic_cumulant(theta[group.rows], sympy)
    return result

"""A fit's health, in the user's own names for nodes and groups of individuals."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd

from astercourse.errors import label, listing
from astercourse.life_history.engine.solution import Solution
from astercourse.life_history.graph.families import Multinomial
from astercourse.life_history.graph.graph import ROOT
from astercourse.life_history.model import AsterModel

MOST_CAUSES = 6


def problems(model: AsterModel, solution: Solution) -> tuple[str, ...]:
    """Each reason not to take a fit at face value."""
    found = []
    unknown = listing(model.names[~solution.estimable(np.eye(len(model.names)))])
    if not solution.summit.converged:
        found.append(
            "The fit did not converge, and none of its numbers can be trusted. Check the graph's "
            "families, centre covariates that are far from 0, or try a smaller model."
        )
    if solution.directions:
        found.append(
            f"The MLE does not exist: {_causes(model, solution)}. The likelihood keeps rising as "
            "that becomes certain, so this fit is the limiting model. Not estimable: "
            f"{unknown}. Pool groups or drop terms, or report only what is estimable."
        )
    elif unknown:
        found.append(
            f"The data say nothing about {unknown}: no individual reached the nodes that would "
            "tell. Drop those terms, or report only what is estimable."
        )
    if model.kind == "conditional" and not unknown:
        invalid = ~np.isfinite(solution.fitted.sweep(solution.beta).cumulant)
        if invalid.any():
            nodes = listing(np.array(model.data.graph.names)[invalid.any(axis=1)])
            found.append(
                f"Theta is outside its space at {nodes} for individual(s) "
                f"{listing(model.data.ids[invalid.any(axis=0)])}, who never reached there, so "
                "their means are undefined. Use a smaller or an unconditional model."
            )
    return tuple(found)


def notes(model: AsterModel, solution: Solution) -> list[str]:
    """What a summary should add below its table."""
    found = []
    if lacking := int((~model.data._present).any(axis=0).sum()):
        found.append(f"{lacking:,} individuals lack part of the graph.")
    roots = model.data._root[model.data._present & (model.data.graph._pred == ROOT)[:, None]]
    if (roots != 1).any():
        span = " to ".join(map(label, np.unique([roots.min(), roots.max()])))
        found.append(f"The roots, which are the sample sizes of the first nodes, are {span}.")
    if model.aliased:
        multinomial = any(isinstance(node.family, Multinomial) for node in model.data.graph.nodes)
        why = ", or because a multinomial's fates sum to their predecessor"
        found.append(
            f"Dropped as aliased with earlier columns{why * multinomial}: "
            f"{listing(model.aliased, most=30)}."
        )
    if not solution.uses_expected_information:
        found.append("Standard errors use observed information: the expected is not determined.")
    return found


def _causes(model: AsterModel, solution: Solution) -> str:
    graph, fixed = model.data.graph, solution.likelihood.predictor.fixed
    causes: dict[tuple[str, str], list[str]] = {}
    for j in np.flatnonzero(solution.at_bound.any(axis=1)):
        before = "the root" if graph._pred[j] == ROOT else graph.names[graph._pred[j]]
        for value in np.unique(fixed[j, solution.at_bound[j]]):
            state = (
                "0" if value == 0 else f"equal to {f'{value:g} times ' * int(value > 1)}{before}"
            )
            who = _who(
                model,
                solution.at_bound[j] & (fixed[j] == value),
                np.isnan(fixed[j]) | solution.at_bound[j],
            )
            causes.setdefault((state, who), []).append(graph.names[j])
    texts = [
        f"{listing(nodes)} {'are' if len(nodes) > 1 else 'is'} {state} for {who}"
        for (state, who), nodes in causes.items()
    ]
    more = [f"{len(texts) - MOST_CAUSES} more such (see at_bound)"] * (len(texts) > MOST_CAUSES)
    return "; ".join(texts[:MOST_CAUSES] + more)


def _who(model: AsterModel, chosen: np.ndarray, among: np.ndarray) -> str:
    """Describe some individuals by the fewest of the formula's covariates that single them out."""
    data, count = model.data, int(chosen.sum())
    if count == len(data):
        return f"all {count:,} individuals"
    everyone = f"all {count:,} individuals" if count > 1 else "the one individual"
    if count == among.sum():
        return f"{everyone} that could have it"
    used = model._design.reads
    wide = data.to_wide()[among]
    covariates, inside = wide[[name for name in used if name in data._covariates()]], chosen[among]
    discrete = [k for k, v in covariates.items() if v.nunique() <= 12 or v.dtype == "category"]
    for size in (1, 2, 3):
        for names in combinations(discrete, size):
            cells = pd.MultiIndex.from_frame(covariates[list(names)])
            if not cells[~inside].isin(picked := cells[inside].unique()).any():
                texts = [
                    " and ".join(f"{k} = {label(v)}" for k, v in zip(names, cell, strict=True))
                    for cell in picked.sort_values()
                ]
                rest = [f"{len(texts) - 4} more such groups"] * (len(texts) > 4)
                return f"{everyone} with {', or '.join(texts[:4] + rest)}"
    for name, values in covariates.select_dtypes("number").items():
        if values[inside].max() < values[~inside].min():
            return f"{everyone} with {name} up to {values[inside].max():.6g}"
        if values[inside].min() > values[~inside].max():
            return f"{everyone} with {name} from {values[inside].min():.6g} up"
    return f"individual(s) {listing(data.ids[chosen])}"

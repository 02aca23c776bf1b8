"""A fit's health, in the user's own names for nodes and groups of individuals."""

from itertools import combinations

import numpy as np
import pandas as pd

from astercourse.errors import label, listing
from astercourse.life_history.engine import Solution
from astercourse.life_history.graph import ROOT
from astercourse.life_history.model import AsterModel

# These keep a message short enough to read.
MOST_CAUSES = 6
MOST_GROUPS = 4
MOST_COVARIATES = 3  # in the description of one group
MOST_ALIASED = 30
MOST_VALUES = 12  # a number with more is described by a range, and not value by value


def problems(model: AsterModel, solution: Solution) -> tuple[str, ...]:
    """Each reason not to take a fit at face value."""
    messages = []
    not_estimable = listing(model.names[~solution.estimable(np.eye(len(model.names)))])
    if not solution.newton.converged:
        messages.append(
            "The fit did not converge, so trust none of it. Check the families, centre covariates or simplify."
        )
    if solution.directions:
        messages.append(
            f"The MLE does not exist: {_causes(model, solution)}. The likelihood keeps rising as "
            "that becomes certain, so this fit is the limiting model. Not estimable: "
            f"{not_estimable}. {_cure(model, solution)}, or report only what is estimable."
        )
    elif not_estimable:
        messages.append(f"The data say nothing about {not_estimable}: nobody reached those nodes. Drop those terms.")
    if model.kind == "conditional" and not not_estimable:
        invalid = ~np.isfinite(solution.fitted.sweep(solution.beta).cumulant)
        if invalid.any():
            nodes = listing(model.data.graph.names_at(invalid.any(axis=1)))
            messages.append(
                f"Theta is outside its space at {nodes} for individual(s) "
                f"{listing(model.data.ids[invalid.any(axis=0)])}, who never reached there, so "
                "their means are undefined. Use a smaller or an unconditional model."
            )
    return tuple(messages)


def notes(model: AsterModel, solution: Solution, cov_type: str) -> list[str]:
    """What a summary should add below its table."""
    layout = model.data.layout
    messages = []
    lacking = (~layout.present).any(axis=0).sum()
    if lacking:
        messages.append(f"{lacking:,} individuals lack part of the graph.")
    roots = layout.root[layout.present & (layout.graph.pred == ROOT)[:, None]]
    if (roots != 1).any():
        span = " to ".join(map(label, np.unique([roots.min(), roots.max()])))
        messages.append(f"The roots, which are the sample sizes of the first nodes, are {span}.")
    if model.aliased:
        why = "as aliased with earlier columns"
        if any(node.family.sums_to_one for node in layout.graph.nodes):
            why += ", or because a multinomial's fates sum to their predecessor"
        messages.append(f"Dropped {why}: {listing(model.aliased, most=MOST_ALIASED)}.")
    if cov_type != "robust" and not solution.uses_expected_information:
        messages.append("Standard errors use observed information: the expected is not determined.")
    return messages


def _causes(model: AsterModel, solution: Solution) -> str:
    """Which nodes the limit fixes, at what, and for whom."""
    graph = model.data.graph
    fixed = solution.likelihood.predictor.fixed
    nodes_by_cause: dict[tuple[str, str], list[str]] = {}
    for j in np.flatnonzero(solution.at_bound.any(axis=1)):
        at_bound = solution.at_bound[j]
        predecessor = "the root" if graph.pred[j] == ROOT else graph.names[graph.pred[j]]
        for bound in np.unique(fixed[j, at_bound]):
            who = _who(model, at_bound & (fixed[j] == bound), among=at_bound | np.isnan(fixed[j]))
            multiple = predecessor if bound == 1 else f"{bound:g} times {predecessor}"
            state = f"equal to {multiple}" if bound else "0"
            nodes_by_cause.setdefault((state, who), []).append(graph.names[j])
    texts = [
        f"{listing(nodes)} {'are' if len(nodes) > 1 else 'is'} {state} for {who}"
        for (state, who), nodes in nodes_by_cause.items()
    ]
    return "; ".join(_cut_short(texts, MOST_CAUSES, "more such (see at_bound)"))


def _cure(model: AsterModel, solution: Solution) -> str:
    """No change of formula helps a node that is at the same bound for everyone."""
    limiting = solution.likelihood.predictor
    at_bound = solution.at_bound.any(axis=1)
    least = limiting.fixed.min(axis=1, where=solution.at_bound, initial=np.inf)
    most = limiting.fixed.max(axis=1, where=solution.at_bound, initial=-np.inf)
    constant = (least == most) & ~limiting.free.any(axis=1)
    if not constant.any():
        return "Pool groups or drop terms"
    cure = f"Drop from the graph what never varies ({listing(model.data.graph.names_at(constant))})"
    return f"{cure} and pool groups or drop terms" if (at_bound & ~constant).any() else cure


def _who(model: AsterModel, chosen: np.ndarray, among: np.ndarray) -> str:
    """Describe some individuals by the fewest of the formula's covariates that single them out."""
    data = model.data
    count = int(chosen.sum())
    everyone = f"all {count:,} individuals" if count > 1 else "the one individual"
    if count == among.sum():
        return everyone if count == len(data) else f"{everyone} that could have it"
    used = [name for name in model.design.reads if name in data.layout.covariates()]
    covariates = data.to_wide().loc[among, used]
    n_levels = model.design.n_levels
    few = [k for k in used if covariates[k].nunique() <= max(MOST_VALUES, n_levels.get(k, 0))]
    discrete = [k for k in used if k in few or covariates[k].dtype == "category"]
    picked = chosen[among]
    rule = _by_levels(covariates[discrete], picked) or _by_threshold(covariates, picked)
    return f"{everyone} with {rule}" if rule else f"individual(s) {listing(data.ids[chosen])}"


def _by_levels(covariates: pd.DataFrame, chosen: np.ndarray) -> str | None:
    """Such as "site = ridge and year = 2", if some combinations of levels hold only the chosen."""
    for count in range(1, MOST_COVARIATES + 1):
        for names in combinations(covariates, count):
            cells = pd.MultiIndex.from_frame(covariates[list(names)])
            chosen_cells = cells[chosen].unique()
            if cells[~chosen].isin(chosen_cells).any():
                continue
            texts = []
            for cell in chosen_cells.sort_values():
                pairs = zip(names, cell, strict=True)
                texts.append(" and ".join(f"{name} = {label(value)}" for name, value in pairs))
            return ", or ".join(_cut_short(texts, MOST_GROUPS, "more such groups"))
    return None


def _by_threshold(covariates: pd.DataFrame, chosen: np.ndarray) -> str | None:
    """Such as "height up to 12", if the chosen are at one end of a numeric covariate."""
    for name, values in covariates.select_dtypes("number").items():
        if values[chosen].max() < values[~chosen].min():
            return f"{name} up to {values[chosen].max():.6g}"
        if values[chosen].min() > values[~chosen].max():
            return f"{name} from {values[chosen].min():.6g} up"
    return None


def _cut_short(texts: list[str], most: int, rest: str) -> list[str]:
    return texts if len(texts) <= most else [*texts[:most], f"{len(texts) - most} {rest}"]

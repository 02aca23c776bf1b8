"""The public names and arguments, as data. Run it on a release to write ``interface.json``."""

import inspect
import json
import re

import numpy as np
import pandas as pd

import astercourse as ac

MODULES = {
    "ac": ac,
    "datasets": ac.datasets,
    "plots": ac.plots,
    "symbolic": ac.symbolic,
    "teaching": ac.teaching,
}


def instances():
    """One object of each class that the reference describes."""
    graph = ac.Graph([ac.Node("alive", ac.Bernoulli(), fit=1)])
    data = ac.AsterData.from_wide(ac.datasets.load_simulated_plants(), graph)
    fit = ac.aster("resp ~ height", data)
    points = pd.DataFrame({"x": np.arange(60.0), "y": np.arange(60) + np.sin(np.arange(60))})
    line = ac.least_squares(lambda x, b: b * x, points, response="y", start={"b": 1})
    normal = ac.maximum_likelihood(lambda y, m: -((y - m) ** 2) / 2, points, start={"m": 1})
    counts = ac.StageCounts.from_matrices([[0.5]], [[0.25]], [4], stages=["adult"])
    shores = pd.DataFrame({"x": [1, 2, 3] * 2, "t": [1, 1, 1, 2, 2, 2]})
    posterior = ac.MatrixPosterior(counts)
    return [
        *(ac.Bernoulli(), ac.Poisson(), ac.TruncatedPoisson(0), ac.NegativeBinomial(2)),
        *(ac.TruncatedNegativeBinomial(2, 0), ac.NormalLocation(1), ac.NormalLocationScale()),
        *(ac.Multinomial(), graph, graph.nodes[0], data, fit, fit.model, fit.estimate),
        *(ac.ParameterMap(fit, "beta", "mu"), ac.landscape(fit, "fit", {"height": 3})),
        *(line, normal, ac.wald_test(fit, ["height"]), ac.case_deletion(line)),
        ac.bootstrap(fit, replicates=50, rng=1, progress=False),
        *(counts, counts.model, posterior, posterior.sample(5, rng=1)),
        ac.Ricker(pd.DataFrame({"Nt": [5, 9, 20], "Ntp1": [9, 14, 22]})),
        ac.Dispersal(shores.assign(cover=range(1, 7)), abundance="cover", position="x", time="t"),
        *(ac.DataError("message"), ac.teaching.Published("π", "3", 3)),
    ]


def arguments(thing):
    """Each argument's name, kind and default, or None for something that is not called."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return None
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return None
    if thing is ac.AsterData:  # made only by from_wide and its like
        return None
    return [
        [name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for name, p in inspect.signature(thing).parameters.items()
        if not name.startswith("_")
    ]


def members(thing):
    """The public names that a class defines, or that its docstring gives for its instances."""
    cls = thing if inspect.isclass(thing) else type(thing)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("astercourse")]
    documented = re.findall(r"\w+", " ".join(base.__doc__ or "" for base in ours))
    names = {name for base in ours for name in vars(base)} | {*documented} & {*dir(thing)}
    for name in sorted(names):
        if not name.startswith("_"):
            is_method = inspect.isroutine(getattr(cls, name, None))
            yield f"{cls.__name__}.{name}", arguments(getattr(cls, name)) if is_method else None


def interface():
    """Every public name, with its arguments."""
    described = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            thing = getattr(module, name)
            described[f"{prefix}.{name}"] = arguments(thing)
            if inspect.isclass(thing):
                described.update(members(thing))
    for thing in instances():
        described.update(members(thing))
    return described


if __name__ == "__main__":
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(interface().items())]
    print("{\n" + ",\n".join(lines) + "\n}")

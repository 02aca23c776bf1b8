"""The published studies with random effects, each as a formula, data and ``random=``."""

import json
from pathlib import Path

import astercourse as ac

REFERENCE = Path(__file__).parents[1] / "reference"
MODELS = json.loads((REFERENCE / "random.json").read_text())["models"]
PEAS = json.loads((REFERENCE / "partridge_pea.json").read_text())["fits"]
FAMILIES = {
    "Bernoulli()": ac.Bernoulli(),
    "Poisson()": ac.Poisson(),
    "TruncatedPoisson(0)": ac.TruncatedPoisson(0),
}
SITES = {"gc": "Grey Cloud Dunes", "kw": "McCarthy Lake", "cs": "CERA"}


def published(name, frame=None):
    """A model of random.json. Data without a loader must be given."""
    model = MODELS[name]
    if frame is None:
        frame = ac.datasets.load_oats() if name == "oats" else ac.datasets.load_radish()
    for column, value in (model["rows"] or {}).items():
        frame = frame[frame[column].astype(str) == value]
    graph = ac.Graph.from_r(model["vars"], model["pred"], [FAMILIES[f] for f in model["families"]])
    return model["formula"], ac.AsterData.from_long(frame, graph), model["random"]


def partridge_pea(name):
    """A site and year of partridge_pea.json, such as "cs2016"."""
    plants = ac.datasets.load_partridge_pea().query(f"site == {SITES[name[:2]]!r}")
    plants = plants.query(f"year == {name[2:]} and cohort == 'greenhouse'")
    plants = plants.query("maternalID != 0 and paternalID != 0")
    collected = plants[["total.pods", "total.pods.collected"]].min(axis=1)
    graph = ac.Graph(
        [
            ac.Node("Germ", ac.Bernoulli()),
            ac.Node("flw", ac.Bernoulli(), after="Germ"),
            ac.Node("total.pods", ac.Poisson(), after="flw"),
            ac.Node("total.pods.collected", ac.Subsample(), after="total.pods"),
            ac.Node("totalseeds", ac.Poisson(), after="total.pods.collected", fit=1),
        ]
    )
    data = ac.AsterData.from_wide(plants.assign(**{"total.pods.collected": collected}), graph)
    random = {"parental": "fit:factor(paternalID) + fit:factor(maternalID)", "block": "fit:block"}
    return "resp ~ fit + varb", data, random

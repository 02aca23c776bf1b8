"""Write the messy spreadsheet and print its truth: ``python -m tools.simulate_field_sheet``."""

from itertools import product

import numpy as np
import pandas as pd

import astercourse as ac

GRAPH = ac.Graph(
    [
        ac.Node("alive1", ac.Bernoulli()),
        ac.Node("flowered1", ac.Bernoulli(), after="alive1"),
        ac.Node("fruits1", ac.TruncatedPoisson(0), after="flowered1", fit=1),
        ac.Node("alive2", ac.Bernoulli(), after="alive1"),
        ac.Node("flowered2", ac.Bernoulli(), after="alive2"),
        ac.Node("fruits2", ac.TruncatedPoisson(0), after="flowered2", fit=1),
    ]
)
FORMULA = "resp ~ 0 + varb + fit:(source:water + I(height - 8))"
TRUTH = {
    "varbalive1": 0.95,
    "varbflowered1": -2.25,
    "varbfruits1": 1.15,
    "varbalive2": 0.4,
    "varbflowered2": -3.1,
    "varbfruits2": 1.6,
    "fit:I(height - 8)": 0.025,
    "fit:sourcecoast:waterdry": -0.35,
    "fit:sourcecoast:waterwet": 0.06,
    "fit:sourcedesert:waterdry": -0.12,
    "fit:sourcedesert:waterwet": -0.1,
    "fit:sourcevalley:waterdry": -0.2,
}
GROUPS = pd.DataFrame(product(["coast", "desert", "valley"], ["dry", "wet"]), columns=["source", "water"])
TITLE = "Watering trial (simulated data)"
HEADINGS = "Tag;Source;Water;Height (cm);Alive 1;Flowered 1;Fruits 1;Alive 2;Flowered 2;Fruits 2;Notes"


def plants() -> pd.DataFrame:
    """What really happened to 360 seedlings, planted in a random order."""
    rng = np.random.default_rng(14)
    seedlings = GROUPS.iloc[rng.permutation(360) % 6].set_axis(range(101, 461))
    seedlings["height"] = rng.normal(8, 1.6, 360).round(1)
    model = ac.AsterModel(FORMULA, ac.AsterData.from_covariates(seedlings, GRAPH))
    return model.simulate(TRUTH, rng=rng).to_wide()


def true_fitness() -> pd.Series:
    """The fruits expected of an 8 cm seedling in each group."""
    grid = GROUPS.merge(pd.DataFrame({"height": [8, 9]}), how="cross")  # a slope needs two
    model = ac.AsterModel(FORMULA, ac.AsterData.from_covariates(grid, GRAPH))
    means = ac.ParameterMap(model, "beta", "mu")(TRUTH).unstack()
    grid["fruits"] = means["fruits1"] + means["fruits2"]
    return grid.query("height == 8").set_index(["source", "water"])["fruits"]


def typed(lives: pd.DataFrame) -> pd.DataFrame:
    """The cells as a tired person entered them."""
    cells = lives.astype(str).assign(notes="")
    cells["height"] = cells["height"].str.replace(".", ",").str.removesuffix(",0")
    for node in GRAPH.nodes[1:]:
        cells.loc[lives[node.after] == 0, node.names[0]] = ""
    cells.loc[150::37, "source"] += " "
    cells.loc[301:312, "source"] = cells.loc[301:312, "source"].str.capitalize()
    cells.loc[110::53, "water"] = " " + cells.loc[110::53, "water"]
    cells.loc[[118, 247], "notes"] = ["slug damage", "retagged"]

    def first(condition: str) -> int:
        return int(lives.query(condition).index[0])

    overlooked = first("id > 130 and flowered1 == 0 and alive2 == 1")
    cells.loc[overlooked, ["alive1", "flowered1"]] = ["0", ""]
    cells.loc[first("id > 200 and fruits1 > 1"), "flowered1"] = "0"
    cells.loc[first("id > 260 and fruits2 == 5"), "fruits2"] = "-5"
    lost = first("id > 330 and flowered2 == 1")
    cells.loc[lost, ["fruits2", "notes"]] = ["", "fruit bag lost"]
    tall = first("id > 420 and height % 1 > 0")
    cells.loc[tall, "height"] = cells.loc[tall, "height"].replace(",", "")
    slip = first("id > 220 and water == 'dry' and fruits1 == 3")
    cells.loc[slip, "fruits1"] = "13"
    return cells


def sheet() -> str:
    """The file's text, as a spreadsheet program saves it where the decimal mark is a comma."""
    blank = ";" * HEADINGS.count(";")
    rows = typed(plants()).to_csv(sep=";", header=False).splitlines()
    return "\n".join([TITLE + blank, blank, HEADINGS, *rows, blank, blank, ""])


if __name__ == "__main__":
    ac.datasets.messy_field_sheet().write_text(sheet(), encoding="utf-8-sig", newline="\n")
    print(true_fitness().round(2))

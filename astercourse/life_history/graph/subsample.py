"""The arrow that is the observer's doing, and not the organism's."""

from dataclasses import dataclass

from astercourse.life_history.graph.families import Bernoulli


@dataclass(frozen=True)
class Subsample(Bernoulli):
    """How many of the predecessor's units were picked, at random, to be looked at more closely.

    It is fitted as a Bernoulli node, and ``predict`` and ``simulate`` describe what was observed.
    But ``total``, and all that is built on it, gives what would be found if every unit were picked.

    >>> fruits = Node("fruits", Poisson())
    >>> opened = Node("opened", Subsample(), after="fruits")
    >>> graph = Graph([fruits, opened, Node("seeds", Poisson(), after="opened")])
    >>> plants = pd.DataFrame({"fruits": [30, 50], "opened": [3, 5], "seeds": [14, 26]})
    >>> fit = aster("resp ~ varb", AsterData.from_wide(plants, graph))
    >>> print(round(fit.predict({}).value[0, "seeds"]), round(fit.total("seeds", {}).value[0]))
    20 200
    """

    is_subsample = True

"""The one call that fits any aster model."""

from astercourse.life_history.data import AsterData
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.model import AsterModel, Origin


def aster(
    formula: str, data: AsterData, kind: str = "unconditional", origin: Origin = None
) -> AsterFit:
    r"""Fit an aster model by maximum likelihood.

    Parameters
    ----------
    formula
        In R's spelling, such as ``"resp ~ varb + fit:(site * height)"``. It may use ``varb`` (the
        node's name), the graph's facts and the data's columns. A formula is code: never build one
        from text that you do not trust.
    data
        The responses and covariates, on their graph.
    kind
        ``"unconditional"`` for :math:`\varphi = a + M\beta`, ``"conditional"`` for
        :math:`\theta = a + M\beta`.
    origin
        :math:`a`: a number, or a mapping from each node to one. By default, as in R's aster,
        :math:`\beta = 0` means :math:`\theta = 0` (-1 for negative binomials, and the standard
        normal for a location-scale group). R's aster2 has ``origin=0``.

    Examples
    --------
    >>> from astercourse import Bernoulli, Graph, Node, Poisson
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> plants = pd.DataFrame({"alive": [1, 0, 1, 1], "seeds": [7, 0, 2, 3]})
    >>> fit = aster("resp ~ varb", AsterData.from_wide(plants, graph))
    >>> fit.total("seeds", newdata={})
        estimate     se
    id
    0      3.000  1.225
    """
    return AsterFit(AsterModel(formula, data, kind, origin)).warn_of_problems()

"""The one call that fits any aster model."""

from collections.abc import Mapping
from typing import Any

from astercourse.errors import DataError
from astercourse.inference import check_cov_type
from astercourse.life_history.data import AsterData
from astercourse.life_history.family_fit import FamilyFit
from astercourse.life_history.fit import AsterFit
from astercourse.life_history.model import AsterModel, Origin
from astercourse.life_history.random_effects import RandomTerms
from astercourse.life_history.random_fit import RandomEffectsFit


def aster(
    formula: str,
    data: AsterData,
    kind: str = "unconditional",
    origin: Origin = None,
    *,
    random: Mapping[str, str] | None = None,
    cov_type: str = "nonrobust",
    cluster: str | None = None,
) -> Any:
    r"""Fit an aster model by maximum likelihood.

    Args:
        formula: In R's spelling, such as ``"resp ~ varb + fit:(site * height)"``. It may use ``varb`` (the node's
            name), the graph's facts and the data's columns. A formula is code: never build one from text that you do
            not trust.
        data: The responses and covariates, on their graph. If a family there lacks its size or ``sd``, that is
            estimated too, and the result is a ``FamilyFit``.
        kind: ``"unconditional"`` for :math:`\varphi = a + M\beta`, ``"conditional"`` for :math:`\theta = a + M\beta`.
        origin: :math:`a`: a number, or a mapping from each node to one. By default, as in R's aster, :math:`\beta = 0`
            means :math:`\theta = 0` (-1 for negative binomials, and the standard normal for a location-scale group).
            R's aster2 has ``origin=0``.
        random: A name for each variance, and the terms whose normal effects share it, 5,000 at most: ``{"block":
            "fit:block", "parental": "fit:factor(sire) + fit:factor(dam)"}``, or ``"fit:height:block"`` for slopes. The
            result is then a ``RandomEffectsFit``.
        cov_type: ``"robust"`` takes the standard errors from how much individuals really differ, and not from the
            families' variances. The estimates stay the same. See ``Fit``.
        cluster: For a robust fit, a column such as ``"plot"`` whose levels are independent though the individuals
            within one are not.

    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> plants = pd.DataFrame({"alive": [1, 0, 1, 1], "seeds": [7, 0, 2, 3]})
    >>> fit = aster("resp ~ varb", AsterData.from_wide(plants, graph))
    >>> fit.total("seeds", newdata={})
        estimate     se
    id
    0      3.000  1.225
    """
    check_cov_type(cov_type, cluster)
    if random and cov_type == "robust":
        raise DataError('Allow for groups by random= or by cov_type="robust", but not by both.')
    if isinstance(data, AsterData) and any(node.family.is_unset for node in data.graph.nodes):
        if random or cov_type == "robust":
            raise DataError('With random= or cov_type="robust", give each family its size or sd.')
        return FamilyFit.of(formula, data, kind, origin).warn_of_problems()
    model = AsterModel(formula, data, kind, origin)
    if random is None or random == {}:
        return AsterFit(model).with_covariance(cov_type, cluster).warn_of_problems()
    if kind == "conditional":
        raise DataError("Random effects need an unconditional model. Leave out kind=.")
    terms = RandomTerms(random, data.layout)
    return RandomEffectsFit(AsterFit(model), terms).warn_of_problems()

"""From a formula in R's spelling to a model matrix.

``parsing`` splits the text into terms, each a product of ``variables``, which may call the
``functions``. ``design`` codes the terms as columns, after the ``checks`` for common accidents.
"""

from astercourse.life_history.formula.design import Design

__all__ = ["Design"]

"""From a formula in R's spelling to a model matrix.

``parsing`` splits the text into terms, each a product of ``variables``, which may call the
``functions``. ``design`` codes the terms as columns, after the ``checks`` for common accidents.
"""

from astercourse.life_history.formula.checks import check_known
from astercourse.life_history.formula.design import Design
from astercourse.life_history.formula.parsing import parse
from astercourse.life_history.formula.variables import Term, Variable

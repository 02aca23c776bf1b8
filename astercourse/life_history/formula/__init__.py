"""From a formula in R's spelling to a model matrix.

``parsing`` splits the text into terms, each a product of ``variables``, which may call the
``functions``. ``design`` codes the terms as columns, after the ``checks`` for common accidents.
"""

from .checks import check_known
from .design import Design
from .parsing import parse
from .variables import Term, Variable

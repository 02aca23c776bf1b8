r"""Normal random effects :math:`b` in an unconditional model, :math:`\varphi = a + M\alpha + Zb`.

``terms`` reads ``random=`` into the sparse ``matrix`` Z, and ``laplace`` estimates the variances.
"""

from .laplace import estimate_variances
from .matrix import EffectMatrix
from .terms import RandomTerms

"""A user's table, checked and laid out on a graph as arrays of nodes by individuals.

``aster_data`` has ``AsterData``: responses, and a ``layout`` of who has which nodes and ``columns``
of covariates. ``reading`` makes a layout from a wide or a long table, ``responses`` checks the
values against the graph, and ``newdata`` lays out individuals to predict for.
"""

from .aster_data import AsterData
from .columns import Column
from .layout import Layout
from .newdata import lay_out_like

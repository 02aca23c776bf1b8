"""A user's table, checked and laid out on a graph as arrays of nodes by individuals.

``aster_data`` has ``AsterData``, which is a ``layout`` (who has which nodes, with what ``columns`` of
covariates) and its responses. ``reading`` makes a layout from a wide or a long table, ``responses``
checks the values against the graph, and ``newdata`` lays out individuals to predict for.
"""

from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.data.columns import Column
from astercourse.life_history.data.layout import Layout
from astercourse.life_history.data.newdata import lay_out_like

__all__ = ["AsterData", "Column", "Layout", "lay_out_like"]

"""Reading a field sheet as it was saved, and saying so when it could be read in two ways.

Start at ``read``. ``limits`` unpacks a file, and ``delimited`` or ``workbook`` makes it rows of
cells. ``layout`` finds the table among them, and ``columns`` gives it types. ``r_files`` stands
apart, since R's data frames already have their names and types.
"""

from .columns import plain_column
from .read import read_table

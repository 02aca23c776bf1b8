"""Reading a field sheet as it was saved, and saying so when it could be read in two ways.

Read in this order:

1. ``read``: ``read_table``, which calls the rest.
2. ``limits``: how large a file may be, and unpacking.
3. ``delimited`` and ``workbook``: from a file to rows of cells.
4. ``header`` and ``layout``: finding the names, and then the table, among those rows.
5. ``columns``: giving each column its type.

``r_files`` stands apart, since R's data frames already have their names and types.
"""

from astercourse.tables.columns import plain_column
from astercourse.tables.read import read_table

__all__ = ["plain_column", "read_table"]

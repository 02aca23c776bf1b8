"""``python -m astercourse``, for when the ``astercourse`` command is not on the path."""

import sys

from astercourse.cli import main

if __name__ == "__main__":
    sys.exit(main())

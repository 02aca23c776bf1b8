"""The functions and constants that a formula may use, under R's names."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, poly, stateful_transform

from astercourse.errors import label, listing

LONGEST_LABEL = 1e15  # from here on, two whole numbers may print alike or be the same float

# formulaic gives a stateful transform a dict, ``_state``. It is empty for the fitted data, and
# keeps for new data whatever was learnt from those.


@stateful_transform
def _poly(x: Any, *degrees: Any, raw: bool = False, _state: Any = None, **named: Any) -> np.ndarray:
    degree, *others = [*degrees, *named.values()] or [1]
    known = all("degree".startswith(name) for name in named)  # R lets a name be cut short
    if others or not known or np.ndim(degree) or degree != int(degree) or degree < 1:
        raise ValueError("poly takes one variable and a whole degree, as in poly(x, 2)")
    if not raw and not _state:
        count = pd.Series(x).nunique()
        if degree >= count:
            raise ValueError(f"the degree must be less than the number of distinct values, {count}")
    return np.asarray(poly(x, int(degree), raw=raw, _state=_state))


def _factor(x: Any, levels: Any = None) -> pd.Series:
    x = pd.Series(x).astype("category")
    if x.cat.categories.dtype == float and (abs(x.cat.categories) >= LONGEST_LABEL).any():
        raise ValueError("numbers of over 15 digits cannot be told apart; store them as text")
    if levels is None:
        return x
    left_out = set(x.dropna()) - set(levels)
    if left_out:
        raise ValueError(f"the levels leave out {sorted(left_out)}")
    return x.cat.set_categories(levels)


@stateful_transform
def _relevel(x: Any, ref: Any, _state: Any = None) -> pd.Series:
    x = _factor(x)
    labels = [label(level) for level in x.cat.categories]
    if label(ref) not in labels and not _state:
        raise ValueError(f"{ref!r} is not one of the levels, {listing(labels)}")
    _state["checked"] = True  # new data need not include the baseline
    return x.cat.reorder_categories(sorted(x.cat.categories, key=lambda k: label(k) != label(ref)))


# These need a value for every row of the long table. The others work on any array.
WHOLE_COLUMN = {
    **{name: TRANSFORMS[name] for name in ("bs", "cr", "center", "scale")},
    **dict.fromkeys(("factor", "as.factor", "C"), _factor),
    "as.numeric": lambda x: pd.Series(x).astype(float),
    "c": lambda *values: list(values),
    "poly": _poly,
    "relevel": _relevel,
}
FUNCTIONS = {
    **WHOLE_COLUMN,
    **{name: getattr(np, name) for name in ("abs", "cos", "exp", "log10", "log1p", "log2", "pi", "sin", "sqrt")},
    **dict.fromkeys(("I", "offset"), lambda x: x),
    "ifelse": np.where,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "TRUE": True,
    "FALSE": False,
}


def function_named(name: str) -> Any:
    """One of those, or one of NumPy's functions of each row alone, or None.

    A function of the whole column, such as a mean, would change with the new data.
    """
    if not name.startswith("np."):
        return FUNCTIONS.get(name)
    function = getattr(np, name.removeprefix("np."), None)
    elementwise = isinstance(function, np.ufunc | float) or name in ("np.where", "np.clip")
    return function if elementwise else None

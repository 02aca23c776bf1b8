"""Formulas in R's spelling: parsed by formulaic, and evaluated on a data set's columns."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import OrderedSet
from formulaic.transforms import TRANSFORMS, poly, stateful_transform
from formulaic.utils.stateful_transforms import stateful_eval

from astercourse.errors import DataError, label, listing, suggest
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.data.columns import Column

_PARSER = DefaultFormulaParser()
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|(?<![\w.])[^\W\d][\w.]*|\^|%in%""")


@stateful_transform
def _poly(
    x: Any, degree: Any = 1, *, d: Any = None, raw: bool = False, _state: Any = None
) -> np.ndarray:
    degree = degree if d is None else d
    if np.ndim(degree) or degree != int(degree) or degree < 1:
        raise ValueError("poly takes one variable and a whole degree, as in poly(x, 2)")
    if not raw and not _state and degree >= (distinct := pd.Series(x).nunique()):
        raise ValueError(f"the degree must be less than the number of distinct values, {distinct}")
    return np.asarray(poly(x, int(degree), raw=raw, _state=_state))


def _factor(x: Any, levels: Any = None) -> pd.Series:
    x = pd.Series(x).astype("category")
    if levels is not None and (lost := set(x.dropna()) - set(levels)):
        raise ValueError(f"the levels leave out {sorted(lost)}")
    return x if levels is None else x.cat.set_categories(levels)


@stateful_transform
def _relevel(x: Any, ref: Any, _state: Any = None) -> pd.Series:
    x = _factor(x)
    if label(ref) not in map(label, x.cat.categories) and not _state:
        raise ValueError(
            f"{ref!r} is not one of the levels, {listing(map(label, x.cat.categories))}"
        )
    _state["checked"] = True  # new data need not include the baseline
    return x.cat.reorder_categories(sorted(x.cat.categories, key=lambda k: label(k) != label(ref)))


def _elementwise(name: str) -> Any:
    """One of NumPy's functions of each row alone; a mean, say, would change with the new data."""
    found = getattr(np, name.removeprefix("np."), None) if name.startswith("np.") else None
    return found if isinstance(found, np.ufunc | float) or name in ("np.where", "np.clip") else None


class _TruthAsNumbers(ast.NodeTransformer):
    """Make TRUE + TRUE equal 2, and let ``&``, ``|`` and ``~`` act on 1s and 0s."""

    @staticmethod
    def _wrap(operand: ast.expr, operator: ast.AST) -> ast.expr:
        if isinstance(operator, ast.BitAnd | ast.BitOr | ast.Invert):
            return ast.Compare(operand, [ast.NotEq()], [ast.Constant(0)])
        truth = isinstance(operand, ast.Compare | ast.BinOp | ast.UnaryOp | ast.Call)
        return ast.BinOp(ast.Constant(1), ast.Mult(), operand) if truth else operand

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left, right = (self._wrap(self.visit(side), node.op) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return ast.UnaryOp(node.op, self._wrap(self.visit(node.operand), node.op))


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
    **{name: getattr(np, name) for name in ("exp", "log10", "log1p", "log2", "sqrt")},
    **{name: getattr(np, name) for name in ("abs", "cos", "pi", "sin")},
    **dict.fromkeys(("I", "offset"), lambda x: x),
    "ifelse": np.where,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "TRUE": True,
    "FALSE": False,
}


@dataclass(frozen=True)
class Factor:
    """A variable or an expression: as it is printed, as Python, and the names that it uses."""

    text: str
    code: str
    names: tuple[tuple[str, str], ...]  # the identifier in the code, and the name it stands for

    def evaluate(self, data: AsterData, state: dict[str, Any]) -> list[Column]:
        """Its columns. ``state`` keeps what ``poly`` and its like learn from the fitted data."""
        if self.code.isidentifier():
            return [data._column(self.names[0][1])]
        functions, columns = {}, {}
        for identifier, name in self.names:
            called = re.search(rf"\b{identifier}\(", self.code)
            function = FUNCTIONS.get(name, _elementwise(name))
            if function is not None and (called or name not in data._columns):
                functions[identifier] = function
            elif called and name not in data._columns:
                hint = (
                    "To centre x, write center(x)." if "mean" in name else suggest(name, FUNCTIONS)
                )
                raise DataError(f"The formula has no function {name!r}. {hint}")
            else:
                columns[identifier] = data._column(name)
        # Plain arithmetic can work on the stored values; the rest needs one for every row.
        plain = not any(function in WHOLE_COLUMN.values() for function in functions.values())
        try:
            with np.errstate(all="ignore"):
                if plain and columns and all(c.levels is None for c in columns.values()):
                    stored = {identifier: column.values for identifier, column in columns.items()}
                    value = eval(self.code, {"__builtins__": {}}, functions | stored)
                    return [Column.of(value.ravel()).shaped(*value.shape)]
                rows = {k: pd.Series(column.at(*data._order)) for k, column in columns.items()}
                value = stateful_eval(self.code, functions | rows, None, state, None)
            value = getattr(value, "__wrapped__", value)
            if isinstance(value, Mapping):
                value = np.column_stack(list(value.values()))
            parts = list(np.asarray(value).T) if np.ndim(value) == 2 else [value]
            if np.shape(parts[0]) != data._order[0].shape:
                raise ValueError("it does not give one value for each row")
        except Exception as error:
            raise DataError(f"The formula's {self.text} cannot be computed: {error}.") from error
        return [Column.of(part).spread(*data._order, data._present) for part in parts]


def parse(formula: str) -> list[tuple[Factor, ...]]:
    """The terms in R's order, each a tuple of factors; the intercept is the empty one."""
    if not isinstance(formula, str):
        raise DataError(f"Expected a formula such as 'resp ~ varb', got {type(formula).__name__}.")
    aliases: dict[str, str] = {}

    def to_python(match: re.Match[str]) -> str:
        token = match.group()
        if token in ("^", "%in%"):  # formulaic reads both differently
            return "**" if token == "^" else ":"
        if token[0] == "`" or (token[0] not in "'\"" and "." in token):
            return aliases.setdefault(token.strip("`"), f"_v{len(aliases)}_")
        return token

    left, tilde, right = formula.partition("~")
    if not tilde or left.strip() not in ("resp", ""):
        raise DataError(
            f"The formula {formula!r} must start with 'resp ~': all the nodes together are the "
            "response."
        )
    if re.search(r"%in%\s*\(|(^|[-+*:/(])\s*\.\s*($|[-+*:/)^])", right):
        raise DataError(f"In {formula!r}, write out the terms that '.' or '%in% (...)' stands for.")
    source = " ".join(_TOKEN.sub(to_python, right).split("\n"))
    try:
        tokens = list(_PARSER.get_tokens_from_formula(f"~ {source}", context={}))
        tree = _PARSER.get_ast_from_tokens(tokens, context={})
        terms = _PARSER.get_terms_from_ast(tree, context={}).root
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason}") from error
    if not isinstance(terms, OrderedSet):
        raise DataError(f"The formula {formula!r} has several parts; '|' is not supported.")
    originals = {identifier: name for name, identifier in aliases.items()}

    def factor(code: str) -> Factor:
        bare = re.sub(r"""'[^']*'|"[^"]*\"""", "", code)
        words = re.findall(r"(?<![\w.])([^\W\d]\w*)\b(?!=[^=])", bare)
        names = tuple((w, originals.get(w, w)) for w in words if w not in ("True", "False", "None"))
        if not names:
            raise DataError(f"The formula has {code} as a term. Put arithmetic inside I(...).")
        text = re.sub(r"_v\d+_", lambda m: originals.get(m.group(), m.group()), code)
        if re.search(r"[<>=&|~]", bare):
            code = ast.unparse(_TruthAsNumbers().visit(ast.parse(code)))
        return Factor(text.replace(" ** ", "^"), code, names)

    # R names an interaction in the order in which the formula first mentions its factors.
    mentions = [token.token for token in tokens]
    codes = [
        sorted((f.expr for f in term.factors if f.expr != "1"), key=mentions.index)
        for term in terms
    ]
    codes.sort(key=len)
    return [tuple(map(factor, term)) for term in codes]

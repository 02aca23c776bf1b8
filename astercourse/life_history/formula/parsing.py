"""Formulas in R's spelling, translated for formulaic's parser and split into terms."""

import ast
import re
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import OrderedSet

from astercourse.errors import DataError
from astercourse.life_history.formula.variables import Term, Variable

PARSER = DefaultFormulaParser()
OPERATORS = {"^": "**", "%in%": ":"}  # formulaic reads R's spelling of these differently

STRING = r"'[^']*'" + r'|"[^"]*"'
R_NAME = r"`[^`]*`|(?<![\w.])[^\W\d][\w.]*"  # in backticks, or with any dots
R_TOKEN = re.compile("|".join([STRING, R_NAME, *map(re.escape, OPERATORS)]))
IDENTIFIER = r"(?<![\w.])([^\W\d]\w*)\b(?!=[^=])"  # but not an argument's keyword
SHORTHAND = r"%in%\s*\(|(^|[-+*:/(])\s*\.\s*($|[-+*:/)^])"  # "%in% (...)", or "." as a term


def parse(formula: str) -> list[Term]:
    """The terms in R's order: the intercept, then main effects, then ever higher interactions."""
    source, aliases = _to_python(_right_side(formula))
    try:
        tokens = list(PARSER.get_tokens_from_formula(f"~ {source}", context={}))
        tree = PARSER.get_ast_from_tokens(tokens, context={})
        parsed: Any = PARSER.get_terms_from_ast(tree, context={}).root
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason}") from error
    if not isinstance(parsed, OrderedSet):
        raise DataError(f"The formula {formula!r} has several parts; '|' is not supported.")

    # R names an interaction in the order in which the formula first mentions its variables.
    mentions = [token.token for token in tokens]
    terms = []
    for term in parsed:
        codes = [factor.expr for factor in term.factors if factor.expr != "1"]
        terms.append(tuple(_variable(code, aliases) for code in sorted(codes, key=mentions.index)))
    return sorted(terms, key=len)


def _right_side(formula: str) -> str:
    if not isinstance(formula, str):
        raise DataError(f"Expected a formula such as 'resp ~ varb', got {type(formula).__name__}.")
    left, tilde, right = formula.partition("~")
    if not tilde or left.strip() not in ("resp", ""):
        raise DataError(
            f"The formula {formula!r} must start with 'resp ~': all the nodes together are the "
            "response."
        )
    if re.search(SHORTHAND, right):
        raise DataError(f"In {formula!r}, write out the terms that '.' or '%in% (...)' stands for.")
    return right


def _to_python(text: str) -> tuple[str, dict[str, str]]:
    """The text with an alias for each name that Python cannot read, and what each stands for."""
    alias_of: dict[str, str] = {}

    def translate(match: re.Match[str]) -> str:
        token = match.group()
        is_string = token[0] in "'\""
        if token[0] == "`" or ("." in token and not is_string):
            return alias_of.setdefault(token.strip("`"), f"_v{len(alias_of)}_")
        return OPERATORS.get(token, token)

    source = R_TOKEN.sub(translate, text).replace("\n", " ")
    return source, {alias: name for name, alias in alias_of.items()}


def _variable(code: str, aliases: dict[str, str]) -> Variable:
    without_strings = re.sub(STRING, "", code)
    words = re.findall(IDENTIFIER, without_strings)
    names = tuple((w, aliases.get(w, w)) for w in words if w not in ("True", "False", "None"))
    if not names:
        raise DataError(f"The formula has {code} as a term. Put arithmetic inside I(...).")
    text = re.sub(r"_v\d+_", lambda match: aliases.get(match.group(), match.group()), code)
    if re.search(r"[<>=&|~]", without_strings):
        code = ast.unparse(_TruthAsNumbers().visit(ast.parse(code)))
    return Variable(text.replace(" ** ", "^"), code, names)


class _TruthAsNumbers(ast.NodeTransformer):
    """Make TRUE + TRUE equal 2, and let ``&``, ``|`` and ``~`` act on 1s and 0s."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left = self._operand(node.left, node.op)
        right = self._operand(node.right, node.op)
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return ast.UnaryOp(node.op, self._operand(node.operand, node.op))

    def _operand(self, node: ast.expr, operator: ast.AST) -> ast.expr:
        """``x != 0`` for a logical operator, and ``1 * x`` for another if x may be boolean."""
        operand = self.visit(node)
        if isinstance(operator, ast.BitAnd | ast.BitOr | ast.Invert):
            return ast.Compare(operand, [ast.NotEq()], [ast.Constant(0)])
        if isinstance(operand, ast.Compare | ast.BinOp | ast.UnaryOp | ast.Call):
            return ast.BinOp(ast.Constant(1), ast.Mult(), operand)
        return operand

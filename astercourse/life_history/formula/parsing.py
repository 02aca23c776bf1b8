"""Formulas in R's spelling, translated for formulaic's parser and split into terms."""

import ast
import keyword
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
RANDOM_TERM = r"\+?\s*(?:([\w.]+)\s*:\s*)?\(\s*1\s*\|\s*([\w.:]+)\s*\)"  # lme4's "fit:(1|block)"
CONSTANTS = ("True", "False", "None")
LOGICAL = {"&": " and ", "|": " or "}  # Python's words bind after comparisons, as R's signs do


def parse(formula: str, response: object = None) -> list[Term]:
    """The terms in R's order: the intercept, then main effects, then ever higher interactions."""
    if not isinstance(formula, str):
        raise DataError(f"Expected a formula such as 'resp ~ varb', got {type(formula).__name__}.")
    left, tilde, right = formula.partition("~")
    if not tilde or left.strip(" `\n\t") not in ("resp", "", response):
        raise DataError(f"The formula {formula!r} must start with 'resp ~': all the nodes together are the response.")
    if re.search(SHORTHAND, right):
        raise DataError(f"In {formula!r}, write out the terms that '.' or '%in% (...)' stands for.")
    source, aliases = _to_python(right)
    try:
        tokens = list(PARSER.get_tokens_from_formula(f"~ {source}", context={}))
        tree = PARSER.get_ast_from_tokens(tokens, context={})
        parsed: Any = PARSER.get_terms_from_ast(tree, context={}).root
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        if "`|`" in reason:
            reason = _how_to_write_random_effects(formula)
        elif "%in%" in right:
            reason += ". %in% is not allowed in a call: write (x == 1) | (x == 2)."
        raise DataError(f"The formula {formula!r} cannot be read: {reason}") from error
    if not isinstance(parsed, OrderedSet):
        raise DataError(f"The formula {formula!r} has several parts; '|' is not supported.")

    # R names an interaction in the order in which the formula first mentions its variables.
    mentions = {token.token: token for token in tokens}
    terms = []
    for term in parsed:
        codes = {factor.expr for factor in term.factors} - {"1"}
        in_order = [token for code, token in mentions.items() if code in codes]
        terms.append(tuple(_variable(token, aliases) for token in in_order))
    return sorted(terms, key=len)


def _how_to_write_random_effects(formula: str) -> str:
    terms = re.findall(RANDOM_TERM, formula) or [("", "block")]
    random = ", ".join(f'"{group}": "{nodes or "fit"}:{group}"' for nodes, group in terms)
    fixed = re.sub(r"~\s*\+", "~", re.sub(RANDOM_TERM, "", formula)).strip()
    fixed = "resp ~ varb" if "|" in fixed or fixed.endswith("~") else " ".join(fixed.split())
    return (
        f'random effects are not written with |. Type aster("{fixed}", data, random={{{random}}}), '
        "with factor(...) around a column whose labels are numbers."
    )


def _to_python(text: str) -> tuple[str, dict[str, str]]:
    """The text with an alias for each name that Python cannot read, and what each stands for."""
    alias_of: dict[str, str] = {}

    def translate(match: re.Match[str]) -> str:
        token = match.group()
        is_string = token[0] in "'\""
        is_reserved = keyword.iskeyword(token) and token not in CONSTANTS  # such as yield or class
        if token[0] == "`" or is_reserved or ("." in token and not is_string):
            return alias_of.setdefault(token.strip("`"), f"_v{len(alias_of)}_")
        return OPERATORS.get(token, token)

    source = R_TOKEN.sub(translate, text).replace("\n", " ")
    return source, {alias: name for name, alias in alias_of.items()}


def _variable(token: Any, aliases: dict[str, str]) -> Variable:
    code = token.token
    words = re.findall(IDENTIFIER, re.sub(STRING, "", code))
    names = tuple((w, aliases.get(w, w)) for w in words if w not in CONSTANTS)
    if not names:
        raise DataError(f"The formula has {code} as a term. Put arithmetic inside I(...).")
    text = re.sub(r"_v\d+_", lambda match: aliases.get(match.group(), match.group()), code)
    if token.kind == token.Kind.PYTHON:
        # Start again from what was typed: formulaic drops the brackets that Python does not need.
        typed = token.source[token.source_start : token.source_end + 1]
        typed = re.sub(f"{STRING}|[&|]", lambda m: LOGICAL.get(m[0], m[0]), typed.strip("{ "))
        code = ast.unparse(_AsInR().visit(ast.parse(typed)))
    return Variable(text.replace(" ** ", "^"), code, names)


class _AsInR(ast.NodeTransformer):
    """Do logic on any numbers, and arithmetic in floats: TRUE + TRUE is 2 and nothing overflows."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        sign = " & " if isinstance(node.op, ast.And) else " | "
        return ast.parse(sign.join(map(self._truth, node.values)), mode="eval").body

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return ast.BinOp(self._number(node.left), node.op, self._number(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Invert):
            return ast.parse(f"~{self._truth(node.operand)}", mode="eval").body
        return ast.UnaryOp(node.op, self._number(node.operand))

    def _truth(self, node: ast.expr) -> str:
        return f"(({ast.unparse(self.visit(node))}) != 0)"

    def _number(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp | ast.Call):
            return ast.BinOp(ast.Constant(1.0), ast.Mult(), self.visit(node))
        return self.visit(node)

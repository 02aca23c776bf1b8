"""Whether a lesson's code is written for a beginner: each check yields the faults that it finds."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from itertools import pairwise

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

from tools.launch import is_set_up
from tools.notebook import describe, is_folded

LONGEST_LINE = 79  # what fits the page, even inside a solution
# Every figure takes these names afresh, and no later cell reads them.
SCRATCH_NAMES = {"_", "fig", "ax", "axes"}


def faults(cells: list[NotebookNode]) -> Iterator[str]:
    """Long lines in any code cell, and dense code or reused names in the visible ones."""
    assigned: set[str] = set()
    for cell in cells:
        if cell.cell_type != "code" or is_set_up(cell):
            continue
        for line in cell.source.splitlines():
            if len(line) > LONGEST_LINE:
                yield f"this line is longer than {LONGEST_LINE} characters: {line.strip()}"
        if is_folded(cell):
            continue
        tree = ast.parse(TransformerManager().transform_cell(cell.source))  # allows %magics
        for fault in _dense_code(tree):
            yield f"{describe(cell)} {fault}"
        names = _names_assigned(tree) - SCRATCH_NAMES
        for name in sorted(names & assigned):
            yield f"{describe(cell)} overwrites the name {name!r}"
        assigned |= names


def _dense_code(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and not ast.get_docstring(node):
            yield f"has no docstring on {node.name}()"
        if isinstance(node, ast.NamedExpr):
            yield "uses :=, so give the value a line of its own"
        if isinstance(node, ast.Assign) and _assigns_in_parallel(node):
            yield "assigns `a, b = x, y`, so give each a line of its own"
        body = getattr(node, "body", None)
        if isinstance(body, list) and any(a.end_lineno == b.lineno for a, b in pairwise(body)):
            yield "has two statements on one line"


def _assigns_in_parallel(statement: ast.Assign) -> bool:
    return isinstance(statement.targets[0], ast.Tuple) and isinstance(statement.value, ast.Tuple)


def _names_assigned(tree: ast.Module) -> set[str]:
    """The names that a cell sets, outside its loops and functions."""
    names = set()
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign):
            for node in ast.walk(ast.Tuple(statement.targets)):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    names.add(node.id)
    return names

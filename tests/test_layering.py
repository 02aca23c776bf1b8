"""How the library's modules may use each other. Each rule is shown to catch a planted fault."""

import ast
import graphlib
import sys
import tomllib
from importlib.metadata import packages_distributions
from typing import NamedTuple

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import ROOT

# Every package and top-level module has a layer, and imports only from its own part or a lower
# layer. The packages themselves are found on disk, so a new one fails until it is given a place.
LAYERS = [
    ["errors"],
    ["display", "frames", "downloads"],
    ["inference", "tables"],
    ["inference.custom", "life_history.graph", "checks"],
    ["life_history.data"],
    ["life_history.formula", "life_history.engine"],
    ["life_history.random_effects"],
    ["life_history", "demography"],
    ["plots", "symbolic", "teaching", "datasets", "copies"],
    ["homework"],
    ["grading"],
    ["cli", ""],
    ["__main__"],
]
LAYER_OF = {part: height for height, parts in enumerate(LAYERS) for part in parts}
# Only these parts know of pictures, SymPy (delta takes its expressions) and notebooks.
OWNERS = {
    "matplotlib": {"plots", "teaching"},
    "sympy": {"symbolic", "inference"},
    "IPython": {"teaching"},
    "ipywidgets": {"teaching"},
    "nbformat": {"grading"},
    "nbgrader": {"grading"},
    "traitlets": {"grading"},
}
# Names with an underscore that belong to Python, IPython and openpyxl.
NOT_OURS = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_repr_html_", "_get_source"}


class Import(NamedTuple):
    module: str  # within the library, without "astercourse."
    name: str
    inside: str  # the function that imports it, if any


class Library:
    """The library's syntax trees, by module name. A package stands for its ``__init__``."""

    def __init__(self, planted=None):
        top = ROOT / "astercourse"
        files = {path.relative_to(top).as_posix(): path.read_text("utf-8") for path in top.rglob("*.py")}
        for file, code in (planted or {}).items():
            files[file] = f"{files.get(file, '')}\n{code}"
        self.trees = {}
        self.packages = set()
        for file, code in files.items():
            module = file.removesuffix(".py").removesuffix("__init__").strip("/").replace("/", ".")
            self.trees[module] = ast.parse(code)
            if file.endswith("__init__.py"):
                self.packages.add(module)

    def part(self, module):
        """The package that a module belongs to, or the module itself at the top level."""
        return module if module in self.packages else module.rpartition(".")[0] or module

    def imports(self, module):
        """What a module imports from the library."""
        for full_name, inside in self.imported_names(module):
            top, _, path = full_name.partition(".")
            if top == "astercourse" and path in self.trees:
                yield Import(path, "", inside)
            elif top == "astercourse":
                source, _, name = path.rpartition(".")
                yield Import(source, name, inside)

    def imported_names(self, module):
        package = module if module in self.packages else module.rpartition(".")[0]
        path = f"astercourse.{package}".strip(".").split(".")
        functions = [n for n in ast.walk(self.trees[module]) if isinstance(n, ast.FunctionDef)]
        inside = {node: function.name for function in functions for node in ast.walk(function)}
        for node in ast.walk(self.trees[module]):
            if isinstance(node, ast.Import):
                yield from ((alias.name, inside.get(node, "")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                above = path[: len(path) + 1 - node.level] if node.level else []
                source = ".".join(filter(None, [*above, node.module]))
                yield from ((f"{source}.{a.name}", inside.get(node, "")) for a in node.names)

    def face(self, package):
        """The names that a package's ``__init__`` imports."""
        return [used.name for used in self.imports(package)]


def imports_run_one_way(library):
    for module in library.trees:
        part = library.part(module)
        if part not in LAYER_OF:
            yield f"{part} has no layer"
            continue
        for used in library.imports(module):
            other = library.part(used.module)
            if other == "plots" and used.inside == "_repr_png_":
                continue  # a notebook asks an object for its own picture
            unrelated = {part.split(".")[0], other.split(".")[0]} == {"life_history", "demography"}
            if other != part and (unrelated or LAYER_OF.get(other, -1) >= LAYER_OF[part]):
                yield f"{module} imports {used.module}"


def no_modules_form_a_cycle(library):
    uses = {
        module: {used.module for used in library.imports(module) if used.inside != "_repr_png_"}
        for module in library.trees
    }
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield " <- ".join(error.args[1])


def packages_are_used_through_their_faces(library):
    for module in library.trees:
        for used in library.imports(module):
            package = library.part(used.module)
            is_outside = package in library.packages - {"", library.part(module)}
            if is_outside and (used.module != package or used.name not in library.face(package)):
                yield f"{module} reaches into {used.module} for {used.name or 'the module'}"


def no_export_hides_a_module(library):
    for package in library.packages:
        for name in filter(None, library.face(package)):
            if f"{package}.{name}".strip(".") in library.trees:
                yield f"{name} is both a module and an export of {package or 'astercourse'}"


def private_names_stay_in_their_module(library):
    for module, tree in library.trees.items():
        own = set(NOT_OURS)
        used = {each.name for each in library.imports(module)}
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                own.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                own.add(node.id)
            elif isinstance(node, ast.Attribute):
                sets_own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
                (own if sets_own else used).add(node.attr)
        for name in sorted(used - own):
            if name.startswith("_") and not name.endswith("__"):
                yield f"{module} uses {name}"


def only_declared_packages_are_imported(library):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {canonicalize_name(Requirement(line).name) for line in project["dependencies"]}
    providers = packages_distributions()
    for module in library.trees:
        for name, inside in library.imported_names(module):
            top = name.split(".")[0]
            if top in sys.stdlib_module_names or top == "astercourse":
                continue
            is_declared = declared & set(map(canonicalize_name, providers.get(top, [])))
            is_optional = top in OWNERS and (inside or module == "grading")  # itself loaded late
            if top in OWNERS and library.part(module) not in OWNERS[top]:
                yield f"{module} has no business with {top}"
            elif not (is_declared or is_optional):
                yield f"{module} imports {top}, which a plain install lacks"


def each_line_has_one_thought(library):
    for module, tree in library.trees.items():
        for node in ast.walk(tree):
            is_parallel = isinstance(node, ast.Assign) and all(
                isinstance(side, ast.Tuple) for side in (node.targets[0], node.value)
            )
            if is_parallel or isinstance(node, ast.NamedExpr):
                yield f"{module}, line {node.lineno}"


PLANTED = [
    (imports_run_one_way, "life_history/fit.py", "from astercourse.demography import growth_rate"),
    (imports_run_one_way, "demography/matrix.py", "from ..life_history.graph import Graph"),
    (imports_run_one_way, "life_history/graph/x.py", "from ..data import AsterData"),
    (imports_run_one_way, "inference/fit.py", "from .custom import least_squares"),
    (imports_run_one_way, "inference/fit.py", "def f():\n    import astercourse.plots"),
    (imports_run_one_way, "demography/matrix.py", "from astercourse import aster"),
    (imports_run_one_way, "life_history/new/__init__.py", ""),
    (no_modules_form_a_cycle, "inference/estimate.py", "from .fit import Fit"),
    (packages_are_used_through_their_faces, "plots/x.py", "from ..inference.fit import Fit"),
    (packages_are_used_through_their_faces, "plots/x.py", "from ..inference import fit"),
    (packages_are_used_through_their_faces, "life_history/x.py", "from .graph import unlisted"),
    (no_export_hides_a_module, "aster/__init__.py", ""),
    (private_names_stay_in_their_module, "plots/x.py", "fit._solution"),
    (private_names_stay_in_their_module, "plots/x.py", "from .graphs import _legend"),
    (only_declared_packages_are_imported, "tables/x.py", "import statsmodels"),
    (only_declared_packages_are_imported, "teaching.py", "import ipywidgets"),
    (only_declared_packages_are_imported, "inference/x.py", "import matplotlib.pyplot"),
    (each_line_has_one_thought, "errors.py", "a, b = 1, 2"),
    (each_line_has_one_thought, "errors.py", "(a := 1)"),
]


@pytest.mark.parametrize("rule", dict.fromkeys(rule for rule, _, _ in PLANTED))
def test_the_library_keeps_the_rule(rule):
    assert list(rule(Library())) == []


@pytest.mark.parametrize(("rule", "file", "code"), PLANTED)
def test_a_planted_fault_is_found(rule, file, code):
    assert len(list(rule(Library({file: code})))) == 1

"""Colab and Binder, from the repository's address in ``_config.yml``.

``python -m tools.launch`` writes that address into each lesson's set-up cell, and runs nothing.
"""

import re
from pathlib import Path

import jupytext
import nbformat
import yaml
from nbformat import NotebookNode

from tools import ROOT

TAG = "set-up"  # also the cell's id, which so stays the same when the address changes
GITHUB = re.compile(r"https://github\.com/[\w.-]+/[\w.-]+")  # Colab opens no other host's files
BUTTONS = {
    "colab_url": "https://colab.research.google.com",
    "binderhub_url": "https://mybinder.org",
    "notebook_interface": "jupyterlab",
}
SET_UP = """\
# On Colab this cell installs the library. Anywhere else it does nothing.
import subprocess
import sys

if "google.colab" in sys.modules:
    address = {address}
    pip = [sys.executable, "-m", "pip"]
    subprocess.run([*pip, "install", f"git+{{address}}"], check=True)"""


def address(root: Path = ROOT) -> str:
    """The repository and its branch as pip spells them, or "" if none is configured."""
    repository = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))["repository"]
    url = repository.get("url") or ""
    if not url:
        return ""
    branch = str(repository.get("branch", ""))
    if not GITHUB.fullmatch(url) or url.endswith(".git") or not re.fullmatch(r"[\w./-]+", branch):
        raise SystemExit(
            f"_config.yml has the repository {url!r} and the branch {branch!r}. Write the address "
            "as https://github.com/OWNER/NAME and name a branch, or leave the address empty."
        )
    return f"{url}@{branch}"


def set_up_code(root: Path = ROOT) -> str:
    """What the set-up cell holds. With no address in the configuration, it asks for one."""
    known = address(root)
    ask = 'input("The address of the course\'s repository: ")'
    return SET_UP.format(address=f'"{known}"' if known else ask)


def is_set_up(cell: NotebookNode) -> bool:
    return TAG in cell.metadata.get("tags", [])


def with_set_up(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells, with a current set-up cell before the first code. The book leaves it out."""
    others = [cell for cell in cells if not is_set_up(cell)]
    first = next((i for i, cell in enumerate(others) if cell.cell_type == "code"), None)
    if first is None:
        return others
    tags = [TAG, "hide-input", "remove-cell"]
    set_up = nbformat.v4.new_code_cell(set_up_code(), metadata={"tags": tags})
    return [*others[:first], set_up, *others[first:]]


def out_of_date(root: Path = ROOT) -> list[Path]:
    """The lessons whose set-up cell has another address than the configuration's."""
    wanted = [set_up_code(root)]
    return [
        path
        for path in sorted(root.glob("lessons/*.ipynb"))
        if [cell.source for cell in nbformat.read(path, 4).cells if is_set_up(cell)] != wanted
    ]


def update(root: Path = ROOT) -> None:
    """Rewrite the set-up cell in both files of each lesson, keeping the stored outputs."""
    for stored in out_of_date(root):
        notebook = nbformat.read(stored, 4)
        for cell in filter(is_set_up, notebook.cells):
            cell.source = set_up_code(root)
        stored.write_text(nbformat.writes(notebook) + "\n", "utf-8", newline="\n")

        source = stored.with_suffix(".md")
        written = jupytext.reads(source.read_text(encoding="utf-8"), fmt="md:myst")
        for cell in filter(is_set_up, written.cells):
            cell.source = set_up_code(root)
        source.write_text(jupytext.writes(written, fmt="md:myst"), "utf-8", newline="\n")


if __name__ == "__main__":
    update()
    print("The lessons' set-up cells follow _config.yml. Commit and push them.")

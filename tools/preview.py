"""Build one chapter or page by itself and save screenshots of it, with solutions open."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

import nbformat
import yaml

from tools import ROOT, browser, glossary, lessons

TILE = 1400  # pixels of the page in each screenshot


def contents(root: Path = ROOT) -> list[str]:
    """The pages that _toc.yml lists, in order."""
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    return [toc["root"], *(page["file"] for part in toc["parts"] for page in part["chapters"])]


def stage(folder: Path, sources: Collection[Path]) -> None:
    """Lay out the book with these sources, and a bare title in place of every other page."""
    shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("*.md"))
    shutil.copytree(ROOT / "tools", folder / "tools", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "lessons").mkdir()
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, folder)
    for page in contents():
        title = f"# {Path(page).name}\n"
        if page.startswith("lessons/"):
            stub = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(title)])
            nbformat.write(stub, folder / f"{page}.ipynb")
        else:
            (folder / f"{page}.md").write_text(title, encoding="utf-8")
    for source in [ROOT / f"{glossary.PAGE}.md", *sources]:  # lessons link to its entries
        shutil.copy(source, folder / ("lessons" if source.suffix == ".ipynb" else "book"))


def build(folder: Path, *options: str) -> subprocess.CompletedProcess[str]:
    """Run Jupyter Book on a staged book; its warnings are the result's ``stderr``."""
    program = "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", program, "build", "-q", *options, "."]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", help="a lesson's number, or the name of a page in book/")
    parser.add_argument("outdir", type=Path)
    parser.add_argument("--phone", action="store_true", help="at the width of a phone")
    parser.add_argument("--dark", action="store_true", help="in dark mode")
    options = parser.parse_args()
    source = ROOT / "book" / f"{options.page}.md"
    if not source.is_file():
        source = lessons.find([options.page])[0].with_suffix(".ipynb")
    if not source.is_file():
        raise SystemExit(f"Execute the lesson first: python -m tools.lessons {options.page}")

    width = browser.PHONE if options.phone else 900  # too narrow for the side bars
    with tempfile.TemporaryDirectory() as scratch:
        stage(Path(scratch), [source])
        result = build(Path(scratch))
        print(result.stderr.replace(f"{scratch}/", ""), end="", file=sys.stderr)
        if result.returncode:
            raise SystemExit(result.returncode)
        with browser.offline_page(width, dark=options.dark) as page:
            browser.visit(page, next(Path(scratch).glob(f"_build/html/[bl]*/{source.stem}.html")))
            for old in options.outdir.glob(f"{source.stem}-[0-9][0-9].png"):
                old.unlink()
            height = page.evaluate("document.documentElement.scrollHeight")
            for number, top in enumerate(range(0, height, TILE), start=1):
                path = options.outdir / f"{source.stem}-{number:02}.png"
                size = min(TILE + 60, height - top)
                page.screenshot(
                    path=path,
                    full_page=True,
                    clip={"x": 0, "y": top, "width": width, "height": size},
                )
                print(path)


if __name__ == "__main__":
    main()

"""Try the package as a student gets it: ``python -m tools.check_wheel [--git] [--all]``."""

from __future__ import annotations

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import venv
from collections.abc import Sequence
from pathlib import Path

from astercourse import datasets
from astercourse.grading import ANSWER
from astercourse.homework import sources
from tools import ROOT

NOT_PLAIN = re.compile(r"jupyter|jupytext|ipy|notebook|nb(client|convert|format|val)|sphinx|pytest")


class Sandbox:
    """A new Python environment in an empty folder, which cannot see the checkout."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        venv.create(folder / "venv", with_pip=True, symlinks=os.name != "nt")
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: str | Path, **variables: str) -> str:
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "JUPYTER", "MPLBACKEND"))
        }
        own = {"PYTHONUTF8": "1", "JUPYTER_PREFER_ENV_PATH": "1"}
        own["ASTERCOURSE_DATA"] = str(datasets.folder().resolve())
        return run([self.bin / program, *arguments], self.folder, inherited | own | variables)

    def install(self, requirement: str) -> None:
        self.run("python", "-m", "pip", "install", "-c", ROOT / "constraints.txt", requirement)


def run(command: list[str | Path], folder: Path, environment: dict[str, str] | None = None) -> str:
    """A command's output; if it fails, so does the check."""
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    require(not done.returncode, f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise SystemExit(f"FAILED: {complaint}")


def build(folder: Path) -> str:
    """Build the wheel by way of the source archive, which tries that too."""
    run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], folder)
    return next((folder / "dist").glob("*.whl")).as_uri()


def check_plain_install(sandbox: Sandbox) -> None:
    where = sandbox.run("python", "-c", "import astercourse; print(astercourse.__file__)").strip()
    require(Path(where).is_relative_to(sandbox.folder), f"astercourse came from {where}")
    listed = json.loads(sandbox.run("python", "-m", "pip", "list", "--format=json"))
    heavy = [item["name"] for item in listed if NOT_PLAIN.match(item["name"].lower())]
    require(not heavy, f"the plain install brings {', '.join(heavy)}")
    print(f"The plain install has {len(listed)} packages and no Jupyter.")


def check_readme(sandbox: Sandbox) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    require(examples, "README.md has no Python example")
    (sandbox.folder / "example.py").write_text(examples[0], encoding="utf-8")
    no_data = str(sandbox.folder / "no data")
    sandbox.run("python", "example.py", ASTERCOURSE_DATA=no_data, MPLBACKEND="Agg")
    print("The README's example runs, without downloaded data.")


def write_lessons(sandbox: Sandbox) -> list[Path]:
    expected = sorted(path.name for path in (ROOT / "lessons").glob("*.ipynb"))
    require(expected, "the checkout has no lessons")
    for kind, options in (("instructor", ["--solutions"]), ("student", [])):
        sandbox.run("astercourse", "lessons", kind, *options)
        copies = sorted((sandbox.folder / kind).glob("*.ipynb"))
        require((sandbox.folder / kind / "glossary.md").is_file(), "the glossary was not copied")
        names = [copy.name for copy in copies]
        require(names == expected, f"the {kind}'s folder has {names}, not {expected}")
        for copy in copies:
            cells = json.loads(copy.read_bytes())["cells"]
            solved = any("solution" in cell["metadata"].get("tags", ()) for cell in cells)
            require(solved == bool(options), f"wrong solutions in the {kind}'s {copy.name}")
    print(f"It writes {len(copies)} lessons, with and without solutions.")
    return copies


def missing_data(lesson: Path) -> list[str]:
    names = set(re.findall(r"\bload_(\w+)\(", lesson.read_text(encoding="utf-8")))
    files = [file for name, file in datasets.FILES.items() if name in names]
    return [file.filename for file in files if not file.find(datasets.folder())]


def run_lessons(sandbox: Sandbox, lessons: list[Path], every: bool) -> None:
    ready = [lesson for lesson in lessons if not missing_data(lesson)]
    require(ready, f"no lesson has its data in {datasets.folder()}")
    for lesson in lessons if every else ready[:1]:
        if lesson in ready:
            # Sliders show their stills, since no browser is there to answer a widget.
            sandbox.run("jupyter-execute", "--timeout=300", lesson, ASTERCOURSE_STILL="1")
            print(f"The student's {lesson.name} runs.", flush=True)
        else:
            print(f"NOT RUN: {lesson.name} needs {', '.join(missing_data(lesson))}.")


def mark_homework(sandbox: Sandbox) -> None:
    """Write the homework with the plain install, then add nbgrader and mark a model answer."""
    absent = [file.filename for file in datasets.FILES.values() if not file.find(datasets.folder())]
    if absent:
        print(f"NOT RUN: the homework, since {datasets.folder()} lacks {', '.join(absent)}.")
        return
    sandbox.run("astercourse", "homework", "homework", "--solutions")
    expected = sorted(path.stem for path in ROOT.glob("lessons/homework/*.md"))
    written = sorted((sandbox.folder / "homework").iterdir())
    require([path.name for path in written] == expected, f"the homework is {written}")
    (sandbox.folder / "submitted").mkdir()
    (written[0] / "solutions.ipynb").rename(sandbox.folder / "submitted" / "s01.ipynb")
    sandbox.install("astercourse[grade]")
    sandbox.run("astercourse", "grade", written[0], "submitted", "marked")
    with (sandbox.folder / "marked" / "marks.csv").open(encoding="utf-8-sig") as sheet:
        (row,) = csv.DictReader(sheet)
    possible = sum(int(marks) for _, marks in ANSWER.findall(sources()[expected[0]]))
    require(float(row["numbers"]) == possible, f"the model answer was marked {row}")
    print(f"It writes {len(written)} assignments, and gives a model answer full marks.")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install the last commit, by git URL")
    parser.add_argument("--all", action="store_true", help="run every lesson whose data are there")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory(prefix="astercourse-") as name:
        sandbox = Sandbox(Path(name).resolve())
        url = f"git+{ROOT.as_uri()}" if options.git else build(sandbox.folder)
        print(f"Installing {url}", flush=True)
        sandbox.install(url)
        check_plain_install(sandbox)
        check_readme(sandbox)
        lessons = write_lessons(sandbox)
        mark_homework(sandbox)
        sandbox.install("astercourse[lab]")  # adds Jupyter to the copy that is there
        run_lessons(sandbox, lessons, options.all)


if __name__ == "__main__":
    main()

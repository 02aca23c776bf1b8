"""The ``astercourse`` command: a student's copies of the lessons, homework, and offline data."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from astercourse import copies, datasets, downloads, homework


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 1 for failure and 2 for wrong usage."""
    parser = argparse.ArgumentParser(prog="astercourse", description="Set up the course.")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "write copies of the lessons to work in, keeping any that you have changed"
    lessons = commands.add_parser("lessons", help=about, description=about)
    about = "include the exercises' solutions; a lesson that you have changed gets them beside it"
    lessons.add_argument("--solutions", action="store_true", help=about)
    about = "fill a folder with the published data, for use without a network"
    fetch = commands.add_parser("fetch-data", help=about, description=about)
    about = "write the homework, keeping any file that is there already"
    assign = commands.add_parser("homework", help=about, description=about)
    assign.add_argument("--solutions", action="store_true", help="add the model solutions")
    assign.add_argument("--class", dest="names", type=Path, help="a file with a name on each line")
    assign.add_argument("--seed", help="a secret phrase, which gives each name data of its own")
    about = "mark homework with nbgrader. This runs the students' code, with all your rights"
    grade = commands.add_parser("grade", help=about, description=about)
    grade.add_argument("handed_out", type=Path, help="your own copy of one assignment's folder")
    grade.add_argument("submitted", type=Path, help="a folder of the students' notebooks")
    grade.add_argument("--timeout", type=int, default=60, help="seconds for each cell (60)")
    for command in (lessons, fetch, assign, grade):
        command.add_argument("folder", metavar="DIR", type=Path, help="created if need be")
    options = parser.parse_args(arguments)
    try:
        folder = options.folder.expanduser()
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file. Name a folder.")
        if options.command == "lessons":
            return _write_lessons(folder, options.solutions)
        if options.command == "fetch-data":
            return _fetch_data(folder)
        for line in _homework(folder, options):
            print(line, flush=True)
        return 0
    except (OSError, ValueError, ModuleNotFoundError) as error:
        print(f"astercourse: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("astercourse: interrupted. Run the command again to finish.", file=sys.stderr)
        return 130


def _write_lessons(folder: Path, solutions: bool) -> int:
    for line in copies.write_copies(folder, solutions=solutions):
        print(line)
    print('To open them: pip install "astercourse[lab]", then run jupyter lab in that folder.')
    return 0


def _homework(folder: Path, options: argparse.Namespace) -> Iterator[str]:
    if options.command == "grade":
        from astercourse.grading import grade  # only now, since it needs nbgrader

        return grade(options.handed_out, options.submitted, folder, options.timeout)
    if options.names is None and options.seed is None:
        return homework.write_shared(folder, solutions=options.solutions)
    if options.names is None or options.seed is None or options.solutions:
        raise ValueError("--class and --seed go together, and without --solutions.")
    return homework.write_for_class(folder, options.names, options.seed)


def _fetch_data(folder: Path) -> int:
    failures = 0
    for name, file in datasets.FILES.items():
        target = folder / file.filename
        try:
            if file.find(folder):
                print(f"up to date  {target}")
                continue
            if target.exists():
                raise FileExistsError(f"{target} is not the published file. Move it and try again.")
            if folder.resolve() == datasets.folder().resolve():
                downloads.download(file, folder)
            else:
                downloads.save(target, datasets.checked_path(name).read_bytes())
            print(f"wrote       {target}")
        except OSError as error:
            print(f"astercourse: {error}", file=sys.stderr)
            failures += 1
    if not failures:
        print(f"To use these files, set ASTERCOURSE_DATA to {folder.resolve()}")
    return 1 if failures else 0

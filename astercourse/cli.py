"""The ``astercourse`` command: a student's copies of the lessons, and data for offline use."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from astercourse import copies, datasets, downloads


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
    for command in (lessons, fetch):
        command.add_argument("folder", metavar="DIR", type=Path, help="created if need be")
    options = parser.parse_args(arguments)
    try:
        folder = options.folder.expanduser()
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file. Name a folder.")
        if options.command == "lessons":
            return _write_lessons(folder, options.solutions)
        return _fetch_data(folder)
    except OSError as error:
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

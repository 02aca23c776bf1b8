"""Rules for every test, doctest and lesson: no network, and no silent skip for missing data."""

import doctest
import os
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import astercourse
from astercourse import datasets

# With the folder named, the loaders read what is there and never download.
os.environ["ASTERCOURSE_DATA"] = str(datasets.folder().resolve())
os.environ["ASTERCOURSE_STILL"] = "1"
os.environ["PYTHONHASHSEED"] = "0"  # for the lessons' kernels, as in tools.lessons

MISSING = "Missing data: "


def pytest_configure(config):
    import matplotlib

    config.addinivalue_line("markers", "extra_data: reads data that are not the book's own")
    # Not through MPLBACKEND, which the lessons' kernels would inherit.
    os.environ.pop("MPLBACKEND", None)
    matplotlib.use("Agg")


@pytest.fixture(scope="session", autouse=True)
def _names_for_examples(doctest_namespace):
    """What the reference page says that every example assumes."""
    doctest_namespace.update({name: getattr(astercourse, name) for name in astercourse.__all__})
    doctest_namespace.update(np=np, pd=pd)


@pytest.fixture(scope="session")
def extra_data():
    """A function from a name to the path of ``$ASTERCOURSE_DATA/extra/<name>.rda``."""
    folder = datasets.folder() / "extra"

    def path(name):
        file = folder / f"{name}.rda"
        if not file.is_file():
            raise datasets.MissingDataError(f"{file.name} is not in {folder}.")
        return file

    return path


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "extra_data" in getattr(item, "fixturenames", ()):
            item.add_marker("extra_data")


@cache
def _files_needed(notebook):
    names = set(re.findall(r"\bload_(\w+)\(", notebook.read_text(encoding="utf-8")))
    return [file for name, file in datasets.FILES.items() if name in names]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.path.suffix == ".ipynb":
        for file in _files_needed(item.path):
            if not file.find(datasets.folder()):
                raise datasets.MissingDataError(f"{file.filename} is not in {datasets.folder()}.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    error = call.excinfo.value if call.excinfo else None
    error = getattr(error, "failures", [error])[0]
    if isinstance(error, doctest.UnexpectedException):
        error = error.exc_info[1]
    if isinstance(error, datasets.MissingDataError):
        if os.environ.get("CI", "").lower() == "true":
            report.longrepr = f"{MISSING}{error}\nUnder CI=true that is a failure, not a skip."
        else:
            report.outcome = "skipped"
            report.longrepr = (str(item.path), 0, f"{MISSING}{error}")
    return report


def pytest_terminal_summary(terminalreporter):
    skipped = [
        report
        for report in terminalreporter.stats.get("skipped", [])
        if isinstance(report.longrepr, tuple | list) and report.longrepr[2].startswith(MISSING)
    ]
    if skipped:
        title = f"{len(skipped)} CHECKS DID NOT RUN: THEIR DATA ARE MISSING"
        terminalreporter.section(title, sep="!", red=True, bold=True)
        for file in sorted({report.nodeid.split("::")[0] for report in skipped}):
            terminalreporter.line(f"  {file}")
        terminalreporter.line(
            f"They read {datasets.folder()}. To run them, get the data with\n"
            "`astercourse fetch-data DIR` and set ASTERCOURSE_DATA=DIR.",
            red=True,
        )

"""The data sets that the book analyses.

The published files belong to their publishers. Each is downloaded on first use, checked against its SHA-256 and cached.
When the environment variable ``ASTERCOURSE_DATA`` names a folder, the loaders use it alone and never the network.
"""

import csv
import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from astercourse.demography import MatrixModel
from astercourse.downloads import MissingDataError, PublishedFile, download
from astercourse.tables import plain_column

__all__ = [
    "FILES", "MissingDataError", "folder", "load_aphid", "load_aquilegia", "load_aquilegia_census", "load_calathea",
    "load_echinacea", "load_foobar", "load_hornworm", "load_hudsonia", "load_mussels", "load_oats", "load_orchids",
    "load_partridge_pea", "load_radish", "load_simulated_plants", "load_tribolium", "messy_field_sheet",
]  # fmt: skip

_DATA = Path(__file__).parent / "data"
_CATALOGUE = (_DATA / "published_files.csv").read_text(encoding="utf-8").splitlines()

#: For each published file, by name, a record of its ``filename``, ``sha256`` and ``url``.
#:
#: :meta hide-value:
FILES = {row.pop("name"): PublishedFile(**row) for row in csv.DictReader(_CATALOGUE)}


def folder() -> Path:
    """Where the published files are kept: ``ASTERCOURSE_DATA``, or else the user's cache."""
    if os.environ.get("ASTERCOURSE_DATA"):
        return Path(os.environ["ASTERCOURSE_DATA"]).expanduser()
    import pooch

    return Path(pooch.os_cache("astercourse"))


def load_aphid() -> pd.DataFrame:
    """Survival and births of 18 aphids (Lenski and Service 1982), a row per aphid and node."""
    return _tidy(_r_objects("aphid")["aphid"])


def load_echinacea() -> pd.DataFrame:
    """Three years of 570 coneflowers (Geyer, Wagenius and Shaw 2007), a row per plant."""
    frame = pd.read_csv(checked_path("echinacea"), sep=r"\s+")
    return _tidy(frame.astype({"pop": "category"}))


def load_foobar() -> pd.DataFrame:
    """Toy data by C. J. Geyer, for which the MLE does not exist, a row per plant and node."""
    return _tidy(_r_objects("foobar")["redata"])


def load_hornworm() -> pd.DataFrame:
    """Hornworm life histories (Kingsolver and others 2012), a row per larva and node."""
    return _tidy(_r_objects("hornworm")["hornworm"]["redata"])


def load_orchids() -> pd.DataFrame:
    """Censuses of *Lepanthes eltoroensis* by R. L. Tremblay, a row per plant and census."""
    return _tidy(_r_objects("orchids")["L_elto"])


def load_mussels() -> pd.DataFrame:
    """PISCO's mussel cover (Gouhier, Guichard and Menge 2010), a row per site and year."""
    return _tidy(_r_objects("mussels")["pisco.data"])


def load_tribolium() -> pd.DataFrame:
    """Flour beetles in two generations (Melbourne and Hastings 2008), a row per population."""
    return _tidy(pd.read_csv(checked_path("tribolium")))


def load_hudsonia() -> dict[str, MatrixModel]:
    """Four years of mountain golden heather (Frost 1990). Seeds and seedlings are offspring."""
    return _matrix_models("hudsonia", offspring_stages=2)


def load_calathea() -> dict[str, MatrixModel]:
    """Four plots in four years, and their pool (Horvitz and Schemske 1995). Seeds are offspring."""
    return _matrix_models("calathea", offspring_stages=1)


def load_aquilegia() -> pd.DataFrame:
    """Stages and fates of columbines (Milligan, Stubben and Strand), a row per plant and year."""
    return _tidy(_r_objects("aquilegia")["aq.trans"])


def load_aquilegia_census() -> pd.DataFrame:
    """The field records behind ``load_aquilegia``, a row per plant and year."""
    return _tidy(_r_objects("aquilegia_census")["aq.census"])


def load_radish() -> pd.DataFrame:
    """Wild radishes at two sites (Ridley and Ellstrand 2010), a row per plant and node."""
    return _tidy(_r_objects("radish")["radish"])


def load_oats() -> pd.DataFrame:
    """Wild oats at two sites in four years (Latta 2009), a row per plant and node."""
    return _tidy(_r_objects("oats")["oats"])


def load_partridge_pea() -> pd.DataFrame:
    """Partridge peas at three sites in three years (Kulbaba and others 2019), a row per plant."""
    sites = {"Grey Cloud Dunes": "", "McCarthy Lake": "_kw", "CERA": "_cs"}
    tables = {site: pd.read_csv(checked_path(f"partridge_pea{end}")) for site, end in sites.items()}
    plants = pd.concat(tables, join="inner", names=["site"]).reset_index("site")
    return _tidy(plants.reset_index(drop=True))


def load_simulated_plants() -> pd.DataFrame:
    """Life histories of 600 plants simulated by this library, a row per plant.

    They are not real data. They come with the package, so they need no download.

    >>> list(load_simulated_plants())
    ['id', 'site', 'height', 'alive', 'flowered', 'heads']
    """
    return pd.read_csv(_DATA / "simulated_plants.csv")


def messy_field_sheet() -> Path:
    """The path of a spreadsheet of 360 simulated plants, with the faults of one typed by hand.

    They are not real data. The file comes with the package, as practice for ``read_table``.

    >>> messy_field_sheet().read_text(encoding="utf-8-sig").split(";")[0]
    'Watering trial (simulated data)'
    """
    return _DATA / "messy_field_sheet.csv"


def checked_path(name: str) -> Path:
    """A true copy of a published file, downloaded if need be and if that is allowed."""
    file = FILES[name]
    place = folder()
    path = place / file.filename
    present = file.find(place)
    if present:
        return present
    if os.environ.get("ASTERCOURSE_DATA"):
        fault = "is not the published file (its SHA-256 differs)" if path.exists() else "is missing"
        raise MissingDataError(
            f"{path} {fault}, and nothing is downloaded while ASTERCOURSE_DATA is set. "
            f"Save {file.url} there, or run `astercourse fetch-data {place}` with a network."
        )
    download(file, place)
    return path


def _r_objects(name: str) -> dict[str, Any]:
    import rdata

    path = checked_path(name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        return rdata.read_rda(path, default_encoding="utf-8")


def _matrix_models(name: str, offspring_stages: int) -> dict[str, MatrixModel]:
    """Published matrices, split so that a move from a later stage to the first few is a birth."""
    models = {}
    for label, matrix in _r_objects(name)[name].items():
        A = matrix.to_pandas().rename(index=str, columns=str)
        T = A.copy()
        T.iloc[:offspring_stages, offspring_stages:] = 0
        models[str(label)] = MatrixModel(T, A - T)
    return models


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({str(name): plain_column(frame[name]) for name in frame})

"""The data sets that the book analyses.

The published files belong to their publishers. Each is downloaded on first use, checked against
its SHA-256 and cached. When the environment variable ``ASTERCOURSE_DATA`` names a folder, the
loaders use that folder alone and never the network.
"""

import os
import warnings
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from astercourse.demography import MatrixModel
from astercourse.downloads import MissingDataError, PublishedFile, download
from astercourse.tables import plain_column

__all__ = [
    "FILES",
    "MissingDataError",
    "folder",
    "load_aphid",
    "load_aquilegia",
    "load_aquilegia_census",
    "load_calathea",
    "load_echinacea",
    "load_foobar",
    "load_hornworm",
    "load_hudsonia",
    "load_mussels",
    "load_oats",
    "load_orchids",
    "load_partridge_pea",
    "load_radish",
    "load_simulated_plants",
    "load_tribolium",
    "messy_field_sheet",
]


_SHA256 = {
    "aphid.rda": "f1810e4371a2f6361a3e6ae5a02c6c7c7abad04683efd7d81e1132d866de2499",
    "echinacea.txt.gz": "b9bbb9dadb4fdb95c82b6da98de809c7f483d6053deb29162bcc23fed217141f",
    "foobar.rda": "94f1f31b3550ed17bdbf4dc9c3970cc6b66af8c0ff7f13414cec811c8a132893",
    "hornworm.rda": "d5dd6fced252559113accb67626c7aafe713de31a8a01d6792f43fdf211453a7",
    "L_elto.rda": "69b498383f3150c062e12bff25e2989f8b1c7ae4f04e5b7110d54b9104b30fa1",
    "pisco.data.rda": "bb81f5e166ecc2fb66d3590e530db52b3a115dc244f483848846b8bf201925b3",
    "tribolium.csv": "7d6e618b3bf55cc067225234ac9cc9b717509516aa2c9c49730e21f0b4624ba5",
    "hudsonia.rda": "db0a785dff4d400a85f583f8e353fbb0c944c9120dfb14bbf2497528a630d409",
    "calathea.rda": "729e8896941020cc2cf3aeca759422035fbabd87511587477aa38deda9b0338f",
    "aq.trans.rda": "5947a530fb380194ec81ebfc87c84b085f67e825fc078edc9c7cb515c581bb79",
    "radish.rda": "07521106f37ae2033a0b641cc6fd62a58ee2e3f9a497a04caef4d53f589580c9",
    "oats.rda": "5564a2c7c8c0f69ecd054379b8aa1f7d611b02d080412be9f4a47e4ac7d5c76b",
    "gcdata.csv": "51aff7c2e73d078f916237bd70f6a51d3bffcbd7e2e31b2c29be9a9ec173eabb",
    "kwdata.csv": "83d25279b8469ee6010fbc315aa340afb726bc7d3e1b7402dfaa80f7c7a7aab1",
    "csdata.csv": "7b2a69fad49a1a5bdc5776f82987158db6926f4f095223e52a991faa18ea08e3",
    "aq.census.rda": "9d81a4e9a8b758860ce4245da5eae2c3b468ba92ed522ba4d9abc7ab58793853",
}


def _on_github(commit: str, filename: str, inside: str = "data/") -> PublishedFile:
    url = f"https://raw.githubusercontent.com/{commit}/{inside}{filename}"
    return PublishedFile(filename, _SHA256[filename], url)


_ASTER = "cran/aster/ccd91bf315aeaa0338f863fa3e135b9e72d51aa7"
_POPBIO = "cran/popbio/9befad8eeada89ca64ddffdfa6d2d6a424a7ee52"
_PEA = "cjgeyer/Evolution-correction/ca3410b3d8daae7d98c4477ea93b2fe54328ff6c"
_CLASS = "EBIO5460Fall2022/class-materials/73eb781cb70487bf3fe7e46e278d665bb91332e3"

#: For each ``load_<name>``, a record of its file's ``filename``, ``sha256`` and ``url``.
FILES = {
    "aphid": _on_github(_ASTER, "aphid.rda"),
    "echinacea": _on_github(_ASTER, "echinacea.txt.gz"),
    "foobar": _on_github(_ASTER, "foobar.rda"),
    "hornworm": _on_github("cran/aster2/0b809d249539b1962b8ac133e6e628665ccbdfab", "hornworm.rda"),
    "orchids": _on_github(
        "atyre2/raretrans/3cbc441c5a50521cc96f776542e17e49ecfc089a", "L_elto.rda"
    ),
    "mussels": _on_github(
        "cran/synchrony/f0835be18ca31714c119b456d6e99a1fe796e684", "pisco.data.rda"
    ),
    "tribolium": _on_github(_CLASS, "tribolium.csv"),
    "hudsonia": _on_github(_POPBIO, "hudsonia.rda"),
    "calathea": _on_github(_POPBIO, "calathea.rda"),
    "aquilegia": _on_github(_POPBIO, "aq.trans.rda"),
    "aquilegia_census": _on_github(_POPBIO, "aq.census.rda"),
    "radish": _on_github(_ASTER, "radish.rda"),
    "oats": _on_github(_ASTER, "oats.rda"),
    "partridge_pea": _on_github(_PEA, "gcdata.csv", inside=""),
    "partridge_pea_kw": _on_github(_PEA, "kwdata.csv", inside=""),
    "partridge_pea_cs": _on_github(_PEA, "csdata.csv", inside=""),
}


def folder() -> Path:
    """Where the published files are kept: ``ASTERCOURSE_DATA``, or else the user's cache."""
    if _offline():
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
    """C. J. Geyer's toy data, for which the MLE does not exist, a row per plant and node."""
    return _tidy(_r_objects("foobar")["redata"])


def load_hornworm() -> pd.DataFrame:
    """Hornworm life histories (Kingsolver and others 2012), a row per larva and node."""
    return _tidy(_r_objects("hornworm")["hornworm"]["redata"])


def load_orchids() -> pd.DataFrame:
    """R. L. Tremblay's censuses of *Lepanthes eltoroensis*, a row per plant and census."""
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
    with (resources.files("astercourse") / "data" / "simulated_plants.csv").open("rb") as file:
        return pd.read_csv(file)


def messy_field_sheet() -> Path:
    """The path of a spreadsheet of 360 simulated plants, with the faults of one typed by hand.

    They are not real data. The file comes with the package, as practice for ``read_table``.

    >>> messy_field_sheet().read_text(encoding="utf-8-sig").split(";")[0]
    'Watering trial (simulated data)'
    """
    return Path(__file__).parent / "data" / "messy_field_sheet.csv"


def _offline() -> bool:
    return bool(os.environ.get("ASTERCOURSE_DATA"))


def checked_path(name: str) -> Path:
    """A true copy of a published file, downloaded if need be and if that is allowed."""
    file = FILES[name]
    place = folder()
    path = place / file.filename
    present = file.find(place)
    if present:
        return present
    if _offline():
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

import hashlib
import http.server
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pooch
import pytest

from astercourse import datasets, downloads
from astercourse.cli import main

CONTENT = b"Nt,Ntp1\n" + b"1,2\n" * 1000


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("aphid", (378, 4)),
        ("echinacea", (570, 12)),
        ("foobar", (1200, 7)),
        ("hornworm", (3348, 8)),
        ("orchids", (5233, 13)),
        ("mussels", (192, 7)),
        ("tribolium", (60, 2)),
        ("aquilegia", (1637, 9)),
        ("aquilegia_census", (2853, 8)),
    ],
)
def test_published_tables_are_whole_and_plain(name, shape):
    frame = getattr(datasets, f"load_{name}")()
    assert frame.shape == shape
    pd.testing.assert_index_equal(frame.index, pd.RangeIndex(shape[0]), exact=True)
    assert {type(name) for name in frame} == {str}
    for _, column in frame.select_dtypes(["number", "bool"]).items():
        assert isinstance(column.dtype, np.dtype)
        assert column.dtype != float or (column % 1 != 0).any()


def test_factors_keep_the_order_of_their_levels():
    assert list(datasets.load_hornworm().varb.cat.categories[:2]) == ["P", "T330"]
    assert list(datasets.load_echinacea()["pop"].cat.categories[3:5]) == ["NWLF", "Nessman"]


def test_published_matrices_are_split_into_survival_and_births():
    heather = datasets.load_hudsonia()
    assert list(heather) == ["A85", "A86", "A87", "A88"]
    assert heather["A85"].F.any(axis=1).tolist() == [True] * 2 + [False] * 4
    assert heather["A85"].T["seed"].gt(0).tolist() == [True] * 2 + [False] * 4
    assert datasets.load_calathea()["pooled"].F.any(axis=1).tolist() == [True] + [False] * 7


def test_the_simulated_plants_need_no_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("ASTERCOURSE_DATA", str(tmp_path))
    assert datasets.load_simulated_plants().shape == (600, 6)


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback server that stands in for every publisher, and an empty cache."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(503 if server.requests <= server.busy_for else server.status)
            self.send_header("Content-Length", str(server.length or len(server.body)))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *arguments):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.status, server.body, server.length = 0, 200, CONTENT, None
    server.busy_for = 0
    monkeypatch.setattr(downloads, "PAUSES", (0, 0, 0))
    server.cache = tmp_path / "cache"
    url, sha256 = f"http://127.0.0.1:{server.server_port}/", hashlib.sha256(CONTENT).hexdigest()
    for name, file in datasets.FILES.items():
        monkeypatch.setitem(datasets.FILES, name, replace(file, url=url, sha256=sha256))
    monkeypatch.setattr(pooch, "os_cache", lambda name: server.cache)
    monkeypatch.delenv("ASTERCOURSE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once_and_again_if_damaged(server):
    assert datasets.load_tribolium().shape == datasets.load_tribolium().shape == (1000, 2)
    assert server.requests == 1
    (server.cache / "tribolium.csv").write_bytes(CONTENT[:-4])
    assert datasets.load_tribolium().shape == (1000, 2)
    assert [path.name for path in server.cache.iterdir()] == ["tribolium.csv"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"body": CONTENT[:100], "length": len(CONTENT)}, "IncompleteRead|SHA-256"),
        ({"body": CONTENT[:100]}, "SHA-256"),
        ({"status": 404}, "404"),
        ({"body": CONTENT * 2}, "more than 5,000 bytes"),
    ],
)
def test_a_failed_download_leaves_nothing(server, monkeypatch, fault, message):
    monkeypatch.setattr(downloads, "MOST_BYTES", 5000)
    vars(server).update(fault)
    with pytest.raises(datasets.MissingDataError, match=message):
        datasets.load_tribolium()
    assert not list(server.cache.glob("*"))


@pytest.mark.parametrize("step", ["astercourse.downloads._BoundedBuffer.write", "pathlib.Path.replace"])
def test_an_interrupted_download_leaves_nothing(server, monkeypatch, step):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        datasets.load_tribolium()
    assert not list(server.cache.glob("*"))


def test_a_busy_server_gets_three_more_tries(server):
    server.busy_for = 3
    assert len(datasets.load_tribolium()) == 1000
    assert server.requests == 4


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (404, 1)])
def test_trying_ends(server, status, requests):
    server.status = status
    with pytest.raises(datasets.MissingDataError, match=str(status)):
        datasets.load_tribolium()
    assert server.requests == requests


def test_an_offline_folder_is_checked_and_never_filled(server, monkeypatch, tmp_path):
    monkeypatch.setenv("ASTERCOURSE_DATA", str(tmp_path))
    with pytest.raises(datasets.MissingDataError, match=r"tribolium\.csv is missing.*fetch-data"):
        datasets.load_tribolium()
    (tmp_path / "tribolium.csv").write_bytes(b"Nt,Ntp1\n1,1\n")
    with pytest.raises(datasets.MissingDataError, match="SHA-256 differs"):
        datasets.load_tribolium()
    assert server.requests == 0


@pytest.mark.parametrize("already_set", [False, True])
def test_fetch_data_prepares_an_offline_folder(server, monkeypatch, tmp_path, already_set):
    room = tmp_path / "class room"
    if already_set:
        monkeypatch.setenv("ASTERCOURSE_DATA", str(room))
    assert main(["fetch-data", str(room)]) == main(["fetch-data", str(room)]) == 0
    assert {path.name for path in room.iterdir()} == {f.filename for f in datasets.FILES.values()}
    monkeypatch.setenv("ASTERCOURSE_DATA", str(room))
    assert len(datasets.load_tribolium()) == 1000
    assert server.requests == len(datasets.FILES)


def test_fetch_data_reports_failures_and_overwrites_nothing(server, tmp_path, capsys):
    server.status = 503
    (tmp_path / "aphid.rda").write_text("mine")
    assert main(["fetch-data", str(tmp_path)]) == 1
    errors = capsys.readouterr().err
    assert "aphid.rda is not the published file" in errors
    assert errors.count("Could not download") == len(datasets.FILES) - 1
    assert (tmp_path / "aphid.rda").read_text() == "mine"


def test_the_field_sheet_is_what_its_generator_writes():
    from tools import simulate_field_sheet

    assert simulate_field_sheet.sheet() == datasets.messy_field_sheet().read_text("utf-8-sig")

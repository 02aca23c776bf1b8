"""Time ``read_table`` beside the plain reader of each format, on the same simulated table."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

import astercourse as ac

read_xlsx = partial(pd.read_excel, engine="openpyxl")

FORMATS = {  # how to write it, the peer that reads it, and numbers of rows
    "csv": (lambda table, path: table.to_csv(path, index=False), pd.read_csv, [5_000, 50_000]),
    "rds": (lambda table, path: rdata.write_rds(path, table), rdata.read_rds, [5_000, 50_000]),
    "xlsx": (lambda table, path: table.to_excel(path, index=False), read_xlsx, [1_000, 10_000]),
}


def simulate(rows: int) -> pd.DataFrame:
    """Twelve columns: an ID, one of seven sites, a height and nine small counts."""
    rng = np.random.default_rng(1)
    columns = {
        "id": pd.Series([f"P{n}" for n in range(rows)], dtype=object),
        "site": pd.Series(rng.choice(list("ABCDEFG"), rows), dtype=object),
        "height": rng.gamma(9, 1.5, rows).round(2),
    }
    return pd.DataFrame(columns | {f"seeds{n}": rng.poisson(3, rows) for n in range(9)})


def seconds(read: Callable, path: Path) -> float:
    """The least processor time of three calls."""
    times = []
    for _ in range(3):
        began = time.process_time()
        read(path)
        times.append(time.process_time() - began)
    return min(times)


def run() -> None:
    """Print a table of times and memory, and stop if a file is misread."""
    print("| Format | Rows | Seconds | Plain reader | Peak MB |\n|---|--:|--:|--:|--:|")
    for kind, (write, peer, sizes) in FORMATS.items():
        for rows in sizes:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"plants.{kind}")
                table = simulate(rows)
                write(table, path)
                ours = seconds(ac.read_table, path)
                theirs = seconds(peer, path)
                tracemalloc.start()
                found = ac.read_table(path)
                peak = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
            pd.testing.assert_frame_equal(found, table, check_dtype=False)
            print(f"| {kind} | {rows:,} | {ours:.2f} | {theirs:.3f} | {peak:.0f} |")


if __name__ == "__main__":
    run()

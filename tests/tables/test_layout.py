"""Rows that are not individuals."""

import numpy as np
import pandas as pd
import pytest

from astercourse import DataError, DataWarning

HEADER = "id,site,height,alive,heads"
HEADS = [n % 4 for n in range(30)]  # their sum is 43
PLANTS = [f"P{n:03},{['Ridge', 'Marsh'][n % 2]},{n}.5,1,{HEADS[n]}" for n in range(30)]


def sheet(*rows, at=30):
    return "\n".join([HEADER, *PLANTS[:at], *rows, *PLANTS[at:]])


@pytest.mark.parametrize("at", [0, 15, 30])
@pytest.mark.parametrize(
    "rows",
    [
        ["Total,,,30,43", "n,,30,30,30"],
        ["Mean,,15,1,1.4", "SD,,8.8,0,1.1", "Std. error,,1.6,0,0.2"],
        ["Min,,0.5,1,0", "Max,,29.5,1,3", "AVERAGE:,,15,1,1.4"],
        ["Sub-total,,,15,21"],
        ["Total for block 1,,,15,21"],
        [",Ridge total,,15,14"],
        ["Block 1,Total,,15,21"],
    ],
)
def test_summaries_are_refused_wherever_they_stand(read, rows, at):
    numbers = list(range(at + 2, at + 2 + len(rows)))
    with pytest.raises(DataError, match=rf"Row {at + 2} .*skip_rows=\[{str(numbers)[1:-1]}\]"):
        read(sheet(*rows, at=at))
    assert read(sheet(*rows, at=at), skip_rows=numbers).heads.tolist() == HEADS


def test_every_subtotal_is_listed(read):
    rows = [HEADER, *PLANTS[:15], "Subtotal,,,15,21", *PLANTS[15:], "Subtotal,,,15,22"]
    with pytest.raises(DataError, match=r"skip_rows=\[17, 33\]"):
        read("\n".join(rows))


@pytest.mark.parametrize("row", ["Block 2,,,,", "Total,all,9.5,15,21", "SD,,8.8,0,1.1"])
def test_a_doubtful_row_is_announced(read, row):
    with pytest.warns(DataWarning, match=r"Row 12 .*skip_rows=\[12\]"):
        read(sheet(row, at=10))


@pytest.mark.parametrize("label", ["", "Yhteensä"])
def test_sums_give_away_a_total_with_no_known_label(read, label):
    with pytest.warns(DataWarning, match="Row 32 sums the rows above"):
        read(sheet(f"{label},,,30,43"))


@pytest.mark.parametrize("row", ["P099,,,,", "P099,total loss,,,", "P099,SE,,1,2"])
def test_a_plant_with_blanks_is_a_plant(read, row):
    assert len(read(sheet(row))) == 31


@pytest.mark.parametrize("seed", range(20))
def test_labels_that_sound_like_summaries_raise_no_alarm(read, seed):
    rng = np.random.default_rng(seed)
    levels = [["N", "SE", "SW"], ["total shade", "sun"], ["min", "mean", "max"]][seed % 3]
    frame = pd.DataFrame({"group": rng.permutation(levels * 20)})
    frame["mass"] = np.where(rng.random(len(frame)) < 0.1, np.nan, rng.lognormal(0, 2, len(frame)))
    frame["seeds"] = rng.negative_binomial(0.3, 0.05, len(frame))
    pd.testing.assert_frame_equal(read(frame.to_csv(index=False)), frame)

import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from astercourse import DataError, DataWarning
from astercourse.tables import limits

WORKBOOKS = Path(__file__).parent / "workbooks"
ROWS = [
    ["id", "site ", "height", "alive", "seeds"],
    ["001", "Ridge", 12.5, 1, 1234],
    ["002", " Río Frío", 9.25, 0, 0],
    ["010", "Low meadow", None, 1, "17"],
    ["011", "Ridge", 14.0, 1, 2500],
]


def workbook(change=lambda sheet: None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(content, pattern, replacement):
    """The workbook with a change to its XML, as other programs would have written it."""
    saved, changes = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            xml, count = re.subn(pattern, replacement, old.read(name).decode())
            new.writestr(name, xml)
            changes += count
    assert changes
    return saved.getvalue()


def test_a_sheet_with_a_title_and_margins(read, plants):
    rows = [["Spring census"], [], *([None, *row] for row in ROWS)]
    content = workbook(lambda sheet: sheet.merge_cells("A1:F1"), plants=rows)
    assert_frame_equal(read(content), plants)


@pytest.mark.parametrize("declared", ["A1:XFD1048576", "A1:B2"])
def test_the_declared_range_is_not_believed(read, plants, declared):
    assert_frame_equal(read(edited(workbook(plants=ROWS), "A1:E5", declared)), plants)


def test_a_far_cell_is_refused(read):
    with pytest.raises(DataError, match="10,000 columns"):
        read(workbook(lambda sheet: sheet.cell(50, 16384, "x"), plants=ROWS))
    with pytest.raises(DataError, match="1,048,576 rows"):
        read(edited(workbook(plants=ROWS), '<row r="5"', '<row r="2000000000"'))


def test_several_tables_need_a_name(read, plants):
    content = workbook(First=[["a", "b"], [1, 2]], Second=ROWS)
    with pytest.raises(DataError, match="several sheets: 'First', 'Second'"):
        read(content)
    with pytest.raises(DataError, match="Did you mean 'Second'"):
        read(content, "Secnd")
    assert_frame_equal(read(content, "second "), plants)


def test_a_sheet_of_notes_is_passed_over_aloud(read, plants):
    with pytest.warns(DataWarning, match="not 'Notes'"):
        assert_frame_equal(read(workbook(Notes=[["Read me"], ["Rain"]], Data=ROWS)), plants)


def test_formulas_give_their_saved_results(read):
    content = workbook(data=[["a", "b"], [2, "=A2*2"], [3, 5]])
    empty = r'<c r="B2"><f>A2\*2</f><v ?(/>|></v>)'
    with pytest.raises(DataError, match="no saved result in B2"):
        read(content)
    assert read(edited(content, empty, '<c r="B2"><f>A2*2</f><v>4</v>')).b.tolist() == [4, 5]
    blank = edited(content, empty, '<c r="B2" t="str"><f>""</f><v></v>')
    np.testing.assert_array_equal(read(blank).b, [np.nan, 5])
    with pytest.warns(DataWarning, match="Every formula gives 0"):
        read(edited(content, empty, '<c r="B2"><f>A2*2</f><v>0</v>'))


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", datetime.datetime(2021, 3, 1)])
def test_errors_and_dates_among_numbers_are_refused(read, cell):
    with pytest.raises(DataError, match="row 3, 'b'"):
        read(workbook(data=[["a", "b"], [1, 1.5], [2, cell], [3, 2.5]]))


def test_cells_read_as_they_are_shown(read):
    def pad(sheet):
        sheet["A2"].number_format = "000"

    rows = [["plot", "sown", "grazed", "mass"], [7, datetime.date(2021, 4, 3), True, 1.234]]
    frame = read(workbook(pad, data=rows), decimal=",")
    assert frame.iloc[0].tolist() == ["007", "2021-04-03", True, 1.234]


@pytest.mark.parametrize("cells", ["B2:B3", "C2:E2"])
def test_merged_cells_are_announced(read, cells):
    with pytest.warns(DataWarning, match=f"{cells} are merged"):
        read(workbook(lambda sheet: sheet.merge_cells(cells), plants=ROWS))


def test_a_section_heading_is_announced(read, plants):
    content = workbook(plants=[*ROWS[:3], ["Block 2"], *ROWS[3:]])
    with pytest.warns(DataWarning, match="Row 4 .'Block 2'"):
        read(content)
    assert_frame_equal(read(content, skip_rows=4), plants)


def test_escapes_are_undone(read):
    rows = [["site_x000D_", "n"], ["Montr_x00E9_al_x000D_", 1], ["two_x000D_\nlines", 2]]
    assert read(workbook(data=rows)).site.tolist() == ["Montréal", "two\nlines"]


def test_a_style_that_the_workbook_lacks_does_no_harm(read, plants):
    assert_frame_equal(read(edited(workbook(plants=ROWS), '<c r="E2"', '<c r="E2" s="9"')), plants)


def test_empty_cells_with_a_style_do_not_count(read, plants, monkeypatch):
    def paint(sheet):
        for row in range(1, 9):
            sheet.cell(row, 16384).number_format = "0.0"

    monkeypatch.setitem(limits.MOST, "cells", 25)
    assert_frame_equal(read(workbook(paint, plants=ROWS)), plants)


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_workbooks_read_like_xlsx(read, plants, kind):
    content = (WORKBOOKS / f"plants.{kind}").read_bytes()
    assert_frame_equal(read(content, "plants", header_row=3), plants)
    assert read(content, "kinds", decimal=",").iloc[0].tolist() == ["2021-04-03", True, 1.234]
    with pytest.warns(DataWarning, match="B3:C3 are merged"):
        read(content, "merged")
    with pytest.raises(DataError, match="several sheets: 'plants', 'kinds', 'merged'"):
        read(content)
    with pytest.raises(DataError, match="damaged"):
        read(content[:1000])
    with pytest.warns(DataWarning, match="#DIV/0! were read as missing"):
        np.testing.assert_array_equal(read((WORKBOOKS / f"error.{kind}").read_bytes()).b, [np.nan, 5])


def test_repeated_ods_cells_are_counted_before_they_are_expanded(read):
    repeated = '<table:table-row table:number-rows-repeated="1000">'
    content = edited((WORKBOOKS / "error.ods").read_bytes(), "<table:table-row>", repeated)
    with pytest.raises(DataError, match="20,000,000 cells"):
        read(edited(content, 'office:value="6"', r'\g<0> table:number-columns-repeated="9000"'))


def test_a_damaged_workbook_is_refused(read):
    with pytest.raises(DataError, match="damaged"):
        read(workbook(plants=ROWS)[:-200])
    with pytest.raises(DataError, match="empty"):
        read(workbook(plants=[]))

import bz2
import gzip
import lzma
import unicodedata

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from astercourse import DataError, DataWarning
from astercourse.tables.read import read_table

CSV = """id,site,height,alive,seeds
001,Ridge,12.5,1,1234
002,Río Frío,9.25,0,0
010,Low meadow,,1,17
011,Ridge,14,1,2500
"""
LINES = CSV.splitlines()
EUROPEAN = CSV.replace(",", ";").replace(".", ",")
TABS = CSV.replace(",", "\t")
FORMS = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": TABS.encode("utf-16"),
    "UTF-16 unmarked": CSV.encode("utf-16-le"),
    "UTF-16 big-endian": CSV.encode("utf-16-be"),
    "UTF-32": CSV.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "Mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.strip(),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": CSV.replace("12.5", '"12,5"').replace("9.25", '"9,25"'),
    "tabs": TABS,
    "bars": CSV.replace(",", "|"),
    "sep line": "sep=;\r\n" + EUROPEAN,
    "title": "Spring census of 2021\n\n" + CSV,
    "padded title": "Spring census,,,,\n,,,,\n" + CSV,
    "title with a comma": "Spring census, 2021\n" + EUROPEAN,
    "empty rows": "\n" + "\n  \n,,,,\n".join(LINES) + "\n\n,,,,\n",
    "stray spaces": CSV.replace(",", " , ").replace("Low m", "Low\xa0m"),
    "all quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in LINES),
    "empty columns": "\n".join(f",{line},," for line in LINES),
    "separator after data": LINES[0] + "\n" + "\n".join(f"{line}," for line in LINES[1:]),
    "row names": "\n".join(f"{n or ''},{line}" for n, line in enumerate(LINES)),
    "NA": CSV.replace(",,", ",NA,"),
    "n/a": CSV.replace(",,", ",n/a,"),
    "exponents": CSV.replace("12.5", "1.25E+01").replace("2500", "2.5e3"),
    "whole numbers with points": CSV.replace(",1,", ",1.0,"),
    "thousands commas": CSV.replace("1234", '"1,234"').replace("2500", '"2,500"'),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_frame(read, plants, form):
    assert_frame_equal(read(FORMS[form]), plants)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CSV.encode("cp1252"), "cp1252, which gives 'Río Frío'", {"encoding": "cp1252"}),
        ("Saved by,me\nRows,4\n" + CSV, "Row 3 .* column names", {"header_row": 3}),
        ("Plant,,Size,Fitness,\n" + CSV, "Row 2 .* column names", {"header_row": 2}),
        ("a,b,c,d,e\n\n" + CSV, "Row 3 .* column names", {"header_row": 3}),
    ],
)
def test_a_likely_reading_is_announced_until_confirmed(read, plants, content, message, options):
    with pytest.warns(DataWarning, match=message):
        assert_frame_equal(read(content), plants)
    assert_frame_equal(read(content, **options), plants)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CSV + "Total,,35.75,3,3751\n", r"Row 6 \('Total'\)", {"skip_rows": 6}),
        (CSV + "\nCounted in the rain\n", r"skip_rows=\[7\]", {"skip_rows": [7]}),
        (CSV.replace("\n", "\n,,cm,,\n", 1), "row 2, 'height': 'cm'", {"skip_rows": 2}),
        (CSV.replace("\n010", f"\n{LINES[0]}\n010"), "again in row 4", {"skip_rows": 4}),
        (CSV.replace(",,", ",?,"), r"row 4, 'height': '\?'", {"missing": "?"}),
        (CSV.replace(",,", ",#DIV/0!,"), "spreadsheet's error", {"missing": ["#DIV/0!"]}),
    ],
)
def test_a_refusal_names_the_cause_and_an_option_settles_it(read, plants, content, message, options):
    with pytest.raises(DataError, match=message):
        read(content)
    assert_frame_equal(read(content, **options), plants)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (LINES[0], "no data below"),
        ("\n".join(LINES[1:]), "Row 1 .* looks like data"),
        ("adult,dead\nadult,adult\nseedling,dead\n", "looks like data"),
        (CSV.replace("seeds", "alive "), "two columns 'alive'"),
        (CSV.replace("12.5", "12,5"), "5 fields but row 2 has 6"),
        (CSV.replace("1,17", "1,17,1,2,3,4,5,6,7"), "5 fields but row 4 has 12"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "3 fields but row 3 has 2"),
        (CSV.replace("Low", '"Low'), "Row 4 opens a quotation mark"),
        (CSV.encode().replace(b"Low", b"L\xf6w"), "Row 4 has a byte, 0xf6"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "not text"),
        (gzip.compress(CSV.encode())[:-12], "cut short"),
        ("id,h\n1,2\n\nid,k,z\n3,4,5\n", "2 fields but row 4 has 3"),
    ],
)
def test_what_cannot_be_read_is_refused(read, content, message):
    with pytest.raises(DataError, match=f"^table: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"separator": "tab"},
        {"encoding": "klingon"},
        {"header_row": 0},
        {"skip_rows": [0]},
        {"text": "sites"},
        {"name": "Sheet1"},
    ],
)
def test_a_wrong_option_is_named(read, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read(CSV, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        read_table(tmp_path / "nowhere.csv")


@pytest.mark.parametrize(("site", "encoding"), [("Северный склон", "cp1251"), ("北側の斜面にある草原", "cp932")])
def test_other_code_pages_are_detected(read, site, encoding):
    with pytest.warns(DataWarning, match=encoding):
        assert read(f"site,n\n{site},1\n".encode(encoding)).site[0] == site


def test_short_rows_are_filled_and_announced(read):
    with pytest.warns(DataWarning, match="row 3 has 2"):
        frame = read("id,alive,seeds\n1,1,5\n2,0\n3,1,7\n")
    np.testing.assert_array_equal(frame.seeds, [5, np.nan, 7])


def test_values_without_a_name_are_kept(read):
    with pytest.warns(DataWarning, match="Column 3 has values but no name"):
        assert read("id,alive,\n1,1,\n2,0,eaten\n").column_3[1] == "eaten"


def test_row_names_that_say_something_become_the_index(read):
    assert list(read('"","x","y"\n"3",1,2\n"8",3,4\n').index) == ["3", "8"]
    with pytest.warns(DataWarning, match="row names"):
        frame = read("x y\nfirst 1 2\nsecond 3 4\n")
    assert frame.to_dict() == {"x": {"first": 1, "second": 3}, "y": {"first": 2, "second": 4}}


def test_ditto_marks_do_not_silently_join_rows(read):
    with pytest.warns(DataWarning, match="join rows 3 to 4"):
        read('id,site,n\n1,Ridge,2\n2,",3\n3,",4\n')
    assert read('id,note,n\n1,"two\nlines",2\n').note[0] == "two\nlines"


def test_years_may_name_columns(read):
    with pytest.warns(DataWarning, match="header_row=1"):
        assert list(read("plant,2019,2020\na,1,0\nb,1,1\n")) == ["plant", "2019", "2020"]


def test_one_column_with_spaces_stays_one_column(read):
    assert list(read("site\nLow meadow\nHigh ridge\n").site) == ["Low meadow", "High ridge"]


def test_decimal_commas_are_not_separators(read):
    assert read("x\n1,5\n2,5\n").to_dict("list") == {"x": [1.5, 2.5]}
    assert read("id x\n1 1,5\n2 2,5\n").to_dict("list") == {"id": [1, 2], "x": [1.5, 2.5]}


def test_comments_and_escaped_quotes_between_spaces(read):
    with pytest.warns(DataWarning, match="Row 2"):
        frame = read('# a comment\nid pot n\n1 "5\\" clay" 3\n2 tray 4\n')
    assert list(frame.pot) == ['5" clay', "tray"]


def test_a_title_that_could_be_the_names_is_announced(read):
    with pytest.warns(DataWarning, match="Row 1 .Orchids, spring."):
        read("Orchids, spring\nstage,fate\n" + "seedling,dead\nadult,adult\n" * 6)


def test_details_above_a_table_of_two_columns(read):
    rows = "seedling,dead\nadult,adult\n" * 6
    with pytest.warns(DataWarning, match="Row 4"):
        assert read(f"Saved by,me\nPlace,Ridge\n\nstage,fate\n{rows}").shape == (12, 2)
    assert read(f"stage,fate\n\n{rows}").shape == (12, 2)


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_come_back_as_pandas_wrote_them(read, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(8, 300)
    labels = ["a, b", "c;d", 'say "e"', "<b>$f$</b>", "Ñandú", "None", "=1+1", "g h"]
    frame = pd.DataFrame(
        {
            "stage": rng.choice(labels, n),
            "fate": rng.choice(["dead", "adult"], n),
            "size, cm": rng.normal(0, 10.0 ** rng.integers(-8, 8), n),
            "seeds": np.where(np.arange(n) % 3, np.nan, rng.poisson(2000, n)),
            "count": rng.poisson(3, n),
        }
    )
    frame = frame[rng.permutation(frame.columns)[: rng.integers(2, 6)]].dropna(how="all")
    separator, decimal = [",.", ";,", ";.", "\t.", "\t,", ",,"][seed % 6]
    text = frame.to_csv(sep=separator, decimal=decimal, index=seed % 4 == 0)
    title = "A title\n\n" * (seed % 5 == 0)
    content = (title + text).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    assert_frame_equal(read(content), frame, check_exact=True)

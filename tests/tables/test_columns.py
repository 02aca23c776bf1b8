import numpy as np
import pytest

from astercourse import DataError, DataWarning


@pytest.fixture
def column(read):
    def column(*cells, name="x", separator="\t", **options):
        rows = [f"{name}{separator}k", *(f'"{cell}"{separator}a' for cell in cells)]
        return read("\n".join(rows), **options)[name].tolist()

    return column


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "010"], ["007", "010"]),
        (["982000123456789012", "982000123456789013"], None),
        (["0", "10"], [0, 10]),
        (["−3", "+.5", "Inf"], [-3, 0.5, np.inf]),
        (["1,234", "1,5"], [1.234, 1.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1'234.5", "2"], [1234.5, 2]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["TRUE", "false"], [True, False]),
        (["F", "F"], None),
        (["None", "+", "-"], None),
        (["2a", "3b", "1 North", "3 May"], None),
        (["03/04/2021", "31.01.2024", "2021-04-03"], None),
    ],
)
def test_types(column, cells, expected):
    found, expected = column(*cells), expected or cells
    assert found == expected
    assert isinstance(found[0], str) == isinstance(expected[0], str)


@pytest.mark.parametrize("cells", [["1.1", "1.10"], ["12E3", "12000"], ["7", "08", "9b"]])
@pytest.mark.parametrize("name", ["id", "plantID", "Tag", "plot_code"])
def test_identifiers_keep_their_spelling(column, cells, name):
    assert column(*cells, name=name) == cells


def test_labels_that_become_one_number_are_announced(column):
    with pytest.warns(DataWarning, match="1.1 and 1.10"):
        assert column("2.1", "2.10") == [2.1, 2.1]
    assert column("2.1", "2.10", text="X") == ["2.1", "2.10"]


def test_uneven_leading_zeros_are_announced(column):
    with pytest.warns(DataWarning, match="leading zeros"):
        assert column("05", "7") == ["05", "7"]


def test_na_among_labels(column):
    with pytest.warns(DataWarning, match="'x' was read as missing where it has 'NA' .first"):
        assert np.isnan(column("EU", "NA")[1])
    assert np.isnan(column("EU", "NA", missing="NA")[1])
    assert column("EU", "NA", text="x", missing="NA") == ["EU", "NA"]


def test_a_missing_code_matches_by_value(column):
    np.testing.assert_array_equal(column("1.5", "-999.0", missing=-999), [1.5, np.nan])


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_three_digits_after_a_mark_need_the_option(column, mark, other):
    cells = [f"1{mark}234", "17"]
    with pytest.raises(DataError, match=r"row 2.*decimals or thousands"):
        column(*cells)
    assert column(*cells, decimal=mark) == [1.234, 17]
    assert column(*cells, decimal=other) == [1234, 17]


def test_a_point_between_commas_is_a_decimal_point(column):
    assert column("1.234", "17", separator=",") == [1.234, 17]


def test_other_columns_settle_the_decimal_mark(read):
    assert read("a;b\n1,5;1,234\n").b[0] == 1.234
    with pytest.warns(DataWarning, match="'b' was read with a decimal comma"):
        assert read("a;b\n1,5;1.234\n").b[0] == 1234
    with pytest.warns(DataWarning, match="'plots' was read with a decimal comma"):
        read('height,plots\n1.5,"1,2"\n')


def test_two_decimal_marks_in_a_column_are_refused(column):
    with pytest.raises(DataError, match="another decimal mark"):
        column("1.5", "2,5")


def test_numbered_stages_may_have_a_word_for_death(column):
    cells = ["1", "2", "dead", "2"]
    with pytest.warns(DataWarning, match="mixes numbers with 'dead' .first in row 4"):
        assert column(*cells) == cells
    assert column(*cells, text=["x"]) == cells


@pytest.mark.parametrize("form", ["{} cm", "{}.5cm", "{}mm", "{},5 m2", "{}%", "-{} °C", "{} seeds", "<{}", "ca. {}"])
@pytest.mark.parametrize("bare", [[], ["14"]])
def test_units_typed_beside_numbers_are_announced(column, form, bare):
    cells = [form.format(12), form.format(13), *bare]
    with pytest.warns(DataWarning, match="numbers with units"):
        assert column(*cells) == cells
    assert column(*cells, text="x") == cells


def test_more_words_than_numbers_are_announced(column):
    cells = ["1.5", "2.5", "-", "?", "lost"]
    with pytest.warns(DataWarning, match=r"mixes numbers with '-', '\?', 'lost'"):
        column(*cells)
    np.testing.assert_array_equal(column(*cells, missing=cells[2:]), [1.5, 2.5, *[np.nan] * 3])


@pytest.mark.parametrize("mark", [".", "NULL", "n/a"])
def test_a_mark_for_missing_among_labels_is_no_level(column, mark):
    with pytest.warns(DataWarning, match="read as missing .*first in row 3"):
        assert np.isnan(column("Ridge", mark, "Marsh")[1])


@pytest.mark.parametrize("mark", ["?", "--", "n.d."])
def test_a_mark_that_may_mean_missing_is_announced(column, mark):
    with pytest.warns(DataWarning, match="keeps among its labels"):
        assert column("Ridge", mark) == ["Ridge", mark]
    assert np.isnan(column("Ridge", mark, missing=mark)[1])


def test_plots_that_look_like_powers_of_ten_are_announced(column):
    with pytest.warns(DataWarning, match="powers of ten in '1E1', '3E2'"):
        column("1E1", "3E2")
    assert column("1E1", "3E2", text="x") == ["1E1", "3E2"]
    assert column("1E1", "3E2", decimal=".") == column("1e+01", "3.0E2") == [10, 300]


def test_every_stray_word_is_reported_at_once(read):
    rows = [f"{n}.5,{n % 30}" for n in range(60)] + ["tall,many"] * 6
    with pytest.raises(DataError, match="12 of its cells") as caught:
        read("\n".join(["height,seeds", *rows]))
    problems = caught.value.problems
    assert len(problems) == 12
    assert problems.iloc[1].tolist() == [62, "seeds", "many", "is not a number"]


def test_a_long_list_of_problems_says_how_many_it_leaves_out(read):
    rows = [f"{n}.5" for n in range(60)] + ["tall"] * 13
    with pytest.raises(DataError, match="\n  and 3 more") as caught:
        read("\n".join(["height", *rows]))
    assert str(caught.value).count("is not a number") == 10


def test_fifteen_digits_are_a_number_and_sixteen_a_label(column):
    assert column("1" * 15, "2" * 15) == [111_111_111_111_111, 222_222_222_222_222]
    assert column("1" * 16, "2" * 16) == ["1" * 16, "2" * 16]


def test_rows_keep_their_line_numbers_after_a_cell_of_two_lines(read):
    with pytest.raises(DataError) as caught:
        read('height,note\n1.5,"bent\nover"\n2.5,a\n3.5,b\ntall,c\n')
    assert caught.value.problems["row"].tolist() == [6]

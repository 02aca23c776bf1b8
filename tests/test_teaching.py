import math

import matplotlib.pyplot as plt
import numpy as np
import pytest

from astercourse import DataError, teaching
from astercourse.teaching import Published, compare, slider


@pytest.fixture
def displayed(monkeypatch):
    """Stand in for a notebook, and collect what is displayed there."""
    shown = []
    monkeypatch.setattr(teaching, "_in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda x, **options: shown.append((x, options)))
    monkeypatch.setattr(plt, "show", lambda: None)
    return shown


@pytest.mark.parametrize(
    ("printed", "inside", "outside", "shown"),
    [
        ("1.683", 1.68349, 1.68351, "1.683"),
        ("0.50", 0.4951, 0.4949, "0.50"),
        ("−2.5", -2.54, 2.5, "-2.5"),
        ("0.000", -0.0004, -0.0006, "0.000"),
        ("57,000", 57000.4, 57000.6, "57,000"),
        ("6.739e-89", 6.73949e-89, 6.73951e-89, "6.739e-89"),
        ("2e-16", 2.4e-16, 0.0, "2e-16"),
        ("1.2E+03", 1249, 1251, "1.2e+03"),
    ],
)
def test_agreement_is_to_half_a_unit_in_the_last_digit(printed, inside, outside, shown, capsys):
    compare("them", Published("x", printed, inside))
    assert capsys.readouterr().out.split()[-2:] == [printed, shown]
    with pytest.raises(AssertionError, match="x: ours is"):
        compare("them", Published("x", printed, outside))


def test_any_number_agrees_with_its_own_rounding_and_not_with_the_next():
    rng = np.random.default_rng(1)
    for value in rng.normal(size=100) * 10.0 ** rng.integers(-200, 200, size=100):
        compare("them", Published("x", f"{value:.4e}", value))
        with pytest.raises(AssertionError):
            compare("them", Published("x", f"{value * 1.0002:.4e}", value))


@pytest.mark.parametrize("ours", [math.nan, math.inf])
def test_a_value_that_is_not_finite_never_agrees(ours):
    with pytest.raises(AssertionError):
        compare("them", Published("x", "1", ours, tolerance=1e300, reason="Anything goes."))


def test_the_error_names_every_row_that_disagrees_and_no_other():
    with pytest.raises(AssertionError) as caught:
        compare("them", Published("ant", "1", 2), Published("bee", "1", 1), Published("cat", "1", 3))
    assert [name in str(caught.value) for name in ("ant", "bee", "cat")] == [True, False, True]


def test_a_correction_must_be_right_and_needed():
    compare("them", Published("x", "1.2", 1.41, corrected="1.4", reason="A slip."))
    with pytest.raises(AssertionError, match=r"not 1\.4"):
        compare("them", Published("x", "1.2", 1.2, corrected="1.4", reason="A slip."))
    with pytest.raises(AssertionError, match="needs no correction"):
        compare("them", Published("x", "1.4", 1.41, corrected="1.41", reason="A slip."))


def test_a_tolerance_is_absolute():
    compare("them", Published("x", "100.0", 100.29, tolerance=0.3, reason="Simulated."))
    with pytest.raises(AssertionError):
        compare("them", Published("x", "100.0", 100.31, tolerance=0.3, reason="Simulated."))


@pytest.mark.parametrize(
    ("printed", "options", "message"),
    [
        (0.5, {}, "as text"),
        ("about 3", {}, "as text"),
        ("nan", {}, "as text"),
        ("1", {"corrected": "2"}, "need a reason"),
        ("1", {"tolerance": 0.1, "reason": " "}, "need a reason"),
        ("1", {"tolerance": math.inf, "reason": "None."}, "finite"),
    ],
)
def test_a_row_that_checks_nothing_is_refused(printed, options, message):
    with pytest.raises(DataError, match=message):
        Published("x", printed, 1.0, **options)


def test_compare_needs_a_row():
    with pytest.raises(DataError, match="at least one"):
        compare(Published("x", "1", 2))


def test_a_notebook_gets_the_table_and_the_rounded_rows(displayed):
    compare("A & B", Published("<b>", "0.94", 0.9512, tolerance=0.02, reason="Simulated."))
    ((report, options),) = displayed
    assert "&lt;b&gt;" in report._repr_html_() and "1. Simulated." in repr(report)
    row = {"quantity": "<b>", "published": "0.94", "ours": "0.95", "reason": "Simulated."}
    assert options == {"metadata": {"published": {"source": "A & B", "rows": [row]}}}


def test_a_brief_comparison_checks_and_stores_every_row(displayed):
    rows = [Published(f"row {i}", str(i), i) for i in range(100)]
    compare("them", *rows, brief=True)
    ((report, options),) = displayed
    assert "Numbers checked: 100" in repr(report) and "row 1" not in repr(report)
    assert len(options["metadata"]["published"]["rows"]) == 100
    with pytest.raises(AssertionError):
        compare("them", *rows, Published("wrong", "1", 2), brief=True)


@pytest.mark.parametrize("why", ["asked for", "no ipywidgets"])
def test_a_still_is_drawn_once_at_the_start(displayed, monkeypatch, why):
    if why == "no ipywidgets":
        monkeypatch.delenv("ASTERCOURSE_STILL")
        monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    calls = []
    slider(lambda **at: calls.append(at), a=np.arange(0, 1, 0.1), b="xy", start={"a": 0.3})
    assert calls == [{"a": pytest.approx(0.3), "b": "x"}] and displayed == []


def test_moving_a_slider_draws_again(displayed, monkeypatch):
    monkeypatch.delenv("ASTERCOURSE_STILL")
    calls = []
    slider(lambda weight: calls.append(weight), weight=[0.1, 0.5, 9], start={"weight": 0.5})
    displayed[0][0].children[0].index = 2
    assert calls == [0.5, 9]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "some values"),
        ({"weight": []}, "some values"),
        ({"weight": [1], "start": {"wieght": 1}}, "Did you mean 'weight'"),
        ({"weight": [1, 2], "start": {"weight": 3}}, "choose from 1, 2"),
    ],
)
def test_a_slider_that_cannot_start_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        slider(print, **options)

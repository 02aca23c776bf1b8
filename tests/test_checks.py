"""What a check says to a student. tools/exercises.py tries the keys of the real lessons."""

import base64

import numpy as np
import pandas as pd
import pytest
import sympy

import astercourse as ac
from astercourse.checks import Answer, seal
from astercourse.teaching import check

CHANCE = Answer("The chance of survival", 0.61237, {"That is the chance of death.": 0.38763})
SE = Answer("The standard error of the chance", 0.034324)
GROWTH = Answer("The growth rate", 1.0412, digits=3)
COUNT = Answer("The number alive", 124)
SIMULATED = Answer("The percentage covered", 90.2, {"That is those missed.": 9.8}, within=2)


@pytest.mark.parametrize(
    "given",
    [
        0.61237,
        0.612,
        0.61,
        "0.61",
        np.float32(0.61),
        np.array([[0.6124]]),
        pd.Series({"ridge": 0.6124}),
        sympy.Rational(61237, 100000),
        ac.Estimate(0.6124, 0.01),
        ac.Estimate({"ridge": 0.6124}, [[0.01]]),
    ],
)
def test_a_right_answer_in_any_type(given):
    assert CHANCE.judge(given) == "right."


@pytest.mark.parametrize(
    ("answer", "given", "said"),
    [
        (CHANCE, ..., "no answer so far. Wanted: The chance of survival."),
        (CHANCE, 0.6, "not yet, but near"),
        (CHANCE, 0.614, "not yet, but near"),
        (CHANCE, 0.2, "not yet. Wanted: The chance of survival."),
        (CHANCE, np.nan, "not yet. Wanted: The chance of survival."),
        (CHANCE, np.inf, "not yet. Wanted: The chance of survival."),
        (CHANCE, 0.39, "not yet. That is the chance of death."),
        (CHANCE, 61, "not yet. That looks like a percentage"),
        (CHANCE, -0.61, "not yet. Check the sign"),
        (CHANCE, 0.375, "not yet. Wanted: The chance of survival."),  # its square is no variance
        (CHANCE, [0.61, 0.39], "give one number, not this list"),
        (CHANCE, "61%", "give one number, not this str"),
        (CHANCE, ac.Estimate([0.61, 0.39], np.eye(2)), "give one number, not this Estimate"),
        (CHANCE, np.mean, "give one number"),
        (SE, 0.0012, "not yet. That looks like a variance"),
        (SE, ac.Estimate(0.61, 0.034324**2), "right."),
        (GROWTH, 1.04, "right."),
        (GROWTH, 1.0, "not yet, but near"),
        (GROWTH, 1.06, "not yet. Wanted: The growth rate."),
        (COUNT, np.int64(124), "right."),
        (COUNT, 120, "not yet"),
        (COUNT, 125, "not yet"),
        (SIMULATED, 88.5, "right."),
        (SIMULATED, 87.5, "not yet"),
        (SIMULATED, 0.91, "not yet. That looks like a proportion"),
        (SIMULATED, 9.9, "not yet. That is those missed."),
        (Answer("The slope at the top", 0, within=1e-6), 1e-12, "right."),
        (Answer("The slope at the top", 0, within=1e-6), 0.01, "not yet"),
        (Answer("A p-value", 3.14e-40), 0, "not yet"),
    ],
)
def test_what_is_said(answer, given, said):
    assert answer.judge(given).startswith(said)


def test_a_check_speaks_of_each_answer_and_shows_none(capsys):
    key = seal({"chance": CHANCE, "se": SE, "alive": COUNT})
    check(alive=124, chance=0.39, key=key)
    assert capsys.readouterr().out.splitlines() == [
        "chance: not yet. That is the chance of death.",
        "se: no answer so far. Wanted: The standard error of the chance.",
        "alive: right.",
    ]
    assert b"0.61" not in base64.b64decode(key)


def test_a_misspelt_name_and_a_damaged_key():
    key = seal({"chance": CHANCE})
    with pytest.raises(ac.DataError, match="asks for chance, and not for 'chanse'"):
        check(chanse=0.61, key=key)
    for damaged in (key[:-8], key[1:], "", "λ"):
        with pytest.raises(ac.DataError, match="fresh copy"):
            check(chance=0.61, key=damaged)


def test_a_key_in_a_students_hands_still_opens(capsys):
    """Never make this key again: it stands for the copies that are already written."""
    key = (
        "eJx9j0EOgyAQRa8yYd0QlEbbnsMLTHAqxFYbGHVhvHtRu9DadAV8/p/3ZxTGYmNI3GAUGOoQL6KwBKsM7R1C53vX"
        "40OcQMSjm71KZkmq86g8XWCsKSwDCosMLgDvBpSEbOWS0pc801OMla5yPIfS+BgcW9csBjV/Vr4d2B4qrTJ4ZNp2"
        "SaQ6J+lXlR1D/2CYtidP5QHyIm+oYaziBh/LhnVV8i9pt00aSdMbeqJrKQ=="
    )
    check(chance=0.39, growth=1.04, covered=89, key=key)
    assert capsys.readouterr().out.splitlines() == [
        "chance: not yet. That is the chance of death.",
        "growth: right.",
        "covered: right.",
    ]

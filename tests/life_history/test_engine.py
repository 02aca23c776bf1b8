"""The speed-ups and safeguards, whose faults an ordinary fit would hide."""

from dataclasses import replace

import numpy as np
import pandas as pd
from differences import numeric_hessian
from examples import P, plants
from numpy.testing import assert_allclose

import astercourse as ac
from astercourse.life_history.engine import linalg, maximise, predictor


def eggs():
    frame = pd.DataFrame({"site": list("aabb"), "eggs": [3, 5, 9, 7]})
    return ac.AsterData.from_wide(frame, ac.Graph([ac.Node("eggs", P)]))


def test_the_last_short_step_is_taken():
    likelihood = ac.AsterModel("resp ~ 1", eggs()).likelihood()
    result = maximise(likelihood, likelihood.at(np.log([6]) + 1e-6))
    assert_allclose(result.point.beta, np.log(6), rtol=1e-11)


def test_individuals_with_the_same_hash_are_not_pooled(monkeypatch):
    monkeypatch.setattr(predictor, "_hash_columns", lambda tables: np.zeros(4))
    assert_allclose(ac.aster("resp ~ site", eggs()).params, np.log([4, 2]))


def test_the_annealed_information_is_minus_the_annealed_hessian():
    likelihood = ac.AsterModel("resp ~ varb", plants()).likelihood()
    annealed = replace(likelihood, predictor=replace(likelihood.predictor, temperature=5))
    beta = np.array([0.3, -1, 0.8])
    factor = annealed.information_factor(annealed.at(beta))
    hessian = numeric_hessian(lambda b: annealed.at(b).value, beta)
    assert_allclose(factor.T @ factor, -hessian, rtol=1e-6)


def test_a_warm_start_keeps_its_linear_predictor_when_columns_are_dropped():
    x = np.arange(5.0)
    matrix = np.column_stack([x**0, x, 2 - 3 * x, x**2])
    rank = linalg.rank(np.linalg.qr(matrix, "r"))
    assert rank.keep.tolist() == [0, 1, 3]
    assert_allclose(rank.without_dropped(np.array([1.0, 2, 3, 4])), [1 + 6, 2 - 9, 4])

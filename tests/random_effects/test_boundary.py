"""The mixture of chi-squares for a null hypothesis on the edge of the parameter space."""

import numpy as np
import pytest
from scipy import stats

from astercourse.inference import ChiSquareTest


@pytest.mark.parametrize(("df", "boundary"), [(1, 1), (3, 1), (2, 2), (4, 3), (2, 0)])
def test_the_mixture_is_the_distribution_of_estimates_that_cannot_be_negative(df, boundary):
    z = np.random.default_rng(1).normal(size=(200_000, df))
    z[:, :boundary] = z[:, :boundary].clip(0)
    for statistic in (0, 0.5, 3):
        share = np.mean((z**2).sum(axis=1) >= statistic)
        test = ChiSquareTest("", statistic, df, boundary=boundary)
        assert test.pvalue == pytest.approx(share, abs=0.004)
        assert ("mixture" in repr(test)) == (boundary > 0)


def test_a_tiny_p_value_keeps_its_digits():
    pvalue = ChiSquareTest("", 400, 1, boundary=1).pvalue
    assert pvalue == pytest.approx(stats.norm.sf(20), rel=1e-10, abs=0)

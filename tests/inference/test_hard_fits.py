"""Problems with no maximum are named, and sound ones are solved however badly they are scaled."""

import json
import warnings

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose
from scipy import optimize, stats

import astercourse as ac
from astercourse import datasets
from tools.long_runs import runaways, small_samples

CUTOFF = stats.chi2.ppf(0.95, 1)


def gauss(x, b):
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * exp(-b[1] * x) + peaks


def rational(x, b):
    half = len(b) // 2 + 1
    return np.polyval(b[:half][::-1], x) / np.polyval([*b[half:][::-1], 1], x)


def lanczos(x, b):
    return sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4))


def two_decays(x, b):
    return b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4])


def enso(x, b):
    waves = [(12, b[1], b[2]), b[3:6], b[6:9]]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


NIST = {
    "Bennett5": (lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]), [-2000, 50, 0.8]),
    "BoxBOD": (lambda x, b: b[0] * (1 - exp(-b[1] * x)), [100, 0.75]),
    "Chwirut2": (lambda x, b: exp(-b[0] * x) / (b[1] + b[2] * x), [0.1, 0.01, 0.02]),
    "DanWood": (lambda x, b: b[0] * x ** b[1], [1, 5]),
    "ENSO": (enso, [11, 3, 0.5, 40, -0.7, -1.3, 25, -0.3, 1.4]),
    "Eckerle4": (lambda x, b: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2), [1.5, 5, 450]),
    "Gauss3": (gauss, [94.9, 0.009, 90.1, 113, 20, 73.8, 140, 20]),
    "Hahn1": (rational, [10, -1, 0.05, -1e-5, -0.05, 1e-3, -1e-6]),
    "Kirby2": (rational, [2, -0.1, 0.003, -0.001, 1e-5]),
    "Lanczos2": (lanczos, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6]),
    "Lanczos3": (lanczos, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6]),
    "MGH09": (lambda x, b: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]), [0.25, 0.4, 0.4, 0.4]),
    "MGH10": (lambda x, b: b[0] * exp(b[1] / (x + b[2])), [0.02, 4000, 250]),
    "MGH17": (two_decays, [0.5, 1.5, -1, 0.01, 0.02]),
    "Misra1a": (lambda x, b: b[0] * (1 - exp(-b[1] * x)), [500, 1e-4]),
    "Misra1c": (lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5), [500, 1e-4]),
    "Rat42": (lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)), [100, 1, 0.1]),
    "Rat43": (lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]), [700, 5, 0.75, 1.3]),
    "Thurber": (rational, [1000, 1000, 400, 40, 0.7, 0.3, 0.03]),
}  # fmt: skip


@pytest.fixture(scope="module")
def curves():
    file = datasets.folder() / "extra" / "curves.json"
    if not file.is_file():
        raise datasets.MissingDataError(f"{file.name} is not in {file.parent}.")
    return json.loads(file.read_text(encoding="utf-8"))


@pytest.mark.extra_data
@pytest.mark.parametrize("name", NIST)
def test_nists_reference_problems_agree_with_exact_derivatives(curves, name):
    f, start = NIST[name]
    x, y = np.array(curves[name]["x"]), np.array(curves[name]["y"])
    fit = ac.least_squares(
        lambda x, **b: f(x, list(b.values())),
        {"x": x, "y": y},
        response="y",
        start={f"b{k}": value for k, value in enumerate(start)},
        use_t=True,
    )

    def exact(b):
        return np.transpose([f(x, b + 1e-100j * axis).imag * 1e100 for axis in np.eye(len(b))])

    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "max_nfev": 5000}
    with np.errstate(all="ignore"):
        peer = optimize.least_squares(lambda b: f(x, b) - y, start, exact, **tight)
    root = np.linalg.inv(np.linalg.qr(peer.jac, mode="r"))
    se = np.sqrt(2 * peer.cost / (len(x) - len(start))) * np.linalg.norm(root, axis=1)
    assert not fit.problems
    assert_allclose((fit.params - peer.x) / se, 0, atol=1e-4)
    assert_allclose(fit.bse, se, rtol=1e-4)


@pytest.mark.parametrize("family", ["growth curve", "uptake curve", "logistic", "negative binomial"])
def test_no_runaway_is_called_healthy_and_no_sound_fit_is_refused(family):
    assert runaways.verdicts(family, 6).keys() == {(True, "healthy"), (False, "no MLE")}


def test_the_study_of_small_samples_runs(capsys):
    small_samples.main(["2"])
    assert capsys.readouterr().out.count("use_t=True") == 2


def growth(age, lengths, **options):
    start = {"Linf": 500, "K": 0.2, "t0": 0}
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        fish = {"age": age, "L": lengths}
        return ac.least_squares(small_samples.length, fish, response="L", start=start, **options)


def limit_of_k(age, lengths, fit):
    """For a given K the growth curve is linear in its other parameters."""

    def excess(K):
        sse = np.linalg.lstsq(np.c_[age**0, exp(-K * age)], lengths)[1][0]
        return len(age) * np.log(sse / fit.sse) - CUTOFF

    return optimize.brentq(excess, max(fit.params["K"], 1e-4), 2)


def test_a_runaway_is_named_and_carried_into_profiles_and_the_bootstrap():
    age, lengths = np.arange(1.0, 9), [72, 100, 135, 158, 221, 256, 287, 336]
    fit = growth(age, lengths, positive=["Linf", "K"])
    assert "'Linf' goes to +inf and 'K' goes to 0" in fit.problems[0]
    assert fit.bse[["Linf", "K"]].isna().all()
    assert_allclose(fit.sse, np.polyfit(age, lengths, 1, full=True)[1], rtol=1e-5)
    with pytest.warns(ac.FitWarning, match="no lower limit"):
        assert_allclose(fit.profile_interval("K"), [0, limit_of_k(age, lengths, fit)], rtol=1e-4)
    with pytest.warns(ac.FitWarning, match="had no MLE"):
        status = ac.bootstrap(fit, replicates=4, rng=1).status
    assert set(status) <= {"ok", "no MLE"}


def test_a_sound_fit_may_have_no_upper_limit():
    age = np.repeat(np.arange(2.0, 8), 4)
    lengths = [196, 81, 155, 131, 184, 190, 145, 190, 220, 325, 248, 233]
    lengths += [278, 268, 258, 275, 336, 318, 348, 319, 362, 400, 375, 348]
    fit = growth(age, lengths, positive=["Linf", "K"])
    assert not fit.problems
    with pytest.warns(ac.FitWarning, match="does not reach the cutoff"):
        ends = fit.profile_interval()
    assert_allclose(ends.loc["Linf"], [437.7, np.inf], rtol=1e-4)
    assert_allclose(ends.loc["K"], [0, limit_of_k(age, lengths, fit)], rtol=1e-6)


def test_an_interval_ends_in_the_lowest_valley():
    def two_valleys(drop, a, b):
        return np.maximum(-(a**2) / 2 - b**2, -drop - a**2 / 8 - (b - 10) ** 2)

    starts = [{"a": 1, "b": 1}, {"a": 1, "b": 9}]
    fit = ac.maximum_likelihood(two_valleys, {"drop": [1.0]}, start=starts)
    assert_allclose(fit.profile_interval("a").abs(), 2 * np.sqrt(CUTOFF - 2), rtol=1e-6)


def test_a_quadratic_in_calendar_year_has_standard_errors():
    year = np.arange(1990.0, 2021)
    y = 3 + 0.1 * (year - 2005) - 0.01 * (year - 2005) ** 2 + 0.5 * sin(7 * year)
    centred, cov = np.polyfit(year - 2005, y, 2, cov="unscaled")
    shift = np.array([[2005**2, -2005, 1], [-2 * 2005, 1, 0], [1, 0, 0]])
    unit_se = np.sqrt(np.diag(shift @ cov @ shift.T))
    options = {"data": {"t": year, "y": y}, "start": {"a": 0, "b": 0, "c": 0}}
    squares = ac.least_squares(lambda t, a, b, c: a + b * t + c * t**2, response="y", **options)
    normal = ac.maximum_likelihood(lambda t, y, a, b, c: -((y - a - b * t - c * t**2) ** 2) / 2, **options)
    for fit, sd in [(squares, squares.sigma), (normal, 1)]:
        assert_allclose(fit.params, shift @ centred, rtol=1e-5)
        assert_allclose(fit.bse, sd * unit_se, rtol=1e-4)
    assert_allclose(squares.gauss_newton.se, np.sqrt(squares.sse / 28) * unit_se, rtol=1e-5)
    assert_allclose(squares.predict({"t": [2005]}).se, squares.sigma * cov[2, 2] ** 0.5, rtol=1e-4)

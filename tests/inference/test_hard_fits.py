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
    "MGH17": (lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]), [0.5, 1.5, -1, 0.01, 0.02]),
    "Misra1a": (lambda x, b: b[0] * (1 - exp(-b[1] * x)), [500, 1e-4]),
    "Misra1c": (lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5), [500, 1e-4]),
    "Rat42": (lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)), [100, 1, 0.1]),
    "Rat43": (lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]), [700, 5, 0.75, 1.3]),
    "Thurber": (rational, [1000, 1000, 400, 40, 0.7, 0.3, 0.03]),
}  # fmt: skip


@pytest.fixture(scope="module")
def curves(extra_data):
    file = datasets.folder() / "extra" / "curves.json"
    if not file.is_file():
        raise datasets.MissingDataError(f"{file.name} is not in {file.parent}.")
    return json.loads(file.read_text(encoding="utf-8"))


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

"""R's reaster, and the partridge pea's published table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import astercourse as ac
from tests.random_effects import dense, studies
from tools import ROOT
from tools.long_runs import pea_bootstrap, radish_coverage

pytestmark = pytest.mark.filterwarnings("ignore::astercourse.FitWarning")

# On these, R stops before its own equations hold; the second test shows it.
STOPPED_SHORT = {
    "radish2": [[(["fit"], ["Block"])], [(["fit"], ["Pop"])]],
    "partridge_pea": [[(["fit"], ["SIRE"])], [(["fit"], ["DAM"])]],
}


def fitted(name, extra_data):
    file = studies.MODELS[name]["file"].removesuffix(".rda")
    frame = None
    if file not in ac.datasets.FILES:
        frame = rdata.read_rda(extra_data(file), default_encoding="ascii")[file].rename(columns=str)
    formula, data, random = studies.published(name, frame)
    return ac.aster(formula, data, random=random)


def assert_close(ours, theirs, rtol):
    theirs = pd.Series(theirs, dtype=float).dropna()
    np.testing.assert_allclose(ours[theirs.index], theirs, rtol=rtol)


@pytest.mark.parametrize("name", studies.MODELS)
def test_reaster(name, extra_data):
    fit = fitted(name, extra_data)
    model = studies.MODELS[name]
    assert fit.deviance == pytest.approx(model["deviance"], abs=1e-3)
    assert list(fit.params.index) == list(model["alpha"])
    assert_close(fit.params, model["alpha"], 1e-4)
    assert_close(fit.bse, model["alpha_se"], 1e-3)
    assert_close(fit.sigma.se, model["sigma_se"], 1e-3)
    if name not in STOPPED_SHORT:
        assert_close(fit.sigma.value, model["sigma"], 1e-4)
        assert_close(fit.effects.value.droplevel("name"), model["effects"], 1e-4)


@pytest.mark.parametrize("name", STOPPED_SHORT)
def test_where_r_stopped_short_ours_is_the_solution(name, extra_data):
    fit = fitted(name, extra_data)
    model = studies.MODELS[name]
    z = [dense.z_matrix(fit.data, terms) for terms in STOPPED_SHORT[name]]
    theirs = dense.check(fit, z, np.array(list(model["sigma"].values())) ** 2)
    ours = dense.check(fit, z, fit.sigma.value.to_numpy() ** 2)
    assert abs(ours["slope"][0]) < abs(theirs["slope"][0]) / 30
    np.testing.assert_allclose(np.sort(fit.effects.value), np.sort(ours["effects"]), rtol=1e-5)
    assert_close(fit.sigma.value, model["sigma"], 3e-4)
    assert_close(fit.effects.value.droplevel("name"), model["effects"], 4e-4)


@pytest.mark.parametrize("name", studies.PEAS)
def test_the_partridge_peas_additive_variance_for_fitness(name):
    formula, data, random = studies.partridge_pea(name)
    fit = ac.aster(formula, data, random=random)

    def fitness(b):
        return fit.total("fit", {}, effects={"parental": b})[0]

    slope = (fitness(1e-6) - fitness(-1e-6)) / 2e-6
    additive = 4 * fit.sigma["parental"] ** 2 * slope**2

    row = studies.PEAS[name]
    assert (len(data), len(fit.effects)) == (row["plants"], row["effects"])
    assert fit.mle_exists != row["every_pod_collected"]
    assert_close(fit.sigma.value, row["sigma"], 1e-4)
    assert_close(fit.sigma.se, row["sigma_se"], 1e-3)
    results = {"mean_fitness": fitness(0), "additive_variance": additive}
    for key, result in (results | {"ratio": additive / fitness(0)}).items():
        assert result.value == pytest.approx(row[key]["value"], rel=1e-4)
        assert result.se == pytest.approx(row[key]["se"], rel=1e-3)


def test_a_tiny_coverage_run_has_the_form_of_the_recorded_one(capsys):
    radish_coverage.main(["3"])
    recorded = Path(radish_coverage.__file__).with_suffix(".txt").read_text(encoding="utf-8")
    tiny, long = (text.splitlines()[1:] for text in (capsys.readouterr().out, recorded))
    assert [line[:34] for line in tiny] == [line[:34] for line in long]  # the names and the truth


def test_the_chapter_has_the_long_runs_coverages():
    recorded = Path(radish_coverage.__file__).with_suffix(".txt").read_text(encoding="utf-8")
    chapter = (ROOT / "lessons" / "19-random-effects.md").read_text(encoding="utf-8")
    covers = [line.split()[-6] for line in recorded.splitlines() if "±" in line]
    rows = re.findall(r"(?m)^\|.*\| ([\d.]+)% \| ?(?:([\d.]+)% )?\|$", chapter)
    with_effects, without = zip(*rows, strict=True)
    assert sorted([*with_effects, *filter(None, without)]) == sorted(covers)


def test_the_pea_chapter_quotes_a_long_run_of_its_own_bootstrap(capsys):
    pea_bootstrap.main(["3"])
    tiny = capsys.readouterr().out.splitlines()
    recorded = Path(pea_bootstrap.__file__).with_suffix(".txt").read_text(encoding="utf-8")
    assert tiny[1] == recorded.splitlines()[1]  # the estimate and its standard error
    assert [line[:12] for line in tiny[2:-1]] == [line[:12] for line in recorded.splitlines()[2:-1]]
    chapter = (ROOT / "lessons" / "20-partridge-pea.md").read_text(encoding="utf-8")
    assert f"$ python -m tools.long_runs.pea_bootstrap\n{recorded}```" in chapter

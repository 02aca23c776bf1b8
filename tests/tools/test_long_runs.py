"""The long runs still work, their fast fitter is right, and the chapter quotes what they print."""

import importlib
import re

import numpy as np
import pandas as pd
import pytest

import astercourse as ac
from tools import ROOT
from tools.long_runs import batch, coverage, models, report

RUNS = ["coverage", "sample_size", "hornworm_test", "survival_test"]
NODES = models.ALIVE + models.BIRTHS


def recorded(name):
    return (ROOT / "tools" / "long_runs" / f"{name}.txt").read_text(encoding="utf-8")


def words(text):
    return re.sub(r"\d[\d.,]*", "#", text).split()


@pytest.fixture(scope="module")
def fit():
    return ac.aster(models.QUADRATIC, models.aphids())


@pytest.mark.parametrize("name", [*RUNS, "robust_coverage"])
def test_a_tiny_run_repeats_itself_and_has_the_form_of_the_long_one(name, capsys):
    run = importlib.import_module(f"tools.long_runs.{name}")
    run.main(["3"])
    first = capsys.readouterr().out
    run.main(["3"])
    assert capsys.readouterr().out == first
    assert re.search(r"\b3 (studies|replicates)", first)
    assert words(first) == words(recorded(name))


@pytest.mark.parametrize("name", RUNS)
def test_the_chapter_quotes_the_output_and_the_command(name):
    chapter = (ROOT / "lessons" / "15-bootstrap.md").read_text(encoding="utf-8")
    assert f"$ python -m tools.long_runs.{name}\n{recorded(name)}```" in chapter


def test_the_table_of_robust_coverage_is_from_the_long_run():
    chapter = (ROOT / "lessons" / "18-overdispersion.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \d.*", chapter.replace("none", "-"), re.MULTILINE)
    measured = [line.split()[:7] for line in recorded("robust_coverage").splitlines()]
    assert len(rows) == 8
    assert all(row.replace("|", " ").split() in measured for row in rows)


@pytest.mark.parametrize("size", ["1", "-5", "many"])
def test_a_bad_size_is_refused(size, capsys):
    with pytest.raises(SystemExit):
        coverage.main([size])
    assert "size" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::astercourse.FitWarning")
@pytest.mark.parametrize(
    ("aphids", "seeds", "has_mle", "error"),
    [(18, range(10), True, 1e-5), (6, [14, 28, 37, 41], False, 1e-3)],
)
def test_the_fast_fitter_agrees_with_the_library(fit, aphids, seeds, has_mle, error):
    design = pd.DataFrame(index=range(aphids))
    studies = [fit.simulate(rng=seed, newdata=design) for seed in seeds]
    refits = [fit.refit(study) for study in studies]
    assert all(refit.mle_exists == has_mle for refit in refits)
    expected = [models.growth_of(refit) for refit in refits]

    totals = np.array([study.to_wide()[NODES].sum() for study in studies])
    fits = batch.fit(totals, aphids, batch.real_fit()[0])
    np.testing.assert_allclose(fits.rate, [growth.value for growth in expected], atol=error)
    np.testing.assert_allclose(fits.se, [growth.se for growth in expected], atol=error)


def test_simulated_studies_have_the_means_and_covariance_of_the_model(fit):
    totals = batch.simulate(batch.real_fit()[0], 18, 40_000, np.random.default_rng(0))
    means = 18 * fit.predict({})[0].value[NODES].to_numpy()
    assert np.all(np.abs(totals.mean(axis=0) - means) < 0.005 * means + 0.03)

    # Lifetime births vary with lifespan as well as by Poisson luck, so this tests the dependence.
    many = fit.simulate(rng=1, newdata=pd.DataFrame(index=range(20_000))).to_wide()
    variance = 18 * many[models.BIRTHS].sum(axis=1).var()
    assert totals[:, batch.LAST :].sum(axis=1).var() == pytest.approx(variance, rel=0.05)


def test_the_intervals_are_those_of_the_library(fit):
    boot = ac.bootstrap(fit, models.growth_of, replicates=20, rng=1)
    growth = boot.observed
    ends = coverage.intervals(growth.value, growth.se, boot.replicates["lambda"], boot.replicate_se["lambda"])
    expected = [growth.conf_int(), boot.conf_int(), boot.conf_int(method="t")]
    np.testing.assert_allclose(ends, expected, atol=1e-5)


def test_each_miss_is_counted_on_its_own_side():
    lower = np.array([0, 0, 0, 3])
    upper = np.array([1, 1, 4, 4])
    assert report.outcomes(lower, upper, 2).split()[::3] == ["50.0", "25.0", "25.0"]

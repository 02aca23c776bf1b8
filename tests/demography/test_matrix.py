import json
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from differences import numeric_jacobian
from numpy.testing import assert_allclose

from astercourse import DataError, MatrixModel, datasets, growth_rate

HERE = Path(__file__).parent
POPBIO = json.loads((HERE / "popbio.json").read_text())["cases"]
ORCHID = json.loads((HERE.parent / "reference" / "orchid.json").read_text())["observed"]
STAGES = ["seedling", "juvenile", "adult"]
T = np.array([[1 / 11, 0, 0], [7 / 11, 27 / 47, 0], [0, 14 / 47, 29 / 34]])
F = np.array([[0, 0, 4 / 34], [0, 0, 0], [0, 0, 0]])


def case(name):
    return MatrixModel(POPBIO[name]["T"], POPBIO[name]["F"])


def survival_only(T):
    return MatrixModel(T, np.zeros_like(T))


@pytest.mark.parametrize("name", [name for name in ORCHID if name != "damping_ratio"])
def test_orchid_matches_r(name):
    ours = getattr(MatrixModel(T, F), "growth_rate" if name == "lambda" else name)
    assert_allclose(ours, ORCHID[name], rtol=1e-6)


def test_orchid_damping_ratio_is_exact_where_popbio_rounds_the_eigenvalues():
    roots = sympy.Matrix(T + F).applyfunc(sympy.Rational).charpoly().nroots(n=30)
    first, second, _ = sorted((float(abs(root)) for root in roots), reverse=True)
    assert MatrixModel(T, F).damping_ratio == pytest.approx(first / second, rel=1e-12)
    assert round(first, 5) / round(second, 5) == pytest.approx(ORCHID["damping_ratio"], abs=5e-8)


@pytest.mark.parametrize("name", POPBIO)
def test_other_life_cycles_match_popbio(name):
    model, expected = case(name), dict(POPBIO[name])
    projected = model.project(np.arange(len(model.stages)) + 1, 5)
    assert_allclose(projected.loc[5], expected.pop("after_5_steps"), rtol=1e-10)
    damping = expected.pop("damping_ratio")
    for quantity, value in expected.items():
        assert_allclose(getattr(model, quantity), value, rtol=1e-9, atol=1e-12, err_msg=quantity)
    if name.startswith("period"):  # popbio passes over eigenvalues as large as the first
        assert model.damping_ratio == pytest.approx(1, rel=1e-12)
    else:  # and rounds both to 5 decimals
        first, second = model.growth_rate, model.growth_rate / model.damping_ratio
        assert round(first, 5) / round(second, 5) == pytest.approx(damping, rel=1e-9)


@pytest.mark.parametrize("name", POPBIO)
def test_sensitivity_matches_sympy_and_finite_differences(name):
    model = case(name)
    A = model.A.to_numpy()
    entries, root = sympy.symbols(f"a:{A.size}"), sympy.Symbol("root")
    polynomial = (sympy.Matrix(*A.shape, entries) - root * sympy.eye(len(A))).det("berkowitz")
    point = {**dict(zip(entries, A.flat, strict=True)), root: model.growth_rate}
    slope = polynomial.diff(root).xreplace(point)
    exact = [float(-polynomial.diff(a).xreplace(point) / slope) for a in entries]
    numeric = numeric_jacobian(lambda a: np.linalg.eigvals(a.reshape(A.shape)).real.max(), A.ravel(), 1e-3)
    assert_allclose(model.sensitivity.to_numpy().ravel(), exact, atol=1e-10)
    assert_allclose(model.sensitivity.to_numpy().ravel(), numeric[0], rtol=1e-7, atol=1e-8)


def test_leslie_matrix_agrees_with_the_stable_age_equation():
    births = np.cumprod([1, 0.4, 0.7, 0.5]) * [0, 0.8, 1.6, 1.1]
    assert case("leslie").growth_rate == pytest.approx(growth_rate(births, [1, 2, 3, 4]), 1e-12)


@pytest.mark.parametrize(
    ("name", "irreducible", "primitive", "ergodic"),
    [
        ("leslie", True, True, True),
        ("period_2", True, False, True),
        ("period_3", True, False, True),
        ("post_reproductive", False, False, False),
        ("unfed_seed_bank", False, False, True),
    ],
)
def test_kind_of_life_cycle(name, irreducible, primitive, ergodic):
    model = case(name)
    found = (model.is_irreducible, model.is_primitive, model.is_ergodic)
    assert found == (irreducible, primitive, ergodic)


@pytest.mark.parametrize("k", [2, 3, 7, 8, 15])
def test_the_slowest_primitive_matrix_is_primitive(k):
    births = np.zeros((k, k))
    births[0, -2:] = 1
    assert MatrixModel(np.eye(k, k=-1), births).is_primitive


def test_random_sparse_life_cycles():
    rng = np.random.default_rng(1)
    for _ in range(150):
        k = rng.integers(1, 7)
        T = rng.dirichlet(np.ones(k + 1), k).T[:k] * (rng.random((k, k)) < 0.4)
        F = rng.exponential(size=(k, k)) * (rng.random((k, k)) < 0.15)
        model, A = MatrixModel(T, F), T + F
        rate = model.growth_rate
        assert rate == pytest.approx(abs(np.linalg.eigvals(A)).max(), abs=1e-9)
        assert (rate > 1) == (model.net_reproductive_rate > 1)
        assert "Growth rate" in repr(model)
        if rate > 0:
            w = model.stable_stage.to_numpy()
            assert_allclose(A @ w, rate * w, atol=1e-12)
            assert model.elasticity.sum().sum() == pytest.approx(1)
            assert model.is_ergodic == (model.sensitivity.sum(axis=1) > 0).all()


def test_a_repeated_eigenvalue_keeps_its_digits():
    loop = np.array([[0.1, 0.3], [0.4, 0.2]])  # eigenvalues 0.5 and -0.2
    order = np.ix_([2, 0, 3, 1], [2, 0, 3, 1])
    model = survival_only(np.block([[loop, 0 * loop], [0.2 * np.eye(2), loop]])[order])
    assert model.growth_rate == pytest.approx(0.5, abs=1e-15)
    assert_allclose(model.stable_stage, [3 / 7, 0, 4 / 7, 0])
    assert model.damping_ratio == pytest.approx(1, abs=1e-14)
    with pytest.raises(DataError, match="separate loops"):
        _ = model.sensitivity


@pytest.mark.parametrize(
    ("T", "quantity", "reason"),
    [
        ([[0.5, 0], [0, 0.5]], "stable_stage", "0, 1 lie on separate loops"),
        ([[0.5, 0], [0, 0.5]], "elasticity", "separate loops"),
        ([[0, 0], [0.5, 0]], "stable_stage", "growth rate is 0"),
        ([[0, 0], [0.5, 0]], "damping_ratio", "growth rate is 0"),
        ([[0.5, 0], [0.2, 0.9]], "generation_time", "set by survival in 1"),
    ],
)
def test_undefined_quantities_say_why(T, quantity, reason):
    model = survival_only(T)
    with pytest.raises(DataError, match=reason):
        getattr(model, quantity)
    assert "undefined" in repr(model)


def test_generation_time_is_continuous_where_the_population_is_steady():
    times = [MatrixModel(T, F * c / 0.392).generation_time for c in (1 - 1e-4, 1, 1 + 1e-4)]
    assert times[1] == pytest.approx((times[0] + times[2]) / 2, rel=1e-7)


def test_one_stage():
    model = MatrixModel([[0.5]], [[0.75]])
    assert (model.growth_rate, model.net_reproductive_rate) == (1.25, 1.5)
    assert model.damping_ratio == np.inf


def test_labels_match_in_any_order_and_case():
    shuffled = pd.DataFrame(T, [" Seedling", "JUVENILE", "adult "], STAGES).iloc[[2, 0, 1], ::-1]
    model = MatrixModel(shuffled, {"Adult": {"seedling ": 4 / 34}}, stages=STAGES)
    assert_allclose(model.A, T + F)
    assert list(model.sensitivity.index) == list(model.sensitivity.columns) == STAGES
    start = {"ADULT": 34, "seedling": 11, "juvenile": 47}
    assert_allclose(model.project(start, 1).loc[1], [5, 34, 43])


@pytest.mark.parametrize("side", ["index", "columns"])
def test_names_on_one_side_order_both(side):
    order = [2, 0, 1]
    frame = pd.DataFrame(T[np.ix_(order, order)], **{side: [STAGES[i] for i in order]})
    assert_allclose(MatrixModel(frame, F, stages=STAGES).T, T)


def test_a_model_cannot_be_changed_from_outside():
    typed = T.copy()
    model = MatrixModel(typed, F)
    typed[:] = 0
    shown = model.T
    shown.iloc[:] = 0
    assert_allclose(model.T, T)


@pytest.mark.parametrize(
    ("T", "F", "stages", "message"),
    [
        (T.T, F, STAGES, "Survival of stage 'juvenile' is 1.21.*transposed"),
        (T, {"adlut": {"seedling": 1}}, STAGES, "'adlut', in F.*Did you mean 'adult'"),
        (T, {"adult": {"seedling": 1}, "Adult": {}}, STAGES, "'Adult' appears twice"),
        (T, -F, STAGES, "from 'adult' to 'seedling' is -0.11"),
        (T, F[:2], STAGES, r"F must have 3 rows.*\(2, 3\)"),
        (T, {"adult": {"seedling": 1}}, None, "Name the stages with stages="),
        (T[:2], F, None, "must be square"),
        ([[0.1, 0.2], [0.3]], F, None, "rows of equal length"),
        (T, F, ["a", "b", "A "], "'A ' is used twice"),
        (T, F, set(STAGES), "must be a list"),
    ],
)
def test_bad_matrices(T, F, stages, message):
    with pytest.raises(DataError, match=message):
        MatrixModel(T, F, stages=stages)


@pytest.mark.parametrize(
    ("start", "steps", "message"),
    [
        ({"adult": 3}, 2, "Nothing is given for seedling, juvenile"),
        ([1, 2], 2, "a number for each"),
        ([1, -2, 3], 2, "'juvenile' has -2"),
        ([1, 2, 3], 2.5, "whole number"),
    ],
)
def test_bad_projection(start, steps, message):
    with pytest.raises(DataError, match=message):
        MatrixModel(T, F, stages=STAGES).project(start, steps)


def test_names_stay_text_in_html():
    html = MatrixModel(T, F, stages=["<b>", "j", "a"])._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html


def test_reproductive_values_when_the_first_stage_has_none():
    model = MatrixModel([[0.3, 0, 0], [0, 0.4, 0], [0, 0.2, 0.8]], [[0, 0, 9], [0, 0, 1.2], [0] * 3])
    rate = 0.6 + np.sqrt(0.04 + 0.24)
    assert_allclose(model.reproductive_value, [0, 1, (rate - 0.4) / 0.2], rtol=1e-13)


def test_generation_time_when_only_the_growth_rate_is_near_one():
    model = MatrixModel([[0.5, 0], [0.25, 1 - 1e-9]], [[0, 1e-12], [0, 0]])
    assert model.generation_time == pytest.approx(np.log(5e-4) / (-1e-9 + 5e-13), rel=1e-6)


def test_an_immortal_stage_matters_only_if_it_breeds():
    T = [[0, 0, 0], [0.5, 0.6, 0], [0, 0.1, 1]]
    model = MatrixModel(T, {1: {0: 2}})
    assert model.net_reproductive_rate == pytest.approx(2.5)
    assert_allclose(model.time_in_stage[0], [1, 1.25, np.inf])
    with pytest.raises(DataError, match="nothing in 2 ever dies"):
        _ = MatrixModel(T, {2: {0: 2}}).net_reproductive_rate


def test_a_matrix_without_its_split():
    model = MatrixModel.from_matrix([[0, 1.2], [0.5, 0.7]])
    assert_allclose([model.growth_rate, *model.reproductive_value], [1.2, 1, 2.4])
    for name in ("T", "F", "net_reproductive_rate", "generation_time", "life_expectancy"):
        with pytest.raises(DataError, match="Only A is known"):
            getattr(model, name)
    assert "Only A is known" in repr(model)
    with pytest.raises(TypeError, match="from_matrix"):
        MatrixModel(model.A)
    assert "from_matrix" in repr(MatrixModel(0 * model.A, model.A))


def test_clones_are_offspring():
    model = MatrixModel([[0.5]], [[0.25]], C=[[0.75]])
    assert (model.growth_rate, model.net_reproductive_rate) == (1.5, 2)
    assert model.life_expectancy[0] == 2


def test_rounded_survival_is_used_as_typed_with_a_note():
    model = MatrixModel([[0.167, 0, 0], [0.667, 0.5, 0], [0.167, 0.3, 0.7]], {2: {0: 2}})
    assert model.growth_rate == pytest.approx(1.364995, abs=5e-7)
    assert "Survival above 1 in 0 is taken to be rounding" in repr(model)


def test_an_unknown_fertility_leaves_the_lifetimes():
    model = MatrixModel([[0, 0], [0.6, 0.9]], [[0, np.nan], [0, 0]])
    assert_allclose(model.life_expectancy, [7, 10])
    for name in ("growth_rate", "stable_stage", "net_reproductive_rate", "is_primitive"):
        with pytest.raises(DataError, match="from 1 to 0 is missing"):
            getattr(model, name)
    assert "Some rates are unknown" in repr(model)


def matrices_with_tiny_entries():
    yield np.array([[0.2, 0, 0, 2000], [0.002, 0, 0, 0], [0, 0.9, 0, 0], [0, 0, 1e-20, 0.95]])
    yield np.array([[0.95, 1e-20], [4e-20, 0.95]])
    rng = np.random.default_rng(3)
    for _ in range(25):
        A = rng.random((5, 5)) * (rng.random((5, 5)) < 0.3) + np.diag(rng.random(5))
        A[np.arange(5), np.arange(5) - 1] = rng.choice([1e-20, 0.3, 2000], 5, p=[0.5, 0.4, 0.1])
        yield A


def test_eigenvectors_with_tiny_entries_match_mpmath():
    for A in matrices_with_tiny_entries():
        with mpmath.workdps(150):
            values, left, right = mpmath.eig(mpmath.matrix(A.tolist()), left=True)
            top = max(range(len(A)), key=lambda i: mpmath.re(values[i]))
            w = np.array([float(abs(x)) for x in right[:, top]])
            v = np.array([float(abs(x)) for x in left[top, :]])
        model = MatrixModel.from_matrix(A)
        assert model.growth_rate == pytest.approx(float(abs(values[top])), rel=1e-12)
        assert_allclose(model.stable_stage, w / w.sum(), rtol=1e-10)
        assert_allclose(model.reproductive_value, v / v[0], rtol=1e-10)


def test_the_whales_lifetimes_match_popbio(extra_data):
    import rdata

    A = np.array(rdata.read_rda(extra_data("whale"), default_encoding="utf-8")["whale"])
    births = np.zeros_like(A)
    births[0, 1:] = A[0, 1:]
    model = MatrixModel(A - births, births)
    expected = json.loads((HERE.parent / "reference" / "stochastic.json").read_text())
    assert_allclose(model.time_in_stage, expected["fundamental_matrix"]["N"], rtol=1e-10)
    assert_allclose(model.life_expectancy, expected["fundamental_matrix"]["meaneta"], rtol=1e-10)


def test_all_of_calatheas_matrices_are_accepted():
    models = datasets.load_calathea()
    assert len(models) == 17
    for model in models.values():
        assert model.growth_rate == pytest.approx(abs(np.linalg.eigvals(model.A)).max(), rel=1e-12)
        assert "Growth rate" in repr(model)

"""Values keep their meaning, whatever holds them, and inputs go with the right rows of y."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import ngf_tutorial as ngf
from ngf_tutorial import Censored, Grid, LinearGaussian, Model, Move, Normal

GRID, WALK = Grid(x=(-12, 12, 200)), LinearGaussian(1, 1, 1, 0.3, 1, 0, 4)
Y = np.array([0.3, -0.4, 0.9, 1.4, 0.2, -0.7, 0.5, 1.1, 1.8, 0.6, -0.2, 0.4])
U, V = np.array([0.0, 3, 0, 0, 4, 1, 0, 5, 0, 2, 0, 3]), np.arange(12.0) % 3
DAYS = pd.date_range("2024-01-01", periods=12)
EXACT = ngf.kalman_loglik(WALK, Y)


def online(model, y):
    running = ngf.GridFilter(model, GRID)
    for value in y:
        running.predict()
        running.update(value)
    return running.loglik


ENGINES = {
    "likelihood": (lambda model, y: ngf.grid_loglik(model, y, GRID), 1e-6),
    "smoother": (lambda model, y: ngf.grid_smoother(model, y, GRID).loglik, 1e-6),
    "particles": (lambda model, y: ngf.particle_loglik(model, y, particles=20_000, seed=1), 0.1),
}
in_each_engine = pytest.mark.parametrize(("loglik", "within"), ENGINES.values(), ids=ENGINES)


def walk(offset=lambda s: 0.0, **known):
    moves = [Move("x", noise=Normal(var=0.3))]
    return Model(
        {"x": Normal(var=4)}, moves, lambda s, n: Normal(mean=s.x + offset(s), var=1), **known
    )


@in_each_engine
@pytest.mark.parametrize("start", [0, 4])
def test_labelled_inputs_follow_the_labels_in_any_order(loglik, within, start):
    model = walk(lambda s: s.u, inputs=pd.DataFrame({"u": U}, DAYS).iloc[::-1])
    y = pd.Series(Y + U, DAYS).iloc[start:]
    assert loglik(model, y) == approx(ngf.kalman_loglik(WALK, Y[start:]), abs=within)


@in_each_engine
@pytest.mark.parametrize(
    ("index", "inputs"),
    [
        (pd.RangeIndex(1, 12), pd.DataFrame({"u": U})),
        (pd.Index(list(range(1, 12))), {"u": pd.Series(U)}),
        (pd.Index(range(1990, 2001)), {"u": U}),
        (pd.period_range("2020Q2", periods=11, freq="Q"), {"u": list(U)}),
    ],
)
def test_two_possible_alignments_get_a_warning(loglik, within, index, inputs):
    with pytest.warns(UserWarning, match="inputs"):
        loglik(walk(lambda s: s.u, inputs=inputs), pd.Series((Y + U)[1:], index))


def test_the_online_filter_takes_inputs_by_position():
    assert online(walk(lambda s: s.u, inputs={"u": U}), Y + U) == approx(EXACT)


@in_each_engine
@pytest.mark.parametrize("dtype", [bool, "boolean", object])
@pytest.mark.parametrize(
    ("offset", "truth"),
    [
        (lambda s: s.a + s.b, 1.0 * (U > 0) + (V > 0)),
        (lambda s: s.a - s.b, 1.0 * (U > 0) - (V > 0)),
        (lambda s: np.exp(s.a), np.exp(1.0 * (U > 0))),
        (lambda s: (s.a & ~s.b) + (s.a | s.b), 1.0 * ((U > 0) & (V == 0)) + (U + V > 0)),
        (lambda s: np.where(s.a, 2.0, -1.0), np.where(U > 0, 2.0, -1.0)),
        (lambda s: sum([s.a, s.b, s.a]), 2.0 * (U > 0) + (V > 0)),
    ],
)
def test_booleans_count_as_0_and_1(loglik, within, dtype, offset, truth):
    flags = pd.DataFrame({"a": U > 0, "b": V > 0}).astype(dtype)
    assert loglik(walk(offset, inputs=flags), Y + truth) == approx(EXACT, abs=within)


@in_each_engine
@pytest.mark.parametrize("dtype", ["float32", "Float32"])
@pytest.mark.parametrize("limits", [{"low": 0.1}, {"high": 0.7}, {"low": -0.3, "high": 1.1}])
def test_single_precision_at_a_limit_is_censored(loglik, within, dtype, limits):
    model = Model(
        walk().initial, walk().moves, lambda s, n: Censored(Normal(mean=s.x, var=1), **limits)
    )
    y = pd.Series(Y).clip(limits.get("low"), limits.get("high"))
    assert loglik(model, y.astype(dtype)) == approx(
        ngf.grid_loglik(model, y, GRID), abs=max(within, 1e-5)
    )


@in_each_engine
@pytest.mark.parametrize("dtype", ["Float64", "Int8", "uint8", "float64[pyarrow]", "int8[pyarrow]"])
def test_nullable_small_and_arrow_columns(loglik, within, dtype):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    y = pd.Series(Y + 100 * U - 500).astype("Float64").mask(np.arange(12) == 3)
    model = walk(lambda s: 100 * s.u - 500, inputs=pd.DataFrame({"u": U}).astype(dtype))
    exact = ngf.kalman_loglik(WALK, np.where(np.arange(12) == 3, np.nan, Y))
    assert loglik(model, y) == approx(exact, abs=within)


@pytest.mark.parametrize("dtype", ["date32[pyarrow]", "timestamp[s, tz=UTC][pyarrow]"])
def test_arrow_dates_are_matched_and_continued(dtype):
    pytest.importorskip("pyarrow")
    index = pd.Index(DAYS.tz_localize("UTC") if "tz" in dtype else DAYS.date, dtype=dtype)
    model = walk(lambda s: s.u, inputs=pd.DataFrame({"u": U}, index))
    assert ngf.grid_loglik(model, pd.Series(Y + U, index)[2:], GRID) == approx(
        ngf.kalman_loglik(WALK, Y[2:])
    )
    assert ngf.forecast(walk(), pd.Series(Y, index), GRID, steps=1).index[0].day == 13


@in_each_engine
@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_tables_without_labels_go_by_position(loglik, within, library):
    module = pytest.importorskip(library)
    table = module.DataFrame if library == "polars" else module.table
    values = [None if n == 3 else value for n, value in enumerate((Y + U).tolist())]
    model = walk(lambda s: s.u, inputs=table({"u": U}))
    exact = ngf.kalman_loglik(WALK, np.where(np.arange(12) == 3, np.nan, Y))
    for y in (table({"y": values}), table({"y": values})["y"]):
        assert loglik(model, y) == approx(exact, abs=within)


@in_each_engine
def test_xarray_keeps_its_labels(loglik, within):
    xarray = pytest.importorskip("xarray")
    data = xarray.Dataset({"y": ("time", Y + U), "u": ("time", U)}, {"time": DAYS})
    for inputs in (data[["u"]], {"u": data["u"]}):
        found = loglik(walk(lambda s: s.u, inputs=inputs), data["y"][3:])
        assert found == approx(ngf.kalman_loglik(WALK, Y[3:]), abs=within)


@pytest.mark.parametrize(
    "step",
    [
        stats.binom(2, 0.5, loc=-0.75),
        stats.rv_discrete(values=([-0.75, 0.25, 1.25], [0.25, 0.5, 0.25]))(),
    ],
)
@pytest.mark.parametrize("is_start", [False, True])
def test_a_count_distribution_off_the_integers(step, is_start):
    start, moves = (step, []) if is_start else (Normal(var=0), [Move("x", noise=step)])
    model = Model({"x": start}, moves, lambda s, n: Normal(mean=s.x, var=0.1))
    exact = np.log(stats.norm.pdf(0.5, [-0.75, 0.25, 1.25], 0.1**0.5) @ [0.25, 0.5, 0.25])
    assert ngf.particle_loglik(model, [0.5], particles=40_000, seed=0) == approx(exact, abs=0.03)
    assert ngf.grid_loglik(model, [0.5], Grid(x=(-2.005, 2.005, 401))) == approx(exact, abs=1e-3)
    assert ngf.simulate(model, 1, seed=0).states["x"].item() in (-0.75, 0.25, 1.25)


@pytest.mark.parametrize("key", ["H", "R"])
def test_nan_in_a_matrix_that_only_a_missing_value_uses(key):
    matrices = {"H": np.ones((12, 2, 1)), "R": np.tile(np.eye(2), (12, 1, 1))}
    matrices[key][:, 1] = np.nan
    if key == "R":
        matrices[key][:, :, 1] = np.nan
    model, y = LinearGaussian(F=1, G=1, Q=0.3, x0=0, V0=4, **matrices), np.c_[Y, Y * np.nan]
    smoothed = ngf.kalman_smoother(model, y).smoothed["x"]
    assert smoothed.mean == approx(ngf.kalman_smoother(WALK, Y).smoothed["x"].mean)
    with pytest.raises(ValueError, match="NaN at step 1"):
        ngf.kalman_loglik(model, np.c_[Y, Y])


def test_matrices_may_be_nullable_or_boolean():
    H, Q = pd.Series([True, False], dtype="boolean"), pd.DataFrame([[0.3]], dtype="Float64")
    model = LinearGaussian(np.eye(2, dtype=bool), [1, 0], H, Q, 1, [0, 0], np.diag([4, 1]))
    assert ngf.kalman_loglik(model, Y) == approx(EXACT)

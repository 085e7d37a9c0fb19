from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from ngf_tutorial import datasets

NAMES = ["trend", "nonlinear", "radar", "nile", "coal", "inflation", "gnp", "sunspots", "wet_days"]


@pytest.mark.parametrize("name", NAMES)
def test_every_data_set_is_complete_credited_and_a_fresh_copy(name):
    data = getattr(datasets, name)()
    assert np.isfinite(data.to_numpy()).all()
    assert f"{name}.csv" in files(datasets).joinpath("NOTICE.txt").read_text()
    data.iloc[0] = -99
    assert not getattr(datasets, name)().equals(data)


@pytest.mark.parametrize(("name", "steps"), [("trend", 500), ("nonlinear", 100), ("radar", 100)])
def test_simulated_data_count_time_from_one(name, steps):
    index = getattr(datasets, name)().index
    assert index.name == "n"
    assert list(index) == list(range(1, steps + 1))


def test_nile_is_that_of_statsmodels():
    original = sm.datasets.nile.load_pandas().data
    assert datasets.nile().to_dict() == dict(zip(original.year, original.volume, strict=True))


def test_inflation_is_the_growth_of_the_price_index_from_the_second_quarter():
    prices = sm.datasets.macrodata.load_pandas().data.cpi
    inflation = datasets.inflation()
    assert inflation.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    np.testing.assert_allclose(inflation, 400 * np.diff(np.log(prices)), atol=0.0051)


def test_gnp_covers_hamiltons_quarters():
    assert datasets.gnp().index.equals(pd.period_range("1951Q2", "1984Q4", freq="Q"))


def test_sunspots_are_those_of_statsmodels():
    original = sm.datasets.sunspots.load_pandas().data.set_index("YEAR").SUNACTIVITY
    assert datasets.sunspots().to_dict() == original.to_dict()


def test_wet_days_are_counts_for_every_whole_week():
    wet = datasets.wet_days()
    assert list(wet.index) == list(pd.date_range("2012-01-08", "2015-12-27", freq="W"))
    assert set(wet) == set(range(8))


def test_coal_covers_the_whole_years_of_jarretts_record():
    coal = datasets.coal()
    assert list(coal.index) == list(range(1852, 1962))
    assert coal.sum() == 191 - 4 - 1  # without the part years 1851 and 1962


def looks_normal(errors, sd):
    return stats.kstest(np.asarray(errors) / sd, "norm").pvalue > 0.01


@pytest.mark.parametrize("data", [datasets.trend(), datasets.simulate_trend(seed=1)])
def test_trend_data_are_the_level_plus_unit_noise(data):
    assert data.level.tolist() == [0] * 100 + [1] * 150 + [-1] * 100 + [0] * 150
    assert looks_normal(data.y - data.level, 1)


@pytest.mark.parametrize("data", [datasets.radar(), datasets.simulate_radar(seed=1)])
def test_radar_data_are_the_track_plus_the_stated_noise(data):
    np.testing.assert_allclose(data[["x", "y"]], datasets.radar()[["x", "y"]], atol=1e-9)
    assert looks_normal(data["range"] - np.hypot(data.x, data.y), 0.075)
    assert looks_normal(data.bearing - np.arctan2(data.y, data.x), np.deg2rad(0.9))


def test_nonlinear_data_follow_the_benchmark():
    data = datasets.nonlinear()
    x = data.x.shift()
    mean = x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * data.index.to_numpy())
    assert looks_normal((data.x - mean).dropna(), 1)
    assert looks_normal(data.y - data.x**2 / 10, np.sqrt(10))


@pytest.mark.parametrize("simulate", [datasets.simulate_trend, datasets.simulate_radar])
def test_the_seed_decides_a_simulation(simulate):
    assert simulate(seed=3).equals(simulate(seed=3))
    assert not simulate(seed=3).equals(simulate(seed=4))

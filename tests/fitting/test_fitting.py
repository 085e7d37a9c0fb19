import dataclasses
import math
import pickle
import sys
import threading
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import ngf_tutorial as ngf

Y = np.random.default_rng(0).normal(3, 2, size=50)
FREE = (None, None)


class CoarseWarning(UserWarning):
    pass


def gaussian(mean, var, y=Y):
    return -0.5 * np.sum(np.log(2 * np.pi * var) + (y - mean) ** 2 / var)


def poisson(rate):
    return 3 * np.log(rate) - rate


def test_gaussian_sample_matches_the_closed_forms():
    best = ngf.fit(gaussian, {"mean": 0, "var": 1}, bounds={"mean": FREE})
    n, var = len(Y), Y.var()
    assert best.converged and not best.at_bound
    assert best.params == pytest.approx({"mean": Y.mean(), "var": var}, rel=1e-5)
    assert best.se == pytest.approx({"mean": (var / n) ** 0.5, "var": var * (2 / n) ** 0.5}, 1e-4)
    assert best.aic == pytest.approx(4 - 2 * gaussian(Y.mean(), var), abs=1e-8)
    for level in (0.5, 0.95, 0.999):
        half = np.sqrt(var * np.expm1(stats.chi2.ppf(level, 1) / n))
        assert best.interval("mean", level) == pytest.approx(Y.mean() + half * np.r_[-1, 1], 1e-5)
    frame = best.to_frame(0.95)
    assert list(frame) == ["estimate", "se", "lower", "upper"]
    assert tuple(frame.loc["var", ["lower", "upper"]]) == best.interval("var")


@given(unit=st.integers(-9, 9), mean=st.floats(-1e3, 1e3), power=st.floats(-12, 12))
def test_any_units_and_poor_starts(unit, mean, power):
    y = Y * 10.0**unit
    start = {"mean": mean * 10.0**unit, "var": y.var() * 10**power}
    best = ngf.fit(lambda mean, var: gaussian(mean, var, y), start, bounds={"mean": FREE})
    assert best.params == pytest.approx({"mean": y.mean(), "var": y.var()}, rel=1e-4, abs=0)
    assert best.se["mean"] == pytest.approx(y.std() / len(y) ** 0.5, rel=1e-3, abs=0)


@pytest.mark.parametrize("bounds", [(0, 1), (None, 1), (0, None), (-5, 0.9), (-np.inf, np.inf)])
def test_the_answer_does_not_depend_on_the_transform(bounds):
    best = ngf.fit(lambda p: 7 * np.log(p) + 13 * np.log(1 - p), {"p": 0.8}, bounds={"p": bounds})
    assert best.params["p"] == pytest.approx(0.35, abs=1e-5)
    assert best.se["p"] == pytest.approx(math.sqrt(0.35 * 0.65 / 20), rel=1e-4)
    for end in best.interval("p"):
        fall = best.loglik - 7 * np.log(end) - 13 * np.log(1 - end)
        assert fall == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-4)


def test_poisson_regression_with_correlated_coefficients_matches_statsmodels():
    rng = np.random.default_rng(1)
    year = np.arange(1900, 2000)
    design = np.c_[np.ones(100), year, rng.normal(size=(100, 3)) * [1e-4, 1, 1e5]]
    counts = rng.poisson(np.exp(design @ [-18, 0.01, 2e3, -0.3, 1e-6]))
    expected = sm.GLM(counts, design, family=sm.families.Poisson()).fit(tol=1e-13)
    best = ngf.fit(
        lambda **beta: stats.poisson.logpmf(counts, np.exp(design @ list(beta.values()))).sum(),
        dict.fromkeys("abcde", 0.0),
        bounds=dict.fromkeys("abcde", FREE),
    )
    assert best.loglik == pytest.approx(expected.llf, abs=1e-6)
    assert np.abs((best.to_frame().estimate - expected.params) / expected.bse).max() < 1e-3
    np.testing.assert_allclose(best.to_frame().se, expected.bse, rtol=1e-3)


@pytest.mark.parametrize("tau2", [1e-20, 1e-9, 1e9])
def test_a_start_on_the_plateau_near_zero_is_not_mistaken_for_a_bound(tau2):
    best = ngf.fit(lambda tau2: gaussian(3, 1 + tau2), {"tau2": tau2})
    assert best.params["tau2"] == pytest.approx(np.mean((Y - 3) ** 2) - 1, rel=1e-5)


def test_a_variance_that_runs_to_zero():
    with pytest.warns(ngf.FitWarning, match="tau2 ran to its bound, 0"):
        best = ngf.fit(lambda mean, tau2: gaussian(mean, 4 + tau2), {"mean": 1, "tau2": 1})
    assert best.converged and best.at_bound == {"tau2": 0}
    assert best.loglik == pytest.approx(gaussian(Y.mean(), 4), abs=1e-6)
    assert best.se == pytest.approx({"mean": math.sqrt(4 / 50), "tau2": math.inf}, rel=1e-4)
    assert "nan" not in repr(best).lower() and "none" in repr(best)
    with pytest.warns(ngf.FitWarning, match="lower end is the bound"):
        low, high = best.interval("tau2")
    edge = optimize.brentq(lambda t: best.loglik - gaussian(Y.mean(), 4 + t) - 1.920729, 0, 50)
    assert (low, high) == pytest.approx((0, edge), rel=1e-4)


@pytest.mark.parametrize(
    ("loglik", "bounds", "reached"),
    [
        (poisson, (0.5, 2), 2),
        (lambda rate: -rate, (0.5, None), 0.5),
        (lambda rate: -1 / rate, (0, None), math.inf),
        (lambda rate: -np.exp(rate), FREE, -math.inf),
    ],
)
def test_bounds_are_reported_and_never_evaluated(loglik, bounds, reached):
    with pytest.warns(ngf.FitWarning, match="ran to its bound"):
        best = ngf.fit(loglik, {"rate": 1}, bounds={"rate": bounds})
    assert best.at_bound == {"rate": reached}
    assert not best.path.rate.isin(bounds).any()


@pytest.mark.parametrize(
    ("loglik", "words"),
    [
        (lambda a, b: poisson(a), "flat in b"),
        (lambda a, b: gaussian(3, a + b), "combination of a and b"),
        (lambda a, b: poisson(a * b), "combination of a and b"),
        (lambda a, b: poisson(a) + poisson(b) + 0.1 * np.sin(1e7 * a), "noisy"),
        (lambda a, b: poisson(b) + (a if a < 2 else -np.inf), "not finite"),
    ],
)
def test_says_why_it_did_not_converge(loglik, words):
    with pytest.warns(ngf.FitWarning, match=words):
        best = ngf.fit(loglik, {"a": 1, "b": 1})
    assert not best.converged and "Did not converge" in repr(best)
    assert not best.to_frame().isna().any(axis=None)


@pytest.mark.parametrize("bounds", [FREE, (0, None)])
@pytest.mark.parametrize("loglik", [lambda a: a, lambda a: np.log(a)])
def test_a_likelihood_without_a_maximum_warns(loglik, bounds):
    with pytest.warns(ngf.FitWarning):
        best = ngf.fit(loglik, {"a": 1}, bounds={"a": bounds})
    assert best.se["a"] == math.inf


@pytest.mark.parametrize("beyond", [lambda: -np.inf, lambda: np.nan, lambda: math.log(-1)])
def test_turns_back_from_impossible_points(beyond):
    best = ngf.fit(lambda rate: 10 * poisson(rate) if rate < 3.5 else beyond(), {"rate": 0.01})
    assert best.params["rate"] == pytest.approx(3, rel=1e-5)
    with pytest.warns(ngf.FitWarning, match="upper end the log-likelihood jumps"):
        assert best.interval("rate")[1] == pytest.approx(3.5, rel=1e-4)


def test_path_lists_every_call_in_order():
    calls = []
    best = ngf.fit(lambda rate: calls.append(rate) or poisson(rate), {"rate": 1})
    assert list(best.path.rate) == calls and best.evaluations == len(calls) < 50
    np.testing.assert_allclose(best.path.loglik, poisson(best.path.rate))


def warning_when(doubtful):
    def loglik(rate):
        if doubtful(rate):
            warnings.warn(f"too coarse for {rate}", CoarseWarning, stacklevel=1)
        return poisson(rate)

    return loglik


def test_only_warnings_at_the_estimate_or_an_end_are_heard_and_once():
    best = ngf.fit(warning_when(lambda rate: abs(rate - 3) > 0.5), {"rate": 1})
    with pytest.warns(CoarseWarning, match="end of the interval") as heard:
        best.interval("rate")
    assert len(heard) == 1
    with pytest.warns(CoarseWarning, match="At the estimate") as heard:
        ngf.fit(warning_when(lambda rate: True), {"rate": 1})
    assert len(heard) == 1 and heard[0].filename == __file__


def test_an_interval_reports_a_higher_maximum():
    def humps(a):
        return np.logaddexp(-(a**2) / 2, 2 - (a - 2) ** 2 * 20)

    best = ngf.fit(humps, {"a": -0.5}, bounds={"a": FREE})
    with pytest.warns(ngf.FitWarning, match="higher at a="):
        best.interval("a")


def test_an_interval_refuses_a_function_that_has_changed():
    count = 3
    best = ngf.fit(lambda rate: count * np.log(rate) - rate, {"rate": 1})
    count = 4
    with pytest.raises(ValueError, match="has changed"):
        best.interval("rate")


@pytest.mark.parametrize(
    ("loglik", "start", "bounds", "words"),
    [
        (-3.0, {"rate": 1}, None, "must be a function"),
        (poisson, [1.0], None, "start must be a dict"),
        (poisson, {}, None, "start must be a dict"),
        (poisson, {"tau2": 1}, None, "cannot be called with"),
        (poisson, {"rate": 0}, None, "positive unless"),
        (poisson, {"rate": np.nan}, None, "one finite number"),
        (poisson, {"rate": [1, np.inf]}, None, "one finite number"),
        (poisson, {"rate": []}, None, "one finite number"),
        (poisson, {"rate": "1"}, None, "one finite number"),
        (poisson, {"rate": [[1, 2], [3]]}, None, "one finite number"),
        (poisson, {"rate": np.ma.array([1, 2], mask=[0, 1])}, None, "one finite number"),
        (poisson, {"rate": np.ones(10**6)}, None, "at most 500"),
        (poisson, {"rate": [1, -2]}, None, r"rate\[1\] must start"),
        (poisson, {"rate": [1, 2]}, {"rate": [(0, 3), (1, 4)]}, "Bound one element"),
        (poisson, {"rate": [1, 2]}, {"rate[2]": (0, 3)}, "bounds names"),
        (poisson, {"rate": [1], "rate[0]": 1}, None, "same name"),
        (poisson, {"rate": 0}, None, "Start just above 0"),
        (poisson, {"rate": 2}, {"rate": (1, 2)}, "Start just below 2"),
        (poisson, {"rate": 1}, [(0, 2)], "bounds must be a dict"),
        (poisson, {"rate": 1}, {"b": (0, 2)}, "bounds names"),
        (poisson, {"rate": 1}, {"rate": 2}, r"must be \(low, high\)"),
        (poisson, {"rate": 1}, {"rate": (2, 0)}, "low < high"),
        (poisson, {"rate": 1}, {"rate": (1, 2)}, "strictly between"),
        (lambda rate: -np.inf, {"rate": 1}, None, "-inf at the start"),
        (lambda rate: Y * rate, {"rate": 1}, None, "one real number"),
        (lambda rate: None, {"rate": 1}, None, "one real number"),
        (lambda rate: math.log(-rate), {"rate": 1}, None, "called with rate=1"),
    ],
)
def test_bad_input(loglik, start, bounds, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ngf.fit(loglik, start, bounds=bounds)


def test_bad_interval_requests():
    best = ngf.fit(poisson, {"rate": 1})
    with pytest.raises(KeyError, match="choose from"):
        best.interval("tau2")
    with pytest.raises(ValueError, match="not 95"):
        best.interval("rate", 95)


def regression(seed, columns=4):
    rng = np.random.default_rng(seed)
    design = np.c_[np.ones(60), rng.normal(1, 1, size=(60, columns - 1))]
    y = design @ rng.normal(size=columns) + rng.normal(size=60)
    best = ngf.fit(
        lambda beta, var: gaussian(design @ beta, var, y),
        {"beta": np.zeros(columns), "var": 1},
        bounds={"beta": FREE},
    )
    return best, sm.OLS(y, design).fit()


@given(seed=st.integers(0, 10**6), columns=st.integers(1, 5))
def test_a_vector_parameter_matches_least_squares(seed, columns):
    best, ols = regression(seed, columns)
    se = ols.bse * np.sqrt(ols.df_resid / 60)
    assert np.abs((best.params["beta"] - ols.params) / se).max() < 1e-3
    np.testing.assert_allclose(best.se["beta"], se, rtol=1e-4)
    assert best.aic == pytest.approx(ols.aic + 2, abs=1e-6)  # statsmodels leaves out the variance
    half = se[0] * np.sqrt(60 * np.expm1(stats.chi2.ppf(0.95, 1) / 60))
    ends = ols.params[0] + half * np.r_[-1, 1]
    assert best.interval("beta[0]") == pytest.approx(ends, abs=1e-4 * half)


def test_elements_are_named_in_tables_and_messages():
    best, _ = regression(0, columns=2)
    labels = ["beta[0]", "beta[1]", "var"]
    assert list(best.to_frame(0.9).index) == labels and list(best.path) == [*labels, "loglik"]
    assert "beta[1]" in repr(best) and type(best.params["var"]) is float
    with pytest.raises(KeyError, match=r"beta is an array; choose from \['beta\[0\]'"):
        best.interval("beta")


def test_a_matrix_whose_element_has_its_own_bounds_and_whose_function_overwrites_it():
    def loglik(a):
        a -= [[1, -2], [3, -4]]
        return -np.sum(a**2)

    start = np.ones((2, 2))
    with pytest.warns(ngf.FitWarning, match=r"a\[0, 1\] ran to its bound"):
        best = ngf.fit(loglik, {"a": start}, bounds={"a": FREE, "a[0, 1]": (0, None)})
    assert best.interval("a[1, 0]") == pytest.approx(3 + 1.959964 * np.r_[-1, 1] / 2**0.5, 1e-4)
    np.testing.assert_allclose(best.params["a"], [[1, 0], [3, -4]], atol=1e-4)
    assert best.at_bound == {"a[0, 1]": 0} and (start == 1).all()


def test_nine_parameters_take_few_evaluations():
    best, _ = regression(1, columns=8)
    assert best.evaluations < 600


def test_an_interval_follows_a_curved_ridge():
    best = ngf.fit(
        lambda a, b: -(a**2) / 2 - (b - a**2) ** 2 / 2,
        {"a": 1, "b": 0},
        bounds=dict(a=FREE, b=FREE),
    )
    assert best.interval("a") == pytest.approx((-1.959964, 1.959964), abs=1e-3)


def test_a_likelihood_with_a_little_noise_is_still_climbed():
    best = ngf.fit(
        lambda mean, var: gaussian(mean, var) + 1e-6 * np.sin(1e9 * mean * var),
        {"mean": 1, "var": 1},
    )
    assert best.params == pytest.approx({"mean": Y.mean(), "var": Y.var()}, rel=2e-3)


def test_a_pickled_fit_of_a_lambda_still_gives_intervals():
    best, _ = regression(0, columns=2)
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(best))))
    assert repr(copy) == repr(best)
    assert copy.interval("var") == best.interval("var")


def test_a_fit_outlives_a_function_that_cannot_be_pickled():
    lock = threading.Lock()
    best = ngf.fit(lambda rate: lock and poisson(rate), {"rate": 1})
    copy = pickle.loads(pickle.dumps(best))
    assert copy.params == best.params and copy.aic == best.aic
    with pytest.raises(RuntimeError, match=r"could not be pickled.*fit again"):
        copy.interval("rate")


def test_a_fit_outlives_its_function(monkeypatch):
    saved = pickle.dumps(ngf.fit(poisson, {"rate": 1}))
    monkeypatch.delattr(sys.modules[__name__], "poisson")
    copy = pickle.loads(saved)
    assert copy.params["rate"] == pytest.approx(3, rel=1e-5)
    with pytest.raises(RuntimeError, match="could not be loaded"):
        copy.interval("rate")


def test_a_function_of_a_module_serves_in_any_python(monkeypatch):
    best = ngf.fit(poisson, {"rate": 1})
    saved = pickle.dumps(best)
    monkeypatch.setattr(sys, "version_info", (3, 99, 0))
    assert pickle.loads(saved).interval("rate") == best.interval("rate")


def test_posterior_draws_refuse_a_function_that_has_changed():
    count = [3]
    prior = {"rate": stats.expon()}
    best = ngf.fit(lambda rate: count[0] * np.log(rate) - rate, {"rate": 1}, priors=prior)
    count[0] = 30
    with pytest.raises(ValueError, match="changed since the fit"):
        best.draws(10)


def test_a_subclass_can_add_fields():
    @dataclasses.dataclass(repr=False, eq=False)
    class Labelled(ngf.fitting.Fit):
        label: str

    best = ngf.fit(poisson, {"rate": 1})
    labelled = Labelled(**vars(best), label="counts")
    assert labelled.interval("rate") == best.interval("rate") and repr(labelled) == repr(best)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress(capsys, progress, shown):
    best = ngf.fit(poisson, {"rate": 1}, progress=progress)
    assert (f"fit: {best.evaluations} evaluations" in capsys.readouterr().err) == shown
    best.interval("rate")
    assert ("interval for rate" in capsys.readouterr().err) == shown

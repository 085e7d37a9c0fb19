import itertools
import os
import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import ngf_tutorial as ngf

VALUES = {"a": np.linspace(0, 1, 4), "m": [10, 100]}


def make_noisy(doubt_above=np.inf):
    # A closure travels to workers by value, as a function defined in a notebook does.
    def noisy(a, m, seed):
        if a > doubt_above:
            warnings.warn(f"doubtful at {a}", UserWarning, stacklevel=1)
        return np.random.default_rng(seed).normal(size=m).mean() - a**2

    return noisy


def by_hand():
    rows = [
        (a, m, s, make_noisy()(a, m, s)) for a in VALUES["a"] for m in VALUES["m"] for s in range(3)
    ]
    return pd.DataFrame(rows, columns=["a", "m", "seed", "loglik"])


def check_study(jobs=None):
    with pytest.warns(UserWarning, match="At 12 of 24 points, first a=0.666667, m=10") as heard:
        table = ngf.loglik_study(make_noisy(0.5), VALUES, seeds=range(3), jobs=jobs)
    assert [each.filename for each in heard if each.category is UserWarning] == [__file__]
    pd.testing.assert_frame_equal(table, by_hand(), check_exact=True)


@pytest.mark.parametrize("jobs", [None, 1, 2])
def test_values_and_warnings_do_not_depend_on_the_workers(jobs):
    check_study(jobs)


def test_threads_keep_their_warnings_apart():
    both_inside = threading.Barrier(2, timeout=60)

    def loglik(a):
        both_inside.wait()
        if a == 2:
            warnings.warn("two", UserWarning, stacklevel=1)
        both_inside.wait()
        return a

    with pytest.warns(UserWarning, match="At 1 of 4 points, first a=2"):
        filters = list(warnings.filters)
        with joblib.parallel_config(backend="threading"):
            ngf.loglik_study(loglik, {"a": range(4)}, jobs=2)
        assert warnings.filters == filters


@pytest.mark.slow
def test_the_same_call_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        check_study()
        ran_in = ngf.loglik_study(lambda a: os.getpid(), {"a": range(8)}).loglik
        assert set(ran_in) <= set(client.run(os.getpid).values())


def test_without_seeds_there_is_no_seed_column():
    table = ngf.loglik_study(lambda a: -a, parameters={"a": [1.0, np.inf]})
    assert table.to_dict("list") == {"a": [1, np.inf], "loglik": [-1, -np.inf]}


def test_nan_is_reported():
    with pytest.warns(RuntimeWarning, match="1 of 2 points.*NaN"):
        ngf.loglik_study(lambda a: a, {"a": [1.0, np.nan]})


def test_an_error_names_its_point():
    with pytest.raises(ZeroDivisionError, match="called with a=0"):
        ngf.loglik_study(lambda a: 1 / a, {"a": [1, 0]})


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_bar(capsys, progress, shown):
    ngf.loglik_study(lambda a: a, {"a": range(5)}, progress=progress)
    assert ("5/5" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("parameters", "options", "words"),
    [
        ([1, 2], {}, "must be a dict"),
        ({}, {}, "nothing to vary"),
        ({"a": 1.0}, {}, "must be a sequence"),
        ({"a": []}, {}, "is empty"),
        ({"seed": [1]}, {}, "Pass seeds as"),
        ({"b": [1]}, {}, "cannot be called with"),
        ({"a": [1]}, {"seeds": [1]}, "lambda a, seed"),
        ({"a": [1]}, {"seeds": 5}, "must be a sequence"),
        ({"a": [1]}, {"seeds": [np.random.default_rng(0)]}, "whole numbers"),
        ({"a": [1]}, {"jobs": 0}, "jobs must be"),
        ({"a": [1]}, {"jobs": 10**6}, "at most 1024"),
        ({"a": range(10**30)}, {}, "more than 10,000,000"),
        ({"a": np.broadcast_to(1.0, 10**12)}, {}, "more than 10,000,000"),
        ({"a": range(10**4)}, {"seeds": range(10**4)}, "values of seeds"),
        ({"a": range(10**4)}, {"seeds": itertools.count()}, "values of seeds"),
    ],
)
def test_bad_input(parameters, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ngf.loglik_study(lambda a: a, parameters, **options)

"""What has been released keeps its names, its arguments, its numbers and its warnings."""

import inspect
import json
import pickle
import pkgutil
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released_runs import record

import ngf_tutorial as ngf

DATA = Path(__file__).parent / "data"
PICKLES = DATA / "pickles-0.2.0"
RESULTS = json.loads((DATA / "results-0.1.0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("file", ["names-0.1.0.json", "names-0.2.0.json"])
def test_every_released_path_imports_and_takes_its_arguments(file):
    for path, released in json.loads((DATA / file).read_text(encoding="utf-8")).items():
        thing = pkgutil.resolve_name(path)
        if released:
            names = list(inspect.signature(getattr(thing, "py_func", thing)).parameters)
            positional = [name for name in released if not name.endswith("=")]
            assert names[: len(positional)] == positional, path
            assert {name.rstrip("=") for name in released} <= set(names), path


def test_a_model_is_a_dataclass():
    model = ngf.examples.trend(1)
    move = replace(model.moves[0], noise=ngf.Normal(var=0))
    run = ngf.simulate(replace(model, moves=[move]), 5, seed=1)
    assert run.states["x"].nunique() == 1


def in_todays_words(text):
    return text.replace("mass piles", "probability accumulates").replace(" law", " distribution")


@pytest.mark.parametrize("name", RESULTS)
def test_released_results_hold(name):
    now, released = record(name), RESULTS[name]
    assert now["warnings"] == [in_todays_words(text) for text in released["warnings"]]
    for key, numbers in released["numbers"].items():
        assert_allclose(now["numbers"][key], numbers, rtol=0, atol=1e-10, err_msg=key)


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in PICKLES.glob("*.csv")))
def test_a_pickled_result_opens_whole(name):
    thing, table = unpickled(name), pd.read_csv(PICKLES / f"{name}.csv", index_col=0)
    assert_allclose(thing.to_frame(), table, rtol=1e-12)
    assert repr(thing)


def test_pickled_marginals_and_simulations_have_their_methods():
    for name in ("grid_result", "kalman_result", "particle_result"):
        x = unpickled(name).filtered["x"]
        assert_allclose(x.cdf(x.quantile(0.5)), 0.5, atol=0.03)
    assert unpickled("simulation").states.shape == (5, 1)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the functions are 3.11's bytecode")
def test_a_pickled_fit_can_go_on():
    assert_allclose(unpickled("fit").interval("rate"), [0.75, 7.78], atol=0.01)
    for name in ("grid_fit", "grid_fit_on_a_given_grid"):
        best = unpickled(name)
        again = ngf.grid_loglik(best.model, ngf.datasets.nile(), best.grid)
        assert again == pytest.approx(best.loglik, abs=1e-8)
        assert best.interval("sigma2")[0] < best.params["sigma2"]
        assert best.cov.loc["tau2", "tau2"] == pytest.approx(best.se["tau2"] ** 2)

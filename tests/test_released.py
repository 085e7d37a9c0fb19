"""What has been released keeps its names, its arguments, its numbers and its warnings."""

import inspect
import json
import pickle
import pkgutil
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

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


@pytest.fixture
def notebook(monkeypatch):
    """A new notebook. The samples' functions were Python 3.11's, so they are found by name."""
    monkeypatch.setitem(sys.modules, "__main__", module := ModuleType("__main__"))
    return vars(module)


DEFINITIONS = """
import numpy as np
import ngf_tutorial as ngf

poisson = lambda rate: 3 * np.log(rate) - rate
another = lambda x: x

def river(tau2, sigma2):
    return ngf.Model(
        {"x": ngf.Normal(mean=1000, var=200**2)},
        [ngf.Move("x", noise=ngf.Normal(var=tau2))],
        lambda s, n: ngf.Normal(mean=s.x, var=sigma2),
    )
"""


def test_a_pickled_fit_can_go_on(notebook):
    exec(DEFINITIONS, notebook)
    assert_allclose(unpickled("fit").interval("rate"), [0.75, 7.78], atol=0.01)
    for name in ("grid_fit", "grid_fit_on_a_given_grid"):
        for best in (unpickled(name), pickle.loads(pickle.dumps(unpickled(name)))):
            again = ngf.grid_loglik(best.model, ngf.datasets.nile(), best.grid)
            assert again == pytest.approx(best.loglik, abs=1e-8)
            assert best.interval("sigma2")[0] < best.params["sigma2"]
            assert best.cov.loc["tau2", "tau2"] == pytest.approx(best.se["tau2"] ** 2)


def test_a_pickled_fit_asks_for_its_function_and_then_takes_it(notebook):
    best = unpickled("grid_fit")
    with pytest.raises(RuntimeError, match=r"river\(tau2, sigma2\).*Run its definition"):
        _ = best.model
    exec(DEFINITIONS, notebook)
    assert best.model.moves[0].noise.var() == best.params["tau2"]


def test_a_pickled_fit_refuses_another_function_of_the_same_name(notebook):
    exec(DEFINITIONS.replace("var=tau2", "var=2 * tau2"), notebook)
    with pytest.raises(ValueError, match="changed since the fit"):
        _ = unpickled("grid_fit").model
    exec("second = lambda rate: 0.0", notebook)
    with pytest.raises(RuntimeError, match="2 such functions"):
        unpickled("fit").interval("rate")

"""What has been released keeps its names, its arguments, its numbers and its warnings."""

import inspect
import json
import pkgutil
from dataclasses import replace
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from released_runs import record

import ngf_tutorial as ngf

DATA = Path(__file__).parent / "data"
NAMES = json.loads((DATA / "names-0.1.0.json").read_text(encoding="utf-8"))
RESULTS = json.loads((DATA / "results-0.1.0.json").read_text(encoding="utf-8"))


def test_every_released_path_imports_and_takes_its_arguments():
    for path, released in NAMES.items():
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


@pytest.mark.parametrize("name", RESULTS)
def test_released_results_hold(name):
    now, released = record(name), RESULTS[name]
    assert now["warnings"] == released["warnings"]
    for key, numbers in released["numbers"].items():
        assert_allclose(now["numbers"][key], numbers, rtol=0, atol=1e-10, err_msg=key)

"""The package as a newcomer meets it: the import, the README and the reference."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ngf_tutorial as ngf

API_PAGE = Path(__file__).parents[1] / "book" / "reference" / "api.md"


def python(code, cwd):
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_importing_the_package_loads_nothing_slow(tmp_path):
    loaded = python("import sys, ngf_tutorial; print(*sys.modules)", tmp_path).stdout.split()
    assert "ngf_tutorial" in loaded
    slow = {
        "matplotlib",
        "ipywidgets",
        "IPython",
        "scipy.stats",
        "scipy.optimize",
        "joblib",
        "tqdm",
    }
    assert not slow.intersection(loaded)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'sliders'"):
        _ = ngf.sliders


def test_the_readmes_example_runs_without_a_warning(readme_example, tmp_path):
    run = python(readme_example, tmp_path)
    assert run.returncode == 0, run.stderr


def test_the_manuals_examples_run_without_a_warning(manual_examples, tmp_path):
    run = python(manual_examples, tmp_path)
    assert run.returncode == 0, run.stderr


def test_the_manual_quotes_a_true_warning():
    model, y = ngf.examples.trend(0.0123), ngf.datasets.trend().y
    with pytest.warns(ngf.GridWarning) as heard:
        ngf.grid_filter(model, y, ngf.Grid(x=(-1, 1, 100)))
    manual = API_PAGE.with_name("manual.md").read_text(encoding="utf-8")
    quoted = " ".join(manual.split("```text")[1].split("```")[0].split())
    assert str(heard[0].message).startswith(quoted.removesuffix(" …"))


def test_every_public_name_is_in_the_reference():
    entries = re.findall(r"\.\. auto\w+:: (\S+)", API_PAGE.read_text(encoding="utf-8"))
    assert [name for name in ngf.__all__ if f"ngf_tutorial.{name}" not in entries] == []


def test_every_public_function_and_class_has_a_docstring():
    things = [getattr(ngf, name) for name in ngf.__all__]
    for module in filter(inspect.ismodule, things.copy()):
        own = [v for v in vars(module).values() if inspect.getmodule(v) is module]
        things += [v for v in own if callable(v) and not v.__name__.startswith("_")]
    assert [thing for thing in things if not thing.__doc__] == []

"""A job that cannot fit is refused at once, by the container's limit if there is one."""

import numpy as np
import psutil
import pytest

import ngf_tutorial as ngf
from ngf_tutorial._support.memory import available_memory

MODEL, GRID, Y = ngf.examples.trend(0.3), ngf.Grid(x=(-8, 8, 60)), [0.1, 0.4, -0.2]
LINEAR = ngf.LinearGaussian(1, 1, 1, 0.3, 1, 0, 4)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": 2000, "memory.current": 500}, 1500),
        ("0::/", {"memory.max": 2000, "memory.current": 2100}, 0),
        ("0::/", {"memory.max": "max", "memory.current": 500}, 10**9),
        (
            "0::/",
            {
                "memory.max": 2000,
                "memory.current": 1900,
                "memory.stat": "anon 700\nactive_file 200\ninactive_file 1000\n",
            },
            1300,
        ),
        (
            "0::/hub/student01",
            {
                "hub/student01/memory.max": 9000,
                "hub/student01/memory.current": 100,
                "hub/memory.max": 5000,
                "hub/memory.current": 4000,
            },
            1000,
        ),
        (
            "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n0::/",
            {
                "memory/memory.limit_in_bytes": 2000,
                "memory/memory.usage_in_bytes": 800,
                "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 300\n",
            },
            1500,
        ),
        (None, {}, 10**9),
    ],
)
def test_a_containers_limit_counts(groups, files, expected, tmp_path, monkeypatch):
    machine = psutil.virtual_memory()._replace(available=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups} if groups else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert available_memory(tmp_path) == expected


SIZES = {
    "simulate": lambda n: ngf.simulate(MODEL, n),
    "forecast": lambda n: ngf.forecast(MODEL, Y, GRID, steps=n),
    "linear forecast": lambda n: ngf.forecast(LINEAR, Y, steps=n),
    "paths": lambda n: ngf.sample_paths(MODEL, Y, GRID, paths=n),
    "cells": lambda n: ngf.grid_loglik(MODEL, Y, ngf.Grid(x=(-8, 8, n))),
    "cells, online": lambda n: ngf.GridFilter(MODEL, ngf.Grid(x=(-8, 8, n))),
    "particles": lambda n: ngf.particle_filter(MODEL, Y, particles=n),
    "particles' likelihood": lambda n: ngf.particle_loglik(MODEL, Y, particles=n),
    "bins": lambda n: ngf.plots.pit(np.linspace(0, 1, 9), bins=n),
}


@pytest.mark.parametrize("size", [10**12, 10**30, 10**400], ids=["1e12", "1e30", "1e400"])
@pytest.mark.parametrize("argument", SIZES)
def test_an_absurd_size_is_refused_in_our_own_words(argument, size):
    with pytest.raises((MemoryError, ValueError), match=r"GB is available|too large"):
        SIZES[argument](size)

"""Long calls can be stopped, large ones are refused, and an edit to a compiled loop counts."""

import copy
import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ngf_tutorial as ngf
from ngf_tutorial import Grid, LinearGaussian, Model, Move, Normal

WALK, GRID = ngf.examples.trend(0.1, b=1), Grid(x=(-6, 6, 1000))
WIDE = LinearGaussian(
    0.9 * np.eye(20), np.eye(20), np.ones(20), np.eye(20), 1, np.zeros(20), np.eye(20)
)
CALLS = {
    "kalman_loglik": lambda y: ngf.kalman_loglik(WIDE, y),
    "grid_loglik": lambda y: ngf.grid_loglik(WALK, y, GRID),
    "auto_grid": lambda y: ngf.auto_grid(WALK, y),
    "grid_fit": lambda y: ngf.grid_fit(lambda q: ngf.examples.trend(q, b=1), y, {"q": 0.1}),
    "particle_filter": lambda y: ngf.particle_filter(WALK, y, particles=10_000, seed=0),
    "sample_paths": lambda y: ngf.sample_paths(WALK, y[:5000], GRID, paths=100, seed=0),
    "most_probable_path": lambda y: ngf.most_probable_path(WALK, y[:5000], GRID),
}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="Windows has no interval timers")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_ctrl_c_is_a_keyboard_interrupt(call):
    y = np.random.default_rng(0).normal(size=200_000)
    call(y[:5])  # which compiles its loops
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            call(y)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


TRACK, RADAR = ngf.examples.constant_position(0.05), np.tile([10.0, 0.1], (100_000, 1))


@pytest.mark.parametrize(
    ("call", "blamed"),
    [
        (lambda: ngf.sample_paths(WALK, [0.0], GRID, paths=10**12), "fewer paths"),
        (lambda: ngf.forecast(WALK, [0.0], GRID, steps=10**12), "forecast of"),
        (lambda: ngf.forecast(WALK, [0.0], Grid(x=(-6, 6, 10**11)), steps=1), "fewer cells"),
        (lambda: ngf.particle_filter(WALK, RADAR[:, 1], particles=10**6, lag=10**5), "lag"),
        (
            lambda: ngf.grid_filter(
                TRACK, RADAR, Grid(x=(8, 12, 400), y=(-1, 3, 400)), joint=("x", "y")
            ),
            "at=",
        ),
        (lambda: ngf.simulate(WALK, 10**12), "steps"),
    ],
)
def test_a_refusal_for_size_blames_the_right_argument(call, blamed):
    with pytest.raises(MemoryError, match=blamed):
        call()


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_a_copied_filter_goes_its_own_way(duplicate):
    move = Move("x", by=lambda s, n: s.u + 0.1 * s.past[0], noise=Normal(var=0.3))
    model = Model(WALK.initial, [move], WALK.observation, inputs={"u": np.ones(6)}, past=[0.0])
    y, grid = np.arange(1.0, 7), Grid(x=(-6, 6, 60), moving=True)
    online = ngf.GridFilter(model, grid)
    for value in y:
        online.predict()
        online, original = duplicate(online), online
        original.update(value + 1)
        online.update(value)
    assert online.loglik == pytest.approx(ngf.grid_loglik(model, y, grid))


@pytest.mark.slow
def test_an_edit_to_a_function_that_a_compiled_loop_calls_takes_effect(tmp_path):
    package = tmp_path / "ngf_tutorial"
    shutil.copytree(
        Path(ngf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # normalise reads TINY, which is defined in another file.
    code = "import numpy as np, ngf_tutorial.grid.marginals as m\n"
    code += "print(m.normalise(np.full((1, 2), 0.1), np.ones(1))[0, 0])"
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def mean():
        return float(
            subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=env)
        )

    before, file = mean(), package / "grid/gaussian.py"
    file.write_bytes(file.read_bytes().replace(b"TINY = 1e-300", b"TINY = 1.0"))
    assert before == 0.5 and np.isnan(mean())

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import ngf_tutorial as ngf
from ngf_tutorial import LinearGaussian, kalman_filter, kalman_loglik, kalman_smoother

WALK = LinearGaussian(F=1, G=1, H=1, Q=1, R=1, x0=0, V0=1)
SLOPE = LinearGaussian([[1, 0.1], [0, 1]], [0, 1], [1, 0], 0.5, 1, [0, 0], np.eye(2))
PAIR = replace(WALK, H=[[1], [1]], R=np.eye(2))
STAGES = ("predicted", "filtered", "smoothed")


def random_problem(seed, states=3, noises=2, columns=2, N=8, varying="", missing=0.3, rank=None):
    rng = np.random.default_rng(seed)

    def draw(key, *shape):
        return rng.normal(size=(N, *shape) if key in varying else shape)

    def covariance(key, size, rank):
        root = draw(key, size, rank)
        return root @ root.mT

    model = LinearGaussian(
        F=0.5 * draw("F", states, states),
        G=draw("G", states, noises),
        H=draw("H", columns, states),
        Q=covariance("Q", noises, noises if rank is None else rank),
        R=covariance("R", columns, columns) + 0.1 * np.eye(columns),
        x0=rng.normal(size=states),
        V0=covariance("V0", states, states if rank is None else rank),
    )
    y = rng.normal(size=(N, columns))
    y[rng.random(y.shape) < missing] = np.nan
    return model, y


def over_time(model, N):
    matrices = (getattr(model, key) for key in "FGHQR")
    return [np.broadcast_to(matrix, (N, *matrix.shape[-2:])) for matrix in matrices]


def assert_matches_joint_gaussian(model, y, tol=1e-8):
    """Write every x_n and y_n as one Gaussian vector, and condition it with no recursion."""
    y = np.reshape(y, (len(y), -1))
    (N, columns), states, noises = y.shape, len(model.x0), model.G.shape[-1]
    F, G, H, Q, R = over_time(model, N)
    sources = linalg.block_diag(model.V0, *Q)
    source_mean = np.r_[model.x0, np.zeros(N * noises)]
    maps = [np.eye(states, len(sources))]
    for n in range(N):
        maps.append(F[n] @ maps[-1] + G[n] @ np.eye(noises, len(sources), states + n * noises))
    to_y = np.vstack([H[n] @ maps[n + 1] for n in range(N)])
    y_covariance = to_y @ sources @ to_y.T + linalg.block_diag(*R)
    error = y.ravel() - to_y @ source_mean
    seen, time = ~np.isnan(error), np.repeat(np.arange(N), columns)

    result = kalman_smoother(model, y)
    for n, to_x in enumerate(maps[1:]):
        for stage, last in zip(STAGES, (n - 1, n, N), strict=True):
            use = seen & (time <= last)
            cross = to_x @ sources @ to_y[use].T
            gain = np.linalg.solve(y_covariance[np.ix_(use, use)], cross.T).T
            ours = getattr(result, stage)
            assert_allclose(ours.means[n], to_x @ source_mean + gain @ error[use], tol, tol)
            assert_allclose(ours.covariances[n], to_x @ sources @ to_x.T - gain @ cross.T, tol, tol)
    root = np.linalg.cholesky(y_covariance[np.ix_(seen, seen)])
    scores = np.linalg.solve(root, error[seen])
    assert_allclose(result.standardised_innovations.ravel()[seen], scores, tol, tol)
    assert_array_equal(np.isnan(result.standardised_innovations), np.isnan(y))
    assert_array_equal(np.isnan(result.innovations), np.isnan(y))
    loglik = stats.norm.logpdf(scores).sum() - np.log(np.diag(root)).sum()
    assert_allclose([result.loglik, kalman_loglik(model, y)], loglik, tol, tol)


def textbook(model, y, number=float):
    """Appendix A and the Rauch–Tung–Striebel smoother, for one column and two states."""
    convert = np.vectorize(number, otypes=[object])
    F, G, H, Q, R, x, V = (convert(getattr(model, key)) for key in (*"FGHQR", "x0", "V0"))
    loglik, steps = 0.0, []
    for value in convert(y):
        xp, Vp = F @ x, F @ V @ F.T + G @ Q @ G.T
        error, S = value - (H @ xp).item(), (H @ Vp @ H.T + R).item()
        K = Vp @ H.T / S
        x, V = xp + K[:, 0] * error, Vp - K @ H @ Vp
        loglik -= 0.5 * (np.log(2 * np.pi * float(S)) + float(error**2 / S))
        steps.append((xp, Vp, x, V))
    means, covariances = [x], [V]
    for (_, _, x, V), (xp, Vp, _, _) in zip(steps[-2::-1], steps[:0:-1], strict=True):
        (a, b), (c, d) = Vp
        A = V @ F.T @ np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        means.insert(0, x + A @ (means[0] - xp))
        covariances.insert(0, V + A @ (covariances[0] - Vp) @ A.T)
    return loglik, np.array(means, float), np.array(covariances, float)


def test_one_observation():
    result = kalman_smoother(WALK, [2])
    assert result.loglik == pytest.approx(-2.134911, abs=5e-7)
    for x in (result.filtered["x"], result.smoothed["x"]):
        assert_allclose([x.mean, x.sd**2], [[4 / 3], [2 / 3]])
        assert_allclose(x.quantile(0.9), stats.norm.ppf(0.9, 4 / 3, np.sqrt(2 / 3)))
    assert_allclose(result.innovations, [[2]])
    assert_allclose(result.innovation_covariances, [[[3]]])


def test_trend_reference_values():
    y = ngf.datasets.trend()["y"]
    assert kalman_loglik(replace(WALK, Q=0.0123), y) == pytest.approx(-756.16796011, abs=1e-8)
    below, best, above = (
        kalman_loglik(replace(WALK, Q=0.0157827 + h), y) for h in (-1e-6, 0, 1e-6)
    )
    assert best == pytest.approx(-755.927068, abs=1e-6)
    assert below < best > above


def test_nile_reference_value():
    nile = ngf.datasets.nile()
    result = kalman_smoother(LinearGaussian(1, 1, 1, 1469.1, 15099, 1000, 200**2), nile)
    assert result.loglik == pytest.approx(-638.9643384, abs=1e-6)
    assert result.to_frame().index.equals(nile.index)


@pytest.mark.parametrize("varying", ["", "H", "FGHQR"])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (4, 2, 2), (2, 2, 3)])
def test_agrees_with_statsmodels(sizes, varying):
    model, y = random_problem(1, *sizes, N=60, varying=varying)
    F, G, H, Q, R = over_time(model, len(y))
    peer = KalmanSmoother(sizes[2], sizes[0], sizes[1], tolerance=0)
    peer.bind(y.copy())
    # statsmodels starts from the first prediction, and its transition at n leads to n + 1.
    peer.initialize_known(F[0] @ model.x0, F[0] @ model.V0 @ F[0].T + G[0] @ Q[0] @ G[0].T)
    for name, matrices in {"transition": F, "selection": G, "state_cov": Q}.items():
        peer[name] = np.roll(matrices, -1, axis=0).transpose(1, 2, 0).copy()
    peer["design"], peer["obs_cov"] = H.transpose(1, 2, 0).copy(), R.transpose(1, 2, 0).copy()
    theirs, ours = peer.smooth(), kalman_smoother(model, y)

    assert_allclose(ours.loglik_terms, theirs.llf_obs, atol=1e-9)
    assert_allclose(ours.innovations, theirs.forecasts_error.T, atol=1e-9)
    assert_allclose(ours.innovation_covariances, theirs.forecasts_error_cov.T, atol=1e-9)
    for stage in STAGES:
        marginals = getattr(ours, stage)
        assert_allclose(marginals.means, getattr(theirs, f"{stage}_state").T[:60], atol=1e-9)
        covariances = getattr(theirs, f"{stage}_state_cov").T[:60]
        assert_allclose(marginals.covariances, covariances, atol=1e-9)


@given(
    seed=st.integers(0, 10_000),
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(1, 3), st.integers(1, 7)),
    varying=st.sets(st.sampled_from("FGHQR")),
    missing=st.sampled_from([0, 0.3, 0.7]),
    rank=st.sampled_from([None, 0, 1]),
)
def test_agrees_with_the_joint_gaussian(seed, sizes, varying, missing, rank):
    assert_matches_joint_gaussian(*random_problem(seed, *sizes, varying, missing, rank))


@pytest.mark.parametrize("V0", [1, 1e8, 1e16])
def test_agrees_with_the_textbook_in_exact_arithmetic_however_vague_the_start(V0):
    model, y = replace(SLOPE, V0=V0 * np.eye(2)), np.random.default_rng(2).normal(size=10)
    loglik, means, covariances = textbook(model, y, Fraction)
    result = kalman_smoother(model, y)
    assert result.loglik == pytest.approx(loglik, abs=1e-7)
    assert_allclose(result.smoothed.means, means, atol=1e-7)
    assert_allclose(result.smoothed.covariances, covariances, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        replace(WALK, R=0),
        replace(SLOPE, Q=0, V0=np.zeros((2, 2))),
        replace(SLOPE, Q=0, V0=np.ones((2, 2))),
        replace(SLOPE, F=np.zeros((2, 2))),
        # An ARMA(1, 1) process, whose predicted covariance becomes singular only gradually.
        replace(SLOPE, F=[[0.7, 1], [0, 0]], G=[1, 0.4], R=0),
    ],
)
def test_singular_noise_and_singular_predictions(model):
    assert_matches_joint_gaussian(model, np.random.default_rng(3).normal(size=40))


def test_no_system_noise_gives_a_constant_state():
    x = kalman_smoother(replace(WALK, Q=0), [1, 2, 6]).smoothed["x"]
    assert_allclose(x.mean, 9 / 4)
    assert_allclose(x.sd, 1 / 2)


@given(st.integers(-60, 60), st.integers(-60, 60))
def test_units_do_not_matter(state_exponent, data_exponent):
    model, y = random_problem(4)
    units, c = np.array([10.0**state_exponent, 1, 1]), 10.0**data_exponent
    scaled = LinearGaussian(
        F=units[:, None] * model.F / units,
        G=units[:, None] * model.G,
        H=c * model.H / units,
        Q=model.Q,
        R=c**2 * model.R,
        x0=units * model.x0,
        V0=np.outer(units, units) * model.V0,
    )
    plain, result = kalman_smoother(model, y), kalman_smoother(scaled, c * y)
    assert_allclose(result.smoothed.means / units, plain.smoothed.means, atol=1e-9)
    assert_allclose(result.loglik + np.isfinite(y).sum() * np.log(c), plain.loglik)


def test_missing_steps_only_predict():
    result = kalman_smoother(WALK, [None, np.nan, pd.NA])
    assert result.loglik == kalman_loglik(WALK, [None]) == 0
    for stage in STAGES:
        assert_allclose(getattr(result, stage)["x"].sd ** 2, [2, 3, 4])


def test_half_a_row_is_still_used():
    assert kalman_loglik(PAIR, [(1.0, np.nan), (np.nan, 2.0)]) == pytest.approx(
        kalman_loglik(WALK, [1.0, 2.0])
    )


@pytest.mark.parametrize(
    ("model", "y", "step"),
    [
        (replace(WALK, Q=0, R=0, V0=0), [1, 2], 1),
        (replace(WALK, Q=0, R=0, H=0.3, V0=0.7), [1, None, 2], 3),
        (replace(SLOPE, Q=0, R=0, V0=[[0.7, 0.1], [0.1, 0.3]]), [1, 2, 4], 3),
        (replace(SLOPE, F=np.eye(2), H=[0.3, 0.7], Q=0, R=0), [1, 2], 2),
        (replace(PAIR, R=np.zeros((2, 2))), [(1, None), (1, 2)], 2),
        (replace(PAIR, R=np.full((2, 2), 0.3)), [(1, 2)], 1),
        (WALK, [0, 1e200, 0], 2),
    ],
)
def test_impossible_data(model, y, step):
    assert kalman_loglik(model, y) == -np.inf
    for run in (kalman_filter, kalman_smoother):
        with pytest.raises(ValueError, match=f"impossible at step {step}:"):
            run(model, y)


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_rounding_does_not_hide_a_singular_variance(seed, states):
    # Without noise, as many observations as states fix the state, and one more is impossible.
    model, y = random_problem(seed, states, 1, 1, states + 1, "FH", missing=0)
    with pytest.raises(ValueError, match=f"impossible at step {states + 1}:"):
        kalman_filter(replace(model, Q=0, R=0), y)


@pytest.mark.parametrize("run", [kalman_loglik, kalman_smoother])
def test_overflow_is_reported(run):
    with pytest.raises(ValueError, match="overflows at step 16"):
        run(replace(WALK, F=1e10), [None] * 40 + [1])


def test_names_and_the_result():
    assert SLOPE.names == ("x1", "x2")
    assert replace(WALK, names="level").names == ("level",)
    result = kalman_filter(replace(SLOPE, names=["level", "slope"]), [1, 2, 3])
    assert_array_equal(result.filtered["slope"].mean, result.filtered.means[:, 1])
    assert_allclose(result.filtered["slope"].sd ** 2, result.filtered.covariances[:, 1, 1])
    assert "3 steps" in repr(result)
    with pytest.raises(AttributeError, match="kalman_smoother"):
        _ = result.smoothed


def test_inputs_are_neither_changed_nor_shared():
    V0, y = np.eye(2), np.array([1.0, np.nan, 3.0])
    model = replace(SLOPE, V0=V0)
    first = kalman_smoother(model, y).loglik
    V0 *= 2
    assert kalman_smoother(model, y).loglik == first
    assert_array_equal(y, [1, np.nan, 3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"F": np.ones((2, 3))}, r"F has shape \(2, 3\).*square"),
        ({"F": [[1, 1], [1]]}, "F.*rows differ"),
        ({"F": [[1, np.nan], [0, 1]]}, "F must hold finite"),
        ({"G": 1}, r"G has shape \(\), but must be \(2, 1\)"),
        ({"H": [1, 0, 0]}, r"H has shape \(3,\), but must be \(1, 2\)"),
        ({"Q": np.eye(2)}, "Q has shape.*column of G"),
        ({"R": np.eye(2)}, "R has shape.*row of H"),
        ({"R": [1, 2, 3]}, "np.diag.*vary with time"),
        ({"x0": 0}, "x0 has shape"),
        ({"x0": np.eye(2)}, "x0 has shape.*vector"),
        ({"V0": 1}, "V0 has shape"),
        ({"V0": np.ones((3, 2, 2))}, "one matrix"),
        ({"Q": -1}, "Q must.*negative variance"),
        ({"R": np.reshape([1, 1, -1e-30], (3, 1, 1))}, "R must.*at step 3.*negative variance"),
        ({"V0": [[1, 0.5], [0, 1]]}, "V0 must.*not symmetric"),
        ({"V0": [[1, 2], [2, 1]]}, "not positive semi-definite"),
        ({"V0": [[0, 1e-9], [1e-9, 1]]}, "not positive semi-definite"),
        ({"G": np.ones((2, 3)), "Q": 1.9 * np.eye(3) - 0.9}, "not positive semi-definite"),
        ({"Q": np.ones((3, 1, 1)), "R": np.ones((4, 1, 1))}, "equally many"),
        ({"names": ["a"]}, "2 different strings"),
        ({"names": ["a", "a"]}, "2 different strings"),
    ],
)
def test_bad_models(change, message):
    with pytest.raises(ValueError, match=message):
        replace(SLOPE, **change)


@pytest.mark.parametrize("value", ["1", None, 1j])
def test_matrices_must_be_real_numbers(value):
    with pytest.raises(TypeError, match="Q must be a number"):
        replace(WALK, Q=value)


@pytest.mark.parametrize("run", [kalman_loglik, kalman_filter, kalman_smoother])
def test_model_and_data_must_fit(run):
    with pytest.raises(ValueError, match=r"y has 2 column\(s\), but H has 1 row"):
        run(WALK, np.ones((5, 2)))
    with pytest.raises(ValueError, match="R varies over 3 steps, but y has 2"):
        run(replace(WALK, R=np.ones((3, 1, 1))), [1, 2])
    with pytest.raises(TypeError, match="must be a LinearGaussian, not Model"):
        run(ngf.examples.trend(1), [1])


@pytest.mark.parametrize("key", ["F", "Q", "x0"])
def test_a_masked_entry_is_refused(key):
    given = dict(F=1, G=1, H=1, Q=1, R=1, x0=0, V0=1)
    with pytest.raises(ValueError, match=f"{key} must hold finite numbers.*masked"):
        LinearGaussian(**given | {key: np.ma.array([[1.0]], mask=True)})


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_covariance_in_single_precision_is_accepted(seed):
    G, eye, y = np.random.default_rng(seed).normal(size=(3, 1)), np.eye(3), [0.3, -1.0, 2.0]
    exact = LinearGaussian(eye, G, np.ones(3), 1, 1, np.zeros(3), eye)
    rounded = replace(exact, G=np.float32(eye), Q=np.float32(G @ G.T))
    assert_allclose(kalman_loglik(rounded, y), kalman_loglik(exact, y), rtol=1e-6)

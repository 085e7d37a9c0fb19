"""The Kalman filter and smoother: exact answers for a linear Gaussian model.

Each step computes the quantities of Appendix A of Kitagawa's paper:

    predict   x_{n|n−1} = F x_{n−1|n−1}        V_{n|n−1} = F V_{n−1|n−1} Fᵀ + G Q Gᵀ
    compare   ε_n = y_n − H x_{n|n−1}          S_n = H V_{n|n−1} Hᵀ + R
    update    x_{n|n} = x_{n|n−1} + K_n ε_n    V_{n|n} = (I − K_n H) V_{n|n−1}

with the gain K_n = V_{n|n−1} Hᵀ S_n⁻¹. The loops hold each covariance as a square root: a matrix √V
with V = √V √Vᵀ, so that x = mean + √V z for independent standard normals z. No covariance is then
subtracted or inverted, and a vague start or a variance of zero needs no special case.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ._support.compiled import compiled
from .laws import Array
from .observations import Observations, as_observations
from .results import Marginal, Marginals, Result

ROUNDING = 1e-12  # a sum this much smaller than its terms is taken to be zero


@dataclass(frozen=True, eq=False, repr=False)
class LinearGaussian:
    """The model x_n = F x_{n−1} + G v_n, y_n = H x_n + w_n, with Gaussian x_0, v_n and w_n.

    A number stands for a 1×1 matrix. To make one of F, G, H, Q and R vary with time, stack N
    matrices along a first axis: entry i is used at time i + 1. Covariances may be singular.

    Parameters
    ----------
    F : array, shape (states, states)
    G : array, shape (states, noises)
        A flat list is one column.
    H : array, shape (columns, states)
        A flat list is one row.
    Q : array, shape (noises, noises)
        The covariance of the system noise v_n.
    R : array, shape (columns, columns)
        The covariance of the observation noise w_n.
    x0, V0 : array, shapes (states,) and (states, states)
        The mean and the covariance of x_0, one step before the first observation.
    names : sequence of str, optional
        The coordinates of the state. By default "x", or "x1", "x2", … for several.

    Examples
    --------
    >>> LinearGaussian(F=1, G=1, H=1, Q=0.0123, R=1, x0=0, V0=1)
    <LinearGaussian: state x; 1 observed column(s)>
    >>> LinearGaussian(
    ...     F=[[1, 1], [0, 1]], G=[1, 1], H=[1, 0], Q=0.01, R=1,
    ...     x0=[0, 0], V0=np.eye(2), names=["position", "velocity"],
    ... )
    <LinearGaussian: state position, velocity; 1 observed column(s)>
    """

    F: Any
    G: Any
    H: Any
    Q: Any
    R: Any
    x0: Any
    V0: Any
    _: KW_ONLY
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        arrays = {key: _as_array(getattr(self, key), key) for key in (*"FGHQR", "x0", "V0")}
        states = arrays["F"].shape[-2]
        noises, columns = arrays["G"].shape[-1], arrays["H"].shape[-2]
        for key, shape, reason in [
            ("F", (states, states), "it is square"),
            ("G", (states, noises), "it has a row for each row of F"),
            ("H", (columns, states), "it has a column for each row of F"),
            ("Q", (noises, noises), "it has a row and a column for each column of G"),
            ("R", (columns, columns), "it has a row and a column for each row of H"),
            ("x0", (states,), "it has an entry for each row of F"),
            ("V0", (states, states), "it has a row and a column for each row of F"),
        ]:
            if arrays[key].shape[-len(shape) :] != shape:
                given = np.shape(getattr(self, key))
                raise ValueError(f"{key} has shape {given}, but must be {shape}: {reason}.")
            object.__setattr__(self, key, arrays[key])
        lengths = {key: len(array) for key, array in arrays.items() if array.ndim == 3}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"Matrices that vary with time must be equally many, not {lengths}.")
        for key in ("Q", "R", "V0"):
            _square_root(arrays[key], key)
        object.__setattr__(self, "names", _as_names(self.names, states))

    def __repr__(self) -> str:
        columns = self.H.shape[-2]
        return f"<LinearGaussian: state {', '.join(self.names)}; {columns} observed column(s)>"


def _as_array(value: ArrayLike, key: str) -> Array:
    """Return a read-only copy of one of the model's arguments, with its full number of axes."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"The rows of {key} differ in length.") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{key} must be a number or an array of real numbers, not {value!r}.")
    if array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{key} must hold finite numbers, but is empty or has NaN or infinity.")
    if key == "x0":
        array = np.atleast_1d(array.squeeze())
    elif array.ndim < 2 and (array.size == 1 or key in ("G", "H")):
        array = array.reshape((-1, 1) if key == "G" else (1, -1))
    if array.ndim not in {"x0": (1,), "V0": (2,)}.get(key, (2, 3)):
        wanted = {"x0": "a vector", "V0": "one matrix (np.diag makes a diagonal one)"}.get(
            key,
            "a matrix (np.diag makes a diagonal one) or, to vary with time, have shape "
            "(N, rows, columns), such as values[:, None, None]",
        )
        raise ValueError(f"{key} has shape {array.shape}, but must be {wanted}.")
    array = array.astype(float, order="C")
    array.flags.writeable = False
    return array


def _as_names(names: Sequence[str] | None, states: int) -> tuple[str, ...]:
    if names is None or len(names) == 0:
        return ("x",) if states == 1 else tuple(f"x{i + 1}" for i in range(states))
    names = (names,) if isinstance(names, str) else tuple(names)
    if not (all(isinstance(name, str) for name in names) and len(names) == len({*names}) == states):
        raise ValueError(f"names must be {states} different strings, one a row of F, not {names}.")
    return names


def _square_root(covariance: Array, key: str) -> Array:
    """Return √V for a covariance V, or for each of a stack, and refuse what is not a covariance."""

    def refuse(wrong: Array, fault: str) -> None:
        if wrong.any():
            when = f" at step {np.argwhere(wrong)[0, 0] + 1}" if covariance.ndim == 3 else ""
            raise ValueError(f"{key} must be a variance or a covariance matrix, but{when} {fault}.")

    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    refuse(variances < 0, "it holds a negative variance")
    sd = np.sqrt(variances)[..., None]
    scale = sd * sd.mT  # judge correlations, so that the coordinates' units do not matter
    refuse(np.abs(covariance - covariance.mT) > 1e-8 * scale, "it is not symmetric")
    indefinite = "it is not positive semi-definite: its covariances are too large for its variances"
    refuse(np.abs(covariance) > (1 + 1e-8) * scale, indefinite)
    values, vectors = np.linalg.eigh(covariance / np.where(scale > 0, scale, 1))
    refuse(values < -1e-8, indefinite)
    values[values < 4 * np.finfo(float).eps * values.shape[-1]] = 0
    return sd * vectors * np.sqrt(values)[..., None, :]


@dataclass(repr=False, eq=False)
class GaussianMarginal(Marginal):
    """The Gaussian distribution of one coordinate at each time."""

    def _quantile(self, p: float) -> Array:
        return self.mean + special.ndtri(p) * self.sd


class GaussianMarginals(Marginals[GaussianMarginal]):
    """One marginal for each coordinate, by name, and the joint law of the whole state.

    Attributes
    ----------
    means : ndarray, shape (N, states)
    covariances : ndarray, shape (N, states, states)
    """

    def __init__(self, names: Sequence[str], index: pd.Index, means: Array, roots: Array) -> None:
        self.means, self.covariances = means, _squared(roots)
        for i, name in enumerate(names):
            sd = np.sqrt(self.covariances[:, i, i])
            self[name] = GaussianMarginal(name, index, means[:, i].copy(), sd)


@dataclass(repr=False, eq=False)
class KalmanResult(Result[GaussianMarginals]):
    """The output of the Kalman filter or smoother.

    It has ``loglik``, ``loglik_terms``, ``predicted``, ``filtered`` and ``smoothed``, as every
    result does. Each stage also holds the whole state's ``means`` and ``covariances``.

    Attributes
    ----------
    innovations : ndarray, shape (N, columns)
        ε_n = y_n − H x_{n|n−1}; NaN where y is missing.
    innovation_covariances : ndarray, shape (N, columns, columns)
        S_n, the covariance of y_n given Y_{1:n−1}, whether or not y_n was observed.
    standardised_innovations : ndarray, shape (N, columns)
        Each column's error given the past and the observed columns before it, in standard
        deviations: ε_n divided by the Cholesky factor of S_n. Independent and N(0, 1) if the model
        is right; NaN where y is missing.
    """

    innovations: Array
    innovation_covariances: Array
    standardised_innovations: Array


def kalman_loglik(model: LinearGaussian, y: Any) -> float:
    """Return the exact log-likelihood of a linear Gaussian model.

    Parameters
    ----------
    model : LinearGaussian
    y : array, Series or DataFrame, shape (N,) or (N, columns)
        NaN is a missing value, column by column.

    Returns
    -------
    float
        −inf if the model leaves an observation no variance, so that the data have no density.

    Examples
    --------
    >>> model = LinearGaussian(F=1, G=1, H=1, Q=1, R=1, x0=0, V0=1)
    >>> round(kalman_loglik(model, [2.0]), 6)
    -2.134911
    """
    terms, *_ = _run(model, as_observations(y), history=False)
    return float(terms.sum())


def kalman_filter(model: LinearGaussian, y: Any) -> KalmanResult:
    """Return the predicted and filtered distributions of a linear Gaussian model's state.

    Parameters
    ----------
    model : LinearGaussian
    y : array, Series or DataFrame, shape (N,) or (N, columns)
        NaN is a missing value, column by column.

    Returns
    -------
    KalmanResult

    Examples
    --------
    >>> model = LinearGaussian(F=1, G=1, H=1, Q=1, R=1, x0=0, V0=1)
    >>> kalman_filter(model, [2.0, None, 3.0]).filtered["x"].mean.round(3)
    array([1.333, 1.333, 2.545])
    """
    return _result(model, as_observations(y), smooth=False)


def kalman_smoother(model: LinearGaussian, y: Any) -> KalmanResult:
    """Return what :func:`kalman_filter` does, and the state's distribution given all the data.

    Parameters
    ----------
    model : LinearGaussian
    y : array, Series or DataFrame, shape (N,) or (N, columns)
        NaN is a missing value, column by column.

    Returns
    -------
    KalmanResult

    Examples
    --------
    >>> model = LinearGaussian(F=1, G=1, H=1, Q=1, R=1, x0=0, V0=1)
    >>> kalman_smoother(model, [2.0, None, 3.0]).smoothed["x"].mean.round(3)
    array([1.636, 2.091, 2.545])
    """
    return _result(model, as_observations(y), smooth=True)


def _run(model: LinearGaussian, y: Observations, *, history: bool) -> tuple[Array, ...]:
    """Check that the model and the data fit each other, and run the filter."""
    if not isinstance(model, LinearGaussian):
        raise TypeError(
            f"The first argument must be a LinearGaussian, not {type(model).__name__}. "
            "(A Model goes to the grid_ and particle_ functions.)"
        )
    if y.values.shape[1] != model.H.shape[-2]:
        raise ValueError(
            f"y has {y.values.shape[1]} column(s), but H has {model.H.shape[-2]} row(s). "
            "Give y a row for each time and a column for each row of H."
        )
    for key in "FGHQR":
        if (matrix := getattr(model, key)).ndim == 3 and len(matrix) != len(y):
            raise ValueError(
                f"{key} varies over {len(matrix)} steps, but y has {len(y)}. "
                "Give one matrix for each row of y, missing rows included."
            )
    parts = model.F, model.G @ _square_root(model.Q, "Q"), model.H, _square_root(model.R, "R")
    F, G_root_Q, H, root_R = (np.array(part, ndmin=3, order="C") for part in parts)
    start = model.x0.copy(), _square_root(model.V0, "V0").copy()
    with np.errstate(over="ignore", invalid="ignore"):  # when the loop is not compiled
        output = _filter(F, G_root_Q, H, root_R, *start, y.values, len(y) if history else 1)
    for row in np.flatnonzero(np.isnan(output[0]))[:1]:
        raise ValueError(
            f"The state's mean or variance overflows at {y.when(row + 1)}. "
            "Look for an explosive F, or rescale the data."
        )
    return output


def _result(model: LinearGaussian, y: Observations, *, smooth: bool) -> KalmanResult:
    terms, predicted, filtered, errors, scores, tables = _run(model, y, history=True)
    for row in np.flatnonzero(np.isinf(terms))[:1]:
        raise ValueError(
            f"The model makes y impossible at {y.when(row + 1)}: the variance of its prediction is "
            "zero (singular), or vanishingly small beside the error. Give R positive variances."
        )
    columns = y.values.shape[1]
    x = slice(columns, columns + len(model.x0))
    roots = tables[:, x, x]
    smoothed = _smooth(tables, scores, filtered) if smooth else None
    return KalmanResult(
        index=y.index,
        loglik_terms=terms,
        predicted=GaussianMarginals(model.names, y.index, predicted, tables[:, x, : x.stop]),
        filtered=GaussianMarginals(model.names, y.index, filtered, roots),
        _smoothed=GaussianMarginals(model.names, y.index, *smoothed) if smoothed else None,
        innovations=errors,
        innovation_covariances=_squared(tables[:, :columns]),
        standardised_innovations=scores,
    )


def _squared(roots: Array) -> Array:
    """Return the covariance √V √Vᵀ at each time."""
    return np.einsum("nik,njk->nij", roots, roots)


@compiled
def _filter(
    F: Array, G_root_Q: Array, H: Array, root_R: Array, x0: Array, root: Array, y: Array, kept: int
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Run the filter, and keep the last ``kept`` steps. ``root`` is √V, and is overwritten.

    A step's table writes y_n, x_n and z_{n−1} (rows) as sums of independent standard normals
    (columns). Rotating its columns changes no covariance, and brings it to a triangle that holds
    the update. There e_n is the standardised innovation, and u is noise that no data will reveal.

                       z_{n−1}  v_n    w_n              e_n    z_n        u
        y_n      [ 0   HF√V     HG√Q   √R ]           [ √S     0          0  ]
        x_n      [ 0   F√V      G√Q    0  ]    →      [ K√S    √V_{n|n}   0  ]
        z_{n−1}  [ 0   I        0      0  ]           [ B_e    B_z        B_u ]
    """
    (N, c), d, noises = y.shape, len(x0), G_root_Q.shape[2]
    v, w = c + d, c + d + noises  # the first columns of v_n and w_n
    terms, tables = np.zeros(N), np.empty((kept, c + 2 * d, w + c))
    predicted, filtered = np.empty((kept, d)), np.empty((kept, d))
    errors, scores = np.empty((kept, c)), np.empty((kept, c))
    x = x0
    for n in range(N):
        row, Fn, Hn = n % kept, F[n % len(F)], H[n % len(H)]
        table = tables[row]
        table[:] = 0.0

        # Predict the state, and then the observation.
        _multiply(Fn, root, table[c:v, c:v])
        _copy(G_root_Q[n % len(G_root_Q)], table[c:v, v:w])
        _multiply(Hn, table[c:v, c:w], table[:c, c:w])
        _copy(root_R[n % len(root_R)], table[:c, w:])
        for i in range(d):
            predicted[row, i] = _dot(Fn[i], x)
            table[v + i, c + i] = 1.0
        x = filtered[row]
        for i in range(d):
            x[i] = predicted[row, i]

        # Update with one column of y at a time. A missing one is passed over.
        for j in range(c):
            errors[row, j] = scores[row, j] = y[n, j] - _dot(Hn[j], predicted[row])
        for j in range(c):
            if math.isnan(y[n, j]):
                continue
            variance = _dot(table[j], table[j])
            _rotate(table, j)
            sd = table[j, j]
            if sd * sd <= ROUNDING**2 * variance < math.inf:
                terms[n] = -math.inf
                return terms, predicted, filtered, errors, scores, tables
            score = scores[row, j] = scores[row, j] / sd
            terms[n] -= 0.5 * (math.log(2 * math.pi) + score * score) + math.log(sd)
            for later in range(j + 1, c):
                scores[row, later] -= table[later, j] * score
            for i in range(d):
                x[i] += table[c + i, j] * score
        for i in range(d):
            _rotate(table, c + i)
            if not math.isfinite(x[i] + _dot(table[c + i], table[c + i])):
                terms[n] = math.nan
        _copy(table[c:v, c:v], root)
    return terms, predicted, filtered, errors, scores, tables


@compiled
def _smooth(tables: Array, scores: Array, filtered: Array) -> tuple[Array, Array]:
    """Return x_{n|N} and √V_{n|N}, from the tables that the filter left.

    The state is x_n = x_{n|n} + √V_{n|n} z_n. Given all the data, z_N is still standard normal, and
    each table's last rows carry that law one step back: z_{n−1} = B_e e_n + B_z z_n + B_u u.
    """
    (N, c), d = scores.shape, filtered.shape[1]
    v = c + d
    means, roots = np.empty((N, d)), np.empty((N, d, d))
    z_mean, z_root = np.zeros(v), np.zeros((d, d))  # z_mean holds e_n, then the mean of z_n
    earlier_mean, earlier_root = np.empty(d), np.empty((d, tables.shape[2] - c))
    for i in range(d):
        z_root[i, i] = 1.0
    for n in range(N - 1, -1, -1):
        table = tables[n]
        for j in range(c):
            z_mean[j] = 0.0 if math.isnan(scores[n, j]) else scores[n, j]
        for i in range(d):
            means[n, i] = filtered[n, i] + _dot(table[c + i, c:v], z_mean[c:])
            earlier_mean[i] = _dot(table[v + i, :v], z_mean)
        _multiply(table[c:v, c:v], z_root, roots[n])
        _multiply(table[v:, c:v], z_root, earlier_root[:, :d])
        _copy(table[v:, v:], earlier_root[:, d:])
        for i in range(d):
            z_mean[c + i] = earlier_mean[i]
            _rotate(earlier_root, i)
        _copy(earlier_root[:, :d], z_root)
    return means, roots


@compiled
def _rotate(table: Array, i: int) -> None:
    """Rotate pairs of columns until row i ends at its diagonal."""
    for j in range(i + 1, table.shape[1]):
        if table[i, j] != 0:
            length = math.hypot(table[i, i], table[i, j])
            cos, sin = table[i, i] / length, table[i, j] / length
            for k in range(len(table)):
                a, b = table[k, i], table[k, j]
                table[k, i] = cos * a + sin * b
                table[k, j] = _unless_rounding(cos * b - sin * a, abs(cos * b))


@compiled
def _multiply(A: Array, B: Array, out: Array) -> None:
    """Write A B into out. For small matrices, loops are quicker than a call to BLAS."""
    for i in range(A.shape[0]):
        for j in range(B.shape[1]):
            total = size = 0.0
            for k in range(A.shape[1]):
                total += A[i, k] * B[k, j]
                size += abs(A[i, k] * B[k, j])
            out[i, j] = _unless_rounding(total, size)


@compiled
def _unless_rounding(total: float, size: float) -> float:
    """Return 0 for what is left when terms cancel, so that a zero variance stays exactly zero."""
    return 0.0 if abs(total) < ROUNDING * size else total


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _copy(source: Array, out: Array) -> None:
    """Do ``out[:] = source``, which takes numba seconds to compile."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[i, j] = source[i, j]

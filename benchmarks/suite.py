"""What is measured, by name."""

from .measure import Side
from .rows import Comparison, Growth, Start

TREND = Side("ours.kalman_loglik")
# From grids refined until these digits held. The last is its own grid's value, to within 0.1.
NONLINEAR, RADAR, THREE_PARAMETERS = -300.424105, 350.9344, -747.78
NONLINEAR_CELLS = 1000  # The error is not monotone in k. From here on it stays well under 1e-4.


def _bootstrap(count: int) -> Comparison:
    peer = "peers.particles.bootstrap"
    return Comparison(
        f"Bootstrap filter, {count:,} particles",
        Side("ours.bootstrap", count=count),
        {
            "particles": Side(peer, count=count),
            "particles, densities by hand": Side(peer, count=count, by_hand=True),
        },
        truth=TREND,
    )


def _kalman(states: int) -> Comparison:
    peer = "peers.statsmodels.kalman_smoother"
    return Comparison(
        f"Kalman smoother, {states}-D, N = 10,000",
        Side("ours.kalman_smoother", states=states),
        {
            "statsmodels, states only": Side(peer, states=states, states_only=True),
            "statsmodels, default": Side(peer, states=states),
        },
        truth=Side(peer, states=states, shortcut=False),
    )


def _reference(name: str) -> Side:
    return Side("baselines.forward_loop", name=name, compiled=False, cells=400, widening=1.5)


def _autoregression(name: str, title: str) -> dict[str, Comparison]:
    """Return the rows for the likelihood, the smoother, a SciPy distribution and an input."""
    own, dynamax = Side("ours.autoregression", name=name), "peers.dynamax.run"
    return {
        name: Comparison(
            f"{title} ℓ",
            own,
            {
                "a NumPy loop": Side("baselines.forward_loop", name=name, compiled=False),
                "a numba loop": Side("baselines.forward_loop", name=name, compiled=True),
                "dynamax": Side(dynamax, name=name),
                "dynamax, tables given": Side(dynamax, name=name, ready=True),
            },
            truth=_reference(name),
            known_to=1e-10,
        ),
        f"{name}-smoother": Comparison(
            f"{title} smoother",
            Side("ours.autoregression", name=name, smooth=True),
            {
                "dynamax": Side(dynamax, name=name, smooth=True),
                "dynamax, tables given": Side(dynamax, name=name, smooth=True, ready=True),
            },
            truth=Side("ours.autoregression", name=name, smooth=True, cells=400),
            known_to=1e-7,
        ),
        f"{name}-scipy": Comparison(
            f"{title} ℓ, SciPy's distribution",
            Side("ours.autoregression", name=name, law="scipy"),
            {"with our own": own, "SciPy's table alone": Side("baselines.scipy_table", name=name)},
            truth=_reference(name),
            known_to=1e-10,
        ),
        f"{name}-inputs": Comparison(
            f"{title} ℓ, with an input",
            Side("ours.autoregression", name=name, law="inputs"),
            {"without": own},
            truth=_reference(name),
            known_to=1e-10,
        ),
    }


def _using_n(part: str) -> Comparison:
    return Comparison(
        f"Volatility ℓ, n in the {part}",
        Side("ours.loglik_using_n", part=part),
        {"a NumPy loop": Side("baselines.asking_loop", part=part)},
        truth=Side("baselines.asking_loop", part=part, cells=200),
        known_to=1e-7,
    )


def _changing(kind: str, title: str) -> Comparison:
    loop = Side("changing.loop", kind=kind, compiled=False)
    others = {
        "a NumPy loop": loop,
        "a numba loop": Side("changing.loop", kind=kind, compiled=True),
        "dynamax": Side("peers.dynamax.changing", kind=kind),
    }
    return Comparison(
        f"Volatility ℓ, {title}", Side("changing.ours", kind=kind), others, loop, known_to=1e-8
    )


def _fit(name: str, title: str) -> Comparison:
    exact = Side(f"fits.{name}", on_grid=False)
    return Comparison(
        f"`grid_fit`, {title}",
        Side(f"fits.{name}", on_grid=True),
        {"`fit`, Kalman filter": exact},
        exact,
        known_to=1e-6,
    )


def _cauchy(cells: int, check: bool = False) -> Comparison:
    return Comparison(
        f"Cauchy trend smoother, k = {cells}" + ", error measured" * check,
        Side("ours.cauchy_smoother", cells=cells, rule="cell", check=check),
        {"the paper's loops": Side("baselines.paper_smoother", cells=cells)},
        truth=Side("ours.cauchy_smoother", cells=3200, rule="point"),
    )


SUITE: dict[str, Comparison | Growth | Start] = {
    **_autoregression("volatility", "Volatility"),
    **_autoregression("counts", "Poisson AR(1)"),
    "n-observation": _using_n("observation"),
    "n-move": _using_n("move"),
    "leverage": _changing("leverage", "leverage"),
    "covariate": _changing("covariate", "a covariate in the move"),
    "uneven": _changing("uneven", "uneven steps in `inputs`"),
    "uneven-n": _changing("uneven by n", "uneven steps by `n`"),
    "switching": Comparison(
        "Two regimes, changing switches ℓ",
        Side("changing.switching", by="inputs"),
        {
            "with `n` for `inputs`": Side("changing.switching", by="n"),
            "a NumPy loop": Side("changing.switching", by="loop"),
        },
        truth=Side("changing.switching", by="loop"),
        known_to=1e-10,
    ),
    "window": Comparison(
        "Moving window ℓ",
        Side("changing.window", moving=True),
        {"a fixed grid": Side("changing.window", moving=False)},
        truth=Side("changing.window", moving=False),
        known_to=1e-8,
    ),
    "several": Comparison(
        "600 series of 5 steps ℓ",
        Side("changing.several", count=600),
        {"one of 3,000": Side("changing.several", count=1)},
        truth=None,
    ),
    "fit-trend": _fit("linear_trend", "local linear trend"),
    "fit-ramp": _fit("ramp", "a ramp"),
    "fit": Comparison(
        "Volatility `grid_fit`, error measured",
        Side("ours.volatility_fit"),
        {
            "one ℓ by a NumPy loop": Side(
                "baselines.forward_loop", name="volatility", compiled=False
            )
        },
        truth=None,
    ),
    "cauchy-200": _cauchy(200),
    "cauchy": _cauchy(800),
    "cauchy-checked": _cauchy(800, check=True),
    "gaussian": Comparison(
        "Gaussian trend ℓ, k = 200",
        Side("ours.gaussian_loglik"),
        {"bayesloop": Side("peers.bayesloop.gaussian_loglik")},
        truth=TREND,
        known_to=1e-12,
    ),
    "nonlinear": Comparison(
        f"Nonlinear ℓ, k = {NONLINEAR_CELLS}",
        Side("ours.nonlinear_loglik", cells=NONLINEAR_CELLS),
        {"particles, 100,000": Side("peers.particles.nonlinear_loglik", count=100_000)},
        truth=NONLINEAR,
        known_to=1e-6,
    ),
    "bootstrap-10k": _bootstrap(10_000),
    "bootstrap-100k": _bootstrap(100_000),
    "kalman-1d": _kalman(1),
    "kalman-4d": _kalman(4),
    "step-large": Comparison(
        "One 4-D step, 100×25×100×25",
        Side("ours.large_step"),
        {"`np.copyto`": Side("baselines.copy")},
        truth=RADAR,
        known_to=1e-4,
    ),
    "step-small": Comparison(
        "One 4-D step, 21⁴",
        Side("ours.track_step", positions=21, dx=0.04, velocities=21, dv=0.02),
        {"Stone Soup": Side("peers.stonesoup.track_step", cells=21)},
        truth=Side("ours.track_step", positions=64, dx=0.02, velocities=21, dv=0.02),
    ),
    "parameters": Comparison(
        "Three parameters ℓ, 20×15×15×200",
        Side("ours.three_parameters"),
        {"a matrix product": Side("baselines.matrix_product")},
        truth=THREE_PARAMETERS,
        known_to=0.1,
    ),
    "grow-loglik": Growth(
        "`grid_loglik`, from N = 500",
        Side("ours.gaussian_loglik", steps=500),
        "steps",
    ),
    "grow-smoother": Growth(
        "`grid_smoother`, from N = 500",
        Side("ours.cauchy_smoother", cells=200, rule="point", steps=500),
        "steps",
    ),
    "grow-kalman": Growth(
        "`kalman_smoother`, from N = 10,000",
        Side("ours.kalman_smoother", states=4, steps=10_000),
        "steps",
    ),
    "grow-particle-steps": Growth(
        "`particle_filter`, from N = 500",
        Side("ours.particle_filter", count=1000, steps=500),
        "steps",
    ),
    "grow-particles": Growth(
        "`particle_filter`, from 10,000 particles",
        Side("ours.particle_filter", count=10_000, steps=100),
        "count",
    ),
    "start": Start(
        {
            "grid_smoother": "cauchy_smoother(200, 'point')",
            "particle_filter": "particle_filter(1000, 500)",
            "kalman_smoother": "kalman_smoother(1, 500)",
        }
    ),
}

"""Setting the result files beside the paper's numbers, in the book's appendix."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..problems import ROOT
from . import published
from .plan import RADAR_FACTORS
from .simulations import IN_DEGREES
from .tables import read

PAGE = ROOT / "book" / "reference" / "paper_tables.md"
NOT_RUN = "not run"
Lines = Iterator[list[str]]  # the headings, and then each row

GRID_DIGITS = {1: 6, 3: 4, 4: 6, 5: 6}
PARTICLE_DIGITS = {1: 4, 3: 2, 4: 4, 5: 4}


def _number(value: float, digits: int, sign: str = "") -> str:
    return f"{value:{sign}z.{digits}f}".replace("-", "−")


def _spread(mean: float, sd: float, digits: int, sign: str = "") -> str:
    return f"{_number(mean, digits, sign)} ({_number(sd, digits)})"


def grid(table: int) -> Lines:
    """Yield the estimates and the maxima by grid. Table 5's estimates are shown as τ."""
    ours = read(f"table{table}_grid").set_index(["rule", "k"])
    if table >= 4:
        ours["loglik"] += IN_DEGREES
    if table == 5:
        ours["estimate"] **= 0.5
    rules = ["cell", "point"]
    sources = ["paper", *rules]
    yield ["$k$", *sources, *(f"ℓ, {source}" for source in sources)]
    for k, paper in published.GRID[table].items():
        row = [f"{k:,}"]
        for i, (column, digits) in enumerate([("estimate", GRID_DIGITS[table]), ("loglik", 3)]):
            values = [paper[i], *(ours[column].get((rule, k)) for rule in rules)]
            row += [NOT_RUN if value is None else _number(value, digits) for value in values]
        yield row


def particles(table: int) -> Lines:
    """Yield the estimates by particles, and how far their maxima lie above the finest grid's."""
    ours = read(f"table{table}_particles").set_index("m")
    if table == 5:
        # To first order, which is ample for a standard deviation of ten values.
        ours["estimate"] **= 0.5
        ours["estimate_sd"] /= 2 * ours["estimate"]
    _, finest = published.GRID[table][max(published.GRID[table])]
    digits = PARTICLE_DIGITS[table]
    yield ["$m$", "paper", "ours", "excess, paper", "excess, ours", "noise, ours"]
    for m, (estimate, sd, loglik, _) in published.PARTICLES[table].items():
        label, found, excess, noise = f"{m:,}", NOT_RUN, NOT_RUN, NOT_RUN
        if m in ours.index:
            row = ours.loc[m]
            label += f" ({row.seeds:.0f} seeds)" if row.seeds < 10 else ""
            found = _spread(row.estimate, row.estimate_sd, digits)
            excess, noise = _number(row.excess, 2, "+"), _number(row.error_sd, 3)
        theirs = _spread(estimate, sd, digits)
        yield [label, theirs, found, _number(loglik - finest, 2, "+"), excess, noise]


def accuracy() -> Lines:
    """Yield the errors of the smoothed mean."""
    ours = read("table2").set_index(["refit", "half_width", "k"]).smoothed_mean
    yield ["$k$", "±8, paper", "±8, ours", "±8, refitted", "±4, paper", "±4, ours"]
    for k, (wide, narrow) in published.SMOOTHED_MEAN.items():
        fixed, refitted = ours.get((False, 8, k)), ours.get((True, 8, k))
        values = [wide, fixed, refitted, narrow, ours.get((False, 4, k))]
        yield [f"{k:,}", *(NOT_RUN if value is None else _number(value, 5) for value in values)]


def coarse_grids() -> Lines:
    """Yield the errors of about a hundred cells."""
    yield ["$k$", "our data", "median", "under 1%", "over 10%"]
    for row in read("coarse_grids").itertuples():
        shares = row.share_under_1_percent, row.share_over_10_percent
        yield [str(row.k), f"{row.book:.1%}", f"{row.median:.1%}", *(f"{s:.0%}" for s in shares)]


def radar_noise() -> Lines:
    """Yield the fits to noisier radar data."""
    columns = {"tau2_2d": 4, "loglik_2d": 1, "tau_4d": 4, "loglik_4d": 1}
    yield ["range, bearing", "2-D τ²", "2-D ℓ", "4-D τ", "4-D ℓ"]
    ours = read("radar_noise").set_index(["range_factor", "bearing_factor", "belief"])
    for (in_range, in_bearing, belief), row in ours.reindex(RADAR_FACTORS).dropna().iterrows():
        cells = [_spread(row[name], row[f"{name}_sd"], digits) for name, digits in columns.items()]
        label = f"×{in_range:g}, ×{in_bearing:g}"
        yield [label if belief == 1 else f"{label}, believed ×{belief:g}", *cells]
    paper = *published.GRID[4][800], *published.GRID[5][200]
    yield ["the paper", *map(_number, paper, columns.values(), strict=True)]


def radar_smoothers() -> Lines:
    """Yield the errors of the tracks."""
    ours = read("radar_smoothers").set_index("model")
    yield ["cells", "filtered", "smoothed"]
    for model, label in {"radar_2d": "800×800", "radar_4d": "100×25×100×25"}.items():
        errors = [ours[f"{stage}_error"].get(model) for stage in ("filtered", "smoothed")]
        yield [label, *(NOT_RUN if error is None else _number(error, 3) for error in errors)]


def three_parameters() -> Lines:
    """Yield the three-parameter smoothers, one to a column."""
    ours: pd.DataFrame = read("three_parameters")
    labels = {"loglik": "ℓ", "smoothed_error": "error of the level"}
    symbols = {"log_tau2": "log₁₀ τ²", "log_b": "ln(b − ½)", "log_sigma2": "log₁₀ σ²"}
    for name, symbol in symbols.items():
        labels |= {f"{name}_near": f"{symbol}, near a jump", f"{name}_away": f"{symbol}, elsewhere"}
    yield ["smoothed", *(f"ζ² = {zeta2:g}" for zeta2 in ours.zeta2)]
    for column, label in labels.items():
        yield [label, *(_number(value, 3) for value in ours[column])]


def markdown(name: str) -> str:
    """Return the table that a marker in the page names, such as ``grid 1``."""
    makers = [grid, particles, accuracy, coarse_grids, radar_noise]
    makers += [radar_smoothers, three_parameters]
    function, *numbers = name.split()
    make = {maker.__name__: maker for maker in makers}[function]
    try:
        headings, *rows = make(*map(int, numbers))
    except FileNotFoundError:
        return "This table has not been run."
    rule = ["---", *["---:"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(line)} |" for line in [headings, rule, *rows])


def filled(text: str) -> str:
    """Return the page with a fresh table between each pair of markers."""

    def fill(match: re.Match[str]) -> str:
        return f"<!-- table: {match[1]} -->\n\n{markdown(match[1])}\n\n<!-- end -->"

    return re.sub(r"<!-- table: (.*?) -->.*?<!-- end -->", fill, text, flags=re.DOTALL)


def update(page: Path = PAGE) -> None:
    """Bring the page's tables up to date with the result files."""
    page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")

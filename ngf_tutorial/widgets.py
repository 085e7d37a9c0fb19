"""A figure with sliders, which works with a kernel behind it and without one.

With a reader at the keyboard, each move of a slider runs the drawing function again. When a
notebook is run unattended, as for the book or by the tests, every frame is drawn in advance and
plain HTML switches between them.
"""

import html
import itertools
import json
import numbers
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets
from IPython.display import DisplayHandle, display

from ._notebook.frames import Frames
from ._notebook.snapshot import as_it_is_now
from ._support.progress import in_live_notebook
from ._support.tracebacks import brief_errors

_SCRIPT = (Path(__file__).parent / "_notebook/slider.js").read_text(encoding="utf-8")
_MOST_FRAMES = 200
_PLAYING_TIME, _SHORTEST_FRAME, _LONGEST_FRAME = 12_000, 150, 1_200  # milliseconds

# A saved notebook keeps no widgets, and a restart leaves them dead. So an ordinary output holds the
# picture too, and shows whenever the widgets are not working. JupyterLab's error text is hidden.
_STILL = """<style>
body:has(.{name}:not(.jupyter-widgets-disconnected)) .{name}-still,
.{name}.jupyter-widgets-disconnected,
.jp-OutputArea:has(.{name}-still) .jp-OutputArea-output.jupyter-widgets:not(:has(*))
{{ display: none }}
</style><div class="{name}-still">{picture}
<p><em>To move the slider, run the cells down to this one again.</em></p></div>"""


@dataclass
class _Control:
    """One slider: the argument it sets, its values and the position at which it starts."""

    name: str
    label: str
    values: list[Any]
    start: int
    plays: bool

    @property
    def interval(self) -> int:
        """The milliseconds for which Play shows each value."""
        return min(max(_PLAYING_TIME // len(self.values), _SHORTEST_FRAME), _LONGEST_FRAME)

    @property
    def texts(self) -> list[str]:
        """The values as shown: with three digits, or as many more as tell them apart."""
        for digits in range(3, 18):
            texts = [_text(value, digits) for value in self.values]
            if len(set(texts)) == len(set(map(repr, self.values))):
                break
        return texts


@brief_errors
def slider(
    draw: Callable[..., object],
    /,
    *,
    alt: str = "A figure that changes with the slider",
    start: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    **values: Iterable[Any],
) -> None:
    """Show a figure with a slider for each of one or two parameters.

    In a live notebook the sliders are ipywidgets. They draw with the notebook's variables as they
    were when this was called, so no later cell changes the picture. A warning appears under the
    picture, and a saved notebook keeps the last picture drawn.

    In a notebook run unattended (by Jupyter Book, nbmake or nbconvert) every combination of values
    is drawn at once, up to 200, so that the page needs no kernel and an error at any value stops
    the run.

    Parameters
    ----------
    draw : callable
        Takes the parameters by name and makes one new pyplot figure, without calling
        ``plt.show()``. Fix its axis limits, so that the curves move and the axes do not;
        the frames are then also quicker to draw.
    alt : str
        What the figure shows, for a reader who cannot see it.
    start : dict, optional
        The value at which a slider starts, by parameter. By default, its first.
    labels : dict, optional
        The plain text beside a slider, by parameter. By default, the parameter's name.
    play : str, optional
        The name of the parameter whose slider gets a Play button, as in ``play="n"``.
    **values : sequence
        The values that each parameter can take: numbers, strings or anything else.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from ngf_tutorial import slider
    >>> def draw(tau2):
    ...     x = np.linspace(-4, 4, 200)
    ...     plt.plot(x, np.exp(-(x**2) / (2 * tau2)))
    >>> slider(draw, tau2=[0.1, 1, 10], start={"tau2": 1}, labels={"tau2": "τ²"}, alt="A curve")
    {'text/plain': 'A curve', ...
    """
    # A drawing function may have a parameter called play, whose values are never one string.
    play = str(values.pop("play")) if isinstance(values.get("play"), str | bool) else None
    controls = _controls(values, start or {}, labels or {}, play)
    if in_live_notebook():
        _show_live(Frames(as_it_is_now(draw)), controls, alt)
    else:
        display(_static(Frames(draw), controls, alt), raw=True)


def _controls(
    values: Mapping[str, Iterable[Any]],
    start: Mapping[str, Any],
    labels: Mapping[str, str],
    play: str | None,
) -> list[_Control]:
    if len(values) not in (1, 2):
        raise ValueError(
            f"slider takes one or two parameters, such as k=[50, 100, 200], not {list(values)}."
        )
    for option, given in {"start": start, "labels": labels}.items():
        if not isinstance(given, Mapping) or not set(given) <= set(values):
            raise ValueError(
                f"{option} must be a dict with keys among {list(values)}, but it is {given!r}."
            )
    if play is not None and play not in values:
        raise ValueError(f"play must name one of the sliders {list(values)}, but it is {play}.")
    controls = []
    for name, given_values in values.items():
        is_sequence = isinstance(given_values, Iterable) and not isinstance(given_values, str)
        choices = list(given_values) if is_sequence else []
        if len(choices) < 2:
            raise ValueError(f"{name} needs a sequence of two or more values: {given_values!r}.")
        position = _position(start[name], choices, name) if name in start else 0
        controls.append(_Control(name, labels.get(name, name), choices, position, name == play))
    return controls


def _position(value: Any, choices: list[Any], name: str) -> int:
    """Find a starting value, allowing for the rounding in ``np.linspace`` and its kin."""
    if value in choices:
        return choices.index(value)
    texts = [_text(choice, 10) for choice in choices]
    if _text(value, 10) not in texts:
        raise ValueError(f"{name} cannot start at {value!r}; choose from {', '.join(texts)}.")
    return texts.index(_text(value, 10))


def _text(value: Any, digits: int) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(f'{float(value):.{digits}g}'):.{max(digits, 6)}g}"  # 1500, not 1.5e+03
    return str(value)


def _arguments(controls: list[_Control], at: Iterable[int]) -> dict[str, Any]:
    return {c.name: c.values[i] for c, i in zip(controls, at, strict=True)}


def _image(png: str, alt: str, controls: list[_Control], at: Iterable[int], hidden: bool) -> str:
    setting = ", ".join(f"{c.label} = {c.texts[i]}" for c, i in zip(controls, at, strict=True))
    return (
        f'<img src="data:image/png;base64,{png}" alt="{html.escape(f"{alt} ({setting})")}" '
        f'data-setting="{html.escape(setting)}" style="max-width: 100%"{" hidden" * hidden}>'
    )


def _with_play_button(track: ipywidgets.SelectionSlider, control: _Control) -> ipywidgets.HBox:
    last = len(control.values) - 1
    button = ipywidgets.Play(
        value=control.start, max=last, interval=control.interval, show_repeat=False
    )
    # Linked in the browser, so that a slow drawing skips frames and does not queue them.
    ipywidgets.jslink((button, "value"), (track, "index"))

    def rewind(change: Mapping[str, Any]) -> None:
        if change["new"] and track.index == last:
            track.index = 0

    button.observe(rewind, names="playing")
    return ipywidgets.HBox([track, button])


def _show_live(frames: Frames, controls: list[_Control], alt: str) -> None:
    sliders = [
        ipywidgets.SelectionSlider(
            options=[(text, i) for i, text in enumerate(control.texts)],
            value=control.start,
            description=control.label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "32em", "max_width": "95%"},
        )
        for control in controls
    ]
    picture, name = ipywidgets.HTML(), f"ngf-{uuid.uuid4().hex}"
    still = DisplayHandle()

    def redraw() -> dict[str, str]:
        at = [widget.value for widget in sliders]
        with warnings.catch_warnings(record=True) as heard:
            png = frames.png(_arguments(controls, at))
        notes = dict.fromkeys(f"{each.category.__name__}: {each.message}" for each in heard)
        picture.value = _image(png, alt, controls, at, hidden=False) + "".join(map(_note, notes))
        return {"text/html": _STILL.format(name=name, picture=picture.value), "image/png": png}

    def on_move(change: object) -> None:
        try:
            still.update(redraw(), raw=True)
        except Exception as error:
            # A callback's traceback goes only to the log, and the old picture would mislead.
            picture.value = _note(f"{type(error).__name__}: {error}")
            raise

    first = redraw()
    for widget in sliders:
        widget.observe(on_move, names="value")
    rows = [
        _with_play_button(widget, control) if control.plays else widget
        for widget, control in zip(sliders, controls, strict=True)
    ]
    display(ipywidgets.VBox([*rows, picture], _dom_classes=["ngf-slider", name]))
    still.display(first, raw=True)


def _note(text: str) -> str:
    style = "border-left: 4px solid #D55E00; padding-left: 0.6em; line-height: 1.4"
    return f'<p role="alert" style="{style}">{html.escape(text)}</p>'


def _static(frames: Frames, controls: list[_Control], alt: str) -> dict[str, str]:
    """Return the sliders as HTML, with the first picture for viewers that show no HTML."""
    positions = list(itertools.product(*(range(len(c.values)) for c in controls)))
    if len(positions) > _MOST_FRAMES:
        raise ValueError(
            f"These sliders need {len(positions)} frames, and a page without a kernel can hold "
            f"{_MOST_FRAMES}. Give them fewer values."
        )
    first = tuple(control.start for control in controls)
    # The starting frame is drawn first, so that it sets the layout, as it does in a live slider.
    in_order = sorted(positions, key=lambda at: at != first)
    pngs = {at: frames.png(_arguments(controls, at)) for at in in_order}
    page = [
        '<div class="ngf-slider">',
        *(_range_input(control) for control in controls),
        *(_image(pngs[at], alt, controls, at, hidden=at != first) for at in positions),
        '<p role="status"></p></div>',
        f"<script>{_SCRIPT}</script>",
    ]
    return {"text/plain": alt, "text/html": "".join(page), "image/png": pngs[first]}


def _range_input(control: _Control) -> str:
    label, text = html.escape(control.label), html.escape(control.texts[control.start])
    button = f'<button type="button" data-interval="{control.interval}">Play</button>'
    return (
        f'<div style="display: flex; gap: 0.75em; align-items: center"><span>{label}</span>'
        f'<input type="range" min="0" max="{len(control.values) - 1}" value="{control.start}" '
        f'autocomplete="off" aria-label="{label}" aria-valuetext="{text}" '
        f'data-texts="{html.escape(json.dumps(control.texts))}"><output>{text}</output>'
        f"{button if control.plays else ''}</div>"
    )

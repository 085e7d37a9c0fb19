"""A figure with sliders, which works with a kernel behind it and without one.

With a reader at the keyboard, each move of a slider runs the drawing function again. When a
notebook is run unattended, as for the book or by the tests, every frame is drawn in advance and
plain HTML switches between them.
"""

import html
import itertools
import json
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import ipywidgets
from IPython.display import display

from ._frames import Frames
from ._support.progress import in_live_notebook

_MOST_FRAMES = 200
_PLAYING_TIME, _SHORTEST_FRAME, _LONGEST_FRAME = 12_000, 150, 1_200  # milliseconds

# Frames are stored with the last slider varying fastest.
_SWITCH_FRAME = """
let frame = 0;
for (const input of this.querySelectorAll('input')) {
  const text = JSON.parse(input.dataset.texts)[input.value];
  input.nextElementSibling.textContent = text;
  input.setAttribute('aria-valuetext', text);
  frame = frame * (Number(input.max) + 1) + Number(input.value);
}
this.querySelectorAll('img').forEach((image, i) => { image.hidden = i !== frame; });
"""

# Play stops at the last value, or when the reader moves the slider.
_PLAY_OR_PAUSE = """
const input = this.parentElement.querySelector('input');
const pause = () => { clearInterval(this.timer); this.timer = null; this.textContent = 'Play'; };
if (this.timer) return pause();
const advance = () => {
  input.value = input.value === input.max ? 0 : Number(input.value) + 1;
  input.dispatchEvent(new Event('input', {bubbles: true}));
  if (input.value === input.max) pause();
};
input.oninput = event => { if (event.isTrusted) pause(); };
this.textContent = 'Pause';
this.timer = setInterval(advance, this.dataset.interval);
advance();
"""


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

    In a live notebook the sliders are ipywidgets. In a notebook run unattended (by Jupyter Book,
    nbmake or nbconvert) every combination of values is drawn at once, up to 200, so that the page
    needs no kernel and an error at any value stops the run.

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
    >>> def draw(tau2):
    ...     x = np.linspace(-4, 4, 200)
    ...     plt.plot(x, np.exp(-(x**2) / (2 * tau2)))
    >>> slider(draw, tau2=[0.1, 1, 10], start={"tau2": 1}, labels={"tau2": "τ²"}, alt="A bell")
    {'text/plain': 'A bell', ...
    """
    # A drawing function may have a parameter called play, whose values are never one string.
    play = str(values.pop("play")) if isinstance(values.get("play"), str | bool) else None
    controls = _controls(values, start or {}, labels or {}, play)
    if in_live_notebook():
        display(_live(Frames(draw), controls, alt))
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
        f'style="max-width: 100%"{" hidden" if hidden else ""}>'
    )


class _LiveFigure(ipywidgets.VBox):
    """Widgets that leave a picture in the output, for viewers without them (GitHub, Spyder)."""

    def __init__(self, children: list[ipywidgets.Widget], png: str, alt: str) -> None:
        super().__init__(children)
        self.add_class("ngf-slider")
        self.still = {"text/plain": alt, "image/png": png}

    def _ipython_display_(self) -> None:
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        display({"application/vnd.jupyter.widget-view+json": view, **self.still}, raw=True)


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

    button.observe(rewind, names=["playing", "_playing"])  # as ipywidgets 8 and 7 call it
    return ipywidgets.HBox([track, button])


def _live(frames: Frames, controls: list[_Control], alt: str) -> ipywidgets.VBox:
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
    picture = ipywidgets.HTML()

    def redraw(change: object = None) -> str:
        at = [widget.value for widget in sliders]
        try:
            png = frames.png(_arguments(controls, at))
        except Exception as error:
            # A callback's traceback goes only to the log, and the old picture would mislead.
            picture.value = f"<pre>{html.escape(f'{type(error).__name__}: {error}')}</pre>"
            raise
        picture.value = _image(png, alt, controls, at, hidden=False)
        return png

    first_png = redraw()
    for widget in sliders:
        widget.observe(redraw, names="value")
    rows = [
        _with_play_button(widget, control) if control.plays else widget
        for widget, control in zip(sliders, controls, strict=True)
    ]
    return _LiveFigure([*rows, picture], first_png, alt)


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
        f'<div class="ngf-slider" oninput="{_attribute(_SWITCH_FRAME)}">',
        *(_range_input(control) for control in controls),
        *(_image(pngs[at], alt, controls, at, hidden=at != first) for at in positions),
        "</div>",
    ]
    return {"text/plain": alt, "text/html": "".join(page), "image/png": pngs[first]}


def _attribute(script: str) -> str:
    return html.escape(" ".join(script.split()))


def _range_input(control: _Control) -> str:
    label, text = html.escape(control.label), html.escape(control.texts[control.start])
    button = (
        f'<button type="button" data-interval="{control.interval}" '
        f'onclick="{_attribute(_PLAY_OR_PAUSE)}">Play</button>'
    )
    return (
        f'<div style="display: flex; gap: 0.75em; align-items: center"><span>{label}</span>'
        f'<input type="range" min="0" max="{len(control.values) - 1}" value="{control.start}" '
        f'autocomplete="off" aria-label="{label}" aria-valuetext="{text}" '
        f'data-texts="{html.escape(json.dumps(control.texts))}"><output>{text}</output>'
        f"{button if control.plays else ''}</div>"
    )

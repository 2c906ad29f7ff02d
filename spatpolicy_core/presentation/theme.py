"""The colours and the chart style that pages and the report share. All are colour-blind safe."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spatpolicy_core.presentation.text import escape_plotly

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Mid tones, which read on a light and on a dark page.
BLUE = "#2f7fc1"
ORANGE = "#dd7a2b"
GREEN = "#3a9a6e"
PURPLE = "#9068b8"
GREY = "#8a949e"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, "#c9a227", "#56b4e9", "#cc79a7", GREY)
NO_VALUE = "#a9afb6"

BLUE_TO_ORANGE = ("#0b4a86", "#2f7fc1", "#9cc6e6", "#f4f3f0", "#f6c08c", "#dd7a2b", "#963c06")
PURPLE_TO_GREEN = ("#5b2a86", "#9068b8", "#cdb8e0", "#f4f3f0", "#b0dcc0", "#3a9a6e", "#0d5c3c")
BLUES = BLUE_TO_ORANGE[3::-1]

_PAPER = BLUES[0]
_PALE_STRENGTH = 0.6
_SHARE_WITHIN_SCALE = 0.85


def rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour.removeprefix("#")))


def translucent(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*rgb(colour), opacity)


@dataclass(frozen=True)
class Scale:
    """Colours from ``low`` to ``high``. A ``power`` under 1 keeps small values visible."""

    low: float
    high: float
    stops: tuple[str, ...]
    power: float = 1.0

    def rgb(self, values: ArrayLike, pale: ArrayLike = False) -> NDArray[np.int_]:
        """One row of red, green and blue for each value; grey for NaN."""
        given = np.atleast_1d(np.asarray(values, dtype=float))
        stops = np.array([rgb(stop) for stop in self.stops])
        anchors = self._anchors(len(stops))
        strength = np.where(np.broadcast_to(pale, given.shape), _PALE_STRENGTH, 1.0)
        # Pale colours stop short of the dark ends, which would fade to the grey of "no value".
        bent = strength * _bend(given, self.power).clip(anchors[0], anchors[-1])
        colours = np.column_stack([np.interp(bent, anchors, channel) for channel in stops.T])
        colours += (1 - strength)[:, None] * (np.array(rgb(_PAPER)) - colours)
        return np.where(np.isnan(given)[:, None], rgb(NO_VALUE), colours).round().astype(int)

    def hex(self, values: ArrayLike, pale: ArrayLike = False) -> list[str]:
        return ["#{:02x}{:02x}{:02x}".format(*row) for row in self.rgb(values, pale)]

    def ticks(self, count: int = 5) -> NDArray[np.float64]:
        """The values at even distances along the legend."""
        return _bend(self._anchors(count), 1 / self.power)

    def _anchors(self, count: int) -> NDArray[np.float64]:
        low, high = _bend([self.low, self.high], self.power)
        return np.linspace(low, high, count)


def _bend(values: ArrayLike, power: float) -> NDArray[np.float64]:
    return np.sign(values) * np.abs(values) ** power


def diverging_scale(
    values: ArrayLike, stops: tuple[str, ...] = BLUE_TO_ORANGE, power: float = 1.0
) -> Scale:
    """Centred on zero, and wide enough for every one of ``values``."""
    limit = _round_up(np.abs(_finite(values)).max(initial=0))
    return Scale(-limit, limit, stops, power)


def sequential_scale(values: ArrayLike, power: float = 1.0) -> Scale:
    """From zero, or from the lowest value if that is negative, to the highest."""
    finite = _finite(values)
    lowest = finite.min(initial=0)
    return Scale(lowest and -_round_up(-lowest), _round_up(finite.max(initial=0)), BLUES, power)


def outcome_scale(changes: ArrayLike, goal: str) -> Scale:
    """Blue is better and orange is worse, whichever way the goal points.

    Counts are skewed, so the largest few changes share the end colours; the legend says so.
    """
    sizes = np.abs(_finite(changes))
    limit = np.quantile(sizes[sizes > 0], _SHARE_WITHIN_SCALE) if sizes.any() else 0.0
    stops = BLUE_TO_ORANGE if goal == "minimize" else BLUE_TO_ORANGE[::-1]
    return diverging_scale([limit], stops, power=0.5)


def _finite(values: ArrayLike) -> NDArray[np.float64]:
    given = np.asarray(values, dtype=float)
    return given[np.isfinite(given)]


def _round_up(size: float) -> float:
    if size < 1e-300:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(size))
    return next(step * decade for step in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if step * decade >= size)


def new_figure(x_title: str = "", y_title: str = "", height: int = 340) -> Figure:
    """An empty chart in the house style. The titles are plain text."""
    from plotly.graph_objects import Figure

    def axis(title: str) -> dict[str, object]:
        return {
            "title": {"text": escape_plotly(title)},
            "automargin": True,
            "zeroline": False,
            "gridcolor": translucent(GREY, 0.18),
        }

    return Figure(
        layout={
            "height": height,
            "margin": {"l": 8, "r": 8, "t": 16, "b": 8},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "modebar": {"bgcolor": "rgba(0, 0, 0, 0)", "color": GREY, "activecolor": BLUE},
            "colorway": SERIES,
            "paper_bgcolor": "rgba(0, 0, 0, 0)",
            "plot_bgcolor": "rgba(0, 0, 0, 0)",
            "xaxis": axis(x_title),
            "yaxis": axis(y_title),
        }
    )


def mark_level(figure: Figure, axis: str, level: float = 0, dash: str = "solid") -> None:
    """A reference line at ``level`` of the 'x' or 'y' axis, which stays in view."""
    across = "y" if axis == "x" else "x"
    ends = {f"{axis}0": level, f"{axis}1": level, f"{across}0": 0, f"{across}1": 1}
    line = {"color": GREY, "width": 1, "dash": dash}
    figure.add_shape({"type": "line", f"{across}ref": "paper", "line": line, **ends})

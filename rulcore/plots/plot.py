"""A plot as Plotly's own plain data, and the look that all plots share.

Plotly's figure objects take milliseconds each to build, and a report holds a plot for each of thousands of units.
"""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Table = pd.DataFrame | Mapping[str, ArrayLike]
Spec = dict[str, Any]

INK, MUTED, GRID, BLUE, PALE_BLUE, RED = "#1b2733", "#5b6877", "#e8ecf0", "#1f63b0", "rgba(31,99,176,0.16)", "#b42318"
# Okabe and Ito's colours, which people with any colour vision can tell apart. Each goes with a dash of its own.
_SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")

_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#c3cbd4",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "power",
    "minexponent": 6,
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}
THEME: Spec = {
    "layout": {
        "font": {"family": "Inter, system-ui, 'Segoe UI', Roboto, Arial, sans-serif", "size": 12, "color": MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


@dataclass(frozen=True)
class Plot:
    """The traces and layout of a Plotly figure."""

    data: list[Spec]
    layout: Spec

    def figure(self) -> "Figure":
        """The figure itself, to show, restyle or save."""
        from plotly.graph_objects import Figure

        return Figure(self.data, {"template": THEME, **self.layout})

    def _ipython_display_(self) -> None:
        self.figure().show()


def text(words: object) -> str:
    """Words that Plotly will show as they are. It reads its labels as a kind of HTML."""
    return html.escape(str(words), quote=False)


def axis(quantity: str, unit: str | None = None, **style: Any) -> Spec:
    return {"title": {"text": text(f"{quantity} ({unit})" if unit else quantity)}, **style}


def chance_axis(quantity: str) -> Spec:
    return axis(quantity, tickformat=".0%", range=[0, 1.03])


def line(x: ArrayLike, y: ArrayLike, name: str, **style: Any) -> Spec:
    """A line that is `BLUE` unless `style` says otherwise. Single points show as well."""
    x, y = np.asarray(x), np.asarray(y, float)
    mode = "lines" if np.isfinite(y).sum() > 1 else "markers"
    return {"type": "scatter", "mode": mode, "x": x, "y": y, "name": text(name), "line": {"color": BLUE, **style}}


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, shape: str = "linear") -> list[Spec]:
    """The shaded stretch between two lines."""
    edges = [line(x, edge, name, width=0, shape=shape) | {"mode": "lines"} for edge in (low, high)]
    return [edges[0] | {"showlegend": False}, edges[1] | {"fill": "tonexty", "fillcolor": PALE_BLUE}]


def series_style(number: int) -> Spec:
    return {"color": _SERIES[number % len(_SERIES)], "dash": _DASHES[number % len(_DASHES)]}

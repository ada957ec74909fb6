"""Rate-distortion curves as SVG, to stand inside the report."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers serve a grey print.
_COLORS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv<>P"
_STYLE = {
    "svg.fonttype": "none",  # names stay text
    "svg.hashsalt": "lfcodec",  # equal results give equal files
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
}


def draw_curves(title: str, quality: str, curves: Mapping[str, Sequence[tuple[float, float]]]) -> str:
    """An <svg> element with a curve of (kbit/s, quality) for each name; the first is the anchor."""
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=(4.8, 3.6))
        figure.subplots_adjust(left=0.15, right=0.96, bottom=0.13, top=0.92)
        axes = figure.add_subplot(title=title, xlabel="kbit/s", ylabel=quality, xscale="log")
        lines = [_draw_curve(axes, index, curve) for index, curve in enumerate(curves.values())]
        axes.legend(lines, list(curves), loc="lower right", fontsize=8)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,.7g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.grid(color="#e4e4e4")
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]


def _draw_curve(axes: Any, index: int, curve: Sequence[tuple[float, float]]) -> Any:
    color, marker = _COLORS[index % len(_COLORS)], _MARKERS[index % len(_MARKERS)]
    rates, qualities = zip(*sorted(curve), strict=True)
    return axes.plot(rates, qualities, color=color, marker=marker, markersize=4, linewidth=1.2)[0]

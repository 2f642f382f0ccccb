"""The look that all charts share. It sets nothing globally, and needs no display."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from platoon_wm.compiled import Floats

INK, SOFT, FAINT, RULE = "#1f2933", "#5f6b76", "#b4bdc6", "#e4e8ec"
ATTACK, SWITCH, CRASH, MAIN = "#c2410c", "#0f766e", "#dc2626", "#2563eb"
SERIES = (MAIN, "#d97706", "#9333ea", "#0891b2", "#be185d", "#4d7c0f", "#78350f", "#475569")
_LEGEND_MARGIN = 0.08  # inches


def new_figure(width: float, height: float) -> Figure:
    """A figure of that many inches."""
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def dress(axes: Axes, title: str | None = "", x: str = "", y: str = "") -> None:
    """Give `axes` its words and a quiet frame. A `title` of None keeps the one that it has."""
    if title is not None:
        set_title(axes, literal(title))
    axes.set_xlabel(literal(x), fontsize=9, color=SOFT)
    axes.set_ylabel(literal(y), fontsize=9, color=SOFT)
    axes.tick_params(which="both", labelsize=8.5, labelcolor=SOFT, color=FAINT)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.grid(color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)


def set_title(axes: Axes, title: str, pad: float = 6.0) -> None:
    """Put the title `pad` points above the axes."""
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", color=INK, pad=pad)


def legend_outside(figure: Figure, place: Any, columns: int = 1) -> None:
    """Put the legend below all axes (``"lower ..."``) or to their right (``"upper right"``).

    Matplotlib 3.6 cannot make room for it by itself.
    """
    size = figure.legend(loc=place, ncols=columns, frameon=False, fontsize=8.5).get_window_extent()
    wide, high = (np.array(size.size) + _LEGEND_MARGIN * figure.dpi) / figure.bbox.size
    room = (0, high, 1, 1 - high) if place.startswith("lower") else (0, 0, max(1 - wide, 0.3), 1)
    figure.set_layout_engine("constrained", rect=room)


def say(axes: Axes, text: str) -> None:
    """Fill `axes` with the reason that it has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=SOFT, fontsize=10)
    axes.set_yticks([])
    axes.grid(False)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def car_colours(cars: int) -> list[str]:
    """A colour for each car: distinct ones for a few, a gradient from front to back for many."""
    if cars <= 1 + len(SERIES):
        return [INK, *SERIES[: cars - 1]]
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.8, cars))]


def channel_map(axes: Axes, grid: Floats, title: str, **colouring: Any) -> Colorbar:
    """Show a value for each (receiver, sender), with cars counted from 1."""
    dress(axes, title, "sender", "receiver")
    edge = len(grid) + 0.5
    image = axes.imshow(grid, extent=(0.5, edge, edge, 0.5), interpolation="nearest", **colouring)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]))
    bar = axes.figure.colorbar(image, shrink=0.85)
    bar.ax.tick_params(labelsize=8.5, labelcolor=SOFT, color=FAINT)
    bar.ax.spines[:].set_visible(False)
    return bar

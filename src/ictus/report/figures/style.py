"""How figures look and are saved. Nothing here touches pyplot or its global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from ictus.base.quiet import quiet

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#777777"
_CALM = (BLUE, GREEN, PURPLE, SKY, ORANGE)


def class_colour(index: int, positive: int) -> str:
    return VERMILION if index == positive else _CALM[(index - (index > positive)) % len(_CALM)]


@contextmanager
def styled() -> Iterator[None]:
    settings: Any = {
        "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "figure.titlesize": 11,
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "text.parse_math": False,  # a `$` in a patient's name is a dollar
        "text.usetex": False,
    }
    with mpl.rc_context(settings), quiet("matplotlib", "fontTools"):
        yield


def short(name: str, most: int = 28) -> str:
    """A name that fits an axis or a title. Its ends tell it from others better than its middle."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


def new_figure(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6, 3.4), **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as a flat array."""
    figure = Figure(size, layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def render(figure: Figure, kind: str, footnote: str = "") -> bytes:
    if footnote and not figure.get_supxlabel():
        figure.supxlabel(footnote, fontsize=8, color=GREY, x=0.99, ha="right")
    out = io.BytesIO()
    figure.savefig(out, format=kind, dpi=130)
    figure.set_layout_engine("none")  # laid out once, however many formats follow
    return out.getvalue()

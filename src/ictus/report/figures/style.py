"""Give all figures one look, and save them. Nothing here touches pyplot or its global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from ictus.base.errors import IctusError
from ictus.base.files import write_bytes
from ictus.base.quiet import quiet

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's colours, which readers with any common colour blindness can tell apart."""
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE
GREY = "#777777"
_NEGATIVE_COLOURS = (BLUE, GREEN, PURPLE, SKY, ORANGE)
_FILE_FORMATS = ("png", "svg", "pdf")


def class_colour(index: int, positive: int) -> str:
    """Return a class's colour. The seizure class is always vermilion."""
    if index == positive:
        return VERMILION
    place = index if index < positive else index - 1
    return _NEGATIVE_COLOURS[place % len(_NEGATIVE_COLOURS)]


@contextmanager
def styled() -> Iterator[None]:
    """Apply ictus's style to the figures that are drawn and rendered within."""
    settings: Any = {
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "figure.titlesize": 11,
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "pdf.fonttype": 42,  # many journals refuse the Type 3 fonts that are the default
        "text.parse_math": False,  # a `$` in a patient's name is a dollar
        "text.usetex": False,
    }
    with mpl.rc_context(settings), quiet("matplotlib", "fontTools"):
        yield


def short(name: str, most: int = 28) -> str:
    """Shorten a name to fit an axis or a title. Its ends are kept, since they tell names apart."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


def new_figure(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6, 3.4), **shared: Any
) -> tuple[Figure, Any]:
    """Return a figure, and its axes as a flat array."""
    figure = Figure(size, layout="constrained")
    if title:
        figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def render(figure: Figure, kind: str, footnote: str = "") -> bytes:
    """Return the figure as a file of the format `kind`, with `footnote` in its corner."""
    if footnote and not figure.get_supxlabel():
        figure.supxlabel(footnote, fontsize=8, color=GREY, x=0.99, ha="right")
    out = io.BytesIO()
    figure.savefig(out, format=kind, dpi=130)
    figure.set_layout_engine("none")  # laid out once, however many formats follow
    return out.getvalue()


def save_figure(figure: Figure, target: Path, footnote: str = "") -> None:
    """Write the figure to the path of a `--plot` flag, in the format of its suffix."""
    kind = target.suffix.lower()[1:]
    if kind not in _FILE_FORMATS:
        raise IctusError(f"--plot {target} must end in .png, .svg or .pdf.")
    picture = render(figure, kind, footnote)
    try:
        write_bytes(target, picture)
    except OSError as error:
        raise IctusError(f"--plot {target} cannot be written: {error.strerror}.") from error

"""Figures in wolfid's style, made without pyplot and leaving Matplotlib's settings as they were."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from matplotlib import style, ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from wolfid.atomic import PathLike, replacing
from wolfid.errors import OptionError

INK, MUTED, RULE = "#1c2430", "#5d6878", "#e1e5eb"
# The first six follow Okabe and Ito's palette for colour-blind readers.
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#4b3f9e", "#8c564b", "#7f8c1a", "#1c2430"),
)
BLUE, RED, GREEN = PALETTE[:3]
BAND_OPACITY = 0.16

# Sizes in inches. A page shows two panels side by side, or one on a phone.
PANEL, WIDE = (5.0, 3.3), (10.2, 3.3)

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab2bf",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": MUTED,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "grid.color": RULE,
    "grid.linewidth": 0.7,
    "legend.edgecolor": "none",
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "wolfid",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
# Leaving out the date makes equal figures equal files.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE_LOCK = threading.RLock()


class _NotebookFigure(Figure):
    """Shows itself in a notebook, which a plain figure does only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return image_bytes(self, "png")


@contextmanager
def _styled() -> Iterator[None]:
    with _STYLE_LOCK, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")
        yield


@contextmanager
def new_figure(size: tuple[float, float] = PANEL) -> Iterator[Figure]:
    """Yield a figure to draw on inside the block. No text on it is ever read as mathtext."""
    with _styled():
        figure = _NotebookFigure(figsize=size, layout="constrained")
        yield figure
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                formatter = axis.get_major_formatter()
                if isinstance(formatter, ticker.LogFormatter):
                    _label_without_mathtext(axis)
                elif isinstance(formatter, ticker.FuncFormatter | ticker.FixedFormatter):
                    axis.set_major_formatter(ticker.FuncFormatter(partial(_printable, formatter)))
        # This also creates the ticks, while the style still applies.
        for text in figure.findobj(Text):
            text.set_text(_UNPRINTABLE.sub(" ", text.get_text()))


def _printable(formatter: ticker.Formatter, value: float, position: int) -> str:
    return _UNPRINTABLE.sub(" ", str(formatter(value, position)))


def _label_without_mathtext(axis: Axis) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _power_label(value)))
    axis.set_minor_formatter(ticker.NullFormatter())
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        axis.set_minor_locator(ticker.NullLocator())
        if high < 100 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def _power_label(value: float) -> str:
    if value <= 0 or 1e-3 <= value < 1e5:
        return f"{value:g}"
    exponent = math.floor(math.log10(value) + 1e-9)
    factor = f"{value / 10.0**exponent:g}×"
    return f"{'' if factor == '1×' else factor}10{str(exponent).translate(_SUPERSCRIPTS)}"


def image_format(path: PathLike) -> str:
    """Return the format that a file name asks for. Call it before long work, to fail early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise OptionError(f"Cannot draw to {path}. End its name in .png, .svg or .pdf.")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a PNG, SVG or PDF file atomically."""
    suffix = image_format(path)
    with replacing(path) as scratch, scratch.open("wb") as file:
        _write(figure, file, suffix)


def image_bytes(figure: Figure, suffix: str) -> bytes:
    _write(figure, buffer := io.BytesIO(), suffix)
    return buffer.getvalue()


def _write(figure: Figure, file: IO[bytes], suffix: str) -> None:
    with _styled():
        figure.savefig(file, format=suffix, dpi=150, metadata=_METADATA[suffix])

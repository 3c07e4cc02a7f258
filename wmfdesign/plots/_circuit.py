"""A circuit's graph beside its window."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from wmfdesign._core.checks import InputError
from wmfdesign._design.result import Result
from wmfdesign.filters._circuit import Circuit
from wmfdesign.plots import _style
from wmfdesign.plots._diagram import Diagram, diagram_of

# Of the window, in widths of a character.
_CELL = 5.0
_MARGIN = 3.0
_INCHES = 0.075  # of a character
_MOST_INCHES = 24  # of a side of the figure
_FONT = FontProperties(family="DejaVu Sans Mono", size=1 / 0.602)  # so that a character is 1 wide


def _extent(diagram: Diagram) -> tuple[float, float]:
    side = _CELL * len(diagram.window)
    return side + _MARGIN + diagram.size[0], max(side + _MARGIN, diagram.size[1])


def _size(diagram: Diagram) -> tuple[float, float]:
    width, height = np.clip(_INCHES * np.array(_extent(diagram)) + 0.5, (4, 2), _MOST_INCHES).tolist()
    return width, height


def _box(ax: Axes, text: str, x: float, y: float, width: float, height: float, edge: str = "#0072B2") -> None:
    """The text is drawn as shapes, which keep to their box on axes of any size."""
    look = {"facecolor": "#E3F0F8" if text else "none", "edgecolor": edge, "linewidth": 0.6, "zorder": 3}
    ax.add_artist(Rectangle((x - width / 2, y - height / 2), width, height, **look))  # type: ignore[arg-type]
    if text:
        placed = Affine2D().scale(1, -1).translate(x - len(text) / 2, y + 0.5)
        ax.add_artist(PathPatch(placed.transform_path(TextPath((0, 0), text, prop=_FONT)), color="k", lw=0, zorder=4))


def plot_circuit(result: Result | Circuit, ax: Axes | None = None) -> Axes:
    """Draw a circuit as its window and its graph. Values flow downwards.

    The pixels that it reads are named by the compass, and C is the centre. A dot is an operand that comes from the box
    above.

    Parameters
    ----------
    result : Result or Circuit
        A circuit, or a run of the family "circuit", whose `best` is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that were drawn on.
    """
    chosen = result.best if isinstance(result, Result) else result
    if not isinstance(chosen, Circuit):
        raise InputError("Only a circuit has a graph to draw. Design with the family 'circuit'.")
    diagram = diagram_of(chosen)
    ax = _style.axes(ax, _size(diagram))
    side = len(diagram.window)
    left = -_MARGIN - _CELL * side
    for (row, column), name in np.ndenumerate(np.array(diagram.window)):
        _box(ax, str(name), left + _CELL * (column + 0.5), _MARGIN / 2 + _CELL * (row + 0.5), _CELL, _CELL, "0.7")
    for box in diagram.boxes:
        _box(ax, *box)
    ax.add_collection(LineCollection(diagram.wires, colors="0.45", linewidths=0.7))
    ax.set(xlim=(left - 0.5, diagram.size[0]), ylim=(_extent(diagram)[1], 0), aspect="equal")
    ax.set_title("The noisiest channel's circuit" if chosen.channels else f"{chosen.operations} operations")
    ax.set_axis_off()
    return ax


def circuit_panels(result: Result) -> _style.Panels:
    assert isinstance(result.best, Circuit)
    return _style.Panels([plot_circuit], _size(diagram_of(result.best)))

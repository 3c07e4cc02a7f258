"""The picture of a diagnosis."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from wmfdesign._design.diagnosis import Diagnosis, shown_plane
from wmfdesign._layout.windows import read_window, sample_windows, squares
from wmfdesign.noise._brief import HIGH_FREQUENCIES
from wmfdesign.noise._spectrum import RINGS, SIDE, energies_of
from wmfdesign.plots import _style

SIZE = (14.0, 4.4)
_MOST_MARKS = 400
_MOST_SIDE = 1024
_MOST_BLOCKS = 4096


def _variance(ax: Axes, diagnosis: Diagnosis, image: np.ndarray) -> None:
    grain = diagnosis.grain
    levels = np.linspace(*_style.grey_limits(image), 200)
    windows = [read_window(image, window)[0] for _, window in sample_windows([image], _MOST_BLOCKS * SIDE**2)]
    blocks = np.concatenate([squares(window, SIDE) for window in windows])
    means = blocks.mean(axis=(1, 2))
    # The variance that a block's high frequencies imply, for noise of that spectrum.
    relative = np.mean(np.array(grain.spectrum or np.ones(SIDE**2))[HIGH_FREQUENCIES])
    variances = energies_of(blocks)[:, HIGH_FREQUENCIES].mean(axis=1) / relative
    ax.plot(means, variances, ".", color="0.7", markersize=1.5, rasterized=True, label="8x8 patches, with their detail")
    ax.plot(levels, grain.variance_at(levels), "C0", label="the grain")
    if len(grain.levels) > 1:
        ax.plot(grain.levels, grain.variances, "C0o")
    ax.set(title=f"Grain: sigma {grain.sigma:.3g}" if grain.sigma else "No grain")
    ax.set_ylim(0, 2.5 * grain.variance_at(levels).max() or 1)
    if levels[0] < levels[-1]:
        ax.set_xlim(levels[0], levels[-1])
    _style.finish(ax, "brightness", "variance")


def _spectrum(ax: Axes, diagnosis: Diagnosis) -> None:
    spectrum = np.array(diagnosis.grain.spectrum or np.ones(len(RINGS)))
    rings = np.arange(1, RINGS.max() + 1)
    rows, columns = np.divmod(np.arange(len(RINGS)), 8)
    frequencies = [np.hypot(rows, columns)[ring == RINGS].mean() / 16 for ring in rings]
    powers = [spectrum[ring == RINGS].mean() for ring in rings]
    ax.axhline(1, color="0.5", linestyle="--", label="white noise")
    if diagnosis.grain.sigma:
        ax.plot(frequencies, powers, "o-", label="the grain")
    ax.set(title="Spectrum", ylim=(0, 1.3 * max(*powers, 1)), xlim=(0, 0.65))
    _style.finish(ax, "cycles per pixel", "relative power")


def _defects(ax: Axes, diagnosis: Diagnosis) -> None:
    number, image, period = shown_plane(diagnosis)
    step = -(-max(image.shape) // _MOST_SIDE)
    (black, white) = _style.grey_limits(image)
    extent = (-0.5, period * image.shape[1] - 0.5, period * image.shape[0] - 0.5, -0.5)
    shape: Literal["equal", "auto"] = "equal" if max(image.shape) < 8 * min(image.shape) else "auto"
    ax.imshow(
        image[::step, ::step].astype(float), cmap=_style.GREYS, vmin=black, vmax=white, extent=extent, aspect=shape
    )
    for table, name, colour in (
        (diagnosis.spots, "spots", _style.CHOSEN),
        (diagnosis.point_sources, "point sources", "#56B4E9"),
    ):
        here = table[table[:, 0] == number]
        if len(marked := here[np.argsort(-np.abs(here[:, 3]))[:_MOST_MARKS]]):
            label = f"{name}: {len(here):,}"
            if len(here) > _MOST_MARKS:
                label += f" (the top {_MOST_MARKS} ringed)"
            ax.scatter(marked[:, 2], marked[:, 1], 30, "none", edgecolors=colour, linewidths=0.7, label=label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.08), frameon=False)
    title = str(diagnosis.impulses) if diagnosis.impulses.rate else "Defects" if len(diagnosis.spots) else "No defects"
    if number:
        title += f", in plane {number}"
    ax.set_title(title, fontsize="medium" if diagnosis.impulses.rate else None)


def plot_diagnosis(found: Diagnosis, ax: Axes | None = None) -> Axes:
    """Draw the grain's variance against brightness, its spectrum, and one plane with its spots and point sources.

    Parameters
    ----------
    found : Diagnosis
        What `noise.diagnose` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes that hold the panels as insets.
    """
    ax = _style.axes(ax, SIZE)
    image = shown_plane(found)[1]
    ax.set_axis_off()
    _variance(ax.inset_axes((0.04, 0.12, 0.26, 0.8)), found, image)
    _spectrum(ax.inset_axes((0.36, 0.12, 0.26, 0.8)), found)
    _defects(ax.inset_axes((0.66, 0.12, 0.34, 0.8)), found)
    return ax

"""The defects that other frames show: the detector's fixed ones in dark frames, and spots that the neighbours lack."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from wmfdesign._arrays.series import Series
from wmfdesign._core.checks import InputError
from wmfdesign._layout.input import Input
from wmfdesign._layout.planes import LEAST_SIDE, Plane
from wmfdesign._layout.windows import Window, read_window
from wmfdesign._model.weights import load_weights
from wmfdesign.filters._frames import N_NEIGHBOURS, expected_from, without_passing
from wmfdesign.filters._known import KnownDefects
from wmfdesign.filters._noiseless import spread
from wmfdesign.filters._spot_rule import ANY_BLUR, THRESHOLD, SpotRule
from wmfdesign.filters._switching import Switching, idle_filter
from wmfdesign.noise._hints import dark_offsets

_N_WITNESSES = 200  # the largest offsets of a dark frame, which set its gain
_LEAST_GAIN = 0.02  # below this, the image does not show the dark frames' defects
_WORTH_REPLACING = 2.0  # times the error of a guess from the neighbours
_OF_A_DIFFERENCE = 1.2  # a frame less the lower median of four others, in sigmas of one frame
_TRIED_SIDE = 512  # of the window in which motion is looked for
_N_TRIED = 6  # frames
_STEP = 8  # pixels that a particle may move from one frame to the next
_LEAST_SPOTS = 5  # fewer can always be matched by some shift
_OWN_HEIGHT = 0.7  # of its height over the other frames
_MOVED = 0.4  # of the spots, beyond what chance gives
_UNRELATED = 2.0  # sigmas: the median difference between frames, of which noise alone gives 0.95


def _whole(plane: np.ndarray) -> np.ndarray:
    return read_window(plane, Window(0, 0, *plane.shape))[0]


def _replacing(places: np.ndarray, shape: tuple[int, ...], mode: str) -> Switching:
    known = KnownDefects(values=np.empty(0), places=places, shape=np.array(shape))
    return dataclasses.replace(idle_filter(mode), known=known if len(places) else None)


def _fixed_places(image: np.ndarray, darks: Sequence[np.ndarray], mode: str) -> np.ndarray:
    """Those that matter. The image has the dark frames' offsets, times a gain for its exposure."""
    groups = [darks[i : i + N_NEIGHBOURS] for i in range(0, len(darks), N_NEIGHBOURS)]
    dark = np.median([expected_from([_whole(frame) for frame in group]) for group in groups], axis=0)
    offsets = dark_offsets(Plane.of_array(dark), load_weights()).ravel()
    places = np.flatnonzero(offsets)
    if not len(places):
        return places
    excess = np.subtract(image, _replacing(places, image.shape, mode).apply(image), dtype=float).ravel()[places]
    witnesses = np.argsort(-np.abs(offsets[places]), kind="stable")[:_N_WITNESSES]
    # Saturation, and hits in a single dark frame, only ever lower the ratio.
    gain = np.quantile((excess / offsets[places])[witnesses], 0.75)
    guess_error = np.median(np.abs(np.diff(image[:: len(image) // 256 + 1])))
    return places[(gain * np.abs(offsets[places]) > _WORTH_REPLACING * guess_error) & (gain > _LEAST_GAIN)]


def fixed_defects(data: Input, darks: Sequence[Sequence[np.ndarray]], mode: str) -> Switching:
    """The filter for those of any channel. `darks` has each channel's planes."""
    planes = [plane for channel in darks for plane in channel]
    shapes = list(dict.fromkeys(plane.shape for plane in (*planes, *data.planes)))
    if len(shapes) > 1 or min(shapes[0]) < LEAST_SIDE:
        found = " and ".join("x".join(map(str, shape)) for shape in shapes)
        raise InputError(f"The dark frames and the image differ in size: {found}. Give dark frames of the same pixels.")
    if not any(np.isfinite(plane).any() for plane in planes):
        raise InputError("The dark frames hold no finite pixel. Give other ones.")
    images = [_whole(data.planes[run[len(run) // 2]]) for run in data.runs()]
    places = [_fixed_places(image, channel, mode) for image, channel in zip(images, darks, strict=True)]
    return _replacing(np.unique(np.concatenate(places)), shapes[0], mode)


def passing_rule(plain: SpotRule, step: float) -> SpotRule:
    """The scene cancels in a difference, so any compact peak there is a spot.

    A pixel that is flagged in error only takes its value from the other frames, so the halo can be generous.
    A few counts have a longer tail than Gaussian noise, so the `step` between grey levels adds to the scales.
    """
    no_scene = np.full(2, -1e32)
    scales = _OF_A_DIFFERENCE * np.hypot(plain.scales, step)
    return dataclasses.replace(plain, scales=scales, scene_range=no_scene, blur=ANY_BLUR, halo=1.5, fall=0.9, rounds=2)


def _heights(image: np.ndarray) -> np.ndarray:
    return np.asarray(image - ndimage.grey_opening(image, _STEP + 1))


def _moved(rule: SpotRule, image: np.ndarray, taken: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """A frame's spots, and how many are the scene's: moving edges, or peaks that the other frame has too."""
    scales = rule.scale_at(image - taken)
    tops = (taken == ndimage.maximum_filter(taken, 5)) & (taken > THRESHOLD * scales)
    if not tops.any():
        return 0, 0
    # A spot stands above the frame's own pixels on all sides, and the rim of a moving object does not.
    on_edges = tops.sum() * np.average(_heights(image) < _OWN_HEIGHT * taken, weights=taken.clip(0))
    least = np.maximum(THRESHOLD * scales, np.median(taken[tops]) / 4)
    lasting = _heights(other) > least
    flickering = lasting[tops].sum() - lasting.mean() * tops.sum()
    risen = other - image > least
    near = spread(risen, _STEP)
    followed = near[tops].sum() - near.mean() * tops.sum()
    matched = fft.irfft2(fft.rfft2(spread(risen, 1)) * fft.rfft2(tops).conj(), tops.shape).max()
    shifted = matched - risen.mean() * tops.sum() if matched > _LEAST_SPOTS - 0.5 else 0
    return tops.sum(), max(on_edges, flickering, followed, shifted)


def scene_moves(rule: SpotRule, frames: Sequence[np.ndarray]) -> bool:
    """Whether what the rule would take is the scene's own."""
    shape = frames[0].shape
    window = Window.about(shape[0] // 2, shape[1] // 2, _TRIED_SIDE, shape)
    images = Series(len(frames), lambda i: read_window(frames[i], window)[0], len(frames))
    cleared = without_passing(rule, images, True)
    counts = []
    differences = []
    for place in np.unique(np.linspace(0, len(frames) - 1, _N_TRIED).astype(int)).tolist():
        image = images[place]
        other = images[place + 1 if place + 1 < len(frames) else place - 1]
        counts.append(_moved(rule, image, image - cleared(place)[0], other))
        change = other - image
        differences.append(np.median(np.abs(change - np.median(change)) / rule.scale_at(image)))
    n_spots, n_moved = np.sum(counts, axis=0)
    return bool(n_moved > _MOVED * n_spots or np.median(differences) > _UNRELATED / _OF_A_DIFFERENCE)

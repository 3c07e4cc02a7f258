"""Passing spots: those that one frame of a series has and its neighbours lack.

The model: a frame less its neighbours' lower median is grain about a smooth level, plus that frame's own spots. The
scene cancels, so any compact peak in the difference is a spot, whatever its shape. That fails if the scene moves or
flickers too much, which shows as "spots" that lie on the scene's detail, or that the next frame has too: all shifted
alike, or each close by.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wmfdesign.filters._frames import N_NEIGHBOURS, expected_from, nearest, without_passing
from wmfdesign.filters._noiseless import spread
from wmfdesign.filters._series import Series
from wmfdesign.filters._spot_rule import SpotRule
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._removal import Removal
from wmfdesign.noise._scatter import SAMPLE_SIZE, THRESHOLD, background, fit_scatter, step_of
from wmfdesign.noise._windows import Window, read_window, sample_windows

# A pixel that is flagged in error only takes its value from the other frames, so the halo can be generous.
_HALO, _FALL = 1.5, 0.9
_TRIED_SIDE = 512  # of the window in which that is looked for
_LEAST_SPOTS = 5  # fewer can always be matched by some shift
_STEP = 8  # pixels that a particle may move from one frame to the next
_FOLLOWED = 0.4  # of the spots' energy, beyond what chance gives
_SAME_PARTICLE = 0.25  # of the highest spot: the least rise that may be it again, after it has lost focus
_NOTABLE = 0.01  # of a frame's grain. The few peaks of grain that the rule takes have less
_N_TRIED = 12  # frames
_NO_SCENE = -1e32  # the top of the scene's range: every peak of a difference is beyond it


def read_passing(series: Sequence[Sequence[np.ndarray]]) -> SpotRule:
    """The rule for these runs of consecutive frames."""
    frames = [
        (one, [run[n] for n in nearest(i, len(run), N_NEIGHBOURS)]) for run in series for i, one in enumerate(run)
    ]
    parts = []
    for i, window in sample_windows([frame for frame, _ in frames], SAMPLE_SIZE):
        (image, valid), *others = (read_window(plane, window) for plane in (frames[i][0], *frames[i][1]))
        expected = expected_from([other for other, _ in others])
        parts.append((image - expected, valid, expected, image[valid]))
    differences, valids, levels, values = zip(*parts, strict=True)
    scatter = fit_scatter(differences, valids, step_of(np.concatenate(values)), levels)
    return SpotRule(
        levels=np.array(scatter.levels),
        scales=scatter.scales,
        threshold=THRESHOLD,
        floors=np.zeros(4),
        scene_range=np.full(2, _NO_SCENE),
        blur=KEEP_NONE,
        halo=_HALO,
        fall=_FALL,
        rounds=2,
    )


def _shift_of(rule: SpotRule, image: np.ndarray, taken: np.ndarray, other: np.ndarray) -> int | None:
    """The length of one shift that lays most of a frame's spots on its neighbour's peaks, if there is one."""
    from scipy import signal  # half a second to import

    tops = (taken == ndimage.maximum_filter(taken, 5)) & (taken > THRESHOLD * rule.scale_at(image - taken))
    if tops.sum() < _LEAST_SPOTS:
        return None
    level = background(other)
    peaks = other - level > THRESHOLD / 2 * rule.scale_at(level)
    # Among shifts that match as many, the peaks' heights decide.
    matched = signal.correlate(peaks.astype(float), tops.astype(float), method="fft")
    if matched.max() <= max(tops.sum() * (1 + peaks.mean()) / 2, _LEAST_SPOTS - 0.5):
        return None
    fit = signal.correlate((other - level) * peaks, taken * tops, method="fft") * (matched > matched.max() - 0.5)
    return int(np.abs(np.subtract(np.unravel_index(fit.argmax(), fit.shape), tops.shape) + 1).max())


def _are_followed(rule: SpotRule, taken: dict[int, np.ndarray], images: Series) -> bool:
    """Whether the next frame brightens near a frame's spots, as it does where a particle has moved to."""
    total = near = chance = 0.0
    for place, own in taken.items():
        rise = images[place + 1 if place + 1 < len(images) else place - 1] - images[place]
        least = np.maximum(_SAME_PARTICLE * own.max(), THRESHOLD * rule.scale_at(images[place]))
        energies, reached = np.square(own, dtype=float), spread(rise > least, _STEP)
        total, near = total + energies.sum(), near + energies[reached].sum()
        chance += energies.sum() * reached.mean()
    return bool(near - chance > _FOLLOWED * total)


def scene_moves(rule: SpotRule, frames: Sequence[np.ndarray]) -> bool:
    """Whether what the rule takes, at the ends or in the middle, is the scene's own."""
    shape, count = frames[0].shape, len(frames)
    window = Window.about(shape[0] // 2, shape[1] // 2, _TRIED_SIDE, shape)
    images = Series(count, lambda i: read_window(frames[i], window)[0], count)
    cleared, middle = without_passing(rule, images, True), range(count)[max(count - _N_TRIED, 0) // 2 :][:_N_TRIED]
    after = {place: cleared(place)[0] for place in (0, *middle, count - 1)}
    taken = {place: images[place] - rest for place, rest in after.items()}

    def shift(place: int, spots: np.ndarray) -> int | None:
        return _shift_of(rule, images[place], spots, images[nearest(place, count, 1)[0]])

    # A slow drift shows first under the rule that keeps less. What it takes of a flash lies under no shift.
    strict = without_passing(rule, images, False)
    if any(shift(place, images[place] - strict(place)[0]) for place in {0, count // 2, count - 1}):
        return True
    energies = {place: np.mean(np.square(taken[place] / rule.scale_at(after[place]), dtype=float)) for place in after}
    if max(energies.values()) < _NOTABLE:
        return False
    most = sorted(energies, key=energies.__getitem__)[-2:]
    valid = [np.isfinite(frames[place][window.slices]) for place in most]
    removal = Removal([images[place] for place in most], [after[place] for place in most], valid)
    return (
        any(shift(place, taken[place]) is not None for place in most)
        or _are_followed(rule, taken, images)
        or not removal.fall_anywhere()
    )

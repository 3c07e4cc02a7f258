"""Finding the spots that are in one frame of a series and not in the frames around it."""

import collections
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign.filters._canvas import Canvas
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._spot_rule import SpotRule

N_NEIGHBOURS = 4  # the fewest whose lower median survives two spots at one pixel
SKIRT_STEPS = 5  # a bright spot that is 4 pixels wide at half its height sinks into the grain this far out
# A feature may be this share of its own contrast brighter than in the nearest frames, as seeing and shot noise
# make a star. Stored filters depend on these constants.
FLICKER = 0.5


def check_series(stacked: tuple[int, ...]) -> None:
    """Refuse a stack whose frames could lie along more than one of its axes."""
    if sum(size > 1 for size in stacked) > 1:
        raise InputError(
            f"A stack of {' x '.join(map(str, stacked))} slices has no one order of frames to compare across. "
            "Split it into one stack for each channel or position."
        )


def nearest(place: int, size: int, count: int) -> list[int]:
    """The other places of a series that are nearest to this one, nearest and then earliest first."""
    return sorted(range(max(place - count, 0), min(place + count + 1, size)), key=lambda i: abs(i - place))[
        1 : count + 1
    ]


def with_neighbours(frames: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Each frame with the four that are `nearest` to it. It holds five."""
    window: collections.deque[np.ndarray] = collections.deque(maxlen=N_NEIGHBOURS + 1)

    def at(place: int) -> tuple[np.ndarray, list[np.ndarray]]:
        return window[place], [window[i] for i in nearest(place, len(window), N_NEIGHBOURS)]

    waiting = 0  # the frames at the window's end that have not been given out
    for frame in frames:
        window.append(frame)
        waiting += 1
        while len(window) > N_NEIGHBOURS and waiting > N_NEIGHBOURS // 2:
            yield at(len(window) - waiting)
            waiting -= 1
    for place in range(len(window) - waiting, len(window)):
        yield at(place)


def expected_from(others: Sequence[np.ndarray]) -> np.ndarray:
    """The other frames' lower median, pixel by pixel."""
    least, second = others[0], np.full_like(others[0], np.inf)
    for other in others[1:]:
        least, second = np.minimum(least, other), np.minimum(second, np.maximum(least, other))
    return second if len(others) > 2 else least


def _among_nine(pick: np.ufunc, image: np.ndarray) -> np.ndarray:
    wide = np.pad(image, 1, "edge")
    rows = pick(pick(wide[:-2], wide[1:-1]), wide[2:])
    return np.asarray(pick(pick(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:]))


def _with_skirts(mask: np.ndarray, raised: np.ndarray) -> np.ndarray:
    """A spot that holds a 3x3 block lifts its own background. It grows over the `raised` pixels, and one ring more."""
    large, room = _among_nine(np.minimum, mask), mask | raised
    for _ in range(SKIRT_STEPS if large.any() else 0):
        large = _among_nine(np.maximum, large) & room
    return mask | _among_nine(np.maximum, large)


def _highest_explained(other: np.ndarray) -> np.ndarray:
    """How bright each pixel may be if the scene has moved by a pixel since this frame, and flickered."""
    highest, lowest = _among_nine(np.maximum, other), _among_nine(np.minimum, other)
    return highest + FLICKER * (highest - lowest)


def remove_passing(rule: SpotRule, image: np.ndarray, others: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A float frame without its passing spots, and which pixels were flagged.

    The rule looks at the frame less what the others expect, where stars and fixed detail cancel. A spot must also be
    brighter than one of the two nearest frames can explain.
    """
    expected = expected_from(others)
    allowed = image > functools.reduce(np.minimum, map(_highest_explained, others[:2]))
    canvas, flagged = Canvas(image - expected), np.zeros(image.shape, bool)
    difference, middle = canvas.image, image.size // 2
    raised = difference > np.partition(difference, middle, axis=None)[middle] + rule.halo * rule.scale_at(expected)
    for _ in range(rule.rounds):
        canvas.in_bands(lambda band: rule.flag(canvas, band, expected, allowed))
        mask = _with_skirts(canvas.flagged(), raised)
        if not mask.any():
            break
        flagged |= mask
        PLAIN_FILL.replace_masked(canvas, flagged)
    return np.where(flagged, expected + difference, image), flagged

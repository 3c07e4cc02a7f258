"""Finding the spots that are in one frame of a series and not in the frames around it."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from wmfdesign._arrays.series import Series
from wmfdesign._tiling.canvas import Canvas
from wmfdesign.filters._fill import PLAIN_FILL
from wmfdesign.filters._spot_rule import SpotRule

N_NEIGHBOURS = 4  # the fewest whose lower median survives two spots at one pixel
SKIRT_STEPS = 5  # a bright spot that is 4 pixels wide at half its height sinks into the grain this far out
# A feature may be this share of its own contrast brighter than in the nearest frames, as seeing and shot noise
# make a star. Stored filters depend on these constants.
FLICKER = 0.5
AROUND = 6  # pixels from a spot, where its own frame is asked for its background
STANDS_OUT = 0.4  # of its height. What has less is the scene, beside frames that are dark there for a while
FADING = 0.25  # of its height: how much lower something that lasts may be in the other frames, as grain makes it


def nearest(place: int, size: int, count: int) -> list[int]:
    """The other places of a series that are nearest to this one, nearest and then earliest first."""
    return sorted(range(max(place - count, 0), min(place + count + 1, size)), key=lambda i: abs(i - place))[
        1 : count + 1
    ]


def expected_from(others: Sequence[np.ndarray]) -> np.ndarray:
    """The other frames' lower median, pixel by pixel."""
    least = others[0]
    second = np.full_like(others[0], np.inf)
    for other in others[1:]:
        least, second = np.minimum(least, other), np.minimum(second, np.maximum(least, other))
    return second if len(others) > 2 else least


def _among_nine(pick: np.ufunc, image: np.ndarray) -> np.ndarray:
    wide = np.pad(image, 1, "edge")
    rows = pick(pick(wide[:-2], wide[1:-1]), wide[2:])
    return np.asarray(pick(pick(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:]))


def _with_skirts(mask: np.ndarray, raised: Callable[[], np.ndarray]) -> np.ndarray:
    """A spot that holds a 3x3 block lifts its own background. It grows over the `raised` pixels, and one ring more."""
    if not (large := _among_nine(np.minimum, mask)).any():
        return mask
    workspace = mask | raised()
    for _ in range(SKIRT_STEPS):
        large = _among_nine(np.maximum, large) & workspace
    return mask | _among_nine(np.maximum, large)


def _highest_explained(other: np.ndarray) -> np.ndarray:
    """How bright each pixel may be if the scene has moved by a pixel since this frame, and flickered."""
    highest = _among_nine(np.maximum, other)
    lowest = _among_nine(np.minimum, other)
    return highest + FLICKER * (highest - lowest)


def _around(image: np.ndarray) -> np.ndarray:
    wide = np.pad(image, AROUND, "edge")
    inner = slice(AROUND, -AROUND)
    far = 2 * AROUND
    return np.asarray((wide[:-far, inner] + wide[far:, inner] + wide[inner, :-far] + wide[inner, far:]) / 4)


def without_passing(
    rule: SpotRule, planes: Series, keeps_lasting: bool
) -> Callable[[int], tuple[np.ndarray, np.ndarray]]:
    """A function from a finite plane's place to that plane without its passing spots, as floats, and its flags.

    The rule looks at the frame less what the others expect, where stars and fixed detail cancel. A spot must also be
    brighter than one of the two nearest frames can explain; or if it `keeps_lasting`, than all but one of the four,
    and stand out in its own frame.
    """
    planes = planes.map(lambda plane: plane.astype(np.promote_types(plane.dtype, np.float32)), N_NEIGHBOURS)
    ceilings = planes.map(_highest_explained, N_NEIGHBOURS)

    def one(place: int) -> tuple[np.ndarray, np.ndarray]:
        image = planes[place]
        others = nearest(place, len(planes), N_NEIGHBOURS)
        expected = expected_from([planes[i] for i in others])
        asked, least = (others, image - FADING * (image - expected)) if keeps_lasting else (others[:2], image)
        unexplained = sum((least > ceilings[i]).view(np.uint8) for i in asked)
        allowed = np.asarray(unexplained >= max(len(asked) - 1, 1))
        if keeps_lasting:
            allowed &= image - _around(image) > STANDS_OUT * (image - expected)
        return _remove_passing(rule, image, expected, allowed)

    return one


def _remove_passing(
    rule: SpotRule, image: np.ndarray, expected: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    canvas = Canvas(image - expected)
    flagged = np.zeros(image.shape, bool)

    @functools.cache
    def raised() -> np.ndarray:
        difference = image - expected
        middle = image.size // 2
        level = np.partition(difference, middle, axis=None)[middle]
        return np.asarray(difference > level + rule.halo * rule.scale_at(expected))

    for _ in range(rule.rounds):
        canvas.in_bands(lambda band: rule.flag(canvas, band, expected, allowed))
        mask = _with_skirts(canvas.flagged(), raised)
        if not mask.any():
            break
        flagged |= mask
        PLAIN_FILL.replace_masked(canvas, flagged)
    return np.add(expected, canvas.image, out=image.copy(), where=flagged), flagged

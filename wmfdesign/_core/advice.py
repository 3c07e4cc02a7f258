"""What a design has to tell its user, as values that a program can act on."""

import enum
from typing import Any, Self


class Topic(enum.StrEnum):
    """What a piece of `Advice` is about. Each member is also a string: its name in lower case.

    Attributes
    ----------
    NOTHING_TO_REMOVE
        No noise of the family's kind was found, or too little.
    OTHER_FAMILY
        Another family, objective or option would do better.
    UNCERTAIN_GRAIN
        Texture hides the grain, or looks like it.
    OVERRULED
        A check on the image disagrees with the noise estimate, and the filter is the cautious one.
    KEPT
        Point sources, lines or specks stay, though they might be defects.
    REMOVED
        Peaks are removed, though they might be real.
    LESS_GAIN
        The gain will be lower than its estimate.
    FRAMES
        Dark frames or neighbouring frames were of no use.
    LOST_COUNTS
        Whole numbers cannot hold the result.
    INVALID_PIXELS
        Some pixels are marked as invalid.
    NOISELESS
        The image, or a part of it, has no noise and stays as it is.
    MOSAIC
        The image is a raw colour mosaic.
    WRAPPED_PHASE
        The image looks like a wrapped phase, and stays as it is.
    ALPHA
        The last channel is taken for opacity.
    OTHER_NOISE
        An image is unlike the one that its filter was designed for.
    OTHER
        Anything else, including the advice of a run that was stored without topics.
    """

    NOTHING_TO_REMOVE = enum.auto()  # no noise of the family's kind was found, or too little
    OTHER_FAMILY = enum.auto()  # another family, objective or option would do better
    UNCERTAIN_GRAIN = enum.auto()  # texture hides the grain, or looks like it
    OVERRULED = enum.auto()  # the check and the reading disagree, and the filter is the cautious one
    KEPT = enum.auto()  # point sources, lines or specks that might have been defects stay
    REMOVED = enum.auto()  # peaks that might have been real go
    LESS_GAIN = enum.auto()  # the gain will be lower than its estimate
    FRAMES = enum.auto()  # dark frames or neighbouring frames were of no use
    LOST_COUNTS = enum.auto()  # whole numbers cannot hold the result
    INVALID_PIXELS = enum.auto()
    NOISELESS = enum.auto()  # the image, or a part of it, has no noise and stays
    MOSAIC = enum.auto()
    WRAPPED_PHASE = enum.auto()
    ALPHA = enum.auto()
    OTHER_NOISE = enum.auto()  # an image is unlike the one that its filter was designed for
    OTHER = enum.auto()  # from a run that was stored without its topics


class Advice(str):
    """A sentence or two, with their `topic`. It is a string, and a `DataWarning` may hold one as its argument.

    Parameters
    ----------
    text : str
        The advice itself.
    topic : Topic or str, default Topic.OTHER
        What it is about, for a program to act on. It is kept as the attribute `topic`.

    Examples
    --------
    >>> advice = Advice("Convert to float first.", Topic.LOST_COUNTS)
    >>> advice.topic is Topic.LOST_COUNTS, advice.upper()
    (True, 'CONVERT TO FLOAT FIRST.')
    """

    topic: Topic

    def __new__(cls, text: str, topic: Topic | str = Topic.OTHER) -> Self:
        made = super().__new__(cls, text)
        made.topic = Topic(topic)
        return made

    def __getnewargs__(self) -> Any:
        return str(self), self.topic

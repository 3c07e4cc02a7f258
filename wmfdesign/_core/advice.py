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
    KEPT
        Point sources, lines or specks stay, though they might be defects.
    FRAMES
        Dark frames or neighbouring frames were of no use.
    LOST_COUNTS
        Whole numbers cannot hold the result.
    INVALID_PIXELS
        Some pixels are marked as invalid.
    MOSAIC
        The image is a raw colour mosaic.
    ALPHA
        The last channel is taken for opacity.
    OTHER_NOISE
        An image is unlike the one that its filter was designed for.
    OTHER
        Anything else, including the advice of a run that was stored without topics.
    OVERRULED, REMOVED, LESS_GAIN, NOISELESS, WRAPPED_PHASE
        Only runs that an earlier release stored have these.
    """

    NOTHING_TO_REMOVE = enum.auto()
    OTHER_FAMILY = enum.auto()
    UNCERTAIN_GRAIN = enum.auto()
    KEPT = enum.auto()
    FRAMES = enum.auto()
    LOST_COUNTS = enum.auto()
    INVALID_PIXELS = enum.auto()
    MOSAIC = enum.auto()
    ALPHA = enum.auto()
    OTHER_NOISE = enum.auto()
    OTHER = enum.auto()
    OVERRULED = enum.auto()
    REMOVED = enum.auto()
    LESS_GAIN = enum.auto()
    NOISELESS = enum.auto()
    WRAPPED_PHASE = enum.auto()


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

"""What a design has to tell its user, as values that a program can act on."""

import enum
from typing import Any, Self


class Topic(enum.StrEnum):
    """What a piece of `Advice` is about."""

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

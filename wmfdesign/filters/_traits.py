"""What the other rooms may ask of any filter. Its underscored members are for its subclasses, and this room."""

from typing import Any, NamedTuple

import numpy as np

from wmfdesign.filters._base import Filter


class Traits(NamedTuple):
    reach: int  # how far from a pixel its output can depend on the input
    gap_reach: int  # how far a missing pixel looks for a finite one
    compares_frames: bool
    joins_channels: bool
    in_grey_levels: bool  # whether its settings suit only data of one scale


def traits(chosen: Filter) -> Traits:
    return Traits(
        chosen._reach,
        chosen._gap_reach,
        chosen._compares_frames,
        chosen._joins_channels,
        chosen._in_grey_levels,
    )


def document_of(chosen: Filter) -> dict[str, Any]:
    """The content of its file."""
    return chosen._document()


def described(chosen: Filter) -> str:
    """Its settings in a few lines of text."""
    return chosen._described()


def for_one_use(chosen: Filter) -> Filter:
    """The same filter, without any preparation that only repeated use pays for."""
    return chosen._for_one_use()


def border_value(chosen: Filter, dtype: np.dtype) -> np.generic:
    """What pixels of that type see beyond the edge, under the mode "constant"."""
    return chosen._fill(dtype)

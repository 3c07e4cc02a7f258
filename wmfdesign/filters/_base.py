"""What every filter shares: applying it to any array, and its fields as plain data."""

import dataclasses
import functools
import html
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, field
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator

from wmfdesign._arrays.argument import argument_of, is_none
from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays, checks, outputs, storage
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    Declared,
    Flag,
    Integer,
    Number,
    declared,
    plain,
)
from wmfdesign._core.limits import MAX_MOSAIC
from wmfdesign._kernels import bilateral, buffers
from wmfdesign._kernels.dataflow import Graph
from wmfdesign._tiling.borders import MODES, all_finite, fill_missing
from wmfdesign._tiling.tiles import Tile, run_tiled
from wmfdesign.filters._layout import LAYOUT, layout_of, process, with_nodata
from wmfdesign.filters._lazy import apply_to

FORMAT = "wmfdesign-filter"
VERSION = 4
EVERYWHERE = 2**30  # the reach of a filter that looks at the whole plane
NOTES = ("designed_for", "designed_range", "designed_noise")


def _as_filter(given: Any) -> "Filter":
    if isinstance(given, Filter):
        return given
    if isinstance(given, dict):
        from wmfdesign.filters._file import from_document

        return from_document(given, "one filter")
    raise InputError(f"a filter is needed, got {type(given).__name__}.")


def _as_filters(given: Any) -> tuple["Filter", ...]:
    if not isinstance(given, list | tuple):
        raise InputError(f"a list of filters is needed, got {type(given).__name__}. Put them in brackets.")
    return tuple(map(_as_filter, given))


Member = Annotated[Any, PlainValidator(_as_filter)]  # a filter within another, given as itself or in its stored form
Members = Annotated[Sequence[Any], PlainValidator(_as_filters)]


@declared
class Filter(Declared):
    """The base class of all filters, with the keyword arguments that they share.

    A filter is immutable, and keeps its arguments as attributes. Two are equal if their classes and arguments are,
    apart from the three `designed_` notes. A wrong argument raises `InputError`.

    Parameters
    ----------
    mode : {"mirror", "reflect", "nearest", "wrap", "constant"}, default "mirror"
        What lies beyond the edge, named as in `scipy.ndimage`.
    cval : float, default 0
        The value there when `mode` is "constant".
    designed_for : str, optional
        A note on the image and noise that the filter was designed for. `design` sets this and the next two.
    designed_range : (float, float), optional
        The lowest and highest value of that image.
    designed_noise : (float, float, float), optional
        The sigma of that image's flat parts at high frequencies and at all frequencies, and its share of outliers.
    nodata : number or list of numbers, optional
        The values that mark invalid pixels, which stay as they are.
    mosaic : int, default 1
        The period of a raw colour mosaic, up to 8, such as 2 for Bayer's. Each place in its cell is filtered as a plane
        of its own.
    channels : list of Filter, optional
        A filter for each channel, or for each place in a mosaic's cell, row by row. They stand in for this filter's own
        settings, which are left for images with another number of channels.
    keep_noiseless : bool, default False
        Whether areas without noise stay as they are, like invalid pixels: every 3x3 block of one value, and what lies
        between such blocks up to 14 pixels apart.
    dither : bool, default False
        Whether whole-number pixels are rounded by a fixed pattern of thresholds, which keeps the local mean of low
        counts. Otherwise each is rounded to the nearest level.
    nonnegative : bool, default False
        Whether pixels that are not negative stay so.
    """

    family: ClassVar[str]
    in_grey_levels: ClassVar[bool] = True  # whether its settings suit only data of one scale

    _: KW_ONLY
    mode: Annotated[str, AfterValidator(lambda mode: checks.choice("mode", mode, MODES))] = "mirror"
    cval: Annotated[Number, Field(ge=-1e30, le=1e30)] = field(default=0.0, repr=False)
    designed_for: str = field(default="", repr=False)
    designed_range: tuple[Number, Number] | None = field(default=None, repr=False)
    designed_noise: tuple[Number, Number, Number] | None = field(default=None, repr=False)
    nodata: Annotated[Any, PlainValidator(lambda values: checked_nodata(values))] = field(default=(), repr=False)
    mosaic: Annotated[Integer, Field(ge=1, le=MAX_MOSAIC)] = field(default=1, repr=False)
    channels: Members = field(default=(), repr=False)
    keep_noiseless: Flag = field(default=False, repr=False)
    dither: Flag = field(default=False, repr=False)
    nonnegative: Flag = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if any(layout_of(member) or member.joins_channels for member in self.channels):
            raise InputError("Each of the `channels` filters one plane. Give the layout to the outer filter.")

    @property
    @abstractmethod
    def reach(self) -> int:
        """How far from a pixel its output can depend on the input."""

    @property
    def gap_reach(self) -> int:
        """How far a missing pixel looks for a finite one to show in its place."""
        return self.reach

    @property
    def frame_reach(self) -> int:
        """How many frames away, in a stack, its output can depend on the input."""
        return 0

    @property
    def compares_frames(self) -> bool:
        return bool(self.frame_reach) or any(member.frame_reach for member in self.channels)

    @property
    def joins_channels(self) -> bool:
        """Whether one channel's output can depend on the others."""
        return False

    @property
    def graph(self) -> Graph | None:
        """Its operations on one fixed window, if it has such a window within a single slice."""
        return None

    @abstractmethod
    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        """Filter one finite 2-D plane into `out`."""

    def apply(
        self,
        image: Any,
        *,
        channel_axis: int | str | None = None,
        alpha: bool | None = None,
        nodata: Any = None,
        invalid: Any = None,
    ) -> Any:
        """Filter an image, a stack of them, or a 1-D signal.

        Parameters
        ----------
        image : array_like
            Of any real dtype. The last two axes, `channel_axis` aside, are rows and columns. Each slice and channel is
            filtered alone, unless the filter mixes colours or was designed `across_frames`. Not modified.
        channel_axis : int or str, optional
            The axis of the channels, or its name in an xarray. By default there is none.
        alpha : bool, optional
            Whether the last channel is opacity, which is kept. By default it is for four channels on the
            last axis.
        nodata : number or list of them, optional
            More values that mark invalid pixels, beside the filter's own. An empty list sets those aside.
        invalid : array of bool, optional
            True where a pixel is invalid. It has the shape of the image, or of one slice. NaN, Inf and masked pixels
            always are. Invalid pixels stay as they are, and others see the nearest valid one in their place.

        Returns
        -------
        filtered : array
            In the shape and dtype of `image`. A Dask array gives a lazy Dask array of the same pixels, a masked array
            keeps its mask, and an xarray its coordinates and attributes.
        """
        as_it_is = type(image) is np.ndarray and image.ndim == 2 and channel_axis is nodata is invalid is None
        if as_it_is and not self.compares_frames:  # the steps below take a fifth of the time of a video frame
            return process(self, arrays.as_image(image), None, False, False)
        given = argument_of(image, channel_axis, alpha, nodata, invalid)
        given = given.in_series() if self.compares_frames else given
        return apply_to(with_nodata(self, given.nodata, only=is_none(nodata)), given)

    def save(self, path: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write the filter as JSON, for `load_filter`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        overwrite : bool, default False
            Whether an existing file may be replaced. Otherwise it raises `InputError`.
        """
        outputs.write_text(path, storage.to_json(self.document()) + "\n", overwrite=overwrite)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        out = image.copy() if alpha else np.empty(image.shape, image.dtype)
        pairs: Iterable[tuple[np.ndarray, np.ndarray]] = [(image, out)]
        if image.ndim != 2 or axis is not None:
            pairs = zip(*(arrays.planes(a, axis, alpha) for a in (image, out)), strict=True)
        for plane, target in pairs:
            finite = self._finite(plane)
            self._filter(finite, target)
            if finite is not plane:
                np.copyto(target, plane, where=~np.isfinite(plane))
        return out

    def _detect(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        """The pixels that it flags as defects. A filter that only smooths flags none."""
        return np.zeros(image.shape, bool)

    def _filter_series(self, planes: Series) -> Series:
        """For a filter that compares frames: one channel's finite planes, filtered. They may come as floats."""
        return planes.map(lambda plane: self._apply(plane, None, False))

    def _along(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        """The frames of a series under the filter, or with `mask` the pixels that it flags."""
        if mask or not self.frame_reach:
            return self._each_alone(frames, axis, alpha, mask)
        return by_plane(
            self, frames, axis, alpha, lambda channels: [self._filter_series(channel) for channel in channels]
        )

    def _each_alone(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        return frames.map(lambda frame: (self._detect if mask else self._apply)(frame, axis, alpha))

    def for_one_use(self) -> "Filter":
        """The same filter, without any preparation that only repeated use pays for."""
        return self

    def _finite(self, plane: np.ndarray) -> np.ndarray:
        if plane.dtype.kind != "f" or all_finite(plane):
            return plane
        return fill_missing(plane, min(self.gap_reach, max(plane.shape)), self.mode == "wrap")

    def border_value(self, dtype: np.dtype) -> np.generic:
        """What pixels of that type see beyond the edge, under the mode "constant"."""
        with np.errstate(over="ignore"):
            value = arrays.cast(np.array([self.cval]), dtype)
        return np.nan_to_num(value)[0]

    def _run(
        self,
        plane: np.ndarray,
        out: np.ndarray,
        compute: Callable[[Tile], np.ndarray],
        *,
        cost: int,
        dtype: np.dtype | None = None,
        reach: tuple[int, int] | None = None,
        overshoots: bool = False,
        beside: Sequence[np.ndarray] = (),
    ) -> None:
        """Fill `out` from a kernel that works in `dtype`: by default, the float that holds the pixels.

        With `overshoots`, its results can lie outside the range of the pixels.
        """
        rows, columns = reach or (self.reach, self.reach)
        work = np.promote_types(plane.dtype, np.float32) if dtype is None else dtype

        def rounded(tile: Tile) -> np.ndarray:
            levels = buffers.flat(tile.pixels.size, out.dtype.newbyteorder("="), zeroed=False)
            bilateral.round_levels(compute(tile), *tile.span(rows, columns), levels)
            return levels

        def deliver(region: tuple[slice, slice], values: np.ndarray) -> None:
            out[region] = arrays.cast(values, out.dtype) if values.dtype.kind == "f" else values

        run_tiled(
            plane,
            rounded if work == np.float32 and out.dtype.kind in "ui" and not overshoots else compute,
            deliver,
            reach=(rows, columns),
            mode=self.mode,
            fill=self.border_value(plane.dtype),
            dtype=work,
            cost=cost,
            beside=beside,
        )

    @classmethod
    def parameter_fields(cls) -> list[dataclasses.Field[Any]]:
        """Those that its file holds under "parameters", with the border last."""
        fields = [item for item in dataclasses.fields(cls) if item.name not in (*NOTES, *LAYOUT)]
        return sorted(fields, key=lambda item: item.name in ("mode", "cval"))

    @classmethod
    def check_complete(cls, parameters: dict[str, Any]) -> None:
        """A default must never stand in for a value that a damaged file has lost."""
        names = [item.name for item in cls.parameter_fields()]
        for name in parameters.keys() - names:
            raise InputError(f"unknown parameter {name!r}. {checks.suggest(name, names)}")
        for name in names - parameters.keys():
            raise InputError(f"the parameter {name!r} is missing. Add it, or design the filter again.")

    def _parameters(self) -> dict[str, Any]:
        return {item.name: plain(getattr(self, item.name)) for item in self.parameter_fields()}

    def document(self) -> dict[str, Any]:
        """The content of its file."""
        head = {"format": FORMAT, "version": VERSION, "family": type(self).family}
        notes = {name: getattr(self, name) for name in NOTES}
        layout = {name: plain(value) for name, value in layout_of(self).items()}
        return head | notes | {"parameters": self._parameters()} | layout

    def as_data(self) -> dict[str, Any]:
        """As a part of another filter, whose notes stand for it."""
        return {name: value for name, value in self.document().items() if name not in NOTES}

    def _repr_html_(self) -> str:
        made_for = f", for {self.designed_for}" if self.designed_for else ""
        return f"<b>{type(self).__name__}</b>{html.escape(made_for)}<pre>{html.escape(self.describe())}</pre>"

    def describe(self) -> str:
        """The summary, for each channel that has its own settings."""
        if not self.channels:
            return self._summary()
        numbers: dict[Filter, list[str]] = {}
        for number, member in enumerate(self.channels):
            numbers.setdefault(member, []).append(str(number))
        kind = "colour" if self.mosaic > 1 else "channel"
        blocks = (f"{kind} {', '.join(names)}: {one.family}\n{one._summary()}" for one, names in numbers.items())
        return "\n".join(block.replace("\n", "\n   ") for block in blocks)

    def _summary(self) -> str:
        """The filter in a few lines of text."""
        shown = {name: v for name, v in self._parameters().items() if name not in ("mode", "cval")}
        return "\n".join(f"{name} = {f'{v:.4g}' if isinstance(v, float) else v}" for name, v in shown.items())

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return self._parameters() == other._parameters() and layout_of(self) == layout_of(other)

    def __hash__(self) -> int:
        return hash((self.family, repr(self._parameters())))


def by_plane(
    filter_: Filter, frames: Series, axis: int | None, alpha: bool, work: Callable[[list[Series]], list[Series]]
) -> Series:
    """`work` takes and gives a series for each channel but alpha. Missing pixels stay. It sees in their place the
    frame before or after, or else the nearest pixel.
    """
    frames = frames.kept(filter_.frame_reach)

    def filled(planes: Series, i: int) -> np.ndarray:
        plane = planes[i]
        for other in (i - 1, i + 1):
            if plane.dtype.kind == "f" and 0 <= other < len(planes) and not all_finite(plane):
                plane = np.where(np.isfinite(plane), plane, planes[other])
        return filter_._finite(plane)

    @functools.cache
    def channels(count: int) -> list[Series]:
        parts = frames.parts(lambda frame, n: list(arrays.planes(frame, axis, alpha))[n], count)
        return work([Series(len(frames), functools.partial(filled, part)) for part in parts])

    def one(i: int) -> np.ndarray:
        out = frames[i].copy()
        planes = list(arrays.planes(out, axis, alpha))
        for plane, channel in zip(planes, channels(len(planes)), strict=True):
            values = arrays.cast(channel[i], plane.dtype) if channel[i].dtype.kind == "f" else channel[i]
            np.copyto(plane, values, where=plane.dtype.kind != "f" or np.isfinite(plane))
        return out

    return Series(len(frames), one)

"""What every filter shares: applying it to any array, and its fields as plain data."""

import dataclasses
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from wmfdesign import _arrays, _checks, _storage
from wmfdesign._checks import InputError
from wmfdesign._kernels import bilateral, buffers
from wmfdesign.filters._borders import MODES, all_finite, fill_missing
from wmfdesign.filters._tiles import Tile, run_tiled

FORMAT, VERSION = "wmfdesign-filter", 2
EVERYWHERE = 2**30  # the reach of a filter that looks at the whole plane
NOTES = ("designed_for", "designed_range")


@dataclass(frozen=True, eq=False, kw_only=True)
class Filter(ABC):
    """A frozen filter. Two are equal when their families and parameters are.

    Attributes
    ----------
    mode : {"mirror", "reflect", "nearest", "wrap", "constant"}
        What lies beyond the edge, named as in `scipy.ndimage`.
    cval : float
        The value there when `mode` is "constant".
    designed_for : str
        A note on the image and noise that the filter was designed for.
    designed_range : (float, float) or None
        The lowest and highest value of that image.
    """

    family: ClassVar[str]
    _since_version_2: ClassVar[tuple[str, ...]] = ()  # the parameters that a file of version 1 does not hold

    mode: str = "mirror"
    cval: float = field(default=0.0, repr=False)
    designed_for: str = field(default="", repr=False)
    designed_range: tuple[float, float] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _checks.choice("mode", self.mode, MODES)
        self._set(cval=_checks.number("cval", self.cval, -1e30, 1e30))

    @property
    @abstractmethod
    def _reach(self) -> int:
        """How far from a pixel its output can depend on the input."""

    @property
    def _gap_reach(self) -> int:
        """How far a missing pixel looks for a finite one to show in its place."""
        return self._reach

    @property
    def _frame_reach(self) -> int:
        """How many frames away, in a stack, its output can depend on the input."""
        return 0

    @property
    def _joins_channels(self) -> bool:
        """Whether one channel's output can depend on the others."""
        return False

    @abstractmethod
    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        """Filter one finite 2-D plane into `out`."""

    def apply(self, image: Any, *, channel_axis: int | None = None, alpha: bool | None = None) -> Any:
        """Filter an image, a stack of them, or a 1-D signal.

        Parameters
        ----------
        image : array of any real dtype
            The last two axes, `channel_axis` aside, are rows and columns; each slice and channel is
            filtered alone. Not modified. A Dask array gives a lazy Dask array of the same pixels.
            NaN and Inf stay where they are, and other pixels see the nearest finite one in their place.
        channel_axis : int, optional
            The axis of the colour channels.
        alpha : bool, optional
            Whether the last channel is opacity, which is kept. By default it is for four channels on the
            last axis.

        Returns
        -------
        filtered : array
            The shape and dtype of `image`.
        """
        lazy = "dask.array" in sys.modules and isinstance(image, sys.modules["dask.array"].Array)
        if not lazy:
            image = _arrays.as_image(image)
        axis = _arrays.check_channel_axis(image.shape, channel_axis)
        alpha = _arrays.has_alpha(image.shape, axis, alpha)
        return self._apply_lazily(image, axis, alpha) if lazy else self._apply(image, axis, alpha)

    def save(self, path: _storage.PathLike, *, overwrite: bool = False) -> None:
        """Write the filter as JSON, for `load_filter`."""
        _storage.write_text(path, _storage.to_json(self._document()) + "\n", overwrite=overwrite)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        out = image.copy() if alpha else np.empty(image.shape, image.dtype)
        for plane, target in zip(*(_arrays.planes(a, axis, alpha) for a in (image, out)), strict=True):
            finite = self._finite(plane)
            self._filter(finite, target)
            if finite is not plane:
                np.copyto(target, plane, where=~np.isfinite(plane))
        return out

    def _apply_among(
        self, frame: np.ndarray, others: Sequence[np.ndarray], axis: int | None, alpha: bool
    ) -> np.ndarray:
        """Filter one frame of a series. `others` are its neighbours, nearest first."""
        return self._apply(frame, axis, alpha)

    def _for_one_use(self) -> "Filter":
        """The same filter, without any preparation that only repeated use pays for."""
        return self

    def _finite(self, plane: np.ndarray) -> np.ndarray:
        if plane.dtype.kind != "f" or all_finite(plane):
            return plane
        return fill_missing(plane, min(self._gap_reach, max(plane.shape)), self.mode == "wrap")

    def _apply_lazily(self, image: Any, axis: int | None, alpha: bool) -> Any:
        if image.size == 0 or image.dtype.kind not in "buif":
            _arrays.as_image(np.empty(min(image.size, 1), image.dtype))
        *frames, _, _ = [-1, -1, *(i for i in range(image.ndim) if i != axis)]
        halo = self._reach + (self._gap_reach if image.dtype.kind == "f" else 0)
        halos = dict.fromkeys(range(image.ndim), halo) | dict.fromkeys(frames, self._frame_reach)
        image = image.rechunk({i: -1 for i in range(image.ndim) if i == axis or image.shape[i] <= 2 * halos[i]})
        depth = {i: halos[i] if image.numblocks[i] > 1 else 0 for i in range(image.ndim)}
        return image.map_overlap(
            lambda block: self._apply(block, axis, alpha),
            depth=depth,
            boundary={i: "periodic" if self.mode == "wrap" and i not in frames else "none" for i in depth},
            dtype=image.dtype,
            meta=np.empty((0,) * image.ndim, image.dtype),
        )

    def _fill(self, dtype: np.dtype) -> np.generic:
        with np.errstate(over="ignore"):
            value = _arrays.cast(np.array([self.cval]), dtype)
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
        regions: list[tuple[slice, slice]] | None = None,
    ) -> None:
        """Fill `out` from a kernel that works in `dtype`: by default, the float that holds the pixels."""
        rows, columns = reach or (self._reach, self._reach)
        work = np.promote_types(plane.dtype, np.float32) if dtype is None else dtype

        def rounded(tile: Tile) -> np.ndarray:
            levels = buffers.flat(tile.pixels.size, out.dtype.newbyteorder("="), zeroed=False)
            bilateral.round_levels(compute(tile), *tile.span(rows, columns), levels)
            return levels

        def deliver(region: tuple[slice, slice], values: np.ndarray) -> None:
            out[region] = _arrays.cast(values, out.dtype) if values.dtype.kind == "f" else values

        run_tiled(
            plane,
            rounded if work == np.float32 and out.dtype.kind in "ui" else compute,
            deliver,
            reach=(rows, columns),
            mode=self.mode,
            fill=self._fill(plane.dtype),
            dtype=work,
            cost=cost,
            regions=regions,
        )

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _parameters(self) -> dict[str, Any]:
        fields = sorted(dataclasses.fields(self), key=lambda item: item.name in ("mode", "cval"))
        values = {item.name: getattr(self, item.name) for item in fields if item.name not in NOTES}
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in values.items()}

    def _document(self) -> dict[str, Any]:
        notes = {name: getattr(self, name) for name in NOTES}
        # A filter that needs nothing of version 2 is written as version 1, which earlier releases open too.
        parameters, defaults = self._parameters(), {item.name: item.default for item in dataclasses.fields(self)}
        if plain := all(parameters[name] == defaults[name] for name in self._since_version_2):
            parameters = {name: v for name, v in parameters.items() if name not in self._since_version_2}
        head = {"format": FORMAT, "version": 1 if plain else VERSION, "family": self.family}
        return {**head, **notes, "parameters": parameters}

    def _summary(self) -> str:
        """The filter in a few lines of text."""
        shown = {name: v for name, v in self._parameters().items() if name not in ("mode", "cval")}
        return "\n".join(f"{name} = {f'{v:.4g}' if isinstance(v, float) else v}" for name, v in shown.items())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._parameters() == other._parameters()

    def __hash__(self) -> int:
        return hash((self.family, repr(self._parameters())))


def frozen_array(name: str, values: Any, ndim: int) -> np.ndarray:
    """A read-only copy of a parameter that is an array of finite numbers."""
    try:
        array = np.array(values)
    except ValueError:
        raise InputError(f"`{name}` must be a rectangular array; its rows differ in length.") from None
    if array.dtype.kind not in "buif" or array.ndim != ndim or not np.isfinite(array).all():
        found = f"shape {array.shape} of {array.dtype}"
        raise InputError(f"`{name}` must be a {ndim}-D array of finite numbers of ordinary size, got {found}.")
    array.flags.writeable = False
    return array

"""A file's images under a filter, a slice at a time."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wmfdesign._cli import console, opening
from wmfdesign._cli.opening import Flags
from wmfdesign._core.advice import Topic
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION
from wmfdesign._images.source import Source
from wmfdesign._images.views import regrouped
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import stages_of
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._frames import N_NEIGHBOURS, check_series, nearest
from wmfdesign.filters._invalid import checked_nodata, marked, needs_marking
from wmfdesign.filters._layout import of_channel, process, with_nodata, without_noiseless
from wmfdesign.filters._traits import traits
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._brief import about_other_noise, brief_of
from wmfdesign.noise._lattice import mosaic_period
from wmfdesign.noise._markers import about_markers, find_markers

_OTHER_SCALE = (1 / 50, 10)  # times the range that a filter was designed on; a calm frame of the same data has more


@dataclass(frozen=True)
class Job:
    """A filter, and the files that it is for, in their order as a series. With `mask`, it gives what it flags."""

    chosen: Filter
    paths: Sequence[Path]
    flags: Flags
    mask: bool = False
    designed_here: bool = False  # so that the files have been looked at already
    _said: set[str] = field(default_factory=set)

    def outputs(self, place: int, parts: Sequence[Source], step: Callable[[float], None]) -> list[Source]:
        """The `parts` of the file at that place, filtered."""
        done, total = itertools.count(1), sum(part.n_slices for part in parts)
        outputs = []
        for number, part in enumerate(parts):
            view = self.flags.view(part, self.paths[place])
            with opening.masked_reader(view) as get:
                held = {0: get(0)}
            chosen = self._fitted(view, held[0], leading=number == 0, first=place == number == 0)
            if number:  # a slice of each of many parts would fill the memory
                held.clear()
            tick = functools.partial(
                lambda share: step(min(next(done) * share, 1)), part.n_slices / view.n_slices / total
            )
            slices = functools.partial(self._slices, chosen, view, place, number, held, tick)
            if self.mask:
                shape = view.shape[: len(view.shape) - view.colour]
                outputs.append(Source(shape, np.dtype(np.uint8), slices, max_value=255, name=part.name))
            else:
                new = regrouped(view.with_slices(slices), part.colour)
                history = f"Filtered by wmfdesign {VERSION}, with a filter of the family {chosen.family}"
                nodata = part.nodata and chosen.nodata  # for its pyramid, and to warn if another format drops them
                outputs.append(dataclasses.replace(part, slices=new.slices, history=history, nodata=nodata))
        return outputs

    def before_and_after(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The middle frame of that file's first image, with the channels last."""
        path, frames = self.paths[place], []
        part = self.flags.parts(path)[0]
        for one in (part, self.outputs(place, [part], lambda _: None)[0]):
            numbers = opening.slice_numbers(view := self.flags.view(one, path))
            with opening.masked_reader(view) as get:
                frame = opening.frame_of(view, get, numbers[len(numbers) // 2])
            frames.append(marked(frame, checked_nodata(view.nodata, self.chosen.nodata)))
        return frames[0], frames[1]

    def _fitted(self, view: Source, values: np.ndarray, leading: bool, first: bool) -> Filter:
        """The filter, with the invalid values and the mosaic of this image, whose first slice is `values`."""
        chosen = with_nodata(self.chosen, view.nodata, only=self.flags.all_valid)
        if self.flags.mosaic not in (None, chosen.mosaic):
            chosen = dataclasses.replace(chosen, mosaic=self.flags.mosaic or 1, channels=())
        planes = list(np.moveaxis(values, -1, 0)) if view.colour else [np.atleast_2d(values)]
        if markers := () if self.flags.all_valid else find_markers(planes, chosen.nodata):
            chosen = with_nodata(chosen, markers)
            self._say_once(about_markers(markers))
        if view.note:
            self._say_once(view.note)
        values = marked(values, chosen.nodata) if needs_marking(values, chosen.nodata) else values
        if not self.designed_here:
            if not _warn_of_scale(chosen, values) and leading:
                self._warn_of_noise(chosen, values[..., 0] if view.colour else np.atleast_2d(values))
            plain = first and chosen.mosaic == 1 and not (view.colour or self.flags.mosaic) and values.ndim == 2
            if plain and mosaic_period([values], float(view.dtype.kind != "f")) > 1:
                Source.warn(
                    "The image looks like a raw colour mosaic, and this filter mixes its colours. See --mosaic."
                )
        return chosen

    def _warn_of_noise(self, chosen: Filter, plane: np.ndarray) -> None:
        """It is said once, of the first file that it holds for. The design kept the noise of the first channel."""
        if not chosen.designed_noise or Topic.OTHER_NOISE in self._said:
            return
        plane = without_noiseless(marked(plane, ()), None, False) if chosen.keep_noiseless else plane
        smooths = not all(isinstance(stage, Detector | WeightedMedian) for stage in stages_of(chosen))
        found = brief_of([plane[:: chosen.mosaic, :: chosen.mosaic]])
        if advice := found and about_other_noise(chosen.designed_noise, found, smooths):
            Source.warn(advice)
            self._said.add(Topic.OTHER_NOISE)

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            console.say(line)
            self._said.add(line)

    def _slices(
        self,
        chosen: Filter,
        view: Source,
        place: int,
        part: int,
        held: dict[int, np.ndarray],
        tick: Callable[[], None],
        wanted: Iterable[int],
    ) -> Iterator[np.ndarray]:
        """`held` has the slices that are read already. Each is let go when it is used."""
        numbers, compares = opening.slice_numbers(view), traits(chosen).compares_frames
        (n_frames, n_channels), joins = numbers.shape, traits(chosen).joins_channels and view.channel_axis is not None
        if compares:
            check_series(opening.frame_axes(view))
        beside = self._beside(place, part, view) if compares and n_frames == 1 else []
        members = [
            of_channel(chosen, c, n_channels) if view.channel_axis is not None else chosen for c in range(n_channels)
        ]
        where = np.argsort(numbers, axis=None)
        with opening.masked_reader(view) as read:

            @functools.lru_cache((N_NEIGHBOURS + 1) * n_channels if compares else 0)
            def get(number: int) -> np.ndarray:
                return held.pop(number) if number in held else read(number)

            @functools.lru_cache(int(joins))
            def one(frame: int, channel: int | None) -> np.ndarray:
                def at(i: int) -> np.ndarray:
                    return opening.frame_of(view, get, numbers[i]) if channel is None else get(int(numbers[i, channel]))

                others = [at(i) for i in nearest(frame, n_frames, N_NEIGHBOURS)] if compares else []
                others += [f if channel is None or view.channel_axis is None else f[..., channel] for f in beside]
                member, axis = chosen if channel is None else members[channel], 2 if joins or view.colour else None
                return np.asarray(process(member, at(frame), others, axis, view.alpha, self.mask))

            for i in wanted:
                frame, channel = divmod(int(where[i]), n_channels)
                result = one(frame, None)[..., channel] if joins else one(frame, channel)
                tick()
                yield np.uint8(255) * np.any(result, axis=(2,) * view.colour) if self.mask else result

    def _beside(self, place: int, part: int, view: Source) -> list[np.ndarray]:
        """The single frames of the nearest files that are like this one. A file that cannot be read is passed over."""
        frames: list[np.ndarray] = []
        for i in nearest(place, len(self.paths), 2 * N_NEIGHBOURS):
            with contextlib.suppress(InputError, IndexError):
                other = self.flags.views(self.paths[i])[part] if len(frames) < N_NEIGHBOURS else None
                if other and (other.shape, other.dtype, other.channel_axis) == (
                    view.shape,
                    view.dtype,
                    view.channel_axis,
                ):
                    with opening.masked_reader(other) as get:
                        frames.append(opening.frame_of(other, get, opening.slice_numbers(other)[0]))
        if not frames:
            path = self.paths[place]
            Source.warn(f"{path} has no neighbours, so its passing spots stay. Give a stack, or files of one size.")
        return frames


def _warn_of_scale(chosen: Filter, values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    if traits(chosen).in_grey_levels and chosen.designed_range and finite.size:
        (low, high), span = chosen.designed_range, float(finite.max()) - float(finite.min())
        least = 0 if chosen.channels else _OTHER_SCALE[0] * (high - low)  # one channel may be far fainter
        if span and not least < span < (high - low) * _OTHER_SCALE[1]:
            Source.warn(
                f"This filter is in grey levels of {low:g} to {high:g}, and an image runs from "
                f"{finite.min():g} to {finite.max():g}. If its scale differs, design a filter for it."
            )
            return True
    return False

"""A file's images under a filter, a slice at a time."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata, marked, needs_marking
from wmfdesign._arrays.series import Series
from wmfdesign._cli import console, opening, series
from wmfdesign._cli.opening import Flags
from wmfdesign._core import outputs
from wmfdesign._core.advice import Topic
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION
from wmfdesign._images.source import Source
from wmfdesign._images.views import regrouped
from wmfdesign._layout.mosaic import mosaic_period
from wmfdesign._layout.sentinels import about_sentinels, find_sentinels
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import of_channel, process, process_series, with_nodata
from wmfdesign.noise._brief import about_other_noise, brief_of, smooths

if TYPE_CHECKING:
    from wmfdesign._design.frames import Group

_OTHER_SCALE = (1 / 50, 10)  # times the range that a filter was designed on; a calm frame of the same data has more


@dataclass(frozen=True)
class Job:
    """A filter, and the files that it is for, in their order as a series. With `mask`, it gives what it flags.

    With `groups`, of which it is the first's, each frame gets the filter that suits its noise, or is left alone.
    """

    chosen: Filter
    paths: Sequence[Path]
    flags: Flags
    mask: bool = False
    designed_here: bool = False  # so that the files have been looked at already
    groups: Sequence["Group"] = ()
    _users: dict[Path, set[int]] = field(default_factory=dict)  # the groups whose filters each file's frames got
    _said: set[str] = field(default_factory=set)

    @functools.cached_property
    def _folder(self) -> series.Folder:
        return series.Folder(self.paths, self.flags)

    @functools.cached_property
    def digest(self) -> str:
        """Of all that decides an output, beside its input."""
        filters = [group.filter for group in self.groups] or [self.chosen]
        return outputs.digest(VERSION, [member.document() for member in filters], self.flags, self.mask)

    def users_of(self, number: int) -> list[Path]:
        """The files, of those filtered so far, in which a frame got that group's filter."""
        return [path for path in self.paths if number in self._users.get(path, ())]

    def filtered(self, place: int, parts: Sequence[Source], step: Callable[[float], None]) -> list[Source]:
        """The `parts` of the file at that place, filtered."""
        done = itertools.count(1)
        total = sum(part.n_slices for part in parts)
        filtered = []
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
                filtered.append(dataclasses.replace(mask_of(view), slices=slices))
            else:
                new = regrouped(view.with_slices(slices), part.colour)
                history = f"Filtered by wmfdesign {VERSION}, with a filter of the family {chosen.family}"
                nodata = part.nodata and chosen.nodata  # for its pyramid, and to warn if another format drops them
                filtered.append(
                    dataclasses.replace(part, slices=new.slices, history=history, nodata=nodata, made_by=self.digest)
                )
        return filtered

    def before_and_after(self, place: int, count: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Up to that many frames from the middle of that file's series, by number, with their channels last."""
        view = self.flags.views(self.paths[place])[0]
        rows = np.arange(len(opening.slice_numbers(view)))
        with contextlib.suppress(InputError):  # slices without one order are shown in the file's
            rows = series.main_series(view)
        if view.n_slices == opening.slice_numbers(view).shape[1] and count > 1 and self.chosen.compares_frames:
            places = self._folder.series_of(place, 0)
            for one in places[max(len(places) - count + 1, 0) // 2 :][:count]:
                with contextlib.suppress(InputError):  # the batch reports it
                    yield one, *next(self.before_and_after(one, 1))[1:]
            return
        part = self.flags.parts(path := self.paths[place])[0]
        views = [self.flags.view(one, path) for one in (part, self.filtered(place, [part], lambda _: None)[0])]
        nodata = checked_nodata(view.nodata, self.chosen.nodata)
        with opening.masked_reader(views[0]) as before, opening.masked_reader(views[1]) as after:
            for row in rows[max(len(rows) - count + 1, 0) // 2 :][:count].tolist():
                pair = [opening.frame_of(view, get, opening.slice_numbers(view)[row]) for get in (before, after)]
                yield row, marked(pair[0], nodata), marked(pair[1], nodata)

    def _fitted(self, view: Source, values: np.ndarray, leading: bool, first: bool) -> Filter:
        """The filter, with the invalid values and the mosaic of this image, whose first slice is `values`."""
        chosen = with_nodata(self.chosen, view.nodata, only=self.flags.all_valid)
        if self.flags.mosaic not in (None, chosen.mosaic):
            chosen = dataclasses.replace(chosen, mosaic=self.flags.mosaic or 1, channels=())
        planes = list(np.moveaxis(values, -1, 0)) if view.colour else [np.atleast_2d(values)]
        if sentinels := () if self.flags.all_valid else find_sentinels(planes, chosen.nodata):
            chosen = with_nodata(chosen, sentinels)
            self._say_once(about_sentinels(sentinels))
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

    def _warn_of_noise(self, filter_: Filter, plane: np.ndarray) -> None:
        """It is said once, of the first file that it holds for. The design kept the noise of the first channel."""
        if not filter_.designed_noise or Topic.OTHER_NOISE in self._said:
            return
        found = brief_of([plane[:: filter_.mosaic, :: filter_.mosaic]])
        if advice := found and about_other_noise(filter_.designed_noise, found, smooths(filter_)):
            Source.warn(advice)
            self._said.add(Topic.OTHER_NOISE)

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            console.say(line)
            self._said.add(line)

    def _slices(
        self,
        filter_: Filter,
        view: Source,
        place: int,
        part: int,
        held: dict[int, np.ndarray],
        tick: Callable[[], None],
        wanted: Iterable[int],
    ) -> Iterator[np.ndarray]:
        """`held` has the slices that are read already. Each is let go when it is used."""
        numbers = opening.slice_numbers(view)
        compares = filter_.compares_frames
        (n_frames, n_channels) = numbers.shape
        joins = filter_.joins_channels and view.channel_axis is not None
        members = [
            of_channel(filter_, c, n_channels) if view.channel_axis is not None else filter_ for c in range(n_channels)
        ]
        axis = 2 if joins or view.colour else None
        where = np.argsort(numbers, axis=None)
        runs = series.series_in(view) if compares else [np.arange(n_frames)]
        places = {int(frame): (number, i) for number, run in enumerate(runs) for i, frame in enumerate(run)}
        if compares and len(runs[0]) == 1 and (n_frames > 1 or len(self._folder.series_of(place, part)) == 1):
            Source.warn(
                f"{self.paths[place]} has no neighbours, so it is filtered alone. Give a stack, or files of one size."
            )

        def filtered(channel: int, frames: Series) -> Series:
            member = filter_ if joins else members[channel]
            if compares:
                return process_series(member, frames, axis, view.alpha, self.mask)
            return frames.map(lambda frame: process(member, frame, axis, view.alpha, self.mask))

        def among_files(channel: int, frames: Series) -> Series:
            whole = joins or view.channel_axis is None
            return filtered(channel, frames if whole else frames.map(lambda frame: frame[..., channel]))

        with opening.masked_reader(view) as read, contextlib.ExitStack() as stack:
            groups = [
                group._replace(filter=dataclasses.replace(group.filter, nodata=filter_.nodata)) for group in self.groups
            ]
            channel_axis = 2 if opening.has_channels(view) else None

            @functools.lru_cache(n_channels if groups else 0)  # a frame's noise is looked at before it is filtered
            def get(number: int) -> np.ndarray:
                return held.pop(number) if number in held else read(number)

            @functools.cache
            def own_filter(frame: int) -> Filter | None:
                """None for the first group's."""
                from wmfdesign._design.frames import filter_for

                own = filter_for(groups, opening.frame_of(view, get, numbers[frame]), channel_axis, view.alpha)
                owners = {number for number, group in enumerate(groups) if group.filter is own}
                self._users.setdefault(self.paths[place], set()).update(owners)
                return None if 0 in owners else own

            @functools.lru_cache(1)
            def under_own_filter(frame: int, own: Filter) -> np.ndarray:
                return process(own, opening.frame_of(view, get, numbers[frame]), channel_axis, view.alpha, False)

            @functools.lru_cache(n_channels if compares else 1)
            def of_run(number: int, channel: int) -> Series:
                def frame(i: int) -> np.ndarray:
                    own = numbers[runs[number][i]]
                    return opening.frame_of(view, get, own) if joins else get(int(own[channel]))

                return filtered(channel, Series(len(runs[number]), frame))

            @functools.lru_cache(int(joins))
            def result(frame: int, channel: int) -> np.ndarray:
                if compares and n_frames == 1:
                    return self._folder.filtered(
                        place, part, (filter_, channel), functools.partial(among_files, channel)
                    )
                return of_run(places[frame][0], channel)[places[frame][1]]

            def one(i: int) -> np.ndarray:
                frame, channel = divmod(int(where[i]), n_channels)
                if groups and (own := own_filter(frame)):
                    whole = under_own_filter(frame, own)
                    return whole if view.channel_axis is None else whole[..., channel]
                return result(frame, 0)[..., channel] if joins else result(frame, channel)

            slice_at: Callable[[int], np.ndarray] = one
            if any(len(run) > 1 and run[1] - run[0] > 1 for run in runs):  # or else all series would be held at once
                order = numbers[np.concatenate(runs)].ravel().tolist()
                slice_at = stack.enter_context(series.spooled((i, one(i)) for i in order))
            for i in wanted:
                values = slice_at(i)
                tick()
                yield np.uint8(255) * np.any(values, axis=(2,) * view.colour) if self.mask else values


def mask_of(view: Source) -> Source:
    """Without its pixels: the image of which ones a filter flags."""
    shape = view.shape[: len(view.shape) - view.colour]
    return Source(shape, np.dtype(np.uint8), view.slices, max_value=255, name=view.name)


def _warn_of_scale(filter_: Filter, values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    if filter_.in_grey_levels and filter_.designed_range and finite.size:
        (low, high) = filter_.designed_range
        span = float(finite.max()) - float(finite.min())
        least = 0 if filter_.channels else _OTHER_SCALE[0] * (high - low)  # one channel may be far fainter
        if span and not least < span < (high - low) * _OTHER_SCALE[1]:
            Source.warn(
                f"This filter is in grey levels of {low:g} to {high:g}, and an image runs from "
                f"{finite.min():g} to {finite.max():g}. If its scale differs, design a filter for it."
            )
            return True
    return False

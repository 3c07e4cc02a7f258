"""DICOM, through pydicom: one file, or a folder of them. Values are rescaled, and slices are in spatial order."""

import collections
import contextlib
import dataclasses
import functools
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._core import arrays, outputs
from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration, dicom_copy, dicom_frames, formats
from wmfdesign._images.dicom_frames import Frame
from wmfdesign._images.source import Source, listed, pick, reader, stamp

_BAND = 64  # rows that are unscaled at a time: the doubles of a whole 2048x2048 frame take over 100 MB
_SAME_PLACE = 2  # decimals of a millimetre
_UNEVEN = 0.1  # of the usual gap between slices


def _is_image(dataset: Any) -> bool:
    """A folder also holds reports and directories. An image that is cut short may have lost all but its class."""
    kind = dataset.file_meta.get("MediaStorageSOPClassUID") or dataset.get("SOPClassUID")
    return not kind or "Image" in kind.name or dicom_frames.pixel_tag(dataset) is not None


@functools.lru_cache(2)
def _frames(path: Path, version: object) -> tuple[list[Frame], list[str]]:
    """With the names of a folder's files that hold no image."""
    if path.is_file():
        return dicom_frames.frames_in(path, dicom_frames.opened(path)), []
    found = []
    others = [one.name for one in sorted(path.iterdir()) if formats.is_stub(one)]
    for file in formats.dicom_files(path):
        try:
            if _is_image(dataset := dicom_frames.opened(file)):
                found += dicom_frames.frames_in(file, dataset)
            else:
                others.append(file.name)
        except InputError as error:
            raise InputError(f"in {file.name}, {error}") from None
        except Exception as error:
            raise ValueError(f"in {file.name}, {error}") from error
    if not found:
        raise InputError("none of its DICOM files holds an image. Give the folder of a series.")
    return found, others


def _arranged(frames: list[Frame]) -> tuple[list[Frame], dict[str, int], list[float]]:
    """The frames in order, the axes that they lie along, and the slices' places. Those at one place follow in time."""
    by_place = collections.defaultdict(list)
    for frame in sorted(frames, key=lambda frame: frame.order):
        by_place[None if frame.place is None else round(frame.place, _SAME_PLACE)].append(frame)
    if None in by_place or len(by_place) == 1 or len(set(map(len, by_place.values()))) > 1:
        by_order = None in by_place
        return (
            sorted(frames, key=lambda f: (0 if by_order else f.place, f.order)),
            {"T" if by_order or len(by_place) == 1 else "Z": len(frames)},
            [],
        )
    places = sorted(place for place in by_place if place is not None)
    ordered = [frame for volume in zip(*map(by_place.get, places), strict=True) for frame in volume]
    return (
        ordered,
        {"T": len(frames) // len(places), "Z": len(places)},
        [frame.place or 0 for frame in ordered[: len(places)]],
    )


def _dtype_of(frames: list[Frame]) -> np.dtype:
    """The smallest that holds every rescaled value that the files can."""
    stored = frames[0].dtype
    if all((frame.slope, frame.intercept) == (1, 0) for frame in frames):
        return stored
    if stored.kind == "f" or any(frame.slope != 1 or frame.intercept % 1 for frame in frames):
        return np.result_type(*{calibration.float_for(stored, frame.slope, frame.intercept) for frame in frames})
    most = max(abs(end + frame.intercept) for frame in frames for end in frame.limits)
    return np.dtype("i2" if most < 2**15 else "i4" if most < 2**31 else "i8")


def _rescaled(frame: Frame, values: Any, dtype: np.dtype) -> np.ndarray:
    unchanged = (frame.slope, frame.intercept) == (1, 0)
    return np.asarray(values if unchanged else np.multiply(values, frame.slope, dtype=float) + frame.intercept, dtype)


def _stored(frames: list[Frame], wanted: Iterable[int]) -> Iterator[tuple[Frame, np.ndarray]]:
    opened = functools.lru_cache(1)(dicom_frames.opened)
    for frame in (frames[i] for i in wanted):
        yield frame, dicom_frames.stored_values(frame.path, opened(frame.path), frame.number)


def _is_padding(frame: Frame, values: np.ndarray) -> np.ndarray:
    low, high = frame.padding or (1, 0)
    return (values >= low) & (values <= high)


def _source(frames: list[Frame], name: str) -> Source:
    frames, axes, places = _arranged(frames)
    first = frames[0]
    dtype = _dtype_of(frames)
    gaps = np.diff(places)
    axes = {axis: size for axis, size in axes.items() if size > 1}
    along = {
        "T": calibration.step(first.seconds or 0, "s"),
        "Z": calibration.step(round(float(np.median(gaps)), 6), "mm") if gaps.size else None,
    }
    across = [calibration.step(size, "mm") for size in (first.spacing if len(first.spacing) == 2 else (0, 0))]
    uneven = gaps.size and np.ptp(gaps) > _UNEVEN * np.median(gaps)
    irregular = ""
    if "Z" in axes and not places:
        irregular = "Some slices share a place and others do not, so they form no whole volumes."
    # One value that means padding in every frame can be given as such. Anything else needs a mask.
    marks = {tuple(_rescaled(frame, frame.padding, dtype).tolist()) for frame in frames}
    value = set(next(iter(marks))) if len(marks) == 1 else None

    def flags(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        return (_is_padding(*pair) for pair in _stored(frames, wanted))

    plain = value is not None and len(value) < 2
    return Source(
        (*axes.values(), *first.shape),
        dtype,
        lambda wanted: (_rescaled(frame, values, dtype) for frame, values in _stored(frames, wanted)),
        colour=len(first.shape) > 2,
        max_value=int(max(f.limits[1] for f in frames)) if dtype == first.dtype and dtype.kind == "u" else None,
        metadata={"frames": frames},
        name=name,
        nodata=checked_nodata(list(value or ())) if plain else (),
        flags=None if plain else flags,
        note=f"The slices lie from {gaps.min():g} to {gaps.max():g} mm apart. Some may be missing."
        if uneven
        else irregular,
        axes=tuple(axes),
        steps=(*map(along.get, axes), *across),
        declares=frozenset({"orientation and position", "patient and study tags", *first.meanings}),
    )


def read(path: Path, names: Sequence[str]) -> list[Source]:
    """Each series of a folder is an image, and so is each size or orientation within one. The largest is number 0."""
    frames, others = _frames(path, stamp(path))
    groups: list[list[Frame]] = []
    for frame in frames:
        if not (group := next((one for one in groups if frame.is_like(one[0])), None)):
            groups.append(group := [])
        group.append(frame)
    if path.is_file() and len(groups) > 1:  # its frames lie in several planes, and stay in their own order
        groups = [[dataclasses.replace(frame, place=None) for frame in frames]]
    parts = [_source(group, str(i)) for i, group in enumerate(sorted(groups, key=len, reverse=True))]
    if others:
        Source.warn(f"In {path.name}, {listed(others)} holds no image or is cut short, and is left out.")
    return [parts[i] for i in pick([part.name for part in parts], names)] or parts


def _unscaled(frame: Frame, values: np.ndarray, old: Callable[[], np.ndarray], filtered: bool) -> np.ndarray:
    """Rounding must not turn a valid pixel into padding."""
    new = np.empty(values.shape, frame.dtype)
    whole = frame.dtype.kind != "f"
    for top in range(0, len(values), _BAND):
        levels = (values[top : top + _BAND].astype(float) - frame.intercept) / frame.slope
        band = arrays.cast(np.nan_to_num(levels).clip(*frame.limits) if whole else levels, frame.dtype)
        if not filtered and whole and not (np.abs(levels - band) < 1).all():
            raise Source.Unfit("values beyond the range of its original")
        new[top : top + _BAND] = band
    if filtered and (padded := _is_padding(frame, new)).any():
        new = np.where(padded, old(), new)
    return new


def _files(parts: Sequence[Source]) -> Iterator[tuple[Path, Callable[[Path], None]]]:
    """Each old file, and a function that writes it anew."""
    if parts[0].origin is None:
        raise Source.Unfit("an image that does not come from a DICOM file of the same type")
    parts[0].origin.checked()
    places: dict[Path, list[tuple[int, int]]] = collections.defaultdict(list)
    for number, part in enumerate(parts):
        for i, frame in enumerate(part.metadata["frames"]):
            places[frame.path].append((number, i))
    made_by = parts[0].made_by or uuid.uuid4().hex
    with contextlib.ExitStack() as stack:
        readers = [stack.enter_context(reader(part.slices)) for part in parts]

        def frame_at(place: tuple[int, int]) -> Frame:
            return parts[place[0]].metadata["frames"][place[1]]

        def new(place: tuple[int, int]) -> np.ndarray:
            frame = frame_at(place)
            values = readers[place[0]](place[1])
            return _unscaled(frame, values, lambda: next(_stored([frame], [0]))[1], bool(parts[0].history))

        def write_one(own: list[tuple[int, int]], path: Path) -> None:
            own, source = sorted(own, key=lambda place: frame_at(place).number), parts[own[0][0]]
            if len(own) < dicom_frames.n_frames(dicom_frames.opened(frame_at(own[0]).path)):
                raise InputError(f"{frame_at(own[0]).path.name} has frames of other images too. Give that file alone.")
            dicom_copy.write(path, frame_at(own[0]), map(new, own), dataclasses.replace(source, made_by=made_by))

        for old, own in places.items():
            yield old, functools.partial(write_one, own)


def check_fits(target: Path, parts: Sequence[Source], as_folder: bool, overwrite: bool) -> None:
    names = {frame.path.name for part in parts for frame in part.metadata.get("frames", ())}
    if len(names) > 1 and not as_folder:
        raise InputError(f"{target} is one file, and the series has several. Give a folder, or a .nii or .tif file.")
    for name in sorted(names) if as_folder else ():
        outputs.check_free(target / name, overwrite)


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    check_fits(target, parts, False, True)
    for _, write_one in _files(parts):
        write_one(path)


def write_folder(folder: Path, parts: Sequence[Source], overwrite: bool) -> None:
    """Each file under its old name."""
    with outputs.together(folder, str(parts[0].origin and parts[0].origin.name), overwrite) as stage:
        for old, write_one in _files(parts):
            with outputs.writing(folder / old.name):
                write_one(stage / old.name)

"""From a study file to its trials. Every mistake is found here, before any work."""

import contextlib
import glob
import hashlib
import itertools
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._core import arrays, checks, pictures, plugins
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS, MAX_TRIALS
from wmfdesign._families import FAMILIES
from wmfdesign._images import read_image
from wmfdesign._images.source import Source, check_size
from wmfdesign._study import code, file
from wmfdesign._study.figures import FIGURES
from wmfdesign._study.methods import Method, methods_of
from wmfdesign._study.tables import TABLES
from wmfdesign._study.trial import REAL, Noise, Picture, Trial, digest
from wmfdesign.noise._models import IMPULSES

_OTHER_SCALE = 3  # times the clean image's mean, which noise alone seldom makes


@dataclass(frozen=True)
class Plan:
    file: file.StudyFile
    pictures: list[Picture]
    noises: list[Noise]
    methods: list[Method]

    @property
    def code(self) -> dict[str, str]:
        return {module: found for method in self.methods for module, found in method.code.items()}

    def cases(self) -> list[tuple[Picture, Noise, int]]:
        """Each picture under each noise, and the number of draws. A real pair has its own noise, once."""
        added = [(noise, self.file.draws) for noise in self.noises]
        return [
            (picture, *case) for picture in self.pictures for case in (added if picture.noisy is None else [(REAL, 1)])
        ]

    def trials_on(self, picture: Picture, noise: Noise, draws: int) -> Iterator[Trial]:
        for method in self.methods:
            train = tuple(one for one in self.pictures if one.name in method.train)
            for draw, number in itertools.product(range(draws), range(method.trials)):
                yield Trial(picture, noise, method, draw, number, self.file.seed, train=train)

    def __len__(self) -> int:
        return sum(draws for *_, draws in self.cases()) * sum(method.trials for method in self.methods)

    def __iter__(self) -> Iterator[Trial]:
        return (trial for case in self.cases() for trial in self.trials_on(*case))


def _check_training(names: Iterable[str], every: list[Picture]) -> None:
    by_name = {one.name: one for one in every}
    train = [by_name[checks.choice("image", name, by_name)] for name in names]
    if any(one.noisy is None for one in train) and any(one.noisy is not None for one in every):
        raise InputError("A real pair has no noise that could be added to a training image. Train on pairs alone.")
    if len({(one.pixels.dtype, one.channel_axis) for one in train}) > 1:
        raise InputError("These images differ in their type or their channels. Train on images of one kind.")


def make_plan(given: Path | Mapping[str, Any], data: Path | None, modules: Any = ()) -> Plan:
    path, home = ("The study", Path()) if isinstance(given, Mapping) else (str(given), given.parent)
    study, more = file.from_mapping(given, path) if isinstance(given, Mapping) else (file.read(given), [])
    modules = plugins.module_names([*plugins.module_names(modules), *more])
    code.load(*modules, *(spec.module for spec in FAMILIES.values() if spec.module in sys.modules))

    @contextlib.contextmanager
    def under(key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{path}: in `{key}`: {error}") from None

    def expand(key: str, make: Any) -> list[Any]:
        found = []
        for i, entry in enumerate(getattr(study, key), 1):
            with under(f"{key}[{i}]"):
                found += make(entry)
        for name, count in Counter(item.name for item in found).items():
            if count > 1:
                raise InputError(f"{path}: in `{key}`: {name!r} stands twice. Drop one, or give it another name.")
        return found

    methods = expand("methods", lambda entry: methods_of(entry, study.trials, modules, [home, data or home]))
    if not (noises := expand("noise", _noises)) and any(entry.noisy is None for entry in study.images):
        raise InputError(f"{path}: `noise` is missing. Add it, or give each image its `noisy` twin.")
    if "figures" not in study.model_fields_set and any("." in key for method in methods for key in method.swept):
        study.figures = [*study.figures, "sweep"]
    for key, valid in (("tables", TABLES), ("figures", FIGURES), ("formats", FIGURE_FORMATS)):
        with under(key):
            for name in getattr(study, key):
                checks.choice("name", name, valid)
    if study.baseline is not None:
        with under("baseline"):
            checks.choice("method", study.baseline, [method.name for method in methods])
    earlier: dict[str, Picture] = {}
    plan = Plan(study, expand("images", lambda entry: _pictures_of(entry, data or home, earlier)), noises, methods)
    for i, entry in enumerate(study.methods, 1):
        with under(f"methods[{i}].train"):
            _check_training(entry.train or (), plan.pictures)
    if len(plan) > MAX_TRIALS:
        raise InputError(f"{path} makes {len(plan):,} trials; the limit is {MAX_TRIALS:,}. Split the study.")
    return plan


def _noises(entry: file.NoiseEntry) -> Iterator[Noise]:
    kind = checks.choice("kind", entry.kind, IMPULSES)
    rates, sigmas = (value if isinstance(value, list) and value else [value] for value in (entry.rate, entry.sigma))
    for sigma, rate in itertools.product(sigmas, rates):
        rate = checks.number("rate", rate, 0, 1)
        sigma = checks.number("sigma", sigma, 0, 1e30)
        name = " + ".join(f"{part} {amount:g}" for part, amount in (("Gaussian", sigma), (kind, rate)) if amount)
        yield Noise(name or "none", {"kind": kind, "rate": rate, "sigma": sigma})


def _matches(pattern: str, root: Path) -> list[str]:
    found = [pattern] if (root / pattern).is_file() else sorted(glob.glob(pattern, root_dir=root, recursive=True))
    if not found:
        raise InputError(f"No file matches {pattern!r} in {root}. Give the images' folder as --data.")
    return found


def _read(path: Path) -> tuple[np.ndarray, int | None]:
    image = read_image(path)
    return image.pixels[..., :-1] if image.alpha else image.pixels, image.channel_axis


def _level(pixels: np.ndarray) -> float:
    return float(np.abs(pixels[np.isfinite(pixels)], dtype=float).mean()) or 1e-300


def _joined(rows: list[list[str]], earlier: dict[str, Picture]) -> tuple[np.ndarray, int | None]:
    parts = [[earlier[checks.choice("earlier image", name, earlier)].pixels for name in row] for row in rows]
    with contextlib.suppress(ValueError):
        if {(one.ndim, one.dtype) for row in parts for one in row} == {(2, parts[0][0].dtype)}:
            return np.block(parts), None
    raise InputError("The images of `join` must be grey, of one type, and fit together in rows. Crop them alike.")


def _pictures_of(entry: file.ImageEntry, root: Path, earlier: dict[str, Picture]) -> Iterator[Picture]:
    if [entry.path, entry.sample, entry.join].count(None) != 2:
        raise InputError("Give either `path`, a file or a glob, or `sample`, a built-in picture; or else `join`.")
    matches = [entry.sample or "joined"] if entry.path is None else _matches(entry.path, root)
    twins = [] if entry.noisy is None else _matches(entry.noisy, root)
    if twins and len(twins) != len(matches):
        raise InputError(f"`noisy` matches {len(twins)} files, and `path` {len(matches)}. Give one twin for each.")
    if twins and entry.enlarge > 1:
        raise InputError("`enlarge` would smooth the noise of a real pair. Leave it out.")
    for match, twin in itertools.zip_longest(matches, twins):
        if entry.join:
            clean, axis = _joined(entry.join, earlier)
        else:
            clean, axis = _read(root / match) if entry.path else (pictures.picture(match), None)
        stem = Path(match).stem
        noisy = _read(root / twin)[0] if twin else None
        name = f"{entry.name} {stem}" if entry.name and len(matches) > 1 else entry.name or stem
        if noisy is not None and noisy.shape != clean.shape:
            raise InputError(f"{twin} has shape {noisy.shape}, and {match} {clean.shape}. A pair must match.")
        if noisy is not None and not 1 / _OTHER_SCALE < _level(noisy) / _level(clean) < _OTHER_SCALE:
            levels = f"{_level(noisy):.3g} against {_level(clean):.3g}"
            Source.warn(f"{twin} and {match} seem to be on different scales, with means of {levels}. Rescale one.")
        both = [_prepared(name, pixels, axis, entry) for pixels in (clean, noisy) if pixels is not None]
        parts = [(one.shape, one.dtype.name, axis, hashlib.sha256(one.data).hexdigest()) for one in both]
        earlier[name] = Picture(name, both[0], axis, digest(*itertools.chain(*parts)), *both[1:])
        yield earlier[name]


def _prepared(name: str, pixels: np.ndarray, axis: int | None, entry: file.ImageEntry) -> np.ndarray:
    if (entry.crop or entry.enlarge > 1) and pixels.ndim != 2 + (axis is not None):
        raise InputError(f"{name} has shape {pixels.shape}. `crop` and `enlarge` take a single picture.")
    if entry.crop:
        top, left, height, width = entry.crop
        if not (0 < height <= pixels.shape[0] - top and 0 < width <= pixels.shape[1] - left):
            raise InputError(f"`crop` = [top, left, height, width] must lie inside {name}, of shape {pixels.shape}.")
        pixels = pixels[top : top + height, left : left + width]
    if entry.enlarge > 1:
        check_size(entry.enlarge, entry.enlarge, *pixels.shape)
        zoom = (entry.enlarge, entry.enlarge, 1)[: pixels.ndim]
        large = ndimage.zoom(pixels.astype(float), zoom, mode="reflect", grid_mode=True)
        pixels = arrays.cast(large.clip(pixels.min(), pixels.max()), pixels.dtype)
    return np.ascontiguousarray(pixels)
